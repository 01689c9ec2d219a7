"""The binomial likelihood with each stratum's λ₀ maximised out, which has no closed form as it has for a rate."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints, pick
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.ascent import newton_roots
from bayes_hazard.model.description import Model
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.model.standby_likelihood import StandbyLikelihood

# A stratum with no failures, or no successes, has an infinite MLE. These log odds stand for it.
_ENDLESS = 1e30


def profile_likelihood(model: Model, stratum: Ints | None = None) -> ShapeLikelihood:
    """A model's full likelihood at the best λ₀ for each of its groups, or of these strata."""
    return _kind(model.weighted_data).of(model, stratum)


def shape_profile(form: Form, data: FailureData, stratum: Ints | None = None) -> ShapeLikelihood:
    """The full likelihood of these records with no covariates, at the best λ₀ for all of them or for each stratum."""
    return _kind(data).profile(form, data, stratum)


def _kind(data: FailureData) -> type[ShapeLikelihood]:
    if data.window_tested is not None:
        return StandbyLikelihood
    return DemandLikelihood if data.on_demand else ShapeLikelihood


class DemandLikelihood(ShapeLikelihood):
    """A logistic regression with an intercept for each stratum. A cell is the demands that share their log odds."""

    takes_demands = True
    demands: Ints

    @property
    def is_concave(self) -> bool:
        return self.form.log_linear

    @cached_property
    def trials(self) -> Floats:
        """Each stratum's number of demands."""
        return np.asarray(self.windows.sum(self.demands.astype(float)))

    @cached_property
    def _is_mixed(self) -> Floats:
        """Whether each stratum has both failures and successes, and so a finite MLE of its log odds."""
        return np.asarray((self.counts > 0) & (self.counts < self.trials))

    @cached_property
    def constant(self) -> float:
        return float(self.constants.sum() + self.tally @ np.log(self.demands))

    def shape(self, point: Beta) -> Floats:
        """Each cell's log odds where λ₀ is 1."""
        return np.asarray(self.log_integrals(*self.split(point)) - np.log(self.demands))

    def _best_fit(self, point: Beta) -> tuple[Floats, Floats]:
        """Each stratum's best log λ₀, and each cell's log odds there."""
        shape, first = self.shape(point), self.windows.first
        failures = np.where(self._is_mixed, self.counts, self.trials / 2)
        overall = special.logit(failures / self.trials)
        low, high = (overall - end.reduceat(shape, first, axis=-1) for end in (np.maximum, np.minimum))
        best = overall - self.windows.log_sum(shape + np.log(self.demands)) + np.log(self.trials)

        def step_at(log_lambda0: Floats, _: Bools) -> Floats:
            expected = self.demands * (chance := special.expit(shape + pick(log_lambda0, self.stratum)))
            lacking = failures - self.windows.sum(expected)
            if not (is_far := self._is_mixed & (np.abs(lacking) > 1e-12 * failures)).any():
                return np.zeros(1)
            return np.where(is_far, lacking / self.windows.sum(expected * (1 - chance)), 0)

        best = newton_roots(step_at, best, low, high)
        best = np.where(self._is_mixed, best, np.where(self.counts, _ENDLESS, -_ENDLESS))
        return best, shape + pick(best, self.stratum)

    def _values(self, log_odds: Floats) -> Floats:
        """Each stratum's binomial log likelihood, in a form that keeps its digits at extreme log odds."""
        contrary = np.where(log_odds < 0, self.tally, self.tally - self.demands) * log_odds
        return np.asarray(self.windows.sum(contrary - self.demands * np.log1p(np.exp(-np.abs(log_odds)))))

    @np.errstate(all="ignore")
    def best_log_rates(self, point: Beta) -> Floats:
        best = self._best_fit(point)[0]
        return np.where(self._is_mixed, best, best * np.inf)

    @np.errstate(all="ignore")
    def stratum_values(self, point: Beta) -> Floats:
        return self._values(self._best_fit(point)[1])

    def value_with(self, points: Floats, log_lambda0: Floats) -> Floats:
        """`value` at each column of `points`, with one λ₀ for each in place of the best."""
        both = np.vstack([points, log_lambda0])
        return self._in_batches(lambda point: self._values(self.shape(point[:-1]) + point[-1]).sum(axis=-1), both)

    @np.errstate(all="ignore")
    def _expected(self, point: Beta) -> tuple[Floats, Floats]:
        """The mean and the variance of each cell's number of failures, at the best λ₀."""
        log_odds = self._best_fit(point)[1]
        mean = self.demands * special.expit(log_odds)
        return mean, mean * special.expit(-log_odds)

    def rate_information(self, point: Beta) -> Floats:
        return np.asarray(self.windows.sum(self._expected(point)[1]))

    def rate_drop(self, point: Beta, stratum: int, shift: float) -> float:
        with np.errstate(all="ignore"):
            log_odds = self._best_fit(point)[1]
            return float((self._values(log_odds) - self._values(log_odds + shift))[stratum])

    @np.errstate(all="ignore")
    def rate_limits(self, points: Floats, allowance: Floats) -> Floats:
        def at_both_ends(point: Beta) -> Floats:
            own, shape = point[-1], self.shape(point[:-1]) + 0 * point[-1]
            (best, log_odds), first = self._best_fit(point[:-1]), self.windows.first
            floor, side = self._values(log_odds) - own, np.array([-1.0, 1.0])[:, None, None]
            has_limit = np.array([self.counts > 0, self.counts < self.trials])[:, None]
            # Beyond these, the likelihood has fallen further than any level asks.
            low = -np.maximum.reduceat(shape, first, axis=-1) - np.log(self.trials) - 40
            high = -np.minimum.reduceat(shape, first, axis=-1) + np.log(self.trials) + 40
            information = self.windows.sum(self.demands * special.expit(log_odds) * special.expit(-log_odds))
            no_peak = side * (np.log(own) - self.windows.log_sum(side * shape + np.log(self.demands)))
            ends = np.clip(np.where(self._is_mixed, best + side * np.sqrt(2 * own / information), no_peak), low, high)

            def step_at(ends: Floats, _: Bools) -> Floats:
                log_odds = shape + pick(ends, self.stratum)
                excess = np.where(has_limit & (own > 0), self._values(log_odds) - floor, 0)
                if not (is_far := np.abs(excess) > 1e-9 * (1 + np.abs(floor) / 1e3)).any():
                    return np.zeros(1)
                slope = self.counts - self.windows.sum(self.demands * special.expit(log_odds))
                return np.where(is_far, side * excess / np.abs(slope), 0)

            peak = np.clip(best, low, high)
            ends = newton_roots(step_at, ends, np.where(side < 0, low, peak), np.where(side < 0, peak, high))
            ends = np.where(own > 0, ends, np.where(self._is_mixed, best, best * np.inf))
            return np.moveaxis(np.where(has_limit, ends, side * np.inf), 0, 1)

        return np.moveaxis(self._in_batches(at_both_ends, np.vstack([points, allowance.T])), 1, 0)

    def _gradients(self, point: Beta, variance: Floats) -> tuple[Floats, Floats]:
        """Each cell's gradient of its log odds less its stratum's mean, and that mean."""
        gradient = np.hstack([self.form.gradient(self.cell_ages, point[: self._n_beta]), self.x])
        total = np.maximum(self.windows.sum(variance), 1e-300)
        mean = np.add.reduceat(variance[:, None] * gradient, self.windows.first) / total[:, None]
        return gradient - mean[self.stratum], mean

    def exposure_gradient(self, point: Beta) -> Floats:
        return self._gradients(point, self._expected(point)[1])[1]

    def derivatives(self, point: Beta) -> tuple[Floats, Floats]:
        (mean, variance), own = self._expected(point), slice(self._n_beta)
        deviation = self._gradients(point, variance)[0]
        information = (variance[:, None] * deviation).T @ deviation
        if not self.form.log_linear:
            information[own, own] -= np.tensordot(self.tally - mean, self.form.hessian(self.cell_ages, point[own]), 1)
        return (self.tally - mean) @ deviation, information

    def stratum_scores(self, beta: Beta) -> tuple[Floats, Floats]:
        mean, variance = self._expected(beta)
        deviation, first = self._gradients(beta, variance)[0], self.windows.first
        products = variance[:, None, None] * deviation[:, :, None] * deviation[:, None, :]
        return np.add.reduceat((self.tally - mean)[:, None] * deviation, first), np.add.reduceat(products, first)
