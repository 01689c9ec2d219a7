"""A map that takes standard normal vectors to points with roughly the posterior's distribution.

A block of standard normal deviations times a scale, such as a spline's, makes a funnel that no one normal describes.
Given the scales, the other parameters are nearly normal, so the map draws the scales first and then the rest given
them. The scales, and the few other parameters that may be far from normal, take their quantiles from a scan of the
density along them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.engines.laplace.derivatives import derivatives_at
from bayes_hazard.bayes.engines.laplace.log_posterior import DEAR, LogPosterior
from bayes_hazard.bayes.engines.laplace.normal import Normal
from bayes_hazard.bayes.engines.laplace.peak import climb, expand, is_finite, newton_step
from bayes_hazard.model.groups import FRAILTY
from bayes_hazard.model.repeats import DELAY, SHARE
from bayes_hazard.model.terms.calendar import TREND_SCALE
from bayes_hazard.model.terms.scatter import SCATTER
from bayes_hazard.progress import reached

_SCORES = np.linspace(-2.75, 2.75, 23)
# A scan's density is raised to this power, which widens it a little for what the scan held fixed.
_TEMPERING = 0.85
# A log density this far below its peak holds no mass that matters.
_SCAN_POINTS, _NEGLIGIBLE, _SECOND_RISE = 25, 9.0, 2.0
# A scale's prior leaves next to no room beyond this normal score.
_FARTHEST_SCORE = 5.5
_CONFOUNDED_SCORES = np.linspace(-2.5, 2.5, 6)
# The quadratic is taken where the scales are at this normal score, since they matter more above their medians.
_LIKELY_SCORE = 0.4
_LARGEST_DENSE, _SLIGHT_LOSS = 260, 3.0
_CHAINS, _SWEEPS, _STRIDE = 48, 12, 0.35
# A frailty whose normal score moves by less than this over those values leaves the widths as they are.
_WIDTHS_AT, _PINNED_DOWN = np.array([-3.0, -1.0, 0.5, 1.5, 3.0]), 0.4
_MOST_ROUNDS, _LONGEST_MOVE, _PAIRS, _MANY_COLUMNS = 10, 1.5, 6, 40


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

    @classmethod
    def found(cls, log_density: Callable[[Floats], Floats], low: float, high: float) -> "QuantileMap":
        """Scan a range, and narrow or widen it until it has all the mass, spread over many points of the scan."""
        for _ in range(8):
            grid = np.linspace(low, high, _SCAN_POINTS)
            heights = np.nan_to_num(log_density(grid), nan=-np.inf)
            # A second rise, far out, comes from directions in which the quadratic has a slope but no curvature.
            is_valley = (grid[1:-1] > _SECOND_RISE) & (heights[1:-1] < np.minimum(heights[:-2], heights[2:]))
            heights[np.r_[False, False, np.cumsum(is_valley) > 0]] = -np.inf
            first, last = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)[[0, -1]]
            is_cut = (first == 0 and low > -9, last == len(grid) - 1 and high < 9)
            if last - first >= len(grid) // 3 and not any(is_cut):
                break
            width = high - low
            low = max(low - width, -9) if is_cut[0] else grid[max(first - 1, 0)]
            high = min(high + width, 9) if is_cut[1] else grid[min(last + 1, len(grid) - 1)]
        return cls.of_scan(grid, heights)

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the map's slope."""
        cell = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(_SCORES) - 2)
        slope = (np.diff(self.values) / np.diff(_SCORES))[cell]
        return self.values[cell] + slope * (scores - _SCORES[cell]), np.log(slope)


class Skews(NamedTuple):
    """For each of some `entries`, the `mean`, `sd` and `skewness` that its standard normal is given."""

    entries: Ints
    mean: Floats
    sd: Floats
    skewness: Floats

    @classmethod
    def of_slopes(cls, entries: Ints, behind: Floats, middle: Floats, ahead: Floats) -> "Skews":
        """From the slopes of each one's log density at −√3, 0 and √3, which make a Gauss-Hermite rule."""
        precision = np.clip((behind - ahead) / (2 * np.sqrt(3)), 0.25, 4)
        third, mean_slope = (ahead + behind - 2 * middle) / 3, (ahead + behind + 4 * middle) / 6
        return cls(
            entries,
            np.clip(mean_slope / precision, -2, 2),
            precision**-0.5,
            np.clip(third * precision**-1.5, -0.9, 0.9),
        )

    def __call__(self, scores: Floats) -> tuple[Floats, Floats]:
        """The values, and the log of the map's slope. It bends like Cornish and Fisher's, but has straight tails."""
        root, bend = np.sqrt(scores**2 + 4), 0.85 * self.skewness
        return self.mean + self.sd * (scores + bend * (root - 2.22)), np.log1p(bend * scores / root).sum(axis=1)


