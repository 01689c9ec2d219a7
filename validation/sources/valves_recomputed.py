"""More digits, and further fits, of Atwood's valves, from a SciPy computation that shares no code with the package."""

from __future__ import annotations

from collections.abc import Iterator

import bayes_hazard as bh
from validation.figures import Result, number, numbers

_LIMITS, _QUANTILES = ["lower", "upper"], ["lower", "estimate", "upper"]
_OLDEST_AGE = 130032


def results() -> Iterator[Result]:
    valves = bh.datasets.valves()
    yield from _conditional(valves)
    yield from _full(valves)
    yield from _other_forms(valves)
    yield from _posteriors(valves)


def _conditional(valves: bh.FailureData) -> Iterator[Result]:
    fit = bh.fit_mle(valves, "exponential", "conditional")
    yield number("Exponential, conditional β", "1.336325e-5", fit.beta)
    for level, printed in ((0.9, "2.56344e-6 2.41701e-5"), (0.95, "5.31834e-7 2.62085e-5")):
        yield numbers(f"{level:.0%} score interval", printed, fit.summary(level).loc["beta", _LIMITS], _LIMITS)
    for form, statistic, p_value in (("exponential", "2.04293", "0.02053"), ("weibull", "1.96190", "0.02489")):
        test = bh.fit_mle(valves, form, "conditional").score_test()
        yield number(f"{form.capitalize()} score test, statistic", statistic, test.statistic)
        yield number(f"{form.capitalize()} score test, p", p_value, test.p_value)
    tests = bh.checks.form_of_hazard(fit).tests
    yield number("KS statistic", "0.089902", tests.loc["Kolmogorov-Smirnov", "statistic"])
    yield number("KS p, exact", "0.83784", tests.loc["Kolmogorov-Smirnov", "p_value"])
    yield number("KS p, asymptotic", "0.86909", tests.loc["Kolmogorov-Smirnov, asymptotic", "p_value"])


def _full(valves: bh.FailureData) -> Iterator[Result]:
    fit = bh.fit_mle(valves, "exponential")
    yield number("Exponential, full β", "1.070897e-5", fit.beta)
    yield number("Exponential, full λ₀", "1.984451e-5", fit.lambda0)
    yield numbers("Information", "3.46902e11 3.76512e6", fit.information.loc["beta"], ["β, β", "β, log λ₀"])
    yield number(f"Mean hazard at {_OLDEST_AGE} h", "8.30e-5", fit.hazard([_OLDEST_AGE], moments=True)["mean"].item())


def _other_forms(valves: bh.FailureData) -> Iterator[Result]:
    for name, fit, beta, lambda0, conditional_beta in [
        ("Weibull at t_mid", bh.fit_mle(valves, "weibull", t0=valves.mid_age), "0.650994", "4.558270e-5", "0.891836"),
        ("Centred linear", bh.fit_mle(valves, "linear", center=True), "1.093663e-5", "4.421415e-5", "1.398822e-5"),
        ("Uncentred linear", bh.fit_mle(valves, "linear"), "4.538989e-5", "1.065333e-5", "4.797985e-4"),
    ]:
        yield number(f"{name}, full β", beta, fit.beta)
        yield number(f"{name}, full λ₀", lambda0, fit.lambda0)
        yield number(f"{name}, conditional β", conditional_beta, bh.fit_mle(valves, fit.form, "conditional").beta)


def _posteriors(valves: bh.FailureData) -> Iterator[Result]:
    full = bh.fit_bayes(valves, "exponential", method="exact", priors="flat", seed=1)
    conditional = bh.fit_bayes(valves, "exponential", "conditional", method="exact", priors="flat", seed=1)
    for posterior, beta, ageing in [
        (full, "3.113e-6 1.078e-5 1.865e-5", "0.990"),
        (conditional, "2.730e-6 1.350e-5 2.465e-5", "0.980"),
    ]:
        title = f"Flat-prior posterior, {posterior.likelihood}"
        yield numbers(f"{title}, β", beta, posterior.summary(0.9).loc["beta", _QUANTILES], _QUANTILES)
        yield number(f"{title}, P(β > 0)", ageing, posterior.probability_of_ageing)
    hazard = full.hazard([_OLDEST_AGE], 0.9).loc[0, _QUANTILES]
    yield numbers(f"Flat-prior posterior, full, λ({_OLDEST_AGE} h)", "4.919e-5 7.919e-5 1.225e-4", hazard, _QUANTILES)
