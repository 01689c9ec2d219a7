"""The score test and interval for β, from the conditional likelihood (Atwood 1990, section 5.1)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayes_hazard.forms.parameter import SEARCH_LIMIT
from bayes_hazard.frequentist.maximise import Maximum
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import Floats

_RAYS = 200


@dataclass(frozen=True)
class ScoreTest:
    """The test of one value of β.

    With one parameter, `statistic` is standard normal and `p_value` is one-sided, against a larger β. With several,
    it is χ² and `p_value` is against any other β.
    """

    beta: tuple[float, ...]
    statistic: float
    p_value: float


@dataclass(frozen=True)
class BetaSet:
    """A confidence set for β: its limits for each parameter, and points (k, n) that fill it."""

    lower: Floats
    upper: Floats
    points: Floats
    warnings: tuple[str, ...] = ()


def score_statistic(likelihood: ShapeLikelihood, beta: Floats) -> float:
    """L′/√I (eq. 12, and at β = 0 eqs. 16 and 17). For several parameters, the root of L′ᵀ I⁻¹ L′."""
    with np.errstate(all="ignore"):
        score, information = likelihood.score_and_information(beta)
        scale = np.sqrt(np.diag(information))
        if len(score) == 1:
            return float(score[0] / scale[0])
        correlation = information / np.outer(scale, scale)
        if not np.isfinite(correlation).all():
            return np.nan
        return float(np.sqrt(score / scale @ np.linalg.pinv(correlation) @ (score / scale)))


def score_test(likelihood: ShapeLikelihood, beta: Floats) -> ScoreTest:
    statistic = score_statistic(likelihood, beta)
    if len(beta) == 1:
        return ScoreTest(tuple(beta.tolist()), statistic, float(special.ndtr(-statistic)))
    return ScoreTest(tuple(beta.tolist()), statistic**2, float(special.chdtrc(len(beta), statistic**2)))


def score_set(likelihood: ShapeLikelihood, maximum: Maximum, level: float, joint: bool = False) -> BetaSet:
    """The values that the score test accepts. `joint` covers all parameters at once; otherwise each on its own."""
    axes = likelihood.form.axes
    if not axes:
        return BetaSet(np.zeros(0), np.zeros(0), np.zeros((0, 1)))
    if len(axes) == 1 and likelihood.n_failures > 0:
        return _interval(likelihood, maximum, level)
    if maximum.status != "interior":
        return BetaSet(maximum.near * np.nan, maximum.near * np.nan, np.zeros((len(axes), 0)))
    return _rays(likelihood, maximum.beta, np.sqrt(special.chdtri(len(axes) if joint else 1, 1 - level)))


def first_crossing(excess: Callable[[float], float], start: float, stop: float, stride: float = 0.25) -> float | None:
    """The first point from `start` towards `stop` where `excess` turns positive, if there is one."""
    inside = start
    for outside in np.linspace(start, stop, int(abs(stop - start) / stride) + 2)[1:]:
        if excess(outside) > 0:
            return inside if not excess(inside) < 0 else float(optimize.brentq(excess, inside, outside, xtol=1e-13))
        inside = outside
    return None


def _interval(likelihood: ShapeLikelihood, maximum: Maximum, level: float) -> BetaSet:
    (axis,) = likelihood.form.axes
    critical, start = special.ndtri((1 + level) / 2), float(axis.step_of(maximum.near[0]))
    single = likelihood.n_failures == 1
    statistic = _single_failure_statistic if single else score_statistic

    def limit(side: int) -> float:
        def excess(step: float) -> float:
            return -side * statistic(likelihood, np.array([axis.searched(step)])) - critical

        step = first_crossing(excess, start, side * SEARCH_LIMIT)
        return axis.end(side) if step is None else float(axis.searched(step))

    lower, upper = limit(-1), limit(1)
    if single:
        warnings = ["With one failure, the interval for β is the exact one from its distribution, not the score's."]
        if abs(statistic(likelihood, maximum.near)) > critical:
            warnings.append("No value of β makes that failure's age ordinary at this level, so the interval is empty.")
            return BetaSet(np.array([np.nan]), np.array([np.nan]), np.zeros((1, 0)), tuple(warnings))
    else:
        warnings = _monotonicity(likelihood, maximum.near[0], lower, upper, critical)
    points = axis.searched(np.linspace(axis.step_of(lower), axis.step_of(upper), 401))
    return BetaSet(np.array([lower]), np.array([upper]), points[None], tuple(warnings))


def single_failure_share(likelihood: ShapeLikelihood, beta: Floats) -> float:
    """F(t; β): the chance that the one failure would have come earlier than it did."""
    own = likelihood.counts[likelihood.stratum] > 0
    start, end = likelihood.start[own], likelihood.end[own]
    before = start < likelihood.ages[0]
    with np.errstate(all="ignore"):
        passed = likelihood.form.log_integral(start[before], np.minimum(end[before], likelihood.ages[0]), beta)
        whole = likelihood.form.log_integral(start, end, beta)
        return float(min(np.exp(np.logaddexp.reduce(passed) - np.logaddexp.reduce(whole)), 1))


def _single_failure_statistic(likelihood: ShapeLikelihood, beta: Floats) -> float:
    return float(np.clip(special.ndtri(single_failure_share(likelihood, beta)), -40, 40))


def _monotonicity(
    likelihood: ShapeLikelihood, estimate: float, lower: float, upper: float, critical: float
) -> list[str]:
    """The check of the guide's section 5.2: look five times as far from the estimate as each limit."""
    (axis,) = likelihood.form.axes
    first, last = axis.step_of(np.clip(estimate + 5 * (np.array([lower, upper]) - estimate), axis.lower, axis.upper))
    # Even steps in β, and in the search coordinate, which looks closely at the bounds.
    betas = np.union1d(
        np.linspace(axis.searched(first), axis.searched(last), 21), axis.searched(np.linspace(first, last, 21))
    )
    statistics = np.array([score_statistic(likelihood, np.array([beta])) for beta in betas])
    if not (np.diff(statistics) > 1e-5).any():
        return []
    if ((np.abs(statistics) < critical - 1e-6) & ((betas < lower) | (betas > upper))).any():
        return [
            "The score statistic is not monotone in β, and the test also accepts some values outside the score "
            "interval. The interval is the unbroken stretch around the estimate."
        ]
    return ["The score statistic is not monotone in β, but it rejects every value checked outside the score interval."]


