"""The gradient and the information of the log likelihood, by the chain rule from the observation's own.

They are taken in *effects*: a point's coordinates, with each member of a block multiplied by its scale. The likelihood
depends on nothing else, so one quadratic in the effects serves for all values of the scales.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.model.cells import Ages
from bayes_hazard.model.columns import Columns, dense, indicators
from bayes_hazard.model.terms.base import LOG_RATE, Term

_STEP = 1e-4
# An interval is split at these shares of its length, to find the information that lies within it.
_SPLITS = np.array([0, 0.01, 0.06, 0.18, 0.35, 0.53, 0.7, 0.86, 1])
# Up to these sizes, dense products are the faster.
_DENSE_COLUMNS, _DENSE_VALUES, _FEW_ENTRIES = 400, 10_000_000, 4


class Jacobians:
    """How the coefficients, and the innermost groups' shapes and log rates, move with the effects at one point."""

    def __init__(self, posterior: LogPosterior, point: Floats) -> None:
        self.layout, self.model = layout, _ = posterior.layout, posterior.model
        # Each parameter with a prior of its own follows from its own column alone, so one difference serves for all.
        is_moved = ~layout.is_member
        is_moved[[*layout.scales.values(), *layout.of_observation]] = False
        self._moved = layout.joint(point + _STEP * np.outer([0, 1, -1], is_moved))[0]
        self.joint = self._moved.of_draws(slice(0, 1))

    @cached_property
    def coefficients(self) -> Columns:
        layout, design, values = self.layout, self.model.design, self._moved.coefficients
        units = np.array([prior.axis.scale for prior in layout.priors.coefficients])
        slopes = np.where(layout.is_member[layout.coefficients], units, (values[1] - values[2]) / (2 * _STEP))
        scaled, constraints = self.joint.scaled_coefficients()[0], []
        for term, place in design:
            if type(term).constrained is Term.constrained:
                constraints.append(sparse.eye_array(len(term.axes)))
            else:
                steps = _STEP * np.eye(len(term.axes))
                constraints.append(
                    (term.constrained(scaled[place] + steps) - term.constrained(scaled[place] - steps)).T / (2 * _STEP)
                )
        return sparse.csr_array(sparse.block_diag(constraints)) @ indicators(layout.coefficients, layout.size, slopes)

    def of_groups(self, name: str, group: Ints) -> Columns:
        """For a coordinate of the shape, or the log rate, of these innermost groups."""
        layout, levels, joint = self.layout, self.model.grouping.population_levels, self.joint
        found = sparse.csr_array((len(group), layout.size))
        if (columns := layout.columns.get(name)) is not None:
            values = next(each for each in self._moved.values[name] if each is not None)
            slopes = np.where(layout.is_member[columns], 1, (values[1] - values[2]) / (2 * _STEP))
            found = found + indicators(columns[group % len(columns)], layout.size, slopes[group % len(columns)])
        for depth in reversed(range(len(levels) if name in self.model.grouping.varying else 0)):
            loadings, own = joint.cholesky_row(name, depth)
            weights = {
                other: each * joint.spread(name, depth) / joint.spread(other, depth) for other, each in loadings.items()
            }
            for other, weight in (weights | {name: own}).items():
                if (other, depth) in layout.columns:
                    found = found + indicators(layout.columns[other, depth][group], layout.size) * np.ravel(weight)[0]
            group = levels[depth].parent[group]
        return found


