"""Failures on demand as `FailureData`: each window is a number of demands at one age, or within one interval."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Floats, Ints, tuples
from bayes_hazard.data.failure_data import FailureData


class DemandRows(NamedTuple):
    """Checked rows, in any order. `component` indexes the sorted names. Single demands start and end at one age.

    `certainty` and `spread` become those arrays of `FailureData`.
    """

    component: Ints
    start: Floats
    end: Floats
    failures: Ints
    demands: NDArray[Any]
    labels: Mapping[str, NDArray[Any]]
    certainty: NDArray[Any] | None = None
    spread: Floats | None = None


def alike_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """The first row of each set that agrees in all these columns, in their sorted order, and each row's set."""
    index = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes, values = pd.factorize(column, sort=True)
        index = pd.factorize(index * len(values) + codes, sort=True)[0] if len(values) > 1 else index
    first = np.empty(index.max() + 1, dtype=np.intp)
    first[index[::-1]] = np.arange(len(index))[::-1]
    return first, index


def summed_demands(index: Ints, demands: NDArray[Any]) -> NDArray[Any]:
    """The demands with each index, as integers unless some are estimates."""
    sums = np.bincount(index, demands)
    return sums if (sums % 1).any() else sums.astype(np.intp)


def assemble_demands(names: NDArray[Any], rows: DemandRows, installed: Floats | None, **attributes: Any) -> FailureData:
    """Rows that differ only in their counts are added up, so single demands give the same records as their table."""
    # The sum of two ranges is no range, so each keeps its row.
    ranges = () if rows.spread is None else (np.cumsum(rows.spread > 0) * (rows.spread > 0),)
    first, index = alike_rows(rows.component, rows.start, rows.end, *rows.labels.values(), *ranges)
    certainty = None
    if rows.certainty is not None:
        certainty = tuples([()] * len(first))
        for row in np.flatnonzero(rows.certainty.astype(bool)):
            certainty[index[row]] += rows.certainty[row]
    used, component = np.unique(rows.component[first], return_inverse=True)
    return FailureData(
        components=names[used],
        failure_censored=np.zeros(len(used), dtype=bool),
        window_component=component,
        window_start=rows.start[first],
        window_end=rows.end[first],
        window_counted=np.ones(len(first), dtype=bool),
        window_count=np.bincount(index, rows.failures).astype(np.intp),
        window_demands=summed_demands(index, rows.demands),
        window_certainty=certainty,
        window_spread=None if rows.spread is None else rows.spread[first],
        window_weight=np.ones(len(first)),
        failure_window=np.zeros(0, dtype=np.intp),
        failure_age=np.zeros(0),
        labels={name: values[first] for name, values in rows.labels.items()},
        installed=None if installed is None else installed[used],
        **attributes,
    )
