"""The predictive distribution of the number of failures in a coming period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, counted, number_text, per
from bayes_hazard.errors import InputError, warn
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.hidden_failures import forecast_cautions
from bayes_hazard.model.result import Fitted, estimates_of
from bayes_hazard.options import check_ages, check_level, check_number, median_and_tails
from bayes_hazard.progress import activity
from bayes_hazard.risk.ahead import calendar_cautions, factors_at
from bayes_hazard.risk.ahead import factors_ahead as factors_ahead
from bayes_hazard.risk.ahead import middle_date as middle_date
from bayes_hazard.risk.count_distributions import HUGE, CountMixture, Counts, Outlook, SimulatedCounts
from bayes_hazard.risk.demand_counts import Demands, coming_demands, outlook_of_demands
from bayes_hazard.risk.draws import HazardDraws
from bayes_hazard.risk.fleet import Fleet, make_fleet
from bayes_hazard.risk.futures import simulated_outlook
from bayes_hazard.risk.past import last_periods
from bayes_hazard.risk.result import NO_MEAN, Estimate, kept_warnings, sound_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each draw of the fit gets several simulated futures, if the fleet is small enough.
_MOST_FUTURES, _MOST_SIMULATED = 25, 100


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Estimate):
    """The predicted number of failures in a coming period, from `forecast`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row that describes the count itself, chance included. `forecast` names its columns.
    draws : pandas.DataFrame
        The `expected_failures` under each draw of the fit.
    period : float
        The length of the period, in `time_unit`. It is 0 for demands that were given none.
    time_unit : str
        The unit of the period and of the ages.
    components : pandas.DataFrame
        Each `component`, with its `age` and its `mean` count. For a lifetime fit, `items` is how many items the row
        stands for. For failures on demand, `demands` is how many are to come.
    """

    period: float
    time_unit: str
    components: pd.DataFrame
    _counts: Counts

    def distribution(self, failures: ArrayLike | None = None) -> pd.DataFrame:
        """Tabulate the probability of each number of failures.

        Parameters
        ----------
        failures : int or array_like of int, optional
            The counts to tabulate. By default, up to 200 counts over the middle 99.8% of the distribution. A very long
            upper tail is cut short, but never within the prediction interval.

        Returns
        -------
        pandas.DataFrame
            A row for each count of `failures`, with the `probability` of exactly so many, and that of `at_most` and
            `at_least` so many.
        """
        mixture = self._counts
        if failures is None:
            first, low, high, last = (min(mixture.quantile(each), HUGE) for each in (0.001, 0.05, 0.95, 0.999))
            # Spread over a very long tail, the 200 counts would step over all the likely ones.
            reach = max(high + 2 * (high - low) + 10, self.table["upper"].iloc[0])
            failures = np.unique(np.linspace(first, min(last, reach), 200).round())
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
        """Draw the probability of each count, with the prediction interval marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.decisions import plot_forecast

        return plot_forecast(self, ax)

    def _entries(self) -> dict[str, Any]:
        return {
            "period": self.period,
            "time_unit": self.time_unit,
            "failures": self.table.to_dict("records")[0],
            "distribution": self.distribution(),
            "components": self.components,
            **({"demands": self.components["demands"].sum()} if "demands" in self.components else {}),
        }


