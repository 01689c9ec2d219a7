"""`certainty`, `last_good` and ranges, in each layout."""

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from tests.support import table

REGISTER = "component,installed,observed_to\na,2020-01-01,2020-12-31\nb,2020-01-01,2020-12-31"


def codes(data):
    return [each.code for each in data.warnings]


@pytest.mark.parametrize(
    ("text", "register"),
    [
        (
            "component,age,event,certainty,last_good\na,60.5,failure,0.5,30.5\na,90.5,failure,,30.5\n"
            "a,99,failure,0,95\na,366,end,,\nb,366,end,,",
            None,
        ),
        (
            "component;age;event;Certainty;Last good\na;60,5;failure;50%;30,5\n"
            "a;90,5;failure;1;60,5\na;366;end;;\nb;366;end;;",
            None,
        ),
        ("component,age,certainty,last_good\na,60.5,0.5,30.5\na,90.5,1,30.5", "component,observed_to\na,366\nb,366"),
        ("component,date,certainty,last_good\na,2020-03-01,0.5,2020-01-31\na,2020-03-31,1,2020-03-01", REGISTER),
        ("component,found,certainty,last_passed\na,01/03/2020,0.5,31/01/2020\na,31/03/2020,1,31/01/2020", REGISTER),
        (
            "component,start,stop,event,certainty,last_good\na,0,60.5,1,0.5,30.5\na,60.5,90.5,1,1,60.5\na,90.5,366,0,,\nb,0,366,0,,",
            None,
        ),
        (
            "component,start,end,failures,certainty,last_good\na,0,60.5,1,0.5,30.5\na,60.5,90.5,1,1,60.5\na,90.5,366,0,,\nb,0,366,0,,",
            None,
        ),
    ],
)
def test_every_layout_of_failure_times(write, text, register):
    data = bh.read(write(text), register and write(register, "register.csv"), time_unit="days")
    assert (data.failure_age.tolist(), data.failure_after.tolist()) == ([60.5, 90.5], [30.5, 60.5])
    assert data.failure_certainty.tolist() == [0.5, 1]
    assert data.exposure == 732
    assert not data.warnings
    assert not data.labels
    assert "2 found at tests, 1 in doubt" in repr(data)


@pytest.mark.parametrize(
    "text",
    [
        "start,end,failures,certainty\n0,1,3,1;0.5;0\n1,2,2,0.2\n2,3,0,\n3,4,1,",
        "age,demands,failures,certainty\n1,9,3,1;0.5;0\n2,9,2,0.2\n3,9,0,\n4,9,1,",
        "month,failures,certainty\n2020-01,3,1;0.5;0\n2020-02,2,0.2\n2020-03,0,\n2020-04,1,",
        "component,age,result,certainty\na,1,fail,1\na,1,fail,0.5\na,1,fail,0\na,2,fail,0.2\na,2,fail,0.2\na,3,pass,\na,4,fail,",
    ],
)
def test_every_layout_of_counts(write, text, tmp_path):
    data = bh.read(write(text))
    assert data.window_count.tolist() == [2, 2, 0, 1]
    assert data.window_certainty.tolist() == [(0.5,), (0.2, 0.2), (), ()]
    narrow = bh.read(write(text), uncertain="narrow")
    assert narrow.window_count.tolist() == [1, 0, 0, 1]
    assert narrow.exposure == data.exposure
    data.save(tmp_path / "saved.nc")
    assert bh.load(tmp_path / "saved.nc").fingerprint == bh.read(data.to_frame()).fingerprint == data.fingerprint


def test_doubts_survive_combining_and_selecting():
    times = table("component,age,event,certainty\na,1,failure,0.5\na,2,end,\nb,2,failure,1\nb,3,end,")
    counts = table("component,start,end,failures,exposure,certainty\nc,0,2,2,1..3,0.3\nb,3,4,1,1,1")
    data = bh.read([times, counts])
    assert data.to_dict()["n_failures_in_doubt"] == 3
    assert data.window_spread.tolist() == [0, 0, 0, 0.5]
    assert data.select("c").fingerprint == bh.read(counts.iloc[:1]).fingerprint
    assert bh.fit_mle(data.select("b"), "constant").summary()["estimate"].iloc[0] == pytest.approx(0.5)


@pytest.mark.parametrize("role", ["exposure", "demands"])
@pytest.mark.parametrize(
    "text", ["failures,{}\n1,10..20\n2,312.5\n0,1000.5 .. 2000", "failures;{}\n1;10..20\n2;312,5\n0;1.000,5..2.000"]
)
def test_ranges(write, role, text):
    data = bh.read(write(text.format(role)))
    assert (data.window_exposure * (1 + np.outer([-1, 1], data.window_spread))) == pytest.approx(
        np.array([[10, 312.5, 1000.5], [20, 312.5, 2000]])
    )
    assert bh.read(data.to_frame()).window_spread == pytest.approx(data.window_spread)


