"""The spread of β between groups. The model has it on the scale of β's prior, and a reader wants it in β's unit."""

from typing import Any

import numpy as np

from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.demand_likelihood import shape_profile
from bayes_hazard.model.description import Model

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def varying_axes(model: Model) -> list[Axis]:
    """The axes of the form's parameters that have a spread between groups."""
    grouping = model.grouping
    return [axis for axis in model.form.coordinates if grouping.population_levels and axis.name in grouping.varying]


def sd_in_own_unit(axis: Axis, typical_z: Any, spread: Any, xp: Any = np) -> Any:
    """The sd of a parameter whose coordinate is normal, by Gauss-Hermite quadrature where the two are not in step."""
    if not axis.n_bounds:
        return axis.scale * spread
    values = axis.value(typical_z[..., None] + spread[..., None] * _SCORES, xp)
    mean = (values * _WEIGHTS).sum(axis=-1)
    return xp.sqrt(((values - mean[..., None]) ** 2 * _WEIGHTS).sum(axis=-1))


def sd_per_spread(model: Model, axis: Axis) -> tuple[float, str]:
    """The sd of a parameter for each unit of a small spread, and where that holds if it does not hold everywhere."""
    if not axis.n_bounds:
        return axis.scale, ""
    z = 0.0
    if len(model.form.axes) == 1:
        # The default prior keeps this estimate finite where there are few failures.
        grid, (prior,) = np.linspace(-6, 6, 241), model.form.default_priors(model.records)
        likelihood = shape_profile(model.form, model.rough_records, model.record_group).under(model.likelihood)
        z = grid[np.argmax(likelihood.value_at(grid[None]) + prior.log_density(grid))]
    return float(np.exp(axis.log_jacobian(z))), f", converted at {axis.name} = {axis.value(z):.3g}"


def spread_meaning(form: Form, axis: Axis) -> str:
    """What the spread of a parameter is the sd of."""
    name = axis.name.replace("beta", "β")
    if not axis.n_bounds:
        if axis.scale == 1:
            return name
        span = form.age_range[1] - form.age_range[0]
        is_span = axis.time_power == -1 and np.isclose(axis.scale * span, 1)
        return f"{name} × {1 / axis.scale:.4g}" + (", the span of the observed ages" if is_span else "")
    if form.linear_in_age:
        return "the log of the hazard's ratio between the two ends of its range of ages"
    if axis.n_bounds == 2:
        return f"the log odds of {name} between its bounds"
    return f"log(1 + {name})" if axis.lower == -1 else f"the log of {name}'s distance from its bound"
