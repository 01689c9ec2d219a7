"""Ten vehicles watched in windows with gaps, from the data of Meeker and Escobar's SMRD."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, exact, number


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "amsaa_vehicles_windows1.csv")
    estimates = bh.fit_mle(data, "power-law").summary(convention="minitab")["estimate"]
    yield exact("Windows", "169", len(data.window_start))
    yield number("Shape (recomputed)", "2.508561", estimates["shape"])
    yield number("Scale (recomputed)", "4686.75", estimates["scale"])
