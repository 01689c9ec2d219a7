"""Tails of the normal and gamma distributions that keep their digits, in NumPy or PyTensor."""

import math
from typing import Any

import numpy as np
from scipy import special


def functions(xp: Any) -> Any:
    return special if xp is np else xp


def log1p_over(x: Any, xp: Any) -> Any:
    """log(1 + x)/x."""
    small = x < 1e-6
    safe = xp.where(small, 1.0, x)
    return xp.where(small, 1 - x / 2, xp.log1p(safe) / safe)


def scaled_normal_tail(x: Any, xp: Any) -> Any:
    """P(Z > x)·exp(x²/2)."""
    return functions(xp).erfcx(x / math.sqrt(2)) / 2


def normal_cumulative_hazard(x: Any, xp: Any) -> Any:
    # Each branch gets a harmless argument where it is unused, or its NaN would reach the gradient.
    above, below = xp.where(x > 0, x, 0.0), xp.where(x > 0, 0.0, x)
    failed = functions(xp).erfc(-below / math.sqrt(2)) / 2
    return xp.where(x > 0, above**2 / 2 - xp.log(scaled_normal_tail(above, xp)), -xp.log1p(-failed))


def gamma_cumulative_hazard(shape: Any, x: Any, xp: Any) -> Any:
    if xp is not np:
        return -xp.log(xp.gammaincc(shape, x))
    shape, x = np.broadcast_arrays(shape, x)
    left = special.gammaincc(shape, x)
    values = np.array(-np.log(left))
    early, far = left > 0.99, left < 1e-280
    values[early] = -np.log1p(-special.gammainc(shape[early], x[early]))
    if far.any():
        # Where the tail underflows, Legendre's continued fraction needs few terms.
        a, at, fraction = shape[far], np.minimum(x[far], 1e300), 0.0
        for n in range(12, 0, -1):
            fraction = n * (n - a) / (at + 2 * n + 1 - a - fraction)
        values[far] = at - a * np.log(at) + special.gammaln(a) + np.log(at + 1 - a - fraction)
    return values
