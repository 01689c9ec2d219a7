"""Failures on demand, where λ₀·h is the odds of failure.

V is the sum of h over a stratum's demands, which makes λ₀·V the sum of their odds. The factor of the ages is then that
of counts in time. In the factor of N, each demand takes off log(1 + odds) in place of its odds.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.special import softplus
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.observations.base import Observation, Parts, Slopes, Sums, times
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.segments import Segments


@dataclass(frozen=True)
class DemandParts(Parts):
    """Each row has some `demands` that share their odds. `log_share` is the log of one's share of its stratum's V."""

    demands: Ints
    strata: Segments
    log_share: Any

    def log_odds(self, log_mean: Any) -> Any:
        """`log_mean` is each stratum's log λ₀·V."""
        return pick(log_mean, self.strata.index) + self.log_share

    def of_counts(self, log_lambda0: Any, xp: Any = np) -> Any:
        log_mean = log_lambda0 + self.log_exposure
        return times(self.counts, log_mean, xp) - self.strata.sum(
            self.demands * softplus(self.log_odds(log_mean), xp), xp
        )


class DemandRates(Protocol):
    def posterior_nodes(self, parts: DemandParts) -> tuple[Floats, Floats]:
        """Values of each stratum's log λ₀, on a first axis, and their posterior probabilities."""


class Demands(Observation):
    def __init__(self, rows: Segments, failures: Ints, demands: Ints) -> None:
        super().__init__(rows, np.zeros(rows.size, dtype=np.intp), np.arange(len(demands)), failures)
        self.demands = demands

    def parts(self, sums: Sums, xp: Any = np, repeats: Repeats | None = None) -> DemandParts:
        of_ages, log_share = self._of_ages(sums, xp)
        log_share = log_share - np.log(self.demands)
        return DemandParts(of_ages, sums.log_exposure, self.counts, self.demands, self.rows, log_share)

    def slopes(self, parts: DemandParts, shares: Floats, rates: DemandRates) -> Slopes:
        log_lambda0, weights = rates.posterior_nodes(parts)
        chance = special.expit(parts.log_odds(log_lambda0 + parts.log_exposure))
        totals, weighted = self.rows.sum(self.demands * chance), pick(weights, self.rows.index) * self.demands * chance
        absorbed = (weights * (totals - (weights * totals).sum(axis=0)) ** 2).sum(axis=0)
        expected, variance = weighted.sum(axis=0).ravel(), (weighted * (1 - chance)).sum(axis=0).ravel()
        return Slopes(expected, variance, np.minimum(absorbed.ravel(), self.rows.sum(variance)), np.zeros(0))

    @staticmethod
    def log_expected(form: Form, data: FailureData, hazards: Hazards) -> Floats:
        assert data.window_demands is not None
        return np.asarray(np.log(data.window_demands) + special.log_expit(demand_log_odds(form, data, hazards)))

    @staticmethod
    def draw(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> tuple[Ints, Floats]:
        window = np.repeat(np.arange(len(data.window_start)), draw_failed_demands(form, data, hazards, rng))
        return window, data._middle_ages[window]


def demand_log_odds(form: Form, data: FailureData, hazards: Hazards) -> Floats:
    """The log odds that a demand fails in each window. `data` has any offset in its weights."""
    with np.errstate(all="ignore"):
        log_h = form.log_h(data._middle_ages, hazards.beta)
        return np.asarray(hazards.log_multiplier + np.log(data.window_weight) + log_h)


def draw_failed_demands(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> Ints:
    assert data.window_demands is not None
    return draw_binomial(data.window_demands, special.expit(demand_log_odds(form, data, hazards)), rng)


def draw_binomial(demands: Any, chance: Floats, rng: np.random.Generator) -> Ints:
    """Where the demands are an estimate, such as 312.5, the fraction is the chance of one more."""
    failures = rng.binomial(np.floor(demands).astype(np.intp), chance)
    return failures + (rng.random(failures.shape) < demands % 1 * chance) if (demands % 1).any() else failures
