"""A regression that takes milliseconds, to say where the full model should look. No result is quoted from it.

Each component's record is cut into a few periods. Their counts are Poisson, with a gamma frailty for the component.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse, special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.data.uncertain import typical_reading
from bayes_hazard.model.columns import Columns, dense, indicators
from bayes_hazard.model.dates import date_range
from bayes_hazard.model.pieces import cut_windows
from bayes_hazard.model.terms.base import LOG_RATE, DateTerm

if TYPE_CHECKING:
    from bayes_hazard.model.description import Model

_PERIODS, _MOST_ROUNDS, _MOST_COLUMNS = 4, 12, 300
# The prior sds of the level, and of the Legendre polynomials in age; of the trend over all dates; and of other effects.
_AGE_SDS, _TREND_SD, _COVARIATE_SD, EFFECT_SD = np.array([10, 2, 0.45, 0.2, 0.1]), 0.55, 2.5, 0.7
_SPREADS = np.geomspace(0.05, 3, 16)


class Score(NamedTuple):
    """The slope and the information of the log likelihood in some further effects, with all others free to follow."""

    slope: Floats
    information: Floats

    def log_bayes_factor(self, sd: float) -> float:
        """For independent normal effects with this sd, against none."""
        precision = sd**2 * self.information + np.eye(len(self.slope))
        return float(sd**2 * self.slope @ np.linalg.solve(precision, self.slope) - np.linalg.slogdet(precision)[1]) / 2


class RoughFit:
    """A model's age, trend, covariates, groups and labels, with any `further` columns of its windows as covariates."""

    def __init__(self, model: Model, further: Sequence[Floats] = ()) -> None:
        data, (first, last) = typical_reading(model.weighted_records), date_range(model.records)
        pieces = cut_windows(data, edges := np.linspace(first, last, _PERIODS + 1))
        dates, exposure = np.asarray(np.mean(pieces.dates, axis=0)), pieces.data.window_exposure + 1e-300
        heads, row = alike_rows(pieces.data.window_component, np.searchsorted(edges[1:-1], dates))
        self._exposure, self._failures = np.bincount(row, exposure), np.bincount(row, pieces.data.window_failures)
        shares = indicators(row, len(heads), exposure / self._exposure[row]).T
        self._mean_over_windows = sparse.csr_array(shares @ indicators(pieces.window, len(data.window_start)))
        self._component = pieces.data.window_component[heads]
        self._of_components = sparse.csr_array(indicators(self._component, data.n_components).T)
        self.counts = self._of_components @ self._failures

        youngest, oldest = data.age_range
        self._age = (shares @ pieces.data._middle_ages - data.mid_age) / (oldest - youngest or 1)
        in_range = 2 * (self._age + (data.mid_age - youngest) / (oldest - youngest or 1)) - 1
        of_age = np.polynomial.legendre.legvander(in_range, 4 * model.form.changes_with_age)
        blocks: list[Columns] = [of_age * _AGE_SDS[: of_age.shape[1]]]
        if "calendar" in model.terms:
            blocks.append(_TREND_SD * (shares @ dates - last)[:, None] / (last - first))
        blocks += [self._mean_over_windows @ each for each in _other_columns(model, further)]
        self._x = sparse.hstack([sparse.csr_array(each) for each in blocks], format="csr")
        self._fit()

    @property
    def expected(self) -> Floats:
        """The failures that each component would have with an average frailty."""
        return np.asarray(self._of_components @ self._means)

    def _fit(self) -> None:
        """Fisher's scoring. The columns are scaled so that all coefficients are standard normal."""
        coefficients = np.zeros(self._x.shape[1])
        self._means = plain = self._exposure * (self._failures.sum() + 0.5) / self._exposure.sum()
        for _ in range(_MOST_ROUNDS):
            self._shape = self._likeliest_shape()
            slope, precision = self._residuals @ self._x, self._product(self._x, self._x) + np.eye(len(coefficients))
            step = np.linalg.solve(precision, slope - coefficients)
            largest = np.abs(self._x @ step).max()
            coefficients += step / max(largest / 2, 1)
            self._means = plain * np.exp(self._x @ coefficients)
            if largest < 0.02:
                break

    def _likeliest_shape(self) -> float:
        counts, expected, number, _ = distinct_counts(self.counts, self.expected)
        heights = log_negative_binomial(counts, expected, _SPREADS[:, None] ** -2) @ number
        return float(np.exp(special.softmax(heights) @ np.log(_SPREADS)) ** -2)

    @property
    def _residuals(self) -> Floats:
        frailties = (self._shape + self.counts) / (self._shape + self.expected)
        return np.asarray(self._failures - frailties[self._component] * self._means)

    def _product(self, left: Columns, right: Columns) -> Floats:
        """The information between two sets of columns, less what the frailties absorb."""
        means, absorbed = sparse.diags_array(self._means), sparse.diags_array(1 / (self._shape + self.expected))
        by_component = self._of_components @ means
        return dense(left.T @ (means @ right) - (by_component @ left).T @ (absorbed @ (by_component @ right)))

    @cached_property
    def _covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self._product(self._x, self._x) + np.eye(self._x.shape[1])))

    def score(self, columns: Columns, times_age: bool = False) -> Score:
        """`columns` has a row for each window. With `times_age`, the effects are slopes over the range of ages."""
        added = sparse.csr_array(self._mean_over_windows @ columns)
        added = sparse.diags_array(self._age) @ added if times_age else added
        shared = self._product(self._x, added)
        return Score(self._residuals @ added, self._product(added, added) - shared.T @ self._covariance @ shared)


def _other_columns(model: Model, further: Sequence[Floats]) -> list[Columns]:
    """Each is scaled by the prior sd of its coefficient. A label with very many values is left to the frailty."""
    whole, covariates = cut_windows(model.records), model.design.covariates
    fixed = np.column_stack([covariates.matrix, *further])
    fixed = _COVARIATE_SD * (fixed - fixed.mean(axis=0)) / np.maximum(fixed.std(axis=0), 1e-300)
    shrunk = [indicators(level.window_group, len(level.keys)) for level in model.grouping.named_levels]
    for term in model.design.further:
        if not isinstance(term, DateTerm):
            shrunk.append(sparse.csr_array(term.columns(whole.window, *whole.dates))[:, term.acts_on == LOG_RATE])
    return [fixed, *(EFFECT_SD * each for each in shrunk if each.shape[1] <= _MOST_COLUMNS)]


def distinct_counts(counts: Floats, expected: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """The different pairs of a count and what was expected, to 2%; how often each occurs; and each one's pair."""
    expected = np.maximum(expected, 1e-12)
    first, pair = alike_rows(counts, np.round(25 * np.log(expected)))
    number = np.bincount(pair).astype(float)
    return counts[first], np.bincount(pair, expected) / number, number, pair


def log_negative_binomial(counts: Floats, mean: Floats, shape: Floats | float) -> Floats:
    """Without the factorial of the count, which is the same under every model."""
    of_shape = special.gammaln(shape + counts) - special.gammaln(shape)
    return np.asarray(of_shape + counts * np.log(mean / (shape + mean)) - shape * np.log1p(mean / shape))
