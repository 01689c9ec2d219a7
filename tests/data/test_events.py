import pandas as pd
import pytest

import bayes_hazard as bh
from tests.support import MIXED, events, fleet

CLEAN = "component,age,event\n007,1.5,failure\n007,2000,end\nNA,3,start\nNA,4.25,replaced\n"


def test_late_entry_gaps_ties_and_both_censorings():
    data = fleet(MIXED)
    assert data.components.tolist() == ["a", "b", "c", "d"]
    assert list(zip(data.window_start, data.window_end, strict=True)) == [(0, 4), (6, 10), (3, 9), (2, 12), (1, 5)]
    assert data.failure_age.tolist() == [1.5, 8, 8, 9.5, 4.5, 7, 9, 6, 11]
    assert data.failure_window.tolist() == [0, 1, 1, 1, 2, 2, 2, 3, 3]
    assert data.failure_censored.tolist() == [False, True, False, False]


def test_round_trip_keeps_everything(valves):
    again = bh.read(valves.to_frame())
    assert again.fingerprint == valves.fingerprint
    assert again.labels["plant"].tolist() == valves.labels["plant"].tolist()


def test_data_are_immutable_and_the_callers_frame_is_untouched():
    frame = events(MIXED)
    data = bh.read(frame)
    pd.testing.assert_frame_equal(frame, events(MIXED))
    with pytest.raises(ValueError, match="read-only"):
        data.failure_age[0] = 1


def test_with_no_end_the_window_ends_at_the_last_failure():
    with pytest.warns(bh.DataWarning, match="ends at its last failure"):
        data = bh.read(pd.DataFrame({"unit": [1, 1, 2], "time": [3, 5, 4], "status": [1, 1, 0]}))
    assert (data.window_end.tolist(), data.failure_censored.tolist()) == ([5, 4], [True, False])
    assert "last failure" in bh.fit_mle(data, "constant").warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("2000", "2,000"),
        CLEAN.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace(",", "  "),
        "Failure records, by component\n\n" + CLEAN.replace("\n", ",,\n,,,,\n"),
        CLEAN.replace("component,age,event", "Asset,Time (h),record"),
    ],
)
def test_files_as_people_save_them(write, content):
    data = bh.read(write(content))
    assert data.components.tolist() == ["007", "NA"]
    assert (data.window_end.tolist(), data.failure_age.tolist()) == ([2000, 4.25], [1.5, 4.25])


def test_an_ambiguous_number_names_the_option(write):
    path = write("component;age;event\nA;1,234;end\n")
    with pytest.raises(bh.InputError, match=r"line 2.*'1,234'.*--decimal"):
        bh.read(path)
    assert (bh.read(path, decimal=",").exposure, bh.read(path, decimal=".").exposure) == (1.234, 1234)


def test_columns_and_units_can_be_named(write):
    path = write("Valve,Run [days],Kind\nA,5,1\nA,9,0\n")
    with pytest.raises(bh.InputError, match="--column"):
        bh.read(path)
    columns = {"component": "valve", "age": "Run [days]", "event": "Kind"}
    assert bh.read(path, columns=columns).time_unit == "days"
    with pytest.raises(bh.InputError, match="days and as hours"):
        bh.read(path, columns=columns, time_unit="h")


@pytest.mark.parametrize(
    ("rows", "cause", "line"),
    [
        ("B,12,failure\nB,10,end", "outside", 4),
        ("B,0,start\nB,2,end\nB,3,failure\nB,4,start\nB,9,end", "outside", 6),
        ("B,-1,failure\nB,10,end", "Negative age", 4),
        ("B,,failure\nB,10,end", "unreadable age", 4),
        ("B,inf,end", "unreadable age", 4),
        ("B,1,broke\nB,10,end", "Unknown word", 4),
        ("B,5,end\nB,10,end", "Several ends", 4),
        ("B,5,start", "start with no end", 4),
        ("B,0,start\nB,2,start\nB,5,end\nB,9,end", "Overlapping", 7),
        ("B,0,start\nB,2,replaced\nB,5,start\nB,9,end", "own name", 5),
    ],
)
def test_errors_name_file_line_and_component(write, rows, cause, line):
    with pytest.raises(bh.InputError, match=cause) as caught:
        bh.read(write(f"component,age,event\nA,9,end\n\n{rows}\n", "log.csv"))
    assert f"log.csv, line {line}, component B:" in str(caught.value)


def test_all_problems_come_at_once(write):
    with pytest.raises(bh.InputError) as caught:
        bh.read(write("component,plant,age,event\nA,x,12,1\nA,y,9,0\nB,x,?,1\nB,x,9,0\n,x,3,0\n"))
    for kind in ("outside", "Conflicting labels", "unreadable age", "Missing component"):
        assert kind in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no records"),
        ("component,age,event\n", "no records"),
        ("component,age,event\nA,1,5,end\n", "line 2.*no header"),
        ('component,age,event\nA,1,1\n"A,5,end\n', "line 3.*quotation"),
        ("component,age,flag\nA,1,1\nA,5,0\n", "'flag' may be one"),
        ("id,unit,age,event\n1,A,5,end\n", "could each be the component"),
        ("component,entry,age,event\nA,7,5,0\n", "'entry' looks like the start"),
        ("id,age,time,status\n1,40,5,0\n", "could each be the age"),
        ("component,age,failures\nA,5,3\nA,9,0\n", "column of counts"),
        ("pump,time,unit,event\nA,5,h,1\nB,9,h,0\n", "holds a unit of time"),
        ("component,age,event\nA,5,0\n# B,9,0\n", "comment among the records"),
        ("valve,age,event\nA,5,failure\nB,7,failure\n", "no component column"),
    ],
)
def test_unusable_tables(write, text, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(write(text))
