"""Fleets with a known truth, as a dated log and a register. Nothing here comes from the package's own simulator.

Fifty components are installed at random over 28 years, and the last 12 years are recorded.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh

SIZE, YEARS, RECORDED = 50, 28, 12
_LAST_DAY, _DAYS_IN_YEAR = pd.Timestamp("2019-12-31"), 365.25
_REPEAT_DELAY_DAYS = 10


def _flat(age: Any) -> Any:
    return np.ones_like(age, dtype=float)


def _rising(age: Any) -> Any:
    return np.exp(0.06 * age)


def _bathtub(age: Any) -> Any:
    return 1 + 4 * np.exp(-age / 2) + 4 * (age / YEARS) ** 5


def _wear_out(age: Any) -> Any:
    return np.exp(0.15 * np.maximum(age - 15, 0))


@dataclass(frozen=True)
class Kind:
    """The rate is `shape` of the age, times exp(`trend`) for each year of date.

    `frailty` and `scatter` are the sds of the logs of factors for each component and each year. After a failure, a
    repeat follows with probability `repeats`.
    """

    shape: Callable[[Any], Any] = _flat
    trend: float = 0.0
    frailty: float = 0.0
    scatter: float = 0.0
    repeats: float = 0.0


KINDS = {
    "constant rate": Kind(),
    "ageing by 6% a year": Kind(_rising),
    "more is reported each year": Kind(trend=0.1),
    "ageing, while upkeep improves": Kind(_rising, trend=-0.12),
    "bathtub": Kind(_bathtub),
    "flat, then wear-out": Kind(_wear_out),
    "unlike components": Kind(frailty=0.8),
    "repeat repairs": Kind(repeats=0.3),
    "bad years": Kind(scatter=0.5),
    "ageing with all of these": Kind(_rising, trend=-0.06, frailty=0.5, scatter=0.25, repeats=0.2),
}


@dataclass(frozen=True)
class Fleet:
    """`rate` gives the true mean rate a year at some ages: with repeats, at the last date, in an ordinary year."""

    data: bh.FailureData
    rate: Callable[[Any], Any]


def make_fleet(kind: Kind, failures: float, seed: Any, size: int = SIZE) -> Fleet:
    """Each day's failures are drawn from that day's rate. `failures` is how many are expected."""
    rng, days = np.random.default_rng(seed), np.arange(1 - round(RECORDED * _DAYS_IN_YEAR), 1)
    installed = -rng.integers(30, round(YEARS * _DAYS_IN_YEAR), size)
    ages = (days + 0.5 - installed[:, None]) / _DAYS_IN_YEAR
    usual = (ages > 0) * kind.shape(np.maximum(ages, 0)) * np.exp(kind.trend * days / _DAYS_IN_YEAR)
    level = failures / usual.sum() * _DAYS_IN_YEAR
    of_components = np.exp(kind.frailty * rng.normal(size=(size, 1)) - kind.frailty**2 / 2)
    of_years = np.exp(kind.scatter * rng.normal(size=RECORDED))[(-days / _DAYS_IN_YEAR).astype(int)]
    counts = rng.poisson(level / _DAYS_IN_YEAR * (1 - kind.repeats) * usual * of_components * of_years)
    component, column = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    components, times = [component], [days[column] + rng.random(len(column))]
    while len(components[-1]):
        follows = rng.random(len(components[-1])) < kind.repeats
        components.append(components[-1][follows])
        times.append(times[-1][follows] + rng.exponential(_REPEAT_DELAY_DAYS, follows.sum()))
    component, day = np.concatenate(components), np.floor(np.concatenate(times))

    def dates(offsets: Any) -> Any:
        return (_LAST_DAY + pd.to_timedelta(offsets, unit="D")).strftime("%Y-%m-%d")

    names = np.array([f"P{number:03}" for number in range(size)])
    log = pd.DataFrame({"component": names[component[day <= 0]], "date": dates(day[day <= 0])})
    register = pd.DataFrame({"component": names, "installed": dates(installed)})
    first, last = dates(days[[0, -1]])
    data = bh.read(log, register, observed_from=first, observed_to=last, time_unit="years")
    return Fleet(data, lambda age: level * kind.shape(np.asarray(age, dtype=float)))
