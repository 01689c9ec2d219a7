import json
import re
import shlex
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.data.test_layouts import dated_tables
from tests.support import ROOT, VALVES_FILE

REGISTER = """asset,plant,installed,observed_from,observed_to
A,x,2000-01-01,,2009-12-31
B,x,,,2009-12-31
C,y,2000-01-01,2001-01-01,2005-01-01
C,y,2000-01-01,2004-01-01,2009-12-31
D,y,2000-01-01,,2009-12-31
E,y,2000-01-01,,2009-12-31
"""
LOG = """asset,date,plant,status,note
A,2000-01-01,x,done,first day
A,1999-01-01,x,done,=cmd()
A,2011-01-01,x,done,
A,,x,done,
A,2003-02-30,x,done,
A,2004-01-01,x,Cancelled,
0A,2004-01-01,x,done,
B,2004-01-01,x,done,
D,2004-01-01,x,done,
E,2005-05-05,y,done,
E,2005-05-05,y,done,
"""
KITCHENER = ROOT.parent / "shared/data/kitchener"


def test_all_problems_are_named_at_once(write):
    with pytest.raises(bh.InputError) as caught:
        bh.read(write(LOG, "log.csv"), write(REGISTER, "register.csv"))
    found = dict(re.findall(r"(?m)^(\S.*) \(\d+\):\n  (\S+, line \d+)", str(caught.value)))
    assert found == {
        "Missing date in column 'date'": "log.csv, line 5",
        "Impossible or unreadable date in column 'date'": "log.csv, line 6",
        "Missing date in column 'installed'": "register.csv, line 3",
        "Failure of a component that is not in the register": "log.csv, line 8",
        "Record that column 'status' marks as cancelled": "log.csv, line 7",
        "Conflicting labels in column 'plant'": "log.csv, line 10",
        "Overlapping windows": "register.csv, line 5",
        "Failure at a negative age, before installation": "log.csv, line 3",
        "Failure outside its component's windows": "log.csv, line 4",
    }
    assert "has only 'A'" in str(caught.value)


def test_every_row_is_used_or_written_out(write, tmp_path):
    with pytest.warns(bh.DataWarning, match="Set aside 12 rows"):
        data = bh.read(write(LOG, "log.csv"), write(REGISTER, "register.csv"), set_aside=tmp_path / "bad.csv")
    bad = pd.read_csv(tmp_path / "bad.csv")
    assert (data.components.tolist(), data.failure_age[0], data.n_failures) == (["A", "E"], 12, 3)
    assert bad.groupby("source")["line"].agg(list).to_dict() == {
        "log.csv": list(range(3, 11)),
        "register.csv": [3, 4, 5, 6],
    }
    assert bad["reason"].notna().all()
    assert bad["note"][0] == "'=cmd()"
    assert "no duplicates" in data.warnings[-1]
    assert "Set aside 12 rows in bad.csv" in bh.analyze(data, ["constant"], method="exact").to_html()


@pytest.mark.parametrize(
    ("text", "kept", "lines"),
    [
        ("id,age,event\nA,?,1\nA,3,1\nA,12,1\nA,9,0\nB,2,1\nB,x,0\nC,4,0\nC,5,0\n", [3], [2, 4, 6, 7, 8, 9]),
        ("A 0. 0 9 2 3 12\nB 0 0 9 3 1 +\n 2\n", [3], [1, 2, 3]),
        ("id,start,stop,event\nA,0,3,1\nB,0,5,1\nB,4,8,0\n", [3], [3, 4]),
    ],
)
def test_setting_aside_in_other_layouts(write, tmp_path, text, kept, lines):
    data = bh.read(write(text), set_aside=tmp_path / "bad.csv")
    assert (data.components.tolist(), data.failure_age.tolist()) == (["A"], kept)
    assert pd.read_csv(tmp_path / "bad.csv")["line"].tolist() == lines


def test_the_input_is_never_overwritten(write):
    path = write("id,age,event\nA,9,0\n")
    with pytest.raises(bh.InputError, match="would be overwritten"):
        bh.read(path, set_aside=path)


def test_records_that_begin_long_after_observation_warn():
    log, register = dated_tables()
    with pytest.warns(bh.DataWarning, match="--observed-from 1978-04-07"):
        bh.read(log, register.drop(columns="observed_from"))


