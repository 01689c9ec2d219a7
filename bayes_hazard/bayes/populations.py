"""A group's own rate within its population, in NumPy: integrated out of its likelihood, or drawn from its posterior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.innermost import LognormalCount, choose, log_sum
from bayes_hazard.forms.special import log_gamma_draws
from bayes_hazard.model.likelihood import Terms
from bayes_hazard.model.segments import pick


@dataclass(frozen=True)
class Population(ABC):
    """Groups are on the last axis. `log_rate` is the mean's log for a gamma, and the median's for a lognormal."""

    spread: Floats
    log_rate: Floats

    @property
    def alpha(self) -> Floats:
        return 1 / (self.spread**2 + 1e-8)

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
        """Of each group's count, with its rate integrated out."""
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
    """A `rough` integral is enough to find the peak of an outer one."""

    rough: bool = False

    def _count(self, terms: Terms) -> LognormalCount:
        return LognormalCount(terms.counts, self.log_rate + terms.log_exposure, np.maximum(self.spread, 1e-8))

    def _of_counts(self, terms: Terms) -> Floats:
        return self._count(terms).rough_log_probability() if self.rough else self._count(terms).log_probability()

    def _draw(self, terms: Terms, rng: np.random.Generator) -> Floats:
        return self.log_rate + self.spread * self._count(terms).draw_deviations(rng)
