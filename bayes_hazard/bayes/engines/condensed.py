"""Sums over many windows or failures, as sums over a few nodes, so that a gradient's cost is not that of the records.

A group's V(β) is the integral of h against its number at risk. For h = exp(b·x), the m-node Gauss rule of that measure
is never too high. It is low by at most 4·mass·Σ_{j≥2m} I_j(|b|·r)·exp(b·c), where x spans c ± r, which is twice the
mass times the error of the Chebyshev series of h. For a hazard that is linear in age, one node is exact.
"""

from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.forms.base import Beta, ClockForm
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.segments import Segments
from bayes_hazard.model.shape_likelihood import ShapeLikelihood

# The most that condensing may change the log likelihood, at any draw.
_TOLERANCE = 1e-6
_FEWEST_WINDOWS, _FEWEST_FAILURES = 64, 2000
_SIZES = (4, 6, 8, 10, 12, 16, 24, 32)


class CondensedLikelihood(Likelihood):
    """The full likelihood of a model's groups, with `size` `nodes` and `weights` in place of each group's windows.

    The nodes are on the form's clock, if it has one. A window that starts at age 0 can be endless on that clock. Then
    `from_new` counts such windows, and their part before the group's `first` point has a closed form.
    """

    def __init__(self, model: Model, size: int) -> None:
        super().__init__(model.form, model.weighted_data, model.window_group)
        form, group, n_groups = model.form, self.stratum, len(self.counts)
        start, end, weight, self.slope_shift = self.start, self.end, np.exp(self.log_weight), 0.0
        if isinstance(form, ClockForm):
            start, end, weight = form.clock(start), form.clock(end), weight * form.clock_unit
            self.slope_shift = form.slope_shift
        endless = start < -1e100
        self.first = np.minimum.reduceat(np.where(endless, end, start), self.windows.first)
        self.last, self.from_new = np.maximum.reduceat(end, self.windows.first), self.windows.sum(weight * endless)
        start = np.where(endless, self.first[group], start)
        # Gauss-Legendre points stand in exactly for each window, up to the degree that the rule needs.
        points, masses = np.polynomial.legendre.leggauss(size + 1)
        half = (end - start)[:, None] / 2
        points, masses = start[:, None] + half * (1 + points), weight[:, None] * half * masses
        self.nodes, self.weights = _gauss_rules(points, masses, group, self.first, self.last, size)
        self.windows = Segments(np.arange(n_groups), n_groups)

    def log_integrals(self, beta: Beta, coefficients: Any = None, xp: Any = np) -> Any:
        """log V for each group, whose windows now count as one."""
        if self.form.linear_in_age:
            return np.log(self.weights[0]) + self.form.log_h(self.nodes[0], beta, xp)
        slope, middle = beta[0] + self.slope_shift, (self.first + self.last) / 2
        total = (self.weights * xp.exp(slope * (self.nodes - middle))).sum(axis=0)
        if self.from_new.any():
            total = total + self.from_new * xp.exp(slope * (self.first - middle)) / slope
        return slope * middle + xp.log(total)

    def sum_log_h(self, beta: Beta, xp: Any = np) -> Any:
        """A hazard that is linear in age has no sufficient statistic, so its failures are condensed too.

        Its root lies outside the range of ages. On panels that halve towards both ends, the root is always at least a
        panel's width away, so a rule of ten nodes is right to about 5.8⁻²⁰ for each failure, at any β.
        """
        if not self.form.linear_in_age or len(self.counts) > 1 or len(self.ages) < _FEWEST_FAILURES:
            return super().sum_log_h(beta, xp)
        (youngest, oldest), steps = self.data.age_range, 0.5 ** np.arange(25, 0, -1)
        edges = youngest + (oldest - youngest) * np.r_[steps, 1 - steps[-2::-1]]
        inside = (edges[0] <= self.ages) & (self.ages < edges[-1])
        ages, others, count = self.ages[inside, None], self.ages[~inside], self.multiplicity.astype(float)
        panel = np.searchsorted(edges, ages[:, 0], "right") - 1
        nodes, weights = _gauss_rules(ages, count[inside, None], panel, edges[:-1], edges[1:], 10)
        nodes, weights = np.r_[nodes[weights > 0], others], np.r_[weights[weights > 0], count[~inside]]
        return (weights * self.form.log_h(nodes, beta, xp)).sum(keepdims=True)

    def relative_error(self, beta: Floats) -> Floats:
        """A bound on the error in each group's V, over these values of β with shape (values, groups or 1)."""
        if self.form.linear_in_age:
            return np.zeros(len(self.first))
        slope, order = np.array([beta.min(axis=0), beta.max(axis=0)]) + self.slope_shift, 2 * len(self.nodes)
        reach = np.abs(slope) * (self.last - self.first) / 2
        mean = (self.weights * self.nodes).sum(axis=0) / np.maximum(self.weights.sum(axis=0), 1e-300)
        with np.errstate(all="ignore"):
            # Later terms shrink faster than a geometric series, and by Jensen V is at least mass·exp(b·mean).
            tail = special.iv(order, reach) / np.maximum(1 - reach / (2 * order + 2), 0)
            bound = 4 * tail * np.exp(slope * ((self.first + self.last) / 2 - mean))
        return np.asarray(np.where(tail == 0, 0.0, bound).max(axis=0))

    def holds(self, beta: Floats) -> bool:
        """An error in V changes the log likelihood by that share of the expected count, which is near the count."""
        return bool(self.relative_error(beta) @ (2 * self.counts + 20) < _TOLERANCE)


def condense(model: Model) -> CondensedLikelihood | None:
    """With the fewest nodes that hold at the β that NUTS is likely to visit. None if that would save nothing."""
    form, n_windows = model.form, len(model.record_group)
    if (
        model.likelihood != "full"
        or model.design.names
        or model.repeats
        or model.records.has_counts
        or model.has_tests
        or n_windows < _FEWEST_WINDOWS
    ):
        return None
    # A window costs about as much as three nodes.
    most_nodes = 1.5 * n_windows / len(model.group_failures)
    if form.linear_in_age:
        return CondensedLikelihood(model, 1)
    if not isinstance(form, ClockForm):
        return None
    (axis,), likelihood = form.axes, ShapeLikelihood.of(model)
    if (peak := maximise(likelihood)).status != "interior":
        return None
    z, sd = axis.coordinate(peak.estimate[0]), likelihood.derivatives(peak.estimate)[1][0, 0] ** -0.5
    reach = 6 * sd / np.exp(axis.log_jacobian(z)) + (form.group_reach if model.grouping.beta_varies else 0)
    rules = (CondensedLikelihood(model, size) for size in _SIZES if size < most_nodes)
    return next((rule for rule in rules if rule.holds(axis.value(z + np.array([[-reach], [reach]])))), None)


def _gauss_rules(points: Floats, masses: Floats, group: Ints, low: Floats, high: Floats, size: int) -> Floats:
    """Each group's nodes and weights, with shape (size, groups), for its rows of points between `low` and `high`.

    They come from Stieltjes' recurrence and the method of Golub and Welsch.
    """

    def total(values: Floats) -> Floats:
        return np.bincount(group, values.sum(axis=1), len(low)).astype(float)

    middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-300)
    points, mass = (points - middle[group, None]) / half[group, None], total(masses)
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
    return np.array([middle + half * np.clip(nodes.T, -1, 1), (mass[:, None] * vectors[:, 0] ** 2).T])
