"""The failures to be expected of a fleet that is renewed in a fixed order, at the start of each year.

A schedule holds the number of renewals that have been made by each year. Once all components have been renewed, the
order starts again. The draws are on the last axis.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.model.columns import indicators
from bayes_hazard.risk.own_rates import AgeTable, Rates

_MOST_AGES = 1000


class Expected(NamedTuple):
    """The `failures` in each step, and those of them at ages that were never observed."""

    failures: Floats
    unobserved: Floats


class Stock(NamedTuple):
    """Some components' rates, and for each of their curves the youngest and the oldest age observed."""

    rates: Rates
    youngest: Floats
    oldest: Floats

    @classmethod
    def of(cls, rates: Rates, youngest: Floats, oldest: Floats) -> "Stock":
        """From the ages for each component."""
        first = np.unique(rates.curve, return_index=True)[1]
        return cls(rates, youngest[first], oldest[first])

    def is_unobserved(self, curve: Ints, age: Floats) -> Floats:
        return ((age < self.youngest[curve]) | (age > self.oldest[curve])).astype(float)


class Programme:
    """`order` lists the components as they are renewed. `edges` are times from now, with `parts` steps in each year."""

    def __init__(self, old: Stock, new: Stock, order: Ints, sizes: Floats, edges: Floats, parts: int) -> None:
        if len(ages := np.unique(old.rates.age)) > _MOST_AGES:
            # Components of nearly one age can then be summed before their curve is looked up.
            width = np.ptp(ages) / _MOST_AGES
            old = old._replace(rates=replace(old.rates, age=(old.rates.age / width).round() * width))
        self._old, self._new, self._edges, self._parts = old, new, edges, parts
        self._place, self._sizes = np.argsort(order), np.r_[0, np.cumsum(sizes[order])]
        self.years, self._table = (len(edges) - 1) // parts, AgeTable(old.rates, edges)
        curve, step = np.divmod(np.arange(len(new.oldest) * (len(edges) - 1)), len(edges) - 1)
        shape = len(new.oldest), len(edges) - 1, -1
        self._of_new = new.rates.curves.integrals(curve, edges[step], edges[step + 1]).reshape(shape)
        self._new_is_unobserved = new.is_unobserved(curve, (edges[step] + edges[step + 1]) / 2).reshape(shape[:2])

    def schedule(self, share: float) -> Ints:
        """A component is renewed as soon as the shares of the years so far cover half of it."""
        rounds, rest = np.divmod(share * np.arange(1, self.years + 1) + 1e-12, 1)
        middles = (self._sizes[:-1] + self._sizes[1:]) / (2 * self._sizes[-1])
        return np.asarray(rounds.astype(np.intp) * len(middles) + np.searchsorted(middles, rest, "right"))

    def amounts(self, schedule: Ints) -> Floats:
        """The size of all that is renewed in each year."""
        rounds, rest = np.divmod(schedule, len(self._place))
        return np.diff(rounds * self._sizes[-1] + self._sizes[rest], prepend=0)

    def expected(self, schedules: list[Ints]) -> Expected:
        """With a row for each schedule."""
        shape = len(schedules), len(self._edges) - 1, self._old.rates.level.shape[1]
        found = Expected(np.zeros(shape), np.zeros(shape))
        self._add_old(np.array(schedules), found)
        for schedule, *own in zip(schedules, *found, strict=True):
            self._add_new(schedule, Expected(*own))
        return found

    def _add_old(self, schedules: Ints, found: Expected) -> None:
        for year, done in enumerate(schedules.T):
            rates, part = self._old.rates.pooled(np.searchsorted(cuts := np.unique(done), self._place, "right"))
            by_part, is_kept = indicators(part, len(cuts) + 1), 1.0 * (np.r_[-1, cuts] >= done[:, None])
            for step in range(year * self._parts, (year + 1) * self._parts):
                start, end = rates.age + self._edges[step], rates.age + self._edges[step + 1]
                values = self._table.integrals(rates.curve, start, end)
                values *= rates.level
                outside = indicators(part, len(cuts) + 1, self._old.is_unobserved(rates.curve, (start + end) / 2))
                found.failures[:, step] += is_kept @ (by_part.T @ values)
                found.unobserved[:, step] += is_kept @ (outside.T @ values)

    def _add_new(self, schedule: Ints, found: Expected) -> None:
        size, rates, n_curves = len(self._place), self._new.rates, len(self._new.oldest)
        if not schedule[-1]:
            return
        # The levels of the first so many in the order, summed for each curve.
        cuts = np.unique(np.r_[0, schedule % size, size])
        part, used = np.searchsorted(cuts, self._place, "right"), self._place < schedule[-1]
        by_part = indicators(part * n_curves + rates.curve, len(cuts) * n_curves, 1.0 * used)
        by_part.eliminate_zeros()
        totals = (by_part.T @ rates.level).reshape(len(cuts), n_curves, -1).cumsum(axis=0)
        for year, done in enumerate(schedule):
            # Only the last round of renewals is still in service.
            rounds, rest = np.divmod(np.maximum(np.r_[0, schedule[: year + 1]], done - size), size)
            by_year = np.diff(rounds[:, None, None] * totals[-1] + totals[np.searchsorted(cuts, rest)], axis=0)
            for step in range(year * self._parts, (year + 1) * self._parts):
                age = step - self._parts * np.arange(year + 1)
                values = by_year.clip(0).swapaxes(0, 1) * self._of_new[:, age]
                found.failures[step] += values.sum(axis=(0, 1))
                found.unobserved[step] += np.tensordot(self._new_is_unobserved[:, age], values)
