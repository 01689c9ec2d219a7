"""Pumps of the Farley plant (Gaver and O'Muircheartaigh 1987), with the results of OpenBUGS's example."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pymc as pm

import bayes_hazard as bh
from validation.figures import Result
from validation.monte_carlo import DRAWS, error_of_mean, error_of_quantile, sampled

# The published table gives each mean's Monte Carlo error, and so its effective size.
_QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


def results(folder: Path) -> Iterator[Result]:
    priors = bh.Priors(population_alpha=pm.Exponential.dist(1), population_beta=pm.Gamma.dist(0.1, 1))
    data = bh.read(folder / "farley_pumps.csv")
    posterior = bh.fit_bayes(
        data, "constant", group="component", population="gamma", priors=priors, seed=1, draws=DRAWS, progress=False
    ).idata.posterior
    table = pd.read_csv(folder / "published" / "farley_pumps_openbugs.csv", dtype=str, index_col="node")
    draws = {name: posterior[f"population_{name}"].values for name in ("alpha", "beta")}
    draws |= {
        node: posterior["rate_by_component"].sel(component=node.removeprefix("theta")).values
        for node in table.index[2:]
    }
    sizes = (table["sd"].astype(float) / table["mc_error"].astype(float)) ** 2

    yield sampled(
        "Means", {node: (table.loc[node, "mean"], *error_of_mean(draws[node], sizes[node])) for node in draws}
    )
    for column, probability in _QUANTILES.items():
        rows = {
            node: (table.loc[node, column], *error_of_quantile(draws[node], probability, sizes[node])) for node in draws
        }
        yield sampled(f"{probability:.1%} points", rows)
    by_quadrature = {"alpha": "0.69717", "beta": "0.92681"}
    yield sampled(
        "Means by quadrature (recomputed)",
        {node: (text, *error_of_mean(draws[node])) for node, text in by_quadrature.items()},
    )
