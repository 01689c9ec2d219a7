"""How the rate of a fleet changes with age, where its plants have curves of their own and the date may have a trend."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.bayes.ageing import Ageing
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.columns import dense, indicators, shares_of_steps
from bayes_hazard.model.dates import year_in
from bayes_hazard.model.description import Shapes
from bayes_hazard.model.members import moved_curve
from bayes_hazard.model.terms.calendar import TREND, TREND_SCALE, Calendar
from bayes_hazard.model.terms.scatter import SCATTER

_AGES, _SCALES = 37, 200
# A trend counts as inseparable as the share of it that the age slope would take over goes through this range.
_TRADE_OFF = (0.25, 0.45)
# It counts as shown, and so as no part of ageing, as the probability of its sign goes through this one.
_SHOWN = (0.8, 0.95)


@dataclass(frozen=True, eq=False)
class OwnCurves:
    """The different curves in age among a posterior's components."""

    posterior: PosteriorEstimates

    @property
    def _ages(self) -> Floats:
        return np.linspace(*self.posterior.model.form.age_range, _AGES)

    @cached_property
    def _shapes(self) -> Shapes:
        model, windows = self.posterior.model, np.arange(len(self.posterior.model.record_group))
        return model.shapes(0 * windows, model.design.stacked(lambda term: term.columns_ahead(windows, {})))

    @cached_property
    def _steps(self) -> Floats:
        """The changes in log h between the ages, with shape (draws, curves, steps)."""
        model, (beta, coefficients, _), size = self.posterior.model, self.posterior.draws(), len(self._shapes.group)
        own = model.own_curves(beta, coefficients, self._shapes).beta
        log_h = model.form.log_h_of(np.arange(size).repeat(_AGES), np.tile(self._ages, size), own)
        return np.diff(log_h.reshape(-1, size, _AGES))

    def mean_curve(self, windows: Bools | None) -> Ageing:
        """Each curve of these windows counts at the ages at which it was seen, in proportion to its failures."""
        model, beta, ages = self.posterior.model, self.posterior.draws().beta, self._ages
        data = model.records if windows is None else replace(model.records, labels={})._with_windows(windows)
        if not model.design.changes_shape:
            return Ageing(model.form, data, beta)
        used, own = np.unique(self._shapes.own[slice(None) if windows is None else windows], return_inverse=True)
        plain = (np.bincount(own, data.window_failures) + 0.5) / np.bincount(own, data.window_exposure)
        by_curve = indicators(own, len(used), data.window_exposure * plain[own]).T
        weights = dense(by_curve @ shares_of_steps(ages, data.window_start, data.window_end))
        weights = weights + 1e-6 * weights.sum(axis=1, keepdims=True)
        steps = np.einsum("dcs,cs->ds", self._steps[:, used], weights / weights.sum(axis=0))
        change = np.c_[np.zeros(len(steps)), np.cumsum(steps, axis=1)] - model.form.log_h(ages, beta)
        return Ageing(model.form, data, np.array(moved_curve(model.form, beta, ages, change).beta))


@dataclass(frozen=True, eq=False)
class Slopes:
    """For the `windows` of the records that are chosen, or by default for all."""

    curves: OwnCurves
    windows: Bools | None = None

    @property
    def posterior(self) -> PosteriorEstimates:
        return self.curves.posterior

    @cached_property
    def at_one_date(self) -> Ageing:
        """Older components beside younger ones."""
        return self.curves.mean_curve(self.windows)

    @cached_property
    def trend(self) -> Floats | None:
        """The draws of the change in the log rate for each unit of time of the calendar."""
        model = self.posterior.model
        if TREND not in model.design.names:
            return None
        per_year = self.posterior.draws().coefficients[:, model.design.names.index(TREND)]
        return np.asarray(per_year / (year_in(model.records.time_unit) or 1))

    @cached_property
    def of_either_cause(self) -> Ageing:
        """The curve in age, with as much of the trend as the records can neither show nor tell from age.

        Where age and date trade off freely, that is each component's rate against its own past.
        """
        curve, trend = self.at_one_date, self.trend
        if trend is None or not trend.std():
            return curve
        trade_off = -np.cov(curve.slopes[:, 0], trend)[0, 1] / trend.var()
        evidence = 0.5 + abs((trend > 0).mean() - 0.5)
        share = min(trade_off, 1) * np.interp(trade_off, _TRADE_OFF, [0, 1]) * np.interp(evidence, _SHOWN, [1, 0])
        beta: Beta = np.array(curve.beta)
        beta[0] += share * trend[:, None]
        return Ageing(curve.form, curve.data, beta)

    @property
    def probability_of_age(self) -> float:
        """That age raises the rate, if a trend is not shrunk towards nothing. The draws are reweighted for it."""
        priors, term = self.posterior.priors, self.posterior.model.design.term(Calendar)
        if self.trend is None or term is None:
            return 0.0
        if TREND_SCALE not in priors.population:
            return self.at_one_date.probability
        prior, effect = priors.population[TREND_SCALE], self.trend[:, None] * np.ptp(term.edges)
        scales = prior.axis.value(prior.z_at_score(special.ndtri((np.arange(_SCALES) + 0.5) / _SCALES)))
        sds = priors.block_scale(TREND_SCALE, {TREND_SCALE: scales, SCATTER: self.posterior.term_draws(SCATTER)}.get)
        shrunk = special.logsumexp(-((effect / sds) ** 2) / 2 - np.log(sds), axis=1)
        return self.at_one_date.probability_under(special.softmax(-((effect[:, 0] / term.prior_sd) ** 2) / 2 - shrunk))
