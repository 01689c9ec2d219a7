"""The normal distribution of all other coordinates given the scales, from a quadratic for the log likelihood.

A model may have thousands of coefficients, and its precision differs at every value of the scales. So the large blocks
are eliminated once, at the scales of the quadratic's own point. That leaves a small dense matrix, which is factorised
for each draw. Each large block is then drawn at its own scale, given all that was drawn before it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.bayes.engines.laplace.layout import Layout
from bayes_hazard.model.columns import Columns, dense

_MOST_DENSE, _SMALLEST_LARGE, _MATRIX_CELLS = 90, 10, 150_000


class Quadratic(NamedTuple):
    """The log likelihood about a point, in the effects, and the priors of the columns that belong to no block.

    Attributes
    ----------
    gradient, information : those of the log likelihood.
    prior_gradient, prior_precision : those of each column's own prior.
    """

    point: Floats
    gradient: Floats
    information: Columns
    prior_gradient: Floats
    prior_precision: Floats


class LargeBlock(NamedTuple):
    """A block in the `directions` that make it independent, where None stands for its own columns.

    Given the effects of the `earlier` columns, the log likelihood's linear term is `slope` less `coupling` times them.
    """

    columns: Ints
    is_member: bool
    directions: Floats | None
    information: Floats
    slope: Floats
    earlier: Ints
    coupling: Columns

    def given(self, effects: Floats) -> Floats:
        return np.asarray(self.slope - (self.coupling @ effects[:, self.earlier].T).T)


class Normal:
    """A standard normal vector has entries for the `dense` columns, and then for those of the `large` blocks."""

    def __init__(self, layout: Layout, quadratic: Quadratic, all_dense: bool = False) -> None:
        self.layout, self.quadratic, self.point, is_member = layout, quadratic, quadratic.point, layout.is_member
        scales = layout.member_scales(self.point[None])[0]
        prior = np.where(is_member, 0, quadratic.prior_precision)
        slope = quadratic.gradient + quadratic.information @ (scales * self.point)
        slope += np.where(is_member, 0, quadratic.prior_gradient + prior * self.point)

        columns = np.setdiff1d(np.arange(layout.size), [*layout.scales.values(), *layout.leading])
        # A quantile map on one of the last columns moves all the others to their means given it.
        columns = np.r_[columns, layout.leading].astype(np.intp)
        information, slope, self.large = quadratic.information[columns][:, columns], slope[columns], list[LargeBlock]()
        for members in sorted(self._candidates(), key=len, reverse=True):
            if not all_dense and len(columns) > _MOST_DENSE and len(members) >= _SMALLEST_LARGE:
                inside = np.isin(columns, members)
                information, slope = self._eliminate(columns, inside, information, slope, prior, scales)
                columns = columns[~inside]
        # Rounding, and differences in the observation's columns, may leave a direction of negative curvature.
        information = dense(information)
        size = np.sqrt(np.abs(np.diag(information)) + prior[columns] + 1e-3)
        curvature, directions = np.linalg.eigh(information / np.outer(size, size))
        lacking = (directions * np.maximum(-curvature, 0) @ directions.T) * np.outer(size, size)
        self.dense, self._slope = columns, slope + lacking @ (scales * self.point)[columns]
        self._information = information + lacking + np.diag(prior[columns])

    def _candidates(self) -> list[Ints]:
        """The blocks, and the parameters of groups that are not pooled."""
        own = [each for each in self.layout.columns.values() if not self.layout.is_member[each[0]]]
        return [*(block.members for block in self.layout.blocks), *own]

    def _eliminate(
        self, columns: Ints, inside: Bools, information: Columns, slope: Floats, prior: Floats, scales: Floats
    ) -> tuple[Columns, Floats]:
        """Add a large block, and give the quadratic of the other columns once it is integrated out."""
        members, own, rest = columns[inside], np.flatnonzero(inside), np.flatnonzero(~inside)
        within, coupling, directions = information[own][:, own], information[own][:, rest], None
        curvature, own_slope = within.diagonal() + prior[members], slope[own]
        if abs(within).sum() > (1 + 1e-9) * np.abs(within.diagonal()).sum():
            curvature, directions = np.linalg.eigh(dense(within) + np.diag(prior[members]))
            coupling, own_slope = (coupling.T @ directions).T, own_slope @ directions
        is_member, curvature = bool(self.layout.is_member[members[0]]), np.maximum(curvature, prior[members].min())
        self.large.insert(0, LargeBlock(members, is_member, directions, curvature, own_slope, columns[rest], coupling))
        variance = sparse.diags_array(1 / (curvature + is_member / scales[members] ** 2))
        return information[rest][:, rest] - coupling.T @ (variance @ coupling), slope[rest] - (
            variance @ own_slope
        ) @ coupling

    @property
    def size(self) -> int:
        return len(self.dense) + sum(len(block.columns) for block in self.large)

    def with_scales(self, scales: Floats) -> Floats:
        points = np.tile(self.point, (len(scales), 1))
        points[:, list(self.layout.scales.values())] = scales
        return points

    def promised_gain(self) -> float:
        """How much higher the log posterior is at the quadratic's peak than at its point."""
        layout, quadratic = self.layout, self.quadratic
        step = self(self.point[None, list(layout.scales.values())], np.zeros((1, self.size)))[0][0] - self.point
        return float(
            step @ (quadratic.gradient * layout.member_scales(self.point[None])[0] + quadratic.prior_gradient) / 2
        )

    def _factors(self, scales: Floats) -> tuple[Floats, Floats]:
        """For each row of scales: the Cholesky factor L of the dense columns' precision, and L⁻¹ times their slope."""
        size = len(self.dense)
        # With the slope as a last row, the factor's last row solves the lower triangle for it.
        bordered = np.block([[self._information, self._slope[:, None]], [self._slope, 1e150]])
        scales = np.c_[scales, np.ones(len(scales))]
        matrices = scales[:, :, None] * bordered
        matrices *= scales[:, None]
        matrices[:, range(size), range(size)] += self.layout.is_member[self.dense]
        factor = np.linalg.cholesky(matrices)
        return factor[:, :size, :size], factor[:, size, :size]

    def __call__(self, scales: Floats, standard: Floats) -> tuple[Floats, Floats]:
        """The points for these coordinates of the scales and these standard normal vectors, and the log Jacobians."""
        points, log_jacobian, used = self.with_scales(scales), np.zeros(len(scales)), len(self.dense)
        factors = np.nan_to_num(self.layout.member_scales(points)).clip(0, 1e3)
        step = max(_MATRIX_CELLS // (used + 1) ** 2, 1) if self.layout.is_member[self.dense].any() else len(points)
        for first in range(0, len(points), step):
            own = factors[rows := slice(first, first + step), self.dense]
            root, half = self._factors(own[:1] if (own == own[0]).all() else own)
            points[rows, self.dense] = _solve_upper(root, half + standard[rows, :used])
            log_jacobian[rows] -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        for block in self.large:
            scale = factors[:, block.columns[:1]]
            sd = (scale**2 * block.information + block.is_member) ** -0.5
            own = sd * (sd * scale * block.given(points * factors) + standard[:, used : (used := used + sd.shape[1])])
            points[:, block.columns] = own if block.directions is None else own @ block.directions.T
            log_jacobian += np.log(sd).sum(axis=1)
        return points, log_jacobian

    @property
    def log_sds(self) -> Floats:
        """The log of each entry's sd given those after it, at the point's own scales."""
        scales = self.layout.member_scales(self.point[None])
        precisions = [np.diag(self._factors(scales[:, self.dense])[0][0]) ** 2]
        precisions += [scales[0, each.columns[0]] ** 2 * each.information + each.is_member for each in self.large]
        return np.asarray(-np.log(np.concatenate(precisions)) / 2)

    def log_scale_density(self, scales: Floats, squared_slopes: list[Floats]) -> Floats:
        """The marginal log density of the scales' coordinates. `squared_slopes` is from `mean_squared_slopes`."""
        points = self.with_scales(scales)
        factors = np.nan_to_num(self.layout.member_scales(points)).clip(0, 1e3)
        own = factors[:, self.dense]
        root, half = self._factors(own[:1] if (own == own[0]).all() else own)
        density = (half**2).sum(axis=1) / 2 - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        for block, squares in zip(self.large, squared_slopes, strict=True):
            variance = factors[:, block.columns[:1]] ** 2
            precision = variance * block.information + block.is_member
            density = density + (variance * squares / precision - np.log(precision)).sum(axis=1) / 2
        return np.asarray(density + self.layout.log_scale_prior(points))

    def mean_squared_slopes(self, standard: Floats) -> list[Floats]:
        """For each large block, the mean square of its slope over the draws that these vectors give."""
        if not self.large:
            return []
        points = self(np.tile(self.point[list(self.layout.scales.values())], (len(standard), 1)), standard)[0]
        return [(block.given(points * self.layout.member_scales(points)) ** 2).mean(axis=0) for block in self.large]


def _solve_upper(root: Floats, values: Floats) -> Floats:
    """x with rootᵀ·x = `values`, for each row. NumPy cannot solve a stack of triangles, so this loops."""
    if len(root) == 1:
        return np.asarray(np.linalg.solve(root[0].T, values.T).T)
    if len(root) < 2 * values.shape[1]:
        return np.array([blas.dtrsv(own.T, row) for own, row in zip(root, values, strict=True)])
    found = values.copy()
    for i in reversed(range(values.shape[1])):
        found[:, i] /= root[:, i, i]
        found[:, :i] -= root[:, i, :i] * found[:, i, None]
    return found
