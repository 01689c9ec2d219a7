"""How often an outlook's limits hold, and whether a watch list's chances come true, in simulated cities.

Run it with `python -m validation.calibration.planning`.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_hazard as bh
from bayes_hazard.errors import NotApplicableError
from validation.calibration.city import City

_PIPES, _YEARS, _SHARE, _PERIOD, _FUTURES = 600, 15, 0.02, 5, 100


def by_tenths(probability: np.ndarray, has_failed: np.ndarray) -> pd.DataFrame:
    """For each tenth of a list, the components `expected` to fail, those that `failed`, and the `sd` of that count."""
    columns = {"expected": probability, "failed": has_failed, "sd": probability * (1 - probability)}
    table = pd.DataFrame(columns).groupby(1 + np.arange(len(probability)) * 10 // len(probability)).sum()
    return table.assign(sd=np.sqrt(table["sd"])).rename_axis("tenth")


def one_city(seed: int) -> tuple[dict[str, float], pd.DataFrame]:
    city = City(_PIPES, seed)
    answer = bh.answer(city.records(), seed=seed, backtest=False, progress=False)
    listed = answer.watchlist(_PERIOD, backtest=False).table
    has_failed = (city.future(_PERIOD, _FUTURES, seed).by_pipe > 0).mean(axis=0)[city.places(listed["component"])]
    outlook = answer.outlook(_YEARS, _SHARE, per="length")
    assert outlook.renewed is not None
    assert outlook.avoided is not None
    order = city.places(answer.watchlist(1, "length", backtest=False).table["component"])
    plain, renewed = city.future(_YEARS, _FUTURES, seed), city.future(_YEARS, _FUTURES, seed, order, _SHARE)

    def held(truth: np.ndarray, table: pd.DataFrame, year: int, prefix: str = "") -> float:
        row = table.iloc[year - 1]
        return float(((row[f"{prefix}lower"] <= truth) & (truth <= row[f"{prefix}upper"])).mean())

    shares = {
        "Year 1": held(plain.breaks[:, 0], outlook.table, 1),
        f"Year {_YEARS}": held(plain.breaks[:, -1], outlook.table, _YEARS),
        "The total": held(plain.breaks.sum(axis=1), outlook.table, _YEARS, "total_"),
        "The total, with renewal": held(renewed.breaks.sum(axis=1), outlook.renewed, _YEARS, "total_"),
        "The failures avoided": held((plain.expected - renewed.expected).sum(1), outlook.avoided, _YEARS, "total_"),
    }
    return shares, by_tenths(listed["probability"].to_numpy(), has_failed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cities", type=int, default=40)
    warnings.simplefilter("ignore", bh.HazardWarning)
    results, cities = [], parser.parse_args().cities
    for seed in range(1000, 1000 + cities):
        try:
            results.append(one_city(seed))
        except NotApplicableError as reason:
            print(f"City {seed}: {reason}")
    held = pd.DataFrame([shares for shares, _ in results])
    print(f"The share of futures within the 90% limits, in {len(results)} of {cities} cities:")
    print(held.agg(["mean", "sem"]).T.round(3))
    tenths = pd.concat([table for _, table in results]).groupby("tenth")[["expected", "failed"]].mean()
    print(f"The share of each tenth of the list that fails within {_PERIOD} years:")
    print((tenths / (_PIPES / 10)).round(3))


if __name__ == "__main__":
    main()
