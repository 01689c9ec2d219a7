"""A user's own form."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.numerical import integral_from_zero
from bayes_hazard.forms.parameter import Parameter

_RESERVED_NAMES = ("lambda0", "log_lambda0", "rate", "log_rate", "chain", "draw", "likelihood")


@dataclass(frozen=True)
class CustomForm:
    """Your own hazard shape h(t; β), which goes wherever the name of a form does.

    In both functions, `xp` is `numpy` or `pytensor.tensor`: take `exp`, `log` and the like from it. Ages are in the
    records' time unit, and the entries of `beta` broadcast against them. Do not give h a free multiplier, because λ₀ is
    that.

    Parameters
    ----------
    name : str
        The form's name in results.
    log_h : callable
        `log_h(age, beta, xp)` gives log h at an array of ages.
    integral : callable
        `integral(age, beta, xp)` gives the integral of h from 0 to each age. It is never called at age 0.
    parameters : sequence of Parameter
        One for each entry of `beta`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> quadratic = bh.CustomForm(
    ...     "quadratic",
    ...     log_h=lambda age, beta, xp: xp.log1p(beta[0] * age**2),
    ...     integral=lambda age, beta, xp: age + beta[0] * age**3 / 3,
    ...     parameters=[bh.Parameter("wear", lower=0, time_power=-2)],
    ... )
    >>> bh.fit_mle(bh.datasets.valves(), quadratic).summary().index.tolist()
    ['wear', 'lambda0']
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
    def __init__(self, definition: CustomForm, age_range: tuple[float, float]) -> None:
        self.definition, self.name, self.age_range = definition, definition.name, age_range
        self.axes = tuple(each._axis(age_range[1] - age_range[0]) for each in definition.parameters)
        self._check_integral()

    def formula(self) -> str:
        return f"λ(t) = λ₀·h(t; {', '.join(self.parameter_names)})"

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.definition.log_h(age, beta, xp)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        late = start > 0
        before = self.definition.integral(np.where(late, start, end), beta, xp)
        return xp.log(self.definition.integral(end, beta, xp) - xp.where(late, before, 0.0))

    def on_virtual_ages(self, age_range: tuple[float, float]) -> Custom:
        return Custom(self.definition, age_range)

    def log_integral_from(self, start: Any, length: Floats, beta: Beta, xp: Any = np) -> Any:
        before, after = (self.definition.integral(age, beta, xp) for age in (start + 1e-100 * length, start + length))
        return xp.log(after - before)

    def saved(self) -> dict[str, Any]:
        """A file holds no code, so it keeps a few values, the `probe`, that tell this form from another."""
        beta = self.beta_at(self._uneven_z)
        probe = [*beta, *self.log_h(self.age_range[1] * np.array([0.03, 0.3, 0.6, 1.0]), beta)]
        return super().saved() | {"parameters": self.parameter_names, "probe": probe}

    @classmethod
    def restore_with(cls, definition: CustomForm | None, saved: Mapping[str, Any]) -> Custom:
        name = saved["name"]
        if not isinstance(definition, CustomForm):
            raise InputError(
                f"This is a fit of your own form {name!r}. A file holds no code, so give it again with form=."
            )
        form = cls(definition, tuple(saved["age_range"]))
        given = form.saved()
        if given["parameters"] != saved["parameters"] or not np.allclose(given["probe"], saved["probe"], 1e-9, 1e-12):
            raise InputError(
                f"The form given is not the one that was saved as {name!r}: its parameters or values differ."
            )
        return form

    @property
    def _uneven_z(self) -> Floats:
        """A point near the typical one, at which no parameter has a special value."""
        return 0.3 * np.cos(np.arange(len(self.axes)))

    def _check_integral(self) -> None:
        """Two functions that disagree would give plausible, wrong estimates."""
        end = self.age_range[1] * np.array([0.1, 0.5, 1.0])
        for z in (np.zeros(len(self.axes)), self._uneven_z):
            beta = self.beta_at(z)
            with np.errstate(all="ignore"):
                summed, error = np.array([integral_from_zero(partial(self.log_h, beta=beta), age) for age in end]).T
                stated = np.broadcast_to(self.definition.integral(end, beta, np), end.shape)
            wrong = ~np.isclose(stated, summed, rtol=0.01, atol=np.nan_to_num(error, posinf=0))
            if wrong.any():
                at = ", ".join(f"{name} = {value:g}" for name, value in zip(self.parameter_names, beta, strict=True))
                raise InputError(
                    f"Form {self.name!r}: at {at}, integral gives {stated[wrong][0]:g} for age {end[wrong][0]:g}, "
                    f"but exp(log_h) integrates from 0 to {summed[wrong][0]:g}. Correct the functions, or set each "
                    "Parameter's time_power and typical value so that this point is a sensible one."
                )
