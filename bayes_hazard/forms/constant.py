"""No ageing: h = 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Beta, Form, WindowDerivatives


class Constant(Form):
    name = "constant"
    axes = ()

    def formula(self) -> str:
        return "λ(t) = λ₀"

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return xp.zeros(np.shape(age))

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        return xp.log(end - start)

    def age_at_share(self, start: Floats, end: Floats, share: Floats, beta: Beta) -> Floats:
        return np.minimum(start + (end - start) * share, end)

    def gradient(self, age: Floats, beta: Beta) -> Floats:
        return np.zeros((len(age), 0))

    def hessian(self, age: Floats, beta: Beta) -> Floats:
        return np.zeros((len(age), 0, 0))

    def window_derivatives(self, start: Floats, end: Floats, beta: Beta) -> WindowDerivatives:
        return WindowDerivatives(self.gradient(start, beta), self.hessian(start, beta))

    def window_information(self, start: Floats, end: Floats, beta: Beta) -> Floats:
        return self.hessian(start, beta)
