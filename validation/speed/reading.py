"""The time and memory of reading, against pandas. Run with `python -m validation.speed.reading`."""

from __future__ import annotations

import csv
import multiprocessing
import resource
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_hazard as bh

_REPEATS = 5


def _write(folder: Path, rows: int) -> dict[str, list[Path]]:
    """An events table in order, shuffled and quoted, and a log with its register. A component has about ten rows."""
    rng, size = np.random.default_rng(1), rows // 10
    events = bh.simulate(
        np.c_[rng.integers(0, 100, size), rng.integers(800, 900, size)], "constant", lambda0=0.01, seed=1
    ).to_frame()
    events = events.assign(age=events["age"].round(3), plant="Plant " + events["component"].str[-2:])
    installed = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 3000, size), "D")
    register = pd.DataFrame(
        {"component": events["component"].unique(), "installed": installed, "observed_to": "2020-01-01"}
    )
    log = register.sample(rows, replace=True, random_state=1)
    log = log[["component"]].assign(date=log["installed"] + pd.to_timedelta(rng.integers(0, 7000, rows), "D"))
    layouts = {
        "events": [events],
        "events, shuffled": [events.sample(frac=1, random_state=1)],
        "events, quoted": [events],
        "log and register": [log, register],
    }
    paths = {name: [folder / f"{name} {i}.csv" for i in range(len(tables))] for name, tables in layouts.items()}
    for name, tables in layouts.items():
        for table, path in zip(tables, paths[name], strict=True):
            table.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC if "quoted" in name else csv.QUOTE_MINIMAL)
    return paths


def _seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _measure(paths: list[Path]) -> tuple[float, float, float]:
    """Our seconds, pandas's, and the megabytes by which our reading raises the peak memory (on Linux)."""
    warnings.simplefilter("ignore", bh.HazardWarning)

    def ours() -> object:
        return bh.read(paths[0], paths[1] if len(paths) > 1 else None)

    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    ours()
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    times = [(_seconds(ours), _seconds(lambda: list(map(pd.read_csv, paths)))) for _ in range(_REPEATS)]
    return min(each[0] for each in times), min(each[1] for each in times), memory


if __name__ == "__main__":
    print("| Layout | Rows | `bh.read` | `pd.read_csv` | Ratio | Memory |\n|---|---|---|---|---|---|")
    # A fresh process for each job keeps one's peak memory from hiding another's.
    with (
        tempfile.TemporaryDirectory() as scratch,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for count in (100_000, 1_000_000, 4_000_000):
            for layout, files in pool.apply(_write, (Path(scratch), count)).items():
                own, theirs, megabytes = pool.apply(_measure, (files,))
                cells = f"{own:.3f} s | {theirs:.3f} s | {own / theirs:.1f} | {megabytes:.0f} MB"
                print(f"| {layout} | {count:,} | {cells} |", flush=True)
