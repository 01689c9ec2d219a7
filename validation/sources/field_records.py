"""Files in other tools' layouts, read as they are."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bayes_hazard as bh
from validation.figures import Result, number

_WARRANTY = Path(__file__).resolve().parents[2] / "tests" / "data" / "cases" / "warranty_chart.csv"


def results(folder: Path) -> Iterator[Result]:
    grids = bh.fit_mle(bh.read(folder / "braking_grids_batch1.csv"), "weibull").summary(convention="minitab")
    yield number("Braking grids, shape", "1.45962", grids["estimate"]["shape"])
    yield number("Braking grids, scale", "514.626", grids["estimate"]["scale"])
    for title, name, shape, scale in (
        ("Bearing cages", "bearing_cage", "2.03532", "11792.2"),
        ("Heat exchangers", "heat_exchanger", "1.34552", "23.6199"),
    ):
        estimates = bh.lifetimes.fit(bh.lifetimes.read(folder / f"{name}.csv")).summary()["estimate"]
        yield number(f"{title}, shape (recomputed)", shape, estimates["shape"])
        yield number(f"{title}, scale (recomputed)", scale, 1 / estimates["rate"])
    cracks = bh.lifetimes.fit(bh.lifetimes.read(folder / "cracks.csv"))
    table = cracks.summary()
    for title, row, value, error in (
        ("log scale", "rate", "7.6880", "0.0744"),
        ("log(1/shape)", "shape", "-0.3953", "0.0987"),
    ):
        yield number(f"Cracks, {title}", value, -np.log(table["estimate"][row]))
        yield number(f"Cracks, standard error of {title}", error, table["sd"][row] / table["estimate"][row])
    yield number("Cracks, log likelihood", "-309.63", cracks.log_likelihood)
    machines = bh.read(folder / "machine_h_costs.csv", events={"Action": "failure"})
    costs = bh.mean_cumulative_function(machines, cost=True).table.set_index("age")["estimate"]
    for age, printed in ((2000, "23.2348"), (5000, "71.8038")):
        yield number(f"Machines, mean cumulative cost at {age:,} hours (recomputed)", printed, costs.asof(age))
    returns = bh.lifetimes.fit(bh.lifetimes.read(_WARRANTY))
    yield number("Warranty chart, returns next month", "27.9", bh.risk.forecast(returns, 1).table["at_estimate"][0])
