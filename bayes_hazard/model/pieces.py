"""Windows cut into pieces at some dates, so that every term is constant within a piece."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.model.columns import ranges
from bayes_hazard.model.dates import date_range, installed

# A window with this weight and no failures says nothing, but keeps its place in a model.
UNSEEN = 1e-30


class Cuts(NamedTuple):
    """The stretch that each cut is in, and its date. They are sorted by stretch and then by date."""

    stretch: Ints
    date: Floats

    @classmethod
    def at_edges(cls, edges: Floats, first: Floats, last: Floats) -> "Cuts":
        """The inner edges that lie within each stretch of dates."""
        inner, margin = edges[1:-1], 1e-9 * (edges[-1] - edges[0])
        low = np.searchsorted(inner, first + margin, "right")
        stretch, edge = ranges(low, np.maximum(np.searchsorted(inner, last - margin) - low, 0))
        return cls(stretch, inner[edge])

    def apply(self, zero: Floats, start: Floats, end: Floats) -> tuple[Ints, Floats, Floats]:
        """Each piece's stretch, and its first and last age. `zero` is each stretch's date at age 0."""
        stretch = np.repeat(np.arange(len(start)), np.bincount(self.stretch, minlength=len(start)) + 1)
        start, end, before = start[stretch], end[stretch], np.arange(len(self.stretch)) + self.stretch
        end[before] = start[before + 1] = self.date - zero[self.stretch]
        return stretch, start, end


class Pieces(NamedTuple):
    """Records whose windows are the pieces, and the whole window that each piece is from."""

    data: FailureData
    window: Ints

    @property
    def dates(self) -> tuple[Floats, Floats]:
        """The first and the last date of each piece."""
        zero = installed(self.data)
        return zero + self.data.window_start, zero + self.data.window_end

    def joined(self, whole: FailureData, drawn: FailureData) -> FailureData:
        """The whole windows, with the failures that were `drawn` in these pieces of them."""
        counts = np.bincount(self.window, drawn.window_count).astype(np.intp)
        changes: dict[str, Any] = {"window_count": counts, "failure_censored": drawn.failure_censored, "warnings": ()}
        return whole._with_failures(self.window[drawn.failure_window], drawn.failure_age, **changes)


def cut_at_tests(data: FailureData) -> Pieces:
    """Each interval in which failures lay hidden becomes a counted piece, whose weight is their number.

    The other units that its window stands for passed the test, and have a piece of their own over the same ages.
    """
    whole, is_hidden = np.arange(len(data.window_start)), data._earliest_ages < data.failure_age
    if data.failure_after is None:
        return Pieces(data, whole)
    own, after, age = data.failure_window[is_hidden], data.failure_after[is_hidden], data.failure_age[is_hidden]
    found, bounds = data._multiplicity[is_hidden], Cuts(own.repeat(2), np.c_[after, age].ravel())
    window, start, end = bounds.apply(np.zeros(len(whole)), data.window_start, data.window_end)
    weight = data.window_weight[window]
    weight[own + 2 * np.arange(len(own)) + 1] -= found
    is_kept = (end > start) & (weight > 1e-9 * data.window_weight[window])
    window, start, end, weight, count = (
        np.r_[values[is_kept], of_hidden]
        for values, of_hidden in ((window, own), (start, after), (end, age), (weight, found), (0 * window, found))
    )
    order = np.lexsort((count, start, window))
    window, is_tested, exact = window[order], count[order] > 0, data._with_entries(np.flatnonzero(~is_hidden))
    ends_hidden = np.bincount(data.failure_component, data.is_replacement & is_hidden, data.n_components) > 0
    changes: dict[str, Any] = {"window_start": start[order], "window_end": end[order], "window_weight": weight[order]}
    changes |= {"window_counted": data.window_counted[window] | is_tested, "window_tested": is_tested}
    changes |= {"window_count": data.window_count[window] + count[order], "failure_after": None}
    changes["failure_window"] = np.searchsorted(window + 1j * end[order], exact.failure_window + 1j * exact.failure_age)
    changes["failure_censored"] = data.failure_censored & ~ends_hidden
    return Pieces(replace(exact, **_copied(data, window) | changes), window)


def _copied(data: FailureData, window: Ints) -> dict[str, Any]:
    """The fields of `FailureData` that pieces take from these windows."""
    names = ("window_component", "window_counted", "window_count", "window_weight", *data._window_details)
    labels = {name: values[window] for name, values in data.labels.items()}
    return {name: getattr(data, name)[window] for name in names} | {"labels": labels}


def cut_windows(
    data: FailureData, edges: Floats | None = None, own_dates: Sequence[Floats] = (), at_tests: bool = False
) -> Pieces:
    """Cut at `edges`, and at each window's own date in each of `own_dates`. A counted window stays whole."""
    pieces = cut_at_tests(data) if at_tests else Pieces(data, np.arange(len(data.window_start)))
    for dates in own_dates:
        (first, last), dates, margin = pieces.dates, dates[pieces.window], 1e-9 * np.ptp(date_range(data))
        inside = np.flatnonzero((first + margin < dates) & (dates < last - margin))
        pieces = _with_cuts(pieces, Cuts(inside, dates[inside]))
    return pieces if edges is None else _with_cuts(pieces, Cuts.at_edges(edges, *pieces.dates))


def _with_cuts(pieces: Pieces, cuts: Cuts) -> Pieces:
    data, is_timed = pieces.data, ~pieces.data.window_counted[cuts.stretch]
    if not is_timed.any():
        return pieces
    cuts, zero, failed = Cuts(cuts.stretch[is_timed], cuts.date[is_timed]), installed(data), data.failure_window
    window, start, end = cuts.apply(zero, data.window_start, data.window_end)
    # Complex numbers sort by their real part, the window, and then by their imaginary part, the date.
    passed = np.searchsorted(cuts.stretch + 1j * cuts.date, failed + 1j * (zero[failed] + data.failure_age), "right")
    piece = failed + passed
    changes = _copied(data, window)
    changes |= {"window_start": start, "window_end": end, "failure_window": piece}
    changes["failure_age"] = np.clip(data.failure_age, start[piece], end[piece])
    return Pieces(replace(data, **changes), pieces.window[window])


def records_before(data: FailureData, date: float) -> FailureData:
    """The records as they stood at a date. Later windows stay in place, with no failures and no weight."""
    zero, margin = installed(data), 1e-9 * np.ptp(date_range(data))
    is_later = zero + np.where(data.window_counted, data._middle_ages, data.window_start) >= date - margin
    end = np.where(is_later | data.window_counted, data.window_end, np.minimum(data.window_end, date - zero))
    kept = ~is_later[data.failure_window] & (zero[data.failure_window] + data.failure_age < date - margin)
    return data._with_failures(
        data.failure_window[kept],
        data.failure_age[kept],
        None if data.failure_count is None else data.failure_count[kept],
        window_end=end,
        window_count=data.window_count * ~is_later,
        window_weight=data.window_weight * np.where(is_later, UNSEEN, 1),
        failure_censored=data.failure_censored & (~is_later & (end == data.window_end))[data._is_last_window],
    )
