"""The reader of format version 1, which turns such a fit into the contents of a version-2 file.

Version 1 is released, so every key that is read here is fixed for good. Its records are those of version 2.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import Axis, coordinates_of, values_at
from bayes_hazard.model.maximise import leaves_a_hazard
from bayes_hazard.storage.netcdf import Groups, Manifest, dataset_of_draws

_DRAWS = "bayes_hazard_draws"
_NO_GROUPS: Manifest = {
    "group": None,
    "pooling": "complete",
    "varying": [],
    "correlated": False,
    "population": "lognormal",
}
FormOf = Callable[[Manifest], Form]
Arrays = dict[str, Any]


def upgrade(manifest: Manifest, groups: Groups, data: FailureData, form_of: FormOf) -> tuple[Manifest, Groups]:
    arrays = {str(name): each.values for name, each in groups.get(_DRAWS, {}).items()}
    if "fit" in manifest:
        fit, arrays = _repairable(manifest["fit"], arrays, data, form_of)
    elif "lifetime_fit" in manifest:
        fit, arrays = _lifetime(manifest["lifetime_fit"], arrays, form_of)
    else:
        return manifest, groups
    return manifest | {"fit": fit}, groups | {_DRAWS: dataset_of_draws(arrays)}


def _repairable(old: Manifest, arrays: Arrays, data: FailureData, form_of: FormOf) -> tuple[Manifest, Arrays]:
    fit = _NO_GROUPS | {key: old[key] for key in ("likelihood", "covariates", "offset", "group", "method", "warnings")}
    fit |= {"form": {"age_range": data.age_range} | old["form"], "effect": "proportional"}
    form = form_of(fit["form"])
    if old["method"] == "mle":
        maximum = {"estimate": old["beta"], "near": old["near"], "status": old["status"], "is_local": False}
        maximum |= {"has_limit": leaves_a_hazard(form, np.array(old["beta"])), "log_likelihood": math.nan}
        return fit | {"pooling": "none", "varying": ["rate"], "maximum": maximum | {"error_factors": None}}, {}

    names, age = [*form.parameter_names, "rate"], old["reference_age"]
    fit |= old["structure"] | {"varying": [names[i] for i in old["structure"]["varying"]]}
    fit["posterior"] = posterior = _posterior(old, old["beta_priors"], [])
    posterior |= {"rate_prior": _rate_prior(old["rate_prior"]), "reference_age": age, "rate_is_average": age is None}
    if "pooled" in old:
        return fit, _pooled(old["pooled"], arrays, fit, names)
    log_rate = arrays["log_lambda0"][:, None]
    beta = arrays.get("beta", np.zeros((len(log_rate), 0))).T[..., None]
    log_rate = log_rate if age is None else log_rate + form.log_h(np.array([age]), beta)
    return fit, _at_depth_0([*coordinates_of(form.axes, beta), log_rate])


def _pooled(old: Manifest, arrays: Arrays, fit: Manifest, names: list[str]) -> Arrays:
    """Version 1 kept a group's parameters on the last axis of one array for each depth, whether they varied or not."""
    varying, upgraded = fit["varying"], {"coefficients": arrays.get("coefficients")}
    for depth in range(sum(name.startswith("values_depth") for name in arrays)):
        for i, (name, values) in enumerate(zip(names, np.moveaxis(arrays[f"values_depth{depth}"], -1, 0), strict=True)):
            has_own = depth == 0 or name in varying or (name == "rate" and fit["likelihood"] == "conditional")
            upgraded[f"parameter_{i}_depth_{depth}"] = values if has_own and not np.isnan(values).all() else None

    population = [(prior, arrays[f"spreads_depth{depth}"][:, i]) for depth, i, prior in old["spreads"]]
    if old["alpha"] or old["beta"]:
        alpha = arrays["spreads_depth0"][:, -1] ** -2
        beta = alpha * np.exp(-arrays["values_depth0"][:, 0, -1])
        population += [(prior, values) for prior, values in ((old["alpha"], alpha), (old["beta"], beta)) if prior]
    labels: Any = np.atleast_1d(fit["group"]) if fit["correlated"] else []
    pairs = [(later, earlier) for i, later in enumerate(varying) for earlier in varying[:i]]
    for depth, label in enumerate(labels):
        for (later, earlier), values in zip(pairs, arrays[f"partials_depth{depth}"].T, strict=True):
            name = (
                f"correlation[{label}]" if len(pairs) == 1 else f"partial_correlation of {later} and {earlier}[{label}]"
            )
            prior = {"kind": "logistic", "axis": _axis(name, -1.0, 1.0, 0.0), "description": "LKJ(2)"}
            population.append((prior | {"shape": 1 + (len(varying) - varying.index(earlier)) / 2}, values))

    fit["posterior"] |= {"reference_age": old["reference_age"], "coefficient_priors": old["coefficients"]}
    fit["posterior"] |= {"population_priors": [prior for prior, _ in population]} | (
        {"rate_prior": None} if old["beta"] else {}
    )
    return upgraded | {f"population_{i}": values[:, None] for i, (_, values) in enumerate(population)}


