"""Failure records drawn from a known hazard."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.columns import standard_unit
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData, maintenance_fields
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.repairs import RepairKind
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.combinations import TESTS, check_combination, features_of
from bayes_hazard.model.conjugate import draw_changes
from bayes_hazard.model.description import Hazards, Model, Parameters, describe_model, with_further
from bayes_hazard.model.likelihood import WindowHazards
from bayes_hazard.model.observations import log_expected, observation_of
from bayes_hazard.model.observations.demands import draw_failed_demands
from bayes_hazard.model.repair_paths import draw_history
from bayes_hazard.model.repair_search import with_repairs
from bayes_hazard.model.repeats import Repeats, with_repeats
from bayes_hazard.model.segments import Segments
from bayes_hazard.model.terms import asked_for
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
    season: ArrayLike | None = None,
    change: tuple[Any, float] | None = None,
    vintage: float = 0.0,
    crossed: Mapping[str, Any] | None = None,
    curves: Mapping[str, Mapping[str, Any]] | None = None,
    test_interval: float | None = None,
    **terms: Any,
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
        It is done when the records in `windows` say so. All terms but `repeats` and `curves` go with either.
    p0 : float or array_like, optional
        In place of `lambda0` where `windows` holds demands, the probability of failure where h is 1. The other effects
        then act on its odds, and a frailty is a beta population.
    season : array_like, optional
        A factor on the rate for each month, from January. They are scaled to a mean of 1 over a year.
    change : tuple, optional
        A day or a label of days, and the factor on the rate from then on, such as `("2016-03-01", 0.5)`.
    vintage : float, default 0.0
        The sd of the log rate between installation dates, about a straight line.
    crossed : mapping, optional
        For each label, the sd of the log rate between its values, or a mapping from each value to its factor.
    curves : mapping, optional
        For one label, a mapping from some of its values to their own `beta`, such as `{"plant": {"F": 0.25}}`. All the
        curves meet at the windows' `mid_age`.
    test_interval : float, optional
        The time between the tests that find the failures, counted from the start of each window, whose end is a test
        too. A component is not at risk from its failure until it is found. Records whose failures were found at tests
        need it, since they do not list the tests that were passed.
    **terms
        The true coefficients of any term that you have added to the package's own.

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
    if test_interval is None and frame._has_tests and not frame._has_grouped_lifetimes:
        raise InputError("These failures were found at tests. To simulate such records, give test_interval=.")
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
    sizes = {"calendar": check_number("calendar", calendar), "scatter": check_number("scatter", scatter, at_least=0)}
    sizes["vintage"] = check_number("vintage", vintage, at_least=0)
    options = {"season": season, "change": change, "crossed": crossed, "curves": curves, **terms}
    options |= {name: size for name, size in sizes.items() if size}
    tests = set() if test_interval is None else {TESTS}
    check_combination(features_of(frame, shape, options | {"repeats": repeats is not None}) | tests)
    model, effects = _with_true_terms(describe_model(frame, shape), options, beta, rng)
    (share, delay), (pieces, window) = (0.0, 1.0) if repeats is None else _checked_repeats(repeats, frame), model.pieces
    own_beta, of_terms = model.window_hazards(Parameters(values, effects, 0.0))
    hazards = Hazards(own_beta, log_rates[pieces.window_component] + of_terms + np.log1p(-share))
    if isinstance(shape, VirtualAge):
        piece, age = draw_history(shape, pieces, hazards, rng)
        data = with_failures(frame, window[piece], age)
    else:
        piece, age = _draw(shape, pieces, hazards, rng)
        data = with_failures(frame, *_with_repeat_ages(frame, window[piece], age, share, delay, rng))
    if test_interval is not None:
        data = _found_at_tests(data, check_number("test_interval", test_interval, above=0))
    return data if replace_after is None else _replaced(data, check_count("replace_after", replace_after, at_least=1))


def draw_failures(form: Form, data: FailureData, hazards: Hazards, rng: np.random.Generator) -> FailureData:
    """New failures in the same windows."""
    return with_failures(data, *_draw(form, data, hazards, rng))


def _found_at_tests(data: FailureData, interval: float) -> FailureData:
    """Of the failures between two tests, only the first happens, and the later test finds it."""
    data._require_exact_times("test_interval")
    if (data.window_weight != 1).any():
        raise InputError("test_interval needs a record for each unit, but some of these stand for several.")
    start, end = data.window_start[data.failure_window], data.window_end[data.failure_window]
    passed = np.maximum(np.ceil((data.failure_age - start) / interval) - 1, 0)
    first = np.flatnonzero((np.diff(passed, prepend=-1) != 0) | (np.diff(data.failure_window, prepend=-1) != 0))
    after, found = start + passed * interval, np.minimum(start + (passed + 1) * interval, end)
    return data._with_entries(first, failure_age=found[first], failure_after=after[first])


def _checked_repeats(repeats: Any, data: FailureData) -> tuple[float, float]:
    data._refuse_inspections("A simulation of repeats")
    if np.shape(repeats) != (2,) or not 0 <= check_number("The share of repeats", repeats[0]) < 1:
        raise InputError(f"repeats must be a share below 1 and a mean delay, such as (0.3, 24); got {repeats!r}.")
    return float(repeats[0]), check_number("The delay of repeats", repeats[1], above=0)


def _with_true_terms(
    model: Model, options: dict[str, Any], beta: Any, rng: np.random.Generator
) -> tuple[Model, Floats]:
    """The model with the terms that these arguments of `simulate` ask for, and their true coefficients."""
    effects = [np.zeros(0)]
    for kind in asked_for(options):
        for term, own in kind.simulated(model, options | {"beta": beta}, rng):
            model, effects = with_further(model, term), [*effects, own]
    return model, np.concatenate(effects)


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
    if not np.logaddexp.reduce(log_expected(form, data, hazards)) < np.log(_MOST_FAILURES):
        raise InputError(f"These parameters give more than {_MOST_FAILURES:,} failures. Check their units.")
    return observation_of(data).draw(form, data, hazards, rng)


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


def with_failures(data: FailureData, window: Ints, age: Floats) -> FailureData:
    """The same windows, time-censored, with these failures in place of their own. Counted windows stay so."""
    counted = data.window_counted[window]
    count = np.bincount(window[counted], minlength=len(data.window_start))
    window, age = window[~counted], age[~counted]
    order = np.lexsort((age, window))
    unreplaced = np.zeros(data.n_components, dtype=bool)
    origin: dict[str, Any] = {"sources": (), "readings": (), "warnings": (), "window_spread": None}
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
    if data.has_counts:
        data._require_exact_times("Replacement")
    rank = np.arange(data.n_failures) - np.searchsorted(data.failure_component, data.failure_component) + 1
    final, kept = rank == limit, rank <= limit
    last_window = np.full(data.n_components, len(data.window_start))
    last_window[data.failure_component[final]] = data.failure_window[final]
    end = data.window_end.copy()
    end[data.failure_window[final]] = data.failure_age[final]
    cut = data._with_entries(np.flatnonzero(kept), window_end=end)
    if len(planned := data._maintenance):
        done = planned.imag <= end[data._maintenance_window]
        cut = replace(cut, **maintenance_fields(planned.real[done].astype(np.intp), planned.imag[done], None))
    cut = cut._with_windows(np.arange(len(end)) <= last_window[data.window_component])
    return replace(cut, failure_censored=last_window < len(end))
