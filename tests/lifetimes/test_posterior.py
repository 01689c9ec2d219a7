import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_hazard as bh
from bayes_hazard import lifetimes
from tests.lifetimes.cases import TRUE, observed, true_life
from tests.support import close

pytestmark = pytest.mark.pymc
BEARINGS = bh.datasets.ball_bearings()


def sample(*arguments, **options):
    return lifetimes.fit(*arguments, method="nuts", seed=1, progress=False, **options)


@pytest.mark.parametrize("name", ["gamma", "lognormal", "log-logistic", "gompertz"])
@pytest.mark.slow
def test_posteriors_recover_parameters_and_agree_with_the_mle(name):
    times, events, entry, _ = observed(true_life(name).draw(200, seed=2), np.random.default_rng(12))
    posterior = sample(times, events, name, entry=entry, draws=500, tune=300)
    table, truth = posterior.summary(0.995), pd.Series(TRUE[name])
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    assert not posterior.diagnostics._problems()
    comparison = bh.compare(posterior, lifetimes.fit(times, events, name, entry=entry))
    assert comparison.table["probability_inside"].between(0.85, 0.95).all()


def test_bearings_against_closed_form_and_quadrature(tmp_path):
    import pymc as pm

    constant = sample(BEARINGS, distribution="exponential")
    conjugate = stats.gamma(23.5, scale=1 / (1.0001 * BEARINGS.exposure))
    assert constant.summary().loc["rate", ["estimate", "lower", "upper"]].tolist() == close(
        conjugate.ppf([0.5, 0.05, 0.95]), 0.02
    )

    weibull = sample(BEARINGS, priors={"shape": pm.Gamma.dist(9, 6), "rate": pm.LogNormal.dist(np.log(0.02), 0.3)})
    rate, shape = np.meshgrid(np.linspace(0.005, 0.03, 200), np.linspace(0.5, 4.5, 200))
    each = stats.weibull_min.logpdf(BEARINGS.failure_age, shape[..., None], scale=1 / rate[..., None])
    log_density = (
        each.sum(axis=-1) + stats.gamma.logpdf(shape, 9, scale=1 / 6) + stats.lognorm.logpdf(rate, 0.3, scale=0.02)
    )
    weight = special.softmax(log_density)
    assert weibull.summary()["mean"].tolist() == close([(weight * rate).sum(), (weight * shape).sum()], 0.01)

    ranking = bh.rank([constant, weibull])
    left_out = -special.logsumexp(special.log_softmax(log_density)[..., None] - each, axis=(0, 1)).sum()
    assert (ranking.table["model"][0], ranking.table["elpd"][0]) == ("weibull", close(left_out, 0.002))
    assert weibull.idata["log_likelihood"]["failures"].shape == (4, 2000, 23)

    comparison = bh.compare(weibull, lifetimes.fit(BEARINGS))
    edge = comparison.regions["credible region"].to_frame()
    inside = (rate > np.interp(shape, edge["shape"], edge["lower"], 1, 1)) & (
        rate < np.interp(shape, edge["shape"], edge["upper"])
    )
    assert weight[inside].sum() == pytest.approx(0.9, abs=0.015)
    assert [ax.get_ylabel() for ax in comparison.plot()] == [
        "Failure rate (per million revolutions)",
        "rate (per million revolutions)",
    ]

    weibull.save(tmp_path / "fit.nc")
    assert bh.load(tmp_path / "fit.nc").to_dict() == weibull.to_dict()


@pytest.mark.parametrize("effect", ["accelerated", "proportional"])
@pytest.mark.slow
def test_motorettes_agree_between_the_engines(effect):
    options = {"covariates": "temperature", "effect": effect}
    posterior, mle = sample(bh.datasets.motorettes(), **options), lifetimes.fit(bh.datasets.motorettes(), **options)
    assert not posterior.diagnostics._problems()
    ours, theirs = posterior.coefficients().iloc[0], mle.coefficients().iloc[0]
    assert abs(ours["estimate"] - theirs["estimate"]) < 0.8 * theirs["sd"]
    assert ours["probability_positive"] == 1
    _, _, lower, upper = posterior.quantile(0.5, at={"temperature": 130}).iloc[0]
    assert 15_000 < lower < 29_914 < upper < 80_000


def test_constant_causes_have_a_beta_posterior_for_their_share():
    frame = pd.DataFrame({"time": np.arange(1.0, 21), "mode": ["a"] * 6 + ["b"] * 14})
    fit = lifetimes.fit_causes(lifetimes.read(frame), "mode", "exponential", method="nuts", seed=1, progress=False)
    assert fit.probabilities().loc["a"].tolist() == close(stats.beta(6.5, 14.5).ppf([0.5, 0.05, 0.95]), 0.05)
