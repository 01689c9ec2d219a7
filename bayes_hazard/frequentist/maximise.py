"""Where a likelihood of β is greatest, including when that is on a bound or at infinity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.forms.parameter import SCAN_STEPS, SEARCH_LIMIT
from bayes_hazard.frequentist.start import quick_peak
from bayes_hazard.inference.likelihood import ShapeLikelihood

Status = Literal["interior", "on a bound", "infinite", "not estimable"]

# Less curvature than this in z, a standard error above 30, is a plateau and no peak.
FLAT = 1e-3


@dataclass(frozen=True)
class Maximum:
    """`beta` is the MLE as reported, perhaps infinite or NaN. `near` is a point beside it that can be evaluated."""

    beta: Floats
    near: Floats
    status: Status


def maximise(likelihood: ShapeLikelihood) -> Maximum:
    axes = likelihood.axes
    origin = np.array([axis.origin for axis in axes])
    if not axes:
        return Maximum(origin, origin, "interior")
    if likelihood.n_failures == 0:
        return Maximum(origin * np.nan, origin, "not estimable")
    with np.errstate(all="ignore"):
        # A concave likelihood has one peak, which Newton's method finds in a few steps if there is one.
        concave = (likelihood.form.log_linear and not likelihood.data.has_counts) or not likelihood.form.axes
        for start in (quick_peak(likelihood), origin) if concave else ():
            if start is not None and (peak := _newton(likelihood, start)) is not None:
                return Maximum(peak, peak, "interior")
        return _scan(likelihood) if len(axes) == 1 else _search(likelihood)


def is_as_high(values: Floats, peak: Floats | float) -> Bools:
    """Whether log likelihoods equal their peak, to within rounding. At an end of a scan, the MLE is then that end."""
    return np.asarray(values >= peak - 1e-12 * (1000 + np.abs(peak)))


def _newton(likelihood: ShapeLikelihood, beta: Floats) -> Floats | None:
    lower, upper = np.array([(axis.lower, axis.upper) for axis in likelihood.axes]).T
    for _ in range(12):
        score, information = likelihood.derivatives(beta)
        scale = np.sqrt(np.diag(information))
        scaled = information / np.outer(scale, scale)
        if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < 1e-12:
            return None
        step = np.linalg.solve(scaled, score / scale) / scale
        if score @ step < 1e-22:
            return beta
        beta = beta + step
        if not ((lower < beta) & (beta < upper)).all():
            return None
        if score @ step < 1e-14:
            return beta
    return None


def _scan(likelihood: ShapeLikelihood) -> Maximum:
    """One parameter: look over its whole range, since the linear form can have several peaks or none."""
    (axis,) = likelihood.axes
    steps = SCAN_STEPS
    values = likelihood.at_each(likelihood.value, axis.searched(steps)[None])
    steps, values = steps[np.isfinite(values)], values[np.isfinite(values)]
    if not len(steps):
        return Maximum(np.array([np.nan]), np.array([axis.origin]), "not estimable")
    best = int(np.argmax(values))
    at_peak = is_as_high(values, values[best])
    if at_peak[0] and at_peak[-1]:
        return Maximum(np.array([np.nan]), np.array([axis.origin]), "not estimable")
    if at_peak[0] or at_peak[-1]:
        side = 1 if at_peak[-1] else -1
        end, near = axis.end(side), axis.searched(steps[-1 if side > 0 else 0])
        return Maximum(np.array([end]), np.array([near]), "on a bound" if math.isfinite(end) else "infinite")

    def score(step: float) -> float:
        return float(likelihood.derivatives([axis.searched(step)])[0][0])

    low, high = steps[best - 1], steps[best + 1]
    if score(low) > 0 > score(high):
        step = optimize.brentq(score, low, high, xtol=1e-14)
    else:
        step = optimize.minimize_scalar(lambda at: -likelihood.value([axis.searched(at)]), bounds=(low, high)).x
    peak = np.array([axis.searched(step)])
    return Maximum(peak, peak, "interior")


def _search(likelihood: ShapeLikelihood) -> Maximum:
    """Several parameters: climb from the typical point, and from one step along each axis."""
    axes = likelihood.axes

    def beta_at(steps: Floats) -> Floats:
        return np.array([axis.searched(step) for axis, step in zip(axes, steps, strict=True)])

    def loss(steps: Floats) -> float:
        return min(-float(likelihood.value(beta_at(steps))), 1e12)

    # Given the form's parameters, the likelihood of the covariates' coefficients has one peak.
    moves = 1.5 * np.eye(len(axes))[: len(likelihood.form.axes)]
    starts = np.vstack([np.zeros(len(axes)), moves, -moves])
    bounds, precision = [(-SEARCH_LIMIT, SEARCH_LIMIT)] * len(axes), {"ftol": 1e-15, "gtol": 1e-8}
    climbs = [optimize.minimize(loss, start, jac="3-point", bounds=bounds, options=precision) for start in starts]
    steps = min(climbs, key=lambda climb: climb.fun).x
    near = beta_at(steps)

    slopes = np.exp([axis.log_jacobian(axis.stretch(step)) for axis, step in zip(axes, steps, strict=True)])
    curvature, directions = np.linalg.eigh(np.nan_to_num(likelihood.derivatives(near)[1] * np.outer(slopes, slopes)))
    if curvature[0] > FLAT and (peak := _newton(likelihood, near)) is not None:
        return Maximum(peak, peak, "interior")
    flat = (np.abs(directions[:, curvature <= max(FLAT, curvature[0])]) > 0.1).any(axis=1)
    ends = np.array(
        [axis.end(step) if abs(axis.stretch(step)) > 7 else np.nan for axis, step in zip(axes, steps, strict=True)]
    )
    beta = np.where(flat | (np.abs(steps) == SEARCH_LIMIT), ends, near)
    status: Status = "not estimable" if np.isnan(beta).any() else "infinite" if np.isinf(beta).any() else "on a bound"
    return Maximum(beta, near, status)
