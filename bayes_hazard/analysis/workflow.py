"""`analyze`: the answer, and then every check and every form of the report, in both engines."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from bayes_hazard.analysis.answers.arguments import Arguments
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.assumptions import check_assumptions, check_posterior
from bayes_hazard.analysis.comparison import Comparison, compare
from bayes_hazard.analysis.groups import analyze_groups, without_hyperpriors
from bayes_hazard.analysis.ranking import rank
from bayes_hazard.analysis.result import Analysis
from bayes_hazard.bayes.fitting import Method, fit_bayes
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import given_options
from bayes_hazard.checks.common import data_of
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.uncertain import Doubts, extreme_text
from bayes_hazard.display import form_title, listed, printable
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.forms import FormChoice, balanced_form, form_name, usual_forms
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import check_levels_differ, nest
from bayes_hazard.options import Likelihood, check_ages, check_level, resolve_seed
from bayes_hazard.progress import activity, is_watched


def analyze(
    data: FailureData | Answer,
    forms: Sequence[FormChoice] | None = None,
    likelihood: Likelihood = "full",
    *,
    group: str | Sequence[str] | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    at: Values = None,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    method: Method = "nuts",
    priors: Priors | str = "default",
    seed: int | None = None,
    draws: int = 2000,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    announce: Callable[[Answer], object] | None = None,
) -> Analysis:
    """Give the `answer`, and cross-check it by the PHAZE guide's ten steps: each form in both engines, and all checks.

    The answer has its own model and priors. `forms`, `likelihood`, `method`, `priors` and the sampler's options apply
    only to the cross-check.

    As in the example of Atwood (1990), the linear form is centred and the Weibull t₀ is `data.mid_age`, which gives the
    normal approximation its best chance. A form that cannot be fitted to these records is left out, with a warning.

    Parameters
    ----------
    data : FailureData or Answer
        The records, from `read`, `simulate` or `datasets`. Or an answer, which is then cross-checked as it stands, with
        its own records, groups, covariates, ages, level and seed.
    forms : sequence of str or CustomForm, optional
        The forms to fit. The default is the exponential, linear and Weibull forms, or the constant form for records
        with no ages. Failures on demand have no linear form.
    likelihood : {"full", "conditional"}, default "full"
        The likelihood of both engines, as in `fit_bayes`.
    group : str or sequence of str, optional
        A label, or nested labels, whose values get rates of their own in the answer. The cross-check adds partial
        pooling of the first form that fits, which the exact method cannot do.
    covariates : str, optional
        A formula of labels, such as `"material + log(size)"`. Each window's rate is multiplied by exp(x·γ).
    offset : str, optional
        A label that the rate is proportional to, such as a length.
    at : mapping, optional
        The values of the covariates and the offset for all the bands.
    ages : float or array_like, optional
        The ages of the bands, in the records' time unit. The default is five ages over those observed.
    level : float, default 0.9
        The probability of each interval.
    method : {"nuts", "exact", "laplace"}, default "nuts"
        How the posteriors are computed, as in `fit_bayes`.
    priors : str or Priors, default "default"
        The priors, as in `fit_bayes`. A prior for β needs `forms` to name just one form.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.
    draws : int, default 2000
        The number of draws in each chain.
    chains : int, default 4
        The number of chains.
    tune : int, optional
        The number of tuning steps of NUTS, with the default of `fit_bayes`.
    target_accept : float, optional
        The acceptance target of NUTS, with the default of `fit_bayes`.
    progress : bool, default True
        Whether to show the progress of a long computation.
    announce : callable, optional
        A function that is called with the answer before anything compiles. Try `announce=print`.

    Returns
    -------
    Analysis
        It has the `answer`, the `cross_check` in sentences, the `comparisons` by form, the `checks` and the `ranking`.
        `to_html` writes its report.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> analysis = bh.analyze(bh.datasets.valves(), ["exponential"], method="exact", seed=1)
    >>> analysis.answer.finding
    'ageing'
    >>> analysis.checks["form: exponential"].holds
    True
    """
    terms: dict[str, Any] = {"group": group, "covariates": covariates, "offset": offset, "at": at}
    found, asked = None, forms
    if isinstance(data, Answer):
        found, own, data = data, data._arguments.values, data.data
        given = terms | {
            "at": at or None,
            "ages": ages,
            "seed": seed,
            "level": None if level in (0.9, found.level) else level,
        }
        if refused := [name for name, value in given.items() if value is not None]:
            raise InputError(f"{listed(refused)} cannot be given with an answer, which has its own.")
        terms, ages, level, seed = {name: own[name] for name in terms}, own["ages"], own["level"], own["seed"]
        group, covariates, offset, at = terms.values()
    if forms is None:
        forms = usual_forms(data_of(data))
    named = named_forms(forms, priors)
    level, seed, ages = check_level(level), resolve_seed(seed), None if ages is None else check_ages(ages)

    if check_levels_differ(nest(data, group)) and method == "exact":
        raise InputError("The exact method cannot pool groups: use nuts.")
    sampler = given_options(
        {
            "draws": None if draws == 2000 else draws,
            "chains": None if chains == 4 else chains,
            "tune": tune,
            "target_accept": target_accept,
        }
    )
    call = {"forms": asked and list(named), "likelihood": likelihood, "ages": ages, "level": level, "method": method}
    arguments = Arguments.of(priors, **call, **terms, seed=seed, **sampler)
    if found or (sampler and method == "exact") or not all(isinstance(each, str) for each in named.values()):
        arguments = arguments._replace(are_plain=False)
    with collected_warnings():
        found = found or answer(data, ages, level, seed=seed, progress=progress, **terms)
    if announce is not None:
        announce(found)
    elif progress and method == "nuts" and is_watched():
        print(printable(" ".join(found.conclusion)), file=sys.stderr)
    options: dict[str, Any] = {"covariates": covariates, "offset": offset, "method": method, "seed": seed}
    options |= {"draws": draws, "chains": chains, "tune": tune, "target_accept": target_accept, "progress": progress}
    common_priors = without_hyperpriors(priors) if group else priors

    comparisons: dict[str, Comparison] = {}
    messages = []
    if data._is_uncertain:
        text = (
            f"The cross-check has only the broad reading, with {extreme_text(data, 'broad')}. The answer has them all."
        )
        data, messages = Doubts(data).extreme("broad"), [Caution("one-reading-checked", text)]
    for name, form in named.items():
        with collected_warnings():
            try:
                shape = balanced_form(form, data)
                posterior = fit_bayes(data, shape, likelihood, priors=common_priors, **options)
            except NotApplicableError as reason:
                messages.append(Caution("fit-left-out", f"The {form_title(name)} form was left out. {reason}"))
                continue
            mle = fit_mle(data, shape, likelihood, covariates=covariates, offset=offset)
            comparisons[name] = compare(posterior, mle, ages, level, at=at)
    if not comparisons:
        raise NotApplicableError(" ".join(messages))
    messages[:0] = [each for each in found.warnings if each not in data.warnings]
    messages += _by_form({name: each.warnings for name, each in comparisons.items()}, found.warnings)

    with activity("Checking the report's assumptions", progress):
        assumptions = check_assumptions({name: each.mle for name, each in comparisons.items()}, level, seed)
    chosen, ranking = comparisons[assumptions.first_that_fits(comparisons)], None
    with collected_warnings() as noticed:
        groups = analyze_groups(chosen, group, priors, options) if group else None
    with collected_warnings() as of_checks, activity("Checking the posterior", progress):
        check_posterior(assumptions, (groups or chosen).posterior, chosen.table["age"], level, chosen.at)
        try:
            if len(comparisons) > 1:
                ranking = rank({name: each.posterior for name, each in comparisons.items()})
        except NotApplicableError as reason:
            assumptions.not_checked["ranking"] = str(reason)
    messages += [
        message for message in dict.fromkeys(noticed + of_checks) if message not in (*chosen.warnings, *messages)
    ]
    warn(messages)
    return Analysis(
        found.data,
        comparisons,
        groups,
        ranking,
        level,
        seed,
        (*data.warnings, *messages),
        assumptions,
        found,
        arguments,
    )


def named_forms(given: Any, priors: Priors | str) -> dict[str, FormChoice]:
    forms = list(given) if isinstance(given, list | tuple) else [given]
    names = [form_name(form) for form in forms]
    if not names or len(set(names)) < len(names):
        raise InputError(f"forms must name one or more forms, each once; got {', '.join(names) or 'none'}.")
    if isinstance(priors, Priors) and priors.beta is not None and len(forms) > 1:
        raise InputError("β means something different in each form, so a prior for it needs forms= to name just one.")
    return {name: name if isinstance(form, str) else form for name, form in zip(names, forms, strict=True)}


def _by_form(warnings: Mapping[str, Sequence[Caution]], said: Sequence[Caution]) -> list[Caution]:
    """Each message that is not yet `said`, once, with the forms that it concerns."""
    concerned: dict[Caution, list[str]] = {}
    for name, messages in warnings.items():
        for message in messages:
            concerned.setdefault(message, []).append(form_title(name))
    return [
        message.reworded(f"({', '.join(names)}) {message}")
        for message, names in concerned.items()
        if message not in said
    ]
