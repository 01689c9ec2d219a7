"""A million single demands against their table of counts. Run with `python -m validation.speed.demands`."""

from __future__ import annotations

import tempfile
import timeit
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bayes_hazard as bh

if __name__ == "__main__":
    rng = np.random.default_rng(1)
    single = pd.DataFrame({"component": rng.integers(200, size=10**6), "age": rng.integers(1, 31, 10**6)})
    failed = rng.random(len(single)) < special.expit(-6 + 0.05 * single["age"])
    counts = single.assign(failed=failed).groupby(["component", "age"])["failed"].agg(failures="sum", demands="size")
    tables = {"Single demands": single.assign(result=np.where(failed, "fail", "pass")), "Counts": counts.reset_index()}
    with tempfile.TemporaryDirectory() as folder:
        for title, table in tables.items():
            table.to_csv(path := Path(folder) / "demands.csv", index=False)
            data = bh.read(path)
            jobs: dict[str, Any] = {
                "read": partial(bh.read, path),
                "MLE": lambda data=data: bh.fit_mle(data, "exponential").probability(),
                "laplace": lambda data=data: bh.fit_bayes(data, "exponential", method="laplace", seed=1).probability(),
            }
            times = (f"{name} {min(timeit.repeat(job, number=1, repeat=5)):.3f} s" for name, job in jobs.items())
            print(f"{title}, {len(table):,} rows: {', '.join(times)}")
