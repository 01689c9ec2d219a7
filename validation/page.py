"""The copies of measured tables in the manual."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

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


def _row(line: Sequence[str]) -> str:
    return f"| {' | '.join(line)} |"


def rewrite_section(path: Path, name: str, text: str) -> None:
    """Put `text` between the page's comments `<!-- NAME -->` and `<!-- end -->`."""
    before, found, rest = path.read_text("utf-8").partition(f"<!-- {name} -->\n")
    if not found:
        raise ValueError(f"{path.name} has no comment <!-- {name} -->.")
    path.write_text(f"{before}{found}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join([_row(header), "|---" * len(header) + "|", *map(_row, rows)])


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", described.read_text()) if described.exists() else []
    processor = names[0] if names else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"
