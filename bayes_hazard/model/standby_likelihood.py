"""The likelihood of failures found at tests, with each stratum's λ₀ maximised out, which has no closed form."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.ascent import newton_roots
from bayes_hazard.model.observations.standby import Standby, StandbyParts
from bayes_hazard.model.shape_likelihood import ShapeLikelihood, weighted_matrices

# A root in log λ₀ lies within this distance of where its search starts. So far below, a rate of 0 is as good as 0.
_REACH = 100.0


class StandbyLikelihood(ShapeLikelihood):
    """Its records are a model's pieces, in which each interval with a hidden failure is a window."""

    takes_tests, is_concave = True, False
    observation: Standby

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        n_hidden = np.bincount(self.stratum[self.observation.hidden], minlength=len(self.counts))
        if (n_hidden == self.windows.lengths).any():
            whose = "In one of the groups, no" if len(self.counts) > 1 else "No"
            raise NotApplicableError(
                f"{whose} test was passed, so the records set no upper limit on the rate. Pool them with other "
                "records, or give a prior to update."
            )

    @cached_property
    def constant(self) -> float:
        """The likelihood is that of the very units that failed, so it has no factor for choosing them."""
        found = self.observation.found
        return float(self.constants.sum() + (special.gammaln(found + 1) - found * np.log(found)).sum())

    def _best_fit(self, point: Beta) -> tuple[StandbyParts, Floats]:
        """The parts, and each stratum's best log λ₀. That of the plain count is a lower bound."""
        parts: Any = self.parts(*self.split(point))
        has_failed = self.counts > 0
        low = np.where(has_failed, np.log(np.maximum(self.counts, 1)), -_REACH) - parts.log_exposure

        def step_at(log_lambda0: Floats, _: Bools) -> Floats:
            return np.asarray(np.nan_to_num(np.divide(*parts.derivatives(log_lambda0))) * has_failed)

        return parts, newton_roots(step_at, low, low, low + _REACH, 1e-11)

    @np.errstate(all="ignore")
    def best_log_rates(self, point: Beta) -> Floats:
        return np.where(self.counts > 0, self._best_fit(point)[1], -np.inf)

    @np.errstate(all="ignore")
    def stratum_values(self, point: Beta) -> Floats:
        parts, best = self._best_fit(point)
        return np.asarray(parts.full(best))

    @np.errstate(all="ignore")
    def rate_information(self, point: Beta) -> Floats:
        parts, best = self._best_fit(point)
        return np.asarray(parts.derivatives(best)[1] * (self.counts > 0))

    @np.errstate(all="ignore")
    def rate_drop(self, point: Beta, stratum: int, shift: float) -> float:
        parts, best = self._best_fit(point)
        return float((parts.of_counts(best) - parts.of_counts(best + shift))[stratum])

    @np.errstate(all="ignore")
    def rate_limits(self, points: Floats, allowance: Floats) -> Floats:
        def at_both_ends(point: Beta) -> Floats:
            (parts, best), own, has_failed = self._best_fit(point[:-1]), point[-1], self.counts > 0
            best, side = best + 0 * own, np.array([-1.0, 1.0])[:, None, None]
            floor, is_open = parts.of_counts(best) - own, has_failed & (own > 0)

            def step_at(ends: Floats, _: Bools) -> Floats:
                return np.where(is_open, (floor - parts.of_counts(ends)) / parts.derivatives(ends)[0], 0.0)

            start = best + side * np.sqrt(2 * own * is_open / parts.derivatives(best)[1]).clip(max=_REACH / 2)
            ends = newton_roots(step_at, start, best - _REACH * (side < 0), best + _REACH * (side > 0), 1e-10)
            unfailed = np.where(side < 0, -np.inf, np.log(own) - parts.log_exposure)
            return np.moveaxis(np.where(has_failed, ends, unfailed), 0, 1)

        return np.moveaxis(self._in_batches(at_both_ends, np.vstack([points, allowance.T])), 1, 0)

    @np.errstate(all="ignore")
    def _slopes(self, point: Beta) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Each stratum's score and mean gradient; and each window's expected failures, information and deviation."""
        (parts, best), beta = self._best_fit(point), point[: self._n_beta]
        expected, variance = self.observation.moments(parts, self.window_shares(point), best)
        gradient = np.hstack([self.form.window_gradient(self.start, self.end, beta), self.x])
        mean = np.add.reduceat(variance[:, None] * gradient, self.windows.first) / self.windows.sum(variance)[:, None]
        deviation, excess = gradient - mean[self.stratum], self.data.window_count[self.order] - expected
        timed = (
            np.hstack([self.form.gradient(self.ages, beta), self.x[self.failure_window]]) - mean[self.failure_stratum]
        )
        score = self.sum_over_failures(timed.T) + self.windows.sum(excess * deviation.T)
        return score.T, mean, expected, variance, deviation

    def exposure_gradient(self, point: Beta) -> Floats:
        return self._slopes(point)[1]

    def derivatives(self, point: Beta) -> tuple[Floats, Floats]:
        (score, _, expected, variance, deviation), own = self._slopes(point), slice(self._n_beta)
        hessian = self.form.window_derivatives(self.start, self.end, point[own]).hessian
        information = (variance[:, None] * deviation).T @ deviation
        information[own, own] += weighted_matrices(hessian, expected).sum(axis=0)
        information[own, own] -= np.tensordot(self.multiplicity, self.form.hessian(self.ages, point[own]), 1)
        information[own, own] -= np.tensordot(self.tally, hessian[self.counted], 1)
        return score.sum(axis=0), information

    def stratum_scores(self, beta: Beta) -> tuple[Floats, Floats]:
        score, _, expected, variance, deviation = self._slopes(beta)
        within = self.form.window_information(self.start, self.end, beta)
        within[self.counted] = 0
        between = variance[:, None, None] * deviation[:, :, None] * deviation[:, None, :]
        return score, np.add.reduceat(weighted_matrices(within, expected) + between, self.windows.first)
