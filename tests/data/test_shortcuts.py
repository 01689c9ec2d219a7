"""Each shortcut of the reader, against the plain way of doing the same."""

import datetime
import hashlib

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.data.dates import EPOCH, to_days
from bayes_hazard.data.ordering import order_by, rows_in_order
from bayes_hazard.data.problems import Places
from bayes_hazard.data.readers.text import decode, first_lines


def written(tmp_path, text):
    path = tmp_path / "records.csv"
    path.write_bytes(text.encode())
    return path


@pytest.mark.parametrize("arrangement", ["sorted", "blocks", "split block", "reversed block", "shuffled"])
@pytest.mark.parametrize("distinct_ages", [4, 10**6])
@pytest.mark.parametrize("has_minor", [False, True])
def test_order_agrees_with_lexsort(arrangement, distinct_ages, has_minor):
    rng = np.random.default_rng(1)
    keys = np.c_[rng.integers(0, 9, 60), rng.integers(0, distinct_ages, 60), rng.integers(0, 4, 60) * has_minor]
    ordered = keys[np.lexsort(keys.T[::-1])]
    first = ordered[:, 0] == 0
    keys = {
        "sorted": ordered,
        "blocks": np.r_[ordered[~first], ordered[first]],
        "split block": np.roll(ordered, -1, axis=0),
        "reversed block": np.r_[ordered[first][::-1], ordered[~first]],
        "shuffled": keys,
    }[arrangement]
    columns = keys[:, 0], keys[:, 1] / 7, keys[:, 2] if has_minor else None
    np.testing.assert_array_equal(keys[order_by(*columns)], ordered)
    np.testing.assert_array_equal(keys[rows_in_order(keys[:, 0] != 3, *columns)], ordered[ordered[:, 0] != 3])


def test_places_chosen_twice_keep_their_lines_and_names():
    places = Places.named("file", np.array([2, 3, 5, 8]), np.array(list("abcd"), dtype=object))
    chosen = places[np.array([True, False, True, True])][np.array([2, 0])]
    assert (chosen.line.tolist(), chosen.component.tolist()) == ([8, 2], ["d", "a"])
    assert chosen.describe(0) == "file, line 8, component d"


@pytest.mark.parametrize("ending", [b"", b"\n", b"\r\n", b"\n\n", b"\x1a", b"\n\x1a\n"])
def test_text_ends_in_one_line_end(ending):
    text, warnings = decode(b"a\rb" + ending, "file", None)
    assert (text, warnings) == (b"a\nb\n", [])


def test_first_lines_count_characters_and_not_bytes():
    text = "€€\n€€€€€€€€\nc\n".encode()
    assert first_lines(text, 2, 100) == ["€€", "€€€€€€€€"]
    assert first_lines(text, 9, 5) == ["€€", "€€"]


def test_names_that_differ_only_in_spaces_are_one_component():
    names = ["b ", "a", "\u00a0b", " a", None, "b"]
    frame = pd.DataFrame({"component": names, "age": [1, 2, 3, 4, None, 5], "event": [1, 1, 1, 0, None, 0]})
    data = bh.read(frame)
    assert data.components.tolist() == ["a", "b"]
    assert (data.failure_age.tolist(), data.window_end.tolist()) == ([2, 1, 3], [4, 5])


@pytest.mark.parametrize("dtype", ["int64", "uint8", "Int64", "float64", "category", "object"])
def test_numbered_components_are_named_and_sorted_as_text(dtype):
    frame = pd.DataFrame(
        {"component": pd.Series([9, 9, 10, 10], dtype=dtype), "age": [1, 2, 3, 4], "event": [1, 0] * 2}
    )
    data = bh.read(frame)
    assert (data.components.tolist(), data.failure_age.tolist()) == (["10", "9"], [3, 1])


def test_a_missing_integer_name_is_refused():
    frame = pd.DataFrame({"component": pd.array([1, None], dtype="Int64"), "age": [1, 2], "event": 0})
    with pytest.raises(bh.InputError, match=r"Missing component \(1\):\n  the DataFrame, row 1"):
        bh.read(frame)


def test_plain_numbers_are_set_aside_as_written(tmp_path):
    path = written(tmp_path, "component,age,event\n007,1.50,1\n007,9e1,1\n007,-02.0,1\n007,05,0\n")
    data = bh.read(path, set_aside=tmp_path / "bad.csv")
    bad = pd.read_csv(tmp_path / "bad.csv", dtype="str")
    assert (data.components.tolist(), data.failure_age.tolist()) == (["007"], [1.5])
    assert bad[["line", "component", "age"]].to_numpy().tolist() == [["3", "007", "9e1"], ["4", "007", "-02.0"]]


def test_a_total_below_a_first_column_of_numbers_is_refused(tmp_path):
    with pytest.raises(bh.InputError, match=r"A row of totals \(1\):\n  records.csv, line 3"):
        bh.read(written(tmp_path, "failures,exposure,component\n1,20,a\nTotal,20,b\n"))


def test_plain_numbers_between_semicolons_may_still_be_ambiguous(tmp_path):
    text = "component;age\n" + "a;1.234\n" * 1500
    with pytest.raises(bh.InputError, match="decimal mark or a thousands separator"):
        bh.read(written(tmp_path, text))
    assert bh.read(written(tmp_path, text + "a;2.5\n")).age_range == (0, 2.5)


@pytest.mark.parametrize("impossible", [[], ["2021-02-29"], ["1700-12-31"], ["2020-00-10"]])
def test_iso_dates(impossible):
    dates = [datetime.date(1800, 1, 1), datetime.date(1969, 12, 31), datetime.date(2020, 2, 29)]
    days = to_days([*map(str, dates), "", *impossible], None, "file")
    np.testing.assert_array_equal(days, [(date - EPOCH).days for date in dates] + [np.nan] * (1 + len(impossible)))


def test_a_file_of_several_blocks(tmp_path):
    fleet = bh.simulate([(10, 510)] * 15_000, "constant", lambda0=0.01, seed=1)
    frame = fleet.to_frame().sample(frac=1, random_state=1)
    path = written(tmp_path, frame.to_csv(index=False))
    data = bh.read(path)
    assert path.stat().st_size > 2**21  # Arrow parses a megabyte at a time.
    assert data.fingerprint == fleet.fingerprint
    assert data.sources[0].sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(bh.InputError, match=f"line {len(frame) + 2}, component C00001: 'oops'"):
        bh.read(written(tmp_path, frame.to_csv(index=False) + "C00001,1,oops\n"))


def test_order_is_stable_for_ages_that_are_close_missing_or_huge():
    rng = np.random.default_rng(1)
    major, age = rng.integers(0, 5, 500), rng.choice([1, 1 + 1e-15, 2, -3, 1e308, -1e308, np.inf, np.nan], 500)
    np.testing.assert_array_equal(order_by(major, age), np.lexsort((age, major)))


@pytest.mark.parametrize("name", ['"a"', '"a,b"', '"a ""b"""', ' "a"', '"a" ', 'a"', '"a"b', '" a "'])
def test_quotation_marks_mean_what_they_mean_to_csv(write, name):
    text = f'component,age,event\n{name},"5","end"\n"z",7,end\n'
    expected = pd.read_csv(write(text), skipinitialspace=True)["component"].str.strip()
    assert bh.read(write(text)).describe().set_index("component")["last_age"].to_dict() == dict(
        zip(expected, [5, 7], strict=True)
    )
