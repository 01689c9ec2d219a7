"""A dated log of failures, with or without a register of the components. Plain dates follow the PHAZE guide."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import Failures, Maintenance, Windows, assemble
from bayes_hazard.data.columns import name_words, naming, plain, usual_role
from bayes_hazard.data.dates import EPOCH, HOURS_IN, day_text
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.period import Period, make_period
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.readers import doubts, log_columns, period_counts, quantities
from bayes_hazard.data.readers.event_words import (
    CORRECTIVE_WORDS,
    END,
    FAILURE,
    MAINTENANCE,
    MAINTENANCE_WORDS,
    REPLACED,
    START,
    WORDS,
    Events,
    events_in,
    events_option,
    find_events,
    reject_unknown,
    words_of,
)
from bayes_hazard.data.readers.events import FOR_LIFETIMES
from bayes_hazard.data.readers.joining import find_key, owners, select_with_register
from bayes_hazard.data.readers.log_edges import crowded_date, partial_caution, whole_days
from bayes_hazard.data.readers.named_periods import Spacing, named_periods
from bayes_hazard.data.readers.records import NO, YES, Records
from bayes_hazard.data.readers.register import (
    Register,
    own_date_roles,
    read_register,
    register_in_log,
    with_settled_dates,
)
from bayes_hazard.data.readers.selection import select
from bayes_hazard.data.readers.times_of_day import times_of_day
from bayes_hazard.data.readers.uncertain_columns import certainty_of_counts, certainty_of_rows, checked_last_good
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.options import check_choice

LAYOUT = "a dated log"
_REPLACEMENTS = ("replaced", "replacement")
_REPLACED = {
    **dict.fromkeys((*NO, "", "repaired", "repair", "failure", "failed"), 0),
    **dict.fromkeys((*YES, "r", "x", *_REPLACEMENTS), 1),
}
# So many dates in step are no accident: the log gives only the week or the month.
_FEWEST_STEPS = 12
_MOST_NAMED = 6
_CANCELLED = ("cancelled", "canceled", "void", "voided", "deleted", "duplicate")
_NO_FAILURE = (*set(NO) - {"f"}, "start", "end", "stop", "censored")


def read_log(log: Records, listing: Records | None) -> FailureData:
    """`listing` is the register's table, if there is one."""
    log.options.refuse("a log of dates", "gaps")
    check_choice("For dated records, time_unit", unit := log.options.unit or "hours", HOURS_IN)
    period = make_period(log.options, unit)
    log.require("date")
    log_columns.find_clock(log)
    events = _events(log)
    if listing is None:
        log_columns.name_logs_components(log)
        # A period for all would override the components' own.
        log.findings.suggests_period = False
        events = select(log, events, "events")
    else:
        find_key(log, listing)
        events = select_with_register(log, listing, events, log.options.where)
    events, roles = _checked_events(log, events, listing is None), own_date_roles(log) if listing is None else []
    if named := named_periods(log, log.require("date")):
        dates = log.days(dict.fromkeys(roles, False)) | {"date": named[0]}
    else:
        # Where installation dates stand in the log, a component that never failed has one row with no failure.
        dated = (np.bincount(log.component) > 1)[log.component] if roles else True
        optional = [*roles, *(["last_good"] if log.has("last_good") else [])]
        dates = log.days({"date": dated, **dict.fromkeys(optional, False)}, alone=["date"])
    # Evenly spaced dates beside a last good test are those of the tests, and no periods.
    spacing = named[1] if named else None if "last_good" in dates else period_counts.find_spacing(dates["date"])
    if spacing and (events.codes == FAILURE).all():
        period_counts.adopt_count(log, dates["date"], spacing)
        has_count = (
            named
            or log.options.columns.get("failures")
            or log.inferred.get("count")
            or log.options.columns.get("count")
        )
        # Daily dates are periods only in a table that has a row for nearly every day of each component.
        is_full = len(log.component) >= 0.8 * len(log.names) * len(np.unique(dates["date"]))
        is_daily_table = is_full and listing is None and not (log.had_times or log.has("time_of_day"))
        if has_count and (spacing.days != 1 or is_daily_table) and not np.isnan(dates["date"]).all():
            return _read_counts(log, listing, events, dates, period, spacing, named is not None)
    return _read_failures(log, listing, events, dates, period, spacing)


