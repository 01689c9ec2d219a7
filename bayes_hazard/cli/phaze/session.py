"""The environment (the guide's section 3.2): the data, the model, the switches and β₀."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_hazard.cli.phaze.console import Console
from bayes_hazard.cli.phaze.syntax import Arguments, Choices
from bayes_hazard.cli.phaze.text import number
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError
from bayes_hazard.forms import setting_of
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.options import Likelihood

# The table behind each plot that a command made, by the plot's name.
Figures = dict[str, pd.DataFrame]

SWITCHES = {
    "LE": ("each component has its own lambda0", "all components have the same lambda0"),
    "FL": ("beta is estimated from the conditional likelihood", "beta is estimated from the full likelihood"),
    "AN": ("joint normality is not assumed", "the MLE of (beta, log lambda0) is taken as jointly normal"),
    "PF": ("no plot files are offered", "commands with a plot offer to write its figures to a file"),
}
# The switches that follow one that is turned on or off. AN cannot stand without LE and FL.
_FOLLOWERS = {("AN", True): ("LE", "FL"), ("LE", False): ("FL", "AN"), ("FL", False): ("AN",)}


@dataclass
class Session:
    console: Console
    loaded: FailureData | None = None
    data_name: str | None = None
    data_paths: list[Path] = field(default_factory=list)
    model: str = ""
    center: float | bool = False
    t0: float | None = None
    switches: dict[str, bool] = field(default_factory=lambda: dict.fromkeys(SWITCHES, False))
    parameter: str | None = None
    beta0: float = 0.0
    # Where β₀ is an MLE that is infinite or on a bound, the likelihood that gave it.
    beta0_limit_of: Likelihood | None = None

    @property
    def data(self) -> FailureData:
        return self.require_data()

    def require_data(self) -> FailureData:
        if self.loaded is None:
            raise InputError("There are no data yet. GD reads a file.")
        return self.loaded

    @property
    def likelihood(self) -> Likelihood:
        return "full" if self.switches["FL"] else "conditional"

    @property
    def form_settings(self) -> dict[str, Any]:
        return {"t0": self.t0} if setting_of(self.model) == "t0" else {"center": self.center}

    def fit(self, likelihood: Likelihood | None = None, *, by_component: bool = False) -> MLE:
        group = "component" if by_component else None
        return fit_mle(self.data, self.model, likelihood or self.likelihood, group=group, **self.form_settings)

    def estimate(self, *, with_rates: bool = False) -> MLE:
        """The fit that the switches ask for. Its β becomes β₀."""
        fit = self.fit(by_component=not self.switches["LE"] and (with_rates or self.switches["FL"]))
        self.adopt(fit)
        return fit

    def adopt(self, fit: MLE) -> None:
        if not math.isnan(fit.beta):
            self.beta0, self.beta0_limit_of = fit.beta, None if fit.status == "interior" else fit.likelihood

    def assumed_beta(self, default_from: Likelihood | None) -> float | None:
        """β₀ as the `beta=` of a method whose default is the MLE from this likelihood.

        The library takes no β at the end of its range, but can reach that limit when left to find the MLE itself.
        """
        if self.beta0_limit_of is None:
            return self.beta0
        if self.beta0_limit_of == default_from:
            return None
        raise InputError(f"beta0 is {number(self.beta0)}, an MLE at the end of beta's range. Set another with SB.")

    def reset_beta0(self) -> None:
        self.beta0, self.beta0_limit_of = 0.0, None

    def switch_status(self, name: str) -> str:
        on = self.switches[name]
        return f"{name} is {'on' if on else 'off'}: {SWITCHES[name][on]}."

    def turn(self, name: str, on: bool) -> None:
        changed = [each for each in (name, *_FOLLOWERS.get((name, on), ())) if self.switches[each] != on]
        for each in changed:
            self.switches[each] = on
            self.console.say(self.switch_status(each))
        if changed and name != "PF":
            self.reset_beta0()

    def read_parameter(self, line: Arguments, choices: Choices) -> str:
        """The one on the line, else the one last used by CC, CI or ML, else the user's answer."""
        letter = line.optional_letter(choices)
        if letter is None and self.parameter in choices and (line.exhausted or line.at_number):
            letter = self.parameter
        letter = letter or line.letter(choices, "parameter")
        # An overlay is two calls of CI +.
        self.parameter = "+" if letter == "O" else letter
        return letter
