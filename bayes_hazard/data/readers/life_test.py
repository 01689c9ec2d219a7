"""A life test's table, whose rows each have a number of failures and a number of survivors that were removed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_hazard.data.columns import plain, usual_role
from bayes_hazard.data.readers.records import Records

_FAILED, _SURVIVED = ("failures", "failed", "nfailures"), ("survivors", "suspensions")


def with_a_row_for_each_outcome(records: Records) -> Records:
    """Such a table with its counts in the first of those columns, and F or S in the second. Others are unchanged."""
    if (headers := _count_columns(records)) is None:
        return records
    (failing, surviving), table = headers, records.table
    cells = table.cells.assign(**{header: table.text(header) for header in headers})
    of_failures, of_survivors = (cells[~records.is_blank(each) & (records.peek(each) != 0)] for each in headers)
    of_survivors = of_survivors.assign(**{failing: of_survivors[surviving], surviving: "S"})
    stacked = pd.concat([of_failures.assign(**{surviving: "F"}), of_survivors]).sort_index(kind="stable")
    others = {role: name for role, name in records.options.columns.items() if role not in ("failures", "censored")}
    options = replace(records.options, columns=others | {"count": failing, "event": surviving})
    table = replace(table, cells=stacked.reset_index(drop=True), line=table.line[stacked.index])
    records = Records(table, options, records.findings)
    records.notes.append(
        f"Each row is taken as two: its failures under {failing!r}, and its survivors under {surviving!r}."
    )
    return records


def _count_columns(records: Records) -> tuple[str, str] | None:
    named, free = records.options.columns, records.unclaimed_headers()
    failing = [str(records.find(role)) for role in ("count", "failures") if named.get(role)]
    failing += [header for header in free if plain(header) in (*_FAILED, "count")]
    surviving = [str(records.find("censored"))] if named.get("censored") else []
    surviving += [header for header in free if usual_role(header) == "censored" or plain(header) in _SURVIVED]
    if "event" in named or not (failing and surviving) or records.find("event") not in (None, failing[0]):
        return None
    failures, survivors = records.peek(failing[0]), records.peek(surviving[0])
    if failures is None or survivors is None or (survivors < 0).any():
        return None
    # The second column may instead hold codes of censoring, which go up to 2.
    counts_failures = plain(failing[0]) in _FAILED and (failures == 0).any() and (np.r_[failures, survivors] > 1).any()
    return (failing[0], surviving[0]) if counts_failures or (survivors > 2).any() else None
