"""A posterior's groups for ArviZ."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_hazard.bayes import observations
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import warn

if TYPE_CHECKING:
    from bayes_hazard.bayes.posterior import Posterior

MOST_POINTWISE_VALUES = 10**8


def by_chain(sampler: SamplerOptions, variables: dict[str, Any], **coords: Any) -> xr.Dataset:
    """`variables` gives each name's further dimensions, and its draws on the first axis."""
    shaped = {
        name: (("chain", "draw", *dims), values.reshape(sampler.chains, sampler.draws, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    return xr.Dataset(shaped, {"chain": np.arange(sampler.chains), "draw": np.arange(sampler.draws), **coords})


def fits_in_memory(draws: int, data: FailureData) -> bool:
    if too_many := draws * data.n_components > MOST_POINTWISE_VALUES:
        warn([f"With {data.n_components:,} components, idata has no pointwise groups: they need fewer draws."])
    return not too_many


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    data, sampler, rows = posterior._target.data, posterior._sampler, np.arange(posterior._size)
    coords = {level.dimension: level.names for level in posterior._structure.modelled_levels}
    coords |= {"covariate": list(posterior._design.names)} if posterior._design.names else {}

    dataset = partial(by_chain, sampler)
    names = data.components.astype(str)
    groups = {
        "posterior": dataset(posterior._variables(), **coords),
        **({} if posterior._sample_stats is None else {"sample_stats": posterior._sample_stats}),
        "observed_data": xr.Dataset(
            {"failures": ("component", data.describe()["failures"].to_numpy())}, {"component": names}
        ),
    }
    if not fits_in_memory(len(rows), data):
        return groups
    rng = np.random.default_rng([posterior.seed, 1])
    counts = observations.replicated_counts(posterior.form, data, posterior._at_windows, rows, rng)
    values = posterior._pointwise(rows)
    informative = names[observations.informative_components(data, posterior.likelihood)]
    groups["posterior_predictive"] = dataset({"failures": (("component",), counts)}, component=names)
    groups["log_likelihood"] = dataset({"failures": (("component",), values)}, component=informative)
    return groups
