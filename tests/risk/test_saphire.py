"""Exports of probabilities, SAPHIRE's files, and one export for a whole batch."""

import json
import re
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from tests.risk.test_export import needs_scram
from tests.support import close

FIELDS = [
    "name",
    "type",
    "class",
    "distribution",
    "value",
    "probability",
    "rate",
    "tau",
    "mission",
    "init",
    "flag",
    "value 2",
]
TREE = """<opsa-mef><define-fault-tree name="both"><define-gate name="top"><and>
<basic-event name="a"/><basic-event name="b"/></and></define-gate>
<define-basic-event name="a"><parameter name="p"/></define-basic-event>
<define-basic-event name="b"><parameter name="p"/></define-basic-event></define-fault-tree></opsa-mef>"""
DEMANDS = pd.DataFrame({"age": [2, 4, 6, 8], "failures": [2, 3, 7, 12], "demands": 200})


@pytest.fixture(scope="module")
def starts():
    """Its posterior is beta(6.5, 294.5)."""
    data = bh.read(pd.DataFrame({"failures": [6], "demands": [300]}))
    return bh.fit_bayes(data, "constant", method="exact", seed=1, draws=10_000)


def basic_events(path):
    first, header, *lines = path.read_bytes().decode("ascii").removesuffix("\r\n").split("\r\n")
    assert first.endswith(" =")
    assert header.startswith("*")
    rows = pd.DataFrame([line.split(",") for line in lines], columns=FIELDS)
    numbers = ["value", "probability", "rate", "tau", "mission", "value 2"]
    assert rows[numbers].map(lambda text: bool(re.fullmatch(r"\d\.\d{3}E[+-]\d{3}", text))).all(axis=None)
    descriptions = [line.split(",") for line in path.with_suffix(".BED").read_text().splitlines()[1:]]
    assert [name for name, _ in descriptions] == rows["name"].tolist()
    assert max(len(text) for _, text in descriptions) <= 120
    return rows.astype(dict.fromkeys(numbers, float))


def test_a_beta_posterior_is_recovered(starts):
    result = risk.export(starts, distribution="beta")
    row = result.table.iloc[0]
    assert (row["alpha"], row["beta"]) == close((6.5, 294.5), 0.03)
    assert row["distance"] == close(
        stats.kstest(result.draws.iloc[:, 0], stats.beta(row["alpha"], row["beta"]).cdf).statistic
    )
    assert list(result.to_dict()["probability"][0]) == list(result.table)


def test_an_average_probability_is_that_of_evenly_spread_demands():
    fit = bh.fit_bayes(bh.read(DEMANDS), "exponential", method="exact", seed=1)
    ages = np.linspace(2, 8, 25)
    expected = integrate.simpson(risk.export(fit, ages).draws, x=ages) / 6
    assert risk.export(fit, [2, 8], average=True).draws.iloc[:, 0].to_numpy() == close(expected, 1e-4)


def test_a_lognormal_that_passes_one_is_questioned():
    fit = bh.fit_bayes(bh.read(pd.DataFrame({"failures": [1], "demands": [4]})), "constant", method="exact", seed=1)
    assert any("above 1" in each and "beta" in each for each in risk.export(fit).warnings)
    assert risk.export(fit, distribution="beta").warnings == ()


@needs_scram
@pytest.mark.parametrize("distribution", ["lognormal", "beta"])
def test_scram_runs_a_probability(starts, tmp_path, distribution):
    risk.export(starts, distribution=distribution).to_open_psa(tmp_path / "p.xml")
    (tmp_path / "tree.xml").write_text(TREE)
    options = "--bdd --probability true --uncertainty true --num-trials 40000 --seed 1 -o out.xml"
    subprocess.run(["scram", "tree.xml", "p.xml", *options.split()], cwd=tmp_path, check=True)
    mean = float(ElementTree.parse(tmp_path / "out.xml").find(".//measure/mean").get("value"))
    assert mean == close(stats.beta(6.5, 294.5).moment(2), 0.03)


