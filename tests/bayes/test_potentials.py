import numpy as np
import pymc as pm
import pytest

import bayes_hazard as bh
from tests.support import LIKELIHOODS, MIXED, QUADRATIC, SHAPES, close, conditional_by_hand, fleet, full_by_hand

pytestmark = pytest.mark.pymc
BETAS = {
    "exponential": [0, 1e-9, 0.004, 0.02, -0.7, 2],
    "linear": [0, 1e-9, -0.08, 3],
    "weibull": [0, 1e-9, -0.6, 4],
    "quadratic": [[-0.3, 0.02]],
}


def compiled(likelihood, form, data, shape=(), rates=()):
    """The log density and its gradient in β, evaluated without the cost of compiling."""
    with pm.Model() as model:
        beta = pm.Flat("beta", shape=shape)
        if likelihood == "full":
            bh.potentials.full(data, form, beta=beta, lambda0=rates or 0.3)
        else:
            bh.potentials.conditional(data, form, beta=beta)
    function = model.compile_fn([model.logp(), model.dlogp()], mode="FAST_COMPILE")
    return lambda beta: function({"beta": np.array(beta, dtype=float)})


def by_hand(likelihood, name, beta, components=MIXED, rates=0.3):
    if likelihood == "full":
        return full_by_hand(components, SHAPES[name], beta, rates)
    return conditional_by_hand(components, SHAPES[name], beta)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("name", BETAS)
def test_value_and_gradient(name, likelihood):
    shape = np.shape(BETAS[name][0])
    function = compiled(likelihood, QUADRATIC if shape else name, fleet(MIXED), shape)
    for beta in BETAS[name]:
        value, gradient = function(beta)
        steps = 1e-6 * np.eye(np.size(beta)).reshape(-1, *shape)
        slopes = [by_hand(likelihood, name, beta + step) - by_hand(likelihood, name, beta - step) for step in steps]
        assert value == close(by_hand(likelihood, name, beta), 1e-10)
        assert gradient == close(np.array(slopes) / 2e-6, 1e-5)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("form", ["exponential", "linear", "weibull"])
def test_equals_the_numpy_likelihood_at_the_mle(valves, form, likelihood):
    mle = bh.fit_mle(valves, form, likelihood)
    assert compiled(likelihood, form, valves, rates=mle.lambda0)(mle.beta)[0] == close(mle.log_likelihood, 1e-12)


def test_constant_form():
    with pm.Model():
        full = bh.potentials.full(fleet(MIXED), "constant", lambda0=0.3)
        conditional = bh.potentials.conditional(fleet(MIXED), "constant", name="conditional")
    for likelihood, potential in zip(LIKELIHOODS, (full, conditional), strict=True):
        assert potential.eval(mode="FAST_COMPILE") == close(by_hand(likelihood, "constant", None))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_a_value_for_each_component(likelihood):
    betas, rates = [0.5, -0.2, 0, 1], [0.1, 0.2, 0.3, 0.4]
    parts = zip(sorted(MIXED), betas, rates, strict=True)
    expected = sum(by_hand(likelihood, "weibull", beta, {name: MIXED[name]}, rate) for name, beta, rate in parts)
    assert compiled(likelihood, "weibull", fleet(MIXED), (4,), rates)(betas)[0] == close(expected)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_outside_the_forms_range_is_impossible():
    assert compiled("full", "linear", fleet(MIXED))(-0.085)[0] == -np.inf


def test_gradient_near_weibull_minus_one():
    late = {"a": ([(2, 10)], [3, 4], False)}
    gradient = compiled("conditional", "weibull", fleet(late))(-1 + 1e-12)[1]
    assert gradient == close([np.log(12 / 20)])


def test_a_vector_of_the_wrong_length_is_refused():
    with pytest.raises(bh.InputError, match="each of the 4 components"):
        compiled("full", "weibull", fleet(MIXED), (3,))
