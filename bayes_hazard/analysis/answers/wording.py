"""An answer in at most 150 words. Each cause has one sentence."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_hazard.analysis.answers.findings import Findings, Interval
from bayes_hazard.analysis.answers.readings import readings_sentences
from bayes_hazard.analysis.answers.spans import why_no_curve
from bayes_hazard.bayes.ageing import is_well_observed
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, counted, listed, number_text, probability_text
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.model.groups import FRAILTY
from bayes_hazard.model.repeats import DELAY, SHARE
from bayes_hazard.model.terms.covariates import stated
from bayes_hazard.model.terms.scatter import SCATTER

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

MOST_WORDS = 150


def conclusion(answer: Answer) -> list[str]:
    """If the words run out, the rate and the forecast go first, since they are also shown below, and then the rest."""
    found = answer._findings
    first = [
        " ".join([*_doubts(answer), _headline(found)]),
        *readings_sentences(found),
        *_change(found),
        *_comparisons(answer),
    ]
    if found.repairs_take_age_away:
        first.append(
            "Failures come so evenly that repairs seem to take age away, which hides wear: fit with --repair kijima2."
        )
    figures, others, labels = [*_rate(answer), *forecast(answer)], _others(found), _labels(answer)
    while (figures or others) and len(" ".join([*first, *figures, *others, *labels]).split()) > MOST_WORDS:
        (figures or others).pop(0 if figures else -1)
    return [*first, *figures, *others, *labels]


def _doubts(answer: Answer) -> list[str]:
    doubts = [each.fact + each.rest for each in answer._doubts]
    if any(each.code in ("log-may-start-late", "log-may-stop-early") for each in answer.data.warnings):
        doubts.append("The records may be incomplete: see the warnings.")
    return doubts


def _headline(found: Findings) -> str:
    if found.finding == "too few failures":
        return (
            f"There are too few failures ({found.posterior.model.records.n_failures}) to say whether the equipment "
            "is ageing."
        )
    if not found.is_reliable:
        return "So ageing is not shown, and is not ruled out."
    if found.ageing is None:
        return f"{why_no_curve(found.posterior.model.records)}, so they cannot show ageing."
    if found.finding == "improving":
        return f"The equipment improves with age (probability {_probability(found.ageing.probability_of_improving)})."
    probability = _probability(found.ageing.probability)
    if found.finding == "ageing":
        return f"The equipment is ageing (probability {probability})."
    if found.rate_falls:
        return "Ageing is not shown. The rate seems to fall, but the silent stretch could be the whole cause."
    return f"Ageing is not shown (its probability is {probability}), which is no proof that there is none."


def _probability(value: float) -> str:
    """A probability, rounded down so that 0.948 does not seem to reach the 0.95 that a finding needs."""
    return probability_text(value) if not 0.01 < value < 0.99 else f"{np.floor(100 * value + 1e-9) / 100:.2f}"


def _range(values: Interval, digits: int = 2) -> str:
    return _with_width(values, _rounded, digits)


def _with_width(values: Interval, text: Callable[[float, int], str], digits: int) -> str:
    """An estimate and its limits, with as many more digits as it takes to tell the limits apart."""
    digits = next((each for each in range(digits, 12) if text(values.lower, each) != text(values.upper, each)), 12)
    return "{} ({} to {})".format(*(text(each, digits) for each in values))


def _rounded(value: float, digits: int = 2) -> str:
    return number_text(float(f"{value:.{digits}g}"), digits)


def _age(age: float, data: FailureData, digits: int = 2) -> str:
    """Ages that are all far from 0, as calendar years are, need more digits to be told apart."""
    youngest, oldest = data.age_range
    return _rounded(age, digits + (round(np.log10(oldest / (oldest - youngest))) if oldest > youngest else 0))


def _change(found: Findings) -> list[str]:
    if (change := found.change) is None:
        return []
    verb, factor = ("rises", change.factor) if found.finding == "ageing" else ("falls", 1 / change.factor)
    data = found.posterior.model.records
    ages = f"from age {_age(change.from_age, data)} to {amount(_age(change.to_age, data), data.time_unit)}"
    subject = f"odds of failure {verb[:-1]}" if data.on_demand else f"failure rate {verb}"
    return [f"The {subject} {ages}, by a factor of {_range(found.interval(factor))}."]


def _percent(log_factor: float, digits: int = 2) -> str:
    change = 100 * float(np.expm1(log_factor))
    return f"{change:+.{digits}g}%" if abs(change) < 10**digits - 0.5 else f"{change:+.0f}%"


def _percent_range(values: Interval) -> str:
    return _with_width(values, _percent, 2)


def _comparisons(answer: Answer) -> list[str]:
    found, data = answer._findings, answer.data
    if found.finding == "too few failures" or found.ageing is None:
        return []
    cause = "Age and date cannot be told apart here" if has_dates(data) else "The records have no dates"
    caution = f"{cause}, so a change over time, such as in upkeep or reporting, would look the same."
    is_at_one_date = "calendar" in found.posterior.model.terms or (has_dates(data) and "same_date" in found.slopes)
    cautions = [caution] if not is_at_one_date and found.finding != "not shown" else []
    if len(found.slopes) < 2:
        return cautions
    rate = "odds" if data.on_demand else "rate"
    unit = "year" if year_in(data.time_unit) else "unit"
    same_date, own_past = (found.interval(found.slopes[name]) for name in ("same_date", "own_past"))
    both = (
        f"Between components{'' if found.trend is None else ' at one date'}, each {unit} of age changes the {rate} by "
        f"{_percent_range(same_date)} on average; against a component's own past, by {_percent(own_past.estimate)}."
    )
    if not found.comparisons_disagree:
        return [both, *cautions]
    if found.trend is None:
        return [f"{both} They disagree: the {rate} changed over time, or the vintages differ."]
    trend = found.interval(found.trend)
    vintage = "older vintages are worse" if trend.estimate < 0 else "newer vintages are worse"
    return [
        f"{both} They disagree: upkeep or reporting changed the {rate} by {_percent_range(trend)} a {unit}, "
        f"or {vintage}."
    ]


def _rate(answer: Answer) -> list[str]:
    """The rate at the oldest age of the table that is well observed. If the model has failed, the plain rate."""
    data, table, changes = answer.data, answer._table.sort_values("age"), answer.fit.form.changes_with_age
    if not answer._findings.is_reliable:
        plain = f"{_rounded(data.n_failures / data.exposure)} {data._measure.per}"
        return [f"By the plain count, the {data._measure.noun} over all the records is {plain}."]
    rows = (row for _, row in table[::-1].iterrows() if not changes or is_well_observed(data, row["age"]))
    if (oldest := next(rows, None)) is None:
        return []
    where = f"At age {_age(oldest['age'], data, 3)} the" if changes else "The"
    values = [each for each in stated(answer.at) if not each.startswith("date = ")]
    whose = f" for {', '.join(each.replace(' = ', '=') for each in values)}" if values else ""
    # What matters about a probability near 1 is how far short of 1 it is.
    digits = 2 + int(-np.log10(max(1 - oldest["estimate"], 1e-12))) if data.on_demand else 2
    rate = _range(Interval(*oldest[list(Interval._fields)]), digits)
    return [f"{where} {data._measure.noun}{whose} is {rate} {data._measure.per}."]


def forecast(answer: Answer) -> list[str]:
    """The forecast beside the last period's count, or that count alone."""
    (horizon, ahead, last, *_), data = answer._outlook, answer.data
    if last is None:
        return []
    if ahead is None:
        return [f"There is no forecast. The last {horizon.name} had {counted(last.failures, 'failure')}."]
    row, size = ahead.table.to_dict("records")[0], len(ahead.components)
    estimate, lower, upper = (int(row[end]) for end in Interval._fields)
    expected = f"{counted(estimate, 'failure')} ({lower:,} to {upper:,})"
    if lower == upper:
        chance = probability_text(ahead._counts.exactly(estimate))
        expected = f"{counted(estimate, 'failure') if estimate else 'no failure'} (probability {chance})"
    whose = f", from the {counted(size, 'component')} in service" if size < data.n_components else ""
    past = f"{last.failures:,}"
    if last.at_same_rate is not None and abs(last.at_same_rate - last.failures) > max(2, 0.1 * last.failures):
        past += f", or {last.at_same_rate:,.0f} for today's fleet"
    return [f"Expect {expected} in the next {horizon.name}{whose}; the last {horizon.name} had {past}."]