def forecast(
    fit: Fitted[Any],
    period: float | None = None,
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    for_group: Group = None,
    at: Values = None,
    components: str | Sequence[str] | None = None,
    max_age: float | None = None,
    maintenance_interval: float | None = None,
    demands: Demands | None = None,
) -> Forecast:
    """Predict the total number of failures over the next `period`.

    Parameters
    ----------
    fit : MLE, Posterior, LifetimeMLE or LifetimePosterior
        A fit of a failure rate, of a probability on demand, or of the lifetime of items that fail once.
    period : float
        The length of the coming period, in the data's time unit. Only demands with no ages need none.
    ages : float or array_like, optional
        The present age of each component, in the data's time unit, all with the same `for_group` and `at`. By default
        the forecast is for the components of the records that are in service, or for those of them in `for_group`.
    level : float, default 0.9
        The probability of the prediction interval. Counts are whole, so the interval holds at least this much.
    for_group : str or tuple, optional
        For a fit with groups, the group to predict for. `NEW_GROUP`, one that is not in the records, needs `ages`.
    at : dict, optional
        The values of the covariates and the offset for the given `ages`, and the `date` if the fit has a calendar term.
        Components of the records have their own covariates and offset. The calendar term is held at the `date`, by
        default the records' last, with a warning. The forecast of `answer` takes the middle of its year.
    components : str or sequence of str, optional
        Names from the records, in place of all those in service. They cannot be given with `ages`.
    max_age : float, optional
        Failures beyond this age, such as the end of a warranty, are not counted.
    maintenance_interval : float, optional
        For a fit with `maintenance=`, the time from each component's last maintenance to its next, and so on, in the
        data's time unit. By default there is no further maintenance.
    demands : float, array_like or mapping, optional
        For failures on demand, the total number of coming demands; or a number for each of `ages`; or a mapping from
        each component's name to its number. By default each component goes on at its own recent rate of demands.

    Returns
    -------
    Forecast
        Its `table` has one row, with the count's `mean`, `estimate` (the median), `lower` and `upper`, and the
        `probability_of_none`. For a lifetime fit, `at_estimate` is the count that the point estimate expects.

    Notes
    -----
    Under minimal repair a draw of the fit gives a Poisson count with mean Σ ∫λ, and the forecast mixes those. With
    scatter, the coming periods get new effects. With repeats, the count is negative binomial, with their variance.
    Under a lifetime fit each survivor can fail once. Under imperfect repair the future is simulated from each
    component's own virtual age. Demands are spread evenly over the period, and each fails or not.

    Examples
    --------
    The failures of three valves in the next year, which has 8,766 hours:

    >>> import bayes_hazard as bh
    >>> fit = bh.fit_mle(bh.datasets.valves(), "weibull")
    >>> bh.risk.forecast(fit, 8766, ages=[20_000, 50_000, 80_000]).table.round(1)
       mean  estimate  lower  upper  probability_of_none
    0   1.0         1      0      3                  0.4
    """
    level, on_demand = check_level(level), isinstance(fit, Fitted) and fit.data.on_demand
    if demands is not None and isinstance(fit, Fitted) and not on_demand:
        raise InputError("demands= (--demands) is for failures on demand, and these are failures in time.")
    period = checked_period("period", period, on_demand and not fit.data.has_ages)
    with kept_warnings() as warnings:
        fleet = make_fleet(fit, ages, components, for_group, at, takes_demands=True)
        warn(calendar_cautions(fit, period, at, "forecast"))
        warn(forecast_cautions(fit.data))
        members, notes = pd.DataFrame({"component": fleet.names, "age": fleet.ages}), fleet.notes
        if max_age is not None:
            fleet = replace(fleet, max_age=check_number("max_age", max_age, above=0))
        if fit.form.repairs or maintenance_interval is not None:
            with activity("Simulating the fleet's future"):
                counts, means, by_component = simulated_outlook(fit, fleet, period, maintenance_interval, at)
        elif on_demand:
            coming, note = coming_demands(fleet, period, demands)
            members["demands"], notes = coming, (notes[0], note, *notes[1:])
            fleet.flag(period)
            counts, means, by_component = outlook_of_demands(fit, fleet, period, coming, at)
        else:
            fleet.flag(period)
            counts, means, by_component = (
                _of_repairs(fit, fleet, period, at) if fleet.items is None else _of_items(fleet, period)
            )
        mean = sound_mean(means[:, None])[0] if fleet.items is None and not on_demand else means.mean()
        warn([NO_MEAN] if math.isnan(mean) else [])
    median, lower, upper = map(counts.quantile, median_and_tails(level))
    row = {"mean": mean, "estimate": median, "lower": lower, "upper": upper}
    if fleet.at_estimate is not None and fleet.items is not None:
        row["at_estimate"] = (_chances(fleet.at_estimate, fleet, period) * fleet.items).sum()
        members["items"] = fleet.items
    whose, unit = "" if for_group is None else f" of {group_title(for_group)}", fit.data.time_unit
    span = per(unit).removeprefix("per ") if period == 1 else amount(f"{period:.7g}", unit)
    when, members = (
        f" in the next {span}" * (period > 0),
        members.assign(mean=np.nan if np.isnan(mean) else by_component),
    )
    if on_demand:
        when = f" in {counted(round(members['demands'].sum()), 'demand')}{when}"
        members = members.groupby(["component", "age"], sort=False, as_index=False).sum()
    if ages is None and max_age is None and fleet.items is None and fit.data.has_ages and period > 0:
        notes = (*notes, _last_count(fit.data, fleet, period, span))
    return Forecast(
        f"Failures of {fleet}{whose}{when}{'' if max_age is None else f', up to age {max_age:.7g}'}",
        pd.DataFrame([row | {"probability_of_none": counts.at_most(0)}]),
        pd.DataFrame({"expected_failures": means}),
        level,
        notes,
        tuple(warnings),
        period,
        unit,
        members,
        counts,
    )


def _last_count(data: FailureData, fleet: Fleet, period: float, span: str) -> str:
    is_covered = pd.Index(data.components).isin(list(fleet.names))
    (exposure,), (failures,) = last_periods(data, is_covered, period, 1)
    service = counted(round(exposure), "demand") if data.on_demand else amount(number_text(exposure), data.time_unit)
    return f"In the records' last {span}, the same components had {counted(round(failures), 'failure')} in {service}."


def checked_period(name: str, period: float | None, is_optional: bool) -> float:
    if period is None and not is_optional:
        raise InputError(f"Give {name}, the length of the coming period, in the unit of the ages.")
    return 0.0 if period is None else check_number(name, period, above=0)


def _of_repairs(fit: Fitted[Any], fleet: Fleet, period: float, at: Values) -> Outlook:
    (means, by_component), factors = fleet.expected(period), factors_ahead(fit, period, at)
    if len(means) < len(factors):
        # A large fleet's few draws each serve several times. The month of a `date` must cancel within its own draw.
        held = factors_at(fit, at)
        factors = factors * held / np.resize(held[: len(means)], len(held))
    means = np.resize(means, len(factors)) * factors
    return Outlook(CountMixture.of(means, estimates_of(fit).repeats()), means, by_component * factors.mean())


def _of_items(fleet: Fleet, period: float) -> Outlook:
    """The forecast for items that fail once. A sum of unlike binomials has no closed form, so it is simulated."""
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
    """For each draw, each item's probability of failing within the period.

    An item that a draw says cannot have lived so long fails at once.
    """
    return np.nan_to_num(-np.expm1(-draws.expected(fleet.ages, fleet.ends(period))), nan=1.0)
