"""What a fit's terms multiply the rate by in a coming period: new good and bad periods, the season and the trend."""

import math
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, silenced_warnings
from bayes_hazard.model.dates import calendar_time, date_range, date_text, year_in
from bayes_hazard.model.description import Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import Fitted, estimates_of, model_of
from bayes_hazard.model.terms.base import DateTerm, Future, Term

_MOST_STEPS, _MOST_TREND_YEARS = 240, 5


def factors_ahead(fit: Fitted[Any], period: float, at: Values) -> Floats:
    """For each draw, the mean factor over the period."""
    return factors_by_step(fit, period, at, steps=1)[:, 0]


def factors_by_step(fit: Fitted[Any], period: float, at: Values, steps: int | None = None) -> Floats:
    """The mean factors in equal steps of the period, with shape (draws, steps). By default they follow the terms."""
    if steps is None:
        terms = [term for term, _ in model_of(fit).design if _has_factor(term) and isinstance(term, DateTerm)]
        lengths = [np.median(np.diff(term.edges)) for term in terms]
        steps = min(math.ceil(period / min([period, *filter(None, lengths)]) - 0.1), _MOST_STEPS)
    return factors_between(fit, np.linspace(0, period, steps + 1), at)


def factors_between(fit: Fitted[Any], edges: Floats, at: Values = None) -> Floats:
    """The mean factors between these times from now, which start at 0, with shape (draws, steps)."""
    estimates, at, period = estimates_of(fit), dict(at or {}), edges[-1]
    terms = [(term, place) for term, place in model_of(fit).design if _has_factor(term)]
    factors = np.ones((estimates.n_draws, len(edges) - 1))
    if not terms:
        return factors
    coefficients = estimates.draws(estimates.model.grouping.any_path).coefficients
    for term, place in terms:
        effects, means = coefficients[:, place], []
        # A term gives its mean from the start of the period, so a step's own is a difference of two such.
        for length in edges[1:]:
            own = at if length == period else _for_first(fit, at, period - length)
            mean = term.factor_ahead(Future(length, own, effects, estimates.term_draws))
            means.append(mean * np.exp(effects @ (term.row(own) - term.row(at))))
        factors *= np.maximum(np.diff(np.transpose(means) * edges[1:], prepend=0) / np.diff(edges), 1e-300)
    return factors


def factors_at(fit: Fitted[Any], at: Values) -> Floats:
    """For each draw, what those same terms put into a rate at `at`, such as its month's factor."""
    model = model_of(fit)
    coefficients = estimates_of(fit).draws(model.grouping.any_path).coefficients
    logs = [coefficients[:, place] @ term.row(at or {}) for term, place in model.design if _has_factor(term)]
    return np.asarray(np.exp(sum(logs, np.zeros(estimates_of(fit).n_draws))))


def _has_factor(term: Term) -> bool:
    return type(term).factor_ahead is not Term.factor_ahead


def trend_factors(model: Model, coefficients: Floats, times: Floats) -> Floats:
    """The calendar's factors at these times from now, over that of now, with shape (draws, times)."""
    data, log_factors = model.records, np.zeros((len(coefficients), len(times)))
    for term, place in model.design:
        if isinstance(term, DateTerm) and term.axes and not _has_factor(term):
            with silenced_warnings():
                rows = [term.row({"date": date_text(data, date_range(data)[1] + time)}) for time in times]
            log_factors += coefficients[:, place] @ (np.array(rows) - term.row({})).T
    return np.exp(log_factors.clip(max=100))


def usual_trend_length(data: FailureData) -> float:
    """How long a calendar trend is carried on: for half as long as it was seen, and for one to five years."""
    half, year = float(np.ptp(date_range(data))) / 2, year_in(data.time_unit)
    return half if year is None else float(np.clip(half // year, 1, _MOST_TREND_YEARS) * year)


def _for_first(fit: Fitted[Any], at: dict[str, Any], cut: float) -> dict[str, Any]:
    """A `date` is that of the middle of a period, so it moves if the period is `cut` short."""
    if at.get("date") is None:
        return at
    return at | {"date": date_text(fit.data, calendar_time(fit.data, at["date"]) - cut / 2)}


def middle_date(data: FailureData, period: float) -> str | float:
    """The middle of a period that starts where the records end."""
    return date_text(data, date_range(data)[1] + period / 2)


def calendar_cautions(fit: Fitted[Any], period: float, at: Values, what: str) -> list[Caution]:
    if "calendar" not in model_of(fit).terms or "date" in (at or {}):
        return []
    middle = middle_date(fit.data, period)
    text = (
        f"This {what} holds the calendar term at the records' last date. To carry it on to the middle of the period, "
        f"as the answer's forecast does, give at={{'date': {middle!r}}} (--at date={middle})."
    )
    return [Caution("calendar-held", text)]
