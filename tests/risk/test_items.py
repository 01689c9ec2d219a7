"""Decisions for items that fail once: forecasts among the survivors, missions, and the best replacement."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from tests.support import ROOT, close, draws_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")

WARRANTY = ROOT / "tests/data/cases/warranty_chart.csv"
COSTS = {"failure_cost": 5, "planned_cost": 1}


def items(seed, size=300):
    """The records, and each item's whole life."""
    rng = np.random.default_rng(seed)
    kind, watched = np.resize(["a", "b"], size), rng.uniform(2, 12, size)
    life = np.where(kind == "a", 10, 16) * rng.weibull(2, size)
    table = pd.DataFrame({"time": np.minimum(life, watched), "status": (life < watched) * 1, "kind": kind})
    return bh.lifetimes.read(table), life, watched


@pytest.fixture(scope="module")
def fit():
    return bh.lifetimes.fit(items(1)[0])


def test_the_returns_of_a_warranty_chart(capsys):
    assert main(["lifetimes", str(WARRANTY), "--distribution", "weibull", "--forecast", "1", "--json"]) == 0
    forecast = json.loads(capsys.readouterr().out)["forecast"]
    assert forecast["failures"]["at_estimate"] == pytest.approx(27.9, abs=0.05)
    assert forecast["failures"]["lower"] < 27.9 < forecast["failures"]["upper"]


def test_no_item_fails_twice(fit):
    survivors, row = (~fit.data.failure_censored).sum(), risk.forecast(fit, 1e4).table.iloc[0]
    assert row[["mean", "lower", "upper", "at_estimate"]].tolist() == close([survivors] * 4)


def test_the_count_is_a_mixture_of_sums_of_binomials(fit):
    (rate, shape), ages = draws_of(fit)[0], np.array([[1.0], [20.0]])
    first, second = -np.expm1((rate * ages) ** shape - (rate * (ages + 4)) ** shape)
    forecast = risk.forecast(fit, 4, ages.ravel())
    exact = [np.mean((1 - first) * (1 - second)), np.mean(first + second - 2 * first * second), np.mean(first * second)]
    assert forecast.distribution([0, 1, 2, 3])["probability"].tolist() == pytest.approx([*exact, 0], abs=0.004)
    assert risk.mission(fit, 4, ages.ravel()).table["failure_probability"].tolist() == close(
        [first.mean(), second.mean()]
    )
    assert risk.forecast(fit, 9, ages.ravel(), max_age=5).table["mean"][0] == close(first.mean())
    wait = risk.time_to_failure(fit, [0, 0]).table["estimate"][0]
    assert np.exp(-2 * (rate * wait) ** shape).mean() == close(0.5, 1e-6)


@pytest.mark.slow
def test_forecasts_hold_what_the_survivors_go_on_to_do():
    held = []
    for seed in range(50):
        data, life, watched = items(seed, 60)
        row = risk.forecast(bh.lifetimes.fit(data, covariates="kind"), 4, level=0.8).table.iloc[0]
        held.append(row["lower"] <= ((life > watched) & (life <= watched + 4)).sum() <= row["upper"])
    assert 0.72 <= np.mean(held) <= 0.97


def test_the_survivors_of_one_group_have_its_own_life():
    data = items(2)[0]
    grouped = bh.lifetimes.fit(data, group="kind")
    ages = data.window_end[~data.failure_censored & (data.label("kind") == "b")]
    expected = sum(1 - grouped.lifetime(for_group="b").survival(age + 3, given=age) for age in ages)
    for forecast in (risk.forecast(grouped, 3, for_group="b"), risk.forecast(grouped, 3, ages, for_group="b")):
        assert forecast.table["at_estimate"][0] == close(expected)
        assert forecast.components["mean"].sum() == close(forecast.table["mean"][0])
    with pytest.raises(bh.InputError, match="has failed already"):
        risk.forecast(grouped, 3, components=data.components[data.failure_censored][0])


@pytest.mark.parametrize(
    ("life", "failure_cost"),
    [(stats.weibull_min(2.5, scale=1000), 5), (stats.weibull_min(1.5), 3000), (stats.weibull_min(12), 1.5)],
)
def test_the_best_age_is_that_of_quadrature(life, failure_cost):
    def cost(age):
        return (1 + (failure_cost - 1) * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(life.ppf(1e-6), life.ppf(0.9)), options={"xatol": 1e-9})
    row = risk.best_replacement(life, failure_cost=failure_cost, planned_cost=1).table.iloc[0]
    assert row["interval"] == close(best.x, 0.01)
    assert (row["cost"], row["cost_without"]) == close((best.fun, failure_cost / life.mean()), 1e-4)


def test_the_best_block_is_that_of_the_erlang_renewal_function():
    def cost(interval):
        return (1 + 20 * (interval / 2 + np.expm1(-2 * interval) / 4)) / interval

    best = optimize.minimize_scalar(cost, bounds=(0.01, 5))
    plan = risk.best_replacement(stats.gamma(2), failure_cost=20, planned_cost=1)
    assert plan.table["interval"][1] == close(best.x, 0.01)
    assert plan.table["cost"][1] == close(best.fun, 1e-4)
    assert plan.table["cost"][0] < plan.table["cost"][1]


@pytest.mark.parametrize(
    ("life", "planned_cost"), [(stats.expon(), 1), (stats.weibull_min(0.6), 1), (stats.weibull_min(3), 6)]
)
def test_replacement_does_not_pay_without_wear_or_without_a_saving(life, planned_cost):
    plan = risk.best_replacement(life, failure_cost=5, planned_cost=planned_cost)
    assert plan.table[["interval", "probability_none_pays"]].to_numpy().tolist() == [[np.inf, 1]] * 2
    assert plan.table["cost"].tolist() == close([5 / life.mean()] * 2, 1e-4)
    assert "does not pay" in plan.plot().get_legend_handles_labels()[1][0]


def test_a_fits_plan_carries_its_doubt(fit):
    plan, known = risk.best_replacement(fit, **COSTS), risk.best_replacement(fit.lifetime(), **COSTS)
    assert plan.table["interval"].tolist() == close(known.table["interval"].tolist(), 0.05)
    assert (plan.table["lower"] < known.table["interval"]).all()
    assert (known.table["interval"] < plan.table["upper"]).all()
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["policies"][0]["policy"] == "age"
