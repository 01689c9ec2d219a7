"""The threshold form: a constant hazard up to an unknown age, the onset, and a log-linear one from there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.axis_priors import AxisPrior, LogisticZ, NormalZ
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.special import log_exprel

# Twice the exponential form's, because the slope acts on half of the ages on average.
_SLOPE_SD = 8.0


class Threshold(Form):
    """β may be negative too. If it could not, the probability of ageing would be 1 for any records."""

    name = "threshold"
    why_no_mle = "where there is no ageing the onset is not determined, so the usual intervals do not hold"

    def __init__(self, age_range: tuple[float, float]) -> None:
        self.age_range, (youngest, oldest) = age_range, age_range
        self.axes = (
            Axis("beta", -math.inf, math.inf, scale=1 / (oldest - youngest), time_power=-1),
            Axis("onset", youngest, oldest, (youngest + oldest) / 2, time_power=1),
        )

    @property
    def group_parameters(self) -> list[str]:
        return ["beta"]

    def formula(self) -> str:
        return "λ(t) = λ₀·exp(β·max(t − onset, 0))"

    def default_priors(self, data: FailureData) -> tuple[AxisPrior, ...]:
        slope, onset = self.axes
        text = f"β times the span of the observed ages is normal(0, {_SLOPE_SD:g})"
        return NormalZ(slope, text, _SLOPE_SD), LogisticZ(onset, "uniform over the observed ages")

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        # Under Numba, PyTensor 2 can round the gradient of a sum of maxima to a whole number.
        return beta[0] * (age - beta[1] + xp.abs(age - beta[1])) / 2

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        turn = xp.minimum(xp.maximum(start, beta[1]), end)
        log_mean = self.log_h(turn, beta, xp) + log_exprel(beta[0] * (end - turn), xp)
        return xp.log(turn - start + (end - turn) * xp.exp(log_mean))
