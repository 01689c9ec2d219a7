"""Checks of the model's assumptions. Each returns a `Check`."""

from bayes_hazard.checks.beta_comparison import common_beta
from bayes_hazard.checks.count_fit import goodness_of_fit
from bayes_hazard.checks.form import calendar_time, form_by_subsets, form_of_hazard
from bayes_hazard.checks.gaps import as_good_as_old, clustering
from bayes_hazard.checks.rate_comparison import common_rate
from bayes_hazard.checks.replication import predictive
from bayes_hazard.checks.result import Check
from bayes_hazard.checks.sensitivity import prior_sensitivity
from bayes_hazard.checks.trend_tests import trend

__all__ = [
    "Check",
    "as_good_as_old",
    "calendar_time",
    "clustering",
    "common_beta",
    "common_rate",
    "form_by_subsets",
    "form_of_hazard",
    "goodness_of_fit",
    "predictive",
    "prior_sensitivity",
    "trend",
]
