"""Failures that lie hidden until a test finds them: their intervals, and records that seem to be of that kind."""

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.columns import naming
from bayes_hazard.data.dates import HOURS_IN
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.display import amount, number_text
from bayes_hazard.errors import Caution

_CHANCE = 0.01
# Months differ in length, so tests at so many steps' distance may be off by this share of a step.
_SLACK = 0.12
_FEWEST_GAPS = 8
# Steps with fewer failures than this are more likely the rounding of the ages, and would hide next to nothing.
_ROUNDING = 0.1


def last_known_good(
    after: Floats,
    age: Floats,
    count: Ints,
    window: Ints,
    start: Floats,
    units: Floats,
    places: Places,
    findings: Findings,
) -> Floats:
    """The age from which each failure may have happened. The failures are sorted by window and age.

    A component is good once it is repaired, so two tests that fail in a row leave one interval each.
    """
    follows, is_hidden = np.diff(window, prepend=-1) == 0, after < age
    before, is_one = np.where(follows, np.roll(age, 1), -np.inf), units[window] == 1
    findings.reject(
        "More failures found at one test than units were tested",
        places,
        is_hidden & ((count > units[window]) | (is_one & (before == age))),
        lambda row: "a unit that has failed cannot fail again before it is repaired",
        hides_windows=False,
    )
    findings.reject(
        "Overlapping intervals between tests, in a record of several units",
        places,
        is_hidden & ~is_one & (after < before),
        lambda row: "give each unit a name of its own, or each test one row with its count",
        hides_windows=False,
    )
    findings.warn(
        Caution(
            "last-good-outside-window",
            "A failure whose last good test was before its window began is taken to have happened within the window",
        ),
        places,
        is_hidden & ~follows & (after < start[window]),
    )
    return np.where(is_hidden, np.maximum(np.maximum(after, before), start[window]), age)


def signs_of_tests(data: FailureData) -> list[Caution]:
    """A warning if no unit ever fails twice in one interval, where chance would hardly allow that."""
    if data.on_demand or data.failure_after is not None or not data.n_failures:
        return []
    rate = data.n_failures / data.exposure
    if data.window_counted.all():
        units, expected = np.ceil(data.window_weight - 1e-9), rate * data.window_exposure
        if (data.window_count > units).any() or not special.pdtr(units, expected).prod() < _CHANCE:
            return []
        sign = "No count is above 1" if (units == 1).all() else "No count is above its number of units"
        option = "list each failure with its age or date, and with the last test that was passed as last_good"
        if data.has_ages and data.epoch is None and data.readings:
            start = next((header for header, role in data.readings[0].columns.items() if role == "start"), None)
            option = (
                f"if each row runs from one test to the next, give {naming('last_good', start)}" if start else option
            )
    elif (step := _common_step(data)) and rate * step > _ROUNDING:
        if special.pdtr(1, rate * step) ** (data.exposure / step) >= _CHANCE:
            return []
        sign = f"Each component's failures lie whole steps of {amount(number_text(step, 3), data.time_unit)} apart"
        sign += ", and never two at a time"
        option = "add a column last_good, with the last test that was passed before each failure"
    else:
        return []
    text = (
        f"{sign}, as if the failures were found at tests. If so, the rate is too low, because a failed component "
        f"cannot fail again until it is found: {option}."
    )
    return [Caution("counts-may-be-tests", text)]


def _common_step(data: FailureData) -> float | None:
    """The step of which all gaps between a component's failures are multiples, unless it is only that of the days."""
    gaps = np.diff(data.failure_age)[np.diff(data.failure_component) == 0]
    if data.has_counts or data.failure_count is not None or len(gaps) < _FEWEST_GAPS or not gaps.all():
        return None
    step = float(gaps[gaps < (1 + 2 * _SLACK) * gaps.min()].mean())
    step = float(gaps.sum() / np.round(gaps / step).sum())
    is_even = (np.abs(gaps / step - np.round(gaps / step)) < _SLACK).all()
    day = 0 if data.epoch is None else 24 / HOURS_IN[data.time_unit]
    # Gaps that are all alike are a schedule, or made up.
    return step if is_even and gaps.max() > 1.5 * step and step > 1.5 * day else None
