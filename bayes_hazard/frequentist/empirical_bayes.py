"""Empirical Bayes: a gamma population of rates, or a beta one of probabilities, fitted by maximum likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.display import Tabular
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.demand_likelihood import DemandLikelihood
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import chosen_age, model_of
from bayes_hazard.options import median_and_tails
from bayes_hazard.plain import plain_values

_LOG_ALPHAS = np.linspace(-7, 12, 39)


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalBayes(Tabular):
    """The population of the groups' rates, or of their probabilities on demand, from `empirical_bayes`.

    The intervals treat the population and the hazard's shape as known, so they are too narrow.

    Attributes
    ----------
    alpha, beta : float
        The population's parameters: a gamma's shape and its inverse scale, in the records' time unit, or a beta
        distribution's two shapes. Both are infinite if the groups do not differ.
    age : float
        The age at which the groups are compared.
    level : float
        The probability of the intervals.
    population : dict
        The `mean`, `lower` and `upper` of a new group.
    table : pandas.DataFrame
        A row for each group, with its `failures`, its `mle`, and its posterior's `alpha`, `beta`, `mean`, `lower` and
        `upper`.
    warnings : tuple of str
        The warnings that were issued when the result was made.
    distribution : str
        `gamma` for rates, and `beta` for probabilities on demand.
    """

    alpha: float
    beta: float
    age: float
    level: float
    population: dict[str, float]
    table: pd.DataFrame
    warnings: tuple[Caution, ...]
    distribution: str = "gamma"

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Its keys are `distribution`, `alpha`, `beta`, `age`, `level`, `population`, `table` and `warnings` with
            their `warning_codes`.
        """
        names = ("distribution", "alpha", "beta", "age", "level", "population", "table")
        document = {name: getattr(self, name) for name in names}
        return plain_values(document, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        what = "rates" if self.distribution == "gamma" else "probabilities"
        what += f" at age {self.age:.6g}" if self.age or self.distribution == "gamma" else ""
        title = f"Empirical Bayes: {what} follow {self.distribution}(α = {self.alpha:.4g}, β = {self.beta:.4g})"
        return title, self.table, []


def empirical_bayes(mle: MLE, age: float | None = None, level: float = 0.9, *, at: Values = None) -> EmpiricalBayes:
    """Fit a gamma population to the rates of several groups, as a cross-check of partial pooling.

    For failures on demand the population is a beta. Where the probability changes with age or a covariate, a group's
    demands count as the number at `age` that would be expected to give as many failures.

    Parameters
    ----------
    mle : MLE
        A result of `fit_mle(…, group=…)` with two groups or more. The hazard's shape is taken from it.
    age : float, optional
        The age at which the rates are compared, in the records' time unit. The default is `data.mid_age`.
    level : float, default 0.9
        The probability of each interval.
    at : mapping, optional
        The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that is
        left out takes a reference value, which a warning states.

    Returns
    -------
    EmpiricalBayes
        It has the population's `alpha` and `beta`. Its `table` has each group's name, `failures` and `mle`, and its
        posterior's `alpha`, `beta`, `mean`, `lower` and `upper`. Rates are per time unit of the records.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> mle = bh.fit_mle(bh.datasets.simulated_fleet(), "weibull", group="plant")
    >>> result = bh.empirical_bayes(mle, age=12)
    >>> result.distribution, len(result.table)
    ('gamma', 12)
    >>> round(float(result.population["mean"]), 2)
    0.08
    """
    if not isinstance(mle, MLE) or len(model_of(mle).group_failures) < 2:
        raise InputError("empirical_bayes takes the result of fit_mle(…, group=…), with two groups or more.")
    if model_of(mle).grouping.beta_varies:
        raise NotApplicableError(
            "Empirical Bayes pools only the rates, so it needs one β for all groups. Leave vary out of fit_mle, or "
            "pool β as well with fit_bayes."
        )
    mle.data._refuse_inspections("Empirical Bayes")
    estimates, model = mle._with_one_beta, model_of(mle)
    if mle.data.n_failures == 0 or not estimates.maximum.has_limit:
        raise NotApplicableError("Empirical Bayes needs a failure, and a finite estimate of the hazard's shape.")
    ages, tails, (groups,) = chosen_age(model.ages, age), median_and_tails(level)[1:], model.grouping.levels
    counts = model.group_failures.astype(float)
    log_shape = Prediction.at(model, Hazard(mle.form, ages), at)(estimates.point()._replace(log_lambda0=0.0))
    if not abs(log_shape[0]) < 1e100:
        raise NotApplicableError(f"At age {ages[0]:g} the fitted hazard is zero or infinite. Choose another age.")
    log_exposure = estimates.rates.log_exposure(estimates.maximum.near) - log_shape
    if np.abs(log_exposure).max() > 100:
        raise NotApplicableError(f"The fitted hazard is too steep to compare the groups at age {ages[0]:g}.")
    on_demand = mle.data.on_demand
    exposure = _equivalent_demands(mle, log_shape[0]) if on_demand else np.exp(log_exposure)
    alpha, mean = (_fit_beta if on_demand else _fit_gamma)(counts, exposure)

    def summarize(shape: Any, average: Any) -> dict[str, Any]:
        if not math.isfinite(alpha):
            return {"mean": average, "lower": average * np.nan, "upper": average * np.nan}
        if on_demand:
            lower, upper = (special.betaincinv(shape, shape / average - shape, p) for p in tails)
        else:
            lower, upper = (special.gammaincinv(shape, p) / shape * average for p in tails)
        return {"mean": average, "lower": lower, "upper": upper}

    beta = alpha / mean * (1 - mean * on_demand)
    means = mean * (1 + counts / alpha) / (1 + mean * exposure / alpha)
    table = pd.DataFrame(
        {
            groups.label: groups.names,
            "failures": counts.astype(int),
            "mle": counts / exposure,
            "alpha": alpha + counts,
            "beta": beta + exposure - counts * on_demand,
            **summarize(alpha + counts, means),
        }
    )
    noun = mle.data._measure.noun
    no_spread = Caution(
        "no-spread", f"The counts vary no more than chance explains, so empirical Bayes finds one {noun} and no spread."
    )
    warn(cautions := [no_spread] if math.isinf(alpha) else [])
    warnings = (*mle.data.warnings, *cautions)
    kind = "beta" if on_demand else "gamma"
    return EmpiricalBayes(alpha, beta, float(ages[0]), level, summarize(alpha, mean), table, warnings, kind)


def _equivalent_demands(mle: MLE, log_shape: float) -> Floats:
    """For each group, the number of demands at the age of interest that would give as many expected failures.

    `log_shape` is the log odds at that age, less log λ₀.
    """
    model, point = model_of(mle), mle._with_one_beta.maximum.near
    if mle.data.n_failures == mle.data.exposure:
        raise NotApplicableError("Empirical Bayes needs a demand that did not fail.")
    (log_lambda0,), groups = (
        DemandLikelihood.of(model, 0 * model.window_group).best_log_rates(point),
        DemandLikelihood.of(model),
    )
    expected = groups.windows.sum(groups.demands * special.expit(log_lambda0 + groups.shape(point)))
    return np.asarray(np.maximum(expected / special.expit(log_lambda0 + log_shape), model.group_failures))


def _fit_beta(counts: Floats, demands: Floats) -> tuple[float, float]:
    """The first shape and the mean that maximise the beta-binomial likelihood of the counts."""
    pooled = counts.sum() / demands.sum()

    def best_beta(alpha: float) -> float:
        def score(log_beta: float) -> float:
            beta, psi = math.exp(log_beta), special.digamma
            return float(
                (psi(beta + demands - counts) - psi(beta) - psi(alpha + beta + demands) + psi(alpha + beta)).sum()
            )

        usual = math.log(alpha / pooled - alpha)
        reach = next(each for each in (0.5, 2, 8, 30) if score(usual - each) > 0 > score(usual + each) or each == 30)
        return math.exp(optimize.brentq(score, usual - reach, usual + reach, xtol=1e-13))

    def loss(log_alpha: float) -> float:
        beta = best_beta(alpha := math.exp(log_alpha))
        return -float((special.betaln(alpha + counts, beta + demands - counts) - special.betaln(alpha, beta)).sum())

    # Beyond this, rounding hides the difference from a single probability.
    alpha = _best_alpha(loss, _LOG_ALPHAS[np.exp(_LOG_ALPHAS) / pooled < max(1e7, 1e3 / pooled)])
    return alpha, float(pooled) if math.isinf(alpha) else alpha / (alpha + best_beta(alpha))


def _best_alpha(loss: Callable[[float], float], log_alphas: Floats) -> float:
    best = int(np.argmin([loss(each) for each in log_alphas]))
    if best == len(log_alphas) - 1:
        return math.inf
    bounds = log_alphas[best] - 0.5, log_alphas[best] + 0.5
    return math.exp(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x)


def _fit_gamma(counts: Floats, exposure: Floats) -> tuple[float, float]:
    """The shape and mean that maximise the negative binomial likelihood of the counts."""
    pooled = counts.sum() / exposure.sum()

    reach = 20 + float(np.ptp(np.log(exposure)))

    def best_mean(alpha: float) -> float:
        def score(log_mean: float) -> float:
            expected = pooled * math.exp(log_mean) * exposure
            return float(((counts - expected) / (1 + expected / alpha)).sum())

        return float(pooled * math.exp(optimize.brentq(score, -reach, reach, xtol=1e-13)))

    def loss(log_alpha: float) -> float:
        alpha = math.exp(log_alpha)
        ratio = best_mean(alpha) * exposure / alpha
        terms = special.gammaln(alpha + counts) - special.gammaln(alpha) + counts * np.log(ratio)
        return -float((terms - (alpha + counts) * np.log1p(ratio)).sum())

    alpha = _best_alpha(loss, _LOG_ALPHAS)
    return alpha, float(pooled) if math.isinf(alpha) else best_mean(alpha)
