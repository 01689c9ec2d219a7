"""Are failures spread as the form says, by age or over the calendar? (Atwood 1990, section 6.3)"""

from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.checks import common, uniformity
from bayes_hazard.checks.age_distribution import (
    AgeDistribution,
    AgeIntervals,
    intervals_with_failures,
    window_log_weights,
)
from bayes_hazard.checks.allowances import Tested, allowing_for
from bayes_hazard.checks.redrawing import Refitter, redrawn
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted, form_title
from bayes_hazard.errors import Caution, NotApplicableError
from bayes_hazard.forms import make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.model.shape_likelihood import ShapeLikelihood, failure_shares
from bayes_hazard.options import resolve_seed

_ADVICE = "Do not use this form's band. Look at the Q-Q plot for the ages at fault, and try another form or your own."
_CALENDAR_ADVICE = (
    "Ageing would cause this, but so would a change in reporting, maintenance or duty. Check the plant's history."
)
_DATES_ADVICE = (
    "Look at the plot for the dates at fault, and check the plant's history. change= (--change) fits a step."
)


def form_of_hazard(fit: Fit, *, beta: Any = None, bootstrap: int = 0, seed: int | None = None) -> Check:
    """Test the failure ages against the distribution that the form gives them, given each component's count.

    Replacements are left out. The exact Kolmogorov-Smirnov p-value decides; PHAZE prints the asymptotic one. Those
    p-values are too large when β is estimated or the windows differ, which `bootstrap` corrects.

    Parameters
    ----------
    fit : MLE or Posterior
        A fit of exactly timed failures. The check uses its form and its records.
    beta : float or sequence of float, optional
        The value of β to assume, in the units of the fit. The default is the conditional MLE.
    bootstrap : int, default 0
        How many sets of records to simulate: 0, or at least 99. β is estimated anew in each unless it was given, and
        the simulated Kolmogorov-Smirnov p-value decides.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.

    Returns
    -------
    Check
        Its `table` has a row for each failure. `age` and `expected` are the points of the Q-Q plot, and `model_cdf` and
        `empirical_cdf` are the two distribution functions.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> fit = bh.fit_mle(bh.datasets.valves(), "exponential")
    >>> round(bh.checks.form_of_hazard(fit).p_value, 3)
    0.838
    """
    conditional, tested = timed_failures(fit, "The test of the form", beta)
    at, assumed = common.assumed_beta(conditional, beta)
    table, tests, details, cautions = _compare_with(
        AgeDistribution.given_counts(conditional, at), conditional.ages, "age"
    )
    details |= {"form": fit.form.name, "beta": common.reported(assumed)}
    p_value = tests[uniformity.KS][1]
    if common.check_bootstrap(bootstrap):
        details |= {"bootstrap": bootstrap, "seed": (seed := resolve_seed(seed))}
        simulated = simulated_statistics(conditional, at, bootstrap, seed, refit=beta is None)
        for name, column in zip((uniformity.KS, uniformity.AD, uniformity.CVM), simulated, strict=True):
            tests[f"{name}, simulated"] = tests[name][0], common.simulated_p(tests[name][0], column)
        p_value = tests[f"{uniformity.KS}, simulated"][1]
    assumption, results, plots = _assumption(fit, beta), tests_table(tests), ("qq", "cdf")
    return Check(fit.data, assumption, p_value, results, table, _ADVICE, plots, details, "", tested.cautions + cautions)


