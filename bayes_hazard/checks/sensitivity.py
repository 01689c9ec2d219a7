"""How far does the band move under other reasonable priors?"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.axis_priors import AxisPrior, Flat, Widened
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.pooling.posterior import PooledPosterior
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.priors import GammaRate
from bayes_hazard.bayes.target import Target, make_target
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.inference.curves import Curve, Hazard
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.groups import Group, Path, find_path
from bayes_hazard.options import median_and_tails

MATTERS = 0.2
_WIDTHS = {"half as wide": 0.5, "twice as wide": 2.0}
_FEWEST_EFFECTIVE_DRAWS = 100
_GIVEN = "as given"


def prior_sensitivity(
    posterior: Posterior,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    for_group: Group = None,
    at: Values = None,
) -> Check:
    """Make each prior half and twice as wide, and see how far the band moves.

    A posterior with at most one β and no groups or covariates is integrated anew, also with the default and the flat
    priors. Others are reweighted, and a change too large for that counts as mattering. `shift` is the largest move of
    the median or a limit, as a share of the band's width, on the log scale. The priors matter if it passes 0.2. There
    is no p-value.
    """
    if not isinstance(posterior, Posterior):
        raise InputError(f"Prior sensitivity takes the result of fit_bayes; got {type(posterior).__name__}.")
    curve = posterior._adjusted(Hazard(posterior.form, posterior._ages(ages)), at)
    path, probabilities = find_path(for_group, posterior._structure.levels), median_and_tails(level)
    if isinstance(posterior, PooledPosterior) or len(posterior.form.axes) > 1:
        bands = dict(_reweighted(posterior, path, curve, probabilities))
    else:
        bands = {
            name: Quadrature(target).quantiles(curve, probabilities) for name, target in _targets(posterior._target)
        }

    given = bands[_GIVEN]
    usable = (np.abs(given) < 1e4).all(axis=0)
    if not usable.any():
        raise NotApplicableError("At these ages the band reaches zero or infinity, so its moves cannot be measured.")
    shifts = {
        name: (np.abs(band[:, usable] - given[:, usable]) / np.ptp(given[:, usable], axis=0)).max()
        for name, band in bands.items()
    }
    with np.errstate(over="ignore"):
        rows = [
            pd.DataFrame(
                {
                    "priors": name,
                    "age": curve.ages,
                    **dict(zip(("estimate", "lower", "upper"), np.exp(band), strict=True)),
                }
            )
            for name, band in bands.items()
        ]
    del shifts[_GIVEN]
    worst = max(shifts, key=lambda name: np.nan_to_num(shifts[name], nan=np.inf), default="")
    shift = shifts.get(worst, 0.0)
    moved = "too far to follow by reweighting" if np.isnan(shift) else f"by {shift:.0%} of its width"
    return Check(
        posterior.data,
        "the band is robust to the priors",
        np.nan,
        tests_table({name: (value, np.nan) for name, value in shifts.items()})
        .rename(columns={"statistic": "shift"})
        .drop(columns="p_value"),
        pd.concat(rows, ignore_index=True),
        "Justify the priors from generic data or engineering, or report the band under several.",
        ("priors",),
        {"form": posterior.form.name, "level": level, "shift": shift},
        f"it moves most, {moved}, with {worst}" if worst else "all its priors are flat",
        _decision=bool(shift <= MATTERS),
    )


def _targets(target: Target) -> Iterator[tuple[str, Target]]:
    yield _GIVEN, target
    for words, factor in _WIDTHS.items():
        for prior in target.beta_priors:
            if not isinstance(prior, Flat):
                yield (
                    f"the prior of {prior.axis.name} {words}",
                    replace(target, beta_priors=(Widened(prior.axis, "", prior, factor),)),
                )
    for name in ("default", "flat"):
        with suppress(NotApplicableError):
            other = make_target(target.data, target.form, target.likelihood, name)
            if other.describe_priors() != target.describe_priors():
                yield f"the {name} priors", other


def _reweighted(posterior: Posterior, path: Path, curve: Curve, probabilities: Floats) -> Iterator[tuple[str, Floats]]:
    values = posterior._draws_at(path).log_values(curve)
    for name, log_weight in [(_GIVEN, np.zeros(len(values))), *_log_weights(posterior)]:
        weight = special.softmax(log_weight)
        band = np.quantile(values, probabilities, axis=0, weights=weight, method="inverted_cdf")
        yield name, band if name == _GIVEN or 1 / (weight**2).sum() >= _FEWEST_EFFECTIVE_DRAWS else band * np.nan


def _log_weights(posterior: Posterior) -> Iterator[tuple[str, Floats]]:
    target = posterior._target
    for prior, values in _parameters(posterior):
        z = prior.axis.coordinate(values)
        for words, factor in _WIDTHS.items() if not isinstance(prior, Flat) else ():
            yield (
                f"the prior of {prior.axis.name} {words}",
                prior.log_density_if_wider(z, factor) - prior.log_density(z),
            )
    log_rate = _log_rate(posterior)
    if log_rate is not None and not (isinstance(target.rate_prior, GammaRate) and target.rate_prior.beta == 0):
        # On the log scale, a density's fourth root is about twice as wide, and its fourth power half.
        for words, factor in _WIDTHS.items():
            yield f"the prior of the rate {words}", (factor**-2 - 1) * target.log_rate_prior(log_rate)


def _parameters(posterior: Posterior) -> list[tuple[AxisPrior, Floats]]:
    """Each prior other than the rate's, with the draws of its parameter."""
    priors = posterior._target.beta_priors
    if not isinstance(posterior, PooledPosterior):
        return list(zip(priors, posterior._draws.beta, strict=True))
    ensemble = posterior._ensemble
    if ensemble.target.structure.pooling == "none":
        raise NotApplicableError("With no pooling, every group has priors of its own: too many to vary by reweighting.")
    named = ensemble.hyperparameters()
    hyperpriors = [*ensemble.target.spreads.values(), *filter(None, (ensemble.target.alpha, ensemble.target.beta))]
    pairs = zip((*priors, *ensemble.target.coefficients), ensemble.at(()).beta, strict=True)
    return [*pairs, *((prior, named[prior.axis.name]) for prior in hyperpriors)]


def _log_rate(posterior: Posterior) -> Floats | None:
    """The draws of the rate that has a prior of its own. The default for one population is too vague to matter."""
    age = posterior._target.reference_age
    if age is None:
        return None
    if not isinstance(posterior, PooledPosterior):
        return posterior._draws.log_values(Hazard(posterior.form, np.array([age])))[:, 0]
    return None if posterior._ensemble.target.beta else posterior._ensemble.values[0][:, 0, -1]
