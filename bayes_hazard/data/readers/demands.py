"""Failures on demand: `failures, demands`, or a row for each demand. Ages, dates and components are optional."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.columns import name_words, naming, plain
from bayes_hazard.data.dates import EPOCH, HOURS_IN, day_text
from bayes_hazard.data.demands import DemandRows, alike_rows, assemble_demands
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.data.period import Period, make_period
from bayes_hazard.data.readers import quantities
from bayes_hazard.data.readers.demand_results import failed_demands
from bayes_hazard.data.readers.event_words import Events
from bayes_hazard.data.readers.joining import find_key, owners, select_with_register
from bayes_hazard.data.readers.log import find_date
from bayes_hazard.data.readers.records import Records, is_meant_as_label
from bayes_hazard.data.readers.register import Register, read_register
from bayes_hazard.data.readers.selection import OF_FAILURES, leave_out, matching_rows, pass_over
from bayes_hazard.data.rounding import without_rounding
from bayes_hazard.errors import InputError
from bayes_hazard.options import check_choice

# A column of single demands with more values than this describes each demand, as a serial number or a note does.
_MOST_VALUES = 50
_CLOCK_WORDS = {"age", "year", "years", "month", "months", "period", "time", "hours", "cycles"}


class _Clock(NamedTuple):
    """Each row's ages, and the calendar time of its age 0 if it has a date. `attributes` are those of the records."""

    start: Floats
    end: Floats
    installed: Floats | None
    attributes: dict[str, Any]


def read_demands(records: Records, listing: Records | None = None) -> FailureData:
    """`listing` is the register's table, if there is one."""
    records.options.refuse("failures on demand", "gaps")
    are_single, findings, records.row_noun = records.find("demands") is None, records.findings, "Row"
    has_ages, has_dates = any(map(records.has, ("age", "start", "end"))), find_date(records)
    if listing is None:
        _name_components(records, by_row=not (are_single or has_ages or has_dates))
    else:
        find_key(records, listing)
    _select(records, listing)
    failures, demands = _single_demands(records) if are_single else _counts(records)

    register = owner = None
    if listing is not None:
        if has_ages:
            raise InputError(f"{records.table.source} has ages of its own, so it takes no register.")
        register, owner = read_register(listing, make_period(records.options, "days")), owners(records, listing)
    if has_ages:
        clock = _ages(records, has_dates)
    else:
        clock = _ages_from_dates(records, register, owner) if has_dates or register else _no_ages(records)
    labels = _labels(records, are_single)
    if register is not None:
        labels |= {name: values[owner] for name, values in register.labels.items()}
    records.finish("a list of single demands" if are_single else "a table of failures on demand")

    start, end = without_rounding(clock.start, clock.end)
    used = _in_period(records, clock) & (are_single or _not_repeated(records, clock, demands))
    findings.raise_problems()
    used &= ~findings.condemned(records.names)[records.component]
    for problem in (each for each in findings.problems if each.places.line is records.places.line):
        used[problem.rows] = False
    findings.warn("Rows with no demands add nothing, and are left out", records.places, used & (demands == 0))
    if not (used := used & (demands > 0)).any():
        raise InputError(f"{records.table.source} holds no usable records.")
    failures, labels = np.where(records.passed_over, 0, failures), {name: own[used] for name, own in labels.items()}
    rows = DemandRows(records.component[used], start[used], end[used], failures[used], demands[used], labels)
    installed = None if clock.installed is None else _installed(records, rows, clock.installed[used], clock.attributes)
    notes = {"warnings": tuple(findings.warnings), "readings": tuple(findings.readings), "decimal": records.decimal}
    epoch = None if installed is None else EPOCH.isoformat()
    return assemble_demands(records.names, rows, installed, epoch=epoch, **clock.attributes, **notes)


def _name_components(records: Records, by_row: bool) -> None:
    """With no column of components, each plant or site is one."""
    if records.find("component") is None:
        places = [
            each for each in records.table.headers if is_meant_as_label(each, replace(records.options, labels=None))
        ]
        if len(places) == 1 and (records.table.text(places[0]) != "").all():
            records.inferred["component"] = places[0]
            records.also_labels.add(places[0])
    records.name_components_if_unnamed(by_row)


