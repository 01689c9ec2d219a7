"""Repair times in exports and in availability, and a train's unavailability."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from tests.support import close

HOURS = np.exp(0.7 + 1.1 * stats.norm.ppf((np.arange(60) + 0.5) / 60))


def fit_of(hours, distribution="lognormal"):
    return bh.lifetimes.fit(bh.lifetimes.read(pd.DataFrame({"hours": hours})), distribution=distribution)


@pytest.fixture(scope="module")
def repairs():
    return fit_of(HOURS)


@pytest.fixture(scope="module")
def exponential():
    """Its mean is lognormal under the normal approximation, with the median 10 and σ = 0.1."""
    return fit_of(np.linspace(1, 19, 100), "exponential"), stats.lognorm(0.1, scale=10)


def test_the_chance_of_not_being_finished(repairs):
    """The exact limits are from the noncentral t distribution."""
    table, logs = risk.export(repairs, [1, 4], distribution="beta").table, np.log(HOURS)
    for row in table.itertuples():
        score = (logs.mean() - np.log(row.age)) / logs.std()
        assert row.estimate == close(stats.norm.cdf(score), 0.003)
        shifts = np.sqrt(60) * stats.norm.ppf([row.lower, row.upper])
        assert stats.nct.sf(score * np.sqrt(59), 59, shifts) == pytest.approx([0.05, 0.95], abs=0.015)
        assert row.alpha / (row.alpha + row.beta) == close(row.mean)
    for options, message in (({"ages": 0}, "all but 0 or 1"), ({"distribution": "gamma"}, "lognormal, beta")):
        with pytest.raises(bh.InputError, match=message):
            risk.export(repairs, **options)


def test_the_command_exports_it(repairs, write, tmp_path, capsys):
    path = write(pd.DataFrame({"hours": HOURS}).to_csv(index=False))
    words = ["lifetimes", str(path), "--distribution", "lognormal", "--ages", "0.2,4", "--json", "--export"]
    right = risk.export(repairs, [0.2, 4], distribution="beta").table["mean"].tolist()
    assert main([*words, str(tmp_path / "a.BEI"), "--name", "edg"]) == 0
    assert [each["mean"] for each in json.loads(capsys.readouterr().out)["export"]["probability"]] == close(right)
    lines = [line.split(",") for line in (tmp_path / "a.BEI").read_text().splitlines()[2:]]
    assert {each[0]: float(each[5]) for each in lines} == close({"EDG-AT-0_2": right[0], "EDG-AT-4": right[1]}, 1e-3)
    assert main([*words, str(tmp_path / "a.xml")]) == 0
    assert "<label>Not finished after 4 hours</label>" in (tmp_path / "a.xml").read_text()
    if shutil.which("scram"):
        subprocess.run(["scram", "--validate", tmp_path / "a.xml"], check=True)


@pytest.mark.parametrize("distribution", ["lognormal", "weibull", "gamma", "log-logistic"])
def test_the_steady_state_uses_the_fits_mean(distribution):
    fit = fit_of(np.tile(np.sqrt(HOURS), 20), distribution)
    assert 1 / risk.availability(100, fit).table["estimate"][0] - 1 == close(fit.lifetime().mean() / 100, 0.002)


def test_availability_keeps_the_fits_uncertainty(exponential):
    fit, mean = exponential
    slow, fast = mean.ppf([0.95, 0.05])
    assert risk.availability(90, fit).table.loc[0, ["lower", "upper"]].tolist() == close(
        [90 / (90 + slow), 90 / (90 + fast)], 1e-4
    )
    table = risk.availability(90, fit, ages=[0, 15]).table
    down = [each / (90 + each) * -np.expm1(-15 * (1 / 90 + 1 / each)) for each in (slow, fast)]
    assert (1 - table.loc[1, ["lower", "upper"]]).tolist() == close(down, 0.003)
    crew = risk.crew_availability(1, 1, failure_rate=1 / 90, repair_rate=fit).table
    assert crew["lower"][0] == close(90 / (90 + slow), 1e-4)


def test_two_fits_are_independent(exponential):
    fit, _ = exponential
    upper = risk.availability(fit, fit).table["upper"][0]
    assert np.log(upper / (1 - upper)) == close(1.645 * 0.1 * np.sqrt(2), 0.04)


def test_repair_times_are_converted_to_the_unit_of_the_failures(exponential):
    fit, mean = exponential
    data = bh.read(pd.DataFrame({"start": [0], "end": [100], "failures": [400]}), time_unit="years")
    failures = bh.fit_mle(data, "constant")
    for ages in (None, [50]):
        table = risk.availability(failures, fit, ages).table
        assert table["mean_unavailability"][0] == close(4 * mean.mean() / 8766, 0.01)
    with pytest.raises(bh.InputError, match="cannot be converted"):
        risk.availability(bh.fit_mle(replace(data, time_unit="cycles"), "constant"), fit)


def test_outages_that_vary_as_exponential_ones_give_an_f_distribution():
    lengths = np.r_[np.full(8, 4.0), 34, 34]
    lengths = 10 + (lengths - 10) * 10 / lengths.std(ddof=1)
    row = risk.train_unavailability(lengths, 5000).table.iloc[0]
    odds = stats.f(21, 20, scale=100 / 4900 * 1.05)
    assert row[["estimate", "lower", "upper"]].tolist() == close(1 / (1 + 1 / odds.ppf([0.5, 0.05, 0.95])))
    assert row["mean"] == close(odds.expect(lambda x: x / (1 + x)), 1e-5)
    assert row["alpha"] / (row["alpha"] + row["beta"]) == close(row["mean"])


def test_unequal_outages_have_the_variance_of_their_sum():
    row = risk.train_unavailability(np.tile(HOURS, 10), 1e6).table.iloc[0]
    assert stats.beta(row["alpha"], row["beta"]).std() == close(np.sqrt(10 * HOURS @ HOURS) / 1e6, 0.01)
    for outages, message in (([], "no outage"), ([60, 50], "only 100 hours"), ([-1], "not negative")):
        with pytest.raises(bh.InputError, match=message):
            risk.train_unavailability(outages, 100)


def test_the_command_for_a_train(write, tmp_path, capsys):
    path = write("days\n0.5\n1\n1.5\n")
    assert (
        main(["unavailability", str(path), "--required-hours", "7200", "--json", "--export", str(tmp_path / "a.csv")])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["warning_codes"] == ["export-fits-poorly", "few-failures"]
    assert pd.read_csv(tmp_path / "a.csv")["observed"][0] == close(0.01)
