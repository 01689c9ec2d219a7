"""Sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), for a posterior that one importance step cannot reach.

The weights are brought in by stages, each as large as leaves half the points effective. After each, the points are
resampled, and Metropolis moves part the copies again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.diagnostics import ImportanceDiagnostics
from bayes_hazard.bayes.engines.laplace.importance import FEWEST_POINTS, Target, Tried, Weighted, pareto_k, resampled
from bayes_hazard.bayes.engines.laplace.proposal import Proposal, effective_size
from bayes_hazard.progress import reached

_MOST_STAGES, _MOST_SWEEPS, _WANTED_ACCEPTANCE = 20, 40, 0.35
# So many of the other entries are watched one by one, and chance moves none by so many standard errors.
_WATCHED, _CHANCE = 20, 3.5


def tempered_points(
    target: Target, start: Weighted, size: int, rng: np.random.Generator
) -> tuple[Floats, ImportanceDiagnostics]:
    """Equally weighted points. Their effective number allows for the likeness that is left among the copies."""
    chain, excess, tried, inflation = _Moves(target, start.proposal, rng), start.log_weights, start.tried, 1.0
    for stage in range(_MOST_STAGES):
        reached(f"refining the approximation, {chain.heat:.0%}")
        left = 1 - chain.heat
        step = left if stage == _MOST_STAGES - 1 else _largest_step(excess, left)
        log_weights, chain.heat = step * excess, 1.0 if step == left else chain.heat + step
        count = max(size, FEWEST_POINTS) if chain.heat == 1 else FEWEST_POINTS
        # A mean over the points has this many times the variance of one over independent draws.
        inflation = inflation * count / effective_size(log_weights) + 0.2
        fitted = start.proposal.fitted_to(tried.standard, log_weights, rng)
        tried = before = tried.rows(resampled(log_weights, count, rng))
        wanted = max(1.3, count / (1.5 * FEWEST_POINTS)) if chain.heat == 1 else 1.8
        # The last stage makes up for what an earlier one leaves, so only it may take long.
        for _ in range(_MOST_SWEEPS if chain.heat == 1 else max(_MOST_SWEEPS // 6, 1)):
            tried = chain.sweep(last := tried, fitted)
            reached_now = 1 + (inflation - 1) * chain.likeness(before, tried) ** 2
            if chain.is_drifting(last, tried):
                # The points have not found the whole distribution yet, so none of them counts.
                fitted, reached_now = fitted.fitted_to(tried.standard, np.zeros(count), rng), count
            elif reached_now < wanted:
                break
        inflation, excess = min(reached_now, count), chain.excess(tried)
        if chain.heat == 1:
            break
    return tried.points[:size], ImportanceDiagnostics(pareto_k(log_weights), count / inflation)


def _largest_step(excess: Floats, most: float) -> float:
    def surplus(step: float) -> float:
        return effective_size(step * excess) - np.isfinite(excess).sum() / 2

    least = 1e-9 * most
    return most if surplus(most) >= 0 else optimize.brentq(surplus, least, most) if surplus(least) > 0 else least


@dataclass
class _Moves:
    """Moves that keep the density `base`^(1 − `heat`) · posterior^`heat`.

    Attributes
    ----------
    renewed : the share of the other entries that one move draws anew.
    stride : the length of a step in the leading entries, as a share of their spread.
    """

    target: Target
    base: Proposal
    rng: np.random.Generator
    heat: float = 0.0
    renewed: float = 0.5
    stride: float = 0.5

    def excess(self, tried: Tried) -> Floats:
        return tried.log_target - self.base.log_density(tried.standard)

    def sweep(self, tried: Tried, fitted: Proposal) -> Tried:
        """New values for the leading entries, a short step in them, and new values for some of the others."""
        leading, others, rng = fitted.leading, fitted.others, self.rng
        if len(leading):
            new, density = fitted.mixture.draw(len(tried.points), rng), fitted.mixture.log_density
            tried, share = self._move(tried, leading, new, density(tried.standard[:, leading]) - density(new))
            if share < _WANTED_ACCEPTANCE:
                old = tried.standard[:, leading]
                new = old + self.stride * (old[rng.permutation(len(old))] - old[rng.permutation(len(old))]) / np.sqrt(2)
                tried, share = self._move(tried, leading, new, 0.0)
                self.stride *= np.exp(2 * (share - _WANTED_ACCEPTANCE))
        for _ in range(min(round(0.7 / self.renewed), 6) if len(others) else 0):
            own = rng.permutation(len(others))[: max(round(self.renewed * len(others)), 1)]
            old = (tried.standard[:, others[own]] - fitted.mean[own]) / (
                sd := fitted.sd[own] * (1 + 0.3 / np.sqrt(len(own)))
            )
            new = rng.standard_normal(old.shape)
            log_ratio = ((new**2).sum(axis=1) - (old**2).sum(axis=1)) / 2
            tried, share = self._move(tried, others[own], fitted.mean[own] + sd * new, log_ratio)
            self.renewed = float(np.clip(self.renewed * np.exp(2 * (share - _WANTED_ACCEPTANCE)), 1e-3, 1))
        return tried

    def _move(self, tried: Tried, entries: Ints, new: Floats, log_ratio: Floats | float) -> tuple[Tried, float]:
        """The points after a Metropolis step, and the share that moved."""
        standard = tried.standard.copy()
        standard[:, entries] = new
        moved = self.target(standard)
        change = sum(
            sign * (each.log_target - (1 - self.heat) * self.excess(each)) for sign, each in ((1, moved), (-1, tried))
        )
        stays = ~(np.log(self.rng.random(len(new))) < change + log_ratio)
        for own, old in zip(moved, tried, strict=True):
            own[stays] = old[stays]
        return moved, float(1 - stays.mean())

    def is_drifting(self, before: Tried, after: Tried) -> bool:
        """Whether a sweep moved the mean or the spread of the leading entries, or of the others, beyond chance."""
        mean, leading, others = before.standard.mean(axis=0), self.base.leading, self.base.others
        shifts, widenings = (
            after.standard - before.standard,
            (after.standard - mean) ** 2 - (before.standard - mean) ** 2,
        )
        changes = np.c_[shifts[:, leading], widenings[:, leading], widenings[:, others].sum(axis=1)]
        changes = np.c_[changes, shifts[:, others[:_WATCHED]], after.log_target - before.log_target]
        return bool((np.abs(changes.sum(axis=0)) > _CHANCE * np.sqrt((changes**2).sum(axis=0))).any())

    def likeness(self, before: Tried, after: Tried) -> float:
        """The highest correlation between two states: of a leading entry, the others on average, or the weights."""
        first, second = (np.c_[each.standard, self.excess(each)] for each in (before, after))
        first, second = first - first.mean(axis=0), second - second.mean(axis=0)
        # Copies of one point have no spread, and count as wholly alike.
        correlation = (first * second).mean(axis=0) / (first.std(axis=0) * second.std(axis=0))
        correlation = np.where(np.isfinite(correlation), correlation.clip(-1, 1), 1)
        of_others = correlation[self.base.others].mean() if len(self.base.others) else 0.0
        return float(np.r_[correlation[self.base.leading], of_others, correlation[-1]].max())
