"""A map that takes standard normal vectors to points with roughly the posterior's distribution.

For most models that is the normal approximation at the peak. A block of standard normal deviations times a scale, such
as a spline's, makes a funnel that no one normal describes. Given the scale, the other parameters are nearly normal, so
the map draws the scales first and then the rest given them. The scales, and any other parameter that is far from
normal, take their quantiles from a scan of the density along them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.engines.laplace.peak import FLATTEST, PeakSearch, Quadratic
from bayes_hazard.progress import reached

_SCORES = np.linspace(-2.75, 2.75, 23)
_MATRIX_CELLS = 300_000
# A scan's density is raised to this power, which widens it a little for what the scan held fixed.
_TEMPERING = 0.85
# A scale's prior leaves next to no room beyond this normal score.
_FARTHEST_SCORE = 5.5
_CONFOUNDED_SCORES = np.linspace(-2.5, 2.5, 6)


class QuantileMap(NamedTuple):
    """A parameter's quantiles as a function of the standard normal score, linear between those at `_SCORES`."""

    values: Floats

    @classmethod
    def of_scan(cls, grid: Floats, log_density: Floats) -> "QuantileMap":
        fine = np.interp(np.linspace(0, len(grid) - 1, 20 * len(grid)), range(len(grid)), grid)
        heights = np.nan_to_num(log_density - np.nanmax(log_density), nan=-np.inf).clip(-300, 0)
        density = np.exp(_TEMPERING * np.interp(fine, grid, heights))
        passed = np.r_[0, np.cumsum((density[1:] + density[:-1]) * np.diff(fine))]
        return cls(np.interp(special.ndtr(_SCORES), passed / passed[-1], fine))

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the map's slope."""
        cell = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(_SCORES) - 2)
        slope = (np.diff(self.values) / np.diff(_SCORES))[cell]
        return self.values[cell] + slope * (scores - _SCORES[cell]), np.log(slope)


class _GivenScales(NamedTuple):
    """The normal approximation of the other parameters, for each row of values of the scales.

    Attributes
    ----------
    points : the peak, with these scales in place of its own.
    root : the Cholesky factor of the other parameters' precision.
    half : rootᵀ times their mean.
    log_density : the marginal log density of the scales, under the quadratic approximation.
    """

    points: Floats
    root: Floats
    half: Floats
    log_density: Floats


