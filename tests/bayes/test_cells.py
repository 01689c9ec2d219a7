"""The cells against the exact likelihood, and the analytic derivatives against differences of the log likelihood."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.engines.laplace.peak import climb, expand
from bayes_hazard.model.columns import dense
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.result import estimates_of
from tests.support import QUADRATIC, dated_fleet, pipes
from validation.calibration.fleets import KINDS, make_fleet
from validation.calibration.repairs import history_table

EVERY_TERM = {"calendar": "smooth", "scatter": True, "season": True, "change": "modified", "vintage": True}
EVERY_TERM |= {"crossed": "maker", "curves": "plant", "covariates": "log(size)", "offset": "size"}


@cache
def records(kind):
    data = bh.simulate(dated_fleet(40), "exponential", lambda0=0.4, beta=0.04, frailty=0.4, repeats=(0.2, 0.02), seed=1)
    if kind == "timed":
        return data
    if kind == "undated":
        return pipes()
    if kind == "many windows":
        ages = np.random.default_rng(1).uniform([0, 10], [5, 20], (500, 2))
        return bh.simulate(ages, "weibull", lambda0=0.1, beta=0.5, seed=1)
    if kind == "repaired":
        events = history_table(40, 7, 2, ("kijima1", 0.6), ("kijima2", 0.4), 3, np.random.default_rng(1), 0.5)
        return replace(bh.read(events), installed=np.arange(40.0) % 7)
    if kind == "items":
        life = np.random.default_rng(1).weibull(2, 40) * 9
        return bh.lifetimes.read(pd.DataFrame({"time": life.clip(0, 8), "status": 1 * (life < 8), **pipes().labels}))
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"component": data.components, **data.labels}).loc[np.arange(40).repeat(30)]
    start = (
        data.window_start.repeat(30)
        + np.tile(np.arange(30), 40) * (data.window_end - data.window_start).repeat(30) / 30
    )
    if kind == "counts":
        rows = rows.assign(start=start, end=start + 0.05, failures=rng.poisson(0.5, len(rows)))
    else:
        rows = rows.assign(age=start + 0.1, demands=5, failures=rng.binomial(5, 0.1, len(rows)))
    return replace(
        bh.read(rows, time_unit="years", labels=list(data.labels)), installed=data.installed, epoch=data.epoch
    )


CASES = {
    "every term": ("timed", "spline", EVERY_TERM | {"frailty": True, "repeats": True, "priors": "shrinking"}),
    "repeats alone": ("timed", "weibull", {"repeats": True}),
    "a threshold": ("timed", "threshold", {"calendar": "trend", "curves": "plant"}),
    "steps": ("timed", "piecewise", {"change": "2012-06-01", "group": "plant", "frailty": True}),
    "own curves": ("timed", "weibull", {"group": ["plant", "component"], "correlated": True, "scatter": True}),
    "a stated rate": ("undated", "linear", {"priors": bh.Priors(bh.priors.lognormal(0.3, 5), 2.0)}),
    "a stated rate, pooled": (
        "undated",
        "exponential",
        {"group": "plant", "priors": bh.Priors(bh.priors.lognormal(0.3, 5), 2.0)},
    ),
    "no pooling": ("undated", "weibull", {"group": "plant", "pooling": "none"}),
    "two shapes for each group": ("undated", QUADRATIC, {"group": "plant"}),
    "conditional": ("undated", "exponential", {"likelihood": "conditional", "group": "plant"}),
    "many windows": ("many windows", "weibull", {}),
    "counts": ("counts", "spline", EVERY_TERM | {"frailty": True}),
    "demands": ("demands", "exponential", EVERY_TERM | {"frailty": True}),
    "plain demands": ("demands", "weibull", {}),
    "repairs": ("repaired", "weibull", {"repair": "kijima1", "maintenance": "kijima2", "calendar": "trend"}),
    "lifetimes": ("items", "weibull", {"covariates": "material", "group": "plant"}),
}


class Reached(Exception):
    pass


@cache
def posterior_of(name):
    """The log posterior of a case, and a point near its peak."""
    kind, form, options = CASES[name]

    def stop(model, priors, *_):
        raise Reached(LogPosterior(model, priors))

    fit = bh.lifetimes.fit if kind == "items" else bh.fit_bayes
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(laplace, "sample", stop)
        with pytest.raises(Reached) as caught:
            fit(records(kind), **{"distribution" if kind == "items" else "form": form}, method="laplace", **options)
    (posterior,) = caught.value.args
    with np.errstate(all="ignore"):
        peak = climb(posterior, posterior.layout.start, 0.01).point
    return posterior, peak + np.random.default_rng(1).normal(0, 0.03, len(peak))


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("lifetimes", "conditional")])
def test_the_cells_give_the_exact_likelihood(name):
    posterior, point = posterior_of(name)
    joint = posterior.layout.joint(point + np.random.default_rng(2).normal(0, 0.03, (4, len(point))))[0]
    found, exact = (joint.parts_of(each) for each in (posterior.cells, Likelihood.of_model(posterior.model)))
    assert found.counts.tolist() == exact.counts.tolist()
    assert found.log_exposure == pytest.approx(exact.log_exposure, abs=2e-3)
    # They may differ by a constant, where the cells sum counts that are alike.
    log_rate = np.log(exact.counts + 0.5) - exact.log_exposure[:1]
    assert np.ptp(found.full(log_rate).sum(axis=1) - exact.full(log_rate).sum(axis=1)) < 0.03


def in_effects(posterior, point):
    """The log likelihood after moves in the effects, and the columns that are no scales."""
    layout = posterior.layout
    free = np.setdiff1d(np.arange(layout.size), list(layout.scales.values()))
    scales = layout.member_scales(point[None])[0]
    return lambda moves: posterior.log_likelihood(point + moves @ np.eye(layout.size)[free] / scales), free


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_is_that_of_the_log_likelihood(name):
    posterior, point = posterior_of(name)
    quadratic, (value, free) = expand(posterior, point), in_effects(posterior, point)
    steps = 1e-4 * np.eye(len(free))
    sizes = np.sqrt(np.abs(dense(quadratic.information).diagonal()[free]) + 1)
    # The quadratic takes a group's deviation as standard normal, and counts the rest of its prior as likelihood.
    layout = posterior.layout
    rest = layout.is_member * (layout.prior_slopes(point[None])[0][0] + point) / layout.member_scales(point[None])[0]
    errors = ((quadratic.gradient - rest)[free] - (value(steps) - value(-steps)) / 2e-4) / sizes
    # Under a frailty, each failure's chance of being a repeat is an approximation.
    assert np.abs(errors).max() < (0.05 if name == "every term" else 0.005)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[1] not in ("threshold", QUADRATIC)])
def test_the_information_is_near_the_curvature_of_the_log_likelihood(name):
    """It is the expected information, so it differs by chance where the log rate is not linear, and at a kink."""
    posterior, point = posterior_of(name)
    (value, free), rng = in_effects(posterior, point), np.random.default_rng(3)
    information = dense(expand(posterior, point).information)[np.ix_(free, free)]
    moves = rng.normal(size=(10, len(free))) / np.sqrt(np.abs(information.diagonal()) + 1) / np.sqrt(len(free)) / 10
    curvature = 2 * value(0 * moves) - value(moves) - value(-moves)
    assert np.einsum("ij,jk,ik", moves, information, moves) == pytest.approx(curvature.sum(), rel=0.15)


def test_whole_years_give_the_slope_and_the_season_that_months_give(monkeypatch):
    """The failures come early in each year, which would pass for a fall with age if it were not allowed for."""
    factors = np.exp(np.sin(2 * np.pi * (np.arange(12) + 0.5) / 12))
    windows = make_fleet(KINDS["constant rate"], 10, 1).data
    data = bh.simulate(windows, "constant", lambda0=8, season=factors, frailty=0.8, seed=1)
    options = {"season": True, "scatter": True, "frailty": True, "method": "laplace", "draws": 2000, "seed": 1}
    by_year = bh.fit_bayes(data, "exponential", **options)
    monkeypatch.setattr("bayes_hazard.model.whole_years._FEWEST_YEARS", 100)
    by_month = bh.fit_bayes(data, "exponential", **options)
    assert 3 * estimates_of(by_year).joint_draws.cells.cost < 2 * estimates_of(by_month).joint_draws.cells.cost
    rough, exact = by_year.summary().loc["beta"], by_month.summary().loc["beta"]
    assert abs(rough["estimate"] - exact["estimate"]) < 0.2 * exact["sd"]
    # By year, the failures in parts of years say nothing of the season. That alone moves a quiet month by about 2%.
    errors = np.log(by_year.effects()["estimate"] / by_month.effects()["estimate"])
    assert np.sqrt((errors**2).mean()) < 0.03
