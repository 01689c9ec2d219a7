"""What a table's columns mean, from their headers."""

import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.errors import InputError

# Each role's usual headers. Its own name wins over a synonym; two synonyms together are ambiguous.
SYNONYMS = {
    "component": (
        *("unit", "id", "asset", "item", "equipment", "system", "tag", "serial"),
        *("component_id", "component_name", "unit_id", "asset_id", "item_id", "equipment_id", "system_id"),
    ),
    "age": (
        *("time", "t", "failure_age", "failure_time", "event_age", "event_time"),
        *("lifetime", "time_to_failure", "ttf"),
    ),
    "start": ("from", "tstart", "start_age", "start_time", "age_from", "entry", "time1"),
    "end": ("stop", "to", "tstop", "end_age", "end_time", "stop_age", "stop_time", "age_to", "exit", "time2"),
    "failures": ("events", "count", "n", "n_failures", "n_events", "number_of_failures", "failure_count"),
    "exposure": ("operating_time", "time_at_risk", "time_observed"),
    "event": ("status", "event_type", "failure", "failed"),
    "censored": ("censor", "cens", "censoring", "is_censored", "suspended", "suspension"),
    "gap": ("tbf", "time_between_failures", "interarrival", "interarrival_time"),
    "date": (
        *("failure_date", "event_date", "incident_date", "break_date", "date_of_failure"),
        *("failed_on", "timestamp", "datetime"),
    ),
    "time_of_day": ("clock_time",),
    "replaced": ("replacement", "is_replaced"),
    "register_component": (),
    "installed": (
        *("installation", "installation_date", "install_date", "date_installed", "installed_on"),
        *("commissioned", "commissioning_date", "in_service", "in_service_date"),
    ),
    "observed_from": ("observation_start", "obs_start", "start_date", "from_date", "observed_since"),
    "observed_to": (
        *("observation_end", "obs_end", "end_date", "to_date", "observed_until"),
        *("removed", "removal_date", "retired", "retirement_date", "decommissioned"),
        *("date_removed", "date_retired", "out_of_service"),
    ),
    "count": ("freq", "frequency", "qty", "quantity", "number", "number_in_state", "number_of_items", "n_items"),
    "entry": (
        *("entry_age", "entry_time", "age_at_entry", "age_at_start", "initial_age"),
        *("truncation", "truncation_age", "truncation_time", "left_truncation"),
    ),
    "at_risk": (
        *("units_at_risk", "systems_at_risk", "number_at_risk", "n_at_risk", "n_risk", "fleet_size"),
        *("systems", "units", "n_units", "n_systems", "number_of_units", "number_of_systems"),
    ),
    "cost": ("costs", "repair_cost", "event_cost", "failure_cost"),
    "lower": ("left", "lower_bound", "lower_age", "lower_time", "last_inspected", "last_inspection"),
    "upper": ("right", "upper_bound", "upper_age", "upper_time"),
    "shipped": ("shipments", "sold", "sales", "units_shipped", "units_sold", "quantity_shipped", "produced"),
    # As a header alone, `demands` is a clock. `readers/demand_results.py` says when it is this role.
    "demands": (),
    "certainty": (),
    "last_good": ("last_good_test", "last_good_date", "last_good_age", "last_passed", "last_passed_test"),
}
# Price lists and notes have such headers too, so these alone do not mark a sheet as one of records.
SECONDARY_ROLES = (
    *("count", "entry", "at_risk", "cost", "lower", "upper", "shipped", "demands", "time_of_day"),
    *("certainty", "last_good"),
)
FOR_DATES = "If the failures have dates, name those with columns={'date': NAME} (--column date=NAME)."
_UNIT_WORDS = {
    "seconds": ("s", "sec", "second"),
    "minutes": ("min", "minute"),
    "hours": ("h", "hr", "hrs", "hour"),
    "days": ("d", "day"),
    "weeks": ("wk", "week"),
    "months": ("mo", "month"),
    "years": ("y", "yr", "yrs", "year"),
    "cycles": ("cycle",),
    "demands": ("demand",),
    "km": ("kilometres", "kilometers"),
    "miles": ("mi", "mile"),
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in (unit, *words)}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")


