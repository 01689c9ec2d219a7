"""Each failure mode's own finding, and whether a modification worked."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main

_FIRST, _YEARS, _SIZE = pd.Timestamp("2008-01-01"), 12, 40
_PERIOD = {"observed_from": "2008-01-01", "observed_to": "2019-12-31", "time_unit": "years"}


def day(years):
    return (_FIRST + pd.to_timedelta(np.floor(np.asarray(years) * 365.25), unit="D")).strftime("%Y-%m-%d")


def failures(rng, installed, rate, highest):
    """By thinning. `rate` takes the components' numbers, their ages and the dates."""
    size = rng.poisson(highest * _YEARS * len(installed))
    number, date = rng.integers(len(installed), size=size), rng.uniform(0, _YEARS - 0.01, size)
    age = date - installed[number]
    kept = (age > 0.01) & (rng.random(size) * highest < rate(number, age, date))
    return pd.DataFrame({"component": [f"P{each}" for each in number[kept]], "date": day(date[kept]), "at": date[kept]})


def register(installed):
    return pd.DataFrame({"component": [f"P{each}" for each in range(len(installed))], "installed": day(installed)})


def test_a_mode_that_grows_is_found_beside_one_that_fades(tmp_path):
    rng = np.random.default_rng(1)
    installed = rng.uniform(-16, 10, _SIZE)
    rates = {"Leak": lambda _, age, __: np.exp(-age / 6), "Wear": lambda _, age, __: (age / 28) ** 2}
    log = pd.concat(failures(rng, installed, rate, 1).assign(mode=name) for name, rate in rates.items())
    typed = log["mode"].where(np.arange(len(log)) % 5 > 0, log["mode"].str.upper()).to_numpy()
    data = bh.read(log[["component", "date"]].assign(**{"Failure Mode": typed}), register(installed), **_PERIOD)
    data.save(tmp_path / "records.nc")
    answer = bh.answer(bh.load(tmp_path / "records.nc"), seed=1, backtest=False)
    modes = answer.modes.set_index("mode")
    assert modes["finding"].to_dict() == {"Leak": "improving", "Wear": "ageing"}
    assert modes["failures"].to_dict() == log["mode"].value_counts().to_dict()
    assert "By failure mode, Wear is ageing, and Leak is improving." in answer.conclusion
    assert data.readings[-1].columns["Failure Mode"] == "mode"


def test_years_with_no_modes_are_named_and_make_no_trend():
    rng, installed = np.random.default_rng(1), np.full(_SIZE, -5.0)
    log = failures(rng, installed, lambda *_: 1, 1)
    log["mode"] = np.where(log.pop("at") < 5, rng.choice(["", "unknown"], len(log)), rng.choice(["a", "b"], len(log)))
    answer = bh.answer(bh.read(log, register(installed), **_PERIOD), seed=1, backtest=False)
    (warning,) = [each for each in answer.warnings if each.code == "modes-not-recorded"]
    # Periods are years of 365.25 days, so they may end a day short of the calendar's.
    assert re.search("from 2008-01-01 to 2012-12-3[01]", warning)
    assert set(answer.modes["finding"]) == {"not shown"}


def modified_after_a_bad_run(seed, factor):
    """The worst quarter of the first six years are modified. Components differ, and do not age."""
    rng = np.random.default_rng(seed)
    installed, own = rng.uniform(-16, 0, _SIZE), rng.gamma(8, 1 / 8, _SIZE)
    log = failures(rng, installed, lambda number, *_: 0.6 * own[number], 2)
    worst = log[log["at"] < 6]["component"].value_counts().index[: _SIZE // 4]
    is_after = log["component"].isin(worst) & (log["at"] >= 6)
    log = log[~is_after | (rng.random(len(log)) < factor)]
    listing = register(installed).assign(
        modified=lambda rows: np.where(rows["component"].isin(worst), "2014-01-01", "")
    )
    plain = log[log["component"].isin(worst)]["at"].ge(6).mean()
    return log.drop(columns="at"), listing, plain / (1 - plain)


@pytest.mark.slow
def test_a_useless_modification_of_the_worst_components_shows_no_benefit():
    factors, plain = [], []
    for seed in range(20):
        log, listing, after_over_before = modified_after_a_bad_run(seed, 1.0)
        data = bh.read(log, listing, labels=["modified"], **_PERIOD)
        factors.append(
            bh.answer(data, seed=1, backtest=False, change="modified").fit.effects().set_index("effect").loc["change"]
        )
        plain.append(after_over_before)
    factors = pd.DataFrame(factors)
    # The plain count, after over before, makes it seem to have worked.
    assert np.mean(plain) < 0.75
    assert abs(np.log(factors["estimate"].astype(float)).mean()) < 0.1
    assert (factors["upper"] < 1).sum() <= 3


def test_the_conclusion_gives_the_factor_of_a_modification_that_works(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("log.csv", "register.csv")]
    for table, path in zip(modified_after_a_bad_run(1, 0.25), paths, strict=False):
        table.to_csv(path, index=False)
    flags = ["--label", "modified", "--change", "modified", "--time-unit", "years", "--seed", "1", "--json"]
    flags += ["--observed-from", "2008-01-01", "--observed-to", "2019-12-31"]
    assert main(["answer", paths[0], "--register", paths[1], "--no-backtest", *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    (factor,) = document["effects"]["change"]
    assert factor["lower"] < 0.25 < factor["upper"] < 1
    assert document["conclusion"][1].startswith("The change lowered the rate: its factor is 0.")


def test_years_in_which_nothing_was_recorded_do_not_pass_for_good_years():
    rng = np.random.default_rng(1)
    installed = rng.uniform(-16, 0, _SIZE)
    log = failures(rng, installed, lambda *_: 1, 1)
    records = log[~log["at"].between(3.99, 7.01)].drop(columns="at"), register(installed)
    answer = bh.answer(bh.read(*records, **_PERIOD), seed=1, backtest=False)
    assert (answer.finding, answer.warnings[0].code) == ("not shown", "model-misses-counts")
    outage = re.search(r"--outage (\S+) (\S+)\)", answer.warnings[0]).groups()
    mended = bh.answer(bh.read(*records, outages=[outage], **_PERIOD), [14], 0.99, seed=1, backtest=False)
    assert mended.hazard["lower"][0] < 1 < mended.hazard["upper"][0]
    assert mended.hazard["estimate"][0] == pytest.approx(1, rel=0.2)
