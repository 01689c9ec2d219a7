"""The normal approximation in (β, log λ₀): its ellipse and its lognormal band (Atwood 1990, section 5.2)."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_hazard.inference.curves import Band, Curve
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Floats

_Z_95 = special.ndtri(0.95)


class NormalApproximation:
    """Built on the sample information (eq. 15) at an interior maximum of the full likelihood.

    β̂ and the log of each stratum's expected count are uncorrelated, so all variances come from those two. That
    equals inverting eq. 15, but keeps its digits when β̂ and log λ̂₀ are almost collinear.
    """

    def __init__(self, profile: ShapeLikelihood, beta: Floats) -> None:
        self.form, self.beta, self.counts = profile.form, beta, profile.counts
        self.beta_information = profile.derivatives(beta)[1]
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

    def band(self, curve: Curve, stratum: int, level: float) -> Band:
        center, sd = self.log_lambda0[stratum] + curve.log_shape(self.beta), self.log_sd(curve, stratum)
        # Past a linear hazard's root the log has no expansion. A quantity that is 0 for every β has sd 1/√m.
        sd = np.where(np.isinf(center) & curve.gradient(self.beta).any(axis=1), np.nan, sd)
        reach = special.ndtri((1 + level) / 2) * sd
        with np.errstate(all="ignore"):
            return Band(*np.exp([center, center - reach, center + reach, center + sd**2 / 2, _Z_95 * sd]))

    def bounds_reached(self, level: float) -> list[tuple[str, float]]:
        """The parameters' bounds that cut the confidence ellipse."""
        reach = np.sqrt(special.chdtri(len(self.beta) + 1, 1 - level)) * self.beta_sd
        return [
            (axis.name, bound)
            for axis, estimate, half in zip(self.form.axes, self.beta, reach, strict=True)
            for bound in (axis.lower, axis.upper)
            if abs(bound - estimate) <= half
        ]

    def ellipse(self, level: float) -> Region:
        (axis,) = self.form.axes
        radius, estimate, sd = np.sqrt(special.chdtri(2, 1 - level)), self.beta[0], self.beta_sd[0]
        low, high = estimate - radius * sd, estimate + radius * sd
        cut_at = tuple(bound for _, bound in self.bounds_reached(level))
        low, high = max(low, axis.lower), min(high, axis.upper)
        beta = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 401))) / 2
        center = self.log_lambda0[0] - self.slope[0, 0] * (beta - estimate)
        half = np.sqrt(np.maximum(radius**2 - ((beta - estimate) / sd) ** 2, 0) * self.count_variance[0])
        return Region("confidence ellipse", level, beta, center - half, center + half, cut_at)