class AmbiguousColumnError(UnclearError):
    """Several columns have usual headers for one role."""


def plain(text: str) -> str:
    """Text without its case, spaces and punctuation, for comparing headers."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def is_unit(word: str) -> bool:
    return word.casefold() in _UNITS


def standard_unit(unit: str) -> str:
    return _UNITS.get(unit.strip().casefold(), unit.strip())


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name and its unit, as in `age (h)`, `age [1000 h]`, `age_days` or plain `hours`."""
    if bracketed := _BRACKETED.fullmatch(header.strip().translate(_WIDE_BRACKETS)):
        return bracketed[1], standard_unit(bracketed[2])
    *name, last = re.split(r"[\s_/,]+", header.strip())
    if name and last.casefold() in _UNITS:
        return " ".join(name[:-1] if name[-1].casefold() == "in" else name), standard_unit(last)
    if not name and last.casefold() in _UNIT_WORDS:
        return "time", last.casefold()
    return header, None


# `count` and `entry` name roles of their own, but as headers they are first of all the failures and the start.
_ROLE_OF = {plain(word): role for role, words in reversed(SYNONYMS.items()) for word in (role, *words)}


@lru_cache(maxsize=1024)
def usual_role(header: str) -> str | None:
    return _ROLE_OF.get(plain(split_unit(header)[0]))


def taken_headers(named: Mapping[str, str]) -> set[str]:
    """The headers that can have no other role. The start of a row may well be its last good test too."""
    return {
        plain(str(header))
        for role, header in named.items()
        if not (role == "last_good" and usual_role(str(header)) == "start")
    }


def find_column(role: str, headers: Sequence[str], named: Mapping[str, str], source: str) -> str | None:
    """The header that plays `role`: the one that the user named, or else a usual one."""
    if named.get(role) == "":
        return None
    if role in named:
        found = [header for header in headers if header == named[role]]
        found = found or [header for header in headers if plain(header) == plain(str(named[role]))]
        if not found:
            raise InputError(f"{source} has no column {named[role]!r}. Its columns are: {', '.join(headers)}.")
    else:
        taken = taken_headers(named)
        found = [header for header in headers if usual_role(header) == role and plain(header) not in taken]
        # Beside `time`, a column `age` is as often a covariate as the clock.
        if role != "age":
            found = [header for header in found if plain(split_unit(header)[0]) == plain(role)] or found
    if len(found) > 1:
        either = " and ".join(map(repr, found))
        raise AmbiguousColumnError(f"{source}: {either} could each be the {role}. {how_to_name(role)}")
    return found[0] if found else None


def how_to_name(role: str) -> str:
    return f"Name the column with columns={{{role!r}: NAME}} (--column {role}=NAME)."


def naming(role: str, header: str) -> str:
    """The option that gives this column this role, for Python and for the command line."""
    return f"columns={{{role!r}: {header!r}}} (--column {shlex.quote(f'{role}={header}')})"


def name_words(header: str) -> set[str]:
    """The words of a header such as `EntryAge` or `n_units`, in lower case."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()))


OF_PLACES = name_words("plant site station unit zone district region area location building facility depot")


def holds_modes(header: str) -> bool:
    """Whether a header is such as `mode`, `failure type` or `root_cause`, and not such as `test mode`."""
    words = name_words(header)
    kinds, subjects = {"type", "code", "kind", "category", "class"}, {"failure", "fault", "defect"}
    is_of_modes = words & {"mode", "cause", "mechanism"} or (words & kinds and words & subjects)
    return bool(is_of_modes) and words <= {"mode", "cause", "mechanism", "root", "of", *kinds, *subjects}
