"""What ageing means for a hazard that can turn: that it rises, over all ages or over the older ones.

The slopes are those of the log hazard, by least squares over the exposure, so that ages at which few components were
seen count for little.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form

_CELLS = 60
# The slope is taken over all the exposure, over its older two thirds, and over its oldest third.
_YOUNGER_SHARES = (0.0, 1 / 3, 2 / 3)
_THIN_TAIL, _CLEAR = 0.01, 0.95
# An age is well observed if this share of the exposure lies within this share of the span of ages from it.
_LEAST_NEARBY, _NEAR = 0.02, 0.1


class Rise(NamedTuple):
    """The ages between which the median hazard changes most in one direction, and draws of that factor."""

    from_age: float
    to_age: float
    factor: Floats


def exposure_by_age(data: FailureData, edges: Floats) -> Floats:
    """The exposure between each two of these ages."""
    if data.on_demand:
        return np.histogram(data._middle_ages, edges, weights=data.window_exposure)[0]
    times = np.r_[data.window_start, data.window_end]
    order = np.argsort(times, kind="stable")
    at_risk = np.cumsum(np.r_[data.window_weight, -data.window_weight][order]).clip(0)
    return np.diff(np.interp(edges, times[order], np.r_[0, np.cumsum(at_risk[:-1] * np.diff(times[order]))]))


def oldest_well_observed(data: FailureData) -> float:
    """The oldest age, unless only a thin tail of the exposure comes anywhere near it."""
    youngest, oldest = data.age_range
    edges = np.linspace(youngest, oldest, _CELLS + 1)
    age = edges[np.searchsorted(np.cumsum(exposure_by_age(data, edges)), (1 - _THIN_TAIL) * data.exposure) + 1]
    return oldest if age > youngest + 0.8 * (oldest - youngest) else float(age)


def is_well_observed(data: FailureData, age: float) -> bool:
    youngest, oldest = data.age_range
    nearby = exposure_by_age(data, age + _NEAR * (oldest - youngest) * np.array([-1, 1]))[0]
    return bool(youngest <= age <= oldest * (1 + 1e-9) and nearby >= _LEAST_NEARBY * data.exposure)


@dataclass(frozen=True)
class Ageing:
    """The posterior of the hazard's slopes over the ages in `data`. `beta` holds the draws of the form's parameters."""

    form: Form
    data: FailureData
    beta: Beta

    @cached_property
    def _edges(self) -> Floats:
        return np.linspace(*self.data.age_range, _CELLS + 1)

    @cached_property
    def _shares(self) -> Floats:
        return exposure_by_age(self.data, self._edges) / self.data.exposure

    @cached_property
    def slopes(self) -> Floats:
        """The least-squares slopes of log h, with a row for each draw and a column for each of `_YOUNGER_SHARES`."""
        ages, passed = (self._edges[:-1] + self._edges[1:]) / 2, np.cumsum(self._shares)
        weights = np.clip(passed - np.array(_YOUNGER_SHARES)[:, None], 0, self._shares) + 1e-12
        deviations = ages - (weights @ ages / weights.sum(axis=1))[:, None]
        contrasts = weights * deviations / (weights * deviations**2).sum(axis=1, keepdims=True)
        return np.asarray(self.form.log_h(ages, self.beta) @ contrasts.T)

    @property
    def probability(self) -> float:
        """The probability of a positive slope over all ages or, if that is greater, over the older ones.

        Two ranges of older ages are tried, so their probability has Bonferroni's correction for two tests.
        """
        return self.probability_under(None)

    def probability_under(self, weights: Floats | None) -> float:
        overall, *older = np.average(self.slopes > 0, axis=0, weights=weights)
        return float(max(overall, 1 - 2 * (1 - max(older))))

    @property
    def probability_of_improving(self) -> float:
        return float((self.slopes[:, 0] < 0).mean())

    def largest_change(self, sign: int) -> Rise:
        """The largest rise of the median hazard, or with `sign` −1 its largest fall.

        If the hazard stays nearly level for long, the change is said to start where a tenth of it has passed.
        """
        ages = np.linspace(self.data.age_range[0], oldest_well_observed(self.data), _CELLS + 1)
        values = self.form.log_h(ages, self.beta)
        median = sign * np.median(values, axis=0)
        last = max(int((median - np.minimum.accumulate(median)).argmax()), 1)
        first = int(median[:last].argmin())
        is_low = median[first:last] <= median[first] + 0.1 * abs(median[last] - median[first])
        onset = first + int(np.flatnonzero(is_low)[-1])
        first = onset if onset - first > 0.2 * (last - first) else first
        # The ends of the curve are its least certain parts, so they are left out if they alone put the change in doubt.
        span = sign * values[:, first : last + 1]
        is_clear = np.array([(span > start[:, None]).mean(axis=0) >= _CLEAR for start in span.T])
        sizes = np.triu(median[first : last + 1] - median[first : last + 1, None]) * is_clear
        if not is_clear[0, -1] and sizes.max() > (median[last] - median[first]) / 2:
            first, last = (first + int(each) for each in np.unravel_index(sizes.argmax(), sizes.shape))
        return Rise(float(ages[first]), float(ages[last]), np.exp(values[:, last] - values[:, first]))
