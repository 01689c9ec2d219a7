"""The answer uses every record, whatever their number, and no seed decides it."""

from dataclasses import replace

import numpy as np
import pandas as pd

import bayes_hazard as bh
from bayes_hazard.bayes.engines.laplace import shared_points
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.model.result import estimates_of, model_of
from tests.support import close, dated_fleet


def test_every_failure_is_used_and_no_window_is_cut():
    data = bh.simulate(dated_fleet(2000), "exponential", lambda0=0.6, beta=0.04, frailty=0.3, seed=1)
    answer = bh.answer(data, [5, 25], 0.99, seed=1)
    truth = 0.6 * np.exp(0.04 * np.array([5, 25]))
    assert answer.data.n_failures == data.n_failures > 25_000
    assert ((answer.hazard["lower"] < truth) & (truth < answer.hazard["upper"])).all()
    assert answer.forecast.table["mean"][0] == close(0.6 * np.exp(0.04 * (data.window_end + 0.5)).sum(), 0.03)
    assert answer.backtest["estimate"].to_numpy() == close(answer.backtest["failures"].to_numpy(), 0.06)
    answer.plot_dates()
    assert "pieces" not in vars(model_of(answer.fit))


def test_shared_evaluations_give_the_band_of_exact_ones(monkeypatch):
    data = bh.simulate(
        dated_fleet(300), "exponential", lambda0=0.6, beta=0.04, frailty=0.3, repeats=(0.1, 0.02), seed=1
    )
    options = {"calendar": "trend", "scatter": True, "repeats": True, "frailty": True, "priors": "shrinking"}
    exact = bh.fit_bayes(data, "spline", method="laplace", seed=1, draws=2000, **options)
    evaluated, whole = [], LogPosterior.log_likelihood
    monkeypatch.setattr(shared_points, "DEAR", 0)
    monkeypatch.setattr(LogPosterior, "log_likelihood", lambda self, x: evaluated.append(len(x)) or whole(self, x))
    shared = bh.fit_bayes(data, "spline", method="laplace", seed=1, draws=2000, **options)
    assert sum(evaluated) < 1000
    assert shared.hazard().to_numpy() == close(exact.hazard().to_numpy(), 0.015)
    rows = ["rate_spread[component]", "repeat_share"]
    assert shared.summary().loc[rows, "estimate"].tolist() == close(
        exact.summary().loc[rows, "estimate"].tolist(), 0.03
    )


def test_a_group_may_have_any_number_of_values():
    rng = np.random.default_rng(1)
    plant, effects = np.arange(480) % 160, rng.gamma(4, 1 / 4, 160)
    windows = replace(dated_fleet(480), labels={"plant": plant.astype(str).astype(object)})
    answer = bh.answer(
        bh.simulate(windows, "constant", lambda0=0.2 * effects[plant], seed=1), group="plant", seed=1, backtest=False
    )
    row = answer.fit.summary(0.99).loc["rate_spread[plant]"]
    assert (len(answer.to_dict()["effects"]["plant"]), estimates_of(answer.fit).sampler_problems) == (160, [])
    assert row["lower"] < 0.5 < row["upper"]


def test_the_seed_does_not_decide_a_small_fleets_finding():
    data = bh.simulate([(5 + i, 15 + i) for i in range(9)], "constant", lambda0=0.15, seed=2, time_unit="years")
    answers = [bh.answer(data, seed=seed, backtest=False) for seed in range(1, 7)]
    assert np.ptp([each.probability_of_ageing for each in answers]) < 0.06
    assert {(each.finding, *estimates_of(each.fit).sampler_problems) for each in answers} == {("not shown",)}


def test_a_season_and_the_weather_of_one_system_are_not_its_curve_in_age():
    """Without them, the rate falls steeply through each year, and the years' own effects undo that."""
    rng, days = np.random.default_rng(1), pd.date_range("2000-01-01", "2019-12-31")
    weather = rng.normal(0, 0.4, 240)[(days.year - 2000) * 12 + days.month - 1]
    counts = rng.poisson(2 * np.exp(weather - 0.08 - (days.month - 6.5) / 10))
    answer = bh.answer(bh.read(pd.DataFrame({"date": days.repeat(counts)}), time_unit="years"), seed=1, backtest=False)
    assert answer.finding == "not shown"
    assert answer.forecast.table["estimate"][0] == close(counts.sum() / 20, 0.1)
    assert answer.to_dict()["repeats"] is None
