"""Each component's own rate in the time ahead, under the draws of a posterior. The draws are on the last axis.

Given a draw, a component's frailty has a gamma posterior. Its mean and shape are kept in place of a draw from it, so
that chance does not shuffle the order of components that are nearly alike.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_hazard.arrays import Floats, Ints, batches, pick
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.columns import Columns, indicators, linear_effects, row_codes, shares_of_steps
from bayes_hazard.model.description import Model
from bayes_hazard.risk.ahead import trend_factors

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 1000, 40, 5_000_000
_MOST_CELLS, _FEWEST_CELLS = 400, 60
# A rate is cut off at this log of a factor on that at the middle age, so that no sum overflows.
_HIGHEST = 100.0
# An age that under this share of a curve's components have reached counts as not observed.
_STRAYS = 0.01


class Curves(NamedTuple):
    """Some curves in age, each as a share of its value at the middle age, whose log is `log_middle`."""

    model: Model
    beta: Beta
    log_middle: Floats

    def integrals(self, curve: Ints, start: Floats, end: Floats) -> Floats:
        found = np.empty((len(curve), len(self.log_middle)))
        for rows in batches(np.arange(len(self.log_middle)), len(curve)):
            with np.errstate(all="ignore"):
                logs = self.model.form.log_integral_of(curve, start, end, [each[rows] for each in self.beta])
            found[:, rows] = np.exp(np.fmin(logs - self.log_middle[rows][:, curve], _HIGHEST)).T
        return found


@dataclass(frozen=True, eq=False)
class Rates:
    """Some components. Each has one of the `curves`, times its own rate at the middle age, which is its `level`."""

    curves: Curves
    curve: Ints
    age: Floats
    level: Floats

    def pooled(self, part: Ints) -> tuple["Rates", Ints]:
        """One row for all those of a `part` that have the same curve and age, and the part of each such row."""
        first, row = alike_rows(part, self.curve, self.age)
        level = indicators(row, len(first)).T @ self.level
        return Rates(self.curves, self.curve[first], self.age[first], level), part[first]

    def varied(self, shape: Floats | None, rng: np.random.Generator) -> "Rates":
        """With a draw of each one's gamma frailty, in place of its mean."""
        if shape is None:
            return self
        level = rng.standard_gamma(shape, self.level.shape)
        level /= shape
        level *= self.level
        return replace(self, level=level)


