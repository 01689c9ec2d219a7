"""A lifetime's priors, and its PyMC model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayes_hazard.bayes.axis_priors import AxisPrior, LogGammaZ, LogisticZ, NormalZ, coefficient_prior, pymc_prior
from bayes_hazard.bayes.target import PRIOR_EXPOSURE
from bayes_hazard.errors import InputError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.lifetimes.model import Model
from bayes_hazard.options import check_choice


def with_priors(model: Model, given: Mapping[str, Any] | None) -> tuple[Model, tuple[AxisPrior, ...]]:
    """A prior for each coordinate, and the model on those priors' own axes."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"For a lifetime, priors must map parameters' names to PyMC distributions; got {given!r}.")
    given, natural = given or {}, (*model.form.axes, *model.design.axes)
    for name in given:
        check_choice("The name of a parameter with a prior", name, [axis.name for axis in natural])
    priors = tuple(
        pymc_prior(given[own.name], own, f"The prior of {own.name}") if own.name in given else _default(model, axis, i)
        for i, (own, axis) in enumerate(zip(natural, model.axes, strict=True))
    )
    level_age = None if natural[0].name in given else model.level_age
    return replace(model, axes=tuple(prior.axis for prior in priors), level_age=level_age), priors


def _default(model: Model, axis: Axis, index: int) -> AxisPrior:
    if index >= len(model.form.axes):
        # A life test chooses its stresses so that their effects are large.
        return coefficient_prior(axis, 5.0)
    if index == 0 and model.level_age is not None:
        # For the exponential this is the constant form's default: Jeffreys' prior, made proper.
        worth = PRIOR_EXPOSURE * model.data.exposure / model.level_age
        text = f"the level, about H({model.level_age:.4g}), is gamma(α = 0.5, β = {worth:.3g})"
        return LogGammaZ(replace(axis, name=model.form.axes[0].name), text, 0.5, worth * math.exp(axis.origin))
    if axis.n_bounds == 2:
        return LogisticZ(axis, f"uniform({axis.lower:g}, {axis.upper:g})")
    sd = model.family.prior_sd
    return NormalZ(axis, f"lognormal with median {axis.origin:.4g} and σ = {sd:g}", sd)


def build_model(model: Model, priors: tuple[AxisPrior, ...]) -> Any:
    """Its parameters are at the covariates' center. `z` holds the coordinates from which all else follows."""
    from bayes_hazard.bayes import potentials
    from bayes_hazard.bayes.compat import pymc

    pm, pt = pymc()
    names = [*model.family.names, *(f"coefficient_{i}" for i in range(len(model.design.names)))]
    with pm.Model(model=None) as built:
        z = [prior.add_to_model(pm, f"{name}_z") for name, prior in zip(names, priors, strict=True)]
        pm.Deterministic("z", pt.stack(z))
        theta = [pm.Deterministic(name, value) for name, value in zip(names, model.theta(z, pt), strict=True)]
        own, log_link = model.at(theta, model.design.matrix, pt)
        potentials.full(model.data, model.form, beta=own, log_lambda0=log_link)
    return built
