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
from bayes_hazard.errors import InputError, warn
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.repairable import Fit
from bayes_hazard.options import check_ages, check_level, check_number, median_and_tails
from bayes_hazard.risk.fleet import make_fleet
from bayes_hazard.risk.result import NO_MEAN, Estimate, kept_warnings, sound_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HUGE = 2**50


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """`table` describes the count itself, chance included. `draws` holds its expectation under each draw of the fit,
    and `components` each component's age and mean count."""

    period: float
    time_unit: str
    components: pd.DataFrame

    def distribution(self, failures: ArrayLike | None = None) -> pd.DataFrame:
        """The `probability` of each number of `failures`, and that of `at_most` and `at_least` so many.

        By default, up to 200 counts over the middle 99.8% of the distribution.
        """
        means = np.minimum(self.draws["expected_failures"].to_numpy(), 1e300)
        if failures is None:
            first, last = (min(count_quantile(means, tail), _HUGE) for tail in (0.001, 0.999))
            failures = np.unique(np.linspace(first, last, 200).round())
        counts = check_ages(failures, "failures")
        if (counts % 1).any():
            raise InputError(f"failures must be whole numbers; got {counts[counts % 1 > 0][0]:g}.")
        rows = [
            {
                "failures": int(count),
                "probability": np.exp(special.xlogy(count, means) - means - special.gammaln(count + 1)).mean(),
                "at_most": special.pdtr(count, means).mean(),
                "at_least": special.pdtrc(count - 1, means).mean() if count else 1.0,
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
        mean = sound_mean(means[:, None])[0]
        warn([NO_MEAN] if math.isnan(mean) else [])
    median, lower, upper = (count_quantile(means, each) for each in median_and_tails(level))
    row = {"mean": mean, "estimate": median, "lower": lower, "upper": upper}
    whose, unit = "" if for_group is None else f" of {group_title(for_group)}", fit.data.time_unit
    span = unit.removesuffix("s") if period == 1 else f"{period:.7g} {unit}"
    return Forecast(
        f"Failures of {len(fleet.ages):,} component(s){whose} in the next {span}",
        pd.DataFrame([row | {"probability_of_none": np.exp(-means).mean()}]),
        pd.DataFrame({"expected_failures": means}),
        level,
        fleet.notes,
        tuple(warnings),
        period,
        unit,
        pd.DataFrame({"component": fleet.names, "age": fleet.ages, "mean": np.nan if np.isnan(mean) else by_component}),
    )


def count_quantile(means: Floats, probability: float) -> float:
    """The least count that a mixture of Poissons stays within with this probability."""
    low, high, means = -1, 1, np.minimum(means, 1e300)
    while special.pdtr(high, means).mean() < probability:
        low, high = high, 2 * high
        if high > _HUGE:
            return math.inf
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if special.pdtr(middle, means).mean() < probability else (low, middle)
    return high
