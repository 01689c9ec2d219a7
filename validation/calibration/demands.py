"""How often the bands of a probability on demand hold. Nothing here comes from the package's simulator."""

from __future__ import annotations

import itertools
import warnings
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import bayes_hazard as bh
from validation import page

EXPECTED = (3, 10, 50)
_AGES, _DEMANDS, _JUDGED = np.arange(1.0, 11.0), 50, np.array([1.0, 5.5, 10.0])
# The log odds at each age, less a constant. Both kinds of ageing raise the odds about fourfold.
_SHAPES: dict[str, Any] = {
    "constant": lambda age: 0 * age,
    "exponential": lambda age: 0.15 * age,
    "weibull": lambda age: 0.6 * np.log(age),
}
# The posterior's band must not be worse than one of this level. The others are only reported.
_LEAST_LEVEL = 0.85


def study(fleets: int, workers: int) -> pd.DataFrame:
    cases = list(itertools.product(_SHAPES, EXPECTED))
    jobs = (joblib.delayed(_outcomes)(*case, [number, i]) for number in range(fleets) for i, case in enumerate(cases))
    outcomes = pd.DataFrame([row for rows in joblib.Parallel(workers, batch_size=18)(jobs) for row in rows])
    groups = outcomes.groupby(["form", "expected", "band", "age"], sort=False)
    return groups.mean().assign(fleets=groups.size())


def _outcomes(form: str, expected: int, seed: list[int]) -> list[dict[str, Any]]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    shape = _SHAPES[form]
    level = optimize.brentq(lambda at: _DEMANDS * special.expit(at + shape(_AGES)).sum() - expected, -20, 5)
    failures = np.random.default_rng(seed).binomial(_DEMANDS, special.expit(level + shape(_AGES)))
    data, rows = bh.read(pd.DataFrame({"age": _AGES, "failures": failures, "demands": _DEMANDS})), []
    mle, truth = bh.fit_mle(data, form), special.expit(level + shape(_JUDGED))
    bands = {"posterior": bh.fit_bayes(data, form, method="exact", seed=0).probability(_JUDGED)}
    bands |= {interval: mle.probability(_JUDGED, interval=interval) for interval in mle.intervals}
    for name, band in bands.items():
        for age, true, lower, upper in zip(_JUDGED, truth, band["lower"], band["upper"], strict=True):
            is_given = not np.isnan(lower + upper)
            judged = {"holds": lower <= true <= upper, "too_low": upper < true}
            outcome = {key: float(value) if is_given else np.nan for key, value in judged.items()}
            rows.append({"form": form, "expected": expected, "band": name, "age": age, "given": is_given, **outcome})
    return rows


def holds(table: pd.DataFrame, chance: float) -> bool:
    """Whether the posterior's band always exists, and nowhere holds less often than chance explains."""
    own, fleets = table.xs("posterior", level="band"), int(table["fleets"].iloc[0])
    is_sound = stats.binom.cdf(np.round(own["holds"].min() * fleets), fleets, _LEAST_LEVEL) >= chance
    return bool(is_sound and (own["given"] == 1).all())


def report(table: pd.DataFrame) -> str:
    def cell(own: pd.DataFrame) -> str:
        low, high = (f"{100 * each:.0f}" for each in (own["holds"].min(), own["holds"].max()))
        missing = f"; none in {1 - own['given'].min():.0%}" if own["given"].min() < 0.995 else ""
        return f"{low if low == high else f'{low}–{high}'}% (too low in {own['too_low'].max():.0%}{missing})"

    rows = [
        [str(form), str(band), *(cell(own.xs(expected, level="expected")) for expected in EXPECTED)]
        for (form, band), own in table.groupby(["form", "band"], sort=False)
    ]
    header = ["Form", "Band", *(f"{expected} expected failures" for expected in EXPECTED)]
    return f"{page.markdown(header, rows)}\n\nEach cell has {table['fleets'].iloc[0]:,} fleets."
