import numpy as np
import pytest

import bayes_hazard as bh
from tests.support import VALVES_FILE


def test_valves_match_the_guides_listing(valves):
    table = valves.describe().set_index("component")
    assert (valves.n_components, valves.n_failures, valves.failure_censored.sum()) == (16, 47, 3)
    assert valves.mid_age == pytest.approx(69404.5, abs=0.05)
    assert table.loc["MOV-1F", ["first_age", "last_age", "failures", "replaced"]].tolist() == [41448, 85056, 4, True]
    assert valves.select("MOV-1F").failure_age.tolist() == [48300, 72876, 77436, 85056]
    assert valves.select("Unit 2", by="plant").n_components == 8


def test_integers_name_whole_hours(write):
    data = bh.read(write("#AFW system valves\nComp1 1 1 1000 2 212 414"))
    assert (data.age_range, data.failure_age.tolist(), data.time_unit) == ((0, 1000), [211.5, 413.5], "hours")


def test_an_integer_replacement_falls_at_the_end_of_its_hour(write):
    data = bh.read(write("A 1 5 20 2 20 20R"))
    assert (data.failure_age.tolist(), data.is_replacement.tolist()) == ([19.5, 20], [False, True])


def test_floats_are_instants(write):
    data = bh.read(write("v-1 0. 3. 4 1 3.7\n# note\nv-2,1E0,3=5.  3 3.6667 +\n 4.3333 5. r\n"))
    assert data.window_start.tolist() == [3, 2]
    assert data.failure_age == pytest.approx([3.7, 2.6667, 3.3333, 4])
    assert data.failure_censored.tolist() == [False, True]


@pytest.mark.parametrize(
    "record", ["A 850101 851231 1 850101", "A 991231 001229 1 991231", "A 20010101 20011231 1 20010101"]
)
def test_dates_need_no_installation_date(write, record):
    data = bh.read(write(record))
    assert (data.exposure, data.failure_age.tolist()) == (365 * 24, [12])


def test_a_repeated_name_is_a_gap(write):
    data = bh.read(write("A 0. 6 9 1 7\nA 0 1 4 1 2"))
    assert (data.n_components, data.window_start.tolist(), data.exposure) == (1, [1, 6], 6)


@pytest.mark.parametrize(
    ("record", "cause", "line"),
    [
        ("B 800101 800101 850101 1 860101", "outside", 3),
        ("B 800101 800101 850101 2 810101 +\n 860101", "outside", 4),
        ("B 800101 800101 850101 2 810101", "the count is 2, but it is followed by 1", 3),
        ("B 800101 800101 850101 0 810101", "the count is 0, but it is followed by 1", 3),
        ("B 800101 800101 850101 1 810230", "Impossible date", 3),
        ("B 810101 800101 850101 0", "negative age", 3),
        ("B 800101 860101 850101 0", "does not end after", 3),
        ("B 800101 800101 850101 1 840101 R", "Replacement", 3),
        ("B 800101 800101 850101 0 R", "Replacement", 3),
        ("B 800101 850101 1 810101", "Installation dates on some", 3),
        ("B 800101 800101 850101 1 810101 +", "Impossible date", 3),
        ("B 800101", "Incomplete", 3),
    ],
)
def test_errors_name_file_line_and_component(write, record, cause, line):
    with pytest.raises(bh.InputError, match=cause) as caught:
        bh.read(write(f"# valves\nA 800101 800101 850101 0\n{record}\n", "plant.dat"))
    assert f"plant.dat, line {line}, component B:" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A 050101 050101 091231 0", "look like dates"),
        ("A 010101 010101 051231 0\nB 010101 010230 051231 0", "look like dates"),
        ("A 1 1 10 1 2.5", "mixed kinds"),
        ("A 0. 0 1e999 0", "usable"),
    ],
)
def test_doubtful_times_are_refused(write, text, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(write(text))


def test_options_that_do_not_apply_are_refused():
    with pytest.raises(bh.InputError, match="hours, not days"):
        bh.read(VALVES_FILE, time_unit="days")


def test_windows_files_read_the_same(write, valves):
    content = VALVES_FILE.read_text().replace("\n", "\r\n") + "\x1a"
    assert np.array_equal(bh.read(write(content.encode("utf-16"))).failure_age, valves.failure_age)
