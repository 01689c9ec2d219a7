"""An export has exact moments where the posterior has them, and one bad age does not stop the others."""

import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from tests.support import VALVES_FILE, close, table
from validation.calibration.fleets import KINDS, make_fleet


@pytest.mark.parametrize("average", [False, True])
def test_a_gamma_posterior_is_exported_as_itself(valves, average):
    fit = bh.fit_bayes(valves, "constant", method="exact", priors=bh.Priors(bh.priors.gamma(2, 1e5)), seed=1, draws=50)
    alpha, beta = 2 + 47, 1e5 + valves.exposure
    row = bh.risk.export(fit, [1e4, 3e4], distribution="gamma", average=average).table.iloc[0]
    assert row[["mean", "alpha", "beta", "p95_ratio"]].tolist() == close([alpha / beta, alpha, beta, 1])
    median, top = stats.gamma(alpha, scale=1 / beta).ppf([0.5, 0.95])
    row = bh.risk.export(fit, [1e4, 3e4], average=average).table.iloc[0]
    assert row[["estimate", "upper", "error_factor"]].tolist() == close([median, top, top / median])


def test_a_beta_posterior_is_exported_as_itself():
    data, priors = bh.read(table("component,demands,failures|a,200,3")), bh.Priors(bh.priors.beta(1, 50))
    fit = bh.fit_bayes(data, "constant", method="exact", priors=priors, seed=1, draws=50)
    assert bh.risk.export(fit, distribution="beta").table[["alpha", "beta"]].iloc[0].tolist() == close([4, 247], 1e-4)


def test_the_seed_does_not_move_an_exact_export(valves):
    first, second = (bh.fit_bayes(valves, "weibull", method="exact", seed=seed, draws=50) for seed in (1, 2))
    columns = ["mean", "estimate", "lower", "upper", "error_factor"]
    assert bh.risk.export(first).table[columns].to_numpy() == close(
        second.hazard(moments=True)[columns].to_numpy(), 1e-12
    )
    average = bh.risk.export(first, [0, 1e5], average=True).table["mean"][0]
    assert average == close(second.cumulative_hazard(1e5, moments=True)["mean"][0] / 1e5, 1e-12)


@pytest.mark.parametrize("kind", ["csv", "open-psa"])
def test_the_other_ages_and_all_the_draws_are_written(run, tmp_path, kind):
    output, draws = tmp_path / "rates", tmp_path / "draws.csv"
    words = ["export", VALVES_FILE, "--form", "weibull", "--method", "mle", "--format", kind, "--output", output]
    assert "The draws are in" in run(*words, "--ages", 0, "--draws-output", draws, status=2).err
    assert (list(pd.read_csv(draws))[1], output.exists()) == ("at 0", False)

    whole = run(*words, "--ages", 50_000, "--json")
    document = run(*words, "--ages", "0,50000", "--draws-output", draws, "--json", status=2)
    (row,), exported = document["hazard"], ("age", "mean", "error_factor")
    assert [row[key] for key in exported] == close([whole["hazard"][0][key] for key in exported], 1e-12)
    assert document["not_exported"] == ["at 0"]
    assert "age-not-exported" in document["warning_codes"]
    assert list(pd.read_csv(draws))[1:3] == ["at 0", "at 50000"]
    if kind == "open-psa":
        assert (
            output.read_text("utf-8").count("<define-parameter ")
            == output.read_text("utf-8").count('"rate-at-50000"')
            == 1
        )


def test_a_batch_that_lacks_an_age_says_so(run, tmp_path):
    words = ["batch", VALVES_FILE, "--form", "weibull", "--ages", "0,50000", "--seed", 1, "--workers", 1, "--json"]
    assert "age-not-exported" in run(*words, "--export", tmp_path / "all.csv", status=3)["warning_codes"]
    assert pd.read_csv(tmp_path / "all.csv")["age"].tolist() == [50_000]


@pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")
def test_a_typical_one_of_three_plants_is_refused_with_advice_that_works():
    data = make_fleet(KINDS["six plants"], 140, 1).data
    plants = sorted(set(data.labels["plant"]))[:3]
    data = data.select(data.components[pd.Series(data.labels["plant"]).isin(plants)])
    answer = bh.answer(data, [11], seed=1, group="plant", backtest=False)
    with pytest.raises(bh.InputError, match="for_group="):
        bh.risk.export(answer)
    row = bh.risk.export(answer, for_group=plants[0]).table.iloc[0]
    own = answer.fit.hazard([11], for_group=plants[0]).iloc[0]
    assert row["estimate"] == close(own["estimate"], 0.01)
