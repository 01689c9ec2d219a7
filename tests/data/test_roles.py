"""Optional columns, event words, `where=`, and the account of how a table was read."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.storage.test_saving import leaves
from tests.support import close, table, weibull_of

MODES = (
    "unit,age,event,mode,plant|A,10,failure,leak,N|A,20,failure,wear,N|A,30,end,,N|"
    "B,15,failure,wear,S|B,40,end,,S|C,50,end,,S"
)


def totals(data):
    return data.n_components, data.n_failures, data.exposure


def test_every_column_is_accounted_for_wherever_a_result_is_shown(write, capsys, tmp_path):
    path = write(
        MODES.replace("|", "\n")
        .replace("mode", "remark")
        .replace("A,20", "A,12,failure,leak,N\nB,16,failure,leak,S\nA,20"),
        "pumps.csv",
    )
    told = (
        "Read pumps.csv as an events table: component = 'unit', age = 'age', event = 'event'. Labels: 'plant'. "
        "Not used: 'remark'."
    )
    fitting = ["--form", "weibull", "--method", "exact", "--seed", "1"]
    report = tmp_path / "report.html"
    for command, *options in (
        ["describe"],
        ["fit", *fitting],
        ["forecast", "--period", "1", *fitting],
        ["analyze", *fitting, "--report", str(report)],
    ):
        assert main([command, str(path), *options]) == 0
        assert told in capsys.readouterr().out
    assert told.replace("'", "&#39;") in report.read_text("utf-8")
    fit = bh.fit_mle(bh.read(path), "weibull")
    fit.save(tmp_path / "fit.nc")
    assert told in repr(bh.load(tmp_path / "fit.nc"))
    assert fit.to_dict()["readings"][0]["columns"]["remark"] == "unused"


def weighted_and_expanded():
    frame = bh.simulate([(0, 10), (2, 9), (0, 8), (1, 12)] * 2, "weibull", lambda0=0.9, beta=0.7, seed=4).to_frame()
    frame = frame.drop(index=frame.index[-1]).assign(plant=lambda rows: np.where(rows["component"] < "C5", "x", "y"))
    count = np.where(frame["event"] == "failure", np.random.default_rng(1).integers(1, 4, len(frame)), 1)
    count[-1] = 3
    return bh.read(frame.assign(count=count)), bh.read(frame.loc[frame.index.repeat(count)])


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_failures_on_one_row_give_the_whole_analysis_of_a_row_for_each(likelihood):
    weighted, expanded = weighted_and_expanded()
    assert len(weighted.failure_age) < len(expanded.failure_age) == weighted.n_failures
    found, expected = (
        leaves(json.loads(json.dumps(bh.analyze(data, likelihood=likelihood, method="exact", seed=1).to_dict())))
        for data in (weighted, expanded)
    )
    numbers = {key: value for key, value in expected.items() if isinstance(value, float)}
    assert len(numbers) > 500
    assert {key: found[key] for key in numbers} == pytest.approx(numbers, rel=1e-5, abs=1e-9)


@pytest.mark.pymc
@pytest.mark.slow
def test_weighted_failures_in_the_sampler_and_with_covariates():
    weighted, expanded = weighted_and_expanded()
    sampled, exact = bh.fit_bayes(weighted, "linear", seed=1), bh.fit_bayes(expanded, "linear", method="exact")
    assert sampled.hazard().to_numpy() == close(exact.hazard().to_numpy(), 0.03)
    fits = [bh.fit_mle(data, "linear", covariates="plant") for data in (weighted, expanded)]
    assert fits[0].summary().to_numpy() == close(fits[1].summary().to_numpy())


def test_a_row_of_a_billion_failures_is_one_row():
    data = bh.read(table("unit,age,event,count|A,2,1,1000000000|A,8,1,3000000000|A,10,0,"))
    assert len(data.failure_age) == 2
    assert weibull_of(bh.fit_mle(data, "weibull"))[0] == close(4 / (np.log(5) + 3 * np.log(1.25)))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("unit,age,event,fleet_size|A,4,1,5|A,10,0,5|B,20,0,2", {}, (2, 1, 90)),
        ("unit,start,stop,event,at_risk,freq|A,0,4,1,5,2|A,4,10,0,3,0", {}, (1, 2, 38)),
        ("unit,age,event,freq|A,4,1,2|A,10,0,1|B,20,0,7", {}, (2, 2, 150)),
        ("unit,age,event,start,end|A,4,1,2,10|A,7,1,2,10|B,9,1,5,20", {}, (2, 3, 23)),
        ("unit,age,entry,observed_to|A,4,,10|B,,5,20", {}, (2, 1, 25)),
        ("unit,tbf,event,entry_age|A,1,1,100|A,2,0,100", {"gaps": True}, (1, 1, 3)),
        ("age,freq|4,2|6,1|10,0", {}, (1, 3, 10)),
        ("year,failures|1,2|2,0|4,5", {"columns": {"end": "year"}}, (1, 7, 4)),
        ("lower,upper,failures,n_at_risk|0,5,2,10|5,6,0,0", {}, (1, 2, 50)),
        ("start,stop,event|0,4,1|4,10,0", {}, (1, 1, 10)),
        ("age,event,mode|4,1,leak|6,1,wear|7,1,leak|10,0,", {"labels": []}, (1, 3, 10)),
        ("age,mode|4,leak|6,wear|7,leak", {"columns": {"component": None}}, (1, 3, 7)),
        ("unit,age,n_failures|A,4,2|A,6,2|B,3,1", {"observed_to": 10, "labels": ["n_failures"]}, (2, 3, 20)),
        ("unit,age,event,n|A,4,1,1|A,6,1,2|A,9,0,3", {}, (1, 2, 9)),
        ("unit,age,frequency,removed,end_date|A,4,50,0,20201231|B,6,60,2,20201231", {"observed_to": 10}, (2, 2, 20)),
        ("unit,age,event|A,4,F|A,9,S|B,3,Failed|B,5,Suspended|C,2,C", {}, (3, 2, 16)),
        ("unit,age,event|A,4,T|A,9,F", {}, (1, 1, 9)),
        ("unit,age,kind|A,4,CM|A,9,Out", {"events": {"cm": "failure", "Out": "end"}}, (1, 1, 9)),
        (
            "unit,age,mode|A,4,leak|A,5,wear|A,9,",
            {"columns": {"event": "mode"}, "events": {"": "end", "*": "failure"}},
            (1, 2, 9),
        ),
        ("unit,age,event|A,4,replaced|A,9,end", {"events": {"replaced": "failure"}}, (1, 1, 9)),
        ("unit,age,event|A,4,Replacement|B,9,end", {}, (2, 1, 13)),
    ],
)
def test_roles_and_words(text, options, expected):
    data = bh.read(table(text), **options)
    assert totals(data) == expected
    if not data.has_counts:
        assert bh.read(data.to_frame()).fingerprint == data.fingerprint


def test_units_at_risk_are_not_counted_twice_as_an_offset():
    frame = table("start,end,failures,systems|0,100,12,40|100,200,11,25|200,300,7,10")
    fits = [bh.fit_mle(bh.read(frame, labels=labels), "weibull", offset="systems") for labels in (None, ["systems"])]
    assert [weibull_of(fit) for fit in fits] == [close([1.42935, 237.798], 2e-5)] * 2


def test_costs_are_kept_with_their_failures(tmp_path):
    data = bh.read(table('unit,age,event,cost|B,7,1,"$1,200.50"|A,4,1,$30|A,2,1,|A,9,0,|B,9,0,'))
    data.save(tmp_path / "saved.nc")
    for each in (data, bh.load(tmp_path / "saved.nc"), bh.read([data, table("unit,age,event|C,5,0")])):
        np.testing.assert_array_equal(each.failure_cost, [np.nan, 30, 1200.5])
    assert data.select("B").describe()["cost"].tolist() == [1200.5]
    assert "no readable cost" in data.warnings[0]


@pytest.mark.parametrize(
    ("text", "where", "expected", "left_out"),
    [
        (MODES, {"mode": "LEAK"}, (3, 1, 120), 2),
        (MODES, {"plant": ["S"]}, (2, 1, 90), 3),
        (MODES, {"unit": ["A", "C"], "mode": "wear"}, (2, 1, 80), 2),
        (
            MODES.replace("mode", "zq").replace("leak", "wear").replace("15,failure,wear", "15,failure,x"),
            {"zq": "x"},
            (3, 1, 120),
            2,
        ),
        ("unit,age,event,site|A,1,1,N|A,2,1,|A,3,0,|B,1,1,S|B,4,0,", {"site": "N"}, (1, 2, 3), 2),
        ("unit,age,event|A,1,Inspection|A,2,failure|A,3,end|A,4,Inspection", {"event": "failure"}, (1, 1, 3), 2),
        ("unit,age,event,mode|A,2,failure,leak|A,5,replaced,wear", {"mode": "leak"}, (1, 1, 5), 1),
        ("unit,start,stop,event,cause|A,0,2,1,x|A,2,5,1,y|A,5,9,0,", {"cause": "y"}, (1, 1, 9), 1),
        ("unit,start,stop,event,load|A,0,2,1,low|A,2,5,1,high|A,5,9,0,low", {"load": "low"}, (1, 1, 6), 1),
        ("start,end,failures,mode|0,5,1,x|0,5,4,y|5,9,2,x|5,9,0,y", {"mode": "x"}, (1, 3, 9), 2),
    ],
)
def test_where_leaves_out_rows_but_keeps_the_observation_of_what_remains(text, where, expected, left_out):
    data = bh.read(table(text), where=where)
    assert totals(data) == expected
    assert not data.failure_censored.any() or "stop" in text
    assert f"where= left out {left_out} of" in " ".join(bh.fit_mle(data, "constant").warnings)


def test_where_with_times_between_failures_keeps_the_clock_running():
    data = bh.read(table("unit,tbf,event,mode|A,1,1,x|A,2,1,y|A,4,0,"), gaps=True, where={"mode": "y"})
    assert (data.failure_age.tolist(), data.exposure) == ([3], 7)


@pytest.mark.parametrize(
    ("text", "where", "expected"),
    [
        ("time,event,zq|3,1,a|5,1,b|9,0,", {"zq": "a"}, (3, 1, 17)),
        ("time,failure_mode|3,a|5,b|9,a", {"failure_mode": "a"}, (3, 2, 17)),
        ("time,event,plant|3,1,a|5,1,b|9,0,a", {"plant": "a"}, (2, 1, 12)),
    ],
)
def test_an_item_that_fails_by_another_mode_is_censored(text, where, expected):
    assert totals(bh.lifetimes.read(table(text), where=where)) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": {"mode": "rust"}}, "No row .* 'rust' under 'mode', which holds 'leak', 'wear'"),
        ({"where": {"colour": "red"}}, "no column 'colour'"),
        ({"where": "mode"}, "must be a mapping"),
        ({"where": {"unit": "A", "plant": "S"}}, "meets all the conditions"),
        ({"events": {"failure": "broken"}}, "meaning of the event 'failure'"),
        ({"columns": {"shipped": "plant"}}, "lifetimes"),
        ({"columns": {"installed": "plant"}}, "no such role"),
    ],
)
def test_options_that_cannot_be_met_are_refused(options, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(table(MODES), **options)


def test_a_value_or_word_that_is_never_found_is_named():
    data = bh.read(table(MODES), where={"mode": ["leak", "waer"]}, events={"Repiar": "failure"})
    assert all(any(word in each for each in data.warnings) for word in ("'waer'", "'Repiar'"))


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("unit,age,event|A,4,replaced|A,9,end", "--event replaced=failure", (1, 1, 9)),
        ("unit,age,event|A,4,Repair|A,5,Repair|A,9,end", "--event Repair=failure", (1, 2, 9)),
        ("unit,age,event|A,4,failure|A,9,Sold", "--event Sold=end", (1, 1, 9)),
        ("unit,age,event|A,4,1|A,9,-1", "--event=-1=end", (1, 1, 9)),
        ("unit,age,ok|A,4,0|A,9,1", "--column censored=ok", (1, 1, 9)),
        ("unit,age,censor|A,4,1|A,9,0", "--column event=censor", (1, 1, 9)),
        ("unit,age,flag|A,4,1|B,9,0", "--label flag", (2, 2, 13)),
        ("unit,age,failures|A,4,3|A,9,0", "--column count=failures", (1, 3, 9)),
        ("unit,age,failures|A,4,3|A,9,0", "--column end=age", (1, 3, 9)),
        ("pump no,age|A,4|A,5|B,9", "--column 'component=pump no'", (2, 3, 14)),
        ("mode,age|A,4|A,5|B,9", "--column component=", (1, 3, 9)),
        ("unit,tbf|A,4|A,5", "--gaps", (1, 2, 9)),
        ("unit,date,time|A,2020-01-01,3|A,2020-01-10,4", "--column age=time", (1, 2, 4)),
        ("unit,date,time|A,2020-01-01,3|A,2020-01-10,4", "--column date=date", (1, 2, 240)),
        ("unit,opened,closed|A,2020-01-01,2020-02-01|A,2020-01-10,2020-03-01", "--column date=opened", (1, 2, 240)),
        (
            "unit,date,event|A,2020-01-01,Replacement|A,2020-01-10,Fail",
            "--event Replacement=failure --event '*=failure'",
            (1, 2, 240),
        ),
        ("unit,date,event|A,2020-01-01,failure|A,2020-01-10,replaced", "--column replaced=event", (1, 2, 240)),
        ("unit,failure_time,end_time|A,5,6|B,8,9", "--column observed_to=end_time", (2, 2, 15)),
        ("unit,failure_time,end_time|A,5,6|B,8,9", "--label end_time", (2, 2, 13)),
        ("machine,age,event|1,5,F|1,9,F|2,3,F|2,20,S", "--column component=machine", (2, 3, 29)),
    ],
)
def test_following_a_refusal_gives_the_right_records(text, option, expected, write, capsys):
    command = ["describe", str(write(text.replace("|", "\n"))), "--json"]
    assert main(command) == 2
    message = capsys.readouterr().err
    assert option in re.findall(r"\((--[^)]*)\)", message)
    assert "--set-aside" not in message
    assert main([*command, *shlex.split(option)]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["n_components"], document["n_failures"], document["exposure"]) == expected


def test_blanks_that_may_mark_the_survivors():
    frame = table("time,zq|3,leak|5,wear|9,|11,")
    (warning,) = bh.lifetimes.read(frame).warnings
    assert "events={'': 'end', '*': 'failure'}" in warning
    data = bh.lifetimes.read(frame, columns={"event": "zq"}, events={"": "end", "*": "failure"})
    assert (data.failure_age.tolist(), data.label("zq").tolist()) == ([3, 5], ["leak", "wear", "", ""])


def test_a_count_that_is_named_as_a_label_is_still_questioned():
    data = bh.lifetimes.read(table("time,event,count|3,1,1|5,0,200"), labels=["count"])
    assert "--column count=count" in data.warnings[0]


def test_the_advice_to_keep_a_label_keeps_the_others_and_ends_the_warning():
    frame = table("time,event,plant,weight|3,1,a,1|5,0,b,20|7,1,a,3")
    (names,) = re.findall(r"labels=(\[.*\])", bh.lifetimes.read(frame).warnings[0])
    data = bh.lifetimes.read(frame, labels=json.loads(names.replace("'", '"')))
    assert (list(data.labels), data.warnings) == (["plant", "weight"], ())


@pytest.mark.parametrize("reader", [bh.read, bh.lifetimes.read])
def test_ordinary_covariates_are_seldom_questioned_whatever_their_headers(reader):
    questioned = 0
    for seed in range(40):
        rng, size = np.random.default_rng(seed), 30
        scale = 10 ** rng.uniform(0, 5)
        covariates = {
            "a": rng.integers(0, 2, size),
            "b": rng.integers(1, 5, size),
            "c": rng.normal(size=size),
            "d": rng.choice([150, 170, 190, 220], size),
            "e": rng.integers(1960, 2020, size),
            "f": rng.lognormal(3, 1, size).round(1),
            "g": rng.choice(["x", "y", "z"], size),
            "h": rng.integers(50, 100, size),
            "i": np.arange(size) + 1,
        }
        if reader is bh.read:
            frame = bh.simulate([(0, scale)] * size, "weibull", lambda0=3 / scale, beta=0.5, seed=seed).to_frame()
            frame = frame[frame["event"] != "start"]
            index = pd.factorize(frame["component"])[0]
        else:
            frame, index = (
                pd.DataFrame({"time": scale * rng.weibull(2, size), "event": rng.random(size) < 0.7}),
                np.arange(size),
            )
        data = reader(frame.assign(**{name: values[index] for name, values in covariates.items()}))
        assert list(data.labels) == list(covariates)
        questioned += sum("may change the result" in each for each in data.warnings)
    assert questioned <= 0.03 * 40 * 9


def test_ages_that_differ_by_rounding_join_tie_and_share_risk_sets():
    rounded = 0.1 + 0.2
    joined = pd.DataFrame({"unit": "A", "start": [0, 0.3], "stop": [rounded, 1], "event": [1, 0]})
    assert bh.read(joined).longest_window == 1
    at_end = bh.read(pd.DataFrame({"unit": "A", "age": [rounded, 0.3], "event": [1, 0]}))
    assert at_end.failure_age.tolist() == at_end.window_end.tolist() == [0.3]
    assert bh.read(pd.DataFrame({"unit": "A", "age": [rounded]}), observed_to=0.3).exposure == 0.3
    estimate = bh.lifetimes.kaplan_meier([rounded, 0.3, 0.3, 1], [1, 1, 0, 0]).table
    assert estimate[["at_risk", "failures"]].to_numpy().tolist() == [[4, 2]]
    assert len(bh.lifetimes.kaplan_meier([0.3, 0.3 + 1e-9, 1]).table) == 3
