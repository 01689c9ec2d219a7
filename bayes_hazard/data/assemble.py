"""The checks that every layout shares, and the step from checked records to `FailureData`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.ordering import order_by, rows_in_order
from bayes_hazard.data.period import Period, late_beginning
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError


@dataclass(frozen=True)
class Windows:
    """Windows as a reader found them, in any order. NaN marks an age whose problem is already recorded.

    `count` is −1 for a window whose failures have exact times, as all have without it.
    """

    places: Places
    component: Ints
    start: Floats
    end: Floats
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    count: Ints | None = None
    weight: Floats | None = None


@dataclass(frozen=True)
class Failures:
    """Failures as a reader found them. `written(row)` gives one's time as the file has it, where that is no age."""

    places: Places
    component: Ints
    age: Floats
    replaced: Bools
    written: Callable[[int], str] | None = None

    @classmethod
    def none(cls, like: Places) -> Failures:
        rows = np.zeros(0, dtype=np.intp)
        return cls(like[rows], rows, np.zeros(0), np.zeros(0, dtype=bool))

    def shown(self, row: int) -> str:
        age = f"age {self.age[row]:.10g}"
        return age if self.written is None else f"{self.written(row)} ({age})"


def assemble(
    components: NDArray[Any],
    windows: Windows,
    failures: Failures,
    findings: Findings,
    period: Period | None = None,
    installed: Floats | None = None,
    repaired: bool = True,
    **attributes: Any,
) -> FailureData:
    """Check the records and join them. `components` holds the sorted names that both kinds of record index."""
    period, shift = period or Period(), np.zeros(len(components)) if installed is None else installed
    rows = order_by(windows.component, windows.start)
    _check_windows(windows.places[rows], windows.component[rows], windows.start[rows], windows.end[rows], findings)
    # A component whose record is wrong would make all its failures look wrong too.
    usable = findings.checkable(components)
    rows = rows[usable[windows.component[rows]]]
    rows, start, end = _within_period(windows, rows, period, shift, findings)
    count = np.full(len(rows), -1) if windows.count is None else windows.count[rows]
    component, timed = windows.component[rows], np.flatnonzero(count < 0)

    last_age = np.zeros(len(components))
    last_age[component] = end
    window = _locate(failures, usable, component[timed], start[timed], end[timed], last_age, findings)
    kept = rows_in_order(window >= 0, window, failures.age)
    window, age = timed[window[kept]], failures.age[kept]
    tied = np.zeros(len(kept), dtype=bool)
    tied[1:] = (window[1:] == window[:-1]) & (age[1:] == age[:-1]) & np.isfinite(age[1:])
    findings.warn(
        "Failures of one component at the same time are all kept; make sure they are no duplicates",
        failures.places[kept],
        tied,
    )
    # Items that wear out rightly have no early failures.
    if repaired and not (count >= 0).any():
        origin = shift[component]
        _warn_of_late_beginning(period, start + origin, end + origin, age + origin[window], findings)
    findings.raise_problems()
    sound = ~findings.condemned(components)[component]
    if not sound.any():
        raise InputError(f"{windows.places.source} holds no usable records.")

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
        window_weight=np.ones(len(rows)) if windows.weight is None else windows.weight[rows],
        failure_window=window,
        failure_age=age,
        labels={name: values[rows] for name, values in windows.labels.items()},
        installed=installed,
        warnings=tuple(findings.warnings),
        **attributes,
    )
    return data._with_windows(sound)


def _check_windows(places: Places, component: Ints, start: Floats, end: Floats, findings: Findings) -> None:
    def ages(row: int) -> str:
        return f"from age {start[row]:.10g} to {end[row]:.10g}"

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
    findings.warn("Windows wholly outside the period of observation are left out", places, left == 0)
    return rows[piece], low, high


def _locate(
    failures: Failures, usable: Bools, component: Ints, start: Floats, end: Floats, last_age: Floats, findings: Findings
) -> Ints:
    """Each failure's window, or −1 if it has none. One on the border of two windows belongs to the earlier."""
    age, places = np.nan_to_num(failures.age), failures.places
    findings.reject("Failure at a negative age, before installation", places, age < 0, failures.shown, alone=True)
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
        return f"{failures.shown(row)}, but it was observed from age {start[nearest]:.10g} to {end[nearest]:.10g}"

    findings.reject("Failure outside its component's windows", places, checked & ~inside, beside_window, alone=True)
    early = checked & inside & failures.replaced & (age < last_age[failures.component])
    findings.reject(
        "Replacement that does not end its component's record (a new component needs its own name)",
        places,
        early,
        lambda row: f"{failures.shown(row)}, but it was observed until age {last_age[failures.component[row]]:.10g}",
    )
    return np.where(checked & inside, window, -1)


def _warn_of_late_beginning(period: Period, start: Floats, end: Floats, failures: Floats, findings: Findings) -> None:
    if (beginning := late_beginning(start, end, failures)) is not None:
        declared, real = period.text(start.min()), period.text(beginning)
        findings.warnings.append(
            f"Observation is declared from {declared}, but failures are all but absent before {real}. If recording "
            "began only then, the silent stretch will look like ageing: say so with observed_from= "
            f"(--observed-from {real})."
        )
        findings.suggestions.append(f"--observed-from {real}")
