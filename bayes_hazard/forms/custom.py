"""A user's own form, with derivatives found numerically."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Beta, Form, WindowDerivatives
from bayes_hazard.forms.parameter import Parameter
from bayes_hazard.forms.special import TANH_SINH_NODES, TANH_SINH_WEIGHTS

_RESERVED_NAMES = ("lambda0", "log_lambda0", "rate", "log_rate", "chain", "draw", "likelihood")
_STEP = 1e-3


@dataclass(frozen=True)
class CustomForm:
    """Your own hazard shape h(t; β), which goes wherever the name of a form does.

    Parameters
    ----------
    name : its name in results.
    log_h : `log_h(age, beta, xp)` gives log h at an array of ages.
    integral : `integral(age, beta, xp)` gives the integral of h from 0 to each age. It is never called at age 0.
    parameters : one `Parameter` for each entry of `beta`.

    `xp` is `numpy` or `pytensor.tensor`: take `exp`, `log` and the like from it. The entries of `beta` broadcast
    against `age`. Do not give h a free multiplier: λ₀ is that.

    Examples
    --------
    >>> quadratic = CustomForm(
    ...     "quadratic",
    ...     log_h=lambda age, beta, xp: xp.log1p(beta[0] * age**2),
    ...     integral=lambda age, beta, xp: age + beta[0] * age**3 / 3,
    ...     parameters=[Parameter("wear", lower=0, time_power=-2)],
    ... )
    """

    name: str
    log_h: Callable[[Any, Any, Any], Any]
    integral: Callable[[Any, Any, Any], Any]
    parameters: Sequence[Parameter]

    def __post_init__(self) -> None:
        if not self.parameters or not all(isinstance(each, Parameter) for each in self.parameters):
            raise InputError(f"Form {self.name!r}: parameters must be a list of one or more Parameter objects.")
        names = [each.name for each in self.parameters]
        for name in names:
            if names.count(name) > 1 or name in _RESERVED_NAMES:
                raise InputError(f"Form {self.name!r}: the parameter name {name!r} is already in use.")


class Custom(Form):
    beta_is_trend = False

    def __init__(self, definition: CustomForm, age_range: tuple[float, float]) -> None:
        self.definition, self.name, self.age_range = definition, definition.name, age_range
        self.axes = tuple(each._axis(age_range[1] - age_range[0]) for each in definition.parameters)
        self._check_integral(age_range[1])

    def formula(self) -> str:
        return f"λ(t) = λ₀·h(t; {', '.join(self.parameter_names)})"

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.definition.log_h(age, beta, xp)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        late = start > 0
        before = self.definition.integral(np.where(late, start, end), beta, xp)
        return xp.log(self.definition.integral(end, beta, xp) - xp.where(late, before, 0.0))

    def gradient(self, age: Floats, beta: Beta) -> Floats:
        return self._differentiate(lambda at: self.log_h(age, at), beta)

    def hessian(self, age: Floats, beta: Beta) -> Floats:
        return self._differentiate(lambda at: self.gradient(age, at), beta)

    def window_gradient(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        return self._differentiate(lambda at: self.log_integral(start, end, at), beta)

    def window_derivatives(self, start: Floats, end: Floats, beta: Beta) -> WindowDerivatives:
        gradient = partial(self.window_gradient, start, end)
        return WindowDerivatives(gradient(beta), self._differentiate(gradient, beta))

    def window_information(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        # Quadrature is dear, and fleets often share their windows.
        distinct, index = np.unique(start + 1j * end, return_inverse=True)
        ages = _quadrature_ages(distinct.real, distinct.imag)
        weight = special.softmax(self.log_h(ages, beta) + np.log(TANH_SINH_WEIGHTS), axis=-1)
        slope = self.gradient(ages, beta)
        slope -= np.einsum("wn,wnk->wk", weight, slope)[:, None]
        return np.einsum("wn,wnk,wnl->wkl", weight, slope, slope)[index]

    def _differentiate(self, function: Callable[[Floats], Floats], beta: Beta) -> Floats:
        """Fourth-order differences, on a new last axis. Steps shrink near a bound, so they never cross it."""
        point, slopes = np.asarray(beta, dtype=float), []
        for axis, value, unit in zip(self.axes, point, np.eye(len(point)), strict=True):
            size = _STEP * np.exp(axis.log_jacobian(axis.coordinate(value)))
            near = function(point + size * unit) - function(point - size * unit)
            far = function(point + 2 * size * unit) - function(point - 2 * size * unit)
            slopes.append((8 * near - far) / (12 * size))
        return np.stack(slopes, axis=-1)

    def _check_integral(self, oldest: float) -> None:
        """Two functions that disagree would give plausible, wrong estimates."""
        end = oldest * np.array([0.1, 0.5, 1.0])
        for z in (np.zeros(len(self.axes)), 0.3 * np.cos(np.arange(len(self.axes)))):
            beta = self.beta_at(z)
            with np.errstate(all="ignore"):
                summed = end * (np.exp(self.log_h(_quadrature_ages(0 * end, end), beta)) @ TANH_SINH_WEIGHTS)
                stated = np.broadcast_to(self.definition.integral(end, beta, np), end.shape)
            wrong = ~np.isclose(stated, summed, rtol=0.01, atol=0)
            if wrong.any():
                at = ", ".join(f"{name} = {value:g}" for name, value in zip(self.parameter_names, beta, strict=True))
                raise InputError(
                    f"Form {self.name!r}: at {at}, integral gives {stated[wrong][0]:g} for age {end[wrong][0]:g}, "
                    f"but exp(log_h) integrates from 0 to {summed[wrong][0]:g}. Correct the functions, or set each "
                    "Parameter's time_power and typical value so that this point is a sensible one."
                )


def _quadrature_ages(start: Floats, end: Floats) -> Floats:
    return start[:, None] + (end - start)[:, None] * TANH_SINH_NODES
