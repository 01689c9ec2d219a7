"""The log likelihood of β, with λ₀ conditioned or maximised out (Atwood 1990, sections 3 and 4).

Both ways give Σ log h(failure ages) − Σ N·log V, where a stratum is a set of windows with one λ₀, N is its count of
failures and V its integral of h. They differ only in the strata, and in whether replacements count.
A failure known only by its window contributes the log of that window's integral in place of log h.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.options import Floats, Ints

_CELLS_AT_ONCE = 2_000_000


class ShapeLikelihood:
    """Make one with `conditional` or `profile`."""

    def __init__(self, form: Form, data: FailureData, stratum: Ints, with_replacements: bool) -> None:
        self.form, self.data, self.with_replacements = form, data, with_replacements
        self.axes = form.axes
        used = slice(None) if with_replacements else ~data.is_replacement
        self.ages = data.failure_age[used]
        self.order = order = np.argsort(stratum, kind="stable")
        self.stratum, self.start, self.end = stratum[order], data.window_start[order], data.window_end[order]
        self._first = np.flatnonzero(np.diff(self.stratum, prepend=-1))
        self._log_weight = np.log(data.window_weight[order])
        self._counted = np.flatnonzero(data.window_counted[order])
        self._tally = data.window_count[order][self._counted]
        self.failure_window = data.failure_window[used]
        self.failure_stratum = stratum[self.failure_window]
        self._timed_counts = np.bincount(self.failure_stratum, minlength=len(self._first))
        self.counts = self._timed_counts + np.add.reduceat(data.window_count[order], self._first)

    @classmethod
    def conditional(cls, form: Form, data: FailureData) -> ShapeLikelihood:
        """Given each component's count, or its age at replacement (eq. 5)."""
        return cls(form, data, data.window_component, with_replacements=False)

    @classmethod
    def profile(cls, form: Form, data: FailureData, stratum: Ints | None = None) -> ShapeLikelihood:
        """The full likelihood (eq. 4) at the best λ₀: one for all windows, or one for each stratum."""
        if stratum is None:
            stratum = np.zeros(len(data.window_start), dtype=np.intp)
        return cls(form, data, stratum, with_replacements=True)

    @property
    def n_failures(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def constant(self) -> float:
        """What `value` lacks of eq. 4 or 5."""
        tallies = special.gammaln(self._tally + 1).sum()
        if self.with_replacements:
            return float((special.xlogy(self.counts, self.counts) - self.counts).sum() - tallies)
        return float(special.gammaln(self.counts + 1).sum() - tallies)

    def log_exposure(self, beta: Beta) -> Floats:
        """log V for each stratum, on the last axis."""
        return self._log_sums(self._log_v(beta))

    def value(self, beta: Beta) -> Floats:
        """The log likelihood less `constant`; −∞ where it overflows."""
        with np.errstate(all="ignore"):
            log_v = self._log_v(beta)
            log_exposure = self._log_sums(log_v)
            value = self.form.total_log_h(self.ages, beta) - log_exposure @ self._timed_counts
            value = value + (log_v[..., self._counted] - log_exposure[..., self.stratum[self._counted]]) @ self._tally
        return np.where(value < np.inf, value, -np.inf)

    def at_each(self, function: Callable[[Beta], Floats], betas: Floats) -> Floats:
        """`value` or `log_exposure` at each column of a (k, n) array, in batches that fit in memory."""
        size = max(1, _CELLS_AT_ONCE // (len(self.start) + len(self.ages)))
        results = []
        for first in range(0, betas.shape[1], size):
            batch = betas[:, first : first + size, None]
            with np.errstate(all="ignore"):
                result = function(batch)
            results.append(result if len(betas) else np.broadcast_to(result, (batch.shape[1], *result.shape)))
        return np.concatenate(results)

    def derivatives(self, beta: Beta) -> tuple[Floats, Floats]:
        """The score (eqs. 6 to 8) and the observed information."""
        windows = self.form.window_derivatives(self.start, self.end, beta)
        score, curvature = self._by_stratum(beta, windows.gradient, windows.hessian)
        own = self.form.hessian(self.ages, beta).sum(axis=0) + np.tensordot(
            self._tally, windows.hessian[self._counted], 1
        )
        return score.sum(axis=0), curvature.sum(axis=0) - own

    def score_and_information(self, beta: Beta) -> tuple[Floats, Floats]:
        """The score and its variance given the counts (eq. 11)."""
        score, information = self.stratum_scores(beta)
        return score.sum(axis=0), information.sum(axis=0)

    def stratum_scores(self, beta: Beta) -> tuple[Floats, Floats]:
        """Each stratum's part of `score_and_information`."""
        within = self.form.window_information(self.start, self.end, beta)
        within[self._counted] = 0
        return self._by_stratum(beta, self.form.window_gradient(self.start, self.end, beta), within)

    def stratum_values(self, beta: Beta) -> Floats:
        """Each stratum's part of `value`."""
        log_v, size = self._log_v(beta), len(self.counts)
        log_exposure, owner = self._log_sums(log_v), self.stratum[self._counted]
        timed = np.bincount(self.failure_stratum, self.form.log_h(self.ages, beta), size)
        counted = np.bincount(owner, self._tally * (log_v[self._counted] - log_exposure[owner]), size)
        return np.asarray(timed - self._timed_counts * log_exposure + counted)

    def exposure_gradient(self, beta: Beta) -> Floats:
        """V′/V for each stratum, with shape (strata, k)."""
        gradient = self.form.window_gradient(self.start, self.end, beta)
        return np.add.reduceat(self.window_shares(beta)[:, None] * gradient, self._first)

    def _log_v(self, beta: Beta) -> Floats:
        return np.asarray(self.form.log_integral(self.start, self.end, beta) + self._log_weight)

    def window_shares(self, beta: Beta) -> Floats:
        """Each window's part of its stratum's V, in the order of `start`."""
        log_v = self._log_v(beta)
        return np.asarray(np.exp(log_v - self._log_sums(log_v)[self.stratum]))

    def _log_sums(self, log_v: Floats) -> Floats:
        if len(self._first) == len(self.start):
            return log_v
        peak = np.maximum.reduceat(log_v, self._first, axis=-1)
        return peak + np.log(np.add.reduceat(np.exp(log_v - peak[..., self.stratum]), self._first, axis=-1))

    def _by_stratum(self, beta: Beta, gradient: Floats, within: Floats) -> tuple[Floats, Floats]:
        """Each stratum's score, and its spread within and between windows, summed over its failures.

        Taking both about the stratum's mean keeps their digits when the ages are far from zero.
        """
        share = self.window_shares(beta)
        mean = np.add.reduceat(share[:, None] * gradient, self._first)
        apart, expected = gradient - mean[self.stratum], (share * self.counts[self.stratum])[:, None, None]
        spread = np.where(expected > 0, within, 0) + apart[:, :, None] * apart[:, None, :]
        owner = np.r_[self.failure_stratum, self.stratum[self._counted]]
        timed = self.form.gradient(self.ages, beta) - mean[self.failure_stratum]
        terms = np.r_[timed, self._tally[:, None] * apart[self._counted]]
        score = np.zeros(mean.shape)
        for i, column in enumerate(terms.T):
            score[:, i] = np.bincount(owner, column, len(mean))
        return score, np.add.reduceat(expected * spread, self._first)
