"""A column that could change the result is used or questioned, and the warning's option gives the right records."""

import ast
import re

import pytest

import bayes_hazard as bh
from tests.data.test_files import workbook
from tests.data.test_roles import totals
from tests.support import table

READ, ITEMS = bh.read, bh.lifetimes.read
YEAR = {"observed_from": "2020-01-01", "observed_to": "2020-12-31", "time_unit": "days"}
COUNTS = "start,end,failures,{}|0,10,2,{}|10,20,4,{}|20,30,5,{}"


@pytest.mark.parametrize(
    ("reader", "text", "columns", "failures", "exposure"),
    [
        (READ, COUNTS.format("avg_trucks", 100.5, 60.2, 20.8), {"at_risk": "avg_trucks"}, 11, 1815),
        (READ, COUNTS.format("group_size", 30, 20, 10), {"at_risk": "group_size"}, 11, 600),
        (READ, COUNTS.format("pumps", 3, 4, 5), {"at_risk": "pumps"}, 11, 120),
        (READ, COUNTS.format("running_hours", 70, 70, 70), {"exposure": "running_hours"}, 11, 210),
        (READ, "id,start,end,failures,vehicles|a,0,10,2,100|b,0,10,1,20", {"at_risk": "vehicles"}, 3, 1200),
        (READ, "id,start,stop,event,nfail|A,0,5,1,3|A,5,9,1,1|A,9,20,0,0", {"count": "nfail"}, 4, 20),
        (READ, "id,start,stop,event,vehicles|A,0,5,1,30|A,5,9,0,20", {"at_risk": "vehicles"}, 1, 230),
        (READ, "unit,age,event,zq|A,5,F,3|A,20,S,|B,7,F,1|B,20,S,", {"count": "zq"}, 4, 40),
        (READ, "unit,age,event,qty|A,5,F,1|A,8,F,4|A,20,S,", {"count": "qty"}, 5, 20),
        (READ, "unit,age,event,freq|A,4,1,3|A,9,0,3|B,2,1,1|B,5,0,1", {"at_risk": "freq"}, 2, 32),
        (READ, "unit,age,event,units|A,4,1,3|A,9,0,3|B,5,0,2", {"at_risk": "units"}, 1, 37),
        (READ, "unit,age,event,zq|A,50,1,10|A,90,0,10|B,70,1,20|B,90,0,20", {"entry": "zq"}, 2, 150),
        (ITEMS, "time,event,tubes|5,1,4|8,1,6|12,0,15", {"count": "tubes"}, 10, 248),
        (ITEMS, "time,event,last_ok|5,1,0|10,1,5|15,0,15", {"lower": "last_ok"}, 2, 30),
        (ITEMS, "last inspected,time,state|0,2,F|2,4,F|6,6,S", {"lower": "last inspected"}, 2, 12),
        (ITEMS, "start,end,status,count|0,5,F,2|5,10,F,3|0,15,S,20", {"lower": "start"}, 5, 340),
        (ITEMS, "time,count,removed|5,2,0|8,1,3|10,0,9", {"censored": "removed"}, 3, 132),
    ],
)
def test_the_warning_names_the_option_that_gives_the_right_records(reader, text, columns, failures, exposure):
    offered = re.findall(r"columns=(\{.*?\})", " ".join(reader(table(text)).warnings))
    assert columns in map(ast.literal_eval, offered)
    data = reader(table(text), columns=columns)
    assert (data.n_failures, data.exposure) == (failures, pytest.approx(exposure))


@pytest.mark.parametrize(
    "text",
    [
        "cycles,outcome|5,Fracture|10,Unbroken",
        "cycles,zq|5,Fracture|10,Runout",
        "cycles,mode|5,seal|8,motor|10,None",
        "cycles,cause|5,seal|8,motor|10,",
    ],
)
def test_words_that_may_mark_survivors(text):
    assert "Every row counts as a failure, but it may say which are" in ITEMS(table(text)).warnings[0]


@pytest.mark.parametrize(
    ("reader", "text", "options", "expected"),
    [
        (READ, "id,start,stop,event,frequency|A,0,5,1,50|A,5,9,0,50|B,0,7,1,60|B,7,9,0,60", {}, (2, 2, 18)),
        (READ, "unit,age,event,Freq (Hz)|A,5,1,50|A,9,0,50", {}, (1, 1, 9)),
        (ITEMS, "time,event,freq (Hz),weight (kg)|5,1,50,1|8,0,60,20", {}, (2, 1, 13)),
        (ITEMS, "time,event,weight,serial_number,start_temp|500,1,71,1,20|800,0,93,2,25", {}, (2, 1, 1300)),
        (ITEMS, "time,event,produced,left,lower|500,1,2019,0,1|700,0,2020,1,0", {}, (2, 1, 1200)),
        (ITEMS, "time,event,entry_age|500,1,100|700,0,200", {"labels": ["entry_age"]}, (2, 1, 1200)),
        (ITEMS, "time,notes|5,noisy|7,", {}, (2, 2, 12)),
        (ITEMS, "time,failed,suspended|5,1,0|8,1,3|10,0,9", {}, (4, 2, 127)),
    ],
)
def test_tables_that_need_no_question(reader, text, options, expected):
    data = reader(table(text), **options)
    assert (totals(data), data.warnings) == (expected, ())


