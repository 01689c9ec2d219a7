"""`fit_bayes`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

from numpy.typing import ArrayLike

from bayes_hazard.bayes import cautions
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.model_priors import make_priors
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import given_options, sampler_for
from bayes_hazard.bayes.uncertain import beside_typical_reading, mixed
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, InputError, SamplingWarning, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.model.combinations import EXACT, SEVERAL, check_combination, features_of, refusal_of
from bayes_hazard.model.description import describe_model, with_terms
from bayes_hazard.model.groups import pooled_groups
from bayes_hazard.model.repair_search import maintenance_cautions, roughly_scaled, with_repairs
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
    season: bool = False,
    change: Any = None,
    vintage: bool = False,
    crossed: str | Sequence[str] | None = None,
    curves: str | Sequence[str] | None = None,
    **terms: Any,
) -> Posterior:
    """Find the posterior of the hazard λ₀·h(t; β).

    For failures on demand, λ₀·h is the odds of failure, the likelihood is binomial, and the result has `probability`.
    Where failures are in doubt or exposures are ranges, the posteriors of their readings are mixed by their chances.

    Parameters
    ----------
    data : FailureData
        The records, from `read`, `simulate` or `datasets`.
    form : str or CustomForm
        The shape h: any form of `fit_mle`, or `threshold` or `spline`, which have a posterior only.
    likelihood : {"full", "conditional"}, default "full"
        With `conditional`, β comes from the conditional likelihood alone, and λ₀ given β from the total count.
    group : str or sequence of str, optional
        A label such as `"plant"`, or nested labels such as `["plant", "component"]`.
    pooling : {"partial", "none", "complete"}, optional
        `partial`, the default, draws the groups from one population. `none` leaves them independent, and `complete`
        makes them the same.
    vary : str or sequence of str, optional
        What differs between groups: `"rate"`, `"beta"`, or by default both. Under the conditional likelihood, only β
        does.
    correlated : bool, default False
        Whether a group's rate and β may be correlated.
    population : str, optional
        The distribution of the groups' rates: `lognormal` (the default) or `gamma`. For demands it is `logit-normal`
        (the default) or `beta`.
    covariates : str, optional
        A formula of labels, such as `"material + log(size)"`. Each window's rate is multiplied by exp(x·γ).
    offset : str, optional
        A label that the rate is proportional to, such as a length.
    method : {"nuts", "exact", "laplace"}, default "nuts"
        `nuts` samples the PyMC model. `exact` integrates numerically, for a form with at most one parameter and no
        covariates, further terms or groups that differ. `laplace` corrects a normal approximation by importance
        sampling, with no compiling, and warns if it cannot.
    priors : {"default", "flat", "shrinking"} or Priors, default "default"
        `flat` is flat in β and log λ₀. Under `shrinking`, each term beyond the log-linear one stays near nothing unless
        the records support it. A `Priors` gives your own.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    draws : int, default 2000
        The number of draws in each chain of `idata`.
    chains : int, default 4
        The number of chains in `idata`, at least 2.
    tune : int, optional
        The number of tuning steps of NUTS. The default is 1000, or 5000 with under three failures.
    target_accept : float, optional
        The acceptance target of NUTS. The default is 0.9; or 0.95 with groups, 0.99 with under ten failures, and 0.9999
        with under three.
    progress : bool, default True
        Whether to show the progress of a long computation.
    knots : array_like, optional
        The ages of the knots of the piecewise or spline form. By default each step of the piecewise form has about as
        many failures, and a spline's knots are evenly spaced.
    calendar : {"trend", "smooth"}, optional
        An effect of the date beside that of age: a trend, or a smooth curve about one. Results are for the records'
        last date, unless `at={"date": …}` gives another.
    scatter : bool, default False
        Whether the rate varies at random between periods, or between the intervals of counts.
    repeats : bool, default False
        Whether some failures follow from an earlier one. Rates count them; see `Posterior.hazard_without_repeats`.
    frailty : bool, default False
        Whether each component has a gamma rate of its own. Results are then for the mean over components.
    repair : {"minimal", "perfect", "kijima1", "kijima2"}, default "minimal"
        What a repair does to the age, as in `fit_mle`. If repairs or maintenance change the age, only the rate may vary
        between groups.
    maintenance : {"minimal", "perfect", "kijima1", "kijima2"}, optional
        What preventive maintenance does to the age, likewise.
    season : bool, default False
        Whether the time of year has an effect. Rates are the mean over a year, unless `at={"date": …}` gives a date.
    change : str or date, optional
        The day from which the rate steps, or a label with each component's own day. A component with no day never had
        the change. Results are for after the change, unless `at={"change": "before"}`.
    vintage : bool, default False
        Whether the installation date has effects, beyond the straight line that age and date absorb.
    crossed : str or sequence of str, optional
        Labels whose values each get a shrunk effect on the rate. They need not nest, and may have any number of values.
    curves : str or sequence of str, optional
        A label whose values each get a curve in age, shrunk towards the common curve. `for_group=` names a value of the
        first such label, and `at=` that of any.
    **terms
        The arguments of any term that you have added to the package's own.

    Returns
    -------
    Posterior
        The fit, with `hazard(ages)`, `summary()` and `probability_of_ageing`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> posterior = bh.fit_bayes(bh.datasets.valves(), "exponential", method="exact", priors="flat")
    >>> round(posterior.probability_of_ageing, 3)
    0.99
    """
    check_choice("likelihood", likelihood, LIKELIHOODS)
    check_choice("method", method, METHODS)
    seed = resolve_seed(seed)
    shape = with_repairs(make_form(form, data, t0, center, knots), data, repair, maintenance)
    terms |= {"calendar": calendar, "scatter": scatter, "season": season, "change": change, "vintage": vintage}
    terms |= {"crossed": crossed, "curves": curves, "repeats": repeats}
    options: dict[str, Any] = {"method": method, "likelihood": likelihood, "priors": priors, "covariates": covariates}
    options |= {"group": group, "pooling": pooling, "vary": vary, "correlated": correlated, "population": population}
    check_combination(features_of(data, shape, options | terms | {"frailty": frailty}))
    shape = roughly_scaled(shape, data)
    grouping = pooled_groups(data, group, shape, likelihood, pooling, vary, correlated, population, frailty)
    model = with_terms(describe_model(data, shape, likelihood, grouping, covariates, offset), **terms)
    tuning = given_options({"tune": tune, "target_accept": target_accept})
    if method == "exact":
        check_exact(shape.name, len(shape.axes), tuning)
    check_tuning(method, tuning)
    size = {"draws": draws, "chains": chains, "progress": progress}
    sampler = sampler_for(data.n_failures, 0.95 if grouping.modelled_levels else 0.9, size | tuning)
    estimates = PosteriorEstimates(model, method, make_priors(model, priors), seed, sampler)
    estimates.marginal.check_proper()
    estimates, notes = sampled(estimates)
    typical = beside_typical_reading(estimates)
    notes += cautions.of_records(typical) + cautions.of_peaks(typical) + maintenance_cautions(shape, data, maintenance)
    notes += cautions.of_conflict(typical) if model.is_one_population else cautions.of_groups(typical.model)
    return Posterior(
        estimates, issued_warnings(estimates, notes + shape.record_cautions(data) + model.design.cautions())
    )


def sampled(posterior: _Estimates) -> tuple[_Estimates, list[Caution]]:
    """The posterior with its draws, and any warnings about how they were made."""
    if posterior.model.records._is_uncertain:
        return mixed(posterior, sampled)
    if posterior.method == "exact":
        return posterior, []
    if posterior.method == "laplace":
        with activity("Fitting by the laplace method", posterior.sampler.progress):
            drawn, diagnostics = laplace.sample(posterior.model, posterior.priors, posterior.n_draws, posterior.seed)
        return replace(posterior, sampled=drawn, diagnostics=diagnostics), []
    from bayes_hazard.bayes.engines.sampling import sample

    draws, run = sample(posterior.model, posterior.priors, posterior.sampler, posterior.seed)
    return replace(posterior, sampled=draws, diagnostics=run.diagnostics, sample_stats=run.sample_stats), [*run.notes]


def issued_warnings(posterior: PosteriorEstimates, notes: list[Caution]) -> tuple[Caution, ...]:
    """Warn of these notes and of the sampler's problems, and return all that the result must keep."""
    warn(notes)
    warn(posterior.sampler_problems, SamplingWarning)
    return (*posterior.model.records.warnings, *notes, *posterior.sampler_problems)


def check_tuning(method: str, tuning: Collection[str]) -> None:
    if method == "laplace" and tuning:
        raise InputError(f"The laplace method has no Markov chain to tune, so it takes no {' or '.join(tuning)}.")


def check_exact(form: str, n_parameters: int, sampler_options: Collection[str]) -> None:
    if n_parameters > 1:
        raise InputError(f"({form}) {refusal_of({EXACT, SEVERAL})}")
    if sampler_options:
        raise InputError(f"The exact method does not sample, so it takes no {' or '.join(sampler_options)}.")