@pytest.mark.parametrize(
    ("distribution", "letter", "value"), [("beta", "B", "beta"), ("lognormal", "L", "error_factor")]
)
def test_a_probability_in_saphire(starts, tmp_path, distribution, letter, value):
    result = risk.export(starts, distribution=distribution)
    result.to_saphire(tmp_path / "events", "edg-fts", project="unit1")
    (row,) = basic_events(tmp_path / "events.BEI").to_dict("records")
    assert (tmp_path / "events.BED").read_text().startswith("UNIT1 =\n")
    assert [row[name] for name in FIELDS[:4]] == ["EDG-FTS", "1", "EDG-FTS", letter]
    assert (row["value"], row["probability"]) == close((result.table[value][0], result.table["mean"][0]), 5e-4)
    with pytest.raises(bh.InputError, match="probabilities already"):
        result.to_saphire(tmp_path / "events", mission_time=24)


@pytest.mark.parametrize(
    ("options", "kind", "times", "chance"),
    [
        ({}, "3", (0, 24), lambda rate: 1 - np.exp(-24 * rate)),
        ({"mission_time": 9000}, "3", (0, 9000), lambda rate: 1 - np.exp(-9000 * rate)),
        ({"test_interval": 730}, "7", (730, 0), lambda rate: 1 + (np.exp(-730 * rate) - 1) / (730 * rate)),
    ],
)
def test_a_rate_in_saphire_is_per_hour(tmp_path, options, kind, times, chance):
    result = risk.export(bh.fit_mle(bh.datasets.simulated_fleet(3), "weibull"), [5, 12.5], distribution="gamma")
    result.to_saphire(tmp_path / "rates.BEI", **options)
    rows, per_hour = basic_events(tmp_path / "rates.BEI"), result.table["mean"].to_numpy() / 8766
    assert rows["name"].tolist() == ["RATE-AT-5", "RATE-AT-12_5"]
    assert rows.iloc[0][["type", "distribution", "tau", "mission"]].tolist() == [kind, "G", *times]
    expected = np.c_[result.table["alpha"], per_hour, chance(per_hour)]
    assert rows[["value", "rate", "probability"]].to_numpy() == close(expected, 5e-4)


def test_names_that_saphire_would_merge_are_refused(valves, tmp_path):
    fit, path = bh.fit_mle(valves, "weibull"), tmp_path / "rates.BEI"
    with pytest.raises(bh.InputError, match="would both be 'AUXILIARY-FEEDWATER-AT-1'"):
        risk.export(fit, [10_000, 100_000]).to_saphire(path, "auxiliary-feedwater")
    assert list(tmp_path.iterdir()) == []
    with pytest.warns(bh.HazardWarning, match="cut to SAPHIRE's 24"):
        risk.export(fit, [10_000, 50_000]).to_saphire(path, "auxiliary-feedwater")
    risk.export(fit, [10_000, 100_000]).to_saphire(path, "afw")
    assert basic_events(path)["name"].tolist() == ["AFW-AT-10000", "AFW-AT-100000"]


def test_the_export_command_writes_both_files(tmp_path, capsys):
    DEMANDS.to_csv(path := tmp_path / "demands.csv", index=False)
    words = ["export", str(path), "--form", "exponential", "--method", "mle", "--ages", "5", "--json"]
    assert main([*words, "--format", "saphire", "--distribution", "beta", "--output", str(tmp_path / "out.BEI")]) == 0
    document = json.loads(capsys.readouterr().out)
    assert basic_events(tmp_path / "out.BEI")["probability"][0] == close(document["probability"][0]["mean"], 5e-4)
    assert main([*words, "--output", str(tmp_path / "out.csv"), "--mission-time", "8"]) == 2


