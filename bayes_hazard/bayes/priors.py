"""Priors as an analyst states them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayes_hazard.errors import InputError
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

    With partial pooling, `rate` and `beta` are those of the typical group, but for a gamma population `rate` is the
    mean rate. With covariates, `rate` is at their mean over the exposure. A PyMC distribution is cut to its parameter's
    range, and the result's `priors` say so.

    Parameters
    ----------
    rate : prior or PyMC distribution, optional
        The prior of the failure rate at `reference_age`, per time unit of the records: `gamma`, `lognormal`, `jeffreys`
        or `constrained_noninformative` from `bayes_hazard.priors`, or a PyMC distribution such as `pm.Weibull.dist(…)`.
        For failures on demand it is the prior of their probability, and `priors.beta` takes the place of
        `priors.gamma`.
    reference_age : float, optional
        The age to which `rate` applies, in the records' time unit. The default is `data.mid_age`.
    beta : PyMC distribution, "flat" or mapping, optional
        The prior of β, in the records' units. For your own form, give a mapping from parameter names to priors.
    coefficients : mapping of str to PyMC distribution, optional
        The priors of the covariates' coefficients, by their names in `summary`.
    rate_spread : PyMC distribution, optional
        Under partial pooling, the prior of the sd of the groups' log rates.
    beta_spread : PyMC distribution, optional
        The prior of the spread of β between groups, which is not in β's unit. For the exponential form it is the sd of
        β times the span of the observed ages, for the Weibull form that of log(1 + β), and for the linear form that of
        the log of the hazard's ratio between the two ends. `beta_sd` is easier to state.
    beta_sd : PyMC distribution, optional
        In place of `beta_spread`, the prior of the sd of β between groups in β's own unit, such as per year. Where β
        has a bound, it is converted to first order at the β that fits all the records, and the result says so.
    population_alpha, population_beta : PyMC distribution, optional
        For a gamma population, the priors of its shape and its inverse scale, in place of `rate_spread` and `rate`. For
        a beta population, they are the priors of its two shapes.
    terms : mapping of str to PyMC distribution, optional
        The priors of the further terms' parameters, such as `scatter_sd` or `repeat_share`, by their names in
        `summary`. The calendar trend is the coefficient `calendar`, and a frailty's sd is a `rate_spread`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> generic = bh.Priors(bh.priors.lognormal(mean=5e-5, error_factor=3), reference_age=80_000)
    >>> posterior = bh.fit_bayes(bh.datasets.valves(), "exponential", method="exact", priors=generic)
    >>> posterior.probability_of_ageing > 0.95
    True
    """

    rate: Any = None
    reference_age: float | None = None
    beta: Any | Mapping[str, Any] = None
    _: KW_ONLY
    coefficients: Mapping[str, Any] | None = None
    rate_spread: Any = None
    beta_spread: Any = None
    beta_sd: Any = None
    population_alpha: Any = None
    population_beta: Any = None
    terms: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.beta_spread is not None and self.beta_sd is not None:
            raise InputError("The priors beta_spread and beta_sd set the same thing. Give one of them.")
        if self.reference_age is not None:
            check_number("reference_age", self.reference_age, at_least=0)


def gamma(alpha: float, beta: float) -> GammaRate:
    """Make the gamma prior of risk assessment for a rate. Its mean is alpha/beta.

    It carries as much information as `alpha` failures in `beta` time units.

    Parameters
    ----------
    alpha : float
        The shape, above 0.
    beta : float
        The inverse scale, above 0, in the records' time unit.

    Returns
    -------
    GammaRate
        A prior to give as `Priors(rate=…)`.
    """
    alpha, beta = check_number("alpha", alpha, above=0), check_number("beta", beta, above=0)
    return GammaRate(alpha, beta, f"gamma(α = {alpha:g}, β = {beta:g})")


