"""Failures on demand: `failures, demands`, or a row for each demand. Ages, dates and components are optional."""

import shlex
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.columns import plain
from bayes_hazard.data.dates import EPOCH
from bayes_hazard.data.demands import DemandRows, alike_rows, assemble_demands
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.losses import Tally
from bayes_hazard.data.period import make_period
from bayes_hazard.data.readers import quantities
from bayes_hazard.data.readers.demand_ages import (
    Clock,
    ages_from_dates,
    has_dated_intervals,
    in_period,
    installation_times,
    no_ages,
    stated_ages,
)
from bayes_hazard.data.readers.demand_columns import counts_successes
from bayes_hazard.data.readers.demand_results import failed_demands, read_results
from bayes_hazard.data.readers.event_words import Events
from bayes_hazard.data.readers.joining import find_key, owners, select_with_register
from bayes_hazard.data.readers.log import find_date
from bayes_hazard.data.readers.records import Records, usual_groups
from bayes_hazard.data.readers.register import read_register
from bayes_hazard.data.readers.selection import leave_out, matching_rows, names_mode_of_failure, pass_over
from bayes_hazard.data.readers.uncertain_columns import certainty_of_counts, numbers_with_ranges
from bayes_hazard.data.rounding import without_rounding
from bayes_hazard.errors import Caution, InputError

# A column of single demands with more values than this describes each demand, as a serial number or a note does.
_MOST_VALUES = 50


def read_demands(records: Records, listing: Records | None = None) -> FailureData:
    """`listing` is the register's table, if there is one."""
    records.options.refuse("failures on demand", "gaps")
    are_single, findings = not records.has("demands"), records.findings
    records.row_noun, findings.on_demand = "Row", True
    intervals_are_dated = has_dated_intervals(records)
    has_dates = intervals_are_dated or find_date(records, listing is not None, or_periods=False)
    has_ages = any(map(records.has, ("age", "start", "end"))) and not intervals_are_dated
    if (replaced := records.find("replaced")) in records.unclaimed_headers():
        raise InputError(
            f"{records.table.source}: column {replaced!r} tells of replacements, after which the age starts again. "
            "Give each new component a name of its own. "
            f"If only parts were replaced, {records.as_label(str(replaced))}."
        )
    if listing is None:
        _name_components(records, by_row=not (are_single or has_ages or has_dates))
    else:
        find_key(records, listing)
    _select(records, listing, are_single)
    failures, demands, spread = (*_single_demands(records), None) if are_single else _counts(records)
    failures, certainty = certainty_of_counts(records, failures)

    register = owner = None
    if listing is not None:
        if has_ages:
            raise InputError(f"{records.table.source} has ages of its own, so it takes no register.")
        register, owner = read_register(listing, make_period(records.options, "days")), owners(records, listing)
    if has_ages:
        clock = stated_ages(records, has_dates)
    else:
        clock = ages_from_dates(records, register, owner) if has_dates or register else no_ages(records)
    labels = _labels(records, failures if are_single else None)
    if register is not None:
        labels |= {name: values[owner] for name, values in register.labels.items()}
    records.finish("a list of single demands" if are_single else "a table of failures on demand")

    start, end = without_rounding(clock.start, clock.end)
    used = in_period(records, clock)
    if not are_single:
        _question_repeats(records, clock, demands)
    bad = findings.rejected(records.places)
    if findings.problems:
        # A count that is impossible or unreadable is taken as one failure.
        own = np.where(bad & ((failures > demands) | (failures == 0)) & (not are_single), 1, failures)
        findings.tallies.append(Tally("row", records.places.component, np.ones(len(bad)), bad, own, own * ~bad))
    findings.raise_problems()
    used &= ~bad
    findings.warn(
        Caution("no-exposure", "Rows with no demands add nothing, and are left out"),
        records.places,
        used & (demands == 0),
    )
    if not (used := used & (demands > 0)).any():
        raise InputError(f"{records.table.source} holds no usable records.")
    failures, labels = np.where(records.passed_over, 0, failures), {name: own[used] for name, own in labels.items()}
    doubts = (None if each is None else each[used] for each in (certainty, spread))
    rows = DemandRows(records.component[used], start[used], end[used], failures[used], demands[used], labels, *doubts)
    installed = (
        None if clock.installed is None else installation_times(records, rows, clock.installed[used], clock.attributes)
    )
    notes = {"warnings": tuple(findings.warnings), "readings": tuple(findings.readings), "decimal": records.decimal}
    epoch = None if installed is None else EPOCH.isoformat()
    return assemble_demands(records.names, rows, installed, epoch=epoch, **clock.attributes, **notes)


def _name_components(records: Records, by_row: bool) -> None:
    """With no column of components, each plant or site is one."""
    if records.find("component") is None:
        places = usual_groups(records.table.headers)
        if len(places) == 1 and (records.table.text(places[0]) != "").all():
            records.inferred["component"] = places[0]
            records.also_labels.add(places[0])
    records.name_components_if_unnamed(by_row)


