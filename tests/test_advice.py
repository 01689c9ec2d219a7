"""Messages outside the readers that suggest an option. Following each gives a result that is known independently."""

import numpy as np
import pytest

import bayes_hazard as bh
from tests.support import close, table

PLANTS = "plant,start,end,failures,exposure|a,0,1,2,100|b,1,2,60,200"


def test_exposures_need_ages_for_a_forecast():
    posterior = bh.fit_bayes(bh.read(table(PLANTS)), "constant", method="exact", priors="flat", seed=1)
    with pytest.raises(bh.InputError, match="ages="):
        bh.risk.forecast(posterior, 10)
    assert bh.risk.forecast(posterior, 10, ages=[1, 2]).table["mean"][0] == close(2 * 10 * 62 / 300, 0.01)


def test_unlike_rates_are_given_a_group():
    data = bh.read(table("component,start,end,failures|a,0,100,2|b,0,200,60|c,0,100,3"))
    assert "group=" in bh.checks.common_rate(bh.fit_mle(data, "constant")).advice
    assert bh.fit_mle(data, "constant", group="component").hazard(1, for_group="b")["estimate"][0] == close(0.3)


def test_covariates_are_given_their_values():
    fit = bh.fit_mle(bh.read(table(PLANTS)), "constant", covariates="plant")
    with pytest.warns(bh.HazardWarning, match="plant = a. Give other values with at="):
        assert fit.hazard(1)["estimate"][0] == close(0.02)
    assert fit.hazard(1, at={"plant": "b"})["estimate"][0] == close(0.3)


def test_an_export_is_given_its_unit(tmp_path):
    def export(**options):
        fit = bh.fit_mle(bh.read(table(PLANTS), **options), "constant")
        bh.risk.export(fit, [1]).to_open_psa(tmp_path / "rates.xml")

    with pytest.raises(bh.InputError, match="time_unit="):
        export()
    export(time_unit="days")
    mean = float((tmp_path / "rates.xml").read_text().split('<float value="')[1].split('"')[0])
    assert mean == close(62 / 300 / 24 * np.exp(0.5 / 62), 0.002)


def test_items_that_fail_once_are_not_forecast_as_repairable():
    data = bh.lifetimes.read(table("time,event|1,1|2,1|3,1|4,0"))
    fit = bh.lifetimes.fit(data, distribution="exponential")
    as_repairable = bh.risk.forecast(bh.fit_mle(data, "constant"), 5, [4])
    assert any("fail again and again" in each and "lifetimes.fit" in each for each in as_repairable.warnings)
    assert bh.risk.forecast(fit, 5).table["at_estimate"][0] == close(1 - np.exp(-1.5))
