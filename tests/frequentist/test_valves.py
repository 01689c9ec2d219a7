"""Atwood's valves. Six-digit figures come from an independent SciPy computation; three-digit ones are printed."""

import numpy as np
import pytest

import bayes_hazard as bh
from tests.support import close

AGES = np.linspace(0, 130032, 5)


def printed(values):
    """Within one unit of the third digit."""
    return [pytest.approx(value, abs=1.0001 * 10 ** (np.floor(np.log10(value)) - 2)) for value in values]


@pytest.mark.parametrize(
    ("form", "settings", "beta", "lambda0", "conditional_beta"),
    [
        ("exponential", {}, 1.070897e-5, 1.984451e-5, 1.336325e-5),
        ("power-law", {"t0": 69404.5391}, 0.650994, 4.558270e-5, 0.891836),
        ("linear", {"center": True}, 1.093663e-5, 4.421415e-5, 1.398822e-5),
        ("linear", {}, 4.538989e-5, 1.065333e-5, 4.797985e-4),
    ],
)
def test_estimates(valves, form, settings, beta, lambda0, conditional_beta):
    full = bh.fit_mle(valves, form, **settings)
    assert (full.beta, full.lambda0) == close((beta, lambda0))
    assert bh.fit_mle(valves, form, "conditional", **settings).beta == close(conditional_beta)


@pytest.mark.parametrize(("level", "limits"), [(0.9, [2.56344e-6, 2.41701e-5]), (0.95, [5.31834e-7, 2.62085e-5])])
def test_score_interval(valves, level, limits):
    row = bh.fit_mle(valves, "exponential", "conditional").summary(level).loc["beta"]
    assert [row["lower"], row["upper"]] == close(limits, 3e-6)


@pytest.mark.parametrize(
    ("form", "statistic", "p"),
    [("exponential", 2.04293, 0.02053), ("linear", 2.04293, 0.02053), ("weibull", 1.96190, 0.02489)],
)
def test_score_test(valves, form, statistic, p):
    test = bh.fit_mle(valves, form).score_test()
    assert (test.statistic, test.p_value) == pytest.approx((statistic, p), abs=5e-6)


def test_information_and_covariance(valves):
    mle = bh.fit_mle(valves, "exponential")
    assert mle.information.to_numpy().ravel() == close([3.46902e11, 3.76512e6, 3.76512e6, 47], 2e-6)
    assert mle.covariance.to_numpy().ravel() == close([2.208e-11, -1.769e-6, -1.769e-6, 0.163], 5e-4)


def test_lognormal_band(valves):
    band = bh.fit_mle(valves, "exponential").hazard(AGES, moments=True)
    assert band["lower"].tolist() == printed([1.02e-5, 1.81e-5, 3.05e-5, 4.28e-5, 5.07e-5])
    assert band["upper"].tolist() == printed([3.86e-5, 4.36e-5, 5.20e-5, 7.43e-5, 1.26e-4])
    assert band["error_factor"].tolist() == printed([1.94, 1.55, 1.31, 1.32, 1.58])
    assert band.iloc[-1][["estimate", "mean"]].tolist() == printed([7.99e-5, 8.30e-5])


def test_conservative_band_and_its_region(valves):
    mle = bh.fit_mle(valves, "exponential", "conditional")
    band = mle.hazard(AGES)
    assert band["lower"].tolist() == printed([3.78e-6, 8.86e-6, 2.08e-5, 3.30e-5, 3.35e-5])
    assert band["estimate"].tolist() == printed([1.60e-5, 2.47e-5, 3.81e-5, 5.89e-5, 9.09e-5])
    assert band["upper"].tolist() == printed([5.67e-5, 5.76e-5, 5.86e-5, 8.81e-5, 2.07e-4])
    assert mle.region().to_frame().iloc[0].tolist() == printed([5.32e-7, 3.13e-5, 5.67e-5])
    assert mle.lambda0_interval(0.95).iloc[0].tolist() == printed([1.60e-5, 1.17e-5, 2.13e-5])


@pytest.mark.parametrize("center", [True, False])
def test_linear_band_is_valid_above_16000_hours(valves, center):
    mle = bh.fit_mle(valves, "linear", center=center)
    assert mle.valid_ages == (pytest.approx(1.6e4, abs=500), np.inf)
    with pytest.warns(bh.HazardWarning, match=r"only at ages above 1\.6e\+04"):
        mle.hazard(1000)


def test_cut_ellipses_are_reported(valves):
    assert bh.fit_mle(valves, "linear", center=True).region().cut_at == close((1 / valves.mid_age,))
    assert bh.fit_mle(valves, "linear").region().cut_at == close((-1 / 130032,))
    assert bh.fit_mle(valves, "weibull").region().cut_at == ()
    with pytest.warns(bh.HazardWarning, match="cut off"):
        bh.fit_mle(valves, "linear").summary()


def test_monotonicity_is_as_the_guide_found(valves):
    assert bh.fit_mle(valves, "exponential", "conditional").to_dict()["warnings"] == []
    for form in ("linear", "weibull"):
        with pytest.warns(bh.HazardWarning, match="not monotone"):
            bh.fit_mle(valves, form, "conditional").summary()


def test_weibull_t0_defaults_to_the_longest_window(valves):
    assert bh.fit_mle(valves, "weibull").form.settings == {"t0": 88584}
