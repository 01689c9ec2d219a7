"""`lifetimes.fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.bayes.sampler_options import given_options, sampler_for
from bayes_hazard.errors import InputError, NotApplicableError, SamplingWarning, warn
from bayes_hazard.inference.design import make_design
from bayes_hazard.lifetimes.families import family_of
from bayes_hazard.lifetimes.maximum import Peak, find_peak
from bayes_hazard.lifetimes.mle import LifetimeMLE
from bayes_hazard.lifetimes.model import EFFECTS, Effect, Model, make_model
from bayes_hazard.lifetimes.posterior import LifetimePosterior
from bayes_hazard.lifetimes.records import Times, items_of
from bayes_hazard.lifetimes.sampling import build_model, with_priors
from bayes_hazard.options import check_choice, resolve_seed

_FEW_FAILURES = 3


def fit(
    times: Times,
    events: ArrayLike | None = None,
    distribution: str = "weibull",
    *,
    entry: ArrayLike | None = None,
    covariates: str | None = None,
    effect: Effect | None = None,
    method: Literal["mle", "nuts"] = "mle",
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    chains: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
) -> Any:
    """Fit a lifetime distribution to items that fail once. The result is a `LifetimeMLE` or a `LifetimePosterior`.

    Parameters
    ----------
    times : each item's age at its failure or its censoring, where `"6*"` is censored; or records from `read`.
    events : 1 or True for a failure, 0 or False for a censored time. By default, all that have no mark are failures.
    distribution : one of the 14. `exponential` has a constant hazard, unlike the exponential hazard *form*.
    entry : the age at which each item came under observation. By default 0.
    covariates : a formula of the records' labels, as in `fit_mle`.
    effect : `accelerated` (the default), S(t) = S₀(ψ·t); or `proportional`, h(t) = ψ·h₀(t). In both, ψ = exp(x·γ).
    priors : PyMC distributions for parameters or coefficients, by their names in `summary`. With covariates, a
        parameter's prior is for their mean.
    seed, draws, chains, tune, target_accept, progress : as in `fit_bayes`.

    Examples
    --------
    >>> round(fit([3, 5, 7, 10], [1, 1, 0, 1], "exponential").lifetime().parameters["rate"], 6)
    0.12
    """
    check_choice("method", method, ("mle", "nuts"))
    data, family = items_of(times, events, entry), family_of(distribution)
    if covariates is None and effect is not None:
        raise InputError("effect says how covariates act, but none are given.")
    if covariates is not None:
        check_choice("effect", effect := "accelerated" if effect is None else effect, EFFECTS)
    if family.has_threshold and (covariates is not None or method != "mle"):
        raise NotApplicableError(
            f"The {family.title} density jumps at a threshold, so it takes no covariates and cannot be sampled."
        )
    design = make_design(data, covariates, None)
    if taken := set(design.names) & set(family.names):
        raise InputError(f"A covariate cannot be called {taken.pop()!r}, which names a parameter.")
    model = make_model(data, family, design, effect)
    tuning = {"draws": draws, "chains": chains, "tune": tune, "target_accept": target_accept}
    if method == "nuts":
        return _sampled(model, priors, resolve_seed(seed), progress, tuning)
    if given := given_options({"priors": priors, "seed": seed, **tuning}):
        raise InputError(f"Maximum likelihood takes no {' or '.join(given)}. Did you mean method='nuts'?")
    peak = find_peak(model)
    warn(cautions := _cautions(model, peak) + _origin_cautions(model))
    return LifetimeMLE(**common_fields(model, "mle", (*data.warnings, *cautions)), _peak=peak)


def common_fields(model: Model, method: str, warnings: tuple[str, ...]) -> dict[str, Any]:
    fields = {"data": model.data, "form": model.form, "likelihood": "full", "method": method, "group": None}
    return fields | {"warnings": warnings, "_design": model.design, "_model": model}


def _cautions(model: Model, peak: Peak) -> list[str]:
    advice = "" if model.family.has_threshold else " method='nuts' gives an answer with its default priors."
    if not model.data.n_failures:
        if len(model.axes) == 1:
            return ["There are no failures: the MLE of the rate is 0, and the χ² interval gives its upper limit."]
        return [f"There are no failures, so there is no MLE. The exponential lifetime has a χ² upper limit.{advice}"]
    if peak.log_likelihood == np.inf:
        return [
            f"The likelihood has no maximum: every failure is at the oldest age, where the "
            f"distribution can gather.{advice}"
        ]
    if np.isnan(peak.log_likelihood):
        return [
            f"No maximum was found: the likelihood still rose where the parameters left the range of numbers.{advice}"
        ]
    axes = (*model.form.axes, *model.design.axes)
    ends = ", ".join(
        f"{axis.name} = {value:.6g}"
        for axis, value in zip(axes, peak.values, strict=True)
        if value in (axis.lower, axis.upper)
    )
    if model.family.has_threshold and peak.status == "on a bound":
        bands = "Bands leave out the uncertainty of that" if peak.spread.size else "So its curves have no bands"
        return [f"The MLE has {ends}, at the edge of the records. {bands}."]
    unknown = " and ".join(axis.name for axis, value in zip(axes, peak.values, strict=True) if np.isnan(value))
    cause = {
        "interior": "",
        "on a bound": f"The MLE is on a bound ({ends}), where the distribution becomes a simpler one",
        "infinite": f"The likelihood has no maximum: it rises towards {ends}",
        "not estimable": f"These records do not determine {unknown}: a simpler model fits them as well",
    }[peak.status]
    cautions = [f"{cause}, so there are no intervals.{advice}"] if cause else []
    return cautions + ["This is a local maximum. Elsewhere the likelihood rises without end."] * peak.is_local


def _origin_cautions(model: Model) -> list[str]:
    matrix = model.design.matrix
    far = (matrix.min(axis=0) > 0) | (matrix.max(axis=0) < 0)
    if model.effect != "proportional" or model.family.holds_multiples or not far.any():
        return []
    return [
        f"Only the baseline, at {model.design.names[int(far.argmax())]} = 0, is {model.family.title}, and that lies "
        "outside the records. Under proportional hazards the coefficients depend on it: write center(x) in the formula."
    ]


def _sampled(
    model: Model, given: Mapping[str, Any] | None, seed: int, progress: bool, tuning: dict[str, Any]
) -> LifetimePosterior:
    from bayes_hazard.bayes import nuts

    failures = model.data.n_failures
    options = sampler_for(failures, 0.95, tuning | {"progress": progress})
    peak, (model, priors) = find_peak(model), with_priors(model, given)
    run = nuts.sample(build_model(model, priors), {}, options, seed)
    z = run.posterior["z"].T
    notes = _origin_cautions(model)
    if failures < _FEW_FAILURES and len(model.form.axes) > 1:
        notes.append(f"With {failures} failure(s), the distribution's shape comes mostly from the prior.")
    elif len(model.axes) > 1 and peak.status != "interior":
        notes.append("The likelihood has no ordinary maximum, so the priors decide part of this result.")
    elif (
        peak.status == "interior"
        and peak.log_likelihood - model.log_likelihood(np.median(z, axis=1)[:, None])[0] > len(z) / 2
    ):
        notes.append("The priors pull the parameters more than a standard error from their MLE.")
    warn(notes)
    warn(problems := run.diagnostics._problems(), SamplingWarning)
    return LifetimePosterior(
        **common_fields(model, "nuts", (*model.data.warnings, *notes, *problems)),
        seed=seed,
        diagnostics=run.diagnostics,
        _priors=priors,
        _z=z,
        _sampler=options,
        _sample_stats=run.sample_stats,
    )
