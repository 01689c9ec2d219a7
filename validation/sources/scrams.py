"""Scrams of 66 plants in 1984: example 8.1 of NUREG/CR-6823, as a third party quotes it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pymc as pm

import bayes_hazard as bh
from validation.figures import Erratum, Result, number, numbers
from validation.monte_carlo import DRAWS, error_of_mean, error_of_quantile, error_of_sd, sampled

_REASON = "by quadrature; the printed value carries the error of the handbook's own sampling"
CALLAWAY = {"mean": Erratum("4.998", _REASON), "q95": Erratum("7.617", _REASON)}


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "scrams_1984_66_plants.csv")
    tables = pd.read_csv(folder / "published" / "scrams_nureg6823.csv", dtype=str).set_index(["table", "unit"])
    separate = bh.fit_mle(data, "constant", group="component")
    yield number("Pearson's X²", "378.5", bh.checks.common_rate(separate).tests.loc["chi-square", "statistic"])

    estimate, printed = bh.empirical_bayes(separate), tables.loc["8.2"]
    ours = estimate.table.set_index("component")
    ours.loc["Industry"] = {"alpha": estimate.alpha, "beta": estimate.beta, **estimate.population}
    for theirs, column in (
        ("gamma_shape", "alpha"),
        ("gamma_rate", "beta"),
        ("q05", "lower"),
        ("mean", "mean"),
        ("q95", "upper"),
    ):
        yield numbers(
            f"Empirical Bayes, table 8.2: {column}", printed[theirs], ours.loc[printed.index, column], printed.index
        )

    priors = bh.Priors(population_alpha=pm.Exponential.dist(1), population_beta=pm.Gamma.dist(0.0625, 0.0625))
    posterior = bh.fit_bayes(
        data, "constant", group="component", population="gamma", priors=priors, seed=1, draws=DRAWS, progress=False
    ).idata.posterior
    for name, mean, sd in (("alpha", "1.38", "0.30"), ("beta", "1.21", "0.32")):
        draws = posterior[f"population_{name}"].values
        yield sampled(
            f"Hierarchical {name}",
            {"mean": (mean, *error_of_mean(draws)), "sd": (sd, *error_of_sd(draws))},
        )
    printed = tables.loc["8.7"]
    rates = {plant: posterior["rate_by_component"].sel(component=plant).values for plant in printed.index}
    rows = {plant: (printed.loc[plant, "mean"], *error_of_mean(draws)) for plant, draws in rates.items()}
    yield sampled("Hierarchical, table 8.7: means", rows, {"Callaway": CALLAWAY["mean"]})
    for column, probability in (("q05", 0.05), ("q95", 0.95)):
        rows = {
            plant: (printed.loc[plant, column], *error_of_quantile(draws, probability))
            for plant, draws in rates.items()
        }
        yield sampled(
            f"Hierarchical, table 8.7: {probability:.0%} points",
            rows,
            {"Callaway": CALLAWAY[column]} if column in CALLAWAY else None,
        )
