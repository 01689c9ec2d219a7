"""The checks that every layout shares, and the step from checked records to `FailureData`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError
from bayes_hazard.options import Bools, Floats, Ints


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
    components: NDArray[Any], windows: Windows, failures: Failures, findings: Findings, **attributes: Any
) -> FailureData:
    """Check the records and join them. `components` holds the sorted names that both kinds of record index."""
    order = np.lexsort((windows.start, windows.component))
    component, start, end = windows.component[order], windows.start[order], windows.end[order]
    unsound = _check_windows(windows.places[order], component, start, end, findings)
    # A component whose windows are wrong would make all its failures look wrong too.
    checkable = np.bincount(component[unsound], minlength=len(components)) == 0
    count = np.full(len(order), -1) if windows.count is None else windows.count[order]
    timed = np.flatnonzero(checkable[component] & (count < 0))
    checkable &= np.bincount(component[timed], minlength=len(components)) > 0
    last_age = np.zeros(len(components))
    last_age[component] = end
    window = _locate(failures, checkable, component[timed], start[timed], end[timed], last_age, findings)
    findings.raise_problems()
    if not len(start):
        raise InputError(f"{windows.places.source} holds no records.")

    failure_censored = np.zeros(len(components), dtype=bool)
    failure_censored[failures.component[failures.replaced]] = True
    by_age = np.lexsort((failures.age, window))
    return FailureData(
        components=components,
        failure_censored=failure_censored,
        window_component=component,
        window_start=start,
        window_end=end,
        window_counted=count >= 0,
        window_count=np.maximum(count, 0),
        window_weight=np.ones(len(order)) if windows.weight is None else windows.weight[order],
        failure_window=timed[window[by_age]],
        failure_age=failures.age[by_age],
        labels={name: values[order] for name, values in windows.labels.items()},
        warnings=tuple(findings.warnings),
        **attributes,
    )


def _check_windows(places: Places, component: Ints, start: Floats, end: Floats, findings: Findings) -> Bools:
    def ages(row: int) -> str:
        return f"from age {start[row]:.10g} to {end[row]:.10g}"

    negative, empty = start < 0, end <= start
    overlapping = np.zeros(len(start), dtype=bool)
    overlapping[1:] = (np.diff(component) == 0) & (start[1:] < end[:-1]) & ~empty[1:]
    findings.reject("Observation that starts at a negative age, before installation", places, negative, ages)
    findings.reject("Observation that does not end after it starts", places, empty, ages)
    findings.reject("Overlapping windows", places, overlapping, lambda row: f"{ages(row)}, and {ages(row - 1)}")
    return negative | empty | overlapping | np.isnan(start) | np.isnan(end)


def _locate(
    failures: Failures,
    checkable: Bools,
    component: Ints,
    start: Floats,
    end: Floats,
    last_age: Floats,
    findings: Findings,
) -> Ints:
    """Each failure's window. One on the border of two windows belongs to the earlier."""
    age = np.nan_to_num(failures.age)
    findings.reject("Failure at a negative age, before installation", failures.places, age < 0, failures.shown)
    checked = checkable[failures.component] & (failures.age >= 0)
    if not checked.any():
        return np.zeros(len(age), dtype=np.intp)
    # Complex numbers sort by real part, then imaginary: one search serves all components.
    window = np.searchsorted(component + 1j * end, failures.component + 1j * age)
    last_window = np.searchsorted(component, failures.component, side="right") - 1
    window = np.minimum(window, last_window)

    def beside_window(row: int) -> str:
        return (
            f"{failures.shown(row)}, but it was observed from age {start[window[row]]:.10g} to {end[window[row]]:.10g}"
        )

    outside = checked & ((age < start[window]) | (age > end[window]))
    findings.reject("Failure outside its component's windows", failures.places, outside, beside_window)
    findings.reject(
        "Replacement that does not end its component's record (a new component needs its own name)",
        failures.places,
        checked & ~outside & failures.replaced & (age < last_age[failures.component]),
        lambda row: f"{failures.shown(row)}, but it was observed until age {last_age[failures.component[row]]:.10g}",
    )
    return window