def _rays(likelihood: ShapeLikelihood, estimate: Floats, critical: float) -> BetaSet:
    """Several parameters: walk from the estimate to the set's edge in many directions."""
    axes = likelihood.form.axes
    center = np.array([axis.coordinate(value) for axis, value in zip(axes, estimate, strict=True)])
    slopes = np.exp([axis.log_jacobian(z) for axis, z in zip(axes, center, strict=True)])
    spread = np.linalg.cholesky(np.linalg.inv(likelihood.score_and_information(estimate)[1] * np.outer(slopes, slopes)))
    units = np.vstack([spread, np.random.default_rng(0).normal(size=(_RAYS // 2, len(axes)))])
    units /= np.linalg.norm(units, axis=1, keepdims=True)

    points, open_ended = [], False
    for direction in np.vstack([units, -units]) @ spread.T:

        def beta_at(distance: float, direction: Floats = direction) -> Floats:
            return np.array(likelihood.form.beta_at(center + distance * direction))

        farthest = min(10 * critical, SEARCH_LIMIT / np.abs(direction).max())
        edge = first_crossing(lambda at: score_statistic(likelihood, beta_at(at)) - critical, 0, farthest, critical / 2)
        open_ended |= edge is None
        points += [beta_at(share * (edge or 0)) for share in (0.25, 0.5, 0.75, 1)]
    if open_ended:
        message = "The score region for the form's parameters is not closed, so it gives no intervals and no band."
        return BetaSet(estimate * np.nan, estimate * np.nan, np.zeros((len(axes), 0)), (message,))
    cloud = np.array([estimate, *points]).T
    return BetaSet(cloud.min(axis=1), cloud.max(axis=1), cloud)
