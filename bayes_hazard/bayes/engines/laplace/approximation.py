"""A map that takes standard normal vectors to points with roughly the posterior's distribution.

For most models that is the normal approximation at the peak. A block of deviations times a scale, such as a spline's,
has no one peak that describes it. Its products are nearly normal for each value of the scale, so the map follows that.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.errors import NotApplicableError

# The least curvature that a direction is given, which is that of a prior with an sd of 10.
_FLATTEST = 0.01


@dataclass(frozen=True)
class Quadratic:
    """The stand-in slope·x − x·precision·x/2 for a log density in the `free` columns, with the others as in `point`."""

    point: Floats
    free: Ints
    precision: Floats
    slope: Floats


@dataclass(frozen=True)
class Approximation:
    """The scales are normal with mean `scale_mean` and Cholesky factor `scale_root`. Given them, so is all else."""

    posterior: LogPosterior
    quadratic: Quadratic
    scale_mean: Floats
    scale_root: Floats

    def __call__(self, standard: Floats) -> tuple[Floats, Floats]:
        """The points, and the log of the map's Jacobian at each, up to a constant."""
        of_scales, of_others = np.split(standard, [len(self.scale_mean)], axis=1)
        points, mean, root, _ = self._given_scales(self.scale_mean + of_scales @ self.scale_root.T)
        points[:, self.quadratic.free] = mean + np.linalg.solve(root.swapaxes(1, 2), of_others[..., None])[..., 0]
        return points, -np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1) + np.zeros(len(points))

    def _given_scales(self, scales: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Points with these scales, the mean and precision's root of their other columns, and the scales' density."""
        posterior, quadratic, blocks = self.posterior, self.quadratic, self.posterior.blocks
        points = np.tile(quadratic.point, (len(scales), 1))
        points[:, [block.scale for block in blocks]] = scales
        stretch, is_member = np.ones((len(points) if blocks else 1, posterior.size)), np.zeros(posterior.size)
        log_density = np.zeros(len(stretch))
        for block in blocks:
            (value, log_prior), (usual, _) = (
                posterior.scale_values(each, block) for each in (points, quadratic.point[None])
            )
            stretch[:, block.members], is_member[block.members] = np.nan_to_num(value / usual).clip(0, 1e4)[:, None], 1
            log_density += log_prior
        stretch, own = stretch[:, quadratic.free], np.diag(is_member[quadratic.free])
        root = np.linalg.cholesky(stretch[:, :, None] * (quadratic.precision - own) * stretch[:, None] + own)
        half = np.linalg.solve(root, (stretch * quadratic.slope)[..., None])
        log_density += (half**2).sum(axis=(1, 2)) / 2 - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return points, np.linalg.solve(root.swapaxes(1, 2), half)[..., 0], np.asarray(root), log_density

    def with_fitted_scales(self, rng: np.random.Generator) -> "Approximation":
        """With the mean and covariance that the quadratic gives the scales, by a few rounds of importance sampling."""
        size = len(self.scale_mean)
        mean, root = np.zeros(size), np.eye(size)
        for _ in range(4):
            standard = 1.5 * rng.normal(size=(300 * size, size))
            scales = mean + standard @ root.T
            weights = special.softmax(self._given_scales(scales)[3] + (standard**2).sum(axis=1) / 4.5)
            mean = weights @ scales
            root = np.linalg.cholesky((scales - mean).T * weights @ (scales - mean) + 0.02 * root @ root.T)
        return replace(self, scale_mean=mean, scale_root=root)


def approximate(posterior: LogPosterior, rng: np.random.Generator) -> Approximation:
    scales, point = [block.scale for block in posterior.blocks], np.zeros(posterior.size)
    free = np.setdiff1d(np.arange(posterior.size), scales)
    members = np.isin(free, [column for block in posterior.blocks for column in block.members])
    quadratic = _climb(posterior, point, free)
    # What the records say of the members can only add to their standard normal prior.
    prior = np.diag(np.where(members, 1.0, _FLATTEST / 2))
    curvature, directions = np.linalg.eigh(quadratic.precision - prior)
    precision = directions * np.maximum(curvature, 0) @ directions.T + prior
    quadratic = replace(quadratic, precision=precision, slope=precision @ quadratic.point[free])
    approximation = Approximation(posterior, quadratic, point[scales], np.eye(len(scales)))
    return approximation.with_fitted_scales(rng) if scales else approximation


def _climb(posterior: LogPosterior, point: Floats, free: Ints) -> Quadratic:
    """Newton's method. Its differences span a standard error in the end, so that they pass over any kinks."""
    size, lengths = len(free), np.r_[0, 2.0 ** np.arange(1, -14, -1)]
    pairs = np.array(list(itertools.combinations(range(size), 2)), dtype=np.intp).reshape(-1, 2).T

    def values_after(moves: Floats) -> Floats:
        points = np.tile(point, (len(moves), 1))
        points[:, free] += moves
        return posterior(points, all_normal=True)

    if not np.isfinite(height := values_after(np.zeros((1, size)))[0]):
        raise NotApplicableError("The laplace method's starting point has no probability. Check the form and priors.")
    steps, precision = 0.02 * np.eye(size), np.eye(size)
    for _ in range(60):
        moves = np.vstack([steps, steps[pairs[0]] + steps[pairs[1]]])
        ahead, behind = values_after(np.vstack([moves, -moves])).reshape(2, -1) - height
        if not np.isfinite(ahead + behind).all():
            steps /= 4
            continue
        bends = -(ahead + behind)
        information = np.diag(bends[:size])
        information[*pairs] = information[*pairs[::-1]] = (bends[size:] - bends[pairs[0]] - bends[pairs[1]]) / 2
        back = np.linalg.inv(steps)
        curvature, directions = np.linalg.eigh(back @ information @ back.T)
        curvature = np.maximum(np.abs(curvature), _FLATTEST)
        precision, gradient = directions * curvature @ directions.T, back @ (ahead - behind)[:size] / 2
        trials = lengths[:, None] * np.linalg.solve(precision, gradient)
        heights = values_after(trials)
        point[free] += trials[heights.argmax()]
        gain, height = heights.max() - height, heights.max()
        were_fair = bool((np.abs(bends[:size]) < 1).all() and np.abs(bends[:size]).max() > 0.05)
        if gain < 0.05 and were_fair:
            break
        steps = 0.5 * (directions / np.sqrt(np.maximum(curvature, 0.25))).T
    return Quadratic(point, free, precision, precision @ point[free])
