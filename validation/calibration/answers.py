"""How often `answer` is right, on fleets that break the simple model and on fleets that follow it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation import page
from validation.calibration.fleets import HELD_BACK, KINDS, make_fleet

# The number of fleets of each kind, by their expected failures. The last age is one and a half times the oldest.
FLEETS, AGES, BEYOND = {15: 15, 140: 40, 1500: 20}, (2, 12, 24), 42
_SIMPLE, _BATCH = ("constant rate", "ageing by 6% a year"), "one bad early batch"
_CONFOUNDED = ("ageing, while upkeep improves", "ageing with all of these")
# These are also answered with no batches in the model, which shows what that rival to age gains and costs.
_ALSO_WITHOUT_VINTAGE = (*_SIMPLE, *_CONFOUNDED, _BATCH)
_MOST_FALSE, _MOST_FALSE_FOR_BATCH, _LEAST_FOUND, _LEAST_FOUND_FOR_PLANTS = 0.10, 0.35, 0.85, 0.75
_LEAST_HELD, _HELD_ON_AVERAGE, _WIDEST = 0.80, (0.87, 0.94), 1.6
# The priors were tuned on streams 1 to 3.
_STREAM = 29
_OTHER_FINDINGS = ("calendar", "component_spread", "scatter", "repeats")
_CELL = ["without", "size", "kind"]


def study(fleets: Mapping[int, int], workers: int, stream: int = _STREAM) -> pd.DataFrame:
    cells = [("", size, kind) for size in fleets for kind in KINDS]
    cells += [("vintage", 140, kind) for kind in _ALSO_WITHOUT_VINTAGE]
    jobs = [(*cell, number, stream) for cell in cells for number in range(fleets[cell[1]])]
    return pd.DataFrame(joblib.Parallel(workers, batch_size=5)(joblib.delayed(_outcome)(*job) for job in jobs))


def _outcome(without: str, size: int, kind: str, number: int, stream: int) -> dict[Any, Any]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    fleet, ages = make_fleet(KINDS[kind], size, [stream, list(KINDS).index(kind), size, number]), (*AGES, BEYOND)
    # Only a sound fleet's backtest could raise a false alarm.
    is_sound = kind in _SIMPLE and not without
    answer = bh.answer(fleet.data, ages, seed=number, backtest=is_sound, progress=False, without=without or ())
    band, truth = answer.probability if fleet.data.on_demand else answer.hazard, fleet.rate(ages)
    row: dict[Any, Any] = dict(zip(_CELL, (without, size, kind), strict=True))
    row |= {"ageing": answer.finding == "ageing", "by_age": answer.cause == "age"}
    row |= zip(ages, (band["lower"] <= truth) & (truth <= band["upper"]), strict=True)
    row |= {"improving": answer.finding == "improving", "error": np.log(band["estimate"] / truth)[len(AGES) - 1]}
    row["unreliable"] = any(each.code == "laplace-unreliable" for each in answer.warnings)
    row["withheld"] = answer.forecast is None
    if kind in _SIMPLE:
        simple = bh.fit_bayes(fleet.data, "exponential", method="exact").hazard(AGES)
        row["width"] = np.mean(np.log(band["upper"] / band["lower"])[:-1] / np.log(simple["upper"] / simple["lower"]))
    if is_sound:
        # The whole document would also refit without each influential part, which raises no alarm.
        found, parts, test = answer._findings.to_dict(), answer._parts, answer._backtest
        alarms = [found[name] and found[name]["shown"] for name in _OTHER_FINDINGS]
        alarms += [parts.used["shown"].any(), parts.batch, len(parts.bad_components), test and not test.holds]
        row["alarm"] = float(any([*alarms, row["unreliable"], row["withheld"]]))
    return row


def summary(outcomes: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell, with the shares of its fleets."""
    groups = outcomes.groupby(_CELL, sort=False)
    return groups.mean().assign(fleets=groups.size(), width_error=groups["width"].sem())


