"""Failure records drawn from a known hazard."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import standard_unit
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData, maintenance_fields
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.conjugate import draw_changes
from bayes_hazard.model.dates import DateTerms, dated_design
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.design import Design
from bayes_hazard.model.likelihood import WindowHazards, batches
from bayes_hazard.model.repair_paths import draw_history
from bayes_hazard.model.repair_search import with_repairs
from bayes_hazard.model.repeats import Repeats, with_repeats
from bayes_hazard.model.segments import Segments, pick
from bayes_hazard.options import check_count, check_number

_MOST_FAILURES, _MOST_EXPECTED = 50_000_000, 1e15


def simulate(
    windows: FailureData | ArrayLike,
    form: FormChoice,
    *,
    lambda0: ArrayLike | None = None,
    beta: Any = None,
    seed: int,
    replace_after: int | None = None,
    t0: float | None = None,
    center: float | bool = False,
    time_unit: str | None = None,
    knots: ArrayLike | None = None,
    calendar: float = 0.0,
    scatter: float = 0.0,
    repeats: tuple[float, float] | None = None,
    frailty: float = 0.0,
    repair: RepairKind = "minimal",
    maintenance: RepairKind | None = None,
    p0: ArrayLike | None = None,
) -> FailureData:
    """Draw failures from the hazard λ₀·h(t; β).

    Parameters
    ----------
    windows : array_like or FailureData
        A (start, end) pair of ages for each component, or records whose windows and labels are to be reused.
    form : str or CustomForm
        The shape h of the hazard, as in `fit_bayes`.
    lambda0 : float or array_like, optional
        λ₀ per time unit: one value, or one for each component. It is required unless `windows` holds demands.
    beta : float or sequence of float, optional
        The form's parameters, if it has any. β is per time unit for the exponential and linear forms, and a pure number
        for the Weibull form. With `repair` or `maintenance`, the list ends with any shares of age kept.
    seed : int
        The same seed gives the same failures.
    replace_after : int, optional
        The number of failures at which a component's record ends. By default every record runs to its window's end.
    t0 : float, optional
        The Weibull form's normalising age, in the records' time unit. The default is `data.longest_window`.
    center : float or bool, default False
        The age from which the linear or exponential form measures time. True means `data.mid_age`, and False age 0.
    time_unit : str, optional
        The unit of the ages, such as `"hours"`, where `windows` states none.
    knots : array_like, optional
        The ages of the knots of the piecewise or spline form, as in `fit_bayes`.
    calendar : float, default 0.0
        The change in the log of the rate for each year of date. The hazard given is that at the last date. It needs
        records as the `windows`.
    scatter : float, default 0.0
        The sd of the log rate between periods. It too needs records as the `windows`.
    repeats : tuple of float, optional
        The share of failures that follow from an earlier one, and their mean delay in the time unit. The hazard counts
        them.
    frailty : float, default 0.0
        The sd of a gamma factor, with mean 1, on each component's rate.
    repair : {"minimal", "perfect", "kijima1", "kijima2"}, default "minimal"
        What a repair does to the age, as in `fit_mle`.
    maintenance : {"minimal", "perfect", "kijima1", "kijima2"}, optional
        What preventive maintenance does to the age, likewise.
        It is done when the records in `windows` say so.
    p0 : float or array_like, optional
        In place of `lambda0` where `windows` holds demands, the probability of failure where h is 1. The other effects
        then act on its odds, and a frailty is a beta population.

    Returns
    -------
    FailureData
        The simulated records.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> data = bh.simulate([(0, 1000)] * 20, "weibull", lambda0=0.01, beta=0.5, seed=1, time_unit="hours")
    >>> data.n_components, data.exposure
    (20, 20000.0)
    """
    frame = windows if isinstance(windows, FailureData) else _unfailed(windows)
    if time_unit is not None:
        if frame.time_unit not in (UNSTATED_UNIT, standard_unit(time_unit)):
            raise InputError(f"The windows are in {frame.time_unit}, not {time_unit}.")
        frame = replace(frame, time_unit=standard_unit(time_unit))
    frame = with_failures(frame, np.zeros(0, dtype=np.intp), np.zeros(0))
    shape = with_repairs(make_form(form, frame, t0, center, knots), frame, repair, maintenance)
    name, given, other = ("p0", p0, lambda0) if frame.on_demand else ("lambda0", lambda0, p0)
    if given is None or other is not None:
        raise InputError(f"Give {name}: p0 is for windows that hold demands, and lambda0 for all others.")
    values, rates, axis = shape.check_beta(beta), np.asarray(given, dtype=float), shape.rate_axis
    if rates.shape not in ((), (frame.n_components,)) or not ((rates > 0) & (rates < axis.upper)).all():
        kind = "number between 0 and 1" if frame.on_demand else "positive number"
        raise InputError(f"{name} must be one {kind}, or one for each of {frame.n_components} components.")

    rng = np.random.default_rng(check_count("seed", seed, at_least=0))
    log_rates = axis.coordinate(np.broadcast_to(rates, frame.n_components))
    if check_number("frailty", frailty, at_least=0):
        log_rates = log_rates + draw_changes(np.full(frame.n_components, frailty**-2), log_rates, frame.on_demand, rng)
    if isinstance(shape, VirtualAge):
        if calendar or scatter or repeats:
            shape.refuse("A simulation of calendar, scatter or repeats")
        data = with_failures(frame, *draw_history(shape, frame, Hazards(values, log_rates), rng))
    else:
        share, delay = (0.0, 1.0) if repeats is None else _checked_repeats(repeats, frame)
        pieces, window, of_dates = _date_effects(frame, check_number("calendar", calendar), scatter, rng)
        hazards = Hazards(values, log_rates[pieces.window_component] + of_dates + np.log1p(-share))
        piece, age = _draw(shape, pieces, hazards, rng)
        data = with_failures(frame, *_with_repeat_ages(frame, window[piece], age, share, delay, rng))
    return data if replace_after is None else _replaced(data, check_count("replace_after", replace_after, at_least=1))


def draw_failures(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> FailureData:
    """New failures in the same windows."""
    return with_failures(data, *_draw(form, data, hazards, rng))


def _checked_repeats(repeats: Any, data: FailureData) -> tuple[float, float]:
    data._require_exact_times("A simulation of repeats")
    if np.shape(repeats) != (2,) or not 0 <= check_number("The share of repeats", repeats[0]) < 1:
        raise InputError(f"repeats must be a share below 1 and a mean delay, such as (0.3, 24); got {repeats!r}.")
    return float(repeats[0]), check_number("The delay of repeats", repeats[1], above=0)


def _date_effects(
    data: FailureData, trend: float, scatter: float, rng: np.random.Generator
) -> tuple[FailureData, Ints, Floats]:
    """The windows cut at the date's steps, the window that each piece is from, and the log of its factor."""
    if not (trend or check_number("scatter", scatter, at_least=0)):
        return data, np.arange(len(data.window_start)), np.zeros(1)
    none = Design.empty(data)
    terms = DateTerms.for_records(data, "trend" if trend else None, bool(scatter), none, None)
    # Steps this short make the trend as good as smooth.
    design = dated_design(data, none, replace(terms, step=terms.step / 10) if trend else terms)
    effects = np.r_[[trend] if trend else [], scatter * rng.normal(size=len(design.latent_names))]
    return design.pieces.data, design.pieces.window, design.matrix @ effects


