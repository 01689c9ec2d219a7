"""χ² intervals for λ₀ given β, the joint region built from them, and its band (Atwood 1990, section 5.1)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.errors import NotApplicableError, warn
from bayes_hazard.frequentist.beta_set import BetaSet
from bayes_hazard.frequentist.limits import Pair, SlicedRegion, curve_extremes, is_closed
from bayes_hazard.inference.curves import Curve
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region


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


def log_lambda0_limits(rates: ShapeLikelihood, betas: Floats, level: float) -> tuple[Floats, Floats]:
    """The χ² limits at each column of `betas`, with shape (columns, strata)."""
    lower, upper = log_count_limits(rates.counts, all_replaced(rates), level)
    log_exposure = rates.at_each(rates.log_exposure, betas)
    return lower - log_exposure, upper - log_exposure


class ConservativeLimits:
    """β from the conditional likelihood, and all else from the extremes over the joint region.

    `beta_set(level, joint)` is the score set or the likelihood-ratio set.
    """

    def __init__(self, rates: ShapeLikelihood, beta_set: Callable[[float, bool], BetaSet], level: float) -> None:
        self.rates, self._find_set, self.level = rates, beta_set, level
        # The region's two intervals share the chance of a miss. With no β there is only one.
        self.part_level = (1 + level) / 2 if rates.axes else level

    @cached_property
    def _own_set(self) -> BetaSet:
        return self._find_set(self.level, False)

    @cached_property
    def _joint_set(self) -> BetaSet:
        return self._find_set(self.part_level, True)

    def beta(self) -> Pair:
        warn(self._own_set.warnings())
        return self._own_set.lower, self._own_set.upper

    def log_curve(self, curve: Curve, stratum: int) -> Pair:
        warn(self._joint_set.warnings())
        return curve_extremes(self.region, curve, stratum)

    @cached_property
    def region(self) -> SlicedRegion | None:
        betas = self._joint_set
        if not is_closed(self.rates, betas):
            return None
        return SlicedRegion(betas, *log_lambda0_limits(self.rates, betas.points, self.part_level))

    def joint_region(self) -> Region:
        if self.region is None:
            raise NotApplicableError("The conditional likelihood does not bound β, so there is no joint region.")
        (axis,), betas = self.rates.axes, self.region.betas
        cut_at = tuple(float(end) for end in (betas.lower[0], betas.upper[0]) if end in (axis.lower, axis.upper))
        edges = self.region.log_lower[:, 0], self.region.log_upper[:, 0]
        return Region("conditional region", self.level, betas.points[0], *edges, cut_at)
