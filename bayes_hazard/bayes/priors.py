"""Priors as an analyst states them."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayes_hazard.options import Z_95, check_number


@dataclass(frozen=True)
class GammaRate:
    """A density proportional to rate^(alpha − 1)·exp(−beta·rate). It is improper if either is 0."""

    alpha: float
    beta: float
    description: str


class Noninformative(GammaRate):
    """Jeffreys' prior, or if `beta` is not 0 the constrained one. For demands, the binomial's takes its place."""


@dataclass(frozen=True)
class BetaProbability:
    alpha: float
    beta: float
    description: str


@dataclass(frozen=True)
class LognormalRate:
    mu: float
    sigma: float
    description: str


@dataclass(frozen=True)
class Priors:
    """Your own priors. What you leave out keeps its default.

    Parameters
    ----------
    rate : the prior of the failure rate at `reference_age`, per time unit of the data: `gamma`, `lognormal`,
        `jeffreys` or `constrained_noninformative` from `bayes_hazard.priors`, or a PyMC distribution such as
        `pm.Weibull.dist(…)`. For failures on demand it is the prior of their probability, and `beta` takes the place
        of `gamma`.
    reference_age : by default `data.mid_age`.
    beta : a PyMC distribution for β in the data's units, or `"flat"`. For your own form, a mapping from parameter
        names to these.
    coefficients : PyMC distributions for covariates' coefficients, by their names in `summary`.
    rate_spread, beta_spread : under partial pooling, PyMC distributions for the spreads between groups.
    population_alpha, population_beta : for a gamma population, PyMC distributions for its shape and its inverse scale,
        in place of `rate_spread` and `rate`. For a beta population, they are its two shapes.
    terms : PyMC distributions for `scatter_sd`, `calendar_wiggle`, `repeat_share` and `repeat_delay`, by those names.
        The calendar trend is the coefficient `calendar`, and a frailty's sd is a `rate_spread`.

    With partial pooling, `rate` and `beta` are those of the typical group, or for a gamma population the mean rate.
    With covariates, `rate` is at their mean over the exposure.

    A PyMC distribution is cut to its parameter's range, and the result's `priors` say so.
    """

    rate: Any = None
    reference_age: float | None = None
    beta: Any | Mapping[str, Any] = None
    _: KW_ONLY
    coefficients: Mapping[str, Any] | None = None
    rate_spread: Any = None
    beta_spread: Any = None
    population_alpha: Any = None
    population_beta: Any = None
    terms: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.reference_age is not None:
            check_number("reference_age", self.reference_age, at_least=0)


def gamma(alpha: float, beta: float) -> GammaRate:
    """The gamma prior of risk assessment: like `alpha` failures in `beta` time units, with mean alpha/beta."""
    alpha, beta = check_number("alpha", alpha, above=0), check_number("beta", beta, above=0)
    return GammaRate(alpha, beta, f"gamma(α = {alpha:g}, β = {beta:g})")


def beta(a: float, b: float) -> BetaProbability:
    """For a probability on demand: like `a` failures and `b` successes, with mean a/(a + b)."""
    a, b = check_number("a", a, above=0), check_number("b", b, above=0)
    return BetaProbability(a, b, f"beta({a:g}, {b:g})")


def lognormal(mean: float, error_factor: float) -> LognormalRate:
    """By its mean (not its median) and its error factor, the 95th percentile over the median.

    For a probability on demand, it is cut off at 1.
    """
    mean, error_factor = check_number("mean", mean, above=0), check_number("error_factor", error_factor, above=1)
    sigma = math.log(error_factor) / Z_95
    description = f"lognormal(mean {mean:g}, error factor {error_factor:g})"
    return LognormalRate(math.log(mean) - sigma**2 / 2, sigma, description)


def jeffreys() -> GammaRate:
    """Jeffreys' prior for a Poisson rate, proportional to rate^(−1/2). For demands it is beta(1/2, 1/2)."""
    return Noninformative(0.5, 0.0, "Jeffreys, proportional to rate^(−1/2)")


def constrained_noninformative(mean: float) -> GammaRate:
    """The least informative prior with this mean: gamma(1/2, 1/(2·mean)), or for demands a beta."""
    mean = check_number("mean", mean, above=0)
    text = f"constrained noninformative, mean {mean:g}: gamma(α = 0.5, β = {0.5 / mean:g})"
    return Noninformative(0.5, 0.5 / mean, text)
