"""A log whose dates are a week, a month or a quarter apart, with a count. Each count is for a whole period."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints, tuples
from bayes_hazard.data.assemble import Windows
from bayes_hazard.data.columns import name_words, naming, plain, usual_role
from bayes_hazard.data.dates import EPOCH, day_text
from bayes_hazard.data.guesses import UnclearError
from bayes_hazard.data.period import Period
from bayes_hazard.data.readers import limits
from bayes_hazard.data.readers.doubts import are_counts
from bayes_hazard.data.readers.log_columns import names_part_of_date
from bayes_hazard.data.readers.log_edges import is_partial, partial_caution
from bayes_hazard.data.readers.named_periods import Spacing, month_start
from bayes_hazard.data.readers.quantities import VAGUE_COUNTS, is_measure
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.register import Register
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution

LAYOUT = "counts for periods"
_COUNTED = {
    *("count", "counts", "n", "no", "num", "number", "total", "qty", "quantity", "freq", "frequency", "failures"),
    *("events", "breaks", "bursts", "leaks", "outages", "incidents", "faults", "trips", "breakdowns", "repairs"),
}
_VAGUE = {"n", "no", "num", "number", "total", "qty", "quantity", "freq", "frequency"}
_RUNNING = {"cumulative", "cum", "running", "ytd"}
_STEPS_IN_DAYS = (7, 14, 28, 30, 91)
# A period that is not listed cannot have had no failures, if the listed ones have this many on average.
_NEVER_ZERO = 7


class Periods(NamedTuple):
    """Period i runs from the start of day `edges[i]` to that of `edges[i + 1]`. `of_row` is each row's, or −1.

    `are_whole` is false for one whose date is out of step with the others, as that of a count "to date" is.
    """

    edges: Floats
    of_row: Ints
    are_whole: Bools


def _in_months(days: Floats) -> tuple[Floats, Floats, Floats]:
    """Each day's month, and the numbers of days before it and after it in that month."""
    month = days.astype(int).astype("datetime64[D]").astype("datetime64[M]").astype(float)
    return month, days - month_start(month), month_start(month + 1) - days - 1


def _even_spacing(days: Floats) -> Spacing | None:
    month, before, after = _in_months(days)
    if len(days) < 3:
        is_pair = len(days) == 2 and np.ptp(month) in (1, 3) and min(before.max(), after.max()) == 0
        return Spacing(months=int(np.ptp(month))) if is_pair else None
    # A period may be dated by its first or last working day.
    slack = 3 * (len(days) >= 6)
    is_same_day = (before == np.minimum(before.max(), before + after)).all()
    is_monthly = np.diff(month).all() and (is_same_day or min(before.max(), after.max()) <= slack)
    steps = np.diff(month if is_monthly else days).astype(int)
    step = int(np.gcd.reduce(steps))
    is_dense = (steps == step).mean() >= 0.5
    if is_monthly and step in (1, 2, 3, 4, 6, 12) and (is_dense or len(days) >= 8):
        return Spacing(months=step)
    if not is_monthly and step in _STEPS_IN_DAYS and (is_dense or len(days) >= 8):
        return Spacing(days=step)
    return None


def find_spacing(date: Floats) -> Spacing | None:
    """The step between a log's dates, if they keep to one. The first and the last may be out of step."""
    days = np.unique(date[~np.isnan(date)])
    if spacing := _even_spacing(days) or (_even_spacing(days[1:-1]) if len(days) >= 8 else None):
        return spacing
    if len(days) < 8:
        return None
    steps = np.diff(days)
    step = np.median(steps)
    is_near = (np.abs(steps - step) <= 0.2 * step).mean() >= 0.9
    return Spacing(days=round(step)) if is_near and (step == 1 or (step >= 7 and steps.max() < 1.5 * step)) else None


def names_a_count(header: str) -> bool:
    """`Number of breaks` does, but `Report number` and `Total cost` do not."""
    words = name_words(header) - {"of", "per", "all", "week", "weekly", "month", "monthly", "quarterly", "daily"}
    return bool(words and (words <= _COUNTED or words & (_COUNTED - _VAGUE)) and not words & _RUNNING)


