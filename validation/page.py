"""The copies of measured tables in the manual."""

from __future__ import annotations

import os
import platform
import re
from collections import Counter, defaultdict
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


def with_summary(page: str) -> str:
    """The page with a count of each source's figures. It counts the page's own rows, so skipped sources are in it."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for source, quantity, verdict in re.findall(r"(?m)^\| (.+?) \| (.+) \| (ok|erratum|MISS)\b.*\|$", page):
        listed = re.search(r"\((\d+) figures; worst: ", quantity)
        counts[source][verdict] += int(listed[1]) if listed else 1
    counts["All sources"] = sum(counts.values(), Counter())
    rows = [
        [source, *map(str, (count.total(), count["ok"], count["erratum"], count["MISS"]))]
        for source, count in counts.items()
    ]
    return _with_section(page, "summary", markdown(["Source", "Figures", "Agree", "Errata", "Missed"], rows))


def _with_section(page: str, name: str, text: str) -> str:
    before, found, rest = page.partition(f"<!-- {name} -->\n")
    if not found:
        raise ValueError(f"The page has no comment <!-- {name} -->.")
    return f"{before}{found}{text}\n{rest[rest.index('<!-- end -->') :]}"


def _row(line: Sequence[str]) -> str:
    return f"| {' | '.join(line)} |"


def rewrite_section(path: Path, name: str, text: str) -> None:
    """Put `text` between the page's comments `<!-- NAME -->` and `<!-- end -->`."""
    path.write_text(_with_section(path.read_text("utf-8"), name, text), "utf-8")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join([_row(header), "|---" * len(header) + "|", *map(_row, rows)])


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", described.read_text()) if described.exists() else []
    processor = names[0] if names else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"
