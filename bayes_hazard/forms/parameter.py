"""One parameter of a hazard form, and its map to the whole real line."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.display import per
from bayes_hazard.errors import InputError

# A search stops here: a parameter is then within e⁻²⁰ of its bound, or 10⁸ times its scale.
SEARCH_LIMIT = 20.0
# The fit and the refits of simulated data scan the same steps, so that they find the same peak.
SCAN_STEPS = np.linspace(-SEARCH_LIMIT, SEARCH_LIMIT, 161)
# The keys of an axis in a saved file, in the order of its fields.
_SAVED_KEYS = ("name", "lower", "upper", "origin", "scale", "time_power")


@dataclass(frozen=True)
class Parameter:
    """A parameter of your own form.

    Parameters
    ----------
    name : str
        Its name in results.
    lower, upper : float, optional
        The ends of its open range, in the records' units. By default it has no bounds.
    time_power : float, default 0
        Its unit, as a power of time: −1 for a rate, 1 for an age, and 0 for a pure number. This keeps default priors
        and searches the same in any time unit.
    typical : float, optional
        The centre of its default prior, and where searches start. The default is 0 if that is in range. Otherwise it is
        the middle of the range, or one unit from its one bound, where the unit of time is the span of the observed
        ages.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    time_power: float = 0
    typical: float | None = None

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise InputError(f"Parameter {self.name!r}: lower ({self.lower:g}) must be below upper ({self.upper:g}).")
        if self.typical is not None and not self.lower < self.typical < self.upper:
            raise InputError(f"Parameter {self.name!r}: typical ({self.typical:g}) must lie between its bounds.")

    def _axis(self, age_span: float) -> Axis:
        scale = age_span**self.time_power
        if self.typical is not None:
            origin = self.typical
        elif self.lower < 0 < self.upper:
            origin = 0.0
        elif math.isfinite(self.upper - self.lower):
            origin = (self.lower + self.upper) / 2
        else:
            origin = self.lower + scale if math.isfinite(self.lower) else self.upper - scale
        return Axis(self.name, self.lower, self.upper, origin, scale, self.time_power)


