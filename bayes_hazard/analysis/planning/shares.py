"""Which share of the fleet to renew each year: that which costs least, and that which holds the failures level."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_hazard.analysis.planning.basis import has_sound_mean
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.errors import Caution, warn
from bayes_hazard.options import median_and_tails
from bayes_hazard.risk.programme import Programme

# Round numbers that rise by about a quarter each, from 0.01% to 80%.
_COARSE = np.r_[0, np.outer([1e-4, 1e-3, 1e-2, 1e-1], (1, 1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8)).ravel()].round(8)
_NEARBY = np.geomspace(0.7, 1.4, 25)
_ENDS = ("estimate", "lower", "upper")
# A year within this factor of the first is level with it. A leap year is a little longer.
_SLACK = 1.005
_NO_MEAN = Caution(
    "heavy-tail",
    "The costs are medians, because a few extreme draws would decide their means. So they leave out a small chance of "
    "very many failures, which favours more renewal. Fewer years are more certain.",
)


class Shares(NamedTuple):
    """Each share is an interval. A `level` share is infinite where none of those tried is enough."""

    level: dict[str, float]
    best: dict[str, float] | None
    costs: pd.DataFrame | None


class _Tried(NamedTuple):
    """For one share: its discounted cost of `renewals`, and for each draw its `highest` year and its whole `cost`."""

    renewals: float
    highest: Floats
    cost: Floats


class Search:
    """`trend` and `luck` are factors with a row for each year. Good and bad years have no part in what is level."""

    def __init__(self, programme: Programme, trend: Floats, luck: Floats, options: OutlookOptions) -> None:
        self._programme, self._trend, self._options = programme, trend, options
        growth = 1 + (options.discount or 0.0)
        # Renewals are paid for at the start of a year, and failures in its middle.
        self._worth = growth ** -np.arange(programme.years, dtype=float)
        self._weights = (options.failure_cost or 0.0) * luck * self._worth[:, None] / np.sqrt(growth)
        self._present = programme.expected([programme.schedule(0)]).failures[0, 0] * trend[0]
        self._tried: dict[tuple[int, ...], _Tried] = {}

    def shares(self, level: float) -> Shares:
        """A coarse search, and then a finer one about what that finds."""
        coarse = self._among(_COARSE, level)
        found = [each["estimate"] for each in (coarse.level, coarse.best) if each and 0 < each["estimate"] < 1]
        near = [float(f"{share * factor:.2g}") for share in found for factor in _NEARBY if share * factor < 0.99]
        return self._among(np.r_[_COARSE, near], level)

    def _among(self, shares: Floats, level: float) -> Shares:
        # In a small fleet, neighbouring shares renew the same components in the same years. The least stands for all.
        shares = np.unique(np.r_[shares, self._options.renew or 0])
        schedules = np.array([self._programme.schedule(share) for share in shares])
        is_new = np.r_[True, np.diff(schedules, axis=0).any(axis=1)] | (shares == self._options.renew)
        shares = shares[is_new]
        renewals, highest, costs = map(np.array, zip(*self._try(schedules[is_new]), strict=True))
        is_level = highest <= self._present * _SLACK
        level_share = _interval(np.where(is_level.any(axis=0), shares[is_level.argmax(axis=0)], np.inf), level)
        if not self._options.has_costs:
            return Shares(level_share, None, None)
        median, lower, upper = np.quantile(costs, median_and_tails(level), axis=1)
        warn([] if (is_sound := has_sound_mean(costs[0])) else [_NO_MEAN])
        expected = costs.mean(axis=1) if is_sound else median
        table = {"share": shares, "cost": expected, "lower": lower, "upper": upper, "renewal_cost": renewals}
        least, own = float(shares[expected.argmin()]), _interval(shares[costs.argmin(axis=0)], level)
        best = {"estimate": least, "lower": min(own["lower"], least), "upper": max(own["upper"], least)}
        return Shares(level_share, best, pd.DataFrame(table))

    def _try(self, schedules: Ints) -> list[_Tried]:
        if new := [each for each in schedules if tuple(each) not in self._tried]:
            for schedule, failures in zip(new, self._programme.expected(new).failures, strict=True):
                failures *= self._trend
                renewals = (self._options.renewal_cost or 0.0) * float(self._programme.amounts(schedule) @ self._worth)
                cost = renewals + (failures * self._weights).sum(axis=0)
                self._tried[tuple(schedule)] = _Tried(renewals, failures.max(axis=0), cost)
        return [self._tried[tuple(each)] for each in schedules]


def _interval(draws: Floats, level: float) -> dict[str, float]:
    return dict(zip(_ENDS, np.quantile(draws, median_and_tails(level), method="inverted_cdf").tolist(), strict=True))
