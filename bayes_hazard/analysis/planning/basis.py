"""What a watch list and an outlook both take from an answer, and what both results offer."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.backtest import backtest as run_backtest
from bayes_hazard.analysis.answers.cautions import CONTRADICTED, Doubt, doubts_about, gravest_first, in_short
from bayes_hazard.analysis.answers.forecasts import look_ahead
from bayes_hazard.analysis.answers.plain_counts import fitted_counts
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.uncertain import beside_typical_reading
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, amount, number_text
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.model.dates import date_range, has_dates, last_date, year_in
from bayes_hazard.model.hidden_failures import why_no_forecast
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.model.terms.covariates import _numbers
from bayes_hazard.model.wording import with_terms_text
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import write_table
from bayes_hazard.risk.ahead import trend_factors
from bayes_hazard.risk.fleet import make_fleet
from bayes_hazard.risk.own_rates import InService
from bayes_hazard.risk.result import sound_bounded_mean

# These warnings of an answer are about its own finding, rates and forecast.
_OF_THE_ANSWER = (
    *("components-left-out", "close-call", "covariates-assumed", "covariate-outside-records", "typical-group"),
    *("ages-outside-records", "date-outside-records", "one-rate-for-all-ages"),
)


class Basis(NamedTuple):
    """An answer's `fit`, and any `objection` for which the answer withholds its own forecast."""

    fit: Posterior
    level: float
    objection: str
    warnings: tuple[Caution, ...]

    @classmethod
    def of(cls, fit: Posterior, level: float, doubts: tuple[Doubt, ...], warnings: tuple[Caution, ...]) -> Basis:
        return cls(fit, level, doubts[0].fact if doubts else why_no_forecast(fit.data).removesuffix("."), warnings)

    @classmethod
    def of_saved(cls, fit: Posterior, level: float, backtest: bool) -> Basis:
        """For a file that holds only a posterior, for which the answer's checks are made now."""
        check_records(fit.data)
        if model_of(fit).likelihood != "full" or fit.form.repairs:
            raise NotApplicableError("This needs the full likelihood and minimal repair, as the answer's model has.")
        posterior, test = beside_typical_reading(estimates_of(fit)), None
        with collected_warnings():
            counts = fitted_counts(posterior)
            try:
                test = run_backtest(posterior, level) if backtest and not posterior.sampler_problems else None
            except NotApplicableError:
                test = None
            doubts = doubts_about(posterior, counts, test)
            doubts += (CONTRADICTED,) if not doubts and look_ahead(fit, level, "").is_contradicted else ()
        return cls.of(fit, level, doubts, (*fit.warnings, *counts.cautions))

    def in_service(self) -> InService:
        check_records(self.fit.data)
        with collected_warnings() as noticed:
            try:
                fleet = make_fleet(self.fit, None, None, None, None)
            except NotApplicableError as reason:
                # The advice that follows is for the arguments of a forecast.
                raise NotApplicableError(str(reason).partition(". ")[0] + ".") from None
        own = [each for each in noticed if each not in self.fit.warnings]
        warn([each.reworded(in_short(each)) if each.code == "components-left-out" else each for each in own])
        assert fleet.windows is not None
        return InService(estimates_of(self.fit).joint_draws, fleet.windows, fleet.ages)

    def notes(self, fleet: InService, trend_length: float, horizon: float) -> list[str]:
        """What is assumed of the calendar, and where the figures come from."""
        data, notes = self.fit.data, []
        year = year_in(data.time_unit) or trend_length
        if (factors := trend_factors(fleet.model, fleet.effects, np.array([year]))).std() > 0:
            change = float(np.median(factors))
            trend = f"The calendar trend, of {round(change - 1, 3) + 0:+.1%} in {time_text(year, data)},"
            if trend_length >= horizon:
                notes.append(f"{trend} is carried on throughout.")
            else:
                held = f"carried on for {time_text(trend_length, data)} and then held" if trend_length else "held"
                further = change ** ((horizon - trend_length) / year)
                matters = (
                    f" If it went on throughout, the rate at the end would be {further:.2g} times that used here. The "
                    "limits do not allow for that."
                )
                notes.append(f"{trend} is {held}, while ageing goes on.{matters * (not 0.95 < further < 1.05)}")
        start = (
            f"The time ahead starts after {last_date(data)}."
            if has_dates(data)
            else "Each component starts from its last age."
        )
        model = f"the {self.fit.form.title}{with_terms_text(fleet.model)}"
        return [*notes, f"{start} The model is {model}; method {self.fit.method}, seed {self.fit.seed}."]

    def with_warnings(self, noticed: list[Caution]) -> tuple[Caution, ...]:
        return gravest_first([*noticed, *(each for each in self.warnings if each.code not in _OF_THE_ANSWER)])


