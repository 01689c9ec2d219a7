"""Interval counts of a helicopter's failures: a ReliaSoft example, as quoted by RAMSTK."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import bayes_hazard as bh
from validation.figures import Result, number


def results(folder: Path) -> Iterator[Result]:
    fit = bh.fit_mle(bh.read(folder / "grouped_helicopter.csv"), "power-law")
    estimates = fit.summary(convention="power-law")["estimate"]
    yield number("Shape", "0.8136085", estimates["beta"])
    yield number("λ", "0.4458543", estimates["lambda"])
