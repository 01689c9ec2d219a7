"""A group's own rate within its population, in NumPy: integrated out of its likelihood, or drawn from its posterior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.bayes.innermost import LognormalCount, choose, log_standard_normal, log_sum
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.conjugate import log_density_of_change, shape_of
from bayes_hazard.model.description import Model
from bayes_hazard.model.observations.base import Parts
from bayes_hazard.model.observations.demands import DemandParts
from bayes_hazard.model.observations.failure_times import CountMoments, PoissonParts
from bayes_hazard.model.observations.standby import StandbyParts

_DEMAND_STEPS, _DIFFERENCE = np.arange(-8.0, 9.0), 0.02

_CERTAIN_LOG_ODDS = 30


class Rates(ABC):
    """What a model says of the innermost groups' rates before their own counts. Groups are on the last axis."""

    @abstractmethod
    def log_probability(self, parts: Any) -> Floats:
        """The log probability of each group's count, with its rate integrated out."""


@dataclass(frozen=True)
class KnownRates(Rates):
    """The rates follow from the other parameters."""

    log_rate: Floats

    def log_probability(self, parts: Parts) -> Floats:
        return np.asarray(parts.of_counts(self.log_rate))

    def count_moments(self, parts: PoissonParts) -> CountMoments:
        return CountMoments(expected := np.exp(self.log_rate + parts.log_exposure), expected)

    def posterior_nodes(self, parts: Parts) -> tuple[Floats, Floats]:
        return self.log_rate[None], np.ones((1, *parts.log_exposure.shape))


@dataclass(frozen=True)
class OwnRates(Rates):
    """Each rate has the prior to itself."""

    model: Model
    priors: ModelPriors

    def log_probability(self, parts: Parts) -> Floats:
        if self.model.likelihood == "conditional" or self.priors.rate_is_average:
            # A prior on the expected count makes the count say nothing about the other parameters.
            return np.zeros(np.shape(parts.log_exposure))
        pairs = zip(parts.counts, parts.log_exposure.T, strict=True)
        return np.column_stack([self.priors.rate_posterior(self.model, *pair).log_marginal for pair in pairs])

    def count_moments(self, parts: PoissonParts) -> CountMoments:
        """The prior may be of any kind, so these come from differences."""
        moved = parts.log_exposure + _DIFFERENCE * np.array([[-1], [0], [1]])
        behind, middle, ahead = self.log_probability(replace(parts, log_exposure=moved))
        slope, bend = (ahead - behind) / (2 * _DIFFERENCE), (2 * middle - ahead - behind) / _DIFFERENCE**2
        return CountMoments(parts.counts - slope, bend)


@dataclass(frozen=True)
class Population(Rates):
    """The distribution of the groups' rates, with the groups on the last axis.

    Attributes
    ----------
    spread : the sd of the log rates, or for a gamma their sd as a share of their mean.
    log_rate : the log of a gamma's mean, or of a lognormal's median.
    """

    spread: Floats
    log_rate: Floats

    @property
    def alpha(self) -> Floats:
        return np.asarray(shape_of(self.spread))

    @abstractmethod
    def draw_log_rates(self, parts: Any, rng: np.random.Generator) -> Floats:
        """Each group's log rate, from its posterior given all else."""


class RatePopulation(Population):
    """Its subclasses say what a plain Poisson count gives. Here those are summed over the numbers of repeats."""

    @abstractmethod
    def _of_counts(self, parts: PoissonParts) -> Floats: ...

    @abstractmethod
    def _moments(self, parts: PoissonParts) -> tuple[Floats, Floats]:
        """The posterior mean and variance of the count that each group expects."""

    @abstractmethod
    def _draw(self, parts: PoissonParts, rng: np.random.Generator) -> Floats: ...

    def _by_repeats(self, parts: PoissonParts) -> tuple[Self, PoissonParts, Floats]:
        """For the groups that may have repeats: their population, two numbers of primaries, and their log chances."""
        assert parts.followers is not None
        primary, log_factors = parts.by_repeats(self.alpha, self.log_rate)
        own = replace(self, log_rate=pick(self.log_rate, parts.followers.strata))
        return own, primary, log_factors + own._of_counts(primary)

    @np.errstate(all="ignore")
    def log_probability(self, parts: PoissonParts) -> Floats:
        values = self._of_counts(parts)
        if parts.followers is not None:
            values[..., parts.followers.strata] = np.logaddexp(*self._by_repeats(parts)[2])
        return values

    def count_moments(self, parts: PoissonParts) -> CountMoments:
        expected, variance = self._moments(parts)
        information, primaries = expected - variance, parts.counts + 0 * expected
        if parts.followers is not None:
            (own, primary, log_values), strata = self._by_repeats(parts), parts.followers.strata
            weights, (means, variances) = special.softmax(log_values, axis=0), own._moments(primary)
            expected[..., strata], primaries[..., strata] = (
                (weights * each).sum(axis=0) for each in (means, primary.counts)
            )
            doubt = weights.prod(axis=0) * np.diff(primary.counts - means, axis=0)[0] ** 2
            information[..., strata] = (weights * (means - variances)).sum(axis=0) - doubt
        return CountMoments(expected, information, primaries)

    @np.errstate(all="ignore")
    def draw_log_rates(self, parts: PoissonParts, rng: np.random.Generator) -> Floats:
        counts = parts.counts + np.zeros(parts.log_exposure.shape)
        if parts.followers is not None:
            _, primary, log_values = self._by_repeats(parts)
            counts[..., parts.followers.strata] = choose(primary.counts, log_values, rng)
        return self._draw(replace(parts, counts=counts), rng)


