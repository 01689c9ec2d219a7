"""Good and bad batches, as a rival explanation to age.

At one date, the older components are also the earlier ones. `Vintage` leaves any slope in the installation date to age.
This term does not: batches that differ by chance, or one change of design, may make that slope.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse, special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.model.columns import Columns, dense, indicators
from bayes_hazard.model.dates import installed
from bayes_hazard.model.rough import RoughFit
from bayes_hazard.model.terms.base import At, Factors, LabelTerm, Scale, exposure_mean, free_axes
from bayes_hazard.model.terms.vintage import VINTAGE, Vintages, first_dates

if TYPE_CHECKING:
    from bayes_hazard.forms.parameter import Axis
    from bayes_hazard.model.description import Model

STEP = "vintage_step_sd"
# The shape and the scale of the gamma prior of a step's sd, for all its possible places together.
_STEP_SHAPE, _STEP_SCALE = 0.18, 1.5
# Each side of the step has at least this share of the exposure.
_SMALLEST_BATCH = 0.05
_OWN_EFFECTS = (0.35, 0.4)
# The effect of a period of installation fades in as its components reach these numbers.
_GATHERED = (3, 6)


@dataclass(frozen=True, eq=False)
class Batches(Vintages):
    """Each vintage may have an effect of its own, and the rate may step once between two vintages.

    The step stands at its likeliest place. Its prior is weakened by as much as that choice flatters it, so that it gets
    the weight of the average over all places.

    Attributes
    ----------
    weights : what multiplies each vintage's own effect. It is 0 where a label or the frailty stands for it already.
    step : the first vintage after the step, or 0 if there is none.
    step_weight : the mean of the Bayes factors of all places, over that of this one.
    """

    weights: Sequence[float]
    step: int
    step_weight: float

    name = "batches"

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        from bayes_hazard.model.description import with_further

        term = cls(model.records, model.form, first_dates(model.records).tolist(), [], 0, 1.0)
        size, labels = len(term.starts), [each.level for each in model.design.further if isinstance(each, LabelTerm)]
        is_told_apart = any(are_alike(term._index, each.window_group) for each in (*labels, *model.grouping.levels))
        term = replace(term, weights=(term._shared_parts() * (size > 1 and not is_told_apart)).tolist())
        earlier = np.tri(size - 1, size)
        share = earlier @ np.bincount(term._index, model.records.window_exposure) / model.records.exposure
        if size > 2 and len(places := np.flatnonzero(np.minimum(share, 1 - share) >= _SMALLEST_BATCH)):
            slopes, information = RoughFit(with_further(model, term)).score(indicators(term._index, size))
            slope, precision = (earlier @ slopes)[places], np.diag(earlier @ information @ earlier.T)[places] + 1
            weights = special.softmax((slope**2 / precision - np.log(precision)) / 2)
            step, weight = int(places[weights.argmax()]) + 1, float(weights.mean() / weights.max())
            term = replace(term, step=step, step_weight=weight)
        return [term] if term.axes else []

    def _shared_parts(self) -> Floats:
        """Components of one day are a batch. A few that merely fall in one period are hardly one."""
        first = self.records._first_windows
        vintage, dates = self._index[first], installed(self.records)[first]
        size = np.bincount(vintage)
        of_one_day = (size > 1) & (np.bincount(vintage, dates != np.take(self.starts, vintage)) == 0)
        return np.where(of_one_day, 1, np.interp(size, _GATHERED, [0, 1]))

    @cached_property
    def stepped(self) -> Bools:
        """The vintages that the step acts on, which are those on its side with less exposure."""
        is_earlier = np.arange(len(self.starts)) < self.step
        is_most = self.records.window_exposure @ is_earlier[self._index] > self.records.exposure / 2
        return np.asarray(is_earlier != is_most)

    @cached_property
    def _rows(self) -> Floats:
        """The columns of each vintage."""
        return np.c_[
            np.diag(self.weights)[:, np.flatnonzero(self.weights)], self.stepped[:, None][:, : bool(self.step)]
        ]

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        own = [f"vintage[{name}]" for name, weight in zip(self._names, self.weights, strict=True) if weight]
        return free_axes([*own, *["vintage_step"] * bool(self.step)])

    def columns(self, window: Ints, first: Floats, last: Floats) -> Columns:
        return sparse.csr_array(self._rows)[self._index[window]]

    @property
    def scales(self) -> tuple[Scale, ...]:
        size, shape = int(np.count_nonzero(self.weights)), _STEP_SHAPE * self.step_weight
        own = Scale(VINTAGE, np.arange(size), 0.5, _OWN_EFFECTS)
        step = Scale(STEP, np.arange(size, len(self.axes)), 1.0, (shape, shape * _STEP_SCALE))
        return tuple(each for each in (own, step) if len(each.members))

    @cached_property
    def center(self) -> Floats:
        return exposure_mean(self)

    def row(self, at: At) -> Floats:
        return np.asarray(dense(self._rows[self.place(at["vintage"])])) if "vintage" in at else super().row(at)

    @property
    def title(self) -> str:
        return "batches"

    @property
    def factors(self) -> Factors:
        return Factors("vintage", self._names, self._rows)

    def description(self) -> list[str]:
        rate = "odds" if self.records.on_demand else "rate"
        own = f"`{VINTAGE}` is the sd of the log {rate} between {len(self.starts)} vintages."
        step = f"`{STEP}` is the size of a step in the log {rate} before the vintage {self._names[self.step]}."
        return [own] * any(self.weights) + [step] * bool(self.step)


def are_alike(first: Ints, second: Ints) -> bool:
    """Whether two numberings divide the windows in the same way."""
    pairs = len(np.unique(first * (second.max() + 1) + second))
    return pairs == len(np.unique(first)) == len(np.unique(second))
