"""Draws from a normal approximation. They are evenly spread, and the same in every call."""

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats

SIZE = 8000
# SIZE over this has a continued fraction with small terms, so the points (i, i·step mod SIZE) cover a square evenly.
_LATTICE_STEP = 3039


def stratified(*stream: int) -> Floats:
    """Evenly spread probabilities in a fixed, shuffled order.

    A stream is (0, i) for the i-th parameter, (1, i) for the i-th group's rate, and (2, i) for any other use.
    """
    if stream == (1, 0):
        # The first rate forms a lattice with the first parameter, which cuts the usual case's Monte Carlo error.
        return (np.floor(stratified(0, 0) * SIZE) * _LATTICE_STEP % SIZE + 0.5) / SIZE
    return (np.random.default_rng([len(stream), *stream]).permutation(SIZE) + 0.5) / SIZE


def standard_errors(root: Floats, allowed: Floats | tuple[()] = ()) -> Floats:
    """Standard normal draws e, with shape (k, SIZE), such that each row of `root`·e lies in its `allowed` range.

    `root` is lower triangular. Rows beyond those in `allowed` are not limited.
    """
    errors = np.zeros((len(root), SIZE))
    for i in range(len(root)):
        low, high = special.ndtr((allowed[i][:, None] - root[i] @ errors) / root[i, i]) if i < len(allowed) else (0, 1)
        errors[i] = special.ndtri(low + stratified(0, i) * (high - low))
    return errors
