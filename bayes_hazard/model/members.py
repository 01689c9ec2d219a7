"""The mean hazard of several components, as one hazard of the model's own form."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special

from bayes_hazard.arrays import Bools, Floats, Ints, batches
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.columns import Columns, indicators, linear_effects, row_codes
from bayes_hazard.model.description import Hazards, Model, Parameters
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import NEW_GROUP, Path
from bayes_hazard.model.terms.base import LabelTerm, Term
from bayes_hazard.model.terms.mean_over import MeanOver, subject_of
from bayes_hazard.model.terms.vintage import Vintages

_AGES = 37


class Members(NamedTuple):
    """The different kinds of component in a mean: their columns `x`, their `shares`, and their `log_offsets`."""

    x: Columns
    shares: Floats
    log_offsets: Floats

    @classmethod
    def of(cls, model: Model, row: Floats, at: Values, path: Path) -> Self | None:
        """Those that a prediction at this `row` of columns averages over, if the model asks for a mean."""
        design, data, at = model.design, model.records, at or {}
        if (mean := design.term(MeanOver)) is None:
            return None
        windows = np.flatnonzero(data._is_last_window & named_windows(model, at, path))
        averaged = [
            term for term in design.further if subject_of(term) in mean.names and not set(term.at_names) & set(at)
        ]
        is_fixed = np.repeat([term not in averaged for term, _ in design], [len(term.axes) for term, _ in design])

        def own_columns(term: Term) -> Columns:
            size = len(windows), len(term.axes)
            return term.columns_ahead(windows, {}) if term in averaged else sparse.csr_array(size)

        x, sizes, units = (
            design.stacked(own_columns),
            np.exp(design.covariates.log_offset[windows]),
            np.ones(len(windows)),
        )
        if design.offset not in mean.names or design.offset in at:
            # The rate is for each unit of the offset, so the mean is over those units.
            sizes, units = np.ones(len(windows)), sizes
        first, kind = alike_rows(row_codes(x), sizes * data.on_demand)
        shares = np.bincount(kind, weights := data.window_weight[windows] * units)
        x = x[first] + indicators(0 * first, 1) @ sparse.csr_array((row * is_fixed)[None])
        return cls(x, shares / shares.sum(), np.log(np.bincount(kind, weights * sizes) / shares))

    def hazards(self, model: Model, parameters: Parameters) -> Hazards:
        (beta, coefficients, level), form = parameters, model.form
        shapes, on_rate = (
            model.shapes(np.zeros(len(self.shares), dtype=np.intp), self.x),
            model.on_log_rate(coefficients),
        )
        if not (model.records.on_demand or model.design.changes_shape):
            return Hazards(beta, level + np.log(self._by_shape(on_rate, 0 * shapes.own)))
        ages, curves = np.linspace(*form.age_range, _AGES), model.own_curves(beta, coefficients, shapes)
        size = len(shapes.group)
        log_h = form.log_h_of(np.tile(np.arange(size), _AGES), ages.repeat(size), curves.beta)
        log_h = np.moveaxis(log_h.reshape(*log_h.shape[:-1], _AGES, size), -2, 0) + curves.log_multiplier
        if model.records.on_demand:
            log_odds = level + linear_effects(self.x, on_rate) + self.log_offsets
            means = [special.logit(special.expit(log_odds + each[..., shapes.own]) @ self.shares) for each in log_h]
        else:
            log_sums = level + np.log(self._by_shape(on_rate, shapes.own))
            means = special.logsumexp(log_sums + log_h, axis=-1)
        return moved_curve(form, beta, ages, np.moveaxis(np.asarray(means), 0, -1) - form.log_h(ages, beta))

    def _by_shape(self, on_rate: Floats, shape: Ints) -> Floats:
        """The sum of the members' factors on the rate, for each curve."""
        weights = indicators(shape, shape.max() + 1, self.shares * np.exp(self.log_offsets))
        draws = np.atleast_2d(on_rate)
        parts = batches(np.arange(len(draws)), len(self.shares))
        sums = np.vstack([np.exp(linear_effects(self.x, draws[rows])) @ weights for rows in parts])
        return sums.reshape(*np.shape(on_rate)[:-1], -1)


def named_windows(model: Model, at: Values, path: Path = ()) -> Bools:
    """The windows that have all the values that `at` names. If none has, they are all the group's windows."""
    of_group = model.windows_of(path, None)
    chosen = of_group.copy()
    for term in model.design.further:
        if isinstance(term, LabelTerm) and (value := (at or {}).get(term.label, NEW_GROUP)) not in (NEW_GROUP, None):
            chosen &= term.level.window_group == term.level.positions[str(value),]
        if isinstance(term, Vintages) and "vintage" in (at or {}):
            chosen &= term._index == term.place((at or {})["vintage"])
    return chosen if chosen.any() else of_group


def moved_curve(form: Form, beta: Beta, ages: Floats, change: Floats) -> Hazards:
    """The form's nearest curve to log h plus this change. Its log must be linear in its shape, as a spline's is."""
    size = len(form.shape_names)
    basis = form.log_h(ages, form.beta_of_shape(np.eye(size)[..., None])) if size else np.zeros((0, len(ages)))
    level, *moves = np.moveaxis(change @ np.linalg.pinv(np.vstack([np.ones(len(ages)), basis]), 1e-6), -1, 0)[..., None]
    shape = [each + move for each, move in zip(form.shape_of(beta), moves, strict=True)]
    return Hazards(np.broadcast_arrays(*form.beta_of_shape(shape)), level)
