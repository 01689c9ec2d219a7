"""The events layout: `component, age, event`."""

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import PART_REPLACED, Failures, Maintenance, Windows, assemble
from bayes_hazard.data.columns import how_to_name, name_words, naming, usual_role
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.data.ordering import rows_in_order
from bayes_hazard.data.readers import doubts, quantities
from bayes_hazard.data.readers.event_words import (
    END,
    FAILURE,
    MAINTENANCE,
    REPLACED,
    START,
    UNKNOWN,
    Events,
    find_events,
    reject_unknown,
)
from bayes_hazard.data.readers.log_columns import LIKELY, component_scores
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.selection import select
from bayes_hazard.data.readers.uncertain_columns import certainty_of_rows, last_good_ages
from bayes_hazard.data.rounding import without_rounding
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError

LAYOUT = "an events table"
FOR_LIFETIMES = "If each row is an item that fails once, open it with lifetimes.read (bayes-hazard lifetimes)."


class LifetimesError(UnclearError):
    """The table cannot be one of repairable equipment, but may be one of lifetimes."""


def read_events(records: Records) -> FailureData:
    gaps, findings, clock = records.options.gaps, records.findings, _clock(records)
    events = find_events(records)
    name_components(records, events, ages=None if gaps else records.peek(records.require(clock)))
    events = select(records, events, "events")
    reject_unknown(records, events, (START, FAILURE, END, REPLACED, MAINTENANCE), LAYOUT)
    event, component, places = (
        np.where(events.codes == UNKNOWN, FAILURE, events.codes),
        records.component,
        records.places,
    )

    written = records.peek(records.require(clock))
    written = np.full(len(event), np.nan) if written is None else written
    has_entry = quantities.adopt_limit(
        records, "entry", "start", "observed_from", ages=np.inf + written if gaps else written, side=-1
    )
    has_end = quantities.adopt_limit(records, "observed_to", "end", ages=written, side=1)
    # A component that never failed has one row with no age, if its end stands in a column.
    ageless = has_end & (records.is_blank(records.require(clock))) & ((event == END) | (events.header is None))
    ageless &= (np.bincount(component) == 1)[component]
    # A failure's row can go alone, unless later ages are counted from it.
    alone = np.isin(event, (FAILURE, MAINTENANCE)) & (not gaps)
    (time,) = records.numbers(clock, alone=alone, needed=~ageless, survivors=event == END)
    negative = time < 0
    records.reject("Negative age", negative & ~alone, lambda row: f"{time[row]:.10g}")
    records.reject("Negative age at a failure", negative & alone, lambda row: f"{time[row]:.10g}", alone=True)
    entry, own_end = (_limit(records, role, given) for role, given in (("entry", has_entry), ("observed_to", has_end)))
    if gaps:
        time = without_rounding(
            pd.Series(time).groupby(component).cumsum().to_numpy() + np.nan_to_num(entry)[component]
        )[0]
    age = np.where(negative, np.nan, time)

    count = quantities.failures_per_row(records, events.failed & ~ageless)
    cost = quantities.costs(records, events.failed & ~ageless)
    if events.header is None:
        event = _ends_marked_by_zero(records, age, count, cost)
    event = _with_parts_replaced(records, events, event, age)
    is_failure = np.isin(event, (FAILURE, REPLACED)) & ~ageless & (True if count is None else count > 0)
    certainty, after = certainty_of_rows(records, is_failure, count), last_good_ages(records, is_failure, age)
    units = _units_at_risk(records, event, count)
    records.refuse_other_roles("start", "end", "exposure", "replaced")
    has_role = {"entry": has_entry, "observed_to": has_end, "last_good": after is not None}
    attributes = records.attributes(clock, *(role for role, is_given in has_role.items() if is_given))
    default_end = np.where(np.isnan(own_end), attributes["period"].end, own_end)
    starts, ends, replaced = _window_rows(records, age, event, np.isfinite(default_end))
    owner = component[ends]
    start = np.where(starts < 0, np.nan_to_num(entry)[owner], age[starts])
    end = np.where((event[ends] == END) & ~ageless[ends] | replaced[ends], age[ends], default_end[owner])
    # Failures beyond the common end are bad rows, so their window must not be refused first.
    end = np.where(np.isnan(own_end)[owner], np.fmax(end, age[ends]), end)
    findings.warn(
        Caution("rows-beyond-end", "Some records run beyond the end in their column, and their rows are followed"),
        places[ends],
        end > own_end[owner],
    )
    labels = {name: values[owner] for name, values in records.component_labels().items()}
    _warn_of_doubts(records, events, event, age, np.isfinite(default_end))

    failed = np.flatnonzero(is_failure & ~records.passed_over)
    failures = Failures(places[failed], component[failed], age[failed], replaced[failed])
    modes = records.failure_modes()
    records.finish(LAYOUT)
    return assemble(
        records.names,
        Windows(places[ends], owner, start, end, labels, weight=None if units is None else units[ends]),
        failures.with_details(failed, count=count, cost=cost, certainty=certainty, after=after, mode=modes),
        findings,
        maintenance=Maintenance.in_rows(events.maintained, places, component, age, cost),
        **attributes,
    )


