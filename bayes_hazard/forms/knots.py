"""The ages at which a flexible form's pieces meet."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.options import check_ages

_MOST_KNOTS, _MOST_PIECES = 30, 8


def check_knots(knots: ArrayLike, age_range: tuple[float, float]) -> Floats:
    ages, (youngest, oldest) = check_ages(knots, "knots"), age_range
    if (np.diff(ages) <= 0).any() or len(ages) > _MOST_KNOTS:
        raise InputError(f"knots must be at most {_MOST_KNOTS} ages, in rising order.")
    if (outside := (ages <= youngest) | (ages >= oldest)).any():
        raise InputError(
            f"The knot {ages[outside][0]:g} is not between the ages observed, {youngest:g} and {oldest:g}."
        )
    return ages


def knots_between_failures(data: FailureData) -> Floats:
    """For n failures, ∛n pieces that each have about as many. No knot cuts an interval of counts."""
    counted = np.flatnonzero(data.window_count)
    ages = np.r_[data.failure_age, (data.window_start + data.window_end)[counted] / 2]
    ages, index = np.unique(ages, return_inverse=True)
    if len(ages) < 2:
        raise NotApplicableError("Choosing knots needs failures at two ages or more. Give them with knots= (--knots).")
    shares = np.cumsum(np.bincount(index, np.r_[data._multiplicity, data.window_count[counted]]))[:-1] / data.n_failures
    pieces = int(np.clip(round(data.n_failures ** (1 / 3)), 2, _MOST_PIECES))
    last = np.unique([np.abs(shares - piece / pieces).argmin() for piece in range(1, pieces)])
    knots = (ages[last] + ages[last + 1]) / 2
    if not data.has_counts or (data.window_start == data.window_end).all():
        return np.asarray(knots)
    edges = np.unique(np.r_[data.window_start[data.window_counted], data.window_end[data.window_counted]])
    edges = edges[(data.age_range[0] < edges) & (edges < data.age_range[1])]
    return np.unique(edges[np.abs(edges[:, None] - knots).argmin(axis=0)] if len(edges) else knots)
