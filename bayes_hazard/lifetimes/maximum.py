"""Where a lifetime likelihood is greatest, or that it has no maximum."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.forms.parameter import SEARCH_LIMIT
from bayes_hazard.frequentist.maximise import FLAT, Status
from bayes_hazard.lifetimes.model import Model

# Beyond this z, a parameter that the likelihood has stopped responding to has run to an end of its range.
_FAR = 5.0


@dataclass(frozen=True)
class Peak:
    """`z` is the maximum, or a point towards it that can be evaluated. `values` are as reported, perhaps infinite.

    `spread` takes standard normal vectors to errors in z. It has no columns if there is no normal approximation.
    `has_limit` says that z gives the distribution that the likelihood tends to. `is_local` says that it rises higher
    still, without end, somewhere else.
    """

    z: Floats
    values: Floats
    status: Status
    log_likelihood: float
    spread: Floats
    has_limit: bool
    is_local: bool = False


class _Summit(NamedTuple):
    z: Floats
    value: float
    gradient: Floats
    information: Floats

    @property
    def rising(self) -> bool:
        """Whether the climb was stopped by the range of numbers, and not by the likelihood."""
        if not np.isfinite(self.information).all():
            return True
        curvature, directions = np.linalg.eigh(self.information)
        with np.errstate(all="ignore"):
            return not np.sum((self.gradient @ directions) ** 2 / np.maximum(curvature, FLAT)) <= 1e-3


def find_peak(model: Model, start: Floats | None = None) -> Peak:
    """Climb from several points, unless `start` leads to an ordinary maximum."""
    k, size, data = len(model.form.axes), len(model.axes), model.data
    nothing = np.zeros((size, 0))
    if not data.n_failures:
        values = np.zeros(1) if size == 1 else np.full(size, np.nan)
        return Peak(np.zeros(size), values, "on a bound" if size == 1 else "not estimable", 0.0, nothing, False)
    if model.family.concentrates and data.failure_age.min() == data.age_range[1]:
        return Peak(np.zeros(size), np.full(size, np.nan), "infinite", math.inf, nothing, False)
    if start is not None and (peak := _classify(model, _climb(model, start))).status == "interior":
        return peak
    summits = sorted((_climb(model, z) for z in _starts(model)), key=lambda summit: -summit.value)
    # A Makeham likelihood always has a spike at the last age, if that is a failure. A peak beside the spike counts
    # if it is as high as the exponential's, which each family of three parameters contains.
    floor = data.n_failures * (math.log(data.n_failures / data.exposure) - 1) - 1e-3
    best = next((each for each in summits if k > 2 and each.value > floor and not each.rising), summits[0])
    return _classify(model, best, bool(summits[0].value > best.value + 1e-3))


def _starts(model: Model) -> Floats:
    """The typical point and a step along each axis. Three parameters can have several peaks, so a grid adds more."""
    k, size, has_level = len(model.form.axes), len(model.axes), model.level_age is not None
    moves = 2.5 * np.eye(size)[int(has_level) : k]
    starts = [np.zeros(size), *moves, *-moves]
    if np.abs(rescaled := _at_oldest(model)).max() > 2.5:
        starts.append(rescaled)
    if k > 2:
        first = np.linspace(-45, 3, 25) if has_level else np.linspace(-6, 6, 13)
        for seconds in np.linspace(-3.75, 3.75, 16).reshape(4, 4):
            grid = np.array(list(itertools.product(first, seconds, (-3, -0.3, 3), *[[0]] * (size - k))))
            starts.append(grid[model.log_likelihood(grid.T).argmax()])
    return np.array(starts)


def _at_oldest(model: Model) -> Floats:
    """The z whose unit of time is the oldest age. After early failures, the typical point overflows there."""
    log_ratio = math.log(model.data.age_range[1]) - np.log(model.data.failure_age).mean()
    powers = [axis.time_power * bool(i) for i, axis in enumerate(model.axes)]
    return np.asarray(np.array(powers) * log_ratio * (not model.family.has_threshold))


def _farthest(model: Model) -> Floats:
    return np.array([SEARCH_LIMIT if axis.n_bounds else 200 for axis in model.axes]) + np.abs(_at_oldest(model))


@np.errstate(all="ignore")
def _climb(model: Model, z: Floats) -> _Summit:
    """Newton's method, with differences taken in standard errors and all step lengths tried at once.

    That follows a long, narrow ridge to its end, which telling a peak from a plateau needs.
    """
    limits = np.array([[-1], [1]]) * _farthest(model)
    basis, lengths = 1e-2 * np.eye(len(z)), np.r_[0, 2.0 ** np.arange(2, -12, -1)]
    for count in range(200):
        summit = _derivatives(model, z, basis)
        if not np.isfinite(summit.information).all():
            break
        curvature, directions = np.linalg.eigh(summit.information)
        basis = directions / np.sqrt(np.maximum(np.abs(curvature), 0.1))
        step = directions @ (summit.gradient @ directions / np.maximum(np.abs(curvature), 1e-8))
        trials = np.clip(z + lengths[:, None] * step / max(np.abs(step).max(), 1), *limits)
        values = model.log_likelihood(trials.T)
        z = trials[values.argmax()]
        if count and values.max() - values[0] < 1e-10:
            return summit._replace(z=z, value=float(values.max()))
    return summit


def _derivatives(model: Model, z: Floats, basis: Floats) -> _Summit:
    size, steps = len(z), 0.005 * basis.T
    pairs = list(itertools.combinations(range(size), 2))
    moves = np.vstack([steps, 2 * steps, *(steps[i] + steps[j] for i, j in pairs)])
    middle, *others = model.log_likelihood(np.vstack([z, z + moves, z - moves]).T)
    with np.errstate(invalid="ignore"):
        ahead, behind = np.reshape(others, (2, -1)) - middle
        slopes, bends = ahead - behind, -(ahead + behind)
        information = np.diag(bends[:size])
        for (i, j), bend in zip(pairs, bends[2 * size :], strict=True):
            information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
        back = np.linalg.inv(steps)
        return _Summit(
            z, middle, back @ (8 * slopes[:size] - slopes[size : 2 * size]) / 12, back @ information @ back.T
        )


def _classify(model: Model, summit: _Summit, is_local: bool = False) -> Peak:
    z, size = summit.z, len(summit.z)
    values, nothing = model.reported(z), np.zeros((size, 0))
    # A first parameter that underflows stops a climb as a peak would.
    if (summit.rising and not model.family.has_threshold) or (model.level_age and model.theta(z)[0] < 1e-300):
        return Peak(z, np.full(size, np.nan), "infinite", math.nan, nothing, False)
    flat = _flat(model, summit)
    if not flat.any():
        return Peak(z, values, "interior", summit.value, _spread(summit, ~flat), True, is_local)

    axes, k = (*model.form.axes, *model.design.axes), len(model.form.axes)
    reach = [
        axis.coordinate(value) - axis.coordinate(typical)
        for axis, value, typical in zip(axes, model.theta(z), model.theta(0 * z), strict=True)
    ]
    ends = [axis.end(far) if abs(far) > _FAR else np.nan for axis, far in zip(axes, reach, strict=True)]
    values = np.where(flat, ends, values)
    if flat[k:].any():
        # The baseline moves with a coefficient that has run away.
        values[:k] = np.nan
    unknown = np.isnan(values[k:] if flat[k:].any() else values).any()
    status: Status = "not estimable" if unknown else "infinite" if np.isinf(values).any() else "on a bound"
    spread = _spread(summit, ~flat) if model.family.has_threshold and status == "on a bound" else nothing
    # Given enough failures, parameters that trade off against each other still agree on the hazard.
    has_limit = not flat[k:].any() and (not unknown or len(np.unique(model.data.failure_age)) > size)
    return Peak(z, values, status, summit.value, spread, has_limit, is_local)


def _flat(model: Model, summit: _Summit) -> Bools:
    """The coordinates that the likelihood does not hold."""
    if model.family.has_threshold:
        return np.asarray(np.abs(summit.z) > 14) | ~(np.diag(summit.information) > FLAT)
    curvature, directions = np.linalg.eigh(summit.information)
    stopped = np.abs(summit.z) == _farthest(model)
    return np.asarray((np.abs(directions[:, curvature < FLAT]) > 0.1).any(axis=1) | stopped)


def _spread(summit: _Summit, free: Bools) -> Floats:
    curvature, directions = np.linalg.eigh(summit.information[np.ix_(free, free)])
    return np.eye(len(free))[:, free] @ (directions / np.sqrt(curvature))
