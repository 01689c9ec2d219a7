"""Running NUTS on a PyMC model, with nutpie."""

from __future__ import annotations

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.compat import az, group
from bayes_hazard.bayes.compiled import CompiledModel
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.errors import InputError

if TYPE_CHECKING:
    from bayes_hazard.bayes.sampler_options import SamplerOptions


class Run(NamedTuple):
    """`posterior` holds the model's deterministics, with the draws of one chain after another on the first axis."""

    posterior: dict[str, Floats]
    sample_stats: xr.Dataset
    diagnostics: Diagnostics


def sample(model: Any, start: Mapping[str, float], options: SamplerOptions, seed: int) -> Run:
    """`start` holds the unconstrained parameters whose chains should start about some value other than 0."""
    compiled = CompiledModel(model, start)
    trace = _trace(compiled, options, seed)
    recorded, sample_stats = group(trace, "posterior")["recorded"].values, group(trace, "sample_stats")
    # nutpie returns what it has when it is interrupted.
    if recorded.shape[:2] != (options.chains, options.draws) or np.isnan(recorded).all(axis=-1).any():
        raise KeyboardInterrupt
    parts = np.split(recorded, np.cumsum([math.prod(shape) for shape in compiled.shapes.values()])[:-1], axis=-1)
    by_chain = dict(zip(compiled.shapes, parts, strict=True))
    # nutpie's own attributes and its notes on divergences are of kinds that netCDF cannot hold.
    plain = [
        name for name, values in sample_stats.data_vars.items() if values.ndim == 2 and values.dtype.kind in "fiub"
    ]
    sample_stats = sample_stats[plain].drop_attrs()
    # These only restate others, and can be constant or overflow.
    judged = [values for name, values in by_chain.items() if name not in ("lambda0", "log_exposure", "z")]
    return Run(
        {name: values.reshape(-1, *compiled.shapes[name]) for name, values in by_chain.items()},
        sample_stats,
        _diagnose(np.concatenate(judged, axis=-1), int(sample_stats["diverging"].sum())),
    )


def _for_nutpie(compiled: CompiledModel) -> Any:
    """nutpie's own compiler starts afresh in every process, so its result is filled in from ours."""
    from nutpie.compile_pymc import CompiledPyMCModel

    center, count = compiled.center, compiled.n_recorded
    unused = {each.name: None for each in dataclasses.fields(CompiledPyMCModel)}
    fields = {
        "compiled_logp_func": compiled.code.density,
        "compiled_expand_func": compiled.code.record,
        "user_data": compiled.numbers,
        "initial_point_func": lambda seed: center + np.random.default_rng(seed).uniform(-1, 1, len(center)),
        "n_expanded": count,
        "shape_info": (["recorded"], [slice(0, count)], [(count,)]),
        "dims": {},
        "_n_dim": len(center),
        "_shapes": {"recorded": (count,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | fields)


def _trace(compiled: CompiledModel, options: SamplerOptions, seed: int) -> Any:
    import nutpie

    with warnings.catch_warnings():
        # ArviZ 0 also inspects the warm-up draws, which are not kept.
        warnings.filterwarnings("ignore", "More chains")
        try:
            return nutpie.sample(
                _for_nutpie(compiled),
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


def _diagnose(draws: Floats, divergences: int) -> Diagnostics:
    values = xr.Dataset({"value": (("chain", "draw", "quantity"), draws)})
    with np.errstate(all="ignore"):
        return Diagnostics(
            max_rhat=float(np.max(az.rhat(values)["value"].values)),
            min_ess_bulk=float(np.min(az.ess(values, method="bulk")["value"].values)),
            min_ess_tail=float(np.min(az.ess(values, method="tail", prob=(0.05, 0.95))["value"].values)),
            divergences=divergences,
        )
