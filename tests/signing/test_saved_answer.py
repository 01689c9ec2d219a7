"""A saved answer is the record, and other commands use its very draws."""

import dataclasses
import hashlib
import json
import shlex
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.analysis.answers.cautions import CONTRADICTED
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.plain import warnings_in
from bayes_hazard.risk.trees.links import read_links
from tests.risk.trees import needs_scram
from tests.signing.fleet import MODEL, READ, SIGNED, STORED, WITHOUT
from tests.support import ROOT, close

ENDS = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def fresh():
    period = {"observed_from": "2012-01-01", "observed_to": "2019-12-31", "time_unit": "years"}
    data = bh.read(STORED / "answer_log.csv", STORED / "answer_register.csv", **period)
    return bh.answer(
        data,
        [8, 16, 24],
        seed=1,
        draws=300,
        at={"plant": "South"},
        without=[each for each in WITHOUT if each != "plant"],
    )


def test_every_member_is_the_same_after_saving(fresh, tmp_path):
    fresh.save(tmp_path / "first.nc")
    bh.load_answer(tmp_path / "first.nc").save(tmp_path / "second.nc")
    again = bh.load_answer(tmp_path / "second.nc")
    names = {*dir(Answer), *(each.name for each in dataclasses.fields(Answer))} - {"probability", "fit", "data"}
    for name in (each for each in names if not each.startswith("_")):
        before, after = getattr(fresh, name), getattr(again, name)
        if isinstance(before, pd.DataFrame):
            pd.testing.assert_frame_equal(after, before, check_exact=True, check_dtype=False, obj=name)
        elif isinstance(before, bh.risk.Estimate):
            assert after.draws.equals(before.draws)
        elif not callable(before):
            assert after == before, name
    assert (repr(again), again.to_dict()) == (repr(fresh), fresh.to_dict())
    assert [each.code for each in again.warnings] == [each.code for each in fresh.warnings]
    assert again.watchlist(backtest=False).table.equals(fresh.watchlist(backtest=False).table)
    assert bh.load(tmp_path / "second.nc").hazard([8], at={"plant": "South"}).equals(fresh.hazard[:1])


def test_an_export_is_for_what_the_answer_was_for(fresh, run, tmp_path):
    fresh.save(tmp_path / "south.nc")
    document = run("export", tmp_path / "south.nc", "--output", tmp_path / "rates.csv", "--json")
    assert pd.DataFrame(document["hazard"])[["age", *ENDS]].equals(fresh.hazard)
    assert "plant = South" in document["subject"]
    (in_python := bh.risk.export(fresh)).to_open_psa(tmp_path / "rates.xml")
    assert in_python.table.to_dict("records") == document["hazard"]
    made = json.loads(ElementTree.parse(tmp_path / "rates.xml").find("attributes/attribute").get("value"))
    assert made["answers"] == [fresh.provenance]


def test_a_forecast_beyond_what_the_answer_would_give_has_its_reason(fresh, run, tmp_path):
    outlook = fresh._outlook._replace(why_not_yearly="Too brief.")
    dataclasses.replace(fresh, forecast=None, _outlook=outlook, not_given={"forecast": "Too brief."}).save(
        tmp_path / "a.nc"
    )
    assert "Too brief." not in run("forecast", tmp_path / "a.nc").err
    assert "Too brief." in run("forecast", tmp_path / "a.nc", "--period", 2).err


@pytest.mark.parametrize("name", ["answer_plants", "answer_demands"])
def test_the_answers_of_version_3_open_whole(name):
    expected, found = json.loads((STORED / f"{name}.json").read_text("utf-8")), bh.load_answer(STORED / f"{name}.nc")
    document, key = expected["answer"], found.data._measure.key
    assert (found.to_dict(), found.provenance) == (document, expected["provenance"])
    assert (found.finding, found.conclusion) == (document["finding"], document["conclusion"])
    assert all(sentence in repr(found) for sentence in document["conclusion"])
    assert list(found.warnings) == [each for each in warnings_in(document) if each.code != "not-finite"]
    exported = bh.risk.export(found.fit, getattr(found, key)["age"]).table
    assert exported["mean"].tolist() == close(expected["exported_means"], 1e-9)
    assert exported[ENDS].to_numpy() == close(pd.DataFrame(document[key])[ENDS].to_numpy(), 1e-9)
    if name == "answer_plants":
        assert found.groups["value"].tolist() == list(document["groups"]) == ["North", "South", "West"]
        south = found.fit.hazard([8, 16, 24], at={"plant": "South"}).to_numpy()
        assert south == close(pd.DataFrame(document["groups"]["South"]["hazard"]).to_numpy(), 1e-9)
        assert found.backtest.to_dict("records") == document["backtest"]["periods"]
        assert found.forecast.table[ENDS].iloc[0].tolist() == [document["forecast"][end] for end in ENDS]


def test_an_export_and_a_forecast_have_the_signed_numbers(folder, run):
    signed = run("answer", "signed.nc", "--json")
    (folder / "log.csv").unlink()
    run("export", "signed.nc", "--output", "rates.csv", "--draws-output", "draws.csv")
    rates = pd.read_csv("rates.csv", dtype=str).iloc[:, :9].map(float)
    assert rates[["age", *ENDS]].to_dict("records") == signed["hazard"]
    assert (rates["level"] == 0.8).all()
    assert pd.read_csv("draws.csv").filter(like="at ").mean().tolist() == close(rates["mean"].tolist(), 1e-12)
    forecast = run("forecast", "signed.nc", "--json")
    assert {"period": forecast["period"], **{end: forecast["failures"][end] for end in ENDS}} == signed["forecast"]
    south = run("forecast", STORED / "answer_plants.nc", "--period", 2, "--for-group", "South", "--json")
    assert [row["component"] for row in south["components"]] == ["S1", "S2", "S3"]