class CellDerivatives:
    """For failures in time or on demand, at one point."""

    def __init__(self, posterior: LogPosterior, point: Floats) -> None:
        self.posterior, self.model, self.cells, self.priors = (
            posterior,
            posterior.model,
            posterior.cells,
            posterior.priors,
        )
        self._jacobians = Jacobians(posterior, point)
        # Under imperfect repair the form's few parameters move the cells themselves, and count as the observation's.
        self._shape_names = [] if self.model.form.repairs else self.model.form.shape_names
        self._observe(point, self._jacobians.joint)

    def gradient_at(self, point: Floats) -> Floats:
        """At a point that differs only in the observation's columns, so that the log rate has the same derivatives."""
        moved = copy(self)
        moved._observe(point, self.posterior.layout.joint(point[None])[0])
        return moved.gradient()

    def _observe(self, point: Floats, joint: Draws) -> None:
        posterior, model, cells = self.posterior, self.model, self.cells
        beta, coefficients = joint.innermost_beta, joint.effects()
        self._curves = cells.curves(beta, coefficients)
        self._rates = rates = cells.rates(self._curves, coefficients)
        parts = cells.parts_at(rates, beta, self._curves, coefficients, joint.repeats)
        parts = joint.referred(parts) if model.likelihood == "full" else parts
        shares = rates.rows[:, 0] / np.maximum(cells.rows.sum(rates.rows[:, 0]), 1e-300)[cells.rows.index]
        self.slopes = cells.observation.slopes(parts, shares, posterior.rates(joint, point[None]))
        self._row_totals = np.maximum(cells.row_cohorts @ rates.cohorts[:, 0], 1e-300)

    def _moved_beta(self, beta: list[Any], size: int) -> list[Any]:
        """These curves after a step each way along each coordinate of their shape, on a new first axis."""
        form, steps = self.model.form, _STEP * np.eye(len(self._shape_names))
        shape = [each + np.zeros((1, size)) for each in form.shape_of(beta)]
        return form.beta_of_shape([each + np.r_[step, -step][:, None] for each, step in zip(shape, steps, strict=True)])

    def _shape_slopes(self, ages: Ages) -> Floats:
        """The derivatives of the log of h, or of its integrals, with a row for each coordinate of the shape."""
        if not (self._shape_names and len(ages.curve)):
            return np.zeros((len(self._shape_names), len(ages.curve)))
        moved = self._moved_beta(self._curves.beta, len(self.cells.shapes.group))
        return _central(self.cells.log_h(ages, self.cells.relative(moved)))

    def _by_curve(self, slopes: Floats, curve: Ints, size: int) -> Columns:
        """Those derivatives, with a column for each coordinate of each of `size` curves."""
        places = (curve[:, None] + size * np.arange(len(slopes))).ravel()
        return sparse.csr_array(
            (slopes.T.ravel(), places, np.arange(len(curve) + 1) * len(slopes)), (len(curve), size * len(slopes))
        )

    def _of_shapes(self, group: Ints, x: Columns = None) -> Columns:
        """How each coordinate of some curves moves with the effects."""
        jacobians, acts_on = self._jacobians, self.model.design.acts_on
        places, found = np.flatnonzero(acts_on != LOG_RATE), [sparse.csr_array((0, jacobians.layout.size))]
        for i, name in enumerate(self._shape_names):
            found.append(jacobians.of_groups(name, group))
            if x is not None and (mine := acts_on[places] == i).any():
                found[-1] = found[-1] + x[:, mine] @ jacobians.coefficients[places[mine]]
        return sparse.vstack(found, format="csr")

    @cached_property
    def _of_curves(self) -> Columns:
        return self._of_shapes(self.cells.shapes.group, self.cells.shapes.x)

    def _of_ages(self, ages: Ages) -> Columns:
        return self._by_curve(self._shape_slopes(ages), ages.curve, len(self.cells.shapes.group)) @ self._of_curves

    @cached_property
    def _of_nodes(self) -> Columns:
        return self._of_ages(self.cells.nodes)

    @cached_property
    def _of_intervals(self) -> Columns:
        return self._of_ages(self.cells.intervals)

    @cached_property
    def _of_steps_and_patterns(self) -> tuple[Columns, Columns]:
        model, cells, group = self.model, self.cells, self.cells.pattern_group
        on_rate = sparse.diags_array(1.0 * (model.design.acts_on == LOG_RATE)) @ self._jacobians.coefficients
        of_patterns = cells.pattern_columns @ on_rate + self._jacobians.of_groups("rate", group)
        of_patterns = of_patterns - indicators(0 * group, 1) @ sparse.csr_array((model.center @ on_rate)[None])
        if self._shape_names and self.priors.reference_age not in (None, model.ages.mid_age):
            size = len(model.group_failures) if model.grouping.beta_varies else 1
            beta = self._moved_beta(self._jacobians.joint.innermost_beta, size)
            level = model.form.log_h(np.array([model.ages.mid_age]), beta) - self.priors.log_reference(model, beta)
            of_level = self._by_curve(_central(level), np.arange(size), size) @ self._of_shapes(np.arange(size))
            of_patterns = of_patterns + of_level[group % size]
        return cells.step_columns @ on_rate, of_patterns

    def _over_cells(self, of_rows: Floats) -> Floats:
        """Shares out a value of each row over its cells, in proportion to their integrals."""
        of_cohorts = (of_rows / self._row_totals) @ self.cells.row_cohorts
        return np.asarray((of_cohorts @ self.cells.cohort_cells) * self._rates.cells[:, 0])

    def gradient(self) -> Floats:
        cells, observation, (of_steps, of_patterns) = self.cells, self.cells.observation, self._of_steps_and_patterns
        excess = -self.slopes.expected
        excess[observation.counted] += observation.tally
        timed = cells.failure_totals - (self.slopes.repeats @ cells.of_followers if len(self.slopes.repeats) else 0)
        at_nodes, in_steps, in_patterns = np.split(timed, np.cumsum([len(cells.nodes.curve), of_steps.shape[0]]))
        by_cell = self._over_cells(excess)
        return np.asarray(
            at_nodes @ self._of_nodes
            + np.bincount(cells.cell_interval, by_cell) @ self._of_intervals
            + (in_steps + np.bincount(cells.cell_step, by_cell, len(in_steps))) @ of_steps
            + (in_patterns + np.bincount(cells.row_pattern, excess)) @ of_patterns
        )

    def information(self) -> Columns:
        """The expected information. It is sparse for a large model."""
        cells, rates, slopes, variance = self.cells, self._rates, self.slopes, self.slopes.variance
        (of_steps, of_patterns), of_intervals = self._of_steps_and_patterns, self._of_intervals
        size = of_steps.shape[1]
        if size <= _DENSE_COLUMNS and size * (cells.cohort_cells.shape[0] + of_patterns.shape[0]) <= _DENSE_VALUES:
            of_steps, of_patterns, of_intervals = map(dense, (of_steps, of_patterns, of_intervals))
        # A cell's derivative is its interval's plus its step's, and a row's is its cohorts' plus its pattern's. So the
        # sums over the many cells and rows are taken in those.
        sides = (cells.cell_interval, of_intervals), (cells.cell_step, of_steps)
        by_interval, by_step = (
            (cells.cohort_cells @ indicators(index, own.shape[0], rates.cells[:, 0])) @ own for index, own in sides
        )
        of_cohorts, in_cohorts = by_interval + by_step, _scaled(cells.row_cohorts, 1 / self._row_totals)
        of_both = (sparse.vstack if sparse.issparse(of_patterns) else np.vstack)([of_cohorts, of_patterns])
        in_both = sparse.hstack([in_cohorts, indicators(cells.row_pattern, of_patterns.shape[0])], format="csr")
        shares = variance / np.maximum(cells.rows.sum(variance), 1e-300)[cells.rows.index]
        of_strata = sparse.csr_array(indicators(cells.rows.index, cells.rows.size, shares).T @ in_both)
        found = _gram_of_product(sparse.vstack([in_both, of_strata]), of_both, np.r_[variance, -slopes.absorbed])
        # A timed failure also says where in its row it fell.
        timed = variance.copy()
        timed[cells.observation.counted] = 0
        if timed.any():
            by_cell = self._over_cells(timed)
            shape = of_intervals.shape[0], of_steps.shape[0]
            both = sparse.csr_array((by_cell, (cells.cell_interval, cells.cell_step)), shape)
            across, in_steps = of_intervals.T @ (both @ of_steps), both.sum(axis=0)
            in_steps[cells.month_steps] = cells.failure_totals[len(cells.nodes.curve) + cells.month_steps]
            found = found + _gram(of_intervals, both.sum(axis=1)) + _gram(of_steps, in_steps) + across + across.T
            found = found - _gram_of_product(in_cohorts, of_cohorts, timed)
            if self._shape_names:
                found = found + self._within_intervals(np.bincount(cells.cell_interval, by_cell).astype(float))
        return found

    def margins(self) -> tuple[Columns, Floats]:
        """For each cell and then each pattern: the mean derivative of its log rate, and its information."""
        cells, variance, (of_steps, of_patterns) = self.cells, self.slopes.variance, self._of_steps_and_patterns
        # The expected failures of each pattern in each cell.
        by_pattern = (
            indicators(cells.row_pattern, of_patterns.shape[0], variance / self._row_totals).T @ cells.row_cohorts
        )
        both = sparse.csr_array(by_pattern @ cells.cohort_cells * self._rates.cells[:, 0])
        of_cells, weights = (
            self._of_intervals[cells.cell_interval] + of_steps[cells.cell_step],
            [both.sum(axis=0), both.sum(axis=1)],
        )
        pairs = zip((of_cells, of_patterns), (both.T @ of_patterns, both @ of_cells), weights, strict=True)
        slopes = [own + _scaled(others, 1 / np.maximum(weight, 1e-300)) for own, others, weight in pairs]
        return sparse.vstack(slopes, format="csr"), np.concatenate(weights)

    def _within_intervals(self, expected: Floats) -> Columns:
        curve, start, end = self.cells.intervals
        edges, size = start[:, None] + np.outer(end - start, _SPLITS), len(_SPLITS) - 1
        parts = Ages(curve.repeat(size), edges[:, :-1].ravel(), edges[:, 1:].ravel())
        log_integrals = self.cells.log_h(parts, self._curves).reshape(-1, size)
        shares = np.nan_to_num(np.exp(log_integrals - np.logaddexp.reduce(log_integrals, axis=1, keepdims=True)))
        slopes = self._shape_slopes(parts).reshape(-1, *shares.shape)
        slopes = (slopes - (shares * slopes).sum(axis=-1, keepdims=True)).reshape(len(slopes), -1)
        by_curve = self._by_curve(slopes, parts.curve, len(self.cells.shapes.group))
        return self._of_curves.T @ _gram(by_curve, (expected[:, None] * shares).ravel()) @ self._of_curves


