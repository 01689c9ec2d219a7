"""Drawing fewer rows than a large table has."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Ints

_CELLS = 500


def evenly(total: int, most: int) -> Ints:
    """Evenly chosen rows, the first and last among them. A figure that uses this must say so."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(int)


def distinct(*coordinates: ArrayLike) -> Ints:
    """The rows of a path that can be told from the row before, and its last row.

    A row is left out only if it is within 1/500 of each coordinate's range of one that is kept. The figure then looks
    as it would with all of them, and an outlier is never lost.
    """
    path = np.array(coordinates, dtype=float)
    if path.shape[1] <= _CELLS:
        return np.arange(path.shape[1])
    keep = np.zeros(path.shape[1], dtype=bool)
    keep[[0, -1]] = True
    for values in path:
        finite = np.isfinite(values)
        cell = np.full(len(values), -1.0)
        if finite.any():
            cell[finite] = (values[finite] - values[finite].min()) // (np.ptp(values[finite]) / _CELLS or 1)
        keep[1:] |= cell[1:] != cell[:-1]
    return np.flatnonzero(keep)
