import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.model.result import estimates_of
from tests.support import AGEING_FORMS, LIKELIHOODS, close, probability_below, single

pytestmark = pytest.mark.pymc
PROBABILITIES = np.array([0.5, 0.05, 0.95])


def assert_agrees(sampled, exact, ages):
    """Each sampled quantile lies within four Monte Carlo standard errors of its place in the exact posterior."""
    assert sampled.diagnostics._problems() == []
    size = min(sampled.diagnostics.min_ess_bulk, sampled.diagnostics.min_ess_tail)
    allowed = 4 * np.sqrt(PROBABILITIES * (1 - PROBABILITIES) / size)
    for age, *quantiles in sampled.hazard(ages).to_numpy():
        assert (abs(probability_below(exact, [age] * 3, quantiles) - PROBABILITIES) < allowed).all()
    for value, probability, error in zip(
        sampled.summary().iloc[0][["estimate", "lower", "upper"]], PROBABILITIES, allowed, strict=True
    ):
        assert abs(estimates_of(exact).quadrature.beta_cdf(value) - probability) < error


def both(data, form, likelihood="full", **options):
    return [bh.fit_bayes(data, form, likelihood, method=method, seed=1, **options) for method in ("nuts", "exact")]


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("form", AGEING_FORMS)
def test_agrees_with_the_exact_posterior(valves, form, likelihood):
    sampled, exact = both(valves, form, likelihood)
    assert_agrees(sampled, exact, [1e4, 7e4, 130032])
    assert sampled.probability_of_ageing == pytest.approx(exact.probability_of_ageing, abs=0.012)
    for posterior in (sampled, exact):
        assert list(az.summary(posterior.idata, var_names=["beta", "lambda0"]).index) == ["beta", "lambda0"]
        assert posterior.idata.posterior["lambda0"].shape == (4, 2000)


@pytest.mark.parametrize(
    ("failures", "form", "priors"),
    [
        ([2, 6, 7, 9], "exponential", "flat"),
        ([], "weibull", bh.Priors(bh.priors.lognormal(0.1, 5), reference_age=8)),
        ([7], "exponential", bh.Priors(bh.priors.jeffreys())),
        ([7], "exponential", bh.Priors(pm.Uniform.dist(0.05, 0.2), beta=pm.HalfNormal.dist(0.2))),
    ],
)
@pytest.mark.slow
def test_priors_agree_between_methods(failures, form, priors):
    assert_agrees(*both(single(failures), form, priors=priors), [2, 9])


def test_a_pymc_prior_is_the_distribution_given():
    posterior = bh.fit_bayes(single([3, 6]), "constant", method="exact", priors=bh.Priors(pm.Gamma.dist(2, 30)))
    assert posterior.hazard(1).iloc[0, 1:].tolist() == close(stats.gamma(4, scale=1 / 40).ppf(PROBABILITIES), 1e-3)
    assert "Gamma" in posterior.priors["rate at age 5"]


def test_a_prior_with_random_parameters_is_refused():
    with pytest.raises(bh.InputError, match="fixed parameters"):
        bh.fit_bayes(single([3]), "constant", priors=bh.Priors(pm.Gamma.dist(pm.Exponential.dist(1), 30)))


def test_the_seed_repeats_a_run(valves):
    first, again, other = (bh.fit_bayes(valves, "constant", seed=seed, progress=False) for seed in (5, 5, 6))
    assert first.summary().equals(again.summary())
    assert not first.summary().equals(other.summary())
    low, high = first.hazard(1, interval="hdi").iloc[0, 2:]
    assert [low, high] == close(np.ravel(az.hdi(first.idata.posterior["lambda0"].values.ravel(), 0.9)), 2e-3)


def test_a_bad_run_warns_everywhere(valves):
    with pytest.warns(bh.HazardWarning, match="draws are worth only"):
        analysis = bh.analyze(valves, ["exponential"], seed=1, draws=20, tune=2, target_accept=0.1)
    assert any(
        "draws are worth only" in text for text in analysis.to_dict()["forms"]["exponential"]["posterior"]["warnings"]
    )
    assert "Do not rely on the exponential posterior" in analysis.cross_check[0]
    assert "draws are worth only" in analysis.to_html()