def test_real_ageing_is_seldom_taken_for_a_late_beginning():
    fleets = (
        bh.simulate([(0, 10)] * size, "weibull", lambda0=1, beta=1, seed=seed)
        for size in (8, 200)
        for seed in range(40)
    )
    assert sum(bool(bh.read(data.to_frame()).warnings) for data in fleets) <= 2


def test_users_text_stays_text(write, capsys, tmp_path):
    names = ["<script>x</script>", "$\\frac{$", "\x1b[31m[bold]red", "{{ 7 * 7 }}"]
    rows = [(name, age, event) for name in names for age, event in ((2 + len(name) / 9, 1), (7.5, 1), (9, 0))]
    path = write(pd.DataFrame(rows, columns=["id", "age ($<i>)", "event"]).to_csv(index=False))
    assert main(["describe", str(path)]) == 0
    assert (
        main(["analyze", str(path), "--method", "exact", "--form", "weibull", "--report", str(tmp_path / "r.html")])
        == 0
    )
    shown, page = "".join(capsys.readouterr()), (tmp_path / "r.html").read_text("utf-8")
    assert "\x1b" not in shown
    assert "[bold]red" in shown
    assert "<script>" not in page
    assert "$<i>" not in page
    assert "{{ 7 * 7 }}" in page


WORDS = [
    *VALVES_FILE.read_text().split()[:40],
    *[
        "+",
        "#",
        "R",
        "r",
        "0",
        "1",
        "-1",
        "1.",
        ".5",
        "1e5",
        "1d999",
        "9e99",
        "1e-320",
        "99999999999999999999",
        "000000",
        "²",
        "٣",
        "nan",
        "=",
        ",",
        '"',
        "\x1a",
    ],
    "\n",
    "\n",
    "+\n",
]


@settings(max_examples=600)
@given(
    st.one_of(
        st.binary(max_size=60),
        st.lists(st.sampled_from(WORDS) | st.text(max_size=3), max_size=25).map(
            lambda words: f"A {' '.join(words)}".encode()
        ),
        st.tuples(st.integers(0, 1100), st.integers(0, 9), st.sampled_from(WORDS)).map(
            lambda edit: (lambda text: text[: edit[0]] + edit[2] + text[edit[0] + edit[1] :])(
                VALVES_FILE.read_text()
            ).encode()
        ),
    )
)
def test_only_the_packages_own_error_comes_out_of_any_file(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "fuzz.dat").write_bytes(content)
    for options in ({}, {"set_aside": path.with_suffix(".csv")}):
        try:
            data = bh.read(path, **options)
        except bh.InputError:
            continue
        assert (data.window_start[data.failure_window] <= data.failure_age).all()
        assert (data.failure_age <= data.window_end[data.failure_window]).all()
        assert 0 < data.exposure < float("inf")


@pytest.mark.skipif(not KITCHENER.parent.is_dir(), reason="Kitchener's records are not distributed with the package.")
def test_kitchener_is_read_with_the_options_that_its_error_suggests(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    command = [
        "fit",
        f"{KITCHENER}_breaks.csv",
        "--register",
        f"{KITCHENER}_register.csv",
        "--form",
        "weibull",
        "--method",
        "mle",
        "--group",
        "material",
        "--json",
    ]
    assert main(command) == 2
    message = capsys.readouterr().err
    assert sorted(map(int, re.findall(r"\((\d+)\):", message))) == [30, 135, 331, 420]
    assert main([*command, *shlex.split(message.splitlines()[-1].split(": ")[-1])]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert groups["CI"]["hazard"][0]["lower"] > groups["PVC"]["hazard"][0]["upper"]


def test_every_result_shows_the_records_warnings(valves):
    data = replace(valves, warnings=("Three rows were set aside.",))
    fit, post = bh.fit_mle(data, "weibull"), bh.fit_bayes(data, "weibull", method="exact", seed=1)
    results = [
        *(fit, post, bh.compare(post, fit), bh.checks.trend(fit), bh.risk.forecast(fit, 100)),
        bh.rank({"a": post, "b": post}),
        *(bh.mean_cumulative_function(data), bh.empirical_bayes(bh.fit_mle(data, "weibull", group="plant"))),
    ]
    for result in results:
        assert repr(result).count("Warning: Three rows were set aside.") == 1
        assert "Three rows were set aside." in result.to_dict()["warnings"]
