"""The predictive distribution of the number of failures in a coming period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError, warn
from bayes_hazard.model.dates import SCATTER
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.result import Fitted, estimates_of, model_of
from bayes_hazard.options import check_ages, check_level, check_number, median_and_tails
from bayes_hazard.progress import activity
from bayes_hazard.risk.count_distributions import HUGE, CountMixture, Counts, Outlook, SimulatedCounts
from bayes_hazard.risk.draws import HazardDraws
from bayes_hazard.risk.fleet import Fleet, make_fleet
from bayes_hazard.risk.futures import simulated_outlook
from bayes_hazard.risk.result import NO_MEAN, Estimate, kept_warnings, sound_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each draw of the fit gets several simulated futures, if the fleet is small enough.
_MOST_FUTURES, _MOST_SIMULATED = 25, 100


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """`table` describes the count itself, chance included. `draws` holds its expectation under each draw of the fit,
    and `components` each component's age and mean count."""

    period: float
    time_unit: str
    components: pd.DataFrame
    _counts: Counts

    def distribution(self, failures: ArrayLike | None = None) -> pd.DataFrame:
        """The `probability` of each number of `failures`, and that of `at_most` and `at_least` so many.

        By default, up to 200 counts over the middle 99.8% of the distribution.
        """
        mixture = self._counts
        if failures is None:
            first, last = (min(mixture.quantile(tail), HUGE) for tail in (0.001, 0.999))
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
    fit: Fitted[Any],
    period: float,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    for_group: Group = None,
    at: Values = None,
    components: str | Sequence[str] | None = None,
    max_age: float | None = None,
    maintenance_interval: float | None = None,
) -> Forecast:
    """The total number of failures over the next `period`, in the data's time unit.

    Under minimal repair a draw of the fit gives a Poisson count with mean Σ ∫λ, and the forecast mixes those.
    With scatter, the coming periods get new effects. With repeats, the count is negative binomial, with their variance.
    Under a lifetime fit each survivor can fail once, and `at_estimate` is the count that the point estimate expects.
    Under imperfect repair the future is simulated from each component's own virtual age.
    Counts are whole, so the interval holds at least `level`.

    Parameters
    ----------
    ages : the present age of each component, all with the same `for_group` and `at`. By default the forecast
        is for the components of the records that are in service, or for those of them in `for_group`.
    components : names from the records, in place of all those in service.
    max_age : failures beyond this age, such as the end of a warranty, are not counted.
    maintenance_interval : for a fit with `maintenance=`, the time from each component's last maintenance to its next,
        and so on. By default there is none.
    """
    period, level = check_number("period", period, above=0), check_level(level)
    with kept_warnings() as warnings:
        fleet = make_fleet(fit, ages, components, for_group, at)
        if max_age is not None:
            fleet = replace(fleet, max_age=check_number("max_age", max_age, above=0))
        if fit.form.repairs or maintenance_interval is not None:
            with activity("Simulating the fleet's future"):
                counts, means, by_component = simulated_outlook(fit, fleet, period, maintenance_interval)
        else:
            fleet.flag(period)
            counts, means, by_component = (
                _of_repairs(fit, fleet, period) if fleet.items is None else _of_items(fleet, period)
            )
        mean = sound_mean(means[:, None])[0] if fleet.items is None else means.mean()
        warn([NO_MEAN] if math.isnan(mean) else [])
    median, lower, upper = map(counts.quantile, median_and_tails(level))
    row = {"mean": mean, "estimate": median, "lower": lower, "upper": upper}
    members = pd.DataFrame({"component": fleet.names, "age": fleet.ages})
    if fleet.at_estimate is not None and fleet.items is not None:
        row["at_estimate"] = (_chances(fleet.at_estimate, fleet, period) * fleet.items).sum()
        members["items"] = fleet.items
    whose, unit = "" if for_group is None else f" of {group_title(for_group)}", fit.data.time_unit
    span = unit.removesuffix("s") if period == 1 else f"{period:.7g} {unit}"
    return Forecast(
        f"Failures of {fleet}{whose} in the next {span}{'' if max_age is None else f', up to age {max_age:.7g}'}",
        pd.DataFrame([row | {"probability_of_none": counts.at_most(0)}]),
        pd.DataFrame({"expected_failures": means}),
        level,
        fleet.notes,
        tuple(warnings),
        period,
        unit,
        members.assign(mean=np.nan if np.isnan(mean) else by_component),
        counts,
    )


def _of_repairs(fit: Fitted[Any], fleet: Fleet, period: float) -> Outlook:
    (means, by_component), factors = fleet.expected(period), _scatter_factors(fit, period)
    means = means * factors
    return Outlook(CountMixture.of(means, estimates_of(fit).repeats()), means, by_component * factors.mean())


def _of_items(fleet: Fleet, period: float) -> Outlook:
    """A sum of unlike binomials has no closed form, so it is simulated."""
    assert fleet.items is not None
    rng, futures = np.random.default_rng(0), np.clip(_MOST_SIMULATED // len(fleet.ages), 1, _MOST_FUTURES)
    counts, means, sums = [], [], np.zeros(len(fleet.ages))
    for block in fleet.blocks():
        chances = _chances(block, fleet, period)
        counts += [rng.binomial(fleet.items, chances).sum(axis=1) for _ in range(futures)]
        means.append(chances @ fleet.items)
        sums += chances.sum(axis=0) * fleet.items
    return Outlook(SimulatedCounts(np.concatenate(counts)), np.concatenate(means), sums / sum(map(len, means)))


def _chances(draws: HazardDraws, fleet: Fleet, period: float) -> Floats:
    """An item that a draw says cannot have lived so long fails at once."""
    return np.nan_to_num(-np.expm1(-draws.expected(fleet.ages, fleet.ends(period))), nan=1.0)


def _scatter_factors(fit: Fitted[Any], period: float) -> Floats:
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
