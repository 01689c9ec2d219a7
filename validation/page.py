"""The copy of the table in the manual."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from validation.table import HEADER, Line


def with_table(page: str, lines: Mapping[str, Sequence[Line] | None]) -> str:
    """The page with each source's lines in its table. A source that was skipped (None) keeps the rows that it has."""
    head = f"{_row(HEADER)}\n{'|---' * len(HEADER)}|\n"
    before, found, rest = page.partition(head)
    if not found:
        raise ValueError(f"The page has no table that starts with {_row(HEADER)}")
    below = rest.splitlines()
    length = next((i for i, row in enumerate(below) if not row.startswith("|")), len(below))
    rows: list[str] = []
    for source, fresh in lines.items():
        kept = (row for row in below[:length] if row.startswith(f"| {source} |"))
        rows += kept if fresh is None else map(_row, fresh)
    return before + head + "".join(f"{row}\n" for row in [*rows, *below[length:]])


def _row(line: Line) -> str:
    return f"| {' | '.join(line)} |"