@pytest.mark.pymc
def test_a_batch_has_one_export_for_rates_and_demands(valves, tmp_path):
    groups = {"MOV, motor": valves, "2 diesels": bh.read(DEMANDS), "relief": bh.read(DEMANDS.drop(columns="age"))}
    options = {"seed": 1, "workers": 1, "progress": False, "export": "beta", "checkpoints": tmp_path / "kept"}
    result = bh.batch(groups, **options)
    frame, export = result.to_frame().set_index("group"), result.export()
    assert frame[["exponential_hazard_1", "exponential_probability_1"]].notna().sum().tolist() == [1, 1]
    own = export.table.query("group == '2 diesels'")
    answer = bh.answer(groups["2 diesels"], seed=int(frame["seed"]["2 diesels"]))
    assert own["beta"].tolist() == close(
        risk.export(answer.fit, own["age"], distribution="beta").table["beta"].tolist()
    )
    export.to_saphire(tmp_path / "plant.BEI")
    rows = basic_events(tmp_path / "plant.BEI").set_index("name")
    assert rows.loc[["MOV-MOTOR-AT-27000", "2-DIESELS-AT-2", "RELIEF"], "distribution"].tolist() == ["G", "B", "B"]
    export.to_open_psa(tmp_path / "plant.xml")
    assert len(ElementTree.parse(tmp_path / "plant.xml").findall(".//define-parameter")) == len(rows) == 11
    pd.testing.assert_frame_equal(bh.batch(groups, **options).export().table, export.table)


@pytest.mark.pymc
def test_the_batch_command_says_which_groups_its_export_lacks(tmp_path, capsys):
    table = pd.concat(
        [DEMANDS.assign(component="a", plant="north"), DEMANDS.assign(component="b", plant="south", demands=5)]
    )
    table.to_csv(path := tmp_path / "demands.csv", index=False)
    words = ["batch", str(path), "--by", "plant", "--workers", "1", "--ages", "5", "--format", "saphire"]
    assert main(words) == 2
    assert main([*words, "--export", str(tmp_path / "all.BEI")]) == 3
    assert "south is not in the export" in capsys.readouterr().err
    assert basic_events(tmp_path / "all.BEI")["name"].tolist() == ["NORTH-AT-5"]


@pytest.mark.pymc
def test_a_batch_whose_export_is_refused_still_shows_its_table(tmp_path, capsys):
    (path := tmp_path / "pumps.csv").write_text("component,start,end,failures\na,0,50,3\na,50,100,5\n")
    words = ["batch", str(path), "--workers", "1", "--ages", "50", "--form", "constant", "--format", "saphire"]
    words += ["--export", str(export := tmp_path / "all.BEI")]
    assert main(words) == 3
    shown = capsys.readouterr()
    assert "pumps.csv" in shown.out
    assert "No export was written" in shown.err
    assert not export.exists()
    assert main([*words, "--time-unit", "hours"]) == 0
    assert basic_events(export)["name"].tolist() == ["PUMPS-AT-50"]


@pytest.mark.pymc
def test_a_batchs_export_uses_the_analysts_prior_and_stays_within_its_ages():
    options = {"seed": 1, "workers": 1, "progress": False, "export": "beta"}
    years = DEMANDS.assign(age=[2005, 2008, 2011, 2015])
    table = bh.batch({"a": years}, ["constant"], priors=bh.Priors(bh.priors.beta(1, 9999)), **options).export().table
    assert table["mean"].tolist() == close([25 / 10_800] * 5, 0.01)
    assert (table["age"].tolist(), table["model"][0]) == ([2005, 2007.5, 2010, 2012.5, 2015], "constant")


def test_a_warning_of_an_export_points_at_the_callers_line(valves):
    fit = bh.fit_bayes(valves, "exponential", method="exact", seed=1)
    with pytest.warns(bh.HazardWarning, match="extrapolates") as caught:
        risk.export(fit, [1.6e5])
    assert {each.filename for each in caught} == {__file__}
