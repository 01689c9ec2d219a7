"""A season, a change, vintages, crossed labels and curves: known truths, and the plain count."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.model.result import estimates_of, model_of
from tests.support import close, dated_fleet, pipes

LAPLACE = {"method": "laplace", "seed": 1, "draws": 1000, "chains": 2}
SEASON = np.array([3, 2.5, 1.2, 0.5, 0.4, 0.4, 0.4, 0.4, 0.5, 0.7, 1, 2])
DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MAKERS = {"p": 0.4, "q": 0.8, "r": 1.0, "s": 1.5, "t": 2.5}


def holds(table, truth):
    return ((table["lower"] <= truth) & (truth <= table["upper"])).all()


def days_of(data):
    years = data.installed[data.failure_component] + data.failure_age
    return pd.to_datetime(np.floor(years * 365.25).astype(int), unit="D")


def with_labels(data, **labels):
    return replace(data, labels=data.labels | {name: own.astype(str).astype(object) for name, own in labels.items()})


@cache
def seasonal():
    data = bh.simulate(dated_fleet(200), "constant", lambda0=1.0, season=SEASON, seed=1)
    return data, bh.fit_bayes(data, "constant", season=True, **LAPLACE)


def test_a_season_is_the_plain_count_by_month():
    data, fit = seasonal()
    table, by_month = fit.effects(0.999), np.bincount(days_of(data).month)[1:] / DAYS
    assert table["level"].tolist()[:2] == ["January", "February"]
    assert holds(table, SEASON / np.average(SEASON, weights=DAYS))
    assert table["estimate"].to_numpy() == close(by_month / np.average(by_month, weights=DAYS), 0.1)


def test_rates_are_the_mean_over_a_year_unless_a_date_is_asked_for():
    data, fit = seasonal()
    yearly = fit.hazard(5)["estimate"][0]
    assert yearly == close(data.n_failures / data.exposure, 0.01)
    for date, month in (("2019-12-31", 11), ("2031-01-01", 0), ("2012-02-29", 1)):
        assert fit.hazard(5, at={"date": date})["estimate"][0] == close(yearly * fit.effects()["estimate"][month], 0.01)


def test_the_values_that_a_seasonal_fit_states_give_its_band_again():
    fit = bh.fit_bayes(seasonal()[0], "exponential", season=True, calendar="trend", **LAPLACE)
    document = fit.to_dict([5])
    assert fit.hazard(5, at=document["at"])["estimate"][0] == document["hazard"][0]["estimate"]


@pytest.mark.parametrize(
    ("days", "at", "months"), [(31, None, [0]), (365.25, None, range(12)), (61, {"date": "2020-06-30"}, [5, 6])]
)
def test_a_forecast_has_the_months_of_its_own_period(days, at, months):
    truth = 200 * days / 365.25 * np.average(SEASON[months], weights=DAYS[months]) / np.average(SEASON, weights=DAYS)
    forecast = bh.risk.forecast(seasonal()[1], days / 365.25, at=at)
    assert holds(forecast.draws.quantile([0.001, 0.999]).T.set_axis(["lower", "upper"], axis=1), truth)


def test_a_season_shrinks_away_where_there_is_none():
    data = bh.simulate(dated_fleet(100), "constant", lambda0=0.5, seed=1)
    table = bh.fit_bayes(data, "constant", season=True, priors="shrinking", **LAPLACE).effects()
    assert table["estimate"].to_numpy() == close(np.ones(12), 0.03)


@pytest.mark.parametrize("change", ["2014-03-01", "modified"])
def test_a_change_is_the_ratio_of_the_plain_rates(change):
    data = bh.simulate(dated_fleet(200), "constant", lambda0=1.0, change=(change, 0.5), seed=1)
    days = pd.to_datetime(pd.Series(data.labels.get(change, [change] * 200)).replace("", "2100-01-01"))
    ages = (days - pd.Timestamp("1970-01-01")).dt.days.to_numpy() / 365.25 - data.installed
    exposure = (data.window_end - np.clip(ages, data.window_start, data.window_end)).sum()
    after = (data.failure_age >= ages[data.failure_component]).sum()
    ratio = after / exposure / ((data.n_failures - after) / (data.exposure - exposure))
    mle, posterior = (
        bh.fit_mle(data, "constant", change=change),
        bh.fit_bayes(data, "constant", change=change, **LAPLACE),
    )
    assert mle.effects()["estimate"][0] == close(ratio)
    assert posterior.effects()["estimate"][0] == close(ratio, 0.01)
    assert holds(posterior.effects(0.99), 0.5)
    assert mle.hazard(5)["estimate"][0] == close(after / exposure)
    assert mle.hazard(5, at={"change": "before"})["estimate"][0] == close(after / exposure / ratio)
    # A component with no date never had the change.
    had_it = (days.dt.year < 2100).sum()
    assert bh.risk.forecast(posterior, 1).table["mean"][0] == close(
        after / exposure * (had_it + (200 - had_it) / ratio), 0.02
    )


def test_a_change_is_not_found_in_ageing():
    data = bh.simulate(dated_fleet(300), "exponential", lambda0=0.2, beta=0.08, seed=1)
    assert holds(bh.fit_bayes(data, "spline", change="modified", **LAPLACE).effects(), 1)
    assert bh.fit_mle(data, "constant", change="modified").effects()["lower"][0] > 1


def test_a_bad_vintage_is_found_and_is_no_trend():
    windows = dated_fleet(400)
    year = 1970 + np.floor(windows.installed + 1e-3)
    data = bh.simulate(windows, "constant", lambda0=np.where(year == 1998, 1.5, 0.5), seed=1)
    fit = bh.fit_bayes(data, "exponential", vintage=True, **LAPLACE)
    table = fit.effects().set_index("level")
    assert table["estimate"].idxmax().startswith("1998")
    assert table["estimate"].max() / table["estimate"].median() == close(3, 0.2)
    assert fit.hazard(10, at={"vintage": "1998-07-01"})["estimate"][0] == close(1.5, 0.15)
    assert holds(fit.summary(0.99).loc[["beta"]], 0)


def test_the_spread_between_vintages_is_recovered():
    data = bh.simulate(dated_fleet(400), "constant", lambda0=0.5, vintage=0.5, seed=2)
    assert holds(bh.fit_bayes(data, "constant", vintage=True, **LAPLACE).summary(0.99).loc[["vintage_sd"]], 0.5)


def test_labels_that_do_not_nest_each_have_their_effects():
    plants = dict(zip("ABCDEF", [1, 1, 0.5, 2, 1, 1], strict=True))
    data = bh.simulate(dated_fleet(200), "constant", lambda0=0.5, crossed={"maker": MAKERS, "plant": plants}, seed=1)
    fit = bh.fit_bayes(data, "constant", crossed=["maker", "plant"], frailty=True, **LAPLACE)
    for maker, plant in (("p", "D"), ("t", "C"), ("r", "A")):
        assert holds(fit.hazard(1, 0.99, at={"maker": maker, "plant": plant}), 0.5 * MAKERS[maker] * plants[plant])
    known, new = (fit.hazard(1, at={"maker": "r", "plant": plant}).iloc[0] for plant in ("A", bh.NEW_GROUP))
    assert new["upper"] / new["lower"] > 3 * known["upper"] / known["lower"]
    assert bh.risk.forecast(fit, 1).table["mean"][0] == close(200 * data.n_failures / data.exposure, 0.04)


def test_a_label_may_have_hundreds_of_values():
    rng = np.random.default_rng(0)
    zone, effects = rng.permutation(600) % 300, rng.normal(0, 0.6, 300)
    windows = with_labels(dated_fleet(600), zone=zone)
    fit = bh.fit_bayes(
        bh.simulate(windows, "constant", lambda0=0.2 * np.exp(effects[zone]), seed=1),
        "constant",
        crossed="zone",
        **LAPLACE,
    )
    table, truth = fit.effects(), np.exp(effects[fit.effects()["level"].astype(int)])
    assert estimates_of(fit).sampler_problems == []
    assert holds(fit.summary(0.99).loc[["rate_spread[zone]"]], 0.6)
    assert 0.85 < ((table["lower"] < truth) & (truth < table["upper"])).mean() < 0.95
    # The same model, with each zone's rate integrated out by quadrature.
    pooled = bh.fit_bayes(fit.data, "constant", group="zone", **LAPLACE)
    assert fit.summary().to_numpy()[:, 2:4] == close(pooled.summary().to_numpy()[:, 2:4], 0.02)


@cache
def one_plant_ages():
    windows = dated_fleet(240)
    data = bh.simulate(
        windows, "exponential", lambda0=0.5, beta=0.0, curves={"plant": {"F": 0.12}}, frailty=0.4, seed=1
    )
    return data, lambda ages: 0.5 * np.exp(0.12 * (np.asarray(ages) - windows.mid_age))


@pytest.mark.parametrize(
    ("form", "options"),
    [("exponential", {}), ("spline", {}), ("spline", {"group": "plant"}), ("spline", {"covariates": "plant"})],
    ids=str,
)
def test_each_plant_has_its_own_curve_beside_a_frailty(form, options):
    (data, truth), ages = one_plant_ages(), [5, 15, 25]
    fit = bh.fit_bayes(data, form, curves="plant", frailty=True, priors="shrinking", **options, **LAPLACE)
    assert holds(fit.hazard(ages, 0.99, for_group="F"), truth(ages))
    assert holds(fit.hazard(ages, 0.99, for_group="A"), 0.5)
    table, document = fit.by_group().set_index("plant"), fit.to_dict(ages)
    assert table.index[table["probability_of_ageing"] > 0.999].tolist() == ["F"]
    assert table["beta"]["F"] == close(0.12, 0.2)
    assert document["groups"]["F"]["probability_of_ageing"] == table["probability_of_ageing"]["F"]
    assert document["groups"]["F"]["hazard"][2]["estimate"] == fit.hazard(25, for_group="F")["estimate"][0]
    # Ten more years at each component's own plant, beside its own failures so far.
    own = data.labels["plant"] == "F"
    ends = np.array([data.window_start, data.window_end, data.window_end + 10])
    ratio = np.diff(np.exp(table["beta"]["F"] * ends), axis=0)[:, own]
    expected = (data.window_failures[own] * ratio[1] / ratio[0]).sum()
    assert bh.risk.forecast(fit, 10, for_group="F").draws.median().item() == close(expected, 0.1)


def test_the_plots_of_groups_take_curves():
    fit = bh.fit_bayes(one_plant_ages()[0], "exponential", curves="plant", **LAPLACE)
    assert len(fit.plot_groups()) == 6
    assert {each.get_text() for each in fit.plot_forest().get_yticklabels()} >= set("ABCDEF")
    assert fit.plot(for_group="F", observed=True).lines[0].get_ydata()[-1] > 2


def test_demands_take_the_terms():
    rng, windows = np.random.default_rng(1), dated_fleet(60)
    rows = pd.DataFrame({"component": windows.components, **windows.labels}).loc[np.arange(60).repeat(100)]
    rows = rows.assign(
        age=rng.uniform(windows.window_start.repeat(100), windows.window_end.repeat(100)), demands=5, failures=0
    )
    frame = replace(
        bh.read(rows, time_unit="years", labels=list(windows.labels)), installed=windows.installed, epoch=windows.epoch
    )
    data = bh.simulate(
        frame, "constant", p0=0.05, season=SEASON, change=("modified", 0.5), crossed={"maker": MAKERS}, seed=1
    )
    effects = bh.fit_bayes(data, "constant", season=True, change="modified", crossed="maker", **LAPLACE).effects(0.999)
    assert holds(effects[:13], np.r_[SEASON / np.average(SEASON, weights=DAYS), 0.5])


def test_the_command_takes_every_term_from_a_log_and_a_register(tmp_path, capsys):
    data = bh.simulate(dated_fleet(80), "weibull", lambda0=0.6, beta=0.5, change=("modified", 0.4), seed=1)
    installed = pd.to_datetime(np.round(data.installed * 365.25), unit="D")
    pd.DataFrame({"component": data.components, "installed": installed, **data.labels}).to_csv(
        tmp_path / "r.csv", index=False
    )
    pd.DataFrame({"component": data.components[data.failure_component], "date": days_of(data)}).to_csv(
        tmp_path / "l.csv", index=False
    )
    command = ["fit", str(tmp_path / "l.csv"), "--register", str(tmp_path / "r.csv"), "--time-unit", "years"]
    command += ["--observed-from", "2008-01-01", "--observed-to", "2019-12-31", "--form", "weibull", "--seed", "1"]
    command += [
        "--season",
        "--change",
        "modified",
        "--vintage",
        "--crossed",
        "maker",
        "--crossed",
        "size",
        "--curves",
        "plant",
    ]
    assert main([*command, "--method", "laplace", "--draws", "500", "--save", str(tmp_path / "fit.nc"), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert list(document["effects"]) == ["season", "change", "vintage", "maker", "size", "plant"]
    assert holds(pd.DataFrame(document["effects"]["change"]), 0.4)
    assert list(document["groups"]) == list("ABCDEF")
    assert json.loads(json.dumps(bh.load(tmp_path / "fit.nc").to_dict()))["groups"] == document["groups"]
    assert main([*command, "--method", "mle"]) == 2


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pipes(), {"season": True}, "season needs dates"),
        (replace(dated_fleet(9), epoch=None), {"season": True}, "needs days of the calendar"),
        (dated_fleet(9), {"change": "2031-01-01"}, "none are from after 2031-01-01"),
        (dated_fleet(9), {"change": "upgraded"}, "the labels are: plant, maker"),
        (dated_fleet(9), {"change": "maker"}, "it is '.' for component C0000"),
        (with_labels(dated_fleet(9), fixed=np.array(["03/04/2012"] * 9)), {"change": "fixed"}, "as YYYY-MM-DD"),
        (replace(dated_fleet(9), installed=np.arange(9) % 2 + 30.0), {"vintage": True}, "needs 3 different"),
        (pipes(), {"crossed": "plant", "group": "plant"}, "already, through group"),
        (pipes(), {"crossed": "material", "covariates": "material"}, "already, through covariates"),
        (pipes(), {"crossed": ["plant", "PLANT"]}, "different labels"),
        (pipes(), {"crossed": "owner"}, "There is no label 'owner'"),
        (pipes(), {"curves": "plant", "group": "plant"}, "vary='rate'"),
    ],
)
def test_a_term_that_cannot_apply_is_refused(data, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.fit_bayes(data, "exponential", **LAPLACE | options)


def test_a_label_may_be_named_in_any_case():
    fit = bh.fit_bayes(pipes(), "exponential", curves="PLANT", group="plant", vary="rate", **LAPLACE)
    same = bh.fit_bayes(pipes(), "exponential", curves="plant", group="plant", vary="rate", **LAPLACE)
    assert fit.hazard(for_group="x").equals(same.hazard(for_group="x"))
    covariate = bh.fit_bayes(pipes(), "exponential", curves="MATERIAL", covariates="material", **LAPLACE)
    assert covariate.hazard(for_group="steel").equals(covariate.hazard(at={"material": "steel"}))


def test_installation_dates_that_spread_little_still_separate_age_from_date():
    """It takes some 400 steps of the calendar to keep its trend out of β."""
    windows = bh.simulate([(0, 30)] * 100, "constant", lambda0=1, seed=1, time_unit="years")
    windows = replace(windows, installed=np.linspace(0, 0.7, 100))
    fit = bh.fit_mle(
        bh.simulate(windows, "constant", lambda0=40, calendar=0.1, seed=1), "exponential", calendar="trend"
    )
    assert len(model_of(fit).design.edges) > 400
    assert holds(fit.summary(0.99).loc[["beta", "calendar"]], [0, 0.1])
