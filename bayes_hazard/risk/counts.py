"""The predictive distribution of the number of failures in a coming period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.display import counted
from bayes_hazard.errors import InputError, warn
from bayes_hazard.model.dates import SCATTER
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.options import check_ages, check_level, check_number, median_and_tails
from bayes_hazard.risk.fleet import make_fleet
from bayes_hazard.risk.result import NO_MEAN, Estimate, kept_warnings, sound_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HUGE = 2**50


@dataclass(frozen=True, eq=False)
class CountMixture:
    """A count that has one of these `means`, and a variance of (1 + `excess`) times that mean."""

    means: Floats
    excess: Floats | None = None

    @classmethod
    def of(cls, means: Floats, repeats: Repeats | None) -> CountMixture:
        return cls(np.minimum(means, 1e300), repeats and np.maximum((1 - repeats.share[:, 0]) ** -2 - 1, 1e-6))

    def exactly(self, count: float) -> float:
        if self.excess is None:
            return float(np.exp(special.xlogy(count, self.means) - self.means - special.gammaln(count + 1)).mean())
        return self.at_most(count) - (self.at_most(count - 1) if count else 0.0)

    def at_most(self, count: float) -> float:
        if self.excess is None:
            return float(special.pdtr(count, self.means).mean())
        return float(special.betainc(self.means / self.excess + 1e-300, count + 1, 1 / (1 + self.excess)).mean())

    def above(self, count: float) -> float:
        return float(special.pdtrc(count, self.means).mean()) if self.excess is None else 1 - self.at_most(count)

    def quantile(self, probability: float) -> float:
        """The least count that is not passed with this probability."""
        low, high = -1, 1
        while self.at_most(high) < probability:
            low, high = high, 2 * high
            if high > _HUGE:
                return math.inf
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.at_most(middle) < probability else (low, middle)
        return high


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """`table` describes the count itself, chance included. `draws` holds its expectation under each draw of the fit,
    and `components` each component's age and mean count."""

    period: float
    time_unit: str
    components: pd.DataFrame
    _counts: CountMixture

    def distribution(self, failures: ArrayLike | None = None) -> pd.DataFrame:
        """The `probability` of each number of `failures`, and that of `at_most` and `at_least` so many.

        By default, up to 200 counts over the middle 99.8% of the distribution.
        """
        mixture = self._counts
        if failures is None:
            first, last = (min(mixture.quantile(tail), _HUGE) for tail in (0.001, 0.999))
            failures = np.unique(np.linspace(first, last, 200).round())
        counts = check_ages(failures, "failures")
        if (counts % 1).any():
            raise InputError(f"failures must be whole numbers; got {counts[counts % 1 > 0][0]:g}.")
        rows = [
            {
                "failures": int(count),
                "probability": mixture.exactly(count),
                "at_most": mixture.at_most(count),
                "at_least": mixture.above(count - 1) if count else 1.0,
            }
            for count in counts
        ]
        return pd.DataFrame(rows)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the probability of each count, with the prediction interval marked."""
        from bayes_hazard.report.decisions import plot_forecast

        return plot_forecast(self, ax)

    def _entries(self) -> dict[str, Any]:
        return {
            "period": self.period,
            "time_unit": self.time_unit,
            "failures": self.table.to_dict("records")[0],
            "distribution": self.distribution(),
            "components": self.components,
        }


def forecast(
    fit: Fit,
    period: float,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    for_group: Group = None,
    at: Values = None,
    components: str | Sequence[str] | None = None,
) -> Forecast:
    """The total number of failures over the next `period`, in the data's time unit, under minimal repair.

    Given a draw of the fit, the count is Poisson with mean Σ ∫λ, so the forecast is the mixture of those Poissons.
    With scatter, the coming periods get new effects. With repeats, the count is negative binomial, with their variance.
    Counts are whole, so the interval holds at least `level`.

    Parameters
    ----------
    ages : the present age of each component, all with the same `for_group` and `at`. By default the forecast
        is for the components of the records that are in service, or for those of them in `for_group`.
    components : names from the records, in place of all those in service.
    """
    period, level = check_number("period", period, above=0), check_level(level)
    with kept_warnings() as warnings:
        fleet = make_fleet(fit, ages, components, for_group, at)
        fleet.flag(period)
        means, by_component = fleet.expected(period)
        factors = _scatter_factors(fit, period)
        means, by_component = means * factors, by_component * factors.mean()
        mean = sound_mean(means[:, None])[0]
        warn([NO_MEAN] if math.isnan(mean) else [])
    counts = CountMixture.of(means, estimates_of(fit).repeats())
    median, lower, upper = map(counts.quantile, median_and_tails(level))
    row = {"mean": mean, "estimate": median, "lower": lower, "upper": upper}
    whose, unit = "" if for_group is None else f" of {group_title(for_group)}", fit.data.time_unit
    span = unit.removesuffix("s") if period == 1 else f"{period:.7g} {unit}"
    return Forecast(
        f"Failures of {counted(len(fleet.ages), 'component')}{whose} in the next {span}",
        pd.DataFrame([row | {"probability_of_none": counts.at_most(0)}]),
        pd.DataFrame({"expected_failures": means}),
        level,
        fleet.notes,
        tuple(warnings),
        period,
        unit,
        pd.DataFrame({"component": fleet.names, "age": fleet.ages, "mean": np.nan if np.isnan(mean) else by_component}),
        counts,
    )


def _scatter_factors(fit: Fit, period: float) -> Floats:
    """For each draw, the mean effect of the new periods that the forecast spans."""
    model, sd = model_of(fit), estimates_of(fit).term_draws(SCATTER)
    if sd is None or model.dates is None:
        return np.ones(1)
    length = model.dates.terms.period or float(np.median(model.data.window_end - model.data.window_start))
    shares = np.diff(np.minimum(np.arange(math.ceil(min(period / length, 1000) - 0.01) + 1), period / length))
    shares = shares if len(shares) else np.ones(1)
    # Evenly spread scores, in a fixed shuffle, have less Monte Carlo error than random ones.
    scores = np.tile(special.ndtri((np.arange(len(sd)) + 0.5) / len(sd))[:, None], len(shares))
    return np.asarray(np.exp(sd * np.random.default_rng(0).permuted(scores, axis=0)) @ shares / shares.sum())
