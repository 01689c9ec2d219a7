"""The log likelihood of β, with λ₀ conditioned or maximised out (Atwood 1990, sections 3 and 4).

Both ways give Σ log h(failure ages) − Σ N·log V, where a stratum is a set of windows with one λ₀, N is its count of
failures and V its integral of h. They differ only in the strata, and in whether replacements count.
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
        used = slice(None) if with_replacements else ~data.is_replacement
        self.ages = data.failure_age[used]
        self.counts = np.bincount(stratum[data.failure_window[used]], minlength=stratum.max() + 1)
        self.order = order = np.argsort(stratum, kind="stable")
        self.stratum, self.start, self.end = stratum[order], data.window_start[order], data.window_end[order]
        self._first = np.flatnonzero(np.diff(self.stratum, prepend=-1))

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
        if self.with_replacements:
            return float((special.xlogy(self.counts, self.counts) - self.counts).sum())
        return float(special.gammaln(self.counts + 1).sum())

    def log_exposure(self, beta: Beta) -> Floats:
        """log V for each stratum, on the last axis."""
        return self._log_sums(self.form.log_integral(self.start, self.end, beta))

    def value(self, beta: Beta) -> Floats:
        """The log likelihood less `constant`; −∞ where it overflows."""
        with np.errstate(all="ignore"):
            value = self.form.total_log_h(self.ages, beta) - self.log_exposure(beta) @ self.counts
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
        mean, curvature = self._pool(beta, windows.gradient, windows.hessian)
        return self._score(beta, mean), curvature - self.form.hessian(self.ages, beta).sum(axis=0)

    def score_and_information(self, beta: Beta) -> tuple[Floats, Floats]:
        """The score and its variance given the counts (eq. 11)."""
        gradient = self.form.window_gradient(self.start, self.end, beta)
        mean, information = self._pool(beta, gradient, self.form.window_information(self.start, self.end, beta))
        return self._score(beta, mean), information

    def exposure_gradient(self, beta: Beta) -> Floats:
        """V′/V for each stratum, with shape (strata, k)."""
        windows = self.form.window_derivatives(self.start, self.end, beta)
        return self._pool(beta, windows.gradient, windows.hessian)[0]

    def _score(self, beta: Beta, mean: Floats) -> Floats:
        return self.form.gradient(self.ages, beta).sum(axis=0) - self.counts @ mean

    def _log_sums(self, log_v: Floats) -> Floats:
        if len(self._first) == len(self.start):
            return log_v
        peak = np.maximum.reduceat(log_v, self._first, axis=-1)
        return peak + np.log(np.add.reduceat(np.exp(log_v - peak[..., self.stratum]), self._first, axis=-1))

    def _pool(self, beta: Beta, gradient: Floats, within: Floats) -> tuple[Floats, Floats]:
        """Each stratum's mean gradient, and the spread within and between windows summed over failures.

        Taking the spread about the mean keeps its digits when the ages are far from zero.
        """
        log_v = self.form.log_integral(self.start, self.end, beta)
        share = np.exp(log_v - self._log_sums(log_v)[self.stratum])
        mean = np.add.reduceat(share[:, None] * gradient, self._first)
        apart, expected = gradient - mean[self.stratum], share * self.counts[self.stratum]
        used = expected > 0
        return mean, np.tensordot(expected[used], within[used], 1) + (expected[:, None] * apart).T @ apart
