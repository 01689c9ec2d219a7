"""A spline that is carried beyond the observed ages in several plausible ways.

A spline's own tail follows its last bend, which few failures decide, so its mean at a far age has no use. Here each
draw takes one continuation instead. The records say nothing about which, so the posterior averages over them all.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.dates import HOURS_IN
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.axis_priors import AxisPrior, StandardNormal
from bayes_hazard.forms.base import Beta
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.spline import Spline, smooth_curves

# No continuation moves the rate by more than these factors from its value at the oldest age, or at the youngest.
FARTHEST, _FARTHEST_BEFORE = 30.0, 10.0
# The distances of the nodes beyond the oldest age, in spans of the observed ages, and their number before the youngest.
_OLDER, _YOUNGER = np.cumsum(0.025 * 1.15 ** np.arange(40)), 16
# A short log says no more about the coming of wear-out than a long one does.
_SHORTEST_LIFE_YEARS = 20


class Beyond(NamedTuple):
    """Some `ages` beyond one `end` of the records.

    From the `inner` age to that end, two thirds of the ages, log h changes by `rise`. Over the last third alone, it
    changes by `late_rise`.
    """

    ages: Floats
    end: float
    inner: float
    life: float
    rise: Any
    late_rise: Any
    xp: Any

    @property
    def distance(self) -> Floats:
        return (self.ages - self.end) / (self.end - self.inner)


def _linear(at: Beyond) -> Any:
    return at.xp.log(at.xp.maximum(1 + (1 - at.xp.exp(-at.rise)) * at.distance, 1 / FARTHEST))


def _weibull(at: Beyond) -> Any:
    return at.rise * np.log(np.maximum(at.ages / at.end, 1e-3)) / math.log(at.end / at.inner)


def _worsening(at: Beyond) -> Any:
    """A mode that the records only begin to show: wear-out after them, or early failures before them."""
    return at.xp.maximum(2 * at.late_rise, 0) * at.distance + 2 * ((at.ages - at.end) / at.life) ** 2


# The weight of each, and its change in log h. The report's forms pass through the curve at `inner` and at `end`.
CONTINUATIONS: dict[str, tuple[float, Callable[[Beyond], Any]]] = {
    "level": (0.12, lambda at: 0 * at.rise * at.distance),
    "linear": (0.15, _linear),
    "exponential": (0.35, lambda at: at.rise * at.distance),
    "weibull": (0.15, _weibull),
    "worsening": (0.23, _worsening),
}
_SHARES = np.cumsum([0, *(weight for weight, _ in CONTINUATIONS.values())]).clip(1e-300, 1 - 1e-16)
_EDGES = special.ndtri(_SHARES)


class ContinuedSpline(Spline):
    """Its last parameter is standard normal, and its range is divided among the continuations by their weights."""

    def __init__(
        self, age_range: tuple[float, float], knots: Sequence[float], table: ArrayLike | None = None, life: float = 0
    ) -> None:
        """`life` is the time over which a new mode may take hold. It is at least the oldest age."""
        super().__init__(age_range, knots, smooth_curves(age_range, list(knots), False) if table is None else table)
        self.axes, self.life = (*self.axes, Axis("continuation", -math.inf, math.inf)), max(life, age_range[1])

    @classmethod
    def for_records(cls, data: FailureData, knots: ArrayLike | None = None) -> Spline:
        plain, year = Spline.for_records(data, knots), HOURS_IN["years"] / HOURS_IN.get(data.time_unit, math.inf)
        return cls(plain.age_range, plain.knots, life=_SHORTEST_LIFE_YEARS * year)

    def saved(self) -> dict[str, Any]:
        """A reader that knows only the plain spline must refuse it."""
        return {"continued": super().saved(), "life": self.life}

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Spline:
        plain = saved["continued"]
        return cls(tuple(plain["age_range"]), plain["knots"], plain["table"], saved["life"])

    @property
    def scaled_blocks(self) -> dict[str, list[str]]:
        return {"wiggle": self.parameter_names[2:-1]}

    @property
    def latent_parameters(self) -> list[str]:
        return self.parameter_names[2:]

    def default_priors(self, data: FailureData) -> tuple[AxisPrior, ...]:
        return *super().default_priors(data)[:-1], StandardNormal(self.axes[-1], "normal(0, 1)")

    def _at_nodes(self, beta: Beta, xp: Any) -> Any:
        return super()._at_nodes(beta[:-1], xp)

    @cached_property
    def _whole(self) -> Spline:
        return _WholeCurve(self)

    def _reaching(self, *ages: Floats) -> Spline:
        (youngest, oldest), margin = self.age_range, 1e-9 * self.age_range[1]
        is_inside = all(np.all((youngest - margin <= each) & (each <= oldest + margin)) for each in ages)
        return self if is_inside else self._whole

    def log_h_of(self, own: Ints | None, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return Spline.log_h_of(self._reaching(age), own, age, beta, xp)

    def log_integral_of(self, own: Ints | None, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        return Spline.log_integral_of(self._reaching(start, end), own, start, end, beta, xp)


def continued_by(name: str, beta: Beta) -> Beta:
    """The same draws, all with this continuation."""
    place = list(CONTINUATIONS).index(name)
    return [*beta[:-1], special.ndtri(_SHARES[place : place + 2].mean()) + 0 * beta[-1]]


class _WholeCurve(Spline):
    """The same curve with nodes at all ages. The likelihood has no use for those, and is faster without them."""

    def __init__(self, observed: ContinuedSpline) -> None:
        self._observed, (youngest, oldest) = observed, observed.age_range
        self._younger = np.linspace(0, youngest, _YOUNGER + 1)[: _YOUNGER * (youngest > 0)]
        self._older = oldest + (oldest - youngest) * _OLDER
        self.nodes = np.r_[self._younger, observed.nodes, self._older, 2 * self._older[-1]]

    def _at_nodes(self, beta: Beta, xp: Any) -> Any:
        values, nodes = self._observed._at_nodes(beta, xp), self._observed.nodes
        choice, third = (np.asarray if xp is np else xp.as_tensor_variable)(beta[-1])[..., None], (len(nodes) - 1) // 3

        def continued(ages: Floats, end: int, inwards: int, farthest: float) -> Any:
            last = values[..., end][..., None]
            rises = [last - values[..., end + steps * inwards][..., None] for steps in (2, 1)]
            at, change = (
                Beyond(ages, nodes[end], nodes[end + 2 * inwards], self._observed.life, rises[0], rises[1], xp),
                0.0,
            )
            for (_, of), edge in zip(CONTINUATIONS.values(), _EDGES, strict=False):
                change = xp.where(choice > edge, of(at), change)
            return last + xp.clip(change, -math.log(farthest), math.log(farthest))

        older = continued(np.r_[self._older, self._older[-1]], -1, -third, FARTHEST)
        younger = []
        if len(self._younger):
            # The youngest age is often the least certain, so a rise before it is held to the middle age's rate too.
            ceiling = xp.maximum(values[..., 0], values[..., len(nodes) // 2] + math.log(_FARTHEST_BEFORE))[..., None]
            younger = [xp.minimum(continued(self._younger, 0, third, _FARTHEST_BEFORE), ceiling)]
        return xp.concatenate([*younger, values + 0 * older[..., :1], older], axis=-1)
