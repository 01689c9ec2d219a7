"""χ² intervals for λ₀ given β, the joint region built from them, and its band (Atwood 1990, section 5.1)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.frequentist.score import BetaSet
from bayes_hazard.inference.curves import Curve
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Bools, Floats


def log_count_limits(failures: ArrayLike, all_replaced: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """Limits for the log of λ₀·V (eqs. 13 and 14).

    The upper limit has 2(m + 1) degrees of freedom unless every component is failure-censored. The guide's text says
    2m for mixed censoring, but its printed results use the wider 2(m + 1).
    """
    count, tail = np.asarray(failures), (1 - level) / 2
    lower = np.where(count > 0, special.gammaincinv(np.maximum(count, 1), tail), 0.0)
    with np.errstate(divide="ignore"):
        return np.log(lower), np.log(special.gammainccinv(count + ~np.asarray(all_replaced), tail))


def all_replaced(rates: ShapeLikelihood) -> Bools:
    """For each stratum, whether all its components are failure-censored."""
    time_censored = ~rates.data.failure_censored[rates.data.window_component[rates.order]]
    return np.bincount(rates.stratum, time_censored) == 0


def part_level(level: float, rates: ShapeLikelihood) -> float:
    """The level of each of the region's two intervals. With no β there is only one."""
    return (1 + level) / 2 if rates.form.axes else level


def log_lambda0_limits(rates: ShapeLikelihood, betas: Floats, level: float) -> tuple[Floats, Floats]:
    """The χ² limits at each column of `betas`, with shape (columns, strata)."""
    lower, upper = log_count_limits(rates.counts, all_replaced(rates), level)
    log_exposure = rates.at_each(rates.log_exposure, betas)
    return lower - log_exposure, upper - log_exposure


def is_closed(rates: ShapeLikelihood, betas: BetaSet) -> bool:
    """Whether the hazard has extremes over the set."""
    bounded = np.isfinite(betas.lower).all() and np.isfinite(betas.upper).all()
    return betas.points.shape[1] > 0 and bool(bounded or rates.form.has_limit_at_infinity)


def conservative_limits(rates: ShapeLikelihood, betas: BetaSet, curve: Curve, level: float) -> tuple[Floats, Floats]:
    """The least and greatest log value of the curve over the joint region, with shape (strata, ages)."""
    shape = (len(rates.counts), len(curve.ages))
    if not is_closed(rates, betas):
        return np.full(shape, np.nan), np.full(shape, np.nan)
    lower, upper = log_lambda0_limits(rates, betas.points, part_level(level, rates))
    log_shape = np.broadcast_to(curve.log_shape(betas.points[..., None]), (len(lower), shape[1]))
    with np.errstate(invalid="ignore"):
        least = np.array([np.min(lower + column[:, None], axis=0) for column in log_shape.T]).T
        greatest = np.array([np.max(upper + column[:, None], axis=0) for column in log_shape.T]).T
    return least, greatest


def joint_region(rates: ShapeLikelihood, betas: BetaSet, level: float) -> Region:
    (axis,) = rates.form.axes
    lower, upper = log_lambda0_limits(rates, betas.points, part_level(level, rates))
    cut_at = tuple(float(end) for end in (betas.lower[0], betas.upper[0]) if end in (axis.lower, axis.upper))
    return Region("conditional region", level, betas.points[0], lower[:, 0], upper[:, 0], cut_at)