def _read_counts(
    log: Records,
    listing: Records | None,
    events: Events,
    dates: dict[str, Floats],
    period: Period,
    spacing: Spacing,
    are_named: bool,
) -> FailureData:
    day, register = period.day or 1, None if listing is None else read_register(listing, period)
    log.alias("count", "failures")
    count = np.ones(len(log.component))
    if log.inferred.get("count") or log.options.columns.get("count"):
        (written,) = log.numbers("count", alone=events.failed)
        count = np.where(quantities.checked_counts(log, written, "failures", alone=True) == written, written, np.nan)
    units = quantities.units_at_risk(log, rows_are_counts=True) if listing is None else None
    counting, certainty = certainty_of_counts(log, np.nan_to_num(count).astype(np.intp))
    count = np.where(np.isnan(count), np.nan, counting) * ~_not_a_failure(log, listing)
    own = dates if register is None else register._asdict()
    first = (
        np.fmin.reduce(own.get("observed_from", []), initial=np.inf) if np.isinf(period.begins) else period.begins / day
    )
    last = np.fmax.reduce(own.get("observed_to", []), initial=-np.inf) if np.isinf(period.end) else period.end / day - 1
    periods = period_counts.find_periods(
        log, dates["date"], spacing, are_named, (float(np.round(first)), float(np.round(last)))
    )
    begins = np.where(periods.of_row < 0, np.nan, periods.edges[periods.of_row])
    if register is None or listing is None:
        register, owner = register_in_log(log, events, dates | {"date": begins}, period, has_counts=True), log.component
    else:
        owner = owners(log, listing)
    register = with_settled_dates(register, owner, begins, period, log.findings)
    if units is None and register.units is None:
        doubts.warn_of_doubtful_columns(log, {"at_risk": doubts.at_risk_test(log.component, False)})
    windows = period_counts.counted_windows(log, register, owner, periods, count, units, period, certainty)
    log.finish(period_counts.LAYOUT)
    unplaced = _alone_in_error(log)
    return assemble(
        register.places.names,
        windows,
        Failures.none(log.places),
        log.findings,
        installed=register.installed * day,
        unplaced=(log.places[unplaced].component, np.nan_to_num(count[unplaced]).astype(np.intp)),
        **_attributes(log, register),
    )


def _read_failures(
    log: Records,
    listing: Records | None,
    events: Events,
    dates: dict[str, Floats],
    period: Period,
    spacing: Spacing | None,
) -> FailureData:
    findings, day = log.findings, period.day or 1
    date, replaced = dates["date"], events.codes == REPLACED
    undated = "Replacement with no date, so that the end of observation is unknown"
    log.reject(undated, replaced & np.isnan(date), lambda row: "it has no readable date")
    _pass_over_other_periods(log, date, period)
    is_failure = events.failed & ~np.isnan(date)
    count, cost = quantities.failures_per_row(log, is_failure), quantities.costs(log, is_failure)
    certainty = certainty_of_rows(log, is_failure, count)
    clock, resolution = times_of_day(log, ~np.isnan(date))
    if spacing and resolution == 1 and len(np.unique(date)) >= _FEWEST_STEPS:
        resolution = spacing.days or spacing.months * HOURS_IN["months"] / 24
    is_cancelled, each = _not_a_failure(log, listing), np.ones(len(date), dtype=np.intp) if count is None else count
    register = None if listing is None else read_register(listing, period)
    date = _without_partial_edges(log, events, date, each, dates if register is None else register._asdict(), period)
    is_cut = np.fmax.reduce(date, initial=-np.inf) < np.fmax.reduce(dates["date"], initial=-np.inf)

    if register is None or listing is None:
        register, owner = register_in_log(log, events, dates | {"date": date}, period), log.component
    else:
        owner = owners(log, listing)
    register = with_settled_dates(register, owner, date, period, findings)
    # A replacement is at the end of its day, where observation ends.
    age = (date + np.where(replaced, 1, clock) - register.installed[owner]) * day
    after = None
    if "last_good" in dates:
        # A test that was passed on the day of the failure came before it, at an unknown time.
        tested = np.where(dates["last_good"] == date, age, (dates["last_good"] + 0.5 - register.installed[owner]) * day)
        after = checked_last_good(log, is_failure & ~is_cancelled & (owner >= 0) & (each > 0), tested, age, owner)
    modes = log.failure_modes()
    log.finish(LAYOUT)
    installed = register.installed[register.component]
    findings.warn(
        Caution("observed-before-installation", "Observation declared before installation begins at installation"),
        register.places,
        register.observed_from < installed,
    )
    first = np.fmax(register.observed_from, installed)
    is_placed = ~is_cancelled & ~np.isnan(date) & (owner >= 0)
    seen = (events.failed | events.maintained) & is_placed
    last = _last_days(register, period, owner[seen], date[seen], replaced[seen], first, findings, is_cut)

    counts = events.failed & ~is_cancelled & ~log.passed_over
    rows, unplaced = np.flatnonzero(counts & is_placed & (each > 0)), counts & ~is_placed & _alone_in_error(log)
    # All components may be tested on one day.
    findings.warnings += crowded_date(date[rows]) if after is None else []
    labels = {name: values[register.component] for name, values in register.labels.items()}
    failures = Failures(log.places[rows], owner[rows], age[rows], replaced[rows], lambda row: day_text(date[rows[row]]))
    return assemble(
        register.places.names,
        Windows(
            register.places,
            register.component,
            (first - installed) * day,
            (last + 1 - installed) * day,
            labels,
            weight=register.units,
        ),
        failures.with_details(rows, count=count, cost=cost, certainty=certainty, after=after, mode=modes),
        findings,
        period,
        register.installed * day,
        maintenance=Maintenance.in_rows(events.maintained & is_placed & ~log.passed_over, log.places, owner, age, cost),
        unplaced=(log.places[unplaced].component, np.maximum(each[unplaced], 1)),
        time_resolution=resolution * day,
        **_attributes(log, register),
    )


