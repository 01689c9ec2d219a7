"""Newton's method for the peak of the log posterior at given scales."""

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.bayes.engines.laplace.derivatives import derivatives_at
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.engines.laplace.normal import Normal, Quadratic
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.ascent import stencil
from bayes_hazard.model.columns import Columns, indicators
from bayes_hazard.model.groups import FRAILTY

# The least curvature that a prior is given, which is that of a normal with an sd of 10.
_FLATTEST = 0.01
_MOST_EXPLAINED = 0.25
_DIFFERENCE, _SHORTENED, _LONGEST_STEP, _MOST_STEPS = 0.01, 0.2, 4.0, 60


def expand(
    posterior: LogPosterior, point: Floats, spread: Floats | None = None, holds_observation: bool = False
) -> Quadratic:
    """The quadratic at a point. With `spread`, its gradient is the mean of those after each of these moves.

    Where many effects rest on few failures each, the peak is far from where the posterior's mass is. A quadratic with
    the mean gradient over that mass is centred on it. The mean is taken to second order, from shortened moves, because
    a wild move would otherwise decide it. With `holds_observation`, the observation's columns cannot move.
    """
    layout, here = posterior.layout, derivatives_at(posterior, point)
    centers, weights = point[None], np.ones(1)
    if spread is not None:
        centers = np.vstack([point, point + _SHORTENED * spread])
        weights = np.r_[1 - _SHORTENED**-2, np.full(len(spread), _SHORTENED**-2 / len(spread))]
    own_gradient, information = here.gradient(), here.information()
    gradient = weights @ [own_gradient, *(derivatives_at(posterior, other).gradient() for other in centers[1:])]
    if len(own := layout.of_observation) and not holds_observation:
        differences, places = stencil(len(own), _DIFFERENCE), indicators(own, layout.size)
        values = posterior.log_likelihood((centers[:, None] + differences.moves @ places).reshape(-1, layout.size))
        _, slope, bend = differences.quadratics(values.reshape(len(centers), -1))
        moved = [here.gradient_at(point + step) for step in _DIFFERENCE * places.toarray()]
        rows = (own_gradient - np.array(moved)) / _DIFFERENCE
        for row in np.flatnonzero(np.isin(own, layout.may_vanish)) if spread is not None else ():
            # Near 0 their likelihood is convex. The quadratic only has to keep them within reach of their own scans.
            bend[0][row, row] = max(bend[0][row, row], 2 * abs((weights @ slope)[row] - point[own[row]]))
        for row in np.flatnonzero(np.isin(own, layout.columns.get(FRAILTY, ()))):
            rows[row] *= _damping(rows[row], bend[0][row, row], information, layout.is_member)
        rows[:, own], gradient[own] = bend[0] / 2, weights @ slope
        border = places.T @ (sparse.csr_array(rows) if sparse.issparse(information) else rows)
        information = information + border + border.T
    prior_gradients, (precision, *_) = layout.prior_slopes(centers)
    # Members count as standard normal. What a gamma or a beta population adds to that goes with the likelihood.
    excess = np.where(layout.is_member, weights @ (prior_gradients + centers), 0)
    gradient += np.where(np.abs(excess) > 1e-6, excess, 0) / layout.member_scales(point[None])[0]
    prior_gradient, precision = np.where(layout.is_member, -point, prior_gradients[0]), np.maximum(precision, _FLATTEST)
    precision[own] += 1e12 * holds_observation
    information = sparse.csr_array(information) if sparse.issparse(information) else information
    return Quadratic(point, gradient, information, prior_gradient, precision)


def _damping(coupling: Floats, curvature: float, information: Columns, is_member: Bools) -> float:
    """A frailty and the effects of small groups explain the same differences, along a ridge that is far from straight.

    A quadratic with their whole coupling would have no peak, and would send the effects' scale off without limit.
    """
    explained = (coupling**2 / (np.abs(information.diagonal()) + 1))[is_member].sum() / (max(curvature, 0) + 1)
    return float(np.sqrt(_MOST_EXPLAINED / max(explained, _MOST_EXPLAINED)))


def is_finite(quadratic: Quadratic) -> bool:
    return bool(np.isfinite(quadratic.gradient).all() and np.isfinite(abs(quadratic.information).sum()))


def climb(posterior: LogPosterior, point: Floats, least_gain: float, holds_observation: bool = False) -> Normal:
    """The normal approximation at the peak, or where a step gains less than `least_gain`."""
    height, normal, own = posterior(point[None])[0], None, posterior.layout.of_observation
    scales = point[list(posterior.layout.scales.values())]
    for _ in range(_MOST_STEPS):
        if not (np.isfinite(height) and is_finite(quadratic := expand(posterior, point, None, holds_observation))):
            break
        normal = Normal(posterior.layout, quadratic)
        step = newton_step(normal, scales)
        point, gain = _along(posterior, point, step, height)
        if gain < least_gain < normal.promised_gain() / 10:
            # Far from the peak, the observation's columns may mislead the others. Each then goes uphill by itself.
            for column in own if not holds_observation else ():
                uphill = np.sign(quadratic.gradient[column] + quadratic.prior_gradient[column]) / 2
                point, more = _along(posterior, point, uphill * (np.arange(len(point)) == column), height + gain)
                gain += more
        height += gain
        if gain < least_gain:
            break
    if normal is None:
        raise NotApplicableError("The laplace method's starting point has no probability. Check the form and priors.")
    return normal


def newton_step(normal: Normal, scales: Floats, reach: float = 1.0) -> Floats:
    """The step to the quadratic's peak at these scales.

    The likelihood is far from quadratic in the observation's columns, so each moves at most `reach`. The rest follow.
    """
    point, own = normal.point, normal.layout.of_observation
    standard = np.zeros((len(own) + 1, normal.size))
    standard[1:, len(normal.dense) - len(own) : len(normal.dense)] = np.eye(len(own))
    peak, *moved = normal(np.tile(scales, (len(standard), 1)), standard)[0]
    step, directions = peak - point, np.reshape(moved, (len(own), len(point))) - peak
    if (np.abs(step[own]) > reach).any():
        step += np.linalg.solve(directions[:, own].T, step[own].clip(-reach, reach) - step[own]) @ directions
    return np.asarray(step)


def _along(posterior: LogPosterior, point: Floats, step: Floats, height: float) -> tuple[Floats, float]:
    """The best of some points along a step, and its gain. For large records each trial is dear, so they are few."""
    step = step / max(np.abs(step * posterior.layout.member_scales(point[None])[0]).max() / _LONGEST_STEP, 1)
    best, most = 0.0, 0.0
    for lengths in (np.array([1.0, 2.0]), 0.5 ** np.arange(1, 4), 0.25 ** np.arange(2, 8)):
        gains = posterior(point + lengths[:, None] * step) - height
        if gains.max() > 0:
            best, most = lengths[gains.argmax()], gains.max()
            break
    return point + best * step, most
