"""Failures on demand: the valve leaks of Kelly and Smith (2011, table 5.1), and the diesels of Siu and Kelly (1998)."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bayes_hazard as bh
from validation.figures import Result, number, numbers
from validation.monte_carlo import DRAWS, error_of_mean, error_of_quantile, sampled

_ENDS = ("mean", "lower", "upper")
# The printed figures, and the same from a grid of 500 by 500 values of the two shapes.
_POOLED: dict[Any, tuple[str, str, str]] = {
    "1": ("Plant 1", "6.3e-3 5.9e-5 1.9e-2", "6.359e-3 5.70e-5 1.899e-2"),
    bh.NEW_GROUP: ("A new plant", "0.02 3.7e-4 0.06", "2.106e-2 3.74e-4 6.372e-2"),
}


def valve_leaks(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "valve_leak_demands.csv")
    table = bh.fit_mle(data, "exponential").summary(convention="log-linear").loc[["alpha", "beta"]]
    yield numbers("MLE of a and b (recomputed)", "-3.316867 0.1533083", table["estimate"], "ab")
    yield numbers("Their standard errors (recomputed)", "0.44543 0.070154", table["sd"], "ab")
    posterior = bh.fit_bayes(data, "exponential", method="exact", priors="flat")
    row = posterior.probability(10, moments=True).iloc[0]
    yield numbers("p at age 10, flat priors", "0.15 0.085 0.22", row[list(_ENDS)], _ENDS)
    yield number("Probability of ageing (recomputed)", "0.987", posterior.probability_of_ageing)


def diesels(folder: Path) -> Iterator[Result]:
    fitted = bh.empirical_bayes(bh.fit_mle(bh.read(folder / "diesel_demands.csv"), "constant", group="plant"))
    yield numbers("Empirical Bayes", "1.209 63.45", (fitted.alpha, fitted.beta), ("alpha", "beta"))


def pooled_diesels(folder: Path) -> Iterator[Result]:
    import pymc as pm

    data, vague = bh.read(folder / "diesel_demands.csv"), pm.Gamma.dist(1e-4, 1e-4)
    priors = bh.Priors(population_alpha=vague, population_beta=vague)
    for method in ("nuts", "laplace"):
        options: dict[str, Any] = {"method": method, "priors": priors, "seed": 1, "draws": DRAWS, "progress": False}
        posterior = bh.fit_bayes(data, "constant", group="plant", population="beta", **options)
        for group, (title, printed, by_quadrature) in _POOLED.items():
            draws = bh.risk.export(posterior, for_group=group).draws.to_numpy().reshape(-1, DRAWS)
            ours = error_of_mean(draws), error_of_quantile(draws, 0.05), error_of_quantile(draws, 0.95)
            for source, figures in (("", printed), (" (recomputed)", by_quadrature)):
                rows = {end: (text, *found) for end, text, found in zip(_ENDS, figures.split(), ours, strict=True)}
                yield sampled(f"{title}, by {method}{source}", rows)
