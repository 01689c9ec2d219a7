"""The priors of the terms beyond age: the defaults, and those that shrink each term towards nothing."""

import math

from bayes_hazard.forms.axis_priors import AxisPrior, HalfNormalZ, LogGammaZ, NormalZ, StandardNormal
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.description import Model
from bayes_hazard.model.repeats import DELAY, SHARE, longest_delay
from bayes_hazard.model.terms.calendar import TREND_SCALE
from bayes_hazard.model.terms.scatter import SCATTER

# The shape and the mean of each gamma prior. A shape under 1 puts most of the mass near 0, and leaves a long tail.
# The terms of the log rate state their own.
SHRINKING = {"wiggle": (0.4, 0.35), "frailty": (0.4, 0.55), SHARE: (0.3, 0.1)}
# Where periods differ, a trend is hard to tell from a run of good or bad ones, and to shrink it away would bias the
# rate at the last date. So the sd of the trend's prior is at least this many times the scatter.
TREND_PER_SCATTER = 2.0
# Where age and date trade off, a trend's prior with a long tail would leave the rate at an age with no usable mean.
WIDEST_TREND = 1.5


def defaults(model: Model) -> dict[str, AxisPrior]:
    priors: dict[str, AxisPrior] = {
        name: HalfNormalZ(Axis(name, 0.0, math.inf, origin=scale.usual), f"half-normal({scale.usual:g})")
        for name, scale in model.design.scales.items()
        if scale.usual
    }
    if model.repeats:
        longest = longest_delay(model.records)
        priors[SHARE] = LogGammaZ(Axis(SHARE, 0.0, 1.0, 0.5), "its odds are exponential with mean 0.3", 1.0, 1 / 0.3)
        text = f"up to {longest:.3g}, with log odds that are normal with sd 1.5; median {longest / 10:.3g}"
        priors[DELAY] = NormalZ(Axis(DELAY, 0.0, longest, longest / 10, time_power=1), text, 1.5)
    return priors


def shrinking(usual: AxisPrior, gamma: tuple[float, float] | None, share: float = 1.0) -> AxisPrior:
    """The gamma prior with this shape and a share of this mean, if there is one."""
    if gamma is None:
        return usual
    shape, mean, axis = gamma[0], share * gamma[1], usual.axis
    text = f"{'' if axis.is_positive else 'its odds are '}gamma with shape {shape:.3g} and mean {mean:.3g}"
    return LogGammaZ(axis, text, shape, shape / mean * (axis.origin if axis.is_positive else 1))


def shrinking_trend(trend: Axis, per_scatter: float) -> tuple[AxisPrior, AxisPrior]:
    """A prior of the trend's scale, which is still to be shrunk, and that of the trend over its scale."""
    sd = f"√({TREND_SCALE}² + ({per_scatter:.3g}·{SCATTER})²)" if per_scatter else TREND_SCALE
    return (
        HalfNormalZ(Axis(TREND_SCALE, 0.0, math.inf, origin=1.0), ""),
        StandardNormal(trend, f"its effect from the first date to the last is normal(0, {sd}, up to {WIDEST_TREND:g})"),
    )
