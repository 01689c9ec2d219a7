"""Recompute every published figure. Exit with 1 on a miss, or if the table in docs/validation.md is out of date."""

from __future__ import annotations

import argparse
import difflib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import bayes_hazard as bh
from validation import page, sources, table
from validation.figures import Result

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "validation.md"
DEFAULT_DATA = ROOT.parent / "shared" / "data"

# None stands for a source that was skipped.
Results = dict[str, list[Result] | None]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data sets (default: ../shared/data, if there)")
    parser.add_argument("--all", action="store_true", help="print every figure of each list, not only its worst")
    parser.add_argument("--update", action="store_true", help="rewrite the table in docs/validation.md")
    options = parser.parse_args(arguments)
    if options.data and not options.data.is_dir():
        parser.error(f"There is no folder {options.data}.")
    folder = options.data or DEFAULT_DATA
    try:
        results = _recompute(folder)
    except (bh.InputError, OSError) as problem:
        parser.error(str(problem))

    shown = _lines(results, table.every_figure if options.all else table.condensed)
    print(table.as_text([line for lines in shown.values() for line in lines or []]), end="\n\n")
    if skipped := [name for name, found in results.items() if found is None]:
        print(f"Skipped, because there is no folder {folder} (--data names another): {'; '.join(skipped)}.")
    figures = [figure for found in results.values() for result in found or [] for figure in result.figures]
    misses = sum(figure.missed for figure in figures)
    errata = sum(figure.erratum is not None and not figure.missed for figure in figures)
    print(f"{len(figures)} figures: {len(figures) - errata - misses} ok, {errata} errata, {misses} missed.")
    page_is_current = _check_page(results, options.update)
    return 0 if page_is_current and not misses else 1


def _recompute(folder: Path) -> Results:
    with warnings.catch_warnings():
        # The sources go where the package cautions, such as outside the linear band's range.
        warnings.simplefilter("ignore", bh.HazardWarning)
        results: Results = {name: list(compute()) for name, compute in sources.SELF_CONTAINED.items()}
        for name, compute_from in sources.NEEDING_DATA.items():
            results[name] = list(compute_from(folder)) if folder.is_dir() else None
    return results


def _lines(
    results: Results, style: Callable[[str, Result], Iterator[table.Line]]
) -> dict[str, list[table.Line] | None]:
    return {
        name: None if found is None else [line for result in found for line in style(name, result)]
        for name, found in results.items()
    }


def _check_page(results: Results, update: bool) -> bool:
    old = PAGE.read_text("utf-8")
    lines = _lines(results, table.condensed)
    new = page.with_table(old, lines if update else lines | {name: None for name in lines if name in sources.SAMPLED})
    new = page.with_summary(new)
    if new == old:
        return True
    if update:
        PAGE.write_text(new, "utf-8")
        print(f"Rewrote the table in {PAGE.name}.")
        return True
    print(*difflib.unified_diff(old.splitlines(), new.splitlines(), PAGE.name, "this run", n=0, lineterm=""), sep="\n")
    print(f"The table in {PAGE.name} is out of date. --update rewrites it.")
    return False
