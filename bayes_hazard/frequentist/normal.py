"""The normal approximation in (β, log λ₀): its ellipse and its lognormal band (Atwood 1990, section 5.2)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import warn
from bayes_hazard.forms.linear import Linear
from bayes_hazard.frequentist.limits import Pair
from bayes_hazard.inference.curves import Curve, Multiplier
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Z_95


class NormalApproximation:
    """Built on the information in β at an interior maximum: for the full likelihood, from eq. 15.

    β̂ and the log of each stratum's expected count are uncorrelated, so all variances come from those two. That
    equals inverting eq. 15, but keeps its digits when β̂ and log λ̂₀ are almost collinear.
    """

    def __init__(self, profile: ShapeLikelihood, beta: Floats, beta_information: Floats) -> None:
        self.form, self.axes, self.beta, self.counts = profile.form, profile.axes, beta, profile.counts
        self.beta_information, self.mid_age = beta_information, profile.data.mid_age
        scale = np.outer(*[np.sqrt(np.diag(self.beta_information))] * 2)
        self.beta_covariance = np.linalg.inv(self.beta_information / scale) / scale
        self.slope = profile.exposure_gradient(beta)
        with np.errstate(divide="ignore"):
            self.log_lambda0 = np.log(self.counts) - profile.log_exposure(beta)
        self.count_variance = 1 / np.where(self.counts > 0, self.counts, np.nan)

    @property
    def beta_sd(self) -> Floats:
        return np.sqrt(np.diag(self.beta_covariance))

    def information(self) -> Floats:
        cross = self.counts[:, None] * self.slope
        return np.block([[self.beta_information + self.slope.T @ cross, cross.T], [cross, np.diag(self.counts)]])

    def covariance(self) -> Floats:
        cross = -self.slope @ self.beta_covariance
        return np.block([[self.beta_covariance, cross.T], [cross, np.diag(self.count_variance) - cross @ self.slope.T]])

    def log_sd(self, curve: Curve, stratum: int) -> Floats:
        lever = curve.gradient(self.beta) - self.slope[stratum]
        with np.errstate(all="ignore"):
            return np.sqrt(self.count_variance[stratum] + np.einsum("ak,kl,al->a", lever, self.beta_covariance, lever))

    def sd_of(self, function: Callable[[Floats, float], Floats]) -> float:
        """The delta-method standard error of `function(beta, log λ₀)`, for one parameter and a common λ₀."""
        # The estimate's two independent errors, each a small part of a standard error, and always within the bounds.
        size = 1e-4 * min(1.0, (self.beta[0] - self.axes[0].lower) / self.beta_sd[0])
        errors = [(self.beta_sd, -self.slope[0] @ self.beta_sd), (0 * self.beta, np.sqrt(self.count_variance[0]))]
        changes = [
            function(self.beta + size * beta, self.log_lambda0[0] + size * rate)
            - function(self.beta - size * beta, self.log_lambda0[0] - size * rate)
            for beta, rate in errors
        ]
        return float(np.linalg.norm(changes) / (2 * size))

    def lognormal(self, curve: Curve, stratum: int) -> Pair:
        """The log of the curve's estimate, and its standard error."""
        center, sd = self.log_lambda0[stratum] + curve.log_shape(self.beta), self.log_sd(curve, stratum)
        # Past a linear hazard's root the log has no expansion. A quantity over no time is simply 0.
        return center, np.where(np.isinf(center) & (curve.duration > 0), np.nan, sd)

    def moments(self, curve: Curve, stratum: int) -> Pair:
        """The lognormal's mean and error factor."""
        center, sd = self.lognormal(curve, stratum)
        with np.errstate(all="ignore"):
            return np.exp(center + sd**2 / 2), np.exp(Z_95 * sd)

    @property
    def valid_ages(self) -> tuple[float, float]:
        if isinstance(self.form, Linear):
            return self.form.lognormal_ages(float(self.beta[0]), float(self.beta_sd[0]), self.mid_age)
        return 0.0, np.inf

    def bounds_reached(self, level: float) -> list[tuple[str, float]]:
        """The parameters' bounds that cut the confidence ellipse."""
        reach = np.sqrt(special.chdtri(len(self.beta) + 1, 1 - level)) * self.beta_sd
        return [
            (axis.name, bound)
            for axis, estimate, half in zip(self.axes, self.beta, reach, strict=True)
            for bound in (axis.lower, axis.upper)
            if abs(bound - estimate) <= half
        ]

    def ellipse(self, level: float) -> Region:
        (axis,) = self.axes
        radius, estimate, sd = np.sqrt(special.chdtri(2, 1 - level)), self.beta[0], self.beta_sd[0]
        low, high = estimate - radius * sd, estimate + radius * sd
        cut_at = tuple(bound for _, bound in self.bounds_reached(level))
        low, high = max(low, axis.lower), min(high, axis.upper)
        beta = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 401))) / 2
        center = self.log_lambda0[0] - self.slope[0, 0] * (beta - estimate)
        half = np.sqrt(np.maximum(radius**2 - ((beta - estimate) / sd) ** 2, 0) * self.count_variance[0])
        return Region("confidence ellipse", level, beta, center - half, center + half, cut_at)


class NormalLimits:
    """Estimate ± z standard errors, on one of three scales.

    `normal` is the report's: plain for β and log for rates. `plain` is plain for both. `log` is log for rates, and for
    β the log of its distance from its bound, or its log odds between two.
    """

    def __init__(self, normal: NormalApproximation, level: float, scale: str) -> None:
        self.normal, self.level, self.scale = normal, level, scale
        self.reach = special.ndtri((1 + level) / 2) * np.array([[-1.0], [1.0]])

    def beta(self) -> Pair:
        self._warn_if_cut()
        limits = self.normal.beta + self.reach * self.normal.beta_sd
        for i, axis in enumerate(self.normal.axes):
            if self.scale == "log":
                z = axis.coordinate(self.normal.beta[i])
                with np.errstate(over="ignore"):
                    limits[:, i] = axis.value(z + (limits[:, i] - self.normal.beta[i]) / np.exp(axis.log_jacobian(z)))
            limits[:, i] = np.clip(limits[:, i], axis.lower, axis.upper)
        return limits[0], limits[1]

    def log_curve(self, curve: Curve, stratum: int) -> Pair:
        first, last = self.normal.valid_ages
        if not isinstance(curve, Multiplier) and ((curve.ages < first) | (curve.ages > last)).any():
            span = f"above {first:.3g}" if last == np.inf else f"between {first:.3g} and {last:.3g}"
            warn([f"The linear form's lognormal band holds only at ages {span}. Ignore it at the other ages."])
        self._warn_if_cut()
        center, sd = self.normal.lognormal(curve, stratum)
        if not isinstance(curve, Multiplier) and ((sd > 2) & (sd < 1e100)).any():
            warn(["At some ages the error factor is above 25. The lognormal band and its mean are not credible there."])
        with np.errstate(all="ignore"):
            lower, upper = center + (
                np.log1p(np.maximum(self.reach * sd, -1)) if self.scale == "plain" else self.reach * sd
            )
        return lower, upper

    def _warn_if_cut(self) -> None:
        warn(
            f"The {100 * self.level:g}% confidence ellipse is cut off at the bound {name} = {bound:.4g}, so the normal "
            "approximation is poor. An interval that would pass the bound stops at it."
            for name, bound in self.normal.bounds_reached(self.level)
        )