def _select(records: Records, listing: Records | None, are_single: bool) -> None:
    """Apply `where=`.

    A condition on the mode of failure keeps the demands of the other modes. Any other condition, such as one on the
    kind of demand, leaves those rows' demands out.
    """
    options, headers = records.options, set(map(plain, records.table.headers))
    of_register = [name for name in options.where if listing and plain(name) not in headers]
    if listing is not None:
        no_events = Events(None, np.zeros(len(records.table.line), dtype=np.intp))
        select_with_register(records, listing, no_events, of_register)
    for name in (each for each in options.where if each not in of_register):
        header, matches = matching_rows(records, name)
        still_count = np.zeros(len(matches), dtype=bool)
        if names_mode_of_failure(header):
            still_count = _of_other_modes(records, matches, are_single)
        if still_count.any():
            pass_over(records, header, still_count, "Their failures do not count, but their demands do.")
        if not (matches | still_count).all() or not still_count.any():
            leave_out(records, header, ~matches & ~still_count, "Their demands are left out too.")


def _of_other_modes(records: Records, matches: Bools, are_single: bool) -> Bools:
    """The rows that fail a condition on the mode of failure, but whose demands must still count.

    There are none if each mode has demands of its own.
    """
    if are_single:
        # Where the demands that were met have a mode too, it is the kind of demand.
        met = read_results(records).failed == 0
        return ~matches & (not (matches & met).any())
    roles = [each for role in ("component", "age", "start", "end", "date") if (each := records.find(role))]
    first, place = alike_rows(0 * records.component, *(records.table.text(each).to_numpy() for each in roles))
    demands = records.table.text(str(records.find("demands"))).to_numpy()
    is_alone = (np.bincount(place, matches) == 0)[place] & (first[place] == np.arange(len(place)))
    return np.asarray(is_alone & (demands == demands[first][place]).all())


def _single_demands(records: Records) -> tuple[Ints, Ints]:
    """Each row's failures and demands. A row is one demand, unless a column of counts says how many."""
    failed, demands = failed_demands(records), np.ones(len(records.table.line), dtype=np.intp)
    if records.options.columns.get("count") or "count" in records.inferred:
        demands = quantities.whole_numbers(records, "count", "demands", alone=True)
    return (failed == 1) * demands, demands


def _counts(records: Records) -> tuple[Ints, Floats, Floats | None]:
    """The failures, the demands, which may be estimates, and the spreads of any ranges."""
    records.options.refuse("a table of failures and demands", "events")
    alone = np.ones(len(records.table.line), dtype=bool)
    (written, stated), spread = numbers_with_ranges(records, "failures", "demands", alone=alone)
    failures = quantities.checked_counts(records, written, "failures", alone=True)
    wrong = (stated < 0) | (stated > quantities.MOST_COUNTED)
    records.reject("Impossible number of demands", wrong, lambda row: f"{stated[row]:.10g}", alone=True)
    demands = np.where(wrong | np.isnan(stated), 0, stated)
    if counts_successes(header := records.require("demands")):
        records.notes.append(f"The demands are the failures plus {header!r}.")
        total: Floats = demands + failures.astype(float)
        return failures, total, None if spread is None else spread * demands / np.maximum(total, 1e-300)
    fewest = demands if spread is None else demands * (1 - spread)
    too_many = (failures > fewest * (1 + 1e-12)) & (stated == demands)
    records.reject(
        "More failures than demands", too_many, lambda row: f"{failures[row]} in {fewest[row]:.12g}", alone=True
    )
    return failures, demands, spread


def _labels(records: Records, failures: Ints | None) -> dict[str, NDArray[Any]]:
    """Each row's labels.

    `failures` is given for single demands, whose serial numbers and notes would keep their rows from adding up.
    """
    labels = records.row_labels()
    for header in [*labels] if failures is not None and records.options.labels is None else ():
        assert failures is not None
        index, values = pd.factorize(labels[header])
        only_fails = np.bincount(index, failures == 0) == 0
        tells_of_failures = failures @ only_fails[index] > max(0.1 * failures.sum(), 1)
        varies = records.first_values(header)[1].any() or (values == "").any()
        if varies and (tells_of_failures or len(values) > _MOST_VALUES) and not usual_groups([header]):
            what = "describes the failures" if tells_of_failures else "changes from demand to demand"
            records.notes.append(f"{header!r} {what}, so it is no label. labels= (--label) would keep it.")
            del labels[header]
    records.kept_labels = list(labels)
    return labels


def _question_repeats(records: Records, clock: Clock, demands: NDArray[Any]) -> None:
    """Warn of rows that may state the same demands twice, as a row for each mode or running totals would."""
    modes = [each for each in records.kept_labels if names_mode_of_failure(each)]
    others = [records.table.text(each).to_numpy() for each in ([] if modes else records.kept_labels)]
    start, end, zero = (
        np.nan_to_num(each) for each in (clock.start, clock.end, 0.0 if clock.installed is None else clock.installed)
    )
    kind = alike_rows(records.component, *others)[1]
    advice = f"choose one with where= (--where {shlex.quote(modes[0])}=…)" if modes else "remove the duplicates"
    records.findings.warn(
        Caution(
            "possible-duplicates",
            "Rows with the same component, age and number of demands are added up. If they are the same demands, "
            f"{advice}",
        ),
        records.places,
        pd.Index(alike_rows(kind, demands, start, end, zero + 0 * start)[1]).duplicated(),
    )
    order, overlaps = np.lexsort((end, start, kind)), np.zeros(len(kind), dtype=bool)
    is_new = (np.diff(start[order]) != 0) | (np.diff(end[order]) != 0)
    overlaps[order[1:]] = (np.diff(kind[order]) == 0) & is_new & (start[order[1:]] < end[order[:-1]])
    message = Caution(
        "overlapping-intervals",
        "Intervals of one component overlap, and are added up. If they are running totals, give their differences",
    )
    records.findings.warn(message, records.places, overlaps)
