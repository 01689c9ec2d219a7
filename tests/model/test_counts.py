import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from tests.support import (
    AGEING_FORMS,
    LIKELIHOODS,
    MIXED,
    SHAPES,
    close,
    conditional_by_hand,
    events,
    exposure,
    full_by_hand,
)

COUNTS = pd.DataFrame(
    {
        "component": ["x", "x", "x", "y"],
        "start": [0, 2, 6, 3],
        "end": [2, 5, 12, 9],
        "failures": [5, 0, 24, 2],
        "exposure": [6, 3, 12, 6],
    }
)


def means(form, beta):
    return np.array(
        [
            exposure(SHAPES[form], beta, [(row.start, row.end)]) * row.exposure / (row.end - row.start)
            for row in COUNTS.itertuples()
        ]
    )


def by_hand(form, likelihood, beta, lambda0=None):
    v = means(form, beta)
    if likelihood == "conditional":
        return conditional_by_hand(MIXED, SHAPES[form], beta) + stats.multinomial.logpmf(
            [5, 0, 24], 29, v[:3] / v[:3].sum()
        )
    return (
        full_by_hand(MIXED, SHAPES[form], beta, lambda0) + stats.poisson.logpmf(COUNTS["failures"], lambda0 * v).sum()
    )


@pytest.fixture(scope="module")
def mixed():
    return bh.read([events(MIXED), COUNTS])


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("form", AGEING_FORMS)
def test_counts_mixed_with_exact_times(mixed, form, likelihood):
    def loss(x):
        return (x[1] ** 2 if likelihood == "conditional" else 0) - by_hand(form, likelihood, x[0], np.exp(x[1]))

    best = optimize.minimize(loss, [0.3, -1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    mle = bh.fit_mle(mixed, form, likelihood)
    assert (mle.beta, mle.log_likelihood) == close((best.x[0], -best.fun), 1e-5)


def test_counts_have_the_information_of_a_poisson_regression():
    mle = bh.fit_mle(bh.read(COUNTS.iloc[[0, 2]]), "weibull", t0=10)
    slope = np.log(means("weibull", mle.beta + 1e-6) / means("weibull", mle.beta - 1e-6))[[0, 2]] / 2e-6
    design = np.c_[slope, [1, 1]]
    assert mle.information.to_numpy() == close(design.T @ np.diag([5, 24]) @ design)


def test_score_test_of_two_intervals_is_the_binomial_one():
    data = bh.read(pd.DataFrame({"start": [0, 4], "end": [4, 10], "events": [3, 12]}))
    assert bh.checks.trend(data).tests["statistic"].iloc[0] == close((12 - 9) / np.sqrt(15 * 0.24))


def test_narrow_intervals_give_the_posterior_of_exact_times():
    exact = bh.simulate([(0, 10)], "exponential", lambda0=1, beta=0.2, seed=1)
    counts, edges = np.histogram(exact.failure_age, 2000, (0, 10))
    binned = bh.read(pd.DataFrame({"start": edges[:-1], "end": edges[1:], "failures": counts}))
    first, second = (bh.fit_bayes(data, "exponential", method="exact").hazard() for data in (exact, binned))
    assert second.to_numpy() == close(first.to_numpy(), 1e-3)


@pytest.mark.pymc
@pytest.mark.slow
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_nuts_and_potentials(mixed, likelihood):
    import pymc as pm

    with pm.Model():
        rate = {"lambda0": 0.7} if likelihood == "full" else {}
        potential = getattr(bh.potentials, likelihood)(mixed, "weibull", beta=0.4, **rate)
    assert potential.eval(mode="FAST_COMPILE") == close(by_hand("weibull", likelihood, 0.4, 0.7))
    sampled, exact = (
        bh.fit_bayes(mixed, "weibull", likelihood, method=method, seed=1).summary() for method in ("nuts", "exact")
    )
    assert (abs(sampled["mean"] - exact["mean"]) < 4 * exact["sd"] / np.sqrt(2000)).all()


def test_counts_with_exposure_alone_allow_only_a_constant_hazard():
    data = bh.read(pd.DataFrame({"events": [5, 1], "exposure": [90.0, 30.0]}))
    assert (data.n_components, data.n_failures, bh.fit_mle(data, "constant").lambda0) == (2, 6, close(0.05))
    assert bh.read(data.to_frame()).fingerprint == data.fingerprint
    analysis = bh.analyze(data, method="exact")
    assert "cannot show ageing" in analysis.to_html()
    with pytest.raises(bh.InputError, match="needs ages"):
        bh.fit_mle(data, "weibull")


def test_one_interval_says_nothing_about_beta():
    data = bh.read(COUNTS.iloc[:1])
    assert bh.fit_mle(data, "exponential").status == "not estimable"
    assert "say nothing about β" in bh.fit_bayes(data, "exponential", method="exact").warnings[0]


def test_all_failures_in_the_last_interval():
    assert bh.fit_mle(bh.read(COUNTS.iloc[1:3]), "exponential").beta == np.inf


@pytest.mark.parametrize("check", ["form_of_hazard", "form_by_subsets", "clustering", "calendar_time"])
def test_methods_that_need_exact_times_say_so(mixed, check):
    with pytest.raises(bh.InputError, match="needs exact failure times"):
        getattr(bh.checks, check)(bh.fit_mle(mixed, "weibull"))


def test_analysis_of_counts_says_what_it_could_not_check(mixed):
    analysis = bh.analyze(mixed, method="exact", seed=1)
    assert {"common_rate", "common_beta", "trend", "prior_sensitivity", "predictive: counts"} == set(analysis.checks)
    assert "needs exact failure times" in analysis.to_html()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,5,9,1.5,4", "Impossible number"),
        ("A,5,9,-1,4", "Impossible number"),
        ("A,4,9,1,4", "Overlapping"),
        ("A,5,9,1,0", "not positive"),
    ],
)
def test_bad_rows(write, row, cause):
    with pytest.raises(bh.InputError, match=f"(?s){cause}.*line 3, component A"):
        bh.read(write(f"component,start,end,failures,exposure\nA,0,5,1,5\n{row}\n"))


def test_sources_in_different_units_are_not_combined(valves):
    with pytest.raises(bh.InputError, match="days and in hours"):
        bh.read([valves, bh.read(COUNTS, time_unit="days")])
