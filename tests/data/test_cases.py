"""Small made-up files in other tools' layouts. The right values are from an independent SciPy computation.

Each is run as a user would: with no options, and then with those that the message names.
"""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.support import ROOT, close, weibull_of

CASES, PUBLIC = ROOT / "tests/data/cases", ROOT.parent / "shared/data"
COMMANDS = {
    "fit": ["--form", "weibull", "--method", "mle", "--convention", "minitab", "--json"],
    "lifetimes": ["--distribution", "weibull", "--json"],
}


def run(command, path, capsys, advice=""):
    """The shape and the scale. Any `advice` must stand in the first run's messages, and is then followed."""
    code = main([command, str(path), *COMMANDS[command]])
    output, messages = capsys.readouterr()
    if advice:
        assert advice in re.findall(r"\((--[^)]*)\)", messages)
        assert "--set-aside" not in messages
        code = main([command, str(path), *COMMANDS[command], *shlex.split(advice)])
        output, messages = capsys.readouterr()
    assert code == 0, messages
    assert "--column" not in messages
    document = json.loads(output)
    if command == "fit":
        return [document["minitab"][name]["estimate"] for name in ("shape", "scale")]
    return [document["parameters"]["shape"]["estimate"], 1 / document["parameters"]["rate"]["estimate"]]


RIGHT = {
    "entry_column": ("fit", "", 1.53560, 515.789),
    "end_column": ("fit", "", 0.58119, 360.137),
    "units_at_risk": ("fit", "", 1.42935, 237.798),
    "failures_per_row": ("fit", "", 1.43852, 3.43170),
    "cost_zero_ends": ("fit", "", 0.73387, 949.766),
    "one_system": ("fit", "", 0.49635, 6.34619),
    "items_per_row": ("lifetimes", "--column count=weight", 1.78398, 198.799),
    "grouped_f_c": ("lifetimes", "", 1.78398, 198.799),
    "status_f_c": ("lifetimes", "", 1.43292, 444.881),
    "status_1_2": ("lifetimes", "--event 2=failure --event 1=end", 1.43292, 444.881),
    "inspection_intervals": ("lifetimes", "--column lower=Start", 1.26564, 483.595),
    "censoring_codes": ("lifetimes", "--column censored=c", 0.79465, 523.648),
    "censored_at_zero": ("lifetimes", "", 1.99023, 14.5219),
}


@pytest.mark.parametrize("name", RIGHT)
def test_each_case_gives_its_right_value(name, capsys):
    command, advice, *expected = RIGHT[name]
    assert run(command, CASES / f"{name}.csv", capsys, advice) == close(expected, 2e-5)


@pytest.mark.parametrize(
    ("name", "header", "advice"),
    [
        ("entry_column", "entry_age", "--column entry=zq"),
        ("end_column", "observed_to", "--column observed_to=zq"),
        ("units_at_risk", "systems", "--column at_risk=zq"),
        ("failures_per_row", "Freq", "--column count=zq"),
        ("items_per_row", "weight", "--column count=zq"),
        ("grouped_f_c", "quantity", "--column count=zq"),
        ("grouped_f_c", "category", ""),
        ("status_f_c", "Censor", ""),
        ("censoring_codes", "c", "--column censored=zq"),
        ("cost_zero_ends", "Cost", "--column cost=zq"),
        ("entry_column", "unit", ""),
    ],
)
def test_the_content_is_noticed_under_a_header_that_says_nothing(name, header, advice, tmp_path, capsys):
    pd.read_csv(CASES / f"{name}.csv").rename(columns={header: "zq"}).to_csv(path := tmp_path / "x.csv", index=False)
    command, _, *expected = RIGHT[name]
    assert run(command, path, capsys, advice) == close(expected, 2e-5)


def test_codes_from_one_under_a_header_that_says_nothing():
    frame = pd.read_csv(CASES / "status_1_2.csv").rename(columns={"status": "zq"})
    (warning,) = bh.lifetimes.read(frame).warnings
    assert "--column event=zq" in warning
    assert "--event 2=failure --event 1=end" in warning
    data = bh.lifetimes.read(frame, columns={"event": "zq"}, events={2: "failure", 1: "end"})
    assert weibull_of(bh.lifetimes.fit(data)) == close([1.43292, 444.881], 2e-5)


