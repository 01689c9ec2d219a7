"""`fit_bayes`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.draws import Distribution, Draws
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.target import Target, make_target
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, SamplingWarning, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.frequentist.maximise import maximise
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice, resolve_seed

Method = Literal["nuts", "exact"]


def fit_bayes(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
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
    form, t0, center : as in `fit_mle`.
    likelihood : `full`; or `conditional`, where β comes from the conditional likelihood alone, and λ₀ given β from
        the total count.
    method : `nuts` samples the PyMC model. `exact` integrates numerically, for forms with at most one parameter.
    priors : `default`; `flat` in β and log λ₀; or a `Priors`.
    seed : repeats a run. Without one, a seed is chosen and recorded.
    draws, chains : the size of `idata`.
    tune, target_accept, progress : NUTS's tuning steps (1000), its acceptance target (0.9, or 0.99 with under ten
        failures) and its progress bar.

    Examples
    --------
    >>> from bayes_hazard import datasets
    >>> posterior = fit_bayes(datasets.valves(), "exponential", method="exact", priors="flat")
    >>> round(posterior.probability_of_ageing, 3)
    0.99
    """
    check_choice("likelihood", likelihood, LIKELIHOODS)
    check_choice("method", method, ("nuts", "exact"))
    tuning: dict[str, Any] = {"tune": tune, "target_accept": target_accept}
    tuning = {name: value for name, value in tuning.items() if value is not None}
    shape, seed = make_form(form, data, t0, center), resolve_seed(seed)
    # Few failures leave a skewed posterior with a steep side, which needs short steps.
    defaults: dict[str, Any] = {"target_accept": 0.9 if data.n_failures >= 10 else 0.99}
    sampler = SamplerOptions(draws, chains=chains, progress=progress, **defaults | tuning)
    if method == "exact" and len(shape.axes) > 1:
        raise InputError(
            f"The exact method takes at most one parameter, and {shape.name} has {len(shape.axes)}: use nuts."
        )
    if method == "exact" and tuning:
        raise InputError(f"The exact method does not sample, so it takes no {' or '.join(tuning)}.")
    target = make_target(data, shape, likelihood, priors)

    distribution: Distribution
    if method == "exact":
        distribution, groups, diagnostics = Quadrature(target), dict[str, Any](), None
    else:
        distribution, groups, diagnostics = _sample(target, sampler, seed)
    cautions, problems = _cautions(target, distribution), diagnostics.problems() if diagnostics else []
    warn(cautions)
    warn(problems, SamplingWarning)
    messages = (*data.warnings, *cautions, *problems)
    return Posterior(
        data, shape, likelihood, method, None, messages, seed, diagnostics, target, distribution, sampler, groups
    )


def _cautions(target: Target, distribution: Distribution) -> list[str]:
    form, used = target.form, target.informative_failures
    if not form.axes:
        return []
    if used == 0:
        return ["These records say nothing about β, so the hazard's shape is that of the prior."]
    if used < 3:
        return [f"Only {used} failure(s) bear on β, so the hazard's shape comes mostly from the prior."]
    cautions = form.late_entry_cautions(*target.data.age_range)
    if len(form.axes) == 1:
        likelihood, median = target.shape_likelihood, distribution.beta_quantiles(np.array([0.5]))[0]
        maximum = maximise(likelihood)
        # On a bound the likelihood alone puts the median that far from its peak.
        if maximum.status == "interior" and 2 * (likelihood.value(maximum.beta) - likelihood.value(median)) > 1:
            cautions.append(
                f"The priors pull β more than a standard error from its MLE, {maximum.beta[0]:.4g}, to {median[0]:.4g}."
            )
    return cautions


def _sample(target: Target, sampler: SamplerOptions, seed: int) -> tuple[Draws, dict[str, Any], Diagnostics]:
    from bayes_hazard.bayes import model as models
    from bayes_hazard.bayes import nuts

    model = models.build_model(target)
    groups = nuts.sample(model, models.starting_point(target, model), sampler, seed)
    posterior, size = groups["posterior"], sampler.chains * sampler.draws
    beta = np.array([posterior[name].values.ravel() for name in target.form.parameter_names]).reshape(-1, size)
    if models.samples_rate(target):
        log_lambda0 = posterior["log_lambda0"].values.ravel()
    else:
        log_lambda0 = target.rates_given(beta).quantile(np.random.default_rng(seed).random((size, 1)))[:, 0]
    diagnostics = nuts.diagnose(posterior[[variable.name for variable in model.free_RVs]], groups["sample_stats"])
    return Draws(beta, log_lambda0), groups, diagnostics
