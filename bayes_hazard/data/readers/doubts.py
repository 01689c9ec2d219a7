"""Columns with no role whose content suggests one. Left as a mere label, each could turn the result around.

A column's name is the only proof of its role, so these tests only warn. They are narrow enough to pass most covariates.
"""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.columns import is_unit, name_words, naming, split_unit
from bayes_hazard.data.readers.event_words import WORDS, event_column_advice, words_of
from bayes_hazard.data.readers.records import Records

# Whether a column's values, and the words of its header, suggest a role.
Test = Callable[[Floats, bool], bool]

_COVARIATES = {
    *("plant", "site", "station", "batch", "lot", "class", "grade", "model", "make", "vendor", "zone", "line", "id"),
    *("length", "diameter", "height", "width", "depth", "temperature", "temp", "load", "stress", "pressure", "speed"),
    *("voltage", "volts", "watts", "power", "dose", "humidity", "year", "built", "vintage", "severity", "priority"),
    *("sex", "gender", "treatment", "treat", "group", "arm", "level", "size", "price", "cost", "material", "center"),
}
_HINTS = {
    "entry": {"entry", "enter", "entered", "start", "begin", "from", "since", "initial", "first", "trunc", "tl"},
    "observed_to": {"end", "stop", "until", "to", "last", "final", "current", "exit", "censor", "observed", "total"},
    "count": {"count", "counts", "n", "num", "number", "weight", "weights", "wt", "w", "items", "units", "freq", "qty"},
    "cost": {"cost", "price", "amount"},
    "at_risk": {"fleet", "risk", "units", "systems", "population", "n", "number", "count", "service", "weight", "qty"},
}
_MEANINGS = {
    "entry": "the age at which observation began",
    "observed_to": "the age at which observation ended",
    "count": "the number of failures or items that each row stands for",
    "cost": "a cost, whose 0 ends each record as in JMP",
    "at_risk": "the number of units at risk",
}


def warn_of_doubtful_columns(
    records: Records, tests: dict[str, Test], lacks_events: bool = False, only: Collection[str] | None = None
) -> None:
    """One warning for each column that passes a test, with the option for each reading of it."""
    for header in (each for each in records.unclaimed_headers() if only is None or each in only):
        words, unit = name_words(header), split_unit(header)[1]
        is_covariate = bool(words & _COVARIATES) or (unit is not None and not is_unit(unit) and unit.isalpha())
        if records.is_blank(header).all():
            continue
        readings = []
        for role, test in tests.items():
            hinted = bool(words & _HINTS[role])
            if (hinted or not is_covariate) and (values := records.peek(header)) is not None and test(values, hinted):
                readings.append(f"If it is {_MEANINGS[role]}, give {naming(role, header)}.")
        if lacks_events and not is_covariate and _looks_like_censoring(records, header):
            readings.append(
                f"Every row counts as a failure, but it may say which are. {event_column_advice(records, header)}"
            )
        if readings:
            is_label = header in records.kept_labels
            otherwise = f" If it is only a label, {records.as_label(header)}." if is_label else ""
            records.findings.warnings.append(
                f"{records.table.source}: column {header!r} {'is only a label' if is_label else 'is not used'}, but "
                f"it may change the result. {' '.join(readings)}{otherwise}"
            )


def _looks_like_censoring(records: Records, header: str) -> bool:
    words = words_of(records, header)
    if len(words) < 2:
        return False
    has_blanks = "" in words and len(words) <= 12 and (records.peek(header) is None or len(words) == 2)
    is_coded = words <= {"-1", "0", "1", "2", "3"} and (len(words) == 2 or bool(words & {"-1", "0"}))
    return has_blanks or is_coded or bool(words & set(WORDS) - {"left", "right"}) or words == {"f", "s", "c"}


def _by_component(values: Floats, component: Ints, size: int) -> Floats | None:
    """Each component's one value, or None if some have several."""
    own, filled = np.full(size, np.nan), ~np.isnan(values)
    own[component[filled]] = values[filled]
    return own if (own[component[filled]] == values[filled]).all() else None