def form_by_subsets(fit: Fit, by: common.Subsets = "component", *, beta: Any = None) -> Check:
    """Test the form within each subset of the components, as suits components whose windows differ.

    Each subset has a Kolmogorov-Smirnov test, and Fisher's combination of their exact p-values decides.

    Parameters
    ----------
    fit : MLE or Posterior
        A fit of exactly timed failures. The check uses its form and its records.
    by : str or mapping, default "component"
        The label whose values are the subsets, or a mapping from each component's name to its subset.
    beta : float or sequence of float, optional
        The value of β, which counts as known. The default is the conditional MLE of all the records.

    Returns
    -------
    Check
        Its `table` has each subset's name, `failures`, `statistic`, `p_value` and `asymptotic_p_value`.
    """
    conditional, (*_, cautions) = timed_failures(fit, "The test of the form by subsets", beta)
    at, assumed = common.assumed_beta(conditional, beta)
    word, names, window_group = common.grouping(conditional.data, by)
    group = conditional.data._component_groups(word, window_group)
    shares = failure_shares(conditional, at)
    log_weight = window_log_weights(conditional, at)

    distance, counts = np.full(len(names), np.nan), np.bincount(group, conditional.counts).astype(int)
    group_windows = _members(window_group, len(names))
    group_failures = _members(group[conditional.failure_stratum], len(names))
    for index, (windows, failures) in enumerate(zip(group_windows, group_failures, strict=True)):
        if not len(failures):
            continue
        values = shares[failures]
        if np.ptp(conditional.stratum[windows]):
            windows = windows[np.isfinite(log_weight[windows])]
            intervals = AgeIntervals(conditional.start[windows], conditional.end[windows])
            distribution = AgeDistribution(conditional.form, at, intervals, log_weight[windows])
            values = distribution.cdf(conditional.ages[failures])
        distance[index] = uniformity.ks_distances(np.sort(values)).max()

    tested, p_values = counts > 0, np.full(len(names), np.nan)
    p_values[tested] = scipy.stats.kstwo.sf(distance[tested], counts[tested])
    table = pd.DataFrame({word: names, "failures": counts, "statistic": distance, "p_value": p_values})
    table["asymptotic_p_value"] = special.kolmogorov(np.sqrt(counts) * distance)
    # A lone failure on the very edge of its window has p = 0 only through the rounding of its age.
    on_edge = tested & (distance >= 1)
    combined = tested & ~on_edge
    statistic = -2 * np.log(np.maximum(p_values[combined], 1e-300)).sum() if combined.any() else np.nan
    p_value = float(special.chdtrc(2 * combined.sum(), statistic))
    if left_out := on_edge.sum():
        cautions += (
            Caution(
                "failures-on-edge",
                f"Fisher's combination leaves out {counted(left_out, word)} whose failures all lie on an edge of "
                "observation.",
            ),
        )
    assumption, tests = f"{_assumption(fit, beta)} within each {word}", tests_table({"Fisher": (statistic, p_value)})
    details = {"form": fit.form.name, "beta": common.reported(assumed)}
    finding = f"{names[np.nanargmin(p_values)]} fits worst"
    return Check(fit.data, assumption, p_value, tests, table, _ADVICE, ("p_values",), details, finding, cautions)


def _members(group: Ints, size: int) -> list[Ints]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(1, size)))