class LifetimeDerivatives:
    """For items that fail once, at one point."""

    def __init__(self, posterior: LogPosterior, point: Floats) -> None:
        model, items, jacobians = posterior.model, posterior.lifetimes, Jacobians(posterior, point)
        self.posterior, joint, group = posterior, jacobians.joint, model.record_group
        shape = model.form.shape_at([joint.values[name][0][0, 0] for name in model.form.parameter_names])
        predictor = joint.values["effect"][-1][0, group] + items.x @ joint.effects()[0]
        _, self._scores, self._by_row = items.slopes(np.array(shape), predictor)
        self._of_shape = sparse.vstack([jacobians.of_groups(name, group[:1]) for name in model.form.shape_names])
        self._of_rows = sparse.csr_array(items.x) @ jacobians.coefficients + jacobians.of_groups("effect", group)

    def gradient(self) -> Floats:
        return np.asarray(self._scores[:, :-1].sum(axis=0) @ self._of_shape + self._scores[:, -1] @ self._of_rows)

    def gradient_at(self, point: Floats) -> Floats:
        return LifetimeDerivatives(self.posterior, point).gradient()

    def information(self) -> Columns:
        by_row, of_shape = self._by_row, self._of_shape
        mixed = of_shape.T @ sparse.csr_array(by_row[:, -1, :-1].T @ self._of_rows)
        own = of_shape.T @ sparse.csr_array(by_row[:, :-1, :-1].sum(axis=0)) @ of_shape
        return own + mixed + mixed.T + _gram(self._of_rows, by_row[:, -1, -1])


