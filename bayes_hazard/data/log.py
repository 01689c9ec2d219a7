"""A dated log of failures, with a register of the components. Dates follow the PHAZE guide's rules."""

import datetime
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import how_to_name, plain, usual_role
from bayes_hazard.data.dates import EPOCH, HOURS_IN, day_text
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.period import Period, make_period
from bayes_hazard.data.records import NO, YES, Records, is_meant_as_label
from bayes_hazard.errors import InputError
from bayes_hazard.options import check_choice

_SHORT_DAYS = 100
_REPLACEMENTS = ("replaced", "replacement")
_REPLACED = {
    **dict.fromkeys((*NO, "", "repaired", "repair", "failure", "failed"), 0),
    **dict.fromkeys((*YES, "r", "x", *_REPLACEMENTS), 1),
}
_CANCELLED = ("cancelled", "canceled", "void", "voided", "deleted", "duplicate")
_NO_FAILURE = (*set(NO) - {"f"}, "start", "end", "stop", "censored")
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"


def read_log(log: Records, register: Records) -> FailureData:
    log.options.refuse("a log of dates", "gaps")
    check_choice("For dated records, time_unit", unit := log.options.unit or "hours", HOURS_IN)
    period = make_period(log.options, unit)
    _find_key(log, register)
    date = log.days({"date": True}, alone=True)["date"]
    dates = register.days({"installed": True, "observed_from": False, "observed_to": False})
    _refuse_unused_dates(register)
    _refuse_future_ends(dates["observed_to"], register, period)

    names, findings = register.names, log.findings
    owner = pd.Index(names).get_indexer(log.names)[log.component]
    unknown = (owner < 0) & (log.names != "")[log.component]
    log.reject("Failure of a component that is not in the register", unknown, _near_miss(log, register), alone=True)
    header = log.find("replaced")
    replaced = log.words(header, _REPLACED, "yes or no") > 0 if header else np.zeros(len(date), dtype=bool)
    undated = "Replacement with no date, so that the end of observation is unknown"
    log.reject(undated, replaced & np.isnan(date), lambda row: "it has no readable date")
    rows = np.flatnonzero((owner >= 0) & ~np.isnan(date) & ~_not_one_failure(log, register))
    owner, date, replaced = owner[rows], date[rows], replaced[rows]
    in_log = {plain(header): header for header in log.table.headers}
    for header in register.table.headers:
        if is_meant_as_label(header, log.options) and plain(header) in in_log:
            _check_label(log, register, header, in_log[plain(header)], rows, owner)

    installed = np.full(len(names), np.nan)
    installed[register.component[::-1]] = dates["installed"][::-1]
    own = installed[register.component]
    differs = np.abs(dates["installed"] - own) > 0
    register.reject(
        "One name with two installation dates", differs, lambda row: f"an earlier row has {day_text(own[row])}"
    )
    early = dates["observed_from"] < own
    findings.warn("Observation declared before installation begins at installation", register.places, early)
    first = np.fmax(dates["observed_from"], own)
    last = _last_days(dates["observed_to"], register, period, owner, date, replaced, first)
    if log.had_times and np.nanmax(np.r_[last - first, 0]) < _SHORT_DAYS:
        findings.warnings.append(
            "Times of day are not used, which matters over so few days. Give exact ages in an events table."
        )

    day = 24 / HOURS_IN[unit]
    # A failure is at noon, but a replacement is at the end of its day, where observation ends.
    age = (date + np.where(replaced, 1, 0.5) - installed[owner]) * day
    labels = {name: values[register.component] for name, values in register.component_labels().items()}
    return assemble(
        names,
        Windows(register.places, register.component, (first - own) * day, (last + 1 - own) * day, labels),
        Failures(log.places[rows], owner, age, replaced, lambda row: day_text(date[row])),
        findings,
        period,
        installed * day,
        epoch=EPOCH.isoformat(),
        time_unit=unit,
        decimal=register.decimal,
    )


def _find_key(log: Records, register: Records) -> None:
    """Where the register's names have no usual header, they are the one column that holds most of the log's."""
    table = register.table
    if not register.find("register_component") and register.has("component"):
        return
    register.key_role = "register_component"
    if register.find("register_component"):
        return
    matching = [header for header in table.headers if pd.Index(log.names).isin(table.text(header)).mean() > 0.5]
    if len(matching) != 1:
        return
    register.inferred["register_component"] = matching[0]
    log.findings.warnings.append(
        f"Column {matching[0]!r} of {table.source} is taken as the component, since it holds the log's names."
    )


def _near_miss(log: Records, register: Records) -> Callable[[int], str]:
    @cache
    def by_spelling() -> dict[str, str]:
        return {plain(name).lstrip("0"): name for name in register.names}

    def detail(row: int) -> str:
        similar = by_spelling().get(plain(log.names[log.component[row]]).lstrip("0"))
        return f"{register.table.source} has {f'only {similar!r}' if similar else 'no such name'}"

    return detail


