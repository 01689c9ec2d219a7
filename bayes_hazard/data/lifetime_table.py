"""The lifetimes layout: a row for each item, with its `age`, and perhaps an `event` and a `start`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import how_to_name, plain, split_unit, usual_role
from bayes_hazard.data.events import END, FAILURE, event_codes, failing_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.records import Records
from bayes_hazard.data.table import Table
from bayes_hazard.errors import InputError

_CENSORING_MARK = r"\s*[*+]$"
_COUNTS = {"qty", "quantity", "freq", "frequency", "number", "numberinstate", "numberofitems", "numberofunits"}
_ENTRIES = {"entryage", "entrytime", "ageatentry", "truncation", "truncationage", "truncationtime", "lefttruncation"}
_SURVIVORS = {"suspended", "suspension", "survived", "surviving", "running", "working", "alive", "unfailed"}


def read_lifetimes(table: Table, options: ReadOptions, findings: Findings) -> FailureData:
    records = Records(table, options, findings)
    records.name_components_if_unnamed(by_row=True)
    clock = "end" if records.has("end") and "age" not in options.columns else "age"
    header, times = records.require(clock), [clock]
    if records.has("start"):
        records.require("start")
        times.append("start")
    written = table.text(header)
    marked = written.str.contains(_CENSORING_MARK).to_numpy(dtype=bool)
    if marked.any() and not (records.has("event") or records.has("censored")):
        event = np.where(marked, END, FAILURE)
    else:
        event = event_codes(records)
    places, failed = records.places, failing_rows(records, event)
    records.reject("A time marked as censored, with a failure as its event", marked & failed, written.get)
    repeated = (np.bincount(records.component) > 1)[records.component]
    kind = "An item on several rows (equipment that is repaired is for read and fit_mle)"
    records.reject(kind, repeated, lambda row: "it can fail only once")
    records.refuse_other_roles("failures", "exposure", "gap", "replaced")
    records.refuse_unused_roles("a table of lifetimes")
    _refuse_doubtful_labels(records, clock, all_failed=bool(failed.all()) and not records.has("event"))

    if marked.any():
        bare = written.str.replace(_CENSORING_MARK, "", regex=True).str.strip()
        records.table = replace(table, cells=pd.DataFrame({**table.cells, header: bare}))
    end, *given = records.numbers(*times)
    return assemble(
        records.names,
        Windows(places, records.component, given[0] if given else np.zeros(len(end)), end, records.row_labels()),
        Failures(places[failed], records.component[failed], end[failed], failed[failed]),
        findings,
        repaired=False,
        **records.attributes(*times),
    )


def _refuse_doubtful_labels(records: Records, clock: str, all_failed: bool) -> None:
    """Kept as a mere label, each of these columns would leave a fit that looks right and is not."""
    table = records.table
    for header in records.unclaimed_headers():
        name = plain(split_unit(header)[0])
        if usual_role(header) == "age" and clock == "end" and "end" not in records.options.columns:
            doubt = f"could be the age at the end, as could {records.require(clock)!r}. {how_to_name('age')}"
        elif name in _COUNTS:
            doubt = "looks like a number of items, but each item needs a row of its own."
        elif name in _ENTRIES and not records.has("start"):
            doubt = f"looks like the age at entry. {how_to_name('start')}"
        elif all_failed and (words := _SURVIVORS & set(table.text(header).str.casefold())):
            doubt = f"holds {min(words)!r}, but no time is censored. Add an event column, or write 6* for such a time."
        else:
            continue
        raise InputError(
            f"{table.source}: column {header!r} {doubt} If it is only a label, name it with labels= (--label)."
        )
