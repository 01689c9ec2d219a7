"""Which of a log's columns are its date, its time of day and its component, by their contents and their names."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.data.columns import name_words, naming, plain, usual_role
from bayes_hazard.data.dates import TIME_OF_DAY, UNIX_TIME, to_days
from bayes_hazard.data.guesses import Guess, UnclearError
from bayes_hazard.data.readers.named_periods import names_periods
from bayes_hazard.data.readers.records import MOST_UNNAMED, Records
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution, InputError

_ONSET = r"fail|fault|break|incident|accident|event|occur|report|rpt|open|rais|start|begin|detect|outage|out ?of|down"
_AFTERMATH = r"return|clos|\bend|finish|complet|resol|restor|repair|fix|clear|estim|updat|modif|due|restart|\bup\b"
_NEW = r"install|commission|built|build|manufact|purchas|acquir|deliver|laid|\bcod\b|in ?service"
_NAMING = r"(?:id|no|nr|num|number|name|tag|code|ref|serial)?"
_EQUIPMENT = (
    r"(?:component|unit|asset|equip|equipment|system|item|machine|device|tag|serial|vehicle|truck|bus|car|train|loco"
    r"|locomotive|aircraft|tail|engine|elevator|lift|escalator|pump|valve|motor|compressor|generator|transformer|feeder"
    r"|turbine|inverter|pipe|main|node|host|server|rack)"
)
_SITES = r"(?:plant|site|station|facility)"
_OF_THE_EVENT = {
    *("mode", "cause", "reason", "code", "type", "status", "state", "priority", "severity", "class", "category"),
    *("description", "text", "note", "notes", "comment", "comments", "order", "job", "ticket", "incident", "event"),
    *("report", "failure", "fault", "error", "alarm", "shift", "crew", "technician", "cost", "delay", "duration"),
    *("day", "weekday", "week", "month", "quarter", "year", "hour", "time", "date", "season"),
}
_NO_NAME = ("", "0", "-", "?", "na", "n/a", "none", "null", "unknown")
_CLOCK_WORDS = {"time", "of", "day", "clock", "local", "utc", "event", "failure", "incident", "start", "reported"}
_CLOCK = r"(?i)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?"
_SAMPLE, _LONG_BEFORE_DAYS = 2000, 90
# A column with at least this score is offered as the component.
LIKELY = 2


def _spaced(header: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).casefold()


def holds_dates(records: Records, header: str) -> bool:
    """Numbers such as 20190401, 43556 or 1554076800 are dates only under a header that says so."""
    if records.looks_dated(header):
        return True
    if not (name_words(header) & {"date", "datetime", "timestamp"} or plain(header).endswith("date")):
        return False
    numbers = rf"(?:19|20)\d{{6}}|[1-7]\d{{4}}(?:[.,]\d+)?|{UNIX_TIME}"
    return bool(records.table.text(header).head(100).str.fullmatch(numbers).mean() > 0.5)


def dated_headers(records: Records) -> list[str]:
    """The unclaimed columns of dates, or if there is none and no age either, a column of months or years."""
    free = [header for header in records.unclaimed_headers() if usual_role(header) != "last_good"]
    dated = [header for header in free if holds_dates(records, header)]
    if dated or any(map(records.has, ("age", "start", "end", "demands", "installed"))):
        return dated
    return [header for header in free if names_periods(records, header)][:1]


def find_clock(records: Records) -> None:
    """A column such as `time` is no age if it holds dates, or the times of day that go with a column of dates."""
    named, table = records.options.columns, records.table
    ages = [header for header in records.unclaimed_headers() if usual_role(header) == "age"]
    if ages and "age" not in named and all(map(records.looks_dated, ages)):
        records.inferred["age"] = ""
    if "time_of_day" in named or "age" in named:
        return
    clocks = [
        header
        for header in records.unclaimed_headers()
        if "time" in name_words(header) and table.is_text(header)
        if table.columns[header].head(200).str.fullmatch(_CLOCK).mean() > 0.9
    ]
    dated = clocks and ([named["date"]] if named.get("date") else dated_headers(records))
    for header in clocks if dated else ():
        if name_words(header) <= _CLOCK_WORDS.union(*map(name_words, dated)) and not _ends_later(header):
            records.inferred.setdefault("time_of_day", header)


def _ends_later(header: str) -> bool:
    return re.search(_AFTERMATH, _spaced(header)) is not None


def _sampled_days(records: Records, header: str) -> Floats:
    cells = records.table.text(header)
    texts = cells[:: len(cells) // _SAMPLE + 1].str.replace(TIME_OF_DAY, "", regex=True).tolist()
    with suppress(InputError):
        return to_days(texts, records.options.date_order, "")
    # Either order serves to tell the columns apart.
    return to_days(texts, "mdy", "")


def _date_and_installation(records: Records) -> dict[str, str]:
    """The failure has the earliest of the dates that go with each row. An installation lies long before it."""
    given = {role: str(records.find(role)) for role in ("date", "installed") if records.options.columns.get(role)}
    days = {header: _sampled_days(records, header) for header in [*dated_headers(records), *given.values()]}

    def is_installation(header: str, of: str) -> bool:
        lag = (days[of] - days[header])[~np.isnan(days[of] - days[header])]
        is_early = len(lag) > len(days[of]) / 2 and (lag >= 0).mean() > 0.8 and np.median(lag) > _LONG_BEFORE_DAYS
        repeats = len(np.unique(days[header])) < 0.8 * len(np.unique(days[of]))
        return header != of and bool(is_early and (repeats or re.search(_NEW, _spaced(header))))

    def rank(header: str) -> tuple[bool, bool, int, float]:
        is_old = any(is_installation(header, of) for of in days) or re.search(_NEW, _spaced(header))
        by_name = (usual_role(header) == "date" or bool(re.search(_ONSET, _spaced(header)))) - 2 * _ends_later(header)
        later = sum((days[header] > other).mean() for other in days.values())
        return not is_old, bool(np.isnan(days[header]).mean() < 0.1), by_name, -later

    if not (days or given):
        return {}
    date = given.get("date") or max(days, key=rank)
    old = [header for header in days if is_installation(header, date)]
    return (
        {"date": date}
        | ({"installed": min(old, key=lambda each: not re.search(_NEW, _spaced(each)))} if old else {})
        | given
    )


def component_scores(records: Records, installed: str | None = None) -> dict[str, int]:
    """The columns that could name the component, the likeliest first.

    A column that fixes the installation date scores highest, and then one whose header or values are like names.
    """
    table, scores = records.table, {}
    new = None if installed is None else pd.factorize(table.text(installed))[0]
    for header in records.unclaimed_headers():
        if usual_role(header) not in (None, "component") or header in records.inferred.values():
            continue
        (index, values), name, words = pd.factorize(table.text(header)), plain(header), name_words(header)
        numbers, uses = records.peek(header), np.bincount(index)
        is_equipment = re.fullmatch(f".*{_EQUIPMENT}{_NAMING}", name) and name != "id"
        is_measured = numbers is not None and bool((numbers % 1 > 0).any())
        if len(values) < 2 or is_measured or holds_dates(records, header) or _is_calendar(values):
            continue
        if (words & _OF_THE_EVENT or len(values) > 0.9 * len(index)) and not is_equipment:
            continue
        are_codes = values[:1000].str.fullmatch(r"[A-Za-z][\w./-]{0,15}\d\w?").mean() > 0.9
        is_id = bool(re.fullmatch(f".*{_SITES}{_NAMING}|.*id", name) or are_codes)
        fixes_date = new is not None and len(np.unique(index * len(index) + new)) <= 1.02 * len(values)
        score = 5 * fixes_date + (4 if is_equipment else 2 * is_id)
        if score or numbers is None:
            is_incomplete = uses[values.str.lower().isin(_NO_NAME)].sum() > MOST_UNNAMED * len(index)
            scores[header] = min(score, LIKELY - 1) if is_incomplete and not fixes_date else score
    return dict(sorted(scores.items(), key=lambda pair: -pair[1]))


def names_part_of_date(header: str) -> bool:
    return bool(name_words(header) & {"year", "quarter", "month", "week", "day", "weekday"})


def _is_calendar(values: pd.Index) -> bool:
    names = r"(?i)(?:mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|\d\d?:\d\d.*"
    return bool(values[:100].str.fullmatch(names).mean() > 0.9)


def guess_columns(records: Records, has_register: bool = False) -> Guess:
    """The likeliest roles in a table that has dates, as the `columns` of `read`."""
    columns = _date_and_installation(records)
    if has_register or not columns:
        return {"columns": {role: header for role, header in columns.items() if role == "date"}}
    usual = [header for header in records.unclaimed_headers() if usual_role(header) == "component"]
    scores = component_scores(records, columns.get("installed"))
    best = next((header for header, score in scores.items() if score >= LIKELY), "")
    if usual != [best] and (best or len(usual) > 1):
        columns["component"] = best
    if "installed" in columns and usual_role(columns["installed"]) == "installed":
        del columns["installed"]
    return {"columns": columns}


def refuse_unclear_date(log: Records, dated: list[str], has_register: bool, otherwise: str) -> None:
    guess = guess_columns(log, has_register)
    likeliest = guess["columns"].get("date", dated[0])
    raise UnclearError(
        f"{log.table.source}: {listed(list(map(repr, dated)))} could each be the date of failure. Name the one that "
        f"is, as in {naming('date', likeliest)}. {otherwise}",
        guess,
    )


def name_logs_components(log: Records) -> None:
    """A log with no register is of one system, unless a column names its components."""
    log.may_be_one_system, header = True, log.find("component")
    has_dates = any(map(log.has, ("installed", "observed_from", "observed_to")))
    is_id = header is not None and plain(header) == "id" and "component" not in log.options.columns
    if is_id and not has_dates and len(log.table.line) >= 20 and log.table.text(str(header)).is_unique:
        log.notes.append(f"{header!r} only numbers the rows.")
        log.inferred["component"], header = "", None
    if header is None and "component" not in log.options.columns:
        scores = component_scores(log, log.find("installed"))
        if best := next(iter(scores), None):
            either = f"If {best!r} names the component, give {naming('component', best)}."
            if scores[best] >= LIKELY:
                raise UnclearError(
                    f"{log.table.source} has no component column among: {', '.join(log.table.headers)}. {either} If "
                    f"all rows are of one system, give {naming('component', '')}.",
                    {"columns": {"component": best}},
                )
            log.findings.warnings.append(
                Caution("column-may-have-role", f"All rows of {log.table.source} count as one system. {either}")
            )
    log.name_components_if_unnamed(by_row=False)