def _attributes(log: Records, register: Register) -> dict[str, Any]:
    return {"epoch": EPOCH.isoformat(), "time_unit": log.options.unit or "hours", "decimal": register.decimal}


def _alone_in_error(log: Records) -> Bools:
    """The rows that are bad by themselves."""
    bad = np.zeros(len(log.component), dtype=bool)
    for problem in log.findings.problems:
        bad[problem.rows if problem.alone and problem.places is log.places else []] = True
    return bad


def _pass_over_other_periods(log: Records, date: Floats, period: Period) -> None:
    """A period that the user states simply chooses a part of the log."""
    outside = ~period.holds((date + 0.5) * (period.day or 1)) & ~np.isnan(date) & ~log.passed_over
    log.findings.warn(
        Caution("outside-observation", "Rows outside the period of observation are left out"), log.places, outside
    )
    log.passed_over = log.passed_over | outside


def _without_partial_edges(
    log: Records, events: Events, date: Floats, count: Ints, stated: Mapping[str, Any], period: Period
) -> Floats:
    """The dates, with NaN for those in an incomplete start or end. `stated` has the components' own dates.

    An edge is in doubt only if it would be taken from the log's own first or last row.
    """
    known = ~np.isnan(date)
    if not known.any() or np.isin(events.codes, (START, END)).any():
        return date
    installed, starts, ends = (
        np.asarray(stated.get(role, [np.nan])) for role in ("installed", "observed_from", "observed_to")
    )
    may_cut = (
        bool(np.isinf(period.begins) and np.isnan(installed).all() and np.isnan(starts).all()),
        bool(np.isinf(period.end) and np.isnan(ends).any()),
    )
    # Rows that `where=` passes over still show that the log was being kept.
    rows = known & (period.holds((date + 0.5) * (period.day or 1)) | ~log.passed_over)
    if not rows.any():
        return date
    first, last = whole_days(date[rows], np.where(log.passed_over, np.maximum(count, 1), count)[rows], may_cut)
    is_needed = (np.r_[installed, starts, ends, date[events.codes == REPLACED]] > last).any()
    cut = {"start": rows & (date < first), "end": rows & (date > last) & ~is_needed}
    left_out = {
        edge: (date[own].min(), date[own].max(), count[own & events.failed & ~log.passed_over].sum())
        for edge, own in cut.items()
        if own.any()
    }
    log.findings.warnings[:0] = [partial_caution(left_out)] if left_out else []
    return np.where(cut["start"] | cut["end"], np.nan, date)


