"""The sample session in the appendix of Atwood (1990), User's Guide to PHAZE, EGG-SSRE-9017."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bayes_hazard as bh
from validation.figures import Erratum, Result, columns, exact, number, numbers
from validation.sources import guide_listings as listings
from validation.valve_description import described

QQ_TOLERANCE = 0.005
OVERFLOW = Erratum("7.07E-04", "PHAZE stops where exp(βt) overflows single precision")
_LIMITS = ["lower", "estimate", "upper"]
_TITLES = {"rest": "MLE of the rest", "p_value": "significance", "error_factor": "error factor", "estimate": "MLE"}


def results() -> Iterator[Result]:
    valves = bh.datasets.valves()
    conditional, full = bh.fit_mle(valves, "exponential", "conditional"), bh.fit_mle(valves, "exponential")
    yield from _descriptions(valves)
    yield from _qq_lists(conditional)
    yield from _comparison_of_beta(conditional)
    yield from _ageing(conditional)
    yield from _kolmogorov_smirnov(conditional)
    yield from _comparison_of_lambda0(conditional)
    yield from _region(conditional)
    yield from _full_likelihood(full)
    yield from _band("Normal band", listings.NORMAL_BAND, full)
    yield from _band("Conservative band", listings.CONSERVATIVE_BAND, conditional)
    yield number("t_mid", "69404.5", bh.fit_mle(valves, "linear", center=True).form.settings["center"])
    yield number("Default t₀", "88584.0", bh.fit_mle(valves, "weibull").form.settings["t0"])


def _descriptions(valves: bh.FailureData) -> Iterator[Result]:
    yield exact("Components", "16", valves.n_components)
    yield from described("DD", listings.DD, valves)
    yield from described("SD", listings.SD, valves)
    yield numbers("SD, failure ages", listings.SD_FAILURE_AGES, valves.failure_age[~valves.is_replacement])


def _qq_lists(fit: bh.MLE) -> Iterator[Result]:
    at_zero, at_mle = bh.checks.form_of_hazard(fit, beta=0).table, bh.checks.form_of_hazard(fit).table
    calendar = bh.checks.calendar_time(fit).table
    for title, printed, ours in [
        ("at β = 0, calculated", listings.QQ_AGES_AT_ZERO, at_zero["expected"]),
        ("at β = 0, observed", listings.QQ_OBSERVED_AGES, at_zero["age"]),
        ("in calendar time, calculated", listings.QQ_TIMES_AT_ZERO, calendar["expected"]),
        ("in calendar time, observed", listings.QQ_OBSERVED_TIMES, calendar["time"]),
        ("at the MLE, calculated", listings.QQ_AGES_AT_MLE, at_mle["expected"]),
        ("at the MLE, observed", listings.QQ_OBSERVED_AGES, at_mle["age"]),
    ]:
        yield numbers(f"Q-Q {title}", printed, ours, relative=QQ_TOLERANCE)


def _comparison_of_beta(fit: bh.MLE) -> Iterator[Result]:
    check = bh.checks.common_beta(fit, level=0.95)
    yield from _by_component("Common β", listings.COMPARISON_OF_BETA, check, {"MOV-2C(R)": OVERFLOW})
    yield from _overall("Common β", "5.32E-07 1.34E-05 2.62E-05", "1.00", check)


def _comparison_of_lambda0(fit: bh.MLE) -> Iterator[Result]:
    check = bh.checks.common_rate(fit, level=0.95)
    yield number("Common λ₀, assumed β", "1.34E-05", check.details["beta"])
    yield from _by_component("Common λ₀", listings.COMPARISON_OF_LAMBDA0, check, {})
    yield from _overall("Common λ₀", "1.17E-05 1.60E-05 2.13E-05", "1.00", check)


def _by_component(
    title: str, listing: str, check: bh.checks.Check, upper_errata: dict[str, Erratum]
) -> Iterator[Result]:
    printed = columns(listing)
    components = printed.pop("component")
    ours = check.table.set_index("component").loc[components]
    for name, column in printed.items():
        errata = upper_errata if name == "upper" else None
        yield numbers(f"{title}, {_TITLES.get(name, name)}", column, ours[name], components, errata=errata)


def _overall(title: str, interval: str, significance: str, check: bh.checks.Check) -> Iterator[Result]:
    yield numbers(f"{title}, overall", interval, [check.details["overall"][name] for name in _LIMITS], _LIMITS)
    yield number(f"{title}, overall significance", significance, check.p_value)


def _ageing(fit: bh.MLE) -> Iterator[Result]:
    test, beta = fit.score_test(), fit.summary(0.9).loc["beta"]
    yield number("Test of β = 0, statistic", "2.04", test.statistic)
    yield number("Test of β = 0, significance", "0.021", test.p_value)
    yield number("Conditional MLE of β", "1.336E-05", fit.beta)
    yield number("90% interval for β, lower", "2.56E-06", beta["lower"])
    yield number("90% interval for β, upper", "2.42E-05", beta["upper"])


def _kolmogorov_smirnov(fit: bh.MLE) -> Iterator[Result]:
    linear = bh.fit_mle(fit.data, "linear", "conditional", center=True)
    for title, check, statistic, observation, significance, failures in [
        ("KS at the MLE", bh.checks.form_of_hazard(fit), "0.090", "41", "0.869", "44"),
        ("KS at β = 0", bh.checks.form_of_hazard(linear, beta=0), "0.178", "21", "0.125", "44"),
        ("KS in calendar time", bh.checks.calendar_time(linear), "0.186", "17", "0.078", "47"),
    ]:
        test = check.tests.loc["Kolmogorov-Smirnov, asymptotic"]
        yield number(f"{title}, statistic", statistic, test["statistic"])
        yield exact(f"{title}, observation", observation, check.details["farthest_failure"])
        yield number(f"{title}, significance", significance, test["p_value"])
        yield exact(f"{title}, failures", failures, check.details["failures"])


def _region(fit: bh.MLE) -> Iterator[Result]:
    printed, region = columns(listings.REGION), fit.region(0.9)
    betas = np.linspace(region.beta[-1], region.beta[0], 21)
    yield numbers("90% region, β", printed["beta"], betas)
    for name, edge in (("lower", region.log_lower), ("upper", region.log_upper)):
        yield numbers(f"90% region, {name} λ₀", printed[name], np.exp(np.interp(betas, region.beta, edge)))


def _full_likelihood(fit: bh.MLE) -> Iterator[Result]:
    entries = ["β, β", "β, log λ₀", "log λ₀, β", "log λ₀, log λ₀"]
    yield number("Full MLE of β", "1.071E-05", fit.beta)
    yield number("Full MLE of λ₀", "1.984E-05", fit.lambda0)
    yield numbers("Information", "3.469E+11 3.765E+06 3.765E+06 47.0", np.ravel(fit.information), entries)
    yield numbers("Covariance", "2.208E-11 -1.769E-06 -1.769E-06 0.163", np.ravel(fit.covariance), entries)


def _band(title: str, listing: str, fit: bh.MLE) -> Iterator[Result]:
    printed = columns(listing)
    band = fit.hazard(np.linspace(*fit.data.age_range, 5), 0.9, moments="mean" in printed)
    ages = [f"{age:.0f} h" for age in band["age"]]
    for name, column in printed.items():
        yield numbers(f"{title}, {_TITLES.get(name, name)}", column, band[name], ages)
