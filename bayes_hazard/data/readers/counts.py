"""The counts layout: `start, end, failures`, `failures, exposure`, or all four."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import name_words
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.readers import doubts, quantities
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.selection import OF_FAILURES, leave_out, matching_rows, pass_over
from bayes_hazard.data.readers.uncertain_columns import certainty_of_counts, last_good_ages, numbers_with_ranges
from bayes_hazard.errors import InputError

LAYOUT = "a table of counts"


def read_counts(records: Records) -> FailureData:
    records.options.refuse("counts", "gaps", "events")
    has_ages = bool(records.find("start") or records.find("end") or not records.find("exposure"))
    has_start = bool(records.find("start")) or "end" not in records.options.columns
    times = [
        *(["start"] if has_ages and has_start else []),
        *(["end"] if has_ages else []),
        *(["exposure"] if records.find("exposure") else []),
    ]
    if not has_ages:
        records.options.refuse("counts with no ages", "observed_from", "observed_to", "outages")
    # Rows with ages are one component's history. Rows without are each a component.
    records.name_components_if_unnamed(by_row=not has_ages)
    for name in records.options.where:
        header, matches = matching_rows(records, name)
        if has_ages and name_words(header) & OF_FAILURES:
            pass_over(records, header, ~matches)
        else:
            leave_out(records, header, ~matches)
    roles = ["failures", *times]
    numbers, spread = numbers_with_ranges(records, *roles) if "exposure" in times else (records.numbers(*roles), None)
    values = dict(zip(roles, numbers, strict=True))
    count = quantities.checked_counts(records, values["failures"], "failures")
    count, certainty = certainty_of_counts(records, np.where(records.passed_over, 0, count))
    places, component, exposure = records.places, records.component, values.get("exposure")

    if exposure is not None:
        unwatched = (exposure < 0) | ((exposure == 0) & (count > 0))
        records.reject("Exposure that is not positive", unwatched, lambda row: f"{exposure[row]:.10g}")
    # With no ages, stand-ins lay each component's rows end to end. Only the constant form may use them.
    end = (
        values["end"] if has_ages else pd.Series(np.fmax(values["exposure"], 0)).groupby(component).cumsum().to_numpy()
    )
    start = values["start"] if "start" in values else pd.Series(end).groupby(component).shift(fill_value=0).to_numpy()
    if has_ages and not has_start:
        records.notes.append("Each interval starts where the one on the component's row before ends.")
    with np.errstate(all="ignore"):
        weight = exposure / (end - start) if has_ages and exposure is not None else None
    if exposure is None:
        weight = quantities.units_at_risk(records, rows_are_counts=True)
    failures = Failures.none(places)
    if has_ages and (after := last_good_ages(records, count > 0, end)) is not None:
        failures = _found_at_tests(records, count, certainty, spread, after, end)
        count, times = np.where((after < end) | (count == 0), -1, count), [*times, "last_good"]
    labels = records.row_labels()
    if exposure is None and weight is None:
        doubts.warn_of_doubtful_columns(
            records, {"at_risk": doubts.at_risk_test(component, True), "exposure": doubts.exposure_test}
        )
    rows = _distinct_windows(records, start, end)
    labels = {name: each[rows] for name, each in labels.items()}
    optional = (None if each is None else each[rows] for each in (weight, certainty, spread))
    windows = Windows(places[rows], component[rows], start[rows], end[rows], labels, count[rows], *optional)
    attributes = records.attributes(*times)
    records.finish(LAYOUT)
    return assemble(records.names, windows, failures, records.findings, has_ages=has_ages, **attributes)


def _found_at_tests(
    records: Records, count: Ints, certainty: NDArray[Any] | None, spread: Floats | None, after: Floats, end: Floats
) -> Failures:
    """The counts that a test found at the end of their rows. Their doubts are taken out of `certainty`."""
    if spread is not None:
        raise InputError(f"{records.table.source}: beside last_good, the exposure cannot be a range. Give one value.")
    rows, chances = np.flatnonzero(after < end), np.ones(len(count))
    if certainty is not None:
        is_mixed = np.zeros(len(count), dtype=bool)
        for row in rows[certainty[rows].astype(bool)]:
            own, certainty[row] = certainty[row], ()
            chances[row], is_mixed[row] = own[0], own.count(own[0]) != count[row]
        kind = "Failures found at one test need one certainty"
        records.reject(kind, is_mixed, lambda row: "give each unit a row of its own", hides_windows=False)
    found = Failures(records.places[rows], records.component[rows], end[rows], np.zeros(len(rows), dtype=bool))
    return found.with_details(rows, count=count, after=after, certainty=chances)


def _distinct_windows(records: Records, start: Floats, end: Floats) -> Bools:
    """Which rows to keep as windows, so that no interval's exposure counts twice.

    With a row for each mode of failure, those that `where=` passes over may repeat the intervals of others.
    """
    if not records.passed_over.any():
        return ~records.passed_over
    windows = pd.DataFrame({"component": records.component, "start": start, "end": end})
    repeated = windows.iloc[np.argsort(records.passed_over, kind="stable")].duplicated().sort_index()
    return ~(repeated.to_numpy(dtype=bool) & records.passed_over)