def adopt_count(log: Records, date: Floats, spacing: Spacing) -> None:
    """Beside evenly spaced dates, a column of whole numbers is the count, unless its name says otherwise."""
    if log.options.columns.keys() & {"count", "failures"}:
        return
    free = [each for each in log.unclaimed_headers() if usual_role(each) in (None, "count", "failures", "event")]
    whole = {each: values for each in free if (values := log.peek(each)) is not None and are_counts(values)}
    usual = [each for each in whole if usual_role(each) in ("count", "failures") and plain(each) not in VAGUE_COUNTS]
    usual = [each for each in usual if not is_measure(each)]
    whole = {each: values for each, values in whole.items() if not is_measure(each) and (np.diff(values) != 1).any()}
    has_one_row_each = not pd.Index(log.component + 1j * np.nan_to_num(date)).duplicated()[~np.isnan(date)].any()
    named = usual or [each for each in whole if names_a_count(each) and has_one_row_each]
    if len(named) == 1:
        log.inferred["count"] = named[0]
    elif named or (has_one_row_each and spacing.days != 1 and len(np.unique(date)) >= 6):
        for header in named or [
            each for each in whole if log.first_values(each)[1].any() and not names_part_of_date(each)
        ]:
            raise UnclearError(
                f"{log.table.source} has a row for each {spacing}. If {header!r} is the number of failures in that "
                f"time, and no running total, give {naming('count', header)}. If each row is one failure, give "
                f"{naming('count', '')}.",
                None if name_words(header) & _RUNNING else {"columns": {"count": header}},
            )


def find_periods(log: Records, date: Floats, spacing: Spacing, are_named: bool, stated: tuple[float, float]) -> Periods:
    """Whether the dates start their periods or end them follows from the `stated` first and last day, or the header."""
    days, header = np.unique(date[~np.isnan(date)]), log.require("date")
    even = days
    if not are_named and _even_spacing(days) != spacing:
        even = next((each for each in (days[:-1], days[1:], days[1:-1]) if _even_spacing(each) == spacing), days)
    as_starts, as_ends = (_edges(even, spacing, are_ends) for are_ends in (False, True))
    fits = [int(each[0] == stated[0]) + int(each[-1] - 1 == stated[1]) for each in (as_starts, as_ends)]
    words = name_words(header)
    is_month_end = bool(spacing.months and _in_months(even)[2].max() <= 3)
    says_end = bool(words & {"end", "ending", "ended", "to", "through", "until"})
    are_ends = not are_named and (is_month_end or fits[1] > fits[0] or (says_end and fits[1] == fits[0]))
    edges = as_ends if are_ends else as_starts
    # A row stands for its place in the sequence, even if its date is a working day beside the period's edge.
    index = np.searchsorted(edges, even - are_ends * (spacing.months > 0) * (not is_month_end), "right") - 1
    early, late = int(days[0] < even[0]), int(days[-1] > even[-1])
    edges = np.r_[[min(days[0], edges[0] - 1)] * early, edges, [max(days[-1], edges[-1]) + 1] * late]
    of_days = np.r_[[0] * early, index + early, [len(edges) - 2] * late].astype(np.intp)
    are_whole = np.r_[[False] * early, np.ones(len(edges) - 1 - early - late), [False] * late].astype(bool)
    marks = "" if are_named or spacing.days == 1 else f" that {'ends' if are_ends else 'starts'} on its date"
    log.notes.append(f"Each row counts the failures in the {spacing}{marks}.")
    return Periods(edges, np.append(of_days, -1)[np.searchsorted(days, date)], are_whole)


def _edges(days: Floats, spacing: Spacing, are_ends: bool) -> Floats:
    if spacing.days:
        is_even = not ((days - days[0]) % spacing.days).any()
        marks = np.arange(days[0], days[-1] + 1, spacing.days) if is_even else days
        return np.r_[marks[0] - spacing.days, marks] + 1 if are_ends else np.r_[marks, marks[-1] + spacing.days]
    month, before, after = _in_months(days)
    months = np.arange(month[0], month[-1] + spacing.months + 1, spacing.months)
    if after.max() <= 3:
        return month_start(months + 1 - spacing.months * are_ends - (not are_ends))
    months -= spacing.months * are_ends
    return month_start(months) + (0 if before.max() <= 3 else before.max() + are_ends)


