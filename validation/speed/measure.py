"""What the benchmarks share."""

from __future__ import annotations

import gc
import timeit
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import bayes_hazard as bh


class Wait(NamedTuple):
    """The time and the peak memory of a whole command."""

    job: str
    seconds: float
    gigabytes: float

    def cells(self) -> list[str]:
        return [self.job, f"{self.seconds:.3g}", f"{self.gigabytes:.1f} GB"]


class Comparison(NamedTuple):
    """The seconds that we take for a job, and that a peer takes."""

    job: str
    ours: float
    peer: str
    theirs: float

    def sentence(self) -> str:
        ratio = self.theirs / self.ours
        verdict = f"{ratio:.1f} times as fast as" if ratio >= 1 else f"{1 / ratio:.1f} times as long as"
        return f"{self.job}: {_time_text(self.ours)}, which is {verdict} {self.peer} ({_time_text(self.theirs)})."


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


def _time_text(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def require_agreement(ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> None:
    if not (worst := np.abs(np.asarray(ours) / np.asarray(theirs) - 1).max()) < tolerance:
        raise RuntimeError(
            f"The two sides differ by {worst:.2g}, above {tolerance:g}, so their times cannot be compared."
        )