class Widths(NamedTuple):
    """The logs of the `factors` on all entries' sds, at some `values` of the frailty's entry, which is at `place`.

    The more the components differ, the less their counts say about any effect that only a few of them share.
    """

    place: int
    values: Floats
    factors: Floats

    def __call__(self, mapped: Floats) -> Floats:
        weights = [np.interp(mapped[:, self.place], self.values, row) for row in np.eye(len(self.values))]
        return np.asarray(np.transpose(weights) @ self.factors)


@dataclass(frozen=True)
class Approximation:
    """The map. A standard normal vector holds the scores of the scales, and then the entries of `normal`.

    `maps` has the quantiles for some of its entries, by their place. `skews` adjusts those of the large blocks.
    """

    posterior: LogPosterior
    normal: Normal
    maps: dict[int, QuantileMap] = field(default_factory=dict)
    skews: tuple[Skews, ...] = ()
    widths: Widths | None = None

    @property
    def scale_columns(self) -> list[int]:
        return list(self.posterior.layout.scales.values())

    @property
    def leading(self) -> Ints:
        """The entries that may be far from normal: those of the scales, and of the layout's leading columns."""
        n_scales, n_leading = len(self.scale_columns), len(self.posterior.layout.leading)
        return np.r_[np.arange(n_scales), n_scales + len(self.normal.dense) - n_leading + np.arange(n_leading)]

    def __call__(self, standard: Floats) -> tuple[Floats, Floats]:
        """The points, and the log of the map's Jacobian at each, up to a constant."""
        mapped, log_jacobian, n_scales = standard.copy(), np.zeros(len(standard)), len(self.scale_columns)
        for place, quantile_map in self.maps.items():
            mapped[:, place], log_slope = quantile_map(standard[:, place])
            log_jacobian += log_slope
        for skews in self.skews:
            mapped[:, skews.entries], log_slope = skews(standard[:, skews.entries])
            log_jacobian += log_slope
        if self.widths:
            mapped[:, n_scales:] *= np.exp(log_factors := self.widths(mapped))
            log_jacobian += log_factors.sum(axis=1)
        points, of_normal = self.normal(mapped[:, :n_scales], mapped[:, n_scales:])
        return points, log_jacobian + of_normal

    def _paired_normals(self) -> Floats:
        """Fixed standard normal vectors with their opposites, which leave the observation's columns at their means."""
        standard, n_dense = np.random.default_rng(0).normal(size=(_PAIRS, self.normal.size)), len(self.normal.dense)
        standard[:, n_dense - len(self.posterior.layout.of_observation) : n_dense] = 0
        standard /= np.sqrt((standard**2).mean(axis=0)).clip(1e-9)
        return np.vstack([standard, -standard])

    def with_scale_maps(self) -> "Approximation":
        """Scan each scale for its quantiles, with the others at their likely values."""
        scales, maps = self.normal.point[self.scale_columns], dict(self.maps)
        squares = self.normal.mean_squared_slopes(self._paired_normals())
        for place in [*range(len(scales))] * (1 if maps else min(len(scales), 2)):
            ends = maps[place](np.array([-6.0, 6.0]))[0].clip(-9, 9) if place in maps else np.array([-9.0, 9.0])
            maps[place] = QuantileMap.found(partial(self._scanned_density, scales, place, maps, squares), *ends)
            scales[place] = maps[place](np.array([_LIKELY_SCORE]))[0][0]
        return replace(self, maps=maps)

    def with_rivals(self) -> "Approximation":
        """Where several scales can explain the same differences between components, a scan of one sees only one way.

        Short Metropolis chains on the quadratic find the others, and each of these maps is widened to cover them.
        """
        layout, rng = self.posterior.layout, np.random.default_rng(0)
        places = [i for i, name in enumerate(layout.scales) if name in layout.model.design.scales_between_components]
        if len(places) < 2:
            return self
        squares = self.normal.mean_squared_slopes(self._paired_normals())
        states = np.transpose([self.maps[i](rng.normal(size=_CHAINS))[0] for i in range(len(layout.scales))])
        heights, kept = self.normal.log_scale_density(states, squares), []
        for sweep, place in product(range(_SWEEPS), places):
            moved, old, drawn = states.copy(), states[:, place], rng.normal(size=_CHAINS)
            # Draws from the prior alternate with short steps.
            moved[:, place] = new = (old + _STRIDE * drawn if sweep % 2 else drawn).clip(max=_FARTHEST_SCORE)
            ahead, log_ratio = self.normal.log_scale_density(moved, squares), 0 if sweep % 2 else (new**2 - old**2) / 2
            is_taken = np.log(rng.random(_CHAINS)) < ahead - heights + log_ratio
            states, heights = np.where(is_taken[:, None], moved, states), np.where(is_taken, ahead, heights)
            kept.append(states)
        maps, found = dict(self.maps), np.vstack(kept[len(kept) // 2 :])
        for place in places:
            scanned = self.maps[place](special.ndtri((np.arange(len(found) // 3) + 0.5) / (len(found) // 3)))[0]
            values = np.r_[found[:, place], scanned]
            width = 0.25 * min(values.std(), 2 * scanned.std())
            grid = np.linspace(values.min() - 3 * width, values.max() + 3 * width, 120)
            density = special.logsumexp(-(((grid[:, None] - values) / width) ** 2) / 2, axis=1)
            maps[place] = QuantileMap.of_scan(grid, density)
        return replace(self, maps=maps)

    def _scanned_density(
        self, scales: Floats, place: int, maps: dict[int, QuantileMap], squares: list[Floats], grid: Floats
    ) -> Floats:
        """The log density along a grid of one scale. That of the trend includes the scatter, which is summed over."""
        scan = np.where(np.arange(len(scales)) == place, grid[:, None], scales)
        names = list(self.posterior.layout.scales)
        other = names.index(SCATTER) if names[place] == TREND_SCALE and self.posterior.priors.trend_per_scatter else -1
        if other not in maps:
            return self._scale_density(scan, scan[:, place], squares)
        values, log_slopes = maps[other](_CONFOUNDED_SCORES)
        scans = np.repeat(scan, len(values), axis=0)
        scans[:, other] = np.tile(values, len(scan))
        density = self._scale_density(scans, scans[:, place], squares).reshape(len(scan), -1)
        return np.asarray(special.logsumexp(density + log_slopes, axis=1))

    def _scale_density(self, scan: Floats, grid: Floats, squares: list[Floats]) -> Floats:
        """The scales' log density, from the quadratic.

        That can keep rising with a scale where the posterior does not. The posterior itself is then evaluated.
        """
        log_density = self.normal.log_scale_density(scan, squares)
        if self.posterior.cost > DEAR or not (log_density[grid > _FARTHEST_SCORE] > log_density.max() - 6).any():
            return log_density
        points, log_jacobian = self.normal(scan, np.zeros((len(scan), self.normal.size)))
        heights = self.posterior(points) + log_jacobian
        return np.asarray(heights if np.isfinite(heights).any() else -(grid**2) / 2)

    def with_leading_maps(self, is_centred: bool) -> "Approximation":
        """Scan the leading columns for their quantiles. If the quadratic `is_centred` on the mass, so is each scan."""
        layout, maps = self.posterior.layout, dict(self.maps)
        grid = 2 * np.sinh(np.linspace(-2.3, 2.3, 21) if self.posterior.cost < DEAR else np.linspace(-1.7, 1.7, 11))
        of_repeats = [layout.columns[name][0] for name in (SHARE, DELAY) if name in layout.columns]
        is_linear = self.posterior.model.form.log_linear or self.posterior.model.form.scaled_blocks
        skewed = len(layout.of_observation if is_linear else layout.leading)
        for place in self.leading[len(self.leading) - skewed :]:
            standard = np.zeros((len(grid), layout.size))
            standard[:, place] = grid
            (points, log_jacobian), middle = self(standard), len(grid) // 2
            heights = self.posterior(points)
            if self.widths and place == self.widths.place:
                heights += log_jacobian
            elif is_centred and self.normal.dense[place - len(self.scale_columns)] not in of_repeats:
                slope = (heights[middle + 1] - heights[middle - 1]) / (2 * grid[middle + 1])
                heights -= np.nan_to_num(slope) * grid.clip(-4, 4)
            maps[place] = QuantileMap.of_scan(grid, heights)
        return replace(self, maps=maps)

    def with_widths(self) -> "Approximation":
        posterior, layout, normal = self.posterior, self.posterior.layout, self.normal
        if FRAILTY not in layout.columns or FRAILTY in layout.scales:
            return self
        (column,) = layout.columns[FRAILTY]
        place = len(self.scale_columns) + int(np.flatnonzero(normal.dense == column)[0])
        standard = np.zeros((len(_WIDTHS_AT), layout.size))
        standard[:, place] = _WIDTHS_AT
        if np.ptp(frailties := self(standard)[0][:, column]) < _PINNED_DOWN or posterior.cost > DEAR:
            return self

        def log_sds(frailty: float) -> Floats:
            point = np.where(np.arange(layout.size) == column, frailty, normal.point)
            information = derivatives_at(posterior, point).information()
            information = sparse.csr_array(information) if sparse.issparse(information) else information
            return Normal(layout, normal.quadratic._replace(information=information), not normal.large).log_sds

        factors = np.array(list(map(log_sds, frailties))) - log_sds(normal.point[column])
        return replace(self, widths=Widths(place, _WIDTHS_AT, factors)) if np.isfinite(factors).all() else self

    def with_skews(self) -> "Approximation":
        """Given all else, the members of a large block are independent, so three gradients give each one's skew."""
        posterior, normal, found, first = self.posterior, self.normal, [], len(self.normal.dense)
        for block in normal.large:
            entries, standard = np.arange(first, first := first + len(block.columns)), np.zeros((3, normal.size))
            if block.directions is not None:
                continue
            standard[:, entries] = np.sqrt(3) * np.array([[-1], [0], [1]])
            points = normal(np.tile(normal.point[self.scale_columns], (3, 1)), standard)[0]
            # Later blocks would follow this one, and so tie its members together.
            points = np.where(np.isin(np.arange(points.shape[1]), block.columns), points, points[1])
            slopes = [derivatives_at(posterior, point).gradient() for point in points] * posterior.layout.member_scales(
                points
            )
            slopes = (slopes + posterior.layout.prior_slopes(points)[0]) * (points[2] - points[1]) / np.sqrt(3)
            if np.isfinite(slopes).all():
                skews = Skews.of_slopes(entries + len(self.scale_columns), *slopes[:, block.columns])
                # The width with the later blocks held is too small, and their own maps take the mean into account.
                found.append(
                    skews
                    if block is normal.large[-1]
                    else skews._replace(mean=0 * skews.mean, sd=np.ones(len(entries)))
                )
        return replace(self, skews=tuple(found))

    def likely_point(self) -> tuple[Floats, bool]:
        """The mean of the rest at the scales' likely values, and whether those are near the quadratic's own."""
        now, scores = self.normal.point[self.scale_columns], np.array([_LIKELY_SCORE, -1, 1])
        likely, low, high = np.reshape([self.maps[i](scores)[0] for i in range(len(now))], (-1, 3)).T
        scales = now + np.clip(likely - now, -_LONGEST_MOVE, _LONGEST_MOVE)
        layout, here = self.posterior.layout, self.normal.point
        moved = here + newton_step(self.normal, scales)
        if len(layout.may_vanish):
            # The quadratic's step in the frailty or the repeats is taken only if the posterior bears it out.
            held = here + newton_step(self.normal, scales, reach=0)
            moved = held if np.diff(self.posterior(np.array([moved, held]))) > _SLIGHT_LOSS else moved
        # Where the quadratic fails at the new scales, the effects stay as they are.
        stretch = layout.member_scales(here[None])[0] / layout.member_scales(moved[None])[0]
        points = np.array([moved, self.normal.with_scales(scales[None])[0] * stretch])
        heights = self.posterior(points)
        point = points[int(heights[1] > heights[0] + layout.size)]
        return point, bool((np.abs(likely - now) < 0.3 * (high - low)).all())

    def centred(self) -> "Approximation":
        """The map from the quadratic with the mean gradient over this one's draws at the likely scales."""
        point, standard = self.likely_point()[0], self._paired_normals()
        around = self.normal(np.tile(point[self.scale_columns], (len(standard), 1)), standard)[0]
        if not is_finite(quadratic := expand(self.posterior, point, around - point)):
            return self
        return Approximation(self.posterior, Normal(self.posterior.layout, quadratic)).with_scale_maps()


def approximate(posterior: LogPosterior, start: Floats | None = None) -> Approximation:
    """Find the peak at the scales' likely values, which themselves follow from the peak, and build the map."""
    reached("finding the peak")
    point, layout = posterior.layout.start if start is None else start, posterior.layout
    # Steps that leave the observation's columns alone cost far less, so they settle the effects and the scales first.
    holds = start is None and len(layout.of_observation) > 0 and not posterior.model.form.repairs
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        normal = climb(posterior, point, 0.5 if layout.scales or holds else 0.01, holds)
        approximation = Approximation(posterior, normal).with_scale_maps()
        point, is_settled = approximation.likely_point()
        if is_settled and not holds:
            break
        holds = holds and not is_settled and rounds_left > 3
    # Centring pays where the effects are many, unless the records are so large that they pin all of them down.
    has_many = posterior.layout.size > _MANY_COLUMNS and posterior.cost < DEAR and start is None
    for _ in range(rounds := (3 if start is None else 1) if approximation.normal.large else int(has_many)):
        approximation = approximation.centred()
    # Each large block is integrated out at its likely scale. With several, that error costs more than a dense matrix.
    if len(approximation.normal.large) > 2 and layout.size <= _LARGEST_DENSE and start is None:
        approximation = replace(approximation, normal=Normal(layout, approximation.normal.quadratic, all_dense=True))
        approximation = approximation.with_scale_maps()
    approximation = approximation.with_rivals() if start is None else approximation
    return approximation.with_skews().with_widths().with_leading_maps(is_centred=rounds > 0)
