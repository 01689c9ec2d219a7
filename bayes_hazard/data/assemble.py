"""The checks that every layout shares, and the step from checked records to `FailureData`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData, maintenance_fields
from bayes_hazard.data.losses import Tally
from bayes_hazard.data.ordering import order_by, rows_in_order
from bayes_hazard.data.period import Period
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.data.rounding import without_rounding
from bayes_hazard.data.silence import Timeline, silence_warnings
from bayes_hazard.data.standby import last_known_good
from bayes_hazard.display import number_text
from bayes_hazard.errors import Caution, InputError

PART_REPLACED = (
    "If the whole component was replaced, give the new one a name of its own. If only a part was, and the component "
    "went on, say that the word means a failure, as in events={'replaced': 'failure'} (--event replaced=failure)."
)


@dataclass(frozen=True)
class Windows:
    """Windows as a reader found them, in any order. NaN marks an age whose problem is already recorded.

    `count` is −1 for a window whose failures have exact times, as all have without it. `certainty` and `spread` become
    those arrays of `FailureData`.
    """

    places: Places
    component: Ints
    start: Floats
    end: Floats
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    count: Ints | None = None
    weight: Floats | None = None
    certainty: NDArray[Any] | None = None
    spread: Floats | None = None


@dataclass(frozen=True)
class Failures:
    """Failures as a reader found them. `written(row)` gives one's time as the file has it, where that is no age.

    `count`, `after`, `cost`, `certainty` and `mode` become those arrays of `FailureData`.
    """

    places: Places
    component: Ints
    age: Floats
    replaced: Bools
    written: Callable[[int], str] | None = None
    count: Ints | None = None
    after: Floats | None = None
    cost: Floats | None = None
    certainty: Floats | None = None
    mode: NDArray[Any] | None = None

    @classmethod
    def none(cls, like: Places) -> Failures:
        rows = np.zeros(0, dtype=np.intp)
        return cls(like[rows], rows, np.zeros(0), np.zeros(0, dtype=bool))

    def with_details(self, rows: Ints | Bools, **columns: Any) -> Failures:
        """These failures are those `rows` of a table with such columns."""
        return replace(self, **{name: values[rows] for name, values in columns.items() if values is not None})

    def age_text(self, age: float) -> str:
        """An age from the file keeps its digits, so that it can be found there. One from dates is rounded."""
        return f"{age:.10g}" if self.written is None else number_text(float(age), 6)

    def shown(self, row: int) -> str:
        age = f"age {self.age_text(self.age[row])}"
        return age if self.written is None else f"{self.written(row)} ({age})"


class Maintenance(NamedTuple):
    """Preventive maintenance, as a reader found it."""

    places: Places
    component: Ints
    age: Floats
    cost: Floats | None

    @classmethod
    def in_rows(cls, rows: Bools, places: Places, component: Ints, age: Floats, cost: Floats | None) -> Maintenance:
        rows = rows & (component >= 0) & ~np.isnan(age)
        return cls(places[rows], component[rows], age[rows], None if cost is None else cost[rows])


def assemble(
    components: NDArray[Any],
    windows: Windows,
    failures: Failures,
    findings: Findings,
    period: Period | None = None,
    installed: Floats | None = None,
    repaired: bool = True,
    maintenance: Maintenance | None = None,
    unplaced: tuple[NDArray[Any], Ints] | None = None,
    **attributes: Any,
) -> FailureData:
    """Check the records and join them. `components` holds the sorted names that both kinds of record index.

    `unplaced` has the component's name and the number of failures for each bad row that is not among the `failures`.
    """
    period, shift = period or Period(), np.zeros(len(components)) if installed is None else installed
    windows, failures, period = _with_equal_ages(windows, failures, period, installed is None)
    rows = order_by(windows.component, windows.start)
    rows = rows[~_without_time_at_risk(windows, failures, findings)[rows]]
    _check_windows(windows, rows, failures.age_text, findings)
    # A component whose record is wrong would make all its failures look wrong too.
    usable = findings.checkable(components)
    rows = rows[usable[windows.component[rows]]]
    rows, start, end = _within_period(windows, rows, period, shift, findings)
    if installed is not None and period.stretches != Period().stretches:
        # A date, less each component's installation, is rounded differently for each.
        start, end, age = without_rounding(start, end, failures.age)
        rows, start, end, failures = rows[end > start], start[end > start], end[end > start], replace(failures, age=age)
    count = np.full(len(rows), -1) if windows.count is None else windows.count[rows]
    component, timed = windows.component[rows], np.flatnonzero(count < 0)

    last_age = np.zeros(len(components))
    last_age[component] = end
    unstated = ~period.holds(failures.age + shift[failures.component]) & np.isfinite(failures.age)
    window = _locate(failures, usable, unstated, component[timed], start[timed], end[timed], last_age, findings)
    unstated &= window < 0
    findings.warn(
        Caution("outside-observation", "Failures outside the period of observation are left out"),
        failures.places,
        unstated,
    )
    kept = rows_in_order(window >= 0, window, failures.age)
    window, age = timed[window[kept]], failures.age[kept]
    tied = np.zeros(len(kept), dtype=bool)
    tied[1:] = (window[1:] == window[:-1]) & (age[1:] == age[:-1]) & np.isfinite(age[1:])
    if tied.any() and (resolution := attributes.get("time_resolution")):
        # A component that fails often has several failures on one date by chance.
        steps = np.maximum((end - start) / resolution, 1)
        by_chance = (rate := np.bincount(window, minlength=len(rows)) / steps) + np.expm1(-rate)
        tied &= tied.sum() > 2 * steps @ by_chance
    findings.warn(
        Caution(
            "possible-duplicates",
            "Failures of one component at the same time are all kept; make sure they are no duplicates",
        ),
        failures.places[kept],
        tied,
    )
    weight = np.ones(len(rows)) if windows.weight is None else windows.weight[rows]
    # Items that wear out rightly have no early failures.
    if repaired and len(rows) and not (count >= 0).any() and (weight == weight[0]).all():
        timeline = Timeline(start, end, shift[component], window, age)
        warnings, options = silence_warnings(timeline, components, component, period)
        findings.warnings += warnings
        findings.suggestions |= options
    findings.reject("Observation of no units", windows.places[rows], weight == 0, lambda row: "yet it has a failure")
    if repaired and failures.after is not None:
        after, each = (
            failures.after.copy(),
            np.ones(len(kept), np.intp) if failures.count is None else failures.count[kept],
        )
        after[kept] = last_known_good(after[kept], age, each, window, start, weight, failures.places[kept], findings)
        failures = replace(failures, after=after)
    is_lost = findings.condemned(components)
    if findings.problems:
        findings.tallies.append(_tally(components, is_lost, windows, failures, kept, unstated, repaired))
        findings.tallies += _unassembled(components, unplaced, findings)
    findings.raise_problems()
    sound = ~is_lost[component]
    if not sound.any():
        raise InputError(f"{windows.places.source} holds no usable records.")

    if maintenance is not None and len(maintenance.age):
        attributes |= _observed_maintenance(maintenance, component, start, end, age, findings)
    failure_censored = np.zeros(len(components), dtype=bool)
    failure_censored[failures.component[kept[failures.replaced[kept]]]] = True
    data = FailureData(
        components=components,
        failure_censored=failure_censored,
        window_component=component,
        window_start=start,
        window_end=end,
        window_counted=count >= 0,
        window_count=np.maximum(count, 0),
        window_weight=weight,
        window_certainty=None if windows.certainty is None else windows.certainty[rows],
        window_spread=None if windows.spread is None else windows.spread[rows],
        failure_window=window,
        failure_age=age,
        labels={name: values[rows] for name, values in windows.labels.items()},
        installed=installed,
        warnings=tuple(findings.warnings),
        readings=tuple(findings.readings),
        **_details(failures, kept),
        **attributes,
    )
    is_whole = sound.all() and np.bincount(component, minlength=len(components)).all()
    return _with_single_replacements(data if is_whole else data._with_windows(sound))


def _tally(
    names: NDArray[Any],
    is_lost: Bools,
    windows: Windows,
    failures: Failures,
    kept: Ints,
    unstated: Bools,
    repaired: bool,
) -> Tally:
    """Failures that are `unstated`, outside the user's period, are neither kept nor lost."""
    size, each = len(names), np.ones(len(failures.age)) if failures.count is None else failures.count
    counts = 0 if windows.count is None else np.bincount(windows.component, np.maximum(windows.count, 0), size)
    given = np.bincount(failures.component, each * ~unstated, size) + counts
    left = np.bincount(failures.component[kept], each[kept], size) + counts
    items = (
        np.ones(size) if repaired or windows.weight is None else np.bincount(windows.component, windows.weight, size)
    )
    return Tally("component" if repaired else "item", names, items * (names != ""), is_lost, given, left * ~is_lost)


