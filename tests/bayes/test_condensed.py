from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import bayes_hazard as bh
from bayes_hazard.bayes import condensed
from bayes_hazard.forms import make_form
from tests.support import AGEING_FORMS, close

PLANT = np.repeat(np.arange(5), [100, 60, 38, 1, 1])


@pytest.fixture(scope="module")
def fleet():
    """Some from new and some with late entry. The last plant has one window, from new."""
    rng = np.random.default_rng(1)
    start = rng.uniform(1, 6, 200) * (np.arange(200) % 3 != 1)
    data = bh.simulate(np.c_[start, start + rng.uniform(2, 6, 200)], "weibull", lambda0=3.5, beta=0.4, t0=6, seed=1)
    return replace(data, labels={"plant": PLANT.astype(str).astype(object)})


def plain(form, data, beta):
    log_v = form.log_integral(data.window_start, data.window_end, [beta])
    return np.array([special.logsumexp(log_v[plant == PLANT]) for plant in range(5)])


@pytest.mark.parametrize("size", [2, 4, 8, 16])
@pytest.mark.parametrize(("name", "betas"), [("exponential", (-1.5, -0.2, 0, 0.4, 2)), ("weibull", (-0.9, 0, 1, 6))])
def test_the_gauss_rule_is_low_by_no_more_than_its_bound(fleet, name, betas, size):
    form = make_form(name, fleet)
    exposure = condensed._exposure(form, fleet, PLANT, size)
    for beta in betas:
        error = -np.expm1(exposure.log_values([beta], np) - plain(form, fleet, beta))
        assert (error > -1e-13).all()
        assert (error <= exposure.relative_error(np.array([[beta]])) + 1e-13).all()
    assert exposure.holds(np.array([[betas[1]], [betas[-2]]]), np.full(5, 1000)) == (size >= 8)


@pytest.mark.parametrize("z", [-30, -3, 0.5, 8, 30])
def test_linear_sums_are_the_plain_ones_up_to_the_bounds(fleet, z):
    form = make_form("linear", fleet, center=True)
    beta = form.beta_at([z])
    assert condensed._exposure(form, fleet, PLANT, 1).log_values(beta, np) == close(plain(form, fleet, beta[0]), 1e-12)
    assert fleet.n_failures > 2000
    assert condensed.total_log_h(form, fleet.failure_age, beta, np) == close(
        form.log_h(fleet.failure_age, beta).sum(), 1e-11
    )


@pytest.mark.pymc
@pytest.mark.parametrize("form", AGEING_FORMS)
def test_nuts_on_condensed_records_gives_the_exact_posterior(fleet, form):
    from bayes_hazard.bayes.sampling import _condensed

    exact = bh.fit_bayes(fleet, form, method="exact")
    assert _condensed(exact._target, 0 * PLANT, 0) is not None
    sampled = bh.fit_bayes(fleet, form, seed=1, progress=False)
    assert sampled.hazard().to_numpy() == close(exact.hazard().to_numpy(), 0.01)


@pytest.mark.pymc
@pytest.mark.parametrize("form", ["exponential", "weibull"])
def test_the_condensed_hierarchical_density_is_the_plain_one(fleet, form):
    from bayes_hazard.bayes.compiler.template import Template
    from bayes_hazard.bayes.pooling.model import build_pooled_model
    from bayes_hazard.bayes.pooling.structure import make_structure
    from bayes_hazard.bayes.pooling.target import make_pooled_target
    from bayes_hazard.bayes.sampling import _condensed
    from bayes_hazard.inference.design import Design
    from bayes_hazard.inference.groups import nest

    shape = make_form(form, fleet)
    structure = make_structure(nest(fleet, "plant"), shape, "full", None, None, False, None)
    target = make_pooled_target(fleet, shape, "full", "default", structure, Design.empty(fleet))
    exposure = _condensed(target.base, PLANT, 1)
    assert exposure is not None
    short, long = (Template(build_pooled_model(target, each), {}).expected[0] for each in (exposure, None))
    assert short == pytest.approx(long, abs=1e-8)


@pytest.mark.pymc
def test_draws_beyond_the_rule_are_thrown_away(fleet, monkeypatch):
    from bayes_hazard.bayes import sampling

    monkeypatch.setattr(
        sampling, "_condensed", lambda target, group, spread: condensed._exposure(target.form, fleet, group, 1)
    )
    sampled, exact = (
        bh.fit_bayes(fleet, "exponential", seed=1, progress=False),
        bh.fit_bayes(fleet, "exponential", method="exact"),
    )
    assert sampled.hazard().to_numpy() == close(exact.hazard().to_numpy(), 0.01)
