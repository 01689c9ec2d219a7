"""The MLE under imperfect repair, with its search over the whole range of the share of age kept."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.calibration.repairs import history_table
from validation.speed.measure import Comparison, best_times, require_agreement


def repairs() -> Iterator[Comparison]:
    for kind, title in (("kijima1", "I"), ("kijima2", "II")):
        events = repaired_events(20, kind)
        ours, theirs = partial(_ours, events, kind), partial(_theirs, events, title.lower())
        require_agreement(ours(), theirs(), 0.01)
        job = f"The MLE under Kijima {title} repair, for {len(events) - 20} failures of 20 components"
        own, peer = best_times(ours, theirs, rounds=20)
        yield Comparison(job, own, "surpyval's GeneralizedRenewal", peer)
    small, large = (repaired_events(size, "kijima2") for size in (1100, 11_000))
    tenth, whole = best_times(*(partial(_ours, each, "kijima2") for each in (small, large)), rounds=3)
    job = f"The MLE under Kijima II repair, for {len(large) - 11_000:,} failures"
    yield Comparison(job, whole, "for a tenth of them", tenth)


def repaired_events(size: int, kind: str) -> pd.DataFrame:
    return history_table(size, 15, 2.5, (kind, 0.6), None, 0, np.random.default_rng(1))


def _ours(events: pd.DataFrame, kind: Any) -> float:
    return float(bh.fit_mle(bh.read(events), "weibull", repair=kind).beta[1])


def _theirs(events: pd.DataFrame, kind: str) -> float:
    from surpyval.recurrent import GeneralizedRenewal

    item, is_end = pd.factorize(events["component"])[0], (events["event"] == "end").to_numpy(int)
    return float(GeneralizedRenewal.fit(events["age"].to_numpy(), item, is_end, kijima=kind).q)
