"""A log of the ages at failure, with a register of the ages between which each component was watched."""

import numpy as np

from bayes_hazard.data.assemble import Failures, Maintenance, Windows, assemble
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.data.readers import doubts, quantities
from bayes_hazard.data.readers.event_words import FAILURE, MAINTENANCE, REPLACED, find_events, reject_unknown
from bayes_hazard.data.readers.joining import find_key, owners, select_with_register
from bayes_hazard.data.readers.quantities import has_numbers
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.uncertain_columns import certainty_of_rows, last_good_ages
from bayes_hazard.errors import InputError


def read_log_of_ages(log: Records, register: Records) -> FailureData:
    log.options.refuse("a log of ages with a register", "gaps", "date_order")
    log.require("age")
    find_key(log, register)
    events = select_with_register(log, register, find_events(log), log.options.where)
    reject_unknown(log, events, (FAILURE, REPLACED, MAINTENANCE), "a log with a register")
    replaced, failed = events.codes == REPLACED, ~events.maintained
    (age,), owner = log.numbers("age", alone=~replaced), owners(log, register)
    count, cost = quantities.failures_per_row(log, failed), quantities.costs(log, failed)
    is_failure = failed & (True if count is None else count > 0)
    certainty, after = certainty_of_rows(log, is_failure, count), last_good_ages(log, is_failure, age)

    optional, roles = np.zeros(len(register.component), dtype=bool), []
    start, end = np.zeros(len(optional)), np.full(len(optional), np.nan)
    if register.adopt("entry", "start", "observed_from", fits=has_numbers):
        start, roles = np.nan_to_num(register.numbers("entry", needed=optional)[0]), ["entry"]
    if register.adopt("observed_to", "end", "age", fits=has_numbers):
        (end,), roles = register.numbers("observed_to", needed=optional), [*roles, "observed_to"]
    attributes = log.attributes("age", *([] if after is None else ["last_good"]))
    units = quantities.units_at_risk(register)
    stated = {attributes["time_unit"], register.attributes(*roles)["time_unit"]} - {UNSTATED_UNIT}
    if len(stated) > 1:
        raise InputError(f"The log and its register are in different units: {' and '.join(sorted(stated))}.")
    # With no end of its own, a window runs to the component's replacement, or to the common end.
    default_end = np.full(len(register.names), np.inf)
    np.fmin.at(default_end, owner[replaced & (owner >= 0)], age[replaced & (owner >= 0)])
    default_end = np.where(np.isfinite(default_end), default_end, attributes["period"].end)
    end = np.where(np.isnan(end), default_end[register.component], end)
    advice = (
        "Name the register's column of ages at the end with columns= (--column observed_to=NAME), or give "
        "observed_to= (--observed-to)."
    )
    register.reject(
        "A component with no end of observation", np.isinf(end), lambda row: "nothing gives one", advice=advice
    )
    labels = {name: values[register.component] for name, values in register.component_labels().items()}

    rows = np.flatnonzero((owner >= 0) & is_failure & ~log.passed_over)
    if "entry" not in roles:
        youngest = np.full(len(register.names), np.inf)
        np.fmin.at(youngest, np.r_[owner[rows], register.component], np.r_[age[rows], end])
        doubts.warn_of_doubtful_columns(register, {"entry": doubts.entry_test(register.component, youngest, end)})
    if units is None:
        doubts.warn_of_doubtful_columns(register, {"at_risk": doubts.at_risk_test(register.component, False)})
    if count is None:
        doubts.warn_of_doubtful_columns(log, {"count": doubts.failures_per_row_test(log.component, failed)})
    register.finish("a register")
    modes = log.failure_modes()
    log.finish("a log of ages")
    failures = Failures(log.places[rows], owner[rows], age[rows], replaced[rows])
    return assemble(
        register.names,
        Windows(register.places, register.component, start, end, labels, weight=units),
        failures.with_details(rows, count=count, cost=cost, certainty=certainty, after=after, mode=modes),
        log.findings,
        attributes["period"],
        maintenance=Maintenance.in_rows(events.maintained, log.places, owner, age, cost),
        time_unit=stated.pop() if stated else UNSTATED_UNIT,
        decimal=register.decimal,
    )
