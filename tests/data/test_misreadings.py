"""Files that could be read to a plausible wrong number."""

import pandas as pd
import pytest

import bayes_hazard as bh
from tests.support import table

LOG = "component,date|A,2011-01-01|A,2012-03-04"
REGISTER = "component,installed|A,2010-01-01"
END = {"observed_to": "2020-12-31", "time_unit": "days"}


@pytest.mark.parametrize(
    ("column", "first", "second", "cause"),
    [
        ("failed", "0", "1", "'failed' marks as no failure"),
        ("event", "start", "failure", "'event' marks as no failure"),
        ("censored", "0", "1", "some rows are no failures"),
        ("event", "failure", "replaced", "--column replaced="),
    ],
)
def test_a_log_row_that_is_not_one_failure(column, first, second, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(table(LOG).assign(**{column: [first, second]}), table(REGISTER), **END)


def test_an_event_column_can_name_the_replacements_and_unused_columns_are_named():
    log = table(LOG).assign(event=["failure", "replaced"], kind="leak")
    with pytest.warns(bh.HazardWarning, match="whatever stands under 'kind'"):
        data = bh.read(log, table(REGISTER), columns={"replaced": "event"}, **END)
    assert (data.n_failures, data.exposure) == (2, 365 + 365 + 31 + 29 + 4)


@pytest.mark.parametrize("header", ["Scrapped", "replaced", "end"])
def test_a_register_column_of_dates_must_be_explained(header):
    log, register = table(LOG), table(REGISTER).assign(**{header: "2013-01-01"})
    with pytest.raises(bh.InputError, match=f"observed_to={header}"):
        bh.read(log, register, **END)
    assert bh.read(log, register, columns={"observed_to": header}, **END).exposure == 1097
    assert bh.read(log, register, labels=[header], **END).exposure == 4018


def test_an_end_in_the_future():
    register = table(REGISTER).assign(removed="9999-12-31")
    with pytest.raises(bh.InputError, match=r"component A.*9999-12-31.*--observed-to"):
        bh.read(table(LOG), register)
    assert bh.read(table(LOG), register, **END).exposure == 4018


def test_an_undated_replacement_takes_its_component_with_it(tmp_path):
    log = table("component,date,replaced|A,2012-03-04,no|A,,yes|B,2015-01-01,no")
    with pytest.warns(bh.HazardWarning, match="Set aside"):
        data = bh.read(log, table(REGISTER + "|B,2010-01-01"), set_aside=tmp_path / "bad.csv", **END)
    assert (list(data.components), data.exposure) == (["B"], 4018)


def test_an_unreadable_failure_leaves_its_window(tmp_path):
    with pytest.warns(bh.HazardWarning, match="Set aside"):
        data = bh.read(table("component,age|A,x|B,3"), observed_to=100, set_aside=tmp_path / "bad.csv")
    assert (data.n_failures, data.exposure) == (1, 200)


def test_ditto_marks_swallow_no_rows_but_a_note_may_have_several_lines(write):
    text = 'component,age,event,note|A,1,failure,leak|A,2,failure,"{}"|A,9,end,|'
    with pytest.raises(bh.InputError, match=r"line 4 looks like a record.*line 3"):
        bh.read(write(text.format("|A,3,failure,").replace("|", "\n")), labels=[])
    assert bh.read(write(text.format("leak,|seal, valve, 3 bolts").replace("|", "\n")), labels=[]).n_failures == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("component,failures,exposure|A,3,100|B,4,200|Total,7,300", "row of totals"),
        ("plant,failures,exposure|A,3,100|B,4,200|SUM,7,300", "row of totals"),
        ("component,date,time|A,2012-03-04,0930|A,2013-03-04,1415", "time of day"),
    ],
)
def test_totals_and_times_of_day(text, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.read(table(text))


def test_a_sheet_that_is_passed_over_is_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        table("component,age,event|A,5,end").to_excel(book, sheet_name="North", index=False)
        table("Pump,Run,Type|B,7,end").to_excel(book, sheet_name="South", index=False)
    with pytest.warns(bh.HazardWarning, match="sheet South is not read"):
        bh.read(path)
