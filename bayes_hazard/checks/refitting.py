"""What `maximise` finds for each of many redrawn copies of exactly timed records, found for all at once.

The conditional log likelihood is Σ log h(ages) − Σ N·log V, and the second sum is the same function for every copy.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.checks.redrawing import Redrawn, likelihood_of
from bayes_hazard.forms.exponential import Exponential
from bayes_hazard.forms.linear import Linear
from bayes_hazard.forms.parameter import SCAN_STEPS
from bayes_hazard.forms.weibull import Weibull
from bayes_hazard.frequentist.maximise import is_as_high, maximise
from bayes_hazard.inference.likelihood import ShapeLikelihood


class Refitter:
    def __init__(self, conditional: ShapeLikelihood, drawn_at: Floats) -> None:
        self.likelihood, self.form, self.drawn_at = conditional, conditional.form, drawn_at
        self.first_windows = np.flatnonzero(np.diff(conditional.stratum, prepend=-1))

    def estimates(self, copies: Redrawn, ordered: Floats) -> Floats:
        """Each copy's `Maximum.near`, with shape (k, copies). `ordered` has each copy's ages, sorted."""
        found = np.full((len(self.form.axes), len(ordered)), np.nan)
        with np.errstate(all="ignore"):
            if isinstance(self.form, Exponential | Weibull):
                (axis,), start = self.form.axes, np.full(len(ordered), self.drawn_at[0])
                found[0] = self._newton(ordered, start, *axis.searched(SCAN_STEPS[[0, -1]]))
            elif isinstance(self.form, Linear):
                found[0] = self._highest_peak(ordered)
        for row in np.flatnonzero(np.isnan(found).any(axis=0)):
            found[:, row] = maximise(likelihood_of(self.likelihood, copies.window[row], copies.age[row])).near
        return found

    def _newton(self, ages: Floats, start: Floats, low: Floats | float, high: Floats | float) -> Floats:
        """The peak that Newton's method reaches without leaving (low, high), or NaN."""
        beta, peaks, active = start.copy(), np.full(len(start), np.nan), np.arange(len(start))
        clock_totals = self._over_ages(ages, start) if self.form.log_linear else None
        for _ in range(12):
            own = self._over_ages(ages[active], beta[active]) if clock_totals is None else clock_totals[:, active]
            score, curvature = own - self._over_exposures(beta[active])
            step = -score / curvature
            beta[active] += step
            sound = (curvature < 0) & ((low < beta) & (beta < high))[active]
            arrived = sound & (score * step < 1e-14)
            peaks[active[arrived]] = beta[active[arrived]]
            if not len(active := active[sound & ~arrived]):
                break
        return peaks

    def _over_ages(self, ages: Floats, beta: Floats) -> Floats:
        """The first and second derivatives of Σ log h(ages), at each copy's own β."""
        slopes = self.form.gradient(ages.ravel(), [np.repeat(beta, ages.shape[1])]).reshape(ages.shape)
        # The linear form's h has no second derivative in β, and the others' log h has none.
        second = np.zeros(len(ages)) if self.form.log_linear else -np.einsum("ij,ij->i", slopes, slopes)
        return np.array([slopes.sum(axis=1), second])

    def _over_exposures(self, beta: Floats) -> Floats:
        """The same of Σ N·log V."""
        each, shape = self.likelihood, (len(beta), len(self.likelihood.start))
        windows = self.form.window_derivatives(
            np.tile(each.start, len(beta)), np.tile(each.end, len(beta)), [np.repeat(beta, shape[1])]
        )
        gradient, hessian = windows.gradient.reshape(shape), windows.hessian.reshape(shape)
        if len(self.first_windows) < shape[1]:
            log_v = self.form.log_integral(each.start, each.end, beta[None, :, None]) + each.log_weight
            share = np.exp(log_v - each.log_exposure(beta[None, :, None])[:, each.stratum])
            mean = np.add.reduceat(share * gradient, self.first_windows, axis=1)
            spread = hessian + (gradient - mean[:, each.stratum]) ** 2
            gradient, hessian = mean, np.add.reduceat(share * spread, self.first_windows, axis=1)
        return np.array([gradient @ each.counts, hessian @ each.counts])

    @cached_property
    def _scanned(self) -> tuple[Floats, Floats]:
        """The β of each step, and Σ N·log V there."""
        each, betas = self.likelihood, self.form.axes[0].searched(SCAN_STEPS)
        return betas, each.at_each(lambda beta: each.log_exposure(beta) @ each.counts, betas[None])

    def _highest_peak(self, ordered: Floats) -> Floats:
        """The linear form can have several peaks or none, so its whole range is scanned. NaN if that is unclear."""
        betas, values = self._scanned[0], self._scan(ordered)
        best, highest = values.argmax(axis=1), values.max(axis=1)
        at_low, at_high = (is_as_high(values[:, end], highest) for end in (0, -1))
        usable = np.isfinite(values).all(axis=1)
        found = np.where(usable & (at_low != at_high), np.where(at_low, betas[0], betas[-1]), np.nan)
        if (inside := usable & ~at_low & ~at_high).any():
            best = best[inside]
            found[inside] = self._newton(ordered[inside], betas[best], betas[best - 1], betas[best + 1])
        return found

    def _scan(self, ordered: Floats) -> Floats:
        """The log likelihood at each step that could be the highest, and an upper bound of it at the others.

        log h is concave in age, so moving neighbouring ages to their mean can only raise Σ log h.
        """
        (betas, exposures), size = self._scanned, ordered.shape[1]
        edges = np.unique(np.linspace(0, size, int(2 * np.sqrt(size)) + 1).astype(int))
        means = np.add.reduceat(ordered, edges[:-1], axis=1) / np.diff(edges)
        values = self.form.log_h(means[:, None, :], [betas[:, None]]) @ np.diff(edges).astype(float) - exposures
        rows, is_bound = np.arange(len(ordered)), np.ones(values.shape, dtype=bool)
        highest = np.full(len(ordered), -np.inf)
        while len(rows):
            step = np.where(is_bound[rows], values[rows], -np.inf).argmax(axis=1)
            values[rows, step] = self.form.total_log_h(ordered[rows], [betas[step, None]]) - exposures[step]
            is_bound[rows, step], highest[rows] = False, np.maximum(highest[rows], values[rows, step])
            to_beat = highest - 1e-11 * (1000 + np.abs(highest))
            rows = np.flatnonzero((is_bound & np.isfinite(values) & (values >= to_beat[:, None])).any(axis=1))
        return np.asarray(values)
