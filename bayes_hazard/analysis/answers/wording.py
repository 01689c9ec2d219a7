"""An answer in at most 150 words. Each cause has one sentence."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_hazard.analysis.answers.findings import Findings, Interval
from bayes_hazard.analysis.answers.parts import Parts
from bayes_hazard.analysis.answers.readings import readings_sentences
from bayes_hazard.analysis.answers.spans import why_no_curve
from bayes_hazard.bayes.ageing import is_well_observed
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, counted, listed, number_text, probability_text, some_of
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.model.groups import FRAILTY
from bayes_hazard.model.repeats import DELAY, SHARE
from bayes_hazard.model.terms.covariates import stated
from bayes_hazard.model.terms.scatter import SCATTER

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

MOST_WORDS = 150
_TOO_EVEN = "Failures come so evenly that repairs seem to take age away, which hides wear: fit with --repair kijima2."


def conclusion(answer: Answer) -> list[str]:
    """If the words run out, the sentences of the lowest rank go, from the last. What they say is also shown below."""
    found, parts = answer._findings, answer._parts
    ranked = [
        (9, [" ".join([*_doubts(answer), _headline(found)]), *readings_sentences(found)]),
        (9, [*_modification(parts), *_change(found)]),
        (8, [*_supports(answer), *_modes(answer), *_batch(parts), *_dissenting_values(parts)]),
        (7 if found.comparisons_disagree or found.finding == "improving" else 3, _comparisons(answer)),
        (7, [_TOO_EVEN] * found.repairs_take_age_away),
        (1, _rate(answer)),
        (2, forecast(answer)),
        (5, [*_labels_that_matter(parts), *_bad_components(parts)]),
        (4, _others(found)),
        (6, _labels(answer)),
    ]
    sentences = [(rank, sentence) for rank, own in ranked for sentence in own]
    while len(sentences) > 1 and sum(len(sentence.split()) for _, sentence in sentences) > MOST_WORDS:
        sentences.remove(min(sentences[::-1], key=lambda each: each[0]))
    return [sentence for _, sentence in sentences]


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
    assert found.evidence is not None
    probability, where = _probability(found.evidence.probability), found.evidence.part
    probability += f" for {where}, though not over the whole fleet" if where and found.finding == "ageing" else ""
    if found.cause == "age or date":
        data = found.posterior.model.records
        why = "cannot tell them apart" if has_dates(data) else "have no dates to tell them apart"
        return (
            f"The failure {data._measure.noun} is rising (probability {probability}), and the cause may be age or "
            f"date: the records {why}."
        )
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
    whose = f" of {found.evidence.part}" if found.finding == "ageing" and found.evidence and found.evidence.part else ""
    subject = f"odds of failure{whose} {verb[:-1]}" if data.on_demand else f"failure rate{whose} {verb}"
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
    is_at_one_date = found.tells_age_from_date or (has_dates(data) and list(found.slopes) == ["same_date"])
    cautions = [caution] if found.finding == "improving" and not is_at_one_date else []
    cautions += ["A change over time, such as in upkeep or reporting, would look the same."] * (
        found.cause == "age or date"
    )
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


def _times(factor: Interval) -> str:
    return f"{_range(factor)} times"


def _modification(parts: Parts) -> list[str]:
    if (factor := parts.change) is None:
        return []
    verdict = "lowered" if factor.upper < 1 else "raised" if factor.lower > 1 else "is not shown to have moved"
    rate = "odds of failure" if parts.fit.data.on_demand else "rate"
    return [f"The change {verdict} the {rate}: its factor is {_range(factor)}, apart from ageing, season and calendar."]


def _supports(answer: Answer) -> list[str]:
    """Parts without which the finding is the same share a sentence."""
    sentences = []
    for finding in dict.fromkeys(each.finding for each in answer._supports):
        own = [each for each in answer._supports if each.finding == finding]
        names, which = (
            listed([f"{each.kind} {each.name}" for each in own]),
            "it" if len(own) == 1 else "any one of them",
        )
        result = {"not shown": "ageing is not shown", "too few failures": "there are too few failures"}
        sentences.append(f"This rests on {names}: without {which}, {result.get(finding, f'the finding is {finding}')}.")
    return sentences


def _by_finding(names: list[str], findings: list[str]) -> str:
    """Such as "A and B are ageing, and C is improving"."""
    clauses = []
    for finding in ("ageing", "improving"):
        if own := [name for name, each in zip(names, findings, strict=True) if each == finding]:
            clauses.append(f"{some_of(own, 4)} {'is' if len(own) == 1 else 'are'} {finding}")
    return ", and ".join(clauses)


def _modes(answer: Answer) -> list[str]:
    if (modes := answer.modes) is None:
        return []
    text = _by_finding(list(modes["mode"]), list(modes["finding"]))
    return [f"By failure mode, {text or 'none is shown to be ageing'}."]


def _dissenting_values(parts: Parts) -> list[str]:
    """The values of the first label, if some have a clear finding that is not the fleet's."""
    own = parts.first_values
    findings: list[str] = [each.findings.finding for each in own]
    if not {"ageing", "improving"} & set(findings) - {parts.findings.finding}:
        return []
    return [f"By {own[0].label}, {_by_finding([each.value for each in own], findings)}."]


def _batch(parts: Parts) -> list[str]:
    if (batch := parts.batch) is None:
        return []
    when = f"{'from' if ' to ' in batch.vintages else 'on'} {batch.vintages}"
    return [
        f"A batch stands out, apart from age: the {counted(batch.components, 'component')} installed "
        f"{when} fail {_times(batch.factor)} as often as the others."
    ]


def _bad_components(parts: Parts) -> list[str]:
    if (table := parts.bad_components).empty:
        return []
    verb, factor = "fails" if len(table) == 1 else "fail", _rounded(table["estimate"].median())
    return [f"{some_of(table['component'], 5)} {verb} about {factor} times as often as the rest."]


def _labels_that_matter(parts: Parts) -> list[str]:
    names = list(parts.used["name"][parts.used["shown"]])
    return [f"The {parts.fit.data._measure.noun} differs by {listed(names)}, which the answer allows for."] * bool(
        names
    )


def what_was_used(answer: Answer) -> list[str]:
    rows: list[Any] = answer.used.to_dict("records")
    sizes = [f"{row['name']} {np.exp(row['estimate']):.1f}{'' if row['shown'] else ' (not shown)'}" for row in rows]
    used = f"The typical factor by which each moves the {answer.data._measure.noun}: {', '.join(sizes)}."
    left_out = [f"{label} is not used: it {reason}." for label, reason in answer._choice.left_out.items()]
    return [f"{used} without= (--without) leaves one out."] * bool(rows) + left_out


def _labels(answer: Answer) -> list[str]:
    if (explanation := answer._explanation) is None:
        return []
    verb = "explains" if len(explanation.labels) == 1 else "explain"
    return [f"{listed(explanation.labels)} {verb} differences: run again with {explanation.flags}"]
