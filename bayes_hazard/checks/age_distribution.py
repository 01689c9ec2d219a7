"""The distribution of the age at a failure picked at random (Atwood 1990, section 6.3)."""

from __future__ import annotations

import numpy as np

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.checks.common import in_chunks
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


class AgeIntervals:
    """The intervals of age between the ends of some windows. In each, the same windows are open throughout."""

    def __init__(self, start: Floats, end: Floats) -> None:
        self.edges = np.union1d(start, end)
        self._orders = np.argsort(start), np.argsort(end)
        self._passed = [np.searchsorted(np.sort(bounds), self.edges[:-1], side="right") for bounds in (start, end)]

    def log_open_weight(self, log_weight: Floats) -> Floats:
        """The log of the summed weights of the windows open in each interval, on the last axis.

        That is those opened less those closed, counted from either side. Weights can differ by many powers of ten, so
        each interval takes the side with the smaller sums, which loses the fewest digits.
        """
        (opened, to_open), (closed, to_close) = (
            (_log_running_sums(ordered)[..., passed], _log_running_sums(ordered[..., ::-1])[..., -1 - passed])
            for ordered, passed in zip((log_weight[..., order] for order in self._orders), self._passed, strict=True)
        )
        gross, less = np.where(opened < to_close, [opened, closed], [to_close, to_open])
        is_open = self._passed[0] > self._passed[1]
        return np.where(is_open, gross + np.log(-np.expm1(np.minimum(less - gross, 0))), -np.inf)


class AgeDistribution:
    """The distribution of the age at a failure, with density proportional to h(t) times the weight at risk at t.

    With β of shape (k, copies, 1) and weights of shape (copies, windows), `cdf` takes a row of ages for each copy.
    """

    def __init__(self, form: Form, beta: Beta, intervals: AgeIntervals, log_weight: Floats) -> None:
        self.form, self.beta, self.edges = form, beta, intervals.edges
        with np.errstate(all="ignore"):
            log_height = intervals.log_open_weight(log_weight)
            sums = _log_running_sums(log_height + form.log_integral(self.edges[:-1], self.edges[1:], beta))
        self.log_height, self.cumulative = log_height - sums[..., -1:], np.exp(sums - sums[..., -1:])

    @classmethod
    def given_counts(
        cls, conditional: ShapeLikelihood, beta: Beta, intervals: AgeIntervals | None = None
    ) -> AgeDistribution:
        """The distribution given each component's count. Passing `intervals` saves finding them again."""
        log_weight = window_log_weights(conditional, beta)[..., _has_failures(conditional)]
        return cls(conditional.form, beta, intervals or intervals_with_failures(conditional), log_weight)

    def cdf(self, ages: Floats) -> Floats:
        return in_chunks(self._cdf, ages)

    def _cdf(self, ages: Floats) -> Floats:
        interval = np.clip(np.searchsorted(self.edges, ages) - 1, 0, len(self.edges) - 2)
        row = (np.arange(len(ages))[:, None],) if self.log_height.ndim > 1 else ()
        start = self.edges[interval]
        with np.errstate(all="ignore"):
            within = np.exp(self.log_height[*row, interval] + self.form.log_integral(start, ages, self.beta))
        value = self.cumulative[*row, interval] + np.where(ages > start, within, 0)
        return np.where(ages < self.edges[-1], np.minimum(value, 1), 1)

    def quantile(self, probabilities: Floats) -> Floats:
        interval = np.clip(np.searchsorted(self.cumulative, probabilities) - 1, 0, len(self.edges) - 2)
        share = np.minimum((probabilities - self.cumulative[interval]) / np.diff(self.cumulative)[interval], 1)
        return self.form.age_at_share(self.edges[interval], self.edges[interval + 1], share, self.beta)


def intervals_with_failures(conditional: ShapeLikelihood) -> AgeIntervals:
    used = _has_failures(conditional)
    return AgeIntervals(conditional.start[used], conditional.end[used])


def window_log_weights(conditional: ShapeLikelihood, beta: Beta) -> Floats:
    """What h must be multiplied by for each window to expect its share of its component's count."""
    with np.errstate(all="ignore"):
        by_component = np.log(conditional.counts) - conditional.log_exposure(beta)
    return np.asarray(by_component[..., conditional.stratum] + conditional.log_weight)


def _has_failures(conditional: ShapeLikelihood) -> Bools:
    return conditional.counts[conditional.stratum] > 0


def _log_running_sums(log_values: Floats) -> Floats:
    """The logs of the sums of the first 0, 1, 2, … values, on the last axis."""
    sums = np.full((*log_values.shape[:-1], log_values.shape[-1] + 1), -np.inf)
    shifted = log_values - (peak := log_values.max(axis=-1, keepdims=True))
    # Plain sums are several times faster, and serve unless a term would underflow.
    if ((shifted > -600) | (shifted == -np.inf)).all():
        sums[..., 1:] = peak + np.log(np.cumsum(np.exp(shifted), axis=-1))
    else:
        sums[..., 1:] = np.logaddexp.accumulate(log_values, axis=-1)
    return sums
