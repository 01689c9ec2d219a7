"""Leemis (2000), Probability Models and Statistical Methods in Reliability: its lifetime examples."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bayes_hazard import datasets, lifetimes
from validation.figures import Erratum, Result, columns, exact, number, numbers

TABLE_11_1 = """
n 0.8 0.9 0.95 0.99
1 0.900 0.950 0.975 0.995
2 0.683 0.775 0.841 0.929
3 0.565 0.636 0.708 0.829
4 0.493 0.565 0.624 0.734
5 0.447 0.510 0.564 0.668
6 0.410 0.468 0.519 0.615
7 0.381 0.435 0.483 0.576
8 0.358 0.410 0.455 0.543
9 0.339 0.387 0.430 0.513
10 0.323 0.369 0.409 0.490
15 0.266 0.304 0.338 0.405
20 0.231 0.264 0.294 0.352
23 0.216 0.248 0.275 0.330
25 0.208 0.237 0.264 0.317
30 0.190 0.217 0.242 0.290
40 0.166 0.189 0.210 0.252
50 0.148 0.170 0.188 0.226
"""
# Where the table is more than a digit off. tests/test_validation.py derives these from Birnbaum and Tingey's formula.
EXACT = {("0.9", 2): "0.776", ("0.9", 7): "0.436", ("0.99", 6): "0.617", ("0.99", 8): "0.542", ("0.99", 10): "0.489"}
_LIMITS = ["estimate", "lower", "upper"]
_HYPOTHESIS = lifetimes.distribution("weibull", rate=0.01, shape=2)


def results() -> Iterator[Result]:
    unit = lifetimes.distribution("exponential", rate=1)
    yield number("Example 3.5: skewness of the exponential", "2.000", unit.moments()["skewness"])
    mixed = lifetimes.mixture([unit, lifetimes.distribution("exponential", rate=2)], [1 / 3, 2 / 3])
    yield number(
        "Example 5.4: f(1) = e⁻¹/3 + 4e⁻²/3", f"{math.exp(-1) / 3 + 4 * math.exp(-2) / 3:.6f}", mixed.density(1)
    )
    least = lifetimes.competing_risks(
        {str(rate): lifetimes.distribution("weibull", rate=rate, shape=2) for rate in (3, 4)}
    )
    rate = Erratum("5.000", "the rate is (Σλ^κ)^(1/κ), not Σλ")
    yield number(
        "Rate of the least of Weibull(3, 2) and Weibull(4, 2)", "7.000", 1 / least.quantile(-math.expm1(-1)), rate
    )

    bearings = datasets.ball_bearings()
    constant, weibull = (lifetimes.fit(bearings, distribution=name) for name in ("exponential", "weibull"))
    yield numbers(
        "Bearings, exponential: λ and exact 95% limits",
        "0.0138 0.00878 0.0201",
        constant.summary(0.95).loc["rate", _LIMITS],
        _LIMITS,
    )
    plain = weibull.summary(0.95, interval="plain")
    yield numbers("Bearings, Weibull: λ and κ", "0.0122 2.10", plain["estimate"], plain.index)
    yield number("Bearings, Weibull: log likelihood", "-113.691", weibull.log_likelihood)
    entries = ["λλ", "λκ", "κκ"]
    yield numbers(
        "Bearings, Weibull: observed information",
        "6.81e5 875 10.4",
        weibull.information.to_numpy()[np.triu_indices(2)],
        entries,
    )
    yield numbers(
        "Bearings, Weibull: its inverse",
        "1.65e-6 -0.000139 0.108",
        weibull.covariance.to_numpy()[np.triu_indices(2)],
        entries,
    )
    yield numbers("Bearings, Weibull: standard errors", "0.00128 0.329", plain["sd"], plain.index)
    yield numbers("Bearings, Weibull: 95% limits of κ", "1.46 2.74", plain.loc["shape", _LIMITS[1:]], _LIMITS[1:])
    yield number("Bearings: empirical S(50)", "0.696", lifetimes.kaplan_meier(bearings).survival(50)["estimate"][0])
    distance = lifetimes.kolmogorov_smirnov(bearings, constant.lifetime()).tests["statistic"].iloc[0]
    yield number("Bearings: D against the exponential fit", "0.301", distance, Erratum("0.3068", "misprinted"))
    check = lifetimes.kolmogorov_smirnov(bearings, _HYPOTHESIS)
    yield number("Example 11.1: D against Weibull(0.01, 2)", "0.274", check.tests["statistic"].iloc[0])
    yield exact("Example 11.1: rejected at 10%", "True", check.p_value < 0.1)
    yield from _critical_values()


def _critical_values() -> Iterator[Result]:
    table = columns(TABLE_11_1)
    sizes = table.pop("n")
    found = [
        lifetimes.kolmogorov_smirnov(np.arange(1, int(n) + 1), _HYPOTHESIS).details["critical_values"] for n in sizes
    ]
    for level, printed in table.items():
        yield numbers(
            f"Table 11.1: {level} fractile of D",
            printed,
            [each[float(level)] for each in found],
            [f"n = {n}" for n in sizes],
            errata={
                f"n = {n}": Erratum(value, "the table's Monte Carlo error")
                for (at, n), value in EXACT.items()
                if at == level
            },
        )


def recomputed() -> Iterator[Result]:
    """To more digits, and for the examples whose results Leemis does not print, by SciPy alone."""
    bearings = datasets.ball_bearings()
    constant, weibull = (lifetimes.fit(bearings, distribution=name) for name in ("exponential", "weibull"))
    yield numbers(
        "Bearings, exponential: λ and exact 95% limits",
        "0.0138457 0.0087770 0.0200512",
        constant.summary(0.95).loc["rate", _LIMITS],
        _LIMITS,
    )
    table = weibull.summary()
    yield numbers("Bearings, Weibull: λ and κ", "0.0122132 2.102059", table["estimate"], table.index)
    yield numbers("Bearings, Weibull: standard errors", "0.0012829 0.32869", table["sd"], table.index)
    yield number("Bearings, Weibull: log likelihood", "-113.6913", weibull.log_likelihood)
    yield number("Bearings: empirical S(50)", "0.69565", lifetimes.kaplan_meier(bearings).survival(50)["estimate"][0])
    check = lifetimes.kolmogorov_smirnov(bearings, _HYPOTHESIS)
    yield number("Bearings: D against Weibull(0.01, 2)", "0.27440", check.tests["statistic"].iloc[0])
    yield number("Bearings: 10% critical value", "0.24746", check.details["critical_values"][0.9])

    switches = lifetimes.fit(datasets.switches(), distribution="exponential").summary(0.95).loc["rate", _LIMITS]
    yield numbers("Switches, Type II: λ and exact 95% limits", "5.72613e-5 1.85926e-5 1.17289e-4", switches, _LIMITS)

    leukemia, weeks = datasets.leukemia(), [6, 13, 23]
    survival = lifetimes.kaplan_meier(leukemia.select("6-MP", "group")).survival(weeks)["estimate"]
    yield numbers("6-MP: Kaplan-Meier", "0.857143 0.690196 0.448179", survival, [f"{each} weeks" for each in weeks])
    cox = lifetimes.cox(leukemia, "C(group, Treatment('control'))").iloc[0, :2]
    yield numbers("6-MP against control: Cox, Efron ties", "-1.572125 0.412397", cox, cox.index)
    bulbs = lifetimes.cox(datasets.light_bulbs(), "C(watts, Treatment('60'))")
    yield number("Light bulbs: Cox", "-0.346574", bulbs["estimate"].iloc[0])

    motorettes = lifetimes.fit(datasets.motorettes(), covariates="temperature")
    yield number(
        "Motorettes: log life per °C, which is −γ",
        "-0.045307",
        math.log(motorettes.coefficients()["life_ratio"].iloc[0]),
    )
    yield number("Motorettes: shape", "2.9911", motorettes.summary().loc["shape", "estimate"])
    yield number("Motorettes: log likelihood", "-147.3651", motorettes.log_likelihood)
    yield number(
        "Motorettes: median at 130 °C",
        "29914",
        motorettes.quantile(0.5, at={"temperature": 130})["estimate"][0],
    )