def _unassembled(names: NDArray[Any], unplaced: tuple[NDArray[Any], Ints] | None, findings: Findings) -> list[Tally]:
    """The failures and the components that a reader could not hand over."""
    spoiled = {name for each in findings.problems if not each.alone for name in each.places[each.rows].component}
    absent = pd.Index(list(spoiled), dtype=object).difference([*names, ""]).to_numpy()
    owners, failures = unplaced or (absent[:0], np.zeros(0))
    # The failures of an absent component could not be read. It counts as one, and not as a survivor.
    items, failures = np.r_[np.ones(len(absent)), 0 * failures], np.r_[np.ones(len(absent)), failures]
    return [Tally("component", np.r_[absent, owners], items, items > 0, failures, 0 * items)] if len(items) else []


def _observed_maintenance(
    found: Maintenance, component: Ints, start: Floats, end: Floats, failures: Floats, findings: Findings
) -> dict[str, Any]:
    """The maintenance fields of `FailureData`, for the maintenance that falls within a window.

    An age that differs from another event's only by rounding becomes that age.
    """
    known = np.unique(np.r_[start, end, failures])
    of_known, age = without_rounding(known, found.age)
    same = np.minimum(np.searchsorted(of_known, age), len(known) - 1)
    age = np.where(of_known[same] == age, known[same], age)
    window = np.minimum(np.searchsorted(component + 1j * end, found.component + 1j * age), len(end) - 1)
    inside = (component[window] == found.component) & (start[window] <= age) & (age <= end[window])
    findings.warn(
        Caution("outside-observation", "Maintenance outside its component's windows is left out"), found.places, ~inside
    )
    if not len(failures):
        findings.warnings.append(
            Caution(
                "maintenance-without-failures",
                f"{found.places.source} has maintenance but no failure. It is taken as preventive. If it is "
                "corrective, say that its word means a failure, as in events={'maintenance': 'failure'} (--event "
                "maintenance=failure).",
            )
        )
    kept = rows_in_order(inside, found.component, age)
    return maintenance_fields(found.component[kept], age[kept], None if found.cost is None else found.cost[kept])


