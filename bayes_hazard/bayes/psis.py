"""Leave-one-out densities by Pareto-smoothed importance sampling, for many observations at once.

The estimates are those of `arviz.loo`, which takes one observation at a time and is slow to import. The tail's
length is rounded up, as in ArviZ 0; ArviZ 1 rounds it down.
"""

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats

_CELLS_AT_ONCE = 100_000
_LOG_TINY = np.log(np.finfo(float).tiny)


def leave_one_out(log_likelihood: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """Each observation's log predictive density and Pareto k, from (draws, observations).

    `efficiency` is the draws' effective number over their number. k is infinite where no tail can be fitted.
    """
    draws, size = log_likelihood.shape
    longest = int(np.ceil(min(draws / 5, 3 * np.sqrt(draws / efficiency))))
    step = max(1, _CELLS_AT_ONCE // draws)
    with np.errstate(all="ignore"):
        parts = [_smoothed(log_likelihood[:, first : first + step].T, longest) for first in range(0, size, step)]
    density, k = np.concatenate(parts, axis=1)
    return density, k


def highest_sound_k(draws: int) -> float:
    """The fewer the draws, the lighter the tail that they can be trusted with. The rule is ArviZ's."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def _smoothed(log_likelihood: Floats, longest: int) -> Floats:
    log_ratio = np.sort(np.ascontiguousarray(-log_likelihood), axis=1)
    largest = log_ratio[:, -1].copy()
    log_ratio -= largest[:, None]
    cutoff = np.maximum(log_ratio[:, -longest - 1], _LOG_TINY)
    # A sampler that stays put makes ties at the cutoff, which shorten the tail.
    lengths = (log_ratio[:, -longest:] > cutoff[:, None]).sum(axis=1)
    k, log_weight = np.full(len(cutoff), np.inf), log_ratio[:, -longest:].copy()
    for length in np.unique(lengths[lengths > 4]):
        rows = np.flatnonzero(lengths == length)
        floor = np.exp(cutoff[rows, None])
        shape, scale = _fit_pareto(np.exp(log_ratio[rows, -length:]) - floor)
        log_survival = np.log1p(-np.arange(0.5, length) / length)
        quantiles = -scale[:, None] * log_survival * special.exprel(-shape[:, None] * log_survival)
        k[rows], fitted = shape, np.isfinite(shape)
        log_weight[rows[fitted], -length:] = np.minimum(np.log(quantiles + floor), 0)[fitted]
    total = np.exp(log_ratio[:, :-longest]).sum(axis=1) + np.exp(log_weight).sum(axis=1)
    # An unsmoothed weight times its likelihood is the same for every draw.
    smoothed = special.logsumexp(log_weight - log_ratio[:, -longest:], axis=1)
    weighted = np.logaddexp(np.log(log_ratio.shape[1] - longest), smoothed)
    return np.array([weighted - largest - np.log(total), np.where(np.isnan(k), np.inf, k)])


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """The generalised Pareto shape and scale of each sorted row, as means over a grid of θ = −shape/scale."""
    n = excess.shape[1]
    points = 30 + int(np.sqrt(n))
    grid = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    theta = grid / (3 * excess[:, [int(n / 4 + 0.5) - 1]]) + 1 / excess[:, -1:]
    shapes = np.array([np.log1p(-column[:, None] * excess).mean(axis=1) for column in theta.T]).T
    mean = (special.softmax(n * (np.log(-theta / shapes) - shapes - 1), axis=1) * theta).sum(axis=1)
    shape = np.log1p(-mean[:, None] * excess).mean(axis=1)
    # A weak prior, worth ten draws, pulls the shape towards 0.5.
    return (n * shape + 5) / (n + 10), -shape / mean


def relative_efficiency(chains: Floats) -> float:
    """The effective number of draws for a mean, over their number, by Geyer's initial monotone sequence."""
    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, chains.shape[1] - half :]])
    if half < 4 or not np.isfinite(split).all() or not np.ptp(split):
        return 1.0
    means = split.mean(axis=1)
    power = np.abs(np.fft.rfft(split - means[:, None], 2 * half)) ** 2
    covariance = np.fft.irfft(power)[:, :half].mean(axis=0) / half
    correlation = 1 - (covariance[0] * half / (half - 1) - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    pairs = correlation[: half // 2 * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.r_[pairs[:-1] <= 0, True]))
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(1 / max(time, 1 / np.log10(split.size)))