def _aims(size: int, name: str, row: pd.Series) -> dict[str, tuple[float, float]]:
    """Each share that has an aim, and the most that it may be."""
    kind, aims = KINDS[name], dict[str, tuple[float, float]]()
    if name != _BATCH:
        aims |= {f"the band misses at age {age}": (1 - row[age], 1 - _LEAST_HELD) for age in (*AGES, BEYOND)}
    # A rate that rises at the oldest ages is not improving, whatever it did before.
    false = row["improving"] + row["ageing"] * kind.is_flat
    aims["the finding is false"] = false, _MOST_FALSE_FOR_BATCH if name == _BATCH else _MOST_FALSE
    if kind.rises_steadily and size > 100:
        aims["ageing is not found"] = 1 - row["ageing"], 1 - (_LEAST_FOUND_FOR_PLANTS if kind.plants else _LEAST_FOUND)
    return aims | ({"an alarm is false": (row["alarm"], _MOST_FALSE)} if name in _SIMPLE else {})


def misses(table: pd.DataFrame, chance: float = 1.0) -> list[str]:
    """The aims that are missed by so much that a share on the aim would do as badly with less than this `chance`."""
    found, errors = [], max(stats.norm.isf(chance), 0)
    for (size, kind), row in table.loc[""].iterrows():
        for aim, (share, limit) in _aims(size, kind, row).items():
            count = round(share * row["fleets"])
            if share > limit + 1e-9 and stats.binom.sf(count - 1, int(row["fleets"]), limit) < chance:
                found.append(f"{kind}, {size:,} failures: {aim} in {share:.0%}")
    for (_, kind), row in table.loc["vintage"].iterrows():
        if row["width"] - errors * row["width_error"] > _WIDEST:
            found.append(f"{kind}, without vintages: the band is {row['width']:.2f} times as wide")
    (lowest, highest), held = _HELD_ON_AVERAGE, _average(table, AGES)
    error = errors * np.sqrt(0.09 / table.loc[""]["fleets"].sum())
    return found + ([] if lowest - error <= held <= highest + error else [f"the band holds in {held:.1%} on average"])


def _average(table: pd.DataFrame, ages: tuple[int, ...]) -> float:
    return float(table.loc[""].query("size > 100 and kind != @_BATCH")[list(ages)].to_numpy().mean())


def report(table: pd.DataFrame) -> str:
    def line(cell: tuple[str, int, str], row: Mapping[Any, float]) -> list[str]:
        without, size, kind = cell
        return [
            f"{kind}{' (held back)' * (kind in HELD_BACK)}{', without vintages' * bool(without)}",
            f"{size:,}",
            f"{row['ageing']:.0%} ({row['by_age']:.0%})",
            f"{row['improving']:.0%}",
            ", ".join(f"{row[age]:.0%}" for age in (*AGES, BEYOND)),
            f"{np.expm1(row['error']):+.0%}",
            f"{row['width']:.2f}" * (kind in _SIMPLE),
            f"{row['alarm']:.0%}" * (kind in _SIMPLE and not without),
        ]

    rows = [line(cell, row) for cell, row in zip(table.index, table.to_dict("records"), strict=True)]
    header = ["Truth", "Failures", "Ageing (by age)", "Improving", "The band holds", "Error at 24", "Width", "Alarms"]
    verdict = "All aims are met."
    if missed := misses(table):
        verdict = "These aims are missed:\n\n" + "\n".join(f"- {each}" for each in missed)
    return (
        f"{page.markdown(header, rows)}\n\nFrom 140 failures up, the band holds in {_average(table, AGES):.1%} on "
        f"average, and in {_average(table, (BEYOND,)):.1%} at age {BEYOND}. The laplace method warned in "
        f"{np.average(table['unreliable'], weights=table['fleets']):.1%} of all fleets, and the year's forecast was "
        f"withheld in {np.average(table['withheld'], weights=table['fleets']):.1%}. {verdict}"
    )
