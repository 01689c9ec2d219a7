"""Profile-likelihood intervals: the extremes over the region where the deviance stays below χ² with one degree."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import warn
from bayes_hazard.frequentist.beta_set import BetaSet, accepted_set, whitening
from bayes_hazard.frequentist.limits import Pair, SlicedRegion, curve_extremes, is_closed
from bayes_hazard.frequentist.maximise import Maximum
from bayes_hazard.inference.curves import Curve
from bayes_hazard.inference.likelihood import ShapeLikelihood

NO_PROFILE_LIMIT = "The likelihood does not fall far enough in some direction, so some profile limits are not given."
_FARTHEST = 60.0


def likelihood_set(likelihood: ShapeLikelihood, maximum: Maximum, level: float, joint: bool) -> BetaSet:
    """The values that the likelihood-ratio test accepts. The arguments are those of `score_set`."""
    peak = float(likelihood.value(maximum.near))
    if maximum.status == "infinite" and likelihood.form.log_linear and len(likelihood.ages):
        # The likelihood has no ceiling to measure from.
        maximum = Maximum(maximum.beta, maximum.near, "not estimable")

    def distance(beta: Floats, side: int) -> float:
        return float(np.sqrt(np.clip(2 * (peak - likelihood.value(beta)), 0, 1e6)))

    degrees = max(len(likelihood.axes), 1) if joint else 1
    return accepted_set(likelihood, maximum, distance, float(np.sqrt(special.chdtri(degrees, 1 - level))))


class ProfileLimits:
    """For the full likelihood with at most one parameter besides λ₀, by tracing the region's edge."""

    def __init__(self, rates: ShapeLikelihood, maximum: Maximum, level: float) -> None:
        self.rates, self.maximum, self.level = rates, maximum, level
        self.betas = likelihood_set(rates, maximum, level, joint=False)

    def beta(self) -> Pair:
        return self.betas.lower, self.betas.upper

    def log_curve(self, curve: Curve, stratum: int) -> Pair:
        return curve_extremes(self.region, curve, stratum)

    @cached_property
    def region(self) -> SlicedRegion | None:
        rates, points = self.rates, self.betas.points
        if not is_closed(rates, self.betas):
            return None
        drop = rates.value(self.maximum.near) - rates.at_each(rates.value, points)
        spare = np.maximum(special.chdtri(1, 1 - self.level) / 2 - drop, 0)[:, None]
        # An expected count μ costs μ − m − m·log(μ/m), which Lambert's W inverts.
        counts, log_exposure = rates.counts, rates.at_each(rates.log_exposure, points)
        argument = np.maximum(-np.exp(-1 - spare / np.maximum(counts, 1)), np.nextafter(-np.exp(-1), 0))
        lower, upper = (-counts * special.lambertw(argument, branch).real for branch in (0, -1))
        with np.errstate(divide="ignore"):
            limits = np.log(np.abs(lower)), np.log(np.where(counts > 0, upper, spare))
        return SlicedRegion(self.betas, limits[0] - log_exposure, limits[1] - log_exposure)


class SearchedProfileLimits:
    """For the full likelihood with several parameters, by constrained optimisation from an interior maximum."""

    def __init__(self, rates: ShapeLikelihood, maximum: Maximum, level: float) -> None:
        self.rates, self.critical = rates, float(special.chdtri(1, 1 - level))
        self.peak = float(rates.value(maximum.beta))
        self.center, self.spread = whitening(rates, maximum.beta)

    def beta(self) -> Pair:
        limits = [
            axis.value(self._extremes(lambda z, _, i=i: z[i], 1))  # type: ignore[misc]
            for i, axis in enumerate(self.rates.axes)
        ]
        return np.array(limits)[:, 0], np.array(limits)[:, 1]

    def log_curve(self, curve: Curve, stratum: int) -> Pair:
        count = int(self.rates.counts[stratum])

        def at_age(index: int) -> Floats:
            def log_value(z: Floats, log_count: float) -> float:
                beta = self._beta(z)
                return float(log_count - self.rates.log_exposure(beta)[stratum] + curve.log_shape(beta)[index])

            return self._extremes(log_value, count) if count else np.full(2, np.nan)

        lower, upper = np.array([at_age(index) for index in range(len(curve.ages))]).T
        return lower, upper

    def _beta(self, z: Floats) -> Floats:
        return np.array([axis.value(each) for axis, each in zip(self.rates.axes, z, strict=True)])

    def _extremes(self, function: Callable[[Floats, float], float], count: int) -> Floats:
        """The least and greatest `function(z, log of the expected count)`. The search runs in standard errors."""

        def value(point: Floats) -> float:
            return function(self.center + self.spread @ point[:-1], np.log(count) + point[-1] / np.sqrt(count))

        def spare(point: Floats) -> float:
            shift = point[-1] / np.sqrt(count)
            drop = self.peak - self.rates.value(self._beta(self.center + self.spread @ point[:-1]))
            return float(max(self.critical - 2 * (drop + count * (np.expm1(shift) - shift)), -1e8))

        found = searched_extremes(value, spare, len(self.center) + 1, self.critical)
        warn(
            [NO_PROFILE_LIMIT]
            * bool(abs(value(np.zeros(len(self.center) + 1))) < 1e100 and not np.isfinite(found).all())
        )
        return np.where(np.isinf(found), np.nan, found)


def searched_extremes(
    value: Callable[[Floats], float], spare: Callable[[Floats], float], size: int, critical: float
) -> Floats:
    """The least and greatest `value` where `spare` is not negative. Points are in standard errors from the estimate.

    A limit is infinite if the search left its range with likelihood to spare, and NaN if it failed.
    """
    origin, found = np.zeros(size), []
    with np.errstate(all="ignore"):
        if not abs(middle := value(origin)) < 1e100:
            return np.full(2, np.nan)
        slope = optimize.approx_fprime(origin, value, 1e-6)
        if not (length := np.linalg.norm(slope)) > 0:
            return np.full(2, np.nan)

        def gain(side: int, point: Floats) -> float:
            return float(side * (value(point) - middle) / length)

        for side in (-1, 1):
            start = side * np.sqrt(critical) * slope / length
            # From far outside the region, the first linearisation would be useless.
            start = next((start * share for share in 0.7 ** np.arange(20) if spare(start * share) > -critical), origin)
            found.append(middle + side * length * _greatest(partial(gain, side), spare, start))
    return np.array(found)


def _greatest(gain: Callable[[Floats], float], spare: Callable[[Floats], float], point: Floats) -> float:
    previous = np.nan
    for _ in range(3):
        search = optimize.minimize(
            lambda at: -gain(at),
            point,
            method="SLSQP",
            jac="3-point",
            bounds=[(-_FARTHEST, _FARTHEST)] * len(point),
            constraints={"type": "ineq", "fun": spare},
            options={"ftol": 1e-8, "maxiter": 200},
        )
        point, best, left = search.x, gain(search.x), spare(search.x)
        if left > 1e-4 and best > 10:
            return np.inf
        # Rounding can stall the search at the answer. A fresh start that gets no further confirms it.
        if left > -1e-4 and (search.success or abs(best - previous) < 1e-6):
            return best
        previous = best
    return np.nan
