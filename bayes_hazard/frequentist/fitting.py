"""`fit_mle`."""

from __future__ import annotations

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.frequentist.maximise import Maximum, maximise
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.design import check_covariates, make_design
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.options import LIKELIHOODS, Likelihood, check_choice


def fit_mle(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
    group: str | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    t0: float | None = None,
    center: float | bool = False,
) -> MLE:
    """Fit the hazard λ₀·h(t; β) by maximum likelihood (Atwood 1990, eqs. 4 to 8).

    Parameters
    ----------
    form : `constant`, `exponential` (`log-linear`), `linear`, `weibull` (`power-law`), or a `CustomForm`.
    likelihood : `full`, with normal intervals in (β, log λ₀); or `conditional` on each component's count, with the
        score interval for β and conservative intervals for the rest.
    group : a label, or `component`, whose values each get their own λ₀. β is common to all.
    covariates : a formula of labels, such as `"material + log(size)"`. Each window's rate is multiplied by exp(x·γ).
    offset : a label that the rate is proportional to, such as a length.
    t0 : the Weibull form's normalising age. By default, the longest window.
    center : the age from which the linear or exponential form measures time; True for `data.mid_age`.

    Examples
    --------
    >>> from bayes_hazard import datasets
    >>> fit_mle(datasets.valves(), "exponential").hazard(130032).round(7)
            age  estimate     lower     upper
    0  130032.0   0.00008  0.000051  0.000126
    """
    check_choice("likelihood", likelihood, LIKELIHOODS)
    shape = make_form(form, data, t0, center)
    if group is not None and not isinstance(group, str):
        raise InputError(f"For maximum likelihood, group must be one label; got {group!r}.")
    check_covariates(covariates, likelihood)
    stratum = None if group is None else data._grouping(group)[1]
    design = make_design(data, covariates, offset, stratum)
    rates = ShapeLikelihood.profile(shape, data, stratum, design)
    maximised = rates if likelihood == "full" else ShapeLikelihood.conditional(shape, data, design)
    maximum = maximise(maximised)
    cautions = [*_cautions(shape, maximum, rates, likelihood), *shape.record_cautions(data)]
    warn(cautions)
    return MLE(data, shape, likelihood, "mle", group, (*data.warnings, *cautions), design, maximum, maximised, rates)


def _cautions(form: Form, maximum: Maximum, rates: ShapeLikelihood, likelihood: str) -> list[str]:
    advice = "fit_bayes gives an answer with its default priors."
    if rates.n_failures == 0:
        limit = "" if form.axes else " The conditional likelihood gives its χ² upper limit."
        return [f"There are no failures: the MLE of λ₀ is 0, and nothing else has one.{limit} {advice}"]
    values = ", ".join(f"{axis.name} = {value:.6g}" for axis, value in zip(rates.axes, maximum.beta, strict=True))
    cause = {
        "interior": "",
        "on a bound": f"The MLE is on a bound of the {form.name} form ({values})",
        "infinite": f"The MLE is infinite ({values}): the likelihood rises without end",
        "not estimable": f"These failures do not determine the {form.name} form's parameters",
    }[maximum.status]
    cautions = [f"{cause}, so the normal approximation does not apply. {advice}"] if cause else []
    if likelihood == "full" and (empty := int((rates.counts == 0).sum())):
        cautions.append(f"{empty} group(s) have no failures: their λ₀ is 0, with no normal interval.")
    return cautions


def refit(mle: MLE, likelihood: Likelihood) -> MLE:
    """The same model under this likelihood."""
    if likelihood == mle.likelihood:
        return mle
    return fit_mle(mle.data, mle.form, likelihood, covariates=mle._design.formula, offset=mle._design.offset)
