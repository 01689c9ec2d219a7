"""Failures by age bin, from tables 5.3 and 7.3 of Kelly and Smith (2011). They take each bin's rate at its middle."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import bayes_hazard as bh
from validation.figures import Result, exact, number


def results(folder: Path) -> Iterator[Result]:
    bins = pd.read_csv(folder / "age_bins.csv")
    middle = (bins["start"] + bins["end"]) / 2
    data = bh.read(bins.assign(start=middle - 1e-3, end=middle + 1e-3))
    posterior = bh.fit_bayes(data, "exponential", method="exact", priors="flat")
    for column, printed in (("mean", "0.0739"), ("lower", "0.0258"), ("upper", "0.1218")):
        yield number(f"Slope, {column} (recomputed)", printed, posterior.summary().loc["beta", column])
    check = bh.checks.goodness_of_fit(posterior)
    yield number("Deviance (recomputed)", "33.5", check.tests["statistic"]["deviance"])
    yield exact("Degrees of freedom", "12", check.details["degrees_of_freedom"])
