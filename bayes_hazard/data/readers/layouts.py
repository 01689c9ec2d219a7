"""Which layout some content has."""

from dataclasses import replace

import pandas as pd

from bayes_hazard.data.columns import AmbiguousColumnError, how_to_name, naming, plain, usual_role
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.readers.counts import read_counts
from bayes_hazard.data.readers.demand_columns import holds_demands
from bayes_hazard.data.readers.demands import read_demands
from bayes_hazard.data.readers.events import FOR_LIFETIMES, LifetimesError, read_events
from bayes_hazard.data.readers.log import find_date, read_log
from bayes_hazard.data.readers.log_columns import dated_headers, find_clock, guess_columns
from bayes_hazard.data.readers.log_of_ages import read_log_of_ages
from bayes_hazard.data.readers.phaze import read_phaze
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.sources import Content
from bayes_hazard.data.readers.start_stop import read_start_stop, surv_columns
from bayes_hazard.data.readers.table import Table
from bayes_hazard.data.readers.warranty import is_warranty_chart
from bayes_hazard.data.standby import signs_of_tests
from bayes_hazard.data.uncertain import chosen_reading
from bayes_hazard.errors import Caution, InputError

_REGISTER_ROLES = (
    "register_component",
    "installed",
    "observed_from",
    "observed_to",
    "entry",
    "start",
    "end",
    "at_risk",
)


def read_content(content: Content, register: Content | None, options: ReadOptions, findings: Findings) -> FailureData:
    given = [content] if register is None else [content, register]
    findings.warnings += [message for each in given for message in each.warnings]
    if all(each.text is None for each in given):
        options.refuse("anything but a text file", "encoding")
    if register is None and content.text is not None and not content.tables:
        data = read_phaze(content.text.decode(), content.name, options, findings)
    else:
        table, listing = _tables(content, register, options)
        try:
            data = _read_tables(table, listing, options, findings)
        except AmbiguousColumnError as error:
            error.guess = dict(guess_columns(Records(table, options, Findings()), listing is not None))
            raise
    if options.uncertain and data._is_uncertain:
        data = chosen_reading(data, options.uncertain)
    elif options.uncertain:
        text = f"Nothing in {content.name} is in doubt, so its {options.uncertain} reading is all of it."
        data = replace(data, warnings=(*data.warnings, Caution("value-not-found", text)))
    sources = tuple(dict.fromkeys(source for each in given for source in each.sources))
    return replace(data, sources=sources, warnings=(*data.warnings, *signs_of_tests(data)))


def _tables(content: Content, register: Content | None, options: ReadOptions) -> tuple[Table, Table | None]:
    """The table of failures, and the register if there is one. A workbook may hold both."""
    if register is not None:
        return content.pick(options.sheet, "sheet"), register.pick(options.register_sheet, "register_sheet")

    def sheets_with(role: str) -> list[str | None]:
        return [name for name, table in content.tables.items() if Records(table, options, Findings()).find_any(role)]

    if options.register_sheet is not None:
        others = [name for name in content.tables if str(name).casefold() != options.register_sheet.casefold()]
        return content.only(others).pick(options.sheet, "sheet"), content.pick(options.register_sheet, "register_sheet")
    logs = sheets_with("date")
    registers = [name for name in sheets_with("installed") if name not in logs]
    if not (logs and registers):
        return content.pick(options.sheet, "sheet"), None
    table = content.only([name for name in content.tables if name not in registers]).pick(options.sheet, "sheet")
    is_log = any(table is content.tables[name] for name in logs)
    return table, content.only(registers).pick(None, "register_sheet") if is_log else None


def _read_tables(table: Table, register: Table | None, options: ReadOptions, findings: Findings) -> FailureData:
    if register is None:
        return _read_table(Records(table, options, findings))
    columns = options.columns
    of_register = {role: name for role, name in columns.items() if role in _REGISTER_ROLES}
    of_log = {role: name for role, name in columns.items() if role not in _REGISTER_ROLES}
    named_alike = "component" in columns and Records(register, options, Findings()).find_any("component")
    if named_alike and "register_component" not in columns:
        of_register["component"] = columns["component"]
    log, listing = (
        Records(each, replace(options, columns=own), findings)
        for each, own in ((table, of_log), (register, of_register))
    )
    if holds_demands(log):
        # A label may describe the demands or the components, so each table keeps those that it has.
        if options.labels is not None:
            of_rows = {*map(plain, table.headers)} - {*map(plain, register.headers)}
            own = [name for name in options.labels if name == "*" or plain(name) in of_rows]
            log.options = replace(log.options, labels=own)
            listing.options = replace(
                options, columns=of_register, labels=[name for name in options.labels if name == "*" or name not in own]
            )
        return read_demands(log, listing)
    find_clock(log)
    if not find_date(log, has_register=True) and log.has("age") and not listing.has("installed"):
        return read_log_of_ages(log, listing)
    return read_log(log, listing)


