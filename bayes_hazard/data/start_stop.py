"""The start-stop layout: `component, start, stop, event`, where each row is a window that may end in a failure."""

import numpy as np

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.events import END, REPLACED, event_codes, failing_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.records import Records


def read_start_stop(records: Records) -> FailureData:
    start, end = records.numbers("start", "end")
    if not records.has("censored"):
        records.require("event")
    event = event_codes(records)
    records.name_sole_component()
    records.refuse_other_roles("failures", "exposure")
    component, places, findings = records.component, records.places, records.findings

    failed = failing_rows(records, event)
    # A row of no length is a tied failure, or says that observation merely stopped at the last failure.
    instant, last_age = start == end, np.zeros(len(records.names))
    np.fmax.at(last_age, component, end)
    is_last = end == last_age[component]
    stopped = np.bincount(component, is_last & instant & (event == END), len(last_age)) > 0
    replaced = (event == REPLACED) | (is_last & failed & ~stopped[component])
    watched = np.bincount(component, ~instant, len(records.names)) > 0
    rows = ~instant | ~watched[component]

    labels = {name: values[rows] for name, values in records.row_labels().items()}
    return assemble(
        records.names,
        Windows(places[rows], component[rows], start[rows], end[rows], labels),
        Failures(places[failed], component[failed], end[failed], replaced[failed]),
        findings,
        **records.attributes("start", "end"),
    )
