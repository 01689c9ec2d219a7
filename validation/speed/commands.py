"""The waits that users feel, as whole commands. A first run has empty compiler caches."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.speed.files import KITCHENER, written
from validation.speed.measure import Comparison, Wait

_VALVES = Path(bh.__file__).parent / "data" / "examples" / "valves.dat"
_MGCV = KITCHENER[0].parents[1] / "peers" / "kitchener.R"
_PERIOD = ("--observed-from", "1997-01-01", "--observed-to", "2022-12-31", "--time-unit", "years", "--seed", 1)
# A process inherits its parent's peak memory, so a small one starts each command.
_TIMER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _timed(job: str, *arguments: object, caches: str | None = None) -> Wait:
    own = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": caches} if caches else {}
    command = [sys.executable, "-c", _TIMER, *map(str, arguments)]
    seconds, peak = subprocess.run(command, env=os.environ | own, stdout=subprocess.PIPE, check=True).stdout.split()
    return Wait(job, float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9)


def _command(job: str, *arguments: object, caches: str | None = None, runs: int = 1) -> Wait:
    waits = [_timed(job, sys.executable, "-m", "bayes_hazard", *arguments, caches=caches) for _ in range(runs)]
    return min(waits, key=lambda each: each.seconds)


def valves() -> Iterator[Wait]:
    yield _command("`answer` for the 16 valves", "answer", _VALVES, "--seed", 1, runs=3)
    for method in ("mle", "exact"):
        fit = ("fit", _VALVES, "--form", "weibull", "--method", method)
        yield _command(f"`fit --method {method}` for the valves", *fit, runs=3)
    with tempfile.TemporaryDirectory() as folder:
        demo = ("demo", "--report", Path(folder, "report.html"))
        yield _command("`demo`, with three NUTS fits and the report, first run", *demo, caches=folder)
        yield _command("`demo`, later runs", *demo, caches=folder)


def pooled() -> Iterator[Wait | Comparison]:
    data = bh.datasets.simulated_fleet()
    plant, span = pd.factorize(data.label("plant"))[0], data.age_range[1] - data.age_range[0]
    ages = {"start": data.window_start, "end": data.window_end, "ages": data.failure_age}
    arrays = {name: (values - data.mid_age) / span for name, values in ages.items()}
    arrays |= {
        "plant": plant,
        "failed_plant": plant[data.failure_window],
        "usual_rate": np.array(span * data.n_failures / data.exposure),
    }
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        data.to_frame().to_csv(path := Path(folder, "fleet.csv"), index=False)
        np.savez(saved := Path(folder, "fleet.npz"), **arrays)  # type: ignore[arg-type]
        fit, job = ("fit", path, "--form", "exponential", "--group", "plant", "--seed", 1), "A `fit` that pools"
        job += f" {plant.max() + 1} plants"
        yield _command(f"{job}, by the Laplace method", *fit, "--method", "laplace", caches=folder, runs=3)
        for state in ("first run", "later runs"):
            yield (ours := _command(f"{job}, by NUTS, {state}", *fit, caches=folder))
            theirs = _timed(job, sys.executable, "-P", Path(__file__).with_name("plain_models.py"), saved, caches=other)
            yield Comparison(ours.job, ours.seconds, "plain PyMC on nutpie", theirs.seconds)


def large_records() -> Iterator[Wait]:
    with tempfile.TemporaryDirectory() as folder:
        file = written(folder, "large", "largest", "demands", "repairs")
        mle, report = ("--form", "weibull", "--method", "mle"), ("--seed", 1, "--report", Path(folder, "report.html"))
        yield _command("`fit --method mle` for a million single demands", "fit", file["demands"], *mle)
        repair = ("fit", file["repairs"], *mle, "--repair", "kijima2")
        yield _command("`fit --method mle --repair kijima2` for 110,000 failures, with profile intervals", *repair)
        # This run only fills the compiler's cache.
        _command("", "analyze", file["large"], *report)
        yield _command("`analyze` and its report for 100,000 failures", "analyze", file["large"], *report)
        yield _command("`analyze` and its report for a million failures", "analyze", file["largest"], *report)


def million() -> Iterator[Wait | Comparison]:
    with tempfile.TemporaryDirectory() as folder:
        file = written(folder, "largest", "log")
        dated = (file["log"], "--register", file["register"])
        for what, records in (("a million failures", (file["largest"],)), ("a dated log of a million failures", dated)):
            fit = ("fit", *records, "--form", "weibull", "--method", "mle")
            yield (mle := _command(f"`fit --method mle` for {what}", *fit))
            yield (answer := _command(f"`answer` for {what}", "answer", *records, "--seed", 1))
            yield Comparison(answer.job, answer.seconds, "their `fit --method mle`", mle.seconds)


def kitchener() -> Iterator[Wait | Comparison]:
    if not KITCHENER[0].exists():
        warnings.warn(f"Kitchener is skipped, because there is no {KITCHENER[0]}.", stacklevel=1)
        return
    with tempfile.TemporaryDirectory() as folder:
        file, reading = written(folder, "breaks"), ("--set-aside", Path(folder, "bad.csv"), *_PERIOD)
        once, tenfold = (KITCHENER[0], "--register", KITCHENER[1]), (file["breaks"], "--register", file["pipes"])
        model = ["--form", "spline", "--calendar", "trend", "--scatter", "--method", "laplace"]
        model += ["--covariates", "MATERIAL + PIPE_SIZE", "--offset", "Shape__Length"]
        jobs = {
            "`fit --method laplace` for Kitchener, with spline, calendar, scatter, material, size and length": (
                "fit",
                *model,
            ),
            "`answer` for Kitchener's 15,726 pipes": ("answer",),
        }
        mgcv = _mgcv_seconds()
        for job, (command, *options) in jobs.items():
            yield (ours := _command(job, command, *once, *reading, *options, runs=3))
            yield (larger := _command(f"`{command}` with each pipe ten times", command, *tenfold, *reading, *options))
            if mgcv:
                yield Comparison(job, ours.seconds, "that fit by R's mgcv", mgcv)
            yield Comparison(larger.job, larger.seconds, "with each once", ours.seconds)


def planning() -> Iterator[Wait | Comparison]:
    if not KITCHENER[0].exists():
        warnings.warn(f"The watch list is skipped, because there is no {KITCHENER[0]}.", stacklevel=1)
        return
    with tempfile.TemporaryDirectory() as folder:
        records = (KITCHENER[0], "--register", KITCHENER[1], "--set-aside", Path(folder, "bad.csv"), *_PERIOD)
        answer, per = _command("", "answer", *records), ("--per", "Shape__Length")
        renewal = ("--years", 20, "--renew", 0.01, "--failure-cost", 30_000, "--renewal-cost", 300, *per)
        jobs = {
            "`watchlist` for Kitchener, with its backtest": ("watchlist", "--period", 5, *per),
            "`outlook` for Kitchener's next 20 years, with renewal and costs": ("outlook", *renewal),
        }
        for job, (command, *options) in jobs.items():
            yield (ours := _command(job, command, *records, *options))
            yield Comparison(job, ours.seconds, "its `answer`", answer.seconds)


def _mgcv_seconds() -> float | None:
    if not (shutil.which("Rscript") and _MGCV.exists()):
        warnings.warn(f"mgcv is skipped, because it needs Rscript and {_MGCV}.", stacklevel=1)
        return None
    return min(_timed("", "Rscript", _MGCV, *KITCHENER).seconds for _ in range(3))
