"""The years or months of an outlook, and the table of the failures in them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_hazard.analysis.planning.basis import has_sound_mean
from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.model.dates import date_range, date_text, day_in, has_dates, year_in
from bayes_hazard.model.repeats import with_repeats
from bayes_hazard.options import median_and_tails

# NumPy cannot draw a Poisson count far beyond this.
_MOST_FAILURES = 1e14
_TOTALS = ("total", "total_lower", "total_upper")


class Steps(NamedTuple):
    """`edges` are times from now, and `names` has a row for each step: its number, and any first and last day."""

    edges: Floats
    names: pd.DataFrame

    @classmethod
    def of(cls, data: FailureData, years: int, by: str) -> "Steps":
        """Months are those of the calendar, if the records have one, so that they meet its seasons."""
        months = np.arange(0, 12 * years + 1, 12 if by == "year" else 1)
        edges, names = months / 12 * (year_in(data.time_unit) or np.nan), {by: np.arange(1, len(months))}
        if data.epoch is None or not has_dates(data):
            return cls(edges, pd.DataFrame(names))
        day = day_in(data.time_unit)
        first = pd.Timestamp(str(date_text(data, date_range(data)[1] + day / 2))).as_unit("s")
        days = np.array([first + pd.DateOffset(months=int(each)) for each in months], dtype="datetime64[D]")
        dates = {"start": days[:-1].astype(str), "end": (days[1:] - np.timedelta64(1, "D")).astype(str)}
        return cls(edges if by == "year" else (days - days[0]).astype(float) * day, pd.DataFrame(names | dates))


def draw_counts(means: Floats, repeat_share: Floats, seed: int) -> list[Ints]:
    """Counts with each of these `means`. All meet the same luck, and the first does not depend on the others."""
    rng = np.random.default_rng([seed, 6])

    def drawn(mean: Floats) -> Ints:
        return rng.poisson(mean * (1 - repeat_share))

    def with_all(primary: Ints) -> Ints:
        return with_repeats(primary, repeat_share, rng) if repeat_share.any() else primary

    first, *others = np.minimum(means, _MOST_FAILURES)
    counts = [with_all(primary := drawn(first))]
    for mean in others:
        # A lower mean thins the primary failures, and a higher one adds to them.
        kept = rng.binomial(primary, np.minimum(mean / np.maximum(first, 1e-300), 1))
        added = with_all(drawn(np.maximum(mean - first, 0)))
        counts.append(np.where(mean >= first, counts[0] + added, with_all(kept)))
    return counts


def summary(names: pd.DataFrame, values: Any, means: Floats | None, level: float) -> pd.DataFrame:
    """The interval of each step's values, and of their running total. The futures are on the last axis."""
    columns: dict[str, Any] = {}
    if means is not None:
        columns["mean"] = np.where(list(map(has_sound_mean, means)), means.mean(axis=1), np.nan)
    for headers, each in ((("estimate", "lower", "upper"), values), (_TOTALS, values.cumsum(axis=0))):
        columns |= zip(headers, np.quantile(each, median_and_tails(level), axis=1, method="inverted_cdf"), strict=True)
    return names.assign(**columns)
