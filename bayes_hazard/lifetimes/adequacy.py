"""The Kolmogorov-Smirnov test of a lifetime distribution (the tutorial's section 11)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.checks.common import simulated_p
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.checks.uniformity import KS
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.lifetimes.integration import age_at
from bayes_hazard.lifetimes.maximum import find_peak
from bayes_hazard.lifetimes.mle import LifetimeMLE
from bayes_hazard.lifetimes.model import Model, make_model
from bayes_hazard.lifetimes.nonparametric import risk_sets
from bayes_hazard.lifetimes.parametric import as_lifetime
from bayes_hazard.lifetimes.records import Times, ended_at_a_failure, items_of, with_outcomes
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.options import check_count, resolve_seed

# From an age for each item to each item's cumulative hazard.
Cumulative = Callable[[Floats], Floats]

_LEVELS = (0.8, 0.9, 0.95, 0.99)


def kolmogorov_smirnov(
    data: LifetimeMLE | Times, lifetime: Any = None, *, bootstrap: int | None = None, seed: int | None = None
) -> Check:
    """Test a maximum-likelihood fit, or some times against a `lifetime` whose parameters are known.

    D is the greatest distance between the empirical and the model's survivor function. With censoring, late entry or
    covariates, it is that between the Kaplan-Meier estimate of the residuals H(end) − H(entry) and exp(−residual).

    For complete data and known parameters the p-value is exact. Otherwise it comes from `bootstrap` (499) simulated
    sets of records, censored like these and each fitted again. `details` has D's `critical_values` by level.
    """
    if isinstance(data, LifetimeFit):
        if lifetime is not None or not isinstance(data, LifetimeMLE):
            raise InputError("Give either a maximum-likelihood fit alone, or times and a lifetime distribution.")
        if data._estimate is None:
            raise NotApplicableError("The likelihood has no maximum, so there is no fit to test.")
        items, name, cumulative = data.data, data.form.title, item_cumulative(data._model, data._estimate)
    else:
        life = as_lifetime(lifetime, "Unless a fit is tested, lifetime")
        items, name, cumulative = items_of(data), repr(life), life.cumulative_hazard
    if not items.n_failures:
        raise NotApplicableError("The Kolmogorov-Smirnov test needs failures, and there are none.")
    if (unreached := np.isinf(cumulative(items.window_start))).any():
        raise InputError(
            f"Item {items.components[unreached][0]} entered at age {items.window_start[unreached][0]:g}, which this "
            "lifetime gives no chance of reaching."
        )
    table, distance = residual_survival(items, cumulative)
    cautions = []
    if len(table) < 0.75 * items.n_failures:
        cautions.append("Many failures are tied. Rounded times make this test reject too often.")

    if lifetime is not None and items.failure_censored.all():
        from scipy import stats

        if bootstrap is not None or seed is not None:
            raise InputError(
                "For complete data and known parameters the test is exact, so it takes no bootstrap or seed."
            )
        null = stats.kstwo(items.n_failures)
        p_value, critical, details = float(null.sf(distance)), null.ppf(_LEVELS), dict[str, Any]()
    else:
        details = {"bootstrap": check_count("bootstrap", 499 if bootstrap is None else bootstrap, at_least=99)}
        details["seed"] = resolve_seed(seed)
        fit = data if isinstance(data, LifetimeMLE) else None
        simulated = _simulated(items, cumulative, fit, details["bootstrap"], np.random.default_rng(details["seed"]))
        usable = simulated[~np.isnan(simulated)]
        if len(usable) < len(simulated) / 2:
            raise NotApplicableError("Most simulated records have no fit: there are too few failures for this test.")
        if lost := len(simulated) - len(usable):
            cautions.append(
                f"{lost} of the simulated records have no fit. The p-value is among those that have, as these do."
            )
        p_value, critical = simulated_p(distance, usable), np.quantile(usable, _LEVELS)
    warn(cautions)
    alike = not items.window_start.any() and not (isinstance(data, LifetimeFit) and data._design)
    details["compared_on"] = "age" if alike else "residual"
    details["critical_values"] = dict(zip(_LEVELS, critical.tolist(), strict=True))
    return Check(
        items,
        f"the items have the {name}",
        p_value,
        tests_table({KS: (distance, p_value)}),
        table,
        "Try another distribution, or look for several causes of failure or several populations.",
        ("survival",),
        details,
        warnings=(*items.warnings, *cautions),
    )


def item_cumulative(model: Model, z: Floats) -> Cumulative:
    own, log_link = model.at_items(z[:, None])

    def cumulative(ages: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.exp(log_link[0]) * model.family.cumulative(ages, own[:, 0], np))

    return cumulative


def residual_survival(data: FailureData, cumulative: Cumulative) -> tuple[pd.DataFrame, float]:
    """The Kaplan-Meier estimate of the Cox-Snell residuals beside the model's, and the greatest distance between."""
    residuals, failed = cumulative(data.window_end) - cumulative(data.window_start), data.failure_censored
    at, at_risk, failures = risk_sets(np.full(len(residuals), -1.0), residuals, failed)
    empirical, fitted = np.r_[1, np.cumprod(1 - failures / at_risk)], np.exp(-at)
    gaps = np.r_[empirical[:-1] - fitted, fitted - empirical[1:], empirical[-1] - np.exp(-residuals.max())]
    ages = data.failure_age[np.unique(residuals[failed], return_index=True)[1]]
    table = pd.DataFrame({"age": ages, "residual": at, "empirical": empirical[1:], "fitted": fitted})
    return table, float(np.abs(gaps).max())


def _simulated(
    data: FailureData, cumulative: Cumulative, fit: LifetimeMLE | None, count: int, rng: np.random.Generator
) -> Floats:
    before, distances = cumulative(data.window_start), np.full(count, np.nan)
    for i in range(count):
        lives = age_at(cumulative, before + rng.exponential(size=len(before)))
        limits = _censoring(data, lives, rng)
        new = with_outcomes(data, np.minimum(lives, limits), lives <= limits)
        if not new.n_failures or np.isinf(new.window_end).any():
            continue
        if fit is None:
            distances[i] = residual_survival(new, cumulative)[1]
            continue
        # The fit's own coordinates make it a good start, but those of a threshold depend on the records.
        own = fit._model
        model = make_model(new, own.family, own.design, None) if own.family.has_threshold else replace(own, data=new)
        if (peak := find_peak(model, fit._peak.z)).has_limit:
            distances[i] = residual_survival(new, item_cumulative(model, peak.z))[1]
    return distances


def _censoring(data: FailureData, lives: Floats, rng: np.random.Generator) -> Floats:
    """The age at which each item would have been censored, by the conditional bootstrap (Davison and Hinkley 1997)."""
    start, end, failed = data.window_start, data.window_end, data.failure_censored
    if failed.all():
        return np.full(len(end), np.inf)
    if ended_at_a_failure(data) and not start.any():
        return np.full(len(end), np.sort(lives)[data.n_failures - 1])
    # A failed item's time on test is drawn from the censored ones' distribution, beyond its own.
    spans, at_risk, censored = risk_sets(0 * end, end - start, ~failed)
    left = np.r_[1, np.cumprod(1 - censored / at_risk)]
    drawn = left[np.searchsorted(spans, end - start)] * rng.random(len(end))
    return np.where(failed, start + np.r_[spans, np.inf][np.searchsorted(-left[1:], -drawn)], end)
