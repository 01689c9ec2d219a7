"""The quantities that get a band, each at several ages. All are given as logs, with the ages on the last axis."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Path
from bayes_hazard.model.members import Members
from bayes_hazard.model.repeats import Repeats


class Band(NamedTuple):
    """A curve's estimate, limits and moments at each age. NaN marks what a method cannot give."""

    estimate: Floats
    lower: Floats
    upper: Floats
    mean: Floats
    error_factor: Floats


@dataclass(frozen=True)
class Curve(ABC):
    form: Form
    ages: Floats

    @abstractmethod
    def log_value(self, beta: Beta, log_multiplier: Floats | float = 0.0) -> Floats: ...

    @property
    def duration(self) -> Floats | float:
        """The quantity's value if the hazard were 1."""
        return 1.0

    def vanishes(self, beta: Beta) -> bool:
        """Whether the form has stopped being positive at any of the ages."""
        return False


class Hazard(Curve):
    def log_value(self, beta: Beta, log_multiplier: Floats | float = 0.0) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(log_multiplier + self.form.log_h(self.ages, beta))

    def vanishes(self, beta: Beta) -> bool:
        return bool(np.isneginf(self.log_value(beta)).any())


@dataclass(frozen=True)
class PrimaryHazard(Hazard):
    """The rate of the failures that are not repeats, under each draw of a posterior."""

    repeats: Repeats | None

    def log_value(self, beta: Beta, log_multiplier: Floats | float = 0.0) -> Floats:
        return super().log_value(beta, log_multiplier + (np.log1p(-self.repeats.share) if self.repeats else 0.0))


@dataclass(frozen=True)
class CumulativeHazard(Curve):
    """The expected number of failures from `start` to each age. Where h would be negative it counts as zero."""

    start: Floats | float = 0.0

    def log_value(self, beta: Beta, log_multiplier: Floats | float = 0.0) -> Floats:
        start, end = self._positive_part(beta)
        with np.errstate(all="ignore"):
            return np.asarray(
                log_multiplier + np.where(end > start, self.form.shared_log_integral(start, end, beta), -np.inf)
            )

    @property
    def duration(self) -> Floats:
        return self.ages - self.start

    def vanishes(self, beta: Beta) -> bool:
        start, end = self._positive_part(beta)
        return bool((end - start < self.duration).any())

    def _positive_part(self, beta: Beta) -> tuple[Floats, Floats]:
        first, last = self.form.positive_ages(beta)
        return np.clip(self.start + 0 * self.ages, first, last), np.clip(self.ages, first, last)


class Multiplier(Curve):
    """λ₀ itself, as a curve at one age, so that it gets its interval as a hazard does."""

    def log_value(self, beta: Beta, log_multiplier: Floats | float = 0.0) -> Floats:
        return log_multiplier + np.zeros(1)


@dataclass(frozen=True)
class Prediction:
    """A curve at one row of covariates `x` and one offset. Calling it with parameters gives the curve's log.

    With `members`, it is the mean of their curves.
    """

    model: Model
    curve: Curve
    x: Floats
    log_offset: float = 0.0
    members: Members | None = None

    @classmethod
    def at(cls, model: Model, curve: Curve, at: Values, path: Path = ()) -> Prediction:
        x, log_offset = model.design.row(at)
        return cls(model, curve, x, log_offset, Members.of(model, x, at, path))

    @classmethod
    def of_lambda0(cls, model: Model) -> Prediction:
        return cls(model, Multiplier(model.form, np.zeros(1)), 0 * model.design.center)

    @property
    def ages(self) -> Floats:
        return self.curve.ages

    def hazards(self, parameters: Parameters) -> Hazards:
        with np.errstate(all="ignore"):
            if self.members:
                moved = parameters._replace(log_lambda0=parameters.log_lambda0 + self.log_offset)
                return self.members.hazards(self.model, moved)
            beta, log_multiplier = self.model.hazards(parameters, self.x[None])
        return Hazards(beta, log_multiplier + self.log_offset)

    def __call__(self, parameters: Parameters) -> Floats:
        return self.curve.log_value(*self.hazards(parameters))
