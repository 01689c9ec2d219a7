"""Pooled models, with the real sampler."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from tests.support import close, pipes

pytestmark = pytest.mark.pymc


def plants(number, failures_each, spread, seed):
    rng, tables = np.random.default_rng(seed), []
    for plant in range(number):
        rate, beta = (
            failures_each / 75 * rng.lognormal(-(spread**2) / 2, spread),
            1.4 * rng.lognormal(0, spread / 3) - 1,
        )
        windows = np.c_[rng.choice([0, 6], 4), rng.uniform(15, 30, 4)]
        table = bh.simulate(windows, "weibull", lambda0=rate, beta=beta, t0=13, seed=plant + 1000 * seed).to_frame()
        tables.append(
            table.assign(component=f"{plant} " + table["component"], plant=f"P{plant:03}", rate=rate, beta=beta)
        )
    return bh.read(pd.concat(tables))


def assert_clean(posterior):
    diagnostics = posterior.diagnostics
    assert (diagnostics.divergences, diagnostics.max_rhat <= 1.01, diagnostics.min_ess_bulk >= 400) == (0, True, True)


@pytest.mark.parametrize(("number", "each", "spread"), [(100, 85, 0.5), (30, 30, 0)])
@pytest.mark.slow
def test_rich_and_identical_plants_sample_cleanly(number, each, spread):
    posterior = bh.fit_bayes(plants(number, each, spread, 1), "weibull", group="plant", seed=1)
    assert_clean(posterior)
    table = posterior.summary(0.99)
    assert table.loc["beta", "lower"] < 0.4 < table.loc["beta", "upper"]
    assert table.loc["rate_spread[plant]", "estimate"] == pytest.approx(spread, abs=0.1)


@pytest.mark.slow
def test_sparse_plants_are_estimated_best_by_partial_pooling():
    data = plants(40, 3, 0.7, 2)
    fits = {
        pooling: bh.fit_bayes(data, "weibull", group="plant", pooling=pooling, seed=1)
        for pooling in ("partial", "none", "complete")
    }
    assert_clean(fits["partial"])
    truth = data.to_frame().groupby("plant")[["rate", "beta"]].first().astype(float)
    log_truth = np.log(truth["rate"] * (20 / 13) ** truth["beta"]).to_numpy()
    tables = {name: fit.by_group(20) for name, fit in fits.items()}
    errors = {name: ((np.log(table["estimate"]) - log_truth) ** 2).mean() for name, table in tables.items()}
    assert (tables["partial"]["failures"] == 0).any()
    assert errors["partial"] < 0.8 * min(errors["none"], errors["complete"]), errors
    assert (
        (np.log(tables["partial"]["lower"]) < log_truth) & (log_truth < np.log(tables["partial"]["upper"]))
    ).sum() >= 31

    # With no pooling and the default priors, a plant's expected count is gamma whatever its β.
    plant, none = tables["none"]["plant"][tables["none"]["failures"].idxmax()], fits["none"]
    own = data.select(plant, "plant")
    predicted = none.idata.posterior_predictive["failures"].sel(component=list(own.components)).sum("component")
    assert float(predicted.mean()) == close(own.n_failures + 1, 0.03)
    assert f"beta[{plant}]" in none.summary().index
    assert none.to_dict()["new_group"] is None
    assert none.plot_forest().get_xscale() == "log"
    with pytest.raises(bh.InputError, match="no typical or new group"):
        none.hazard()
    assert bh.rank(fits).table["model"][0] == "partial"


@pytest.mark.slow
def test_valves_by_unit_from_the_command_line(capsys, tmp_path, valves):
    from bayes_hazard.cli import main

    valves.to_frame().to_csv(path := tmp_path / "valves.csv")
    assert (
        main(
            [
                "analyze",
                str(path),
                "--form",
                "weibull",
                "--group",
                "plant",
                "--seed",
                "1",
                "--json",
                "--report",
                str(tmp_path / "r.html"),
            ]
        )
        == 0
    )
    document = json.loads(capsys.readouterr().out)
    diagnostics = document["pooling"]["posterior"]["diagnostics"]
    assert (diagnostics["divergences"], diagnostics["max_rhat"] <= 1.01, diagnostics["min_ess_bulk"] >= 400) == (
        0,
        True,
        True,
    )
    assert list(document["groups"]) == ["Unit 1", "Unit 2"]
    assert document["new_group"]["hazard"][-1]["upper"] > document["groups"]["Unit 1"]["hazard"][-1]["upper"]
    assert document["checks"]["prior_sensitivity"]["details"]["shift"] > 0.1
    assert "For 1 of 2 this extrapolates" in " ".join(document["cross_check"])
    assert "Pooling by plant" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.slow
def test_gamma_population_against_quadrature():
    failures, exposure = np.array([0, 1, 14, 3, 22, 2]), np.array([5, 9, 8, 20, 11, 3])
    data = bh.read(pd.DataFrame({"failures": failures, "exposure": exposure}))
    posterior = bh.fit_bayes(data, "constant", group="component", population="gamma", seed=1)
    assert_clean(posterior)
    spread, log_mean = (grid.ravel() for grid in np.meshgrid(np.linspace(0.01, 6, 200), np.linspace(-7, 7, 200)))
    alpha, beta = spread**-2, spread**-2 * np.exp(-log_mean)
    weight = stats.halfnorm.pdf(spread, scale=1.5) * stats.norm.pdf(log_mean, np.log(42.5 / 56), 3)
    weight *= np.prod(
        [stats.nbinom.pmf(count, alpha, beta / (beta + time)) for count, time in zip(failures, exposure, strict=True)],
        axis=0,
    )
    allowed = 4 * np.sqrt(np.array([0.25, 0.0475, 0.0475]) / posterior.diagnostics.min_ess_bulk)
    for group, shape, rate in (("2", alpha + 1, beta + 9), (bh.NEW_GROUP, alpha, beta)):
        reached = [
            np.average(stats.gamma.cdf(value * rate, shape), weights=weight)
            for value in posterior.hazard(1, for_group=group).iloc[0, 1:]
        ]
        assert (abs(np.array(reached) - [0.5, 0.05, 0.95]) < allowed).all()
    medians = stats.gamma.median(alpha) / beta
    assert np.average(medians < posterior.hazard(1)["estimate"][0], weights=weight) == pytest.approx(
        0.5, abs=allowed[0]
    )


@pytest.mark.slow
def test_nested_with_covariates_and_an_offset():
    data, formula = pipes(), {"covariates": "material + log(size)", "offset": "length"}
    posterior = bh.fit_bayes(data, "exponential", group=["plant", "component"], vary="rate", seed=1, **formula)
    assert_clean(posterior)
    table, mle = posterior.summary(), bh.fit_mle(data, "exponential", **formula).summary()
    assert (abs(table["estimate"] - mle["estimate"]) / mle["sd"]).max() < 0.5
    assert posterior.idata.posterior["rate_by_plant"].plant.values.tolist() == list("wxyz")

    def band(group, **changes):
        return posterior.hazard(5, for_group=group, at={"material": "iron", "size": 2, "length": 1, **changes}).iloc[0]

    assert band(("w", "C01"), length=3)["upper"] == close(3 * band(("w", "C01"))["upper"])
    assert np.log(band("w", material="steel")["estimate"] / band("w")["estimate"]) == pytest.approx(
        table.loc["material[steel]", "estimate"], abs=0.03
    )
    widths = [
        np.log(each["upper"] / each["lower"])
        for each in map(band, ("w", ("w", bh.NEW_GROUP), (bh.NEW_GROUP, bh.NEW_GROUP)))
    ]
    assert widths == sorted(widths)
    with pytest.raises(bh.InputError, match="must be one of C01"):
        band(("w", "C40"))
    assert all(
        bh.checks.predictive(posterior, feature, prior=prior, seed=1).holds
        for feature in ("counts", "mean_cumulative", "gaps")
        for prior in (False, True)
    )
