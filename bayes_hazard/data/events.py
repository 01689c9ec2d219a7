"""The events layout: `component, age, event`."""

from __future__ import annotations

import numpy as np

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import how_to_name
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.records import NO, YES, Records
from bayes_hazard.errors import InputError
from bayes_hazard.options import Bools, Floats, Ints

START, FAILURE, END, REPLACED = range(4)
_NAMED_EVENTS = {
    "start": START,
    **dict.fromkeys(("failure", "fail", "failed"), FAILURE),
    **dict.fromkeys(("end", "stop", "censored"), END),
    **dict.fromkeys(("replaced", "replacement"), REPLACED),
}
# A lone F is left out: it stands for "failure" as often as for "false".
_EVENTS = {**_NAMED_EVENTS, **dict.fromkeys(YES, FAILURE), **dict.fromkeys(set(NO) - {"f"}, END)}


def read_events(records: Records) -> FailureData:
    (age,) = records.numbers("age")
    event = event_codes(records)
    records.name_sole_component()
    records.refuse_other_roles("start", "end", "failures", "exposure")
    component, places, findings = records.component, records.places, records.findings
    findings.reject("Negative age", places, age < 0, lambda row: f"{age[row]:.10g}")
    age = np.where(age < 0, np.nan, age)

    # Without one of its rows a component's windows cannot be known, and that row is already reported.
    unreadable = (np.isnan(age) & (event != FAILURE)) | (event < 0)
    readable = np.bincount(component[unreadable], minlength=len(records.names)) == 0
    starts, ends, replaced = _window_rows(records, age, event, readable & (records.names != ""))
    labels = {name: values[component[ends]] for name, values in records.component_labels().items()}
    failed = (event == FAILURE) | (event == REPLACED)
    return assemble(
        records.names,
        Windows(places[ends], component[ends], np.where(starts < 0, 0.0, age[starts]), age[ends], labels),
        Failures(places[failed], component[failed], age[failed], replaced[failed]),
        findings,
        **records.attributes("age"),
    )


def event_codes(records: Records) -> Ints:
    header = records.find("event") or _event_column_by_content(records)
    if header is None:
        return np.full(len(records.component), FAILURE)
    return records.words(header, _EVENTS, "start, failure, end, replaced, 1 (failure) or 0 (end)")


def _event_column_by_content(records: Records) -> str | None:
    """A column of event words under another name. With none, every row is a failure."""
    table = records.table
    others = [header for header in table.headers if header not in {records.find("age"), records.find("component")}]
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


def _window_rows(records: Records, age: Floats, event: Ints, usable: Bools) -> tuple[Ints, Ints, Bools]:
    """The rows that start and end each window (-1 for a start at age 0), and the failures that end a record."""
    component, places, findings = records.component, records.places, records.findings
    rows = np.flatnonzero(usable[component] & ~np.isnan(age))
    rows = rows[np.lexsort((event[rows], age[rows], component[rows]))]
    is_start, is_end = event == START, (event == END) | (event == REPLACED)
    last = rows[np.diff(component[rows], append=-1) != 0]
    # `replaced` and `end` at one age say the same thing twice.
    earlier, later = rows[:-1], rows[1:]
    restated = (event[earlier] == END) & (event[later] == REPLACED)
    is_end[earlier[restated & (age[earlier] == age[later]) & (component[earlier] == component[later])]] = False

    n_starts = np.bincount(component[rows], is_start[rows], len(usable))
    n_ends = np.bincount(component[rows], is_end[rows], len(usable))
    n_windows = np.maximum(n_starts, 1)
    open_ended = np.zeros(len(age), dtype=bool)
    open_ended[last] = (event[last] == FAILURE) & (n_ends == n_windows - 1)[component[last]]
    findings.warn("With no end row, a component's window ends at its last failure", places, open_ended)

    paired = usable & (n_ends + np.bincount(component, open_ended, len(usable)) == n_windows)
    unpaired = (usable & ~paired)[component]

    def counts(row: int) -> str:
        return f"{n_starts[component[row]]:.0f} start row(s) and {n_ends[component[row]]:.0f} end row(s)"

    surplus = (n_ends > n_windows)[component]
    findings.reject("Several ends for one window", places, unpaired & surplus & is_end, counts)
    findings.reject("A start with no end", places, unpaired & ~surplus & is_start, counts)

    rows = rows[paired[component[rows]]]
    ends = rows[(is_end | open_ended)[rows]]
    starts = np.full(len(ends), -1)
    starts[n_starts[component[ends]] > 0] = rows[is_start[rows]]
    return starts, ends, (event == REPLACED) | open_ended
