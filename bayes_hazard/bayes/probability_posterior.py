"""For demands, the posterior of the log odds λ₀ at each of several values of β."""

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.probability_priors import BetaZ
from bayes_hazard.bayes.rate_posterior import RatePosterior, Tabulated
from bayes_hazard.forms.axis_priors import AxisPrior
from bayes_hazard.forms.base import Beta
from bayes_hazard.forms.parameter import PROBABILITY_AXIS
from bayes_hazard.forms.special import softplus
from bayes_hazard.model.demand_likelihood import DemandLikelihood
from bayes_hazard.model.interpolation import interpolated

# The likelihood is tabulated at these distances from its peak, in standard errors.
_STEP = 0.25
_DISTANCES = np.sinh(_STEP * np.arange(-24, 25))
# Interpolation in β then errs by a millionth near the peak, and by more only where the likelihood is negligible.
_SCALES = np.r_[1, 1, np.tile(1e3 * (1 + _DISTANCES**2), 2)]


def probability_posterior(prior: AxisPrior, rates: DemandLikelihood, betas: Floats, offset: Floats) -> RatePosterior:
    """The prior is on the log odds at the reference age, which are log λ₀ + `offset`.

    The result's `log_marginal` is relative to the likelihood at its best λ₀.
    """
    if isinstance(prior, BetaZ) and not len(betas) and not rates.log_weight.any():
        return ConjugateBeta(prior.alpha + rates.counts[0], prior.beta + rates.trials[0] - rates.counts[0], len(offset))

    def table_at(values: Floats) -> Floats:
        return rates._in_batches(lambda point: _table(rates, point), values) / _SCALES

    table = interpolated(lambda some: table_at(some[None]), betas[0]) if len(betas) == 1 else table_at(betas)
    center, width, values, slopes = np.split(table * _SCALES, [1, 2, 2 + len(_DISTANCES)], axis=1)
    center = center + offset[:, None]
    return Tabulated(
        lambda z: prior.log_density_on(PROBABILITY_AXIS, z) + _between_nodes(values, slopes, (z - center) / width),
        prior.axis.coordinate_on(PROBABILITY_AXIS, prior.usual_z),
        center,
        offset,
    )


def _table(rates: DemandLikelihood, point: Beta) -> Floats:
    """A center and a width for log λ₀, and then the relative log likelihood and its slope at each distance."""
    (failures,), (trials,), shape = rates.counts, rates.trials, rates.shape(point)
    if failures in (0, trials):
        # There is no peak, so the table is about the λ₀ at which half a demand would go the other way.
        sign = -1 if failures else 1
        center = -sign * special.logsumexp(sign * shape, b=2 * rates.demands, axis=-1, keepdims=True)
    else:
        center = rates.best_log_rates(point)
    width, values, slopes = (rates.rate_information(point) + 0.5) ** -0.5, [], []
    for distance in _DISTANCES:
        log_odds = shape + center + width * distance
        normaliser = softplus(log_odds)
        values.append((log_odds @ rates.tally - normaliser @ rates.demands)[..., None])
        slopes.append(width * (failures - np.exp(log_odds - normaliser) @ rates.demands)[..., None])
    peak = values[len(values) // 2] * (failures not in (0, trials))
    return np.concatenate([center, width, *(each - peak for each in values), *slopes], axis=-1)


def _between_nodes(values: Floats, slopes: Floats, distance: Floats) -> Floats:
    """Hermite's cubic, kept under the tangents at both nodes, as a concave function is. Beyond the ends it is those."""
    cell = np.clip(np.arcsinh(distance) / _STEP + len(_DISTANCES) // 2, 0, len(_DISTANCES) - 2).astype(np.intp)
    first, last, leaving, arriving = (
        np.take_along_axis(each, cell + step, axis=1) for each in (values, slopes) for step in (0, 1)
    )
    length, passed = np.diff(_DISTANCES)[cell], distance - _DISTANCES[cell]
    share, chord = passed / length, (last - first) / length
    cubic = first + passed * (chord + (1 - share) * ((leaving - chord) * (1 - share) - (arriving - chord) * share))
    tangents = np.minimum(first + leaving * passed, last + arriving * (passed - length))
    return np.where((share < 0) | (share > 1), tangents, np.minimum(cubic, tangents))


class ConjugateBeta(RatePosterior):
    """Where all demands have one probability, a beta prior gives a beta posterior."""

    def __init__(self, alpha: float, beta: float, size: int) -> None:
        self.alpha, self.beta, self.log_marginal = alpha, beta, np.zeros(size)

    def cdf(self, log_lambda0: Floats) -> Floats:
        return np.asarray(special.betainc(self.alpha, self.beta, special.expit(log_lambda0)))

    def log_pdf(self, log_lambda0: Floats) -> Floats:
        return np.asarray(BetaZ(PROBABILITY_AXIS, "", self.alpha, self.beta).log_density(log_lambda0))

    def quantile(self, probability: Floats) -> Floats:
        failing = special.betaincinv(self.alpha, self.beta, probability)
        working = special.betainccinv(self.beta, self.alpha, probability)
        log_odds = np.log(np.maximum(failing, 1e-320)) - np.log(np.maximum(working, 1e-320))
        return np.asarray(log_odds + np.zeros((len(self.log_marginal), 1)))
