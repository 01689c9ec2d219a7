import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from tests.support import LIKELIHOODS, close, single


def compared(data, form, likelihood="full", priors="default", **settings):
    posterior = bh.fit_bayes(data, form, likelihood, method="exact", priors=priors, seed=1, **settings)
    return bh.compare(posterior, bh.fit_mle(data, form, likelihood, **settings))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("form", "settings", "adequate"),
    [("exponential", {}, True), ("weibull", {}, True), ("linear", {"center": True}, False), ("linear", {}, False)],
)
def test_valves_get_the_reports_verdict(valves, form, settings, adequate, likelihood):
    comparison = compared(valves, form, likelihood, **settings)
    assert comparison.verdict.adequate is adequate
    assert adequate or "cut off" in str(comparison.verdict)
    bands, regions = comparison.plot()
    assert "hours" in bands.get_xlabel()
    assert len(regions.patches) == 3


def test_table_against_closed_forms():
    row = compared(single([1, 3, 5, 9]), "constant", priors="flat").table.iloc[0]
    posterior, limits = stats.gamma(4, scale=0.1), 0.4 * np.exp(stats.norm.ppf([0.05, 0.95]) / 2)
    assert row["probability_inside"] == close(np.diff(posterior.cdf(limits))[0])
    assert row["width_ratio"] == close(np.diff(posterior.ppf([0.05, 0.95]))[0] / np.diff(limits)[0])


def test_few_failures_fail_the_tail_rule():
    assert "beyond one limit" in compared(single([3, 6, 8]), "exponential").verdict.reasons[-1]
    assert not compared(single([3, 6, 8]), "exponential").verdict.adequate


def test_cohorts_with_different_rates_fail_the_overlap_rule():
    data = bh.simulate([(0, 10)] * 20 + [(10, 20)] * 20, "constant", lambda0=[0.3] * 20 + [3] * 20, seed=1)
    assert "conditional region" in compared(data, "exponential").verdict.reasons[0]
    assert not compared(data, "exponential").verdict.adequate


def test_a_strong_prior_changes_the_table_but_not_the_verdict(valves):
    comparison = compared(valves, "exponential", priors=bh.Priors(bh.priors.gamma(100, 1e7)))
    assert comparison.verdict.adequate
    assert "priors matter" in comparison.warnings[-1]


def test_different_fits_are_refused(valves):
    posterior = bh.fit_bayes(valves, "weibull", method="exact")
    with pytest.raises(bh.InputError, match="different data"):
        bh.compare(posterior, bh.fit_mle(valves.select("MOV-1D"), "weibull"))
    with pytest.raises(bh.InputError, match="different forms"):
        bh.compare(posterior, bh.fit_mle(valves, "weibull", t0=1))
