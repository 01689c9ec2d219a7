"""Failures by age bin, from tables 5.3 and 7.3 of Kelly and Smith (2011). They take each bin's rate at its middle."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_hazard as bh
from validation.figures import Result, exact, number


def results(folder: Path) -> Iterator[Result]:
    posterior = bh.fit_bayes(_at_middles(folder), "exponential", method="exact", priors="flat")
    for column, printed in (("mean", "0.0739"), ("lower", "0.0258"), ("upper", "0.1218")):
        yield number(f"Slope, {column} (recomputed)", printed, posterior.summary().loc["beta", column])
    check = bh.checks.goodness_of_fit(posterior)
    yield number("Deviance (recomputed)", "33.5", check.tests["statistic"]["deviance"])
    yield exact("Degrees of freedom", "12", check.details["degrees_of_freedom"])


def with_scatter(folder: Path) -> Iterator[Result]:
    """The rate's prior is wide enough to stand for their flat one."""
    import pymc as pm

    priors = bh.Priors(bh.priors.gamma(1e-6, 1e-6), beta="flat", terms={"scatter_sd": pm.Uniform.dist(0, 10)})
    for method in ("nuts", "laplace"):
        settings: dict[str, Any] = {"method": method, "priors": priors, "seed": 1, "draws": 10_000, "progress": False}
        posterior = bh.fit_bayes(_at_middles(folder), "exponential", scatter=True, **settings)
        for column, printed in (("lower", "-0.04"), ("upper", "0.14")):
            yield number(f"Slope, {column}, by {method}", printed, posterior.summary().loc["beta", column])
        yield number(f"Probability of ageing, by {method} (recomputed)", "0.84", posterior.probability_of_ageing)


def _at_middles(folder: Path) -> bh.FailureData:
    bins = pd.read_csv(folder / "age_bins.csv")
    middle = (bins["start"] + bins["end"]) / 2
    return bh.read(bins.assign(start=middle - 1e-3, end=middle + 1e-3))
