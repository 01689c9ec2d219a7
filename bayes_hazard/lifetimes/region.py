"""The outline of a region of two parameters."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import SEARCH_LIMIT, Axis
from bayes_hazard.model.region import Region

_REACH = 30.0


def traced_region(
    name: str,
    level: float,
    form: Form,
    axes: Sequence[Axis],
    log_density: Callable[[Floats], Floats],
    floor: float,
    inside: Floats,
) -> Region:
    """Where `log_density` is above `floor`. It takes z on `axes`, and has one peak along the first."""

    def at(first: Floats, second: Floats) -> Floats:
        return log_density(np.array(np.broadcast_arrays(first, second)).reshape(2, -1)).reshape(np.shape(first)) - floor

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
    first = form.beta_at([axes[i].coordinate_on(form.coordinates[i], z) for i, z in enumerate((sides, second))])[0]
    lower, upper = np.sort(np.log(first), axis=0)
    cut_at = tuple(form.axes[1].end(end) for end in ends if abs(end) > SEARCH_LIMIT - 1e-3)
    return Region(name, level, axes[1].value(second), lower, upper, cut_at, (form.axes[1].name, form.axes[0].name))
