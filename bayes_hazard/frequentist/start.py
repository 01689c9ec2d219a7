"""A first value of β that is usually right to ten digits, from the sufficient statistic."""

from __future__ import annotations

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms import Exponential, Weibull
from bayes_hazard.inference.likelihood import ShapeLikelihood


def quick_peak(likelihood: ShapeLikelihood) -> Floats | None:
    """For one λ₀ and no covariates. None if it does not apply, or fails.

    On the form's clock x, V = Σ ±exp(b·x)/b over the windows' ends. That is cheap, but cancels near b = 0 and for short
    windows, so the result is only a start for the careful formulas.
    """
    form = likelihood.form
    if not isinstance(form, Exponential | Weibull) or len(likelihood.counts) > 1 or len(likelihood.axes) > 1:
        return None
    shift, weight = float(isinstance(form, Weibull)), np.exp(likelihood.log_weight)
    late = likelihood.start > 0 if shift else slice(None)
    x = form.clock(np.concatenate([likelihood.end, likelihood.start[late]])) - form.clock(likelihood.ages).mean()
    signed = np.concatenate([weight, -weight[late]])
    terms = np.array([signed, signed * x, signed * x * x])
    slope = 1.0 if shift else 0.3 / np.ptp(x)
    for _ in range(10):
        total, first, second = terms @ np.exp(slope * x)
        mean, variance = first / total - 1 / slope, second / total - (first / total) ** 2 + 1 / slope**2
        slope -= mean / variance
        if mean**2 < 1e-14 * variance:
            return np.array([slope - shift]) if slope > 0 or not shift else None
    return None
