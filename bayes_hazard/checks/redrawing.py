"""Records with the same windows, counts by component and replacements, but new ages, drawn many at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.checks.common import in_stretches
from bayes_hazard.model.shape_likelihood import ShapeLikelihood

_CELLS_AT_ONCE = 100_000


class Redrawn(NamedTuple):
    """Each failure's window and age, with shape (copies, failures). Failures are in the order of their components.

    A failure in a counted window has an age too, which no statistic may use.
    """

    window: Ints
    age: Floats


def redrawn(conditional: ShapeLikelihood, beta: Floats, times: int, seed: int) -> Iterator[Redrawn]:
    def age_at(window: Ints, share: Floats) -> Floats:
        return conditional.form.age_at_share(conditional.start[window], conditional.end[window], share, beta)

    rng, component = np.random.default_rng(seed), failure_components(conditional)
    first, stop = (np.searchsorted(conditional.stratum, component, side) for side in ("left", "right"))
    # Each component's shares sum to 1, so component c's windows fill the stretch from c to c + 1.
    edges, has_choice = np.cumsum(conditional.window_shares(beta)), (stop - first > 1).any()
    size = max(1, _CELLS_AT_ONCE // (len(component) + len(edges)))
    for done in range(0, times, size):
        for_window, for_age = rng.random((min(size, times - done), 2, len(component))).swapaxes(0, 1)
        window = np.broadcast_to(first, for_age.shape)
        if has_choice:
            window = np.clip(np.searchsorted(edges, component + for_window), first, stop - 1)
        yield Redrawn(window, in_stretches(age_at, window.ravel(), 1 - for_age.ravel()).reshape(window.shape))


def failure_components(conditional: ShapeLikelihood) -> Ints:
    return np.repeat(np.arange(len(conditional.counts)), conditional.counts)


def likelihood_of(conditional: ShapeLikelihood, window: Ints, age: Floats) -> ShapeLikelihood:
    """The conditional likelihood of one copy."""
    data = conditional.data
    counted, kept = data.window_counted[window], data.is_replacement
    windows, ages = np.r_[window[~counted], data.failure_window[kept]], np.r_[age[~counted], data.failure_age[kept]]
    order, count = np.lexsort((ages, windows)), np.bincount(window[counted], minlength=len(data.window_start))
    copy = replace(data, failure_window=windows[order], failure_age=ages[order], window_count=count)
    return ShapeLikelihood.conditional(conditional.form, copy)
