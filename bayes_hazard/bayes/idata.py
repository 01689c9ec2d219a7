"""A posterior's groups for ArviZ. One observation is one component's whole record."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.joint import Variable, coefficients_name, independent_priors
from bayes_hazard.bayes.model_priors import spread_name
from bayes_hazard.bayes.spreads import spread_meaning, varying_axes
from bayes_hazard.display import identifier
from bayes_hazard.errors import Caution, warn
from bayes_hazard.forms.axis_priors import StandardNormal
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import informative_components
from bayes_hazard.model.simulation import replicated_counts

MOST_POINTWISE_VALUES = 10**8


def arviz_groups(posterior: PosteriorEstimates) -> dict[str, xr.Dataset]:
    model, draws, rows = posterior.model, posterior.joint_draws, np.arange(posterior.n_draws)
    is_small = len(rows) * _pointwise_cost(model) <= MOST_POINTWISE_VALUES
    data = model.observations if is_small or model.records.on_demand else model.records
    draws = draws.with_frailties if is_small else draws
    with np.errstate(all="ignore"):
        variables = draws.variables(lambda: draws.log_exposures)
        log_priors = _log_priors(posterior, variables)
    coords = model.dimensions
    groups = {"posterior": _by_chain(posterior, variables, coords)}
    for level, axis in product(model.grouping.population_levels, varying_axes(model)):
        meaning = f"The sd between groups of {spread_meaning(model.form, axis)}"
        groups["posterior"][identifier(spread_name(axis.name, level))].attrs["description"] = meaning
    groups["log_prior"] = _by_chain(posterior, log_priors, coords)
    if posterior.sample_stats is not None:
        groups["sample_stats"] = posterior.sample_stats

    # ArviZ pairs the three groups below by position, so all hold the same components.
    used = informative_components(data, model.likelihood)
    unit = "component" if data.n_components == model.records.n_components else "row"
    components = {unit: data.components[used].astype(str)}
    counts = data.describe()["failures"].to_numpy()[used]
    groups["observed_data"] = xr.Dataset({"failures": (unit, counts)}, components)
    # A mixture of readings has no one likelihood, and no one count to replicate.
    if model.records._is_uncertain:
        return groups
    if not is_small:
        warn(
            Caution(
                "too-large-for-pointwise",
                f"With {data.n_components:,} {unit}s, idata has no pointwise groups: they need fewer draws.",
            )
        )
        return groups
    pointwise: dict[str, Any] = {"log_likelihood": draws.component_log_likelihoods(rows)}
    # Under imperfect repair, a vague draw can give a component failures without end. Tests cannot be replicated, since
    # the records do not list those that were passed.
    if model.form.has_multiplier and not (model.form.repairs or model.has_tests):
        # Only components that failed bear on the conditional likelihood, so its replicates must have failed too.
        rng, have_failed = np.random.default_rng([posterior.seed, 1]), model.likelihood == "conditional"
        counts = replicated_counts(model.form, data, draws.window_hazards, rows, rng, have_failed, draws.repeats)
        pointwise["posterior_predictive"] = counts[:, used]
    for name, values in pointwise.items():
        groups[name] = _by_chain(posterior, {"failures": Variable(unit, values)}, components)
    return groups


def _pointwise_cost(model: Model) -> float:
    """The number of components, or about that of the pieces into which the date cuts their windows."""
    records, edges = model.records, model.design.edges
    if edges is None:
        return records.n_components
    timed = (records.window_end - records.window_start) @ ~records.window_counted
    return float(len(records.window_start) + timed / np.diff(edges).mean())


def _log_priors(posterior: PosteriorEstimates, variables: dict[str, Variable]) -> dict[str, Variable]:
    """The densities of groups and of shrunk effects, given their spread, are part of the model and no chosen prior."""
    priors = posterior.priors
    found = {
        name: Variable(variables[name].dim, prior.log_density_of_value(variables[name].value))
        for name, prior in independent_priors(posterior.model, priors).items()
        if not isinstance(prior, StandardNormal)
    }
    if not all(isinstance(prior, StandardNormal) for prior in priors.coefficients):
        name = coefficients_name(posterior.model, priors)
        pairs = zip(priors.coefficients, variables[name].value.T, strict=True)
        found[name] = Variable("covariate", np.array([each.log_density_of_value(x) for each, x in pairs]).T)
    return found


def _by_chain(posterior: PosteriorEstimates, variables: dict[str, Variable], coords: dict[str, Any]) -> xr.Dataset:
    chains, draws = posterior.sampler.chains, posterior.sampler.draws
    shaped = {}
    for name, (dim, values) in variables.items():
        by_chain = values.reshape(chains, draws, values.shape[-1] if dim else 1)
        shaped[name] = (("chain", "draw", dim), by_chain) if dim else (("chain", "draw"), by_chain[..., 0])
    used = {dim: labels for dim, labels in coords.items() if any(each.dim == dim for each in variables.values())}
    return xr.Dataset(shaped, {"chain": np.arange(chains), "draw": np.arange(draws), **used})
