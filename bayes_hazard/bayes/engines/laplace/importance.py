"""Importance sampling that corrects an approximation, with a proposal that adapts to what is left of its error."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes import psis
from bayes_hazard.bayes.diagnostics import ImportanceDiagnostics
from bayes_hazard.bayes.engines.laplace.approximation import Approximation
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.progress import reached

_PILOT, _MOST_ROUNDS, _MOST_PARTS, _MOST_BATCHES = 1500, 6, 6, 8
# This share of the proposal stays this much wider than the approximation, so that no tail goes unvisited.
_WIDE_SHARE, _WIDE_FACTOR = 0.08, 2.5


class StudentMixture(NamedTuple):
    """A mixture of multivariate Student's t distributions: their `shares`, `means` and Cholesky `roots`."""

    shares: Floats
    means: Floats
    roots: Floats

    @classmethod
    def standard(cls, size: int) -> "StudentMixture":
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    @property
    def _degrees(self) -> int:
        """The degrees of freedom. In many dimensions, heavier tails would put most draws at the wrong distance."""
        return 6 + 2 * self.means.shape[1]

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        part = np.sort(rng.choice(len(self.shares), size, p=self.shares))
        standard = rng.normal(size=(size, self.means.shape[1])) / np.sqrt(
            rng.chisquare(self._degrees, (size, 1)) / self._degrees
        )
        return np.vstack([self.means[i] + standard[part == i] @ root.T for i, root in enumerate(self.roots)])

    def log_parts(self, points: Floats) -> Floats:
        """The log of each part's share of the density, up to a constant, with shape (parts, points)."""
        distances = (((points - self.means[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)) ** 2).sum(axis=2)
        log_heights = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(
            log_heights[:, None] - (self._degrees + points.shape[1]) / 2 * np.log1p(distances / self._degrees)
        )

    def with_wide_part(self) -> "StudentMixture":
        """The defensive mixture: this one with a wider part added, which bounds the weights in the tails."""
        mean = self.shares @ self.means
        spread = np.einsum("k,kij,klj->il", self.shares, self.roots, self.roots) + (
            self.means - mean
        ).T * self.shares @ (self.means - mean)
        # In many dimensions a part that is much wider in all of them would never be near the posterior.
        root = np.linalg.cholesky(spread) * (1 + (_WIDE_FACTOR - 1) / np.sqrt(max(len(mean) / 3, 1)))
        return StudentMixture(
            np.r_[self.shares * (1 - _WIDE_SHARE), _WIDE_SHARE],
            np.vstack([self.means, mean]),
            np.vstack([self.roots, root[None]]),
        )


class ProposalDraws(NamedTuple):
    """Draws from a proposal, before and after the approximation's map, and the log of the target's density at each."""

    proposal: StudentMixture
    standard: Floats
    points: Floats
    log_target: Floats


def resample(
    posterior: LogPosterior, approximation: Approximation, size: int, rng: np.random.Generator
) -> tuple[Floats, ImportanceDiagnostics]:
    """Draw `size` equally weighted points, by adaptive importance sampling and then resampling.

    Pilot samples fit the proposal. More points are then drawn, within a limit, until their effective number is enough.
    """
    n_tried = 0

    def attempt(proposal: StudentMixture, count: int) -> ProposalDraws:
        nonlocal n_tried
        reached(f"importance sampling, {n_tried:,} of about {3 * _PILOT + 2 * max(size, 2000):,} points")
        n_tried += count
        return _draw_from(posterior, approximation, proposal, count, rng)

    fitted = StudentMixture.standard(posterior.size)
    proposal = fitted.with_wide_part()
    pilots, wanted = [attempt(proposal, _PILOT)], 0.75 * max(size, 2000)
    # Adapting costs some pilots, which pays only where many draws are wanted or the proposal is poor.
    enough = (0.6 if size > 2 * _PILOT else 0.35) * _PILOT
    while len(pilots) < _MOST_ROUNDS and _effective_size(_log_weights(pilots[-1:])) < enough:
        fitted = _refitted(np.vstack([each.standard for each in pilots]), _log_weights(pilots), rng)
        pilots.append(attempt(fitted.with_wide_part(), _PILOT))
    if len(pilots) > 1:
        # These pilots choose the proposal, so they would flatter it, and are not used again.
        proposal = _refitted(np.vstack([each.standard for each in pilots]), _log_weights(pilots), rng).with_wide_part()
        pilots = []
    tried = [*pilots, attempt(proposal, max(size, 2000) - _PILOT * len(pilots) // 2)]
    while _effective_size(_log_weights(tried)) < wanted and len(tried) < _MOST_BATCHES:
        tried.append(attempt(proposal, max(size, 2000) // 2))
    log_weights = _log_weights(tried)
    pareto_k = psis.leave_one_out(-np.maximum(log_weights - log_weights.max(), -700)[:, None], 1.0)[1][0]
    points = _systematic_resample(np.vstack([each.points for each in tried]), log_weights, size, rng)
    return points, ImportanceDiagnostics(float(pareto_k), _effective_size(log_weights))


def rough_resample(
    posterior: LogPosterior, approximation: Approximation, size: int, rng: np.random.Generator
) -> Floats:
    """Resample from one pilot. Its weights are truncated (Ionides 2008), so that no one point takes over."""
    tried = _draw_from(posterior, approximation, StudentMixture.standard(posterior.size).with_wide_part(), _PILOT, rng)
    log_weights = _log_weights([tried])
    return _systematic_resample(
        tried.points, np.minimum(log_weights, special.logsumexp(log_weights) - np.log(_PILOT) / 2), size, rng
    )


def _draw_from(
    posterior: LogPosterior,
    approximation: Approximation,
    proposal: StudentMixture,
    count: int,
    rng: np.random.Generator,
) -> ProposalDraws:
    standard = proposal.draw(count, rng)
    points, log_jacobian = approximation(standard)
    log_target = np.nan_to_num(posterior(points) + log_jacobian, nan=-np.inf, neginf=-np.inf)
    return ProposalDraws(proposal, standard, points, log_target)


def _systematic_resample(points: Floats, log_weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    passed = np.cumsum(special.softmax(log_weights))
    chosen = np.searchsorted(passed / passed[-1], (np.arange(size) + rng.random()) / size)
    return points[rng.permutation(chosen)]


def _log_weights(tried: list[ProposalDraws]) -> Floats:
    """The log importance weights, taking as the proposal the mixture of all those that were used."""
    standard, proposals = (
        np.vstack([each.standard for each in tried]),
        {id(each.proposal): each.proposal for each in tried},
    )
    log_proposal = special.logsumexp(np.vstack([each.log_parts(standard) for each in proposals.values()]), axis=0)
    log_weights = np.concatenate([each.log_target for each in tried]) - log_proposal
    if not np.isfinite(log_weights).any():
        raise NotApplicableError("The laplace method found no point with any probability. Use nuts.")
    return np.asarray(log_weights)


def _effective_size(log_weights: Floats) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _refitted(points: Floats, log_weights: Floats, rng: np.random.Generator) -> StudentMixture:
    """A mixture fitted to weighted points by EM, with as many parts as they can support."""
    size = points.shape[1]
    while _effective_size(log_weights) < min(8 * size, len(points) / 10):
        log_weights = 0.8 * log_weights
    weights, effective = special.softmax(log_weights), _effective_size(log_weights)
    mean, n_parts = weights @ points, int(np.clip(effective / (2.5 * size * (size + 3)), 1, _MOST_PARTS))
    spread = (points - mean).T * weights @ (points - mean)
    spread = (effective * spread + 3 * size * np.diag(np.diag(spread))) / (effective + 3 * size)
    if n_parts == 1:
        return StudentMixture(np.ones(1), mean[None], np.linalg.cholesky(spread)[None])
    means = points[rng.choice(len(points), n_parts, replace=False, p=weights)]
    mixture = StudentMixture(
        np.full(n_parts, 1 / n_parts), (mean + means) / 2, np.tile(np.linalg.cholesky(spread), (n_parts, 1, 1))
    )
    for _ in range(25):
        members = effective * weights * special.softmax(mixture.log_parts(points), axis=0)
        counts = members.sum(axis=1) + size
        means = (members @ points + size * mean) / counts[:, None]
        about = points - means[:, None]
        scatter = (about * members[..., None]).swapaxes(1, 2) @ about + size * spread
        mixture = StudentMixture(counts / counts.sum(), means, np.linalg.cholesky(scatter / counts[:, None, None]))
    return mixture
