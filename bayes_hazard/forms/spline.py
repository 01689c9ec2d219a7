"""The spline form: a smooth log hazard, whose prior shrinks it to a straight line."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.axis_priors import AxisPrior, HalfNormalZ, NormalZ, StandardNormal
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.knots import check_knots
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.special import log_exprel

_PIECES, _NODES_PER_PIECE, _WIGGLE_SCALE = 9, 4, 0.75
# Knots beyond the oldest age, in spans of the observed ages. There are no records there, so the band widens.
_OUTER_KNOTS = (0.25, 0.6)


class Spline(Form):
    """log h = β·(t − youngest) + wiggle·Σ bendₖ·curveₖ(t), where the bends are standard normal.

    That gives a natural cubic spline the prior of a smoothing spline. The curves have no mean and no slope over the
    observed ages, and their squares there sum to 1 on average. So the wiggle is the typical distance of log h from a
    line. Between `nodes`, four to a piece, log h is straight, which makes its integral exact.
    """

    name, setting, can_turn = "spline", "knots", True
    why_no_mle = "its smoothness is a prior, without which the curve would follow every failure"

    def __init__(self, age_range: tuple[float, float], knots: Sequence[float], table: ArrayLike | None = None) -> None:
        """`table` has a row for each node: its age, and the value of each curve."""
        self.age_range, self.knots = age_range, [float(knot) for knot in knots]
        self.table = smooth_curves(age_range, self.knots) if table is None else np.array(table)
        self.nodes = self.table[:, 0]
        bends = (Axis(f"bend_{number}", -math.inf, math.inf) for number in range(1, self.table.shape[1]))
        slope = Axis("beta", -math.inf, math.inf, scale=1 / (age_range[1] - age_range[0]), time_power=-1)
        self.axes = (slope, Axis("wiggle", 0.0, math.inf, origin=_WIGGLE_SCALE), *bends)

    @classmethod
    def for_records(cls, data: FailureData, knots: ArrayLike | None = None) -> Spline:
        even = np.linspace(*data.age_range, _PIECES + 1)[1:-1]
        return cls(data.age_range, (even if knots is None else check_knots(knots, data.age_range)).tolist())

    def saved(self) -> dict[str, Any]:
        """The curves are kept, because the signs of a singular value decomposition differ between machines."""
        return super().saved() | {"table": self.table}

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Spline:
        return cls(tuple(saved["age_range"]), saved["knots"], saved["table"])

    @property
    def group_parameters(self) -> list[str]:
        return []

    @property
    def scaled_blocks(self) -> dict[str, list[str]]:
        return {"wiggle": self.parameter_names[2:]}

    def formula(self) -> str:
        age = f"(t − {self.age_range[0]:.7g})" if self.age_range[0] else "t"
        return f"λ(t) = λ₀·exp(β·{age} + wiggle·s(t)), where s is a smooth curve"

    def default_priors(self, data: FailureData) -> tuple[AxisPrior, ...]:
        slope, wiggle, *bends = self.axes
        return (
            NormalZ(slope, "β times the span of the observed ages is normal(0, 4)", 4.0),
            HalfNormalZ(wiggle, f"half-normal({_WIGGLE_SCALE:g}), for the typical distance of log h from a line"),
            *(StandardNormal(axis, "normal(0, 1)") for axis in bends),
        )

    def _at_nodes(self, beta: Beta, xp: Any) -> Any:
        """log h, with the nodes on a new last axis."""
        slope, wiggle, *bends = map(np.asarray if xp is np else xp.as_tensor_variable, beta)
        if xp is np:
            curve = np.stack(np.broadcast_arrays(*bends), axis=-1)
            curve = (curve.reshape(-1, len(bends)) @ self.table.T[1:]).reshape(*curve.shape[:-1], -1)
        else:
            curve = (xp.stack(xp.broadcast_arrays(*bends), axis=-1)[..., None, :] * self.table[:, 1:]).sum(axis=-1)
        return slope[..., None] * (self.nodes - self.age_range[0]) + wiggle[..., None] * curve

    def _cell(self, age: Floats) -> Ints:
        """The first and the last cell go on without end."""
        return np.clip(np.searchsorted(self.nodes, age, "right") - 1, 0, len(self.nodes) - 2)

    def log_h(self, age: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.log_h_of(None, age, beta, xp)

    def log_h_of(self, own: Ints | None, age: Floats, beta: Beta, xp: Any = np) -> Any:
        values, cell = self._at_nodes(beta, xp), self._cell(age)
        return _look_up(values, cell, own) + _look_up(self._slopes(values), cell, own) * (age - self.nodes[cell])

    def nodes_for(self, age: Floats) -> tuple[Floats, Ints, Floats]:
        cell = self._cell(age)
        share = (age - self.nodes[cell]) / np.diff(self.nodes)[cell]
        return self.nodes, np.c_[cell, cell + 1], np.c_[1 - share, share]

    def _slopes(self, values: Any) -> Any:
        return (values[..., 1:] - values[..., :-1]) / np.diff(self.nodes)

    def log_integral(self, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        return self.log_integral_of(None, start, end, beta, xp)

    def log_integral_of(self, own: Ints | None, start: Floats, end: Floats, beta: Beta, xp: Any = np) -> Any:
        values, (start, end), widths = self._at_nodes(beta, xp), np.broadcast_arrays(start, end), np.diff(self.nodes)
        slopes, first, last = self._slopes(values), self._cell(start), self._cell(end)

        def within(cell: Ints, low: Floats, high: Floats) -> Any:
            slope = _look_up(slopes, cell, own)
            at_low = _look_up(values, cell, own) + slope * (low - self.nodes[cell])
            return (high - low) * xp.exp(at_low + log_exprel(slope * (high - low), xp))

        # A window is the rest of its first cell, some whole cells, and the beginning of its last.
        # The whole cells are summed afresh, since a difference of running totals can lose all its digits.
        runs, run = np.unique(first * len(widths) + last, return_inverse=True)
        cells = np.arange(len(widths))
        is_whole = 1.0 * ((runs[:, None] // len(widths) < cells) & (cells < runs[:, None] % len(widths)))
        whole: Any = 0.0
        if is_whole.any():
            # Outside the runs a cell may overflow, and that times 0 would be no number.
            log_means = xp.minimum(values[..., :-1] + log_exprel(slopes * widths, xp), 700.0)
            integrals = widths * xp.exp(log_means)
            if xp is np:
                sums = (integrals.reshape(-1, len(widths)) @ is_whole.T).reshape(*integrals.shape[:-1], -1)
            else:
                sums = (integrals[..., None, :] * is_whole).sum(axis=-1)
            whole = _look_up(sums, run.reshape(first.shape), own)
        head_end, tail_start = (np.where(last > first, self.nodes[node], end) for node in (first + 1, last))
        return xp.log(within(first, start, head_end) + whole + within(last, tail_start, end))


def _look_up(table: Any, cell: Ints, own: Ints | None) -> Any:
    """Each age's entry in a table with the cells on its last axis.

    The axis before that holds the shapes that `own` chooses from. Without `own`, it broadcasts against the ages.
    """
    shape = table.type.shape if hasattr(table, "owner") else table.shape
    if len(shape) == 1 or (shape[-2] == 1 and cell.ndim == 1):
        row = table if len(shape) == 1 else table[..., 0, :]
        return row[..., cell[()]] if hasattr(table, "owner") else row.take(cell, axis=-1)
    if hasattr(table, "owner"):
        return table[np.arange(len(cell)) if own is None else own, cell]
    if own is not None:
        return table.reshape(*shape[:-2], -1).take(own * shape[-1] + cell, axis=-1)
    common = np.broadcast_shapes(shape[:-1], cell.shape)
    index = np.broadcast_to(cell, common)[..., None]
    return np.take_along_axis(np.broadcast_to(table, (*common, shape[-1])), index, axis=-1)[..., 0]


def smooth_curves(age_range: tuple[float, float], inner_knots: list[float], goes_beyond: bool = True) -> Floats:
    """A row for each node: its age, and the value of each curve."""
    from scipy.interpolate import CubicSpline

    youngest, span = age_range[0], age_range[1] - age_range[0]
    earlier = [-min(youngest / span, _OUTER_KNOTS[-1])] if youngest > 0.05 * span else []
    knots = np.r_[earlier, 0, (np.array(inner_knots) - youngest) / span, 1, 1 + np.array(_OUTER_KNOTS)]
    knots = knots if goes_beyond else knots[(knots >= 0) & (knots <= 1)]
    nodes = np.interp(np.arange((len(knots) - 1) * _NODES_PER_PIECE + 1) / _NODES_PER_PIECE, range(len(knots)), knots)
    # The second derivative is straight between its values at the knots, which makes ∫(f″)² a quadratic form in them.
    cardinal, widths = CubicSpline(knots, np.eye(len(knots)), bc_type="natural"), np.diff(knots)
    overlaps = np.diag(widths[:-1] + widths[1:]) / 3 + (np.diag(widths[1:-1], 1) + np.diag(widths[1:-1], -1)) / 6
    curves = cardinal(nodes) @ np.linalg.pinv(np.linalg.cholesky(overlaps).T @ cardinal(knots[1:-1], 2))
    root_weights = np.sqrt(np.gradient(np.clip(nodes, 0, 1)))[:, None]
    line = np.c_[np.ones(len(nodes)), nodes]
    curves -= line @ np.linalg.lstsq(root_weights * line, root_weights * curves)[0]
    _, sizes, rotation = np.linalg.svd(root_weights * curves, full_matrices=False)
    curves = curves @ rotation.T / np.linalg.norm(sizes)
    return np.c_[youngest + span * nodes, curves * np.sign(curves[-1])]
