"""`fit_bayes`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, Literal

from bayes_hazard.bayes import cautions
from bayes_hazard.bayes.draws import Distribution
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.pooling.posterior import PooledPosterior
from bayes_hazard.bayes.pooling.structure import make_structure
from bayes_hazard.bayes.pooling.target import make_pooled_target
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import given_options, sampler_for
from bayes_hazard.bayes.target import make_target
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, SamplingWarning, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.inference.design import check_covariates, make_design
from bayes_hazard.inference.groups import nest
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice, resolve_seed

Method = Literal["nuts", "exact"]
METHODS = ("nuts", "exact")


def fit_bayes(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
    group: str | Sequence[str] | None = None,
    pooling: Literal["partial", "none", "complete"] | None = None,
    vary: str | Sequence[str] | None = None,
    correlated: bool = False,
    population: Literal["lognormal", "gamma"] | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    method: Method = "nuts",
    priors: Priors | str = "default",
    seed: int | None = None,
    t0: float | None = None,
    center: float | bool = False,
    draws: int = 2000,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
) -> Posterior:
    """The posterior of the hazard λ₀·h(t; β).

    Parameters
    ----------
    form, covariates, offset, t0, center : as in `fit_mle`.
    likelihood : `full`; or `conditional`, where β comes from the conditional likelihood alone, and λ₀ given β from
        the total count.
    group : a label such as `"plant"`, or a nesting such as `["plant", "component"]`.
    pooling : `partial` (the default) draws the groups from one population; `none` leaves them independent; `complete`
        makes them the same.
    vary : `"rate"`, `"beta"`, or by default both. Under the conditional likelihood, β alone.
    correlated : whether a group's rate and β may be correlated.
    population : of the rates: `lognormal` (the default) or `gamma`.
    method : `nuts` samples the PyMC model. `exact` integrates numerically, for forms with at most one parameter.
    priors : `default`; `flat` in β and log λ₀; or a `Priors`.
    seed : repeats a run. Without one, a seed is chosen and recorded.
    draws, chains : the size of `idata`.
    tune, target_accept, progress : NUTS's tuning steps (1000), its acceptance target (0.9, or 0.95 with groups, or
        0.99 with under ten failures) and its progress bar. With under three failures the defaults are 5000 and 0.9999.

    Examples
    --------
    >>> from bayes_hazard import datasets
    >>> posterior = fit_bayes(datasets.valves(), "exponential", method="exact", priors="flat")
    >>> round(posterior.probability_of_ageing, 3)
    0.99
    """
    check_choice("likelihood", likelihood, LIKELIHOODS)
    check_choice("method", method, METHODS)
    check_covariates(covariates, likelihood)
    shape, seed = make_form(form, data, t0, center), resolve_seed(seed)
    structure = make_structure(nest(data, group), shape, likelihood, pooling, vary, correlated, population)
    unpooled = structure.pooling == "none" and structure.rate_varies
    design = make_design(data, covariates, offset, structure.levels[0].window_group if unpooled else None)
    is_pooled = bool(structure.modelled_levels or design.names)

    tuning = given_options({"tune": tune, "target_accept": target_accept})
    if method == "exact":
        check_exact(shape.name, len(shape.axes), tuning)
        if is_pooled:
            raise InputError("The exact method takes no covariates and no groups that differ: use nuts.")
    size = {"draws": draws, "chains": chains, "progress": progress}
    sampler = sampler_for(data.n_failures, 0.95 if structure.modelled_levels else 0.9, size | tuning)
    distribution: Distribution | None = None
    ensemble = run = None
    if method == "nuts":
        from bayes_hazard.bayes.sampling import sample, sample_pooled
    if is_pooled:
        pooled = make_pooled_target(data, shape, likelihood, priors, structure, design)
        target, (ensemble, run) = pooled.base, sample_pooled(pooled, sampler, seed)
        notes = [*cautions.of_records(target), *cautions.of_structure(structure, target)]
    else:
        target = make_target(design.weighted(data), shape, likelihood, priors)
        distribution, run = (Quadrature(target), None) if method == "exact" else sample(target, sampler, seed)
        notes = [*cautions.of_records(target), *cautions.of_conflict(target, distribution)]
    notes += shape.record_cautions(data)
    problems = run.diagnostics._problems() if run else []
    warn(notes)
    warn(problems, SamplingWarning)
    fields: dict[str, Any] = {
        "data": data,
        "form": shape,
        "likelihood": likelihood,
        "method": method,
        "group": group if group is None or isinstance(group, str) else tuple(group) or None,
        "warnings": (*data.warnings, *notes, *problems),
        "seed": seed,
        "diagnostics": run and run.diagnostics,
        "_design": design,
        "_target": target,
        "_structure": structure,
        "_distribution": distribution,
        "_sampler": sampler,
        "_sample_stats": run and run.sample_stats,
    }
    return Posterior(**fields) if ensemble is None else PooledPosterior(**fields, _ensemble=ensemble)


def check_exact(form: str, n_parameters: int, sampler_options: Collection[str]) -> None:
    if n_parameters > 1:
        raise InputError(f"The exact method takes at most one parameter, and {form} has {n_parameters}: use nuts.")
    if sampler_options:
        raise InputError(f"The exact method does not sample, so it takes no {' or '.join(sampler_options)}.")
