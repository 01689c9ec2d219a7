"""The failures that an answer's model expects in its own records, beside those that were counted."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.bayes.ageing import exposure_by_age
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.periods import Expected, expected_failures, seen_by_period, without_scatter
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import number_text
from bayes_hazard.errors import Caution
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.columns import shares_of_steps
from bayes_hazard.model.dates import date_text, day_in, has_dates
from bayes_hazard.model.terms.scatter import SCATTER, SHORT_SCATTER, Scatter
from bayes_hazard.risk.count_distributions import CountMixture

# Two counts differ if one is this many times the other, and if chance would do that less often than this.
FACTOR, CHANCE = 1.5, 0.001
# An ordinary period is the median one, which is rightly somewhat below the mean.
_ORDINARY_FACTOR = 3.0
# Only periods with so many failures, and only so many of them, show how far the rates lie from a curve.
_BUSY, _FEWEST_BUSY = 25, 5
# A curve strays if the logs of the periods' rates have more than this sd about it, and far less about a line.
_SLIGHT_SD = 0.2
_BANDS, _DRAWS, _LEVEL_DRAWS, _AGES = 5, 20, 100, 400
_REPORTED, _SHORTEST_LAPSE_DAYS = "reported rates", 28


def as_mean(median: float) -> float:
    """A median count of 0 stands for any mean up to log 2."""
    return max(median, float(np.log(2)))


def differ(seen: float, expected: float, posterior: PosteriorEstimates, factor: float = FACTOR, tests: int = 1) -> bool:
    """Whether a count differs from what was expected by more than chance, repeats included, and by enough to matter.

    The doubt about the model is no excuse here, so a model cannot pass by being wide.
    """
    if not np.isfinite(expected):
        return True
    if expected / factor <= seen <= expected * factor:
        return False
    if repeats := posterior.joint_draws.repeats:
        repeats = repeats._replace(share=repeats.share.mean(keepdims=True))
    counts = CountMixture.of(np.array([expected]), repeats)
    tail = counts.above(max(round(seen) - 1, 0)) if seen > expected else counts.at_most(round(seen))
    return 2 * tail < CHANCE / tests


class Row(NamedTuple):
    """The `failures` counted and `fitted` in one `part` of the records, which is a part `by` age, date or a label."""

    by: str
    part: str
    failures: float
    fitted: float


@dataclass(frozen=True, eq=False)
class FittedCounts:
    """The columns of `table` are those of a `Row`, and `misses`. `likely_cause` is a sentence on why they would."""

    table: pd.DataFrame
    likely_cause: str

    @property
    def worst_miss(self) -> str:
        """A clause that quotes it, or nothing if the model follows the counts."""
        rows: list[Any] = self.table[self.table["misses"]].to_dict("records")
        if not rows:
            return ""
        row = max(rows, key=lambda each: abs(np.log((each["failures"] + 1) / (each["fitted"] + 1))))
        fitted = f"{row['fitted']:,.0f}" if row["fitted"] < 1e9 else "over a billion"
        places = {"age": "at ages {}", "date": "from {}", _REPORTED: "from {}", "all": "in all"}
        where = places[row["by"]].format(row["part"]) if row["by"] in places else f"for {row['by']} {row['part']}"
        verb = "its rates give" if row["by"] in (_REPORTED, "all") else "it expects"
        return f"{where} {verb} {fitted} failures where {row['failures']:,.0f} were counted"

    @property
    def cautions(self) -> list[Caution]:
        text = f"The model misses the plain count: {self.worst_miss}. {self.likely_cause}"
        return [Caution("model-misses-counts", text)] if self.worst_miss else []


@np.errstate(all="ignore")
def fitted_counts(posterior: PosteriorEstimates) -> FittedCounts:
    """By age, date and group, with every effect in the model. The last rows have the rates as they are reported."""
    draws, cells = posterior.joint_draws, posterior.joint_draws.cells
    each_draw = list(expected_failures(draws.affordable(_DRAWS), cells))
    expected = Expected(*(np.hstack(part).mean(axis=1) for part in zip(*each_draw, strict=True)))
    periods = _Periods.of(cells)
    rows = [*_by_age(posterior, cells, expected), *_by_date(periods, cells, expected), *_by_group(cells, expected)]
    misses = [differ(row.failures, row.fitted, posterior, tests=len(rows)) for row in rows]
    total, by_period = _as_reported(draws, cells, periods)
    whole = Row("all", "reported rates", cells.model.records.n_failures, total)
    stray = _stray_period(periods, by_period) if periods and cells.model.form.changes_with_age else []
    stray += _lapse(periods, by_period) if periods else []
    misses += [True] * len(stray) + [differ(whole.failures, whole.fitted, posterior, _ORDINARY_FACTOR)]
    table = pd.DataFrame([*rows, *stray, whole]).assign(misses=misses)
    cause = _likely_cause(periods, bool(stray), posterior) if any(misses) else ""
    return FittedCounts(table.assign(failures=table["failures"].round().astype(int)), cause)


class _Periods(NamedTuple):
    """The scatter's periods, or its intervals of counts: their `ends`, what was seen in them, and their effects."""

    data: FailureData
    ends: Floats
    exposure: Floats
    failures: Ints
    effects: Ints

    @classmethod
    def of(cls, cells: Cells) -> Self | None:
        data, scatter = cells.model.records, cells.model.design.term(Scatter)
        if scatter is None or not data.has_ages:
            return None
        effects = cells.model.design.scales[SCATTER].members
        if scatter.period:
            return cls(
                data, np.c_[scatter.edges[:-1], scatter.edges[1:]], *seen_by_period(data, scatter.edges), effects
            )
        ends, index = scatter._intervals
        failures = np.bincount(index, data.window_count).astype(np.intp)
        return cls(data, ends, np.bincount(index, data.window_exposure).astype(float), failures, effects)

    def first_and_last(self, run: Ints) -> tuple[str | float, str | float]:
        """The first and the last date of some periods. An edge within a day goes to the nearer midnight."""
        half_day = day_in(self.data.time_unit) / 2 if self.data.epoch and not self.data.on_demand else 0
        first, last = self.ends[run].min() + half_day, self.ends[run].max() - 0.999 * half_day
        return date_text(self.data, first), date_text(self.data, max(first, last))

    def row(self, by: str, run: Ints, fitted: Floats) -> Row:
        return Row(by, "{} to {}".format(*self.first_and_last(run)), self.failures[run].sum(), fitted[run].sum())


