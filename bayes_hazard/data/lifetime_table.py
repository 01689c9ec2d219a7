"""The lifetimes layout: a row for each item, with its `age`, and perhaps an `event` and a `start`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.cells import cells_of
from bayes_hazard.data.events import END, FAILURE, REPLACED, START, event_codes
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.records import Records
from bayes_hazard.data.table import Table
from bayes_hazard.errors import InputError

_CENSORING_MARK = r"\s*[*+]$"


def read_lifetimes(table: Table, options: ReadOptions, findings: Findings) -> FailureData:
    records = Records(table, options, findings)
    records.name_components_if_unnamed(by_row=True)
    clock = "end" if records.has("end") and "age" not in options.columns else "age"
    header = records.require(clock)
    entry = records.require("start") if records.has("start") else None
    marked = table.text(header).str.contains(_CENSORING_MARK).to_numpy(dtype=bool)
    if marked.any() and not (records.has("event") or records.has("censored")):
        event = np.where(marked, END, FAILURE)
    else:
        event = event_codes(records)
    places, failed = records.places, (event == FAILURE) | (event == REPLACED)
    findings.reject("A start event, which this layout does not have", places, event == START, lambda row: "use 1 or 0")
    findings.reject(
        "A time marked as censored, with a failure as its event", places, marked & failed, table.text(header).get
    )
    repeated = (np.bincount(records.component) > 1)[records.component]
    findings.reject(
        "An item on several rows (equipment that is repaired is for read and fit_mle)",
        places,
        repeated,
        lambda row: "it can fail only once",
    )
    records.refuse_other_roles("failures", "exposure", "gap", "replaced")
    if unused := [role for role in options.columns if records.find(role) not in records.used]:
        raise InputError(f"A column is named as the {unused[0]}, but a table of lifetimes has no such role.")

    if marked.any():
        bare = table.text(header).str.replace(_CENSORING_MARK, "", regex=True)
        records.table = replace(table, columns={**table.columns, header: cells_of(bare)})
    end, *given = records.numbers(clock, *["start"] * bool(entry))
    return assemble(
        records.names,
        Windows(places, records.component, given[0] if given else np.zeros(len(end)), end, records.row_labels()),
        Failures(places[failed], records.component[failed], end[failed], failed[failed]),
        findings,
        repaired=False,
        **records.attributes(clock, *["start"] * bool(entry)),
    )
