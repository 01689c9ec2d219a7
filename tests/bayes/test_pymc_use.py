"""What a PyMC or ArviZ user does with each kind of posterior."""

from functools import cache

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.bayes.compat import group
from bayes_hazard.bayes.pymc_priors import _as_text
from tests.support import MIXED, QUADRATIC, SHAPES, close, fleet, full_by_hand, pipes

pytestmark = [
    pytest.mark.pymc,
    pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning", "ignore:The effect of Potentials"),
]
QUICK = {"random_seed": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
BRIEF = {"seed": 1, "draws": 300, "chains": 2, "progress": False}
VALVES = bh.datasets.valves()


def items():
    life = np.random.default_rng(1).weibull(2, 40) * 9 / np.sqrt(pipes().labels["size"].astype(float))
    return bh.lifetimes.read(pd.DataFrame({"time": np.minimum(life, 8), "status": life < 8, **pipes().labels}))


def slow(name):
    return pytest.param(name, marks=pytest.mark.slow)


FITS = {
    "constant": lambda: bh.fit_bayes(VALVES, "constant", method="exact", **BRIEF),
    "exact": lambda: bh.fit_bayes(VALVES, "weibull", method="exact", **BRIEF),
    "nuts": lambda: bh.fit_bayes(VALVES, "exponential", **BRIEF),
    "conditional": lambda: bh.fit_bayes(VALVES, "linear", "conditional", method="exact", **BRIEF),
    "own priors": lambda: bh.fit_bayes(
        VALVES,
        "weibull",
        "conditional",
        method="exact",
        priors=bh.Priors(bh.priors.lognormal(5e-5, 3), beta=pm.Uniform.dist(-0.5, 2)),
        **BRIEF,
    ),
    "pooled": lambda: bh.fit_bayes(pipes(), "weibull", group="plant", **BRIEF),
    "lifetime": lambda: bh.lifetimes.fit(items(), method="nuts", **BRIEF),
    "two parameters": lambda: bh.fit_bayes(pipes(), QUADRATIC, covariates="material + size", offset="length", **BRIEF),
    "nested": lambda: bh.fit_bayes(pipes(), "linear", group=["plant", "component"], correlated=True, **BRIEF),
    "gamma": lambda: bh.fit_bayes(pipes(), "constant", group="plant", population="gamma", **BRIEF),
    "unpooled": lambda: bh.fit_bayes(pipes(), "exponential", group="plant", pooling="none", **BRIEF),
    "pooled conditional": lambda: bh.fit_bayes(pipes(), "exponential", "conditional", group="plant", **BRIEF),
    "pooled lifetime": lambda: bh.lifetimes.fit(items(), group="plant", covariates="size", method="nuts", **BRIEF),
}
KINDS = [*list(FITS)[:5], *map(slow, list(FITS)[5:])]


@cache
def fit_of(kind):
    return FITS[kind]()


def test_a_prediction_added_to_the_model_uses_the_posterior():
    post = bh.fit_bayes(VALVES, "constant", method="exact", seed=1)
    with post.model as m:
        pm.Poisson("next", m["lambda0"] * 1e5)
        drawn = pm.sample_posterior_predictive(post.idata, var_names=["next"], random_seed=1, progressbar=False)
    expected = stats.nbinom(47.5, 1063008 / (1063008 + 1e5))
    counts = group(drawn, "posterior_predictive")["next"].values
    assert [counts.mean(), counts.std()] == close([expected.mean(), expected.std()], 0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_and_idata_have_the_same_variables(kind):
    fit = fit_of(kind)
    model, posterior = fit.model, group(fit.idata, "posterior")
    names = [each.name for each in (*model.free_RVs, *model.deterministics)]
    assert sorted(names) == sorted(posterior.data_vars)
    assert all(name.isidentifier() and "depth" not in name for name in names)
    # PyMC takes the free variables from idata, and computes the rest from them.
    with model.copy() as copy:
        echoes = [pm.Deterministic(f"{name} again", 1.0 * copy[name]).name for name in names]
        free = fit.idata.copy()
        for each in model.deterministics:
            del free["posterior"][each.name]
        drawn = pm.sample_posterior_predictive(free, var_names=echoes, progressbar=False, **QUICK)
    for name in names:
        again = group(drawn, "posterior_predictive")[f"{name} again"].values
        assert again == pytest.approx(posterior[name].values, rel=1e-7, abs=1e-300), name


@pytest.mark.parametrize("kind", KINDS)
def test_prior_draws_and_log_priors(kind):
    fit = fit_of(kind)
    model, posterior, log_prior = fit.model, group(fit.idata, "posterior"), group(fit.idata, "log_prior")
    with model:
        prior = group(pm.sample_prior_predictive(50, **QUICK), "prior")
    assert set(prior.data_vars) == set(posterior.data_vars)
    assert all(np.isfinite(prior[each.name]).all() and prior[each.name].std() > 0 for each in model.free_RVs)
    assert set(log_prior.data_vars) <= {each.name for each in model.free_RVs}
    for name, values in log_prior.data_vars.items():
        expected = [pm.logp(model[name], value).eval(mode="FAST_COMPILE") for value in posterior[name].values[0, :2]]
        assert values.values[0, :2] == pytest.approx(np.array(expected), abs=1e-6), name


@pytest.mark.parametrize("kind", KINDS)
def test_the_models_density_is_that_of_the_draws(kind):
    """At a posterior's draws, the gradient of its log density has a mean of 0 in each unconstrained variable."""
    fit = fit_of(kind)
    model, posterior = fit.model, group(fit.idata, "posterior").stack(each=["chain", "draw"]).transpose("each", ...)
    gradient = model.compile_fn(model.dlogp(), inputs=model.value_vars, mode="FAST_COMPILE")
    forward = [
        rv if (transform := model.rvs_to_transforms[rv]) is None else transform.forward(rv, *rv.owner.inputs)
        for rv in model.free_RVs
    ]
    unconstrained = pm.compile(model.free_RVs, forward, mode="FAST_COMPILE", on_unused_input="ignore")
    draws = zip(*(posterior[each.name].values[::3] for each in model.free_RVs), strict=True)
    names = [each.name for each in model.value_vars]
    slopes = np.array([gradient(dict(zip(names, unconstrained(*draw), strict=True))) for draw in draws])
    assert (np.abs(slopes.mean(axis=0)) < 0.35 * slopes.std(axis=0)).all()


def test_prior_draws_of_a_transformed_parameter_follow_the_stated_prior():
    with fit_of("exact").model:
        prior = group(pm.sample_prior_predictive(2000, **QUICK), "prior")
    assert stats.kstest(np.log1p(prior["beta"].values.ravel()), stats.norm(0, 1.5).cdf).pvalue > 0.01


@pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="Power-scaling came with ArviZ 1.")
@pytest.mark.parametrize("kind", KINDS)
def test_power_scaling_works(kind):
    idata = fit_of(kind).idata
    assert np.isfinite(az.psense(idata).to_stacked_array("each", [])).all()
    # ArviZ's summary has a dimension of its own called "component".
    names = [name for name in group(idata, "posterior").data_vars if not name.endswith("_by_component")]
    assert np.isfinite(az.psense_summary(idata, var_names=names)[["prior", "likelihood"]].to_numpy(float)).all()


@pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="Power-scaling came with ArviZ 1.")
def test_power_scaling_finds_a_prior_that_fights_the_records():
    fit = bh.fit_bayes(VALVES, "constant", method="exact", priors=bh.Priors(bh.priors.gamma(50, 5e6)), seed=1)
    fought, default = (az.psense_summary(each.idata).loc["rate", "prior"] for each in (fit, fit_of("constant")))
    assert default < 0.05 < fought