def _clock(records: Records) -> str:
    gaps = records.options.gaps
    if records.has("gap") and not (gaps or records.has("age")):
        raise InputError(
            f"{records.table.source}: if {records.find('gap')!r} holds times between failures, say so with gaps=True "
            f"(--gaps)."
        )
    clock = "gap" if gaps and records.has("gap") and "age" not in records.options.columns else "age"
    records.require(clock)
    return clock


def name_components(
    records: Records, events: Events, ends_each_record: bool = True, ages: Floats | None = None
) -> None:
    """With no usual header for it, the component is the column that gives each record one end, or there is only one."""
    if records.find("component") or "component" in records.options.columns:
        records.name_components_if_unnamed(by_row=False)
        return
    table, is_start, is_end = records.table, events.codes == START, events.codes == END
    is_end = is_end if is_end.any() else events.codes == REPLACED
    naming_columns, matching = [], []
    for header in records.unclaimed_headers(without_usual=True):
        index, words = pd.factorize(table.text(header))
        if len(words) > 1 and "" not in words and (len(words) < len(index) or records.peek(header) is None):
            naming_columns.append(header)
            if (np.bincount(index, is_end) == np.maximum(np.bincount(index, is_start), 1)).all():
                matching.append(header)
    if len(matching) == 1 and ends_each_record:
        records.inferred["component"] = matching[0]
        return
    counts = [records.peek(each) for each in records.unclaimed_headers() if usual_role(each) in ("count", "failures")]
    ends_several = is_end.sum() > 1 or any((values[is_end] > 1).any() for values in counts if values is not None)
    may_be_lifetimes = ends_each_record and not is_start.any() and ends_several
    runs_one_way = ages is None or not ((np.diff(ages) > 0).any() and (np.diff(ages) < 0).any())
    if may_be_lifetimes or (naming_columns and not (ends_each_record and is_end.sum() == 1 and runs_one_way)):
        message = f"{table.source} has no component column among: {', '.join(table.headers)}. "
        scores = component_scores(records)
        candidates = sorted(matching or naming_columns, key=lambda header: -scores.get(header, -1))
        message += (
            f"If {candidates[0]!r} names the component, give {naming('component', candidates[0])}."
            if candidates
            else how_to_name("component")
        )
        if may_be_lifetimes:
            raise LifetimesError(f"{message} {FOR_LIFETIMES}")
        guess = {"columns": {"component": candidates[0]}} if scores.get(candidates[0], 0) >= LIKELY else None
        raise UnclearError(f"{message} If all rows are of one system, give {naming('component', '')}.", guess)
    records.name_components_if_unnamed(by_row=False)


def _limit(records: Records, role: str, given: bool) -> Floats:
    if not given:
        return np.full(len(records.names), np.nan)
    (values,) = records.numbers(role, needed=np.zeros(len(records.component), dtype=bool))
    return quantities.of_each_component(records, role, values)


def _extremes(records: Records, age: Floats) -> tuple[Floats, Floats]:
    """Each component's youngest and oldest age."""
    youngest, oldest = np.full((2, len(records.names)), np.nan)
    np.fmin.at(youngest, records.component, age)
    np.fmax.at(oldest, records.component, age)
    return youngest, oldest


