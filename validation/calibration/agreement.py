"""How far the laplace method's band ends are from those of a long run of NUTS."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation import page
from validation.calibration.fleets import KINDS, make_fleet

LIMIT = 0.05
_QUICK = ("sparse plants",)
_LONG_RUN = 25_000
_EVERY_TERM = {"calendar": "trend", "scatter": True, "repeats": True, "frailty": True, "priors": "shrinking"}


def _plants(failures: float, spread: float, seed: int) -> bh.FailureData:
    """Ten plants of five components, with about so many failures in each."""
    rng, plants = np.random.default_rng(seed), []
    for plant in range(10):
        ends, beta = rng.uniform(12, 30, 5), 1.5 * rng.lognormal(0, spread / 3) - 1
        rate = failures / 50 * rng.lognormal(0, spread)
        data = bh.simulate(np.c_[ends - 10, ends], "weibull", lambda0=rate, beta=beta, t0=16, seed=10 * seed + plant)
        names = np.array([f"{plant} {name}" for name in data.components], dtype=object)
        plants.append(replace(data, components=names, labels={"plant": np.full(5, str(plant), dtype=object)}))
    return bh.read(plants)


def _fleet(kind: str) -> bh.FailureData:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bh.DataWarning)
        return make_fleet(KINDS[kind], 140, seed=1).data


def _cases() -> dict[str, tuple[bh.FailureData, str, dict[str, Any]]]:
    valves, pooled, ordinary = bh.datasets.valves(), {"group": "plant"}, _plants(12, 0.6, 4)
    return {
        "sparse plants": (_plants(1.5, 0.6, 1), "weibull", pooled),
        "rich plants": (_plants(150, 0.6, 2), "weibull", pooled),
        "identical plants": (_plants(30, 0.0, 3), "weibull", pooled),
        "a gamma rate for each component": (
            ordinary,
            "weibull",
            {"group": "component", "vary": "rate", "population": "gamma"},
        ),
        "components within plants": (ordinary, "weibull", {"group": ["plant", "component"], "vary": "rate"}),
        **{f"{form} form, valves": (valves, form, {}) for form in ("piecewise", "threshold", "spline")},
        "spline form, pooled": (ordinary, "spline", pooled),
        "calendar trend": (_fleet("more is reported each year"), "weibull", {"calendar": "trend"}),
        "smooth calendar": (_fleet("bad years"), "exponential", {"calendar": "smooth"}),
        "scatter": (_fleet("bad years"), "exponential", {"scatter": True}),
        "repeats": (_fleet("repeat repairs"), "exponential", {"repeats": True}),
        "repeats, pooled": (valves, "exponential", {"repeats": True, "group": "component", "vary": "rate"}),
        "frailty": (_fleet("unlike components"), "exponential", {"frailty": True}),
        "the answer's model": (_fleet("ageing with all of these"), "spline", _EVERY_TERM),
    }


def study(quick: bool) -> pd.DataFrame:
    rows = []
    for name, (data, form, options) in _cases().items():
        if quick and name not in _QUICK:
            continue
        with warnings.catch_warnings(record=True) as noticed:
            warnings.simplefilter("always")
            laplace = bh.fit_bayes(data, form, method="laplace", seed=1, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bh.HazardWarning)
            long_run: dict[str, Any] = options | {
                "seed": 1,
                "draws": _LONG_RUN // (5 if options is _EVERY_TERM else 1),
                "progress": False,
            }
            longer, nuts = (bh.fit_bayes(data, form, method=method, **long_run) for method in ("laplace", "nuts"))
            ages = np.quantile(data.age_range, [0.1, 0.5, 0.9])
            groups = [None, bh.NEW_GROUP, laplace.by_group().iloc[0, 0]] if "group" in options else [None]
            ends = [
                [fit.hazard(ages, for_group=each)[["lower", "upper"]] for each in groups]
                for fit in (laplace, longer, nuts)
            ]
        usual, long = np.abs(np.array(ends[:2]) / np.array(ends[2]) - 1)
        warned = any(each.category is bh.SamplingWarning for each in noticed)
        rows.append((name, data.n_failures, usual.size, np.median(usual), usual.max(), long.max(), warned))
    return pd.DataFrame(rows, columns=["case", "failures", "ends", "median", "largest", "of_long_runs", "warned"])


def report(table: pd.DataFrame) -> str:
    rows = [
        [
            row.case,
            str(row.failures),
            str(row.ends),
            f"{row.median:.1%}",
            f"{row.largest:.1%}",
            f"{row.of_long_runs:.1%}",
            "yes" if row.warned else "no",
        ]
        for row in table.itertuples()
    ]
    differences = ["Median difference", "Largest", "Largest with as many draws"]
    return page.markdown(["Records", "Failures", "Band ends", *differences, "It warned"], rows)
