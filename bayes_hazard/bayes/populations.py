"""A group's own rate within its population, in NumPy: integrated out of its likelihood, or drawn from its posterior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.innermost import LognormalCount, choose, log_standard_normal, log_sum
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.conjugate import log_density_of_change, shape_of
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import Terms
from bayes_hazard.model.segments import pick

_DEMAND_STEPS = np.arange(-8.0, 9.0)


@dataclass(frozen=True)
class Population(ABC):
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
    def _of_counts(self, terms: Terms) -> Floats: ...

    @abstractmethod
    def _draw(self, terms: Terms, rng: np.random.Generator) -> Floats: ...

    def _by_repeats(self, terms: Terms) -> tuple[Floats, Floats]:
        """For the groups that may have repeats, two numbers of primary failures, and each one's log probability."""
        assert terms.followers is not None
        primary, log_factors = terms.by_repeats(self.alpha, self.log_rate)
        own = replace(self, log_rate=pick(self.log_rate, terms.followers.strata))
        return primary.counts, log_factors + own._of_counts(primary)

    @np.errstate(all="ignore")
    def log_probability(self, terms: Terms) -> Floats:
        """The log probability of each group's count, with its rate integrated out."""
        values = self._of_counts(terms)
        if terms.followers is not None:
            values[..., terms.followers.strata] = log_sum(self._by_repeats(terms)[1])
        return values

    @np.errstate(all="ignore")
    def draw_log_rates(self, terms: Terms, rng: np.random.Generator) -> Floats:
        counts = terms.counts + np.zeros(terms.log_exposure.shape)
        if terms.followers is not None:
            counts[..., terms.followers.strata] = choose(*self._by_repeats(terms), rng)
        return self._draw(terms._replace(counts=counts), rng)


class GammaPopulation(Population):
    def _of_counts(self, terms: Terms) -> Floats:
        return np.asarray(terms.of_counts_if_gamma(self.alpha, self.log_rate, np))

    def _draw(self, terms: Terms, rng: np.random.Generator) -> Floats:
        log_inverse_scale = np.log(self.alpha * np.exp(-self.log_rate) + np.exp(terms.log_exposure))
        return np.asarray(log_gamma_draws(self.alpha + terms.counts, rng) - log_inverse_scale)


@dataclass(frozen=True)
class LognormalPopulation(Population):
    """With `rough`, Laplace's approximation replaces quadrature, which is enough to find an outer integral's peak."""

    rough: bool = False

    def _count(self, terms: Terms) -> LognormalCount:
        return LognormalCount(terms.counts, self.log_rate + terms.log_exposure, np.maximum(self.spread, 1e-8))

    def _of_counts(self, terms: Terms) -> Floats:
        return self._count(terms).rough_log_probability() if self.rough else self._count(terms).log_probability()

    def _draw(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return self.log_rate + self.spread * self._count(terms).draw_deviations(rng)


@dataclass(frozen=True)
class DemandPopulation(Population):
    """A beta population of probabilities, or a normal one of their log odds. `log_rate` is the parent's log odds.

    A group with no failures leaves a long tail, so the nodes are more, and reach further, than those of `innermost`.
    """

    is_beta: bool = False
    rough: bool = False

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

    def _integrand(self, terms: Terms, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """Nodes for each group's change from its parent, and the log of each one's part of the integral."""
        cells = terms.cells
        assert cells is not None
        log_mean, counts, strata = self.log_rate + terms.log_exposure, terms.counts, cells.strata
        parent_odds, trials = np.exp(cells.log_odds(log_mean).clip(max=300)), strata.sum(cells.demands.astype(float))

        def odds(change: Floats) -> Floats:
            return np.asarray(parent_odds * pick(np.exp(change.clip(max=300)), strata.index))

        at = np.log((self.alpha + counts) / (self.alpha + np.minimum(np.exp(log_mean), trials)))
        for _ in range(25):
            working = 1 / (1 + (own := odds(at)))
            slope, precision = self._prior_derivatives(at)
            precision = precision + strata.sum((expected := cells.demands * own * working) * working)
            step = np.clip((slope + counts - strata.sum(expected)) / precision, -1.5, 1.5)
            at, width = at + step, precision**-0.5
            # The few that are left belong to draws with no weight.
            if (np.abs(step) < 0.1 * np.minimum(width, 1)).mean() > 0.995:
                break
        if self.rough:
            nodes, log_weights = at[None], np.log(width * np.sqrt(2 * np.pi))
        else:
            rest = self.alpha * np.exp(-self.log_rate)
            tail_slopes = (self.alpha, rest) if self.is_beta else (2 * np.sqrt(self.alpha),) * 2
            reach = 5 * width + 8 / np.minimum(tail_slopes[0] + counts, tail_slopes[1] + trials - counts)
            unit = 2 * np.minimum(width, 1)
            spacing = np.arcsinh(reach / unit) / _DEMAND_STEPS[-1]
            shift = np.zeros([1] * at.ndim) if rng is None else rng.random(at.shape) - 0.5
            steps = np.add.outer(_DEMAND_STEPS, shift) * spacing
            nodes, log_weights = at + unit * np.sinh(steps), np.log(unit * spacing * np.cosh(steps))
        of_counts = counts * (log_mean + nodes) - strata.sum(cells.demands * np.log1p(odds(nodes)))
        return nodes, of_counts + self._prior(nodes) + log_weights

    def _of_counts(self, terms: Terms) -> Floats:
        return log_sum(self._integrand(terms, None)[1])

    def _draw(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return self.log_rate + choose(*self._integrand(terms, rng), rng)


def population_of(model: Model, spread: Floats, log_rate: Floats, rough: bool = False) -> Population:
    """The population of a model's innermost rates, or for demands of its probabilities."""
    if model.data.on_demand:
        return DemandPopulation(spread, log_rate, model.grouping.is_conjugate, rough)
    if model.grouping.is_conjugate:
        return GammaPopulation(spread, log_rate)
    return LognormalPopulation(spread, log_rate, rough)