def counted_windows(
    log: Records,
    register: Register,
    owner: Ints,
    periods: Periods,
    count: Floats,
    units: Floats | None,
    period: Period,
    certainty: NDArray[Any] | None,
) -> Windows:
    """A window for each component in each period that it was watched in. `count` is NaN where it is unknown."""
    edges, day, shape = periods.edges, period.day or 1, (len(register.installed), len(periods.edges) - 1)
    limits.check(log.table.source, len(register.component) * shape[1], limits.ROWS, "periods of all components")
    placed = (owner >= 0) & (periods.of_row >= 0)
    cell = owner[placed], periods.of_row[placed]
    counts, listed = np.zeros(shape), np.zeros(shape, dtype=bool)
    np.add.at(counts, cell, (count * ~log.passed_over)[placed])
    listed[cell] = True

    first = np.fmax(register.observed_from, register.installed[register.component])
    low, high = np.maximum(edges[:-1], first[:, None]), np.fmin(edges[1:], register.observed_to[:, None] + 1)
    pieces = np.zeros(shape)
    np.add.at(pieces, register.component, high > low)
    is_stated = np.any(
        [(a / day - 0.5 < edges[:-1]) & (edges[1:] < b / day + 0.5) for a, b in period.stretches], axis=0
    )
    outside = placed & ~is_stated[periods.of_row]
    message = Caution("outside-observation", "Counts that are not wholly within the period of observation are left out")
    log.findings.warn(message, log.places, outside)
    log.reject(
        "A count for a period in which its component was not observed, or not without a break",
        placed & ~outside & (count > 0) & (pieces[owner, periods.of_row] != 1),
        lambda row: f"from {day_text(edges[periods.of_row[row]])}",
        alone=True,
    )
    watched = (pieces == 1) & is_stated & ~np.isnan(counts)
    watched &= _with_unlisted(log, listed, watched, count[placed], cell[0], register.is_listing, units is not None)
    weight = np.ones(low.shape) * (1 if register.units is None else register.units[:, None])
    if units is not None:
        weight[cell] = units[placed]
    used = (high > low) & watched[register.component]
    exposure = ((high - low) * weight * used).sum(axis=0)
    used &= _complete(log, periods, np.where(watched, counts, 0).sum(axis=0), exposure, period)

    row, column = np.nonzero(used)
    component = register.component[row]
    start, end = ((each[used] - register.installed[component]) * day for each in (low, high))
    labels = {name: values[component] for name, values in register.labels.items()}
    failures = counts[component, column].astype(np.intp)
    doubts = None
    if certainty is not None:
        by_cell = tuples([()] * counts.size).reshape(shape)
        for each in np.flatnonzero(placed & (count > 0) & certainty.astype(bool)):
            by_cell[owner[each], periods.of_row[each]] += certainty[each]
        doubts = by_cell[component, column]
    return Windows(register.places[row], component, start, end, labels, failures, weight[used], doubts)


def _with_unlisted(
    log: Records, listed: Bools, watched: Bools, count: Floats, owner: Ints, has_register: bool, has_units: bool
) -> Bools:
    """The listed periods, and those with no row that had no failures. The others were not observed."""
    totals, has_zeros = np.bincount(owner, np.nan_to_num(count), len(listed)), bool((count == 0).any())
    if has_register:
        is_gap = ~listed.any(axis=0) & (has_zeros or totals.sum() > _NEVER_ZERO * listed.any(axis=0).sum()) & ~listed
    else:
        is_gap = ((totals > _NEVER_ZERO * listed.sum(axis=1)) | has_zeros | has_units)[:, None] & ~listed
    if n_gaps := int((is_gap & watched).sum()):
        text = f"Periods with no row in {log.table.source} are taken as not observed ({n_gaps:,} in all)."
        log.findings.warnings.append(
            Caution("own-periods-assumed", f"{text} If they had no failures, list them with 0.")
        )
    if n_zeros := int((~is_gap & ~listed & watched).sum()):
        log.notes.append(f"A period with no row had no failures ({counted(n_zeros, 'period')}).")
    return np.asarray(~is_gap)


def _complete(log: Records, periods: Periods, counts: Floats, exposure: Floats, period: Period) -> Bools:
    """All the periods, but for a first or last one that is only partly recorded."""
    complete, seen, left_out = np.ones(len(counts), dtype=bool), np.flatnonzero(exposure > 0), {}
    today = (datetime.date.today() - EPOCH).days
    for edge, order, limit in (("start", seen[::-1], period.begins), ("end", seen, period.end)):
        if len(seen) < 2:
            break
        first, stop = periods.edges[order[-1] : order[-1] + 2]
        is_low = np.isinf(limit) and (first <= today < stop - 1 or is_partial(counts[order], exposure[order]))
        if is_low or not periods.are_whole[order[-1]]:
            complete[order[-1]], left_out[edge] = False, (first, stop - 1, counts[order[-1]])
    log.findings.warnings[:0] = [partial_caution(left_out)] if left_out else []
    return complete
