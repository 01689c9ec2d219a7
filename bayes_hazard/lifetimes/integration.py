"""Inverting a cumulative hazard, and integrating against a density whose tail may be heavy."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.special import TANH_SINH_NODES, TANH_SINH_WEIGHTS

LOG_OLDEST = 660.0


def age_at(cumulative: Callable[[Floats], Floats], targets: Floats) -> Floats:
    """The first age at which H reaches each target. Bisection copes with H that is 0, infinite or flat."""
    low, high = np.full(np.shape(targets), -LOG_OLDEST), np.full(np.shape(targets), LOG_OLDEST)
    with np.errstate(all="ignore"):
        for _ in range(62):
            middle = (low + high) / 2
            short = cumulative(np.exp(middle)) < targets
            low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(high == LOG_OLDEST, np.inf, np.where(low == -LOG_OLDEST, 0.0, np.exp(high)))


def log_integral(log_function: Callable[[Floats], Floats], edges: Floats, open_ended: bool = True) -> Floats:
    """The log of the integral over panels with these edges, and beyond them as a power of age.

    `edges` has a row for each integral, and so has the argument of `log_function`. A divergent integral is infinite.
    """
    log_edges = np.log(edges)
    widths = np.diff(log_edges)[..., None]
    log_ages = (log_edges[:, :-1, None] + widths * TANH_SINH_NODES).reshape(len(edges), -1)

    def over_log_age(at: Floats) -> Floats:
        values = log_function(np.exp(at)) + at
        return np.where(np.isnan(values), -np.inf, values)

    with np.errstate(all="ignore"):
        log_weights = np.log(widths * TANH_SINH_WEIGHTS).reshape(len(edges), -1)
        terms = np.where(np.isinf(log_weights), -np.inf, over_log_age(log_ages) + log_weights)
        total = np.asarray(special.logsumexp(terms, axis=1))
        if not open_ended:
            return total
        last, beyond = over_log_age(log_edges[:, -1:] + np.array([0.0, 0.1])).T
        fall = (last - beyond) / 0.1
        rest = np.where(np.isneginf(beyond), -np.inf, np.where(fall > 1e-6, last - np.log(fall), np.inf))
        return np.logaddexp(total, rest)
