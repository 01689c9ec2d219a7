"""What every hazard form provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import form_title
from bayes_hazard.errors import InputError
from bayes_hazard.forms.parameter import Axis

# One entry for each parameter: a number, or an array or tensor that broadcasts against the ages.
Beta = Any


class WindowDerivatives(NamedTuple):
    """The first and second derivatives in β of log ∫h, with shapes (windows, k) and (windows, k, k)."""

    gradient: Floats
    hessian: Floats


class Form(ABC):
    """A shape h(t; β), fixed to one data set's range of ages. The hazard is λ₀·h.

    `log_h` and `log_integral` take `xp`, which is `numpy` or `pytensor.tensor`. Ages are always NumPy arrays.
    Derivatives are NumPy only, and take one β.
    """

    name: str
    axes: tuple[Axis, ...]
    # Whether log h is linear in β, so that the log likelihood of exact times is concave.
    log_linear = False
    # Whether λ₀·h tends to a usable hazard as β grows without limit.
    has_limit_at_infinity = False
    # Whether β = 0 means no ageing, and a positive β a rising hazard.
    beta_is_trend = True

    @abstractmethod
    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any: ...

    @abstractmethod
    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        """log v of Atwood 1990, eq. 3."""

    @abstractmethod
    def gradient(self, age: Floats, beta: Beta) -> Floats:
        """The derivative of log h in β, with shape (ages, k)."""

    @abstractmethod
    def hessian(self, age: Floats, beta: Beta) -> Floats:
        """The second derivative of log h in β, with shape (ages, k, k)."""

    @abstractmethod
    def window_derivatives(self, start: Floats, end: Floats, beta: Beta) -> WindowDerivatives: ...

    @abstractmethod
    def window_information(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        """The information in one failure of each window: the braces of Atwood 1990, eq. 11."""

    @abstractmethod
    def formula(self) -> str:
        """The hazard, written out with this form's constants."""

    def window_gradient(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        return self.window_derivatives(start, end, beta).gradient

    def total_log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        """The sum of log h over the ages, which are the last axis."""
        return self.log_h(age, beta, xp).sum(axis=-1)

    def grouped_log_h(self, age: Floats, group: Ints, beta: Beta, size: int, xp: Any) -> Any:
        """The sum of log h over the ages, where each of `size` groups has its own β."""
        return self.log_h(age, [each[group] for each in beta], xp).sum() if len(age) else 0.0

    def age_at_share(self, start: Floats, end: Floats, share: Floats, beta: Beta) -> Floats:
        """The age in each window by which this share of its integral of h has passed."""
        target, low, high = np.log(share) + self.log_integral(start, end, beta), start, end
        for _ in range(56):
            middle = (low + high) / 2
            with np.errstate(all="ignore"):
                beyond = self.log_integral(start, middle, beta) > target
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return high

    def positive_ages(self, beta: Beta) -> tuple[Any, Any]:
        """The ages between which h is positive."""
        return 0.0, np.inf

    def late_entry_cautions(self, youngest: float, oldest: float) -> list[str]:
        """What the form's bounds rule out over a narrow range of ages. A posterior does not show that by itself."""
        return []

    def record_cautions(self, data: FailureData) -> list[str]:
        """Why this form may not be the one that was meant for these records."""
        return []

    def check_failures(self, data: FailureData) -> None:  # noqa: B027
        """Refuse failures that have no likelihood under this form."""

    @property
    def title(self) -> str:
        return f"{form_title(self.name)} form"

    @property
    def settings(self) -> dict[str, float]:
        """The constants that give β and λ₀ their meaning, as arguments of `fit_mle`."""
        return {}

    @property
    def parameter_names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    def beta_at(self, z: Any, xp: Any = np) -> list[Any]:
        return [axis.value(z[i], xp) for i, axis in enumerate(self.axes)]

    def check_beta(self, beta: Any) -> Floats:
        """A user's value of β, as a vector."""
        try:
            values = np.atleast_1d(np.asarray([] if beta is None else beta, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"beta must be numeric; got {beta!r}.") from None
        if values.shape != (len(self.axes),):
            raise InputError(f"The {self.name} form has {len(self.axes)} parameter(s); beta has {values.size}.")
        for axis, value in zip(self.axes, values, strict=True):
            if not axis.lower < value < axis.upper:
                raise InputError(
                    f"{axis.name} = {value:g} is outside the {self.name} form's range for these ages, "
                    f"{axis.lower:g} to {axis.upper:g}."
                )
        return values

    def __repr__(self) -> str:
        return f"{self.name}: {self.formula()}"


class LogLinearForm(Form):
    """A form with log h = β·clock(t). The sum of the failures' clock readings is sufficient for β."""

    log_linear = True

    @abstractmethod
    def clock(self, age: Floats) -> Floats: ...

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return beta[0] * self.clock(age)

    def total_log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return (beta[0] * self.clock(age).sum(keepdims=True)).sum(axis=-1)

    def grouped_log_h(self, age: Floats, group: Ints, beta: Beta, size: int, xp: Any) -> Any:
        return (beta[0] * np.bincount(group, self.clock(age), size)).sum()

    def gradient(self, age: Floats, beta: Beta) -> Floats:
        return self.clock(age)[:, None]

    def hessian(self, age: Floats, beta: Beta) -> Floats:
        return np.zeros((len(age), 1, 1))

    def window_information(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        return self.window_derivatives(start, end, beta).hessian
