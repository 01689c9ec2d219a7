"""Logs with no register, registers of ages, and silence at the start or the end of the records."""

import re

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from tests.data.test_layouts import dated_tables
from tests.support import close, table

LOG = "asset,Raised,type|A,2020-01-01,CM|A,2020-01-21,PM|B,2020-01-11,PM|B,2020-01-31,PM"
DAYS = {"time_unit": "days"}


def windows(data):
    return list(zip(data.window_start.tolist(), data.window_end.tolist(), strict=True))


def test_a_log_alone_states_its_assumptions():
    data, told = (data := bh.read(table(LOG), **DAYS)), " ".join(data.warnings)
    assert (windows(data), data.failure_age.tolist()) == ([(0, 31)] * 2, [0.5, 20.5, 10.5, 30.5])
    for part in (
        "never failed are missing",
        "counted from the start of observation, 2020-01-01",
        "records, 2020-01-31",
    ):
        assert part in told


def test_a_log_with_a_period_keeps_components_whose_orders_are_all_left_out():
    data = bh.read(table(LOG), observed_from="2019-12-22", observed_to="2020-02-09", where={"type": "CM"}, **DAYS)
    assert (windows(data), data.failure_age.tolist()) == ([(0, 50)] * 2, [10.5])


def test_a_busy_component_is_watched_only_over_its_own_records():
    days = {"A": np.arange(0, 1000, 5), "B": np.arange(400, 700, 5), "C": np.array([500])}
    log = pd.concat(
        pd.DataFrame({"asset": name, "date": pd.Timestamp("2010-01-01") + pd.to_timedelta(each, "D")})
        for name, each in days.items()
    )
    data = bh.read(log, **DAYS)
    assert windows(data) == [(0, 996), (0, 296), (0, 996)]
    assert sum("B on 2011" in each for each in data.warnings) == 2
    with_period = bh.read(log, observed_from="2010-01-01", observed_to="2012-09-26", **DAYS)
    assert windows(with_period) == [(0, 1000)] * 3


def test_a_register_joined_to_its_log_reads_as_the_two_do(valves):
    log, register = dated_tables()
    data = bh.read(register.merge(log, how="left"))
    assert data.fingerprint == valves.fingerprint
    assert data.select("Unit 2", "plant").n_components == 8


def test_a_component_with_no_date_of_failure_never_failed():
    text = "asset,installed,date|A,2020-01-01,2020-01-05|A,,2020-01-07|B,2020-01-06,"
    data = bh.read(table(text), observed_to="2020-01-10", **DAYS)
    assert (windows(data), data.n_failures, data.warnings) == ([(0, 10), (0, 5)], 2, ())
    with pytest.raises(bh.InputError, match=r"Missing date in column 'date'"):
        bh.read(table(text + "|A,2020-01-01,"))


def test_dated_starts_and_ends_stand_in_for_a_register():
    text = (
        "asset,date,event|A,2020-01-03,start|A,2020-01-05,failure|A,2020-01-12,end|B,2020-01-01,start|B,2020-01-04,end"
    )
    data = bh.read(table(text), **DAYS)
    assert (windows(data), data.failure_age.tolist()) == ([(0, 10), (0, 4)], [2.5])


def test_a_date_of_installation_under_an_unusual_header_is_questioned():
    log = table("asset,date,built|A,2020-01-05,2019-12-02|A,2020-01-10,2019-12-02")
    assert any("--column installed=built" in each for each in bh.read(log).warnings)
    assert windows(bh.read(log, columns={"installed": "built"}, **DAYS)) == [(0, 40)]


def test_counts_and_costs_in_a_log():
    log = table("asset,date,failures,cost,qty|A,2020-01-05,3,10,2|A,2020-01-10,1,20,1")
    data = bh.read(log, table("asset,installed|A,2020-01-01"))
    assert (data.failure_count.tolist(), data.failure_cost.tolist()) == ([3, 1], [10, 20])


@pytest.mark.parametrize(
    ("register", "options"),
    [
        ("asset,entry_age (days)|A,100|B,0", {}),
        ("asset,end_age|A,150|B,50", DAYS),
        ("asset,age_days|A,100|B,0", {"columns": {"entry": "age_days"}}),
        ("asset,age_days|A,150|B,50", {"columns": {"end": "age_days"}}),
        ("asset,age_days|A,150|B,50", {"columns": {"observed_to": "age_days"}}),
    ],
)
def test_a_register_may_give_ages_in_place_of_dates(register, options):
    data = bh.read(table(LOG), table(register), observed_from="2019-12-22", observed_to="2020-02-09", **DAYS | options)
    assert (windows(data), data.failure_age.tolist()) == ([(100, 150), (0, 50)], [110.5, 130.5, 20.5, 40.5])


