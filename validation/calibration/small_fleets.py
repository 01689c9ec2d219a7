"""Whether the answer for a few failures is computed reliably, and is the same for any seed."""

from __future__ import annotations

import itertools
import warnings
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation import page
from validation.calibration.fleets import KINDS, make_fleet

_FEWEST, _MOST, _STREAM = 5, 40, 23
_MOST_UNRELIABLE = 0.01
# A finding is borderline if a run says so, or if both put the probability of ageing this close to the same limit.
_LIMITS, _MARGIN = (0.025, 0.95), 0.02


def _undated(failures: float, rng: np.random.Generator) -> bh.FailureData:
    """Up to 16 components, each observed for ten years, with a rate that may rise or fall with age."""
    start = rng.uniform(0, rng.choice([1, 10, 30]), rng.integers(1, 17))
    return bh.simulate(
        np.c_[start, start + 10],
        "exponential",
        lambda0=failures / (10 * len(start)),
        beta=rng.choice([-0.1, 0, 0, 0.1]),
        center=start.mean() + 5,
        time_unit="years",
        seed=int(rng.integers(2**31)),
    )


def _outcome(number: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", bh.HazardWarning)
    rng, is_dated, kinds = np.random.default_rng([_STREAM, number]), number % 2, list(KINDS.values())
    fleets = (
        make_fleet(kinds[number // 2 % len(kinds)], size, rng).data if is_dated else _undated(size, rng)
        for size in (rng.uniform(_FEWEST, _MOST) for _ in itertools.count())
    )
    data = next(each for each in fleets if _FEWEST <= each.n_failures <= _MOST)
    answers = [bh.answer(data, seed=seed, backtest=False, progress=False) for seed in (1, 2)]
    chances = np.array([each.probability_of_ageing for each in answers])
    differs = answers[0].finding != answers[1].finding
    codes = {each.code for answer in answers for each in answer.warnings}
    is_borderline = "close-call" in codes or any((np.abs(chances - limit) < _MARGIN).all() for limit in _LIMITS)
    return {
        "records": "A dated log of 50 components" if is_dated else "Ages of 1 to 16 components",
        "unreliable": "laplace-unreliable" in codes,
        "borderline": differs and is_borderline,
        "turned": differs and not is_borderline,
        "difference": float(np.ptp(chances)),
    }


def study(fleets: int, workers: int) -> pd.DataFrame:
    return pd.DataFrame(joblib.Parallel(workers, batch_size=10)(map(joblib.delayed(_outcome), range(fleets))))


def holds(outcomes: pd.DataFrame, chance: float) -> bool:
    unreliable = stats.binom.sf(outcomes["unreliable"].sum() - 1, len(outcomes), _MOST_UNRELIABLE)
    return bool(unreliable >= chance and not outcomes["turned"].any())


def report(outcomes: pd.DataFrame) -> str:
    rows = [
        [
            str(records),
            str(len(own)),
            *(str(own[name].sum()) for name in ("unreliable", "borderline", "turned")),
            f"{own['difference'].max():.3f}",
        ]
        for records, own in outcomes.groupby("records")
    ]
    findings = ["Borderline findings that differ", "Other findings that differ"]
    return page.markdown(["Records", "Fleets", "Unreliable", *findings, "Largest difference in probability"], rows)
