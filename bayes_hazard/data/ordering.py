"""Sorting records by a whole number and then by age."""

from __future__ import annotations

import numpy as np

from bayes_hazard.options import Floats, Ints


def order_by(major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The order by `major`, `age` and `minor` (0 to 3). One integer key sorts several times faster than `lexsort`."""
    step, rise = np.diff(major), np.diff(age)
    if ((step > 0) | ((step == 0) & ((rise > 0) | ((rise == 0) & (minor is None or np.diff(minor) >= 0))))).all():
        return np.arange(len(age))
    by_age = np.argsort(age)
    rank = np.empty(len(age), dtype=np.int64)
    rank[by_age] = np.cumsum(np.diff(age[by_age], prepend=np.nan) != 0)
    return np.argsort((major.astype(np.int64) * (len(age) + 1) + rank) * 4 + (0 if minor is None else minor))
