"""Lengths of time, as spreadsheets and pandas write them: `1234:30`, `51 days, 10:30:00` or `51 days`."""

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.data.dates import HOURS_IN

HOURS_IN_UNIT = {"seconds": 1 / 3600, "minutes": 1 / 60, **HOURS_IN}
_DURATION = r"^(?:([0-9]+(?:\.[0-9]+)?) days?,? ?)?(?:([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?)?$"


def holds_durations(cells: pd.Series) -> bool:
    if not isinstance(cells.dtype, pd.StringDtype):
        return bool(pd.api.types.is_timedelta64_dtype(cells))
    first = cells.head(1000)
    first = first[(first != "") & (first != "0")]
    return bool(len(first) and first.str.match(_DURATION).mean() > 0.5)


def to_hours(cells: pd.Series) -> Floats:
    """NaN marks a cell that is no duration. A bare number is one only if it is 0."""
    if pd.api.types.is_timedelta64_dtype(cells):
        return np.asarray(cells / pd.Timedelta(hours=1), dtype=float)
    index, texts = pd.factorize(cells.replace("0", "0:00"))
    parts = texts.str.extract(_DURATION).replace("", np.nan).astype(float)
    return np.asarray((parts * [24, 1, 1 / 60, 1 / 3600]).sum(axis=1, min_count=1), dtype=float)[index]
