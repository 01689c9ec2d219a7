"""Failures in doubt and ranges of exposure, against mixtures of posteriors that are written out reading by reading."""

import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.data.uncertain import Doubts
from tests.support import probability_below

LAPLACE = {"method": "laplace", "seed": 1}


def quantiles(cdf, high):
    return [optimize.brentq(lambda x, each=each: cdf(x) - each, 0, high, xtol=1e-14) for each in (0.5, 0.05, 0.95)]


def band(table):
    return table[["estimate", "lower", "upper"]].iloc[0].tolist()


@cache
def valves(every=3, certainty=0.5):
    """The valves' events, with some of their failures in doubt."""
    table = bh.datasets.valves().to_frame()
    doubtful = table.index[table["event"].isin(["failure", "replaced"])][::every]
    return table.assign(certainty=pd.Series(certainty, doubtful))


@pytest.mark.parametrize("method", ["exact", "laplace", pytest.param("nuts", marks=pytest.mark.pymc)])
def test_the_data_do_not_update_the_chances(method):
    """The prior expects 1 failure, so an update of the chances would all but rule out the doubtful ones."""
    data = bh.read(pd.DataFrame({"failures": [5], "exposure": [10], "certainty": ["1;1;1;0.7;0.7"]}))
    # The lower limit of so wide a posterior needs many draws.
    options = {"draws": 15_000, "priors": bh.Priors(bh.priors.gamma(2, 20)), "progress": False}
    fit = bh.fit_bayes(data, "constant", method=method, seed=1, **options)
    expected = quantiles(lambda x: stats.gamma.cdf(30 * x, [5, 6, 7]) @ [0.09, 0.42, 0.49], 9)
    assert band(fit.hazard(1)) == pytest.approx(expected, 0.025)


@pytest.mark.parametrize("method", ["exact", "laplace"])
def test_a_sample_of_readings_stands_for_many(method):
    data = bh.read(pd.DataFrame({"failures": [10, 60, 30], "exposure": [20, 50, 30], "certainty": [1, 0.3, 0.6]}))
    chances = np.convolve(stats.binom.pmf(range(61), 60, 0.3), stats.binom.pmf(range(31), 30, 0.6))
    expected = quantiles(lambda x: stats.gamma.cdf(100.01 * x, 10.5 + np.arange(91)) @ chances, 9)
    assert band(bh.fit_bayes(data, "constant", method=method, seed=1).hazard(1)) == pytest.approx(expected, 0.015)


def test_an_ageing_posterior_is_the_mixture_of_all_its_readings():
    table, ages = valves(8, 0.4), np.array([2e4, 1.2e5])
    fit = bh.fit_bayes(bh.read(table), "exponential", priors="flat", **LAPLACE)
    doubtful, below = table.index[table["certainty"] < 1], np.zeros((2, 2))
    assert len(doubtful) == 6
    for counts in map(np.array, product([False, True], repeat=6)):
        own = table.drop(columns="certainty").assign(counts=~table.index.isin(doubtful[~counts]))
        own = own.assign(event=own["event"].mask(~own["counts"] & (own["event"] == "replaced"), "end"))
        own = own[own["counts"] | (own["event"] == "end")].drop(columns="counts")
        exact = bh.fit_bayes(bh.read(own), "exponential", priors="flat", method="exact")
        limits = fit.hazard(ages)[["lower", "upper"]].values.T
        below += np.where(counts, 0.4, 0.6).prod() * np.array([probability_below(exact, ages, each) for each in limits])
    assert below == pytest.approx(np.array([[0.05, 0.05], [0.95, 0.95]]), abs=0.01)


