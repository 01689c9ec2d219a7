"""Running NUTS on a PyMC model, with nutpie."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_hazard.bayes.compat import az, group
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.errors import InputError

if TYPE_CHECKING:
    from bayes_hazard.bayes.sampler_options import SamplerOptions


class Run(NamedTuple):
    """`posterior` holds the model's deterministics."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    diagnostics: Diagnostics


def sample(model: Any, start: Mapping[str, Any], options: SamplerOptions, seed: int) -> Run:
    import nutpie

    with warnings.catch_warnings():
        # Notes from the compiler about its cache and its speed are nothing that a user can act on.
        warnings.filterwarnings("ignore", module="pytensor|numba|nutpie")
        # ArviZ 0 also inspects the warm-up draws, which are not kept.
        warnings.filterwarnings("ignore", "More chains")
        compiled = nutpie.compile_pymc_model(model, initial_points=dict(start))
        try:
            trace = nutpie.sample(
                compiled,
                draws=options.draws,
                tune=options.tune,
                chains=options.chains,
                target_accept=options.target_accept,
                seed=seed,
                save_warmup=False,
                progress_bar=options.progress,
            )
        except RuntimeError as error:
            raise InputError(
                f"The sampler failed on this model, most often a sign of a form or prior that is not finite: {error}"
            ) from error
    posterior = group(trace, "posterior")
    # nutpie returns what it has when it is interrupted.
    if posterior.sizes.get("draw") != options.draws or posterior.sizes.get("chain") != options.chains:
        raise KeyboardInterrupt
    posterior, sample_stats = posterior[[each.name for each in model.deterministics]], group(trace, "sample_stats")
    # nutpie's own attributes and its notes on divergences are of kinds that netCDF cannot hold.
    plain = [
        name for name, values in sample_stats.data_vars.items() if values.ndim == 2 and values.dtype.kind in "fiub"
    ]
    sample_stats = sample_stats[plain].drop_attrs()
    # These two only restate others, and can be constant or overflow.
    judged = posterior.drop_vars(["lambda0", "log_exposure"], errors="ignore")
    return Run(posterior, sample_stats, _diagnose(judged, sample_stats))


def _diagnose(posterior: xr.Dataset, sample_stats: xr.Dataset) -> Diagnostics:
    def values(statistic: Any) -> Any:
        return np.concatenate([np.ravel(statistic[name]) for name in statistic.data_vars])

    with np.errstate(all="ignore"):
        return Diagnostics(
            max_rhat=float(values(az.rhat(posterior)).max()),
            min_ess_bulk=float(values(az.ess(posterior, method="bulk")).min()),
            min_ess_tail=float(values(az.ess(posterior, method="tail", prob=(0.05, 0.95))).min()),
            divergences=int(sample_stats["diverging"].sum()),
        )
