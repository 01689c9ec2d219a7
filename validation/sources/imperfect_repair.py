"""Kijima models of a compressor and a car, and the log likelihoods of R's `VAM` with maintenance."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_hazard as bh
from validation.figures import Result, number

_TITLES = {"kijima1": "Kijima I", "kijima2": "Kijima II", "perfect": "renewal", "minimal": "minimal repair"}
# The shape, the scale, the share of age kept and the log likelihood.
_COMPRESSOR = {
    "kijima1": ("0.53332", "3.7171", "0.02406", "-316.107"),
    "kijima2": ("0.5856", "6.482", "0.2851", "-317.485"),
    "perfect": ("", "", "", "-321.286"),
    "minimal": ("", "", "", "-319.596"),
}
_CAR = {
    "kijima1": ("3.10186", "165.793", "0.101878", "-91.9959"),
    "kijima2": ("3.58288", "263.532", "0.754207", "-92.6778"),
}
_VAM = {
    ("kijima2", "kijima2"): "-20.7592907966",
    ("kijima1", "kijima1"): "-22.8036155125",
    ("kijima1", "kijima2"): "-21.4669497530",
    ("kijima2", "kijima1"): "-21.8391429413",
}


def results(folder: Path) -> Iterator[Result]:
    # The published fits start the clock at the first failure.
    failures = pd.read_csv(folder / "offshore_compressor.csv", usecols=["component", "age", "event"])
    compressor = bh.read(failures.assign(age=failures["age"] - failures["age"][0]).iloc[1:])
    yield from _fits("Compressor", compressor, _COMPRESSOR, "")
    yield from _fits("Car", bh.read(folder / "amc_car.csv"), _CAR, " (recomputed)")
    yield from _with_maintenance(bh.read(folder / "vam_with_maintenance.csv"))


def _fits(name: str, data: bh.FailureData, printed: dict[Any, Any], remark: str) -> Iterator[Result]:
    for kind, figures in printed.items():
        fit = bh.fit_mle(data, "weibull", repair=kind)
        estimates = fit.summary(convention="minitab")["estimate"]
        ours = {
            "shape": estimates["shape"],
            "scale": estimates["scale"],
            "share of age kept": estimates.get("age_kept"),
        }
        for (what, value), figure in zip((ours | {"log likelihood": fit.log_likelihood}).items(), figures, strict=True):
            if figure:
                yield number(f"{name}, {_TITLES[kind]}, {what}{remark}", figure, value)


def _with_maintenance(data: bh.FailureData) -> Iterator[Result]:
    """At Λ = 0.3·v^1.8, with 0.7 of the age kept by a repair and 0.2 by maintenance."""
    import pymc as pm

    for (repair, maintenance), printed in _VAM.items():
        kinds: dict[str, Any] = {"repair": repair, "maintenance": maintenance}
        with pm.Model():
            value = bh.potentials.full(
                data, "weibull", t0=1, lambda0=np.float64(0.3 * 1.8), beta=[0.8, 0.7, 0.2], **kinds
            )
        title = f"VAM, {_TITLES[repair]} repair and {_TITLES[maintenance]} maintenance, log likelihood"
        yield number(title, printed, float(value.eval(mode="FAST_COMPILE")))