def derivatives_at(posterior: LogPosterior, point: Floats) -> CellDerivatives | LifetimeDerivatives:
    return (CellDerivatives if posterior.model.form.has_multiplier else LifetimeDerivatives)(posterior, point)


def _central(values: Floats) -> Floats:
    """Central differences, from the values after all the steps ahead and then all the steps back."""
    ahead, behind = np.split(values, 2)
    return np.asarray(np.nan_to_num(ahead - behind, posinf=0, neginf=0) / (2 * _STEP))


def _scaled(x: Columns, by_row: Floats) -> Columns:
    return sparse.diags_array(by_row) @ x if sparse.issparse(x) else x * by_row[:, None]


def _gram(x: Columns, weights: Floats) -> Columns:
    return x.T @ _scaled(x, weights)


def _gram_of_product(left: Columns, right: Columns, weights: Floats) -> Columns:
    """`_gram` of the product. The rows of the sparse `left` that have few entries are summed before they multiply."""
    left = sparse.csr_array(left)
    is_short = np.diff(left.indptr) <= _FEW_ENTRIES
    short, long = np.flatnonzero(is_short), np.flatnonzero(~is_short & (weights != 0))
    return right.T @ (_gram(left[short], weights[short]) @ right) + _gram(left[long] @ right, weights[long])
