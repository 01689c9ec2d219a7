"""Keeping an answer's records to a size that it can fit in about a minute."""

import math
from dataclasses import replace

import numpy as np

from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import warn
from bayes_hazard.model.dates import DateTerms, are_dated_events, installed
from bayes_hazard.model.design import Design

_MOST_FAILURES, _FEWEST_SAMPLED = 20_000, 200
_AMPLE_ROWS, _MOST_ROWS, _FEWEST_BANDS, _MOST_BANDS = 2000, 10_000, 8, 24


def within_reach(data: FailureData, seed: int) -> FailureData:
    """Every failure costs time at each of thousands of points, and beyond so many they narrow no band that matters."""
    if data.on_demand and data._has_several_ages and len(data.window_start) > _AMPLE_ROWS:
        data = _in_bands(data)
    share = _MOST_ROWS / len(data.window_start) if data.on_demand else _MOST_FAILURES / max(len(data.failure_age), 1)
    if (size := max(round(data.n_components * share), _FEWEST_SAMPLED)) >= data.n_components:
        return data
    chosen = np.random.default_rng(seed).permutation(data.n_components) < size
    sample = data._with_windows(chosen[data.window_component])
    warn(
        f"The answer is from a random sample of {size:,} of the {data.n_components:,} components, with "
        f"{sample.n_failures:,} failures. fit_bayes takes the same terms for all of them, in more time."
    )
    return sample


def _in_bands(data: FailureData) -> FailureData:
    """Each component's demands, summed over short stretches and placed at their mean age."""
    is_dated, ages = are_dated_events(data), data._middle_ages
    times = ages + installed(data) * is_dated
    length = np.ptp(times) / np.clip(_AMPLE_ROWS // data.n_components, _FEWEST_BANDS, _MOST_BANDS)
    if is_dated and (period := DateTerms.for_records(data, None, True, Design.empty(data), None).period):
        length = period / math.ceil(period / length)
    # The first, last, youngest and oldest demands stay where they are, so that the records keep their range.
    band, is_end = (
        np.floor((times - times.max()) / length),
        (times == times.min()) | np.isin(ages, (ages.min(), ages.max())),
    )
    first, index = alike_rows(data.window_component, band, np.where(is_end, ages, -1), *data.labels.values())
    if len(first) > 0.8 * len(index):
        return data
    demands = np.bincount(index, data.window_demands)
    mean_age, kept = np.bincount(index, data.window_exposure * ages) / demands, np.isin(np.arange(len(index)), first)
    order = np.argsort(first)
    warn(f"For the answer, each component's demands are summed over stretches of {length:.3g} {data.time_unit}.")
    return replace(
        data._with_windows(kept),
        window_start=mean_age[order],
        window_end=mean_age[order],
        window_count=np.bincount(index, data.window_count).astype(np.intp)[order],
        window_demands=demands.astype(np.intp)[order],
    )
