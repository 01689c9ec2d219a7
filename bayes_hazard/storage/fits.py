"""A fit in a saved file: its model, and then its maximum, or its priors and draws.

The keys are spelled out here, so that renaming a field in the code changes no file.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_hazard.bayes.diagnostics import Diagnostics, ImportanceDiagnostics
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.idata import arviz_groups
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.bayes.probability_priors import BetaZ, CutLognormalZ
from bayes_hazard.bayes.pymc_priors import TabulatedPrior, UserPrior
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution
from bayes_hazard.files import PathLike
from bayes_hazard.forms.axis_priors import AxisPrior, Flat, HalfNormalZ, LogGammaZ, LogisticZ, NormalZ, StandardNormal
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.frequentist.estimates import MaximumLikelihood
from bayes_hazard.frequentist.separate import SeparateEstimates
from bayes_hazard.model.description import Model, describe_model, with_further, with_terms
from bayes_hazard.model.estimates import Estimates
from bayes_hazard.model.groups import Grouping, rate_name
from bayes_hazard.model.maximise import Maximum
from bayes_hazard.model.terms import term_named
from bayes_hazard.plain import warning_entries
from bayes_hazard.storage import netcdf, records
from bayes_hazard.storage.netcdf import Groups, Manifest

_DRAWS = "bayes_hazard_draws"
# The keys of each class, in the order of its fields.
_KEYS: dict[type, tuple[str, ...]] = {
    Maximum: ("estimate", "near", "status", "has_limit", "is_local", "log_likelihood", "error_factors"),
    SamplerOptions: ("draws", "tune", "chains", "target_accept", "progress"),
    Diagnostics: ("max_rhat", "min_ess_bulk", "min_ess_tail", "divergences"),
    ImportanceDiagnostics: ("pareto_k", "effective_draws"),
}
# Each kind of prior's class, and the keys of its fields after the axis and the description.
_PRIORS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "normal": (NormalZ, ("sd",)),
    "standard normal": (StandardNormal, ()),
    "logistic": (LogisticZ, ("shape",)),
    "half-normal": (HalfNormalZ, ()),
    "flat": (Flat, ()),
    "log-gamma": (LogGammaZ, ("alpha", "beta")),
    "beta": (BetaZ, ("alpha", "beta")),
    "cut lognormal": (CutLognormalZ, ("mu", "sigma")),
    "table": (TabulatedPrior, ("typical_z", "z", "log_values")),
}


def save_fit(estimates: Estimates, warnings: Sequence[Caution], path: PathLike, answer: Manifest | None = None) -> None:
    model, grouping = estimates.model, estimates.model.grouping
    manifest, groups = records.pack(model.records, path)
    manifest["fit"] = saved = {
        "form": model.form.saved(),
        "likelihood": model.likelihood,
        "covariates": model.design.formula,
        "offset": model.design.offset,
        "effect": model.effect,
        "without_empty_categories": bool(model.design.covariates.empty_levels),
        "group": grouping.labels,
        "pooling": grouping.pooling,
        "varying": grouping.varying,
        "correlated": grouping.correlated,
        "population": grouping.population,
        "frailty": grouping.frailty,
        "repeats": model.repeats,
        "terms": [term.saved() for term in model.design.further],
        "method": estimates.method,
        **warning_entries(warnings),
    }
    if isinstance(estimates, MaximumLikelihood):
        saved["maximum"] = _pack(estimates.maximum)
    if isinstance(estimates, SeparateEstimates):
        saved["maxima"] = [_pack(each.maximum) for each in estimates.parts]
    if isinstance(estimates, PosteriorEstimates):
        saved["posterior"] = _pack_posterior(estimates)
        groups |= {**arviz_groups(estimates), _DRAWS: _pack_draws(estimates.joint_draws)}
    netcdf.write(path, manifest | ({"answer": answer} if answer else {}), groups)


def unpack_model(saved: Manifest, data: FailureData, form: Form) -> Model:
    grouping = Grouping.of(data, saved["group"], form, saved["pooling"], saved["varying"], saved.get("frailty", False))
    grouping = replace(grouping, correlated=saved["correlated"], population=saved["population"])
    covariates, offset = saved["covariates"], saved["offset"]
    model = describe_model(
        data,
        form,
        saved["likelihood"],
        grouping,
        covariates,
        offset,
        saved["effect"],
        saved.get("without_empty_categories", False),
    )
    model = with_terms(model, repeats=saved.get("repeats", False))
    terms = saved["terms"] if "terms" in saved else _terms_of_version_2(saved.get("dates"))
    return with_further(model, *(term_named(each["name"]).restore(each, model.records, form) for each in terms))


def _terms_of_version_2(dates: Manifest | None) -> list[Manifest]:
    """That version had one entry for the calendar and the scatter together."""
    if not dates:
        return []
    calendar = {"name": "calendar", "kind": dates["calendar"], "step": dates["step"], "curves": dates["curves"]}
    scatter = {"name": "scatter", "period": dates["period"], "run": 1, "is_short": False}
    return [calendar] * bool(dates["calendar"] or dates["left_out"]) + [scatter] * dates["scatter"]


def unpack_estimates(saved: Manifest, groups: Groups, model: Model) -> dict[str, Any]:
    """The fields of the fit's estimates, other than its model and its method."""
    if "maximum" in saved:
        return {"saved_maximum": _unpack(Maximum, saved["maximum"])}
    if "maxima" in saved:
        return {"saved_maxima": tuple(_unpack(Maximum, each) for each in saved["maxima"])}
    posterior, arrays = saved["posterior"], {str(name): each.values for name, each in groups[_DRAWS].items()}
    model_priors = ModelPriors(
        beta=tuple(map(_unpack_prior, posterior["beta_priors"])),
        rate=posterior["rate_prior"] and _unpack_prior(posterior["rate_prior"]),
        reference_age=posterior["reference_age"],
        rate_is_average=posterior["rate_is_average"],
        coefficients=tuple(map(_unpack_prior, posterior["coefficient_priors"])),
        population={prior.axis.name: prior for prior in map(_unpack_prior, posterior["population_priors"])},
        trend_per_scatter=posterior.get("trend_per_scatter", 0.0),
        widest_trend=posterior.get("widest_trend"),
    )
    values, depths = {}, range(len(model.grouping.modelled_levels) + 1)
    for i, name in enumerate((*model.form.parameter_names, rate_name(model.form))):
        root, *below = (arrays.get(f"parameter_{i}_depth_{depth}") for depth in depths)
        values[name] = [root, *(each for each in below if each is not None)]
    population = {name: arrays[f"population_{i}"] for i, name in enumerate(model_priors.population)}
    coefficients = arrays.get("coefficients", np.zeros((groups[_DRAWS].sizes["sample"], 0)))
    kind = ImportanceDiagnostics if saved["method"] == "laplace" else Diagnostics
    return {
        "priors": model_priors,
        "seed": posterior["seed"],
        "sampler": _unpack(SamplerOptions, posterior["sampler"]),
        "sampled": Draws(model, model_priors, values, population, coefficients, posterior["seed"]),
        "diagnostics": posterior["diagnostics"] and _unpack(kind, posterior["diagnostics"]),
        "sample_stats": groups.get("sample_stats"),
    }