class GammaPopulation(RatePopulation):
    def _of_counts(self, parts: PoissonParts) -> Floats:
        return np.asarray(parts.of_counts_if_gamma(self.alpha, self.log_rate, np))

    def _moments(self, parts: PoissonParts) -> tuple[Floats, Floats]:
        share = special.expit(self.log_rate + parts.log_exposure - np.log(self.alpha))
        return (self.alpha + parts.counts) * share, (self.alpha + parts.counts) * share**2

    def _draw(self, parts: PoissonParts, rng: np.random.Generator) -> Floats:
        log_inverse_scale = np.log(self.alpha * np.exp(-self.log_rate) + np.exp(parts.log_exposure))
        return np.asarray(log_gamma_draws(self.alpha + parts.counts, rng) - log_inverse_scale)


class LognormalPopulation(RatePopulation):
    def _count(self, parts: PoissonParts) -> LognormalCount:
        return LognormalCount(parts.counts, self.log_rate + parts.log_exposure, np.maximum(self.spread, 1e-8))

    def _of_counts(self, parts: PoissonParts) -> Floats:
        return self._count(parts).log_probability()

    def _moments(self, parts: PoissonParts) -> tuple[Floats, Floats]:
        return self._count(parts).moments()

    def _draw(self, parts: PoissonParts, rng: np.random.Generator) -> Floats:
        return self.log_rate + self.spread * self._count(parts).draw_deviations(rng)


