"""What the groups share apart from their slopes, from one fit of the model with a curve for each group."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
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
from bayes_hazard.model.dates import has_dates, installed
from bayes_hazard.model.description import Model, describe_model, with_terms
from bayes_hazard.model.groups import FRAILTY, pooled_groups
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.terms.base import DateTerm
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
    """

    model: Model
    records: FailureData
    group: Ints
    frailty: float
    repeats: Repeats | None
    period_variance: float
    vintage_variance: float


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
    dates = installed(data) + data._middle_ages
    of_date, of_vintage = (_slope_weights(each, weights, group) for each in (dates, installed(data)))
    log_factor, period_variance, vintage_variance = np.zeros(len(group)), 0.0, 0.0
    for term, place in others.design:
        columns, is_of_date = others.columns[:, place], isinstance(term, DateTerm)
        slopes = (of_date if is_of_date else of_vintage) @ columns
        # The effects of vintages stay in the records. Those that only one group has could take over its slope.
        if is_of_date:
            own = columns @ effects[place]
            log_factor += own - (of_date @ own) * (dates - dates.mean())
        for scale in term.scales:
            variance = float(likely.population[scale.name][0, 0] ** 2 * (slopes[scale.members] ** 2).sum())
            # The sd of a few effects is poorly known, which Student's t allows for.
            variance *= (size := len(scale.members)) / max(size - 4, 1)
            period_variance += variance * is_of_date
            vintage_variance += variance * (not is_of_date)
    records = replace(data, window_weight=data.window_weight * np.exp(log_factor))
    frailty = float(likely.population[FRAILTY][0, 0]) if model.grouping.frailty else 0.0
    return Background(model, records, group, frailty, likely.repeats, period_variance, vintage_variance)


def _likely_values(model: Model) -> Draws:
    """The laplace method's peak. Importance sampling would take several times as long, for draws that are not used."""
    posterior = LogPosterior(model, make_priors(model, "shrinking"))
    with threadpool_limits(1, "blas"), np.errstate(all="ignore"):
        return posterior.layout.joint(approximate(posterior).normal.point[None])[0]


def _slope_weights(values: Floats, weights: Floats, group: Ints) -> Floats:
    """Their product with any effects is the least-squares slope of those on the values, within the groups."""
    about = values - (np.bincount(group, weights * values) / np.bincount(group, weights).clip(1e-300))[group]
    squares = weights @ about**2
    return np.asarray(weights * about / squares if squares > 1e-12 * weights.sum() * values.var() > 0 else 0 * about)
