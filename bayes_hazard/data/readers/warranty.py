"""A warranty chart: a row for each period's shipments, and a column for the returns of each later period."""

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import is_unit, standard_unit
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.problems import Places
from bayes_hazard.data.readers.chart_periods import cell_ages, chart_period
from bayes_hazard.data.readers.quantities import whole_numbers
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.selection import leave_out, matching_rows
from bayes_hazard.errors import InputError

LAYOUT = "a warranty chart"
_CONVENTION = (
    "Each return counts as a failure at its whole number of periods after shipment, or at half of one if in the same "
    "period."
)


def is_warranty_chart(records: Records) -> bool:
    if records.options.columns.get("shipped"):
        return True
    if not records.has("shipped") or any(map(records.has, ("event", "censored", "end", "upper"))):
        return False
    # The first column may be headed `months` or `weeks`, as an age is.
    return not records.has("age") or (
        records.table.headers[0] == records.find("age") and len(_period_headers(records)) > 1
    )


def _period_headers(records: Records) -> list[str]:
    """Other columns, such as totals and prices, are labels."""
    return [
        header for header in records.table.headers[1:] if header in records.unclaimed_headers() and chart_period(header)
    ]


def read_warranty_chart(records: Records) -> FailureData:
    records.options.refuse(LAYOUT, "events", "observed_from", "observed_to", "date_order")
    key, source = records.table.headers[0], records.table.source
    if records.require("shipped") == key or not (periods := _period_headers(records)):
        raise InputError(
            f"{source}: a warranty chart needs the period of shipment first, and a column of returns for each period, "
            "with a header such as Jul, 2020-07 or 3."
        )
    records.used |= {key: "period", **dict.fromkeys(periods, "returns")}
    records.inferred["component"] = key
    for name in records.options.where:
        header, matches = matching_rows(records, name)
        leave_out(records, header, ~matches)
    shipped, names = whole_numbers(records, "shipped", "items shipped"), records.table.text(key).tolist()
    returns = np.column_stack([_returns(records, header) for header in periods])
    blank = np.column_stack([records.is_blank(header) for header in periods])
    # A row of totals, or of units, would only make the periods look unclear.
    records.findings.raise_problems()
    ages, unit = cell_ages(names, periods, blank, source)
    if unit and records.options.unit not in (None, unit):
        raise InputError(f"{source} is a chart in {unit}, so its ages are not in {records.options.unit}.")
    unit = unit or records.options.unit or (standard_unit(key) if is_unit(key) else "periods")
    advice = "If the periods' names mislead, write them with their years, such as 2020-06."
    early, survivors = np.sum(returns * (ages < 0), axis=1) > 0, shipped - returns.sum(axis=1)
    records.reject(
        "Returns from before their shipment",
        early,
        lambda row: f"shipped in {names[row]}",
        advice=advice,
        must_stop=True,
    )
    records.reject("More returns than shipments", survivors < 0, lambda row: f"{returns[row].sum()} of {shipped[row]}")
    records.notes.append(_CONVENTION)
    ages = np.where((ages == 0) & ~blank, 0.5, ages)
    oldest = np.nanmax(np.c_[ages, 0 * shipped], axis=1)
    outcomes = [*(f"returned in {header}" for header in periods), "in service"]
    return _as_groups_of_items(records, np.c_[returns, np.maximum(survivors, 0)], np.c_[ages, oldest], outcomes, unit)


def _returns(records: Records, header: str) -> Ints:
    records.inferred["returns"] = header
    return whole_numbers(records, "returns", "returns", needed=np.zeros(len(records.table.line), dtype=bool))


def _as_groups_of_items(records: Records, items: Ints, ages: Floats, outcomes: list[str], unit: str) -> FailureData:
    """A shipment becomes a group for each period with returns, and in the last column one of its survivors."""
    table, names = records.table, records.names[records.component]
    if len(records.names) < len(names):
        names = np.array(
            [f"{name} ({table.line_word} {line})" for name, line in zip(names, table.line, strict=True)], dtype=object
        )
    row, column = np.nonzero((items > 0) & ~records.findings.condemned(records.names)[records.component, None])
    groups = names[row] + ", " + np.array(outcomes, dtype=object)[column]
    components, component = np.unique(groups, return_inverse=True)
    places, failed = Places.named(table.source, table.line[row], groups, table.line_word), column < len(outcomes) - 1
    labels = {name: values[row] for name, values in records.row_labels().items()}
    records.finish(LAYOUT)
    end, count = ages[row, column], items[row, column]
    return assemble(
        components,
        Windows(places, component, 0 * end, end, labels, weight=count.astype(float)),
        Failures(places[failed], component[failed], end[failed], failed[failed], count=count[failed]),
        records.findings,
        repaired=False,
        time_unit=unit,
        decimal=records.decimal,
    )
