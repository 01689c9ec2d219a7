"""The prior of one parameter, as a density of its unconstrained coordinate z."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.special import LOG_ROOT_TWO_PI, log_gamma_draws

_SCORES = np.linspace(-8, 12, 1001)


@dataclass(frozen=True)
class AxisPrior(ABC):
    axis: Axis
    description: str

    @abstractmethod
    def log_density(self, z: Any, xp: Any = np) -> Any: ...

    @abstractmethod
    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats: ...

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        """The parameter itself, as an unnamed PyMC variable."""
        raise NotApplicableError(
            f"Only a table of the prior {self.description} is kept, as in a saved file, so there is no PyMC model."
        )

    @property
    def is_proper(self) -> bool:
        return True

    @property
    def can_be_widened(self) -> bool:
        return self.is_proper

    @property
    def gamma_parameters(self) -> tuple[float, float] | None:
        """The shape and inverse scale, if the prior is a gamma, which is conjugate to a Poisson count."""
        return None

    @property
    def usual_z(self) -> Floats:
        """Some values of z that span the prior's mass."""
        return np.linspace(-4, 4, 9)

    @property
    def narrow_z(self) -> Floats:
        """Values of z to add to a coarse scan, for a prior whose mass may lie between the scan's points."""
        return np.zeros(0)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw values of z. An improper prior is refused."""
        if not self.is_proper:
            raise NotApplicableError(f"The prior of {self.axis.name} is improper, so nothing can be drawn from it.")
        return self.draw_z(rng, shape)

    def log_density_of_value(self, value: Any, xp: Any = np) -> Any:
        z = self.axis.coordinate(value, xp)
        return self.log_density(z, xp) - self.axis.log_jacobian(z, xp)

    def spans(self, axis: Axis) -> bool:
        """Whether the prior allows the whole range of this axis, and no more."""
        return (self.axis.lower, self.axis.upper) == (axis.lower, axis.upper)

    def log_density_on(self, axis: Axis, z: Any, xp: Any = np) -> Any:
        """The log density of the log of a rate, or of the log odds of a probability: the z of that `axis`."""
        return self.log_density(axis.coordinate_on(self.axis, z, xp), xp)

    def z_at_score(self, score: Floats) -> Floats | None:
        """The quantile of z at the probability of each standard normal score, or None if z is near enough to normal."""
        return None

    def log_density_if_wider(self, z: Floats, factor: float) -> Floats:
        """The log density, up to a constant, of a prior that spreads z this many times as far."""
        return np.asarray(self.log_density(z / factor))


@dataclass(frozen=True)
class NormalZ(AxisPrior):
    """z is normal, with mean 0 and this `sd`. A positive parameter is then lognormal."""

    sd: float

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return -((z / self.sd) ** 2) / 2 - (math.log(self.sd) + LOG_ROOT_TWO_PI)

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.normal(0, self.sd, shape)

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        if not self.axis.n_bounds:
            return pm.Normal.dist(np.float64(self.axis.origin), np.float64(self.sd * self.axis.scale), size=size)
        if self.axis.is_positive:
            return pm.LogNormal.dist(np.log(self.axis.origin), np.float64(self.sd), size=size)
        return self.axis.value(pm.Normal.dist(0.0, self.sd, size=size), pt)

    @property
    def usual_z(self) -> Floats:
        return self.sd * super().usual_z


@dataclass(frozen=True)
class StandardNormal(NormalZ):
    """The prior of a deviation that a scale multiplies. A user chooses the scale's prior, and never this one."""

    sd: float = 1.0
    can_be_widened = False


@dataclass(frozen=True)
class LogisticZ(AxisPrior):
    """z is the log odds of a share that is beta(`shape`, `shape`)."""

    shape: float = 1.0

    def log_density(self, z: Any, xp: Any = np) -> Any:
        size = xp.abs(z)
        return -self.shape * (size + 2 * xp.log1p(xp.exp(-size))) - special.betaln(self.shape, self.shape)

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        first, second = np.log(rng.gamma(self.shape, size=(2, *shape)))
        return np.asarray(first - second)

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        return self.axis.value(pm.math.logit(pm.Beta.dist(self.shape, self.shape, size=size)), pt)