def _stray_period(periods: _Periods, reported: Floats) -> list[Row]:
    """The worst period, if the reported rates follow the periods far worse than a straight line through them does.

    The periods' own effects can undo a curve that is wrong, so that the fitted counts agree although the rates do not.
    """
    busy = np.flatnonzero((periods.failures >= _BUSY) & (periods.exposure > 0))
    if len(busy) < _FEWEST_BUSY:
        return []
    dates, plain = periods.ends[busy].mean(axis=1), np.log(periods.failures[busy] / periods.exposure[busy])
    about_line = plain - np.polynomial.Polynomial.fit(dates, plain, 1)(dates)
    errors = np.log(periods.failures[busy] / reported[busy])
    strays = errors.std() > max(_SLIGHT_SD, FACTOR * about_line.std(ddof=1))
    return [periods.row(_REPORTED, busy[[np.abs(errors).argmax()]], reported)] if strays else []


def _lapse(periods: _Periods, reported: Floats) -> list[Row]:
    """A month or more with no failure, where the rates give many. As a run of very good periods, it would fit."""
    if not periods.data.epoch or (silent := _silent_run(periods)) is None:
        return []
    is_long = np.ptp(periods.ends[silent]) > _SHORTEST_LAPSE_DAYS * day_in(periods.data.time_unit)
    return [periods.row(_REPORTED, silent, reported)] if is_long and reported[silent].sum() > _BUSY else []


def _likely_cause(periods: _Periods | None, strays: bool, posterior: PosteriorEstimates) -> str:
    data = posterior.model.records
    if periods and data.epoch and (silent := _silent_run(periods)) is not None:
        first, last = periods.first_and_last(silent)
        return (
            f"No failure is recorded from {first} to {last}, although the components count as observed. If recording "
            f"had lapsed or not begun, leave that time out with outages= (--outage {first} {last})."
        )
    if strays:
        return "Swings of the rate within the periods, as with the season or the weather, have passed for a trend."
    if any(each.code == "crowded-date" for each in data.warnings):
        return "The likely cause is the crowded date that another warning names."
    return "Look in the records for bursts of failures, or for a sudden change."