@dataclass(frozen=True)
class Axis:
    """A parameter as a function of an unconstrained, unit-free coordinate z.

    With no bounds the map is linear, with one it is exponential, and with two it is logistic. A search moves in steps,
    which `stretch` turns into z.

    Attributes
    ----------
    name : the parameter's name in results.
    lower, upper : its bounds, which may be infinite.
    origin : its value at z = 0.
    scale : where it has no bounds, its change for one unit of z.
    time_power : the power of time in its unit, such as −1 for a rate.
    """

    name: str
    lower: float
    upper: float
    origin: float = 0.0
    scale: float = 1.0
    time_power: float = 0

    @property
    def n_bounds(self) -> int:
        return math.isfinite(self.lower) + math.isfinite(self.upper)

    @property
    def is_positive(self) -> bool:
        """Whether z is the log of the parameter over its origin."""
        return (self.lower, self.upper) == (0, math.inf)

    @property
    def _sole_bound(self) -> float:
        return self.lower if math.isfinite(self.lower) else self.upper

    @property
    def _direction(self) -> int:
        return 1 if math.isfinite(self.lower) else -1

    @property
    def _log_odds_at_origin(self) -> float:
        return math.log((self.origin - self.lower) / (self.upper - self.origin))

    def value(self, z: Any, xp: Any = np) -> Any:
        if self.n_bounds == 0:
            return self.origin + self.scale * z
        if self.n_bounds == 1 and self._sole_bound == 0:
            return self.origin * xp.exp(self._direction * z)
        if self.n_bounds == 1:
            return self.origin + (self.origin - self._sole_bound) * xp.expm1(self._direction * z)
        return self.lower + (self.upper - self.lower) * (1 + xp.tanh((z + self._log_odds_at_origin) / 2)) / 2

    def coordinate_on(self, other: Axis, z: Any, xp: Any = np) -> Any:
        """The z that another axis of the same parameter gives to the same value."""
        if (self.lower, self.upper, self.origin, self.scale) == (other.lower, other.upper, other.origin, other.scale):
            return z
        if self.is_positive and other.is_positive:
            return z + math.log(self.origin / other.origin)
        if (self.lower, self.upper) == (other.lower, other.upper) == (0, 1):
            return z + (self._log_odds_at_origin - other._log_odds_at_origin)
        return other.coordinate(self.value(z, xp), xp)

    def log_jacobian(self, z: Any, xp: Any = np) -> Any:
        """log of d value / dz."""
        if self.n_bounds == 0:
            return math.log(self.scale) + 0 * z
        if self.n_bounds == 1:
            return math.log(abs(self.origin - self._sole_bound)) + self._direction * z
        size = xp.abs(z + self._log_odds_at_origin)
        return math.log(self.upper - self.lower) - size - 2 * xp.log1p(xp.exp(-size))

    def coordinate(self, value: Any, xp: Any = np) -> Any:
        """The z of a value; infinite on a bound."""
        with np.errstate(divide="ignore"):
            if self.n_bounds == 0:
                return (value - self.origin) / self.scale
            if self.n_bounds == 1:
                return self._direction * xp.log((value - self._sole_bound) / (self.origin - self._sole_bound))
            return xp.log(value - self.lower) - xp.log(self.upper - value) - self._log_odds_at_origin

    def stretch(self, step: Any) -> Floats:
        """The z at a step of a search. It is scaled so that ±SEARCH_LIMIT is extreme for any kind of range."""
        return np.asarray(step if self.n_bounds else np.sinh(step), dtype=float)

    def searched(self, step: Any) -> Any:
        """The parameter's value at a step of a search."""
        return self.value(self.stretch(step))

    def step_of(self, value: Any) -> Any:
        """The step of a search at which the parameter has this value."""
        z = self.coordinate(value)
        return np.clip(z if self.n_bounds else np.arcsinh(z), -SEARCH_LIMIT, SEARCH_LIMIT)

    def end(self, side: float) -> float:
        """The upper bound if `side` is positive, and otherwise the lower one."""
        return self.upper if side > 0 else self.lower

    def unit(self, time_unit: str) -> str:
        """The unit as a reader sees it, such as "per hour", or "" if there is none."""
        return unit_in_words(self.unit_symbol(time_unit))

    def unit_symbol(self, time_unit: str) -> str:
        """The unit as JSON gives it, such as "1/hours"."""
        named = {0.0: "", -1.0: f"1/{time_unit}", 1.0: time_unit}
        return named.get(self.time_power, f"{time_unit}^{self.time_power:g}")

    def saved(self) -> dict[str, Any]:
        return dict(zip(_SAVED_KEYS, astuple(self), strict=True))

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Axis:
        return cls(*(saved[key] for key in _SAVED_KEYS))


class _ProbabilityAxis(Axis):
    def value(self, z: Any, xp: Any = np) -> Any:
        """Unlike the hyperbolic tangent, this keeps the digits of a very small probability."""
        sigmoid = special.expit if xp is np else xp.sigmoid
        return self.lower + (self.upper - self.lower) * sigmoid(z + self._log_odds_at_origin)


# The coordinate of a rate is its log, and that of a probability on demand is its log odds.
RATE_AXIS = Axis("rate", 0.0, math.inf, origin=1.0)
PROBABILITY_AXIS: Axis = _ProbabilityAxis("probability", 0.0, 1.0, origin=0.5)


def unit_in_words(symbol: str) -> str:
    return per(symbol.removeprefix("1/")) if symbol.startswith("1/") else symbol


def values_at(axes: Sequence[Axis], z: Floats) -> Floats:
    """From coordinates to parameters. Both have a row for each axis."""
    return np.reshape([axis.value(row) for axis, row in zip(axes, z, strict=True)], np.shape(z))


def coordinates_of(axes: Sequence[Axis], values: Floats) -> Floats:
    return np.reshape([axis.coordinate(row) for axis, row in zip(axes, values, strict=True)], np.shape(values))


def jacobians(axes: Sequence[Axis], z: Floats) -> Floats:
    """Each parameter's derivative in its own coordinate."""
    return np.exp([axis.log_jacobian(each) for axis, each in zip(axes, z, strict=True)])
