"""The outline of a region of two parameters."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.parameter import SEARCH_LIMIT
from bayes_hazard.inference.region import Region
from bayes_hazard.lifetimes.model import Model

_REACH = 30.0


def traced_region(name: str, level: float, model: Model, height: Callable[[Floats], Floats], inside: Floats) -> Region:
    """Where `height(z)` is positive. Given the second parameter, it has one peak in the first."""

    def at(first: Floats, second: Floats) -> Floats:
        return height(np.array(np.broadcast_arrays(first, second)).reshape(2, -1)).reshape(np.shape(first))

    def ridge(second: Floats) -> Floats:
        best = np.full(len(second), inside[0])
        for reach in _REACH / 8.0 ** np.arange(7):
            trials = best[:, None] + reach * np.linspace(-1, 1, 17)
            best = trials[np.arange(len(second)), at(trials, second[:, None]).argmax(axis=1)]
        return best

    def edge(is_inside: Callable[[Floats], Floats], near: Floats, far: Floats) -> Floats:
        for _ in range(30):
            middle = (near + far) / 2
            within = is_inside(middle) > 0
            near, far = np.where(within, middle, near), np.where(within, far, middle)
        return near

    limits = np.array([-SEARCH_LIMIT, SEARCH_LIMIT])
    ends = edge(lambda second: at(ridge(second), second), np.full(2, inside[1]), limits)
    second = ends[0] + np.ptp(ends) * (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
    best = ridge(second)
    sides = edge(lambda first: at(first, second), np.array([best, best]), best + _REACH * np.array([[-1], [1]]))
    log_first = np.sort(np.log([model.theta([side, second])[0] for side in sides]), axis=0)
    first_axis, axis = model.form.axes
    cut_at = tuple(axis.end(end) for end in ends if abs(end) > SEARCH_LIMIT - 1e-3)
    return Region(
        name, level, model.axes[1].value(second), log_first[0], log_first[1], cut_at, (axis.name, first_axis.name)
    )
