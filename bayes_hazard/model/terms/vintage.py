"""Effects of the installation date, beyond the straight line that age and date absorb."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.columns import Columns, indicators
from bayes_hazard.model.dates import calendar_time, date_text, day_in, installed, period_length, year_in
from bayes_hazard.model.terms.base import At, Factors, Scale, Term, check_switch, free_axes
from bayes_hazard.options import check_number

if TYPE_CHECKING:
    from bayes_hazard.model.description import Model

VINTAGE = "vintage_sd"
# Up to this many installation dates, each is a vintage of its own.
_FEWEST_VINTAGES, _MOST_DATES = 3, 24
# Dates come in waves if there are this many to each pause. A pause and a wave are shares of their span.
_DATES_IN_WAVE, _PAUSE, _LONGEST_WAVE = 5, 0.025, 0.15


@dataclass(frozen=True, eq=False)
class Vintages(Term):
    """A term that is the same within each vintage. `starts` has the first installation date of each."""

    starts: Sequence[float]

    @cached_property
    def _index(self) -> Ints:
        return np.searchsorted(self.starts, installed(self.records), "right") - 1

    @cached_property
    def _names(self) -> list[str]:
        last = np.full(len(self.starts), -np.inf)
        np.maximum.at(last, self._index, installed(self.records))
        # A date that lies a rounding error before midnight belongs to the next day.
        margin = 1e-6 * day_in(self.records.time_unit) if self.records.epoch else 0
        ends = (
            [str(date_text(self.records, end + margin)) for end in pair] for pair in zip(self.starts, last, strict=True)
        )
        return [" to ".join(dict.fromkeys(pair)) for pair in ends]

    @property
    def at_names(self) -> tuple[str, ...]:
        return ("vintage",)

    def place(self, vintage: Any) -> int:
        """The vintage that has this name, or the nearest to this day."""
        if str(vintage) in self._names:
            return self._names.index(str(vintage))
        time, dates = calendar_time(self.records, vintage, "vintage"), installed(self.records)
        nearest = int(np.abs(dates - time).argmin())
        if abs(dates[nearest] - time) > np.ptp(dates) / len(self.starts):
            raise InputError(
                f"No component was installed near {vintage}. The vintages run from {self._names[0]} to "
                f"{self._names[-1]}. Leave vintage out for an ordinary one."
            )
        return int(self._index[nearest])


@dataclass(frozen=True, eq=False)
class Vintage(Vintages):
    """Half the variance of an effect is the vintage's own, as for a bad batch.

    The other half is a random walk, as for changes of design that last.
    """

    name = "vintage"
    flag: ClassVar = {"action": "store_const", "const": True, "help": "effects of the date of installation"}

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        check_switch(cls.name, options[cls.name])
        if len(starts := first_dates(model.records)) < _FEWEST_VINTAGES:
            raise NotApplicableError(
                f"A vintage term needs {_FEWEST_VINTAGES} different installation dates, and these records have "
                f"{len(starts)}. A difference between two cannot be told from the effects of age and date."
            )
        return [cls(model.records, model.form, starts.tolist())]

    @classmethod
    def simulated(cls, model: Model, options: Mapping[str, Any], rng: np.random.Generator) -> list[tuple[Self, Floats]]:
        sd, (term,) = check_number(cls.name, options[cls.name], at_least=0), cls.for_model(model, {cls.name: True})
        return [(term, term.constrained(sd * rng.normal(size=len(term.axes))))]

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return free_axes(f"vintage[{name}]" for name in self._names)

    def columns(self, window: Ints, first: Floats, last: Floats) -> Columns:
        return indicators(self._index[window], len(self.starts))

    @property
    def scales(self) -> tuple[Scale, ...]:
        return (Scale(VINTAGE, np.arange(len(self.starts)), 0.5, (0.3, 0.25)),)

    @cached_property
    def _mixing(self) -> Floats:
        """Takes independent normals to effects that have no mean and no slope over the exposure."""
        data = self.records
        share = np.bincount(self._index, data.window_exposure) / data.exposure
        date = np.bincount(self._index, data.window_exposure * installed(data)) / (share * data.exposure)
        date = (date - date[0]) / np.ptp(date)
        line = np.c_[np.ones(len(date)), date]
        residual = np.eye(len(date)) - line @ np.linalg.solve(line.T * share @ line, line.T * share)
        parts = [residual @ each @ residual.T for each in (np.eye(len(date)), np.minimum.outer(date, date))]
        variance, directions = np.linalg.eigh(sum(each / (2 * share @ np.diag(each)) for each in parts))
        # The symmetric root is the same on every machine, so saved draws keep their meaning.
        return np.asarray(residual @ (directions * np.sqrt(variance.clip(0))) @ directions.T)

    def constrained(self, effects: Any, xp: Any = np) -> Any:
        return effects @ self._mixing.T if xp is np else (effects * self._mixing).sum(axis=-1)

    def row(self, at: At) -> Floats:
        return np.eye(len(self.starts))[self.place(at[self.name])] if self.name in at else super().row(at)

    @property
    def title(self) -> str:
        return "vintages"

    @property
    def factors(self) -> Factors:
        return Factors(self.name, self._names, np.eye(len(self.starts)))

    def description(self) -> list[str]:
        rate, rates = "odds" if self.records.on_demand else "rate", self.records._measure.plural.capitalize()
        return [
            f"`{VINTAGE}` is the sd of the log {rate} between {len(self.starts)} vintages, about a straight line in "
            f"the installation date. The line itself shows as age and date. {rates} are for an ordinary vintage, "
            "unless at= (--at) gives vintage=DAY."
        ]


def first_dates(data: FailureData) -> Floats:
    """A few installation dates are each a vintage. Many are gathered into waves, or periods such as years."""
    dates, year = np.unique(installed(data)), year_in(data.time_unit)
    if len(dates) <= _MOST_DATES:
        return dates
    length, times = period_length(span := float(np.ptp(dates)), data.time_unit), dates
    if data.epoch and year and length >= year / 12:
        days = np.floor(dates / day_in(data.time_unit) + 1e-6).astype(np.int64)
        times, length = days.astype("datetime64[D]").astype("datetime64[M]").astype(float), round(12 * length / year)
    is_first = np.r_[True, np.diff(times // length) > 0]
    # Plants are built in waves, and a period's edge would make one plant count as two pieces of evidence.
    wave = np.r_[0, np.cumsum(np.diff(dates) > _PAUSE * span)]
    if len(dates) >= _DATES_IN_WAVE * (wave[-1] + 1):
        starts, ends = (np.searchsorted(wave, wave, side) for side in ("left", "right"))
        is_brief = dates[ends - 1] - dates[starts] <= _LONGEST_WAVE * span
        is_first = (starts == np.arange(len(dates))) | (is_first & ~is_brief)
    return np.asarray(dates[is_first])
