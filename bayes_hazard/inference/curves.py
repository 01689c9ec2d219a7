"""The quantities that get a band. Each is λ₀ times a function of β, at several ages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Beta, Form


class Band(NamedTuple):
    """NaN marks what a method cannot give."""

    estimate: Floats
    lower: Floats
    upper: Floats
    mean: Floats
    error_factor: Floats


class Curve(Protocol):
    @property
    def ages(self) -> Floats: ...

    @property
    def duration(self) -> Floats | float:
        """The quantity's value if the hazard were 1."""

    def vanishes(self, beta: Beta) -> bool:
        """Whether the form has stopped being positive at any of the ages."""

    def log_shape(self, beta: Beta) -> Floats:
        """The log of the quantity over λ₀, with the ages on the last axis."""

    def gradient(self, beta: Beta) -> Floats:
        """The derivative of `log_shape`, with shape (ages, k)."""


@dataclass(frozen=True)
class Hazard:
    form: Form
    ages: Floats
    duration = 1.0

    def vanishes(self, beta: Beta) -> bool:
        return bool(np.isneginf(self.log_shape(beta)).any())

    def log_shape(self, beta: Beta) -> Floats:
        with np.errstate(all="ignore"):
            return self.form.log_h(self.ages, beta)

    def gradient(self, beta: Beta) -> Floats:
        with np.errstate(all="ignore"):
            return self.form.gradient(self.ages, beta)


@dataclass(frozen=True)
class CumulativeHazard:
    """The expected number of failures from `start` to each age. Where h would be negative it counts as zero."""

    form: Form
    ages: Floats
    start: Floats | float = 0.0

    @property
    def duration(self) -> Floats:
        return self.ages - self.start

    def vanishes(self, beta: Beta) -> bool:
        start, end = self._span(beta)
        return bool((end - start < self.duration).any())

    def _span(self, beta: Beta) -> tuple[Floats, Floats]:
        first, last = self.form.positive_ages(beta)
        return np.clip(self.start + 0 * self.ages, first, last), np.clip(self.ages, first, last)

    def log_shape(self, beta: Beta) -> Floats:
        start, end = self._span(beta)
        with np.errstate(all="ignore"):
            return np.where(end > start, self.form.log_integral(start, end, beta), -np.inf)

    def gradient(self, beta: Beta) -> Floats:
        start, end = self._span(beta)
        with np.errstate(all="ignore"):
            return np.where((end > start)[:, None], self.form.window_gradient(start, end, beta), 0.0)


@dataclass(frozen=True)
class Adjusted:
    """A curve at some covariates. Its `beta` is the form's parameters, then the coefficients."""

    curve: Curve
    x: Floats
    log_offset: float

    @property
    def ages(self) -> Floats:
        return self.curve.ages

    @property
    def duration(self) -> Floats | float:
        return self.curve.duration * np.exp(self.log_offset)

    def _shape(self, beta: Beta) -> Beta:
        return beta[: len(beta) - len(self.x)]

    def vanishes(self, beta: Beta) -> bool:
        return self.curve.vanishes(self._shape(beta))

    def log_shape(self, beta: Beta) -> Floats:
        effect = np.tensordot(self.x, np.asarray(beta)[len(beta) - len(self.x) :], 1)
        return np.asarray(self.curve.log_shape(self._shape(beta)) + effect + self.log_offset)

    def gradient(self, beta: Beta) -> Floats:
        return np.hstack([self.curve.gradient(self._shape(beta)), np.tile(self.x, (len(self.ages), 1))])


@dataclass(frozen=True)
class Multiplier:
    """λ₀ itself."""

    duration = 1.0

    def vanishes(self, beta: Beta) -> bool:
        return False

    @property
    def ages(self) -> Floats:
        return np.zeros(1)

    def log_shape(self, beta: Beta) -> Floats:
        return np.zeros(1)

    def gradient(self, beta: Beta) -> Floats:
        return np.zeros((1, len(beta)))
