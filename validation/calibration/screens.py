"""Whether `screen` keeps its promise, on logs of many kinds of equipment. The records are simulated here.

The groups differ in rate by a factor of about 30, in size from 2 to 40 components, and in their oldest age from 8 to 45
years. The last 12 years are recorded. Components differ, and so do years.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import special, stats

import bayes_hazard as bh
from validation import page

_YEARS, _MONTHS, _LAST_YEAR = 12, 144, 2019
_TYPICAL_RATE, _REPEAT_DELAY_YEARS = 0.5, 10 / 365.25
_STREAM, _FALSE_SHARE, _LEAST_FOUND, _FEWEST, _CAUSES = 17, 0.1, 0.85, 5, ("age", "age or date")


@dataclass(frozen=True)
class Kind:
    """A `share` of the groups age, each by 4 to 12% a year. `drift` is the calendar's change in the log rate a year.

    Attributes
    ----------
    layout : `times`, `counts` for each year, or `demands` for each year.
    built : `spread` for a date for each component, `together` for one for each group, or `plants` for six plants that
        differ and were each built at one date.
    own_drift : the share of groups whose own reporting grows by 8% a year.
    own_scatter : the sd of the log rate between the years of one group.
    repeats : the chance that a failure is followed by a repeat.
    bad : the share of components that fail 14 times as often.
    is_late : whether ageing begins only at half a group's oldest age, and is then twice as fast.
    """

    share: float = 0.0
    drift: float = 0.0
    layout: str = "times"
    built: str = "spread"
    own_drift: float = 0.0
    own_scatter: float = 0.0
    repeats: float = 0.0
    bad: float = 0.0
    is_late: bool = False


KINDS = {
    "none ages": Kind(),
    "a tenth age": Kind(0.1),
    "all age": Kind(1.0),
    "none ages; more is reported each year": Kind(drift=0.06),
    "a tenth age; more is reported each year": Kind(0.1, 0.06),
    "all age; each group was installed at one date": Kind(1.0, built="together"),
    "none ages; six plants that differ": Kind(built="plants"),
    "a tenth age; repeats, and each group's own bad years": Kind(0.1, own_scatter=0.4, repeats=0.2),
    "a tenth age; yearly counts": Kind(0.1, layout="counts"),
    "a tenth age; demands": Kind(0.1, layout="demands"),
}
QUICK = dict(list(KINDS.items())[:4])
# These were first run when the method was fixed.
HELD_BACK = {
    "a tenth age; a tenth report more each year": Kind(0.1, own_drift=0.1),
    "a tenth wear out late; one component in 12 is very bad": Kind(0.1, bad=1 / 12, is_late=True),
    "half age, while upkeep improves": Kind(0.5, -0.08),
}


class Log(NamedTuple):
    """The records, and each group's true slope with age by its name."""

    data: bh.FailureData
    slopes: pd.Series


def make_log(kind: Kind, groups: int, seed: Any) -> Log:
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), np.exp(rng.normal(2.1, 0.7, groups)).round().clip(2, 40).astype(int))
    oldest, size = np.exp(rng.uniform(np.log(8), np.log(45), groups)), len(group)
    plant = rng.integers(6, size=size)
    last_age = {
        "spread": oldest[group] * rng.uniform(0.1, 1, size),
        "together": oldest[group],
        "plants": rng.uniform(8, 40, 6)[plant],
    }[kind.built]
    installed = _MONTHS - np.ceil(12 * last_age).astype(int)
    months = np.arange(_MONTHS)
    ages, dates = (months + 0.5 - installed[:, None]) / 12, (months + 0.5) / 12 - _YEARS / 2

    slope = rng.uniform(0.04, 0.12, groups) * (rng.permutation(groups) < round(kind.share * groups))
    worn = 2 * np.maximum(ages - oldest[group, None] / 2, 0) if kind.is_late else ages
    log_rate = slope[group, None] * (worn - (np.bincount(group, worn[:, -1]) / np.bincount(group))[group, None])
    log_rate += np.outer(kind.drift + 0.08 * (rng.random(groups) < kind.own_drift)[group], dates)
    # Long-lived kinds of equipment fail more often here, which is no ageing.
    log_rate += (np.log(_TYPICAL_RATE) + rng.normal(0, 0.9, groups) + 0.5 * np.log(oldest / 19))[group, None]
    log_rate += (rng.normal(0, 0.35, size) + np.log(14) * (rng.random(size) < kind.bad))[:, None]
    log_rate += rng.normal(0, 0.5 * (kind.built == "plants"), 6)[plant, None]
    log_rate += (rng.normal(0, 0.1, _YEARS) + rng.normal(0, kind.own_scatter, (groups, _YEARS)))[group].repeat(12, 1)

    names = np.array([f"G{number:03}" for number in range(groups)])
    register = pd.DataFrame({"component": [f"C{i}" for i in range(size)], "installed": _day(installed)})
    register["system"] = names[group]
    layout = _timed if kind.layout == "times" else _yearly
    return Log(layout(kind, register, np.where(ages > 0, log_rate, -np.inf), rng), pd.Series(slope, names))


def _day(months: Any) -> Any:
    """The day that is so many months after the start of the records."""
    whole = np.floor(months).astype(int)
    first, following = (np.datetime64(f"{_LAST_YEAR - _YEARS + 1}-01") + whole + each for each in (0, 1))
    days = (following.astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)
    return (first.astype("datetime64[D]") + ((months - whole) * days).astype(int)).astype(str)


