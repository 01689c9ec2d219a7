"""The coverage of every 90% band, on the valves' windows."""

from __future__ import annotations

import itertools
import math
import warnings

import joblib
import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation import page

FORMS, FAILURES = ("exponential", "linear", "weibull"), (3, 5, 10, 47)
# The hazard at the old age over that at the young one.
TRENDS = {"falling": 1 / 4, "flat": 1.0, "rising": 4.0}
# The posterior band's aims, by the expected number of failures.
AIMS = {3: (0.0, 1.0), 5: (0.87, 1.0), 10: (0.87, 0.94), 47: (0.87, 0.94)}
_BANDS = ("normal", "conservative", "profile", "posterior")


def study(fleets: int, quick: bool, workers: int) -> pd.DataFrame:
    cells = list(enumerate(itertools.product(FORMS, FAILURES, TRENDS)))
    chosen = [(seed, cell) for seed, cell in cells if not quick or cell[1:] in ((5, "rising"), (47, "falling"))]
    return pd.concat(joblib.Parallel(workers)(joblib.delayed(_cell)(*cell, fleets, seed) for seed, cell in chosen))


def _cell(form: str, failures: int, trend: str, fleets: int, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", bh.HazardWarning)
    valves, ratio = bh.datasets.valves(), TRENDS[trend]
    young, middle, old = ages = valves.age_range[1] / 10, valves.mid_age, valves.age_range[1]
    beta = {
        "exponential": math.log(ratio) / (old - young),
        "linear": (ratio - 1) / (old - middle - ratio * (young - middle)),
        "weibull": math.log(ratio) / math.log(old / young),
    }[form]
    fit = bh.fit_mle(valves, form, center=form == "linear")
    table = bh.coverage(fit, ages, beta=beta, expected_failures=failures, fleets=fleets, seed=seed).table
    return table.assign(form=form, failures=failures, trend=trend, at=np.resize(["young", "middle", "old"], len(table)))


def misses(cells: pd.DataFrame, allowance: float = 0.0) -> pd.DataFrame:
    """The posterior's cells that are outside their aim by more than `allowance` standard errors."""
    own = cells[cells["band"] == "posterior"]
    low, high = np.array([AIMS[count] for count in own["failures"]]).T
    return own[~own["coverage"].between(low - allowance * own["se"], high + allowance * own["se"])]


def report(cells: pd.DataFrame) -> str:
    def summary(rows: pd.DataFrame) -> str:
        lowest, highest, low, high, none = (
            100 * np.r_[rows["coverage"].agg(["min", "max"]), rows[["too_low", "too_high", "no_answer"]].max()]
        )
        return f"{lowest:.0f}–{highest:.0f} ({low:.1f}, {high:.1f})" + f" [{none:.0f}]" * bool(none >= 0.5)

    rows = [
        [form, str(count), *(summary(part[part["band"] == band]) for band in _BANDS)]
        for (form, count), part in cells.groupby(["form", "failures"])
    ]
    gap = 100 * (cells["too_low"] - cells["too_high"]).abs()
    rows += [
        ["Mean gap between the tails", str(count), *(f"{part[band]:.1f}" for band in _BANDS)]
        for count, part in gap.groupby([cells["failures"].to_numpy(), cells["band"].to_numpy()])
        .mean()
        .unstack()
        .iterrows()
    ]
    aimed = int(((cells["band"] == "posterior") & (cells["failures"] > 3)).sum())
    missed = [
        f"{row.form}, {row.failures}, {row.trend}, {row.at}: {row.coverage:.1%}" for row in misses(cells).itertuples()
    ]
    verdict = f"The posterior band misses its aim in {len(missed)} of {aimed} cells"
    listing = "".join(f"\n- {each}" for each in missed)
    table = page.markdown(["Form", "Failures", *map(str.title, _BANDS)], rows)
    return f"{table}\n\n{verdict}{':' if missed else '.'}\n{listing}"
