"""`answer`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.analysis.answers.arguments import Arguments
from bayes_hazard.analysis.answers.backtest import backtest as run_backtest
from bayes_hazard.analysis.answers.cautions import CONTRADICTED, doubts_about, gravest_first
from bayes_hazard.analysis.answers.fitting import Fitter
from bayes_hazard.analysis.answers.forecasts import look_ahead
from bayes_hazard.analysis.answers.labels import explain
from bayes_hazard.analysis.answers.modes import Modes
from bayes_hazard.analysis.answers.plain_counts import fitted_counts
from bayes_hazard.analysis.answers.readings import with_readings
from bayes_hazard.analysis.answers.repairs import repairs_take_age_away
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.terms import Request
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.ageing import oldest_well_observed
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.bayes.sampler_options import given_options
from bayes_hazard.bayes.uncertain import beside_typical_reading
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import number_text
from bayes_hazard.errors import Caution, InputError, NotApplicableError, SamplingWarning, collected_warnings, warn
from bayes_hazard.model.design import Values
from bayes_hazard.model.hidden_failures import why_no_forecast
from bayes_hazard.model.result import band_table, default_ages, estimates_of, model_of
from bayes_hazard.options import check_ages, check_level, resolve_seed
from bayes_hazard.progress import activity

_CLOSE_CALL = Caution(
    "close-call",
    "The finding is a close call: a probability that decides it is within sampling error of its limit, so another "
    "seed could change it. Report it as borderline.",
)


def answer(
    data: FailureData,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    seed: int | None = None,
    group: str | Sequence[str] | None = None,
    covariates: str | None = None,
    offset: str | None = None,
    at: Values = None,
    method: Literal["laplace", "nuts"] = "laplace",
    backtest: bool = True,
    draws: int | None = None,
    tune: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    without: str | Sequence[str] = (),
    change: Any = None,
    priors: Priors | None = None,
) -> Answer:
    """Find whether the equipment is ageing, what its failure rate is, and how many failures next year will bring.

    The model is a spline in age, with every further term that the records could show: labels such as the plant,
    batches, a calendar trend, the season, scatter between periods, repeats, and a rate for each component. Each shrinks
    towards nothing unless the records support it. The result is checked against the plain counts, and a number that
    fails is withheld, with the reason.

    For failures on demand, the terms act on the log odds, and the answer has a `probability` in place of a `hazard`.

    Parameters
    ----------
    data : FailureData
        The records, from `read`, `simulate` or `datasets`.
    ages : float or array_like, optional
        The ages at which to give the rate, in the records' time unit. The default is five ages over those well
        observed.
    level : float, default 0.9
        The probability of each interval. It has no effect on the finding.
    seed : int, optional
        The same seed repeats a run. Without one, a seed is chosen and recorded.
    group : str or sequence of str, optional
        A label such as `"plant"`, whose values get rates of their own from one population. A list gives nested labels,
        outermost first. The rate is then the typical group's, where a label that enters by itself is averaged over.
    covariates : str, optional
        A formula of labels, such as `"material + log(size)"`. Each window's rate is multiplied by exp(x·γ).
    offset : str, optional
        A label that the rate is proportional to, such as a length.
    at : mapping, optional
        The values of labels, covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
        is left out takes a reference value, which a warning states.
    method : {"laplace", "nuts"}, default "laplace"
        `nuts` confirms the answer by sampling the same model, which takes minutes.
    backtest : bool, default True
        Whether to forecast each of the last three periods from a fit to the records before it.
    draws : int, optional
        The number of draws in each chain. The laplace method has two chains, and NUTS four. The default is 1000, or
        2000 for NUTS.
    tune : int, optional
        The number of tuning steps of NUTS, as in `fit_bayes`.
    target_accept : float, default 0.999
        The acceptance target of NUTS.
    progress : bool, default True
        Whether to show the progress of a long computation.
    without : str or sequence of str, optional
        Labels to leave out, or any of the terms `calendar`, `season`, `scatter`, `vintage`, `curves`, `outliers`,
        `frailty` and `repeats`.
    change : str or date, optional
        The day of a modification or of a new policy, or a label with each component's own day. The conclusion gives
        the factor by which it changed the rate, and rates are for after it.
    priors : Priors, optional
        Generic data, such as `Priors(priors.lognormal(5e-5, 3))` for the rate. What it does not state keeps the
        answer's own prior.

    Returns
    -------
    Answer
        It has the `finding`, `hazard`, `forecast` and `conclusion`, and the `fit` behind them. `hazard` has the columns
        `age`, `estimate`, `lower` and `upper`, with rates per time unit of the records.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.answer(bh.datasets.valves(), seed=1, backtest=False).finding
    'ageing'
    """
    if not isinstance(data, FailureData):
        raise InputError(f"data must come from read, simulate or datasets; got {type(data).__name__}.")
    level, seed, ages = check_level(level), resolve_seed(seed), None if ages is None else check_ages(ages)
    request = Request(group, covariates, offset, [without] if isinstance(without, str) else without, change, priors)
    sampler = given_options({"draws": draws, "tune": tune, "target_accept": target_accept})
    fitter = Fitter(request, seed, method, level, sampler)
    given: dict[str, Any] = {
        "ages": ages,
        "level": level,
        "seed": seed,
        "method": method,
        "backtest": backtest,
        "at": at,
    }
    given |= {
        "group": group,
        "covariates": covariates,
        "offset": offset,
        "without": list(request.without),
        "change": change,
    }
    not_given, test, explanation, takes_age_away = {}, None, None, False
    # NUTS has a progress bar of its own.
    with collected_warnings() as noticed, activity("Finding the answer", progress and method == "laplace"):
        fit, choice, findings = fitter(data, progress)
        posterior = beside_typical_reading(estimates_of(fit))
        hazard = band_table(fit, _usual_ages(fit) if ages is None else ages, level, at=at)
        warn([] if ages is None else _one_rate_for_all_ages(fit))
        counts, problems = fitted_counts(posterior), posterior.sampler_problems
        is_reliable = not (problems or counts.worst_miss)
        warn(counts.cautions)
        if counts.worst_miss:
            hazard = hazard.assign(**dict.fromkeys(hazard.columns.drop("age"), np.nan))
            not_given[data._measure.key] = "The model misses the plain count."
        with collected_warnings():
            try:
                test = run_backtest(posterior, level) if backtest and not problems else None
            except NotApplicableError as reason:
                not_given["backtest"] = str(reason)
            if is_reliable:
                explanation = explain(posterior.model, [*request.without, *choice.left_out, str(change)])
                takes_age_away = repairs_take_age_away(data, seed)
            if backtest and problems:
                not_given["backtest"] = "The computation is not reliable."
            doubts = doubts_about(posterior, counts, test)
            outlook = look_ahead(fit, level, f"{doubts[0].fact}." if doubts else why_no_forecast(data))
            doubts += (CONTRADICTED,) if outlook.is_contradicted else ()
        warn(outlook.cautions(fit))
        findings = replace(findings, repairs_take_age_away=takes_age_away, is_reliable=is_reliable)
        modes = Modes(choice.data, fitter)
        warn(modes.cautions)
        findings = with_readings(findings, fit, hazard["age"], at)
        warn([_CLOSE_CALL] if findings.is_close_call else [])
    warn([each for each in noticed if each not in problems])
    warn(problems, SamplingWarning)
    return Answer(
        fit,
        hazard,
        outlook.yearly,
        level,
        model_of(fit).design.completed(at),
        ({"forecast": outlook.why_not_yearly} if outlook.why_not_yearly else {}) | not_given,
        gravest_first([*data.warnings, *noticed]),
        findings,
        test,
        explanation,
        outlook,
        counts,
        doubts,
        fitter,
        choice,
        modes,
        Arguments.of(priors, **given, **sampler),
    )


def _one_rate_for_all_ages(fit: Posterior) -> list[Caution]:
    if fit.form.changes_with_age or not fit.data._has_several_ages:
        return []
    youngest, oldest = map(number_text, fit.data.age_range)
    text = (
        f"Every age gets the same {fit.data._measure.noun}, the mean over ages {youngest} to {oldest}, because the "
        "records cannot show a change with age. Its limits do not allow for one."
    )
    return [Caution("one-rate-for-all-ages", text)]


def _usual_ages(fit: Posterior) -> Floats:
    data = fit.data
    if not fit.form.changes_with_age:
        return np.array([data.mid_age * data.has_ages])
    youngest, oldest = data.age_range
    shrinkage = (oldest_well_observed(data) - youngest) / (oldest - youngest)
    return youngest + (default_ages(data) - youngest) * shrinkage