def test_with_no_form_the_records_give_the_answers_numbers(folder, run):
    records = [*READ, "--observed-to", "2018-12-31", *MODEL, "--json"]
    for words, key in ((["export", "--output", "rates.csv"], "hazard"), (["forecast"], "failures")):
        document = run(*words, *records)
        assert document[key] == run(*words, "signed.nc", "--json")[key]
        assert document["provenance"]["options"]["method"] == "laplace"


@needs_scram
def test_every_export_carries_the_provenance_of_its_answer(folder, run):
    digest = hashlib.sha256((folder / "log.csv").read_bytes()).hexdigest()
    for kind, name in (("csv", "a.csv"), ("open-psa", "<a>&.xml"), ("saphire", "a.BEI")):
        document = run("export", "signed.nc", "--ages", 10, "--format", kind, "--output", name, "--json")
        if kind == "csv":
            made = json.loads(pd.read_csv(name)["provenance"][0])
        elif kind == "open-psa":
            made = json.loads(ElementTree.parse(name).find("attributes/attribute").get("value"))
            subprocess.run(["scram", "--validate", name], check=True)
        else:
            made = json.loads((folder / name).read_text().splitlines()[1].partition("; provenance ")[2])
        assert (made["command"], made["versions"]) == tuple(
            document["provenance"][key] for key in ("command", "versions")
        )
        assert made["inputs"][0]["sha256"] == hashlib.sha256((folder / "signed.nc").read_bytes()).hexdigest()
        (of_answer,) = made["answers"]
        assert shlex.split(of_answer["command"]) == ["bayes-hazard", *SIGNED]
        assert {each["name"]: each["sha256"] for each in of_answer["inputs"]}["log.csv"] == digest


def test_a_list_and_a_report_use_the_saved_answer(folder, run, monkeypatch):
    signed = bh.load_answer("signed.nc")
    monkeypatch.setattr("bayes_hazard.analysis.answers.fitting.fit_bayes", pytest.fail)
    listed = run("watchlist", "signed.nc", "--no-backtest", "--json")
    assert (listed["level"], listed["components"]) == (0.8, signed.watchlist(backtest=False).to_dict()["components"])
    quick = ["--form", "exponential", "--method", "exact"]
    assert run("analyze", "signed.nc", *quick, "--report", "r.html", "--json")["answer"] == signed.to_dict()
    assert shlex.join(SIGNED) in (folder / "r.html").read_text("utf-8")
    with pytest.raises(bh.InputError, match="ages and seed cannot be given with an answer"):
        bh.analyze(signed, ages=[5], seed=2)


def test_what_cannot_apply_is_refused(folder, run):
    export = ["export", "signed.nc", "--output", "rates.csv"]
    old = ROOT / "tests/storage/version_2/exact.nc"
    refused = {
        "--form cannot be used with a saved answer": [*export, "--form", "weibull"],
        "--method and --seed cannot be used with a saved": [*export, "--method=nuts", "--seed", 1],
        "--outage cannot be used with a saved": ["forecast", "signed.nc", "--outage", "2013-01-01", "2013-02-01"],
        "--method cannot be used with a saved": ["outlook", "signed.nc", "--method", "laplace"],
        "--level cannot be used with a saved": ["analyze", "signed.nc", "--level", 0.9],
        "--ages cannot be used with a saved": ["answer", "signed.nc", "--ages", 5],
        "must be the only file": [*export[:2], "log.csv", *export[2:]],
        "signed.nc is an input file": [*export[:3], "signed.nc"],
        "is an input file": [*SIGNED, "--since", "signed.nc", "--save", "signed.nc"],
        "only a fit": ["verify", old],
        "take a saved answer": ["fit", "signed.nc", "--form", "weibull"],
        "needs a --form": ["forecast", *READ, "--observed-to", "2018-12-31", "--method", "mle"],
        "For another, give --form": ["forecast", *READ, "--observed-to", "2018-12-31", "--frailty"],
    }
    for message, words in refused.items():
        assert message in run(*words, status=2).err
    exported = run("export", old, "--ages", 50_000, "--output", "old.csv", "--json")
    assert exported["hazard"][0]["mean"] == close(bh.load(old).hazard(50_000, moments=True)["mean"][0], 1e-12)


def test_an_answers_doubts_follow_its_rates(fresh, folder, run):
    links = pd.DataFrame({"event": ["pump"], "answer": "doubted.nc", "age": 10, "mission_time": 0.1})
    doubted = dataclasses.replace(fresh, _doubts=(CONTRADICTED,))
    doubted.save("doubted.nc")
    document = run("export", "doubted.nc", "--format", "open-psa", "--output", "a.xml", "--json")
    assert "answer-in-doubt" in document["warning_codes"]
    assert CONTRADICTED.fact in ElementTree.parse("a.xml").find("label").text
    for table in (links, links.assign(answer=[doubted])):
        assert read_links(table).given["pump"].model.warnings[0].code == "answer-in-doubt"
    message = run("forecast", "doubted.nc", status=2).err
    advice = message.partition("give the records and ")[2].strip(".\n").split()
    assert np.isfinite(
        run(
            "forecast",
            *READ,
            "--observed-to",
            "2018-12-31",
            "--period",
            1,
            *advice,
            *MODEL,
            "--json",
        )["failures"]["estimate"]
    )

    dataclasses.replace(doubted, not_given={"hazard": "The model misses the plain count."}).save("doubted.nc")
    assert "withholds its rates" in run("export", "doubted.nc", "--output", "a.csv", status=2).err
    with pytest.raises(bh.InputError, match="withholds its rates"):
        read_links(links)