def check_records(data: FailureData) -> None:
    """It can be called before a fit, which may be slow."""
    if data.on_demand:
        raise NotApplicableError(
            "This needs failures in time, and these are failures on demand. For the failures in the coming demands, "
            "component by component, use risk.forecast (bayes-hazard forecast)."
        )
    if not data.has_ages or (data.window_weight != 1).any():
        raise NotApplicableError("These records give exposures, and do not say which components are in service.")
    if data.n_failures > 2 and not data.has_counts and data.is_replacement.all():
        raise NotApplicableError("No component in the records was repaired, so they are lifetimes. See lifetimes.fit.")


def sizes_of(data: FailureData, per: str | None, windows: Any) -> Floats:
    """These windows' values of the label, or 1 for each."""
    if per is None:
        return np.ones(len(data.window_start))[windows]
    if not isinstance(per, str):
        raise InputError(f"per must be the name of a label, such as a length or a cost; got {per!r}.")
    is_used = np.zeros(len(data.window_start), dtype=bool)
    is_used[windows] = True
    own, must = data._with_windows(is_used), f"per (--per) must be a positive number, such as a length, but {per!r} is"
    if (sizes := _numbers(own, per)) is None:
        raise InputError(f"{must} text, such as {own.label(per)[0]!r}.")
    if (sizes <= 0).any():
        raise InputError(f"{must} {sizes.min():g} for component {own.label('component')[sizes.argmin()]}.")
    return sizes


def has_sound_mean(totals: Floats) -> bool:
    """A very large fleet has so few draws that each is a large part of their sum, so they are repeated."""
    return bool(np.isfinite(sound_bounded_mean(np.resize(totals, max(len(totals), 200))[:, None])[0]))


def beyond_the_records(data: FailureData, horizon: float) -> list[Caution]:
    if horizon <= (span := float(np.ptp(date_range(data)))):
        return []
    text = f"This looks {time_text(horizon, data)} ahead, from records that cover only {time_text(span, data)}."
    return [Caution("date-outside-records", text)]


def time_text(length: float, data: FailureData) -> str:
    """In years if it is about one or more, and otherwise in the records' unit."""
    years = length / (year_in(data.time_unit) or np.inf)
    if years < 0.995:
        return amount(number_text(float(length)), data.time_unit.removesuffix("s" if length == 1 else ""))
    return "a year" if years < 1.005 else f"{years:.3g} years"


def share_text(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 else f"{float(f'{100 * share:.3g}'):g}%"


@dataclass(frozen=True, eq=False, repr=False)
class Prospect(Tabular):
    """What a watch list and an outlook have in common. Each lists these attributes itself."""

    title: str
    conclusion: list[str]
    table: pd.DataFrame
    level: float
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    _data: FailureData

    @abstractmethod
    def _entries(self) -> Mapping[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The `conclusion`, the tables, `notes`, and `warnings` with their `warning_codes`.
        """
        head = {"title": self.title, "conclusion": self.conclusion, "level": self.level}
        readings = [reading.to_dict() for reading in self._data.readings]
        tail = {"time_unit": self._data.time_unit, "notes": self.notes, "readings": readings}
        return plain_values({**head, **self._entries(), **tail}, self.warnings)

    def to_csv(self, path: PathLike) -> None:
        """Write `to_frame()` as CSV.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        write_table(path, self.to_frame())

    def to_html(self, path: PathLike | None = None) -> str | None:
        """Write the result as one self-contained HTML page.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write. Without it, the page is returned.

        Returns
        -------
        str or None
            The page if there is no `path`, and otherwise None.
        """
        from bayes_hazard.report.page import render_prospect

        if path is None:
            return render_prospect(self)
        write_text(path, render_prospect(self))
        return None

    def _lead(self) -> list[str]:
        return self.conclusion
