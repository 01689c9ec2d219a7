"""The exploratory steps of the guide's analysis (section 1.3, steps 2 to 6)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayes_hazard import checks
from bayes_hazard.checks import Check
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.frequentist.mle import MLE


@dataclass(frozen=True)
class Assumptions:
    """The checks that could be made, and for each of the others the reason. A form's check is named `form: NAME`."""

    checks: Mapping[str, Check]
    not_checked: Mapping[str, str]

    def fails(self, name: str) -> bool:
        return name in self.checks and self.checks[name].holds is False

    def rejects_form(self, form: str) -> bool:
        return self.fails(f"form: {form}")


def check_assumptions(fits: Mapping[str, MLE], seed: int) -> Assumptions:
    data = next(iter(fits.values())).data
    made: dict[str, Check] = {}
    reasons: dict[str, str] = {}

    def attempt(name: str, run: Callable[[], Check]) -> None:
        try:
            check = run()
        except NotApplicableError as reason:
            reasons[name] = str(reason)
            return
        if check.holds is None:
            reasons[name] = check.conclusion
        else:
            made[name] = check

    # Either number of simulations makes the 5% level exact. The smaller only gives coarser p-values.
    simulated: dict[str, Any] = {"bootstrap": 499 if data.n_failures <= 5000 else 99, "seed": seed}
    attempt("calendar_time", partial(checks.calendar_time, data))
    attempt("trend", partial(checks.trend, data))
    for name, fit in fits.items():
        attempt(f"form: {name}", partial(checks.form_of_hazard, fit, **simulated))
    # The other checks assume a form, so they get the first one that fits.
    fit = min(fits.values(), key=lambda each: Assumptions(made, {}).rejects_form(each.form.name))
    attempt("common_beta", partial(checks.common_beta, fit, **simulated))
    attempt("clustering", partial(checks.clustering, fit))
    attempt("common_rate", partial(checks.common_rate, fit, **simulated))
    return Assumptions(made, reasons)
