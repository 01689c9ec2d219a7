"""Sums over many windows or failures, as sums over a few nodes, so that a gradient's cost is not that of the records.

A group's Σ v(β) is the integral of h against its number at risk. For h = exp(b·x), the m-node Gauss rule of that
measure is never too high, and is low by at most 4·mass·Σ_{j≥2m} I_j(|b|·r)·exp(b·c), where x spans c ± r: twice the
mass times the error of the Chebyshev series of h.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms import Exponential, Form, Linear, Weibull
from bayes_hazard.forms.base import Beta

# The most that condensing may change the log likelihood, at any draw.
TOLERANCE = 1e-6
LEAST_WINDOWS = 64
_SIZES = (4, 6, 8, 10, 12, 16, 24, 32)
_PANELS, _PANEL_NODES = 50, 20


@dataclass(frozen=True)
class Exposure:
    """Each group's V(β), from `nodes` and `weights` with shape (m, groups).

    Under the Weibull form the nodes are on the clock log(t/t₀). Windows that start at age 0 are endless on that clock,
    so `new` counts them, and their part before the group's `first` point has a closed form.
    """

    form: Form
    nodes: Floats
    weights: Floats
    first: Floats
    last: Floats
    new: Floats

    def log_values(self, beta: Beta, xp: Any) -> Any:
        """`beta` is one value, or one for each group."""
        if not self.form.log_linear:
            return np.log(self.weights[0]) + self.form.log_h(self.nodes[0], beta, xp)
        slope, middle = self._slope(beta), (self.first + self.last) / 2
        total = (self.weights * xp.exp(slope * (self.nodes - middle))).sum(axis=0)
        if self.new.any():
            total = total + self.new * xp.exp(slope * (self.first - middle)) / slope
        return slope * middle + xp.log(total)

    def relative_error(self, beta: Floats) -> Floats:
        """A bound for each group, over these values of β with shape (values, groups or 1)."""
        if not self.form.log_linear:
            return np.zeros(len(self.first))
        slope, order = self._slope([np.array([beta.min(axis=0), beta.max(axis=0)])]), 2 * len(self.nodes)
        reach = np.abs(slope) * (self.last - self.first) / 2
        mean = (self.weights * self.nodes).sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)
        with np.errstate(all="ignore"):
            # Later terms shrink faster than a geometric series, and by Jensen V is at least mass·exp(b·mean).
            tail = special.iv(order, reach) / np.maximum(1 - reach / (2 * order + 2), 0)
            bound = 4 * tail * np.exp(slope * ((self.first + self.last) / 2 - mean))
        return np.asarray(np.where(tail == 0, 0.0, bound).max(axis=0))

    def holds(self, beta: Floats, counts: Ints) -> bool:
        """An error in V changes the log likelihood by that share of the expected count, which is near the count."""
        return bool(self.relative_error(beta) @ (2 * counts + 20) < TOLERANCE)

    def _slope(self, beta: Beta) -> Any:
        return beta[0] + 1 if isinstance(self.form, Weibull) else beta[0]


def condense_windows(form: Form, data: FailureData, group: Ints, likely: Floats) -> Exposure | None:
    """With the fewest nodes that hold at the `likely` values of β. None if that would save nothing."""
    counts = np.bincount(group, data.window_failures).astype(np.intp)
    if not isinstance(form, Exponential | Linear | Weibull) or data.has_counts:
        return None
    for size in _SIZES if form.log_linear else (1,):
        # A window costs about as much as three nodes.
        if size * len(counts) < 1.5 * len(group) and (exposure := _exposure(form, data, group, size)).holds(
            likely, counts
        ):
            return exposure
    return None


def _exposure(form: Form, data: FailureData, group: Ints, size: int) -> Exposure:
    start, end, weight, groups = data.window_start, data.window_end, data.window_weight, int(group.max()) + 1
    is_new = np.zeros(len(start), dtype=bool)
    if isinstance(form, Weibull):
        is_new, weight = start == 0, weight * form.t0
        start = np.where(is_new, end, start)
    if isinstance(form, Exponential | Weibull):
        start, end = form.clock(start), form.clock(end)
    first, last = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(first, group, start)
    np.maximum.at(last, group, end)
    start = np.where(is_new, first[group], start)
    # Gauss-Legendre points stand in exactly for each window, up to the degree that the rule needs.
    points, masses = np.polynomial.legendre.leggauss(size + 1)
    half, middle, reach = (end - start) / 2, (first + last) / 2, np.maximum((last - first) / 2, 1e-300)
    scaled = ((start + half - middle[group])[:, None] + half[:, None] * points) / reach[group, None]
    nodes, weights = _gauss(scaled, (weight * half)[:, None] * masses, group, size)
    return Exposure(
        form, middle + reach * nodes, weights, first, last, np.bincount(group, weight * is_new, groups).astype(float)
    )


def _gauss(points: Floats, masses: Floats, group: Ints, size: int) -> tuple[Floats, Floats]:
    """Each group's rule for its points in (−1, 1), by Stieltjes' recurrence and the method of Golub and Welsch."""

    def total(values: Floats) -> Floats:
        return np.bincount(group, values.sum(axis=1)).astype(float)

    mass = total(masses)
    matrix, link = np.zeros((len(mass), size, size)), np.zeros(len(mass))
    previous, current = np.zeros(points.shape), np.sqrt(masses / np.maximum(mass, 1e-300)[group, None])
    for i in range(size):
        matrix[:, i, i] = total(points * current**2)
        following = (points - matrix[group, i, i, None]) * current - link[group, None] * previous
        link = np.sqrt(total(following**2))
        if i + 1 < size:
            matrix[:, i + 1, i] = link
        previous, current = current, following / np.maximum(link, 1e-300)[group, None]
    nodes, vectors = np.linalg.eigh(matrix)
    return nodes.T, (mass[:, None] * vectors[:, 0] ** 2).T


def total_log_h(form: Form, ages: Floats, beta: Beta, xp: Any) -> Any:
    """Σ log h over the failures. Only the linear form has no sufficient statistic, and needs condensing.

    Its root lies outside the range of ages. On panels that halve towards both ends, the root is always at least a
    panel's width away, so Chebyshev interpolation is right to about 5.8⁻²⁰ for each failure, at any β.
    """
    if not isinstance(form, Linear) or len(ages) < 2 * _PANELS * _PANEL_NODES:
        return form.total_log_h(ages, beta, xp) if len(ages) else 0.0
    (young, old), steps = form.ends, 0.5 ** np.arange(_PANELS // 2, 0, -1)
    edges = young + (old - young) * np.r_[steps, 1 - steps[-2::-1]]
    inside = (edges[0] <= ages) & (ages < edges[-1])
    panel = np.searchsorted(edges, ages[inside], "right") - 1
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    angle = np.arccos(np.clip((ages[inside] - middle[panel]) / half[panel], -1, 1))
    orders = np.arange(_PANEL_NODES)
    moments = np.array([np.bincount(panel, np.cos(order * angle), len(half)) for order in orders]).T
    at = (orders + 0.5) * math.pi / _PANEL_NODES
    weights = moments * np.where(orders, 2, 1) @ np.cos(np.outer(orders, at)) / _PANEL_NODES
    used = moments[:, 0] > 0
    nodes = np.r_[(middle[:, None] + half[:, None] * np.cos(at))[used].ravel(), ages[~inside]]
    return (np.r_[weights[used].ravel(), np.ones((~inside).sum())] * form.log_h(nodes, beta, xp)).sum()
