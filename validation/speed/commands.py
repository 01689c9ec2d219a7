"""The waits that users feel, as whole commands. A cold run has empty compiler caches."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.command import DEFAULT_DATA
from validation.speed.measure import Row, seconds

_VALVES = Path(bh.__file__).parent / "data" / "examples" / "valves.dat"
_PERIOD = ("--observed-from", "1997-01-01", "--observed-to", "2022-12-31", "--time-unit", "years", "--seed", 1)


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


def _run(*arguments: object, caches: str | None = None) -> Cost:
    own = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": caches} if caches else {}
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], env=os.environ | own, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"This failed: python {' '.join(map(str, arguments))}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def _command(*arguments: object, caches: str | None = None) -> Cost:
    return _run("-m", "bayes_hazard", *arguments, caches=caches)


def _within(job: str, taken: float, limit: float) -> Row:
    return Row(job, seconds(taken), "", "", f"{limit:g} s at most", taken <= limit)


def _against(job: str, taken: float, peer: str, theirs: float, limit: float) -> Row:
    ratio = taken / theirs
    return Row(
        job,
        seconds(taken),
        f"{peer}: {seconds(theirs)}",
        f"{ratio:.2f}× as long",
        f"{limit:g}× at most",
        ratio <= limit,
    )


def pooled() -> Iterator[Row]:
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
        fit, job = (
            ("fit", path, "--form", "exponential", "--group", "plant", "--seed", 1),
            "Pooled `fit` of `simulated_fleet`",
        )
        imports = min(_run("-c", "import pandas, scipy.stats").seconds for _ in range(3))
        taken = min(_command(*fit, "--method", "laplace", caches=folder).seconds for _ in range(3))
        yield _against(f"{job}, laplace, cold", taken, "`import pandas, scipy.stats`", imports, 3)
        for state, limit in (("cold", 20.5), ("warm", 4.5)):
            taken = _command(*fit, caches=folder).seconds
            theirs = _run("-P", Path(__file__).with_name("plain_models.py"), saved, caches=other).seconds
            yield _within(f"{job}, NUTS, {state}", taken, limit)
            yield _against("The same", taken, "Plain PyMC on nutpie", theirs, 1)


def first_runs() -> Iterator[Row]:
    yield _within("`answer` on the valves", min(_command("answer", _VALVES, "--seed", 1).seconds for _ in range(3)), 3)
    with tempfile.TemporaryDirectory() as folder:
        yield _within(
            "`demo`, cold", _command("demo", "--report", Path(folder, "report.html"), caches=folder).seconds, 30
        )


def kitchener() -> Iterator[Row]:
    files = [DEFAULT_DATA / f"kitchener_{name}.csv" for name in ("breaks", "register")]
    if not files[0].exists():
        warnings.warn(f"Kitchener is skipped, because there is no {files[0]}.", stacklevel=1)
        return
    model = ("--form", "spline", "--calendar", "trend", "--frailty", "--method", "laplace")
    terms = (*model, "--covariates", "MATERIAL", "--offset", "Shape__Length")
    with tempfile.TemporaryDirectory() as folder:

        def run(command: str, log: Path, register: Path, *options: str) -> Cost:
            return _command(
                command, log, "--register", register, "--set-aside", Path(folder, "bad.csv"), *_PERIOD, *options
            )

        yield _within("`answer` on Kitchener's 15,726 pipes", run("answer", files[0], files[1]).seconds, 60)
        small, job = (
            run("fit", files[0], files[1], *terms),
            "Kitchener with material, length, spline, calendar and frailty, laplace",
        )
        yield _within(job, small.seconds, 30)
        yield Row("The same: peak memory", f"{small.gigabytes:.2f} GB", "", "", "1 GB at most", small.gigabytes <= 1)
        for path, key in zip(files, ("ASSETID", "WATMAINID"), strict=True):
            table = pd.read_csv(path, dtype=str)
            copies = (table.assign(**{key: table[key] + f"-{copy}"}) for copy in range(10))
            pd.concat(copies).to_csv(Path(folder, path.name), index=False)
        large = run("fit", Path(folder, files[0].name), Path(folder, files[1].name), *terms)
    yield _against("The same, with each pipe ten times", large.seconds, "Once", small.seconds, 12)
    ratio = large.gigabytes / small.gigabytes
    yield Row(
        "The same: peak memory",
        f"{large.gigabytes:.2f} GB",
        f"Once: {small.gigabytes:.2f} GB",
        f"{ratio:.1f}×",
        "12× at most",
        ratio <= 12,
    )
