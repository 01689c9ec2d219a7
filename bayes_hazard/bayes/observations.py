"""The records as ArviZ needs them. One observation is one component's whole record."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Form, LogLinearForm

# From the numbers of some draws to each window's β (k, draws, windows or 1) and log λ₀ (draws, windows or 1).
AtWindows = Callable[[Ints], tuple[Floats, Floats]]

_CELLS_AT_ONCE = 200_000
_MOST_EXPECTED = 1e15


def batches(rows: Ints, width: int) -> Iterator[Ints]:
    """The draws a few at a time, so that arrays with `width` values for each stay small."""
    size = max(1, _CELLS_AT_ONCE // max(width, 1))
    return (rows[first : first + size] for first in range(0, len(rows), size))


def log_expected(form: Form, data: FailureData, beta: Floats, log_lambda0: Floats) -> Floats:
    """The log of each window's expected number of failures. `data` has any offset in its weights."""
    with np.errstate(all="ignore"):
        return np.asarray(
            log_lambda0 + np.log(data.window_weight) + form.log_integral(data.window_start, data.window_end, beta)
        )


def poisson(log_mean: Floats, rng: np.random.Generator) -> Ints:
    """A vague prior can expect more failures than an integer holds."""
    return rng.poisson(np.exp(np.minimum(np.nan_to_num(log_mean, nan=np.inf), np.log(_MOST_EXPECTED))))


def replicated_counts(
    form: Form, data: FailureData, at_windows: AtWindows, rows: Ints, rng: np.random.Generator
) -> Ints:
    """Each component's failures over the same windows, with shape (draws, components)."""
    first, counts = data._first_windows, np.empty((len(rows), data.n_components), dtype=np.int64)
    for part in batches(np.arange(len(rows)), len(data.window_start)):
        counts[part] = poisson(_log_totals(log_expected(form, data, *at_windows(rows[part])), first), rng)
    return counts


def _log_totals(log_mean: Floats, first: Ints) -> Floats:
    return log_mean if len(first) == log_mean.shape[1] else np.logaddexp.reduceat(log_mean, first, axis=1)


def informative_components(data: FailureData, likelihood: str) -> Bools:
    """Given its count, a component with no free failure, or with one counted interval, has probability 1."""
    if likelihood == "full":
        return np.ones(data.n_components, dtype=bool)
    first = data._first_windows
    has_contrast = (np.bincount(data.window_component) > 1) | ~data.window_counted[first]
    return has_contrast & (np.add.reduceat(data.window_failures, first) > data.failure_censored)


def pointwise_log_likelihood(
    form: Form, data: FailureData, likelihood: str, at_windows: AtWindows, rows: Ints
) -> Floats:
    """Each informative component's part of eq. 4 or 5, with shape (draws, components)."""
    first, conditional = data._first_windows, likelihood == "conditional"
    used = ~(data.is_replacement & conditional)
    ages, window = data.failure_age[used], data.failure_window[used]
    counts = np.add.reduceat(data.window_failures, first) - (data.failure_censored & conditional)
    informative, log_weight = informative_components(data, likelihood), np.log(data.window_weight)
    timed = np.bincount(window, minlength=len(log_weight))
    failed, counted = np.flatnonzero(timed), np.flatnonzero(data.window_count)
    first_failures = np.searchsorted(window, failed)
    constant = conditional * special.gammaln(counts + 1) - np.add.reduceat(
        special.gammaln(data.window_count + 1), first
    )
    # With log h linear in β, a window's failures enter only through the sum of their clock readings.
    clocks = np.add.reduceat(form.clock(ages), first_failures) if isinstance(form, LogLinearForm) else None
    values = np.empty((len(rows), informative.sum()))
    for part in batches(np.arange(len(rows)), len(log_weight) + len(ages) * (clocks is None)):
        beta, log_lambda0 = at_windows(rows[part])
        log_mean, by_window = log_expected(form, data, beta, log_lambda0), timed * (log_lambda0 + log_weight)
        if clocks is None:
            log_h = np.broadcast_to(form.log_h(ages, of_windows(beta, window)), (len(part), len(ages)))
            by_window[:, failed] += np.add.reduceat(log_h, first_failures, axis=1)
        else:
            by_window[:, failed] += of_windows(beta, failed)[0] * clocks
        by_window[:, counted] += data.window_count[counted] * log_mean[:, counted]
        total = _log_totals(log_mean, first)
        rest = constant - (counts * total if conditional else np.exp(total))
        values[part] = (np.add.reduceat(by_window, first, axis=1) + rest)[:, informative]
    return values


def of_windows(values: Floats, windows: Ints) -> Floats:
    """These windows' part of what `AtWindows` gives. A value common to all stays single."""
    return values[..., windows] if values.shape[-1] > 1 else values