def backtest_line(row: Mapping[str, Any]) -> str:
    period = " to ".join(dict.fromkeys(number_text(row[end], 6) for end in ("start", "end")))
    limits = f" ({row['lower']:,.0f} to {row['upper']:,.0f})" if row["lower"] < row["upper"] else ""
    model = f"{row['estimate']:,.0f} forecast{limits}" if np.isfinite(row["upper"]) else "no finite forecast"
    return f"Backtest, {period}: {row['failures']:,} seen, {model}, {row['same_as_last']:,} by the period before."


def _others(found: Findings) -> list[str]:
    sentences, data = [], found.posterior.model.records
    if found.shows(FRAILTY) and (spread := found.size(FRAILTY)):
        sentences.append(
            f"Components differ: the sd of their {data._measure.plural} is {spread.estimate:.0%} of the mean."
        )
    if found.shows(SCATTER) and (scatter := found.size(SCATTER)):
        what = "Intervals" if data.has_counts else "Periods"
        sentences.append(f"{what} differ by about {_percent(scatter.estimate).lstrip('+')} beyond chance.")
    if found.shows(SHARE) and (share := found.size(SHARE)) and (delay := found.size(DELAY)):
        when = f"after about {_duration(delay.estimate, data.time_unit)}"
        if delay.estimate < (resolution := data.time_resolution or 0):
            when = f"mostly within {_duration(resolution, data.time_unit)}, which is as close as the records can tell"
        sentences.append(f"{share.estimate:.0%} of failures are repeats, {when}.")
    return sentences


def _duration(length: float, time_unit: str) -> str:
    if (year := year_in(time_unit)) is None:
        return amount(_rounded(length), time_unit)
    days = length / year * 365.25
    units = (("day", 1), ("hour", 24), ("minute", 24 * 60), ("second", 24 * 60 * 60))
    noun, number = next(((noun, days * each) for noun, each in units if days * each > 0.999), ("second", days * 86400))
    return f"{_rounded(number)} {noun}{'' if _rounded(number) == '1' else 's'}"


def _labels(answer: Answer) -> list[str]:
    if (explanation := answer._explanation) is None:
        return []
    verb = "explains" if len(explanation.labels) == 1 else "explain"
    return [f"{listed(explanation.labels)} {verb} differences: run again with {explanation.flags}"]
