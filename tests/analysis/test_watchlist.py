"""The watch list, against closed forms, a simulated city with known rates, and the plain count."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.analysis.answers.cautions import CONTRADICTED
from bayes_hazard.analysis.planning.basis import Basis
from bayes_hazard.analysis.planning.hindsight import Hindsight
from bayes_hazard.analysis.planning.watchlist import watchlist
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.result import estimates_of
from tests.support import close, table
from validation.calibration.planning import by_tenths

LAPLACE = {"method": "laplace", "seed": 1, "draws": 500, "chains": 2}


def listed(fit, period, per=None, backtest=False):
    return watchlist(Basis(fit, 0.9, "", ()), period, per, backtest)


def test_a_frailty_gives_the_negative_binomial_of_each_draw():
    data = bh.simulate([(0, 10)] * 60, "constant", lambda0=0.3, frailty=0.8, seed=2, time_unit="years")
    fit = bh.fit_bayes(data, "constant", frailty=True, **LAPLACE)
    alpha = estimates_of(fit).term_draws("rate_spread[component]") ** -2
    mean = np.exp(estimates_of(fit).draws().log_lambda0)
    rows = listed(fit, 2).table
    shape, scale = alpha + rows["past_failures"].to_numpy(), 2 / (alpha / mean + 10)
    assert rows["past_failures"].is_monotonic_decreasing
    assert rows["expected"].to_numpy() == close((shape * scale).mean(axis=0), 1e-5)
    assert rows["probability"].to_numpy() == close(1 - stats.nbinom.pmf(0, shape, 1 / (1 + scale)).mean(axis=0), 1e-5)
    for end, share in (("lower", 0.05), ("upper", 0.95)):
        below = stats.gamma.cdf(rows[end].to_numpy(), shape, scale=scale).mean(axis=0)
        assert below == pytest.approx(share, abs=0.01)
    assert rows["why"][0].startswith("own record ×")
    assert rows["why"].iloc[-1] == ""


def test_repeats_that_are_still_to_come_are_counted():
    """Each draw's branching process is simulated, from the worst component's own past failures."""
    data = bh.simulate([(0, 10)] * 40, "constant", lambda0=0.5, repeats=(0.4, 0.15), seed=3, time_unit="years")
    fit, period, rng = bh.fit_bayes(data, "constant", repeats=True, **LAPLACE), 0.25, np.random.default_rng(0)
    worst, estimates = listed(fit, period).table.iloc[0], estimates_of(fit)
    share, delay, rate = (np.tile(each[:, 0], 100) for each in (*estimates.repeats(), estimates.draws().log_lambda0))
    past = data.failure_age[data.components[data.failure_component] == worst["component"]] - 10
    future = np.repeat(np.arange(len(rate)), rng.poisson(np.exp(rate) * (1 - share) * period))
    counts = np.bincount(future, minlength=len(rate))
    times = np.r_[rng.uniform(0, period, len(future)), np.tile(past, len(rate))]
    future = np.r_[future, np.arange(len(rate)).repeat(len(past))]
    while len(future):
        parent = np.repeat(np.arange(len(future)), rng.poisson(share[future]))
        future, times = future[parent], times[parent] + rng.exponential(delay[future[parent]])
        future, times = (each[(times > 0) & (times < period)] for each in (future, times))
        counts += np.bincount(future, minlength=len(rate))
    assert (worst["expected"], worst["probability"]) == close((counts.mean(), (counts > 0).mean()), 0.015)
    assert worst["why"].startswith("just failed ×")


def test_the_chances_come_true_in_each_tenth_of_the_list(city, city_answer):
    rows = city_answer.watchlist(5, backtest=False).table
    has_failed = (city.future(5, 200, seed=1).by_pipe > 0).mean(axis=0)[city.places(rows["component"])]
    tenths = by_tenths(rows["probability"].to_numpy(), has_failed)
    # The futures share this city's frailties, which move a tenth's count by less than one future's chance does.
    assert (abs(tenths["failed"] - tenths["expected"]) < 2 * tenths["sd"]).all()
    assert tenths["failed"].iloc[0] > 10 * tenths["failed"].iloc[-1]


def test_the_list_adds_up_to_the_forecast_and_has_the_plain_counts(city, city_answer):
    rows = city_answer.watchlist(backtest=False).table.set_index("component")
    assert rows["expected"].sum() == close(city_answer.forecast.table["mean"][0], 0.02)
    assert rows["past_failures"][rows["past_failures"] > 0].to_dict() == city.log["component"].value_counts().to_dict()
    assert (rows["material"][city.names] == city.material).all()
    assert rows["age"][city.names].to_numpy() == pytest.approx(city.age, abs=0.01)


def test_per_ranks_for_each_unit_and_drops_the_length_as_a_reason(city_answer):
    whole, per_km = (city_answer.watchlist(5, per, backtest=False).table for per in (None, "length"))
    assert per_km["per_unit"].is_monotonic_decreasing
    assert per_km["per_unit"].to_numpy() == close((per_km["expected"] / per_km["length"].astype(float)).to_numpy())
    assert whole["why"].head(20).str.contains("length ×").any()
    assert not per_km["why"].str.contains("length").any()
    assert per_km["why"].head(20).str.contains("material iron ×|age ×").all()


def test_the_backtest_agrees_with_a_count_by_hand(city, city_answer):
    result = city_answer.watchlist(5)
    test, caught = result.to_dict()["backtest"], result.backtest.set_index("listed").loc[0.1]
    later = city.log["component"][city.log["date"] > test["as_of"]].value_counts().reindex(city.names, fill_value=0)
    later, age = later.to_numpy()[city.age > 5], city.age[city.age > 5]
    assert (test["as_of"], test["components"]) == ("2014-12-31", pytest.approx(len(later), abs=1))
    assert test["failures"] == pytest.approx(later.sum(), abs=1)
    assert caught["oldest_first"] == pytest.approx(later[age > np.quantile(age, 0.9)].sum() / later.sum(), abs=0.01)
    # A list that had seen the later failures would beat the true rates.
    truth = (city.level * np.exp(0.03 * city.age))[city.age > 5]
    assert caught["oldest_first"] < caught["watchlist"] < later[truth > np.quantile(truth, 0.9)].sum() / later.sum()
    assert "oldest_first" not in test["as_good"]


def test_it_says_when_a_simple_rule_does_as_well_or_better():
    failures, ranks = np.r_[np.full(10, 3.0), np.zeros(90)], -np.arange(100.0)

    def said(watchlist, past, oldest):
        scores = {"watchlist": watchlist, "most_past_failures": past, "oldest_first": oldest}
        return Hindsight("2020-12-31", np.ones(100), failures, scores).sentences()

    first, verdict = said(ranks, ranks, 0 * ranks)
    assert "100% of the 30 failures since, against 100% for “most past failures” and 10% for “oldest first”" in first
    assert verdict == "The simple rule “most past failures” did as well as the list, within chance."
    assert said(-ranks, -ranks, ranks)[1] == "The simple rule “oldest first” did better than the list."
    assert len(said(ranks, -ranks, -ranks)) == 1


def test_yearly_counts_get_a_backtest_at_the_end_of_a_year():
    rng, rows = np.random.default_rng(1), []
    for unit, rate in enumerate(rng.gamma(1, 2, 20)):
        rows += [(f"U{unit}", 2000, age, age + 1, rng.poisson(rate)) for age in range(9)]
    counts = pd.DataFrame(rows, columns=["component", "installed", "start", "end", "failures"])
    data = bh.read(counts.drop(columns="installed"), time_unit="years")
    fit = bh.fit_bayes(dataclasses.replace(data, installed=np.zeros(20)), "constant", frailty=True, **LAPLACE)
    test = listed(fit, 2.2, backtest=True).to_dict()["backtest"]
    assert (test["as_of"], test["failures"]) == (close(7), counts["failures"][counts["start"] >= 7].sum())


def test_a_failed_check_leaves_only_the_order(city_answer):
    result = dataclasses.replace(city_answer, _doubts=(CONTRADICTED,)).watchlist(backtest=False)
    assert result.table[["expected", "lower", "upper", "probability"]].isna().all(axis=None)
    assert result.conclusion[0].startswith(CONTRADICTED.fact)
    assert list(result.table["component"]) == list(city_answer.watchlist(backtest=False).table["component"])
    assert CONTRADICTED.fact in result.to_html().replace("&#39;", "'")
    with pytest.raises(NotApplicableError, match="no figures"):
        result.plot()


def test_a_period_of_a_few_hours_is_questioned_and_the_advice_works(valves):
    fit = bh.fit_bayes(valves, "constant", frailty=True, **LAPLACE)
    (caution,) = (each for each in listed(fit, 5).warnings if each.code == "period-may-be-years")
    assert "period=43830 " in caution
    assert listed(fit, 43830).title == "Watch list for the next 5 years"


def test_users_text_stays_text(tmp_path):
    rows = "component,start,end,failures,why|=A1,0,10,9,<b>x</b>|B,0,10,1,y|C,0,10,2,y"
    result = listed(bh.fit_bayes(bh.read(table(rows)), "constant", frailty=True, **LAPLACE), 1, backtest=True)
    result.to_csv(tmp_path / "list.csv")
    assert pd.read_csv(tmp_path / "list.csv").loc[0, ["component", "why (label)"]].tolist() == ["'=A1", "<b>x</b>"]
    assert result.to_dict()["components"][0]["labels"] == {"why": "<b>x</b>"}
    assert "<b>x" not in result.to_html()
    assert result.not_given == {"backtest": "A backtest needs dates."}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 0}, "period must be above 0"),
        ({"per": "material"}, "'material' is text, such as"),
        ({"per": "depth"}, "no label 'depth'"),
        ({"per": 3}, "name of a label"),
    ],
)
def test_bad_options_are_refused(city_answer, options, message):
    with pytest.raises(bh.InputError, match=message):
        city_answer.watchlist(**options)


def test_a_component_that_turned_very_bad_only_later_is_no_secret_hint_to_the_backtest(city):
    records, newest = city.register.head(200)[["component", "installed"]], city.names[city.age[:200].argsort()[40]]
    days = pd.date_range("2016-01-01", "2019-12-01", periods=40).strftime("%Y-%m-%d")
    log = pd.concat(
        [city.log[city.log["component"] <= city.names[199]], pd.DataFrame({"component": newest, "date": days})]
    )
    data = bh.read(log, records, observed_from="2000-01-01", observed_to="2019-12-31", time_unit="years")
    result = bh.answer(data, seed=1, backtest=False, without=["repeats", "season"]).watchlist(5)
    assert result.table["component"][0] == newest
    assert float(result.table["why"][0].split(",")[0].removeprefix("own record ×")) > 20
    test = result._hindsight
    assert (test.scores["watchlist"] > test.scores["watchlist"][test.failures.argmax()]).mean() > 0.5


@pytest.mark.parametrize("kind", ["in doubt", "found at tests"])
def test_uncertain_records_give_each_component_its_own_forecast(kind):
    rates = {"lambda0": 0.4, "frailty": 0.8, "seed": 1, "time_unit": "years"}
    data = bh.simulate(
        [(0, 12)] * 12, "constant", **rates, **({"test_interval": 1} if kind == "found at tests" else {})
    )
    if kind == "in doubt":
        events = data.to_frame()
        events.loc[events.index[events["event"] == "failure"][:20], "certainty"] = 0.2
        data = bh.read(events, time_unit="years")
    fit = bh.fit_bayes(data, "constant", frailty=True, **LAPLACE)
    rows, forecast = listed(fit, 1, backtest=True).table, bh.risk.forecast(fit, 1).components
    assert rows.set_index("component")["expected"][forecast["component"]].tolist() == close(
        list(forecast["mean"]), 1e-4
    )
    assert bool(Basis.of_saved(fit, 0.9, backtest=True).objection) == (kind == "found at tests")
