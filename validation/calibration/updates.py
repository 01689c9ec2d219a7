"""How often the bands of `update`, and that of a train's unavailability, hold. The records are simulated here."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation import page

EXPECTED = (5, 20, 80)
AIM = (0.85, 0.95)
_RATE, _PLANTS = 1e-4, 5
CERTAINTIES = np.array([1, 0.8, 0.5, 0.2])
# The rows of one fleet, of which the first is judged, and its true rate or probability.
Fleet = tuple[list[dict[str, Any]], float]


def _spread(rng: np.random.Generator) -> float:
    """Each fleet has its own truth, so that no cell rests on where one rate falls between two whole counts."""
    return float(2 ** rng.uniform(-0.5, 0.5))


def _found_at_tests(per_interval: float, as_tests: bool, expected: int, rng: np.random.Generator) -> Fleet:
    rate, interval, tests = _RATE * _spread(rng), per_interval / _RATE, round(expected / -np.expm1(-per_interval))
    failures = int((rng.exponential(1 / rate, tests) < interval).sum())
    # If every test fails, Jeffreys' prior gives no posterior, so the prior is a vague proper one.
    row = {"failures": failures, "hours": tests * interval, "prior": f"cni:{10 * _RATE}"}
    return [row | ({"test_interval": interval} if as_tests else {})], rate


def _uncertain_failures(doubtful_share: float, expected: int, rng: np.random.Generator) -> Fleet:
    """A report with certainty c is real with chance c. This share of the real failures is reported with doubt."""
    rate, chances = _RATE * _spread(rng), CERTAINTIES
    real = rate * expected / _RATE * np.r_[1 - doubtful_share, np.full(3, doubtful_share / 3)]
    reports = np.repeat(chances, rng.poisson(real) + rng.poisson(real * (1 / chances - 1)))
    row = {"failures": len(reports), "certainty": ";".join(map(str, reports)), "hours": expected / _RATE}
    return [row | {"prior": "jeffreys"}], rate


def limit_of_mixing(doubtful_share: float) -> float:
    """How often a 90% band from fixed weights holds in those fleets, where the failures are many.

    The band is centred on Σc over the reports, whose variance is Σc². But its own variance is Σc + Σc(1 − c): that of
    a Poisson count, and that between the readings.
    """
    mean_certainty = np.r_[1 - doubtful_share, np.full(3, doubtful_share / 3)] @ CERTAINTIES
    return float(2 * stats.norm.cdf(stats.norm.ppf(0.95) * np.sqrt(2 / mean_certainty - 1)) - 1)


def _uncertain_demands(expected: int, rng: np.random.Generator) -> Fleet:
    probability, middle = 0.02 * _spread(rng), expected / 0.02
    failures = rng.binomial(round(middle * rng.uniform(0.7, 1.3)), probability)
    return [{"failures": failures, "demands": f"{0.7 * middle}..{1.3 * middle}", "prior": "jeffreys"}], probability


def _pooled(expected: int, rng: np.random.Generator) -> Fleet:
    rates, hours = _RATE * _spread(rng) * rng.lognormal(0, 0.6, _PLANTS), expected / _RATE / _PLANTS
    counts = rng.poisson(rates * hours)
    rows = [{"plant": f"P{i}", "failures": each, "hours": hours, "prior": "jeffreys"} for i, each in enumerate(counts)]
    return rows, float(rates[0])


_IN_DOUBT = {
    "A tenth of the failures in doubt": 0.1,
    "A third of the failures in doubt": 1 / 3,
    "All failures in doubt": 1.0,
}
_CASES: dict[str, Callable[[int, np.random.Generator], Fleet]] = {
    "Found at tests, 0.1 expected between tests": partial(_found_at_tests, 0.1, True),
    "Found at tests, 0.8 expected between tests": partial(_found_at_tests, 0.8, True),
    "The same, entered as plain counts": partial(_found_at_tests, 0.8, False),
    **{name: partial(_uncertain_failures, share) for name, share in _IN_DOUBT.items()},
    "Demands known to ±30%": _uncertain_demands,
    f"One of {_PLANTS} pooled plants": _pooled,
}
# The lengths of outages, with a mean of 1. The method was chosen on the first two kinds.
_TRAINS: dict[str, Callable[[np.random.Generator, int], Any]] = {
    "Train, exponential outages": lambda rng, size: rng.exponential(1, size),
    "Train, lognormal outages with σ = 1": lambda rng, size: rng.lognormal(-1 / 2, 1, size),
    "Train, outages of about one length": lambda rng, size: rng.gamma(10, 1 / 10, size),
    "Train, lognormal outages with σ = 1.5": lambda rng, size: rng.lognormal(-(1.5**2) / 2, 1.5, size),
}
_SEEDS = dict(zip([*_CASES, *_TRAINS], (0, 1, 2, 9, 3, 4, 5, 6, 7, 8, 10, 11), strict=True))
_JUDGED = [*(name for name in _CASES if "Found at tests" in name or "in doubt" in name), *list(_TRAINS)[:2]]


def study(fleets: int) -> pd.DataFrame:
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bh.HazardWarning)
        for case, seed in _SEEDS.items():
            for expected in EXPECTED:
                rng = np.random.default_rng([seed, expected])
                # Pooling takes ten times as long.
                size = fleets // 5 if _CASES.get(case) is _pooled else fleets
                outcomes = (_of_update if case in _CASES else _of_trains)(case, expected, size, rng)
                rows.append({"case": case, "expected": expected, "holds": np.mean(outcomes), "fleets": size})
    return pd.DataFrame(rows)


def _of_update(case: str, expected: int, fleets: int, rng: np.random.Generator) -> list[bool]:
    simulated = [_CASES[case](expected, rng) for _ in range(fleets)]
    events = pd.DataFrame([row | {"name": f"F{i}"} for i, (rows, _) in enumerate(simulated) for row in rows])
    table = bh.update(events, for_plant="P0" if "plant" in events else None).table
    return [
        low <= truth <= high for (_, truth), low, high in zip(simulated, table["lower"], table["upper"], strict=True)
    ]


def _of_trains(case: str, expected: int, fleets: int, rng: np.random.Generator) -> list[bool]:
    """Outages last 20 hours on average, after 1,000 in service. With no outage there is no band, which is a miss."""
    outcomes, required = [], expected * 1020.0
    for _ in range(fleets):
        size = 3 * expected + 30
        lengths = 20 * _TRAINS[case](rng, size)
        starts = np.cumsum(rng.exponential(1000, size) + lengths) - lengths
        outages = np.minimum(lengths, required - starts)[starts < required]
        row = bh.risk.train_unavailability(outages, required).table.iloc[0] if len(outages) else None
        outcomes.append(row is not None and row["lower"] <= 20 / 1020 <= row["upper"])
    return outcomes


def holds(table: pd.DataFrame, chance: float) -> bool:
    """Whether no judged cell lies further outside the aim than chance explains."""
    judged = table[table["case"].isin(_JUDGED)]
    count, fleets = (judged["holds"] * judged["fleets"]).round(), judged["fleets"]
    too_seldom = stats.binom.cdf(count, fleets, AIM[0]) < chance
    # Mixing by fixed weights cannot meet the upper aim where many failures are in doubt, so its own limit is judged.
    most = [max(AIM[1], limit_of_mixing(_IN_DOUBT.get(case, 0))) for case in judged["case"]]
    too_often = stats.binom.sf(count - 1, fleets, most) < chance
    return not (too_seldom | too_often).any()


def report(table: pd.DataFrame) -> str:
    limits: dict[Any, str] = {case: f"{limit_of_mixing(share):.1%}" for case, share in _IN_DOUBT.items()}
    rows = [
        [str(case), f"{own['fleets'].iloc[0]:,}", *(f"{share:.1%}" for share in own["holds"]), limits.get(case, "")]
        for case, own in table.groupby("case", sort=False)
    ]
    header = ["Records", "Fleets in a cell", *(f"{each} expected" for each in EXPECTED), "By the formula"]
    return page.markdown(header, rows)
