"""Problems found in records, gathered so that one message reports them all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Ints
from bayes_hazard.errors import InputError

EXAMPLES_SHOWN = 3


class Places:
    """Where each of some records stands: its file, its line, and its component as an index into `names`."""

    def __init__(self, source: str, line: Ints, names: NDArray[Any], name_index: Ints, line_word: str = "line") -> None:
        self.source, self.line, self.names, self.name_index, self.line_word = source, line, names, name_index, line_word

    @classmethod
    def named(cls, source: str, line: Ints, component: NDArray[Any], line_word: str = "line") -> Places:
        return cls(source, line, component, np.arange(len(line)), line_word)

    @property
    def component(self) -> NDArray[Any]:
        return self.names[self.name_index]

    def __getitem__(self, rows: Ints | Bools) -> Places:
        return _ChosenPlaces(self, np.flatnonzero(rows) if rows.dtype == bool else np.asarray(rows, dtype=np.intp))

    def lines_of(self, rows: Ints) -> Ints:
        return self.line[rows]

    def describe(self, row: int) -> str:
        name = self.names[self.name_index[row]]
        return f"{self.source}, {self.line_word} {self.line[row]}" + (f", component {name}" if name else "")


class _ChosenPlaces(Places):
    """Some of the places. A message looks up just those that it needs, so most are never copied."""

    def __init__(self, among: Places, rows: Ints) -> None:
        self.source, self.names, self.line_word = among.source, among.names, among.line_word
        self._among, self._rows = among, rows

    @cached_property
    def line(self) -> Ints:  # type: ignore[override]
        return self._among.line[self._rows]

    @cached_property
    def name_index(self) -> Ints:  # type: ignore[override]
        return self._among.name_index[self._rows]

    def lines_of(self, rows: Ints) -> Ints:
        return self._among.lines_of(self._rows[rows])

    def describe(self, row: int) -> str:
        return self._among.describe(self._rows[row])


@dataclass(frozen=True)
class Problem:
    """All the records that are wrong in one way.

    Unless they can be set aside `alone`, their components go with them. `hides_windows` means that those components'
    failures cannot even be checked.
    """

    kind: str
    places: Places
    rows: Ints
    detail: Callable[[int], str]
    alone: bool
    hides_windows: bool

    def __str__(self) -> str:
        first = self.rows[np.argsort(self.places.lines_of(self.rows), kind="stable")[:EXAMPLES_SHOWN]]
        examples = [f"{self.places.describe(row)}: {self.detail(row)}" for row in first]
        more = len(self.rows) - len(examples)
        return "\n  ".join([f"{self.kind} ({len(self.rows):,}):", *examples, *[f"and {more:,} more"] * bool(more)])


class Findings:
    """The problems and warnings of one reading. With `sets_aside`, problems do not stop it.

    `originals` holds each source's rows as they were written, with their places, for setting aside.
    """

    def __init__(self, sets_aside: bool | None = None) -> None:
        """None is for records that no option could set aside."""
        self.sets_aside = sets_aside
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self.suggestions: list[str] = []
        self.originals: list[tuple[Places, pd.DataFrame]] = []

    def reject(
        self,
        kind: str,
        places: Places,
        bad: Bools,
        detail: Callable[[int], str],
        alone: bool = False,
        hides_windows: bool = True,
    ) -> None:
        """Record the rows where `bad` holds. `detail(row)` says what is wrong with one."""
        if bad.any():
            self.problems.append(Problem(kind, places, np.flatnonzero(bad), detail, alone, hides_windows and not alone))

    def warn(self, message: str, places: Places, rows: Bools) -> None:
        if rows.any():
            found = np.flatnonzero(rows)
            first = places.describe(int(found[np.argmin(places.lines_of(found))]))
            self.warnings.append(f"{message} ({len(found):,} in all; the first is {first}).")

    def condemned(self, names: NDArray[Any]) -> Bools:
        """Which of these components have a record that cannot be trusted as a whole."""
        return self._concern(names, [problem for problem in self.problems if not problem.alone])

    def checkable(self, names: NDArray[Any]) -> Bools:
        return ~self._concern(names, [problem for problem in self.problems if problem.hides_windows])

    def _concern(self, names: NDArray[Any], problems: list[Problem]) -> Bools:
        bad = [problem.places[problem.rows].component for problem in problems]
        return np.asarray(pd.Index(names).isin(np.concatenate(bad))) if bad else np.zeros(len(names), dtype=bool)

    def raise_problems(self) -> None:
        if self.problems and not self.sets_aside:
            raise InputError(self.refusal())

    def refusal(self) -> str:
        lines: Sequence[str] = ["The records cannot be used as they are.", *map(str, self.problems)]
        if self.sets_aside is not None:
            options = " ".join(["--set-aside set-aside.csv", *self.suggestions])
            advice = f"Correct them, or go on without those rows, which set_aside= writes out with reasons: {options}"
            lines = [*lines, *(f"Also: {message}" for message in self.warnings), advice]
        return "\n".join(lines)