@pytest.mark.parametrize(
    ("register", "options", "cause"),
    [
        ("asset,age|A,100|B,0", DAYS, "--column entry=age.*--column end=age"),
        ("asset,entry_age|A,100|B,0", DAYS, "--observed-from"),
        ("asset,entry_age|A,100|B,0", {"observed_from": "2019-12-22"}, "--time-unit"),
    ],
)
def test_a_register_of_ages_must_say_when_and_in_what_unit(register, options, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(table(LOG), table(register), **options)


def test_a_log_and_a_register_both_in_ages():
    log, register = table("unit,age (h)|A,600|A,900"), table("unit,entry,observed_to,plant|A,500,1000,x|B,,700,y")
    data = bh.read(log, register)
    assert (windows(data), data.n_failures, data.time_unit) == ([(500, 1000), (0, 700)], 2, "hours")
    assert windows(bh.read(log, register, where={"plant": "y"})) == [(0, 700)]
    with pytest.raises(bh.InputError, match="--column observed_to=NAME"):
        bh.read(log, register.drop(columns="observed_to"))


def test_where_on_a_register_chooses_components_and_on_a_log_failures(valves):
    log, register = dated_tables()
    assert bh.read(log, register, where={"plant": "Unit 2"}).fingerprint == valves.select("Unit 2", "plant").fingerprint
    assert bh.read(log, register, where={"component": "MOV-1A"}).fingerprint == valves.select("MOV-1A").fingerprint
    repairs = bh.read(log, register.drop(columns="observed_to"), observed_to="1987-10-01", where={"replaced": "no"})
    assert (repairs.n_failures, repairs.failure_censored.any()) == (44, False)
    assert repairs.select("MOV-1E").exposure == valves.select("MOV-1E").exposure


def test_failures_before_installation_point_to_a_register_of_survivors(tmp_path):
    register = table("asset,installed|A,2020-01-10|B,2019-01-01")
    with pytest.raises(bh.InputError, match="only the survivors"):
        bh.read(table(LOG), register)
    data = bh.read(table(LOG), register, set_aside=tmp_path / "bad.csv")
    assert any("only the survivors" in each for each in data.warnings)


@pytest.mark.parametrize(("watched", "option"), [((4, 10), "observed_from"), ((0, 6), "observed_to")])
def test_following_the_warning_of_silence_removes_the_false_trend(watched, option):
    frame = bh.simulate([watched] * 20, "constant", lambda0=2, seed=1).to_frame()
    frame.loc[frame["event"] == "start", "age"], frame.loc[frame["event"] == "end", "age"] = 0, 10
    data = bh.read(frame)
    (edge,) = re.findall(rf"--{option.replace('_', '-')} ([\d.]+)\)", data.warnings[0])
    mended = bh.read(frame, **{option: edge})
    assert bh.checks.trend(data).p_value < 1e-10 < 0.05 < bh.checks.trend(mended).p_value
    assert (mended.n_failures, mended.exposure) == (data.n_failures, close(120, 0.02))


@pytest.mark.parametrize(("form", "beta", "lambda0"), [("weibull", 3, 2), ("exponential", -0.6, 3)])
def test_a_steep_smooth_trend_is_seldom_taken_for_silence(form, beta, lambda0):
    fleets = (bh.simulate([(0, 10)] * 10, form, lambda0=lambda0, beta=beta, seed=seed) for seed in range(100))
    assert sum(bool(bh.read(data.to_frame()).warnings) for data in fleets) <= 2


def test_an_age_from_dates_is_rounded_in_a_message():
    log = pd.DataFrame({"component": ["a", "a"], "date": ["1918-02-13", "2000-01-01"]})
    register = pd.DataFrame({"component": ["a"], "installed": ["1997-02-05"]})
    with pytest.raises(bh.InputError, match=r"1918-02-13 \(age -78\.9774\)"):
        bh.read(log, register, time_unit="years", observed_to="2001-01-01")
