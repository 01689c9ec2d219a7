"""Air conditioners of 13 aircraft (Proschan 1963). Each record ends at its last failure."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, number


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "proschan_aircon.csv", labels=[])
    estimates = bh.fit_mle(data, "power-law").summary(convention="minitab")["estimate"]
    yield number("Shape (recomputed)", "1.204946", estimates["shape"])
    yield number("Scale (recomputed)", "152.452", estimates["scale"])
    yield number("Laplace (recomputed)", "1.0947", bh.checks.trend(data).tests.loc["Laplace", "statistic"])
