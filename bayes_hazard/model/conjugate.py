"""The conjugate populations: a gamma of rates, and a beta of probabilities on demand.

Each is given by its parent's coordinate, the log of the mean rate or the log odds of the mean probability, and by a
spread, which is 1/√α. The spread is a gamma's sd as a share of its mean, and a beta's too where the mean is small.
"""

from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.special import LOG_ROOT_TWO_PI, log_gamma_draws, softplus

_SERIES_FROM = 20.0


def shape_of(spread: Any) -> Any:
    """The shape α = 1/spread². It is capped at 10⁸, beyond which the density would lose its digits."""
    return 1 / (spread**2 + 1e-8)


def log_density_of_change(change: Any, alpha: Any, parent: Any, on_demand: bool, xp: Any = np) -> Any:
    """The log density of the difference between a group's log rate, or its log odds, and its parent's."""
    if not on_demand:
        return alpha * (change - xp.expm1(change) - 1 + xp.log(alpha)) - _log_gamma(alpha, xp)
    # With Stirling's formula taken out, no large terms cancel when the population is narrow.
    log_mean, log_rest = -softplus(-parent, xp), -softplus(parent, xp)
    total = alpha * xp.exp(-log_mean)
    errors = _stirling_error(total, xp) - _stirling_error(alpha, xp) - _stirling_error(alpha * xp.exp(-parent), xp)
    kernel = alpha * change - total * (softplus(parent + change, xp) + log_rest)
    return kernel + (xp.log(alpha) + log_rest) / 2 - LOG_ROOT_TWO_PI + errors


def draw_changes(alpha: Floats, parent: Floats, on_demand: bool, rng: np.random.Generator) -> Floats:
    """Draw the differences between new groups' log rates, or their log odds, and their parent's."""
    changes = log_gamma_draws(alpha, rng) - np.log(alpha)
    if on_demand:
        beta = alpha * np.exp(-parent)
        changes -= log_gamma_draws(beta, rng) - np.log(beta)
    return np.asarray(changes)


def median_change(alpha: Any, parent: Any, on_demand: bool, xp: Any = np) -> Any:
    """The difference between the median group's log rate, or its log odds, and its parent's."""
    functions = special if xp is np else xp
    if not on_demand:
        return xp.log(xp.maximum(functions.gammaincinv(alpha, 0.5) / alpha, 1e-300))
    median = xp.clip(functions.betaincinv(alpha, alpha * xp.exp(-parent), 0.5), 1e-300, 1 - 1e-16)
    return xp.log(median) - xp.log1p(-median) - parent


def _log_gamma(x: Any, xp: Any) -> Any:
    return special.gammaln(x) if xp is np else xp.gammaln(x)


def _stirling_error(x: Any, xp: Any) -> Any:
    small, large = xp.minimum(x, _SERIES_FROM), xp.maximum(x, _SERIES_FROM)
    direct = _log_gamma(small, xp) - (small - 0.5) * xp.log(small) + small - LOG_ROOT_TWO_PI
    return xp.where(x < _SERIES_FROM, direct, (1 / 12 - (1 / 360 - large**-2 / 1260) / large**2) / large)
