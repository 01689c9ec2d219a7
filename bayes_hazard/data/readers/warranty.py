"""A warranty chart: a row for each period's shipments, and a column for the returns of each later period."""

import re

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import standard_unit
from bayes_hazard.data.dates import MONTHS
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.problems import Places
from bayes_hazard.data.readers.quantities import checked_counts
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.selection import leave_out, matching_rows
from bayes_hazard.errors import InputError

LAYOUT = "a warranty chart"
_YEAR_AND_MONTH = re.compile(r"(\d{4})[-/](\d\d?)(?:[-/]\d\d?(?: 00:00:00)?)?")
_MONTH_AND_YEAR = re.compile(r"([a-z]{3,9})\.?(?:[-/ ']+(\d\d|\d{4}))?")


def is_warranty_chart(records: Records) -> bool:
    return (
        (records.has("shipped") and not any(map(records.has, ("age", "end", "upper", "date", "observed_to"))))
        or "shipped" in records.options.columns
        or (records.has("shipped") and records.table.headers[0] == records.find("age"))
    )


def read_warranty_chart(records: Records) -> FailureData:
    records.options.refuse(LAYOUT, "events", "observed_from", "observed_to", "date_order")
    headers, source = records.table.headers, records.table.source
    position = headers.index(records.require("shipped"))
    periods = [header for header in headers[position + 1 :] if header in records.unclaimed_headers()]
    if any(header.casefold() in ("total", "totals", "sum") for header in periods):
        periods = periods[:-1]
    if not position or not periods:
        raise InputError(
            f"{source}: a warranty chart needs the period of shipment first, and the returns after the shipments."
        )
    records.used |= {headers[0]: "period", **dict.fromkeys(periods, "returns")}
    records.inferred["component"] = headers[0]
    for name in records.options.where:
        header, matches = matching_rows(records, name)
        leave_out(records, header, ~matches)
    shipped = checked_counts(records, records.numbers("shipped")[0], "items shipped")
    blank, returns = np.column_stack([records.is_blank(header) for header in periods]), []
    for header in periods:
        records.inferred["returns"] = header
        returns.append(
            checked_counts(records, records.numbers("returns", needed=np.zeros(len(shipped), dtype=bool))[0], "returns")
        )
    count = np.column_stack(returns)
    age, unit = _ages(records, periods, blank)
    names = records.table.text(headers[0])
    records.reject(
        "Returns from before their shipment",
        np.sum(count * (age <= 0), axis=1) > 0,
        lambda row: f"shipped in {names[row]}",
    )
    survivors = shipped - count.sum(axis=1)
    records.reject("More returns than shipments", survivors < 0, lambda row: f"{count[row].sum()} of {shipped[row]}")
    records.notes.append(
        "Each return counts as a failure at its whole number of periods after shipment, or at half of one if in the "
        "same period."
    )

    # A shipment becomes a group of items for each period with returns, and one of its survivors.
    items, ages = (
        np.c_[count, np.maximum(survivors, 0)],
        np.c_[age, np.maximum(np.nanmax(np.c_[age, 0 * shipped], axis=1), 0)],
    )
    row, column = np.nonzero((items > 0) & ~records.findings.condemned(records.names)[records.component, None])
    outcomes = np.array([*(f"returned in {header}" for header in periods), "in service"], dtype=object)
    titles = [
        f"{names[i]} (line {records.table.line[i]})" if names.duplicated().any() else names[i]
        for i in range(len(names))
    ]
    groups = np.array(titles, dtype=object)[row] + ", " + outcomes[column]
    components, component = np.unique(groups, return_inverse=True)
    places, failed = (
        Places.named(source, records.table.line[row], groups, records.table.line_word),
        np.flatnonzero(column < len(periods)),
    )
    labels = {name: values[row] for name, values in records.row_labels().items()}
    records.finish(LAYOUT)
    end, weight = ages[row, column], items[row, column]
    failures = Failures(
        places[failed], component[failed], end[failed], np.ones(len(failed), dtype=bool), count=weight[failed]
    )
    windows = Windows(places, component, 0 * end, end, labels, weight=weight.astype(float))
    return assemble(
        components, windows, failures, records.findings, repaired=False, time_unit=unit, decimal=records.decimal
    )


def _ages(records: Records, periods: list[str], blank: Bools) -> tuple[Floats, str]:
    """Each cell's age in periods, with NaN where it is still to come, and the name of a period."""
    names, source = records.table.text(records.table.headers[0]).tolist(), records.table.source
    stated, months = records.options.unit, _month_numbers(names, periods)
    if months is not None:
        if stated not in (None, "months"):
            raise InputError(f"{source} is a chart by month, so its ages are not in {stated}.")
        age, unit = months[1] - months[0][:, None], "months"
    else:
        word = standard_unit(records.table.headers[0])
        unit = stated or (word if word in ("days", "weeks", "months", "years") else "periods")
        age = _ages_by_position(records, names, periods, blank)
    last_filled = np.flatnonzero(~blank.all(axis=0)).max(initial=-1)
    return np.where(np.arange(len(periods)) > last_filled, np.nan, np.where((age == 0) & ~blank, 0.5, age)), unit


def _ages_by_position(records: Records, names: list[str], periods: list[str], blank: Bools) -> Floats:
    columns = np.arange(1.0, len(periods) + 1)
    first, last = (~blank).argmax(axis=1), len(periods) - (~blank)[:, ::-1].argmax(axis=1)
    numbers = pd.to_numeric(pd.Series([*names, *periods]), errors="coerce").to_numpy()
    shipped_in, returned_in, filled = numbers[: len(names)], numbers[len(names) :], np.sum(~blank, axis=1) > 0
    if not first.any() and (last[filled] < len(periods)).any():
        # The columns are ages, and each row runs as far as its shipment has come.
        ages = columns if np.isnan(returned_in).any() else returned_in
        return np.where((columns > last[:, None]) | ~filled[:, None], np.nan, ages)
    if not np.isnan(numbers).any() and first.any():
        return np.asarray(returned_in - shipped_in[:, None], dtype=float)
    if len(names) > 1 and (first[filled] == np.flatnonzero(filled)).all():
        return np.asarray(columns - np.arange(len(names))[:, None])
    raise InputError(
        f"{records.table.source}: the ages of the returns are not clear. "
        "Name the rows and the columns by their months, "
        "such as 2020-06, or leave blank the cells that come before each shipment, and write 0 where nothing came back."
    )


def _month_numbers(rows: list[str], columns: list[str]) -> tuple[Floats, Floats] | None:
    """Months on one running count, if all these are months. Those with no year follow each other."""
    parsed = [_month(text) for text in (*rows, *columns)]
    if None in parsed:
        return None
    month, year = np.array(parsed, dtype=float).T
    if not np.isnan(year).any():
        found = 12 * year + month
        distinct = len(set(found[len(rows) :])) == len(columns)
        return (found[: len(rows)], found[len(rows) :]) if distinct else None
    of_rows, of_columns = (
        month[0] + np.cumsum(np.diff(each, prepend=month[0]) % 12) for each in np.split(month, [len(rows)])
    )
    return of_rows, of_columns


def _month(text: str) -> tuple[float, float] | None:
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return int(found[2]), int(found[1]) - 1900
    if not (found := _MONTH_AND_YEAR.fullmatch(text.casefold())):
        return None
    months = [number for number, name in enumerate(MONTHS, 1) if name.startswith(found[1])]
    return (months[0], (int(found[2]) + 50) % 100 + 50 if found[2] else np.nan) if months else None
