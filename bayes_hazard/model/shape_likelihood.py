"""The likelihood with λ₀ conditioned or maximised out, and its analytic derivatives (Atwood 1990, sections 3 and 4).

Either way, what is left is the probability of the ages given the counts. The report's score and information are the
derivatives of `Likelihood.parts`, and tests compare them with it. Here `point` is a vector of the form's parameters
and then any coefficients, or an array with such a first axis.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.parameter import jacobians, values_at
from bayes_hazard.model.columns import dense
from bayes_hazard.model.description import Model, Parameters
from bayes_hazard.model.interpolation import interpolated
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.maximise import Expansion, Objective

_CELLS_AT_ONCE, _WORTH_INTERPOLATING = 1_000_000, 2000


class _Moments(NamedTuple):
    """The parts from which the score and the information are built.

    As in the report, v is a window's integral of h, and V is the sum of v over a stratum.

    Attributes
    ----------
    score : each stratum's part of the score.
    expected : each window's expected failures, given its stratum's count.
    deviation : each window's gradient of log v, less its stratum's `mean`.
    mean : V′/V for each stratum, the gradient of log V.
    """

    score: Floats
    expected: Floats
    deviation: Floats
    mean: Floats


class ShapeLikelihood(Likelihood, Objective):
    """The log likelihood of the failures' ages, given each stratum's count.

    Make one with `conditional`, `profile` or `of`.
    """

    takes_demands = takes_tests = False

    def __init__(
        self, form: Form, data: FailureData, stratum: Ints, with_replacements: bool = True, model: Model | None = None
    ) -> None:
        if with_replacements and not self.takes_demands:
            data._refuse_demands("This")
        super().__init__(form, data, stratum, with_replacements, None if model is None else dense(model.columns))
        self.axes = form.axes + (() if model is None else model.design.axes)
        self._n_beta = len(form.axes)

    @classmethod
    def profile(cls, form: Form, data: FailureData, stratum: Ints | None = None) -> Self:
        """The full likelihood (eq. 4) at the best λ₀: one for all windows, or one for each stratum."""
        return cls(form, data, 0 * data.window_component if stratum is None else stratum)

    @classmethod
    def of(cls, model: Model, stratum: Ints | None = None) -> Self:
        """A model's full likelihood at the best λ₀ for each of its groups, or of these strata."""
        stratum = model.window_group if stratum is None else stratum
        return cls(model.form, model.weighted_data, stratum, model=model)

    def under(self, likelihood: str) -> ShapeLikelihood:
        """This likelihood if `likelihood` is `full`, and otherwise the conditional one of the same records."""
        return self if likelihood == "full" else self.conditional(self.form, self.data)

    @property
    def is_concave(self) -> bool:
        return self.form.log_linear and not (self.form.axes and self.data.has_counts)

    @property
    def has_derivatives(self) -> bool:
        """The report's formulas take the ages as fixed, but virtual ages move with the share of age kept."""
        return not self.form.repairs

    @cached_property
    def constant(self) -> float:
        """The terms that hold no parameter. With `value` they make up eq. 4 or 5."""
        at_best_rates = special.xlogy(self.counts, self.counts) - self.counts if self.with_replacements else 0.0
        return float(np.sum(self.constants + at_best_rates))

    def split(self, point: Beta) -> tuple[Beta, Floats]:
        """The form's parameters, and the coefficients on a last axis."""
        coefficients = np.asarray(point[self._n_beta :])
        return point[: self._n_beta], coefficients[..., 0].T if coefficients.ndim > 1 else coefficients

    def parameters(self, z: Floats) -> Parameters:
        points = values_at(self.axes, z)
        return Parameters(*self.split(points[..., None]), self._in_batches(self.best_log_rates, points))

    def best_log_rates(self, point: Beta) -> Floats:
        """The MLE of log λ₀ in each stratum, N/V."""
        with np.errstate(all="ignore"):
            return np.asarray(np.log(self.counts) - self.log_exposure(point))

    def rate_information(self, point: Beta) -> Floats:
        """The information in each stratum's log λ₀, at its best and given all else."""
        return self.counts.astype(float)

    def rate_drop(self, point: Beta, stratum: int, shift: float) -> float:
        """How far the log likelihood falls if a stratum's log λ₀ is moved from its best."""
        return float(self.counts[stratum] * (np.expm1(shift) - shift))

    def rate_limits(self, points: Floats, allowance: Floats) -> Floats:
        """The two values of log λ₀ at which it has fallen by the `allowance`, with shape (2, points, strata)."""
        counts = self.counts
        # An expected count μ lowers the log likelihood by μ − m − m·log(μ/m), which Lambert's W inverts.
        argument = np.maximum(-np.exp(-1 - allowance / np.maximum(counts, 1)), np.nextafter(-np.exp(-1), 0))
        lower, upper = (-counts * special.lambertw(argument, branch).real for branch in (0, -1))
        with np.errstate(divide="ignore"):
            log_counts = np.log([np.abs(lower), np.where(counts > 0, upper, allowance)])
        return np.asarray(log_counts - self.at_each(self.log_exposure, points))

    def log_exposure(self, point: Beta) -> Floats:
        """log V for each stratum, on the last axis."""
        return np.asarray(self.windows.log_sum(self.log_integrals(*self.split(point))))

    def stratum_values(self, point: Beta) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.parts(*self.split(point)).of_ages)

    def value(self, point: Beta) -> Floats:
        """The log likelihood less `constant`, or −∞ where it overflows."""
        with np.errstate(all="ignore"):
            value = self.stratum_values(point).sum(axis=-1)
        return np.where(value < np.inf, value, -np.inf)

    def value_at(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.at_each(self.value, values_at(self.axes, z))

    def at_each(self, function: Callable[[Beta], Floats], points: Floats) -> Floats:
        """Evaluate `value` or `log_exposure` at each column of a (k, n) array, in batches that fit in memory."""
        if len(points) == 1 and len(self.start) + len(self.ages) > _WORTH_INTERPOLATING:
            return interpolated(lambda some: self._in_batches(function, some[None]), points[0])
        return self._in_batches(function, points)

    def _in_batches(self, function: Callable[[Beta], Floats], points: Floats) -> Floats:
        size = max(1, _CELLS_AT_ONCE // (len(self.start) + len(self.ages)))
        results = []
        for first in range(0, points.shape[1], size):
            batch = points[:, first : first + size, None]
            with np.errstate(all="ignore"):
                result = function(batch)
            results.append(result if len(points) else np.broadcast_to(result, (batch.shape[1], *result.shape)))
        return np.concatenate(results)

    def window_shares(self, point: Beta) -> Floats:
        """Each window's part of its stratum's V, in the order of `start`."""
        log_v = self.log_integrals(*self.split(point))
        return np.asarray(np.exp(log_v - self.windows.log_sum(log_v)[..., self.stratum]))

    def derivatives(self, point: Beta) -> tuple[Floats, Floats]:
        """The score (eqs. 6 to 8) and the observed information."""
        assert self.has_derivatives
        beta, own = point[: self._n_beta], slice(self._n_beta)
        windows = self.form.window_derivatives(self.start, self.end, beta)
        score, expected, deviation, _ = self._moments(point, windows.gradient)
        information = (expected[:, None] * deviation).T @ deviation
        information[own, own] += weighted_matrices(windows.hessian, expected).sum(axis=0)
        information[own, own] -= np.tensordot(self.multiplicity, self.form.hessian(self.ages, beta), 1)
        information[own, own] -= np.tensordot(self.tally, windows.hessian[self.counted], 1)
        return score.sum(axis=0), information

    def expansion(self, z: Floats, directions: Floats) -> Expansion:
        if not self.has_derivatives:
            return super().expansion(z, directions)
        point, slopes = values_at(self.axes, z), jacobians(self.axes, z)
        score, information = self.derivatives(point)
        bend = np.log(jacobians(self.axes, z + 1e-4) / jacobians(self.axes, z - 1e-4)) / 2e-4
        information = information * np.outer(slopes, slopes) - np.diag(score * slopes * bend)
        return Expansion(z, float(self.value(point)), score * slopes, information)

    def score_and_information(self, beta: Beta) -> tuple[Floats, Floats]:
        """The score, and its variance given the counts (eq. 11)."""
        score, information = self.stratum_scores(beta)
        return score.sum(axis=0), information.sum(axis=0)

    def stratum_scores(self, beta: Beta) -> tuple[Floats, Floats]:
        """Each stratum's part of `score_and_information`. Covariates must already be in the windows' weights."""
        form, windows = self.form, (self.start, self.end, beta)
        if form.log_linear:
            gradient, within = form.window_derivatives(*windows)
        else:
            gradient, within = form.window_gradient(*windows), form.window_information(*windows)
        within[self.counted] = 0
        score, expected, deviation, _ = self._moments(beta, gradient)
        between = expected[:, None, None] * deviation[:, :, None] * deviation[:, None, :]
        return score, np.add.reduceat(weighted_matrices(within, expected) + between, self.windows.first)

    def window_residuals(self, point: Beta) -> tuple[Floats, Floats]:
        """Each window's part of the score, and its failures less those expected, in the order of `start`."""
        beta = point[: self._n_beta]
        _, expected, deviation, mean = self._moments(
            point, self.form.window_derivatives(self.start, self.end, beta).gradient
        )
        timed = (
            np.hstack([self.form.gradient(self.ages, beta), self.x[self.failure_window]]) - mean[self.failure_stratum]
        )
        scores = (self.data.window_count[self.order] - expected)[:, None] * deviation
        np.add.at(scores, self.failure_window, timed * self.multiplicity[:, None])
        return scores, self.data.window_failures[self.order] - expected

    def exposure_gradient(self, point: Beta) -> Floats:
        """V′/V, with shape (strata, k). Without covariates it also takes many points, and has a first axis for them."""
        gradient = self.form.window_gradient(self.start, self.end, self.split(point)[0])
        return self._mean(self.window_shares(point), gradient)

    def failure_gradients(self, window: Ints, age: Floats, beta: Beta) -> Floats:
        """What failures in these windows, at these ages, add to the score before their stratum's V′/V is taken off."""
        gradient = self.form.gradient(age, beta)
        if not len(self.counted):
            return gradient
        of_window = self.form.window_gradient(self.start, self.end, beta)[window]
        return np.where(np.isin(window, self.counted)[..., None], of_window, gradient)

    def _mean(self, share: Floats, gradient: Floats) -> Floats:
        gradient = np.hstack([gradient, self.x]) if self.x.size else gradient
        return np.add.reduceat(share[..., None] * gradient, self.windows.first, axis=-2)

    def _moments(self, point: Beta, gradient: Floats) -> _Moments:
        """`gradient` is that of each window's log v. Subtracting each stratum's mean keeps the digits at great ages."""
        share = self.window_shares(point)
        mean = self._mean(share, gradient)
        deviation = np.hstack([gradient, self.x]) - mean[self.stratum]
        timed = np.hstack([self.form.gradient(self.ages, point[: self._n_beta]), self.x[self.failure_window]])
        timed -= mean if len(mean) == 1 else mean[self.failure_stratum]
        score = self.sum_over_failures(timed.T) + self.tallies.sum(self.tally * deviation[self.counted].T)
        return _Moments(score.T, share * self.counts[self.stratum], deviation, mean)


def weighted_matrices(matrices: Floats, expected: Floats) -> Floats:
    """A window that expects no failures adds nothing, even if its own matrix is not finite."""
    return np.where(expected[:, None, None] > 0, matrices, 0) * expected[:, None, None]


def failure_shares(conditional: ShapeLikelihood, beta: Beta) -> Floats:
    """F(t; β) for each failure: the share of its component's integral of h that had passed (Atwood 1990, eq. 5′)."""
    form, window, ages = conditional.form, conditional.failure_window, conditional.ages
    start, end = conditional.start[window], conditional.end[window]
    with np.errstate(all="ignore"):
        share = conditional.window_shares(beta)
        within = np.exp(form.log_integral(start, ages, beta) - form.log_integral(start, end, beta))
    before = np.cumsum(np.nan_to_num(share)) - share
    before -= before[np.searchsorted(conditional.stratum, conditional.stratum)]
    passed = np.clip(before[window] + share[window] * np.where(ages > start, within, 0), 0, 1)
    last_window = np.searchsorted(conditional.stratum, conditional.failure_stratum, "right") - 1
    return np.where(ages == conditional.end[last_window], 1, passed)
