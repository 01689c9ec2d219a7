"""The outlook, against a city that is simulated pipe by pipe, and against sums by hand."""

import copy
import dataclasses

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.analysis.answers.cautions import CONTRADICTED
from bayes_hazard.analysis.planning.basis import Basis
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.analysis.planning.projection import outlook
from bayes_hazard.analysis.planning.watchlist import watchlist
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.result import estimates_of
from bayes_hazard.risk.draws import hazard_draws
from bayes_hazard.risk.fleet import make_fleet
from tests.support import close

LAPLACE = {"method": "laplace", "seed": 1, "draws": 250, "chains": 2}
YEARS, ENDS, TOTALS = 12, ["estimate", "lower", "upper"], ["total", "total_lower", "total_upper"]


def ahead(fit, *arguments, **options):
    return outlook(Basis(fit, 0.9, "", ()), OutlookOptions(*arguments, **options))


@pytest.fixture(scope="module")
def true_form(city):
    """The city's own form, so that little but the outlook's arithmetic can differ from the truth."""
    terms = {"covariates": "material", "offset": "length", "frailty": True, "scatter": True}
    return bh.fit_bayes(city.records(), "exponential", **terms, **LAPLACE)


@pytest.fixture(scope="module")
def worst_first(city, city_answer):
    return city.places(city_answer.watchlist(1, "length", backtest=False).table["component"])


@pytest.fixture(scope="module")
def as_fitted(city, true_form):
    """The city with a draw of the posterior for each future, which leaves no error of estimation to allow for."""
    known, estimates = copy.copy(city), estimates_of(true_form)
    fleet = make_fleet(true_form, None, None, None, None)
    known.level = np.exp(np.vstack([block.log_rate for block in fleet.blocks()]))[:, np.argsort(fleet.names)]
    new = hazard_draws(true_form, None, {"material": "plastic", "length": 1})
    known.new_rate, (known.ageing,) = np.exp(new.log_rate), new.beta
    known.frailty, known.scatter = map(estimates.term_draws, ("rate_spread[component]", "scatter_sd"))
    return known


@pytest.mark.parametrize("order", ["worst", "oldest"])
def test_it_agrees_with_a_simulation_of_each_pipe(city, true_form, as_fitted, order):
    result, futures = ahead(true_form, YEARS, 0.03, order=order, per="length"), len(as_fitted.level)
    worst = watchlist(Basis(true_form, 0.9, "", ()), 1, "length", backtest=False).table["component"]
    turns = city.places(worst) if order == "worst" else np.argsort(-city.age)
    plain, renewed = as_fitted.future(YEARS, futures, 1), as_fitted.future(YEARS, futures, 1, turns, 0.03)
    assert result.kind == {"material": "plastic"}
    pairs = (
        (result.table, plain.breaks),
        (result.renewed, renewed.breaks),
        (result.avoided, plain.expected - renewed.expected),
    )
    for table, simulated in pairs:
        for columns, values in ((ENDS, simulated), (TOTALS, simulated.cumsum(axis=1))):
            # A limit from 500 futures has a standard error of a tenth of their sd.
            errors = (table[columns].to_numpy().T - np.quantile(values, [0.5, 0.05, 0.95], axis=0)) / values.std(axis=0)
            assert np.abs(errors).max() < 0.45


def test_the_answers_own_outlook_holds_the_truth_and_starts_with_its_forecast(city, city_answer, worst_first):
    result = city_answer.outlook(YEARS, 0.03, per="length")
    plain, renewed = city.future(YEARS, 50, 1), city.future(YEARS, 50, 1, worst_first, 0.03)
    for table, truth in ((result.table, plain.expected), (result.avoided, plain.expected - renewed.expected)):
        assert pd.Series(truth.mean(axis=0)).between(table["lower"], table["upper"]).all()
    assert result.table.loc[0, ENDS].tolist() == close(city_answer.forecast.table.loc[0, ENDS].tolist(), 0.02)
    pd.testing.assert_frame_equal(result.table, city_answer.outlook(YEARS).table)
    assert result.table.loc[0, ["start", "end"]].tolist() == ["2020-01-01", "2020-12-31"]


@pytest.fixture(scope="module")
def small():
    """Seven components of different ages, with no frailty, so that each draw's future is a sum by hand."""
    windows = [(0, end) for end in (9, 12, 14, 17, 20, 23, 25)]
    data = bh.simulate(windows, "exponential", lambda0=0.5, beta=0.1, seed=1, time_unit="years")
    return bh.fit_bayes(data, "exponential", **LAPLACE)


