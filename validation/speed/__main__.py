"""Measure the package's speed against its peers. A missed target is reported, and is no error."""

from __future__ import annotations

import argparse
import warnings
from importlib.metadata import version
from pathlib import Path

import bayes_hazard as bh
from validation import page
from validation.speed import commands, peers, processes, repairs, sampling

PAGE = Path(__file__).resolve().parents[2] / "docs" / "speed.md"
JOBS = {
    job.__name__: job
    for job in (
        commands.first_runs,
        commands.pooled,
        commands.kitchener,
        peers.exact,
        repairs.repairs,
        sampling.hierarchy,
        sampling.refit,
        processes.startup,
        processes.demo,
        processes.scale,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.speed", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)} (default: all)")
    parser.add_argument("--update", action="store_true", help="rewrite the table in docs/speed.md")
    options = parser.parse_args()
    if set(options.jobs) - set(JOBS) or (options.jobs and options.update):
        parser.error(f"The jobs are {', '.join(JOBS)}. --update runs them all.")
    warnings.simplefilter("ignore", bh.HazardWarning)
    # A prior that stands in for a flat one is far from any records.
    warnings.filterwarnings("ignore", "The data disagree with the prior")
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    rows = []
    for name in options.jobs or JOBS:
        for row in JOBS[name]():
            rows.append([*row[:4], row.target + " (**missed**)" * (not row.met)])
            print(" | ".join(rows[-1]), flush=True)
    if options.update:
        table = page.markdown(["Job", "bayes-hazard", "Against", "Ratio", "Target"], rows)
        versions = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "surpyval", "pandas"))
        page.rewrite_section(PAGE, "speed", f"{table}\n\nMeasured on {page.hardware()}, with {versions}.")


if __name__ == "__main__":
    main()
