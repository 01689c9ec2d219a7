import numpy as np
import pytest

import bayes_hazard as bh
from bayes_hazard.model import shape_likelihood
from bayes_hazard.model.interpolation import interpolated
from tests.support import AGEING_FORMS, LIKELIHOODS, close


def test_smooth_stretches_are_interpolated_and_the_rest_is_not():
    points, calls = np.random.default_rng(1).uniform(-1, 3, 5000), []

    def function(at):
        calls.append(len(at))
        with np.errstate(divide="ignore"):
            return np.c_[np.exp(at) + np.abs(at - 2), np.log(np.maximum(at, 0))]

    found = interpolated(function, points)
    assert sum(calls) < 4000
    assert found == pytest.approx(function(points), abs=1e-9)


@pytest.mark.parametrize("kind", LIKELIHOODS)
@pytest.mark.parametrize("form", AGEING_FORMS)
def test_bands_of_large_records_are_those_of_the_plain_sums(form, kind, monkeypatch):
    data = bh.simulate([(i % 7, 8 + i % 5) for i in range(300)], "weibull", lambda0=1.5, beta=0.4, seed=1)

    def bands():
        posterior, mle = bh.fit_bayes(data, form, kind, method="exact"), bh.fit_mle(data, form, kind)
        return np.r_[posterior.hazard(), mle.hazard(interval="profile")]

    assert data.n_failures > shape_likelihood._WORTH_INTERPOLATING
    quick = bands()
    monkeypatch.setattr(shape_likelihood, "_WORTH_INTERPOLATING", np.inf)
    assert quick == close(bands(), 1e-8)
