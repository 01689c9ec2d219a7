"""The Weibull, or power-law, hazard: h = (t/t₀)^β, with β > −1 and no unit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.base import Beta, LogLinearForm, WindowDerivatives
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.special import log_age, log_exprel, tilted_uniform, tilted_uniform_quantile


class Weibull(LogLinearForm):
    """Its coordinate z is log(1 + β). On the clock log(t/t₀) it is the exponential form with slope 1 + β."""

    name = "weibull"
    axes = (Axis("beta", -1.0, math.inf),)

    def __init__(self, t0: float) -> None:
        self.t0 = t0

    @property
    def settings(self) -> dict[str, float]:
        return {"t0": self.t0}

    def formula(self) -> str:
        return f"λ(t) = λ₀·(t/{self.t0:.7g})^β"

    def late_entry_cautions(self, youngest: float, oldest: float) -> list[str]:
        if oldest > 3 * youngest:
            return []
        return [
            f"Over these ages a Weibull hazard can fall by a factor of {oldest / youngest:.3g} at most, so the "
            "posterior depends on the prior and its band may be too narrow. The exponential form has no such limit."
        ]

    def check_failures(self, data: FailureData) -> None:
        if (at_zero := data.failure_age == 0).any():
            raise NotApplicableError(
                f"Component {data.components[data.failure_component[at_zero][0]]} has a failure at age 0, where the "
                "Weibull hazard is zero or infinite. Give its true, positive age, or use another form."
            )

    def clock(self, age: Floats) -> Floats:
        return np.log(age / self.t0) if np.all(age > 0) else log_age(age / self.t0)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        shape = beta[0] + 1
        from_new, length = _log_length(start, end)
        to_end = math.log(self.t0) + shape * self.clock(end)
        if from_new.all():
            return to_end - xp.log(shape)
        late_entry = np.log(length) + log_exprel(-shape * length, xp)
        return to_end + (xp.where(from_new, -xp.log(shape), late_entry) if from_new.any() else late_entry)

    def age_at_share(self, start: Floats, end: Floats, share: Floats, beta: Beta) -> Floats:
        shape = beta[0] + 1
        from_new, length = _log_length(start, end)
        late_entry = length * (tilted_uniform_quantile(shape * length, share) - 1)
        age = end * np.exp(np.where(from_new, np.log(share) / shape, late_entry))
        return np.maximum(age, np.maximum(start, np.finfo(float).tiny))

    def window_derivatives(self, start: Floats, end: Floats, beta: Beta) -> WindowDerivatives:
        shape = beta[0] + 1
        from_new, length = _log_length(start, end)
        mean, variance = tilted_uniform(-shape * length)
        before_end, variance = length * mean, length**2 * variance
        if from_new.any():
            before_end, variance = np.where(from_new, 1 / shape, before_end), np.where(from_new, 1 / shape**2, variance)
        return WindowDerivatives((self.clock(end) - before_end)[:, None], variance[:, None, None])


def _log_length(start: Floats, end: Floats) -> tuple[Bools, Floats]:
    """Which windows start at age 0, and the others' length on the log clock."""
    from_new = np.asarray(start == 0)
    return from_new, np.where(from_new, 1.0, np.log1p((end - start) / np.where(from_new, 1.0, start)))
