"""What each group's own records say of its two slopes: that of the log rate with age, and that with the date.

The date is the installation date plus the age. So a component's rate has the sum of both slopes along its own past, and
a factor from its installation date. Given the `Background`, the groups' likelihoods are independent. Each group has a
free level, so that a difference between old and young kinds of equipment cannot pass for ageing.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from bayes_hazard.analysis.screens.background import Background
from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes.populations import KnownRates, population_of
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.model.ascent import Quadratics, ascend, stencil
from bayes_hazard.model.dates import date_range, installed
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.pieces import cut_windows
from bayes_hazard.model.segments import Segments

# A group's point is its level, its slope along a component's own past, and its slope with the installation date. Each
# slope is for one sd of what it multiplies. These priors only keep the search finite.
_SEARCH_PRECISION, _DIFFERENCE, _FARTHEST_PEAK = np.array([3.0, 1.5, 1.5]) ** -2, 0.05, 4.0
# The search stops at a gain of a millionth, so this factor on the log likelihood makes that a thousandth.
_COARSE = 1e-3
# The quadratic is taken halfway from the peak to no slope, but at most so many standard errors from the peak.
_FARTHEST_SHIFT = 1.5
# A group's own dispersion is pooled with that of all groups, which counts as so many degrees of freedom.
_STEPS, _PERIODS, _VINTAGES, _POOLED_DEGREES = 24, 12, 24, 3
# Takes the slopes with age and date to those along a component's own past and with the installation date.
_OWN_PAST = np.array([[1.0, 1.0], [0.0, 1.0]])
_BY_DATE, _BY_VINTAGE = np.array([0.0, 1.0]), np.array([-1.0, 1.0])


class Quadratic(NamedTuple):
    """Log likelihoods of the slopes with age and date, by their derivatives at no slope. They may have no peak."""

    gradient: Floats
    information: Floats

    def blurred(self, covariance: Floats) -> "Quadratic":
        """The likelihood of the slopes' mean, where they vary about it with this covariance."""
        kept = np.linalg.inv(np.eye(2) + self.information @ covariance)
        return Quadratic((kept @ self.gradient[..., None])[..., 0], kept @ self.information)

    def along(self, direction: Floats) -> Floats:
        return np.asarray(self.information @ direction @ direction)

    def overdispersed(self, direction: Floats, factor: Floats) -> "Quadratic":
        """With the information in one direction divided by this factor."""
        least = 1e-9 * np.trace(self.information, axis1=1, axis2=2) + 1e-100
        variance = (factor - 1) / np.maximum(self.along(direction), least)
        return self.blurred(variance[:, None, None] * np.outer(direction, direction))

    def posterior(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance, under a normal prior with these."""
        covariance = np.asarray(np.linalg.inv(np.eye(2) + covariance @ self.information) @ covariance)
        pull = self.gradient[..., None] - self.information @ mean[..., None]
        return mean + (covariance @ pull)[..., 0], covariance


class Spans(NamedTuple):
    """For each group: the range of its ages, and the sds of its dates and its installation dates over its exposure."""

    ages: Floats
    date_sd: Floats
    installation_sd: Floats


class Slopes(NamedTuple):
    """`spans` counts the installation dates for less where a few good or bad vintages could make a trend."""

    likelihoods: Quadratic
    spans: Spans
    failures: Ints


class _Groups:
    """The model's likelihood, summed for each group."""

    def __init__(self, background: Background) -> None:
        self.background, data, group = background, background.records, background.group
        first, stratum = alike_rows(group, data.window_component)
        self.strata = Segments(group[first], int(group.max()) + 1)
        self.likelihood = Likelihood(background.model.form, data, stratum)
        self.failures = np.bincount(group, data.window_failures).astype(np.intp)
        self._exposure = np.bincount(group, data.window_exposure)
        lengths = (data.window_end - data.window_start) * (not data.on_demand)
        mean_age, age_sd = self.moments(data._middle_ages, lengths)
        mean_vintage, self.installation_sd = self.moments(installed(data), 0 * lengths)
        self.date_sd = self.moments(installed(data) + data._middle_ages, lengths)[1]
        age_sd = np.maximum(age_sd, 1e-3 * np.ptp(data.age_range))
        self.units = 1 / np.c_[age_sd, np.maximum(self.installation_sd, 0.1 * age_sd)]
        self._age_shift = (background.model.records.mid_age - mean_age)[self.strata.index]
        self._vintage = installed(data)[first] - mean_vintage[self.strata.index]
        self._usual = np.log((self.failures + 0.5) / self._exposure)
        if data.on_demand:
            self._usual -= np.log1p(-self.failures / (np.bincount(group, data.window_demands) + 0.5))
        self._stratum = stratum

    def moments(self, middles: Floats, lengths: Floats) -> tuple[Floats, Floats]:
        """Each group's mean and sd over its exposure, of a value that runs evenly over a length in each piece."""
        group = self.background.group
        shares = self.background.records.window_exposure / self._exposure[group]
        mean = np.bincount(group, shares * middles).astype(float)
        return mean, np.sqrt(np.bincount(group, shares * ((middles - mean[group]) ** 2 + lengths**2 / 12)))

    def _of_strata(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Each component's β, its group's log rate at the group's mean age, and what the slopes add to its log λ₀."""
        own, slopes = self.strata.index, points[..., 1:] * self.units
        beta = slopes[..., own, 0]
        return (
            beta,
            (points[..., 0] + self._usual)[..., own],
            beta * self._age_shift + slopes[..., own, 1] * self._vintage,
        )

    def __call__(self, points: Floats) -> Floats:
        """For points with the shape (trials, groups, 3)."""
        (model, _, _, frailty, repeats, *_), (beta, level, shift) = self.background, self._of_strata(points)
        parts = self.likelihood.parts([beta], repeats=repeats)
        parts = replace(parts, log_exposure=parts.log_exposure + shift)
        rates = population_of(model, np.full((len(points), 1), frailty), level) if frailty else KnownRates(level)
        return np.asarray(self.strata.sum(parts.of_ages + rates.log_probability(parts)))

    @np.errstate(all="ignore")
    def expanded(self, points: Floats) -> Quadratics:
        differences = stencil(3, _DIFFERENCE)
        parts = batches(np.arange(len(differences.moves)), len(self.background.group))
        return differences.quadratics(np.vstack([self(points + differences.moves[own, None]) for own in parts]).T)

    def peaks(self) -> Floats:
        points = np.zeros((self.strata.size, 3))

        def expand(rows: Ints, trial: Floats) -> Quadratics:
            points[rows] = trial
            value, gradient, information = (each[rows] for each in self.expanded(points))
            return Quadratics(
                _COARSE * (value - trial**2 @ _SEARCH_PRECISION / 2),
                _COARSE * (gradient - trial * _SEARCH_PRECISION),
                _COARSE * (information + np.diag(_SEARCH_PRECISION)),
            )

        return ascend(expand, points.copy(), 30.0).point

    def quadratics(self, peaks: Floats) -> Quadratic:
        """Taken between the peak and no slope, a quadratic gets the ratio of their likelihoods about right."""
        _, information, following = self._without_level(peaks)
        distance = np.sqrt(np.einsum("gi,gij,gj->g", peaks[:, 1:], information, peaks[:, 1:]))
        shift = -peaks[:, 1:] * (_FARTHEST_SHIFT / np.maximum(distance, 2 * _FARTHEST_SHIFT))[:, None]
        points = peaks + np.c_[-(following * shift).sum(axis=1), shift]
        gradient, information, _ = self._without_level(points)
        gradient = gradient + (information @ points[:, 1:, None])[..., 0]
        to_points = _OWN_PAST / self.units[:, :, None] * (self.failures > 0)[:, None, None]
        return Quadratic((gradient[:, None] @ to_points)[:, 0], to_points.swapaxes(1, 2) @ information @ to_points)

    def _without_level(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The slopes' gradient and information with the level integrated out, and how the level follows them."""
        _, gradient, information = self.expanded(points)
        following = information[:, 0, 1:] / np.maximum(information[:, :1, 0], _SEARCH_PRECISION[0])
        gradient = gradient[:, 1:] - following * gradient[:, :1]
        curvature, directions = np.linalg.eigh(information[:, 1:, 1:] - following[:, :, None] * information[:, :1, 1:])
        # A likelihood that keeps rising, as when the one failure is at the oldest age, must still level off.
        curvature = np.maximum(curvature, np.abs(gradient[:, None] @ directions)[:, 0] / _FARTHEST_PEAK)
        return gradient, directions * curvature[:, None] @ directions.swapaxes(1, 2), following

    def dispersions(self, peaks: Floats) -> tuple[Floats, Floats]:
        """The variance of each group's counts over that of the model: between periods, and between vintages."""
        model, data, group, frailty, repeats, *_ = self.background
        pieces = cut_windows(data, edges := np.linspace(*date_range(data), _STEPS + 1))
        data, group, stratum = pieces.data, group[pieces.window], self._stratum[pieces.window]
        beta, level, shift = (each[stratum] for each in self._of_strata(peaks))
        expected = np.exp(self.likelihood.observation.log_expected(model.form, data, Hazards([beta], level + shift)))
        of_repeats = (1 - float(repeats.share[0, 0])) ** -2 if repeats else 1.0
        noise = of_repeats * (1 - expected / data.window_demands if data.on_demand else np.ones(len(expected)))
        seen, whole = data.window_failures, np.bincount(stratum, expected)[stratum]
        by_vintage = _Cells.of(group, installed(data), _VINTAGES)
        between_vintages = by_vintage.dispersion(seen, expected, expected * (noise + frailty**2 * whole))
        expected = expected * (1 + frailty**2 * np.bincount(stratum, seen)[stratum]) / (1 + frailty**2 * whole)
        # A piece that a replacement cuts short must stay with the others of its step.
        dates = installed(data) + data._middle_ages
        dates = np.where(data.window_counted, dates, edges[np.searchsorted(edges[1:-1], dates)] + np.diff(edges)[0] / 2)
        by_date = _Cells.of(group, dates, _PERIODS)
        return by_date.dispersion(seen, expected, expected * noise), between_vintages


class _Cells(NamedTuple):
    """Each piece's cell, and each cell's group."""

    cell: Ints
    group: Ints

    @classmethod
    def of(cls, group: Ints, values: Floats, size: int) -> Self:
        low, high = _extremes(group, values, values)
        first, index = alike_rows(group, np.floor(0.9999 * size * (values - low[group]) / (high - low + 1e-300)[group]))
        return cls(index, group[first])

    def dispersion(self, seen: Ints, expected: Floats, variance: Floats) -> Floats:
        """Pearson's, for each group. Over all groups, the excess is taken to grow with the counts."""
        counted, expected, variance = (
            np.bincount(self.cell, each).astype(float) for each in (seen, expected, variance)
        )
        cells = np.bincount(self.group)
        degrees = np.maximum(cells - 2, 0) * (np.bincount(self.group, counted) > 1)
        # One failure in a cell that expects next to none would otherwise decide it.
        squares = np.bincount(self.group, (counted - expected) ** 2 / np.maximum(variance, 0.25)) * (degrees > 0)
        size = np.bincount(self.group, expected) / cells
        # One group with a broken log must not set the dispersion of all.
        growths = (squares - degrees) / (weights := np.maximum(degrees * size, 1e-300))
        growths = np.minimum(growths, np.quantile(growths, 0.9, method="lower"))
        pooled = 1 + size * max(np.average(growths, weights=weights), 0)
        # A group's own excess counts only as far as it passes one sd of chance.
        excess = np.maximum(squares - pooled * (degrees + np.sqrt(2 * degrees)), 0)
        return np.asarray(pooled + excess / (degrees + _POOLED_DEGREES))


def _extremes(group: Ints, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    low, high = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    np.minimum.at(low, group, lows)
    np.maximum.at(high, group, highs)
    return low, high


def own_slopes(background: Background) -> Slopes:
    groups, data = _Groups(background), background.records
    peaks = groups.peaks()
    likelihoods, (of_periods, of_vintages) = groups.quadratics(peaks), groups.dispersions(peaks)
    # All groups share the vintages, so together they can know no more of that trend than the vintages allow.
    shared = background.vintage_variance * likelihoods.along(_BY_VINTAGE).sum()
    likelihoods = likelihoods.overdispersed(_BY_DATE, of_periods).overdispersed(_BY_VINTAGE, of_vintages + shared)
    likelihoods = likelihoods.blurred(background.drift_variances[:, None, None] * np.diag(_BY_DATE))
    youngest, oldest = _extremes(background.group, data.window_start, data.window_end)
    spans = Spans(oldest - youngest, groups.date_sd, groups.installation_sd / np.sqrt(1 + shared))
    return Slopes(likelihoods, spans, groups.failures)