def _select(records: Records, listing: Records | None) -> None:
    """A condition on the mode of failure keeps the demands. Any other, as on the kind of demand, takes them away."""
    options, headers = records.options, set(map(plain, records.table.headers))
    of_register = {name: own for name, own in options.where.items() if listing and plain(name) not in headers}
    if listing is not None:
        records.options = replace(options, where=of_register)
        select_with_register(records, listing, Events(None, np.zeros(len(records.table.line), dtype=np.intp)))
        records.options = options
    for name in (each for each in options.where if each not in of_register):
        header, matches = matching_rows(records, name)
        (pass_over if name_words(header) & OF_FAILURES else leave_out)(records, header, ~matches)


def _single_demands(records: Records) -> tuple[Ints, Ints]:
    """A column of counts says how many demands had each result."""
    failed, demands = failed_demands(records), np.ones(len(records.table.line), dtype=np.intp)

    def fits(header: str, values: Floats) -> bool:
        return plain(header) in ("count", "freq")

    if records.adopt("count", "failures", fits=fits):
        demands = quantities.whole_numbers(records, "count", "demands", alone=True)
    return (failed == 1) * demands, demands


def _counts(records: Records) -> tuple[Ints, Ints]:
    records.options.refuse("a table of failures and demands", "events")
    values = records.numbers("failures", "demands", alone=np.ones(len(records.table.line), dtype=bool))
    failures, demands = (
        quantities.checked_counts(records, each, what, alone=True)
        for each, what in zip(values, ("failures", "demands"), strict=True)
    )
    too_many = (failures > demands) & (values[1] == demands)
    records.reject("More failures than demands", too_many, lambda row: f"{failures[row]} in {demands[row]}", alone=True)
    return failures, demands


def _no_ages(records: Records) -> _Clock:
    records.options.refuse("demands with no ages or dates", "observed_from", "observed_to", "outages", "date_order")
    for header in (each for each in records.unclaimed_headers() if name_words(each) & _CLOCK_WORDS):
        records.findings.warnings.append(
            f"{records.table.source} has no ages, so it cannot show ageing. To look for a trend over {header!r}, give "
            f"{naming('age', header)}."
        )
    ages = np.zeros(len(records.table.line))
    return _Clock(ages, ages, None, {"has_ages": False, "time_unit": records.options.unit or UNSTATED_UNIT})


def _ages(records: Records, has_dates: bool) -> _Clock:
    header = records.find("age") if has_dates and "age" not in records.options.columns else None
    if header and "age" not in plain(header):
        raise InputError(
            f"{records.table.source} has dates, so {header!r} may be a time of day or a duration. If it is the "
            f"component's age, give {naming('age', header)}. If not, give {naming('age', '')}."
        )
    roles = ("age",) if records.has("age") else ("start", "end")
    values = records.numbers(*roles, alone=np.ones(len(records.table.line), dtype=bool))
    start, end, unit = values[0], values[-1], records.attributes(*roles)["time_unit"]
    records.reject("A negative age, before installation", start < 0, lambda row: f"{start[row]:.10g}", alone=True)
    records.reject(
        "An interval that ends before it starts",
        end < start,
        lambda row: f"from age {start[row]:.10g} to {end[row]:.10g}",
        alone=True,
    )
    if len(roles) == 2:
        records.notes.append("Each interval's demands are taken at its middle.")
    installed = None
    if not has_dates:
        records.options.refuse("records with no dates", "date_order")
    elif unit in HOURS_IN:
        installed = (records.days({"date": True}, alone=["date"])["date"] + 0.5) * 24 / HOURS_IN[unit] - (
            start + end
        ) / 2
    else:
        records.findings.warnings.append(
            f"{records.table.source}: the dates are not used, because ages in {unit} cannot be set against them. If "
            "the ages are times, give their unit with time_unit= (--time-unit)."
        )
    return _Clock(start, end, installed, {"time_unit": unit})


