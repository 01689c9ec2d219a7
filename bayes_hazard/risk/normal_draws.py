"""Draws from a maximum-likelihood fit's normal approximation (Atwood 1990, section 5.2)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.errors import NotApplicableError, warn
from bayes_hazard.forms.linear import Linear
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.curves import Adjusted, Hazard

SIZE = 8000
# SIZE over this has a continued fraction with small terms, so the points (i, i·step mod SIZE) cover a square evenly.
_LATTICE_STEP = 3039
_FEW_FAILURES = 10
_ADVICE = "fit_bayes needs no such approximation."


def stratified(*stream: int) -> Floats:
    """Evenly spread probabilities in a fixed, shuffled order, so that every call gets the same draws.

    A stream is (0, i) for the i-th parameter, (1, i) for the i-th group's rate, and (2, i) for any other use.
    """
    if stream == (1, 0):
        # The first rate forms a lattice with the first parameter, which cuts the usual case's Monte Carlo error.
        return (np.floor(stratified(0, 0) * SIZE) * _LATTICE_STEP % SIZE + 0.5) / SIZE
    return (np.random.default_rng([len(stream), *stream]).permutation(SIZE) + 0.5) / SIZE


class NormalDraws:
    """β and the log hazard in the middle of the data are jointly normal, with β kept within its bounds.

    For the exponential and Weibull forms that is the report's normal in (β, log λ₀). A linear β is normal once centred,
    as the report advises, and the parameters of a user's own form are normal on their unbounded scales.
    """

    def __init__(self, mle: MLE) -> None:
        try:
            self.normal = normal = mle._required_normal()
        except NotApplicableError as reason:
            remedy = "Use the full likelihood, or fit_bayes." if mle.likelihood != "full" else _ADVICE
            raise NotApplicableError(f"This answer needs joint draws of β and λ₀. {reason} {remedy}") from None
        self.mle = mle
        lower, upper, to_beta = self._first_parameter()
        uniform = np.array([stratified(0, i) for i in range(len(normal.beta))]).reshape(-1, SIZE)
        uniform[:1] = special.ndtr(lower) + uniform[:1] * (special.ndtr(upper) - special.ndtr(lower))
        sd = normal.beta_sd
        root = np.linalg.cholesky(normal.beta_covariance / np.outer(sd, sd))
        self.errors = sd[:, None] * (root @ special.ndtri(uniform))
        self.beta = normal.beta[:, None] + self.errors
        if mle.form.axes:
            self.beta[: len(mle.form.axes)] = to_beta(self.errors)
        warn(
            f"The normal approximation is poor: it reaches the bound {name} = {bound:.4g}, and its draws are kept "
            f"within it. {_ADVICE}"
            for name, bound in normal.bounds_reached(0.9)
        )

    def _first_parameter(self) -> tuple[float, float, Callable[[Floats], Floats]]:
        """Where its error is cut off, in standard errors, and the map from errors to the form's parameters."""
        form, beta, sd = self.mle.form, self.normal.beta, self.normal.beta_sd
        if isinstance(form, Linear):
            middle = self.normal.mid_age
            shift = middle - form.center
            height = 1 + beta[0] * shift
            centred, centred_sd = beta[0] / height, sd[0] / height**2

            def uncentred(errors: Floats) -> Floats:
                slope = centred + errors[:1] / height**2
                return np.asarray(slope / (1 - slope * shift))

            upper, lower = (-1 / (end - middle) for end in form.ends)
            return (lower - centred) / centred_sd, (upper - centred) / centred_sd, uncentred
        if form.log_linear:
            (axis,) = form.axes
            return (axis.lower - beta[0]) / sd[0], (axis.upper - beta[0]) / sd[0], lambda errors: beta[0] + errors[:1]

        def within_bounds(errors: Floats) -> Floats:
            z = [axis.coordinate(value) for axis, value in zip(form.axes, beta, strict=False)]
            moved = [z[i] + errors[i] / np.exp(axis.log_jacobian(z[i])) for i, axis in enumerate(form.axes)]
            return np.array(form.beta_at(moved))

        return -np.inf, np.inf, within_bounds

    def of_stratum(self, stratum: int) -> Draws:
        mle, normal = self.mle, self.normal
        if normal.counts[stratum] == 0:
            raise NotApplicableError(
                f"The {mle.group} {mle._group_names[stratum]!r} has no failures, so its rate has no normal "
                f"approximation. {_ADVICE}"
            )
        if normal.counts[stratum] < _FEW_FAILURES:
            warn([f"A rate rests on under {_FEW_FAILURES} failures, so its normal approximation is poor. {_ADVICE}"])
        middle = Adjusted(Hazard(mle.form, np.array([normal.mid_age])), 0 * mle._design.center, 0.0)
        lever = middle.gradient(normal.beta)[0] - normal.slope[stratum]
        own_error = special.ndtri(stratified(1, stratum)) * np.sqrt(normal.count_variance[stratum])
        log_rate = normal.log_lambda0[stratum] + middle.log_shape(normal.beta)[0] + lever @ self.errors + own_error
        return Draws(self.beta, log_rate - middle.log_shape(self.beta[..., None])[..., 0])