def _pack_posterior(posterior: PosteriorEstimates) -> Manifest:
    stated = posterior.priors
    return {
        "seed": posterior.seed,
        "sampler": _pack(posterior.sampler),
        "diagnostics": posterior.diagnostics and _pack(posterior.diagnostics),
        "beta_priors": list(map(_pack_prior, stated.beta)),
        "rate_prior": stated.rate and _pack_prior(stated.rate),
        "reference_age": stated.reference_age,
        "rate_is_average": stated.rate_is_average,
        "coefficient_priors": list(map(_pack_prior, stated.coefficients)),
        "population_priors": list(map(_pack_prior, stated.population.values())),
        "trend_per_scatter": stated.trend_per_scatter,
        "widest_trend": stated.widest_trend,
    }


def _pack_draws(draws: Draws) -> xr.Dataset:
    arrays: dict[str, Any] = {}
    for i, by_depth in enumerate(draws.values.values()):
        arrays |= {f"parameter_{i}_depth_{depth}": each for depth, each in enumerate(by_depth)}
    arrays |= {f"population_{i}": each for i, each in enumerate(draws.population.values())}
    return netcdf.dataset_of_draws(arrays | {"coefficients": draws.coefficients})


def _pack(value: Any) -> Manifest:
    return dict(zip(_KEYS[type(value)], astuple(value), strict=True))


def _unpack(kind: Any, saved: Manifest) -> Any:
    return kind(*(netcdf.as_arrays(saved[key]) for key in _KEYS[kind]))


def _pack_prior(prior: AxisPrior) -> Manifest:
    """Priors are written out in full, so that a later change of default alters no saved result."""
    prior = prior.tabulated() if isinstance(prior, UserPrior) else prior
    kind, keys = next((kind, keys) for kind, (cls, keys) in _PRIORS.items() if cls is type(prior))
    own = dict(zip(keys, astuple(prior)[2:], strict=False))
    return {"kind": kind, "axis": prior.axis.saved(), "description": prior.description, **own}


def _unpack_prior(saved: Manifest) -> AxisPrior:
    cls, keys = _PRIORS[saved["kind"]]
    return cls(Axis.restore(saved["axis"]), saved["description"], *(netcdf.as_arrays(saved[key]) for key in keys))
