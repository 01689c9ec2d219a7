"""Problems found in records, gathered so that one message reports them all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_hazard.errors import InputError
from bayes_hazard.options import Bools, Ints

EXAMPLES_SHOWN = 3


@dataclass(frozen=True)
class Places:
    """Where each of some records stands: its file, its line and its component's name."""

    source: str
    line: Ints
    component: NDArray[Any]
    line_word: str = "line"

    def __getitem__(self, rows: Ints | Bools) -> Places:
        return Places(self.source, self.line[rows], self.component[rows], self.line_word)

    def describe(self, row: int) -> str:
        name = self.component[row]
        return f"{self.source}, {self.line_word} {self.line[row]}" + (f", component {name}" if name else "")


@dataclass(frozen=True)
class Problem:
    """All the records that are wrong in one way."""

    kind: str
    places: Places
    examples: tuple[str, ...]

    def __str__(self) -> str:
        more = len(self.places.line) - len(self.examples)
        lines = [f"{self.kind} ({len(self.places.line):,}):", *self.examples, *([f"and {more:,} more"] if more else [])]
        return "\n  ".join(lines)


class RecordError(InputError):
    """Some records cannot be used."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(["The records cannot be used as they are.", *map(str, self.problems)])


class Findings:
    """The problems and warnings of one reading."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[str] = []

    def reject(self, kind: str, places: Places, bad: Bools, detail: Callable[[int], str]) -> None:
        """Record the rows where `bad` holds. `detail(row)` says what is wrong with one, and is called for few."""
        if bad.any():
            self.problems.append(Problem(kind, places[bad], _examples(places, bad, detail)))

    def warn(self, message: str, places: Places, rows: Bools) -> None:
        if rows.any():
            first = places.describe(int(np.flatnonzero(rows)[np.argmin(places.line[rows])]))
            self.warnings.append(f"{message} ({int(rows.sum()):,} in all; the first is {first}).")

    def raise_problems(self) -> None:
        if self.problems:
            raise RecordError(self.problems)


def _examples(places: Places, bad: Bools, detail: Callable[[int], str]) -> tuple[str, ...]:
    rows = np.flatnonzero(bad)
    first = rows[np.argsort(places.line[rows], kind="stable")[:EXAMPLES_SHOWN]]
    return tuple(f"{places.describe(row)}: {detail(row)}" for row in first)