def test_a_cost_of_zero_does_not_override_a_stated_end():
    assert totals(READ(table("unit,age,cost|A,5,10|A,8,0|B,7,20|B,9,0"), observed_to=20)) == (2, 4, 40)


def test_specimen_numbers_are_not_taken_for_counts():
    with pytest.raises(bh.InputError, match="--label Number"):
        ITEMS(table("Number,time,event|3,500,1|1,800,1|4,900,0|2,950,1"))


def test_several_unknown_words_are_never_set_aside(tmp_path):
    with pytest.raises(bh.InputError, match="Unknown word"):
        ITEMS(table("time,event|5,failure|8,Broken|9,Cracked|12,censored"), set_aside=tmp_path / "bad.csv")


@pytest.mark.parametrize(
    ("register", "exposure"),
    [
        ("unit,installed,units_at_risk|A,2020-01-01,10|B,2020-01-01,30", 14_640),
        ("unit,installed,entry_age (days)|A,2019-01-01,365|B,2019-01-01,365", 732),
    ],
)
def test_roles_in_a_register(register, exposure):
    data = READ(table("unit,date|A,2020-03-01"), table(register), observed_to="2020-12-31", time_unit="days")
    assert data.exposure == exposure


def test_ages_at_entry_in_a_logs_own_rows():
    data = READ(table("unit,date,age_at_entry (weeks)|A,2020-01-02,5|B,2020-01-03,10"), **YEAR)
    assert (data.failure_age.tolist(), data.exposure) == ([36.5, 72.5], 732)


def test_a_period_chooses_a_part_of_a_log_with_no_register():
    data = READ(table("unit,date|A,2019-03-01|A,2020-03-01|B,2021-05-01"), **YEAR)
    assert totals(data) == (2, 1, 732)
    assert "outside the period of observation are left out (2 in all" in data.warnings[0]


@pytest.mark.parametrize("column", ["failure_status|1|0", "state|Failed|Suspended"])
def test_a_status_in_a_log_that_may_mark_the_failures(column):
    header, first, second = column.split("|")
    log, register = (
        table(f"unit,date,{header}|A,2020-03-01,{first}|A,2020-04-01,{second}"),
        table("unit,installed|A,2020-01-01"),
    )
    assert f"--where {header}=VALUE" in READ(log, register, **YEAR).warnings[0]
    assert READ(log, register, where={header: first}, **YEAR).n_failures == 1


def test_a_date_with_no_role_stops_dated_lifetimes():
    frame = table("installed,failure_date,scrapped_on|2020-01-01,2020-03-01,|2020-01-01,,2020-06-01")
    with pytest.raises(bh.InputError, match="--column observed_to=scrapped_on"):
        ITEMS(frame, **YEAR)
    assert ITEMS(frame, columns={"observed_to": "scrapped_on"}, **YEAR).exposure == 60 + 152


@pytest.mark.parametrize(
    ("reader", "text", "options", "expected"),
    [
        (READ, "unit,date,type|A,2020-03-01,CM|B,2020-05-01,PM", YEAR, (2, 1, 732)),
        (ITEMS, "time,type|5,CM|8,PM", {}, (2, 1, 13)),
    ],
)
def test_where_offers_the_other_reading_of_a_column(reader, text, options, expected):
    told = reader(table(text), where={"type": "CM"}, **options).warnings[0]
    more = {name: ast.literal_eval(value) for name, value in re.findall(r"(columns|events)=(\{.*?\})", told)}
    assert totals(reader(table(text), where={"type": "CM"}, **options | more)) == expected


def test_where_keeps_survivors_and_intervals_that_lack_the_mode():
    assert totals(ITEMS(table("time,event,part|5,1,seal|8,1,motor|10,0,in service"), where={"part": "seal"})) == (
        3,
        1,
        23,
    )
    assert totals(READ(table("start,end,failures,mode|0,10,1,leak|10,30,4,wear"), where={"mode": "leak"})) == (1, 1, 30)


def test_a_mode_of_failure_as_a_label_and_a_merged_count_are_questioned(tmp_path):
    assert "use where=" in READ(table("unit,age,event,mode|A,5,F,leak|A,20,S,|B,7,F,crack|B,20,S,")).warnings[0]
    rows = [["start", "end", "failures"], [0, 1, 4], [1, 2, None]]
    assert "merged cells" in READ(workbook(tmp_path / "book.xlsx", ["C2:C3"], Data=rows)).warnings[0]


def test_two_logs_of_the_same_components_must_be_joined():
    with pytest.raises(bh.InputError, match="Join them"):
        READ([table("unit,date|A,2019-03-01"), table("unit,date|A,2020-03-01")])


def test_a_role_is_not_lost_for_a_doubtful_decimal_mark(write):
    path = write('unit,age,observed_to\nA,100,"2,000"\nA,350,"2,000"\n')
    with pytest.raises(bh.InputError, match="--decimal"):
        READ(path)
    assert READ(path, decimal=".").exposure == 2000