def by_hand(fit, years, share):
    """Each draw's expected failures in each year, oldest first, and the renewals in each year."""
    (beta,), _, log_rate = estimates_of(fit).draws()
    ages, done, failures, renewals = fit.data.window_end.copy(), 0, [], []
    for year in range(1, years + 1):
        renewals.append(int(share * year * len(ages) + 0.5 + 1e-9) - done)
        for _ in range(renewals[-1]):
            ages[-1 - done % len(ages)], done = 0, done + 1
        failures.append((np.exp(log_rate + beta * ages) * np.expm1(beta) / beta).sum(axis=1))
        ages += 1
    return np.array(failures), np.array(renewals)


@pytest.mark.parametrize(("share", "by"), [(0.05, "year"), (0.4, "year"), (0.4, "month")])
def test_renewal_is_a_sum_by_hand_even_when_the_order_starts_again(small, share, by):
    document = ahead(small, 8, share, order="oldest", by=by).to_dict()
    (plain, _), (renewed, renewals) = by_hand(small, 8, 0), by_hand(small, 8, share)
    tables = {name: pd.DataFrame(document[name]) for name in ("years", "renewed", "avoided")}
    assert tables["years"]["mean"].to_numpy() == close(plain.mean(axis=1), 1e-4)
    assert tables["renewed"]["mean"].to_numpy() == close(renewed.mean(axis=1), 1e-4)
    assert tables["renewed"]["renewals"].tolist() == renewals.tolist()
    limits = np.quantile((plain - renewed).sum(axis=0), [0.5, 0.05, 0.95], method="inverted_cdf")
    assert tables["avoided"].iloc[-1][TOTALS].tolist() == close(limits, 1e-3)


def test_the_best_and_the_level_share_are_those_of_a_search_by_hand(small):
    result = ahead(small, 10, order="oldest", failure_cost=2, renewal_cost=25, discount=0.05)
    worth, costs, highest = 1.05 ** -np.arange(10.0), {}, {}
    for share in np.r_[result.costs["share"], np.arange(0, 0.5, 0.01)]:
        failures, renewals = by_hand(small, 10, share)
        costs[share] = worth @ (25 * renewals + 2 * failures.mean(axis=1) / np.sqrt(1.05))
        highest[share] = np.median(failures.max(axis=0) / by_hand(small, 1, 0)[0][0])
    assert result.costs["cost"].tolist() == close([costs[share] for share in result.costs["share"]], 1e-4)
    assert 0 < result.renew == result.best_share["estimate"] < 0.5
    assert costs[result.renew] == close(min(costs.values()), 0.01)
    assert result.level_share["estimate"] == min(each for each in result.costs["share"] if highest[each] <= 1.005) > 0


def test_the_share_at_ages_never_observed_is_a_sum_by_hand(small):
    (beta,), _, _ = estimates_of(small).draws()
    result, ages = ahead(small, 9), small.data.window_end + 8
    rates = np.exp(beta * ages)
    assert result.table["unobserved"][8] == close(np.median(rates[:, ages >= 25].sum(axis=1) / rates.sum(axis=1)), 1e-3)
    assert "ages-outside-records" in [each.code for each in result.warnings]


@pytest.fixture(scope="module")
def seasonal(city):
    """Winters are bad, and the rate rises by 5% a year whatever the age."""
    windows = city.records().select(city.names[:300])
    data = bh.simulate(windows, "constant", lambda0=0.5, calendar=0.05, season=[4, 4, *[1] * 10], seed=1)
    return bh.fit_bayes(data, "constant", calendar="trend", season=True, frailty=True, **LAPLACE)


def test_a_calendar_trend_is_carried_on_for_five_years_unless_told_otherwise(seasonal):
    trend = seasonal.summary()["mean"]["calendar"]
    for years, options in ((5, {}), (0, {"trend_years": 0}), (100, {"trend_years": 100})):
        result = ahead(seasonal, 30, **options)
        means, times = result.table["mean"].to_numpy(), np.minimum(np.arange(30) + 0.5, years)
        assert means / means[0] == close(np.exp(trend * (times - times[0])), 0.02)
    assert "carried on for 5 years and then held" in " ".join(ahead(seasonal, 30).notes)


def test_months_follow_the_season_and_add_up_to_the_years(seasonal):
    result = ahead(seasonal, 2, by="month", trend_years=0)
    months, days = result.table["mean"].to_numpy(), pd.date_range("2020-01-01", periods=24, freq="MS").days_in_month
    daily = months / days.to_numpy() / np.tile(seasonal.effects()["estimate"], 2)
    assert daily == close(daily.mean(), 0.02)
    assert result.table.loc[1, ["start", "end"]].tolist() == ["2020-02-01", "2020-02-29"]
    assert [row["mean"] for row in result.to_dict()["years"]] == close(months.reshape(2, 12).sum(axis=1))


