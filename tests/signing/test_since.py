"""`answer --since`."""

import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.analysis.signing.hindsight import hindsight
from bayes_hazard.analysis.signing.records import Difference
from tests.signing.fleet import MODEL, READ, SIGNED, WITHOUT, log, write_log
from tests.support import close, table

ENDS = ["estimate", "lower", "upper"]


def read(failures=None, register="register.csv", to="2019-12-31"):
    period = {"observed_from": "2012-01-01", "observed_to": to}
    return bh.read(log() if failures is None else failures, register, time_unit="years", **period)


def rows(difference):
    return sorted(map(tuple, difference.table.to_numpy()))


def test_each_cause_has_the_effect_of_a_refit_with_it(folder, run):
    failures, signed = log(), bh.load_answer("signed.nc")
    lost = failures.query("component == 'S1' and '2016' < date < '2019'")
    write_log("log.csv", failures.drop(lost.index))
    document = run("answer", *READ, "--observed-to", "2019-12-31", *MODEL, "--since", "signed.nc", "--json")
    since, came = document["since"], int((failures["date"] > "2019").sum())
    assert [(each["change"], each["before"]) for each in since["records"]] == [("removed", day) for day in lost["date"]]
    assert since["later"] == {"failures": came, "exposure": close(9 * 365 / 365.25), "components": 0}
    forecast = signed.to_dict()["forecast"]
    assert since["forecast"] == forecast | {"failures": came, "held": True, "share_observed": close(365 / 365.25)}
    assert [each["before"] for each in since["rates"]] == signed.hazard["estimate"].tolist()

    first, corrected, last = since["causes"]
    refit = bh.answer(
        read("log.csv", to="2018-12-31"), first["age"], seed=1, draws=500, without=WITHOUT, backtest=False
    )
    assert corrected["estimate"] == close(refit.hazard["estimate"][0], 1e-6)
    assert corrected["factor"] < 1 - 3 * corrected["monte_carlo_error"]
    assert (last["cause"], last["finding"]) == ("the later records", document["finding"])


def test_an_option_is_named_as_the_cause(folder, run):
    printed = " ".join(run(*SIGNED, "--rate-prior", "gamma:20,25", "--since", "signed.nc").out.split())
    for words in (
        "no later records. - The earlier records are unchanged",
        "rate_prior was not given and is gamma:20,25",
    ):
        assert words in printed
    assert "% through other options." in printed
    assert "is still" in run("answer", "signed.nc", "--since", "signed.nc").out
    assert "Read them in the same way" in run(*SIGNED, "--time-unit", "days", "--since", "signed.nc", status=2).err


def test_dated_records_are_compared_by_date(folder):
    failures, register = log(), pd.read_csv("register.csv")
    old = read(to="2018-12-31")
    assert rows(Difference(old, read())) == []
    moved, day = failures.loc[0, ["component", "date"]]
    failures.loc[0, "date"], failures.loc[len(failures)] = "2012-01-02", ["W1", "2014-04-04"]
    register.loc[register["component"] == "S2", ["plant", "installed"]] = ["West", "2002-03-01"]
    register.loc[9], register.loc[10] = ["X1", "West", "2010-01-01"], ["X2", "West", "2019-02-01"]
    difference = Difference(old, read(failures.query("component != 'W3'"), register.query("component != 'W3'")))
    assert rows(difference) == [
        (moved, "failure", "corrected", day, "2012-01-02"),
        ("S2", "installation", "corrected", "2003-03-01", "2002-03-01"),
        ("S2", "label plant", "corrected", "South", "West"),
        ("W1", "failure", "added", "", "2014-04-04"),
        ("W3", "component", "removed", f"{old.select('W3').n_failures} failures", ""),
        ("X1", "component", "added", "", "0 failures"),
    ]
    assert difference.later["components"] == 1


@pytest.mark.parametrize(
    ("header", "old", "new", "expected", "later"),
    [
        (
            "component,age,event",
            "a,3,failure|a,5,end|b,9,end",
            "a,3,failure|a,4,failure|a,6,failure|a,7,end|b,9,end|c,2,end",
            [("a", "failure", "added", "", "age 4")],
            (1, 4, 1),
        ),
        (
            "component,start,end,failures",
            "a,0,1,2|a,1,2,3",
            "a,0,1,2|a,1,2,4|a,2,3,5",
            [("a", "count", "corrected", "age 1 to age 2: 3 in 1 years", "age 1 to age 2: 4 in 1 years")],
            (5, 1, 0),
        ),
        (
            "component,demands,failures",
            "a,10,1|b,20,0",
            "a,15,2|b,20,0",
            [("a", "count", "corrected", "1 in 10 demands", "2 in 15 demands")],
            (0, 0, 0),
        ),
    ],
    ids=["ages", "counts", "demands"],
)
def test_records_without_dates(header, old, new, expected, later):
    difference = Difference(*(bh.read(table(f"{header}|{each}"), time_unit="years") for each in (old, new)))
    assert (rows(difference), tuple(difference.later.values())) == (expected, later)


def test_the_earlier_forecast_is_judged_on_its_own_period_and_components(folder):
    signed, failures, register = bh.load_answer("signed.nc"), log(), pd.read_csv("register.csv")

    def judged(data):
        return hindsight(signed, Difference(signed.data, data))[0]

    year, came = judged(read()), int((failures["date"] > "2019").sum())
    storm = pd.DataFrame({"component": "N1", "date": pd.date_range("2019-03-01", periods=40, freq="3D").astype(str)})
    assert [judged(read(pd.concat([failures, storm])))[key] for key in ("failures", "held")] == [came + 40, False]
    with_another = pd.concat([register, table("component,plant,installed|X,West,2019-01-01")])
    beyond = pd.concat(
        [failures, storm.assign(component="X"), storm.assign(date=storm["date"].str.replace("2019", "2020"))]
    )
    longer = judged(read(beyond, with_another, "2020-12-31"))
    assert [longer[key] for key in (*ENDS, "failures")] == [year[key] for key in (*ENDS, "failures")]
    half = judged(read(to="2019-06-30"))
    assert (half["period"], half["failures"]) == (
        close(181 / 365.25),
        failures["date"].between("2019", "2019-07").sum(),
    )
    assert half["estimate"] == pytest.approx(year["estimate"] / 2, abs=1.5)
    assert judged(read().select(["N1", "W1"]))["held"] is None
    assert judged(read(to="2018-12-31")) is None
