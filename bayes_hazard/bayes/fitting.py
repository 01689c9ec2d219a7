"""`fit_bayes`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal, TypeVar

from numpy.typing import ArrayLike

from bayes_hazard.bayes import cautions
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.model_priors import make_priors
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import given_options, sampler_for
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, SamplingWarning, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.model.description import describe_model, with_terms
from bayes_hazard.model.groups import pooled_groups
from bayes_hazard.model.repair_search import maintenance_cautions, with_repairs
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice, resolve_seed
from bayes_hazard.progress import activity

_Estimates = TypeVar("_Estimates", bound=PosteriorEstimates)
Method = Literal["nuts", "exact", "laplace"]
METHODS = ("nuts", "exact", "laplace")


def fit_bayes(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
    group: str | Sequence[str] | None = None,
    pooling: Literal["partial", "none", "complete"] | None = None,
    vary: str | Sequence[str] | None = None,
    correlated: bool = False,
    population: Literal["lognormal", "gamma", "logit-normal", "beta"] | None = None,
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
    knots: ArrayLike | None = None,
    calendar: Literal["trend", "smooth"] | None = None,
    scatter: bool = False,
    repeats: bool = False,
    frailty: bool = False,
    repair: RepairKind = "minimal",
    maintenance: RepairKind | None = None,
) -> Posterior:
    """The posterior of the hazard λ₀·h(t; β).

    For failures on demand, λ₀·h is the odds of failure, the likelihood is binomial, and the result has `probability`.

    Parameters
    ----------
    form, covariates, offset, t0, center, knots : as in `fit_mle`. The forms `threshold` and `spline` have a posterior
        only, and a spline takes `knots` too.
    likelihood : `full`; or `conditional`, where β comes from the conditional likelihood alone, and λ₀ given β from
        the total count.
    group : a label such as `"plant"`, or a nesting such as `["plant", "component"]`.
    pooling : `partial` (the default) draws the groups from one population; `none` leaves them independent; `complete`
        makes them the same.
    vary : `"rate"`, `"beta"`, or by default both. Under the conditional likelihood, β alone.
    correlated : whether a group's rate and β may be correlated.
    population : of the rates: `lognormal` (the default) or `gamma`. For demands: `logit-normal` or `beta`.
    calendar : an effect of the date beside that of age: a `trend`, or a `smooth` curve about one. Results are for the
        records' last date, unless `at={"date": …}` gives another.
    scatter : whether the rate varies at random between periods, or between the intervals of counts.
    repeats : whether some failures follow from an earlier one. Rates count them; see `hazard_without_repeats`.
    frailty : whether each component has a gamma rate of its own. Results are then for the mean over components.
    repair, maintenance : as in `fit_mle`. Only the rate may then vary between groups.
    method : `nuts` samples the PyMC model. `exact` integrates numerically, for forms with at most one parameter.
        `laplace` corrects a normal approximation by importance sampling, with no compiling, and warns if it cannot.
    priors : `default`; `flat` in β and log λ₀; `shrinking`, under which each term beyond the log-linear one stays
        near nothing unless the records ask for it; or a `Priors`.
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
    seed = resolve_seed(seed)
    shape = with_repairs(make_form(form, data, t0, center, knots), data, repair, maintenance)
    grouping = pooled_groups(data, group, shape, likelihood, pooling, vary, correlated, population, frailty)
    model = with_terms(
        describe_model(data, shape, likelihood, grouping, covariates, offset), calendar, scatter, repeats
    )
    tuning = given_options({"tune": tune, "target_accept": target_accept})
    if method == "exact":
        check_exact(shape.name, len(shape.axes), tuning)
        if not model.is_one_population:
            raise InputError(
                "The exact method integrates over one β and one λ₀, so it takes no covariates, no further terms and "
                "no groups that "
                "differ: use nuts or laplace."
            )
    if method == "laplace" and tuning:
        raise InputError(f"The laplace method runs no Markov chain, so it takes no {' or '.join(tuning)}.")
    size = {"draws": draws, "chains": chains, "progress": progress}
    sampler = sampler_for(data.n_failures, 0.95 if grouping.modelled_levels else 0.9, size | tuning)
    estimates = PosteriorEstimates(model, method, make_priors(model, priors), seed, sampler)
    estimates.marginal.check_proper()
    estimates, notes = (estimates, []) if method == "exact" else sampled(estimates)
    notes += (
        cautions.of_records(estimates) + cautions.of_peaks(estimates) + maintenance_cautions(shape, data, maintenance)
    )
    notes += cautions.of_conflict(estimates) if model.is_one_population else cautions.of_groups(model)
    return Posterior(
        estimates, issued_warnings(estimates, notes + shape.record_cautions(data) + model.design.cautions())
    )


def sampled(posterior: _Estimates) -> tuple[_Estimates, list[str]]:
    """The posterior with its draws, and any warnings about how they were made."""
    if posterior.method == "laplace":
        with activity("Fitting by the laplace method", posterior.sampler.progress):
            drawn, diagnostics = laplace.sample(posterior.model, posterior.priors, posterior.n_draws, posterior.seed)
        return replace(posterior, sampled=drawn, diagnostics=diagnostics), []
    from bayes_hazard.bayes.engines.sampling import sample

    draws, run = sample(posterior.model, posterior.priors, posterior.sampler, posterior.seed)
    return replace(posterior, sampled=draws, diagnostics=run.diagnostics, sample_stats=run.sample_stats), [*run.notes]


def issued_warnings(posterior: PosteriorEstimates, notes: list[str]) -> tuple[str, ...]:
    """Warn of these notes and of the sampler's problems, and return all that the result must keep."""
    warn(notes)
    warn(posterior.sampler_problems, SamplingWarning)
    return (*posterior.model.data.warnings, *notes, *posterior.sampler_problems)


def check_exact(form: str, n_parameters: int, sampler_options: Collection[str]) -> None:
    if n_parameters > 1:
        raise InputError(
            f"The exact method takes at most one parameter, and {form} has {n_parameters}: use nuts or laplace."
        )
    if sampler_options:
        raise InputError(f"The exact method does not sample, so it takes no {' or '.join(sampler_options)}.")
