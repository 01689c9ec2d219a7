"""The rate at ages that were not observed, as for a licence that is extended."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate

import bayes_hazard as bh
from bayes_hazard.forms.continued import CONTINUATIONS, ContinuedSpline, continued_by
from tests.data.test_cases import CASES
from tests.support import close


@cache
def renewal(seed):
    data = bh.read(CASES / "renewal_log.csv", CASES / "renewal_register.csv", time_unit="years")
    return bh.answer(data, [0, 30, 60, 80], seed=seed, backtest=False)


def test_the_band_holds_the_true_rates_and_each_continuation_is_shown():
    answer = renewal(1)
    far = answer.hazard.set_index("age").loc[[60, 80]]
    assert ((far["lower"] < [0.40, 1.02]) & (far["upper"] > [0.40, 1.02])).all()
    table = answer.continuations
    assert set(table["age"]) == {0, 60, 80}
    at_60 = table[table["age"] == 60].set_index("continuation")
    assert at_60["weight"].sum() == close(1)
    assert list(at_60["estimate"].sort_values().index) == ["level", "linear", "weibull", "exponential", "worsening"]
    assert "worsening" in repr(answer)


def test_the_mean_can_be_exported_and_hardly_moves_with_the_seed():
    means = np.array([bh.risk.export(renewal(seed).fit, [0, 60, 80]).table["mean"] for seed in (1, 2, 3)])
    assert (means.max(axis=0) / means.min(axis=0)).max() < 1.25


def test_a_saved_fit_is_continued_in_the_same_way(tmp_path):
    renewal(1).fit.save(tmp_path / "fit.nc")
    assert bh.load(tmp_path / "fit.nc").hazard([0, 30, 60, 80]).to_numpy() == close(renewal(1).hazard.to_numpy())


_FORM = ContinuedSpline((10.0, 40.0), np.linspace(10, 40, 10)[1:-1])
_RISING = [np.array([value]) for value in (0.03, 1.0, *np.zeros(len(_FORM.axes) - 2))]


@pytest.mark.parametrize(
    ("name", "factor"),
    [("level", 1), ("linear", 2 - np.exp(-0.6)), ("exponential", np.exp(0.6)), ("weibull", 1.5 ** (0.6 / np.log(2)))],
)
def test_the_reports_forms_pass_through_the_curve_at_20_and_at_40(name, factor):
    at_40, at_60 = _FORM.log_h(np.array([40.0, 60.0]), continued_by(name, _RISING))
    assert np.exp(at_60 - at_40) == close(factor, 0.002)


@pytest.mark.parametrize("name", CONTINUATIONS)
def test_the_integral_across_both_ends_is_that_of_the_rate(name):
    beta, ages = continued_by(name, _RISING), np.linspace(1, 90, 20001)
    found = np.exp(_FORM.log_integral(ages[:1], ages[-1:], beta))
    assert found[0] == close(integrate.trapezoid(np.exp(_FORM.log_h(ages, beta)), ages), 1e-5)
