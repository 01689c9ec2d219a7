"""Has the hazard the assumed form? (Atwood 1990, section 6.3)"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.checks import common, uniformity
from bayes_hazard.checks.mixture import Mixture, pieces_with_failures
from bayes_hazard.checks.redrawing import redrawn
from bayes_hazard.checks.refitting import Refitter
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.display import form_title
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.options import resolve_seed

ADVICE = "Do not use this form's band. Look at the Q-Q plot for the ages at fault, and try another form or your own."


def form_of_hazard(fit: Fit, *, beta: Any = None, bootstrap: int = 0, seed: int | None = None) -> Check:
    """Test the failure ages against the distribution that the form gives them, given each component's count.

    β is the conditional MLE unless given. Replacements are left out. `table` has the points of the Q-Q plot and the
    two c.d.f.s. The exact Kolmogorov-Smirnov p-value decides; PHAZE prints the asymptotic one.

    Those p-values are too large when β is estimated or the windows differ. `bootstrap` simulates that many sets of
    records, estimating β anew in each unless it was given, and its Kolmogorov-Smirnov p-value then decides.

    Examples
    --------
    >>> from bayes_hazard import datasets, fit_mle
    >>> round(form_of_hazard(fit_mle(datasets.valves(), "exponential")).p_value, 3)
    0.838
    """
    conditional, rounding = timed_failures(fit, "The test of the form")
    at, assumed = common.assumed_beta(conditional, beta)
    table, tests, details, cautions = compare_with(Mixture.given_counts(conditional, at), conditional.ages, "age")
    details |= {"form": fit.form.name, "beta": common.reported(assumed)}
    p_value = tests[uniformity.KS][1]
    if common.check_bootstrap(bootstrap):
        details |= {"bootstrap": bootstrap, "seed": (seed := resolve_seed(seed))}
        simulated = simulated_statistics(conditional, at, bootstrap, seed, refit=beta is None)
        for name, column in zip((uniformity.KS, uniformity.AD, uniformity.CVM), simulated, strict=True):
            tests[f"{name}, simulated"] = tests[name][0], common.simulated_p(tests[name][0], column)
        p_value = tests[f"{uniformity.KS}, simulated"][1]
    return Check(
        fit.data,
        assumption(fit, beta),
        p_value,
        tests_table(tests),
        table,
        ADVICE,
        ("qq", "cdf"),
        details,
        "",
        rounding + cautions,
    )


def assumption(fit: Fit, beta: Any) -> str:
    return f"the hazard has the {form_title(fit.form.name)} form" + ("" if beta is None else f" with β = {beta}")


def timed_failures(fit: Fit, method: str) -> tuple[ShapeLikelihood, tuple[str, ...]]:
    """The conditional likelihood of exactly timed failures, and a warning if their ages had to be unrounded."""
    conditional = common.conditional_of(fit)
    fit.data._require_exact_times(method)
    if conditional.n_failures == 0:
        raise NotApplicableError(f"{method} needs a failure that did not end its component's record.")
    data, rounding = common.unrounded(conditional.data)
    return ShapeLikelihood.conditional(fit.form, data), rounding


def compare_with(
    mixture: Mixture, times: Floats, word: str
) -> tuple[pd.DataFrame, dict[str, tuple[float, float]], dict[str, Any], tuple[str, ...]]:
    """The table, the tests, the details and the warnings for these times against this distribution."""
    ordered, rank = np.sort(times), np.arange(1, len(times) + 1)
    model = mixture.cdf(ordered)
    expected = mixture.quantile(rank / (len(times) + 1))
    table = pd.DataFrame({word: ordered, "expected": expected, "model_cdf": model, "empirical_cdf": rank / len(times)})
    tests = uniformity.tests(model)
    details = {"failures": len(times), "farthest_failure": int(uniformity.ks_distances(model).argmax()) + 1}
    return table, tests, details, (uniformity.NO_ANDERSON_DARLING,) * int(np.isnan(tests[uniformity.AD][0]))


def simulated_statistics(conditional: ShapeLikelihood, beta: Floats, times: int, seed: int, refit: bool) -> Floats:
    """The three statistics of records redrawn at this β, with shape (3, times)."""
    pieces, refitter, found = pieces_with_failures(conditional), Refitter(conditional, beta), []
    mixture = Mixture.given_counts(conditional, beta, pieces)
    for copies in redrawn(conditional, beta, times, seed):
        ordered = np.sort(copies.age)
        if refit and len(beta):
            mixture = Mixture.given_counts(conditional, refitter.estimates(copies, ordered)[..., None], pieces)
        found.append(uniformity.statistics(mixture.cdf(ordered)))
    return np.hstack(found)
