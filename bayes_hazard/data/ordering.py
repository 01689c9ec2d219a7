"""Sorting records by a whole number and then by age."""

from __future__ import annotations

import numpy as np

from bayes_hazard.options import Bools, Floats, Ints


def order_by(major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The order by `major`, `age` and `minor` (0 to 3). One integer key sorts several times faster than `lexsort`."""
    if _in_order(major, age, minor):
        return np.arange(len(age))
    by_age = np.argsort(age)
    rank = np.empty(len(age), dtype=np.int64)
    rank[by_age] = np.cumsum(np.diff(age[by_age], prepend=np.nan) != 0)
    return np.argsort((major.astype(np.int64) * (len(age) + 1) + rank) * 4 + (0 if minor is None else minor))


def rows_in_order(chosen: Bools, major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The chosen rows, in that order."""
    if chosen.all():
        return order_by(major, age, minor)
    rows = np.flatnonzero(chosen)
    return rows[order_by(major[rows], age[rows], None if minor is None else minor[rows])]


def _in_order(major: Ints, age: Floats, minor: Ints | None) -> bool:
    if (major[1:] < major[:-1]).any():
        return False
    tied = (age[1:] == age[:-1]) & np.isfinite(age[1:])
    if minor is not None:
        tied &= minor[1:] >= minor[:-1]
    return bool(((major[1:] > major[:-1]) | (age[1:] > age[:-1]) | tied).all())
