"""How far does the band move under other reasonable priors?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.engines.exact import Quadrature
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.marginal import Marginal
from bayes_hazard.bayes.model_priors import correlation_priors, make_priors
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.summaries import Sample
from bayes_hazard.checks.common import require_plain
from bayes_hazard.checks.result import Check
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.axis_priors import AxisPrior
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, Path
from bayes_hazard.model.result import chosen_ages, estimates_of, model_of
from bayes_hazard.options import median_and_tails

MATTERS = 0.2
_WIDTHS = {"half as wide": 0.5, "twice as wide": 2.0}
_FEWEST_EFFECTIVE_DRAWS = 100
_GIVEN = "as given"
_ADVICE = "Justify the priors from generic data or engineering, or report the band under several."


def prior_sensitivity(
    posterior: Posterior,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    for_group: Group = None,
    at: Values = None,
) -> Check:
    """Make each prior half and twice as wide, and see how far the band moves.

    A posterior with at most one β and no groups, covariates or further terms is integrated anew, also with the default
    and the flat priors. Others are reweighted, and a change too large for that counts as mattering.

    The shift is the largest move of the median or a limit, as a share of the band's width, on the log scale. The priors
    matter if it passes 0.2. There is no p-value.

    Parameters
    ----------
    posterior : Posterior
        A result of `fit_bayes`.
    ages : float or array_like, optional
        Ages in the records' time unit. The default is five ages spread over those observed.
    level : float, default 0.9
        The probability of each interval.
    for_group : str or tuple, optional
        For a fit with groups, the group that the result is for: a value of the label, a tuple for nested labels, or
        `NEW_GROUP`. Under partial pooling, the default is the typical group.
    at : mapping, optional
        The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that is
        left out takes a reference value, which a warning states.

    Returns
    -------
    Check
        `holds` is False if the priors matter. `tests` has the `shift` under each change of the priors, and `table` has
        the bands, in the columns `priors`, `age`, `estimate`, `lower` and `upper`.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"Prior sensitivity takes the result of fit_bayes; got {type(posterior).__name__}.")
    require_plain(posterior.data)
    estimates, model, probabilities = estimates_of(posterior), model_of(posterior), median_and_tails(level)
    path, at = model.subject(for_group, at)
    curve = Prediction.at(model, Hazard(model.form, chosen_ages(model.ages, ages)), at, path)
    if model.is_one_population and len(model.form.axes) <= 1:
        marginals = _other_priors(estimates.marginal)
        bands = {name: Quadrature(marginal).quantiles(curve, probabilities) for name, marginal in marginals}
    else:
        bands = dict(_reweighted(estimates, path, curve, probabilities))

    given = bands[_GIVEN]
    usable = (np.abs(given) < 1e4).all(axis=0)
    if not usable.any():
        raise NotApplicableError("At these ages the band reaches zero or infinity, so its moves cannot be measured.")
    width = np.ptp(given[:, usable], axis=0)
    shifts = {name: (np.abs(band[:, usable] - given[:, usable]) / width).max() for name, band in bands.items()}
    del shifts[_GIVEN]
    with np.errstate(over="ignore"):
        estimate, lower, upper = model.form.rate_axis.value(np.hstack(list(bands.values())))
    rows = pd.MultiIndex.from_product([list(bands), curve.ages], names=["priors", "age"])
    table = rows.to_frame(index=False).assign(estimate=estimate, lower=lower, upper=upper)
    worst = max(shifts, key=lambda name: np.nan_to_num(shifts[name], nan=np.inf), default="")
    shift = shifts.get(worst, 0.0)
    moved = "too far to follow by reweighting" if np.isnan(shift) else f"by {shift:.0%} of its width"
    reason = f"it moves most, {moved}, with {worst}" if worst else "all its priors are flat"
    tests = pd.DataFrame({"shift": shifts}, dtype=float).rename_axis("test")
    assumption, holds = "the band is robust to the priors", bool(shift <= MATTERS)
    finding = f"The band is {'robust' if holds else 'sensitive'} to the priors: {reason}."
    details = {"form": posterior.form.name, "level": level, "shift": shift}
    return Check(posterior.data, assumption, np.nan, tests, table, _ADVICE, ("priors",), details, finding, (), holds)


@dataclass(frozen=True)
class _Widened(AxisPrior):
    """Another prior, with z spread `factor` times as far."""

    prior: AxisPrior
    factor: float

    def log_density(self, z: Any, xp: Any = np) -> Any:
        return self.prior.log_density(z / self.factor, xp)

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return self.factor * self.prior.draw_z(rng, shape)


def _other_priors(marginal: Marginal) -> Iterator[tuple[str, Marginal]]:
    model, priors = marginal.model, marginal.priors
    yield _GIVEN, marginal
    for words, factor in _WIDTHS.items():
        for prior in (each for each in priors.beta if each.can_be_widened):
            widened = replace(priors, beta=(_Widened(prior.axis, "", prior, factor),))
            yield f"the prior of {prior.axis.name} {words}", Marginal(model, widened)
    for name in ("default", "flat"):
        with suppress(NotApplicableError):
            other = Marginal(model, make_priors(model, name))
            other.check_proper()
            if other.priors.describe(model) != priors.describe(model):
                yield f"the {name} priors", other


def _reweighted(
    posterior: PosteriorEstimates, path: Path, curve: Prediction, probabilities: Floats
) -> Iterator[tuple[str, Floats]]:
    values = curve(posterior.draws(path))
    for name, log_weight in [(_GIVEN, np.zeros(len(values))), *_log_weights(posterior)]:
        # A wider prior's weights have a long tail. Truncating them (Ionides 2008) keeps one far draw from deciding.
        weight = special.softmax(np.minimum(log_weight, special.logsumexp(log_weight) - np.log(len(values)) / 2))
        band = np.quantile(values, probabilities, axis=0, weights=weight, method="inverted_cdf")
        yield name, band if name == _GIVEN or 1 / (weight**2).sum() >= _FEWEST_EFFECTIVE_DRAWS else band * np.nan


def _log_weights(posterior: PosteriorEstimates) -> Iterator[tuple[str, Floats]]:
    model, priors, draws = posterior.model, posterior.priors, posterior.joint_draws
    if model.grouping.pooling == "none":
        raise NotApplicableError("With no pooling, every group has priors of its own: too many to vary by reweighting.")
    # The correlations have no prior that a user could choose.
    fixed = correlation_priors(model.grouping)
    pairs = list(zip((*priors.beta, *priors.coefficients), Sample(posterior.draws()).beta, strict=True))
    pairs += [(prior, draws.population[name][:, 0]) for name, prior in priors.population.items() if name not in fixed]
    for prior, values in pairs:
        z = prior.axis.coordinate(values)
        for words, factor in _WIDTHS.items() if prior.can_be_widened else ():
            log_ratio = prior.log_density_if_wider(z, factor) - prior.log_density(z)
            yield f"the prior of {prior.axis.name} {words}", log_ratio
    # A default prior on the average rate is too vague to matter.
    if priors.rate is not None and priors.rate.is_proper and not priors.rate_is_average:
        log_density = priors.rate.log_density_on(model.form.rate_axis, draws.values["rate"][0][:, 0])
        # On the log scale, a density's fourth root is about twice as wide, and its fourth power half.
        for words, factor in _WIDTHS.items():
            yield f"the prior of the {model.records._measure.noun} {words}", (factor**-2 - 1) * log_density
