"""Small made-up files to which release 2 gave absurd answers, and three real logs."""

import json
import re

import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.data.test_cases import CASES, PUBLIC
from tests.data.test_log_cases import advised
from tests.support import close

HOURS_IN_YEAR = 8766
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def answered(capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--seed", "1", "--json"]) == 0
        document = json.loads(capsys.readouterr().out)
        assert not re.search(r"\b(inf|nan)\b", " ".join(document["conclusion"]))
        return document

    return run


def command(name):
    return "answer", CASES / f"{name}_log.csv", "--register", CASES / f"{name}_register.csv", "--time-unit", "years"


def holds(interval, truth):
    return interval["lower"] <= truth <= interval["upper"]


def test_a_placeholder_is_named_and_the_ageing_is_found(answered):
    document = answered(*command("placeholder"), "--no-backtest")
    assert (document["probability_of_ageing"] > 0.9, document["warning_codes"][0]) == (True, "placeholder-date")
    assert holds(document["comparisons"]["same_date"], 1.06)
    # With so few failures, a bad early batch is not quite ruled out unless the user does that.
    document = answered(*command("placeholder"), "--no-backtest", "--without", "vintage")
    assert document["finding"] == "ageing"
    assert document["change"]["to_age"] < 20


def test_one_batch_seen_for_a_year_has_its_plain_rate(answered):
    document = answered(*command("one_batch"))
    (rate,), forecast = document["hazard"], document["forecast"]
    assert (document["finding"], document["last_period"]["failures"]) == ("not shown", 49)
    assert (rate["estimate"], forecast["estimate"]) == (close(0.49, 0.05), close(49, 0.05))
    assert (holds(rate, 0.4), holds(forecast, 40), document["backtest"]["holds"]) == (True, True, True)


def test_half_a_year_forecasts_a_quarter(answered):
    document = answered(*command("half_year"), "--no-backtest")
    short = document["short_forecast"]
    assert (document["forecast"], short["period"], document["last_period"]["failures"]) == (None, 0.25, 7)
    assert "only 6 months" in document["not_given"]["forecast"]
    assert (holds(short, 40 / 4), holds(document["hazard"][0], 0.4)) == (True, True)
    assert short["upper"] < 20


def test_one_count_forecasts_by_the_negative_binomial(answered):
    document = answered("answer", CASES / "one_count.csv", "--time-unit", "years")
    # That is the predictive distribution under the Jeffreys prior.
    expected = stats.nbinom.ppf([0.5, 0.05, 0.95], 12.5, 0.5)
    assert [document["forecast"][end] for end in ("estimate", "lower", "upper")] == pytest.approx(expected, abs=1)
    assert "cannot show ageing" in document["conclusion"][0]


def test_one_day_has_no_trend_forecast_or_backtest(answered):
    document = answered(*command("one_day"))
    absent = ("probability_of_ageing", "change", "calendar", "forecast", "short_forecast", "backtest")
    assert (document["finding"], {document[name] for name in absent}) == ("not shown", {None})
    assert document["conclusion"][0].startswith("The records cover only 1 day")
    assert document["hazard"][0]["estimate"] == close(5 / 15 * 365.25, 0.1)


def test_monthly_counts_have_no_repeats(answered):
    document = answered("answer", CASES / "monthly_counts.csv")
    assert (document["forecast"]["estimate"], document["repeats"]) == (close(365, 0.03), None)
    assert document["last_period"]["failures"] == close(365, 0.01)


def test_four_weeks_of_daily_counts_forecast_a_week(answered):
    document = answered("answer", CASES / "short_log_partial_day.csv")
    short = document["short_forecast"]
    assert (document["forecast"], short["period"]) == (None, close(7 * 24))
    assert short["estimate"] * HOURS_IN_YEAR / short["period"] == close(14_500, 0.05)


def test_dates_under_no_usual_header(answered):
    document = answered("answer", CASES / "dates_not_seen.csv")
    assert (document["finding"], document["as_of"]) == ("not shown", "2013-12-25")
    assert holds(document["hazard"][2], 6 / (3 * HOURS_IN_YEAR))


def test_the_suggested_component_gives_an_answer(answered, capsys):
    document = answered(*advised(["answer", CASES / "wrong_component_guess.csv"], capsys))
    assert (document["forecast"], document["backtest"]["holds"]) == (None, True)
    assert holds(document["hazard"][0], 6 / (3 * 65 * 24))


def test_a_register_with_no_dates_counts_the_component_that_never_failed(answered):
    year = "--observed-from", "2020-01-01", "--observed-to", "2020-12-31"
    document = answered(*command("undated"), *year)
    assert (document["finding"], document["forecast"]["estimate"]) == ("too few failures", 3)
    assert document["hazard"][0]["estimate"] == close(1, 0.15)


def test_a_rate_that_is_asked_for_by_age_is_said_to_be_the_same_for_all():
    data = bh.read(CASES / "one_batch_log.csv", CASES / "one_batch_register.csv", time_unit="years")
    assert bh.answer(data, [60], seed=1, backtest=False).warnings[0].code == "one-rate-for-all-ages"


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="These data sets are not distributed with the package.")
class TestRealLogs:
    def test_lifts_get_a_week_and_two_warnings_before_it(self, capsys):
        assert main([*advised(["answer", PUBLIC / "lift_outages.csv"], capsys), "--seed", "1", "--no-backtest"]) == 0
        text, warnings = capsys.readouterr()
        expected = re.search(r"Expect (\d+) failures .* in the next week; the last week had 395\.", text)
        # The five full weeks have 1,777 outages.
        assert int(expected[1]) == close(1777 / 5, 0.05)
        assert warnings.count("Warning: ") == 2
        assert "- The log seems incomplete" in text

    @pytest.mark.slow
    def test_toronto(self, answered):
        document = answered("answer", PUBLIC / "toronto_breaks.csv.gz")
        assert document["last_period"]["failures"] == 883
        assert 883 / 1.5 < document["forecast"]["estimate"] < 883 * 1.5

    @pytest.mark.slow
    def test_solar_is_told_of_its_three_silent_years(self, answered, capsys):
        document = answered(*advised(["answer", PUBLIC / "solar_events.csv.gz", "--where", "Asset=Inverter"], capsys))
        assert (document["finding"], document["forecast"]) == ("not shown", None)
        assert document["last_period"]["failures"] == close(2900, 0.1)
        assert "No failure is recorded from 2011-02-1" in document["warnings"][0]
