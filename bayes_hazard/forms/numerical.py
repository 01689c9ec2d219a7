"""Derivatives and integrals for forms that state only log h and its integral."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.special import TANH_SINH_NODES, TANH_SINH_WEIGHTS

_STEP = 1e-3
_CELLS = 400


def derivative(function: Callable[[Any], Floats], axes: Sequence[Axis], beta: Any) -> Floats:
    """Fourth-order differences in each parameter, on a new last axis. Steps shrink near a bound, and never cross it."""
    slopes = []
    for i, axis in enumerate(axes):
        step = _STEP * np.exp(axis.log_jacobian(axis.coordinate(beta[i])))
        ahead, behind, far_ahead, far_behind = (
            function([*beta[:i], beta[i] + size * step, *beta[i + 1 :]]) for size in (1, -1, 2, -2)
        )
        slopes.append((8 * (ahead - behind) - (far_ahead - far_behind)) / (12 * step))
    return np.stack(slopes, axis=-1)


def window_information(form: Any, start: Floats, end: Floats, beta: Any) -> Floats:
    """The variance, over each window's failure ages, of the gradient of log h."""
    # Quadrature is slow, and fleets often share their windows.
    distinct, index = np.unique(start + 1j * end, return_inverse=True)
    start, end = distinct.real, distinct.imag
    length = (end - start)[:, None]
    ages = start[:, None] + length * TANH_SINH_NODES
    log_weight = form.log_h(ages, beta) + np.log(length * TANH_SINH_WEIGHTS)
    information = _variance(log_weight, form.gradient(ages, beta))
    # The rule is for smooth hazards. Where it misses the integral, as at a step, many short cells take its place.
    rough = np.abs(special.logsumexp(log_weight, axis=-1) - form.log_integral(start, end, beta)) > 1e-4
    if rough.any():
        edges = np.linspace(start[rough], end[rough], _CELLS + 1, axis=1)
        cells = edges[:, :-1], edges[:, 1:], beta
        with np.errstate(all="ignore"):
            information[rough] = _variance(form.log_integral(*cells), form.window_gradient(*cells))
    return information[index]


def _variance(log_weight: Floats, gradient: Floats) -> Floats:
    weight = special.softmax(log_weight, axis=-1)
    gradient = np.where(weight[..., None] > 0, gradient, 0.0)
    gradient -= np.einsum("wn,wnk->wk", weight, gradient)[:, None]
    return np.einsum("wn,wnk,wnl->wkl", weight, gradient, gradient)


def integral_from_zero(log_h: Callable[[Floats], Floats], end: float) -> tuple[float, float]:
    """The integral of h, which may be infinite at age 0, and the most by which a step in h could have moved it."""
    edges = np.linspace(0, end, _CELLS + 1)
    ages = edges[:-1, None] + edges[1] * TANH_SINH_NODES
    h = np.broadcast_to(np.exp(log_h(ages)), ages.shape)
    step_error = TANH_SINH_WEIGHTS.max() * np.ptp(h[1:], axis=1).sum()
    return float(edges[1] * (h @ TANH_SINH_WEIGHTS).sum()), float(edges[1] * step_error)