@dataclass(frozen=True)
class HalfNormalZ(AxisPrior):
    """For a positive parameter. The origin of its axis is the half-normal's scale."""

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return z - xp.exp(2 * z) / 2 + (math.log(2) - LOG_ROOT_TWO_PI)

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.log(np.abs(rng.normal(size=shape)))

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        return pm.HalfNormal.dist(self.axis.origin, size=size)

    def z_at_score(self, score: Floats) -> Floats:
        small = np.sqrt(2) * special.erfinv(special.ndtr(np.minimum(score, 0)))
        return np.log(np.where(score < 0, small, -special.ndtri_exp(special.log_ndtr(-score) - np.log(2))))

    def log_density_if_wider(self, z: Floats, factor: float) -> Floats:
        return np.asarray(self.log_density(z - math.log(factor)))


@dataclass(frozen=True)
class LogGammaZ(AxisPrior):
    """exp(z) is gamma, with shape `alpha` and inverse scale `beta`. It is improper if either is 0."""

    alpha: float
    beta: float

    @property
    def is_proper(self) -> bool:
        return bool(self.alpha and self.beta)

    @property
    def gamma_parameters(self) -> tuple[float, float] | None:
        return (self.alpha, self.beta / self.axis.origin) if self.axis.is_positive else None

    def log_density(self, z: Any, xp: Any = np) -> Any:
        if not self.is_proper:
            return self.alpha * z
        return self.alpha * z - self.beta * xp.exp(z) + (self.alpha * math.log(self.beta) - math.lgamma(self.alpha))

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return log_gamma_draws(np.full(shape, self.alpha), rng) - math.log(self.beta)

    def z_at_score(self, score: Floats) -> Floats | None:
        if not self.is_proper:
            return None
        return np.asarray(np.interp(score, _SCORES, self._z_at_scores))

    @cached_property
    def _z_at_scores(self) -> Floats:
        """A table, because the gamma's quantile function is slow."""
        return np.log(np.maximum(special.gammainccinv(self.alpha, special.ndtr(-_SCORES)), 1e-13) / self.beta)

    def log_density_if_wider(self, z: Floats, factor: float) -> Floats:
        return np.asarray(self.log_density(z - math.log(factor)))

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        if self.is_proper and self.gamma_parameters:
            return pm.Gamma.dist(*np.array(self.gamma_parameters), size=size)
        z = pm.math.log(pm.Gamma.dist(self.alpha, self.beta, size=size)) if self.is_proper else pm.Flat.dist(size=size)
        return self.axis.value(z, pt)


@dataclass(frozen=True)
class Flat(AxisPrior):
    """Flat in the parameter, not in z."""

    can_be_widened = False

    @property
    def is_proper(self) -> bool:
        return self.axis.n_bounds == 2

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return self.axis.log_jacobian(z, xp) - (math.log(self.axis.upper - self.axis.lower) if self.is_proper else 0)

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(self.axis.coordinate(rng.uniform(self.axis.lower, self.axis.upper, shape)))

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        if self.is_proper:
            return pm.Uniform.dist(np.float64(self.axis.lower), np.float64(self.axis.upper), size=size)
        return self.axis.value(pm.Flat.dist(size=size), pt)


def weak_prior(axis: Axis) -> AxisPrior:
    """The default for a parameter of which only the range, the unit and a typical value are known."""
    if axis.n_bounds == 0:
        return NormalZ(axis, f"normal({axis.origin:g}, {3 * axis.scale:g})", 3.0)
    if axis.n_bounds == 1:
        return NormalZ(axis, f"its distance from its bound is lognormal with σ = 2; median {axis.origin:g}", 2.0)
    return LogisticZ(axis, f"its log odds between its bounds are logistic with scale 1; median {axis.origin:g}")