def _lifetime(old: Manifest, arrays: Arrays, form_of: FormOf) -> tuple[Manifest, Arrays]:
    """Version 1 kept one vector z, of the family's coordinates and then the coefficients', on the priors' own axes."""
    level = None if old["level_age"] is None else [old["level_age"], old["coordinates"][0]["origin"]]
    fit = _NO_GROUPS | {key: old[key] for key in ("covariates", "method", "warnings")}
    fit |= {"form": {"distribution": old["distribution"], "axes": old["parameters"], "level": level}}
    fit |= {"likelihood": "full", "offset": None, "effect": old["effect"] or "proportional"}
    axes, k = [Axis.restore(axis) for axis in old["coordinates"]], len(old["parameters"])
    if old["method"] == "mle":
        peak = old["peak"]
        maximum = {key: peak[key] for key in ("status", "has_limit", "is_local", "log_likelihood")}
        near = values_at(axes, np.array(peak["z"]))
        return fit | {
            "maximum": maximum | {"estimate": peak["values"], "near": near, "error_factors": peak["spread"]}
        }, {}
    z = arrays["z"].T[..., None]
    own = [axes[i].coordinate_on(axis, z[i]) for i, axis in enumerate(form_of(fit["form"]).coordinates)]
    upgraded = _at_depth_0([*own, np.zeros(z.shape[1:])]) | {"coefficients": values_at(axes[k:], z[k:, :, 0]).T}
    return fit | {"posterior": _posterior(old, old["priors"][:k], old["priors"][k:])}, upgraded


def _posterior(old: Manifest, beta_priors: list[Manifest], coefficient_priors: list[Manifest]) -> Manifest:
    posterior = {key: old[key] for key in ("seed", "sampler", "diagnostics")}
    posterior |= {"beta_priors": beta_priors, "coefficient_priors": coefficient_priors, "population_priors": []}
    return posterior | {"rate_prior": None, "reference_age": None, "rate_is_average": False}


def _rate_prior(old: Manifest) -> Manifest:
    if old["kind"] == "gamma rate":
        return old | {"kind": "log-gamma", "axis": _axis("rate", 0.0, math.inf, 1.0)}
    if old["kind"] == "lognormal rate":
        return old | {"kind": "normal", "axis": _axis("rate", 0.0, math.inf, math.exp(old["mu"])), "sd": old["sigma"]}
    return old


def _axis(name: str, lower: float, upper: float, origin: float) -> Manifest:
    return {"name": name, "lower": lower, "upper": upper, "origin": origin, "scale": 1.0, "time_power": 0}


def _at_depth_0(parameters: list[Any]) -> Arrays:
    return {f"parameter_{i}_depth_0": values for i, values in enumerate(parameters)}
