"""The events layout: `component, age, event`."""

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import how_to_name
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.ordering import rows_in_order
from bayes_hazard.data.records import NO, YES, Records
from bayes_hazard.errors import InputError

START, FAILURE, END, REPLACED = range(4)
_NAMED_EVENTS = {
    "start": START,
    **dict.fromkeys(("failure", "fail", "failed"), FAILURE),
    **dict.fromkeys(("end", "stop", "censored"), END),
    **dict.fromkeys(("replaced", "replacement"), REPLACED),
}
# A lone F is left out: it stands for "failure" as often as for "false".
_EVENTS = {**_NAMED_EVENTS, **dict.fromkeys(YES, FAILURE), **dict.fromkeys(set(NO) - {"f"}, END)}
_CENSORED = {**dict.fromkeys(YES, END), **dict.fromkeys(NO, FAILURE)}


def read_events(records: Records) -> FailureData:
    gaps, findings = records.options.gaps, records.findings
    if records.has("gap") and not (gaps or records.has("age")):
        raise InputError(
            f"{records.table.source}: if {records.find('gap')!r} holds times between failures, say so with gaps=True "
            f"(--gaps)."
        )
    clock = "gap" if gaps and records.has("gap") and "age" not in records.options.columns else "age"
    records.require(clock)
    event = event_codes(records)
    records.name_sole_component()
    records.refuse_other_roles("start", "end", "failures", "exposure", "replaced")
    # A failure's row can go alone, unless later ages are counted from it.
    alone, component, places = (event == FAILURE) & (not gaps), records.component, records.places
    (time,) = records.numbers(clock, alone=alone)
    negative = time < 0
    records.reject("Negative age", negative & ~alone, lambda row: f"{time[row]:.10g}")
    records.reject("Negative age at a failure", negative & alone, lambda row: f"{time[row]:.10g}", alone=True)
    age = np.where(negative, np.nan, pd.Series(time).groupby(component).cumsum() if gaps else time)

    attributes = records.attributes(clock)
    common_end = attributes["period"].end
    starts, ends, replaced = _window_rows(records, age, event, common_end)
    # A window with no end row runs to the common end, where there is one.
    end = np.where((event[ends] == END) | replaced[ends], age[ends], np.fmax(age[ends], common_end))
    owner = component[ends]
    labels = {name: values[owner] for name, values in records.component_labels().items()}
    failed = np.flatnonzero((event == FAILURE) | (event == REPLACED))
    return assemble(
        records.names,
        Windows(places[ends], owner, np.where(starts < 0, 0.0, age[starts]), end, labels),
        Failures(places[failed], component[failed], age[failed], replaced[failed]),
        findings,
        **attributes,
    )


def event_codes(records: Records) -> Ints:
    if "censored" in records.options.columns:
        return records.words(records.require("censored"), _CENSORED, "yes (the end) or no (a failure)")
    if (unclear := records.find("censored")) and not records.find("event"):
        raise InputError(
            f"{records.table.source}: programs differ on what 1 means in a column like {unclear!r}. If it means that "
            f"the record ends with no failure, give columns={{'censored': {unclear!r}}} (--column censored={unclear}). "
            f"If it means a failure, give columns={{'event': {unclear!r}}} (--column event={unclear})."
        )
    header = records.find("event") or _event_column_by_content(records)
    if header is None:
        return np.full(len(records.component), FAILURE)
    return records.words(header, _EVENTS, "start, failure, end, replaced, 1 (failure) or 0 (end)")


def failing_rows(records: Records, event: Ints) -> Bools:
    """For the layouts whose rows are windows, which end in a failure or do not."""
    records.reject("A start event, which this layout does not have", event == START, lambda row: "use 1 or 0")
    return np.asarray((event == FAILURE) | (event == REPLACED))


def _event_column_by_content(records: Records) -> str | None:
    """A column of event words under another name. With none, every row is a failure."""
    table = records.table
    others = [header for header in table.headers if header not in {*records.used, records.find("component")}]
    words = {header: set(table.text(header).str.lower().unique()) - {""} for header in others}
    named = [header for header in others if words[header] and words[header] <= set(_NAMED_EVENTS)]
    if len(named) == 1:
        return named[0]
    for header in others:
        flags = words[header] and words[header] <= {*YES, *NO, "s", "c"}
        if (flags or words[header] & set(_NAMED_EVENTS)) and header not in (records.options.labels or ()):
            raise InputError(
                f"{table.source} has no event column, and {header!r} may be one. If it is, and 1 means a failure: "
                f"{how_to_name('event')} If every row is a failure, name it as a label with labels= (--label)."
            )
    return None


def _window_rows(records: Records, age: Floats, event: Ints, common_end: float) -> tuple[Ints, Ints, Bools]:
    """The rows that start and end each window (-1 for a start at age 0), and the failures that end a record."""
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
    open_ended, has_end = np.zeros(len(age), dtype=bool), np.isfinite(common_end)
    last, lacks_end = rows[np.diff(component[rows], append=-1) != 0], n_ends == n_windows - 1
    open_ended[last] = ((event[last] == FAILURE) | (has_end & is_start[last])) & lacks_end[component[last]]
    ends = rows[(is_end | open_ended)[rows]]
    if not has_end:
        findings.warn(
            "With no end row or observed_to, a component's window ends at its last failure", places, open_ended
        )
        shuffled = np.r_[False, (np.diff(component) == 0) & (np.diff(age) < 0)] & (n_ends == 0)[component]
        findings.warn(
            "Some times fall from one row to the next; if they are times between failures, give gaps=True (--gaps)",
            places,
            shuffled,
        )

    paired = usable & (np.bincount(component[ends], minlength=len(usable)) == n_windows)
    unpaired = (usable & ~paired)[component]

    def counts(row: int) -> str:
        return f"{n_starts[component[row]]} start row(s) and {n_ends[component[row]]} end row(s)"

    surplus = (n_ends > n_windows)[component]
    records.reject("Several ends for one window", unpaired & surplus & is_end, counts)
    records.reject("A start with no end", unpaired & ~surplus & is_start, counts)

    stated, ends = starts[paired[component[starts]]], ends[paired[component[ends]]]
    starts = np.full(len(ends), -1)
    starts[n_starts[component[ends]] > 0] = stated
    if has_end and np.isnan(age).any():
        # A component whose failures are all unreadable was still observed.
        first = np.unique(component, return_index=True)[1]
        bare = first[(usable & (np.bincount(component, ~np.isnan(age), len(usable)) == 0))[component[first]]]
        starts, ends = np.r_[starts, np.full(len(bare), -1)], np.r_[ends, bare]
    return starts, ends, is_replaced | (open_ended & (not has_end))