def test_each_component_has_the_rate_of_its_own_readings():
    counts = pd.DataFrame({"component": list("abcdef"), "failures": [40, 40, 5, 20, 10, 30], "exposure": 10})
    data = bh.read(counts.assign(certainty=[1, 0.25, 1, 1, 1, 1]))
    fit = bh.fit_bayes(data, "constant", frailty=True, **LAPLACE)
    doubted, alike = (band(fit.hazard(1, for_group=each)) for each in "be")
    assert doubted[0] == pytest.approx(alike[0], 0.03)
    assert doubted[2] - doubted[1] > 1.2 * (alike[2] - alike[1])


def test_ranges_of_exposure_and_of_demands():
    amounts = np.linspace(300, 500, 401)
    hours = bh.read(pd.DataFrame({"failures": [200], "exposure": ["300..500"]}))
    expected = quantiles(lambda x: stats.gamma.cdf(amounts * x, 200.5).mean(), 9)
    assert band(bh.fit_bayes(hours, "constant", **LAPLACE).hazard(1)) == pytest.approx(expected, 0.012)
    demands = bh.read(pd.DataFrame({"failures": [100], "demands": ["300..500"]}))
    fit = bh.fit_bayes(demands, "constant", priors=bh.Priors(bh.priors.beta(1, 1)), **LAPLACE)
    expected = quantiles(lambda x: stats.beta.cdf(x, 101, amounts - 99).mean(), 1)
    assert band(fit.probability(1)) == pytest.approx(expected, 0.012)


def test_demands_that_are_fractions(tmp_path):
    table = pd.DataFrame(
        {"age (years)": [2, 4, 6, 8, 10], "failures": [1, 3, 2, 7, 9], "demands": [90.5, 80.25, 12.5, 70.1, 66.7]}
    )
    data, failures, demands = bh.read(table), table["failures"], table["demands"]

    def deviance(x):
        log_odds = x[0] * table["age (years)"] + x[1]
        return demands @ np.logaddexp(0, log_odds) - failures @ log_odds

    fit, best = bh.fit_mle(data, "exponential"), optimize.minimize(deviance, [0.1, -4], tol=1e-10).x
    assert fit.summary()["estimate"]["beta"] == pytest.approx(best[0], 1e-5)
    exact = bh.fit_bayes(data, "constant", method="exact", priors=bh.Priors(bh.priors.beta(1, 1)))
    assert band(exact.probability(1)) == pytest.approx(stats.beta.ppf([0.5, 0.05, 0.95], 23, 299.05))
    assert bh.checks.goodness_of_fit(fit, bootstrap=99, seed=1).holds
    assert bh.answer(data, seed=1).finding == "ageing"
    many = bh.read(pd.DataFrame({"failures": 0, "demands": np.full(4000, 2.5)}))
    assert bh.simulate(many, "constant", p0=0.4, seed=1).n_failures == pytest.approx(4000, abs=150)
    data.save(tmp_path / "demands.nc")
    assert bh.load(tmp_path / "demands.nc").exposure == pytest.approx(320.05)


def test_a_sample_of_readings_has_the_right_mean_and_spread():
    data = bh.read(valves(1, 0.3))
    for seed in range(5):
        readings = [each for each, _ in Doubts(data).readings(16, np.random.default_rng(seed))]
        for weights in (np.ones_like, lambda age: age - data.failure_age.mean()):
            sums, each = [weights(own.failure_age).sum() for own in readings], weights(data.failure_age)
            sd = np.sqrt(0.21 * each @ each)
            assert np.mean(sums) == pytest.approx(0.3 * each.sum(), abs=0.1 * sd)
            assert np.std(sums) == pytest.approx(sd, 0.2)


