"""Failures found at tests, against their likelihood written out test by test."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import bayes_hazard as bh
from bayes_hazard.bayes.populations import StandbyPopulation
from bayes_hazard.forms import make_form
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.description import describe_model, with_terms
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.result import model_of

LAPLACE = {"method": "laplace", "seed": 1}


@cache
def all_tests(size=20, rate=0.2, slope=0.06, frailty=0.0, seed=1):
    """A row for each test of each component, at uneven ages. It shares no code with the package's simulation."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(size):
        ages, own = np.r_[0, np.cumsum(rng.uniform(1, 3, 10))], rng.gamma(frailty**-2, frailty**2) if frailty else 1
        failed = rng.exponential(size=10) < own * np.diff(rate * np.exp(slope * ages) / slope)
        columns = {"start": ages[:-1], "end": ages[1:], "failures": failed * 1}
        rows.append(
            pd.DataFrame({"component": f"C{number:02}", **columns, "plant": "AB"[number % 2], "size": 1 + number % 3})
        )
    return pd.concat(rows, ignore_index=True)


def read(table):
    return bh.read(table, columns={"last_good": "start"}, time_unit="years")


def means(table, beta, log_rate):
    return np.exp(log_rate) * (np.exp(beta * table["end"].values) - np.exp(beta * table["start"].values)) / beta


def log_likelihood(table, expected):
    units = table.get("at_risk", table["end"] * 0 + 1).values
    failures = table["failures"].values
    return (failures * np.log(-np.expm1(-expected)) - (units - failures) * expected).sum(axis=-1)


def peak(function, start):
    found = optimize.minimize(
        lambda x: -function(x), start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
    )
    return found.x, -found.fun


def test_plain_counts_understate_the_rate_and_the_warnings_advice_mends_it():
    start = np.tile(np.arange(0, 20, 2), 40)
    table = pd.DataFrame({"component": np.arange(400) // 10, "from": start, "to": start + 2})
    table["failures"] = (np.random.default_rng(0).permutation(400) < 400 * -np.expm1(-0.4 * 2)) * 1
    plain = bh.read(table)
    (warning,) = plain.warnings
    assert warning.code == "counts-may-be-tests"
    assert "--column last_good=from" in warning
    assert bh.fit_mle(plain, "constant").hazard(1)["upper"][0] < 0.32
    tested, share = bh.read(table, columns={"last_good": "from"}), table["failures"].mean()
    row = bh.fit_mle(tested, "constant").summary().loc["lambda0"]
    assert row["estimate"] == pytest.approx(-np.log1p(-share) / 2, 1e-9)
    assert row["sd"] == pytest.approx(np.sqrt(share / (1 - share) / 400) / 2, 1e-6)
    assert row["lower"] < 0.4 < row["upper"]
    assert not tested.warnings


def test_the_mle_its_errors_and_its_profile_are_those_of_the_likelihood_by_hand():
    table = all_tests()
    fit, by_hand = bh.fit_mle(read(table), "exponential"), lambda x: log_likelihood(table, means(table, *x))
    best, height = peak(by_hand, [0.05, -1.5])
    summary = fit.summary()
    assert summary["estimate"].tolist() == pytest.approx([best[0], np.exp(best[1])], 1e-6)
    assert fit.to_dict()["log_likelihood"] == pytest.approx(height, 1e-10)
    steps = 1e-4 * np.eye(2)
    hessian = [
        [sum(i * j * by_hand(best + i * a + j * b) for i in (-1, 1) for j in (-1, 1)) / 4e-8 for a in steps]
        for b in steps
    ]
    assert summary["sd"].tolist() == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))) * [1, np.exp(best[1])], 1e-4
    )
    for limit in fit.hazard(15, interval="profile").iloc[0][["lower", "upper"]]:
        _, lower = peak(lambda x, limit=limit: by_hand([x[0], np.log(limit) - 15 * x[0]]), [0.05])
        assert 2 * (height - lower) == pytest.approx(stats.chi2.ppf(0.9, 1), 1e-3)
    # The score test agrees roughly with the likelihood ratio.
    ratio = np.sqrt(2 * (height - fit_height(table, "constant")))
    assert fit.to_dict()["score_test"]["statistic"] == pytest.approx(ratio, 0.1)


def fit_height(table, form):
    return bh.fit_mle(read(table), form).to_dict()["log_likelihood"]


