"""Sorting records by a whole number and then by age."""

import numpy as np

from bayes_hazard.arrays import Bools, Floats, Ints


def order_by(major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The stable order by `major`, `age` and `minor`.

    With `lexsort`, sorting would take half the time of reading a large file. Plain integers sort many times faster, so
    each row becomes one: its `major`, as many leading bits of its age as fit, and its own number. Only the rows that
    those bits leave tied are sorted in full.
    """
    row_bits, finite = len(age).bit_length(), age[np.isfinite(age)]
    age_bits = min(62 - row_bits - int(major.max(initial=0)).bit_length(), 50)
    low, high = finite.min(initial=0) / 2, finite.max(initial=1) / 2
    coarse = (np.fmax(np.fmin(age / 2, high), low) - low) * ((2**age_bits - 1) / (high - low))
    key = (major.astype(np.int64) << age_bits | coarse.astype(np.int64)) << row_bits | np.arange(len(age))
    key.sort()
    order, group = key & (2**row_bits - 1), key >> row_bits
    tied = np.zeros(len(age) + 1, dtype=bool)
    tied[1:-1] = group[1:] == group[:-1]
    places = np.flatnonzero(tied[1:] | tied[:-1])
    rows = order[places]
    order[places] = rows[np.lexsort((*([] if minor is None else [minor[rows]]), age[rows], group[places]))]
    return order


def rows_in_order(chosen: Bools, major: Ints, age: Floats, minor: Ints | None = None) -> Ints:
    """The chosen rows, in that order."""
    rows = np.flatnonzero(chosen)
    return rows[order_by(major[rows], age[rows], None if minor is None else minor[rows])]
