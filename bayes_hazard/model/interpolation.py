"""Chebyshev interpolation of a smooth function that is too slow to evaluate at every point."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from bayes_hazard.arrays import Floats

NODES = 24
# Of a log likelihood or a log exposure. The second part allows for the rounding of a large one.
_ABSOLUTE, _RELATIVE = 1e-9, 1e-14


def interpolated(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """`function(points)`, with the points on the first axis.

    A Chebyshev series is used if its last terms are negligible. If not, the points are split in half and each half is
    tried again, until they are too few for a series to save anything.
    """
    low, high = points.min(), points.max()
    if len(points) < 4 * NODES or not 0 < high - low < np.inf:
        return function(points)
    nodes = chebyshev.chebpts2(NODES)
    values = function(low + (high - low) * (1 + nodes) / 2)
    if np.isfinite(values).all():
        terms = chebyshev.chebfit(nodes, values, NODES - 1)
        if (np.abs(terms[-4:]) < _ABSOLUTE + _RELATIVE * np.abs(terms[0])).all():
            return np.asarray(chebyshev.chebvander(2 * (points - low) / (high - low) - 1, NODES - 1) @ terms)
    order = np.argsort(points)
    halves = [interpolated(function, points[half]) for half in np.array_split(order, 2)]
    return np.concatenate(halves)[np.argsort(order)]
