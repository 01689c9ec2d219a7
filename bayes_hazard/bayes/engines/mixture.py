"""Quantiles of a mixture over nodes of β."""

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.rate_posterior import RatePosterior

_TOLERANCE = 1e-9


def mixture_quantiles(rates: RatePosterior, weight: Floats, shape: Floats, wanted: Floats) -> Floats:
    """Of log λ₀ + `shape`, which has a row for each node and a column for each wanted probability.

    Every 8th node is a quadrature rule too, and usually as good. A column is done once twice the nodes confirm it.
    """
    # A mixture's quantile lies between those of its parts, leaving aside parts too light to matter.
    least = min(wanted.min(), 1 - wanted.max())
    heavy = weight > 1e-3 * least / len(weight)
    low, middle, high = rates.quantile(np.array([[least / 2, 0.5, 1 - least / 2]])).T[..., None] + shape
    bracket = np.array([low[heavy].min(axis=0), high[heavy].max(axis=0)])
    mean, within = weight @ middle, weight @ (high - low) / (-2 * special.ndtri(least / 2))
    found = np.clip(mean + special.ndtri(wanted) * np.sqrt(within**2 + weight @ (middle - mean) ** 2), *bracket)

    columns = np.arange(len(wanted))
    for stride in (8, 4, 1) if len(weight) > 100 else (1,):
        nodes = np.arange(0, len(weight), stride)
        nodes = nodes[weight[nodes] > 1e-13 * least]
        own, before = weight[nodes] / weight[nodes].sum(), found[columns]
        found[columns] = _solve(rates.of_rows(nodes), own, shape[nodes], wanted, bracket.copy(), found.copy(), columns)
        if stride == 4 and not len(columns := columns[np.abs(found[columns] - before) > _TOLERANCE]):
            break
    return found


def _solve(
    rates: RatePosterior, weight: Floats, shape: Floats, wanted: Floats, bracket: Floats, at: Floats, columns: Ints
) -> Floats:
    """Newton's method, with bisection wherever a step would leave the bracket or fail to shrink."""
    (low, high), last_step, open_ = bracket, np.full(len(at), np.inf), columns
    while len(open_):
        now, within = at[open_], at[open_] - shape[:, open_]
        with np.errstate(all="ignore"):
            excess = weight @ rates.cdf(within) - wanted[open_]
            step = -excess / (weight @ np.exp(rates.log_pdf(within)))
        low[open_], high[open_] = np.where(excess < 0, now, low[open_]), np.where(excess < 0, high[open_], now)
        usable = (low[open_] <= now + step) & (now + step <= high[open_]) & (np.abs(step) < last_step[open_] / 2)
        at[open_] = np.where(usable, now + step, (low[open_] + high[open_]) / 2)
        last_step[open_] = np.abs(at[open_] - now)
        open_ = open_[last_step[open_] > _TOLERANCE]
    return at[columns]
