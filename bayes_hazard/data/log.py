"""A dated log of failures, with a register of the components. Dates follow the PHAZE guide's rules."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
import pyarrow.compute

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import plain
from bayes_hazard.data.dates import EPOCH, HOURS_IN, day_text
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.log_columns import not_one_failure, refuse_unused_dates, replacements
from bayes_hazard.data.period import Period, make_period
from bayes_hazard.data.records import Records, is_meant_as_label
from bayes_hazard.errors import InputError
from bayes_hazard.options import check_choice

_SHORT_DAYS = 100


def read_log(log: Records, register: Records) -> FailureData:
    log.options.refuse("a log of dates", "gaps")
    check_choice("For dated records, time_unit", unit := log.options.unit or "hours", HOURS_IN)
    period = make_period(log.options, unit)
    _find_key(log, register)
    date = log.days({"date": True}, alone=True)["date"]
    dates = register.days({"installed": True, "observed_from": False, "observed_to": False})
    refuse_unused_dates(register)
    _refuse_future_ends(dates["observed_to"], register, period)

    names, findings = register.names, log.findings
    listed = pyarrow.compute.index_in(log.components.words, register.components.words).fill_null(-1)
    owner = listed.to_numpy().astype(np.intp)[log.component]
    unknown = (owner < 0) & ~log.components.empty
    findings.reject(
        "Failure of a component that is not in the register", log.places, unknown, _near_miss(log, register), alone=True
    )
    replaced = replacements(log)
    undated = "Replacement with no date, so that the end of observation is unknown"
    findings.reject(undated, log.places, replaced & np.isnan(date), lambda row: "it has no readable date")
    rows = np.flatnonzero((owner >= 0) & ~np.isnan(date) & ~not_one_failure(log, register))
    owner, date, replaced = owner[rows], date[rows], replaced[rows]
    _check_labels(log, register, rows, owner)

    installed = np.full(len(names), np.nan)
    installed[register.component[::-1]] = dates["installed"][::-1]
    own = installed[register.component]
    differs = np.abs(dates["installed"] - own) > 0
    findings.reject(
        "One name with two installation dates",
        register.places,
        differs,
        lambda row: f"an earlier row has {day_text(own[row])}",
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
    if register.find("register_component") or register.has("component"):
        register.key_role = "register_component" if register.find("register_component") else "component"
        return
    shares = {header: pd.Index(log.names).isin(table.text(header)).mean() for header in table.headers}
    matching = [header for header, share in shares.items() if share > 0.5]
    if len(matching) != 1:
        register.key_role = "register_component"
        return
    register.key_role, register.inferred["register_component"] = "register_component", matching[0]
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


def _check_labels(log: Records, register: Records, rows: Ints, owner: Ints) -> None:
    """Labels come from the register, which has every component. The log must not contradict them."""
    in_log = {plain(header): header for header in log.table.headers}
    for header in register.table.headers:
        if is_meant_as_label(header, log.options) and plain(header) in in_log:
            registered = np.empty(len(register.names), dtype=object)
            registered[register.component] = register.table.strings(header)
            logged, expected = log.table.strings(in_log[plain(header)])[rows], registered[owner]
            detail = partial(_conflict, logged, expected)
            log.findings.reject(
                f"Conflicting labels in column {header!r}",
                log.places[rows],
                (logged != "") & (logged != expected),
                detail,
                hides_windows=False,
            )


def _conflict(logged: Floats, expected: Floats, row: int) -> str:
    return f"{logged[row]!r}, but {expected[row]!r} in the register"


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