def _ages_from_dates(records: Records, register: Register | None, owner: Ints | None) -> _Clock:
    """A demand is at noon."""
    check_choice("For dated records, time_unit", unit := records.options.unit or "hours", HOURS_IN)
    has_own = register is None and records.has("installed")
    dates = records.days({"date": True} | ({"installed": False} if has_own else {}), alone=["date"])
    date, day = dates["date"], 24 / HOURS_IN[unit]
    if register is not None:
        installed = register.installed[owner]
    elif has_own:
        installed = quantities.of_each_component(records, "installed", dates["installed"])[records.component]
        records.reject("A component with no installation date", np.isnan(installed), lambda row: "its cells are empty")
    else:
        installed = np.full(len(date), np.fmin.reduce(date))
        if not np.isnan(installed[0]):
            records.findings.warnings.append(
                f"With no ages or installation dates, age is counted from the first date, {day_text(installed[0])}. "
                "A trend with age is then one with the calendar too."
            )
    early = (date < installed) & (True if owner is None else owner >= 0)
    records.reject("A demand before installation", early, lambda row: day_text(date[row]), alone=True)
    ages = (date + 0.5 - installed) * day
    return _Clock(ages, ages, installed * day, {"time_unit": unit})


def _installed(records: Records, rows: DemandRows, of_rows: Floats, attributes: dict[str, Any]) -> Floats | None:
    """Each component's calendar time at age 0, if its ages keep pace with its dates to within their rounding."""
    ages = (rows.start + rows.end) / 2
    own = pd.Series(of_rows).groupby(rows.component).agg(["mean", "min", "max"]).reindex(range(len(records.names)))
    slack = (not (rows.end % 1).any()) + np.max(rows.end - rows.start) + 0.02 * np.ptp(ages)
    if (drifts := (own["max"] - own["min"] > slack + 24 / HOURS_IN[attributes["time_unit"]]).to_numpy()).any():
        records.findings.warnings.append(
            f"{records.table.source}: the dates are not used, because the age of {records.names[drifts][0]} does not "
            "keep pace with them. If it was replaced, give the new component a name of its own."
        )
        return None
    return own["mean"].to_numpy()


def _labels(records: Records, are_single: bool) -> dict[str, NDArray[Any]]:
    labels = records.row_labels()
    for header in [*labels] if are_single and records.options.labels is None else ():
        is_detail = len(pd.unique(labels[header])) > _MOST_VALUES and records.first_values(header)[1].any()
        if is_detail and not is_meant_as_label(header, records.options):
            records.notes.append(f"{header!r} changes from demand to demand. labels= (--label) would keep it.")
            del labels[header]
    records.kept_labels = list(labels)
    return labels


def _in_period(records: Records, clock: _Clock) -> Bools:
    is_dated = not any(role in records.used.values() for role in ("age", "start")) and clock.installed is not None
    period = make_period(records.options, clock.attributes["time_unit"] if is_dated else None)
    if period.stretches == Period().stretches:
        return np.ones(len(clock.start), dtype=bool)
    zero = clock.installed if is_dated and clock.installed is not None else 0
    start, end = clock.start + zero, clock.end + zero
    inside = np.any([(first <= start) & (end <= last) for first, last in period.stretches], axis=0)
    partly = ~inside & np.any([(first < end) & (start < last) for first, last in period.stretches], axis=0)
    records.reject("An interval that is only partly observed", partly, lambda row: "it cannot be divided", alone=True)
    outside = ~inside & ~partly & ~np.isnan(start)
    records.findings.warn("Rows outside the period of observation are left out", records.places, outside)
    return np.asarray(inside)


def _not_repeated(records: Records, clock: _Clock, demands: Ints) -> Bools:
    """A table with a row for each mode of failure states the same demands on each. They must count only once."""
    modes = [header for header in records.table.headers if name_words(header) & OF_FAILURES - {"failure"}]
    others = [
        records.table.text(each).to_numpy() for each in records.table.headers if each not in (*records.used, *modes)
    ]
    dates = [] if clock.installed is None else [clock.installed]
    numbers = (np.nan_to_num(each) for each in (clock.start, clock.end, *dates))
    index = alike_rows(records.component, demands, *numbers, *others)[1]
    order = np.argsort(records.passed_over, kind="stable")
    repeated = np.zeros(len(index), dtype=bool)
    repeated[order] = pd.Index(index[order]).duplicated()
    advice = f"choose one with where= (--where {modes[0]}=…)" if modes else "remove the duplicates"
    records.findings.warn(
        f"Rows with the same component, age and number of demands are added up. If they are the same demands, {advice}",
        records.places,
        repeated & ~records.passed_over,
    )
    return ~(repeated & records.passed_over)
