"""Columns that say what is in doubt: a failure's `certainty`, its `last_good` test, and exposures that are ranges."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints, tuples
from bayes_hazard.data.columns import naming
from bayes_hazard.data.failure_data import MOST_EXPANDED
from bayes_hazard.data.readers.numbers import decimal_mark, to_numbers
from bayes_hazard.data.readers.records import Records
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError

_RANGE = r"^(.*?[^.\s])\s*\.\.\s*([^.\s].*)$"
_OTHER_RANGE = r"^([\d.,]+)\s*(?:[-–—…]|to|\.\.\.)\s*[\d.,]+$"


def _chance(text: str) -> float:
    """No chance has a thousands separator, so either decimal mark will do."""
    try:
        return float(text.strip().removesuffix("%").replace(",", ".")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        return np.nan


def _certainties(records: Records, count: Ints, takes_lists: bool) -> tuple[list[tuple[float, ...]], Ints] | None:
    """The column's different cells as chances, and each row's index into them. A cell that is not used counts as 1."""
    if not records.has("certainty"):
        return None
    header, needed = records.require("certainty"), (count > 0) & ~records.passed_over
    cells = records.table.text(header)
    blank = records.is_blank(header) & ~cells.str.contains("(?i)inf|∞").to_numpy()
    index, words = pd.factorize(cells.mask(blank | ~needed, "1"))
    chances = [tuple(map(_chance, word.split(";"))) for word in words]
    is_wrong = np.array([not all(0 <= each <= 1 for each in own) for own in chances])[index]
    advice = None
    if is_wrong.sum() > max((needed & ~blank).sum() / 2, 1):
        advice = f"Write chances, such as 0.5 or 50%. If the column is something else, give {naming('certainty', '')}."
    kind = "A certainty that is no chance from 0 to 1"
    records.reject(kind, is_wrong, lambda row: repr(cells[row]), hides_windows=False, advice=advice)
    sizes = np.array(list(map(len, chances)))[index]
    misfits = ~is_wrong & (sizes > 1) & ((sizes != count) | (not takes_lists))
    records.reject(
        "A row needs one certainty" + (", or one for each of its failures" if takes_lists else ""),
        misfits,
        lambda row: f"{cells[row]!r} for {counted(count[row], 'failure')}",
        hides_windows=False,
    )
    chances, index = [*chances, (1.0,)], np.where(is_wrong | misfits, len(chances), index)
    if count[np.array([any(0 < each < 1 for each in own) for own in chances])[index]].sum() > MOST_EXPANDED:
        raise InputError(f"{records.table.source}: at most {MOST_EXPANDED:,} failures can be in doubt.")
    if n_blank := int(count[blank & needed].sum()):
        records.notes.append(f"With nothing under {header!r}, a failure is certain ({n_blank:,} in all).")
    if any(0 < each < 1 for own in chances for each in own):
        records.notes.append("A failure in doubt counts by its certainty, in a posterior and in the counts beside it.")
    if any(0 in own for own in chances):
        records.notes.append(f"With 0 under {header!r}, a failure does not count.")
    return chances, index


def certainty_of_rows(records: Records, failed: Bools, count: Ints | None) -> Floats | None:
    """For rows that are failures at one age. Those that surely do not count are passed over."""
    if (found := _certainties(records, failed * (1 if count is None else count), takes_lists=False)) is None:
        return None
    certainty = np.array([own[0] for own in found[0]])[found[1]]
    records.passed_over = records.passed_over | (certainty == 0)
    return np.asarray(certainty)


def certainty_of_counts(records: Records, count: Ints) -> tuple[Ints, NDArray[Any] | None]:
    """Each row's failures that may count, and a tuple with the certainties of those among them that are in doubt."""
    if (found := _certainties(records, count, takes_lists=True)) is None:
        return count, None
    (chances, index), count, doubts = found, count.copy(), tuples([()] * len(count))
    for row in np.flatnonzero(np.array([min(own) < 1 for own in chances])[index]):
        own = chances[index[row]]
        repeats = count[row] // len(own)
        doubts[row] = tuple(each for each in own if 0 < each < 1) * repeats
        count[row] -= own.count(0) * repeats
    return count, doubts