def find_date(log: Records, has_register: bool = False, or_periods: bool = True) -> bool:
    """Whether there is a column for the date of failure. With no usual header, it is the one column of dates."""
    if log.has("date") and not _is_day_of_month(log):
        return True
    of_components = {log.find(role) for role in own_date_roles(log) if _is_of_components(log, role)}
    dated = [header for header in log_columns.dated_headers(log) if header not in of_components]
    dated = [header for header in dated if or_periods or log_columns.holds_dates(log, header)]
    if len(dated) > 1:
        log_columns.refuse_unclear_date(log, dated, has_register, FOR_LIFETIMES)
    if dated:
        log.inferred["date"] = dated[0]
    return bool(dated)


def _is_day_of_month(log: Records) -> bool:
    """Whether the column `date` holds only the day, while another has the whole date."""
    values = None if "date" in log.options.columns else log.peek(str(log.find("date")))
    return values is not None and not (values > 31).any() and bool(log_columns.dated_headers(log))


def _is_of_components(log: Records, role: str) -> bool:
    """In a log of outages, a header such as `out of service` is that of the failure, and no end of observation."""
    if role == "installed" or role in log.options.columns or log.has("installed"):
        return True
    return bool(log.find("component")) and not log.first_values(str(log.find(role)))[1].any()


def _events(log: Records) -> Events:
    """Every row is a failure, unless a column says otherwise. A work order's status is no such column, unless named."""
    header, codes = None, np.full(len(log.table.line), FAILURE)
    if "event" in log.options.columns or "censored" in log.options.columns or log.options.events:
        header, codes = find_events(log)
    elif header := next((each for each in log.unclaimed_headers() if _holds_events(log, each)), None):
        codes = events_in(log, header).codes
    return Events(header, codes)


def _holds_events(log: Records, header: str) -> bool:
    if usual_role(header) != "event":
        return False
    words = words_of(log, header)
    if words & set(_REPLACEMENTS) and not log.find("replaced"):
        word = next(each for each in log.table.text(header).unique() if each.casefold() in _REPLACEMENTS)
        raise InputError(
            f"{log.table.source}: column {header!r} tells of replacements. If they end a component's record, give "
            f"{naming('replaced', header)}. "
            f"If only parts were replaced, give {events_option({word: 'failure', '*': 'failure'})}."
        )
    has_both = words <= {*WORDS, "f", "s", "c"} and {FAILURE, END} <= {
        WORDS.get(word, FAILURE if word == "f" else END) for word in words
    }
    has_maintenance = words & set(MAINTENANCE_WORDS) and words & {"failure", "failed", "fail", *CORRECTIVE_WORDS}
    return bool(has_both or has_maintenance or words & set(_NO_FAILURE)) and not words & set(_REPLACEMENTS)


def _checked_events(log: Records, events: Events, has_own_windows: bool) -> Events:
    reject_unknown(log, events, (START, FAILURE, END, REPLACED, MAINTENANCE), "a log")
    if events.header is not None and not has_own_windows:
        kind = f"Record that column {events.header!r} marks as no failure"
        log.reject(kind, ~events.failed & ~events.maintained, log.table.text(events.header).get, alone=True)
    if (header := log.find("replaced")) is None:
        return events
    log.require("replaced")
    index, words = pd.factorize(log.table.text(header))
    marks = np.array([_REPLACED.get(word.casefold(), -1) for word in words])[index]
    advice = f"Write yes or no, or give {naming('event', header)} and say what each word means with events= (--event)."
    is_code = (marks < 0).sum() > 1
    how = {} if log.is_error(header).any() else {"advice": advice, "must_stop": bool(is_code)}
    log.reject(
        f"Unknown word in column {header!r}",
        marks < 0,
        lambda row: f"{words[index[row]]!r} is not yes or no",
        False,
        **how,
    )
    return Events(events.header, np.where(marks > 0, REPLACED, events.codes))


