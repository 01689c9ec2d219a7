"""Are failures spread evenly over the calendar? (the guide's KS and QQ commands at β = 0)"""

from __future__ import annotations

import numpy as np

from bayes_hazard.checks import common, uniformity
from bayes_hazard.checks.form import compare_with
from bayes_hazard.checks.mixture import Mixture, Pieces
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.constant import Constant
from bayes_hazard.model.repairable import Fit


def calendar_time(data: FailureData | Fit) -> Check:
    """Test that all failures, replacements included, come from one constant rate in calendar time.

    Time runs from the first start of observation. PHAZE assumes that the number of components under observation never
    changes; this test follows that number, and agrees with PHAZE where it is constant. The exact Kolmogorov-Smirnov
    p-value decides. The default plot is the cumulative failure plot.
    """
    data = common.data_of(data)
    data._require_exact_times("The calendar-time test")
    if data.installed is None:
        raise NotApplicableError("The calendar-time test needs installation times, and these records have only ages.")
    if data.n_failures == 0:
        raise NotApplicableError("The calendar-time test needs a failure.")
    shift = data.installed - (data.installed[data.window_component] + data.window_start).min()
    start, end = (ages + shift[data.window_component] for ages in (data.window_start, data.window_end))
    mixture = Mixture(Constant(data.age_range), [], Pieces(start, end), np.log(data.window_weight))
    table, tests, details, cautions = compare_with(mixture, data.failure_age + shift[data.failure_component], "time")
    return Check(
        data,
        "the failure rate is constant in calendar time",
        tests[uniformity.KS][1],
        tests_table(tests),
        table,
        "Ageing would cause this, but so would a change in reporting, maintenance or duty. Check the plant's history.",
        ("cumulative", "qq", "cdf"),
        details,
        "",
        cautions,
    )
