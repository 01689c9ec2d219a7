"""The records as ArviZ needs them. One observation is one component's whole record."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Form
from bayes_hazard.options import Bools, Floats, Ints

# From the numbers of some draws to each window's β (k, draws, windows or 1) and log λ₀ (draws, windows or 1).
AtWindows = Callable[[Ints], tuple[Floats, Floats]]

_CELLS_AT_ONCE = 2_000_000
_MOST_EXPECTED = 1e15


def batches(data: FailureData, rows: Ints) -> Iterator[Ints]:
    size = max(1, _CELLS_AT_ONCE // (len(data.window_start) + len(data.failure_age)))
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


def first_windows(data: FailureData) -> Ints:
    return np.flatnonzero(np.diff(data.window_component, prepend=-1))


def replicated_counts(
    form: Form, data: FailureData, at_windows: AtWindows, rows: Ints, rng: np.random.Generator
) -> Ints:
    """Each component's failures over the same windows, with shape (draws, components)."""
    means = (
        np.logaddexp.reduceat(log_expected(form, data, *at_windows(part)), first_windows(data), axis=1)
        for part in batches(data, rows)
    )
    return np.concatenate([poisson(log_mean, rng) for log_mean in means])


def informative_components(data: FailureData, likelihood: str) -> Bools:
    """Given its count, a component with no free failure, or with one counted interval, has probability 1."""
    if likelihood == "full":
        return np.ones(data.n_components, dtype=bool)
    first = first_windows(data)
    has_contrast = (np.bincount(data.window_component) > 1) | ~data.window_counted[first]
    return has_contrast & (np.add.reduceat(data.window_failures, first) > data.failure_censored)


def pointwise_log_likelihood(
    form: Form, data: FailureData, likelihood: str, at_windows: AtWindows, rows: Ints
) -> Floats:
    """Each informative component's part of eq. 4 or 5, with shape (draws, components)."""
    first, conditional = first_windows(data), likelihood == "conditional"
    used = ~(data.is_replacement & conditional)
    ages, window = data.failure_age[used], data.failure_window[used]
    counts = np.add.reduceat(data.window_failures, first) - (data.failure_censored & conditional)
    edges = np.searchsorted(data.window_component[window], np.arange(data.n_components + 1))
    parts = []
    for part in batches(data, rows):
        beta, log_lambda0 = at_windows(part)
        log_mean = log_expected(form, data, beta, log_lambda0)
        log_rate = log_lambda0 + np.log(data.window_weight)
        at_failures = log_rate[:, window] + form.log_h(ages, beta[..., window] if beta.shape[-1] > 1 else beta)
        timed = np.diff(np.pad(np.cumsum(at_failures, axis=1), ((0, 0), (1, 0)))[:, edges])
        counted = np.add.reduceat(data.window_count * log_mean - special.gammaln(data.window_count + 1), first, axis=1)
        total = np.logaddexp.reduceat(log_mean, first, axis=1)
        rest = special.gammaln(counts + 1) - counts * total if conditional else -np.exp(total)
        parts.append((timed + counted + rest)[:, informative_components(data, likelihood)])
    return np.concatenate(parts)