def _last_days(
    register: Register,
    period: Period,
    owner: Ints,
    date: Floats,
    replaced: Bools,
    first: Floats,
    findings: Findings,
    is_cut: bool,
) -> Floats:
    """Where the register gives no end, it is the component's replacement, or the common end, or the log's last date.

    If the log's end `is_cut`, another warning has already said where observation ends.
    """
    replacement = np.full(len(register.installed), np.nan)
    np.fmin.at(replacement, owner[replaced], date[replaced])
    last = np.where(np.isnan(register.observed_to), replacement[register.component], register.observed_to)
    if not np.isnan(last).any():
        return last
    if np.isfinite(period.end):
        # A component installed after the common end keeps a window, for the period to leave out with a warning.
        return np.where(np.isnan(last), np.fmax(np.ceil(period.end / (period.day or 1)), first), last)
    if not len(date):
        findings.raise_problems()
        raise InputError("Nothing says when observation ended. Give observed_to= (--observed-to).")
    end = day_text(latest := np.nanmax(np.r_[date, first]))
    event = f", and the last event is on {day_text(date.max())}" if date.max() < latest else ""
    message = Caution(
        "no-end-of-observation",
        f"With no end of observation, it is taken as the latest date in the records, {end}; observed_to= "
        f"(--observed-to) sets it{event}",
    )
    if np.isnan(last).all() and not is_cut:
        findings.warnings.append(message.reworded(f"{message}."))
    elif not is_cut:
        findings.warn(message, register.places, np.isnan(last))
    findings.suggestions["observed_to"] = day_text(date.max())
    return np.where(np.isnan(last), latest, last)


def _may_be_count(log: Records, header: str) -> bool:
    if (values := log.peek(header)) is None:
        return False
    return period_counts.names_a_count(header) or bool((values == 1).mean() > 0.6) or bool((values % 1 > 0).any())


def _not_a_failure(log: Records, listing: Records | None) -> Bools:
    """Reject the rows that another column marks as cancelled, and name the columns that play no part."""
    rejected, free, ignored = np.zeros(len(log.component), dtype=bool), [], []
    in_register = set() if listing is None else set(map(plain, listing.table.headers))
    for header in log.table.headers:
        role, is_status = usual_role(header), "status" in plain(header) or plain(header) == "state"
        if role == "censored" and header not in log.used and len(words_of(log, header)) > 1:
            raise InputError(
                f"{log.table.source}: column {header!r} suggests that some rows are no failures. If 1 or yes marks "
                f"those, give {naming('censored', header)}. If it marks the failures, give {naming('event', header)}."
            )
        if is_status or role == "event":
            cells = log.table.text(header)
            cancelled = cells.str.lower().isin(_CANCELLED).to_numpy() | (
                log.is_error(header) & (header not in log.used)
            )
            log.reject(f"Record that column {header!r} marks as cancelled", cancelled, cells.get, alone=True)
            rejected |= cancelled
        if header not in {*log.used, *log.conditions} and plain(header) not in in_register:
            free.append(header)
            if not is_status and (role != "event" or len(words_of(log, header)) > 1):
                ignored.append(header)
    if listing is None:
        ignored = [header for header in ignored if log.first_values(header)[1].any()]
    ignored = [header for header in ignored if not log_columns.names_part_of_date(header)]
    if ignored and not log.conditions and "count" not in log.used.values():
        log.findings.warnings.append(
            Caution(
                "every-row-a-failure",
                f"Every row of {log.table.source} counts as a failure, whatever stands under "
                f"{', '.join(map(repr, ignored[:_MOST_NAMED]))}{' and others' * (len(ignored) > _MOST_NAMED)}. "
                "where= (--where) keeps only some rows.",
            )
        )
    if "count" not in log.used.values():
        test = doubts.failures_per_row_test(log.component, ~rejected)
        # A log has many columns of small numbers. Only one that is mostly 1, or is named so, can be a count.
        possible = [each for each in ignored if _may_be_count(log, each)]
        doubts.warn_of_doubtful_columns(log, {"count": test}, only=possible)
    for header in free:
        words = words_of(log, header)
        is_flag = words <= {*YES, *NO, "s", "c"} and bool(
            name_words(header) & {"fail", "failure", "failed", "status", "state"}
        )
        if len(words) > 1 and (is_flag or (words <= set(WORDS) and {FAILURE, END} <= set(map(WORDS.get, words)))):
            log.findings.warnings.append(
                Caution(
                    "column-may-have-role",
                    f"{log.table.source}: column {header!r} is not used, but it may say which rows are failures. If "
                    f"so, keep those with where= (--where {header}=VALUE).",
                )
            )
    return rejected