def _read_table(records: Records) -> FailureData:
    source, options = records.table.source, records.options
    for role, others in (("start", ("lower",)), ("end", ("upper",))):
        records.alias(role, *others)
    if holds_demands(records):
        return read_demands(records)
    if (pair := surv_columns(records)) and not options.columns.keys() & {"age", "start", "end"}:
        if any(records.is_blank(header).any() for header in pair):
            raise LifetimesError(f"{source} has intervals with open ends. {FOR_LIFETIMES}")
        records.inferred |= {"start": pair[0], "end": pair[1], "age": ""}
    find_clock(records)
    if records.has("end") and not records.has("age"):
        records.alias("start", "entry")
    starts_on_dates = records.has("start") and records.looks_dated(str(records.find("start")))
    has_ages = any(map(records.has, ("age", "gap", "exposure"))) or (
        records.has("start") and not (starts_on_dates and not records.has("end"))
    )
    if is_warranty_chart(records) or (
        records.has("lower") and records.has("upper") and not has_ages and not _names_failures(records)
    ):
        raise LifetimesError(f"{source} looks like a table of items that fail once. {FOR_LIFETIMES}")
    if "date" in options.columns or not (has_ages or (records.has("failures") and records.has("end"))):
        if find_date(records):
            return read_log(records, None)
        if records.has("installed"):
            raise LifetimesError(
                f"{source} has no dates of failures. "
                f"If it is a register, give it with register= (--register), beside its log. {FOR_LIFETIMES}"
            )
    options.refuse("records with no dates", "date_order")
    for role, other in (("start", "lower"), ("end", "upper")):
        if not (records.has(role) or records.has("age")) and records.has(other):
            records.inferred[role] = str(records.find(other))
    has_windows = records.has("start") and records.has("end")
    if has_windows and any(records.looks_dated(str(records.find(role))) for role in ("start", "end")):
        raise LifetimesError(
            f"{source} has dates as the start and the end, where ages are needed. "
            f"If it is a log, name the date of failure: {how_to_name('date')} {FOR_LIFETIMES}",
            None if records.has("event") and not records.has("component") else guess_columns(records),
        )
    if not records.has("event"):
        records.alias("failures", *(["count"] if has_windows or records.has("exposure") else []))
    if records.has("failures") and (
        has_windows or records.has("exposure") or (options.columns.get("end") and not records.has("age"))
    ):
        return read_counts(records)
    if has_windows and "age" not in options.columns and not _repeats_its_windows(records):
        options.refuse("a start-stop table", "gaps")
        return read_start_stop(records)
    if (
        records.has("failures")
        and not records.has("event")
        and records.has("age")
        and "failures" not in options.columns
    ):
        _refuse_unclear_counts(records)
    _refuse_unclear_clock(records)
    return read_events(records)


def _refuse_unclear_clock(records: Records) -> None:
    """Beside the dates of failures, `time` or `hours` is as often the length of a repair as an age."""
    clock = None if "age" in records.options.columns else records.find("age")
    if not clock or "age" in plain(clock):
        return
    date = records.find("date")
    if date is None and not (records.has("event") or records.has("censored")):
        # A date that is the same on all a component's rows is one of its properties.
        dated = [
            each for each in dated_headers(records) if records.looks_dated(each) and usual_role(each) != "installed"
        ]
        varying = (each for each in dated if not records.has("component") or records.first_values(each)[1].any())
        date = next(varying, None)
    if date:
        raise UnclearError(
            f"{records.table.source} has dates, so {clock!r} may be a time of day or a duration. If it is the "
            f"component's age, give {naming('age', clock)}. If not, give {naming('date', date)} or a register.",
            {"columns": {"age": clock}} if _is_meter(records, clock) else guess_columns(records),
        )


def _is_meter(records: Records, clock: str) -> bool:
    """Whether a column rises from each of a component's rows to the next, as a meter of hours does."""
    if (values := records.peek(clock)) is None:
        return False
    owner = records.component if records.has("component") else 0 * values
    steps = pd.Series(values).groupby(owner).diff().dropna()
    return bool(len(steps) >= 3 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.95 and steps.any())


def _names_failures(records: Records) -> bool:
    """Between a lower and an upper age, a plain `count` is more often one of items."""
    header = records.find("failures")
    return header is not None and (plain(header) not in ("count", "n") or "failures" in records.options.columns)


def _repeats_its_windows(records: Records) -> bool:
    """Whether `start` and `end` are those of each component, written on all its rows of events."""
    if not (records.has("age") and records.find("component")):
        return False
    is_constant = not any(records.first_values(str(records.find(role)))[1].any() for role in ("start", "end"))
    return is_constant and len(records.names) < len(records.component)


def _refuse_unclear_counts(records: Records) -> None:
    header, age = str(records.find("failures")), str(records.find("age"))
    if header not in records.unclaimed_headers() or records.has("censored"):
        return
    raise InputError(
        f"{records.table.source} has a column of counts, {header!r}, but neither start and end nor exposure. If those "
        f"failures happened at the age under {age!r}, give {naming('count', header)}. If they happened since the row "
        f"before, give {naming('end', age)}. If the column only marks events, give {naming('event', header)}."
    )
