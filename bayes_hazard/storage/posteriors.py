"""A posterior in a saved file: ArviZ's groups, and beside them what is needed to rebuild it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.idata import arviz_groups
from bayes_hazard.bayes.pooling.ensemble import Ensemble
from bayes_hazard.bayes.pooling.posterior import PooledPosterior
from bayes_hazard.bayes.pooling.structure import Structure
from bayes_hazard.bayes.pooling.target import PooledTarget
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.target import Target
from bayes_hazard.inference.groups import nest
from bayes_hazard.storage import priors
from bayes_hazard.storage.netcdf import Groups, Manifest

DRAWS_GROUP = "bayes_hazard_draws"


def pack(posterior: Posterior) -> tuple[Manifest, Groups]:
    target, structure = posterior._target, posterior._structure
    described: Manifest = {
        "seed": posterior.seed,
        "sampler": asdict(posterior._sampler),
        "diagnostics": posterior.diagnostics and asdict(posterior.diagnostics),
        "structure": {name: getattr(structure, name) for name in ("pooling", "varying", "correlated", "population")},
        "beta_priors": [priors.pack(prior) for prior in target.beta_priors],
        "rate_prior": priors.pack(target.rate_prior),
        "reference_age": target.reference_age,
    }
    if isinstance(posterior, PooledPosterior):
        described["pooled"], arrays = _pack_ensemble(posterior._ensemble)
    else:
        arrays = {"beta": posterior._draws.beta.T, "log_lambda0": posterior._draws.log_lambda0}
    # netCDF would take a dimension of length 0 as unlimited, so empty arrays are left out.
    draws = {name: (("sample", *(f"{name}_{i}" for i in range(1, x.ndim))), x) for name, x in arrays.items() if x.size}
    return described, {**arviz_groups(posterior), DRAWS_GROUP: xr.Dataset(draws)}


def _pack_ensemble(ensemble: Ensemble) -> tuple[Manifest, dict[str, Any]]:
    target = ensemble.target
    described = {
        "reference_age": target.reference_age,
        "spreads": [[*key, priors.pack(prior)] for key, prior in target.spreads.items()],
        "coefficients": [priors.pack(prior) for prior in target.coefficients],
        "alpha": priors.pack(target.alpha),
        "beta": priors.pack(target.beta),
    }
    arrays = {
        f"{name}_depth{depth}": x
        for name in ("values", "spreads", "partials")
        for depth, x in enumerate(getattr(ensemble, name))
    }
    return described, {**arrays, "coefficients": ensemble.coefficients}


def unpack(described: Manifest, groups: Groups, fields: dict[str, Any]) -> Posterior:
    data, form, design, arrays = fields["data"], fields["form"], fields["_design"], groups[DRAWS_GROUP]

    def array(name: str) -> Any:
        return arrays[name].values if name in arrays else np.zeros((arrays.sizes["sample"], 0))

    chosen = described["structure"] | {"varying": tuple(described["structure"]["varying"])}
    structure = Structure(levels=nest(data, fields["group"]), names=(*form.parameter_names, "rate"), **chosen)
    beta_priors, rate_prior = (
        tuple(map(priors.unpack, described["beta_priors"])),
        priors.unpack(described["rate_prior"]),
    )
    target = Target(
        design.weighted(data), form, fields["likelihood"], beta_priors, rate_prior, described["reference_age"]
    )
    fields = fields | {
        "seed": described["seed"],
        "diagnostics": described["diagnostics"] and Diagnostics(**described["diagnostics"]),
        "_target": target,
        "_structure": structure,
        "_sampler": SamplerOptions(**described["sampler"]),
        "_sample_stats": groups.get("sample_stats"),
    }
    if "pooled" not in described:
        draws = Draws(array("beta").T, array("log_lambda0"))
        return Posterior(**fields, _distribution=Quadrature(target, draws) if fields["method"] == "exact" else draws)

    own, depths = described["pooled"], range(len(structure.population_levels))
    pooled = PooledTarget(
        target,
        structure,
        design,
        own["reference_age"],
        {(depth, index): priors.unpack(prior) for depth, index, prior in own["spreads"]},
        tuple(map(priors.unpack, own["coefficients"])),
        priors.unpack(own["alpha"]),
        priors.unpack(own["beta"]),
    )
    values = [array(f"values_depth{depth}") for depth in range(len(structure.modelled_levels) + 1)]
    spreads, partials = ([array(f"{name}_depth{depth}") for depth in depths] for name in ("spreads", "partials"))
    ensemble = Ensemble(pooled, values, spreads, partials, array("coefficients"), described["seed"])
    return PooledPosterior(**fields, _distribution=None, _ensemble=ensemble)