def _details(failures: Failures, kept: Ints) -> dict[str, Any]:
    """The optional failure arrays of `FailureData`, without any that holds only its default."""
    details: dict[str, Any] = {} if failures.cost is None else {"failure_cost": failures.cost[kept]}
    if failures.count is not None and (failures.count[kept] != 1).any():
        details["failure_count"] = failures.count[kept]
    if failures.after is not None and (failures.after < failures.age)[kept].any():
        details["failure_after"] = failures.after[kept]
    if failures.certainty is not None:
        details["failure_certainty"] = failures.certainty[kept]
    if failures.mode is not None:
        details["failure_mode"] = failures.mode[kept]
    return details


def _with_single_replacements(data: FailureData) -> FailureData:
    """Of several failures that end a component's record, only one is its replacement. Grouped items each have one."""
    if (count := data.failure_count) is None:
        return data
    split = data.is_replacement & (count > 1) & (count != data.window_weight[data.failure_window])
    # Failures that were found at one test share its interval.
    split &= data._earliest_ages == data.failure_age
    if not split.any():
        return data
    source = np.repeat(np.arange(len(count)), 1 + split)
    parts = np.where(np.diff(source, prepend=-1) == 0, 1, (count - split)[source])
    cost = None if data.failure_cost is None else (data.failure_cost / count)[source] * parts
    return data._with_entries(source, failure_count=parts, failure_cost=cost)


def _with_equal_ages(
    windows: Windows, failures: Failures, period: Period, in_ages: bool
) -> tuple[Windows, Failures, Period]:
    stretches, after = (
        np.ravel(period.stretches if in_ages else []),
        np.zeros(0) if failures.after is None else failures.after,
    )
    start, end, age, after, stretches = without_rounding(windows.start, windows.end, failures.age, after, stretches)
    if in_ages:
        period = replace(period, stretches=tuple((first, last) for first, last in stretches.reshape(-1, 2).tolist()))
    failures = replace(failures, age=age, after=None if failures.after is None else after)
    return replace(windows, start=start, end=end), failures, period


