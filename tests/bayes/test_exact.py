import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayes_hazard as bh
from tests.support import AGEING_FORMS, LIKELIHOODS, QUADRATIC, close, draws_of, fleet, single


def exact(data, form, likelihood="full", **options):
    return bh.fit_bayes(data, form, likelihood, method="exact", seed=1, **options)


@pytest.mark.parametrize(
    ("likelihood", "beta", "ageing"),
    [("full", [3.113e-6, 1.078e-5, 1.865e-5], 0.990), ("conditional", [2.730e-6, 1.350e-5, 2.465e-5], 0.98063)],
)
def test_valves_with_flat_priors(valves, likelihood, beta, ageing):
    # From independent computations with SciPy; 0.98063 is by adaptive quadrature.
    posterior = exact(valves, "exponential", likelihood, priors="flat")
    assert posterior.summary().loc["beta", ["lower", "estimate", "upper"]].tolist() == close(beta, 1e-3)
    assert posterior.probability_of_ageing == pytest.approx(ageing, abs=5e-4)


def test_valves_hazard_with_flat_priors(valves):
    band = exact(valves, "exponential", priors="flat").hazard(130032)
    assert list(band) == ["age", "estimate", "lower", "upper"]
    assert band.iloc[0, 1:].tolist() == close([7.919e-5, 4.919e-5, 1.225e-4], 5e-4)


def test_flat_weibull_from_age_zero_is_gamma():
    ages = np.array([2, 5, 7, 9.5])
    posterior = exact(single(ages), "weibull", priors="flat")
    shape = stats.gamma(5, scale=-1 / np.log(ages / 10).sum())
    row = posterior.summary().loc["beta"]
    assert (row[["lower", "estimate", "upper", "mean"]] + 1).tolist() == close(
        [*shape.ppf([0.05, 0.5, 0.95]), shape.mean()], 2e-4
    )
    assert row["sd"] == close(shape.std())
    assert posterior.cumulative_hazard(10).iloc[0, 1:].tolist() == close(stats.gamma(4).ppf([0.5, 0.05, 0.95]))
    low, high = posterior.summary(interval="hdi").loc["beta", ["lower", "upper"]] + 1
    assert (shape.cdf(high) - shape.cdf(low), shape.pdf(low)) == close((0.9, shape.pdf(high)), 0.01)


@pytest.mark.parametrize("failures", [[], [3, 6]])
@pytest.mark.parametrize(
    ("prior", "alpha", "beta"),
    [
        (bh.priors.gamma(2, 30), 2, 30),
        (bh.priors.jeffreys(), 0.5, 0),
        (bh.priors.constrained_noninformative(0.01), 0.5, 50),
    ],
)
def test_gamma_priors_are_conjugate(prior, alpha, beta, failures):
    band = exact(single(failures), "constant", priors=bh.Priors(prior)).hazard(1, moments=True).iloc[0]
    truth = stats.gamma(alpha + len(failures), scale=1 / (beta + 10))
    assert band.iloc[1:].tolist() == close(
        [*truth.ppf([0.5, 0.05, 0.95]), truth.mean(), truth.ppf(0.95) / truth.median()]
    )


def test_hdi_is_the_shortest_interval():
    truth = stats.gamma(3, scale=0.1)
    tail = optimize.brentq(lambda p: truth.pdf(truth.ppf(p)) - truth.pdf(truth.ppf(p + 0.9)), 1e-9, 0.09)
    band = exact(single([1, 2, 3]), "constant", priors="flat").hazard(1, interval="hdi")
    assert band.iloc[0, 2:].tolist() == close(truth.ppf([tail, tail + 0.9]), 1e-3)


def test_lognormal_prior_has_the_stated_mean_and_error_factor():
    posterior = exact(single([], end=1e-9), "constant", priors=bh.Priors(bh.priors.lognormal(1e-3, 10)))
    assert posterior.hazard(0, moments=True).iloc[0][["mean", "error_factor"]].tolist() == close([1e-3, 10], 1e-3)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_prior_at_a_reference_age_against_a_plain_grid(likelihood):
    ages, sigma = np.array([2, 7, 8.5]), np.log(3) / stats.norm.ppf(0.95)
    beta, log_rate = np.meshgrid(np.linspace(-2, 2, 1600), np.linspace(-13, 3, 1920), indexing="ij")
    v = (np.exp(beta * (10 - 2)) - np.exp(beta * (0 - 2))) / beta
    shape = stats.norm.pdf(beta, 0, 0.4) * np.exp(beta * (ages - 2).sum()) / v**3
    count = stats.norm.pdf(log_rate, np.log(0.1) - sigma**2 / 2, sigma) * stats.poisson.pmf(3, np.exp(log_rate) * v)
    weight = shape * (count if likelihood == "full" else count / count.sum(axis=1, keepdims=True))
    hazard = np.exp(log_rate + beta * (9 - 2))
    expected = np.quantile(hazard, [0.5, 0.05, 0.95], weights=weight, method="inverted_cdf")

    priors = bh.Priors(bh.priors.lognormal(0.1, 3), reference_age=2)
    band = exact(single(ages), "exponential", likelihood, priors=priors).hazard(9, moments=True).iloc[0]
    assert band.iloc[1:5].tolist() == close([*expected, np.average(hazard, weights=weight)], 1e-3)


