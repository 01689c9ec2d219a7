"""The parametric bootstrap given the counts: records with new ages of failure, drawn and refitted in bulk."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.checks.common import in_chunks
from bayes_hazard.forms.parameter import SCAN_STEPS, SEARCH_LIMIT
from bayes_hazard.model.maximise import is_as_high, maximise
from bayes_hazard.model.shape_likelihood import ShapeLikelihood

_CELLS_AT_ONCE = 100_000
# With more failures than this, a scan uses the mean ages of this many runs of neighbouring failures.
_MOST_SCANNED = 200


class Redrawn(NamedTuple):
    """Each failure's window and age, with shape (copies, failures). Failures are in the order of their components.

    A failure in a counted window has an age too, which no statistic may use.
    """

    window: Ints
    age: Floats


def redrawn(conditional: ShapeLikelihood, beta: Floats, times: int, seed: int) -> Iterator[Redrawn]:
    """Draw `times` copies of the records at this β, in batches. Windows, counts and replacements stay the same."""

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
        yield Redrawn(window, in_chunks(age_at, window.ravel(), 1 - for_age.ravel()).reshape(window.shape))


def failure_components(conditional: ShapeLikelihood) -> Ints:
    return np.repeat(np.arange(len(conditional.counts)), conditional.counts)


def likelihood_of(conditional: ShapeLikelihood, window: Ints, age: Floats) -> ShapeLikelihood:
    """The conditional likelihood of one copy."""
    data = conditional.data
    counted, kept = data.window_counted[window], data.is_replacement
    windows, ages = np.r_[window[~counted], data.failure_window[kept]], np.r_[age[~counted], data.failure_age[kept]]
    order, count = np.lexsort((ages, windows)), np.bincount(window[counted], minlength=len(data.window_start))
    ties = (
        None if data.failure_count is None else np.r_[np.ones((~counted).sum(), int), data.failure_count[kept]][order]
    )
    copy = data._with_failures(windows[order], ages[order], ties, window_count=count)
    return ShapeLikelihood.conditional(conditional.form, copy)


class Refitter:
    """The conditional MLE of β for each of many redrawn copies of exactly timed records, found for all at once.

    The copies share their windows and counts, so they differ only in the sum of log h over their failures.
    """

    def __init__(self, conditional: ShapeLikelihood, drawn_at: Floats) -> None:
        self.likelihood, self.form, self.drawn_at = conditional, conditional.form, drawn_at

    def estimates(self, copies: Redrawn, ordered: Floats) -> Floats:
        """Each copy's `Maximum.near`, with shape (k, copies). `ordered` has each copy's ages, sorted."""
        found = np.full((len(self.form.axes), len(ordered)), np.nan)
        if len(found) == 1:
            (axis,) = self.form.axes
            with np.errstate(all="ignore"):
                start = np.full(len(ordered), axis.step_of(self.drawn_at[0]))
                found[0] = axis.searched(self._peaks(ordered, start if self.form.log_linear else self._scan(ordered)))
        # The copies whose peak is unclear get the whole search.
        for row in np.flatnonzero(np.isnan(found).any(axis=0)):
            found[:, row] = maximise(likelihood_of(self.likelihood, copies.window[row], copies.age[row])).near
        return found

    def _peaks(self, ages: Floats, start: Floats) -> Floats:
        """The steps of the peaks that the secant method finds near `start`, or NaN.

        A start at an end of the range stays there, if the likelihood still rises towards that end.
        """
        (axis,), likelihood = self.form.axes, self.likelihood
        fixed = self.form.gradient(ages, None).sum(axis=1) if self.form.log_linear else None

        def score(steps: Floats, rows: Ints) -> Floats:
            beta = axis.searched(steps)[None, :, None]
            own = self.form.gradient(ages[rows], beta).sum(axis=1) if fixed is None else fixed[rows]
            return np.asarray(own[:, 0] - likelihood.exposure_gradient(beta)[..., 0] @ likelihood.counts)

        rows, previous = np.arange(len(start)), start
        previous_score, at_end = score(start, rows), np.abs(start) == SEARCH_LIMIT
        peaks = np.where(at_end & (previous_score * start > 0), start, np.nan)
        steps, going = start + 0.01 * np.sign(previous_score), ~at_end & ~np.isnan(start)
        for _ in range(25):
            rows, steps, previous, previous_score = rows[going], steps[going], previous[going], previous_score[going]
            if not len(rows):
                break
            slope = ((now := score(steps, rows)) - previous_score) / (steps - previous)
            move = np.clip(-now / slope, -1, 1)
            arrived = (slope < 0) & (np.abs(move) < 1e-7)
            peaks[rows[arrived]] = (steps + move)[arrived]
            previous, previous_score, steps = steps, now, steps + move
            going = (slope < 0) & ~arrived & (np.abs(steps) < SEARCH_LIMIT)
        return peaks

    @cached_property
    def _exposure_terms(self) -> Floats:
        """Σ N·log V at each step of the scan."""
        each, betas = self.likelihood, self.form.axes[0].searched(SCAN_STEPS)
        return each.at_each(lambda beta: each.log_exposure(beta) @ each.counts, betas[None])

    def _scan(self, ordered: Floats) -> Floats:
        """The step of each copy's highest point, for a likelihood that can have several peaks or none."""
        size, betas = ordered.shape[1], self.form.axes[0].searched(SCAN_STEPS)
        # The runs are shortest at the ends, where log h can bend sharply.
        edges = np.unique((size * (1 - np.cos(np.linspace(0, np.pi, _MOST_SCANNED))) / 2).round().astype(int))
        means = np.add.reduceat(ordered, edges[:-1], axis=1) / np.diff(edges)
        log_h = self.form.log_h(means[:, None, :], [betas[:, None]])
        values = log_h @ np.diff(edges).astype(float) - self._exposure_terms
        at_low, at_high = (is_as_high(values[:, end], values.max(axis=1)) for end in (0, -1))
        unclear = ~np.isfinite(values).all(axis=1) | (at_low & at_high)
        highest = SCAN_STEPS[values.argmax(axis=1)]
        return np.select([unclear, at_low, at_high], [np.nan, -SEARCH_LIMIT, SEARCH_LIMIT], highest)
