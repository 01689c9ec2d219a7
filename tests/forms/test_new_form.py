"""A built-in form is one class and one entry in the registry."""

import math

import numpy as np
import pytest
from scipy import special

import bayes_hazard as bh
from bayes_hazard import forms
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis
from tests.support import close


class Hump(Form):
    """Its first parameter is always positive, so that sign says nothing about ageing."""

    name = "hump"
    axes = (Axis("height", 0.0, math.inf, origin=1.0), Axis("fade", 0.0, math.inf, origin=0.3, time_power=-1))

    def log_h(self, age, beta, xp=np):
        return xp.log1p(beta[0] * xp.exp(-beta[1] * age))

    def log_integral(self, start, end, beta, xp=np):
        return xp.log(end - start - beta[0] * xp.exp(-beta[1] * start) * xp.expm1(-beta[1] * (end - start)) / beta[1])

    def formula(self):
        return "λ(t) = λ₀·(1 + height·exp(−fade·t))"


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(forms, "BUILT_IN", [*forms.BUILT_IN, Hump])
    return bh.simulate([(0, 10)] * 100, "hump", lambda0=0.5, beta=[6, 0.8], seed=1)


def test_it_is_fitted_checked_forecast_and_saved(data, tmp_path):
    mle = bh.fit_mle(data, "hump")
    table = mle.summary()
    assert (abs(table["estimate"] - [6, 0.8, 0.5]) < 3 * table["sd"]).all()
    assert bh.checks.form_of_hazard(mle, bootstrap=99, seed=1).holds
    assert bh.risk.forecast(mle, 2).draws["expected_failures"].mean() == close(100 * 2 * mle.lambda0, 0.02)
    mle.save(tmp_path / "hump.nc")
    assert bh.load(tmp_path / "hump.nc").to_dict() == mle.to_dict()


@pytest.mark.slow
def test_its_coverage_can_be_studied(data, monkeypatch):
    # The other two bands are much slower.
    monkeypatch.setattr("bayes_hazard.analysis.coverage._CONFIDENCE_BANDS", {"normal": ("full", "normal")})
    with pytest.warns(bh.HazardWarning, match="posterior band is left out"):
        result = bh.coverage(bh.fit_mle(data, "hump"), 2, fleets=100, seed=1)
    assert result.table["coverage"].item() == pytest.approx(0.9, abs=special.ndtri(0.999) * 0.03)


@pytest.mark.pymc
@pytest.mark.slow
def test_its_probability_of_ageing_is_that_of_the_hazard(data):
    posterior = bh.fit_bayes(data, "hump", seed=1, progress=False)
    assert posterior.probability_of_ageing == 0
    assert posterior.hazard([1, 8]).to_numpy() == close(bh.fit_mle(data, "hump").hazard([1, 8]).to_numpy(), 0.03)
