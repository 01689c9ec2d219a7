"""A season's factors have a mean of 1, so a whole year's exposure need not be cut into months.

That makes the cells of a large fleet ten times fewer. Each failure still has the factor of its own month.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.model.columns import Columns
from bayes_hazard.model.dates import installed, year_in
from bayes_hazard.model.description import Model
from bayes_hazard.model.terms.base import Term
from bayes_hazard.model.terms.season import Season

# A window's part of a year gets fixed factors from the plain counts. Such parts must be a small share of all.
_FEWEST_YEARS, _FEWEST_WINDOWS, _WHOLE = 7, 20, 0.999


class WholeYears(NamedTuple):
    """The `edges` of the calendar's steps, and whether each `is_whole` year. Any other step lies within one month."""

    season: Season
    edges: Floats
    is_whole: Bools

    @classmethod
    def of(cls, model: Model) -> Self | None:
        """There are none unless the other terms of the date change only from year to year."""
        season, data = model.design.term(Season), model.records
        if season is None or data.has_counts or model.form.repairs or model.has_tests:
            return None
        edges, year, lengths = (
            model.design.edges_without(season),
            year_in(data.time_unit),
            data.window_end - data.window_start,
        )
        if edges is None or year is None or len(lengths) < _FEWEST_WINDOWS or lengths.mean() < _FEWEST_YEARS * year:
            return None
        is_whole = np.abs(np.diff(edges) / year - 1) < 0.01
        if not is_whole[2:].all():
            return None
        edges = np.union1d(edges, season.edges[season.edges < edges[np.flatnonzero(~is_whole).max(initial=-1) + 1]])
        return cls(season, edges, np.diff(edges) > year / 2)

    def without_season(self, term: Term, of_steps: Columns) -> Columns:
        return sparse.diags_array(1.0 * ~self.is_whole) @ of_steps if term is self.season else of_steps

    def month_columns(self, term: Term) -> Columns:
        return sparse.eye_array(12) if term is self.season else sparse.csr_array((12, len(term.axes)))

    def months(self, dates: Floats) -> Ints:
        return np.asarray(self.season.step_columns.indices[np.searchsorted(self.season.edges[1:-1], dates, "right")])

    def weights(self, first: Floats, last: Floats) -> Floats:
        """The season's mean factor between these dates, if they are only a part of a whole year, and otherwise 1.

        A component that is installed after the bad season would otherwise make youth look good.
        """
        data, edges = self.season.records, self.season.edges
        months = self.season.step_columns.indices
        dates = installed(data)[data.failure_window] + data.failure_age
        counts = np.bincount(self.months(dates), data._multiplicity, 12)
        even = np.bincount(months, np.diff(edges), 12) / np.ptp(edges) * max(counts.sum(), 1)
        # What chance would explain is shrunk away, as by James and Stein.
        factors = 1 + (counts / even - 1) * (1 - 11 / max(((counts - even) ** 2 / even).sum(), 11))
        so_far = np.r_[0, np.cumsum(factors[months] * np.diff(edges))]
        step = np.searchsorted(self.edges[1:-1], (first + last) / 2)
        lengths, weights = last - first, np.ones(len(first))
        is_part = self.is_whole[step] & (lengths > 0) & (lengths < _WHOLE * np.diff(self.edges)[step])
        weights[is_part] = (
            np.diff(np.interp([first[is_part], last[is_part]], edges, so_far), axis=0)[0] / lengths[is_part]
        )
        return weights.clip(0.01)

    def _year_of(self, data: FailureData, window: Ints, age: Floats) -> tuple[Floats, Bools]:
        """The age in the middle of each failure's year, and whether its window covers the whole of that year."""
        zero = installed(data)[window]
        step = np.searchsorted(self.edges[1:-1], zero + age, "right")
        start, end = self.edges[[step, step + 1]] - zero
        seen = np.minimum(end, data.window_end[window]) - np.maximum(start, data.window_start[window])
        return (start + end) / 2, self.is_whole[step] & (seen >= _WHOLE * (end - start))

    def shows_season(self, data: FailureData, window: Ints, age: Floats) -> Bools:
        """Only the failures of whole years could have come in any month."""
        return self._year_of(data, window, age)[1]

    def evened(self, data: FailureData, window: Ints, age: Floats) -> Floats:
        """The failures' ages, less the mean time by which they come late in their years.

        The exposure is spread evenly over a year, so that lateness would otherwise pass for ageing.
        """
        middle, is_inside = self._year_of(data, window, age)
        late = (age - middle)[is_inside]
        return np.asarray(np.clip(age - is_inside * late.sum() / max(len(late), 1), *data.age_range))
