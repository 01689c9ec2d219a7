"""Results as the lines of a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from validation.figures import BLANK, Figure, Result


class Line(NamedTuple):
    source: str
    quantity: str
    printed: str
    ours: str
    verdict: str


HEADER = Line("Source", "Quantity", "Printed", "Ours", "Verdict")


def every_figure(source: str, result: Result) -> Iterator[Line]:
    for figure in result.figures:
        yield _line(source, f"{result.quantity}: {figure.entry}" if figure.entry else result.quantity, figure)


def condensed(source: str, result: Result) -> Iterator[Line]:
    """A list becomes its length and its worst entry. Each erratum and each miss keeps a line of its own."""
    apart = tuple(figure for figure in result.figures if figure.erratum or figure.missed)
    agreeing = tuple(figure for figure in result.figures if figure not in apart)
    if len(agreeing) > 1:
        # Rounding stops the last bits of the arithmetic from choosing between equally good entries.
        worst = max(agreeing, key=lambda figure: (round(figure.error, 3), figure.printed != BLANK))
        yield _line(source, f"{result.quantity} ({len(agreeing)} figures; worst: {worst.entry})", worst)
    else:
        apart = agreeing + apart
    yield from every_figure(source, Result(result.quantity, apart))


def as_text(lines: Sequence[Line]) -> str:
    rows = [HEADER, *lines]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _line(source: str, quantity: str, figure: Figure) -> Line:
    verdict = "MISS" if figure.missed else "erratum" if figure.erratum else "ok"
    if figure.erratum:
        verdict += f": should be {figure.erratum.corrected}; {figure.erratum.reason}"
    return Line(source, quantity, figure.printed, figure.ours, verdict)
