"""The three simulated systems of Crow (1975)."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, number


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "crow1975_three_systems.csv")
    fit = bh.fit_mle(data, "power-law")
    estimates = fit.summary(convention="power-law")["estimate"]
    yield number("λ", "0.461", estimates["lambda"])
    yield number("Shape", "0.615", estimates["beta"])
    unbiased_shape = estimates["beta"] * (data.n_failures - 1) / data.n_failures
    statistics = bh.checks.form_of_hazard(fit, beta=unbiased_shape - 1).tests["statistic"]
    yield number("Cramér-von Mises, at the unbiased shape", "0.069", statistics["Cramér-von Mises"])
