"""`outlook`."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.spans import YEAR, date_span, horizons, length_text
from bayes_hazard.analysis.planning import wording
from bayes_hazard.analysis.planning.basis import Basis, beyond_the_records, check_records, sizes_of
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.analysis.planning.outlook import Outlook
from bayes_hazard.analysis.planning.shares import Search, Shares
from bayes_hazard.analysis.planning.steps import Steps, draw_counts, summary
from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.errors import NotApplicableError, warn
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.progress import activity
from bayes_hazard.risk.ahead import factors_between, usual_trend_length
from bayes_hazard.risk.new_components import checked_kind, columns_of_new, kind_installed_lately, mean_factor_of_new
from bayes_hazard.risk.own_rates import InService
from bayes_hazard.risk.past import last_periods
from bayes_hazard.risk.programme import Programme, Stock
from bayes_hazard.risk.result import kept_warnings

_MOST_COUNTS, _FEWEST_FUTURES, _MOST_FUTURES = 400_000, 4000, 20_000
_PAST_YEARS = 10


def checked_year(data: FailureData) -> float:
    """The length of a year, if the records can bear an outlook."""
    check_records(data)
    if (year := year_in(data.time_unit)) is None:
        advice = "For a period of your own, use risk.forecast (bayes-hazard forecast --period)."
        if data.time_unit == UNSTATED_UNIT:
            advice = "If the ages are in hours, days, weeks, months or years, say so with time_unit= (--time-unit)."
        raise NotApplicableError(f"The records are in {data.time_unit}, so the length of a year is not known. {advice}")
    if YEAR not in horizons(data):
        raise NotApplicableError(
            f"The records cover only {length_text(date_span(data), data)}, which cannot stand for the coming years."
        )
    return year


def outlook(basis: Basis, options: OutlookOptions) -> Outlook:
    data, year = basis.fit.data, checked_year(basis.fit.data)
    if basis.objection:
        raise NotApplicableError(f"{basis.objection}, so there is no outlook. The answer itself says more.")
    with kept_warnings() as noticed, activity("Looking ahead"):
        ahead = _Projection(basis, options, year)
        renew, (tables, yearly) = options.renew, ahead.tables(options.renew)
        if not (useful := wording.useful_years(yearly["years"])):
            raise NotApplicableError("The records leave a year's failures too uncertain for an outlook to be of use.")
        shares = ahead.shares() if options.renews and useful == options.years else None
        if shares and shares.best and renew is None:
            tables, yearly = ahead.tables(renew := shares.best["estimate"])
        warn(beyond_the_records(data, options.years * year))
        warn(wording.cautions(ahead.fleet.model, options, yearly, ahead.youngest_new / year))
        notes = [
            *wording.assumptions(ahead.fleet.model, options, ahead.kind, basis.level),
            *basis.notes(ahead.fleet, ahead.trend_length, options.years * year),
        ]
    past, level = _past_counts(data, year), basis.level
    return Outlook(
        wording.title(options, len(ahead.sizes)),
        wording.conclusion(options, yearly, renew, shares, past),
        tables["years"],
        level,
        tuple(notes),
        basis.with_warnings(noticed),
        data,
        renew,
        ahead.kind,
        tables.get("renewed"),
        tables.get("avoided"),
        shares.level if shares else None,
        shares.best if shares else None,
        shares.costs if shares else None,
        options,
        yearly,
        past,
    )


def _past_counts(data: FailureData, year: float) -> tuple[float, ...]:
    years = min(int(date_span(data) / year + 0.01), _PAST_YEARS) * has_dates(data)
    return tuple(last_periods(data, np.ones(data.n_components, dtype=bool), year, years)[1].tolist()) if years else ()


class _Projection:
    """The components in service and those that would replace them, under one set of draws."""

    def __init__(self, basis: Basis, options: OutlookOptions, year: float) -> None:
        self._basis, self._options, data = basis, options, basis.fit.data
        self.fleet = fleet = basis.in_service()
        model, self._rng = fleet.model, np.random.default_rng([basis.fit.seed, 5])
        self.sizes, self.kind = sizes_of(data, options.per, fleet.windows), dict[str, Any]()
        self.trend_length = usual_trend_length(data) if options.trend_years is None else options.trend_years * year
        self._order = np.argsort(-fleet.ages, kind="stable")
        if options.renews and options.order != "oldest":
            self._order = np.argsort(-_first_year(fleet, year) / self.sizes, kind="stable")
        self._old = self._new = Stock.of(fleet.rates.varied(fleet.shape, self._rng), *fleet.observed_ages(fleet.x))
        self.youngest_new = 0.0
        if options.renews:
            lately = kind_installed_lately(model, fleet.windows, fleet.ages)
            self.kind = lately if options.kind is None else checked_kind(model, options.kind)
            x = columns_of_new(model, fleet.windows, self.kind)
            rates = fleet.rates_with(x, 0 * fleet.ages).varied(fleet.new_shape, self._rng)
            np.multiply(rates.level, mean_factor_of_new(fleet), out=rates.level)
            self._new = Stock.of(rates, *fleet.observed_ages(x))
            self.youngest_new = float(np.median(self._new.youngest[rates.curve]))

    def _by(self, step: str) -> tuple[Steps, Programme, Floats, Floats]:
        """Also the trend under each draw of the components, and the good and bad times under all the fit's draws."""
        steps, parts = Steps.of(self._basis.fit.data, self._options.years, step), 12 if step == "month" else 1
        programme = Programme(self._old, self._new, self._order, self.sizes, steps.edges, parts)
        luck = factors_between(self._basis.fit, steps.edges).T
        return steps, programme, self.fleet.trend(steps.edges, self.trend_length), luck

    def shares(self) -> Shares:
        _, programme, trend, luck = self._by("year")
        return Search(programme, trend, luck[:, : trend.shape[1]], self._options).shares(self._basis.level)

    def tables(self, renew: float | None) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
        """In the steps that were asked for, and by year."""
        steps, programme, trend, luck = self._by(self._options.by)
        schedules = [programme.schedule(share) for share in ([0.0] if renew is None else [0.0, renew])]
        failures, unobserved = (each * trend for each in programme.expected(schedules))
        future = np.arange(np.clip(_MOST_COUNTS // len(trend), _FEWEST_FUTURES, _MOST_FUTURES))
        draw, repeats = future % trend.shape[1], self.fleet.draws.repeats
        means = failures[..., draw] * luck[:, future % luck.shape[1]]
        share = np.zeros(len(draw)) if repeats is None else repeats.share[draw, 0]
        counts = np.array(draw_counts(means, share, self._basis.fit.seed))
        renewals = np.zeros(len(trend), dtype=np.intp)
        renewals[:: len(trend) // programme.years] = np.diff(schedules[-1], prepend=0)
        # Beyond these the futures only repeat their means.
        arrays = counts, means[..., : max(luck.shape[1], trend.shape[1])], failures, unobserved, renewals[None, :, None]
        tables = _tables(steps.names, self._basis.level, *arrays)
        if self._options.by == "year":
            return tables, tables
        yearly = (each.reshape(len(each), programme.years, 12, -1).sum(axis=2) for each in arrays)
        return tables, _tables(
            Steps.of(self._basis.fit.data, programme.years, "year").names, self._basis.level, *yearly
        )


def _first_year(fleet: InService, year: float) -> Floats:
    """Each component's share of the coming year's failures."""
    expected = fleet.expected(np.array([0, year]), np.ones((1, 1)))
    return np.asarray(expected @ (1 / expected.sum(axis=0)))


def _tables(
    names: pd.DataFrame, level: float, counts: Any, means: Any, failures: Any, unobserved: Any, renewals: Ints
) -> dict[str, pd.DataFrame]:
    """Each array has a row for no renewal, and perhaps one for a renewal."""
    shares = np.median(unobserved / np.maximum(failures, 1e-300), axis=-1)
    plain, *renewed = (
        summary(names, each, mean, level).assign(unobserved=share)
        for each, mean, share in zip(counts, means, shares, strict=True)
    )
    if not renewed:
        return {"years": plain}
    avoided = summary(names, means[0] - means[1], None, level)
    return {"years": plain, "renewed": renewed[0].assign(renewals=renewals.ravel()), "avoided": avoided}