def test_groups_an_offset_and_rows_of_several_units():
    table = all_tests().assign(at_risk=3)
    table["failures"] = np.random.default_rng(2).binomial(3, -np.expm1(-means(table, 0.05, -2) * table["size"]))
    is_b, size = (table["plant"] == "B").values, table["size"].values
    best, height = peak(lambda x: log_likelihood(table, size * means(table, x[0], x[1] + x[2] * is_b)), [0.05, -2, 0.1])
    by_group = bh.fit_mle(read(table), "exponential", group="plant", offset="size")
    assert by_group.summary()["estimate"].tolist() == pytest.approx([best[0], *np.exp(np.cumsum(best[1:]))], 1e-5)
    with_covariate = bh.fit_mle(read(table), "exponential", covariates="plant", offset="size")
    assert with_covariate.summary()["estimate"].tolist() == pytest.approx([best[0], best[2], np.exp(best[1])], 1e-4)
    assert with_covariate.to_dict(at={"plant": "A", "size": 1})["log_likelihood"] == pytest.approx(height, 1e-9)
    own = bh.fit_mle(read(table), "exponential", group="plant", vary=["rate", "beta"]).hazard(5, for_group="B")
    assert own.values == pytest.approx(bh.fit_mle(read(table[is_b]), "exponential").hazard(5).values, 1e-6)


def test_failures_that_are_seen_at_once_mix_with_those_that_tests_find():
    rows = [
        (2, 1, "failure"),
        (2.5, None, "failure"),
        (4, 2, "failure"),
        (6, 2, "failure"),
        (7, 7, "failure"),
        (12, None, "end"),
    ]
    data = bh.read(pd.DataFrame(rows, columns=["age", "last_good", "event"]).assign(component="a"))
    # A repair is a good test too, so the hidden intervals are 1 to 2, 2.5 to 4, and 4 to 6.
    best, _ = peak(
        lambda x: np.log(-np.expm1(-x[0] * np.array([1, 1.5, 2]))).sum() + 2 * np.log(x[0]) - 7.5 * x[0], [0.5]
    )
    assert bh.fit_mle(data, "constant").summary()["estimate"].iloc[0] == pytest.approx(best[0], 1e-6)
    assert [each.code for each in data.warnings] == ["last-good-missing"]


@pytest.mark.parametrize("method", ["laplace", pytest.param("nuts", marks=pytest.mark.pymc)])
def test_the_posterior_is_that_of_a_grid(method):
    table, priors = all_tests(8), bh.Priors(bh.priors.gamma(2, 5), reference_age=0)
    beta, log_rate = np.linspace(-0.1501, 0.25, 160)[:, None], np.linspace(-5, 1, 240)
    fit = bh.fit_bayes(read(table), "exponential", method=method, seed=1, priors=priors, progress=False)
    density = (
        log_likelihood(table, means(table, beta[..., None], log_rate[:, None])) + 2 * log_rate - 5 * np.exp(log_rate)
    )
    density += fit._estimates.priors.beta[0].log_density_of_value(beta)
    rates, weights = np.exp(log_rate + 15 * beta).ravel(), special.softmax(density).ravel()
    order = np.argsort(rates)
    expected = np.interp([0.5, 0.05, 0.95], np.cumsum(weights[order]), rates[order])
    assert fit.hazard(15).iloc[0, 1:].tolist() == pytest.approx(expected, 0.02)


@pytest.mark.parametrize("is_gamma", [True, False])
@pytest.mark.parametrize("spread", [0.05, 0.7, 2.0])
def test_a_components_own_rate_is_integrated_out(is_gamma, spread):
    table = all_tests(6, 0.1, frailty=1.2).copy()
    table.loc[table["component"] == "C00", "failures"] = 1
    table.loc[table["component"] == "C01", "failures"] = 0
    model = model_of(bh.fit_bayes(read(table), "exponential", frailty=True, **LAPLACE))
    parts = Likelihood.of_model(model).parts([np.array([[0.06]])])
    found = parts.of_ages + StandbyPopulation(np.array([[spread]]), np.array([[-2.0]]), is_gamma).log_probability(parts)
    population = stats.loggamma(spread**-2, 2 * np.log(spread)) if is_gamma else stats.norm(0, spread)
    change = np.linspace(*population.ppf([1e-12, 1 - 1e-12]), 4000)
    for value, (_, own) in zip(found[0], table.groupby("component"), strict=True):
        density = log_likelihood(own, means(own, 0.06, change[:, None] - 2)) + population.logpdf(change)
        assert value == pytest.approx(np.log(integrate.trapezoid(np.exp(density), change)), abs=5e-3)


@pytest.mark.pymc
def test_both_engines_agree_with_a_frailty():
    data = read(all_tests(15, frailty=0.7))
    fits = [
        bh.fit_bayes(data, "exponential", frailty=True, method=each, seed=1, progress=False)
        for each in ("laplace", "nuts")
    ]
    for group in (None, "C03"):
        first, second = (each.hazard([5, 15], for_group=group).values for each in fits)
        assert first == pytest.approx(second, 0.06)


@cache
def dated_fleet():
    windows = bh.simulate(
        [(0, 12 + number % 9) for number in range(60)], "constant", lambda0=1, seed=1, time_unit="years"
    )
    windows = replace(windows, installed=40 - windows.window_end, epoch="1970-01-01")
    return bh.simulate(windows, "exponential", lambda0=0.2, beta=0.08, frailty=0.3, test_interval=2, seed=3)


