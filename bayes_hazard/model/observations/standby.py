"""Failures that lie hidden until a test finds them.

A component that expects m failures between two tests is found failed with the chance 1 − exp(−m), and is not at risk
once it has failed. Such an interval is a counted row. Its likelihood is that of a Poisson count, but each failure has
(1 − exp(−m))/m in place of exp(−m). All the other rows are as for failure times.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints, pick
from bayes_hazard.model.observations.base import Observation, Parts, Slopes, Sums, times
from bayes_hazard.model.observations.failure_times import FailureTimes
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.segments import Segments

# Beyond these logs of m, the chance of failing is m, or 1, to all digits.
_LEAST, _MOST = -30.0, 5.0


class Hidden(NamedTuple):
    """For a failure found at a test, the failures that its time at risk `expects`, and the `information` in log m."""

    expects: Floats
    information: Floats

    @classmethod
    def at(cls, log_mean: Floats) -> "Hidden":
        mean = np.exp(np.clip(log_mean, _LEAST, _MOST))
        slope = 1 / special.exprel(mean)
        # The series keeps the digits of a small m.
        expects = np.where(mean < 1e-4, mean / 2 - mean**2 / 12, 1 - slope)
        return cls(expects, slope * (mean - expects))


def share_at_risk(mean: Floats) -> Floats:
    """The mean share of its interval that passed before a failure which a test found."""
    return np.asarray(Hidden.at(np.log(mean.clip(1e-9))).expects / mean.clip(1e-9))


@dataclass(frozen=True)
class StandbyParts(Parts):
    """The intervals with hidden failures are in `strata`.

    Attributes
    ----------
    found : how many failures each of them has.
    log_share : the log of the share of its stratum's V that one of those failures has.
    rest : for each stratum, the share of V that is in no such interval.
    """

    strata: Segments
    found: Ints
    log_share: Any
    rest: Any

    def log_means(self, log_mean: Any) -> Any:
        """Each interval's log m. `log_mean` is each stratum's log λ₀·V."""
        return pick(log_mean, self.strata.index) + self.log_share

    def of_counts(self, log_lambda0: Any, xp: Any = np) -> Any:
        log_mean = log_lambda0 + self.log_exposure
        own = xp.maximum(self.log_means(log_mean), _LEAST)
        hidden = self.found * (xp.log(-xp.expm1(-xp.exp(xp.minimum(own, _MOST)))) - own)
        return times(self.counts, log_mean, xp) - xp.exp(log_mean) * self.rest + self.strata.sum(hidden, xp)

    def derivatives(self, log_lambda0: Floats) -> tuple[Floats, Floats]:
        """The slope of `of_counts`, and its curvature with the sign turned."""
        log_mean = log_lambda0 + self.log_exposure
        hidden, others = Hidden.at(self.log_means(log_mean)), np.exp(log_mean) * self.rest
        expected, information = (others + self.strata.sum(self.found * each) for each in hidden)
        return self.counts - expected, information

    def with_failures(self) -> tuple[Ints, "StandbyParts"]:
        """The strata that have hidden failures, and their parts."""
        own, index = np.unique(self.strata.index, return_inverse=True)
        log_exposure, strata = self.log_exposure[..., own], Segments(index, len(own))
        return own, replace(
            self, log_exposure=log_exposure, counts=self.counts[own], strata=strata, rest=self.rest[..., own]
        )


class StandbyRates(Protocol):
    def posterior_nodes(self, parts: StandbyParts) -> tuple[Floats, Floats]:
        """Values of each stratum's log λ₀, on a first axis, and their posterior probabilities."""


class Standby(Observation):
    """`is_hidden` says which of the `counted` rows are intervals between two tests. There is at least one."""

    log_expected, draw = staticmethod(FailureTimes.log_expected), staticmethod(FailureTimes.draw)

    def __init__(self, rows: Segments, timed: Ints, counted: Ints, tally: Ints, is_hidden: Bools) -> None:
        super().__init__(rows, timed, counted, tally)
        self._among_counted, self.hidden, self.found = np.flatnonzero(is_hidden), counted[is_hidden], tally[is_hidden]
        self._strata = Segments(rows.index[self.hidden], rows.size)

    def parts(self, sums: Sums, xp: Any = np, repeats: Repeats | None = None) -> StandbyParts:
        of_ages, log_share = self._of_ages(sums, xp)
        log_share = log_share[..., self._among_counted]
        rest = xp.maximum(1 - self._strata.sum(xp.exp(log_share), xp), 0.0)
        return StandbyParts(
            of_ages, sums.log_exposure, self.counts, self._strata, self.found, log_share - np.log(self.found), rest
        )

    def moments(self, parts: StandbyParts, shares: Floats, log_lambda0: Floats) -> tuple[Floats, Floats]:
        """The failures that each row's time at risk expects, and the information in its log rate, at these λ₀."""
        log_mean = log_lambda0 + parts.log_exposure
        expected = pick(np.exp(log_mean), self.rows.index) * shares
        variance = expected.copy()
        expected[..., self.hidden], variance[..., self.hidden] = self.found * np.array(
            Hidden.at(parts.log_means(log_mean))
        )
        return expected, variance

    def slopes(self, parts: StandbyParts, shares: Floats, rates: StandbyRates) -> Slopes:
        log_lambda0, weights = rates.posterior_nodes(parts)
        by_node = self.moments(parts, shares, log_lambda0)
        expected, variance = ((pick(weights, self.rows.index) * each).sum(axis=0).ravel() for each in by_node)
        totals = self.rows.sum(by_node[0])
        absorbed = (weights * (totals - (weights * totals).sum(axis=0)) ** 2).sum(axis=0)
        return Slopes(expected, variance, np.minimum(absorbed.ravel(), self.rows.sum(variance)), np.zeros(0))

    def at_risk(self, means: Floats) -> Floats:
        """The share of each row's exposure that was at risk, if the rows expect `means`, with the draws last."""
        shares = np.ones(means.shape)
        shares[self.hidden] = share_at_risk(means[self.hidden] / self.found[:, None])
        return shares


def observed_in_time(rows: Segments, timed: Ints, counted: Ints, tally: Ints, tested: Bools | None) -> Observation:
    """`tested` marks the rows that are intervals in which a failure lay hidden."""
    if tested is None:
        return FailureTimes(rows, timed, counted, tally)
    return Standby(rows, timed, counted, tally, tested[counted])
