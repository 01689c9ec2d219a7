import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import signal, special

import bayes_hazard as bh
from bayes_hazard.analysis import ranking
from bayes_hazard.bayes import psis
from bayes_hazard.bayes.compat import make_idata
from tests.support import AGEING_FORMS, close

pytestmark = [pytest.mark.pymc, pytest.mark.filterwarnings("ignore:Estimated shape parameter")]


def loo(log_likelihood):
    values = xr.Dataset({"value": (("chain", "draw", "observation"), log_likelihood)})
    # The records' total stands in for the parameters, from which ArviZ takes the draws' efficiency.
    result = az.loo(make_idata({"posterior": values.sum("observation"), "log_likelihood": values}), pointwise=True)
    return (result.loo_i if az.__version__.startswith("0.") else result.elpd_i).values, result.pareto_k.values


def chains(correlation, length=500):
    noise = np.random.default_rng(1).normal(size=(4, length))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.5, 0.9])
def test_efficiency_against_arviz(correlation):
    draws = chains(correlation, 501)
    assert psis.relative_efficiency(draws) == close(float(az.ess(draws, method="mean")) / 2000, 1e-9)


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_densities_and_k_against_arviz(correlation):
    values = -((chains(correlation)[..., None] - np.linspace(-1, 1, 60)) ** 2) * np.geomspace(0.001, 2, 60)
    efficiency = psis.relative_efficiency(values.sum(axis=-1))
    if not az.__version__.startswith("0."):
        # ArviZ 1 rounds the tail's length down, not up. This efficiency gives the same length.
        efficiency = 2000 / ((np.floor(3 * np.sqrt(2000 / efficiency)) - 0.5) / 3) ** 2
    density, k = psis.leave_one_out(values.reshape(2000, -1), efficiency)
    expected_density, expected_k = loo(values)
    assert k.min() < 0.3 < 1 < k.max()
    assert density == close(expected_density, 1e-8)
    assert k == pytest.approx(expected_k, abs=1e-8)


def test_tied_draws_shorten_the_tail_and_constant_ones_have_none():
    values = np.c_[-(np.repeat(chains(0).ravel()[:500], 4) ** 2) / 20, np.full(2000, -3.0)]
    density, k = psis.leave_one_out(values, 1.0)
    assert density == close(np.log(2000) - special.logsumexp(-values, axis=0), 0.01)
    assert k[0] < 0.7
    assert k[1] == np.inf


@pytest.mark.slow
def test_a_thinned_ranking_says_so_and_agrees_with_the_whole(monkeypatch):
    data = bh.simulate([(0, 10), (3, 8)] * 100, "exponential", lambda0=0.3, beta=0.2, seed=1)
    fits = [bh.fit_bayes(data, form, method="exact", seed=1) for form in AGEING_FORMS]
    whole = bh.rank(fits)
    monkeypatch.setattr(ranking, "_AMPLE_VALUES", 1000)
    thinned = bh.rank(fits)
    assert whole.notes == ()
    assert "uses 400 evenly spaced draws of a posterior's 8,000" in str(thinned)
    assert thinned.conclusion == whole.conclusion
    # The mean of 400 total log likelihoods of two parameters has a standard error of 0.05.
    assert thinned.table["elpd"].tolist() == pytest.approx(whole.table["elpd"].tolist(), abs=0.4)
    assert "uses 400 evenly spaced draws" in bh.analyze(data, method="exact", seed=1).to_html()


@pytest.mark.parametrize(("draws", "limit"), [(100, 0.5), (1000, 2 / 3), (8000, 0.7)])
def test_the_limit_of_k_is_that_of_vehtari_and_others(draws, limit):
    assert psis.highest_sound_k(draws) == pytest.approx(limit)
