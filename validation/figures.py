"""A published figure beside ours, and the rule that says whether they agree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

# Marks for a list's entries. The source has no value for a blank, so neither may we.
LEFT_OUT, BLANK = "?", "-"


class Erratum(NamedTuple):
    """`corrected` must come from a computation that shares no code with the package."""

    corrected: str
    reason: str


@dataclass(frozen=True)
class Figure:
    """`error` is the distance from the right value, in tolerances. `entry` names the figure within a list."""

    printed: str
    ours: str
    error: float
    entry: str = ""
    erratum: Erratum | None = None

    @property
    def missed(self) -> bool:
        return not self.error <= 1


class Result(NamedTuple):
    """One figure, or a list of them."""

    quantity: str
    figures: tuple[Figure, ...]


def number(quantity: str, printed: str, ours: float, erratum: Erratum | None = None) -> Result:
    """Ours must be within one unit of the last printed digit, or for an erratum of the last corrected one."""
    return Result(quantity, (_compared(printed, ours, erratum=erratum),))


def exact(quantity: str, printed: str, ours: object, erratum: Erratum | None = None) -> Result:
    """A count, a constant or a word, which has no rounding to allow for."""
    return Result(quantity, (_identical(printed, ours, erratum),))


def claim(quantity: str, printed: str, ours: str, holds: bool) -> Result:
    """A statement in words."""
    return Result(quantity, (Figure(printed, ours, 0 if holds else math.inf),))


def above(quantity: str, printed: str, ours: float) -> Result:
    return claim(quantity, f"> {printed}", f"{ours:.3f}", ours > float(printed))


def numbers(
    quantity: str,
    printed: str | Iterable[str],
    ours: Iterable[float],
    entries: Iterable[object] | None = None,
    *,
    relative: float | None = None,
    errata: Mapping[str, Erratum] | None = None,
) -> Result:
    """A list, judged like `number` unless a `relative` tolerance is given. `errata` are keyed by entry."""
    figures = (
        replace(_compared(text, value, relative, (errata or {}).get(entry)), entry=entry)
        for entry, text, value in _aligned(printed, ours, entries)
    )
    return Result(quantity, tuple(figures))


def exacts(
    quantity: str, printed: str | Iterable[str], ours: Iterable[object], entries: Iterable[object] | None = None
) -> Result:
    figures = (replace(_identical(text, value), entry=entry) for entry, text, value in _aligned(printed, ours, entries))
    return Result(quantity, tuple(figures))


def columns(listing: str) -> dict[str, list[str]]:
    """A printed table's columns, under the headers in its first line."""
    header, *rows = (line.split() for line in listing.strip().splitlines())
    return {name: list(column) for name, column in zip(header, zip(*rows, strict=True), strict=True)}


def _aligned(
    printed: str | Iterable[str], ours: Iterable[Any], entries: Iterable[object] | None
) -> list[tuple[str, str, Any]]:
    texts = printed.split() if isinstance(printed, str) else list(printed)
    names = [f"no. {i + 1}" for i in range(len(texts))] if entries is None else [str(entry) for entry in entries]
    return [row for row in zip(names, texts, ours, strict=True) if row[1] != LEFT_OUT]


def _identical(printed: str, ours: object, erratum: Erratum | None = None) -> Figure:
    right = str(ours) == printed if erratum is None else str(ours) == erratum.corrected != printed
    return Figure(printed, str(ours), 0 if right else math.inf, erratum=erratum)


def _compared(printed: str, ours: float, relative: float | None = None, erratum: Erratum | None = None) -> Figure:
    if printed == BLANK:
        return _identical(BLANK, BLANK if math.isnan(ours) else ours)
    error = _error(printed, ours, relative)
    if erratum is None:
        return Figure(printed, _one_digit_more(printed, ours), error)
    # If ours also agrees with the printed value, the erratum is false.
    error = _error(erratum.corrected, ours, relative) if error > 1 else math.inf
    return Figure(printed, _one_digit_more(erratum.corrected, ours), error, erratum=erratum)


def _error(printed: str, ours: float, relative: float | None) -> float:
    if not math.isfinite(ours):
        return math.inf
    target, value = Decimal(printed), Decimal(str(ours))
    if target == 0:
        # One unit of a printed 0.00 would let any failure rate pass.
        return 0 if value == 0 else math.inf
    unit = Decimal(1).scaleb(int(target.as_tuple().exponent))
    return float(abs(value - target) / (unit if relative is None else abs(target) * Decimal(str(relative))))


def _one_digit_more(printed: str, ours: float) -> str:
    _, digits, exponent = Decimal(printed).as_tuple()
    if ours == 0:
        return "0"
    # Otherwise a value exactly halfway would round either way from one machine to the next.
    ours = float(f"{ours:.12g}")
    if "e" in printed.lower():
        return format(ours, f".{len(digits)}{'E' if 'E' in printed else 'e'}")
    return f"{ours:.{1 - int(exponent)}f}"
