"""Forecasts and maintenance plans under imperfect repair, against closed forms and a brute-force simulation."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from tests.support import close, draws_of
from validation.calibration.repairs import SCALE, history_table

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")

COSTS = {"maintenance_cost": 1, "repair_cost": 3}


@cache
def records(size=400):
    return history_table(size, 11, 2.5, ("kijima1", 0.8), ("kijima2", 0.3), 3, np.random.default_rng(1))


@cache
def fitted():
    """So many failures that the fit is next to certain."""
    return bh.fit_mle(bh.read(records()), "weibull", t0=SCALE, repair="kijima1", maintenance="kijima2")


def brute_force(fit, period, interval, size=600):
    """The failures of new components under the fit's estimates."""
    (beta, by_repair, by_maintenance), rng = fit.beta, np.random.default_rng(0)
    rate, effects = fit.lambda0 * SCALE / (1 + beta), (("kijima1", by_repair), ("kijima2", by_maintenance))
    events = history_table(size, period - 1e-9, 1 + beta, *effects, interval, rng, rate)
    return np.bincount(events["component"].astype(int), events["event"] == "failure")


def test_the_best_interval_is_that_of_a_brute_force_simulation():
    plan = risk.maintenance_plan(fitted(), 12, **COSTS)
    row, curve = plan.table.iloc[0], plan.curve.set_index("interval")["mean"]
    costs = {
        parts: (parts - 1 + 3 * brute_force(fitted(), 12, 12 / parts, 1500).mean()) / 12
        for parts in (2, 4, 6, 8, 10, 14, 21)
    }
    assert np.interp([12 / each for each in costs], curve.index, curve) == close(list(costs.values()), 0.04)
    assert row["interval"] == close(12 / min(costs, key=costs.get), 0.2)
    assert row["cost"] == close(min(costs.values()), 0.03)
    assert row["cost_without"] == close(3 * brute_force(fitted(), 12, 99).mean() / 12, 0.08)
    assert row["lower"] <= row["interval"] <= row["upper"]
    assert row[["probability_none_pays", "probability_of_loss"]].tolist() == [0, 0]


def test_perfect_maintenance_with_minimal_repair_has_a_closed_form():
    data = bh.read(history_table(12, 9, 1.45, ("minimal", 0), None, 0, np.random.default_rng(2)))
    fit = bh.fit_bayes(data, "weibull", maintenance="perfect", t0=1, method="exact", draws=100, seed=1)
    (beta,), log_rate = draws_of(fit)
    parts = np.arange(1, 200)[:, None]
    costs = (parts - 1 + 3 * parts * np.exp(log_rate) * (30 / parts) ** (1 + beta) / (1 + beta)) / 30
    row = risk.maintenance_plan(fit, 30, **COSTS).table.iloc[0]
    assert (row["interval"], row["cost"]) == close(
        (30 / parts[costs.mean(axis=1).argmin(), 0], costs.mean(axis=1).min())
    )
    assert 0 < row["probability_none_pays"] == pytest.approx((costs.argmin(axis=0) == 0).mean(), abs=0.01)
    assert row["probability_of_loss"] == close((costs[costs.mean(axis=1).argmin()] > costs[0]).mean())


def test_a_forecast_for_new_components_has_the_distribution_of_a_brute_force_simulation():
    forecast, counts = risk.forecast(fitted(), 10, [0], maintenance_interval=4), brute_force(fitted(), 10, 4, 4000)
    assert forecast.table["mean"][0] == close(counts.mean(), 0.02)
    table = forecast.distribution(np.arange(12))
    assert table["at_most"].tolist() == pytest.approx([(counts <= each).mean() for each in range(12)], abs=0.03)


def test_each_component_starts_from_its_own_virtual_age():
    late = pd.DataFrame(
        {"component": ["fresh", "fresh", "worn"], "age": [5.9, 6, 6], "event": ["maintenance", "end", "end"]}
    )
    data = bh.read(pd.concat([records(30), late]))
    fit = bh.fit_mle(data, "weibull", t0=1, maintenance="perfect")
    (beta,), log_rate = draws_of(fit)

    def expected(start, end):
        return np.mean(np.exp(log_rate) * (end ** (1 + beta) - start ** (1 + beta)) / (1 + beta))

    names = ["fresh", "worn"]
    forecast = risk.forecast(fit, 1, components=names)
    assert forecast.components["mean"].tolist() == close([expected(0.1, 1.1), expected(6, 7)], 1e-6)
    assert any("assumes no further maintenance" in each for each in forecast.warnings)
    # The worn one is overdue, so it is maintained at once.
    planned = risk.forecast(fit, 1, components=names, maintenance_interval=0.8).components["mean"]
    assert planned.tolist() == close([expected(0.1, 0.8) + expected(0, 0.3), expected(0, 0.8) + expected(0, 0.2)], 1e-6)


def test_a_plan_needs_maintenance_that_does_something(valves):
    plain = bh.fit_mle(valves, "weibull")
    for use in (
        lambda: risk.maintenance_plan(plain, 5, **COSTS),
        lambda: risk.forecast(plain, 5, maintenance_interval=1),
    ):
        with pytest.raises(bh.InputError, match="maintenance='perfect' assumes"):
            use()


def test_the_commands(tmp_path, capsys):
    records(20).to_csv(path := tmp_path / "events.csv", index=False)
    model = [
        str(path),
        "--form",
        "weibull",
        "--repair",
        "kijima1",
        "--method",
        "laplace",
        "--seed",
        "1",
        "--period",
        "9",
    ]
    plan = ["plan", *model, "--maintenance-cost", "1", "--repair-cost", "3"]
    assert main(plan) == 2
    assert "--maintenance kijima1 or kijima2" in capsys.readouterr().err
    assert main([*plan, "--maintenance", "kijima2", "--plot", str(tmp_path / "plan.png"), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert 1 <= document["policies"][0]["interval"] <= 2.25
    assert document["parameters"]["age_kept_by_maintenance"]["estimate"] == pytest.approx(0.3, abs=0.2)
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    means = []
    for more in ([], ["--maintenance-interval", "2"]):
        assert main(["forecast", *model, "--maintenance", "kijima2", "--json", *more]) == 0
        means.append(json.loads(capsys.readouterr().out)["failures"]["mean"])
    assert means[0] > 3 * means[1]
