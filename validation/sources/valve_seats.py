"""Valve seats of 41 diesel engines (Nelson and Doganaksoy 1989). The mean cumulative function is R survival's."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import bayes_hazard as bh
from validation.figures import Result, exacts, number, numbers


def results(folder: Path) -> Iterator[Result]:
    data = bh.read(folder / "valve_seats.csv")
    printed = pd.read_csv(folder / "published" / "valve_seats_mcf.csv", dtype=str)
    ours, days = bh.mean_cumulative_function(data, variance="robust").table, "day " + printed["time"]
    for title, theirs, name in [
        ("age", "time", "age"),
        ("at risk", "at_risk", "at_risk"),
        ("failures", "events", "failures"),
    ]:
        yield exacts(f"MCF, {title}", printed[theirs], [f"{value:g}" for value in ours[name]], days)
    # R rounded to three decimals and dropped trailing zeros, which must not widen the tolerance.
    for title, theirs, name in [("estimate", "mcf", "estimate"), ("Lawless-Nadeau error", "se", "se_robust")]:
        yield numbers(f"MCF, {title}", [_three_decimals(text) for text in printed[theirs]], ours[name], days)

    fit = bh.fit_mle(data, "power-law").summary(convention="minitab")
    yield number("Shape (recomputed)", "1.399579", fit.loc["shape", "estimate"])
    yield number("sd of the shape (recomputed)", "0.200502", fit.loc["shape", "sd"])
    yield number("Scale (recomputed)", "553.643", fit.loc["scale", "estimate"])


def _three_decimals(text: str) -> str:
    whole, _, decimals = text.partition(".")
    return f"{whole}.{decimals:0<3}"