@dataclass(frozen=True)
class DemandPopulation(Population):
    """A beta population of probabilities, or a normal one of their log odds. `log_rate` is the parent's log odds.

    A group with no failures leaves a long tail, so the nodes are more, and reach further, than those of `innermost`.
    """

    is_beta: bool = False

    def _prior(self, change: Floats) -> Floats:
        if self.is_beta:
            return np.asarray(log_density_of_change(change, self.alpha, self.log_rate, on_demand=True))
        return np.asarray(log_standard_normal(change * np.sqrt(self.alpha)) + np.log(self.alpha) / 2)

    def _prior_derivatives(self, change: Floats) -> tuple[Floats, Floats]:
        """The slope of the log density, and its curvature with the sign turned."""
        if not self.is_beta:
            return -self.alpha * change, self.alpha
        chance, total = special.expit(self.log_rate + change), self.alpha / special.expit(self.log_rate)
        return self.alpha - total * chance, total * chance * (1 - chance)

    def _integrand(self, parts: DemandParts, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """Nodes for each group's change from its parent, and the log of each one's part of the integral."""
        # The failures and the demands must see the same limit, or odds beyond it would seem ever likelier.
        log_mean, counts, strata = np.minimum(self.log_rate + parts.log_exposure, 300), parts.counts, parts.strata
        parent_odds, trials = np.exp(parts.log_odds(log_mean)), strata.sum(parts.demands.astype(float))

        def odds(change: Floats) -> Floats:
            return np.asarray(parent_odds * pick(np.exp(change.clip(max=300)), strata.index))

        at = np.log((self.alpha + counts) / (self.alpha + np.minimum(np.exp(log_mean), trials)))
        for _ in range(25):
            working = 1 / (1 + (own := odds(at)))
            slope, precision = self._prior_derivatives(at)
            precision = precision + strata.sum((expected := parts.demands * own * working) * working)
            step = np.clip((slope + counts - strata.sum(expected)) / precision, -1.5, 1.5)
            at, width = at + step, precision**-0.5
            # The few that are left belong to draws with no weight.
            if (np.abs(step) < 0.1 * np.minimum(width, 1)).mean() > 0.995:
                break
        rest = self.alpha * np.exp(-self.log_rate)
        tail_slopes = (self.alpha, rest) if self.is_beta else (2 * np.sqrt(self.alpha),) * 2
        reach = 5 * width + 8 / np.minimum(tail_slopes[0] + counts, tail_slopes[1] + trials - counts)
        nodes, log_weights = _nodes(at, width, reach, rng)
        of_counts = counts * (log_mean + nodes) - strata.sum(parts.demands * np.log1p(odds(nodes)))
        return nodes, of_counts + self._prior(nodes) + log_weights

    @np.errstate(all="ignore")
    def log_probability(self, parts: DemandParts) -> Floats:
        # A beta whose mean rounds to 1 is too flat for the quadrature, and no prior gives it any weight that counts.
        is_certain = self.is_beta & (self.log_rate > _CERTAIN_LOG_ODDS)
        return np.where(is_certain, -np.inf, log_sum(self._integrand(parts, None)[1]))

    def posterior_nodes(self, parts: DemandParts) -> tuple[Floats, Floats]:
        nodes, log_values = self._integrand(parts, None)
        return self.log_rate + nodes, np.nan_to_num(np.exp(log_values - log_sum(log_values)))

    @np.errstate(all="ignore")
    def draw_log_rates(self, parts: DemandParts, rng: np.random.Generator) -> Floats:
        return self.log_rate + choose(*self._integrand(parts, rng), rng)


@dataclass(frozen=True)
class StandbyPopulation(Population):
    """A gamma or a lognormal population of rates, for failures that are found at tests.

    Only the groups that have such failures need quadrature. The others have plain counts.
    """

    is_gamma: bool = False

    @property
    def _of_plain_counts(self) -> RatePopulation:
        return (GammaPopulation if self.is_gamma else LognormalPopulation)(self.spread, self.log_rate)

    def _integrand(self, parts: StandbyParts, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """Nodes for each group's log rate, and the log of each one's part of the integral."""
        alpha, counts = self.alpha, parts.counts
        # About half of an interval passes before its failure.
        at = np.log((alpha + counts) / (alpha + np.exp(self.log_rate + parts.log_exposure) * (1 + parts.rest) / 2))
        for _ in range(25):
            slope, precision = parts.derivatives(self.log_rate + at)
            slope = slope - alpha * (np.expm1(at) if self.is_gamma else at)
            precision = precision + alpha * (np.exp(at) if self.is_gamma else 1)
            step = np.clip(slope / precision, -1.5, 1.5)
            at, width = at + step, precision**-0.5
            # The few that are left belong to draws with no weight.
            if (np.abs(step) < 0.2 * np.minimum(width, 1)).mean() > 0.995:
                break
        nodes, log_weights = _nodes(at, width, 5 * width + 8 / (alpha + counts), rng)
        if self.is_gamma:
            prior = log_density_of_change(nodes, alpha, self.log_rate, on_demand=False)
        else:
            prior = log_standard_normal(nodes * np.sqrt(alpha)) + np.log(alpha) / 2
        return self.log_rate + nodes, parts.of_counts(self.log_rate + nodes) + prior + log_weights

    def _of_failed(self, parts: StandbyParts, rng: np.random.Generator | None) -> tuple[Ints, tuple[Floats, Floats]]:
        groups, own = parts.with_failures()
        return groups, replace(self, log_rate=pick(self.log_rate, groups))._integrand(own, rng)

    @np.errstate(all="ignore")
    def log_probability(self, parts: StandbyParts) -> Floats:
        values = self._of_plain_counts.log_probability(PoissonParts(0.0, parts.log_exposure, parts.counts))
        groups, (_, log_values) = self._of_failed(parts, None)
        values[..., groups] = log_sum(log_values)
        return values

    def posterior_nodes(self, parts: StandbyParts) -> tuple[Floats, Floats]:
        nodes, log_values = self._integrand(parts, None)
        return nodes.clip(max=self.log_rate + 50), np.nan_to_num(np.exp(log_values - log_sum(log_values)))

    @np.errstate(all="ignore")
    def draw_log_rates(self, parts: StandbyParts, rng: np.random.Generator) -> Floats:
        values = self._of_plain_counts.draw_log_rates(PoissonParts(0.0, parts.log_exposure, parts.counts), rng)
        groups, integrand = self._of_failed(parts, rng)
        values[..., groups] = choose(*integrand, rng)
        return values


def _nodes(at: Floats, width: Floats, reach: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
    """Nodes about a peak, out to this `reach`, and the logs of their weights. With `rng` they are shifted at random."""
    unit = 2 * np.minimum(width, 1)
    spacing = np.arcsinh(reach / unit) / _DEMAND_STEPS[-1]
    shift = np.zeros([1] * at.ndim) if rng is None else rng.random(at.shape) - 0.5
    steps = np.add.outer(_DEMAND_STEPS, shift) * spacing
    return at + unit * np.sinh(steps), np.log(unit * spacing * np.cosh(steps))


def population_of(model: Model, spread: Floats, log_rate: Floats) -> Population:
    """The population of a model's innermost rates, or for demands of its probabilities."""
    if model.records.on_demand:
        return DemandPopulation(spread, log_rate, model.grouping.is_conjugate)
    if model.has_tests:
        return StandbyPopulation(spread, log_rate, model.grouping.is_conjugate)
    if model.grouping.is_conjugate:
        return GammaPopulation(spread, log_rate)
    return LognormalPopulation(spread, log_rate)
