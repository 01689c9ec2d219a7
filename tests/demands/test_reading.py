import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from tests.support import table as text_table


def totals(data):
    return data.n_failures, round(data.exposure)


def one_by_one(table, failed="fail", met="pass"):
    rows = table.loc[table.index.repeat(table["demands"])]
    is_failure = rows.groupby(level=0).cumcount() < rows["failures"]
    return rows.assign(result=np.where(is_failure, failed, met)).drop(columns=["failures", "demands"])


def test_single_demands_in_any_order_give_the_records_of_their_table(table, pumps):
    single = one_by_one(table).sample(frac=1, random_state=1)
    data = bh.read(single.assign(order=np.arange(len(single))), time_unit="years")
    assert data.fingerprint == pumps.fingerprint == bh.read(pumps.to_frame()).fingerprint
    assert (totals(data), list(data.labels)) == ((table["failures"].sum(), table["demands"].sum()), ["plant", "hot"])
    assert data.on_demand
    assert data.to_dict()["n_demands"] == data.describe()["demands"].sum() == len(single)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("failures,demands|2,50", {}, (2, 50)),
        ("Age (years),Number of failures,Number of demands|1,2,50|2,3,40", {}, (5, 90)),
        ("age,failed,tests|1,2,50|2,3,40", {}, (5, 90)),
        ("age,failed,demands|1,0,50|2,1,40", {}, (1, 90)),
        ("start,end,failures,demands|0,2,2,50|2,4,3,40", {}, (5, 90)),
        ("age,k,m|1,2,50|2,3,40", {"columns": {"failures": "k", "demands": "m"}}, (5, 90)),
        ("age,result|1,Pass|1,FAIL|2,pass", {}, (1, 3)),
        ("age,result|1,pass|2,pass", {}, (0, 2)),
        ("age,outcome|1,OK|1,Failed to start|2,ok", {}, (1, 3)),
        ("age,status|1,SAT|1,UNSAT|2,SAT", {}, (1, 3)),
        ("age,success|1,1|1,0|2,1", {}, (1, 3)),
        ("demand,failed|1,0|2,1|3,0", {}, (1, 3)),
        ("component,age,failed|a,1,0|a,2,1|a,3,0|a,4,0", {}, (1, 4)),
        ("age,result|1,0|1,1|2,0", {"events": {0: "success"}}, (1, 3)),
        ("age,result|1,0|1,1|2,0", {"events": {1: "success"}}, (2, 3)),
        ("age,what|1,ran|1,tripped|2,ran", {"events": {"ran": "success", "*": "failure"}}, (1, 3)),
        ("age,result,count|1,pass,48|1,fail,2|2,pass,50", {}, (2, 100)),
        ("age,kind,failures,demands|1,test,2,50|1,real,1,5", {"where": {"kind": "real"}}, (1, 5)),
        ("age,mode,failures,demands|1,leak,2,50|1,stuck,1,50|2,stuck,3,40", {"where": {"mode": "leak"}}, (2, 90)),
        ("age,result,mode|1,pass,|1,fail,leak|2,fail,stuck", {"where": {"mode": "leak"}}, (1, 3)),
        ("age,result,n|1,pass,98|1,fail,2|2,pass,95|2,fail,5", {}, (7, 200)),
        ("age,result,demands|1,pass,98|1,fail,2|2,pass,95|2,fail,5", {}, (7, 200)),
        ("age,result,m|1,pass,98|1,fail,2", {"columns": {"demands": "m"}}, (2, 100)),
        ("age,result,number|1,pass,1|1,fail,2|2,pass,3", {}, (1, 3)),
        ("component,age,result|A,1,OK|A,2,OK|B,1,OK", {}, (0, 3)),
        ("age,Test Status|1,PASS|2,PASS", {}, (0, 2)),
        ("age,Pass/Fail|1,P|1,F|2,P", {}, (1, 3)),
        ("age,result|1,OK|1,NOK|2,OK", {}, (1, 3)),
        ("age,result|1,pass|1,no start|2,leak", {"events": {"*": "failure"}}, (2, 3)),
        ("age,result|1,1|1,0|2,1", {"events": {0: "failure"}}, (1, 3)),
        ("plant,failed,demands|A,1,100|B,0,200", {}, (1, 300)),
        ("component,failures to start,demands|A,1,100|B,0,200", {}, (1, 300)),
        ("component,age,FTS,ESF demands|A,1,1,100|B,2,3,200", {}, (4, 300)),
        ("age,passed,failed|1,48,2|2,39,1", {}, (3, 90)),
        ("installed,start,end,failures,demands|2000-01-01,2001-01-01,2001-12-31,2,50", {}, (2, 50)),
        (
            "age,start mode,failures,demands|1,auto,2,10|1,manual,1,90|2,manual,0,88",
            {"where": {"start mode": "auto"}},
            (2, 10),
        ),
        ("age,mode,failures,demands|1,FTO,2,100|1,FTC,1,90|2,FTC,0,88", {"where": {"mode": "FTO"}}, (2, 100)),
        ("mode,failures,demands,p|FTO,2,100,0.02|FTC,1,100,0.01", {"where": {"mode": "FTO"}}, (2, 100)),
        ("age,result,mode|1,pass,open|1,fail,open|2,pass,close", {"where": {"mode": "open"}}, (1, 2)),
        ("age,failures,demands|1,2,50|2,3,40|3,1,10", {"observed_from": 2}, (4, 50)),
    ],
)
def test_layouts(text, options, expected):
    data = bh.read(text_table(text), **options)
    assert data.on_demand
    assert totals(data) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("component,demands,event|a,40,failure|a,90,end", {}),
        ("component,age,failed|a,1,1|a,4,0|b,3,0", {}),
        ("failures,exposure,demands|2,1000,50", {}),
        ("start,end,failures,demands|0,2,2,50", {"labels": ["demands"]}),
        ("component,date,result|a,2020-01-01,ok|a,2021-01-01,ok", {}),
    ],
)
def test_other_tables_keep_their_reading(text, options):
    assert not bh.read(text_table(text), **options).on_demand


