"""The distribution of the age at a failure picked at random (Atwood 1990, section 6.3)."""

from __future__ import annotations

import numpy as np

from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import Floats


class Mixture:
    """Its density is h(t) times the summed weights of the windows that are open at t."""

    def __init__(self, form: Form, beta: Beta, start: Floats, end: Floats, log_weight: Floats) -> None:
        self.form, self.beta, self.edges = form, beta, np.union1d(start, end)
        with np.errstate(all="ignore"):
            self.log_height = _log_open_weight(self.edges[:-1], start, end, log_weight)
            log_mass = self.log_height + form.log_integral(self.edges[:-1], self.edges[1:], beta)
        total = np.logaddexp.reduce(log_mass)
        self.log_height, self.cumulative = self.log_height - total, np.r_[0, np.cumsum(np.exp(log_mass - total))]

    @classmethod
    def given_counts(cls, conditional: ShapeLikelihood, beta: Beta) -> Mixture:
        used = conditional.counts[conditional.stratum] > 0
        log_weight = window_log_weights(conditional, beta)
        return cls(conditional.form, beta, conditional.start[used], conditional.end[used], log_weight[used])

    def cdf(self, ages: Floats) -> Floats:
        piece = np.clip(np.searchsorted(self.edges, ages) - 1, 0, len(self.edges) - 2)
        with np.errstate(all="ignore"):
            within = np.exp(self.log_height[piece] + self.form.log_integral(self.edges[piece], ages, self.beta))
        value = self.cumulative[piece] + np.where(ages > self.edges[piece], within, 0)
        return np.where(ages < self.edges[-1], np.minimum(value, 1), 1)

    def quantile(self, probabilities: Floats) -> Floats:
        piece = np.clip(np.searchsorted(self.cumulative, probabilities) - 1, 0, len(self.edges) - 2)
        share = np.minimum((probabilities - self.cumulative[piece]) / np.diff(self.cumulative)[piece], 1)
        return self.form.age_at_share(self.edges[piece], self.edges[piece + 1], share, self.beta)


def window_log_weights(conditional: ShapeLikelihood, beta: Beta) -> Floats:
    """What h must be multiplied by for each window to expect its share of its component's count."""
    with np.errstate(all="ignore"):
        by_component = np.log(conditional.counts) - conditional.log_exposure(beta)
    return np.asarray(by_component[conditional.stratum] + conditional.log_weight)


def _log_open_weight(ages: Floats, start: Floats, end: Floats, log_weight: Floats) -> Floats:
    """The log of the summed weights of windows with start ≤ age < end.

    That is those opened less those closed, counted from either side. Weights can differ by many powers of ten, so each
    age takes the side with the smaller sums, which loses the fewest digits.
    """

    def sums(bounds: Floats) -> tuple[Floats, Floats, Floats]:
        order = np.argsort(bounds)
        passed = np.searchsorted(bounds[order], ages, side="right")
        before = np.r_[-np.inf, np.logaddexp.accumulate(log_weight[order])]
        after = np.r_[np.logaddexp.accumulate(log_weight[order][::-1])[::-1], -np.inf]
        return passed.astype(float), before[passed], after[passed]

    (n_opened, opened, to_open), (n_closed, closed, to_close) = sums(start), sums(end)
    gross, less = np.where(opened < to_close, [opened, closed], [to_close, to_open])
    return np.where(n_opened > n_closed, gross + np.log(-np.expm1(np.minimum(less - gross, 0))), -np.inf)
