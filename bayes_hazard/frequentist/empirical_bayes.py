"""Empirical Bayes: a gamma population of rates, fitted by maximum likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.display import Tabular
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import chosen_age, estimates_of, model_of
from bayes_hazard.options import median_and_tails
from bayes_hazard.plain import plain_values

_LOG_ALPHAS = np.linspace(-7, 12, 39)


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalBayes(Tabular):
    """The population gamma(`alpha`, `beta`) of the groups' rates at `age`. Both are infinite if rates do not differ.

    `table` has each group's `mle`, and its gamma posterior's `alpha`, `beta`, `mean`, `lower` and `upper`. `population`
    has the last three for a new group. They treat the population and the hazard's shape as known, so are too narrow.
    """

    alpha: float
    beta: float
    age: float
    level: float
    population: dict[str, float]
    table: pd.DataFrame
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        document = {name: getattr(self, name) for name in ("alpha", "beta", "age", "level", "population", "table")}
        return plain_values(document, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Empirical Bayes: rates at age {self.age:.6g} follow gamma(α = {self.alpha:.4g}, β = {self.beta:.4g})"
        return title, self.table, []


def empirical_bayes(mle: MLE, age: float | None = None, level: float = 0.9, *, at: Values = None) -> EmpiricalBayes:
    """Fit a gamma population to the groups of `fit_mle(…, group=…)`, as a cross-check of partial pooling.

    The hazard's shape is taken from `mle`. `age` is by default `data.mid_age`.
    """
    if not isinstance(mle, MLE) or len(model_of(mle).group_failures) < 2:
        raise InputError("empirical_bayes takes the result of fit_mle(…, group=…), with two groups or more.")
    estimates, model = estimates_of(mle), model_of(mle)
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
    exposure = np.exp(log_exposure)
    alpha, mean = _fit_population(counts, exposure)

    def summarize(shape: Any, average: Any) -> dict[str, Any]:
        ends = [special.gammaincinv(shape, p) / shape if math.isfinite(alpha) else np.nan for p in tails]
        return {"mean": average, "lower": average * ends[0], "upper": average * ends[1]}

    means = mean * (1 + counts / alpha) / (1 + mean * exposure / alpha)
    table = pd.DataFrame(
        {
            groups.label: groups.names,
            "failures": counts.astype(int),
            "mle": counts / exposure,
            "alpha": alpha + counts,
            "beta": alpha / mean + exposure,
            **summarize(alpha + counts, means),
        }
    )
    no_spread = "The counts vary no more than chance explains, so empirical Bayes finds one rate and no spread."
    warn(cautions := [no_spread] if math.isinf(alpha) else [])
    warnings = (*mle.data.warnings, *cautions)
    return EmpiricalBayes(alpha, alpha / mean, float(ages[0]), level, summarize(alpha, mean), table, warnings)


def _fit_population(counts: Floats, exposure: Floats) -> tuple[float, float]:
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

    best = int(np.argmin([loss(each) for each in _LOG_ALPHAS]))
    if best == len(_LOG_ALPHAS) - 1:
        return math.inf, float(pooled)
    bounds = _LOG_ALPHAS[best] - 0.5, _LOG_ALPHAS[best] + 0.5
    alpha = math.exp(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).x)
    return alpha, best_mean(alpha)