def _with_repeat_ages(
    data: FailureData, window: Ints, age: Floats, share: float, delay: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """These failures, and each generation of their repeats that falls in the same window."""
    windows, ages = [window], [age]
    while share and len(windows[-1]):
        parent = np.repeat(np.arange(len(ages[-1])), rng.poisson(share, len(ages[-1])))
        window, age = windows[-1][parent], ages[-1][parent] + rng.exponential(delay, len(parent))
        windows.append(window[age <= data.window_end[window]])
        ages.append(age[age <= data.window_end[window]])
    return np.concatenate(windows), np.concatenate(ages)


def _draw(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> tuple[Ints, Floats]:
    log_mean = log_expected(form, data, hazards)
    if not np.logaddexp.reduce(log_mean) < np.log(_MOST_FAILURES):
        raise InputError(f"These parameters give more than {_MOST_FAILURES:,} failures. Check their units.")
    if data.on_demand:
        window = np.repeat(np.arange(len(log_mean)), draw_failed_demands(form, data, hazards, rng))
        return window, data._middle_ages[window]
    window = np.repeat(np.arange(len(log_mean)), rng.poisson(np.exp(log_mean)))
    return window, draw_ages(form, hazards.beta, data, window, rng)


def demand_log_odds(form: Form, data: FailureData, hazards: Hazards) -> Floats:
    """The log odds that a demand fails in each window. `data` has any offset in its weights."""
    with np.errstate(all="ignore"):
        log_h = form.log_h(data._middle_ages, hazards.beta)
        return np.asarray(hazards.log_multiplier + np.log(data.window_weight) + log_h)


def draw_failed_demands(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> Ints:
    assert data.window_demands is not None
    return rng.binomial(data.window_demands, special.expit(demand_log_odds(form, data, hazards)))


def log_expected(form: Form, data: FailureData, hazards: Hazards) -> Floats:
    """The log of each window's expected number of failures. `data` has any offset in its weights."""
    if data.window_demands is not None:
        return np.asarray(np.log(data.window_demands) + special.log_expit(demand_log_odds(form, data, hazards)))
    with np.errstate(all="ignore"):
        log_v = form.shared_log_integral(data.window_start, data.window_end, hazards.beta)
        return np.asarray(hazards.log_multiplier + np.log(data.window_weight) + log_v)


def capped_means(log_mean: Floats) -> Floats:
    """A vague prior can expect more failures than an integer holds."""
    return np.asarray(np.exp(np.minimum(np.nan_to_num(log_mean, nan=np.inf), np.log(_MOST_EXPECTED))))


def replicated_counts(
    form: Form,
    data: FailureData,
    hazards: WindowHazards,
    rows: Ints,
    rng: np.random.Generator,
    at_least_one: bool = False,
    repeats: Repeats | None = None,
) -> Ints:
    """Each component's number of failures over the same windows, with shape (draws, components)."""
    components = Segments(data.window_component, data.n_components)
    counts = np.empty((len(rows), data.n_components), dtype=np.int64)
    for part in batches(np.arange(len(rows)), len(data.window_start)):
        if data.on_demand:
            counts[part] = components.sum(draw_failed_demands(form, data, hazards(rows[part]), rng))
            continue
        with np.errstate(all="ignore"):
            mean = capped_means(components.log_sum(log_expected(form, data, hazards(rows[part]))))
        if at_least_one:
            # The first failure uses up part of the mean, and the rest is a Poisson count again.
            mean = np.maximum(mean + np.log1p(rng.random(mean.shape) * np.expm1(-mean)), 0)
        counts[part] = at_least_one + draw_counts(mean, repeats and repeats.share[rows[part]], rng)
    return counts


def draw_counts(mean: Floats, repeat_share: Floats | None, rng: np.random.Generator) -> Ints:
    if repeat_share is None:
        return rng.poisson(mean)
    return with_repeats(rng.poisson(mean * (1 - repeat_share)), repeat_share, rng)


def draw_ages(form: Form, beta: Beta, data: FailureData, window: Ints, rng: np.random.Generator) -> Floats:
    """One age in each of these windows, with density proportional to h."""
    own_beta = [pick(each, window) for each in beta]
    return form.age_at_share(data.window_start[window], data.window_end[window], 1 - rng.random(len(window)), own_beta)


def with_failures(data: FailureData, window: Ints, age: Floats) -> FailureData:
    """The same windows, time-censored, with these failures in place of their own. Counted windows stay so."""
    counted = data.window_counted[window]
    count = np.bincount(window[counted], minlength=len(data.window_start))
    window, age = window[~counted], age[~counted]
    order = np.lexsort((age, window))
    unreplaced = np.zeros(data.n_components, dtype=bool)
    origin: dict[str, Any] = {"sources": (), "readings": (), "warnings": ()}
    return data._with_failures(window[order], age[order], failure_censored=unreplaced, window_count=count, **origin)


def _unfailed(windows: ArrayLike) -> FailureData:
    """Records with a component for each (start, end) pair, and no failures."""
    try:
        pairs = np.asarray(windows, dtype=float)
    except (TypeError, ValueError):
        pairs = np.zeros(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not np.isfinite(pairs).all():
        raise InputError("windows must be a list of (start, end) pairs of finite ages.")
    rows = np.arange(len(pairs))
    names = np.array([f"C{row + 1:0{len(str(len(pairs)))}}" for row in rows], dtype=object)
    places = Places.named("windows", rows, names, "row")
    return assemble(names, Windows(places, rows, pairs[:, 0], pairs[:, 1]), Failures.none(places), Findings())


def _replaced(data: FailureData, limit: int) -> FailureData:
    """The records with each component replaced, and so no longer observed, at its `limit`-th failure."""
    data._require_exact_times("Replacement")
    rank = np.arange(data.n_failures) - np.searchsorted(data.failure_component, data.failure_component) + 1
    final, kept = rank == limit, rank <= limit
    last_window = np.full(data.n_components, len(data.window_start))
    last_window[data.failure_component[final]] = data.failure_window[final]
    end = data.window_end.copy()
    end[data.failure_window[final]] = data.failure_age[final]
    cut = replace(data, window_end=end, failure_window=data.failure_window[kept], failure_age=data.failure_age[kept])
    if len(planned := data._maintenance):
        done = planned.imag <= end[data._maintenance_window]
        cut = replace(cut, **maintenance_fields(planned.real[done].astype(np.intp), planned.imag[done], None))
    cut = cut._with_windows(np.arange(len(end)) <= last_window[data.window_component])
    return replace(cut, failure_censored=last_window < len(end))
