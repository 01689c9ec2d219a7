"""The records as exposure in cells, which gives the likelihood's sums at a cost that hardly grows with the records.

A *cell* is an interval of age under one curve, in one step of the calendar. A *cohort* is the windows that pass through
the same cells, as those of components that were installed together do. A *pattern* is the windows that agree in all
terms that do not follow the date. A *row* is one stratum's windows of one pattern. Its integral of the rate is the
cells' integrals, summed over its cohorts, times the effect of its pattern.

All rates here are relative to that of the same curve at the middle age, which keeps their exponentials in range.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.data.demands import alike_rows, summed_demands
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.columns import Columns, indicators, ranges, row_codes
from bayes_hazard.model.dates import installed
from bayes_hazard.model.description import Hazards, Model
from bayes_hazard.model.history import History
from bayes_hazard.model.observations import Demands, FailureTimes, Observation
from bayes_hazard.model.observations.base import Parts, Sums
from bayes_hazard.model.observations.standby import observed_in_time
from bayes_hazard.model.pieces import Cuts, cut_windows
from bayes_hazard.model.repeats import Pairs, Repeats
from bayes_hazard.model.segments import Segments
from bayes_hazard.model.terms.base import DateTerm, Term
from bayes_hazard.model.whole_years import WholeYears

_GRID, _MOST_INTEGRALS = 97, 5000


class Ages(NamedTuple):
    """Intervals of age, each under one of the model's curves. Those of demands and of failures start where they end."""

    curve: Ints
    start: Floats
    end: Floats


class CellRates(NamedTuple):
    """The integral of the rate over each cell, cohort and row, with the draws on the last axis.

    Each lacks the factor exp(`log_scale`), and those of cells and cohorts lack the factors of the `patterns`.
    """

    cells: Floats
    cohorts: Floats
    rows: Floats
    patterns: Floats
    log_scale: Floats


