"""Whole processes: the start of a command, the demo, and a very large fleet."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import bayes_hazard as bh
from validation.speed.measure import Row, best_times, fleet, seconds
from validation.speed.sampling import scaled

_VALVES = Path(bh.__file__).parent / "data" / "examples" / "valves.dat"


def _python(*arguments: object) -> str:
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def _no_slower(job: str, ours: float, theirs: float, peer: str, target: float) -> Row:
    ratio = ours / theirs
    return Row(
        job,
        seconds(ours),
        f"{peer}: {seconds(theirs)}",
        f"{ratio:.2f}× as long",
        f"{target:g}× at most",
        ratio <= target,
    )


def startup() -> Iterator[Row]:
    fits = {
        method: partial(_python, "-m", "bayes_hazard", "fit", _VALVES, "--form", "weibull", "--method", method)
        for method in ("mle", "exact")
    }
    imports, *times = best_times(partial(_python, "-c", "import pandas, scipy.stats"), *fits.values(), rounds=7)
    for method, taken in zip(fits, times, strict=True):
        yield _no_slower(f"`fit --method {method}` on the valves", taken, imports, "`import pandas, scipy.stats`", 1.3)


def demo() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(arrays := Path(folder, "valves.npz"), **scaled(bh.datasets.valves()))
        ours, theirs = best_times(
            partial(_python, "-m", "bayes_hazard", "demo", "--report", Path(folder, "report.html")),
            partial(_python, "-P", Path(__file__).with_name("plain_models.py"), arrays),
            rounds=2,
        )
    yield _no_slower("`demo`, with its checks and report", ours, theirs, "Three plain PyMC fits", 1)


def scale() -> Iterator[Row]:
    """The first run only fills the compiler's cache."""
    _, small, large = (np.array(_python("-m", __name__, size).split(), dtype=float) for size in (1000, 10_000, 100_000))
    (times, sizes), job = large / small, "`analyze` and its report, 100,000 components and 1,000,000 failures"
    yield Row(
        f"{job}: time", seconds(large[0]), f"A tenth: {seconds(small[0])}", f"{times:.1f}×", "12× at most", times <= 12
    )
    met = sizes <= 12 and large[1] < 2
    yield Row(
        "The same: peak memory",
        f"{large[1]:.2f} GB",
        f"A tenth: {small[1]:.2f} GB",
        f"{sizes:.1f}×",
        "12× and 2 GB at most",
        met,
    )


if __name__ == "__main__":
    data, began = fleet(int(sys.argv[1]), 10), time.perf_counter()
    with tempfile.TemporaryDirectory() as temporary:
        bh.analyze(data, seed=1, progress=False).to_html(os.path.join(temporary, "report.html"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(time.perf_counter() - began, peak / 1e9)
