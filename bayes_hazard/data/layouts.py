"""Which layout some content has."""

from dataclasses import replace

from bayes_hazard.data.columns import plain
from bayes_hazard.data.counts import read_counts
from bayes_hazard.data.events import read_events
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.log import read_log
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.phaze import read_phaze
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.records import Records
from bayes_hazard.data.sources import Content
from bayes_hazard.data.start_stop import read_start_stop
from bayes_hazard.data.table import Table
from bayes_hazard.errors import InputError

_REGISTER_ROLES = ("register_component", "installed", "observed_from", "observed_to")


def read_content(content: Content, register: Content | None, options: ReadOptions, findings: Findings) -> FailureData:
    given = [content] if register is None else [content, register]
    findings.warnings += [message for each in given for message in each.warnings]
    if all(each.text is None for each in given):
        options.refuse("anything but a text file", "encoding")
    if register is None and content.text is not None and not content.tables:
        data = read_phaze(content.text.decode(), content.name, options, findings)
    else:
        data = _read_tables(*_tables(content, register, options), options, findings)
    return replace(data, sources=tuple(dict.fromkeys(source for each in given for source in each.sources)))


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
        readers = [Records(table, options, findings)]
        data = _read_table(readers[0])
    else:
        columns = options.columns
        of_register = {role: name for role, name in columns.items() if role in _REGISTER_ROLES}
        of_log = {role: name for role, name in columns.items() if role not in _REGISTER_ROLES}
        named_alike = "component" in columns and Records(register, options, Findings()).find_any("component")
        if named_alike and "register_component" not in columns:
            of_register["component"] = columns["component"]
        readers = [
            Records(table, replace(options, columns=of_log), findings),
            Records(register, replace(options, columns=of_register), findings),
        ]
        data = read_log(*readers)
    for records in readers:
        records.refuse_unused_roles(f"the layout of {records.table.source}")
    return data


def _read_table(records: Records) -> FailureData:
    source, options = records.table.source, records.options
    has_windows = records.has("start") and records.has("end")
    has_ages = any(map(records.has, ("age", "gap", "start", "exposure")))
    if (records.has("date") or records.has("installed")) and not has_ages:
        raise InputError(
            f"{source} is dated, so it needs both a log of failures and a register of all components, with those that "
            "never failed. Give the register with register= (--register)."
        )
    options.refuse("records with no dates", "date_order")
    if records.has("failures") and (has_windows or records.has("exposure")):
        options.refuse("counts", "gaps")
        return read_counts(records)
    if has_windows and "age" not in options.columns:
        options.refuse("a start-stop table", "gaps")
        return read_start_stop(records)
    if records.has("failures") and not records.has("event"):
        raise InputError(
            f"{source} has a column of counts, {records.find('failures')!r}, but neither start and end nor exposure. "
            "If it marks events, name it with columns={'event': NAME} (--column event=NAME)."
        )
    clock = records.find("age") if records.has("date") and "age" not in options.columns else None
    if clock and "age" not in plain(clock):
        raise InputError(
            f"{source} has dates, so {clock!r} may be a time of day or a duration. If it is the component's age, give "
            f"columns={{'age': {clock!r}}} (--column 'age={clock}'). If not, give register= (--register)."
        )
    return read_events(records)
