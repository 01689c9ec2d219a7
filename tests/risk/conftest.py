import numpy as np
import pytest

import bayes_hazard as bh
from tests.support import draws_of


@pytest.fixture(scope="session")
def constant(valves):
    """Its rate is gamma(47, 1063008 hours)."""
    return bh.fit_bayes(valves, "constant", method="exact", priors="flat", seed=1)


@pytest.fixture(scope="session")
def posterior(valves):
    return bh.fit_bayes(valves, "weibull", method="exact", seed=1)


@pytest.fixture(scope="session")
def weibull_draws(posterior):
    """β and λ₀, from which the tests work out their own Λ(t) = λ₀·t₀·(t/t₀)^(β + 1)/(β + 1)."""
    (beta,), log_lambda0 = draws_of(posterior)
    rate, t0 = np.exp(log_lambda0), posterior.form.t0
    return beta, rate, t0, lambda age: rate * t0 * (age / t0) ** (beta + 1) / (beta + 1)
