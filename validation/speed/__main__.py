"""Measure the waits that users feel, and the package's speed against its peers."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path

import bayes_hazard as bh
from validation import page
from validation.speed import commands, peers, repairs, sampling, trees, updates
from validation.speed.measure import Comparison, Wait

PAGE = Path(__file__).resolve().parents[2] / "docs" / "speed.md"
JOBS: dict[str, Callable[[], Iterable[Wait | Comparison]]] = {
    job.__name__: job
    for job in (
        commands.valves,
        commands.pooled,
        updates.updates,
        commands.kitchener,
        commands.planning,
        commands.million,
        commands.large_records,
        peers.exact,
        repairs.repairs,
        sampling.hierarchy,
        sampling.refit,
        trees.aralia,
        trees.years,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.speed", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)} (default: all)")
    parser.add_argument("--update", action="store_true", help="rewrite the figures in docs/speed.md")
    options = parser.parse_args()
    if set(options.jobs) - set(JOBS) or (options.jobs and options.update):
        parser.error(f"The jobs are {', '.join(JOBS)}. --update runs them all.")
    warnings.simplefilter("ignore", bh.HazardWarning)
    # A prior that stands in for a flat one is far from any records.
    warnings.filterwarnings("ignore", "The data disagree with the prior")
    warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
    waits, comparisons = [], []
    for name in options.jobs or JOBS:
        for result in JOBS[name]():
            if isinstance(result, Wait):
                waits.append(result.cells())
                print(" | ".join(waits[-1]), flush=True)
            else:
                comparisons.append(f"- {result.sentence()}")
                print(result.sentence(), flush=True)
    if options.update:
        table = page.markdown(["Command", "Seconds", "Peak memory"], waits)
        versions = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "surpyval", "pandas"))
        page.rewrite_section(PAGE, "waits", f"{table}\n\nMeasured on {page.hardware()}, with {versions}.")
        page.rewrite_section(PAGE, "peers", "\n".join(comparisons))


if __name__ == "__main__":
    main()