def test_advice_leads_to_the_demands():
    both = text_table("failures,exposure,demands|2,1000,50")
    assert "columns={'demands': 'demands'}" in bh.read(both).warnings[0]
    assert totals(bh.read(both, columns={"demands": "demands"})) == (2, 50)
    for text in ("age,result|1,0|1,1|2,0", "component,age,status|a,1,0|a,1,1|a,2,0"):
        with pytest.raises(bh.InputError, match="--event 0=success"):
            bh.read(text_table(text))
        assert totals(bh.read(text_table(text), events={"0": "success"})) == (1, 3)
    foreign = text_table("component,date,check|a,2020-01-01,ok|a,2020-02-01,fail|a,2020-03-01,ok")
    assert any("--column event=check) and events={'ok': 'success'}" in each for each in bh.read(foreign).warnings)
    assert totals(bh.read(foreign, columns={"event": "check"}, events={"ok": "success"})) == (1, 3)
    assert bh.read(text_table("age（years）,failures,demands|1,2,50")).time_unit == "years"
    years = text_table("year,failures,demands|2001,1,50|2002,4,50")
    assert "columns={'age': 'year'}" in bh.read(years).warnings[0]
    assert bh.read(years, columns={"age": "year"}).age_range == (2001, 2002)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,6,5", r"More failures than demands.*\n.*line 4.*6 in 5"),
        ("3,1,", "Row with a missing or unreadable number of demands"),
        ("3,1,-2", "Impossible number of demands"),
        ("3,-1,5", "Impossible number of failures"),
        ("-3,1,5", "negative age"),
    ],
)
def test_a_bad_row_is_named_and_can_be_set_aside(row, message, write, tmp_path):
    path = write(f"age,failures,demands\n1,2,50\n2,3,40\n{row}\n", "demands.csv")
    with pytest.raises(bh.InputError, match=message):
        bh.read(path)
    assert totals(bh.read(path, set_aside=tmp_path / "bad.csv")) == (5, 90)
    assert pd.read_csv(tmp_path / "bad.csv")["line"].tolist() == [4]


def test_an_unknown_result_is_never_guessed():
    unknown = text_table("age,result|1,pass|2,aborted|3,aborted|3,fail")
    with pytest.raises(bh.InputError, match="--event aborted=failure"):
        bh.read(unknown)
    assert totals(bh.read(unknown, events={"aborted": "failure"})) == (3, 4)
    assert totals(bh.read(unknown, where={"result": ["pass", "fail"]})) == (1, 2)


def test_demands_that_may_count_twice_are_questioned():
    data = bh.read(text_table("age,mode,failures,demands|1,leak,2,50|1,stuck,1,50"))
    assert "--where mode=" in data.warnings[0]
    part = text_table("component,age,failures,demands|a,1,2,50")
    assert totals(both := bh.read([part, part])) == (4, 100)
    assert "Several sources" in both.warnings[0]


def test_dates_give_the_same_ages_from_a_column_a_register_or_stated_ages(diary):
    data = bh.read(diary, time_unit="days")
    ages = (diary["date"] - diary["installed"]).dt.days + 0.5
    assert data.age_range == (ages.min(), ages.max())
    log, register = diary.drop(columns="installed"), diary[["component", "installed"]].drop_duplicates()
    for other in (bh.read(log, register.assign(plant="x"), time_unit="days"), bh.read(log.assign(age_days=ages))):
        assert other.fingerprint == data.fingerprint
        assert other.installed == pytest.approx(data.installed)
    assert "counted from the first date, 2008-01-15" in bh.read(log).warnings[0]
    assert totals(bh.read(diary, observed_to="2008-02-14"))[1] == 40


