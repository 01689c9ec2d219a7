"""Shortcuts through the likelihood for NumPy, for work that evaluates it at thousands of points."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.dates import DatedDesign, installed
from bayes_hazard.model.description import Model
from bayes_hazard.model.design import linear_effects
from bayes_hazard.model.likelihood import Likelihood
from bayes_hazard.model.segments import Segments

_GRID = 97


def fast_likelihood(model: Model, stratum: Ints | None = None) -> Likelihood:
    """The full likelihood of a model's innermost groups, or of these strata, with its covariates about their center."""
    design, stratum = model.design, model.window_group if stratum is None else stratum
    if model.form.repairs or model.data.on_demand:
        return Likelihood(model.form, model.weighted_data, stratum, x=model.centered_covariates)
    if isinstance(design, DatedDesign) and not (model.grouping.beta_varies or model.data.has_counts):
        return SharedPieces(model, design, stratum)
    return SharedWindows(model.form, model.weighted_data, stratum, x=model.centered_covariates)


class SharedWindows(Likelihood):
    """Integrates h once for all the windows that have the same ages, as components installed together do."""

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats, Ints]:
        windows, index = np.unique(self.start + 1j * self.end, return_inverse=True)
        return windows.real, windows.imag, index

    def log_integrals(self, beta: Beta, coefficients: Any = None, xp: Any = np) -> Any:
        if any(np.shape(each)[-1:] > (1,) for each in beta):
            return super().log_integrals(beta, coefficients)
        start, end, index = self._distinct
        log_v = self.form.log_integral(start, end, beta).take(index, axis=-1) + self.log_weight
        return log_v + linear_effects(self.x, coefficients) if self.x.size else log_v


class SharedPieces(Likelihood):
    """Sums the pieces into which the date's steps cut each window, once for all the windows that are alike.

    The hazard is integrated exactly over the cells of a grid of ages, and a piece takes its share of each by length.
    """

    def __init__(self, model: Model, design: DatedDesign, stratum: Ints) -> None:
        from scipy import sparse

        super().__init__(model.form, model.weighted_data, stratum, x=model.centered_covariates)
        whole, pieces, n_covariates = design.records, design.pieces, len(design.covariates.names)
        keys = np.c_[installed(whole), whole.window_start, whole.window_end]
        _, first, cohort = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        used = np.flatnonzero(np.isin(pieces.window, first))
        start, end = pieces.data.window_start[used], pieces.data.window_end[used]
        self._grid = _grid(np.unique(np.r_[start, end]))
        low, high = np.searchsorted(self._grid, start, "right") - 1, np.searchsorted(self._grid, end)
        piece = np.repeat(np.arange(len(used)), high - low)
        cell = np.arange(len(piece)) - (np.cumsum(high - low) - high)[piece]
        overlap = np.minimum(end[piece], self._grid[cell + 1]) - np.maximum(start[piece], self._grid[cell])
        n_steps = len(design.step_columns)
        places, column = np.unique(cell * n_steps + pieces.step[used][piece], return_inverse=True)
        rows = cohort.ravel()[pieces.window[used][piece]]
        # A piece's weight differs from that of its window's first only where a backtest hides its step.
        weight = (
            model.data.window_weight[used]
            / model.data.window_weight[np.searchsorted(pieces.window, pieces.window[used])]
        )
        self._shares = sparse.csr_array((weight[piece] * overlap / np.diff(self._grid)[cell], (rows, column)))
        self._cell, self._step = np.divmod(places, n_steps)
        self._step_columns = design.step_columns - model.center[n_covariates:]

        # From here on, a window is a whole one again.
        own = np.flatnonzero(np.diff(pieces.window[self.order], prepend=-1))
        self.windows, self._cohort = (
            Segments(self.stratum[own], self.windows.size),
            cohort.ravel()[pieces.window[self.order][own]],
        )
        self._x, self._log_weight = self.x[own, :n_covariates], self.log_weight[own]

    @property
    def cost(self) -> int:
        return super().cost + len(self._cell)

    def log_integrals(self, beta: Beta, coefficients: Any = None, xp: Any = np) -> Any:
        of_covariates, of_dates = np.split(np.atleast_2d(coefficients), [self._x.shape[1]], axis=-1)
        log_cells = np.atleast_2d(self.form.log_integral(self._grid[:-1], self._grid[1:], beta))
        scale = log_cells.max(axis=-1, keepdims=True)
        cells, steps = np.exp(log_cells - scale).T.copy(), np.exp(self._step_columns @ of_dates.T)
        by_cohort = np.log(self._shares @ (cells[self._cell] * steps[self._step])).T + scale
        log_v = np.ascontiguousarray(by_cohort).take(self._cohort, axis=-1) + self._log_weight
        return log_v + linear_effects(self._x, of_covariates) if self._x.size else log_v


def _grid(ages: Floats) -> Floats:
    """The edges of the cells of age. They lie closer where many pieces end, and near the youngest age."""
    if len(ages) <= _GRID:
        return ages
    shares = ((ages - ages[0]) / np.ptp(ages) + np.linspace(0, 1, len(ages)) / 4) / 1.25
    return np.unique(np.interp(np.r_[np.linspace(0, 1, _GRID), 0.5 ** np.arange(7, 14)], shares, ages))
