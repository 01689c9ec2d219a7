"""What each kind of interval must be able to give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import warn
from bayes_hazard.frequentist.beta_set import BetaSet
from bayes_hazard.inference.curves import Curve
from bayes_hazard.inference.likelihood import ShapeLikelihood

Pair = tuple[Floats, Floats]


class Limits(Protocol):
    """Lower and upper limits at one level. NaN marks a limit that does not exist."""

    def beta(self) -> Pair: ...

    def log_curve(self, curve: Curve, stratum: int) -> Pair:
        """The logs of the limits, at each age."""


@dataclass(frozen=True)
class SlicedRegion:
    """A region given as limits of log λ₀, with shape (points, strata), at each point of a set of β."""

    betas: BetaSet
    log_lower: Floats
    log_upper: Floats

    def extremes(self, function: Callable[[Floats, Floats], Floats], stratum: int) -> Pair:
        """The least and greatest of `function(beta, log λ₀)`, which must be monotone in λ₀."""
        with np.errstate(all="ignore"):
            edges = [
                function(self.betas.points[..., None], edge[:, [stratum]]) for edge in (self.log_lower, self.log_upper)
            ]
        return np.min(edges, axis=(0, 1)), np.max(edges, axis=(0, 1))


def is_closed(rates: ShapeLikelihood, betas: BetaSet) -> bool:
    """Whether the hazard has extremes over the set."""
    bounded = np.isfinite(betas.lower).all() and np.isfinite(betas.upper).all()
    return betas.points.shape[1] > 0 and bool(bounded or rates.form.has_limit_at_infinity)


def curve_extremes(region: SlicedRegion | None, curve: Curve, stratum: int) -> Pair:
    if region is None:
        warn(["The likelihood does not bound β at this level, so there is no band."])
        return np.full(len(curve.ages), np.nan), np.full(len(curve.ages), np.nan)
    return region.extremes(lambda beta, log_lambda0: log_lambda0 + curve.log_shape(beta), stratum)