def test_ages_that_do_not_follow_the_dates_leave_the_dates_out(diary):
    data = bh.read(diary.drop(columns="installed").assign(age_years=np.arange(len(diary)) % 7))
    assert data.installed is None
    assert "does not keep pace" in data.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("start,end,failures,demands|0,1,1,10|0,2,2,20", "running totals"),
        ("component,failures,demands,hours|A,1,10,500|B,2,20,900", "If it is a time of running"),
        ("component,failed,demands|A,1,100|B,0,200", "--column failures=failed"),
    ],
)
def test_doubtful_tables_are_questioned(text, warning):
    assert any(warning in each for each in bh.read(text_table(text)).warnings)


def test_what_contradicts_the_demands_stops_the_reading():
    log = text_table("component,date,result|A,2001-01-01,pass|A,2005-01-01,fail")
    with pytest.raises(bh.InputError, match="outside the dates that the register"):
        bh.read(log, text_table("component,installed,removed|A,1990-01-01,2002-01-01"))
    with pytest.raises(bh.InputError, match="tells of replacements"):
        bh.read(log.assign(replaced="yes"))
    assert totals(bh.read(log.assign(replaced="yes"), labels=["replaced"])) == (1, 2)
    with pytest.raises(bh.InputError, match="could each be the result"):
        bh.read(log.assign(outcome="pass"))
    with pytest.raises(bh.InputError, match="holds failures on demand"):
        bh.lifetimes.read(text_table("age,failures,demands|1,2,50"))


def test_an_interval_of_dates_takes_in_both_days():
    data = bh.read(
        text_table("installed,start,end,failures,demands|2001-01-01,2001-01-11,2001-01-20,2,50"), time_unit="days"
    )
    assert data.age_range == (10, 20)


@pytest.mark.parametrize("labels", [None, ["failure mode"]])
def test_a_column_about_the_failures_does_not_split_them_from_their_demands(labels):
    rows = [
        (name, *row)
        for name, k in zip("ABCD", (17, 14, 21, 15), strict=True)
        for row in (("pass", 500 - k, ""), ("fail", k, "FTS"))
    ]
    data = bh.read(pd.DataFrame(rows, columns=["component", "result", "count", "failure mode"]), labels=labels)
    assert list(data.labels) == (labels or [])
    assert bh.answer(data, seed=1).probability["estimate"][0] == pytest.approx(67 / 2000, rel=0.05)
    assert bh.checks.goodness_of_fit(bh.fit_mle(data, "constant")).holds


def test_demands_and_rates_do_not_mix(pumps, valves):
    with pytest.raises(bh.InputError, match="cannot be combined with failures in time"):
        bh.read([pumps, valves])


@pytest.mark.parametrize(
    "text",
    [
        "component,age,result|a,1,S|a,2,F|a,3,S|b,1,S|b,2,S",
        "component,age,status|a,1,S|a,2,F|a,3,S|b,1,S|b,2,S",
        "date,result|2020-01-01,S|2020-02-01,F|2020-03-01,S|2020-04-01,S|2020-05-01,S",
        "component,result|a,S|a,F|a,S|b,S|b,S",
        "component,date,result|a,2020-01-01,S|a,2020-02-01,F|a,2020-03-01,S|b,2020-01-01,S|b,2020-04-01,S",
    ],
)
def test_results_written_s_and_f_are_asked_about_and_never_all_counted_as_failures(text):
    with pytest.raises(bh.InputError, match=r"success or a suspension.*--event S=success"):
        bh.read(text_table(text))
    assert totals(bh.read(text_table(text), events={"S": "success"})) == (1, 5)


def test_one_s_for_each_component_is_a_suspension():
    data = bh.read(text_table("component,age,status|a,2,F|a,3,S|b,4,S"))
    assert (data.on_demand, totals(data)) == (False, (1, 7))


def test_the_advice_on_bad_rows_speaks_of_a_probability():
    with pytest.raises(bh.InputError, match="Leaving out failures makes the probability too low"):
        bh.read(text_table("age,failures,demands|1,2,50|2,9,4"))


@pytest.mark.parametrize("labels", [["plant"], ["shift"], ["shift", "plant"]])
def test_a_named_label_may_be_in_the_log_or_in_the_register(labels):
    log = pd.DataFrame(
        {"component": ["a", "a", "b"], "date": ["2020-01-01", "2020-06-01", "2020-03-01"], "shift": ["x", "y", "x"]}
    )
    register = pd.DataFrame({"component": ["a", "b"], "installed": "2019-01-01", "plant": ["P", "Q"]})
    data = bh.read(log.assign(demands=10, failures=[1, 0, 2]), register, labels=labels)
    expected = {"shift": ["x", "y", "x"], "plant": ["P", "P", "Q"]}
    assert {name: list(values) for name, values in data.labels.items()} == {name: expected[name] for name in labels}
