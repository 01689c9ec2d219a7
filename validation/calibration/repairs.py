"""How often intervals and forecasts hold under imperfect repair. Nothing here comes from the package's simulator."""

from __future__ import annotations

import warnings
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation import page

Effect = tuple[str, float]

SCALE = 3.0
_SHAPE, _WATCHED, _AHEAD, _EVERY, _AGE = 2.5, 12.0, 4.0, 3.0, 1.5
# The number of components, and the effects of repair and of maintenance.
_CASES: dict[str, tuple[int, Effect, Effect | None]] = {
    "Kijima I, one system": (1, ("kijima1", 0.5), None),
    "Kijima II, ten systems": (10, ("kijima2", 0.5), None),
    "Kijima I repair and Kijima II maintenance, ten systems": (10, ("kijima1", 0.7), ("kijima2", 0.3)),
}
_HELD = ("shape", "share kept", "hazard", "forecast")


def history_table(
    size: int,
    end: float,
    shape: float,
    repair: Effect,
    maintenance: Effect | None,
    every: float,
    rng: np.random.Generator,
    rate: float = 1.0,
) -> pd.DataFrame:
    """Events under the cumulative hazard rate·(v/3)^shape, with any maintenance at fixed intervals."""
    rows = []
    for component in range(size):
        age, virtual, due = 0.0, 0.0, every if maintenance else np.inf
        while True:
            gap = SCALE * ((virtual / SCALE) ** shape + rng.exponential() / rate) ** (1 / shape) - virtual
            event, until = ("failure", age + gap) if age + gap < due else ("maintenance", due)
            if until >= end:
                break
            (kind, kept), gap = repair if event == "failure" else maintenance or repair, until - age
            after = {"minimal": virtual + gap, "perfect": 0.0, "kijima1": virtual + kept * gap}
            age, virtual = until, after.get(kind, kept * (virtual + gap))
            due += every * (event == "maintenance")
            rows.append((str(component), age, event))
        rows.append((str(component), end, "end"))
    return pd.DataFrame(rows, columns=["component", "age", "event"])


def study(fleets: int, workers: int) -> pd.DataFrame:
    jobs = (joblib.delayed(_outcomes)(case, number) for number in range(fleets) for case in _CASES)
    outcomes = pd.DataFrame([row for rows in joblib.Parallel(workers, batch_size=6)(jobs) for row in rows])
    groups = outcomes.groupby(["case", "method"], sort=False)
    return groups.mean().assign(fleets=groups.size())


def _outcomes(case: str, number: int) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    (size, repair, maintenance), rng = _CASES[case], np.random.default_rng([list(_CASES).index(case), number])
    events = history_table(size, _WATCHED + _AHEAD, _SHAPE, repair, maintenance, _EVERY, rng)
    seen, coming = events[events["age"] <= _WATCHED], events[events["age"] > _WATCHED]
    ends = events[events["event"] == "end"].assign(age=_WATCHED)
    data, rows = bh.read(pd.concat([seen, ends])), []
    kinds: dict[str, Any] = {"repair": repair[0], "maintenance": maintenance and maintenance[0]}
    truth = _SHAPE - 1, (maintenance or repair)[1], _SHAPE / SCALE * (_AGE / SCALE) ** (_SHAPE - 1)
    for method, fit in (
        ("MLE", bh.fit_mle(data, "weibull", **kinds)),
        ("Posterior", bh.fit_bayes(data, "weibull", method="laplace", draws=250, seed=number, progress=False, **kinds)),
    ):
        summary, failures = fit.summary(), (coming["event"] == "failure").sum()
        forecast = bh.risk.forecast(fit, _AHEAD, maintenance_interval=_EVERY if maintenance else None)
        share = summary.loc["age_kept_by_maintenance" if maintenance else "age_kept"]
        limits = summary.loc["beta"], share, fit.hazard(_AGE).iloc[0], forecast.table.iloc[0]
        held = [each["lower"] <= value <= each["upper"] for each, value in zip(limits, (*truth, failures), strict=True)]
        rows.append(
            {"case": case, "method": method, "failures": data.n_failures, **dict(zip(_HELD, held, strict=True))}
        )
    return rows


def holds(table: pd.DataFrame, chance: float) -> bool:
    """Whether no interval holds so seldom that one with a level of 85% would do as badly with less than this chance."""
    fleets = int(table["fleets"].iloc[0])
    return bool(stats.binom.cdf(np.round(table[list(_HELD)].min(axis=None) * fleets), fleets, 0.85) >= chance)


def report(table: pd.DataFrame) -> str:
    rows = [
        [case, method, f"{row['failures']:.0f}", *(f"{row[name]:.0%}" for name in _HELD)]
        for (case, method), row in zip(table.index, table.to_dict("records"), strict=True)
    ]
    header = ["Truth", "Fit", "Failures", *map(str.capitalize, _HELD)]
    return f"{page.markdown(header, rows)}\n\nEach row has {table['fleets'].iloc[0]} fleets."
