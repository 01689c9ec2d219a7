"""`watchlist` and `outlook`, from records and from a saved answer."""

import json

import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.support import VALVES_FILE, close, table

QUICK = ["--seed", 1, "--no-backtest"]


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("answer") / "valves.nc"
    bh.answer(bh.read(VALVES_FILE), seed=1, backtest=False).fit.save(path)
    return path


@pytest.mark.parametrize(
    ("words", "keys"),
    [(["watchlist", "--period", 8766], ["components"]), (["outlook", "--renew", 0.1], ["years", "renewed", "avoided"])],
)
def test_a_saved_answer_gives_what_its_records_give(run, saved, words, keys):
    of_records = json.loads(run(*words, VALVES_FILE, *QUICK, "--json").out, parse_constant=pytest.fail)
    of_saved = json.loads(run(*words, saved, "--no-backtest", "--json").out)
    assert [of_saved[key] for key in keys] == [of_records[key] for key in keys]
    assert len(of_records["warnings"]) == len(of_records["warning_codes"])
    fixed = {"component", "expected", "probability"} if "components" in keys else {"year", "estimate", "lower", "upper"}
    assert all(fixed <= set(of_records[key][0]) for key in keys)


@pytest.mark.parametrize(
    ("words", "rows", "shown"),
    [
        (["watchlist"], 12, "would have caught"),
        (["outlook", "--years", 3, "--failure-cost", 1, "--renewal-cost", 1, "--no-backtest"], 3, "expected cost"),
    ],
)
def test_the_files_are_written(run, saved, tmp_path, words, rows, shown):
    csv, plot, page = (tmp_path / name for name in ("table.csv", "plot.svg", "page.html"))
    assert shown in run(*words, saved, "--output", csv, "--plot", plot, "--report", page).out
    assert len(pd.read_csv(csv)) == rows
    assert plot.read_text("utf-8").count('id="axes_') == page.read_text("utf-8").count("<img") == 2
    assert shown in page.read_text("utf-8")


def test_a_saved_posterior_with_a_closed_form(run, valves, tmp_path):
    bh.fit_bayes(valves, "constant", method="exact", priors="flat", seed=1).save(tmp_path / "fit.nc")
    document = json.loads(run("watchlist", tmp_path / "fit.nc", "--json").out)
    assert [row["expected"] for row in document["components"]] == close([47 * 8766 / valves.exposure] * 12, 0.02)


def test_what_cannot_be_done_is_refused(run, saved, valves, tmp_path):
    bh.fit_mle(valves, "weibull").save(mle := tmp_path / "mle.nc")
    table("component,age,demands,failures|a,1,10,1|b,2,10,0").to_csv(demands := tmp_path / "demands.csv", index=False)
    table("component,start,end,failures|a,0,10,9|b,0,10,3").to_csv(unitless := tmp_path / "counts.csv", index=False)
    refused = {
        "--seed cannot be used with a saved answer": ["outlook", saved, "--seed", 2],
        "--time-unit cannot be used with a saved answer": ["watchlist", saved, "--time-unit", "years"],
        "must be the only file": ["watchlist", saved, VALVES_FILE],
        "holds no answer": ["watchlist", mle],
        "is an input file": ["watchlist", saved, "--output", saved],
        "must be different files": ["outlook", saved, "--output", tmp_path / "a", "--report", tmp_path / "a"],
        "each component has its own labels": ["outlook", VALVES_FILE, "--at", "size=2"],
        "same label twice": ["outlook", saved, "--renew", 0.1, "--kind", "a=b", "--kind", "a=c"],
        "failures on demand": ["watchlist", demands],
        "Give period (--period)": ["watchlist", unitless],
        "(--time-unit)": ["outlook", unitless],
    }
    for message, words in refused.items():
        assert message in run(*words, status=2).err
