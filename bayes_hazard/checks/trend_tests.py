"""Does the failure rate change with age?"""

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.checks import common, demands
from bayes_hazard.checks.allowances import allowing_for, slopes_in_age
from bayes_hazard.checks.redrawing import failure_components
from bayes_hazard.checks.result import Check
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, NotApplicableError
from bayes_hazard.forms import make_form
from bayes_hazard.frequentist.score import score_statistic
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.model.shape_likelihood import ShapeLikelihood, failure_shares
from bayes_hazard.model.terms.base import LOG_RATE, DateTerm


def trend(data: FailureData | Fit) -> Check:
    """Test that each component's failure rate is constant. Components may have different rates.

    The tests are these, and Laplace's decides:

    - Laplace's test (Atwood 1990, eq. 16) is best against an exponential or linear hazard.
    - The Weibull score test (eq. 17) and that of MIL-HDBK-189 are best against a Weibull hazard.
    - The Lewis-Robinson test is for any trend, when times between failures need not be exponential.

    With late entry or gaps, MIL-HDBK-189 and Lewis-Robinson count each component's time under observation.

    For failures on demand the tests are Mantel's, within components, and Cochran and Armitage's, of all together. The
    first of them that the records allow decides.

    Those tests would mistake the error in an effect of the date for ageing. So for a fit with a calendar, scatter, a
    season or a change, the one test is of the fit's own slope of the log rate in age, over its standard error.

    Parameters
    ----------
    data : FailureData, MLE or Posterior
        Records with ages, or a fit of them. A fit's covariates, offset and further terms are allowed for.

    Returns
    -------
    Check
        Its `table` has each `test`, its `statistic`, its two-sided `p_value`, and `p_ageing`, which is one-sided
        against a rising rate.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.checks.trend(bh.datasets.valves()).holds
    False
    """
    common.require_plain(common.data_of(data))
    common.data_of(data)._require_ages("A test of trend")
    cautions = list[Caution]()
    if isinstance(data, Fit):
        if data.form.changes_with_age and _follows_the_date(data):
            return _of_fitted_slope(data)
        # With no trend, every curve is flat.
        _, data, _, _, noted = allowing_for(data, beta=(), compared=model_of(data).design.acts_on != LOG_RATE)
        cautions += noted
    if data.on_demand:
        return _result(data, demands.trend_statistics(data), cautions)
    conditional = ShapeLikelihood.conditional(make_form("exponential", data), data)
    laplace = score_statistic(conditional, np.zeros(1))
    # Each entry holds a statistic and its probability, under no trend, of pointing to ageing as strongly.
    found = {"Laplace": (laplace, special.ndtr(-laplace))}
    other_tests = {"Weibull score": _weibull_score, "MIL-HDBK-189": _mil_hdbk_189, "Lewis-Robinson": _lewis_robinson}
    for name, test in other_tests.items():
        try:
            found[name] = test(conditional, laplace) if conditional.n_failures else (np.nan, np.nan)
        except NotApplicableError as reason:
            found[name] = np.nan, np.nan
            cautions.append(Caution("test-not-applicable", f"{name} is not given. {reason}"))
    return _result(data, found, cautions)


def _result(data: FailureData, found: dict[str, tuple[float, float]], cautions: list[Caution]) -> Check:
    """The first test decides. Its statistic is positive for a rise."""
    tests = pd.DataFrame.from_dict(found, orient="index", columns=["statistic", "p_ageing"]).rename_axis("test")
    tests.insert(1, "p_value", 2 * np.minimum(tests["p_ageing"], 1 - tests["p_ageing"]))
    statistic, p_value, _ = tests.iloc[0]
    if data.on_demand:
        assumption = "the probability of failure does not change with age"
        advice = "Do not use a constant probability: take that at the age of interest from a fitted form."
    else:
        assumption = "the failure rate does not change with age"
        advice = "Do not use a constant failure rate: take the rate at the age of interest from a fitted form."
    table, finding = tests.reset_index(), "it rises" if statistic > 0 else "it falls"
    return Check(data, assumption, float(p_value), tests, table, advice, ("trend",), {}, finding, tuple(cautions))


def _follows_the_date(fit: Fit) -> bool:
    terms = model_of(fit).design.further
    return any(term.axes and (isinstance(term, DateTerm) or term.own_dates is not None) for term in terms)


def _of_fitted_slope(fit: Fit) -> Check:
    model, grouping = model_of(fit), model_of(fit).grouping
    if grouping.beta_varies and not grouping.has_typical_group:
        raise NotApplicableError("With no pooling each group has a β of its own, so there is no one trend to test.")
    # The group with the most failures is the likeliest to have draws.
    path = () if grouping.has_typical_group else (int(model.group_failures.argmax()),)
    slopes = slopes_in_age(model, estimates_of(fit).draws(path).beta)
    statistic = float(slopes.mean() / slopes.std())
    return _result(fit.data, {"Slope of the fit": (statistic, special.ndtr(-statistic))}, [])


def _weibull_score(conditional: ShapeLikelihood, laplace: float) -> tuple[float, float]:
    data = conditional.data
    statistic = score_statistic(ShapeLikelihood.conditional(make_form("weibull", data), data), np.zeros(1))
    return statistic, special.ndtr(-statistic)


def _shares(conditional: ShapeLikelihood) -> Floats:
    single = conditional.data._with_single_failures("It")
    return failure_shares(ShapeLikelihood.conditional(conditional.form, single), [0.0])


def _mil_hdbk_189(conditional: ShapeLikelihood, laplace: float) -> tuple[float, float]:
    shares = _shares(conditional)
    if (shares == 0).any():
        raise NotApplicableError("A failure at the very start of observation makes it infinite.")
    statistic = float(-2 * np.log(shares).sum())
    return statistic, special.chdtr(2 * len(shares), statistic)


def _lewis_robinson(conditional: ShapeLikelihood, laplace: float) -> tuple[float, float]:
    """Laplace's statistic over the gaps' coefficient of variation, pooled over components."""
    shares, component, counts = _shares(conditional), failure_components(conditional), conditional.counts
    gaps = shares - np.where(np.diff(component, prepend=-1) == 0, np.roll(shares, 1), 0)
    with np.errstate(all="ignore"):
        relative = gaps * counts[component] / np.bincount(component, gaps)[component]
    spread, degrees = np.nansum((relative - 1) ** 2), np.maximum(counts - 1, 0).sum()
    if degrees < 2 or spread < 1e-20:
        raise NotApplicableError("It needs several times between failures, not all equal.")
    # Exponential gaps over their own component's mean have a variance of (n − 1)/(n + 1), not (n − 1)/n. That matters
    # with many short records, so the pooled spread is corrected to the bias that one long record would have.
    bias = (counts * np.maximum(counts - 1, 0) / (counts + 1)).sum() / degrees * (degrees + 2) / (degrees + 1)
    statistic = float(laplace / np.sqrt(spread / degrees / bias))
    return statistic, special.ndtr(-statistic)