def beta(alpha: float, beta: float) -> BetaProbability:
    """Make a beta prior for a probability on demand. Its mean is alpha/(alpha + beta).

    Parameters
    ----------
    alpha : float
        The first shape, above 0. It acts as a number of failures.
    beta : float
        The second shape, above 0. It acts as a number of successes.

    Returns
    -------
    BetaProbability
        A prior to give as `Priors(rate=…)`.
    """
    alpha, beta = check_number("alpha", alpha, above=0), check_number("beta", beta, above=0)
    return BetaProbability(alpha, beta, f"beta({alpha:g}, {beta:g})")


def lognormal(mean: float, error_factor: float) -> LognormalRate:
    """Make a lognormal prior from its mean (not its median) and its error factor.

    For a probability on demand, it is cut off at 1.

    Parameters
    ----------
    mean : float
        The mean rate per time unit of the records, or the mean probability on demand.
    error_factor : float
        The 95th percentile over the median. It must be above 1.

    Returns
    -------
    LognormalRate
        A prior to give as `Priors(rate=…)`.
    """
    mean, error_factor = check_number("mean", mean, above=0), check_number("error_factor", error_factor, above=1)
    sigma = math.log(error_factor) / Z_95
    description = f"lognormal(mean {mean:g}, error factor {error_factor:g})"
    return LognormalRate(math.log(mean) - sigma**2 / 2, sigma, description)


def jeffreys() -> GammaRate:
    """Make Jeffreys' prior for a Poisson rate, proportional to rate^(−1/2). For demands it is beta(1/2, 1/2).

    Returns
    -------
    GammaRate
        A prior to give as `Priors(rate=…)`.
    """
    return Noninformative(0.5, 0.0, "Jeffreys, proportional to rate^(−1/2)")


def constrained_noninformative(mean: float) -> GammaRate:
    """Make the least informative prior with a given mean: gamma(1/2, 1/(2·mean)), or for demands a beta.

    Parameters
    ----------
    mean : float
        The mean rate per time unit of the records, or the mean probability on demand.

    Returns
    -------
    GammaRate
        A prior to give as `Priors(rate=…)`.
    """
    mean = check_number("mean", mean, above=0)
    text = f"constrained noninformative, mean {mean:g}: gamma(α = 0.5, β = {0.5 / mean:g})"
    return Noninformative(0.5, 0.5 / mean, text)


StatedPrior = GammaRate | BetaProbability | LognormalRate
WRITTEN_PRIORS: dict[str, tuple[Callable[..., StatedPrior], str]] = {
    "gamma": (gamma, "gamma:ALPHA,BETA"),
    "beta": (beta, "beta:ALPHA,BETA"),
    "lognormal": (lognormal, "lognormal:MEAN,ERROR_FACTOR"),
    "jeffreys": (jeffreys, "jeffreys"),
    "cni": (constrained_noninformative, "cni:MEAN"),
}


def written_prior(text: str, what: str) -> StatedPrior:
    """A prior from text such as `gamma:2,1e5`. With a semicolon between the numbers, a comma is a decimal mark."""
    name, _, listed = text.partition(":")
    parts = listed.replace(",", ".").split(";") if ";" in listed else listed.split(",")
    try:
        return WRITTEN_PRIORS[name.strip().lower()][0](*(map(float, parts) if listed else ()))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        usage = "; ".join(usage for _, usage in WRITTEN_PRIORS.values())
        raise InputError(f"{what} must be one of {usage}. Got {text!r}.") from None


def as_written(prior: Any) -> str | None:
    """The text that `written_prior` reads, if the prior has one."""
    if isinstance(prior, Noninformative):
        return f"cni:{0.5 / prior.beta:.12g}" if prior.beta else "jeffreys"
    if isinstance(prior, LognormalRate):
        return f"lognormal:{math.exp(prior.mu + prior.sigma**2 / 2):.12g},{math.exp(Z_95 * prior.sigma):.12g}"
    kind = {GammaRate: "gamma", BetaProbability: "beta"}.get(type(prior))
    return kind and f"{kind}:{prior.alpha:.12g},{prior.beta:.12g}"