def test_a_large_fleets_forecast_is_as_wide_as_with_all_its_draws(seasonal, monkeypatch):
    def limits(fit):
        return bh.risk.forecast(fit, 1, at={"date": "2020-07-01"}).table.loc[0, ["lower", "upper"]].tolist()

    full, estimates = limits(seasonal), estimates_of(seasonal)
    monkeypatch.setattr("bayes_hazard.bayes.draws._MOST_OWN_VALUES", 100 * estimates.joint_draws.cells.cost)
    fewer = type(seasonal)(dataclasses.replace(estimates), seasonal.warnings)
    assert estimates_of(fewer).for_components.n_draws == 100
    assert limits(fewer) == pytest.approx(full, abs=2)


def test_the_kind_of_the_new_components_sets_their_rate(true_form):
    def last_year(**options):
        """By then all have been renewed."""
        return ahead(true_form, 2, 0.5, per="length", **options).renewed["mean"].iloc[-1]

    iron, plastic = (last_year(kind={"Material": each}) for each in ("iron", "plastic"))
    assert plastic / iron == close(np.exp(true_form.summary()["mean"]["material[plastic]"]), 0.03)
    assert plastic == last_year() < last_year(kind={}) < iron


def test_renewal_by_number_is_questioned_where_sizes_differ(true_form):
    codes = [[each.code for each in ahead(true_form, 2, 0.01, per=per).warnings] for per in (None, "length")]
    assert ["sizes-not-counted" in each for each in codes] == [True, False]


def test_no_share_is_advised_for_years_that_say_nothing_and_the_advice_works():
    data = bh.simulate([(0, 10)] * 6, "exponential", lambda0=0.2, beta=0.1, seed=1, time_unit="years")
    fit, costs = bh.fit_bayes(data, "exponential", **LAPLACE), {"failure_cost": 1, "renewal_cost": 2}
    vague = ahead(fit, 60, **costs)
    assert (vague.best_share, vague.level_share, vague.renewed) == (None, None, None)
    years = int(" ".join(vague.conclusion).partition("years=")[2].split()[0])
    assert ahead(fit, years, **costs).best_share["estimate"] > 0


def test_a_failed_check_gives_no_outlook(city_answer):
    with pytest.raises(NotApplicableError, match="far from the latest count, so there is no outlook"):
        dataclasses.replace(city_answer, _doubts=(CONTRADICTED,)).outlook()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "at least 1"),
        ({"years": 2.5}, "whole number"),
        ({"years": 31, "by": "month"}, "at most 30 years"),
        ({"renew": 1}, "such as 0.01 for 1% a year"),
        ({"renew": -0.1}, "at least 0"),
        ({"order": "oldest"}, "needs renew"),
        ({"renew": 0.1, "order": "newest"}, "worst, oldest"),
        ({"failure_cost": 1}, "Give both"),
        ({"discount": 0.03}, "needs failure_cost"),
        ({"failure_cost": 1, "renewal_cost": 1, "discount": 3}, "0.03 for 3%"),
        ({"renew": 0.1, "kind": {"material": "gold"}}, "iron, plastic; got 'gold'"),
        ({"renew": 0.1, "kind": {"colour": "red"}}, "names 'colour'"),
        ({"renew": 0.1, "kind": "plastic"}, "must map labels"),
    ],
)
def test_bad_options_are_refused(city_answer, options, message):
    with pytest.raises(bh.InputError, match=message):
        city_answer.outlook(**options)


def test_every_kind_of_term_reaches_the_old_and_the_new_components_as_in_a_forecast(city):
    """`risk.forecast` reaches the same rates by another way, one component and one draw at a time."""
    data = city.records().select(city.names[:150])
    labels = {"plant": np.array(list("AB" * 75), object), "maker": np.array(list("XYZ" * 50), object)}
    data = dataclasses.replace(data, labels={**data.labels, **labels})
    terms = {"curves": "material", "crossed": "maker", "vintage": True, "change": "2010-01-01"}
    fit = bh.fit_bayes(data, "exponential", group="plant", vary=["rate"], covariates="log(length)", **terms, **LAPLACE)
    kind = {"material": "plastic", "maker": "Y", "length": 0.3}
    result = ahead(fit, 1, 0.999, kind=kind)
    latest = [kind | {"vintage": day} for day in city.register["installed"][np.argsort(city.age[:150])[:15]]]
    means = [bh.risk.forecast(fit, 1, [0], for_group=plant, at=at).table["mean"][0] for plant in "AB" for at in latest]
    new = 150 * np.mean(means)
    assert result.table["mean"][0] == close(bh.risk.forecast(fit, 1).table["mean"][0], 0.002)
    assert result.renewed["mean"][0] == close(new, 0.002)