def _timed(kind: Kind, register: pd.DataFrame, log_rate: Any, rng: np.random.Generator) -> bh.FailureData:
    counts = rng.poisson(np.exp(log_rate) / 12 * (1 - kind.repeats))
    component, month = (np.repeat(index, counts[counts > 0]) for index in np.nonzero(counts))
    components, times = [component], [month + rng.random(len(month))]
    while len(components[-1]):
        follows = rng.random(len(components[-1])) < kind.repeats
        components.append(components[-1][follows])
        times.append(times[-1][follows] + 12 * rng.exponential(_REPEAT_DELAY_YEARS, follows.sum()))
    component, month = np.concatenate(components), np.concatenate(times)
    log = pd.DataFrame({"component": register["component"].to_numpy()[component], "date": _day(month)})
    period: dict[str, Any] = {"observed_from": f"{_LAST_YEAR - _YEARS + 1}-01-01", "observed_to": f"{_LAST_YEAR}-12-31"}
    return bh.read(log[month < _MONTHS], register, time_unit="years", **period)


def _yearly(kind: Kind, register: pd.DataFrame, log_rate: Any, rng: np.random.Generator) -> bh.FailureData:
    """A row for each year of a component. Demands are monthly, and begin with its first whole year."""
    by_year = log_rate.reshape(len(register), _YEARS, 12) - np.log(12)
    component, year = np.nonzero(np.isfinite(by_year).sum(axis=2) >= (12 if kind.layout == "demands" else 1))
    rows = pd.DataFrame({"component": register["component"].to_numpy()[component]})
    year, log_rate = _LAST_YEAR - _YEARS + 1 + year, by_year[component, year]
    if kind.layout == "demands":
        failed = rng.random(log_rate.shape) < special.expit(log_rate)
        rows = rows.assign(date=[f"{each}-07-01" for each in year], failures=failed.sum(axis=1), demands=12)
    else:
        rows = rows.assign(year=year, failures=rng.poisson(np.exp(log_rate).sum(axis=1)))
    return bh.read(rows, register[register["component"].isin(rows["component"])], time_unit="years")


def study(logs: int, groups: int, kinds: Mapping[str, Kind], workers: int) -> pd.DataFrame:
    """A row for each log. The method was tuned on other seeds."""
    places = {name: place for place, name in enumerate(KINDS | HELD_BACK)}
    jobs = [(name, kind, groups, [_STREAM, places[name], n]) for name, kind in kinds.items() for n in range(logs)]
    return pd.DataFrame(joblib.Parallel(workers)(joblib.delayed(_outcome)(*job) for job in jobs))


def _outcome(name: str, kind: Kind, groups: int, seed: list[int]) -> dict[str, Any]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    log, start = make_log(kind, groups, seed), time.process_time()
    result = bh.screen(log.data, by="system", false_share=_FALSE_SHARE, seed=seed[-1], progress=False)
    flagged, ageing = set(result.flagged), set(log.slopes.index[log.slopes > 0])
    row = {"kind": name, "seconds": time.process_time() - start, "groups": groups, "failures": log.data.n_failures}
    row |= {"ageing": len(ageing), "found": len(flagged & ageing), "false": len(flagged - ageing)}
    row["false_share"] = len(flagged - ageing) / max(len(flagged), 1)
    table = result.table.set_index("group")
    holds = np.exp(log.slopes[table.index]).between(table["lower"], table["upper"])[table["failures"] >= _FEWEST]
    row["holds"] = np.nan if kind.is_late else holds.mean()
    return row | {cause: result.common["cause"] == cause for cause in _CAUSES}


def misses(outcomes: pd.DataFrame, chance: float = 1.0) -> list[str]:
    """The aims that are missed by so much that a share on the aim would do as badly with less than this `chance`.

    A list's false share lies between 0 and 1, so it varies no more than a yes or no with the same mean.
    """
    found = []
    for name, rows in outcomes.groupby("kind", sort=False):
        share, common = (KINDS | HELD_BACK)[str(name)].share, rows[list(_CAUSES)].any(axis=1).sum()
        aims = {"the false share of the list": (rows["false_share"].sum(), _FALSE_SHARE)}
        aims |= {"a false common finding": (common, _FALSE_SHARE)} if share < 0.5 else {}
        aims |= {"common ageing not found": (len(rows) - common, 1 - _LEAST_FOUND)} if share == 1 else {}
        for aim, (wrong, limit) in aims.items():
            if wrong > limit * len(rows) + 1e-9 and stats.binom.sf(np.ceil(wrong) - 1, len(rows), limit) < chance:
                found.append(f"{name}: {aim} is {wrong / len(rows):.0%}")
    return found


def report(outcomes: pd.DataFrame) -> str:
    rows = [
        [
            f"{name}{' (held back)' * (name in HELD_BACK)}",
            f"{(own['found'] + own['false']).mean():.1f}",
            f"{own['false_share'].mean():.1%}",
            f"{own['found'].sum() / own['ageing'].sum():.0%}" if own["ageing"].any() else "",
            f"{own['holds'].mean():.0%}" if own["holds"].notna().any() else "",
            *(f"{own[cause].mean():.0%}" for cause in _CAUSES),
        ]
        for name, own in outcomes.groupby("kind", sort=False)
    ]
    header = ["Truth", "Flagged", "False share", "Found", "Limits hold", "Common: age", "Common: age or date"]
    missed = misses(outcomes)
    verdict = f"These aims are missed: {'; '.join(missed)}." if missed else "All aims are met."
    logs, groups = len(outcomes) // len(rows), outcomes["groups"].max()
    return (
        f"{page.markdown(header, rows)}\n\nEach row has {logs} logs of {groups} groups. The median log has "
        f"{outcomes['failures'].median():,.0f} failures, and took {outcomes['seconds'].median():.1f} s of CPU time.\n"
        f"{verdict}"
    )