def test_default_linear_prior_is_arcsine_in_the_old_ends_share():
    ages = np.array([2, 7, 8.5]) / 10

    def likelihood(share):
        return np.prod((1 - share) * (1 - ages) + share * ages) * stats.arcsine.pdf(share)

    expected = integrate.quad(likelihood, 0.5, 1)[0] / integrate.quad(likelihood, 0, 1)[0]
    for center in (False, True, 2.0):
        assert exact(single(10 * ages), "linear", center=center).probability_of_ageing == close(expected, 1e-4)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("form", AGEING_FORMS)
@pytest.mark.parametrize("failures", [[], [10]])
def test_zero_or_one_failure_gives_a_posterior(form, likelihood, failures):
    with pytest.warns(bh.HazardWarning, match="the prior"):
        posterior = exact(single(failures), form, likelihood)
    count = stats.gamma(1 + len(failures), scale=1 / 1.0001)
    assert posterior.cumulative_hazard(10).iloc[0, 1:].tolist() == close(count.ppf([0.5, 0.05, 0.95]))
    assert failures or posterior.probability_of_ageing == close(0.5, 1e-4)


@pytest.mark.parametrize(
    ("data", "form", "likelihood", "cause"),
    [
        (single([]), "constant", "full", "no failures"),
        (single([2, 5, 7]), "linear", "full", "goes to infinity"),
        (single([10]), "weibull", "full", "goes to infinity"),
        (single([0]), "exponential", "full", "goes to −infinity"),
        (fleet({"a": ([(0, 9)], [9], True), "b": ([(0, 12)], [], False)}), "exponential", "conditional", "infinity"),
    ],
)
@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_improper_posteriors_are_refused(data, form, likelihood, cause, method):
    with pytest.raises(bh.InputError, match=cause) as caught:
        bh.fit_bayes(data, form, likelihood, method=method, priors="flat")
    assert "improper" in str(caught.value)


def test_a_sharp_posterior_is_found():
    data = bh.simulate([(0, 10)] * 100, "weibull", lambda0=300, beta=2, seed=1)
    assert exact(data, "weibull").hazard().to_numpy() == close(bh.fit_mle(data, "weibull").hazard().to_numpy(), 1e-3)


def test_a_mean_that_does_not_exist_is_not_given(valves):
    with pytest.warns(bh.HazardWarning, match="far tail"):
        assert np.isnan(exact(valves, "linear").summary().loc["beta", "mean"])


def test_a_linear_hazard_stops_at_zero():
    posterior = exact(single([1, 1.5, 2, 3, 4]), "linear")
    with pytest.warns(bh.HazardWarning, match="not positive with probability"):
        assert posterior.hazard(30)["estimate"][0] == 0
    assert (posterior.cumulative_hazard([10, 20, 30])["lower"].diff()[1:] >= 0).all()


def test_credible_region_holds_its_level(valves):
    posterior = exact(valves, "weibull")
    region = posterior.region(0.8)
    (beta,), log_lambda0 = draws_of(bh.fit_bayes(valves, "weibull", method="exact", seed=2))
    lower = np.interp(beta, region.beta, region.log_lower, np.inf, np.inf)
    upper = np.interp(beta, region.beta, region.log_upper)
    assert ((lower < log_lambda0) & (log_lambda0 < upper)).mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("form", "options", "cause"),
    [
        (QUADRATIC, {}, "at most one parameter"),
        ("weibull", {"tune": 10}, "takes no tune"),
        ("weibull", {"priors": "vague"}, "default, flat"),
        ("weibull", {"priors": bh.Priors(bh.priors.jeffreys(), reference_age=0)}, "zero or infinite"),
        ("weibull", {"priors": bh.Priors(stats.gamma(1))}, "PyMC distribution"),
        ("weibull", {"priors": bh.Priors(beta={"shape": "flat"})}, "must be one of beta"),
    ],
)
def test_bad_arguments(valves, form, options, cause):
    with pytest.raises(bh.InputError, match=cause):
        exact(valves, form, **options)


@pytest.mark.parametrize(
    ("form", "words"), [("weibull", "can fall by a factor of 1.17"), ("linear", "rise .* by a factor of 1.17")]
)
def test_a_narrow_range_of_ages_warns_of_the_forms_limits(form, words):
    with pytest.warns(bh.HazardWarning, match=words):
        exact(single(np.linspace(31, 35, 10), 30, 35), form)


def test_a_prior_that_fights_the_data_warns(valves):
    assert exact(valves, "exponential").warnings == ()
    priors = bh.Priors(bh.priors.gamma(100, 1e6), reference_age=0)
    assert "priors pull β" in exact(valves, "exponential", priors=priors).warnings[0]
