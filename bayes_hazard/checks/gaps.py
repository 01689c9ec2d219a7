"""Do failures cluster right after repairs? (Atwood 1990, sections 2.1 and 7)"""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes_hazard.checks import common, form
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.shape_likelihood import failure_shares

SHORT = 0.05
_ADVICE = (
    "Read the records of those failures. If a repair had not cured the fault, count the repeats as one failure, or "
    "fit with repeats=True (--repeats). "
    "Until then, the bands are somewhat too narrow and the evidence of a trend is overstated."
)


def clustering(fit: Fit, *, beta: Any = None) -> Check:
    """Test that a failure is no likelier just after a repair, as a Poisson process requires.

    `table` has each pair of successive failures of a component, and the `probability` of so short a gap given the
    form and that component's count. A gap is `short` if that is below 5%. The binomial probability of so many short
    gaps decides; it is slightly too large, as one short gap makes the others longer. β is the conditional MLE unless
    given.
    """
    conditional, rounding = form.timed_failures(fit, "The test for clustering")
    at, assumed = common.assumed_beta(conditional, beta)
    data, shares = fit.data._with_single_failures("The test for clustering"), np.ones(fit.data.n_failures)
    shares[~data.is_replacement] = failure_shares(conditional, at)
    later = np.flatnonzero(np.diff(data.failure_component, prepend=-1) == 0)
    component = data.failure_component[later]
    # Each spacing of n uniform points is beta(1, n).
    probability = 1 - (1 - np.maximum(shares[later] - shares[later - 1], 0)) ** conditional.counts[component]
    previous_age, age = data.failure_age[later - 1], data.failure_age[later]
    table = pd.DataFrame({"component": data.components[component], "previous_age": previous_age, "age": age})
    table = table.assign(gap=age - previous_age, probability=probability, short=probability < SHORT)
    table = table.sort_values("probability", kind="stable", ignore_index=True)
    gaps, short = len(table), int(table["short"].sum())
    p_value = float(scipy.stats.binom.sf(short - 1, gaps, SHORT)) if gaps else np.nan
    assumption, tests = "failures do not cluster after repairs", tests_table({"short gaps": (short, p_value)})
    details = {"form": fit.form.name, "beta": common.reported(assumed), "gaps": gaps, "short_gaps": short}
    finding = f"{short} of {gaps} gaps between failures are very short, where {SHORT * gaps:.1f} were expected"
    return Check(data, assumption, p_value, tests, table, _ADVICE, ("short_gaps",), details, finding, rounding)
