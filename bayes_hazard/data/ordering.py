"""Sorting records by a whole number and then by age."""

from __future__ import annotations

import numpy as np

from bayes_hazard.options import Bools, Floats, Ints


def order_by(major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The order by `major`, `age` and `minor` (0 to 3). One integer key sorts several times faster than `lexsort`."""
    if (order := _order_of_blocks(major, age, minor)) is not None:
        return order
    by_age, key = np.argsort(age), np.zeros(len(age), dtype=np.int64)
    key[by_age[1:]] = np.cumsum(np.diff(age[by_age]) != 0)
    key += major.astype(np.int64, copy=False) * len(age)
    return np.argsort(key if minor is None else key * 4 + minor)


def rows_in_order(chosen: Bools, major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The chosen rows, in that order."""
    if chosen.all():
        return order_by(major, age, minor)
    rows = np.flatnonzero(chosen)
    return rows[order_by(major[rows], age[rows], None if minor is None else minor[rows])]


def _order_of_blocks(major: Ints, age: Floats, minor: Ints | None) -> Ints | None:
    """The order, if the rows of each `major` stand together and in order already, as in most files."""
    changes, level = major[1:] != major[:-1], (age[1:] == age[:-1]) & np.isfinite(age[1:])
    rises = changes | (age[1:] > age[:-1])
    if minor is not None:
        rises |= level & (minor[1:] > minor[:-1])
        level &= minor[1:] == minor[:-1]
    if (rises | level).all() and (major[1:] >= major[:-1]).all():
        return np.arange(len(age))
    if rises.all() and np.bincount(major[np.append(changes, True)]).max() == 1:
        return np.argsort(major, kind="stable")
    return None
