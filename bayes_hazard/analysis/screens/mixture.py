"""The population of the groups' slopes, and each group's posterior in it.

Some groups age, some improve, and the rest do neither. All share the calendar's trend, which may be none, and some may
drift from it. The shares of these kinds and the size of the slopes are integrated over. Each kind is a sum of normal
*parts*, so that a group's likelihood under each part has a closed form.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.analysis.screens.slopes import Quadratic, Slopes
from bayes_hazard.arrays import Bools, Floats

# A change in the log rate of under this, over the longest range of ages of any group, counts as no ageing.
_SLIGHT = 0.2
# The parts' slopes are this factor apart, and each has this share of its slope as its sd.
_RATIO, _PART_SD, _STEEPEST = 1.6, 0.25, 8.0
# The typical ageing, as the change in the log rate over a typical range of ages, is this least one plus a lognormal.
_LEAST_TYPICAL, _TYPICAL, _TYPICAL_SD = 0.5, 1.0, 0.8
# The beta priors of the share of groups that age or improve, of those that age among them, and of those that drift.
_CHANGING, _AGEING, _DRIFTING = (0.4, 0.6), (0.4, 0.3), (0.25, 2.0)
# The sds of the change in the log rate over all dates: by a common trend, and by a group's own slight or large drift.
_TREND_SD, _DRIFT_SDS, _CHANCE_OF_TREND = 1.5, np.array([0.0, 0.3, 1.0]), 0.5
_SCORES, _POPULATIONS, _ROUNDS, _KEPT, _DRAWS_OF_EACH = 7, 1024, 3, 500, 8


class SlopeDraws(NamedTuple):
    """Posterior draws, on the first axis. The slopes are changes in the log rate for each unit of time.

    Attributes
    ----------
    age, drift : each group's slope with age, and its own slope with the date beyond the common one.
    trend : the common slope with the date, with what good and bad periods add to it by chance.
    steady : that slope without it.
    slight : a slope under this counts as none.
    """

    age: Floats
    drift: Floats
    trend: Floats
    steady: Floats
    slight: float


class _Mixture:
    def __init__(self, slopes: Slopes, date_span: float | None, period_variance: float) -> None:
        ranges = slopes.spans.ages[(slopes.failures > 0) & (slopes.spans.ages > 0)]
        ranges = ranges if len(ranges) else slopes.spans.ages[slopes.spans.ages > 0]
        self.slight, self._typical_range = _SLIGHT / float(ranges.max()), float(np.median(ranges))
        count = np.log(_STEEPEST / max(ranges.min(), self._typical_range / 30) / self.slight) / np.log(_RATIO)
        self._sizes = 1.25 * self.slight * _RATIO ** np.arange(1, count + 1)
        means, sds = np.r_[0, self._sizes, -self._sizes], np.r_[self.slight / 3, np.tile(_PART_SD * self._sizes, 2)]
        drift_sds = _DRIFT_SDS / date_span if date_span else np.zeros(1)
        self._means, self._n_drifts = means.repeat(len(drift_sds)), len(drift_sds)
        variances = np.c_[sds.repeat(len(drift_sds)), np.tile(drift_sds, len(means))] ** 2
        gradient, information = slopes.likelihoods
        # The axes are the groups, then the parts.
        self._likelihoods, prior = Quadratic(gradient[:, None], information[:, None]), variances[:, None] * np.eye(2)
        self._of_means = self._likelihoods.blurred(prior)
        self._at_zero, self._covariance = self._likelihoods.posterior(np.zeros(2), prior)
        self._log_heights = (self._at_zero * gradient[:, None]).sum(axis=-1) / 2
        self._log_heights -= np.linalg.slogdet(np.eye(2) + prior @ information[:, None])[1] / 2
        self._chance_sd = max(float(np.sqrt(period_variance)), self.slight / 30)
        self._trend_sd = _TREND_SD / date_span if date_span else 0.0

    def shares(self, scores: Floats) -> Floats:
        """The parts' shares in the populations that have these standard normal scores under the prior."""
        levels, sizes = special.ndtr(scores.T[..., None]), np.log(self._sizes)
        changing, ageing, drifting = (
            special.betaincinv(*shapes, level).clip(1e-9, 1 - 1e-9)
            for shapes, level in zip((_CHANGING, _AGEING, _DRIFTING), levels, strict=False)
        )
        typical = (_LEAST_TYPICAL + _TYPICAL * np.exp(_TYPICAL_SD * scores.T[3:5, :, None])) / self._typical_range
        # Student's t leaves room for a group whose slope is far from the others'.
        up, down = (1 + ((sizes - np.log(typical)) / (0.2 + 0.6 * levels[5])) ** 2 / 6) ** -3.5
        up, down = (each / each.sum(axis=1, keepdims=True) for each in (up, down))
        of_age = np.c_[1 - changing, changing * ageing * up, changing * (1 - ageing) * down]
        of_drift = np.c_[1 - drifting, drifting * levels[6], drifting * (1 - levels[6])]
        of_drift = of_drift if self._n_drifts > 1 else np.ones((len(scores), 1))
        return np.asarray((of_age[:, :, None] * of_drift[:, None]).reshape(len(scores), -1))

    def of_parts(self, trend: float) -> tuple[Floats, float]:
        """Each group's likelihood under each part, and the log of a factor that their product lacks."""
        (gradient, information), means = self._of_means, self._means
        logs = self._log_heights + means * (gradient[..., 0] - means * information[..., 0, 0] / 2)
        logs += trend * (gradient[..., 1] - means * information[..., 0, 1] - trend * information[..., 1, 1] / 2)
        tops = logs.max(axis=1, keepdims=True)
        return np.exp(np.maximum(logs - tops, -200)), float(tops.sum())

    def log_likelihoods(self, trends: Floats, shares: Floats) -> Floats:
        """With a row for each trend, and a column for each population."""
        return np.array([np.log(each @ shares.T).sum(axis=0) + top for each, top in map(self.of_parts, trends)])

    def trend_priors(self, trends: Floats) -> Floats:
        """The prior probability of the cell about each trend: with no steady trend, and with one."""
        edges = np.r_[-np.inf, (trends[:-1] + trends[1:]) / 2, np.inf]
        sds = np.array([[self._chance_sd], [np.hypot(self._chance_sd, self._trend_sd)]])
        below, above = np.diff(special.ndtr(edges / sds)), -np.diff(special.ndtr(-edges / sds))
        return np.asarray(np.where(trends < 0, below, above) * [[1 - _CHANCE_OF_TREND], [_CHANCE_OF_TREND]] + 1e-300)

    def first_trends(self) -> Floats:
        """A grid over the prior. It is finer where the trend would be if most groups had no slope with age."""
        (gradient, information), steps = (each[:, 0] for each in self._likelihoods), np.linspace(-3, 3, 7)
        gradient, information = gradient[:, 1], information[:, 1, 1]
        grids = [self._chance_sd * 1.3 * steps, self._trend_sd * np.sinh(np.linspace(-3, 3, 19)) / 3]
        if information.sum() > 0:
            own = (gradient / information.clip(1e-300))[information > 0]
            grids += [
                each + steps / np.sqrt(information.sum())
                for each in (gradient.sum() / information.sum(), np.median(own))
            ]
        return np.unique(np.concatenate(grids))

    def draw(self, trend: float, shares: Floats, rng: np.random.Generator) -> Floats:
        """Some draws of each group's two slopes, in one population."""
        passed = np.cumsum(self.of_parts(trend)[0] * shares, axis=1)
        groups, size = np.arange(len(passed)), (_DRAWS_OF_EACH, len(passed))
        part = (passed < rng.random((*size, 1)) * passed[:, -1:]).sum(axis=-1)
        mean, covariance = np.stack([self._means[part], np.full(size, trend)], axis=-1), self._covariance[groups, part]
        pull = covariance @ self._likelihoods.information[:, 0] @ mean[..., None]
        first, second = rng.normal(size=(2, *size))
        sd = np.sqrt(covariance[..., 0, 0])
        shared = covariance[..., 0, 1] / sd
        noise = [sd * first, shared * first + np.sqrt((covariance[..., 1, 1] - shared**2).clip(0)) * second]
        return np.asarray(mean + self._at_zero[groups, part] - pull[..., 0] + np.stack(noise, axis=-1))

    def steady_part(self, trends: Floats, chance: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the steady trend, given the whole trend and the chance that it has a steady part."""
        share = self._trend_sd**2 / (self._trend_sd**2 + self._chance_sd**2)
        steady = share * trends + np.sqrt(share) * self._chance_sd * rng.normal(size=len(trends))
        return np.asarray(steady * (rng.random(len(trends)) < chance))


def draw_slopes(slopes: Slopes, date_span: float | None, period_variance: float, seed: int) -> SlopeDraws:
    """The trend is summed over a grid, and the populations by importance sampling. Each round refines both.

    With no `date_span` there is no calendar.
    """
    mixture, rng = _Mixture(slopes, date_span, period_variance), np.random.default_rng([seed, 5])
    prior = proposal = _normal(np.zeros(_SCORES), np.eye(_SCORES))
    has_mass = np.isfinite(trends := mixture.first_trends())
    for rounds_left in reversed(range(_ROUNDS)):
        # A quarter of the populations still come from the prior, so that no explanation is lost.
        scores = np.vstack([prior.rvs(_POPULATIONS // 4, rng), proposal.rvs(3 * _POPULATIONS // 4, rng)])
        log_prior = prior.logpdf(scores)
        shares, of_trends = mixture.shares(scores), mixture.trend_priors(trends)
        logs = np.full((len(trends), len(scores)), -np.inf)
        logs[has_mass] = mixture.log_likelihoods(trends[has_mass], shares)
        logs += np.log(of_trends.sum(axis=0))[:, None] + log_prior
        weights = special.softmax(logs - np.logaddexp(log_prior, np.log(3) + proposal.logpdf(scores)))
        if rounds_left:
            proposal = _fitted_normal(scores, weights.sum(axis=0))
            trends, has_mass = _refined(trends, weights.sum(axis=1))
    passed = np.cumsum(weights)
    chosen = np.searchsorted(passed / passed[-1], (np.arange(_KEPT) + rng.random()) / _KEPT)
    cell, population = np.unravel_index(chosen, weights.shape)
    both = np.vstack([mixture.draw(trends[i], shares[j], rng) for i, j in zip(cell, population, strict=True)])
    trend, chance = (each[cell].repeat(_DRAWS_OF_EACH) for each in (trends, of_trends[1] / of_trends.sum(axis=0)))
    steady = mixture.steady_part(trend, chance, rng)
    return SlopeDraws(both[..., 0], both[..., 1] - trend[:, None], trend, steady, mixture.slight)


def _normal(mean: Floats, covariance: Floats) -> Any:
    # This import would delay the start of every other command.
    from scipy import stats

    return stats.multivariate_normal(mean, covariance)


def _fitted_normal(scores: Floats, weights: Floats) -> Any:
    """It is wider than the weighted points, and the nearer to the prior the fewer of them count."""
    mean, effective = weights @ scores, 1 / (weights**2).sum()
    spread = (scores - mean).T * weights @ (scores - mean)
    return _normal(mean, (1.3 * effective * spread + 2 * np.eye(_SCORES)) / (effective + 2))


def _refined(trends: Floats, masses: Floats) -> tuple[Floats, Bools]:
    """The grid with more points about its heaviest ones, and which of its points are near any mass."""
    heavy = np.convolve(masses, np.ones(2), "valid")
    parts = np.ceil(12 * heavy - 0.2).clip(1).astype(int)
    finer = np.r_[
        np.concatenate([np.linspace(trends[i], trends[i + 1], n, False) for i, n in enumerate(parts)]), trends[-1]
    ]
    return finer, np.asarray(np.interp(finer, trends, masses) > 1e-7)
