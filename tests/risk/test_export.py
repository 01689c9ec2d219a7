import json
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from tests.support import close

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="needs the PRA code SCRAM: apt-get install scram")
EVENT = """<define-basic-event name="{}"><exponential>
<parameter name="rate-at-12_5" unit="hours-1"/><system-mission-time/></exponential></define-basic-event>"""
TREE = f"""<opsa-mef><define-fault-tree name="train"><define-gate name="top"><atleast min="2">
<basic-event name="a"/><basic-event name="b"/><basic-event name="c"/></atleast></define-gate>
{"".join(map(EVENT.format, "abc"))}</define-fault-tree></opsa-mef>"""


def test_the_guides_mean_and_error_factor(valves):
    row = risk.export(bh.fit_mle(valves, "exponential"), 130032).table.iloc[0]
    assert (row["mean"], row["error_factor"]) == close((8.30e-5, 1.58), 0.004)
    assert row["distance"] < 0.015


def test_a_gamma_posterior_is_recovered_and_the_distance_is_kolmogorovs(constant):
    result = risk.export(constant, 0, distribution="gamma")
    row = result.table.iloc[0]
    assert (row["alpha"], row["beta"]) == close((47, 1063008))
    gamma, draws = stats.gamma(row["alpha"], scale=1 / row["beta"]), result.draws["at 0"]
    assert row["distance"] == close(stats.kstest(draws, gamma.cdf).statistic)
    assert row["p95_ratio"] == close(1)


def test_averages_and_their_joint_draws(posterior, weibull_draws, tmp_path):
    cumulative = weibull_draws[3]
    risk.export(posterior, [0, 4e4, 1e5], average=True).draws_to_csv(tmp_path / "draws.csv")
    draws = pd.read_csv(tmp_path / "draws.csv")
    assert draws["from 0 to 40000"].to_numpy() == close(cumulative(4e4) / 4e4)
    assert draws["from 40000 to 100000"].to_numpy() == close((cumulative(1e5) - cumulative(4e4)) / 6e4)


def test_a_poor_or_impossible_match_is_said(posterior):
    assert any("whole shape" in each for each in risk.export(posterior, 2000, distribution="gamma").warnings)
    assert any("poorly" in each for each in risk.export(posterior, 200, distribution="gamma").warnings)
    with pytest.raises(bh.InputError, match="hazard at 0"):
        risk.export(posterior, 0)


@pytest.mark.parametrize(("unit", "message"), [("time units", "do not state"), ("cycles", "'cycles' cannot")])
def test_units_are_never_guessed(valves, tmp_path, unit, message):
    with pytest.raises(bh.InputError, match=message):
        risk.export(bh.fit_mle(replace(valves, time_unit=unit), "constant"), 0).to_open_psa(tmp_path / "rates.xml")


def test_labels_stay_text(valves, tmp_path):
    label = '=1+<b>&"\x01'
    data = replace(valves, labels={"plant": np.where(valves.label("plant") == "Unit 1", label, "B").astype(object)})
    result = risk.export(bh.fit_mle(data, "constant", group="plant"), 0, for_group=label)
    result.to_csv(tmp_path / "rates.csv")
    result.to_open_psa(tmp_path / "rates.xml")
    assert pd.read_csv(tmp_path / "rates.csv")["subject"][0] == f"'{label}"
    assert label[:-1] in ElementTree.parse(tmp_path / "rates.xml").findtext(".//define-parameter/label")
    with pytest.raises(bh.InputError, match="'9 a'"):
        result.to_open_psa(tmp_path / "rates.xml", "9 a")


@needs_scram
@pytest.mark.parametrize("distribution", ["lognormal", "gamma"])
def test_scram_agrees_on_a_fault_tree(tmp_path, distribution):
    """The records are in years, and SCRAM works in hours."""
    fit = bh.fit_bayes(bh.datasets.simulated_fleet(3), "weibull", method="exact", seed=1)
    risk.export(fit, [5, 12.5], distribution=distribution).to_open_psa(tmp_path / "rates.xml")
    (tmp_path / "tree.xml").write_text(TREE)
    subprocess.run(["scram", "--validate", "rates.xml"], cwd=tmp_path, check=True)
    options = "--bdd --probability true --uncertainty true --num-trials 40000 --seed 1 --mission-time 8766 -o out.xml"
    subprocess.run(["scram", "tree.xml", "rates.xml", *options.split()], cwd=tmp_path, check=True)
    measure = ElementTree.parse(tmp_path / "out.xml").find(".//measure")
    ours = risk.k_out_of_n(2, *"abc").reliability(dict.fromkeys("abc", risk.Component(fit, 12)), 1)
    assert float(measure.find("mean").get("value")) == close(ours.table["mean"][1], 0.02)
    assert float(measure.find("standard-deviation").get("value")) == close(
        ours.draws["failure_probability"].std(), 0.06
    )


def test_the_commands(valves, capsys, tmp_path):
    def run(command, *options):
        fitting = ["--form", "weibull", "--method", "mle", "--group", "plant", "--json"]
        status = main([command, str(table), *fitting, *map(str, options)])
        printed = capsys.readouterr()
        return json.loads(printed.out, parse_constant=pytest.fail) if status == 0 else printed.err

    table, mle = tmp_path / "valves.csv", bh.fit_mle(valves, "weibull", group="plant")
    valves.to_frame().to_csv(table, index=False)
    document = run("forecast", "--period", 8766, "--for-group", "Unit 2", "--ages", "1e4,1e5")
    assert document["failures"]["mean"] == close(
        risk.forecast(mle, 8766, [1e4, 1e5], for_group="Unit 2").table["mean"][0]
    )
    run("export", "--for-group", "Unit 1", "--ages", 1e5, "--output", tmp_path / "rates.csv")
    written = pd.read_csv(tmp_path / "rates.csv")
    assert written["estimate"][0] == close(mle.hazard(1e5, for_group="Unit 1")["estimate"][0], 0.01)
    assert "'Unit 9'" in run("forecast", "--period", 1, "--for-group", "Unit 9")
    assert "input file" in run("export", "--output", table)


@pytest.mark.pymc
def test_the_report_has_the_fleets_next_year(valves):
    analysis = bh.analyze(valves, "weibull", method="exact", seed=1)
    expected = risk.forecast(analysis.answer.fit, 8766, at={"date": "1988-04-01"})
    assert analysis.to_dict()["forecast"]["failures"]["mean"] == close(expected.table["mean"][0])
    assert "Failures of 12 components in the next 8766 hours" in analysis.to_html()


def test_a_match_that_keeps_the_upper_tail_is_not_called_poor_and_its_advice_holds():
    data = bh.read(pd.DataFrame({"failures": [3], "exposure": [100.0]}))
    fit = bh.fit_bayes(data, "constant", method="exact", priors="flat", seed=1)
    (message,) = risk.export(fit, 1).warnings
    assert "poorly" not in message
    assert "but not its whole shape" in message
    assert message.endswith("(--distribution gamma).")
    gamma = risk.export(fit, 1, distribution="gamma")
    assert (gamma.warnings, gamma.table["alpha"][0]) == ((), close(3, 0.03))


def test_a_probability_is_not_named_as_a_rate(tmp_path):
    fit = bh.fit_mle(bh.read(pd.DataFrame({"failures": [20], "demands": [500]})), "constant")
    risk.export(fit).to_open_psa(tmp_path / "p.xml")
    assert '<define-parameter name="p"' in (tmp_path / "p.xml").read_text()
