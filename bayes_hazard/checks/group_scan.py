"""The conditional MLE of β and its interval for every group, and for the rest without it, in linear time.

One pass over the records gives every group's score at one β, and the rest's is the total less that. So all groups
share one coarse scan of β. Each root is then found in its cell of the scan, on an interpolating polynomial.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.forms.parameter import SEARCH_LIMIT
from bayes_hazard.model.maximise import is_as_high
from bayes_hazard.model.shape_likelihood import ShapeLikelihood, failure_shares

_STEPS = np.linspace(-SEARCH_LIMIT, SEARCH_LIMIT, 81)
_NODES = -np.cos(np.linspace(0, np.pi, 9))


class Scores(NamedTuple):
    """Each group's score and information, and if it has one failure that failure's F(t; β)."""

    score: Floats
    information: Floats
    share: Floats

    def of_rest(self) -> Scores:
        return Scores(self.score.sum() - self.score, self.information.sum() - self.information, self.share * np.nan)


class GroupMLEs(NamedTuple):
    """The conditional MLE of β for each group.

    Attributes
    ----------
    step : where it lies in the axis's search. The likelihood can be evaluated there, even for an infinite MLE.
    beta : the MLE as it is reported.
    at_peak : the scores and the information there.
    """

    step: Floats
    beta: Floats
    at_peak: Scores

    @property
    def interior(self) -> Bools:
        return np.abs(self.step) < SEARCH_LIMIT


class GroupScan:
    def __init__(self, conditional: ShapeLikelihood, component_group: Ints) -> None:
        self.likelihood, self.group, (self.axis,) = conditional, component_group, conditional.axes
        self.counts = self._sums(conditional.counts).astype(int)
        self.single = (self.counts == 1) & (not conditional.data.has_counts)

    def _sums(self, by_component: Floats | Ints) -> Floats:
        return np.bincount(self.group, by_component).astype(float)

    def scores(self, step: float) -> Scores:
        beta, share = [self.axis.searched(step)], np.zeros(len(self.counts))
        with np.errstate(all="ignore"):
            score, information = self.likelihood.stratum_scores(beta)
        if self.single.any():
            singles = self._singles.likelihood
            groups = np.flatnonzero(self.single)[self._singles.group[singles.failure_stratum]]
            share[groups] = failure_shares(singles, beta)
        return Scores(self._sums(score[:, 0]), self._sums(information[:, 0, 0]), share)

    def _of(self, groups: Ints) -> GroupScan:
        """The scan of these groups' records alone. They are numbered anew, in order."""
        chosen, data = np.isin(self.group, groups), self.likelihood.data
        if chosen.all():
            return self
        part = ShapeLikelihood.conditional(self.likelihood.form, data._with_windows(chosen[data.window_component]))
        return GroupScan(part, np.searchsorted(groups, self.group[chosen]))

    @cached_property
    def _singles(self) -> GroupScan:
        return self._of(np.flatnonzero(self.single))

    @cached_property
    def _values(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([self._sums(self.likelihood.stratum_values([self.axis.searched(at)])) for at in _STEPS])

    @cached_property
    def _scan(self) -> list[Scores]:
        return [self.scores(step) for step in _STEPS]

    def estimates(self, of_rest: bool) -> GroupMLEs:
        with np.errstate(invalid="ignore"):
            values = self._values.sum(axis=1, keepdims=True) - self._values if of_rest else self._values
        values = np.where(values < np.inf, values, -np.inf)
        best, peak, groups = values.argmax(axis=0), values.max(axis=0), np.arange(len(self.counts))
        finite = np.isfinite(values)
        outermost = finite.argmax(axis=0), len(_STEPS) - 1 - finite[::-1].argmax(axis=0)
        low, high = (is_as_high(values[end, groups], peak) for end in outermost)
        rising = np.array([(each.of_rest() if of_rest else each).score for each in self._scan])[best, groups] > 0
        cell = np.where(low | high, -1, np.where(rising, best, best - 1))
        step, at_peak = self._roots(cell, of_rest, lambda scores, _: -scores.score, _STEPS[cell], _STEPS[cell + 1])
        at_ends = [low & high, low, high]
        beta = np.select(at_ends, [np.nan, self.axis.lower, self.axis.upper], self.axis.searched(step))
        return GroupMLEs(np.select(at_ends, [np.nan, -SEARCH_LIMIT, SEARCH_LIMIT], step), beta, at_peak)

    def limit(self, own: GroupMLEs, level: float, side: int) -> Floats:
        """One end of each group's score interval; with one failure, of its exact interval."""
        critical, everyone = special.ndtri((1 + level) / 2), np.arange(len(self.counts))

        def excess(scores: Scores, groups: Ints) -> Floats:
            with np.errstate(all="ignore"):
                exact = side * ((1 - side * level) / 2 - scores.share)
                by_score = -side * scores.score / np.sqrt(scores.information) - critical
            return np.where(self.single[groups], exact, by_score)

        beyond = side * (_STEPS[:, None] - own.step) > 0
        rejected = (beyond & (np.array([excess(scores, everyone) for scores in self._scan]) > 0))[::side]
        found, first = rejected.any(axis=0), np.arange(len(_STEPS))[::side][rejected.argmax(axis=0)]
        cell = np.where(found, first - (side > 0), -1)
        inside = side * np.maximum(side * own.step, side * _STEPS[first] - 0.5)
        step, _ = self._roots(cell, False, excess, inside, _STEPS[first])
        return np.where(np.isnan(own.step), np.nan, np.where(found, self.axis.searched(step), self.axis.end(side)))

    def shares_at(self, steps: Floats) -> Floats:
        """Each group's F(t; β) at its own value of β."""
        wanted = self.single & ~np.isnan(steps)
        cell = np.where(wanted, np.clip(np.searchsorted(_STEPS, np.nan_to_num(steps)) - 1, 0, len(_STEPS) - 2), -1)
        return np.clip(self._roots(cell, False, lambda scores, _: scores.share, steps, steps)[1].share, 0, 1)

    def _samples(self, groups: Ints, steps: Floats, of_rest: bool) -> Floats:
        """With shape (steps, 3, groups). A group's own scores need only its own records."""
        if not of_rest:
            part = self._of(groups)
            return np.array([part.scores(step) for step in steps])
        return np.array([np.array(self.scores(step).of_rest())[:, groups] for step in steps])

    def _roots(
        self, cell: Ints, of_rest: bool, excess: Callable[[Scores, Ints], Floats], inside: Floats, outside: Floats
    ) -> tuple[Floats, Scores]:
        """Where `excess` turns positive between two points in each group's cell (−1 for none), and the scores there."""
        roots, at_roots = np.full(len(cell), np.nan), np.full((3, len(cell)), np.nan)
        for index in np.unique(cell[cell >= 0]):
            groups, middle, half = np.flatnonzero(cell == index), _STEPS[index : index + 2].mean(), 0.25
            samples = self._samples(groups, middle + half * _NODES, of_rest)
            terms = np.tensordot(np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)), samples, 1)
            low, high = (inside[groups] - middle) / half, (outside[groups] - middle) / half
            for _ in range(44):
                point = (low + high) / 2
                at_roots[:, groups] = there = chebyshev.chebval(point, terms, tensor=False)
                crossed = excess(Scores(*there), groups) > 0
                low, high = np.where(crossed, low, point), np.where(crossed, point, high)
            roots[groups] = middle + half * point
        return roots, Scores(*at_roots)
