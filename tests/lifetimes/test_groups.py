"""Lifetimes with groups and offsets."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from bayes_hazard import lifetimes
from bayes_hazard.cli import main
from tests.support import close

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")


def table_of(effects, size):
    """Weibull lives of shape 2 and scale 10, on a clock that each plant speeds up by the exp of its effect."""
    rng, plant = np.random.default_rng(1), np.repeat(np.arange(len(effects)), size)
    life = 10 * rng.weibull(2, len(plant)) / np.exp(np.array(effects)[plant])
    columns = {"plant": [f"p{each}" for each in plant], "length": rng.integers(1, 4, len(plant))}
    return pd.DataFrame({"time": np.minimum(life, 12), "status": (life < 12) * 1, **columns})


TABLE = table_of([0, 0.5, -0.3], 30)


@pytest.mark.parametrize("effect", ["accelerated", "proportional"])
def test_groups_and_an_offset_against_a_plain_optimiser(effect):
    plant = TABLE["plant"].str[1].astype(int)

    def loss(x):
        life = stats.weibull_min(np.exp(x[0]), scale=np.exp(x[1:])[plant] * TABLE["length"] ** -np.exp(-x[0]))
        return -np.where(TABLE["status"], life.logpdf(TABLE["time"]), life.logsf(TABLE["time"])).sum()

    best = optimize.minimize(loss, [0, 2, 2, 2], jac="3-point", tol=1e-10)
    mle = lifetimes.fit(lifetimes.read(TABLE), group="plant", offset="length", effect=effect)
    assert mle.log_likelihood == close(-best.fun, 1e-10)
    for i in range(3):
        found = mle.survival(6, for_group=f"p{i}", at={"length": 2})["estimate"].item()
        assert found == close(np.exp(-2 * (6 / np.exp(best.x[i + 1])) ** np.exp(best.x[0])), 1e-5)


def test_groups_are_a_categorical_covariate():
    grouped, coded = (lifetimes.fit(lifetimes.read(TABLE), **{option: "plant"}) for option in ("group", "covariates"))
    for interval in ("normal", "profile"):
        found = grouped.quantile(0.1, interval=interval, for_group="p1")
        assert found.to_numpy() == close(coded.quantile(0.1, interval=interval, at={"plant": "p1"}).to_numpy(), 1e-4)


def test_a_group_with_no_failures_has_no_estimate():
    table = TABLE.assign(status=TABLE["status"] * (TABLE["plant"] != "p0"))
    mle = lifetimes.fit(lifetimes.read(table), group="plant")
    others = lifetimes.fit(lifetimes.read(table.query("plant != 'p0'")), group="plant")
    assert "In 1 group with no failures, there is no estimate" in mle.warnings[0]
    assert mle.survival(5, for_group="p0").iloc[0, 1:].isna().all()
    assert mle.survival(5, for_group="p2").to_numpy() == close(others.survival(5, for_group="p2").to_numpy(), 1e-5)


def test_the_hazard_at_age_0_is_not_falsely_certain():
    mle = lifetimes.fit([1, 2, 4, 5, 9, 14])
    assert mle.summary().loc["shape", "lower"] < 1 < mle.summary().loc["shape", "estimate"]
    assert mle.hazard(0).iloc[0, 1:].tolist() == [0, 0, np.inf]


@pytest.mark.pymc
@pytest.mark.slow
def test_pooling_recovers_the_plants_and_their_spread():
    effects = 0.4 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    data = lifetimes.read(table_of(effects, 25))
    posterior = lifetimes.fit(data, group="plant", method="nuts", seed=1, progress=False)
    table = posterior.summary(0.99)
    assert posterior.warnings == ()
    for name, truth in (("shape", 2), ("effect_spread[plant]", 0.4)):
        assert table.loc[name, "lower"] < truth < table.loc[name, "upper"]
    bands = pd.concat([posterior.quantile(0.5, 0.99, for_group=f"p{i}") for i in range(12)])
    medians = 10 * np.log(2) ** 0.5 / np.exp(effects)
    assert ((bands["lower"] < medians) & (medians < bands["upper"])).sum() >= 11
    new = posterior.quantile(0.5, for_group=bh.NEW_GROUP).iloc[0]
    assert np.log(new["upper"] / new["lower"]) == close(2 * 1.645 * 0.4, 0.3)
    assert len(bh.compare(posterior, lifetimes.fit(data, group="plant"), [5]).table) == 12


@pytest.mark.pymc
@pytest.mark.slow
def test_the_hdi_of_an_exponential_rate_with_an_offset():
    table = TABLE[:6]
    posterior = lifetimes.fit(
        lifetimes.read(table), None, "exponential", offset="length", method="nuts", seed=1, draws=50_000, progress=False
    )
    rate = stats.gamma(table["status"].sum() + 0.5, scale=1 / (table["time"] @ table["length"]))
    tail = optimize.minimize_scalar(lambda tail: rate.ppf(tail + 0.9) - rate.ppf(tail), bounds=(0, 0.1)).x
    for band in (posterior.hazard(5, interval="hdi", at={"length": 1}), posterior.summary(interval="hdi")):
        assert rate.cdf(band.iloc[0][["lower", "upper"]]) == pytest.approx([tail, tail + 0.9], abs=0.015)


def test_the_command(tmp_path, capsys):
    TABLE.to_csv(path := tmp_path / "items.csv", index=False)
    assert main(["lifetimes", str(path), "--group", "plant", "--offset", "length", "--at", "length=2", "--json"]) == 0
    expected = lifetimes.fit(lifetimes.read(TABLE), group="plant", offset="length").to_dict(at={"length": 2})
    assert json.loads(capsys.readouterr().out)["groups"] == expected["groups"]
