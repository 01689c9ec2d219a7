"""The age of each cell of a warranty chart, from the names of its rows and columns."""

import re
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.columns import is_unit, standard_unit
from bayes_hazard.data.dates import MONTHS
from bayes_hazard.errors import InputError

_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)(?:[-/](\d\d?)(?:[-/]\d\d?(?: 00:00:00)?)?|(0[1-9]|1[0-2]))")
_MONTH_AND_YEAR = re.compile(r"([a-z]{3,9})\.?(?:[-/ ']+(\d\d|\d{4}))?")
_QUARTER = re.compile(r"(?:(\d{4})[-/ ]?)?q([1-4])(?:[-/ ](\d{4}))?")
_NUMBERED = re.compile(r"([a-z]*)[ _]?(\d+) ?([a-z]*)")
_UNCLEAR = (
    "the ages of the returns are not clear. Name the rows and the columns by their months, such as 2020-06, or leave "
    "blank the cells that come before each shipment, and write 0 where nothing came back."
)


class ChartPeriod(NamedTuple):
    """A period's `number` on the count of its `kind`. With no year, that count starts again after `cycle` periods."""

    kind: str
    number: int
    cycle: int = 0


def chart_period(text: str) -> ChartPeriod | None:
    text = text.casefold()
    if found := _YEAR_AND_MONTH.fullmatch(text):
        return ChartPeriod("months", 12 * int(found[1]) + int(found[2] or found[3]))
    if found := _QUARTER.fullmatch(text):
        year = found[1] or found[3]
        return ChartPeriod("quarters", 4 * int(year or 0) + int(found[2]), 0 if year else 4)
    if (found := _MONTH_AND_YEAR.fullmatch(text)) and (
        months := [i for i, name in enumerate(MONTHS, 1) if name.startswith(found[1])]
    ):
        year = 0 if not found[2] else int(found[2]) if len(found[2]) == 4 else 1950 + (int(found[2]) + 50) % 100
        return ChartPeriod("months", 12 * year + months[0], 0 if year else 12)
    if found := _NUMBERED.fullmatch(text):
        word = found[1] + found[3]
        return (
            ChartPeriod(standard_unit(word) if is_unit(word) else word, int(found[2]))
            if is_unit(word) or len(word) < 3
            else None
        )
    return None


def cell_ages(rows: list[str], columns: list[str], blank: Bools, source: str) -> tuple[Floats, str | None]:
    """Each cell's age in periods, with NaN where it is still to come, and their unit if the names show it."""
    shipped, returned = (
        [chart_period(each) for each in rows],
        [each for name in columns if (each := chart_period(name))],
    )
    (kind, _, cycle), at = returned[0], np.array([each.number for each in returned], dtype=float)
    at = at[0] + np.cumsum(np.diff(at, prepend=at[0]) % cycle) if cycle else at
    if len({(each.kind, each.cycle) for each in returned}) > 1 or (np.diff(at) <= 0).any():
        raise InputError(f"{source}: the columns of returns must name periods of one kind, in their order.")
    unit, filled = kind if is_unit(kind) or kind == "quarters" else None, np.sum(~blank, axis=1) > 0
    first, stop = (~blank).argmax(axis=1), len(at) - (~blank)[:, ::-1].argmax(axis=1)
    has_dates = bool(cycle) or at[0] > 1000
    if not has_dates and not first.any() and (stop[filled] < len(at)).any():
        # The columns are ages, and each row runs as far as its shipment has come.
        return np.where((np.arange(len(at)) >= stop[:, None]) | ~filled[:, None], np.nan, at), unit
    alike = [each.number for each in shipped if each and (each.kind, each.cycle) == (kind, cycle)]
    if len(alike) == len(rows) and (has_dates or first.any()):
        ages = at - (_unwrapped(np.array(alike), at, cycle) if cycle else np.array(alike))[:, None]
    elif len(rows) > 1 and (first[filled] == np.flatnonzero(filled)).all() and (np.diff(at) == 1).all():
        ages = np.arange(1.0, len(at) + 1) - np.arange(len(rows))[:, None]
    else:
        raise InputError(f"{source}: {_UNCLEAR}")
    return np.where(np.arange(len(at)) < stop[filled].max(initial=0), ages, np.nan), unit


def _unwrapped(shipped: Floats, returned: Floats, cycle: int) -> Floats:
    """Periods with no year: a run that leads up to the first column, or else the latest before the last one."""
    if (np.diff(shipped) % cycle == 1).all():
        return np.asarray(returned[0] - (returned[0] - shipped[0]) % cycle + np.arange(len(shipped)))
    return np.asarray(returned[-1] - (returned[-1] - shipped) % cycle)
