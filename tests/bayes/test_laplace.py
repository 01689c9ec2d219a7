"""The laplace method, against quadrature and against NUTS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_hazard as bh
from bayes_hazard.bayes.engines.laplace import importance, log_posterior
from bayes_hazard.bayes.innermost import LognormalCount
from bayes_hazard.model.result import estimates_of, model_of
from tests.support import LIKELIHOODS, QUADRATIC, close, pipes, single

LAPLACE = {"method": "laplace", "seed": 1}


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("form", ["constant", "exponential", "linear", "weibull"])
@pytest.mark.parametrize("priors", ["default", bh.Priors(bh.priors.lognormal(1e-5, 3), 5e4)], ids=["default", "stated"])
def test_one_population_agrees_with_quadrature(valves, form, likelihood, priors):
    found = bh.fit_bayes(valves, form, likelihood, priors=priors, **LAPLACE)
    exact = bh.fit_bayes(valves, form, likelihood, priors=priors, method="exact")
    assert found.hazard().to_numpy() == close(exact.hazard().to_numpy(), 0.05)
    assert found.probability_of_ageing == pytest.approx(exact.probability_of_ageing, abs=0.01)


@pytest.mark.parametrize("failures", [[], [9], [2, 9]])
def test_with_hardly_any_failures(failures):
    found, exact = (bh.fit_bayes(single(failures), "weibull", seed=1, method=each) for each in ("laplace", "exact"))
    assert found.probability_of_ageing == pytest.approx(exact.probability_of_ageing, abs=0.02)
    assert found.hazard(5)["upper"][0] == close(exact.hazard(5)["upper"][0], 0.05)


@pytest.mark.parametrize("count", [0, 1, 7, 400])
@pytest.mark.parametrize(("log_mean", "spread"), [(-4, 2.0), (0, 0.01), (1, 0.6), (6, 1.5)])
def test_a_groups_rate_is_integrated_out_and_drawn(count, log_mean, spread):
    grid = np.linspace(-12, 12, 400_001)
    log_density = count * (log_mean + spread * grid) - np.exp(log_mean + spread * grid) + stats.norm.logpdf(grid)
    group = LognormalCount(np.array([count]), np.full((20_000, 1), float(log_mean)), spread)
    assert group.log_probability()[0, 0] == pytest.approx(special.logsumexp(log_density) + np.log(6e-5), abs=0.005)
    cdf = integrate.cumulative_trapezoid(special.softmax(log_density), initial=0)
    assert (
        stats.kstest(group.draw_deviations(np.random.default_rng(1))[:, 0], lambda x: np.interp(x, grid, cdf)).statistic
        < 0.015
    )


def test_the_table_of_each_groups_likelihood_agrees_with_the_records(monkeypatch):
    fit = bh.fit_bayes(bh.datasets.simulated_fleet(4), "weibull", group="plant", draws=10, **LAPLACE)
    points = np.random.default_rng(1).normal(0, 0.7, (50, 4))
    tabulated = log_posterior.LogPosterior(model_of(fit), estimates_of(fit).priors)(points)
    monkeypatch.setattr(log_posterior, "can_be_tabulated", lambda model: False)
    assert tabulated == pytest.approx(
        log_posterior.LogPosterior(model_of(fit), estimates_of(fit).priors)(points), abs=2e-3
    )


# `make calibrate` compares more kinds of model.
MODELS = {
    "covariates and frailty": (
        pipes(),
        "exponential",
        {"group": "component", "vary": "rate", "population": "gamma", "covariates": "material", "offset": "length"},
    ),
    "piecewise": (bh.datasets.simulated_fleet(8, 4), "piecewise", {}),
    "spline": (bh.datasets.valves(), "spline", {}),
    "threshold": (bh.datasets.valves(), "threshold", {}),
}


@pytest.mark.pymc
@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_bands_agree_with_nuts(name):
    data, form, options = MODELS[name]
    options = {"draws": 8000, "seed": 1, "progress": False, **options}
    found, sampled = bh.fit_bayes(data, form, method="laplace", **options), bh.fit_bayes(data, form, **options)
    assert estimates_of(found).sampler_problems == []
    assert not any("fast compiler" in each for each in sampled.warnings)
    for group in estimates_of(found).reported_groups()[:3]:
        assert found.hazard(for_group=group).to_numpy() == close(sampled.hazard(for_group=group).to_numpy(), 0.05)
    assert set(found.idata.posterior) == set(sampled.idata.posterior)


@pytest.mark.pymc
def test_pymc_and_arviz_can_use_the_result(valves):
    import arviz as az
    import pymc as pm

    posterior = bh.fit_bayes(valves, "spline", draws=200, **LAPLACE)
    with posterior.model as model:
        pm.Deterministic("twice", 2 * model["lambda0"])
        predicted = pm.sample_posterior_predictive(posterior.idata, var_names=["twice"], progressbar=False)
    assert predicted.posterior_predictive["twice"].values == close(2 * posterior.idata.posterior["lambda0"].values)
    assert az.loo(posterior.idata, pointwise=True).pareto_k.shape == (16,)


def test_it_warns_when_the_correction_fails(valves, monkeypatch):
    def resample_with_a_poor_map(posterior, approximation, size, rng):
        quadratic = approximation.quadratic
        poor = replace(quadratic, point=quadratic.point + 6 / np.sqrt(np.diag(quadratic.precision)))
        return importance.resample(posterior, replace(approximation, quadratic=poor), size, rng)

    monkeypatch.setattr(importance, "_MOST_ROUNDS", 1)
    monkeypatch.setattr("bayes_hazard.bayes.engines.laplace.resample", resample_with_a_poor_map)
    with pytest.warns(bh.SamplingWarning, match="--method nuts"):
        bh.fit_bayes(valves, "weibull", **LAPLACE)


def test_what_it_cannot_do_is_refused(valves):
    with pytest.raises(bh.InputError, match="no Markov chain"):
        bh.fit_bayes(valves, "weibull", tune=5, **LAPLACE)
    with pytest.raises(bh.InputError, match="let only the rate vary"):
        bh.fit_bayes(pipes(), QUADRATIC, group="plant", **LAPLACE)
    assert (
        bh.fit_bayes(pipes(), QUADRATIC, group="plant", vary="rate", draws=100, **LAPLACE).diagnostics.effective_draws
        > 1400
    )


def test_analyze_takes_it_with_groups():
    analysis = bh.analyze(pipes(), ["exponential", "piecewise"], group="plant", draws=300, **LAPLACE)
    assert "Laplace: importance sampling" in analysis.to_html()
