"""The prior of one parameter, as a density of its unconstrained coordinate z."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.options import Floats


@dataclass(frozen=True)
class AxisPrior(ABC):
    axis: Axis
    description: str

    @abstractmethod
    def log_density(self, z: Floats) -> Floats:
        """Up to a constant."""

    @abstractmethod
    def add_to_model(self, pm: Any) -> Any:
        """Create z in the current PyMC model."""

    @property
    def z_name(self) -> str:
        return f"{self.axis.name}_z"


@dataclass(frozen=True)
class NormalZ(AxisPrior):
    sd: float

    def log_density(self, z: Floats) -> Floats:
        return -((z / self.sd) ** 2) / 2

    def add_to_model(self, pm: Any) -> Any:
        return pm.Normal(self.z_name, 0.0, self.sd)


@dataclass(frozen=True)
class LogisticZ(AxisPrior):
    def log_density(self, z: Floats) -> Floats:
        return -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))

    def add_to_model(self, pm: Any) -> Any:
        return pm.Logistic(self.z_name, 0.0, 1.0)


@dataclass(frozen=True)
class Flat(AxisPrior):
    """Flat in the parameter, not in z."""

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(self.axis.log_jacobian(z))

    def add_to_model(self, pm: Any) -> Any:
        import pytensor.tensor as pt

        z = pm.Flat(self.z_name)
        pm.Potential(f"{self.axis.name}_prior", self.axis.log_jacobian(z, pt))
        return z


@dataclass(frozen=True)
class PyMCPrior(AxisPrior):
    """A user's distribution. Its axis spans only the distribution's support, so the sampler meets no wall."""

    distribution: Any
    typical_z: Floats

    def _graph(self, z: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        return pm.logp(self.distribution, self.axis.value(z, pt)) + self.axis.log_jacobian(z, pt)

    @cached_property
    def _compiled(self) -> Any:
        import pytensor
        import pytensor.tensor as pt

        z = pt.dvector()
        return pytensor.function([z], self._graph(z))

    def log_density(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.array(self._compiled(np.ascontiguousarray(z, dtype=float).ravel())).reshape(np.shape(z))
        return np.where(values < np.inf, values, -np.inf)

    def add_to_model(self, pm: Any) -> Any:
        z = pm.Flat(self.z_name)
        pm.Potential(f"{self.axis.name}_prior", self._graph(z))
        return z


def default_prior(form: Form, axis: Axis, data: FailureData) -> AxisPrior:
    """Proper, weakly informative, free of units, and for the built-in forms even-handed about ageing."""
    if form.name == "exponential":
        text = "the log of the hazard's ratio between the oldest and youngest observed ages is normal(0, 3)"
        return NormalZ(axis, text, 3.0)
    if form.name == "weibull":
        # Over a narrow range of ages only a large β moves the hazard, so the prior must reach as far as the
        # exponential form's does: a ratio of e³ at one standard deviation.
        youngest, oldest = data.age_range
        sd = max(1.0, math.log1p(3 / math.log(oldest / youngest))) if youngest > 0 else 1.0
        return NormalZ(axis, f"log(1 + β) is normal(0, {sd:.3g})", sd)
    if form.name == "linear":
        return LogisticZ(axis, "the older end's share of the hazard at the two ends of its range is uniform(0, 1)")
    if axis.n_bounds == 0:
        return NormalZ(axis, f"normal({axis.origin:g}, {3 * axis.scale:g})", 3.0)
    if axis.n_bounds == 1:
        return NormalZ(axis, f"its distance from its bound is lognormal with σ = 2; median {axis.origin:g}", 2.0)
    return LogisticZ(axis, f"its log odds between its bounds are logistic with scale 1; median {axis.origin:g}")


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