@dataclass(frozen=True)
class Approximation:
    """The map. A standard normal vector holds the scales' scores, and then those of the `quadratic`'s free columns."""

    posterior: LogPosterior
    quadratic: Quadratic
    maps: dict[int, QuantileMap]

    def __call__(self, standard: Floats) -> tuple[Floats, Floats]:
        """The points, and the log of the map's Jacobian at each, up to a constant."""
        mapped, log_jacobian, n_scales = standard.copy(), np.zeros(len(standard)), len(self.posterior.blocks)
        for column, quantile_map in self.maps.items():
            mapped[:, column], log_slope = quantile_map(standard[:, column])
            log_jacobian += log_slope
        parts, size = [], max(_MATRIX_CELLS // self.posterior.size**2, 1) if n_scales else len(standard)
        for first in range(0, len(standard), size):
            rows = slice(first, first + size)
            points, root, half, _ = self._given_scales(mapped[rows, :n_scales])
            points[:, self.quadratic.free] = _solve_upper(root, half + mapped[rows, n_scales:])
            log_jacobian[rows] -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            parts.append(points)
        return np.vstack(parts), log_jacobian

    def _stretch(self, scales: Floats) -> tuple[Floats, Floats, Floats]:
        """Points with these scales, each free column's scale as a multiple of that at the peak, and the log prior."""
        posterior, quadratic, blocks = self.posterior, self.quadratic, self.posterior.blocks
        points = np.tile(quadratic.point, (len(scales), 1))
        points[:, [block.scale for block in blocks]] = scales
        stretch = np.ones((len(points) if blocks else 1, posterior.size))
        log_prior = np.zeros(len(stretch))
        for block in blocks:
            value, own = posterior.scale_values(points, block)
            usual = posterior.scale_values(quadratic.point[None], block)[0]
            stretch[:, block.members] = np.nan_to_num(value / usual).clip(0, 1e4)[:, None]
            log_prior += own
        return points, stretch[:, quadratic.free], log_prior

    def _given_scales(self, scales: Floats) -> _GivenScales:
        (points, stretch, log_prior), quadratic = self._stretch(scales), self.quadratic
        own = np.diag(np.isin(quadratic.free, self.posterior.members).astype(float))
        # With the slope as a last row, the factor's last row solves the lower triangle for it.
        size = len(own)
        bordered = np.block([[quadratic.precision - own, quadratic.slope[:, None]], [quadratic.slope, 1e150]])
        stretch = np.c_[stretch, np.ones(len(stretch))]
        matrices = stretch[:, :, None] * bordered
        matrices *= stretch[:, None]
        matrices[:, range(size), range(size)] += np.diag(own)
        factor = np.linalg.cholesky(matrices)
        root, half = factor[:, :size, :size], factor[:, size, :size]
        log_volume = -np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return _GivenScales(points, root, half, log_prior + (half**2).sum(axis=1) / 2 + log_volume)

    def with_scale_maps(self) -> "Approximation":
        """Scan each scale for its quantiles, with the others a little above their medians, where they matter more."""
        scales, maps = self.quadratic.point[[block.scale for block in self.posterior.blocks]], dict[int, QuantileMap]()
        for column in [*range(len(scales))] * min(len(scales), 2):
            grid = np.linspace(-9, 9, 37)
            for _ in range(2):
                scan = np.tile(scales, (len(grid), 1))
                scan[:, column] = grid
                maps[column] = QuantileMap.of_scan(grid, self._scanned_density(scan, column, maps))
                low, high = maps[column](np.array([-4.5, 4.5]))[0]
                grid = np.linspace(low, high, len(grid))
            scales[column] = maps[column](np.array([0.3]))[0][0]
        return replace(self, maps=maps)

    def _scanned_density(self, scan: Floats, column: int, maps: dict[int, QuantileMap]) -> Floats:
        """The log density along a scan of one scale, summed over any other scale that is confounded with it."""
        other = self.posterior.confounded_scales.get(column)
        if other is None or other not in maps:
            return self._scale_density(scan, scan[:, column])
        values, log_slopes = maps[other](_CONFOUNDED_SCORES)
        scans = np.repeat(scan, len(values), axis=0)
        scans[:, other] = np.tile(values, len(scan))
        density = self._scale_density(scans, scans[:, column]).reshape(len(scan), -1)
        return np.asarray(special.logsumexp(density + log_slopes, axis=1))

    def _scale_density(self, scan: Floats, grid: Floats) -> Floats:
        """The scales' log density, from the quadratic approximation.

        That can keep rising with a scale where the posterior does not. The posterior itself is then evaluated.
        """
        points, root, half, log_density = self._given_scales(scan)
        if not (log_density[grid > _FARTHEST_SCORE] > log_density.max() - 6).any():
            return log_density
        points[:, self.quadratic.free] = _solve_upper(root, half)
        heights = self.posterior(points, all_normal=True) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(heights if np.isfinite(heights).any() else -(grid**2) / 2)

    def with_skewed_maps(self) -> "Approximation":
        """Scan each skewed parameter for its quantiles.

        They are the last columns, so that a move along one takes all the others to their means given it.
        """
        grid, size, maps = 2 * np.sinh(np.linspace(-2.3, 2.3, 31)), self.posterior.size, dict(self.maps)
        for column in range(size - len(self.posterior.skewed), size):
            standard = np.zeros((len(grid), size))
            standard[:, column] = grid
            maps[column] = QuantileMap.of_scan(grid, self.posterior(self(standard)[0]))
        return replace(self, maps=maps)

    def at_likely_scales(self) -> Quadratic:
        """Where the peak should be if the scales were a little above their medians."""
        scales = np.array([[self.maps[i](np.array([0.5]))[0][0] for i in range(len(self.posterior.blocks))]])
        points, root, half, _ = self._given_scales(scales)
        points[:, self.quadratic.free] = _solve_upper(root, half)
        return Quadratic(points[0], self.quadratic.free, root[0] @ root[0].T)


def _solve_upper(root: Floats, values: Floats) -> Floats:
    """x with rootᵀ·x = `values`, for each row. NumPy has no triangular solver for a stack of matrices."""
    found = values.copy()
    for i in reversed(range(values.shape[1])):
        found[:, i] /= root[:, i, i]
        found[:, :i] -= root[:, i, :i] * found[:, i, None]
    return found


def approximate(posterior: LogPosterior, near: Quadratic | None = None, refine: bool = True) -> Approximation:
    """Find the peak, starting from `near` if it is given, and build the map.

    With `refine`, the peak is found again if the scales' likely values are far from those at the start.
    """
    scales, point = [block.scale for block in posterior.blocks], posterior.start
    free = np.r_[np.setdiff1d(np.arange(posterior.size), [*scales, *posterior.skewed]), posterior.skewed].astype(
        np.intp
    )

    def about_peak(search: PeakSearch) -> Approximation:
        search.approach()
        quadratic = search.finish()
        # What the records say of the members can only add to their standard normal prior.
        prior = np.diag(np.where(np.isin(free, posterior.members), 1.0, FLATTEST / 2))
        curvature, directions = np.linalg.eigh(quadratic.precision - prior)
        precision = directions * np.maximum(curvature, 0) @ directions.T + prior
        return Approximation(posterior, replace(quadratic, precision=precision), {}).with_scale_maps()

    reached("finding the peak")
    approximation = about_peak(
        PeakSearch(posterior, point, free) if near is None else PeakSearch(posterior, near.point, free, near.precision)
    )
    if scales and refine:
        moved = approximation.at_likely_scales()
        # The quadratic holds for other scales only as far as the fit stays the same.
        if posterior(moved.point[None])[0] > -np.inf and np.abs(moved.point - point)[scales].max() > 0.5:
            reached("refining the peak")
            approximation = about_peak(PeakSearch(posterior, moved.point, free, moved.precision))
    return approximation.with_skewed_maps()
