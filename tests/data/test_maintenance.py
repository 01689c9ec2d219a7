"""Preventive maintenance as a kind of event, in each layout that has events."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


EVENTS = "component,age,event,cost|a,2,{1},5|a,3,{0},40|a,7,{1},6|a,9,end,|b,4,{0},30|b,4,{1},7|b,8,end,"
PLAIN = EVENTS.format("failure", "maintenance")
DATED = "component,date,event|a,2020-01-03,{1}|a,2020-01-04,{0}|a,2020-01-08,{1}|b,2020-01-05,{0}|b,2020-01-05,{1}"
REGISTER = "component,installed,observed_to|a,2020-01-01,2020-01-09|b,2020-01-01,2020-01-08"


def events_of(data, shift=0.0):
    failures = list(zip(data.components[data.failure_component], data.failure_age - shift, strict=True))
    return failures, list(zip(data.components[data.maintenance_component], data.maintenance_age - shift, strict=True))


EXPECTED = [("a", 3), ("b", 4)], [("a", 2), ("a", 7), ("b", 4)]


@pytest.mark.parametrize(
    "words", [("failure", "maintenance"), ("CM", "PM"), ("Corrective", "Preventive"), ("Repair", "Overhaul")]
)
def test_each_layout_gives_the_same_events(words):
    assert events_of(bh.read(table(EVENTS.format(*words)))) == EXPECTED
    assert events_of(bh.read(table(EVENTS.format(*words).replace(",event", ",work")))) == EXPECTED
    stops = "component,start,stop,event|a,0,2,{1}|a,2,3,{0}|a,3,7,{1}|a,7,9,0|b,0,4,{0}|b,4,4,{1}|b,4,8,0"
    assert events_of(bh.read(table(stops.format(*words)))) == EXPECTED
    log = table(EVENTS.format(*words)).query("event != 'end'")
    assert events_of(bh.read(log, table("component,observed_to|a,9|b,8"))) == EXPECTED
    assert events_of(bh.read(table(DATED.format(*words)), table(REGISTER), time_unit="days"), 0.5) == EXPECTED
    no_register = bh.read(table(DATED.format(*words)), observed_from="2020-01-01", time_unit="days")
    assert events_of(no_register, 0.5) == EXPECTED
    assert no_register.window_end.tolist() == [8, 8]


def test_other_codes_are_mapped_and_where_keeps_the_maintenance():
    log = table(DATED.format("PM01", "PM02").replace("event", "type")).assign(mode=["", "leak", "", "jam", ""])
    options = {"events": {"PM01": "failure", "PM02": "maintenance"}, "time_unit": "days"}
    assert events_of(bh.read(log, table(REGISTER), **options), 0.5) == EXPECTED
    for register, more in ((table(REGISTER), {}), (None, {"observed_from": "2020-01-01"})):
        leaks = bh.read(log, register, where={"mode": ["leak"]}, **options, **more)
        assert events_of(leaks, 0.5) == ([("a", 3)], EXPECTED[1])


def test_with_no_end_row_observation_runs_to_the_last_event_of_any_kind():
    data = bh.read(table(PLAIN).query("event != 'end'"))
    assert (data.window_end.tolist(), data.failure_censored.tolist()) == ([7, 4], [False, False])
    assert any("ends at its last maintenance" in each for each in data.warnings)


def test_maintenance_that_may_be_corrective_or_was_not_observed_is_named():
    only = table(EVENTS.format("maintenance", "maintenance"))
    assert any("--event maintenance=failure" in each for each in bh.read(only).warnings)
    assert bh.read(only, events={"maintenance": "failure"}).n_failures == 5
    late = bh.read(table(PLAIN), observed_from=2.5)
    assert late.maintenance_age.tolist() == [7, 4]
    assert any("Maintenance outside" in each for each in late.warnings)
    with pytest.raises(bh.InputError, match="does not have"):
        bh.lifetimes.read(table("time,event|1,failure|2,maintenance|3,end"))


def test_maintenance_goes_wherever_the_records_go(tmp_path):
    data = bh.read(table(PLAIN))
    data.save(tmp_path / "records.nc")
    parts = bh.read([data.select("b"), data.select("a")])
    for again in (bh.load(tmp_path / "records.nc"), bh.read(data.to_frame()), parts):
        assert (again.fingerprint, again.maintenance_cost.tolist()) == (data.fingerprint, [5, 6, 7])
    assert data.fingerprint != bh.read(table(PLAIN).query("event != 'maintenance'")).fingerprint
    assert data.describe()[["maintenance", "cost"]].to_numpy().tolist() == [[2, 51], [1, 37]]
    assert "3 maintenance stops" in repr(data)
    assert "Maintenance" in data.plot().get_legend_handles_labels()[1]
    costs = bh.mean_cumulative_function(data, cost=True).table
    assert costs["estimate"].tolist() == np.cumsum([2.5, 20, 18.5, 3]).tolist()


def test_a_stray_word_beside_maintenance_stops_a_log_and_its_advice_works():
    log = table(DATED.format("CM", "PM").replace("08,PM", "08,PM."))
    with pytest.raises(bh.InputError, match=r"'PM\.' is not known to mean"):
        bh.read(log, table(REGISTER), time_unit="days")
    assert events_of(bh.read(log, table(REGISTER), time_unit="days", events={"PM.": "maintenance"}), 0.5) == EXPECTED