def _ends_marked_by_zero(records: Records, age: Floats, count: Ints | None, cost: Floats | None) -> Ints:
    """With no event column, a last row with no failures, or as in JMP with no cost, ends its record."""
    event, marks = np.full(len(age), FAILURE), count if count is not None else cost
    if marks is None or not (zero := marks == 0).any():
        return event
    component, header = records.component, records.require("count" if count is not None else "cost")
    last = zero & (age == _extremes(records, age)[1][component])
    has_other_end = records.options.observed_to is not None or "observed_to" in records.used.values()
    is_each_last = (np.bincount(component, last) == 1).all() and (last == zero).all()
    if count is not None or (is_each_last and not has_other_end):
        records.notes.append(f"A last row with 0 under {header!r} ends its component's record.")
        return np.where(last, END, FAILURE)
    if last.any():
        records.findings.warnings.append(
            Caution(
                "every-row-a-failure",
                f"{records.table.source}: every row counts as a failure, even with a cost of 0. If that marks the end "
                f"of a record, give {naming('event', header)} and events={{'0': 'end', '*': 'failure'}} (--event "
                "0=end --event '*=failure').",
            )
        )
    return event


def _with_parts_replaced(records: Records, events: Events, event: Ints, age: Floats) -> Ints:
    """`Replacement` is of a part if the records go on after it, and all have an end of their own."""
    if events.header is None or not (replaced := event == REPLACED).any():
        return event
    component, cells = records.component, records.table.text(events.header)[replaced]
    goes_on = replaced & (age < _extremes(records, age)[1][component])
    has_end = np.bincount(component, event == END, len(records.names)) > 0
    is_asked = "replacement" in map(str.casefold, records.options.events)
    if is_asked or not (
        goes_on.any() and has_end[component[replaced]].all() and (cells.str.casefold() == "replacement").all()
    ):
        return event
    records.findings.warnings.append(
        Caution(
            "replacement-taken-as-repair",
            f"{records.table.source}: the records go on after {cells.iloc[0]!r}, so it is taken as the failure of a "
            "part, which leaves the component as old as it was. A component that was wholly replaced needs a new name.",
        )
    )
    return np.where(replaced, FAILURE, event)


def _units_at_risk(records: Records, event: Ints, count: Ints | None) -> Floats | None:
    """The number of like components that each row stands for, or None if each is one.

    A count on the end of a record with no failures is the number of like components that had none.
    """
    component = records.component
    if (units := quantities.units_at_risk(records, needed=np.zeros(len(event), dtype=bool))) is not None:
        # Where a component has several windows, each may have its own number on the row that ends it.
        by_window = (np.bincount(component, event == START) > 1)[component]
        own = quantities.of_each_component(records, "at_risk", np.where(by_window, np.nan, units))[component]
        units, missing = np.where(by_window, units, own), "Missing number of units at risk"
        records.reject(missing, np.isnan(units) & (~by_window | (event != START)), lambda row: "no row gives it")
        return units
    if count is None or not (several := (event == END) & (count > 1)).any():
        return None
    has_failed = np.bincount(records.component, np.isin(event, (FAILURE, REPLACED))) > 0
    header = records.require("count")
    records.reject(
        "An end of several components, in a record that has failures",
        several & has_failed[records.component],
        lambda row: f"{header!r} is {count[row]}",
        advice="If a record is that of so many units together, give their number on all its rows, with "
        f"{naming('at_risk', header)}.",
    )
    return np.where(several, count, 1.0)


def _warn_of_doubts(records: Records, events: Events, event: Ints, age: Floats, has_end: Bools) -> None:
    component, roles, tests = records.component, set(records.used.values()), {}
    if records.unclaimed_headers():
        youngest, oldest = _extremes(records, age)
        unended = ~has_end & (np.bincount(component, np.isin(event, (END, REPLACED))) == 0)
        if "entry" not in roles and not (event == START).any():
            tests["entry"] = doubts.entry_test(component, youngest, oldest)
        if "observed_to" not in roles:
            tests["observed_to"] = doubts.end_test(component, oldest, unended)
        if "count" not in roles:
            tests["count"] = doubts.failures_per_row_test(component, np.isin(event, (FAILURE, REPLACED)))
        lacks_events = events.header is None and bool(unended.any())
        if "at_risk" not in roles:
            tests["at_risk"] = doubts.at_risk_test(component, False, by_component=True)
        if lacks_events and "cost" not in roles:
            tests["cost"] = doubts.closing_zero_test(age == oldest[component])
        doubts.warn_of_doubtful_columns(records, tests, lacks_events)
    quantities.warn_of_counts_as_labels(records)
    for header in sorted(set(records.kept_labels) & set(records.unclaimed_headers()) - records.conditions):
        if (
            name_words(header) & {"mode", "cause"}
            and not events.failed.all()
            and records.is_blank(header)[~events.failed].all()
        ):
            records.findings.warnings.append(
                Caution(
                    "label-describes-failures",
                    f"{records.table.source}: column {header!r} describes failures, but as a label it divides the "
                    "components. "
                    "For the rate of one kind of failure among all components, use where= (--where), and not a group.",
                )
            )


