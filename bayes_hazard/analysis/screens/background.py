"""What the groups share apart from their slopes, from one fit of the model with a curve for each group."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from bayes_hazard.analysis.answers.terms import _can_show_repeats, _can_show_scatter
from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.laplace.approximation import approximate
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.model_priors import make_priors
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms import make_form
from bayes_hazard.model.columns import Columns, dense, indicators
from bayes_hazard.model.dates import has_dates, installed
from bayes_hazard.model.description import Model, describe_model, with_terms
from bayes_hazard.model.groups import FRAILTY, pooled_groups
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.terms.base import DateTerm, Term
from bayes_hazard.model.terms.calendar import Calendar
from bayes_hazard.model.terms.curves import Curves


class Background(NamedTuple):
    """The fit's likely values.

    Attributes
    ----------
    records : the records in pieces, with the offset and the effects of the periods in their weights.
    group : the group of each piece.
    frailty : the sd of the components' rates within a group, as a share of their mean.
    period_variance : the variance of the trend in the date that good and bad periods make by chance.
    vintage_variance : the same for the trend in the installation date that good and bad vintages make.
    drift_variances : for each group, that of the further trend that the periods make over its own dates.
    """

    model: Model
    records: FailureData
    group: Ints
    frailty: float
    repeats: Repeats | None
    period_variance: float
    vintage_variance: float
    drift_variances: Floats


def screened_model(data: FailureData, by: str, offset: str | None) -> Model:
    """The log-linear form with a curve for each group, and the further terms that the records could show."""
    form = make_form("exponential", data, None, True)
    # An item that fails once cannot show that it is worse than another.
    is_repaired = data.has_counts or not data.is_replacement.all()
    grouping = pooled_groups(data, None, form, frailty=is_repaired and data.n_components > len(data._grouping(by)[0]))
    model = describe_model(data, form, "full", grouping, offset=offset)
    calendar = "trend" if has_dates(data) else None
    terms = {"curves": by, "calendar": calendar, "scatter": _can_show_scatter(data)}
    with suppress(NotApplicableError):  # There may be too few installation dates for vintages.
        return with_terms(model, _can_show_repeats(data), vintage=has_dates(data), **terms)
    return with_terms(model, _can_show_repeats(data), **terms)


def find_background(model: Model, window_group: Ints) -> Background:
    likely = _likely_values(model)
    # The trends in age and date are left to `slopes`.
    kept = [(term, place) for term, place in model.design if not isinstance(term, Calendar | Curves)]
    others = replace(model, design=replace(model.design, further=tuple(term for term, _ in kept[1:])))
    effects = np.concatenate([likely.effects()[0, place] for _, place in kept])
    data, group = others.weighted_data, window_group[others.pieces.window]
    rates = np.bincount(group, data.window_failures) / np.bincount(group, data.window_exposure)
    weights = rates[group] * data.window_exposure
    dates, vintages = (
        _about_mean(each, weights, group) for each in (installed(data) + data._middle_ages, installed(data))
    )
    of_periods, period_variance, vintage_variance = np.zeros(len(group)), 0.0, 0.0
    for term, place in others.design:
        columns = others.columns[:, place]
        if isinstance(term, DateTerm):
            of_periods += _shared_effects(columns, effects[place], weights, group)
            period_variance += _trend_variance(term, likely, columns, dates, weights)
        else:
            # The effects of vintages stay in the records, since the fit cannot tell them from the groups' slopes.
            vintage_variance += _trend_variance(term, likely, columns, vintages, weights)
    # Each group keeps the trend that its plain counts have. What the periods may have added to it counts as noise.
    sums, squares = (np.bincount(group, weights * dates * each) for each in (of_periods, dates))
    trends = sums / squares.clip(1e-300)
    drifts = trends - sums.sum() / max(squares.sum(), 1e-300)
    records = replace(data, window_weight=data.window_weight * np.exp(of_periods - trends[group] * dates))
    frailty = float(likely.population[FRAILTY][0, 0]) if model.grouping.frailty else 0.0
    return Background(model, records, group, frailty, likely.repeats, period_variance, vintage_variance, drifts**2)


def _likely_values(model: Model) -> Draws:
    """The laplace method's peak. Importance sampling would take several times as long, for draws that are not used."""
    posterior = LogPosterior(model, make_priors(model, "shrinking"))
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        return posterior.layout.joint(approximate(posterior).normal.point[None])[0]


def _shared_effects(columns: Columns, effects: Floats, weights: Floats, group: Ints) -> Floats:
    """Each piece's effect, as far as it rests on other groups. One that a group has to itself may hide its slope."""
    seen = dense(indicators(group, int(group.max()) + 1, weights).T @ abs(columns))
    shared, entries = effects * (1 - seen / seen.sum(axis=0).clip(1e-300)), sparse.coo_array(columns)
    return np.bincount(entries.row, entries.data * shared[group[entries.row], entries.col], len(group)).astype(float)


def _about_mean(values: Floats, weights: Floats, group: Ints) -> Floats:
    """The values less their group's mean. What is left only by rounding is 0."""
    about = values - (np.bincount(group, weights * values) / np.bincount(group, weights).clip(1e-300))[group]
    return np.asarray(about * (np.abs(about) > 1e-10 * np.abs(values).max()))


def _trend_variance(term: Term, likely: Draws, columns: Columns, along: Floats, weights: Floats) -> float:
    """The variance of the least-squares slope that a term's effects would make by chance."""
    slopes, variance = (weights * along / max(float(weights @ along**2), 1e-300)) @ columns, 0.0
    for name, members, *_ in term.scales:
        # The sd of a few effects is poorly known, which Student's t allows for.
        widening = len(members) / max(len(members) - 4, 1)
        variance += float(widening * likely.population[name][0, 0] ** 2 * (slopes[members] ** 2).sum())
    return variance
