"""The components in service, worst first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.planning.basis import (
    Basis,
    Prospect,
    beyond_the_records,
    check_records,
    share_text,
    sizes_of,
    time_text,
)
from bayes_hazard.analysis.planning.chances import chances
from bayes_hazard.analysis.planning.hindsight import Hindsight, caught_curve, hindsight, top_share
from bayes_hazard.analysis.planning.reasons import reasons
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted, number_text
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.model.dates import year_in
from bayes_hazard.model.result import estimates_of
from bayes_hazard.options import check_number
from bayes_hazard.progress import activity
from bayes_hazard.risk.ahead import usual_trend_length
from bayes_hazard.risk.own_rates import InService
from bayes_hazard.risk.result import kept_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = ("expected", "lower", "upper", "probability", "per_unit")
_OWN_COLUMNS = ("component", *_FIGURES, "age", "past_failures", "why")
_ROWS_SHOWN = 20
_NO_MEAN = Caution(
    "heavy-tail",
    "The expected failures are medians, because a few extreme draws would decide their means. A shorter period is "
    "more certain.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Watchlist(Prospect):
    """The components in service, worst first, from `Answer.watchlist`.

    Attributes
    ----------
    title : str
        What is listed.
    conclusion : list of str
        How much the top of the list matters, and how such a list did in the past.
    table : pandas.DataFrame
        Each `component`, with its `expected` failures and their limits `lower` and `upper`, its `probability` of at
        least one, its `age`, its `past_failures`, `why` it ranks there, and its labels. With `per`, `per_unit` is its
        expected failures for each unit of that label.
    level : float
        The probability of the limits.
    notes : tuple of str
        What the list rests on and assumes.
    warnings : tuple of str
        The warnings about the records, the answer and the list.
    period : float
        The length of the coming period, in the records' time unit.
    per : str or None
        The label for each unit of which the components are ranked.
    not_given : mapping of str to str
        Why there is no `backtest`, or why the `figures` are withheld, under those names.
    """

    period: float
    per: str | None
    not_given: Mapping[str, str]
    _hindsight: Hindsight | None

    @property
    def backtest(self) -> pd.DataFrame | None:
        """For each share `listed` at an earlier date, the share of later failures caught by the list and two rules."""
        return None if self._hindsight is None else self._hindsight.table

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the expected failures of the worst twenty components, with their limits.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.planning import plot_watchlist

        if "figures" in self.not_given:
            raise NotApplicableError(f"There are no figures to draw. {self.not_given['figures']}")
        return plot_watchlist(self, ax)

    def plot_backtest(self, *, ax: Axes | None = None) -> Axes:
        """Draw the share of later failures caught against the share of the fleet listed, beside the simple rules.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.planning import plot_hindsight

        if self._hindsight is None:
            raise NotApplicableError(f"There is no backtest to draw. {self.not_given['backtest']}")
        return plot_hindsight(self._hindsight, self.per, ax)

    @property
    def _labels(self) -> list[str]:
        return [name for name in self.table if name not in _OWN_COLUMNS]

    @property
    def _for_page(self) -> pd.DataFrame:
        """The reasons come early, so that they are seen without scrolling."""
        first = ["component", "expected", "lower", "upper", "probability", "past_failures", "why"]
        return self.table[[*first, *(name for name in self.table if name not in first)]].dropna(axis=1, how="all")

    def _entries(self) -> dict[str, Any]:
        rows = self.table.drop(columns=self._labels).to_dict("records")
        for row, values in zip(rows, self.table[self._labels].to_numpy().tolist(), strict=True):
            row["labels"] = dict(zip(self._data.labels, values, strict=True))
        test = self._hindsight and self._hindsight.to_dict()
        return {
            "period": self.period,
            "per": self.per,
            "components": rows,
            "backtest": test,
            "not_given": self.not_given,
        }

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        more = [f"The worst {_ROWS_SHOWN} of {len(self.table):,}."] * (len(self.table) > _ROWS_SHOWN)
        table = self.table.drop(columns=self._labels).dropna(axis=1, how="all").head(_ROWS_SHOWN)
        return self.title, table, [*more, *self.notes]


def checked_period(data: FailureData, period: float | None) -> float:
    check_records(data)
    if period is None and (period := year_in(data.time_unit)) is None:
        raise InputError(f"Give period (--period), the length of the coming period, in {data.time_unit}.")
    return check_number("period", period, above=0)


