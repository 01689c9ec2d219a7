"""The failures that a posterior expects in its records: for checks, a backtest and the plot by date."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints, batches, pick
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.columns import indicators, shares_of_steps
from bayes_hazard.model.dates import date_range, date_text, day_in, has_dates, installed, year_in
from bayes_hazard.model.description import Model
from bayes_hazard.model.observations.standby import Standby
from bayes_hazard.model.pieces import cut_windows
from bayes_hazard.model.terms.scatter import SCATTER, Scatter


def period_edges(model: Model) -> Floats | None:
    """The edges of the periods, if every failure belongs to one of them.

    Intervals of counts serve if they do not overlap, and are long enough to be free of the season.
    """
    scatter, data = model.design.term(Scatter), model.records
    if scatter is None or not data.has_ages:
        return None
    if scatter.period:
        return scatter.edges if data.on_demand or not data.has_counts else None
    (start, end), year = scatter._intervals[0].T, year_in(data.time_unit) or np.inf
    are_years = np.median(end - start) > 0.9 * year and (start[1:] > end[:-1] - 1e-6 * year).all()
    return np.r_[start, end[-1]] if are_years and has_dates(data) else None


def seen_by_period(data: FailureData, edges: Floats) -> tuple[Floats, Ints]:
    """The exposure and the failures in each period."""
    zero = installed(data)
    shares = shares_of_steps(edges, zero + data.window_start, zero + data.window_end)
    first, last = zero[data.failure_window] + np.array([data._earliest_ages, data.failure_age])
    failures = data.window_count @ shares + data._multiplicity @ shares_of_steps(edges, first, last)
    return data.window_exposure @ shares, failures.round().astype(np.intp)


def period_text(data: FailureData, first: float, last: float) -> str:
    """Such as "2019-01-01 to 2019-12-31". An edge within a day goes to the nearer midnight."""
    half_day = day_in(data.time_unit) / 2 if data.epoch else 0
    return f"{date_text(data, first + half_day)} to {date_text(data, last - 0.999 * half_day)}"


def without_dates(data: FailureData, first: float, last: float) -> FailureData:
    """The records with the time between two dates left out. A count goes where its middle is."""
    ends = date_range(data)
    pieces = cut_windows(data, np.unique(np.clip([*ends, first, last], *ends)))
    middle = np.mean(pieces.dates, axis=0)
    return pieces.data._with_windows((middle < first) | (middle > last))


class Expected(NamedTuple):
    """The failures to be expected in each cell, and the same failures by row. Any draws are on the last axis."""

    cells: Floats
    rows: Floats

    def by_effect(self, cells: Cells, members: Ints) -> Floats:
        """The failures to which each of some effects applies, whether it is one of steps or of whole windows."""
        in_steps = indicators(cells.cell_step, cells.step_columns.shape[0]).T @ self.cells
        in_patterns = indicators(cells.row_pattern, len(cells.pattern_group)).T @ self.rows
        return np.asarray(
            cells.step_columns[:, members].T @ in_steps + cells.pattern_columns[:, members].T @ in_patterns
        )


def expected_failures(draws: Draws, cells: Cells) -> Iterator[Expected]:
    """For the draws in batches. The cells may be those of later records than the draws were fitted to."""
    draws = draws.with_frailties
    if cells.model.records.on_demand:
        row_cells = cells.row_cohorts @ cells.cohort_cells
        for demands, chance in demand_chances(draws, cells):
            by_row = (demands * chance).T
            yield Expected(row_cells.T @ (by_row / row_cells.sum(axis=1)[:, None]), by_row)
        return
    for rows in batches(np.arange(len(draws)), len(cells.row_pattern) + len(cells.cell_step)):
        some = draws.of_draws(rows)
        beta, effects = some.innermost_beta, some.effects()
        rates = cells.rates(curves := cells.curves(beta, effects), effects)
        log_rate = (
            some.values["rate"][-1]
            - some.priors.log_reference(cells.model, beta)
            + cells.log_level(beta, curves, rates)
        )
        own = pick(np.exp(log_rate), cells.rows.index).T
        if isinstance(cells.observation, Standby):
            own = own * cells.observation.at_risk(own * rates.rows)
        weights = own * rates.patterns.take(cells.row_pattern, axis=0)
        yield Expected(cells.cohort_cells.T @ (cells.row_cohorts.T @ weights) * rates.cells, own * rates.rows)


def without_scatter(draws: Draws, *names: str) -> Draws:
    """The draws with no effects of these scales. The components keep the rates that they have with those effects."""
    members = [i for name, scale in draws.model.design.scales.items() if name in names for i in scale.members]
    is_kept = ~np.isin(np.arange(draws.coefficients.shape[1]), members)
    return replace(draws.with_frailties, coefficients=draws.coefficients * is_kept)


def ordinary_failures(draws: Draws, cells: Cells) -> Floats:
    """The failures to be expected in each period if it were an ordinary one, with a row for each draw."""
    members, ordinary = cells.model.design.scales[SCATTER].members, without_scatter(draws, SCATTER)
    return np.vstack([each.by_effect(cells, members).T for each in expected_failures(ordinary, cells)])


def demand_chances(draws: Draws, cells: Cells) -> Iterator[tuple[Ints, Floats]]:
    """For the draws in batches: the demands in each of the cells' rows, and their chance of failing."""
    for rows in batches(np.arange(len(draws)), len(cells.row_pattern)):
        parts = (some := draws.with_frailties.of_draws(rows)).parts_of(cells)
        yield parts.demands, special.expit(parts.log_odds(some.values["rate"][-1] + parts.log_exposure))
