"""The priors of a probability on demand, as densities of its log odds."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.priors import BetaProbability, GammaRate, LognormalRate, Noninformative
from bayes_hazard.bayes.pymc_priors import pymc_prior
from bayes_hazard.errors import InputError
from bayes_hazard.forms.axis_priors import AxisPrior, NormalZ
from bayes_hazard.forms.parameter import PROBABILITY_AXIS
from bayes_hazard.forms.special import log_gamma_draws, softplus
from bayes_hazard.model.description import Model

_TYPICAL_SD = 3.0


@dataclass(frozen=True)
class BetaZ(AxisPrior):
    """The probability is beta(`alpha`, `beta`). It is improper if either is 0."""

    alpha: float
    beta: float

    @property
    def is_proper(self) -> bool:
        return bool(self.alpha and self.beta)

    @property
    def usual_z(self) -> Floats:
        if not self.is_proper:
            return super().usual_z
        return np.asarray(
            np.log(self.alpha / self.beta) + np.hypot(self.alpha**-0.5, self.beta**-0.5) * super().usual_z
        )

    def log_density(self, z: Any, xp: Any = np) -> Any:
        constant = float(special.betaln(self.alpha, self.beta)) if self.is_proper else 0.0
        return self.alpha * z - (self.alpha + self.beta) * softplus(z, xp) - constant

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return log_gamma_draws(np.full(shape, self.alpha), rng) - log_gamma_draws(np.full(shape, self.beta), rng)

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        if self.is_proper:
            return pm.Beta.dist(np.float64(self.alpha), np.float64(self.beta), size=size)
        return self.axis.value(pm.Flat.dist(size=size), pt)


@dataclass(frozen=True)
class CutLognormalZ(AxisPrior):
    """The probability is lognormal, cut off at 1."""

    mu: float
    sigma: float

    @property
    def usual_z(self) -> Floats:
        return self._z_at(special.ndtr(super().usual_z))

    def _z_at(self, share: Floats) -> Floats:
        log_value = self.mu + self.sigma * special.ndtri(share * special.ndtr(-self.mu / self.sigma))
        return np.asarray(log_value - np.log(-np.expm1(log_value)))

    def log_density(self, z: Any, xp: Any = np) -> Any:
        constant = math.log(self.sigma * math.sqrt(2 * math.pi)) + float(special.log_ndtr(-self.mu / self.sigma))
        return -(((softplus(-z, xp) + self.mu) / self.sigma) ** 2) / 2 - softplus(z, xp) - constant

    def draw_z(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return self._z_at(rng.random(shape))

    def dist(self, pm: Any, pt: Any, size: Any) -> Any:
        whole = pm.LogNormal.dist(np.float64(self.mu), np.float64(self.sigma))
        return pm.Truncated.dist(whole, np.float64(0), np.float64(1), size=size)


def probability_prior(stated: Any, model: Model, has_no_population: bool) -> AxisPrior:
    """From what `Priors.rate` holds, or else the default."""
    if stated is None and not has_no_population:
        usual = float(special.expit(model.usual_log_rate))
        text = (
            f"its log odds are normal with σ = {_TYPICAL_SD:g}, about the records' overall probability of {usual:.3g}"
        )
        return NormalZ(replace(PROBABILITY_AXIS, origin=usual), text, _TYPICAL_SD)
    if stated is None:
        # With a shape to estimate as well, Jeffreys' prior leaves the upper limit too low too often.
        stated = BetaProbability(1.0, 1.0, "uniform(0, 1)") if model.form.axes else Noninformative(0.5, 0.0, "")
    if isinstance(stated, Noninformative):
        stated = (
            _constrained(0.5 / stated.beta) if stated.beta else BetaProbability(0.5, 0.5, "Jeffreys, beta(0.5, 0.5)")
        )
    if isinstance(stated, BetaProbability):
        return BetaZ(PROBABILITY_AXIS, stated.description, stated.alpha, stated.beta)
    if isinstance(stated, GammaRate):
        raise InputError("A gamma prior is for a rate. For a probability on demand, use priors.beta (beta:ALPHA,BETA).")
    if isinstance(stated, LognormalRate):
        _check_mean(math.exp(stated.mu + stated.sigma**2 / 2))
        cut = float(special.ndtr(stated.mu / stated.sigma))
        text = f"{stated.description}, cut off at 1" + (f", which takes away {cut:.2%} of it" if cut > 1e-4 else "")
        return CutLognormalZ(PROBABILITY_AXIS, text, stated.mu, stated.sigma)
    return pymc_prior(stated, PROBABILITY_AXIS, "Unless it is from bayes_hazard.priors, the probability's prior")


def _check_mean(mean: float) -> None:
    if mean >= 1 - 1e-12:
        raise InputError(
            f"For failures on demand, the prior's mean is a probability, and must be below 1; got {mean:g}."
        )


def _constrained(mean: float) -> BetaProbability:
    """The beta with the mean and the variance of Jeffreys' prior times exp(b·p), where b gives that mean."""
    _check_mean(mean)
    rarer = min(mean, 1 - mean)

    def moment(order: int, tilt: float) -> float:
        unscaled = special.hyp1f1(order + 0.5, order + 1, -tilt) / special.hyp1f1(0.5, 1, -tilt)
        return float(special.poch(0.5, order) / math.factorial(order) * unscaled)

    tilt = optimize.brentq(lambda tilt: moment(1, tilt) / rarer - 1, 0, 1 / rarer, rtol=1e-13)
    total = rarer * (1 - rarer) / (moment(2, tilt) - rarer**2) - 1
    alpha, beta = mean * total, (1 - mean) * total
    return BetaProbability(alpha, beta, f"constrained noninformative, mean {mean:g}: beta({alpha:.4g}, {beta:.4g})")
