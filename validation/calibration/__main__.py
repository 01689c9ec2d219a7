"""Run the calibration studies. Exit with 1 if a band, an engine or the answer is off beyond chance."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from validation import page
from validation.calibration import (
    agreement,
    answers,
    bands,
    demands,
    plants,
    repairs,
    sampler,
    screens,
    small_fleets,
    uncertain_records,
    updates,
)

PAGE = Path(__file__).resolve().parents[2] / "docs" / "calibration.md"
_STUDIES = (
    "bands",
    "sampler",
    "laplace",
    "answer",
    "small-fleets",
    "repairs",
    "demands",
    "updates",
    "plants",
    "screen",
    "uncertain",
)
_OWN_PAGES = {"screen": PAGE.with_name("screen.md")}
# An aim missed by less than this many standard errors is reported, but does not fail the run.
_ALLOWANCE, _FALSE_ALARMS = 4.0, 0.01


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.calibration", description=__doc__)
    parser.add_argument(
        "--only",
        choices=_STUDIES,
        help="run one of the studies",
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--quick",
        action="store_true",
        help="6 of the 36 settings with 300 fleets, a tenth of the NUTS runs, one laplace case, 10 of other fleets",
    )
    size.add_argument("--update", action="store_true", help="rewrite the tables in the manual")
    parser.add_argument("--cells", type=Path, metavar="PATH", help="write the coverage of every cell there, as CSV")
    parser.add_argument(
        "--fleets", type=int, metavar="N", help="in each cell of the answer's study (default: 15 to 40)"
    )
    parser.add_argument("--workers", type=int, default=-1, metavar="N", help="default: one for each core")
    options = parser.parse_args()
    reports, sound = {}, True
    if options.only in (None, "bands"):
        cells = bands.study(300 if options.quick else 2000, options.quick, options.workers)
        reports["bands"], sound = bands.report(cells), bands.misses(cells, _ALLOWANCE).empty
        if options.cells:
            cells.to_csv(options.cells, index=False)
    if options.only in (None, "sampler"):
        table = sampler.summary(sampler.study(40 if options.quick else 400, options.workers))
        reports["sampler"] = sampler.report(table)
        sound &= bool(table["p_value"].min() > _FALSE_ALARMS / len(table))
    if options.only in (None, "laplace"):
        table = agreement.study(options.quick)
        reports["laplace"] = agreement.report(table)
        sound &= bool(((table["of_long_runs"] <= agreement.LIMIT) | table["warned"]).all())
    if options.only in (None, "answer"):
        fleets = {size: options.fleets or usual for size, usual in answers.FLEETS.items()}
        table = answers.summary(answers.study({140: 4} if options.quick else fleets, options.workers))
        reports["answer"] = answers.report(table)
        sound &= not answers.misses(table, _FALSE_ALARMS / len(table))
    if options.only in (None, "small-fleets"):
        outcomes = small_fleets.study(20 if options.quick else 500, options.workers)
        reports["small-fleets"] = small_fleets.report(outcomes)
        sound &= small_fleets.holds(outcomes, _FALSE_ALARMS)
    if options.only in (None, "repairs"):
        table = repairs.study(10 if options.quick else 100, options.workers)
        reports["repairs"] = repairs.report(table)
        sound &= repairs.holds(table, _FALSE_ALARMS / table.size)
    if options.only in (None, "demands"):
        table = demands.study(20 if options.quick else 1000, options.workers)
        reports["demands"] = demands.report(table)
        sound &= demands.holds(table, _FALSE_ALARMS / len(table))
    if options.only in (None, "updates"):
        table = updates.study(100 if options.quick else 1000)
        reports["updates"] = updates.report(table)
        sound &= updates.holds(table, _FALSE_ALARMS / len(table))
    if options.only in (None, "plants"):
        table = plants.study(4 if options.quick else 50, options.workers)
        reports["plants"] = plants.report(table)
        sound &= plants.holds(table, _ALLOWANCE)
    if options.only in (None, "screen"):
        size_of_study = (3, 20, screens.QUICK) if options.quick else (12, 50, screens.KINDS | screens.HELD_BACK)
        outcomes = screens.study(*size_of_study, options.workers)
        reports["screen"] = screens.report(outcomes)
        sound &= not screens.misses(outcomes, _FALSE_ALARMS)
    if options.only in (None, "uncertain"):
        table = uncertain_records.study(10 if options.quick else 200, options.workers)
        reports["uncertain"] = uncertain_records.report(table)
        sound &= uncertain_records.holds(table, _FALSE_ALARMS / table.size)
    for name, text in reports.items():
        print(text, end="\n\n")
        if options.update:
            page.rewrite_section(_OWN_PAGES.get(name, PAGE), name, f"{text}\n\nMeasured on {page.hardware()}.")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
