"""A screen in words: the common trend first, and then the list."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.findings import FEWEST_FAILURES, Interval
from bayes_hazard.analysis.answers.wording import _percent_range, _probability
from bayes_hazard.analysis.screens.background import Background
from bayes_hazard.analysis.screens.findings import EITHER
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, counted, listed, some_of
from bayes_hazard.errors import Caution
from bayes_hazard.model.dates import has_dates, year_in


def period_text(period: float, data: FailureData) -> str:
    return "year" if year_in(data.time_unit) else amount(f"{period:g}", data.time_unit)


def factor_text(common: Mapping[str, Any], data: FailureData, period: float) -> str:
    """What the printed table and the plot show."""
    of_what = "of age" if common["separates_age_from_date"] else "of age and date"
    return f"factor on the {'odds' if data.on_demand else 'rate'} for each {period_text(period, data)} {of_what}"


def conclusion(table: pd.DataFrame, common: Mapping[str, Any], data: FailureData, period: float) -> tuple[str, ...]:
    doubts = {
        "set-aside-changes-data": "Setting rows aside has changed the data, so this is no screen of the whole log.",
        **dict.fromkeys(
            ("log-may-start-late", "log-may-stop-early"), "The records may be incomplete: see the warnings."
        ),
    }
    found = dict.fromkeys(doubts[each.code] for each in data.warnings if each.code in doubts)
    headline, *sizes = _common(common, data, period_text(period, data), int(table["flagged"].sum()))
    return headline, *found, *sizes, *_list(table)


def _common(common: Mapping[str, Any], data: FailureData, period: str, flagged: int) -> list[str]:
    def change(name: str) -> str:
        return f"{_percent_range(Interval(*np.log([common[name][end] for end in Interval._fields])))} for each {period}"

    rate, probability = "odds of failure" if data.on_demand else "rate", _probability(common["probability_of_ageing"])
    if common["finding"] == "too few failures":
        return [f"There are too few failures ({data.n_failures}) to say whether any group is ageing."]
    measure, separates = f"failure {data._measure.noun}", common["separates_age_from_date"]
    but = f", but {flagged:,} of them {'are' if flagged > 1 else 'is'} flagged" * bool(flagged)
    either = "across the groups, and age or date could be the cause"
    sentences = [
        {
            "ageing": f"Ageing is common to the groups (probability {probability})."
            if separates
            else f"The {measure} is rising {either} (probability of a rise {probability}).",
            "improving": "Most groups improve with age." if separates else f"The {measure} is falling {either}.",
            "not shown": f"Ageing is not shown to be common to the groups (its probability is {probability}){but}.",
        }[common["finding"]]
    ]
    if separates:
        sentences.append(f"At one date, the change in a typical group's {rate} is {change('age')} of age.")
    else:
        why = "The installation dates cannot" if has_dates(data) else "With no dates, the records cannot"
        sentences.append(
            f"The change in a typical group's {rate} is {change('own_past')} that passes. {why} tell age from date."
        )
    if common["calendar"] and common["calendar"]["shown"]:
        sentences.append(f"The date changes all groups' {rate} by {change('calendar')}. That is not counted as ageing.")
    return sentences


def _list(table: pd.DataFrame) -> list[str]:
    flagged, others = table[table["flagged"]], table[~table["flagged"]]
    sentences = [f"None of the {len(table):,} groups is flagged as ageing."]
    if len(flagged):
        sentences = [
            f"{len(flagged):,} of the {len(table):,} groups {'are' if len(flagged) > 1 else 'is'} flagged as ageing: "
            f"{some_of(flagged['group'])}. The expected number of false flags is "
            f"{_expected((1 - flagged['probability_of_ageing']).sum())}."
        ]
    if unsure := int((flagged["cause"] == EITHER).sum()):
        which = "Age" if unsure == len(flagged) else f"For {unsure:,} of them, age"
        sentences.append(f"{which} or date could be the cause.")
    if len(others):
        few = int((others["failures"] < FEWEST_FAILURES).sum())
        sentences.append(
            "The expected number of ageing groups that are not flagged is "
            f"{_expected(others['probability_of_ageing'].sum())}."
            + f" {counted(few, 'group')} {'have' if few > 1 else 'has'} too few failures to be flagged."
            * bool(few)
        )
    return sentences


def _expected(number: float) -> str:
    return "under 0.1" if number < 0.1 else f"{number:,.{int(number < 10)}f}"


def cautions(table: pd.DataFrame, common: Mapping[str, Any]) -> list[Caution]:
    text = (
        "Where the cause is age or date, the records cannot tell ageing from a change over the years, such as in "
        "upkeep or reporting. The false share counts a flag as true if the rate rises for either reason."
    )
    is_confounded = common["cause"] == EITHER or (table["cause"] == EITHER).any()
    return [Caution("age-and-date-confounded", text)] if is_confounded else []


def notes(
    background: Background, common: Mapping[str, Any], by: str, false_share: float, level: float, period: float
) -> tuple[str, ...]:
    model, data = background.model, background.model.records
    terms = [term.title for term in model.design.further if term.axes]
    terms += [name for name in ("frailty", "repeats") if name in model.terms]
    rate, offset = "odds" if data.on_demand else "rate", model.design.offset
    column = "The estimate" if common["separates_age_from_date"] else "Own past"
    return (
        f"{column} is the {factor_text(common, data, period)}, with a "
        f"{100 * level:g}% interval, from a group's own records. The probability also borrows from the other groups.",
        f"The younger and the older rate are plain counts {data._measure.per}"
        f"{f' and unit of {offset}' if offset else ''}, below and above the group's mean age.",
        f"At most {100 * false_share:g}% of the flagged groups are expected to be false. The finding ageing needs a "
        "probability of 0.95, so a group can be flagged without it.",
        f"The log {rate} of each {by} is a straight line in age. The model has {listed(terms)}.",
    )