def test_the_cells_give_the_exact_likelihood_with_terms_of_the_date():
    model = describe_model(dated_fleet(), make_form("weibull", dated_fleet()))
    model = with_terms(model, calendar="trend", scatter=True)
    effects, beta = 0.02 * np.random.default_rng(1).normal(size=(2, len(model.design.names))), [np.c_[[0.6, 0.2]]]
    # The cells merge rows, which changes only a constant.
    exact, cells = (
        np.diff(each.parts(beta, effects).full(-0.5)[:, 0]) for each in (Likelihood.of_model(model), Cells(model))
    )
    assert abs(exact[0]) > 5
    assert cells == pytest.approx(exact, abs=0.1)


def test_the_answer_finds_the_true_rate_and_survives_saving(tmp_path):
    answer = bh.answer(dated_fleet(), [4, 14], 0.99, seed=1)
    truth, table = 0.2 * np.exp(0.08 * answer.hazard["age"]), answer.hazard
    assert answer.finding == "ageing"
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    document = json.loads(json.dumps(answer.to_dict()))
    # With the hidden time counted as at risk, the model would expect about 40% more than were found.
    by_age = [row["fitted"] for row in document["fitted_counts"] if row["by"] == "age"]
    assert sum(by_age) == pytest.approx(dated_fleet().n_failures, 0.03)
    assert not any(row["misses"] for row in document["fitted_counts"])
    assert answer.forecast is None
    assert "Tests find fewer" in answer.not_given["forecast"]
    assert "forecast-ignores-tests" in [each.code for each in bh.risk.forecast(answer.fit, 1).warnings]
    answer.fit.save(tmp_path / "fit.nc")
    loaded = bh.load(tmp_path / "fit.nc")
    assert loaded.data.fingerprint == dated_fleet().fingerprint
    assert loaded.hazard([4, 14], 0.99).values == pytest.approx(table.values)


def test_simulated_tests_fail_with_the_right_chance():
    data = bh.simulate([(1, 8)] * 4000, "weibull", lambda0=0.5, beta=1, t0=8, test_interval=3, seed=1)
    for first, last in ((1, 4), (4, 7), (7, 8)):
        found, chance = (
            (data.failure_after == first) & (data.failure_age == last),
            -np.expm1(-(last**2 - first**2) / 32),
        )
        assert found.sum() == pytest.approx(4000 * chance, abs=3 * np.sqrt(1000))
    assert bh.read(data.to_frame()).fingerprint == data.fingerprint
    replaced = bh.simulate([(0, 9)] * 30, "constant", lambda0=1, test_interval=1, replace_after=2, seed=1)
    assert (replaced.describe()["failures"] == 2).all()
    assert (replaced.failure_age - replaced.failure_after == 1).all()
    with pytest.raises(bh.InputError, match="test_interval="):
        bh.simulate(data, "constant", lambda0=1, seed=1)


@pytest.mark.parametrize(
    "use",
    [
        lambda data: bh.fit_mle(data, "weibull", "conditional"),
        lambda data: bh.fit_mle(data, "weibull", frailty=True),
        lambda data: bh.fit_mle(data, "weibull", repair="kijima1"),
        lambda data: bh.fit_bayes(data, "weibull", method="exact"),
        lambda data: bh.fit_bayes(data, "weibull", priors="flat", **LAPLACE),
        lambda data: bh.fit_bayes(data, "weibull", repeats=True, **LAPLACE),
        lambda data: bh.fit_bayes(data, "weibull", **LAPLACE).region(),
        lambda data: bh.checks.predictive(bh.fit_bayes(data, "weibull", **LAPLACE)),
        lambda data: bh.checks.common_rate(bh.fit_mle(data, "weibull")),
        lambda data: bh.coverage(bh.fit_mle(data, "weibull")),
        lambda data: bh.empirical_bayes(bh.fit_mle(data, "weibull", group="plant")),
        bh.checks.trend,
        bh.mean_cumulative_function,
    ],
)
def test_what_cannot_allow_for_tests_refuses_them(use):
    with pytest.raises(bh.InputError, match=r"found at tests|exactly when"):
        use(read(all_tests(8)))


def test_records_in_which_no_test_was_passed_set_no_upper_limit():
    data = read(all_tests(3).assign(failures=1))
    for fit in (bh.fit_mle, lambda *given: bh.fit_bayes(*given, **LAPLACE)):
        with pytest.raises(bh.InputError, match="No test was passed"):
            fit(data, "constant")


def test_the_cross_check_leaves_out_the_checks_and_says_why():
    analysis = bh.analyze(
        read(all_tests(8)[["component", "start", "end", "failures"]]), ["linear"], draws=500, **LAPLACE
    )
    assert not analysis.checks
    assert "found at tests" in analysis.to_html()
