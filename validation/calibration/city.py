"""A city of pipes whose true rates are known, simulated pipe by pipe without the package."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import bayes_hazard as bh
from bayes_hazard.arrays import Floats, Ints

FIRST_YEAR, YEARS = 2000, 20
# The breaks in a year for each km of new pipe, and their yearly growth with age.
_NEW_RATE, _AGEING = {"iron": 0.15, "plastic": 0.05}, 0.03


class Future(NamedTuple):
    """With a row for each simulated future and a column for each year. `by_pipe` has the breaks of all the years."""

    breaks: Ints
    expected: Floats
    by_pipe: Ints


class City:
    """Iron gives way to plastic from 1970 to 1990. Each pipe has a gamma frailty, and each year is good or bad.

    For `future`, each of `level`, `new_rate`, `ageing`, `frailty` and `scatter` may have a row for each future.
    """

    def __init__(self, pipes: int, seed: int, frailty: float = 0.8, scatter: float = 0.15) -> None:
        rng, self.frailty, self.scatter = np.random.default_rng(seed), frailty, scatter
        self.new_rate, self.ageing = _NEW_RATE["plastic"], _AGEING
        self.age = rng.uniform(2, 70, pipes)
        is_iron = rng.uniform(30, 50, pipes) < self.age
        self.material, self.length = np.where(is_iron, "iron", "plastic"), rng.lognormal(-1.5, 0.6, pipes).round(3)
        self.level = self.length * np.where(is_iron, *_NEW_RATE.values()) * self._frailties(rng, pipes)
        self.names = np.array([f"P{number:05}" for number in range(pipes)])
        start = np.maximum(self.age[:, None] - np.arange(YEARS, -1, -1), 0)
        growth = np.exp(_AGEING * start)
        counts = rng.poisson(self.level[:, None] * np.diff(growth) / _AGEING * rng.lognormal(0, scatter, YEARS))
        pipe, year = (np.repeat(each.ravel(), counts.ravel()) for each in np.indices(counts.shape))
        ages = np.log(rng.uniform(growth[pipe, year], growth[pipe, year + 1])) / _AGEING
        self.log = pd.DataFrame({"component": self.names[pipe], "date": _days_ago(self.age[pipe] - ages)})

    def _frailties(self, rng: np.random.Generator, size: int | tuple[int, int]) -> Floats:
        return rng.gamma(self.frailty**-2, self.frailty**2, size)

    @property
    def register(self) -> pd.DataFrame:
        columns = {"installed": _days_ago(self.age), "material": self.material, "length": self.length}
        return pd.DataFrame({"component": self.names, **columns})

    def records(self) -> bh.FailureData:
        first, last = f"{FIRST_YEAR}-01-01", f"{FIRST_YEAR + YEARS - 1}-12-31"
        return bh.read(self.log, self.register, observed_from=first, observed_to=last, time_unit="years")

    def places(self, names: pd.Series) -> Ints:
        return np.searchsorted(self.names, names.to_numpy(dtype=str))

    def future(self, years: int, futures: int, seed: int, order: Ints | None = None, share: float = 0.0) -> Future:
        """Each year starts by renewing that share of the length in plastic. A seed fixes the good and bad years."""
        rng = np.random.default_rng(seed)
        # Evenly spread scores give the limits with fewer futures than random ones would.
        scores = special.ndtri((np.arange(futures) + 0.5) / futures)
        luck = np.exp(self.scatter * rng.permuted(np.tile(scores[:, None], years), axis=0))
        level, age, budget, turn = self.level * np.ones((futures, 1)), self.age.copy(), 0.0, 0
        found = Future(np.zeros((futures, years), int), np.zeros((futures, years)), np.zeros(level.shape, int))
        for year in range(years):
            budget += share * self.length.sum()
            while order is not None and budget >= self.length[pipe := order[turn % len(order)]] / 2:
                budget, turn, age[pipe] = budget - self.length[pipe], turn + 1, 0
                level[:, [pipe]] = self.length[pipe] * self.new_rate * self._frailties(rng, (futures, 1))
            means = level * (np.exp(self.ageing * age) * np.expm1(self.ageing) / self.ageing) * luck[:, [year]]
            counts = rng.poisson(means)
            found.breaks[:, year], found.expected[:, year] = counts.sum(axis=1), means.sum(axis=1)
            found.by_pipe[:] += counts
            age += 1
        return found


def _days_ago(years: Floats) -> np.ndarray:
    days = np.ceil(years * 365.25).clip(1).astype("timedelta64[D]")
    return np.asarray((np.datetime64(f"{FIRST_YEAR + YEARS}-01-01") - days).astype(str))