EVENTS = "component,age,event,{}\na,4,failure,{}\na,6,failure,{}\na,8,failure,{}\na,9,end,\nb,9,end,"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EVENTS.format("certainty", 1, 50, 1), "line 3, component a: '50'"),
        (EVENTS.format("certainty", 1, "Inf", 1), "no chance"),
        (EVENTS.format("certainty", "high", "low", "low"), "--column certainty="),
        (EVENTS.format("certainty", 1, "0.5;0.5", 1), "needs one certainty"),
        (EVENTS.format("last_good", 2, 7, 7), "after its failure"),
        (EVENTS.format("last_good", -2, 4, 6), "before installation"),
        (EVENTS.format("last_good", 2, 2, 2), "not how long before"),
        (EVENTS.format("last_good", 3, 2, 1), "not how long before"),
        (EVENTS.format("last_good", 2, "soon", 6), "'soon'"),
        (EVENTS.format("last_good", *["2020-01-01"] * 3), "must hold ages"),
        (EVENTS.format("last_good (days)", 2, 4, 6).replace("age", "age (h)"), "days and as hours"),
        ("start,end,failures,last_good\n0,2,2,0\n2,4,0,", "More failures found at one test"),
        ("start,end,failures,at_risk,last_good,certainty\n0,2,2,5,0,1;0.5", "need one certainty"),
        ("start,end,failures,exposure,last_good\n0,2,1,2..4,0", "cannot be a range"),
        ("failures,exposure,certainty\n3,9,1;0.5", "one for each of its failures"),
        ("failures,exposure\n3,500..300", "as 300..500 does"),
        ("failures,exposure\n3,0..300", "starts above 0"),
        ("failures,demands\n3,300-500", "as 300..500 does"),
        ("failures,demands\n3,2..500", "3 in 2"),
        ("failures;exposure\n3;900..1.500", "--decimal"),
    ],
)
def test_bad_cells(write, text, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(write(text))


def test_a_bad_cell_can_be_set_aside_and_a_column_can_be_a_label(write, tmp_path):
    data = bh.read(write(EVENTS.format("certainty", 1, 50, 0.5)), set_aside=tmp_path / "bad.csv")
    assert data.components.tolist() == ["b"]
    data = bh.read(write("failures,demands\n3,5..2\n1,4..6"), set_aside=tmp_path / "bad.csv")
    assert data.exposure == 5
    assert "5..2" in pd.read_csv(tmp_path / "bad.csv")["demands"][0]
    data = bh.read(write(EVENTS.format("certainty", "low", "low", "low")), columns={"certainty": ""})
    assert data.failure_certainty is None
    assert not data.warnings


def test_a_layout_with_no_place_for_such_a_column_says_so():
    assert "column-may-have-role" in codes(bh.read(table("age,demands,failures,last_good\n1,9,1,0")))
    assert "column-may-have-role" in codes(bh.lifetimes.read(table("time,status,certainty\n1,1,0.5\n2,0,\n3,1,1")))


def test_a_last_good_test_before_observation():
    data = bh.read(table(EVENTS.format("last_good", 1, 4, 7)), observed_from=2)
    assert data.failure_after.tolist() == [2, 4, 7]
    assert codes(data) == ["last-good-outside-window"]


@pytest.mark.parametrize("layout", ["counts", "no ages", "ages", "dates"])
def test_only_records_that_look_like_tests_are_questioned(layout):
    def records(counts):
        rows = pd.DataFrame({"component": np.arange(120) // 12, "start": np.arange(120) % 12, "failures": counts})
        rows["end"] = rows["start"] + 1
        each = rows.loc[rows.index.repeat(counts)]
        if layout == "dates":
            log = pd.DataFrame(
                {"component": each["component"], "date": [f"2020-{month:02}-15" for month in each["end"]]}
            )
            return bh.read(
                log, pd.DataFrame({"component": range(10), "installed": "2019-12-15"}), observed_to="2020-12-15"
            )
        if layout == "ages":
            return bh.read(each[["component", "end"]].rename(columns={"end": "age"}), observed_to=12)
        return bh.read(rows if layout == "counts" else rows[["component", "failures"]].assign(exposure=1))

    rng = np.random.default_rng(1)
    for counts in rng.poisson(0.7, (10, 120)):
        assert "counts-may-be-tests" not in codes(records(counts))
        assert "counts-may-be-tests" in codes(records(counts.clip(max=1)))
