import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from tests.support import close


def separate(failures, exposure):
    return bh.fit_mle(
        bh.read(pd.DataFrame({"failures": failures, "exposure": exposure})), "constant", group="component"
    )


def test_against_scipys_negative_binomial():
    failures, exposure = np.array([0, 1, 14, 3, 22, 2]), np.array([5, 9, 8, 20, 11, 3])

    def loss(x):
        return -stats.nbinom.logpmf(failures, np.exp(x[0]), 1 / (1 + exposure / np.exp(x[1]))).sum()

    alpha, beta = np.exp(optimize.minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-12).x)
    result = bh.empirical_bayes(separate(failures, exposure))
    assert (result.alpha, result.beta) == close((alpha, beta), 1e-5)
    assert result.table["upper"].tolist() == close(
        stats.gamma.ppf(0.95, alpha + failures, scale=1 / (beta + exposure)), 1e-5
    )


def test_no_spread_is_stated():
    with pytest.warns(bh.HazardWarning, match="one rate"):
        result = bh.empirical_bayes(separate([5, 5, 5], 10))
    assert (result.alpha, result.table["mean"].tolist()) == (np.inf, close([0.5] * 3))


def test_several_ages_are_refused(valves):
    with pytest.raises(bh.InputError, match="age must be a finite number"):
        bh.empirical_bayes(bh.fit_mle(valves, "weibull", group="plant"), [1e4, 1e5])
