"""Which layout a table has."""

from __future__ import annotations

from bayes_hazard.data.counts import read_counts
from bayes_hazard.data.events import read_events
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.records import Records
from bayes_hazard.data.start_stop import read_start_stop
from bayes_hazard.errors import InputError


def read_table(records: Records) -> FailureData:
    has_windows = records.has("exposure") or (records.has("start") and records.has("end"))
    if records.has("failures") and has_windows:
        data = read_counts(records)
    elif records.has("start") and records.has("end") and "age" not in records.options.columns:
        data = read_start_stop(records)
    else:
        if records.has("failures") and not records.has("event"):
            raise InputError(
                f"{records.table.source} has a column of counts, {records.find('failures')!r}, but neither start and "
                "end nor exposure. If it marks events, name it with columns={'event': NAME} (--column event=NAME)."
            )
        data = read_events(records)
    if unused := [role for role in records.options.columns if records.find(role) not in records.used]:
        raise InputError(f"A column is named as the {unused[0]}, but this table's layout has no such role.")
    return data
