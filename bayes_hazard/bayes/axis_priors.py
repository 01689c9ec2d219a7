"""The prior of one parameter, as a density of its unconstrained coordinate z."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis


@dataclass(frozen=True)
class AxisPrior(ABC):
    axis: Axis
    description: str

    @abstractmethod
    def log_density(self, z: Any, xp: Any = np) -> Any:
        """Up to a constant."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Values of the parameter itself."""

    def add_to_model(self, pm: Any, name: str, dims: str | None = None) -> Any:
        """Create z in the current PyMC model."""
        import pytensor.tensor as pt

        z = pm.Flat(name, dims=dims)
        pm.Potential(f"{name}_prior", self.log_density(z, pt).sum())
        return z

    def log_density_if_wider(self, z: Floats, factor: float) -> Floats:
        """The log density of a prior that spreads z this many times as far."""
        return np.asarray(self.log_density(z / factor))


@dataclass(frozen=True)
class NormalZ(AxisPrior):
    sd: float

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return -((z / self.sd) ** 2) / 2

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(self.axis.value(rng.normal(0, self.sd, shape)))

    def add_to_model(self, pm: Any, name: str, dims: str | None = None) -> Any:
        return pm.Normal(name, 0.0, self.sd, dims=dims)


@dataclass(frozen=True)
class LogisticZ(AxisPrior):
    """z is the log odds of a share that is beta(`shape`, `shape`)."""

    shape: float = 1.0

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return -self.shape * (xp.abs(z) + 2 * xp.log1p(xp.exp(-xp.abs(z))))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        first, second = np.log(rng.gamma(self.shape, size=(2, *shape)))
        return np.asarray(self.axis.value(first - second))


@dataclass(frozen=True)
class HalfNormalZ(AxisPrior):
    """For a positive parameter, whose axis's origin is the half-normal's scale."""

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return z - xp.exp(2 * z) / 2

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.abs(rng.normal(0, self.axis.origin, shape))

    def log_density_if_wider(self, z: Floats, factor: float) -> Floats:
        return np.asarray(self.log_density(z - math.log(factor)))


