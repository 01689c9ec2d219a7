"""Each family at some parameters, and its survivor function written out apart from the package."""

import mpmath as mp
import numpy as np

import bayes_hazard as bh

SURVIVAL = {
    "exponential": lambda t, rate: mp.exp(-rate * t),
    "muth": lambda t, rate, shape: mp.exp(shape * rate * t - mp.expm1(shape * rate * t) / shape),
    "weibull": lambda t, rate, shape: mp.exp(-((rate * t) ** shape)),
    "gamma": lambda t, rate, shape: mp.gammainc(shape, rate * t, regularized=True),
    "uniform": lambda t, start, end: min(max((end - t) / (end - start), 0), 1),
    "lognormal": lambda t, median, sigma: mp.ncdf(-mp.log(t / median) / sigma),
    "log-logistic": lambda t, rate, shape: 1 / (1 + (rate * t) ** shape),
    "inverse-gaussian": lambda t, mean, shape: (
        mp.ncdf(-mp.sqrt(shape / t) * (t / mean - 1))
        - mp.exp(2 * shape / mean) * mp.ncdf(-mp.sqrt(shape / t) * (t / mean + 1))
    ),
    "exponential-power": lambda t, rate, shape: mp.exp(1 - mp.exp((rate * t) ** shape)),
    "pareto": lambda t, start, shape: min((start / t) ** shape, 1),
    "gompertz": lambda t, rate, growth: mp.exp(-rate / growth * mp.expm1(growth * t)),
    "makeham": lambda t, rate, growth, background: mp.exp(-background * t - rate / growth * mp.expm1(growth * t)),
    "idb": lambda t, rate, slope, decay: mp.exp(-slope * t**2 / 2) * (1 + decay * t) ** (-rate / decay),
    "generalized-pareto": lambda t, initial, final, scale: (
        mp.exp(-final * t) * (1 + t / scale) ** (scale * (final - initial))
    ),
}
TRUE = {
    "exponential": {"rate": 0.01},
    "muth": {"rate": 0.01, "shape": 0.6},
    "weibull": {"rate": 0.01, "shape": 2.0},
    "gamma": {"rate": 0.03, "shape": 3.0},
    "uniform": {"start": 20.0, "end": 180.0},
    "lognormal": {"median": 90.0, "sigma": 0.6},
    "log-logistic": {"rate": 0.01, "shape": 5.0},
    "inverse-gaussian": {"mean": 100.0, "shape": 250.0},
    "exponential-power": {"rate": 0.006, "shape": 0.7},
    "pareto": {"start": 60.0, "shape": 4.5},
    "gompertz": {"rate": 0.002, "growth": 0.025},
    "makeham": {"rate": 0.0002, "growth": 0.04, "background": 0.004},
    "idb": {"rate": 0.02, "slope": 0.0001, "decay": 0.1},
    "generalized-pareto": {"initial": 0.04, "final": 0.005, "scale": 8.0},
}


def true_life(name):
    return bh.lifetimes.distribution(name, **TRUE[name])


def observed(lives, rng, latest_entry=40, longest=500):
    """Late entry for half the items, and random censoring."""
    entry = rng.uniform(0, latest_entry, len(lives)) * rng.integers(0, 2, len(lives))
    limit, seen = entry + rng.uniform(1, longest, len(lives)), lives > entry
    return np.minimum(lives, limit)[seen], (lives <= limit)[seen], entry[seen], seen