class AgeTable:
    """The curves' mean values in short intervals of age. Where ages are few, each is the end of an interval."""

    def __init__(self, rates: Rates, edges: Floats) -> None:
        size, n_curves = rates.curves.log_middle.shape
        most, ages = int(np.clip(_MOST_VALUES // (size * n_curves), _FEWEST_CELLS, _MOST_CELLS)), np.unique(rates.age)
        self._grid = grid = np.linspace(ages[0], ages[-1] + edges[-1], most)
        if len(ages) * len(edges) <= most:
            self._grid = grid = np.unique(np.add.outer(ages, edges))
        youngest, oldest = np.full(n_curves, np.inf), np.full(n_curves, -np.inf)
        np.minimum.at(youngest, rates.curve, rates.age)
        np.maximum.at(oldest, rates.curve, rates.age + edges[-1])
        used = np.flatnonzero((youngest[:, None] <= grid[1:]) & (grid[:-1] <= oldest[:, None]))
        curve, cell = np.divmod(used, len(grid) - 1)
        self._means = np.zeros((n_curves * (len(grid) - 1), size))
        self._means[used] = rates.curves.integrals(curve, grid[cell], grid[cell + 1]) / np.diff(grid)[cell, None]

    def integrals(self, curve: Ints, start: Floats, end: Floats) -> Floats:
        shares = shares_of_steps(self._grid, start, end)
        row = np.repeat(np.arange(len(curve)), np.diff(shares.indptr))
        entries = shares.data * (end - start)[row], shares.indices + curve[row] * (len(self._grid) - 1), shares.indptr
        return np.asarray(sparse.csr_array(entries, (len(curve), len(self._means))) @ self._means)


class InService:
    """The components of these windows of the records, at these ages. `at` may give the date of the terms.

    Attributes
    ----------
    draws : the first of the posterior's draws. A large fleet gets fewer.
    own : the mean of each component's frailty, given its record.
    shape : the shape of that gamma distribution, or None if the model has no frailty. With failures that are in doubt
        or found at tests, it is no gamma: `own` is then a draw, and this is None too.
    """

    def __init__(self, draws: Draws, windows: Ints, ages: Floats, at: dict[str, Any] | None = None) -> None:
        most = min(max(_MOST_VALUES // len(windows), _FEWEST_DRAWS), _MOST_DRAWS)
        self.draws, self.model, self.windows, self.ages = draws.affordable(most, share=3), draws.model, windows, ages
        self.group, self.effects = self.model.record_group[windows], self.draws.effects()
        self.x = self.model.design.stacked(lambda term: term.columns_ahead(windows, at or {}))
        self.own: Floats = np.ones((len(ages), 1))
        self.shape: Floats | None = None
        if self.model.grouping.frailty and (self.model.has_tests or self.model.records._is_uncertain):
            rates = self.draws.with_frailties.values["rate"][-1] - self.draws.innermost_population().log_rate
            self.own = np.exp(rates).T[self.group]
        elif self.model.grouping.frailty:
            self.own, self.shape = self._frailties()

    def _frailties(self) -> tuple[Floats, Floats]:
        found, first = np.empty((2, len(self.group), len(self.draws)), dtype=np.float32), 0
        for some, parts in self.draws.group_parts():
            population = some.innermost_population()
            with np.errstate(all="ignore"):
                shape = population.alpha + population.count_moments(parts).primary  # type: ignore[attr-defined]
                mean = shape / (population.alpha + np.exp(population.log_rate + parts.log_exposure))
            found[..., first : first + len(some)] = mean.T[self.group], np.minimum(shape.T[self.group], 1e12)
            first += len(some)
        return found[0], found[1]

    @property
    def new_shape(self) -> Floats | None:
        """The shape of the frailty of a component with no record."""
        if not self.model.grouping.frailty:
            return None
        return np.asarray(np.minimum(self.draws.innermost_population().alpha[:, 0], 1e12))

    @cached_property
    def _parents(self) -> tuple[Any, Ints]:
        """The parameters of the groups just above any frailty, and each component's place among them."""
        grouping, values = self.model.grouping, self.draws.values
        innermost = {name: depths[-1] for name, depths in values.items()}
        if not grouping.frailty:
            return self.draws.parameters(innermost), self.group
        above = {"rate": values["rate"][len(grouping.levels) - 1]}
        return self.draws.parameters(innermost | above), grouping.levels[-1].parent[self.group]

    def rates_with(self, x: Columns, ages: Floats) -> Rates:
        """Of average components that have these columns, and the groups and the offsets of those in service."""
        model, ((beta, effects, log_lambda0), parent) = self.model, self._parents
        shapes = model.shapes(self.group, x)
        beta, shift = model.own_curves(beta, effects, shapes)
        log_middle = np.zeros((len(self.draws), len(shapes.group)))
        log_middle += model.form.log_h(np.full(len(shapes.group), model.ages.mid_age), beta)
        first, pattern = alike_rows(parent, row_codes(x))
        logs = pick(log_lambda0, parent[first]) + (shift + log_middle)[:, shapes.own[first]]
        logs += linear_effects(x[first], model.on_log_rate(effects))
        level = np.exp(np.fmin(logs, _HIGHEST)).T[pattern]
        level *= np.exp(model.design.covariates.log_offset[self.windows])[:, None]
        beta = [each + np.zeros((len(self.draws), 1)) for each in beta]
        return Rates(Curves(model, beta, log_middle), shapes.own, ages, level)

    @cached_property
    def rates(self) -> Rates:
        rates = self.rates_with(self.x, self.ages)
        np.multiply(rates.level, self.own, out=rates.level)
        return rates

    def trend(self, edges: Floats, length: float) -> Floats:
        """The calendar's factor in each step, if it is carried on for this `length` of time and then held."""
        return trend_factors(self.model, self.effects, np.minimum((edges[:-1] + edges[1:]) / 2, length)).T

    def expected(self, edges: Floats, factors: Floats) -> Floats:
        """Each one's failures from the first edge to the last. `factors` has a row for each step."""
        rates, table = self.rates, AgeTable(self.rates, edges)
        first, cohort = alike_rows(rates.curve, rates.age)
        curve, age = rates.curve[first], rates.age[first]
        steps = zip(edges[:-1], edges[1:], factors, strict=True)
        values = np.asarray(sum(table.integrals(curve, age + start, age + end) * each for start, end, each in steps))
        values = values[cohort]
        values *= rates.level
        return values

    def observed_ages(self, x: Columns) -> tuple[Floats, Floats]:
        """For rows with these columns, the youngest and the oldest age at which their own curve was observed."""
        model, data = self.model, self.model.records
        recorded = model.design.stacked(lambda term: term.columns_ahead(np.arange(len(data.window_start)), {}))
        curve = model.shapes(np.r_[model.record_group, self.group], sparse.vstack([recorded, x], format="csr")).own
        of_records, own = np.split(curve, [len(data.window_start)])
        spans = pd.DataFrame({"start": data.window_start, "end": data.window_end})
        spans = spans.groupby([of_records, data.window_component]).agg({"start": "min", "end": "max"}).groupby(level=0)
        youngest = spans["start"].quantile(_STRAYS, interpolation="lower").reindex(own, fill_value=np.inf)
        oldest = spans["end"].quantile(1 - _STRAYS, interpolation="higher").reindex(own, fill_value=-np.inf)
        return youngest.to_numpy(), oldest.to_numpy()
