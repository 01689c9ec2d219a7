"""The result of `answer`."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers import wording
from bayes_hazard.analysis.answers.arguments import Arguments
from bayes_hazard.analysis.answers.backtest import Backtest
from bayes_hazard.analysis.answers.beyond import continuations
from bayes_hazard.analysis.answers.cautions import Doubt
from bayes_hazard.analysis.answers.findings import Cause, Finding, Findings
from bayes_hazard.analysis.answers.fitting import Fitter
from bayes_hazard.analysis.answers.forecasts import NextPeriod
from bayes_hazard.analysis.answers.influence import Support, supports
from bayes_hazard.analysis.answers.labels import Explanation
from bayes_hazard.analysis.answers.modes import Modes
from bayes_hazard.analysis.answers.parts import Parts
from bayes_hazard.analysis.answers.plain_counts import FittedCounts
from bayes_hazard.analysis.answers.terms import Choice
from bayes_hazard.analysis.planning.methods import Planning
from bayes_hazard.analysis.signing.record import record_of
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors, as_written
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Displayed, listed
from bayes_hazard.errors import Caution, InputError, collected_warnings
from bayes_hazard.files import PathLike
from bayes_hazard.model.dates import date_range, date_text, has_dates
from bayes_hazard.model.result import check_measure, estimates_of, model_of
from bayes_hazard.model.terms.covariates import stated
from bayes_hazard.model.terms.mean_over import MeanOver
from bayes_hazard.model.wording import terms_text
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import provenance
from bayes_hazard.risk.counts import Forecast
from bayes_hazard.risk.vetting import vetted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_hazard.analysis.signing.changes import Changes


@dataclass(frozen=True, eq=False, repr=False)
class Answer(Planning, Displayed):
    """The result of `answer`: one finding, one band and one forecast.

    Attributes
    ----------
    fit : Posterior
        The posterior behind them, for exports and decisions.
    forecast : Forecast or None
        The fleet's failures in the next year, or None if the records cannot give them, or a check has failed.
    level : float
        The probability of each interval.
    at : mapping
        The values of any covariates that `hazard` is for.
    not_given : mapping of str to str
        Why there is no `forecast`, `backtest`, `hazard` or `probability`, under those names.
    warnings : tuple of str
        The warnings about the records and the fit. Those that could change the conclusion come first.
    """

    fit: Posterior
    _table: pd.DataFrame
    forecast: Forecast | None
    level: float
    at: Mapping[str, Any]
    not_given: Mapping[str, str]
    warnings: tuple[Caution, ...]
    _findings: Findings
    _backtest: Backtest | None
    _explanation: Explanation | None
    _outlook: NextPeriod
    _counts: FittedCounts
    _doubts: tuple[Doubt, ...]
    _fitter: Fitter
    _choice: Choice
    _modes: Modes
    _arguments: Arguments

    @property
    def data(self) -> FailureData:
        """The records that were fitted."""
        return self.fit.data

    @property
    def hazard(self) -> pd.DataFrame:
        """The mean rate over these components at each age, with repeats counted, at `as_of` and in an ordinary period.

        The rates are NaN if the model misses the plain count.
        """
        check_measure(self.data, "hazard")
        return self._table

    @property
    def probability(self) -> pd.DataFrame:
        """For failures on demand, in place of `hazard`: the average component's probability of failing a demand."""
        check_measure(self.data, "probability")
        return self._table

    @property
    def short_forecast(self) -> Forecast | None:
        """If the records cannot bear a forecast for a year, any that they can: for a quarter, month, week or day."""
        return self._outlook.short

    @property
    def finding(self) -> Finding:
        """`ageing`, `improving`, `not shown` or `too few failures`."""
        return self._findings.finding

    @property
    def cause(self) -> Cause | None:
        """Of a rise: `age`, or `age or date` if the records cannot tell them apart. None with any other finding."""
        return self._findings.cause

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self.fit, self._findings, self._table["age"].to_numpy(), self.at)

    @cached_property
    def _supports(self) -> list[Support]:
        return supports(self._parts, self._fitter)

    @property
    def used(self) -> pd.DataFrame:
        """How much each label, the vintage, the season and any offset matter: the sd that each gives the log rate."""
        return self._parts.used.copy()

    @property
    def groups(self) -> pd.DataFrame | None:
        """For each value of each label, such as each plant: its rate at its mean present `age`, and its `finding`."""
        return pd.DataFrame([each.row for each in self._parts.values]) if self._parts.values else None

    @property
    def modes(self) -> pd.DataFrame | None:
        """Each failure mode's own `finding`, if the records have a column of modes."""
        return self._modes.table

    @property
    def continuations(self) -> pd.DataFrame | None:
        """For any ages outside those observed, the rate under each continuation that the band averages over."""
        if self._counts.worst_miss:
            return None
        return continuations(estimates_of(self.fit), self._table["age"].to_numpy(), self.level, self.at)

    @property
    def probability_of_ageing(self) -> float | None:
        """That the rate rises over all ages or over the older ones. None if the answer cannot tell."""
        return self._findings.probability

    @property
    def as_of(self) -> str | float | None:
        """The records' last date: a day, a calendar time in the records' unit, or None."""
        return date_text(self.data, date_range(self.data)[1], is_end=True) if has_dates(self.data) else None

    @property
    def backtest(self) -> pd.DataFrame | None:
        """For each of the last periods, the failures seen beside a forecast from the records before it."""
        return None if self._backtest is None else self._backtest.table.copy()

    @cached_property
    def conclusion(self) -> list[str]:
        """The finding in one sentence, then what stands behind it: at most 150 words in all."""
        return wording.conclusion(self)

    def to_dict(self) -> dict[str, Any]:
        """Give the answer as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Among its keys are `finding`, `probability_of_ageing`, `conclusion`, `hazard` (for demands, `probability`),
            `forecast`, `short_forecast`, `last_period`, `backtest`, `model`, `seed` and `warnings`.
        """
        test, explanation = self._backtest, self._explanation
        with collected_warnings():
            primary = None
            if model_of(self.fit).repeats and not self._counts.worst_miss:
                primary = self.fit.hazard_without_repeats(self.hazard["age"], self.level, at=self.at)
            document = {
                **self._findings.to_dict(),
                "as_of": self.as_of,
                "effects": estimates_of(self.fit).factors(self.level),
                self.data._measure.key: self._table,
                **({} if self.data.on_demand else {"hazard_without_repeats": primary}),
                **self._outlook.to_dict(),
                "backtest": test and test.to_dict(),
                **self._parts.to_dict(),
                "left_out": self._choice.left_out,
                "rests_on": [each._asdict() for each in self._supports],
                "modes": self.modes,
                "continuations": self.continuations,
                "fitted_counts": self._counts.table,
                "labels": explanation and {**explanation._asdict(), "flags": explanation.flags},
                "conclusion": self.conclusion,
                "not_given": self.not_given,
                "level": self.level,
                "time_unit": self.data.time_unit,
                "at": self.at,
                "model": {
                    "form": self.fit.form.name,
                    "group": self.fit.group,
                    "offset": model_of(self.fit).design.offset,
                    **model_of(self.fit).terms,
                    "flags": self._flags,
                },
                "method": self.fit.method,
                "seed": self.fit.seed,
                "readings": [reading.to_dict() for reading in self.data.readings],
            }
        return plain_values(document, self.warnings)

    @property
    def provenance(self) -> dict[str, Any]:
        """The `command` that repeats the answer, if there is one, and its `options`, `inputs` and `versions`."""
        command = "answer" if self._arguments.are_plain else None
        return provenance(self.data.sources, self.data._origin, command, self._arguments.values)

    def save(self, path: PathLike) -> None:
        """Write the whole answer, with its records, draws and provenance, to a netCDF file that `load_answer` opens.

        Parameters
        ----------
        path : str or path-like
            The file to write. If the write fails, a file already there is left whole.
        """
        from bayes_hazard.storage.fits import save_fit

        save_fit(estimates_of(self.fit), self.fit.warnings, path, record_of(self))

    def since(self, earlier: Answer) -> Changes:
        """Say what changed since an earlier answer for the same fleet. To tell the causes apart, it may fit twice more.

        Parameters
        ----------
        earlier : Answer
            From `load_answer` or `answer`.

        Returns
        -------
        Changes
            The `records` that were added, removed or corrected, whether the earlier `forecast` held, how the `rates`
            moved, and the `causes`.
        """
        from bayes_hazard.analysis.signing.changes import changes

        if not isinstance(earlier, Answer):
            raise InputError(f"earlier must come from load_answer or answer; got {type(earlier).__name__}.")
        return changes(earlier, self)

    @property
    def _stated_at(self) -> dict[str, Any]:
        """Without the defaults in `at`. To state its date would bring in that month's season."""
        return dict(self._arguments.values["at"] or {})

    @property
    def _signed_forecast(self) -> dict[str, Any] | None:
        """The figures of the forecast for a year, or else of the shorter one."""
        entries = self._outlook.to_dict()
        return entries["forecast"] or entries["short_forecast"] or None

    @cached_property
    def _vetted_fit(self) -> Posterior:
        doubts = [each.fact + each.rest for each in self._doubts]
        return vetted(self.fit, doubts, self.data._measure.key in self.not_given)

    def plot(self, *, ax: Axes | None = None, color: Any = None, label: str | None = None) -> Axes:
        """Draw the band, with the observed rates by age and the exposure behind them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        color : color, optional
            The band's colour. The default is the next of matplotlib's cycle.
        label : str, optional
            The band's name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.bands import plot_fit

        title = f"Failure {self.data._measure.noun} by age"
        return plot_fit(
            self.fit, None, self.level, None, self.at, ax, observed=True, title=title, color=color, label=label
        )

    def plot_dates(self, *, ax: Axes | None = None) -> Axes:
        """Draw the fleet's rate in each calendar period, beside the model's and any backtest.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.dates import plot_dates

        return plot_dates(self.fit, self.level, self.backtest, ax)

    @property
    def _caption(self) -> str:
        """What the table of rates is of."""
        if self._counts.worst_miss:
            return "The failures counted in each part of the records, beside those that the model expects."
        model = model_of(self.fit)
        parts = ["for the average component" if self.data.on_demand else "the mean over components"]
        parts = parts if model.grouping.frailty or model.design.term(MeanOver) else []
        parts += [f"in a typical {level.label}" for level in model.grouping.named_levels[-1:]]
        parts += (
            ["over all the ages observed"] if self.data._has_several_ages and not model.form.changes_with_age else []
        )
        parts += ["with repeats"] if model.repeats else []
        parts += ["in an ordinary period"] if "scatter" in model.terms else []
        parts += [f"for {listed(stated(self.at))}"] if self.at else []
        limits = f"Failures {self.data._measure.per}, with {100 * self.level:g}% limits"
        return f"{limits}: {', '.join(parts)}." if parts else f"{limits}."

    @property
    def _basis(self) -> list[str]:
        terms = terms_text(model_of(self.fit))
        model = f"the {self.fit.form.title}{f' with {terms}' if terms else ''}"
        run = f"The model is {model}, under the shrinking priors; method {self.fit.method}, seed {self.fit.seed}."
        stated = self._fitter.request.priors and self._fitter.request.priors.rate
        generic = [
            f"The prior of the {name} is {text}." for name, text in self.fit.priors.items() if " at age " in name
        ]
        return [*wording.what_was_used(self), run, *(generic if stated else [])]

    @property
    def _flags(self) -> str:
        """The options that give the commands `fit`, `forecast` and `export` the answer's model."""
        request, priors = self._fitter.request, self._fitter.request.priors or Priors()
        given: list[tuple[str, Any]] = [("form", "answer"), ("method", self.fit.method)]
        given += [("group", level.label) for level in model_of(self.fit).grouping.named_levels]
        given += [("covariates", request.covariates), ("offset", request.offset), ("change", request.change)]
        given += [("without", name) for name in request.without]
        given += [("rate-prior", as_written(priors.rate)), ("reference-age", priors.reference_age)]
        return shlex.join(str(word) for name, value in given if value is not None for word in (f"--{name}", value))

    @property
    def _shown_table(self) -> pd.DataFrame:
        """The rates, without any so far beyond the records that they overflow. If they are withheld, the counts."""
        if self._counts.worst_miss:
            return self._counts.table.replace(np.inf, np.nan)
        table = self._table.copy()
        table.loc[~((table["lower"] < table["upper"]) & np.isfinite(table["upper"])), table.columns != "age"] = np.nan
        return table if self.data.has_ages else table.drop(columns="age")

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        forecast = [each for each in wording.forecast(self) if each not in self.conclusion]
        nouns = {"forecast": "forecast for a year" if self.short_forecast else "forecast"}
        nouns[self.data._measure.key] = self.data._measure.plural
        reasons = [f"No {nouns.get(name, name)}. {reason}" for name, reason in self.not_given.items()]
        notes = [self._caption, *forecast, *self._backtest_lines(), *reasons, *self._basis]
        return "\n".join(self.conclusion), self._shown_table, [*notes, *map(str, self.data.readings)]

    def _side_tables(self) -> dict[str, pd.DataFrame]:
        """The first label's values, the modes, and the continuations."""
        tables, per = dict[str, pd.DataFrame | None](), self.data._measure.per
        if values := self._parts.first_values:
            label, own = values[0].label, pd.DataFrame([each.row for each in values])
            own = own.drop(columns=["label", *([] if self.data.has_ages else ["age"])]).rename(columns={"value": ""})
            tables[f"By {label}, with failures {per}{' at the mean present age' * self.data.has_ages}."] = own
        tables["By failure mode."] = self.modes
        tables["Outside the observed ages, the band averages over these continuations."] = self.continuations
        return {caption: table for caption, table in tables.items() if table is not None}

    def _backtest_lines(self) -> list[str]:
        rows: list[Any] = [] if self._backtest is None else self._backtest.table.to_dict("records")
        return list(map(wording.backtest_line, rows))
