"""An answer's forecast: for the longest period that the records can bear, and checked against the last such period."""

from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.analysis.answers.findings import Interval
from bayes_hazard.analysis.answers.plain_counts import CHANCE, FACTOR, as_mean, differ
from bayes_hazard.analysis.answers.spans import YEAR, Horizon, date_span, horizons, length_text
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.display import counted, number_text
from bayes_hazard.errors import Caution, NotApplicableError
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.risk.count_distributions import Counts
from bayes_hazard.risk.counts import Forecast, forecast, middle_date
from bayes_hazard.risk.past import last_periods

# Any forecast goes beyond the records, so only its warnings about which components it covers are passed on.
_ABOUT_THE_FLEET = ("components-left-out", "assumed-in-service")
# Beyond the oldest observed age by this share of the observed span, a forecast gets a warning after all.
_FAR = 0.25
_PAST_PERIODS, WIDEST = 3, 5


def is_too_wide(counts: Counts) -> bool:
    """Whether a forecast says next to nothing. Chance alone spreads a small count, hence the two failures added."""
    median = counts.quantile(0.5)
    return not np.isfinite(median) or counts.above(WIDEST * (median + 2)) > 0.05


class LastPeriod(NamedTuple):
    """The `failures` counted in the last `period`, and what the components in service would have `at_same_rate`."""

    period: float
    failures: int
    at_same_rate: float | None


class NextPeriod(NamedTuple):
    """The `forecast` for a `horizon`, if any can be given, and why there is none for a year, if there is not."""

    horizon: Horizon = YEAR
    forecast: Forecast | None = None
    last: LastPeriod | None = None
    why_not_yearly: str = ""
    is_contradicted: bool = False

    @property
    def yearly(self) -> Forecast | None:
        return None if self.why_not_yearly else self.forecast

    @property
    def short(self) -> Forecast | None:
        return self.forecast if self.why_not_yearly else None

    def cautions(self, fit: Posterior) -> list[Caution]:
        if self.forecast is None:
            return []
        cautions = [each for each in self.forecast.warnings if each.code in _ABOUT_THE_FLEET]
        youngest, oldest = fit.data.age_range
        last = float(self.forecast.components["age"].max() + self.forecast.period)
        if fit.form.changes_with_age and last - oldest > _FAR * (oldest - youngest):
            text = (
                f"The forecast runs to age {number_text(last)}, far beyond the oldest observed, "
                f"{number_text(float(oldest))}. It carries the curve on, which the records cannot confirm."
            )
            cautions.append(Caution("ages-outside-records", text))
        return cautions

    def to_dict(self) -> dict[str, Any]:
        def entry(each: Forecast | None) -> dict[str, Any] | None:
            if each is None:
                return None
            return {"period": each.period, **{end: each.table[end].iloc[0] for end in Interval._fields}}

        last = self.last and self.last._asdict()
        return {"forecast": entry(self.yearly), "short_forecast": entry(self.short), "last_period": last}


def forecast_ahead(fit: Posterior, period: float, level: float, at: Values = None, **options: Any) -> Forecast:
    """Any calendar trend is carried on to the middle of the period, unless `at` has a date."""
    middle = {"date": middle_date(fit.data, period)} if "calendar" in model_of(fit).terms else {}
    return forecast(fit, period, level=level, at={**middle, **(at or {})} or None, **options)


def look_ahead(fit: Posterior, level: float, objection: str) -> NextPeriod:
    """`objection` is any reason not to trust the fit, and so to give only the last period's count."""
    data, reason, outlook = fit.data, "", NextPeriod()
    try:
        _require_a_future(data)
        if YEAR not in (possible := horizons(data)):
            reason = f"The records cover only {length_text(date_span(data), data)}, which cannot stand for a year."
        for horizon in possible:
            ahead = forecast_ahead(fit, horizon.length(data), level)
            past = _Past(data, ahead)
            if against := objection or past.objection(fit, horizon):
                return NextPeriod(horizon, None, past.last, against, is_contradicted=not objection)
            if not is_too_wide(ahead._counts):
                return NextPeriod(horizon, ahead, past.last, reason)
            reason = reason or "The records leave a year's failures too uncertain for a forecast to be of use."
            outlook = outlook if outlook.last else NextPeriod(horizon, None, past.last)
    except NotApplicableError as refusal:
        reason = str(refusal)
    return outlook._replace(why_not_yearly=objection or reason)


def _require_a_future(data: FailureData) -> None:
    if year_in(data.time_unit) is None:
        advice = "For a period of your own, use risk.forecast (bayes-hazard forecast --period)."
        if data.time_unit == UNSTATED_UNIT:
            advice = "If the ages are in hours, days, weeks, months or years, say so with time_unit= (--time-unit)."
        raise NotApplicableError(f"The records are in {data.time_unit}, so the length of a year is not known. {advice}")
    if not data.has_ages:
        raise NotApplicableError("The records have no ages or dates, so they do not say what is in service.")
    if data.n_failures > 2 and not data.has_counts and data.is_replacement.all():
        raise NotApplicableError("No component in the records was repaired, so they are lifetimes. See lifetimes.fit.")


class _Past:
    """The plain counts of the last few periods of a forecast's length, the latest first."""

    def __init__(self, data: FailureData, ahead: Forecast) -> None:
        self._data, self._ahead = data, ahead
        in_service = ahead.components["component"].to_numpy(dtype=object)
        is_covered = np.ones(data.n_components, dtype=bool)
        if len(in_service) < data.n_components:
            names = set(in_service)
            is_covered = np.array([name in names for name in data.components])
        # To leave out the components that were replaced would leave out failures only, and make the rate too low.
        counted_ones = is_covered | data.failure_censored if has_dates(data) else is_covered
        exposure, self._failures = last_periods(data, counted_ones, ahead.period, _PAST_PERIODS)
        coming = exposure[0] if data.on_demand else len(in_service) * ahead.period
        self._scale = np.divide(coming, exposure, out=np.full(_PAST_PERIODS, np.nan), where=exposure > 0)
        everyone = has_dates(data) and not is_covered.all()
        failures = (last_periods(data, np.ones_like(is_covered), ahead.period, 1)[1] if everyone else self._failures)[0]
        at_same_rate = float(self._failures[0] * self._scale[0]) if exposure[0] else None
        self.last = LastPeriod(ahead.period, round(failures), at_same_rate)

    def objection(self, fit: Posterior, horizon: Horizon) -> str:
        """Why the forecast cannot stand beside the last period's count, if it cannot."""
        data, counts, plain = self._data, self._ahead._counts, self._failures * self._scale
        if np.isnan(plain[0]) or (data._counts_are_designed and not has_dates(data)):
            return ""
        if not np.isfinite(median := counts.quantile(0.5)):
            return ""
        if not differ(self._failures[0], as_mean(median) / self._scale[0], estimates_of(fit)):
            return ""
        # One explanation is that the counts have been moving that way, and at about that pace.
        continued, sign = plain[0] * (plain[0] + 1) / (plain[1] + 1), 1 if median > plain[0] else -1
        reach = median / FACTOR**sign
        if sign * (continued - reach) >= 0:
            return ""
        # The other is that the last period was a good or bad one, as the model allows and those just before it show.
        is_allowed = CHANCE / 2 < counts.at_most(round(plain[0])) < 1 - CHANCE / 2
        if is_allowed and (sign * (plain[1:] - reach) >= 0).any():
            return ""
        return (
            f"The model expects {counted(int(median), 'failure')} in the next {horizon.name} where the last one's rate "
            f"gives {plain[0]:,.0f}, and neither a trend in the counts nor their scatter explains that."
        )
