"""Failure records drawn from a known hazard."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import standard_unit
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.likelihood import WindowHazards, batches
from bayes_hazard.model.segments import Segments, pick
from bayes_hazard.options import check_count

_MOST_FAILURES, _MOST_EXPECTED = 50_000_000, 1e15


def simulate(
    windows: FailureData | ArrayLike,
    form: FormChoice,
    *,
    lambda0: ArrayLike,
    beta: Any = None,
    seed: int,
    replace_after: int | None = None,
    t0: float | None = None,
    center: float | bool = False,
    time_unit: str | None = None,
    knots: ArrayLike | None = None,
) -> FailureData:
    """Draw failures from the hazard λ₀·h(t; β).

    Parameters
    ----------
    windows : a (start, end) pair of ages for each component, or data whose windows and labels are to be reused.
    lambda0 : one value, or one for each component.
    replace_after : end a component's record at this many failures. Otherwise every record runs to its window's end.
    t0, center, knots : as in `fit_mle`.

    Examples
    --------
    >>> simulate([(0, 1000)] * 20, "weibull", lambda0=0.01, beta=0.5, seed=1).n_components
    20
    """
    frame = windows if isinstance(windows, FailureData) else _unfailed(windows)
    if time_unit is not None:
        if frame.time_unit not in (UNSTATED_UNIT, standard_unit(time_unit)):
            raise InputError(f"The windows are in {frame.time_unit}, not {time_unit}.")
        frame = replace(frame, time_unit=standard_unit(time_unit))
    frame = with_failures(frame, np.zeros(0, dtype=np.intp), np.zeros(0))
    shape = make_form(form, frame, t0, center, knots)
    values, rates = shape.check_beta(beta), np.asarray(lambda0, dtype=float)
    if rates.shape not in ((), (frame.n_components,)) or not ((rates > 0) & np.isfinite(rates)).all():
        raise InputError(f"lambda0 must be one positive number, or one for each of {frame.n_components} components.")

    hazards = Hazards(values, np.log(np.broadcast_to(rates, frame.n_components))[frame.window_component])
    data = draw_failures(shape, frame, hazards, np.random.default_rng(check_count("seed", seed, at_least=0)))
    return data if replace_after is None else _replaced(data, check_count("replace_after", replace_after, at_least=1))


def draw_failures(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> FailureData:
    """New failures in the same windows."""
    log_mean = log_expected(form, data, hazards)
    if not np.logaddexp.reduce(log_mean) < np.log(_MOST_FAILURES):
        raise InputError(f"These parameters give more than {_MOST_FAILURES:,} failures. Check their units.")
    window = np.repeat(np.arange(len(log_mean)), rng.poisson(np.exp(log_mean)))
    return with_failures(data, window, draw_ages(form, hazards.beta, data, window, rng))


def log_expected(form: Form, data: FailureData, hazards: Hazards) -> Floats:
    """The log of each window's expected number of failures. `data` has any offset in its weights."""
    with np.errstate(all="ignore"):
        log_v = form.log_integral(data.window_start, data.window_end, hazards.beta)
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
) -> Ints:
    """Each component's number of failures over the same windows, with shape (draws, components)."""
    components = Segments(data.window_component, data.n_components)
    counts = np.empty((len(rows), data.n_components), dtype=np.int64)
    for part in batches(np.arange(len(rows)), len(data.window_start)):
        with np.errstate(all="ignore"):
            mean = capped_means(components.log_sum(log_expected(form, data, hazards(rows[part]))))
        if at_least_one:
            # The first failure uses up part of the mean, and the rest is a Poisson count again.
            mean = np.maximum(mean + np.log1p(rng.random(mean.shape) * np.expm1(-mean)), 0)
        counts[part] = at_least_one + rng.poisson(mean)
    return counts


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
    data._require_exact_times("Replacement")
    rank = np.arange(data.n_failures) - np.searchsorted(data.failure_component, data.failure_component) + 1
    final, kept = rank == limit, rank <= limit
    last_window = np.full(data.n_components, len(data.window_start))
    last_window[data.failure_component[final]] = data.failure_window[final]
    end = data.window_end.copy()
    end[data.failure_window[final]] = data.failure_age[final]
    cut = replace(data, window_end=end, failure_window=data.failure_window[kept], failure_age=data.failure_age[kept])
    cut = cut._with_windows(np.arange(len(end)) <= last_window[data.window_component])
    return replace(cut, failure_censored=last_window < len(end))
