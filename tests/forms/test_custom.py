import numpy as np
import pytest
from scipy import optimize

import bayes_hazard as bh
from tests.support import LIKELIHOODS, OWN_EXPONENTIAL, QUADRATIC, close, single


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_two_functions_reproduce_the_built_in_form(valves, likelihood):
    own, built_in = (bh.fit_mle(valves, form, likelihood) for form in (OWN_EXPONENTIAL, "exponential"))
    assert own.summary().to_numpy() == close(built_in.summary().to_numpy())
    assert own.hazard().to_numpy() == close(built_in.hazard().to_numpy(), 1e-5)


def test_exact_posterior_of_an_own_form(valves):
    own, built_in = (
        bh.fit_bayes(valves, f, method="exact", priors="flat", seed=1) for f in (OWN_EXPONENTIAL, "exponential")
    )
    assert own.hazard().to_numpy() == close(built_in.hazard().to_numpy(), 1e-5)
    assert own.probability_of_ageing == pytest.approx(0.990, abs=0.004)


@pytest.fixture(scope="module")
def bathtub_data():
    return bh.simulate([(0, 10)] * 300, QUADRATIC, lambda0=1.0, beta=[-0.8, 0.01], seed=4)


def test_several_parameters_against_a_plain_optimiser(bathtub_data):
    ages = bathtub_data.failure_age

    def loss(x):
        fade, wear, rate = -np.exp(x[0]), np.exp(x[1]), np.exp(x[2])
        expected = 300 * rate * (np.expm1(10 * fade) / fade + wear * 1000 / 3)
        return expected - np.log(rate * (np.exp(fade * ages) + wear * ages**2)).sum()

    best = optimize.minimize(loss, [0, -4, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    mle = bh.fit_mle(bathtub_data, QUADRATIC)
    table = mle.summary()
    assert table["estimate"].to_numpy() == close(np.exp(best.x) * [-1, 1, 1], 1e-5)
    assert (abs(table["estimate"] - [-0.8, 0.01, 1.0]) < 3 * table["sd"]).all()


def test_score_region_of_several_parameters(bathtub_data):
    full, conditional = (bh.fit_mle(bathtub_data, QUADRATIC, likelihood) for likelihood in LIKELIHOODS)
    normal, score = (fit.summary().iloc[:2] for fit in (full, conditional))
    # With 1,400 failures the two kinds of interval nearly agree.
    assert (abs(score[["lower", "upper"]] - normal[["lower", "upper"]]).max(axis=1) < 0.3 * normal["sd"]).all()
    assert (conditional.hazard()["lower"] < full.hazard()["lower"]).all()
    assert conditional.score_test([-0.8, 0.01]).p_value > 0.01 > conditional.score_test([-0.4, 0.01]).p_value


def test_a_parameter_on_its_bound_is_stated():
    mle = bh.fit_mle(single([0.1, 0.2, 0.4, 0.5, 0.9, 1.3]), QUADRATIC)
    assert (mle.status, mle.beta[1]) == ("on a bound", 0)


def test_an_integral_that_does_not_match_is_refused(valves):
    wrong = bh.CustomForm("wrong", QUADRATIC.log_h, lambda t, beta, xp: t, QUADRATIC.parameters)
    with pytest.raises(bh.InputError, match="integrates from 0 to"):
        bh.fit_mle(valves, wrong)


@pytest.mark.pymc
@pytest.mark.slow
def test_nuts_recovers_several_parameters(bathtub_data):
    posterior = bh.fit_bayes(bathtub_data, QUADRATIC, seed=1, draws=1000)
    table = posterior.summary()
    assert posterior.warnings == ()
    assert (abs(table["estimate"] - [-0.8, 0.01, 1.0]) < 3 * table["sd"]).all()
    comparison = bh.compare(posterior, bh.fit_mle(bathtub_data, QUADRATIC))
    assert comparison.verdict.adequate
    assert len(comparison.plot()) == 1


def test_a_form_with_a_step():
    step = bh.CustomForm(
        "step",
        lambda t, beta, xp: beta[0] * (t > 3.7),
        lambda t, beta, xp: np.minimum(t, 3.7) + xp.exp(beta[0]) * np.maximum(t - 3.7, 0),
        [bh.Parameter("jump")],
    )
    mle = bh.fit_mle(single([1, 2, 4, 5, 6, 7, 8, 9, 9.5]), step)
    assert [mle.lambda0, mle.beta] == close([2 / 3.7, np.log(7 / 6.3 / (2 / 3.7))])
    misplaced = bh.CustomForm("step", lambda t, beta, xp: beta[0] * (t > 4), step.integral, step.parameters)
    with pytest.raises(bh.InputError, match="integrates from 0 to"):
        bh.fit_mle(single([1, 5]), misplaced)