def calendar_time(data: FailureData | Fit) -> Check:
    """Test that all failures, replacements included, come from one constant rate in calendar time.

    Time runs from the first start of observation. PHAZE assumes that the number of components under observation never
    changes; this test follows that number, and agrees with PHAZE where it is constant. The exact Kolmogorov-Smirnov
    p-value decides. These are the PHAZE guide's KS and QQ commands at β = 0.

    A fit with further terms does not take the rate to be constant. Its failures are compared with the dates at which
    the whole fit expects them, given each component's count.

    Parameters
    ----------
    data : FailureData, MLE or Posterior
        Exactly timed failures with the components' installation times, or a fit of them.

    Returns
    -------
    Check
        Its `table` has each failure's `time` and `expected` time, in the records' unit, and `model_cdf` and
        `empirical_cdf`. Its default plot is the cumulative failure plot.
    """
    name, records, fit = "The calendar-time test", common.data_of(data), data if isinstance(data, Fit) else None
    records._require_exact_times(name)
    common.require_plain(records)
    if records.installed is None:
        raise NotApplicableError(f"{name} needs installation times, and these records have only ages.")
    if records.n_failures == 0:
        raise NotApplicableError(f"{name} needs a failure.")
    constant, noted = make_form("constant", records), tuple[Caution, ...]()
    if fit is not None and model_of(fit).terms:
        conditional, (_, data, _, _, noted) = timed_failures(fit, name, form=constant)
        log_weight, used = window_log_weights(conditional, []), ~data.is_replacement
        assumption, advice = "the failures are spread over the dates as the fit expects", _DATES_ADVICE
    else:
        data = (records if fit is None else estimates_of(fit).weighted_data())._with_single_failures(name)
        log_weight, used = np.log(data.window_weight), np.ones(data.n_failures, dtype=bool)
        assumption, advice = "the failure rate is constant in calendar time", _CALENDAR_ADVICE
    shift = records.installed - (records.installed[records.window_component] + records.window_start).min()
    is_open = np.isfinite(log_weight)
    start, end = ((ages + shift[data.window_component])[is_open] for ages in (data.window_start, data.window_end))
    distribution = AgeDistribution(constant, [], AgeIntervals(start, end), log_weight[is_open])
    times = (data.failure_age + shift[data.failure_component])[used]
    table, tests, details, cautions = _compare_with(distribution, times, "time")
    p_value, plots = tests[uniformity.KS][1], ("cumulative", "qq", "cdf")
    details |= {"form": fit.form.name} if fit is not None and model_of(fit).terms else {}
    return Check(records, assumption, p_value, tests_table(tests), table, advice, plots, details, "", noted + cautions)


def _assumption(fit: Fit, beta: Any) -> str:
    return f"the hazard has the {form_title(fit.form.name)} form" + ("" if beta is None else f" with β = {beta}")


def timed_failures(fit: Fit, method: str, beta: Any = None, form: Form | None = None) -> tuple[ShapeLikelihood, Tested]:
    """The conditional likelihood of exactly timed failures, and what it was made from."""
    tested = allowing_for(fit, beta, timed=method, form=form)
    if (conditional := tested.conditional).n_failures == 0:
        raise NotApplicableError(f"{method} needs a failure that did not end its component's record.")
    return conditional, tested


def _compare_with(
    distribution: AgeDistribution, times: Floats, word: str
) -> tuple[pd.DataFrame, dict[str, tuple[float, float]], dict[str, Any], tuple[Caution, ...]]:
    """The table, the tests, the details and the warnings for these times against this distribution."""
    ordered, rank = np.sort(times), np.arange(1, len(times) + 1)
    model = distribution.cdf(ordered)
    expected = distribution.quantile(rank / (len(times) + 1))
    table = pd.DataFrame({word: ordered, "expected": expected, "model_cdf": model, "empirical_cdf": rank / len(times)})
    tests = uniformity.tests(model)
    details = {"failures": len(times), "farthest_failure": int(uniformity.ks_distances(model).argmax()) + 1}
    return table, tests, details, (uniformity.NO_ANDERSON_DARLING,) if np.isnan(tests[uniformity.AD][0]) else ()


def simulated_statistics(conditional: ShapeLikelihood, beta: Floats, times: int, seed: int, refit: bool) -> Floats:
    """The three statistics of records redrawn at this β, with shape (3, times)."""
    intervals, refitter, found = intervals_with_failures(conditional), Refitter(conditional, beta), []
    distribution = AgeDistribution.given_counts(conditional, beta, intervals)
    for copies in redrawn(conditional, beta, times, seed):
        ordered = np.sort(copies.age)
        if refit and len(beta):
            distribution = AgeDistribution.given_counts(
                conditional, refitter.estimates(copies, ordered)[..., None], intervals
            )
        found.append(uniformity.statistics(distribution.cdf(ordered)))
    return np.hstack(found)