def _check_label(log: Records, register: Records, header: str, log_header: str, rows: Ints, owner: Ints) -> None:
    """Labels come from the register, which has every component. The log must not contradict them."""
    registered = np.empty(len(register.names), dtype=object)
    registered[register.component] = register.table.strings(header)
    logged, expected = log.table.strings(log_header)[rows], registered[owner]
    log.findings.reject(
        f"Conflicting labels in column {header!r}",
        log.places[rows],
        (logged != "") & (logged != expected),
        lambda row: f"{logged[row]!r}, but {expected[row]!r} in the register",
        hides_windows=False,
    )


def _refuse_future_ends(stated: Floats, register: Records, period: Period) -> None:
    """Registers mark what is still in service with dates such as 9999-12-31, which would be counted as exposure."""
    # One day more allows for time zones.
    future = stated > (datetime.date.today() - EPOCH).days + 1
    if future.any() and not np.isfinite(period.end):
        row = int(np.argmax(future))
        raise InputError(
            f"{register.places.describe(row)}: observation cannot have ended on {day_text(stated[row])}, which is in "
            "the future. Give the last day that the log covers with observed_to= (--observed-to)."
        )


def _last_days(
    stated: Floats, register: Records, period: Period, owner: Ints, date: Floats, replaced: Bools, first: Floats
) -> Floats:
    """Where the register gives no end, it is the component's replacement, or the common end, or the log's last date."""
    replacement = np.full(len(register.names), np.nan)
    np.fmin.at(replacement, owner[replaced], date[replaced])
    last = np.where(np.isnan(stated), replacement[register.component], stated)
    if not np.isnan(last).any():
        return last
    if np.isfinite(period.end):
        # A component installed after the common end keeps a window, for the period to leave out with a warning.
        return np.where(np.isnan(last), np.fmax(np.ceil(period.end / (period.day or 1)), first), last)
    if not len(date):
        register.findings.raise_problems()
        raise InputError("Nothing says when observation ended. Give observed_to= (--observed-to).")
    end = day_text(latest := np.nanmax(np.r_[date, first]))
    register.findings.warn(
        f"With no end of observation, it is taken as the latest date in the records, {end}; observed_to= "
        f"(--observed-to) sets it, and the last failure is on {day_text(date.max())}",
        register.places,
        np.isnan(last),
    )
    register.findings.suggestions.append(f"--observed-to {day_text(date.max())}")
    return np.where(np.isnan(last), latest, last)


def _not_one_failure(log: Records, register: Records) -> Bools:
    """Reject the rows that another column marks as something else, and name the columns that play no part."""
    rejected, ignored = np.zeros(len(log.component), dtype=bool), []
    in_register = set(map(plain, register.table.headers))
    for header in (header for header in log.table.headers if header not in log.used):
        role, is_status = usual_role(header), "status" in plain(header) or plain(header) == "state"
        if is_status or role in ("event", "censored", "failures"):
            rejected |= _contradicted(log, header, role or "event")
        elif plain(header) not in in_register:
            ignored.append(repr(header))
    if ignored:
        log.findings.warnings.append(
            f"Every row of {log.table.source} counts as a failure, whatever stands under {', '.join(ignored)}."
        )
    return rejected


def _contradicted(log: Records, header: str, role: str) -> Bools:
    cells, source = log.table.text(header), log.table.source
    words = cells.str.lower()
    if role == "censored" and words.nunique() > 1:
        raise InputError(
            f"{source}: column {header!r} suggests that some rows are no failures. A log holds failures alone, and "
            "the register says when observation ended."
        )
    if role == "event" and not log.find("replaced") and words.isin(_REPLACEMENTS).any():
        raise InputError(
            f"{source}: column {header!r} tells of replacements, which end a component's record. "
            f"{how_to_name('replaced')} If only parts were replaced, add an empty column named replaced."
        )
    marks = {
        "cancelled": words.isin(_CANCELLED),
        "no failure": words.isin(_NO_FAILURE) & (role == "event"),
        "other than one failure": ~words.isin(("1", "1.0", "1,0")) & (role == "failures"),
    }
    for mark, rows in marks.items():
        log.reject(f"Record that column {header!r} marks as {mark}", rows.to_numpy(), cells.get, alone=True)
    return np.asarray(np.any(list(marks.values()), axis=0))


def _refuse_unused_dates(register: Records) -> None:
    """As a mere label, a date of removal would leave its component under observation."""
    for header in register.unclaimed_headers():
        cells = register.table.text(header)
        dated = cells[cells != ""].head(100).str.match(_DATE)
        words = header.casefold().replace("_", " ").split()
        named = usual_role(header) in ("start", "end", "replaced") or "date" in words
        if len(dated) and (named or dated.mean() > 0.5):
            raise InputError(
                f"{register.table.source}: column {header!r} may say when observation began or ended. If so, give "
                f"columns={{'observed_to': {header!r}}} (--column 'observed_to={header}'), or likewise observed_from. "
                "If not, name it among the labels to keep, with labels= (--label)."
            )