def last_good_ages(records: Records, failed: Bools, age: Floats) -> Floats | None:
    """For each row of a table of ages, that of the last test which was passed, or its own `age` if it gives none."""
    if not records.has("last_good"):
        return None
    records.options.refuse("records with a last_good column, which holds ages", "gaps")
    if records.looks_dated(header := records.require("last_good")):
        raise InputError(f"{records.table.source} has ages, so {header!r} must hold ages too, and not dates.")
    (last_good,) = records.numbers("last_good", needed=np.zeros(len(age), dtype=bool))
    return checked_last_good(records, failed, last_good, age, records.component)


def checked_last_good(records: Records, failed: Bools, last_good: Floats, age: Floats, component: Ints) -> Floats:
    """`last_good` is on the clock of `age`, with NaN where a row has none."""
    header, failed = records.require("last_good"), failed & ~records.passed_over & ~np.isnan(age)
    cells, given = records.table.text(header), failed & ~np.isnan(last_good)
    rows = np.flatnonzero(given)
    rows = rows[np.lexsort((last_good[rows], age[rows], component[rows]))]
    follows, steps, goes_back = np.diff(component[rows]) == 0, np.diff(last_good[rows]), np.zeros(len(age), dtype=bool)
    goes_back[rows[1:]] = follows & (steps < 0)
    meaning = f"{header!r} must say when the last test was passed, and not how long before the failure that was."
    if len(np.unique(age[rows])) >= 3 and last_good[rows[0]] > 0 and not steps.any():
        raise InputError(f"{records.table.source}: every failure has {cells[rows[0]]} as its last good test. {meaning}")
    for kind, bad, advice in (
        ("A last good test after its failure was found", given & (last_good > age), None),
        ("A last good test at a negative age, before installation", given & (last_good < 0), None),
        ("A last good test before that of an earlier failure", goes_back, meaning if goes_back.sum() > 1 else None),
    ):
        records.reject(kind, bad, lambda row: repr(cells[row]), hides_windows=False, advice=advice)
    records.findings.warn(
        Caution("last-good-missing", f"A failure with nothing under {header!r} is taken to have been seen at once"),
        records.places,
        failed & records.is_blank(header),
    )
    records.notes.append("A failure happened after its last good test, and lay hidden until it was found.")
    return np.where(given, np.minimum(last_good, age), age)


def numbers_with_ranges(records: Records, *roles: str, **how: Any) -> tuple[list[Floats], Floats | None]:
    """As `Records.numbers`, but the last role's cells may be ranges, such as 300..500.

    Its values are then their middles. The second result has each range's half width, as a share of its middle.
    """
    header = records.require(roles[-1])
    table, cells = records.table, records.table.columns[header]
    if not table.is_text(header) or records.plain_numbers(header) is not None:
        return records.numbers(*roles, **how), None
    ends, other = cells.str.extract(_RANGE), cells.str.extract(_OTHER_RANGE)[0]
    is_range, is_miswritten = ends[0].notna().to_numpy(), other.notna().to_numpy()
    if not (is_range | is_miswritten).any():
        return records.numbers(*roles, **how), None
    low, high = ends[0].fillna(other).fillna(cells), ends[1].fillna("")
    both = replace(table, cells=pd.DataFrame({"low": low, "high": high}))
    records.decimal = records.decimal or decimal_mark(both, both.headers)
    # The places keep the rows as they were written, for setting aside.
    _ = records.places
    records.table = replace(table, cells=table.cells.assign(**{header: low}))
    *others, values = records.numbers(*roles, **how)
    records.table, highs = table, np.where(is_range, to_numbers(high, records.decimal), values)
    is_wrong = is_miswritten | (is_range & ~((values > 0) & (highs >= values)))
    records.reject(
        f"Unreadable range of {roles[-1]}",
        is_wrong,
        lambda row: f"{cells[row]!r}; a range starts above 0 and rises, as 300..500 does",
        alone="alone" in how,
    )
    middle = np.where(is_range & ~is_wrong, (values + highs) / 2, values)
    records.notes.append(f"A range under {header!r} is uniform, and independent of the other rows' ranges.")
    return [*others, middle], np.divide(middle - values, middle, out=np.zeros(len(middle)), where=middle > values)