def test_the_answer_gives_both_readings_and_says_that_the_finding_depends_on_them(tmp_path, capsys):
    table = valves().drop(columns="certainty")
    table["certainty"] = np.where((table["event"] == "failure") & (table["age"] > 8e4), 0.5, 1)
    table.to_csv(path := tmp_path / "valves.csv", index=False)
    assert (
        main(["answer", str(path), "--time-unit", "hours", "--seed", "1", "--json", "--save", str(tmp_path / "fit.nc")])
        == 0
    )
    document = json.loads(capsys.readouterr().out)
    narrow, broad = document["narrow"], document["broad"]
    assert (narrow["failures"], broad["failures"]) == (47 - (table["certainty"] < 1).sum(), 47)
    assert broad["finding"] == "ageing" != narrow["finding"]
    assert document["depends_on_reading"]
    assert "depends-on-reading" in document["warning_codes"]
    assert "finding depends" in document["conclusion"][1]
    low, middle, high = (each["hazard"][-1]["estimate"] for each in (narrow, document, broad))
    assert 1.5 * low < middle < high / 1.5
    assert high == pytest.approx(
        bh.answer(bh.datasets.valves(), seed=1, backtest=False).hazard["estimate"].iloc[-1], 0.08
    )
    loaded = bh.load(tmp_path / "fit.nc")
    assert loaded.hazard(document["hazard"][-1]["age"])["estimate"][0] == pytest.approx(middle)
    assert loaded.data.fingerprint == bh.read(path).fingerprint != bh.datasets.valves().fingerprint


def test_the_checks_of_an_answer_count_doubtful_failures_by_their_certainty():
    table = pd.DataFrame({"start": range(8), "end": range(1, 9), "failures": 200, "certainty": 0.2})
    answer = bh.answer(bh.read(table, time_unit="years"), seed=1)
    document = answer.to_dict()
    assert document["reliable"]
    assert document["last_period"]["failures"] == 40
    assert document["forecast"]["estimate"] == pytest.approx(40, 0.1)
    assert document["narrow"]["finding"] == "too few failures"
    assert document["broad"]["failures"] == 1600
    (points, *_), *_ = [each for each in answer.plot().containers if "Observed" in each.get_label()]
    assert points.get_ydata() == pytest.approx(40, 0.1)


def posterior(data):
    return bh.fit_bayes(data, "constant", **LAPLACE)


@pytest.mark.parametrize(
    "use",
    [
        lambda data: bh.fit_mle(data, "weibull"),
        lambda data: bh.checks.predictive(posterior(data)),
        lambda data: bh.checks.prior_sensitivity(posterior(data)),
        lambda data: bh.checks.common_rate(posterior(data)),
        lambda data: bh.rank({"a": posterior(data), "b": posterior(data)}),
        lambda data: bh.coverage(posterior(data)),
        lambda data: posterior(data).model,
        lambda data: bh.fit_bayes(data, "exponential", **LAPLACE).region(),
        bh.checks.trend,
        bh.mean_cumulative_function,
        bh.lifetimes.fit,
    ],
)
def test_what_takes_one_reading_refuses_several(use):
    with pytest.raises(bh.InputError, match="uncertain='narrow'"):
        use(bh.read(valves(30)))


def test_the_advice_of_that_refusal_gives_each_reading():
    narrow, broad = (bh.read(valves(), uncertain=each) for each in ("narrow", "broad"))
    assert broad.fingerprint == bh.read(valves().drop(columns="certainty")).fingerprint
    assert bh.fit_mle(narrow, "constant").summary()["estimate"].iloc[0] == pytest.approx(31 / broad.exposure)
    assert "Only the narrow reading" in str(narrow.readings[0])
    ranges = pd.DataFrame({"failures": [2], "demands": ["300..500"]})
    assert [bh.read(ranges, uncertain=each).exposure for each in ("narrow", "broad")] == [500, 300]


def test_the_cross_check_says_that_it_has_one_reading():
    data = bh.read(pd.DataFrame({"failures": [8], "exposure": [10], "certainty": ["1;1;1;1;1;1;0.5;0.5"]}))
    analysis = bh.analyze(data, method="exact", seed=1)
    assert "one-reading-checked" in [each.code for each in analysis.warnings]
    assert analysis.comparisons["constant"].mle.summary()["estimate"].iloc[0] == pytest.approx(0.8)
    assert analysis.answer.hazard["estimate"][0] < 0.75
