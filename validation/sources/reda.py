"""The simulated records of R's `reda` 0.5.6, with its gamma frailty fit of six constant pieces."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, number, numbers


def results(folder: Path) -> Iterator[Result]:
    """Its optimiser stops a little short of the maximum, so the parameters are held to 0.1%."""
    data, knots = bh.read(folder / "reda_simulated.csv"), [28, 56, 84, 112, 140]
    fit = bh.fit_mle(data, "piecewise", knots=knots, covariates="group + x1", frailty=True)
    estimate = fit.summary()["estimate"]
    yield numbers("Coefficients", "-0.6371 0.3063", estimate[["group[Treat]", "x1"]], relative=0.001)
    yield number("Frailty shape", "0.5868", estimate["rate_spread[component]"] ** -2)
    yield number("Log likelihood", "-1663.792", fit.log_likelihood)
