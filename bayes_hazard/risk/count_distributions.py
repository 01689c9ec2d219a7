"""The distribution of a number of failures, with the doubt about the parameters in it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.model.repeats import Repeats

HUGE = 2**50


class Counts(ABC):
    @abstractmethod
    def exactly(self, count: float) -> float: ...

    @abstractmethod
    def at_most(self, count: float) -> float: ...

    @abstractmethod
    def above(self, count: float) -> float: ...

    def quantile(self, probability: float) -> float:
        """The least count that is not passed with this probability."""
        low, high = -1, 1
        while self.at_most(high) < probability:
            low, high = high, 2 * high
            if high > HUGE:
                return math.inf
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.at_most(middle) < probability else (low, middle)
        return high


@dataclass(frozen=True, eq=False)
class CountMixture(Counts):
    """A count that has one of these `means`, and a variance of (1 + `excess`) times that mean."""

    means: Floats
    excess: Floats | None = None

    @classmethod
    def of(cls, means: Floats, repeats: Repeats | None) -> CountMixture:
        return cls(np.minimum(means, 1e300), repeats and np.maximum((1 - repeats.share[:, 0]) ** -2 - 1, 1e-6))

    def exactly(self, count: float) -> float:
        if self.excess is None:
            return float(np.exp(special.xlogy(count, self.means) - self.means - special.gammaln(count + 1)).mean())
        return self.at_most(count) - (self.at_most(count - 1) if count else 0.0)

    def at_most(self, count: float) -> float:
        if self.excess is None:
            return float(special.pdtr(count, self.means).mean())
        return float(special.betainc(self.means / self.excess + 1e-300, count + 1, 1 / (1 + self.excess)).mean())

    def above(self, count: float) -> float:
        return float(special.pdtrc(count, self.means).mean()) if self.excess is None else 1 - self.at_most(count)


@dataclass(frozen=True, eq=False)
class SimulatedCounts(Counts):
    """The count in each simulated future."""

    values: Ints

    def exactly(self, count: float) -> float:
        return float((self.values == count).mean())

    def at_most(self, count: float) -> float:
        return float((self.values <= count).mean())

    def above(self, count: float) -> float:
        return float((self.values > count).mean())


class Outlook(NamedTuple):
    """The count's distribution, its mean under each draw, and each component's mean."""

    counts: Counts
    means: Floats
    by_component: Floats