def entry_test(component: Ints, youngest: Floats, oldest: Floats) -> Test:
    """Constant within a component, never above its ages, and too near them for that to be a matter of scale."""

    def test(values: Floats, hinted: bool) -> bool:
        if (own := _by_component(values, component, len(youngest))) is None:
            return False
        own = np.nan_to_num(own)
        if (own < 0).any() or (own > youngest).any() or not own.any() or (own == youngest).all():
            return False
        share, is_flag = own.sum() / np.nansum(oldest), np.isin(own, (0, 1)).all()
        # If the column had nothing to do with the ages, so many of its values would be above them.
        would_clash = np.searchsorted(np.sort(youngest), own).mean() > 1.5
        is_near = (own >= youngest / 2).any() and share > 0.15
        return hinted or (not is_flag and bool(would_clash or is_near))

    return test


def end_test(component: Ints, oldest: Floats, unended: Bools) -> Test:
    """Constant within a component and never below its ages, where records have no other end."""

    def test(values: Floats, hinted: bool) -> bool:
        if not unended.any() or (own := _by_component(values, component, len(oldest))) is None:
            return False
        beyond = (own > oldest)[unended].any() and not (own < oldest).any()
        return bool(beyond and (hinted or np.nanmedian(own) < 20 * np.nanmax(oldest)))

    return test


def closing_zero_test(is_last: Bools) -> Test:
    """0 on each component's last row, and nowhere else."""
    return lambda values, _: bool(((values == 0) == is_last).all() and not is_last.all())


def are_counts(values: Floats) -> bool:
    filled = values[~np.isnan(values)]
    return bool(len(filled) and (filled >= 0).all() and (filled == np.floor(filled)).all())


def numbers_the_failures(values: Floats, component: Ints, failed: Bools) -> bool:
    """Whether the column is each failure's running number within its component, or the component's total."""
    own, owner = values[failed], component[failed]
    totals = np.bincount(owner)
    if not len(own) or (own == 1).all():
        return False
    is_running = own.max() == totals.max() and (pd.Series(owner).groupby(owner).cumcount() + 1 == own).all()
    is_serial = len(own) > 5 and own.max() <= len(values) and (np.diff(own) > 0).all()
    return bool(is_running or is_serial or (own == totals[owner]).all())


def failures_per_row_test(component: Ints, failed: Bools) -> Test:
    """Small whole numbers that change from failure to failure, and are often 1."""

    def test(values: Floats, hinted: bool) -> bool:
        own = values[failed]
        if not are_counts(own) or np.nanmax(own) < 2 or numbers_the_failures(values, component, failed):
            return False
        varies = _by_component(values, component, component.max() + 1) is None
        is_small = np.nanmin(own) in (1, 2) and np.nanmedian(own) <= 10
        return bool((varies and (hinted or is_small)) or (hinted and np.nanmin(own) == 1))

    return test


def items_per_row_test(failed: Bools, are_named: bool) -> Test:
    """Whole numbers from 1 that neither number the rows nor code a few groups of like size. A named item is one."""

    def test(values: Floats, hinted: bool) -> bool:
        if np.isnan(values).any() or not are_counts(values) or values.max() < 2 or values.min() < (0 if hinted else 1):
            return False
        if are_named:
            return hinted and bool(values.min() <= 1)
        levels, sizes = np.unique(values, return_counts=True)
        is_unbroken = levels[-1] - levels[0] + 1 == len(levels)
        mostly_ones = levels[0] == 1 and sizes[0] >= max(0.4 * len(values), 1.5 * sizes[1:].max())
        survivors_are_many = 0 < failed.mean() < 1 and values[~failed].mean() > 3 * values[failed].mean()
        if is_unbroken:
            return hinted or bool(mostly_ones and len(levels) > 2)
        return hinted or bool(survivors_are_many or (levels[0] <= 2 and sizes.min() <= 2 and np.median(values) <= 20))

    return test


def at_risk_test(component: Ints) -> Test:
    """Positive numbers that change from one interval of a component to the next, other than by numbering them."""

    def test(values: Floats, hinted: bool) -> bool:
        if np.isnan(values).any() or values.min() < 0 or values.max() <= 1:
            return False
        varies = _by_component(values, component, component.max() + 1) is None
        is_serial = (np.diff(values)[np.diff(component) == 0] == 1).all()
        return hinted or bool(varies and are_counts(values) and not is_serial)

    return test
