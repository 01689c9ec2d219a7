"""`answer` on two real, uncleaned sets of records, against what happened."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pandas as pd

import bayes_hazard as bh
from bayes_hazard.analysis.answers.result import Answer
from validation.figures import Result, claim

_BREAKS = dict(zip(range(2011, 2023), (98, 45, 87, 114, 101, 58, 70, 81, 81, 65, 76, 98), strict=True))


def kitchener(folder: Path, last_year: int = 2022) -> bh.FailureData:
    with tempfile.TemporaryDirectory() as scratch:
        return bh.read(
            folder / "kitchener_breaks.csv",
            folder / "kitchener_register.csv",
            observed_from="1997-01-01",
            observed_to=f"{last_year}-12-31",
            time_unit="years",
            set_aside=Path(scratch, "bad.csv"),
        )


@cache
def kitchener_answer(folder: Path, last_year: int) -> Answer:
    return bh.answer(kitchener(folder, last_year), seed=1, backtest=False, progress=False)


def kitchener_forecasts(folder: Path) -> Iterator[Result]:
    answers = {year: kitchener_answer(folder, year - 1) for year in _BREAKS}
    table = pd.concat({year: each.forecast.table for year, each in answers.items() if each.forecast}).droplevel(1)
    held = pd.Series(_BREAKS).between(table["lower"], table["upper"]).sum()
    yield claim("One-year forecasts, 2011 to 2022, that hold the real count", "9 or more", f"{held} of 12", held >= 9)
    widest = (table["upper"] / table["lower"]).max()
    yield claim("The widest one's upper limit over its lower", "under 3", f"{widest:.1f}", widest < 3)
    improving = sum(each.finding == "improving" for each in answers.values())
    yield claim("Years in which the finding is improving", "0", str(improving), improving == 0)


def excavators(folder: Path) -> Iterator[Result]:
    orders = pd.read_csv(folder / "excavator_work_orders.csv", on_bad_lines="skip", dtype=str)
    orders = orders[orders["PMType"] == "PM01"].sort_values("BscStartDate", kind="stable")
    # The four orders that B and C have after their records proper.
    is_stray = orders["BscStartDate"] > orders["Asset"].map({"B": "2004-07-01", "C": "2011-10-17"}).fillna("9999")
    trimmings = {"the four stray orders of B and C": orders[~is_stray], "the first and last two": orders.iloc[2:-2]}
    whole = bh.answer(bh.read(orders), seed=1, progress=False)
    trimmed = {name: bh.answer(bh.read(each), seed=1, progress=False) for name, each in trimmings.items()}
    differ = all("Components differ" in " ".join(each.conclusion) for each in (whole, *trimmed.values()))
    yield claim("The machines differ", "said", "said" if differ else "not said", differ)
    for name, each in trimmed.items():
        yield claim(f"The finding without {name}", whole.finding, each.finding, each.finding == whole.finding)