def _window_rows(records: Records, age: Floats, event: Ints, has_end: Bools) -> tuple[Ints, Ints, Bools]:
    """The rows that start and end each window (−1 where no row starts it), and the failures that end a record.

    `has_end` says which components have an end apart from their rows.
    """
    component, places, findings = records.component, records.places, records.findings
    usable = findings.checkable(records.names)
    rows = rows_in_order(usable[component] & ~np.isnan(age), component, age, event)
    is_start, is_replaced = event == START, event == REPLACED
    is_end = (event == END) | is_replaced
    # `replaced` and `end` at one age say the same thing twice.
    before = np.flatnonzero(is_replaced[rows[1:]])
    earlier, later = rows[before], rows[before + 1]
    repeats = (event[earlier] == END) & (age[earlier] == age[later]) & (component[earlier] == component[later])
    is_end[earlier[repeats]] = False

    starts = rows[is_start[rows]]
    n_starts = np.bincount(component[starts], minlength=len(usable))
    n_ends = np.bincount(component[rows[is_end[rows]]], minlength=len(usable))
    n_windows = np.maximum(n_starts, 1)
    open_ended = np.zeros(len(age), dtype=bool)
    last, lacks_end = rows[np.diff(component[rows], append=-1) != 0], n_ends == n_windows - 1
    open_ended[last] = (
        np.isin(event[last], (FAILURE, MAINTENANCE)) | (has_end[component[last]] & is_start[last])
    ) & lacks_end[component[last]]
    ends, ends_at_failure = rows[(is_end | open_ended)[rows]], open_ended & ~has_end[component]
    for code, name in ((FAILURE, "failure"), (MAINTENANCE, "maintenance")):
        ending = Caution(
            "no-end-of-observation", f"With no end row or observed_to, a component's window ends at its last {name}"
        )
        findings.warn(ending, places, ends_at_failure & (event == code))
    shuffled = np.r_[False, (np.diff(component) == 0) & (np.diff(age) < 0)] & ((n_ends == 0) & ~has_end)[component]
    findings.warn(
        Caution(
            "times-may-be-gaps",
            "Some times fall from one row to the next; if they are times between failures, give gaps=True (--gaps)",
        ),
        places,
        shuffled,
    )

    paired = usable & (np.bincount(component[ends], minlength=len(usable)) == n_windows)
    unpaired = (usable & ~paired)[component]

    def counts(row: int) -> str:
        return f"{counted(n_starts[component[row]], 'start row')} and {counted(n_ends[component[row]], 'end row')}"

    surplus = unpaired & (n_ends > n_windows)[component] & is_end
    advice = PART_REPLACED if (surplus & is_replaced).any() else None
    records.reject("Several ends for one window", surplus, counts, advice=advice)
    records.reject("A start with no end", unpaired & (n_ends <= n_windows)[component] & is_start, counts)

    stated, ends = starts[paired[component[starts]]], ends[paired[component[ends]]]
    starts = np.full(len(ends), -1)
    starts[n_starts[component[ends]] > 0] = stated
    if has_end.any() and np.isnan(age).any():
        # A component with no readable age was still observed.
        first = np.unique(component, return_index=True)[1]
        bare = first[(usable & has_end & (np.bincount(component, ~np.isnan(age), len(usable)) == 0))[component[first]]]
        starts, ends = np.r_[starts, np.full(len(bare), -1)], np.r_[ends, bare]
    return starts, ends, is_replaced | ends_at_failure
