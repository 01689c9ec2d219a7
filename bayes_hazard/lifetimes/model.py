"""A family fixed to some records: its coordinates, its covariates, and the likelihood Σ log h − Σ H."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta
from bayes_hazard.forms.custom import Custom
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.inference.design import Design
from bayes_hazard.lifetimes.family import Family

Effect = Literal["accelerated", "proportional"]
EFFECTS = {"accelerated": "accelerated life", "proportional": "proportional hazards"}

_CELLS_AT_ONCE = 1_000_000


class LifetimeForm(Custom):
    """A lifetime distribution as a hazard form: β is all of its parameters, and λ₀ is 1."""

    def __init__(self, family: Family, axes: tuple[Axis, ...]) -> None:
        self.family, self.name, self.axes = family, f"{family.name} lifetime", axes

    @property
    def title(self) -> str:
        return f"{self.family.title} lifetime"

    def formula(self) -> str:
        return self.family.formula

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.family.log_h(age, beta, xp)

    def integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        late, total = start > 0, self.family.cumulative(end, beta, xp)
        if not late.any():
            return total
        return total - xp.where(late, self.family.cumulative(np.where(late, start, end), beta, xp), 0.0)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        # The log of an integral that has underflowed would spoil a gradient.
        return xp.log(xp.maximum(self.integral(start, end, beta, xp), 0.0 if xp is np else 1e-200))


@dataclass(frozen=True, eq=False)
class Model:
    """θ is the family's parameters at the covariates' `center`, then the coefficients. z is its coordinates.

    With a `level_age`, the first of the `axes` is that of `Family.first_parameter`'s level.
    """

    data: FailureData
    form: LifetimeForm
    design: Design
    effect: Effect | None
    axes: tuple[Axis, ...]
    level_age: float | None

    @property
    def family(self) -> Family:
        return self.form.family

    @cached_property
    def center(self) -> Floats:
        """Measuring covariates from their mean changes nothing, unless a multiple of the hazard leaves the family."""
        unchanged = self.effect == "accelerated" or self.family.holds_multiples
        return self.design.center * unchanged

    def theta(self, z: Any, xp: Any = np) -> list[Any]:
        with np.errstate(all="ignore"):
            values = [axis.value(z[i], xp) for i, axis in enumerate(self.axes)]
            if self.level_age is not None:
                values[0] = self.family.first_parameter(values[0], self.level_age, values, xp)
        return values

    def at(self, theta: Beta, x: Floats, xp: Any = np) -> tuple[list[Any], Any]:
        """The family's parameters, and the log of the hazard's multiplier, for a row or a matrix of covariates."""
        k = len(self.form.axes)
        own, log_link = (
            list(theta[:k]),
            sum(column * each for column, each in zip((x - self.center).T, theta[k:], strict=True)),
        )
        return (self.family.accelerated(own, log_link, xp), 0.0) if self.effect == "accelerated" else (own, log_link)

    def absorbed(self, theta: Beta, x: Floats) -> tuple[list[Any], Any]:
        """As `at`, with the multiplier moved into the parameters where the family allows."""
        with np.errstate(all="ignore"):
            own, log_link = self.at(theta, x)
            if (powers := self.family.hazard_powers(own)) is None:
                return own, log_link
            return [value * np.exp(power * log_link) for value, power in zip(own, powers, strict=True)], 0.0

    def reported(self, z: Floats) -> Floats:
        """The parameters of the baseline, where all covariates are 0, then the coefficients."""
        theta = self.theta(z)
        return np.array([*self.absorbed(theta, 0 * self.center)[0], *theta[len(self.form.axes) :]])

    def at_items(self, z: Floats) -> tuple[Floats, Floats]:
        """For z with shape (k, n): parameters with shape (k, n, items or 1), and log multipliers."""
        own, log_link = self.at(self.theta(z[..., None]), self.design.matrix)
        return np.array(np.broadcast_arrays(*own)), log_link + np.zeros((z.shape[1], 1))

    def log_likelihood(self, z: Floats) -> Floats:
        """At each column of z; −∞ where it overflows."""
        size = max(1, _CELLS_AT_ONCE // self.data.n_components)
        with np.errstate(all="ignore"):
            values = np.concatenate([self._log_likelihood(z[:, i : i + size]) for i in range(0, z.shape[1], size)])
        return np.where(values < np.inf, values, -np.inf)

    def _log_likelihood(self, z: Floats) -> Floats:
        data, (own, log_link) = self.data, self.at_items(z)

        def of_failures(values: Floats) -> Floats:
            return values[..., data.failure_window] if values.shape[-1] > 1 else values

        log_h = self.form.log_h(data.failure_age, of_failures(own)) + of_failures(log_link)
        cumulative = np.exp(log_link) * self.form.integral(data.window_start, data.window_end, own)
        # A hazard too large to hold beside its own integral would cancel to nonsense.
        lost = np.abs(log_h).max(axis=1, initial=0) > 1e10
        return np.where(lost, -np.inf, log_h.sum(axis=1) - cumulative.sum(axis=1))


def make_model(data: FailureData, family: Family, design: Design, effect: Effect | None) -> Model:
    """z = 0 is near the exponential fit, or for a threshold at a distance from the data like their own spread."""
    ages = data.failure_age if data.n_failures else data.window_end.max(keepdims=True)
    age = float(np.exp(np.log(ages).mean()))
    level = math.log((data.n_failures + 0.5) / data.exposure * age)
    powers = family.hazard_powers(np.ones(len(family.parameters))) or (0,) * len(family.parameters)
    natural = [
        replace(axis, origin=axis.origin * math.exp(level * power))
        for each, power in zip(family.parameters, powers, strict=True)
        for axis in [each._axis(age)]
    ]
    if family.has_threshold:
        natural[0] = replace(natural[0], upper=float(ages.min()), origin=float(ages.min()) / 2)
    if family.name == "uniform":
        natural[1] = replace(natural[1], lower=data.age_range[1], origin=2 * data.age_range[1])
    axes = [Axis("level", -math.inf, math.inf, level), *natural[1:]] if family.has_level else natural
    form = LifetimeForm(family, tuple(natural))
    return Model(data, form, design, effect, (*axes, *design.axes), age if family.has_level else None)
