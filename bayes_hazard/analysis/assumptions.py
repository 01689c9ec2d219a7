"""The exploratory steps of the guide's analysis (section 1.3, steps 2 to 6), and the checks of a posterior."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from bayes_hazard import checks
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.checks import Check
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.design import Values
from bayes_hazard.progress import reached


@dataclass
class Assumptions:
    """The checks that could be made, and for each of the others the reason. A form's check is named `form: NAME`."""

    checks: dict[str, Check] = field(default_factory=dict)
    not_checked: dict[str, str] = field(default_factory=dict)

    def fails(self, name: str) -> bool:
        return name in self.checks and self.checks[name].holds is False

    def rejects_form(self, form: str) -> bool:
        return self.fails(f"form: {form}")

    def first_that_fits(self, forms: Iterable[str]) -> str:
        """The form for whatever must assume just one."""
        return min(forms, key=self.rejects_form)

    def attempt(self, name: str, run: Callable[..., Check], *arguments: Any, **options: Any) -> None:
        reached(name)
        try:
            check = run(*arguments, **options)
        except NotApplicableError as reason:
            self.not_checked[name] = str(reason)
            return
        if check.holds is None:
            self.not_checked[name] = check.conclusion
        else:
            self.checks[name] = check


def check_assumptions(fits: Mapping[str, MLE], level: float, seed: int) -> Assumptions:
    data, found = next(iter(fits.values())).data, Assumptions()
    # Either number of simulations makes the 5% level exact. The smaller only gives coarser p-values.
    simulated = {"bootstrap": 499 if data.n_failures + data.n_components <= 5000 else 99, "seed": seed}
    for name, fit in fits.items():
        # With no ages, the test of demands against the form would be that of a common probability.
        if not data.on_demand or data._has_several_ages:
            found.attempt(
                f"form: {name}", checks.goodness_of_fit if data.on_demand else checks.form_of_hazard, fit, **simulated
            )
    fit = fits[found.first_that_fits(fits)]
    if data.on_demand:
        found.attempt("trend", checks.trend, fit)
        found.attempt("common_rate", checks.common_rate, fit, level=level, **simulated)
        return found
    if data.window_counted.all() and data.has_ages:
        found.attempt("counts", checks.goodness_of_fit, fit, **simulated)
    found.attempt("calendar_time", checks.calendar_time, fit)
    found.attempt("trend", checks.trend, fit)
    found.attempt("common_beta", checks.common_beta, fit, level=level, **simulated)
    found.attempt("clustering", checks.clustering, fit)
    found.attempt("common_rate", checks.common_rate, fit, level=level, **simulated)
    return found


def check_posterior(found: Assumptions, posterior: Posterior, ages: ArrayLike, level: float, at: Values) -> None:
    for feature in ("counts",) if posterior.data.on_demand else ("counts", "mean_cumulative", "gaps"):
        found.attempt(f"predictive: {feature}", checks.predictive, posterior, feature, seed=posterior.seed)
    found.attempt("prior_sensitivity", checks.prior_sensitivity, posterior, ages, level, at=at)
