"""A form for failures on demand, where λ₀·h(t; β) is the odds of failure and not a rate."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData, refuse_demands
from bayes_hazard.errors import Caution, NotApplicableError
from bayes_hazard.forms.axis_priors import AxisPrior
from bayes_hazard.forms.base import Beta, Convention, Form
from bayes_hazard.forms.parameter import PROBABILITY_AXIS


class LogOdds(Form):
    """The parameters are those of `base`. Results give p₀, the probability whose odds are λ₀."""

    rate_axis = PROBABILITY_AXIS

    def __init__(self, base: Form) -> None:
        self.base, self.age_range, self.name, self.axes = base, base.age_range, base.name, base.axes_on_log_odds()
        self.log_linear, self.can_turn, self.why_no_mle = base.log_linear, base.can_turn, base.why_no_mle
        self.usual_spread, self.scale_advice = base.usual_spread, base.scale_advice.replace("λ₀ is the hazard", "p₀ is")
        self.conventions = tuple(name for name in base.conventions if name == "log-linear")

    def adapted_to(self, data: FailureData) -> Form:
        if not data.on_demand:
            raise NotApplicableError(f"This {self.title} is from a fit of demands. Give its name, {self.name!r}.")
        return self

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.base.log_h(age, beta, xp)

    def log_h_of(self, own: Ints, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.base.log_h_of(own, age, beta, xp)

    def gradient(self, age: Floats, beta: Beta) -> Floats:
        return self.base.gradient(age, beta)

    def hessian(self, age: Floats, beta: Beta) -> Floats:
        return self.base.hessian(age, beta)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> NoReturn:
        """Whatever integrates the form over age takes it to be a rate."""
        refuse_demands("This")

    def formula(self) -> str:
        return self.base.formula().replace("λ(t) = λ₀", "p(t)/(1 − p(t)) = p₀/(1 − p₀)" if self.axes else "p(t) = p₀")

    @property
    def settings(self) -> dict[str, Any]:
        return self.base.settings

    def saved(self) -> dict[str, Any]:
        return {"log_odds_of": self.base.saved()}

    @property
    def group_parameters(self) -> list[str]:
        return self.base.group_parameters

    @property
    def scaled_blocks(self) -> dict[str, list[str]]:
        return self.base.scaled_blocks

    @property
    def latent_parameters(self) -> list[str]:
        return self.base.latent_parameters

    @property
    def beta_is_trend(self) -> bool:
        return self.base.beta_is_trend

    def default_priors(self, data: FailureData) -> tuple[AxisPrior, ...]:
        return self.base.default_priors_on_log_odds(data)

    def convention(self, name: str) -> Convention:
        return self.base.convention(name)

    def check_failures(self, data: FailureData) -> None:
        self.base.check_demands(data)

    def hazard_cautions(self, ages: Floats) -> list[Caution]:
        typical = [axis.origin + axis.scale for axis in self.axes]
        with np.errstate(all="ignore"):
            is_extreme = self.log_linear and (np.abs(self.log_h(ages, typical)) > 1e100).any()
        return (
            [
                Caution(
                    "degenerate-at-age-zero",
                    f"At age 0 the {self.title} gives a probability of 0 if β > 0, and 1 if β < 0.",
                )
            ]
            if is_extreme
            else []
        )