@dataclass(frozen=True)
class LogGammaZ(AxisPrior):
    """exp(z) is gamma, with shape `alpha` and inverse scale `beta`."""

    alpha: float
    beta: float

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return self.alpha * z - self.beta * xp.exp(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(self.axis.value(np.log(rng.gamma(self.alpha, 1 / self.beta, shape))))


@dataclass(frozen=True)
class Flat(AxisPrior):
    """Flat in the parameter, not in z."""

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return self.axis.log_jacobian(z, xp)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        if self.axis.n_bounds < 2:
            raise NotApplicableError(
                f"The flat prior of {self.axis.name} is improper, so nothing can be drawn from it."
            )
        return rng.uniform(self.axis.lower, self.axis.upper, shape)


@dataclass(frozen=True)
class Widened(AxisPrior):
    """Another prior, with z spread `factor` times as far."""

    prior: AxisPrior
    factor: float

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return self.prior.log_density(z / self.factor, xp)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.asarray(self.axis.value(self.factor * self.axis.coordinate(self.prior.draw(rng, shape))))


@dataclass(frozen=True)
class PyMCPrior(AxisPrior):
    """A user's distribution. Its axis spans only the distribution's support, so the sampler meets no wall."""

    distribution: Any
    typical_z: Floats

    @cached_property
    def _compiled(self) -> Any:
        import pytensor
        import pytensor.tensor as pt

        z = pt.dvector()
        return pytensor.function([z], self.log_density(z, pt))

    def log_density(self, z: Any, xp: Any = np) -> Any:
        if xp is not np:
            import pymc as pm

            return pm.logp(self.distribution, self.axis.value(z, xp)) + self.axis.log_jacobian(z, xp)
        with np.errstate(all="ignore"):
            values = np.array(self._compiled(np.ascontiguousarray(z, dtype=float).ravel())).reshape(np.shape(z))
        return np.where(values < np.inf, values, -np.inf)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        import pymc as pm

        kept, size = np.zeros(0), math.prod(shape)
        while len(kept) < size:
            values = pm.draw(self.distribution, max(size, 1000), random_seed=rng)
            kept = np.r_[kept, values[(self.axis.lower < values) & (values < self.axis.upper)]]
        return kept[:size].reshape(shape)


def default_prior(form: Form, axis: Axis, data: FailureData) -> AxisPrior:
    """Proper, weakly informative, free of units, and for the built-in forms even-handed about ageing.

    The widths were chosen by the coverage study of docs/calibration.md.
    """
    if form.name == "exponential":
        text = "the log of the hazard's ratio between the oldest and youngest observed ages is normal(0, 4)"
        return NormalZ(axis, text, 4.0)
    if form.name == "weibull":
        # Over a narrow range of ages only a large β moves the hazard, so the prior must reach as far as the
        # exponential form's does: a ratio of e⁴ at one standard deviation.
        youngest, oldest = data.age_range
        sd = max(1.5, math.log1p(4 / math.log(oldest / youngest))) if youngest > 0 else 1.5
        return NormalZ(axis, f"log(1 + β) is normal(0, {sd:.3g})", sd)
    if form.name == "linear":
        return LogisticZ(axis, "the older end's share of the hazard at the two ends of its range is beta(½, ½)", 0.5)
    if axis.n_bounds == 0:
        return NormalZ(axis, f"normal({axis.origin:g}, {3 * axis.scale:g})", 3.0)
    if axis.n_bounds == 1:
        return NormalZ(axis, f"its distance from its bound is lognormal with σ = 2; median {axis.origin:g}", 2.0)
    return LogisticZ(axis, f"its log odds between its bounds are logistic with scale 1; median {axis.origin:g}")


def coefficient_prior(axis: Axis, sd: float = 2.5) -> AxisPrior:
    return NormalZ(axis, f"normal(0, {sd * axis.scale:.3g})", sd)


def pymc_prior(distribution: Any, axis: Axis, what: str) -> PyMCPrior:
    """The prior for an unnamed, scalar, continuous PyMC distribution, cut to the axis's range."""
    expected = f"{what} must be a continuous, scalar PyMC distribution made with .dist(); got {distribution!r}."
    if getattr(distribution, "owner", None) is None:
        raise InputError(expected)
    import pymc as pm
    from pymc.pytensorf import rvs_in_graph

    if distribution.ndim != 0 or not distribution.dtype.startswith("float"):
        raise InputError(expected)
    try:
        if rvs_in_graph([pm.logp(distribution, 1.0)]):
            raise InputError(f"{what} must have fixed parameters. For a prior on a prior, use `potentials`.")
        draws = pm.draw(distribution, 400, random_seed=0)
    except NotImplementedError:
        raise InputError(expected) from None
    support = _support(distribution)
    low, high = max(support[0], axis.lower), min(support[1], axis.upper)
    draws = draws[(low < draws) & (draws < high)]
    if len(draws) < 2:
        raise InputError(f"{what} has almost no probability between {axis.lower:g} and {axis.upper:g}, its range.")
    spread = min(float(np.subtract(*np.quantile(draws, [0.75, 0.25]))), axis.scale)
    own = replace(axis, lower=low, upper=high, origin=float(np.median(draws)), scale=spread)
    text = pm.printing.str_for_dist(distribution).removeprefix("~ ")
    if (low, high) != support:
        text += f", cut to the range {low:g} to {high:g}"
    return PyMCPrior(own, text, distribution, own.coordinate(np.quantile(draws, np.linspace(0, 1, 21))))


def _support(distribution: Any) -> tuple[float, float]:
    """PyMC states a distribution's support only through the transform that it samples it with."""
    import pytensor.tensor as pt
    from pymc.distributions.transforms import _default_transform

    transform = _default_transform(distribution.owner.op, distribution)
    if transform is None:
        return -math.inf, math.inf
    with np.errstate(all="ignore"):
        ends = np.sort(transform.backward(pt.constant(np.array([-1e300, 1e300])), *distribution.owner.inputs).eval())
    low, high = np.where(np.abs(ends) < 1e299, ends, [-np.inf, np.inf])
    return float(low), float(high)
