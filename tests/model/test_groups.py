"""Groups in the fits and analyses of repairable equipment."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.frequentist.fitting import refit
from tests.support import close, pipes

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")


def test_nested_groups_by_maximum_likelihood_are_the_innermost_ones():
    labels = pipes().labels
    flat = bh.fit_mle(replace(pipes(), labels={"both": labels["plant"] + labels["material"]}), "weibull", group="both")
    nested = bh.fit_mle(pipes(), "weibull", group=["plant", "material"])
    assert nested.summary().to_numpy() == close(flat.summary().to_numpy(), 1e-10)
    assert nested.hazard(for_group=("x", "steel")).to_numpy() == close(flat.hazard(for_group="xsteel").to_numpy())


def test_a_refit_keeps_the_groups():
    direct = bh.fit_mle(pipes(), "weibull", "conditional", group="plant", offset="length")
    refitted = refit(bh.fit_mle(pipes(), "weibull", group="plant", offset="length"), "conditional")
    assert refitted.to_dict(at={"length": 1}) == direct.to_dict(at={"length": 1})


@pytest.mark.pymc
def test_unpooled_constant_rates_are_gamma_and_can_be_compared(valves):
    posterior = bh.fit_bayes(valves, "constant", group="plant", pooling="none", seed=1, progress=False)
    comparison = bh.compare(posterior, bh.fit_mle(valves, "constant", group="plant"), [5e4])
    for row in comparison.table.itertuples():
        own = valves.select(row.group, "plant")
        rate, count = stats.gamma(own.n_failures + 0.5, scale=1 / own.exposure), own.n_failures
        assert rate.cdf([row.posterior_lower, row.posterior_upper]) == pytest.approx([0.05, 0.95], abs=0.015)
        assert row.mle_upper == close(count / own.exposure * np.exp(stats.norm.ppf(0.95) / count**0.5))
        assert row.probability_inside == pytest.approx(rate.cdf(row.mle_upper) - rate.cdf(row.mle_lower), abs=0.02)
    assert len(comparison.plot()) == len(comparison.table) == len(set(valves.labels["plant"]))
    with pytest.raises(bh.InputError, match="Give both fits the same group="):
        bh.compare(posterior, bh.fit_mle(valves, "constant"))


@pytest.mark.pymc
@pytest.mark.slow
def test_analyze_pools_counts_that_have_no_ages(tmp_path, capsys):
    table = pd.DataFrame({"plant": list("abcdef"), "failures": [0, 1, 14, 3, 22, 2], "exposure": [5, 9, 8, 20, 11, 3]})
    table.to_csv(path := tmp_path / "counts.csv", index=False)
    assert main(["analyze", str(path), "--group", "plant", "--seed", "1", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert "cannot show ageing" in document["conclusion"][0]
    assert "For a new plant" in " ".join(document["cross_check"])


def test_coverage_of_each_group_is_that_of_poisson_arithmetic():
    result = bh.coverage(bh.fit_mle(pipes(), "constant", group="plant"), 1, expected_failures=40, fleets=600, seed=1)
    count = np.arange(80)
    for row in result.table.query("band == 'conservative'").itertuples():
        mean = 40 * pipes().select(row.group, "plant").n_failures / pipes().n_failures
        too_low = stats.poisson.pmf(count, mean)[stats.gamma.ppf(0.95, count + 1) < mean].sum()
        assert row.hazard * pipes().select(row.group, "plant").exposure == close(mean)
        assert row.too_low == pytest.approx(too_low, abs=3.5 * np.sqrt(too_low / 600))
    assert len(result.table) == 3 * 4


def test_coverage_with_covariates_is_nominal_in_large_records():
    mle, at = (
        bh.fit_mle(pipes(), "constant", covariates="material", offset="length"),
        {"material": "steel", "length": 2},
    )
    result = bh.coverage(mle, 5, fleets=400, seed=1, at=at)
    assert result.table["hazard"].to_numpy() == close(mle.hazard(5, at=at)["estimate"].item())
    assert result.table["coverage"].to_numpy() == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_coverage_of_a_pooled_posterior():
    posterior = bh.fit_bayes(pipes(), "constant", group="plant", seed=1, progress=False)
    table = bh.coverage(posterior, 5, fleets=100, seed=1).table.query("band == 'posterior'")
    assert table["coverage"].mean() == pytest.approx(0.9, abs=0.06)
