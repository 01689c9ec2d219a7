"""Fleets with a known truth, as a dated log and a register. Nothing here comes from the package's own simulator.

Fifty components are installed over 28 years, and the last 12 years are recorded.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh

SIZE, YEARS, RECORDED = 50, 28, 12
_LAST_DAY, _DAYS_IN_YEAR = pd.Timestamp("2019-12-31"), 365.25
_REPEAT_DELAY_DAYS, _PLANTS, _MAKERS, _DEMANDS_A_YEAR = 10, 6, 4, 200


def _flat(age: Any) -> Any:
    return np.ones_like(age, dtype=float)


def _rising(age: Any) -> Any:
    return np.exp(0.06 * age)


def _bathtub(age: Any) -> Any:
    return 1 + 4 * np.exp(-age / 2) + 4 * (age / YEARS) ** 5


def _wear_out(age: Any) -> Any:
    return np.exp(0.15 * np.maximum(age - 15, 0))


def _two_modes(age: Any) -> Any:
    return np.exp(-age / 5) + 1.2 * (age / YEARS) ** 2


def _power_law(age: Any) -> Any:
    return (age + 0.1) ** 0.7


@dataclass(frozen=True)
class Kind:
    """The rate is `shape` of the age, times exp(`trend`) for each year of date.

    Attributes
    ----------
    frailty, scatter : the sds of the logs of factors for each component and for each year.
    repeats : the chance that a failure is followed by a repeat.
    plants, makers : those sds for six plants, each built within `building` days, and for four makers.
    labelled : whether the register names the plant.
    batch : the factor of the components of the first 7 years.
    bad : the factor of one component in twelve.
    season : the amplitude of the log rate over the year.
    lengths : the sd of the logs of the lengths that the rates go with.
    layout : a `log`, yearly `counts`, or yearly `demands`.
    """

    shape: Callable[[Any], Any] = _flat
    trend: float = 0.0
    frailty: float = 0.0
    scatter: float = 0.0
    repeats: float = 0.0
    plants: float = 0.0
    makers: float = 0.0
    building: int = 1
    labelled: bool = True
    batch: float = 1.0
    bad: float = 1.0
    season: float = 0.0
    lengths: float = 0.0
    layout: str = "log"

    @property
    def is_flat(self) -> bool:
        return self.shape is _flat

    @property
    def rises_steadily(self) -> bool:
        return self.shape is _rising


KINDS = {
    "constant rate": Kind(),
    "ageing by 6% a year": Kind(_rising),
    "more is reported each year": Kind(trend=0.1),
    "ageing, while upkeep improves": Kind(_rising, trend=-0.12),
    "bathtub": Kind(_bathtub),
    "flat, then wear-out": Kind(_wear_out),
    "unlike components": Kind(frailty=0.8),
    "repeat repairs": Kind(repeats=0.3),
    "bad years": Kind(scatter=0.5),
    "ageing with all of these": Kind(_rising, trend=-0.06, frailty=0.5, scatter=0.25, repeats=0.2),
    "six plants": Kind(plants=0.6),
    "six plants that age": Kind(_rising, plants=0.6),
    "one bad early batch": Kind(batch=3),
    "a few very bad components": Kind(bad=14),
    "two modes": Kind(_two_modes),
    "counts, six plants": Kind(plants=0.6, layout="counts"),
    "demands, ageing": Kind(_rising, frailty=0.4, layout="demands"),
    "six unnamed plants, each built over a year": Kind(plants=0.6, building=365, labelled=False),
}
# No prior or rule was tuned on these.
HELD_BACK = {
    "makers, lengths and a season": Kind(makers=0.7, lengths=0.8, season=0.7),
    "a power law, with very bad components": Kind(_power_law, bad=14),
    "counts, ageing with bad years": Kind(_rising, scatter=0.3, layout="counts"),
    "demands, six plants": Kind(plants=0.6, layout="demands"),
    "six unnamed plants, each built over two years": Kind(plants=0.6, building=730, labelled=False),
}
KINDS |= HELD_BACK


@dataclass(frozen=True)
class Fleet:
    """`rate` gives the true mean rate a year, or probability, at some ages: at the last date, in an ordinary year.

    It counts repeats. It is the mean over these plants, makers, lengths and bad components, and over all frailties.
    """

    data: bh.FailureData
    rate: Callable[[Any], Any]


def make_fleet(kind: Kind, failures: float, seed: Any, size: int = SIZE) -> Fleet:
    """Each day's failures are drawn from that day's rate. `failures` is how many are expected."""
    rng, days = np.random.default_rng(seed), np.arange(1 - round(RECORDED * _DAYS_IN_YEAR), 1)
    installed, labels, factors = _components(kind, size, rng)
    ages, years = (days + 0.5 - installed[:, None]) / _DAYS_IN_YEAR, days / _DAYS_IN_YEAR
    of_months = np.exp(kind.season * np.cos(2 * np.pi * years)) / np.i0(kind.season)
    usual = (ages > 0) * kind.shape(np.maximum(ages, 0)) * np.exp(kind.trend * years) * of_months * factors[:, None]
    level = failures / usual.sum() * _DAYS_IN_YEAR
    of_components = np.exp(kind.frailty * rng.normal(size=(size, 1)) - kind.frailty**2 / 2)
    of_years = np.exp(kind.scatter * rng.normal(size=RECORDED))[(-years).astype(int)]
    daily = level / _DAYS_IN_YEAR * (1 - kind.repeats) * usual * of_components * of_years
    register = pd.DataFrame({"component": [f"P{number:03}" for number in range(size)], "installed": _dates(installed)})
    register = register.assign(**labels)
    data = _log(kind, daily, days, register, rng) if kind.layout == "log" else _yearly(kind, daily, days, register, rng)

    def rate(age: Any) -> Any:
        rates = level * kind.shape(np.asarray(age, dtype=float))[..., None] * factors
        return (rates / (_DEMANDS_A_YEAR + rates) if kind.layout == "demands" else rates).mean(axis=-1)

    return Fleet(data, rate)


def _components(kind: Kind, size: int, rng: np.random.Generator) -> tuple[Any, dict[str, Any], Any]:
    """Their days of installation, their labels, and the factors that these give them."""
    installed, labels, factors = -rng.integers(30, round(YEARS * _DAYS_IN_YEAR), size), dict[str, Any](), np.ones(size)
    if kind.plants:
        plant = np.arange(size) % _PLANTS
        installed = np.minimum(installed[:_PLANTS], -400)[plant] + rng.integers(kind.building, size=size)
        factors = np.exp(kind.plants * rng.normal(size=_PLANTS))[plant]
        labels |= {"plant": np.array(list("ABCDEF"))[plant]} if kind.labelled else {}
    if kind.makers:
        # Each maker had its own years, with some overlap.
        maker = np.argsort(np.argsort(installed + rng.normal(0, 1500, size))) * _MAKERS // size
        factors = factors * np.exp(kind.makers * rng.normal(size=_MAKERS))[maker]
        labels["maker"] = np.array(["Ash", "Beech", "Cedar", "Elm"])[maker]
    if kind.lengths:
        labels["length"] = rng.lognormal(4, kind.lengths, size).round(1)
        factors = factors * labels["length"]
    is_early, is_bad = installed < (7 - YEARS) * _DAYS_IN_YEAR, np.arange(size) % 12 == 11
    return installed, labels, factors * np.where(is_early, kind.batch, 1) * np.where(is_bad, kind.bad, 1)


def _dates(offsets: Any) -> Any:
    return (_LAST_DAY + pd.to_timedelta(offsets, unit="D")).strftime("%Y-%m-%d")


def _log(kind: Kind, daily: Any, days: Any, register: pd.DataFrame, rng: np.random.Generator) -> bh.FailureData:
    counts = rng.poisson(daily)
    component, column = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    components, times = [component], [days[column] + rng.random(len(column))]
    while len(components[-1]):
        follows = rng.random(len(components[-1])) < kind.repeats
        components.append(components[-1][follows])
        times.append(times[-1][follows] + rng.exponential(_REPEAT_DELAY_DAYS, follows.sum()))
    component, day = np.concatenate(components), np.floor(np.concatenate(times))
    names = register["component"].to_numpy()
    log = pd.DataFrame({"component": names[component[day <= 0]], "date": _dates(day[day <= 0])})
    first, last = _dates(days[[0, -1]])
    return bh.read(log, register, observed_from=first, observed_to=last, time_unit="years")


def _yearly(kind: Kind, daily: Any, days: Any, register: pd.DataFrame, rng: np.random.Generator) -> bh.FailureData:
    """A row for each component and calendar year. For demands, the rate gives the odds."""
    component, column = np.nonzero(daily)
    year = (_LAST_DAY + pd.to_timedelta(days, unit="D")).year.to_numpy()[column]
    table = pd.DataFrame({"number": component, "year": year, "day": days[column], "rate": daily[component, column]})
    rows = table.groupby(["number", "year"]).agg(start=("day", "min"), end=("day", "max"), mean=("rate", "sum"))
    start, end, mean = rows.to_numpy().T
    counts = register.iloc[rows.index.get_level_values("number")].assign(start=_dates(start), end=_dates(end))
    if kind.layout == "counts":
        log = counts[["component"]].assign(year=rows.index.get_level_values("year"), failures=rng.poisson(mean))
        return bh.read(log, register, time_unit="years")
    length = (end - start + 1) / _DAYS_IN_YEAR
    demands = np.ceil(_DEMANDS_A_YEAR * length - 0.5).astype(int)
    failures = rng.binomial(demands, mean / (_DEMANDS_A_YEAR * length + mean))
    return bh.read(counts.assign(demands=demands, failures=failures), time_unit="years")