class Cells:
    """A model's records, in the strata of its likelihood or in these strata of its windows."""

    cohort_cells: Columns

    def __init__(self, model: Model, stratum: Ints | None = None) -> None:
        self.model, self.form, design = model, model.form, model.design
        if stratum is None:
            stratum = model.record_group if model.likelihood == "full" else model.records.window_component
        # Virtual ages differ between all components, so under repairs each piece is a cell of its own.
        self._years, whole = WholeYears.of(model), replace(model.records, labels={})
        self.edges = None if self.form.repairs else self._years.edges if self._years else design.edges
        pieces = cut_windows(whole, design.edges if self.form.repairs else None, design.own_dates, model.has_tests)
        data, stratum, group = model.with_offset(pieces), stratum[pieces.window], model.record_group[pieces.window]
        self.history = self.form.repairs and History(data, self.form.repairs)

        in_steps = ~data.window_counted & (self.edges is not None)
        x = self._columns(pieces.window, *pieces.dates, in_steps)
        self.shapes = model.shapes(group, x)
        first, pattern = alike_rows(self._sharing_a_parent(group), row_codes(x))
        self.pattern_columns, self.pattern_group = x[first], group[first]

        start, end = (_rounded_ages(data),) * 2 if data.on_demand else (data.window_start, data.window_end)
        zero = np.where(in_steps, installed(data), np.inf)
        alike = [np.arange(len(start))] if self.history else [self.shapes.own, zero, start, end]
        first, cohort = alike_rows(*alike)
        # Demands share a row only if they share their odds, and hidden failures if they share their chance.
        tested = np.zeros(len(start), dtype=bool) if data.window_tested is None else data.window_tested
        each = data.window_weight * (data.on_demand + tested / np.maximum(data.window_count, 1))
        own_count = np.where(data.window_counted, cohort, -1), each
        heads, row = alike_rows(stratum, pattern, *own_count)
        self.rows, self.row_pattern = Segments(stratum[heads], int(stratum.max()) + 1), pattern[heads]
        weight = data.window_exposure if data.on_demand else data.window_weight
        self.row_cohorts = sparse.csr_array((weight, (row, cohort)))

        # A grid of ages pays where the date cuts the windows, or where the different windows are many for their rows.
        is_many = len(first) > np.clip(10 * len(heads) * (not tested.any()), 4 * _GRID, _MOST_INTEGRALS)
        on_grid = not (model.records.has_counts or self.history) and (self.edges is not None or is_many)
        self._find_cells(Ages(self.shapes.own[first], start[first], end[first]), zero[first], on_grid)
        if len(heads) < len(first):
            self.cohort_cells = self.row_cohorts @ self.cohort_cells
            self.row_cohorts = sparse.eye_array(len(heads), format="csr")
        self.observation = self._observation(data, stratum, pattern, heads, row)

    def _columns(self, window: Ints, first: Floats, last: Floats, in_steps: Any) -> Columns:
        """The pieces' columns. Where a piece is cut into steps, the terms of the date are in `step_columns`."""
        design, edges, whole = self.model.design, self.edges, np.flatnonzero(~in_steps)

        def has_steps(term: Term) -> bool:
            return edges is not None and isinstance(term, DateTerm) and len(term.edges) > 2

        def of_steps(term: Term) -> Columns:
            assert edges is not None
            if not has_steps(term):
                return sparse.csr_array((len(edges) - 1, len(term.axes)))
            x = term.columns(np.zeros(len(edges) - 1, dtype=np.intp), edges[:-1], edges[1:])
            return self._years.without_season(term, x) if self._years else x

        def of_pieces(term: Term) -> Columns:
            if not has_steps(term):
                return term.columns(window, first, last)
            return indicators(whole, len(window)).T @ term.columns(window[whole], first[whole], last[whole])

        # The last step has no effects. It holds the pieces that are not cut.
        steps = [] if edges is None else [design.stacked(of_steps)]
        steps += [design.stacked(self._years.month_columns)] if self._years else []
        self.month_steps = np.arange(12 * bool(self._years)) + (0 if edges is None else len(edges) - 1)
        self.step_columns = sparse.vstack([*steps, sparse.csr_array((1, len(design.names)))], format="csr")
        return design.stacked(of_pieces)

    def _sharing_a_parent(self, group: Ints) -> Ints:
        """Numbers the groups that agree in all but their own rate, which is drawn from one population."""
        grouping = self.model.grouping
        return grouping.levels[-1].parent[group] if grouping.population_levels and not grouping.beta_varies else group

    def _find_cells(self, cohorts: Ages, zero: Floats, on_grid: bool) -> None:
        """On a grid, h is integrated exactly over each interval, and a piece takes its share of that by length."""
        cohort, (curve, start, end), n_steps = np.arange(len(zero)), cohorts, self.step_columns.shape[0]
        step = np.full(len(zero), n_steps - 1)
        if self.edges is not None:
            cohort, start, end = Cuts.at_edges(self.edges, zero + start, zero + end).apply(zero, start, end)
            step = np.searchsorted(self.edges[1:-1], zero[cohort] + (start + end) / 2) + np.isinf(zero[cohort])
        weight = self._years.weights(zero[cohort] + start, zero[cohort] + end) if self._years else np.ones(len(cohort))
        if on_grid:
            grid = _grid(np.unique(np.r_[start, end]))
            low = np.minimum(np.searchsorted(grid, start, "right") - 1, len(grid) - 2)
            piece, place = ranges(low, np.maximum(np.searchsorted(grid, end) - low, 1))
            overlap = np.minimum(end[piece], grid[place + 1]) - np.maximum(start[piece], grid[place])
            cohort, step, share = cohort[piece], step[piece], weight[piece] * overlap / np.diff(grid)[place]
            used, interval = _distinct(curve[cohort] * len(grid) + place)
            self.intervals = Ages(used // len(grid), grid[used % len(grid)], grid[used % len(grid) + 1])
        else:
            first, interval = alike_rows(*([cohort] if self.history else [curve[cohort], start, end]))
            self.intervals, share = Ages(curve[cohort[first]], start[first], end[first]), weight
        used, cell = _distinct(interval * n_steps + step)
        self.cell_interval, self.cell_step = np.divmod(used, n_steps)
        self.cohort_cells = sparse.csr_array((share, cell, np.r_[0, np.cumsum(np.bincount(cohort))]))

    def _observation(self, data: FailureData, stratum: Ints, pattern: Ints, heads: Ints, row: Ints) -> Observation:
        """Also finds `nodes`. A timed failure's log rate is a sum over a few of those, its step and its pattern."""
        used = np.flatnonzero(~data.is_replacement | (self.model.likelihood == "full"))
        used = used[np.argsort(stratum[data.failure_window[used]], kind="stable")]
        window, age, number = data.failure_window[used], data.failure_age[used], data._multiplicity[used]
        if self.history:
            self.nodes, node, weights = (
                Ages(0 * used, data.failure_age, data.failure_age),
                used[:, None],
                np.ones((len(used), 1)),
            )
        else:
            ages, node, weights = self.form.nodes_for(self._years.evened(data, window, age) if self._years else age)
            kept, index = _distinct((self.shapes.own[window, None] * len(ages) + node).ravel())
            self.nodes, node = (
                Ages(kept // max(len(ages), 1), *(ages[kept % max(len(ages), 1)],) * 2),
                index.reshape(node.shape),
            )
        step = (
            0 * window
            if self.edges is None
            else np.searchsorted(self.edges[1:-1], installed(data)[window] + age, "right")
        )
        sizes = np.cumsum([len(self.nodes.curve), self.step_columns.shape[0], len(self.pattern_group)])
        places, values = (
            np.c_[node, sizes[0] + step, sizes[1] + pattern[window]],
            np.c_[weights, np.ones((len(age), 2))],
        )
        if self._years:
            month = self.month_steps[self._years.months(installed(data)[window] + age)]
            places, values = np.c_[places, sizes[0] + month], np.c_[values, self._years.shows_season(data, window, age)]
        bounds = np.arange(len(age) + 1) * places.shape[1]
        by_failure = sparse.csr_array((values.ravel(), places.ravel(), bounds), (len(age), sizes[-1]))
        self.failure_totals, self.of_followers = number @ by_failure, by_failure[:0]

        tally = np.bincount(row, data.window_count).astype(np.intp)
        if data.window_demands is not None:
            return Demands(self.rows, tally, summed_demands(row, data.window_demands))
        failures, counted = Segments(stratum[window], self.rows.size), np.flatnonzero(data.window_counted[heads])
        timed, tested = failures.sum(number).astype(np.intp), data.window_tested
        observation = observed_in_time(
            self.rows, timed, counted, tally[counted], None if tested is None else tested[heads]
        )
        if self.model.repeats and isinstance(observation, FailureTimes):
            observation.pairs = Pairs(data, used, failures).spread_evenly()
            self.of_followers = by_failure[observation.pairs.later]
            self._log_follower_weight = np.log(data.window_weight[window[observation.pairs.later]])
        return observation

    @property
    def cost(self) -> int:
        """About how many values one evaluation goes through."""
        stretches = 10 * len(self.history.stretch_gap) if self.history else 0
        sizes = len(self.cell_step), len(self.row_pattern), len(self.nodes.curve), self.of_followers.shape[0]
        pairs = getattr(self.observation, "pairs", None)
        return stretches + sum(sizes) + len(pairs or ()) // 2

    def log_h(self, ages: Ages, curves: Hazards) -> Floats:
        """At some ages, or integrated over some intervals, under the model's `curves`."""
        form, is_instant = self.form, ages is self.nodes or self.model.records.on_demand
        if self.history:
            values = (self.history.log_h if is_instant else self.history.log_integrals)(form, curves.beta)
        elif is_instant:
            values = form.log_h_of(ages.curve, ages.start, curves.beta)
        else:
            values = form.log_integral_of(*ages, curves.beta)
        return np.atleast_2d(values + pick(curves.log_multiplier, ages.curve))

    def _effects(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The effects of the steps and of the patterns, with the draws on the last axis."""
        on_rate = self.model.on_log_rate(np.atleast_2d(coefficients)).T
        return self.step_columns @ on_rate, self.pattern_columns @ on_rate - self.model.center @ on_rate

    def rates(self, curves: Hazards, coefficients: Floats) -> CellRates:
        log_integrals, (of_steps, of_patterns) = self.log_h(self.intervals, curves), self._effects(coefficients)
        log_scale = log_integrals.max(axis=-1, keepdims=True)
        integrals = np.ascontiguousarray(np.exp(log_integrals - log_scale).T)
        cells = integrals.take(self.cell_interval, axis=0) * np.exp(of_steps).take(self.cell_step, axis=0)
        cohorts = self.cohort_cells @ cells
        rows, patterns = self.row_cohorts @ cohorts, np.exp(of_patterns)
        rows *= patterns.take(self.row_pattern, axis=0) if len(patterns) > 1 else patterns
        return CellRates(cells, cohorts, rows, patterns, log_scale)

    def curves(self, beta: Beta, coefficients: Floats) -> Hazards:
        """The model's different curves, from the innermost groups' β."""
        return self.relative(self.model.own_curves(beta, coefficients, self.shapes).beta)

    def relative(self, beta: Beta) -> Hazards:
        """These curves, each over its value at the middle age."""
        return Hazards(beta, -self.form.log_h(np.full(len(self.shapes.group), self.model.ages.mid_age), beta))

    def parts(self, beta: Beta, coefficients: Floats, repeats: Repeats | None = None) -> Parts:
        """As `Likelihood.parts` gives them, except that only the sum of `of_ages` over all strata has a meaning."""
        curves = self.curves(beta, coefficients)
        return self.parts_at(self.rates(curves, coefficients), beta, curves, coefficients, repeats)

    def parts_at(
        self, rates: CellRates, beta: Beta, curves: Hazards, coefficients: Floats, repeats: Repeats | None
    ) -> Parts:
        observation, rows = self.observation, np.ascontiguousarray(rates.rows.T)
        log_h = self.log_h(self.nodes, curves) if len(self.nodes.curve) else np.zeros((1, 0))
        of_steps, of_patterns = self._effects(coefficients)
        size = np.shape(rows)[0]
        values = np.vstack(
            [np.broadcast_to(each, (len(each), size)) for each in (log_h.T, of_steps, of_patterns - rates.log_scale.T)]
        )
        sums = Sums(
            np.log(self.rows.sum(rows)),
            (self.failure_totals @ values / self.rows.size)[:, None],
            np.log(rows.take(observation.counted, axis=1)) if len(observation.counted) else None,
            np.ascontiguousarray((self.of_followers @ values).T) + self._log_follower_weight if repeats else None,
        )
        parts = observation.parts(sums, np, repeats)
        if self.model.likelihood == "conditional":
            return parts
        return replace(parts, log_exposure=parts.log_exposure + self.log_level(beta, curves, rates))

    def log_level(self, beta: Beta, curves: Hazards, rates: CellRates) -> Floats:
        """What the logs of these rates lack, for each innermost group."""
        if len(self.shapes.group) == 1:
            return np.asarray(rates.log_scale - curves.log_multiplier)
        return np.asarray(rates.log_scale + self.form.log_h(np.array([self.model.ages.mid_age]), beta))


def _distinct(codes: Ints) -> tuple[Ints, Ints]:
    """The same as `np.unique` with its inverse, without a sort where the codes are small."""
    if codes.max(initial=0) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)
    is_used = np.bincount(codes) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[codes]


def _grid(ages: Floats) -> Floats:
    """The edges of the intervals of age. They lie closer where many pieces end, and near the youngest age."""
    if len(ages) <= _GRID:
        return ages
    shares = ((ages - ages[0]) / np.ptp(ages) + np.linspace(0, 1, len(ages)) / 4) / 1.25
    return np.unique(np.interp(np.r_[np.linspace(0, 1, _GRID), 0.5 ** np.arange(7, 14)], shares, ages))


def _rounded_ages(data: FailureData) -> Floats:
    """The ages of demands. Where they are many, each moves to the mean of those in its interval of the grid."""
    ages = data._middle_ages
    if len(distinct := np.unique(ages)) <= 4 * _GRID:
        return ages
    interval = _distinct(np.searchsorted(_grid(distinct), ages))[1]
    return np.asarray(
        (np.bincount(interval, data.window_exposure * ages) / np.bincount(interval, data.window_exposure))[interval]
    )
