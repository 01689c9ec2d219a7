"""The watch list and the outlook of Kitchener's pipes, against the breaks that followed.

`python -m validation.sources.kitchener_plans FOLDER` measures these alone.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from validation.calibration.planning import by_tenths
from validation.figures import Result, claim
from validation.sources.real_answers import kitchener, kitchener_answer

_LENGTH, _LAST_FITTED, _PERIOD, _JANUARIES = "Shape__Length", 2017, 5, range(2011, 2023)
# Good and bad winters move all the tenths of a list together, by about this share over five years.
_COMMON_SD = 0.1


def breaks(folder: Path) -> pd.DataFrame:
    """Each break's pipe, year and month."""
    data = kitchener(folder)
    assert data.installed is not None
    days = (data.installed[data.failure_component] + data.failure_age) * 365.25
    dates = pd.to_datetime(np.floor(days + 1e-6), unit="D")
    return pd.DataFrame({"pipe": data.components[data.failure_component], "year": dates.year, "month": dates.month})


def caught(listed: pd.DataFrame, later: np.ndarray, by_length: bool) -> float:
    sizes = listed[_LENGTH].to_numpy(dtype=float) if by_length else np.ones(len(listed))
    return float(later[np.cumsum(sizes) <= sizes.sum() / 10].sum() / later.sum())


def of_lists(by_pipe: pd.DataFrame, by_length: pd.DataFrame, later: pd.Series) -> Iterator[Result]:
    """`later` has the pipe of each later break."""
    counts = [later.value_counts().reindex(each["component"], fill_value=0).to_numpy() for each in (by_pipe, by_length)]
    for what, listed, own, least in (("pipes", by_pipe, counts[0], 0.72), ("length", by_length, counts[1], 0.47)):
        share, title = caught(listed, own, what == "length"), f"The next five years' breaks on the top tenth of {what}"
        yield claim(title, f"{least:.0%} or more", f"{share:.1%}", share >= least)
    tenths = by_tenths(by_pipe["probability"].to_numpy(), counts[0] > 0)
    for tenth, expected, failed in zip(tenths.index, tenths["expected"], tenths["failed"], strict=True):
        low, high = stats.nbinom.interval(0.99, _COMMON_SD**-2, 1 / (1 + expected * _COMMON_SD**2))
        title = f"Pipes that broke in tenth {tenth} of the list, and the 99% limits of its chances"
        yield claim(title, str(failed), f"{expected:.1f} ({low:.0f} to {high:.0f})", low <= failed <= high)


def results(folder: Path) -> Iterator[Result]:
    seen, answer = breaks(folder), kitchener_answer(folder, _LAST_FITTED)
    by_pipe, by_length = (answer.watchlist(_PERIOD, per, backtest=False).table for per in (None, _LENGTH))
    yield from of_lists(by_pipe, by_length, seen["pipe"][seen["year"] > _LAST_FITTED])
    held, januaries = 0, seen["year"][seen["month"] == 1].value_counts()
    for year in _JANUARIES:
        january = kitchener_answer(folder, year - 1).outlook(1, by="month").table.iloc[0]
        held += january["lower"] <= januaries[year] <= january["upper"]
    yield claim("January forecasts, 2011 to 2022, that hold the real count", "9 or more", f"{held} of 12", held >= 9)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bh.HazardWarning)
    for result in results(Path(sys.argv[1])):
        (figure,) = result.figures
        print(result.quantity, figure.printed, figure.ours, "MISS" if figure.missed else "ok", sep=" | ", flush=True)
