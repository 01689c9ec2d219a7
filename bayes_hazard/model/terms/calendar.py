"""An effect of the date beside that of age: a trend, or a smooth curve about one."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.forms.spline import smooth_curves
from bayes_hazard.model.dates import date_range, installation_spread, last_date, period_edges, time_asked, year_in
from bayes_hazard.model.terms.base import At, DateTerm, Scale, exposure_mean, free_axes
from bayes_hazard.model.terms.scatter import scatter_period
from bayes_hazard.options import check_choice, check_number

if TYPE_CHECKING:
    from bayes_hazard.model.description import Model

CALENDARS = ("trend", "smooth")
TREND, TREND_SCALE, WIGGLE = "calendar", "calendar_scale", "calendar_wiggle"
_FEWEST_STEPS, _CURVE_PIECES = {"trend": 12, "smooth": 24}, 5
_SHRINKING_TREND = (0.42, 1.5)
# With steps of this share of the sd of the installation dates, under 1% of a trend in the date is taken for ageing.
_STEP_IN_SDS = 0.35
# With this many steps for the square root of the failures, the change within the steps is lost in chance.
_AMPLE_STEPS = 12
# Installation dates whose sd is under this share of the dates observed count as one date.
_SAME_DATE = 1e-3

NOT_SEPARABLE = Caution(
    "age-and-date-confounded",
    "The components compared were all installed at about the same time, so age and date cannot be told apart. The "
    "calendar term is left out, and any change over time is put down to age.",
)
NO_VINTAGE_EFFECT = (
    "Age, date and vintage cannot all be separated. The year of installation is assumed to have no steady effect: "
    "if newer components are better made, that shows as ageing with a falling calendar trend."
)


@dataclass(frozen=True, eq=False)
class Calendar(DateTerm):
    """Its columns are 0 at the records' last date.

    Attributes
    ----------
    kind : `trend` or `smooth`. It is None if the records cannot tell date from age, and there are then no columns.
    step : the length of the steps within which the effect is constant.
    curves : for a smooth calendar, a row for each node: its time since the first date, and the value of each curve.
    """

    kind: str | None
    step: float
    curves: Any

    name, prior_sd = "calendar", 2.0
    flag: ClassVar = {
        "choices": CALENDARS,
        "help": "an effect of the date; rates are for the last, or for --at date=DAY",
    }

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        data, covariates = model.records, model.design.covariates
        check_choice("calendar", kind := options[cls.name], CALENDARS)
        if taken := {TREND, "date"} & {*covariates.names, *covariates.reference}:
            raise InputError(f"With a calendar term, no covariate can be called {taken.pop()!r}.")
        if not (span := float(np.ptp(date_range(data)))):
            raise NotApplicableError("A calendar term needs several dates, and these records have one.")
        has_own_rates, spread = model.grouping.pooling == "none" and model.grouping.rate_varies, math.inf
        if model.form.changes_with_age and not model.form.repairs:
            spread = installation_spread(data, covariates.matrix, model.record_group * has_own_rates)
        if spread < _SAME_DATE * span:
            return [cls(data, model.form, None, span, None)]
        shortest = span / (_AMPLE_STEPS * math.sqrt(data.n_failures + 100))
        step = min(span / _FEWEST_STEPS[kind], max(_STEP_IN_SDS * spread, shortest))
        # Steps that divide the periods of the scatter cut the exposure into fewer cells.
        whole = (scatter_period(data) if options.get("scatter") else None) or span
        knots = np.linspace(0, span, _CURVE_PIECES + 1)[1:-1].tolist()
        curves = smooth_curves((0.0, span), knots) if kind == "smooth" else None
        return [cls(data, model.form, kind, whole / math.ceil(whole / step - 0.01), curves)]

    @classmethod
    def simulated(cls, model: Model, options: Mapping[str, Any], rng: np.random.Generator) -> list[tuple[Self, Floats]]:
        span, trend = float(np.ptp(date_range(model.records))), check_number(cls.name, options[cls.name])
        whole = (scatter_period(model.records) if options.get("scatter") else None) or span
        # Steps this short make the trend as good as smooth.
        step = whole / math.ceil(whole * _FEWEST_STEPS["trend"] / span - 0.01) / 10
        return [(cls(model.records, model.form, "trend", step, None), np.array([trend]))]

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The trend's z is its effect from the first date to the last."""
        if not self.kind:
            return ()
        (trend,), scale = free_axes([TREND]), (year_in(self.records.time_unit) or 1) / np.ptp(date_range(self.records))
        bends = range(1, 0 if self.curves is None else np.shape(self.curves)[1])
        return replace(trend, scale=float(scale)), *free_axes(f"calendar_bend_{each}" for each in bends)

    @cached_property
    def edges(self) -> Floats:
        return period_edges(*date_range(self.records), self.step)

    @cached_property
    def step_columns(self) -> Floats:
        return self._at_times((self.edges[:-1] + self.edges[1:]) / 2)

    def _at_times(self, times: Floats) -> Floats:
        first, last = self.edges[[0, -1]]
        columns = [(times - last) / (year_in(self.records.time_unit) or 1)] if self.kind else []
        if self.curves is not None:
            nodes, *curves = np.transpose(self.curves)
            columns += [np.interp(times - first, nodes, each) - np.interp(last - first, nodes, each) for each in curves]
        return np.reshape(columns, (len(columns), len(times))).T

    @property
    def scales(self) -> tuple[Scale, ...]:
        trend = Scale(TREND_SCALE, np.array([0]), None, _SHRINKING_TREND)
        bends = Scale(WIGGLE, np.arange(1, len(self.axes)), 0.5, (0.3, 0.13))
        return (trend, bends)[: len(self.axes)]

    @cached_property
    def center(self) -> Floats:
        return exposure_mean(self)

    @property
    def at_names(self) -> tuple[str, ...]:
        return ("date",) if self.kind else ()

    @property
    def defaults(self) -> At:
        return {"date": last_date(self.records)} if self.kind else {}

    def row(self, at: At) -> Floats:
        time = time_asked(self.records, at.get("date"))
        if self.kind and not self.edges[0] <= time <= self.edges[-1]:
            outside = f"The date {at['date']} lies outside the records."
            warn(
                Caution("date-outside-records", f"{outside} The calendar term is carried on to it, which may not hold.")
            )
        return np.asarray(self._at_times(np.array([time]))[0])

    @property
    def option(self) -> str | None:
        return self.kind

    @property
    def title(self) -> str:
        return "a calendar trend" if self.kind == "trend" else "a smooth calendar"

    @property
    def why_no_mle(self) -> str:
        return "its smoothness is a prior" if self.kind == "smooth" else ""

    def description(self) -> list[str]:
        data = self.records
        rate, per = "odds" if data.on_demand else "rate", f"unit of time ({data.time_unit})"
        sentences = [
            f"`{TREND}` is the change in the log of the {rate} for each {'year' if year_in(data.time_unit) else per} "
            "of date.",
            NO_VINTAGE_EFFECT,
            f"{data._measure.plural.capitalize()} are for {last_date(data)}, unless at= (--at) gives another date.",
        ]
        return sentences if self.kind else []

    def cautions(self) -> list[Caution]:
        return [] if self.kind else [NOT_SEPARABLE]
