"""The lifetimes layout: a row for each item, or for several alike."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import how_to_name, naming, plain, split_unit, usual_role
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.readers import doubts, lifetime_ages, quantities
from bayes_hazard.data.readers.event_words import (
    END,
    FAILURE,
    INTERVAL,
    LEFT,
    REPLACED,
    SURVIVAL_WORDS,
    Events,
    event_column_advice,
    find_events,
    reject_unknown,
    words_of,
)
from bayes_hazard.data.readers.life_test import with_a_row_for_each_outcome
from bayes_hazard.data.readers.lifetime_ages import Lives
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.register import refuse_unused_dates
from bayes_hazard.data.readers.selection import select
from bayes_hazard.data.readers.start_stop import surv_columns
from bayes_hazard.data.readers.table import Table
from bayes_hazard.data.readers.warranty import is_warranty_chart, read_warranty_chart
from bayes_hazard.data.rounding import TOLERANCE
from bayes_hazard.errors import Caution, InputError

LAYOUT = "a table of lifetimes"


def read_lifetimes(table: Table, options: ReadOptions, findings: Findings) -> FailureData:
    records = Records(table, options, findings)
    if is_warranty_chart(records):
        return read_warranty_chart(records)
    records = with_a_row_for_each_outcome(records)
    records.name_components_if_unnamed(by_row=True)
    if not (is_dated := lifetime_ages.find_dates(records)):
        options.refuse("lifetimes with no dates", "observed_from", "observed_to", "date_order")
    clock = None if is_dated else _find_ages(records)
    for role in (
        ("installed", "date", "observed_to") if is_dated else (clock, "entry", "lower" if clock == "upper" else None)
    ):
        if role and records.find(role):
            records.require(role)
    _find_count(records)
    ending = records.find("date" if is_dated else "upper")
    implied = ending in records.used and (clock == "upper" or bool(records.is_blank(str(ending)).any()))
    events = select(records, find_events(records, implied, repaired=False), "windows")
    reject_unknown(records, events, (FAILURE, END, REPLACED, LEFT, INTERVAL), LAYOUT)
    if clock == "end" and np.isin(events.codes, (LEFT, INTERVAL)).any() and _has_vague_start(records):
        clock = _take_as_interval(records)
    if clock is None:
        lives = lifetime_ages.from_dates(records, events)
    elif clock == "upper":
        lives = lifetime_ages.from_intervals(records, events)
    else:
        lives = lifetime_ages.from_ages(records, events, clock)

    repeated = (np.bincount(records.component) > 1)[records.component]
    advice = (
        "Equipment that is repaired is for read and fit_mle (bayes-hazard analyze). "
        "If that column only names a model or a batch, give columns={'component': ''} (--column component=)."
    )
    records.reject(
        "An item on several rows",
        repeated,
        lambda row: "it can fail only once",
        advice=advice if repeated.mean() > 0.2 else None,
    )
    items = quantities.whole_numbers(records, "count", "items") if "count" in records.used.values() else None
    cost, labels = quantities.costs(records, lives.failed), records.row_labels()
    _question_other_columns(records, events, lives, clock)
    records.finish(LAYOUT)
    return _assembled(records, lives, items, cost, labels)


def _find_ages(records: Records) -> str:
    """The role of the column that ends each row: `age`, `end`, or `upper` for an interval."""
    named = records.options.columns
    records.alias("entry", "start")
    if (pair := surv_columns(records)) and not named.keys() & {"age", "entry", "start", "end", "lower", "upper"}:
        is_open = any(records.is_blank(header).any() for header in pair)
        records.inferred |= dict(zip(("lower", "upper") if is_open else ("start", "end"), pair, strict=True))
        records.inferred |= {"age": ""}
    if (
        named.get("lower")
        or named.get("upper")
        or (records.has("lower") and records.has("upper") and not records.has("age"))
    ):
        for role, others in (("upper", ("end", "age")), ("lower", ("start", "entry"))):
            if not records.has(role) and (other := next(filter(records.has, others), None)):
                records.inferred[role] = str(records.find(other))
        records.require("lower")
        clock = "upper"
    else:
        clock = "end" if records.has("end") and "age" not in named else "age"
    records.require(clock)
    if records.has("start") and "entry" not in records.inferred and "entry" not in named:
        records.inferred["entry"] = str(records.find("start"))
    return clock


def _has_vague_start(records: Records) -> bool:
    """Whether a column such as `start` was taken as the entry, with nothing to say that it is."""
    header, named = records.find("entry"), records.options.columns
    return (
        header is not None
        and (usual_role(header) == "start" or header in (surv_columns(records) or ()))
        and plain(split_unit(header)[0]) != "entry"
        and not {"start", "entry"} & set(named)
    )


def _take_as_interval(records: Records) -> str:
    for role, other in (("lower", "entry"), ("upper", "end")):
        records.inferred[role] = header = records.require(other)
        records.used[header] = role
    del records.inferred["entry"]
    return "upper"


def _find_count(records: Records) -> None:
    def fits(header: str, values: Floats) -> bool:
        if usual_role(header) == "failures" and plain(header) not in ("count", "n"):
            return False
        if quantities.is_measure(header) or not doubts.are_counts(values):
            return False
        are_distinct = len(values) > 3 and len(pd.unique(values)) == len(values) and np.ptp(values) < 2 * len(values)
        is_vague = plain(header) in ("n", "number", "freq", "frequency")
        return not (is_vague and (are_distinct or np.nanmin(values) > 5))

    records.adopt("count", "failures", fits=fits)


def _question_other_columns(records: Records, events: Events, lives: Lives, clock: str | None) -> None:
    """Kept as a mere label, each of these columns would leave a fit that looks right and is not."""
    lacks_events, source, roles = (
        events.header is None and bool(lives.failed.all()),
        records.table.source,
        records.used.values(),
    )
    for header in records.unclaimed_headers():
        role = usual_role(header)
        if role == "age" and clock == "end" and not surv_columns(records) and "end" not in records.options.columns:
            doubt = f"could be the age at the end, as could {records.require('end')!r}. {how_to_name('age')}"
        elif role in ("count", "failures") and not quantities.is_measure(header):
            doubt = f"may be the number of items in each row. If it is, give {naming('count', header)}."
        elif lacks_events and (words := words_of(records, header) & set(SURVIVAL_WORDS)):
            doubt = f"holds {min(words)!r}, but no time is censored. {event_column_advice(records, header)}"
        else:
            continue
        raise InputError(
            f"{source}: column {header!r} {doubt} Only if it says nothing of that, {records.as_label(header)}."
        )
    records.refuse_other_roles("exposure", "gap", "replaced")
    if clock == "end" and _has_vague_start(records):
        _question_intervals(records, lives, lacks_events)
    if clock is None:
        refuse_unused_dates(records)
    tests = {}
    if "count" not in roles:
        tests["count"] = doubts.items_per_row_test(lives.failed, records.find("component") is not None)
    if clock is not None and "entry" not in roles:
        by_item = np.zeros(len(records.names))
        by_item[records.component] = lives.end
        tests["entry"] = doubts.entry_test(records.component, by_item, by_item)
        if clock != "upper":
            tests["lower"] = tests["entry"]
    if lacks_events and "count" in roles and clock != "upper":
        tests["censored"] = doubts.survivors_test
    doubts.warn_of_doubtful_columns(records, tests, lacks_events and bool((lives.seen == lives.end).all()))
    quantities.warn_of_counts_as_labels(records)


def _question_intervals(records: Records, lives: Lives, lacks_events: bool) -> None:
    """Items that fail between a start and an end are as likely inspected as late to enter."""
    start, end = records.require("entry"), records.require("end")
    message = (
        f"{records.table.source}: if each item failed somewhere between {start!r} and {end!r}, give "
        f"{naming('lower', start)}. "
        f"If it was first watched at {start!r} and failed at {end!r}, give {naming('entry', start)}."
    )
    starts, ends = lives.entry[lives.failed], lives.end[lives.failed]
    marks = np.unique(np.r_[starts, ends])
    # Each failure's interval runs from one inspection to the next.
    is_grid = (
        2 < len(marks) <= len(ends) + 1 and (np.searchsorted(marks, ends) - np.searchsorted(marks, starts) == 1).all()
    )
    if lacks_events and (is_grid or np.isnan(ends).any()):
        raise InputError(message)
    if lacks_events or is_grid or surv_columns(records):
        records.findings.warnings.append(Caution("column-role-assumed", f"{message} The second is assumed."))


def _assembled(
    records: Records, lives: Lives, items: Ints | None, cost: Floats | None, labels: dict[str, Any]
) -> FailureData:
    places, component = records.places, records.component
    entry, seen, end = lives.entry, lives.seen, lives.end
    # An item whose failure is passed over is known to have survived only until it was last seen.
    failed = lives.failed & ~records.passed_over & (True if items is None else items > 0)
    end = np.where(records.passed_over, seen, end)
    on_entry = failed & np.isclose(entry, end, rtol=TOLERANCE, atol=0) & (end > 0)
    records.findings.warn(
        Caution("failure-at-entry", "An item that fails at its age of entry counts as a failure with no time at risk"),
        places,
        on_entry,
    )
    entry = np.where(on_entry, end * (1 - 10 * TOLERANCE), entry)
    advice = "If it failed within its first day or cycle, write that length with < before it, as in <1."
    records.reject(
        "A failure at age 0", failed & (end == 0), lambda row: "no lifetime distribution allows it", advice=advice
    )
    rows = np.flatnonzero(failed)
    after = np.where(on_entry, end, seen)[rows] if (seen < end).any() else None
    failures = Failures(places[rows], component[rows], end[rows], failed[rows], after=after)
    windows = Windows(places, component, entry, end, labels, weight=None if items is None else items.astype(float))
    return assemble(
        records.names,
        windows,
        failures.with_details(rows, count=items, cost=cost),
        records.findings,
        repaired=False,
        **lives.attributes,
    )
