"""Example data."""

from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_hazard import lifetimes
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.origin import Source
from bayes_hazard.data.readers.reading import read
from bayes_hazard.model.simulation import simulate
from bayes_hazard.options import check_count

__all__ = ["ball_bearings", "leukemia", "light_bulbs", "motorettes", "simulated_fleet", "switches", "valves"]


def valves() -> FailureData:
    """Load the records of sixteen motor-operated valves of a two-unit nuclear plant.

    They are from Atwood (1990), User's Guide to PHAZE, EGG-SSRE-9017, figure 1.

    Returns
    -------
    FailureData
        The records, with ages in hours and the label `plant`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.datasets.valves().n_failures
    47
    """
    data = _example("valves.dat", read)
    plant = [f"Unit {name.removeprefix('MOV-')[0]}" for name in data.label("component")]
    return replace(data, labels={"plant": np.array(plant, dtype=object)})


def simulated_fleet(n_plants: int = 12, pumps_per_plant: int = 6, *, seed: int = 2) -> FailureData:
    """Simulate pumps at several plants. These are not real records.

    The hazard is Weibull. At the typical plant β is 0.5, and the rate at age 12 is 0.08 a year. Between plants, the log
    of that rate has an sd of 0.6, and log(1 + β) one of 0.2.

    Parameters
    ----------
    n_plants : int, default 12
        The number of plants.
    pumps_per_plant : int, default 6
        The number of pumps at each plant.
    seed : int, default 2
        The same seed gives the same fleet.

    Returns
    -------
    FailureData
        The records, with ages in years and the label `plant`. Each plant's true values are in the labels `true_rate`
        and `true_beta`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.datasets.simulated_fleet().n_components
    72
    """
    n_plants = check_count("n_plants", n_plants, at_least=1)
    size = check_count("pumps_per_plant", pumps_per_plant, at_least=1)
    rng, tables = np.random.default_rng(check_count("seed", seed, at_least=0)), []
    for number in range(1, n_plants + 1):
        plant = f"Plant {number:0{len(str(n_plants))}}"
        rate, beta = 0.08 * rng.lognormal(0, 0.6), 1.5 * rng.lognormal(0, 0.2) - 1
        # Plants are of different ages, and the records of all go back 20 years at most.
        end = rng.uniform(8, 32) * rng.uniform(0.7, 1, size)
        windows = np.c_[np.maximum(end - 20, 0), end]
        table = simulate(windows, "weibull", lambda0=rate, beta=beta, t0=12, seed=int(rng.integers(2**31))).to_frame()
        table["component"] = f"{plant} " + table["component"]
        tables.append(table.assign(plant=plant, true_rate=rate, true_beta=beta))
    data = read(pd.concat(tables), time_unit="years")
    return replace(data, sources=(Source(f"a simulated fleet (seed {seed})", data.fingerprint),), readings=())


def ball_bearings() -> FailureData:
    """Load the lifetimes of 23 ball bearings (Leemis 2000, example 8.1).

    Returns
    -------
    FailureData
        The lifetimes, in millions of revolutions.
    """
    return _example("ball_bearings.csv", lifetimes.read)


def switches() -> FailureData:
    """Load the lifetimes of 15 switches, in a test that ended at the fifth failure (Leemis 2000, example 8.2).

    Returns
    -------
    FailureData
        The lifetimes, in cycles.
    """
    return _example("switches.csv", lifetimes.read)


def leukemia() -> FailureData:
    """Load the times in remission of 42 leukemia patients (Leemis 2000, example 8.3).

    Returns
    -------
    FailureData
        The times in weeks, with the label `group`, which is `6-MP` or `control`.
    """
    return _example("leukemia.csv", lifetimes.read)


def motorettes() -> FailureData:
    """Load the lifetimes of 40 motorettes (Leemis 2000, example 8.4).

    The source prints nine of the ten times at 150 °C. All ten are censored at 8064 hours.

    Returns
    -------
    FailureData
        The lifetimes in hours, with the label `temperature` in °C.
    """
    return _example("motorettes.csv", lifetimes.read)


def light_bulbs() -> FailureData:
    """Load the lifetimes of three light bulbs (Leemis 2000, example 9.2).

    Returns
    -------
    FailureData
        The lifetimes, with the label `watts`.
    """
    return _example("light_bulbs.csv", lifetimes.read)


def _example(name: str, reader: Callable[[Path], FailureData]) -> FailureData:
    with resources.as_file(resources.files("bayes_hazard.data") / "examples" / name) as path:
        return reader(path)
