"""`fit_mle`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution, NotApplicableError, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.frequentist.demands import DemandEstimates
from bayes_hazard.frequentist.frailty import FrailtyEstimates
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.frequentist.separate import SeparateEstimates
from bayes_hazard.frequentist.standby import StandbyEstimates
from bayes_hazard.frequentist.virtual_age import VirtualAgeEstimates
from bayes_hazard.model.description import Model, describe_model, with_terms
from bayes_hazard.model.groups import unpooled_groups
from bayes_hazard.model.repair_search import maintenance_cautions, roughly_scaled, with_repairs
from bayes_hazard.model.result import model_of
from bayes_hazard.model.wording import terms_text
from bayes_hazard.options import Likelihood


def fit_mle(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
    group: str | Sequence[str] | None = None,
    vary: str | Sequence[str] | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    t0: float | None = None,
    center: float | bool = False,
    knots: ArrayLike | None = None,
    calendar: Literal["trend"] | None = None,
    frailty: bool = False,
    repair: RepairKind = "minimal",
    maintenance: RepairKind | None = None,
    change: Any = None,
    **terms: Any,
) -> MLE:
    """Fit the hazard λ₀·h(t; β) by maximum likelihood (Atwood 1990, eqs. 4 to 8).

    For failures on demand, λ₀·h is the odds of failure, the likelihood is binomial, and the result has `probability`.

    Parameters
    ----------
    data : FailureData
        The records, from `read`, `simulate` or `datasets`.
    form : str or CustomForm
        The shape h: `constant`, `exponential` (also called `log-linear`), `linear`, `weibull` (also called
        `power-law`), `piecewise`, or your own. Another fit's `form` can be given, and keeps its constants.
    likelihood : {"full", "conditional"}, default "full"
        The full likelihood gives normal intervals in (β, log λ₀). The likelihood conditional on each component's count
        gives the score interval for β, and conservative intervals for the rest.
    group : str or sequence of str, optional
        A label, or `component`, whose values each get their own λ₀. With nested labels such as `["plant", "train"]`,
        each train of each plant gets its own.
    vary : str or sequence of str, optional
        What differs between the groups. The default is `"rate"`, with one β for all. With `["rate", "beta"]` each group
        is fitted alone, which allows an offset, but no covariates or further terms.
    covariates : str, optional
        A formula of labels, such as `"material + log(size)"`. Each window's rate is multiplied by exp(x·γ).
    offset : str, optional
        A label that the rate is proportional to, such as a length.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    knots : array_like, optional
        The ages at which the piecewise form steps. By default they give each piece about as many failures.
    calendar : {"trend"}, optional
        `trend` adds a log-linear effect of the date. Results are for the records' last date, unless `at={"date": …}`
        gives another.
    frailty : bool, default False
        Whether each component has a gamma rate of its own. λ₀ is then their mean.
    repair : {"minimal", "perfect", "kijima1", "kijima2"}, default "minimal"
        What a repair does to the age. `minimal` leaves it, and `perfect` sets it to 0. `kijima1` keeps a share of the
        gap since the last event, and `kijima2` a share of all the age. The share is the parameter `age_kept`. Where the
        age can change, the hazard is a function of this virtual age.
    maintenance : {"minimal", "perfect", "kijima1", "kijima2"}, optional
        What preventive maintenance does to the age, likewise. Its share is the parameter `age_kept_by_maintenance`. By
        default it leaves the age as it was.
    change : str or date, optional
        The day from which the rate steps, or a label with each component's own day, as in `fit_bayes`.
    **terms
        The arguments of any term that you have added to the package's own.

    Returns
    -------
    MLE
        The fit, with `hazard(ages)` and `summary()`. Its `status` says whether the maximum is an ordinary one.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.fit_mle(bh.datasets.valves(), "exponential").hazard(130032).round(7)
            age  estimate     lower     upper
    0  130032.0   0.00008  0.000051  0.000126
    """
    shape = with_repairs(make_form(form, data, t0, center, knots), data, repair, maintenance)
    shape = roughly_scaled(shape, data, with_priors=False)
    grouping = unpooled_groups(data, group, shape, likelihood, vary, frailty)
    model = describe_model(data, shape, likelihood, grouping, covariates, offset, without_empty=True)
    return fit_model(
        with_terms(model, calendar=calendar, change=change, **terms), maintenance_cautions(shape, data, maintenance)
    )


def mle_class(model: Model) -> type[RateEstimates] | type[SeparateEstimates]:
    if model.grouping.beta_varies:
        return SeparateEstimates
    if model.records.on_demand:
        return DemandEstimates
    if model.has_tests:
        return StandbyEstimates
    if model.form.repairs:
        return VirtualAgeEstimates
    return FrailtyEstimates if model.grouping.frailty else RateEstimates


def shared_between_groups(model: Model) -> str:
    """What the groups have in common, if anything, that keeps each from being fitted alone."""
    if model.form.repairs:
        return "imperfect repair"
    return "covariates" if model.design.covariates.names else terms_text(model)


def fit_model(model: Model, notes: Sequence[Caution] = ()) -> MLE:
    model.records._require_certain("Maximum likelihood")
    if model.why_no_mle:
        raise NotApplicableError(
            f"{model.why_no_mle} Use fit_bayes, whose method='laplace' (--method laplace) takes about a second."
        )
    if model.grouping.beta_varies and (shared := shared_between_groups(model)):
        raise NotApplicableError(
            f"For a β of its own, maximum likelihood fits each group alone, which rules out the {shared} that they "
            "would share. Leave out vary (--vary), for one β, or fit one group's records with data.select."
        )
    estimates = mle_class(model)(model)
    if isinstance(estimates, VirtualAgeEstimates):
        estimates = estimates.scaled_at_peak()
    warn(
        cautions := [
            *estimates.cautions(),
            *model.form.record_cautions(model.records),
            *model.design.cautions(),
            *notes,
        ]
    )
    return MLE(estimates, (*model.records.warnings, *cautions))


def refit(mle: MLE, likelihood: Likelihood) -> MLE:
    """The same model under this likelihood."""
    return mle if likelihood == mle.likelihood else fit_model(replace(model_of(mle), likelihood=likelihood))