def _silent_run(periods: _Periods) -> Ints | None:
    """The longest run of periods with no failure, if it would have had many at the plain rate."""
    empty = np.flatnonzero(periods.failures == 0)
    runs = np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1)
    run = max(runs, key=lambda each: periods.exposure[each].sum())
    return run if periods.exposure[run].sum() / periods.data.exposure * periods.data.n_failures > _BUSY else None


def _by_age(posterior: PosteriorEstimates, cells: Cells, expected: Expected) -> list[Row]:
    """The bands have about equal exposure. A stretch that spans several is shared out as the median curve has it."""
    model, data = cells.model, cells.model.records
    if not model.form.changes_with_age:
        return []
    ages = np.linspace(*data.age_range, _AGES + 1)
    log_h = np.median(model.form.log_h((ages[:-1] + ages[1:]) / 2, posterior.draws().beta[:, :_LEVEL_DRAWS]), axis=0)
    passed = np.r_[0, np.cumsum(np.exp(np.maximum(log_h - log_h.max(), -12)))]
    inner = np.searchsorted(np.cumsum(exposure_by_age(data, ages)), data.exposure * np.arange(1, _BANDS) / _BANDS) + 1
    edges = np.unique(np.r_[0, inner, _AGES].clip(0, _AGES))

    def in_bands(failures: Any, start: Floats, end: Floats) -> Floats:
        start, end = np.interp(start, ages, passed), np.interp(end, ages, passed)
        return np.asarray(failures @ shares_of_steps(passed[edges], start, end))

    ends = (data._middle_ages,) * 2 if data.on_demand else (data.window_start, data.window_end)
    seen = in_bands(data.window_count, *ends) + in_bands(data._multiplicity, data._earliest_ages, data.failure_age)
    fitted = in_bands(np.bincount(cells.cell_interval, expected.cells), cells.intervals.start, cells.intervals.end)
    names = [number_text(float(age)) for age in ages[edges]]
    return [Row("age", f"{names[i]} to {names[i + 1]}", seen[i], fitted[i]) for i in range(len(seen))]


def _by_date(periods: _Periods | None, cells: Cells, expected: Expected) -> list[Row]:
    if periods is None or not has_dates(periods.data):
        return []
    fitted, size = expected.by_effect(cells, periods.effects), len(periods.effects)
    return [periods.row("date", run, fitted) for run in np.array_split(np.arange(size), min(_BANDS, size))]


def _by_group(cells: Cells, expected: Expected) -> list[Row]:
    model, rows = cells.model, list[Row]()
    innermost = np.bincount(cells.rows.index, expected.rows)
    for level in model.grouping.named_levels:
        group = np.zeros(len(innermost), dtype=np.intp)
        group[model.record_group] = level.window_group
        seen, fitted = np.bincount(group, model.group_failures), np.bincount(group, innermost)
        rows += [Row(level.label, *each) for each in zip(level.names, seen, fitted, strict=True)]
    return rows


def _as_reported(draws: Draws, cells: Cells, periods: _Periods | None) -> tuple[float, Floats]:
    """The failures in all and in each period, if each period were ordinary and each component an average one."""
    draws, grouping = draws.affordable(_LEVEL_DRAWS), cells.model.grouping
    if grouping.frailty:
        rates = draws.values["rate"][: len(grouping.levels)]
        draws = replace(draws, values=draws.values | {"rate": [*rates, pick(rates[-1], grouping.levels[-1].parent)]})
    totals, by_period = [], []
    for each in expected_failures(without_scatter(draws, SCATTER, SHORT_SCATTER), cells):
        totals.append(each.rows.sum(axis=0))
        by_period.append(each.by_effect(cells, periods.effects) if periods else np.zeros((0, len(totals[-1]))))
    return float(np.median(np.concatenate(totals))), np.median(np.hstack(by_period), axis=1)
