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

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.inference.design import Design
from bayes_hazard.inference.interpolation import interpolated

_CELLS_AT_ONCE, _WORTH_INTERPOLATING = 2_000_000, 2000


class ShapeLikelihood:
    """Make one with `conditional` or `profile`. Its `beta` is the form's parameters, then any coefficients."""

    def __init__(
        self, form: Form, data: FailureData, stratum: Ints, with_replacements: bool, design: Design | None
    ) -> None:
        design = Design.empty(data) if design is None else design
        self.form, self.data, self.with_replacements = form, data, with_replacements
        self.axes, self._k = form.axes + design.axes, len(form.axes)
        used = slice(None) if with_replacements else ~data.is_replacement
        self.ages = data.failure_age[used]
        self.order = order = np.argsort(stratum, kind="stable")
        self.stratum, self.start, self.end = stratum[order], data.window_start[order], data.window_end[order]
        self._first = np.flatnonzero(np.diff(self.stratum, prepend=-1))
        self.log_weight, self._x = np.log(data.window_weight[order]) + design.log_offset[order], design.matrix[order]
        self._counted = np.flatnonzero(data.window_counted[order])
        self._tally = data.window_count[order][self._counted]
        self.failure_window = data.failure_window[used]
        self.failure_stratum = stratum[self.failure_window]
        self._failure_x, self._failure_offsets = (
            design.matrix[self.failure_window],
            design.log_offset[self.failure_window].sum(),
        )
        self._last_expansion: tuple[tuple[float, ...], tuple[Floats, Floats, Floats]] | None = None
        self._timed_counts = np.bincount(self.failure_stratum, minlength=len(self._first))
        self.counts = self._timed_counts + np.add.reduceat(data.window_count[order], self._first)

    @classmethod
    def conditional(cls, form: Form, data: FailureData, design: Design | None = None) -> ShapeLikelihood:
        """Given each component's count, or its age at replacement (eq. 5)."""
        return cls(form, data, data.window_component, False, design)

    @classmethod
    def profile(
        cls, form: Form, data: FailureData, stratum: Ints | None = None, design: Design | None = None
    ) -> ShapeLikelihood:
        """The full likelihood (eq. 4) at the best λ₀: one for all windows, or one for each stratum."""
        if stratum is None:
            stratum = np.zeros(len(data.window_start), dtype=np.intp)
        return cls(form, data, stratum, True, design)

    @property
    def n_failures(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def constant(self) -> float:
        """What `value` lacks of eq. 4 or 5."""
        tallies = special.gammaln(self._tally + 1).sum() - self._failure_offsets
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
            own = self._effects(self._failure_x.sum(axis=0, keepdims=True), beta).sum(axis=-1)
            value = own + self.form.total_log_h(self.ages, beta[: self._k]) - log_exposure @ self._timed_counts
            value = value + (log_v[..., self._counted] - log_exposure[..., self.stratum[self._counted]]) @ self._tally
        return np.where(value < np.inf, value, -np.inf)

    def at_each(self, function: Callable[[Beta], Floats], betas: Floats) -> Floats:
        """`value` or `log_exposure` at each column of a (k, n) array, in batches that fit in memory."""
        if len(betas) == 1 and len(self.start) + len(self.ages) > _WORTH_INTERPOLATING:
            return interpolated(lambda points: self._at_each(function, points[None]), betas[0])
        return self._at_each(function, betas)

    def _at_each(self, function: Callable[[Beta], Floats], betas: Floats) -> Floats:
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
        return self._expansion(beta)[:2]

    def _expansion(self, beta: Beta) -> tuple[Floats, Floats, Floats]:
        """`derivatives` and `exposure_gradient`. A fit asks for them at its estimate several times."""
        if (kept := self._last_expansion) is not None and kept[0] == tuple(beta):
            return kept[1]
        shape = beta[: self._k]
        windows = self.form.window_derivatives(self.start, self.end, shape)
        score, within, apart, expected, mean = self._by_stratum(beta, windows.gradient, windows.hessian)
        information = (expected[:, None] * apart).T @ apart
        own = within.sum(axis=0) - self.form.hessian(self.ages, shape).sum(axis=0)
        if len(self._counted):
            own -= np.tensordot(self._tally, windows.hessian[self._counted], 1)
        information[: self._k, : self._k] += own
        found = score.sum(axis=0), information, mean
        self._last_expansion = tuple(beta), found
        return found

    def score_and_information(self, beta: Beta) -> tuple[Floats, Floats]:
        """The score and its variance given the counts (eq. 11)."""
        score, information = self.stratum_scores(beta)
        return score.sum(axis=0), information.sum(axis=0)

    def stratum_scores(self, beta: Beta) -> tuple[Floats, Floats]:
        """Each stratum's part of `score_and_information`. Neither takes covariates, other than as weights."""
        form, windows = self.form, (self.start, self.end, beta)
        if form.log_linear:
            gradient, within = form.window_derivatives(*windows)
        else:
            gradient, within = form.window_gradient(*windows), form.window_information(*windows)
        within[self._counted] = 0
        score, within, apart, expected, _ = self._by_stratum(beta, gradient, within)
        return score, np.add.reduceat(
            within + expected[:, None, None] * apart[:, :, None] * apart[:, None, :], self._first
        )

    def stratum_values(self, beta: Beta) -> Floats:
        """Each stratum's part of `value`."""
        log_v, size = self._log_v(beta), len(self.counts)
        log_exposure, owner = self._log_sums(log_v), self.stratum[self._counted]
        timed = np.bincount(self.failure_stratum, self.form.log_h(self.ages, beta), size)
        counted = np.bincount(owner, self._tally * (log_v[self._counted] - log_exposure[owner]), size)
        return np.asarray(timed - self._timed_counts * log_exposure + counted)

    def exposure_gradient(self, beta: Beta) -> Floats:
        """V′/V for each stratum, with shape (strata, k)."""
        return self._expansion(beta)[2]

    def _log_v(self, beta: Beta) -> Floats:
        log_v = self.form.log_integral(self.start, self.end, beta[: self._k]) + self.log_weight
        return np.asarray(log_v + self._effects(self._x, beta) if self._x.size else log_v)

    def _effects(self, x: Floats, beta: Beta) -> Floats:
        """x·γ for each row of x, on the last axis."""
        return sum(
            (column * coefficient for column, coefficient in zip(x.T, beta[self._k :], strict=True)), np.zeros(len(x))
        )

    def window_shares(self, beta: Beta) -> Floats:
        """Each window's part of its stratum's V, in the order of `start`."""
        log_v = self._log_v(beta)
        return np.asarray(np.exp(log_v - self._log_sums(log_v)[self.stratum]))

    def _log_sums(self, log_v: Floats) -> Floats:
        if len(self._first) == len(self.start):
            return log_v
        if len(self._first) == 1:
            peak = log_v.max(axis=-1, keepdims=True)
            return np.asarray(peak + np.log(np.exp(log_v - peak).sum(axis=-1, keepdims=True)))
        peak = np.maximum.reduceat(log_v, self._first, axis=-1)
        return peak + np.log(np.add.reduceat(np.exp(log_v - peak[..., self.stratum]), self._first, axis=-1))

    def _by_stratum(self, beta: Beta, gradient: Floats, within: Floats) -> tuple[Floats, ...]:
        """Each stratum's score; and for each window, `within` summed over its expected failures, its gradient's
        distance from its stratum's mean, and those expected failures; then those means.

        Working about the stratum's mean keeps the digits when the ages are far from zero.
        """
        share, gradient = self.window_shares(beta), np.hstack([gradient, self._x])
        mean = np.add.reduceat(share[:, None] * gradient, self._first)
        apart, expected = gradient - mean[self.stratum], share * self.counts[self.stratum]
        within = np.where(expected[:, None, None] > 0, within, 0) * expected[:, None, None]
        if len(mean) == 1 and not (self._x.size or len(self._counted)):
            score = (self.form.gradient(self.ages, beta) - mean).sum(axis=0, keepdims=True)
            return score, within, apart, expected, mean
        owner = np.concatenate([self.failure_stratum, self.stratum[self._counted]])
        timed = (
            np.hstack([self.form.gradient(self.ages, beta[: self._k]), self._failure_x]) - mean[self.failure_stratum]
        )
        score = np.zeros(mean.shape)
        for i, column in enumerate(np.concatenate([timed, self._tally[:, None] * apart[self._counted]]).T):
            score[:, i] = np.bincount(owner, column, len(mean))
        return score, within, apart, expected, mean
