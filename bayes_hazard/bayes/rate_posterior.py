"""The posterior of log λ₀ at each of several values of β.

The prior is on a rate r = λ₀·exp(offset). The count m is Poisson with mean r·E, where E is the exposure weighted by
the hazard's shape. Arrays have the values of β on their first axis.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints

_CELLS = 600
_DEPTH = 25.0


class RatePosterior(ABC):
    # The log probability of the count, up to a constant.
    log_marginal: Floats

    @abstractmethod
    def cdf(self, log_lambda0: Floats) -> Floats: ...

    @abstractmethod
    def log_pdf(self, log_lambda0: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, probability: Floats) -> Floats: ...

    def log_moment(self, power: int) -> Floats:
        """The log of the mean of λ₀ to this power. It is not defined for demands, whose λ₀ is an odds."""
        raise NotImplementedError

    def of_rows(self, rows: Ints) -> RatePosterior:
        """The same posterior at only these of its values of β."""
        part = copy.copy(self)
        vars(part).update({name: values[rows] for name, values in vars(self).items() if np.ndim(values)})
        return part


class Conjugate(RatePosterior):
    """A gamma prior gives a gamma posterior."""

    def __init__(self, alpha: float, beta: float, count: int, log_exposure: Floats, offset: Floats) -> None:
        log_rate = np.logaddexp(np.log(beta), log_exposure) if beta > 0 else log_exposure
        self.shape, self.shift = alpha + count, (log_rate + offset)[:, None]
        self.log_marginal = count * log_exposure - self.shape * log_rate

    def cdf(self, log_lambda0: Floats) -> Floats:
        return np.asarray(special.gammainc(self.shape, np.exp(np.minimum(log_lambda0 + self.shift, 700))))

    def log_pdf(self, log_lambda0: Floats) -> Floats:
        standard = log_lambda0 + self.shift
        return np.asarray(self.shape * standard - np.exp(standard) - special.gammaln(self.shape))

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(special.gammaincinv(self.shape, probability), 1e-320)) - self.shift)

    def log_moment(self, power: int) -> Floats:
        return np.asarray(np.log(special.poch(self.shape, power)) - power * self.shift[:, 0])


class Tabulated(RatePosterior):
    """A posterior that is not conjugate, as a table.

    `log_density` is that of log r. It is sought around `typical`, the values that the prior favours, and `likely`,
    those that the count favours.
    """

    def __init__(
        self, log_density: Callable[[Floats], Floats], typical: Floats, likely: Floats, offset: Floats
    ) -> None:
        low, high = _extent(log_density, typical, likely)
        self.width = (high - low) / _CELLS
        values = log_density(low + self.width * (np.arange(_CELLS) + 0.5))
        total = special.logsumexp(values, axis=1, keepdims=True)
        self.log_marginal = (total + np.log(self.width))[:, 0]
        self.low, self.log_mass = low - offset[:, None], values - total
        self.cumulative = np.pad(np.cumsum(np.exp(self.log_mass), axis=1), ((0, 0), (1, 0)))

    def _cell(self, log_lambda0: Floats) -> tuple[Ints, Floats]:
        position = np.clip((log_lambda0 - self.low) / self.width, 0, _CELLS - 1e-9)
        return position.astype(int), position % 1

    def cdf(self, log_lambda0: Floats) -> Floats:
        cell, share = self._cell(log_lambda0)
        below, above = (np.take_along_axis(self.cumulative, cell + step, axis=1) for step in (0, 1))
        return np.asarray(below + share * (above - below))

    def log_pdf(self, log_lambda0: Floats) -> Floats:
        return np.asarray(np.take_along_axis(self.log_mass, self._cell(log_lambda0)[0], axis=1) - np.log(self.width))

    def quantile(self, probability: Floats) -> Floats:
        wanted = np.broadcast_to(probability, (len(self.low), np.shape(probability)[-1]))
        edges = np.arange(_CELLS + 1)
        cells = np.array([np.interp(row, edge, edges) for row, edge in zip(wanted, self.cumulative, strict=True)])
        return np.asarray(self.low + self.width * cells)

    def log_moment(self, power: int) -> Floats:
        centers = self.low + self.width * (np.arange(_CELLS) + 0.5)
        return np.asarray(special.logsumexp(self.log_mass + power * centers, axis=1))


def _extent(log_density: Callable[[Floats], Floats], typical: Floats, likely: Floats) -> tuple[Floats, Floats]:
    """The range of log r that holds the posterior. It lies around the prior's mass, the data's, or between."""
    between = likely + (np.median(typical) - likely) * np.linspace(0, 1, 41)
    around = np.array([-200, -60, -20, -5, -1, 1, 5, 20]) + np.array([typical.min()] * 5 + [typical.max()] * 3)
    fixed = np.broadcast_to(np.r_[typical, around], (len(likely), len(typical) + len(around)))
    points = np.sort(np.hstack([fixed, between, likely + np.array([-200, -20, -5, -1, 1, 5, 20])]), axis=1)
    # The second pass finds the height of a peak that fell between the first pass's points.
    for _ in range(2):
        values = log_density(points)
        floor = values.max(axis=1, keepdims=True) - _DEPTH
        inside, last = values >= floor, points.shape[1] - 1
        ends = np.c_[inside.argmax(axis=1), last - inside[:, ::-1].argmax(axis=1)]
        within = np.take_along_axis(points, ends, axis=1)
        beyond = np.take_along_axis(points, np.clip(ends + np.array([-1, 1]), 0, last), axis=1)
        for _ in range(30):
            middle = (within + beyond) / 2
            above = log_density(middle) >= floor
            within, beyond = np.where(above, middle, within), np.where(above, beyond, middle)
        low, high = beyond[:, :1], beyond[:, 1:]
        points = low + (high - low) * np.linspace(0, 1, 101)
    return low, high