@pytest.mark.parametrize("kind", ["exact", "conditional", "pooled", slow("pooled conditional")])
def test_loo_pit_works(kind):
    idata = fit_of(kind).idata
    pit = az.loo_pit(idata)["failures"].values if hasattr(az, "psense_summary") else az.loo_pit(idata, y="failures")
    assert len(pit) == len(group(idata, "log_likelihood")["component"])
    assert ((pit >= 0) & (pit <= 1)).all()
    assert 0.3 < pit.mean() < 0.8


@pytest.mark.slow
def test_an_own_model_reaches_loo():
    data = fleet(MIXED)
    with pm.Model() as model:
        beta, rate = pm.Normal("beta", 0, 0.1), pm.LogNormal("rate", -1, 0.3)
        bh.potentials.full(data, "exponential", beta=beta, lambda0=rate)
        idata = pm.sample(300, tune=300, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False)
        bh.potentials.compute_log_likelihood(idata)
    pointwise, draw = (
        group(idata, "log_likelihood")["likelihood"][1, 7],
        group(idata, "posterior").isel(chain=1, draw=7),
    )
    by_hand = [
        full_by_hand({name: MIXED[name]}, SHAPES["exponential"], float(draw["beta"]), float(draw["rate"]))
        for name in "abcd"
    ]
    assert pointwise.values == close(by_hand, 1e-9)
    assert len(az.loo(idata, pointwise=True).pareto_k) == 4
    with pm.Model(), pytest.raises(bh.InputError, match="no potential"):
        bh.potentials.compute_log_likelihood(idata)
    del idata["posterior"]["rate"]
    with pytest.raises(bh.InputError, match="no draws of rate"):
        bh.potentials.compute_log_likelihood(idata, model)


def test_a_pymc_prior_is_described_by_the_numbers_that_pymc_takes():
    described = {
        "Gamma(2, beta=5)": pm.Gamma.dist(2, 5),
        "Gamma(4, beta=2)": pm.Gamma.dist(mu=2, sigma=1),
        "Exponential(lam=4)": pm.Exponential.dist(4),
        "Normal(0, 0.5)": pm.Normal.dist(0, tau=4),
    }
    assert list(map(_as_text, described.values())) == list(described)
    priors = bh.Priors(pm.Gamma.dist(2, 5e4))
    assert list(bh.fit_bayes(VALVES, "constant", method="exact", priors=priors).priors.values()) == [
        "Gamma(2, beta=5e+04)"
    ]
