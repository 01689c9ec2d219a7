"""How often each band holds the truth, in fleets simulated on the records' own windows."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.bayes.target import Target, make_target
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, listed
from bayes_hazard.errors import InputError, NotApplicableError, silenced_warnings, warn
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.curves import Hazard
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.simulation import simulate
from bayes_hazard.options import check_count, check_level, check_number, median_and_tails, resolve_seed
from bayes_hazard.plain import plain_values

BANDS = ("normal", "conservative", "profile", "posterior")
_MOST_UNANSWERED = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Tabular):
    """`table` has a row for each band and age.

    `no_answer` is the share of the fleets for which the band does not exist. Among the others, `coverage` is the share
    in which it holds the true `hazard`, with its standard error `se`. `too_low` is the share in which even the upper
    limit is below the truth, which understates the risk, and `too_high` that in which the lower limit is above it.
    """

    table: pd.DataFrame
    level: float
    fleets: int
    seed: int
    truth: str
    warnings: tuple[str, ...]

    @property
    def doubts(self) -> dict[str, str]:
        """The bands not to trust here, and why: a tail twice its due, or no answer for a tenth of the fleets."""
        found, due = {}, (1 - self.level) / 2
        for band, rows in self.table.groupby("band", sort=False):
            tails = rows.melt("age", ["too_low", "too_high"]).dropna().nlargest(1, "value").itertuples()
            reasons = [
                f"is {worst.variable.replace('_', ' ')} in {worst.value:.1%} of the fleets at age {worst.age:.6g}"
                for worst in tails
                if worst.value > 2 * due
            ]
            if (missing := rows["no_answer"].max()) > _MOST_UNANSWERED:
                reasons.append(f"does not exist for {missing:.0%} of the fleets")
            if reasons:
                found[str(band)] = listed(reasons)
        return found

    @property
    def conclusion(self) -> str:
        sound = [band for band in BANDS if band not in self.doubts]
        trusted = f"The {listed(sound)} band{'s' * (len(sound) > 1)} can" if sound else "No band can"
        doubts = "".join(f" The {band} band {reason}." for band, reason in self.doubts.items())
        return f"{trusted} be trusted at these ages, if the truth is like this.{doubts}"

    def to_dict(self) -> dict[str, Any]:
        settings = {name: getattr(self, name) for name in ("conclusion", "doubts", "truth", "level", "fleets", "seed")}
        return plain_values({**settings, "table": self.table}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = [f"{self.fleets:,} fleets, {100 * self.level:g}% bands, seed {self.seed}. {self.truth}"]
        return self.conclusion, self.table, notes


def coverage(
    fit: MLE | Posterior,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    beta: float | None = None,
    expected_failures: float | None = None,
    fleets: int = 1000,
    seed: int | None = None,
) -> Coverage:
    """Can the bands be trusted for records like these? Simulate fleets on the same windows, and fit each every way.

    The truth is the fit's estimate, unless `beta` or the fleet's number of `expected_failures` says otherwise. The
    posterior band has the fit's priors and likelihood, or for an MLE the default ones. The form is taken to be right.
    """
    if not isinstance(fit, MLE | Posterior):
        raise InputError(f"fit must be a result of fit_mle or fit_bayes; got {type(fit).__name__}.")
    if fit.group is not None or fit._design.names or len(fit.form.axes) > 1:
        raise NotApplicableError("The coverage study needs a fit with no groups or covariates, and at most one β.")
    at, level, seed = fit._ages(ages), check_level(level), resolve_seed(seed)
    fleets, form, data = check_count("fleets", fleets, at_least=100), fit.form, fit._weighted_data
    true_beta, log_lambda0, expected = _truth(fit, beta, expected_failures)
    curve = Hazard(form, at)
    hazard = np.exp(log_lambda0 + curve.log_shape(true_beta))
    target = fit._target if isinstance(fit, Posterior) else make_target(data, form, "full", "default")

    seeds = np.random.default_rng(seed).integers(2**62, size=fleets).tolist()
    simulated = (simulate(data, form, lambda0=math.exp(log_lambda0), beta=true_beta, seed=own) for own in seeds)
    with silenced_warnings():
        limits = np.array([_limits(each, target, curve, level) for each in simulated])
    lower, upper = limits[:, :, 0], limits[:, :, 1]
    answered = ~(np.isnan(lower) | np.isnan(upper))
    with np.errstate(invalid="ignore"):
        low, high = (
            (answered & missed).sum(axis=0) / answered.sum(axis=0) for missed in (upper < hazard, lower > hazard)
        )
        se = np.sqrt(np.maximum((low + high) * (1 - low - high), 0) / answered.sum(axis=0))
    shares = {
        "coverage": 1 - low - high,
        "se": se,
        "too_low": low,
        "too_high": high,
        "no_answer": 1 - answered.mean(axis=0),
    }
    rows = {"band": np.repeat(BANDS, len(at)), "age": np.tile(at, len(BANDS)), "hazard": np.tile(hazard, len(BANDS))}

    shape = "".join(f"{name} = {value:.4g} and " for name, value in zip(form.parameter_names, true_beta, strict=True))
    cautions = ["Each simulated record runs to its window's end, also where a failure ended the real one."] * bool(
        data._counts_are_designed
    )
    warn(cautions)
    return Coverage(
        pd.DataFrame(rows | {name: values.ravel() for name, values in shares.items()}),
        level,
        fleets,
        seed,
        f"The truth is the {form.title} with {shape}{expected:.4g} expected failures.",
        (*data.warnings, *cautions),
    )


def _truth(fit: MLE | Posterior, beta: float | None, expected: float | None) -> tuple[Floats, float, float]:
    """β, log λ₀ and the expected count."""
    if beta is None and isinstance(fit, MLE) and fit.status != "interior":
        raise NotApplicableError(f"The MLE of β is {fit.status}. Give the truth with beta=, or use a posterior.")
    if expected is None and not fit.data.n_failures:
        raise NotApplicableError("There are no failures. Give the truth with expected_failures= (--expected-failures).")
    values = fit._point()[0] if beta is None else fit.form.check_beta(beta)
    count = fit.data.n_failures if expected is None else check_number("expected_failures", expected, above=0)
    return (
        values,
        math.log(count) - float(ShapeLikelihood.profile(fit.form, fit._weighted_data).log_exposure(values)[0]),
        count,
    )


def _limits(data: FailureData, target: Target, curve: Hazard, level: float) -> Floats:
    """With shape (bands, 2, ages), and NaN where there is none."""
    full, conditional = (fit_mle(data, curve.form, likelihood) for likelihood in ("full", "conditional"))

    limits = [
        np.array(mle._band(curve, level, interval, None, False)[1:3])
        for mle, interval in ((full, "normal"), (conditional, "score"), (full, "profile"))
    ]
    target, posterior = replace(target, data=data), np.full((2, len(curve.ages)), np.nan)
    with suppress(NotApplicableError), np.errstate(over="ignore"):
        target.check_proper()
        posterior = np.exp(Quadrature(target).quantiles(curve, median_and_tails(level)[1:]))
    return np.array([*limits, posterior])
