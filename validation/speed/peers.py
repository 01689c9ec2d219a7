"""From a DataFrame to a 50-point posterior band, against surpyval. Each side gets the table in its own layout."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.speed.measure import Comparison, best_times, fleet, require_agreement

_AGES = np.linspace(1e4, 1e5, 50)
_PEERS = {"weibull": "CrowAMSAA", "exponential": "CoxLewis"}


def exact() -> Iterator[Comparison]:
    for form, peer in _PEERS.items():
        ours, theirs = _timed(form, 100)
        title = "Weibull" if form == "weibull" else form
        yield Comparison(
            f"The exact {title} posterior and its band, for 100 components", ours, f"surpyval's {peer}", theirs
        )


def _timed(form: str, size: int) -> list[float]:
    frame = fleet(size, form=form).to_frame()
    is_start = frame["event"] == "start"
    rows = frame.assign(i=pd.factorize(frame["component"])[0], c=(frame["event"] == "end").astype(int))
    rows = rows.assign(tl=rows["age"].where(is_start).ffill())[~is_start]
    ours, theirs = partial(_ours, frame, form), partial(_theirs, rows, form)
    require_agreement(ours(), theirs(), 0.002)
    return best_times(ours, theirs, rounds=3, burst=2)


def _ours(frame: pd.DataFrame, form: str) -> Any:
    fit = bh.fit_bayes(bh.read(frame), form, method="exact", priors="flat")
    return fit.hazard(_AGES).to_numpy()[:, 2:]


def _theirs(rows: pd.DataFrame, form: str) -> Any:
    from surpyval import Gamma, recurrent

    fitter, columns = getattr(recurrent, _PEERS[form]), {name: rows[name].to_numpy() for name in ("i", "c", "tl")}
    # Flat in β and log λ₀ is, in surpyval's power law, flat in log α with a density proportional to the shape.
    priors = {"beta": Gamma.from_params([2, 1e-3])} if form == "weibull" else None
    return fitter.fit_bayes(rows["age"].to_numpy(), priors=priors, **columns).cri(_AGES, on="iif", alpha_ci=0.1)
