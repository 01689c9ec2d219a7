"""The test of counts, the sandwich interval and categories with no failures, against statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import bayes_hazard as bh
from tests.support import close, pipes


def unit_bins(size=30):
    """With bins of one width, the exponential form is a Poisson regression on the start of the bin."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"unit": np.repeat(np.arange(size), 5), "start": np.tile(np.arange(5.0), size)})
    frame = frame.assign(end=frame["start"] + 1, x=rng.normal(size=size).round(2)[frame["unit"]])
    own = rng.exponential(size=size)[frame["unit"]]
    return frame.assign(failures=rng.poisson(1.5 * own * np.exp(0.2 * frame["start"] + 0.3 * frame["x"])))


def regression(frame, **options):
    return sm.GLM(frame["failures"], sm.add_constant(frame[["start", "x"]]), sm.families.Poisson()).fit(
        tol=1e-12, **options
    )


def test_the_deviance_and_pearsons_statistic():
    frame = unit_bins()
    check, peer = (
        bh.checks.goodness_of_fit(bh.fit_mle(bh.read(frame), "exponential", covariates="x")),
        regression(frame),
    )
    assert check.tests["statistic"].tolist() == close([peer.deviance, peer.pearson_chi2])
    assert check.p_value == close(stats.chi2.sf(peer.deviance, peer.df_resid), 1e-4)
    assert check.plot().lines[-1].get_ydata().max() == frame["failures"].max()


def test_the_simulated_test_holds_its_level_for_sparse_counts():
    rng, frame = np.random.default_rng(1), unit_bins(size=8).drop(columns="x")
    fits = (bh.fit_mle(bh.read(frame.assign(failures=rng.poisson(0.5, 40))), "constant") for _ in range(100))
    p_values = [bh.checks.goodness_of_fit(fit, bootstrap=99, seed=seed).p_value for seed, fit in enumerate(fits)]
    assert np.mean(np.array(p_values) <= 0.1) < 0.18
    assert 0.4 < np.mean(p_values) < 0.65


def test_analyze_says_when_the_counts_scatter_too_much():
    counts = pd.DataFrame({"start": range(8), "end": range(1, 9), "failures": [5, 30, 4, 41, 9, 50, 8, 60]})
    analysis = bh.analyze(bh.read(counts), ["exponential"], method="exact", seed=1)
    assert "scatter=True" in " ".join(analysis.cross_check)
    assert analysis.answer.to_dict()["scatter"]["shown"]
    assert "degrees of freedom" in analysis.to_html()


def test_the_robust_interval_is_the_clustered_sandwich():
    frame = unit_bins()
    fit = bh.fit_mle(bh.read(frame), "exponential", covariates="x")
    peer = regression(frame, cov_type="cluster", cov_kwds={"groups": frame["unit"], "use_correction": False})
    covariance = peer.cov_params().to_numpy() * 30 / 29
    assert fit.summary(interval="robust")["sd"][:2].tolist() == close(np.sqrt(np.diag(covariance))[1:], 1e-5)
    # A bin's mean is the hazard near its middle, to within a factor whose slope in β is about β/12.
    row, band = np.array([1, 2 - 0.2 / 12, 0.5]), fit.hazard(2.5, interval="robust", at={"x": 0.5})
    assert np.log(band["upper"] / band["estimate"])[0] == close(1.6448536 * np.sqrt(row @ covariance @ row), 1e-3)


def test_the_robust_band_holds_where_components_differ_and_the_normal_one_does_not():
    held = []
    for seed in range(200):
        rates = np.random.default_rng(seed).gamma(2, 0.5, 60)
        fit = bh.fit_mle(bh.simulate([(0, 10)] * 60, "weibull", lambda0=rates, beta=0.5, seed=seed), "weibull")
        bands = (fit.hazard(7, interval=each).iloc[0] for each in ("normal", "robust"))
        held.append([band["lower"] < 0.7**0.5 < band["upper"] for band in bands])
    normal, robust = np.mean(held, axis=0)
    assert normal < 0.7 < 0.84 < robust < 0.96


def with_rare_materials(*names):
    data, material = pipes(), pipes().label("material").copy()
    material[np.flatnonzero(data.window_failures == 0)[: len(names)]] = names
    return replace(data, labels={**data.labels, "material": material})


@pytest.mark.parametrize("rare", [("asbestos",), ("copper", "zinc")])
@pytest.mark.parametrize("interval", ["normal", "profile"])
def test_a_category_with_no_failures_leaves_the_others_their_intervals(rare, interval, tmp_path):
    data = with_rare_materials(*rare)
    fits = [
        bh.fit_mle(each, "weibull", t0=5, covariates="material", offset="length")
        for each in (data, data.select(["iron", "steel"], "material"))
    ]
    assert fits[0].summary(interval=interval).to_numpy() == close(fits[1].summary(interval=interval).to_numpy(), 1e-5)
    assert rare[0] in fits[0].warnings[-1]
    with pytest.warns(bh.HazardWarning, match="MLE of its rate is 0"):
        band = fits[0].hazard(5, interval=interval, at={"material": rare[0]})
    assert (band["estimate"][0], np.isnan(band["upper"][0])) == (0, True)
    fits[0].save(tmp_path / "fit.nc")
    assert bh.load(tmp_path / "fit.nc").to_dict() == fits[0].to_dict()


def test_analyze_compares_the_engines_despite_such_a_category():
    data = with_rare_materials("zinc")
    analysis = bh.analyze(data, ["exponential"], covariates="material", method="laplace", seed=1, draws=500)
    table = analysis.comparisons["exponential"].table
    assert table["mle_upper"].tolist() == close(table["posterior_upper"].tolist(), 0.1)
