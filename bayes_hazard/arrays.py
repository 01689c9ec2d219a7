"""Short names for the types of arrays, and a few ways to make them and to take their parts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

_CELLS_AT_ONCE = 200_000

# Text that Arrow holds, with NaN where it is missing. pandas 3 calls it "str", which in pandas 2 means Python objects.
TEXT = (
    pd.StringDtype("pyarrow_numpy") if pd.__version__.startswith("2.2.") else pd.StringDtype("pyarrow", na_value=np.nan)
)


def pick(values: Any, index: Ints | slice) -> Any:
    """The values at these places of the last axis. A value that is common to all places stays single."""
    shape = values.type.shape if hasattr(values, "owner") else np.shape(values)
    if not shape or shape[-1] == 1:
        return values
    # Unlike an index on the last axis, `take` keeps the rows contiguous, which makes all later arithmetic faster.
    return (
        values.take(index, axis=-1)
        if isinstance(values, np.ndarray) and isinstance(index, np.ndarray)
        else values[..., index]
    )


def batches(rows: Ints, width: int) -> Iterator[Ints]:
    """The draws a few at a time, so that arrays with `width` values for each stay small."""
    size = max(1, _CELLS_AT_ONCE // max(width, 1))
    return (rows[first : first + size] for first in range(0, len(rows), size))


def tuples(values: list[tuple[float, ...]]) -> NDArray[Any]:
    """An array with a tuple in each place. NumPy would make a table of tuples that have one length."""
    return np.fromiter(values, dtype=object, count=len(values))
