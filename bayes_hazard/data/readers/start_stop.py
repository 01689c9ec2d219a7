"""The start-stop layout: `component, start, stop, event`, where each row is a window that may end in a failure."""

import numpy as np

from bayes_hazard.data.assemble import Failures, Maintenance, Windows, assemble
from bayes_hazard.data.columns import plain, split_unit
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.readers import doubts, quantities
from bayes_hazard.data.readers.event_words import END, FAILURE, MAINTENANCE, REPLACED, find_events, reject_unknown
from bayes_hazard.data.readers.events import FOR_LIFETIMES, LifetimesError, name_components
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.selection import select
from bayes_hazard.data.readers.uncertain_columns import certainty_of_rows, last_good_ages
from bayes_hazard.data.rounding import without_rounding

LAYOUT = "a start-stop table"


def surv_columns(records: Records) -> tuple[str, str] | None:
    """The two ends under the names that R's `Surv` gives them: `time` or `time1`, and `time2`."""
    labels = set(map(plain, records.options.labels or ()))
    headers = {plain(split_unit(header)[0]): header for header in records.table.headers if plain(header) not in labels}
    first, second = headers.get("time1") or headers.get("time"), headers.get("time2")
    return (first, second) if first and second else None


def read_start_stop(records: Records) -> FailureData:
    for role in ("start", "end"):
        records.require(role)
    events = find_events(records)
    if events.header is None:
        raise LifetimesError(f"{records.missing('event')} {FOR_LIFETIMES}")
    name_components(records, events, ends_each_record=False)
    events = select(records, events, "windows")
    reject_unknown(records, events, (FAILURE, END, REPLACED, MAINTENANCE), LAYOUT)
    start, end = without_rounding(*records.numbers("start", "end"))
    count, cost = quantities.failures_per_row(records, events.failed), quantities.costs(records, events.failed)
    units = quantities.units_at_risk(records)
    records.refuse_other_roles("failures", "exposure")
    component, places = records.component, records.places
    failed = events.failed & (True if count is None else count > 0)
    certainty, after = certainty_of_rows(records, failed, count), last_good_ages(records, failed, end)
    failed = failed & ~records.passed_over

    # A row of no length is a tied failure, or says that observation merely stopped at the last failure.
    instant, last_age = start == end, np.zeros(len(records.names))
    np.fmax.at(last_age, component, end)
    is_last = end == last_age[component]
    stopped = np.bincount(component, is_last & instant & (events.codes == END), len(last_age)) > 0
    replaced = (events.codes == REPLACED) | (is_last & failed & ~stopped[component])
    watched = np.bincount(component, ~instant, len(records.names)) > 0
    rows = ~instant | ~watched[component]

    labels = {name: values[rows] for name, values in records.row_labels().items()}
    tests = {
        "count": doubts.failures_per_row_test(component, events.failed),
        "at_risk": doubts.at_risk_test(component, False),
    }
    doubts.warn_of_doubtful_columns(
        records, {role: test for role, test in tests.items() if role not in records.used.values()}
    )
    attributes = records.attributes("start", "end", *([] if after is None else ["last_good"]))
    modes = records.failure_modes()
    records.finish(LAYOUT)
    failures = Failures(places[failed], component[failed], end[failed], replaced[failed])
    return assemble(
        records.names,
        Windows(
            places[rows], component[rows], start[rows], end[rows], labels, weight=None if units is None else units[rows]
        ),
        failures.with_details(failed, count=count, cost=cost, certainty=certainty, after=after, mode=modes),
        records.findings,
        maintenance=Maintenance.in_rows(events.maintained, places, component, end, cost),
        **attributes,
    )
