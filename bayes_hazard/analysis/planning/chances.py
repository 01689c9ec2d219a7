"""Each component's expected failures in a coming period, their limits, and its chance of at least one."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.analysis.planning.basis import has_sound_mean
from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.model.columns import indicators
from bayes_hazard.model.dates import year_in
from bayes_hazard.options import median_and_tails
from bayes_hazard.risk.ahead import factors_between, usual_trend_length
from bayes_hazard.risk.own_rates import InService

_MOST_STEPS, _SHAPES = 5, 80


class Chances(NamedTuple):
    """A value for each component. `expected` is the mean if that `is_mean`, and otherwise the median.

    `recent` is the factor by which the repeats of its latest failures raise it.
    """

    expected: Floats
    lower: Floats
    upper: Floats
    probability: Floats
    recent: Floats
    is_mean: bool


def chances(fit: Posterior, fleet: InService, period: float, level: float) -> Chances:
    data, size = fit.data, len(fleet.draws)
    steps = min(math.ceil(period / (year_in(data.time_unit) or period) - 1e-9), _MOST_STEPS)
    edges = np.linspace(0, period, max(steps, 1) + 1)
    factors = fleet.trend(edges, usual_trend_length(data)) * factors_between(fit, edges)[:size].T
    steady, repeats = fleet.expected(edges, factors), _Repeats(fleet, period)
    frailty = None if fleet.shape is None else _GammaQuantiles(fleet.shape)
    is_mean, found = has_sound_mean(steady.sum(axis=0)), np.empty((5, len(steady)))
    for rows in batches(np.arange(len(steady)), size):
        primary, waiting = steady[rows] * (1 - repeats.share), repeats.waiting(rows)
        own, from_past = steady[rows] * repeats.within, waiting * repeats.from_each
        drawn, log_none = own, -primary
        if frailty is not None and fleet.shape is not None:
            drawn, log_none = own * frailty(rows), -fleet.shape[rows] * np.log1p(primary / fleet.shape[rows])
        lower, upper = np.quantile(drawn + from_past, median_and_tails(level)[1:], axis=1)
        expected, probability = average(own + from_past, is_mean), -np.expm1(log_none - waiting * repeats.due).mean(1)
        found[:, rows] = expected, lower, upper, probability, expected / np.maximum(average(own, is_mean), 1e-300)
    expected, lower, upper, probability, recent = found
    return Chances(expected, lower, upper, probability, recent, is_mean)


def average(draws: Floats, is_mean: bool) -> Floats:
    return np.asarray(draws.mean(axis=1) if is_mean else np.median(draws, axis=1))


class _Repeats:
    """The branching process over a period that starts with some repeats still to come. Each value is for a draw.

    Attributes
    ----------
    within : the share of the steady count that is left if no earlier failure has a repeat.
    due : the chance that a repeat which is still to come falls within the period.
    from_each : the failures within the period that such a repeat brings, with its own repeats.
    """

    def __init__(self, fleet: InService, period: float) -> None:
        data, repeats, size = fleet.model.records, fleet.draws.repeats, len(fleet.draws)
        self.share: Floats = np.zeros(size) if repeats is None else repeats.share[:, 0]
        self._delay: Floats = np.ones(size) if repeats is None else repeats.delay[:, 0]
        decay = (1 - self.share) * period / self._delay
        self.within = 1 + self.share * np.expm1(-decay) / decay
        self.due, self.from_each = -np.expm1(-period / self._delay), -np.expm1(-decay) / (1 - self.share)
        place = np.full(data.n_components, -1)
        place[data.window_component[fleet.windows]] = np.arange(len(fleet.windows))
        owner = place[data.failure_component]
        ago = np.maximum(fleet.ages[owner] - data.failure_age, 0)
        is_recent = (owner >= 0) & (ago < 20 * self._delay.max()) & (repeats is not None)
        counts = None if data.failure_certainty is None else data.failure_certainty[is_recent]
        self._ago, self._of_component = (
            ago[is_recent],
            indicators(owner[is_recent], len(fleet.windows), counts).T.tocsr(),
        )

    def waiting(self, rows: Ints) -> Floats:
        """The mean number of repeats that these components' past failures have still to cause."""
        own = self._of_component[rows]
        used = np.unique(own.indices)
        return np.asarray(own[:, used] @ (self.share * np.exp(-self._ago[used, None] / self._delay)))


class _GammaQuantiles:
    """Gamma variables with a mean of 1, from a table. Each draw has one probability for all the components.

    So components that are alike get the same limits.
    """

    def __init__(self, shape: Floats) -> None:
        self._shape, size = shape, shape.shape[1]
        low, high = np.log(shape.min(axis=0), dtype=float), np.log(shape.max(axis=0), dtype=float)
        self._low, self._step = low, np.maximum(high - low, 1e-6) / (_SHAPES - 1)
        nodes = np.exp(low + self._step * np.arange(_SHAPES)[:, None])
        probabilities = np.random.default_rng(0).permutation((np.arange(size) + 0.5) / size)
        self._table = special.gammaincinv(nodes, probabilities) / nodes

    def __call__(self, rows: Ints) -> Floats:
        position = ((np.log(self._shape[rows], dtype=float) - self._low) / self._step).clip(0, _SHAPES - 1 - 1e-9)
        below, above = (np.take_along_axis(self._table, position.astype(np.intp) + each, 0) for each in (0, 1))
        return np.asarray(below + (above - below) * (position % 1))
