"""The one rule for ages that differ only by rounding, as 1.1 + 2.2 does from 3.3."""

import numpy as np

from bayes_hazard.arrays import Floats

TOLERANCE = 1e-10


def without_rounding(*ages: Floats) -> list[Floats]:
    """The arrays, with each run of all but equal values among them replaced by its least.

    Two ages are the same if they differ by under `TOLERANCE` of the age, and of the span of all the ages.
    """
    ordered = np.concatenate(ages)
    ordered = np.sort(ordered[np.isfinite(ordered)])
    ordered = ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)]]
    if len(ordered) < 2:
        return list(ages)
    steps = np.diff(ordered)
    same = steps <= TOLERANCE * np.minimum(np.abs(ordered[1:]), ordered[-1] - ordered[0])
    if not len(moved := np.flatnonzero(same) + 1):
        return list(ages)
    run_starts = np.flatnonzero(np.r_[True, ~same])
    written, meant = ordered[moved], ordered[run_starts[np.searchsorted(run_starts, moved) - 1]]

    def merged(values: Floats) -> Floats:
        index = np.minimum(np.searchsorted(written, values), len(written) - 1)
        return np.where(written[index] == values, meant[index], values)

    return [merged(values) for values in ages]