def _without_time_at_risk(windows: Windows, failures: Failures, findings: Findings) -> Bools:
    """Which windows to leave out, with a warning, because they have no time at risk.

    Such a window adds nothing to any likelihood, unless it has a failure, which makes it a bad row.
    """
    empty = (
        (windows.start == windows.end)
        if windows.weight is None
        else (windows.start == windows.end) | (windows.weight == 0)
    )
    if not empty.any():
        return np.asarray(empty)
    has_failure = np.isin(windows.component + 1j * windows.end, failures.component + 1j * failures.age)
    empty &= ~has_failure & (windows.start >= 0) & (True if windows.count is None else windows.count <= 0)
    findings.warn(
        Caution("no-exposure", "Records with no time at risk and no failure add nothing, and are left out"),
        windows.places,
        empty,
    )
    return np.asarray(empty)


def _check_windows(windows: Windows, rows: Ints, age_text: Callable[[float], str], findings: Findings) -> None:
    places, component = windows.places[rows], windows.component[rows]
    start, end = windows.start[rows], windows.end[rows]

    def ages(row: int) -> str:
        return f"from age {age_text(start[row])} to {age_text(end[row])}"

    empty = end <= start
    overlapping = np.zeros(len(start), dtype=bool)
    overlapping[1:] = (np.diff(component) == 0) & (start[1:] < end[:-1]) & ~empty[1:]
    findings.reject("Observation that starts at a negative age, before installation", places, start < 0, ages)
    findings.reject("Observation that does not end after it starts", places, empty, ages)
    findings.reject("Overlapping windows", places, overlapping, lambda row: f"{ages(row)}, and {ages(row - 1)}")


def _within_period(
    windows: Windows, rows: Ints, period: Period, shift: Floats, findings: Findings
) -> tuple[Ints, Floats, Floats]:
    start, end, places = windows.start[rows], windows.end[rows], windows.places[rows]
    if period.stretches == Period().stretches:
        return rows, start, end
    piece, low, high = period.cut(start, end, shift[windows.component[rows]])
    left = np.bincount(piece, high - low, len(rows))
    counted = np.zeros(len(rows), dtype=bool) if windows.count is None else windows.count[rows] >= 0
    split = counted & (left > 0) & (left < end - start)
    findings.reject("A count whose interval is only partly observed", places, split, lambda row: "it cannot be divided")
    findings.warn(
        Caution("outside-observation", "Windows wholly outside the period of observation are left out"),
        places,
        left == 0,
    )
    return rows[piece], low, high


def _locate(
    failures: Failures,
    usable: Bools,
    unstated: Bools,
    component: Ints,
    start: Floats,
    end: Floats,
    last_age: Floats,
    findings: Findings,
) -> Ints:
    """Each failure's window, or −1 if it has none. One on the border of two windows belongs to the earlier.

    One that is `unstated`, outside the user's period, needs no window.
    """
    age, places = np.nan_to_num(failures.age), failures.places
    too_early = (age < 0) & ~unstated
    findings.reject("Failure at a negative age, before installation", places, too_early, failures.shown, alone=True)
    findings.warn(
        Caution(
            "survivors-only",
            "Failures before installation suggest that the register lists only the survivors, each under the name of "
            "the component that it replaced. The worst components are then missing, so old ones will look better than "
            "they are",
        ),
        places,
        too_early,
    )
    checked = usable[failures.component] & (failures.age >= 0)
    n_windows = np.bincount(component, minlength=len(usable))
    window = np.where(n_windows > 0, np.cumsum(n_windows) - 1, -1)[failures.component]
    # Complex numbers sort by real part, then imaginary: one search serves all components with several windows.
    several = np.flatnonzero((n_windows > 1)[failures.component])
    found = np.searchsorted(component + 1j * end, failures.component[several] + 1j * age[several])
    window[several] = np.minimum(found, window[several])
    # No age is inside window −1.
    inside = (age >= np.append(start, np.nan)[window]) & (age <= np.append(end, np.nan)[window])

    def beside_window(row: int) -> str:
        if (nearest := window[row]) < 0:
            return f"{failures.shown(row)}, but it was not observed"
        first, last = failures.age_text(start[nearest]), failures.age_text(end[nearest])
        return f"{failures.shown(row)}, but it was observed from age {first} to {last}"

    def before_end(row: int) -> str:
        last = failures.age_text(last_age[failures.component[row]])
        return f"{failures.shown(row)}, but it was observed until age {last}"

    outside = checked & ~inside & ~unstated
    findings.reject("Failure outside its component's windows", places, outside, beside_window, alone=True)
    early = checked & inside & failures.replaced & (age < last_age[failures.component])
    findings.reject(
        "Replacement that does not end its component's record (a new component needs its own name)",
        places,
        early,
        before_end,
        advice=PART_REPLACED,
    )
    return np.where(checked & inside, window, -1)
