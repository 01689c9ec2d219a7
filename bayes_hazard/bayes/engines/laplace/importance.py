"""Importance sampling that corrects an approximation, with a proposal that adapts to what is left of its error."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes import psis
from bayes_hazard.bayes.diagnostics import ImportanceDiagnostics
from bayes_hazard.bayes.engines.laplace.approximation import Approximation
from bayes_hazard.bayes.engines.laplace.proposal import Proposal, effective_size
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.progress import reached

PILOT, FEWEST_POINTS = 1000, 2000
_PILOT_VALUES, _MOST_REFITS = 1_000_000, 4
# The effective points that are wanted, and the most that are tried, for each draw.
_WANTED, _MOST_POINTS = 0.75, 6
# With a smaller share of its points effective, importance sampling would cost more than tempering.
_LEAST_EFFICIENCY, _HOPELESS, _WORTHWHILE_GAIN = 0.13, 0.01, 1.5
# From this cost on, NumPy spends long enough on each array for threads to work side by side.
_WORTH_THREADS, _MOST_THREADS, _WIDTH = 20_000, 4, 1500


class Tried(NamedTuple):
    """Standard vectors, the points that they map to, and the log of the posterior density of each vector."""

    standard: Floats
    points: Floats
    log_target: Floats

    @classmethod
    def joined(cls, parts: list["Tried"]) -> "Tried":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def rows(self, index: Ints) -> "Tried":
        return Tried(*(each[index] for each in self))


class Target(NamedTuple):
    """An approximation, and the log posterior of points that corrects it."""

    approximation: Approximation
    log_posterior: Callable[[Floats], Floats]

    def __call__(self, standard: Floats) -> Tried:
        is_dear = self.approximation.posterior.cost > _WORTH_THREADS
        threads = min(os.cpu_count() or 1, _MOST_THREADS) if is_dear else 1
        # The batches are the same on every machine, so that their rounding is too.
        width = max(standard.shape[1] // 2, is_dear * _WIDTH)
        parts = [standard[rows] for rows in batches(np.arange(len(standard)), width)]
        with ThreadPoolExecutor(threads) as pool:
            return Tried.joined(list((pool.map if threads > 1 else map)(self._tried, parts)))

    @np.errstate(all="ignore")
    def _tried(self, standard: Floats) -> Tried:
        points, log_jacobian = self.approximation(standard)
        log_target = np.nan_to_num(self.log_posterior(points) + log_jacobian, nan=-np.inf, neginf=-np.inf)
        return Tried(standard, points, log_target)

    @property
    def first_proposal(self) -> Proposal:
        return Proposal.standard(self.approximation.leading, self.approximation.posterior.layout.size)


class Weighted(NamedTuple):
    """Draws from one proposal."""

    proposal: Proposal
    tried: Tried
    log_weights: Floats

    @property
    def diagnostics(self) -> ImportanceDiagnostics:
        return ImportanceDiagnostics(pareto_k(self.log_weights), effective_size(self.log_weights))

    @property
    def efficiency(self) -> float:
        return effective_size(self.log_weights) / len(self.log_weights)

    def rough_points(self, size: int, rng: np.random.Generator) -> Floats:
        """Resample with truncated weights (Ionides 2008), so that no one point takes over."""
        cap = special.logsumexp(self.log_weights) - np.log(len(self.log_weights)) / 2
        return self.tried.points[resampled(np.minimum(self.log_weights, cap), size, rng)]

    def is_enough(self, size: int) -> bool:
        return effective_size(self.log_weights) >= _WANTED * size and not self.diagnostics._problems()


def weighted_draws(target: Target, size: int, rng: np.random.Generator) -> Weighted:
    """Draw until enough points are effective. Whenever too few are, refit the proposal to them and start anew."""
    proposal, earlier, size = target.first_proposal, list[Weighted](), max(size, FEWEST_POINTS)
    # Where points are cheap, a larger pilot finds what a small one would miss.
    pilot = int(np.clip(_PILOT_VALUES // target.approximation.posterior.cost, PILOT, 5 * PILOT))
    while True:
        # Refitting costs a pilot, which pays only where many draws are wanted or the proposal is poor.
        least = (
            _LEAST_EFFICIENCY if len(earlier) >= _MOST_REFITS - 1 else 0.6 if size > 3 * pilot or pilot > PILOT else 0.4
        )
        drawn = _draw(target, proposal, pilot, rng)
        # A refit that gained little will not be bettered by another.
        is_stalled = len(earlier) > 0 and drawn.efficiency < _WORTHWHILE_GAIN * earlier[-1].efficiency
        drawn = _extended(target, drawn, size, _LEAST_EFFICIENCY if is_stalled else least, rng)
        is_hopeless = len(earlier) >= 2 and drawn.efficiency < _HOPELESS
        if drawn.is_enough(size) or len(earlier) == _MOST_REFITS or is_hopeless:
            return drawn
        reached(f"fitting the proposal, round {len(earlier) + 1}")
        # These points choose the proposal, so they would flatter it, and are not used again.
        earlier.append(drawn)
        standard = np.vstack([each.tried.standard for each in earlier])
        log_proposals = [each.proposal.log_density(standard) + np.log(len(each.log_weights)) for each in earlier]
        log_weights = np.concatenate([each.tried.log_target for each in earlier]) - np.logaddexp.reduce(log_proposals)
        proposal = proposal.fitted_to(standard, log_weights, rng)


def _extended(target: Target, drawn: Weighted, size: int, least: float, rng: np.random.Generator) -> Weighted:
    """With more draws from the same proposal, for as long as the share that is effective stays near `least`."""
    count, effective = len(drawn.log_weights), effective_size(drawn.log_weights)
    while effective > least * count and not drawn.is_enough(size) and count < _MOST_POINTS * size:
        reached(f"importance sampling, {effective:,.0f} of {_WANTED * size:,.0f} effective draws")
        lacking = max(1.05 * (_WANTED * size / effective - 1) * count, size - count)
        more = _draw(target, drawn.proposal, int(np.clip(lacking, PILOT // 2, 2 * size)), rng)
        tried, log_weights = Tried.joined([drawn.tried, more.tried]), np.r_[drawn.log_weights, more.log_weights]
        drawn, count, effective = (
            Weighted(drawn.proposal, tried, log_weights),
            len(log_weights),
            effective_size(log_weights),
        )
        least = min(least, 0.3)
    return drawn


def first_draws(target: Target, size: int, rng: np.random.Generator) -> Weighted:
    return _draw(target, target.first_proposal, size, rng)


def _draw(target: Target, proposal: Proposal, count: int, rng: np.random.Generator) -> Weighted:
    tried = target(proposal.draw(count, rng))
    if not np.isfinite(tried.log_target).any():
        raise NotApplicableError("The laplace method found no point with any probability. Use nuts.")
    return Weighted(proposal, tried, tried.log_target - proposal.log_density(tried.standard))


def resampled(log_weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling, in a random order."""
    passed = np.cumsum(special.softmax(log_weights))
    return rng.permutation(np.searchsorted(passed / passed[-1], (np.arange(size) + rng.random()) / size))


def pareto_k(log_weights: Floats) -> float:
    return float(psis.leave_one_out(-np.maximum(log_weights - log_weights.max(), -700)[:, None], 1.0)[1][0])