def watchlist(basis: Basis, period: float | None, per: str | None, backtest: bool) -> Watchlist:
    data, not_given, test = basis.fit.data, {"backtest": "It was not asked for."}, None
    period = checked_period(data, period)
    with kept_warnings() as noticed, activity("Ranking the components"):
        table, sizes, notes = _ranked(basis, period, per)
        warn([*_may_be_years(data, period), *beyond_the_records(data, period)])
        if backtest:
            try:
                with activity("backtest"):
                    test, not_given = hindsight(estimates_of(basis.fit), period, per), {}
            except NotApplicableError as reason:
                not_given["backtest"] = str(reason)
    span = time_text(period, data).removeprefix("a ")
    conclusion = [_headline(table, sizes, span, per), *(test.sentences() if test else [])]
    if basis.objection:
        not_given["figures"] = f"{basis.objection}."
        conclusion[0] = f"{basis.objection}, so the figures are withheld, and the order is only a guide."
        table = table.assign(**{name: np.nan for name in _FIGURES if name in table})
    notes = [
        f"The limits, of {100 * basis.level:g}%, are those of the expected failures. The probability is that of at "
        "least one failure. “why” has the largest factors over a typical component of this fleet.",
        *([f"No backtest. {not_given['backtest']}"] if backtest and not test else []),
        *notes,
    ]
    title = f"Watch list for the next {span}{f', for each unit of {per}' if per else ''}"
    warnings = basis.with_warnings(noticed)
    return Watchlist(title, conclusion, table, basis.level, tuple(notes), warnings, data, period, per, not_given, test)


def _ranked(basis: Basis, period: float, per: str | None) -> tuple[pd.DataFrame, Any, list[str]]:
    """The table, its components' sizes, and its notes."""
    data, fleet = basis.fit.data, basis.in_service()
    sizes, found = sizes_of(data, per, fleet.windows), chances(basis.fit, fleet, period, basis.level)
    warn([] if found.is_mean else [_NO_MEAN])
    warn(_beyond_their_ages(fleet, period, found.expected))
    component = data.window_component[fleet.windows]
    columns = {
        "component": data.components[component],
        **{name: getattr(found, name) for name in _FIGURES[:-1]},
        **({"per_unit": found.expected / sizes} if per else {}),
        "age": fleet.ages,
        "past_failures": np.bincount(data.window_component, data.window_failures)[component].astype(int),
        "why": reasons(fleet, period, found, per, sizes),
        **{name + " (label)" * (name in _OWN_COLUMNS): values[fleet.windows] for name, values in data.labels.items()},
    }
    order = np.argsort(-found.expected / sizes, kind="stable")
    table = pd.DataFrame(columns).iloc[order].reset_index(drop=True)
    return table, sizes[order], basis.notes(fleet, usual_trend_length(data), period)


def _headline(table: pd.DataFrame, sizes: Any, span: str, per: str | None) -> str:
    expected, top = table["expected"].to_numpy(), top_share(len(table))
    total = f"{number_text(float(expected.sum()), 3)} failures expected in the next {span}"
    if len(table) == 1:
        return f"The one component in service has {total}."
    share = np.interp(top, *caught_curve(expected / sizes, sizes, expected))
    whose = f"the {counted(len(table), 'component')} in service{f', by {per},' if per else ''}"
    return f"The top {share_text(top)} of {whose} should have {share:.0%} of the {total}."


def _may_be_years(data: FailureData, period: float) -> list[Caution]:
    """Dated records are in hours unless another unit is asked for, and few people plan for some hours."""
    if (year := year_in(data.time_unit)) is None or period >= year / 400 or period < 1:
        return []
    text = (
        f"The period is {time_text(period, data)}, because it is in the records' unit. For {period:g} "
        f"year{'s' * (period != 1)}, give period={period * year:.10g} (--period {period * year:.10g})."
    )
    return [Caution("period-may-be-years", text)]


def _beyond_their_ages(fleet: InService, period: float, expected: Any) -> list[Caution]:
    beyond = ((fleet.ages + period - fleet.observed_ages(fleet.x)[1]) / period).clip(0, 1)
    # Any period takes the oldest components a little beyond the records.
    is_far = period > 0.1 * np.ptp(fleet.model.records.age_range) and fleet.model.form.changes_with_age
    if not is_far or (share := beyond @ expected / expected.sum()) < 0.25:
        return []
    text = f"About {share:.0%} of the expected failures are at ages hardly or never observed."
    return [Caution("ages-outside-records", text)]