@pytest.mark.parametrize("options", [{"set_aside": "aside.csv"}, {"events": {"2": "failure"}}])
def test_half_an_explanation_of_codes_is_not_enough(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(bh.InputError, match="Unknown word"):
        bh.lifetimes.read(CASES / "status_1_2.csv", **options)


def test_an_item_that_fails_on_entry_counts_with_no_exposure():
    data = bh.lifetimes.read(CASES / "fails_on_entry.csv")
    assert weibull_of(bh.lifetimes.fit(data))[0] == close(2.78477, 2e-5)
    assert "no time at risk" in data.warnings[0]
    assert bh.lifetimes.kaplan_meier(data).table.loc[0, ["age", "at_risk"]].tolist() == [5, 5]


def test_rounded_gaps():
    table = bh.mean_cumulative_function(bh.read(CASES / "rounded_gaps.csv", gaps=True)).table
    assert table[["age", "estimate"]].to_numpy().tolist() == [[1.1, 0.5], [3.3, 1.0]]


@pytest.mark.parametrize("fitter", [bh.fit_mle, pytest.param(bh.fit_bayes, marks=[pytest.mark.pymc, pytest.mark.slow])])
def test_a_covariate_far_from_zero_has_a_finite_lambda0(fitter):
    data, options = bh.read(CASES / "year_covariate.csv"), {} if fitter is bh.fit_mle else {"seed": 1}
    plain, centred = (fitter(data, "weibull", covariates=each, **options) for each in ("built", "I(built - 2020.5)"))
    assert "rate at the mean of built, 2020.5" in plain.warnings[-1]
    assert plain.summary().to_numpy() == close(centred.summary().to_numpy())
    assert plain.hazard(3, at={"built": 2021}).to_numpy() == close(centred.hazard(3, at={"built": 2021}).to_numpy())


def test_a_covariate_that_is_less_far_gets_the_advice_to_centre_it():
    data = bh.read(CASES / "year_covariate.csv")
    (formula,) = re.findall(
        r"Write (.+) in the formula", bh.fit_mle(data, "weibull", covariates="I(built - 1900)").warnings[-1]
    )
    assert 0.1 < bh.fit_mle(data, "weibull", covariates=formula).lambda0 < 10


def test_a_warranty_chart_forecasts_its_returns():
    data = bh.lifetimes.read(CASES / "warranty_chart.csv")
    life, left = bh.lifetimes.fit(data).lifetime(), ~data.failure_censored
    chances = [1 - life.survival(age + 1, given=age) for age in data.window_end[left]]
    assert np.ravel(chances) @ data.window_weight[left] == pytest.approx(27.9, abs=0.05)
    assert data.time_unit == "months"


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="These data sets are not distributed with the package.")
class TestPublicData:
    @pytest.mark.parametrize(
        ("name", "command", "expected"),
        [
            ("braking_grids_batch1", "fit", [1.45962, 514.626]),
            ("amsaa_vehicles_windows2", "fit", [2.494469, 5263.82]),
            ("bearing_cage", "lifetimes", [2.03532, 11792.2]),
            ("heat_exchanger", "lifetimes", [1.34552, 23.6199]),
            ("cracks", "lifetimes", [np.exp(0.3953), np.exp(7.6880)]),
        ],
    )
    def test_one_command_is_enough(self, name, command, expected, capsys):
        assert run(command, PUBLIC / f"{name}.csv", capsys) == close(expected, 5e-5)

    def test_real_wear_out_is_no_silent_start(self):
        assert bh.read(PUBLIC / "amsaa_vehicles_windows2.csv").warnings == ()

    def test_machine_costs(self, capsys):
        run("fit", PUBLIC / "machine_h_costs.csv", capsys, "--event Action=failure")
        data = bh.read(PUBLIC / "machine_h_costs.csv", events={"Action": "failure"})
        shares = data.failure_cost / (data.window_end >= data.failure_age[:, None]).sum(axis=1)
        assert [shares[data.failure_age <= age].sum() for age in (2000, 5000)] == close([23.2348, 71.8038], 5e-6)

    def test_excavator_orders(self):
        path = PUBLIC / "excavator_work_orders.csv"
        data = bh.read(path, where={"PMType": "PM01"}, time_unit="years")
        assert data.n_failures == 5216
        assert any(re.search("for B after 2004-0.*for C after 2011-10", each) for each in data.warnings)
        for name, published in (("D", 0.085), ("E", 0.007)):
            # The published slopes are of counts by quarter, without the first and the last, which are not whole.
            own = data.select(name)
            dates = pd.Timestamp(own.epoch) + pd.to_timedelta((own.installed + own.failure_age) * 365.25, "D")
            counts = np.bincount((quarter := 4 * dates.year + dates.quarter) - quarter.min())[1:-1]
            by_quarter = bh.read(
                pd.DataFrame({"end": np.arange(1, len(counts) + 1) / 4, "failures": counts}), columns={"end": "end"}
            )
            assert bh.fit_mle(by_quarter, "exponential").summary()["estimate"]["beta"] == pytest.approx(
                published, abs=5e-4
            )
