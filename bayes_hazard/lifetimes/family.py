"""What a family of lifetime distributions provides."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

from bayes_hazard.arrays import Floats
from bayes_hazard.display import form_title
from bayes_hazard.forms.base import Beta
from bayes_hazard.forms.parameter import Axis, Parameter

CONSTANT, IFR, DFR, BATHTUB, UPSIDE_DOWN = "constant", "IFR", "DFR", "bathtub", "upside-down bathtub"


class Family(ABC):
    """log h and H, for NumPy and PyTensor alike. The entries of `p` broadcast against the ages."""

    name: str
    formula: str
    parameters: tuple[Parameter, ...]
    # The parameters that may lie on a bound of their range.
    closed: tuple[str, ...] = ()
    # Whether all its probability can gather at one age, so that a likelihood can be unbounded.
    concentrates = True
    # Whether `start` or `end` limits the ages of failure. Such a parameter has no ordinary likelihood theory.
    has_threshold = False
    # Whether `first_parameter` applies.
    has_level = True
    # The sd of the default prior of a parameter's log.
    prior_sd = 1.5

    @abstractmethod
    def log_h(self, t: Floats, p: Beta, xp: Any) -> Any: ...

    @abstractmethod
    def cumulative(self, t: Floats, p: Beta, xp: Any) -> Any: ...

    @abstractmethod
    def hazard_class(self, p: Beta) -> str: ...

    def in_scipy(self, stats: Any, p: Beta) -> Any:
        """The same distribution from `scipy.stats`, or None if SciPy has none."""
        return None

    def first_parameter(self, level: Any, age: float, p: Beta, xp: Any) -> Any:
        """The first parameter that makes log H(age) roughly `level`, given the others.

        Records fix that level whatever the shape, so searches and NUTS use it in place of the parameter.
        """
        return xp.exp(level) / age

    def hazard_powers(self, p: Beta) -> tuple[Any, ...] | None:
        """For each parameter, the power of c that multiplies it when the hazard is multiplied by c.

        It is None if the family does not contain the multiples of its hazards.
        """
        return None

    def within_records(self, axes: list[Axis], first_failure: float, oldest: float) -> list[Axis]:
        """The parameters' axes, limited to the thresholds under which the records are possible."""
        if not self.has_threshold:
            return axes
        return [replace(axes[0], upper=first_failure, origin=first_failure / 2), *axes[1:]]

    def problem(self, p: Beta) -> str | None:
        """Why these parameters cannot go together, although each is within its range, or None if they can."""
        return None

    @property
    def title(self) -> str:
        return form_title(self.name)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]


def by_shape(shape: float, below: str, at_one: str, above: str) -> str:
    return below if shape < 1 else at_one if shape == 1 else above
