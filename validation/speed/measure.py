"""What the benchmarks share."""

from __future__ import annotations

import gc
import timeit
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import bayes_hazard as bh


class Row(NamedTuple):
    job: str
    ours: str
    against: str
    ratio: str
    target: str
    met: bool


def fleet(components: int, failures_each: float = 5, form: str = "weibull", seed: int = 1) -> bh.FailureData:
    """Components that enter late, with a hazard that about doubles over their ages."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(1e3, 4e4, components)
    windows = np.c_[start, start + rng.uniform(3e4, 7e4, components)]
    if form == "weibull":
        return bh.simulate(windows, form, lambda0=failures_each / 4.7e4, beta=0.5, t0=5e4, seed=seed)
    return bh.simulate(windows, form, lambda0=failures_each / 5e4, beta=1e-5, center=5e4, seed=seed)


def best_times(*jobs: Callable[[], object], rounds: int, burst: int = 1) -> list[float]:
    """The least time of each. They take turns of `burst` calls, so that a busy moment favours none.

    The first round is a warm-up.
    """
    times = [
        [min(timeit.repeat(job, "gc.enable()", number=1, repeat=burst, globals={"gc": gc})) for job in jobs]
        for _ in range(rounds + 1)
    ]
    return list(np.min(times[1:], axis=0))


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def faster(job: str, ours: float, theirs: float, peer: str, target: float) -> Row:
    ratio = theirs / ours
    return Row(
        job, seconds(ours), f"{peer}: {seconds(theirs)}", f"{ratio:.3g}× faster", f"{target:g}×", ratio >= target
    )


def require_agreement(ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> None:
    if not (worst := np.abs(np.asarray(ours) / np.asarray(theirs) - 1).max()) < tolerance:
        raise RuntimeError(
            f"The two sides differ by {worst:.2g}, above {tolerance:g}, so their times cannot be compared."
        )
