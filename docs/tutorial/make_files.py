"""Make up the tutorial's register and work orders: 30 pumps whose failure rate doubles every ten years of age."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
FIRST, LAST = pd.Timestamp("2012-01-01"), pd.Timestamp("2023-12-31")
RATE_WHEN_NEW = 0.12  # failures per year
DOUBLING_YEARS = 10
rng = np.random.default_rng(1)

installed = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 26 * 365, 30), "D")
register = pd.DataFrame({"Asset": [f"P-{101 + i}" for i in range(30)], "Site": ["North", "South"] * 15})
register["Installed"] = installed

orders = []
for asset, start in zip(register["Asset"], installed, strict=True):
    days = pd.date_range(max(start, FIRST), LAST)
    daily_rate = RATE_WHEN_NEW / 365.25 * 2 ** ((days - start).days / 365.25 / DOUBLING_YEARS)
    orders += [(asset, day, "CM") for day in days[rng.random(len(days)) < daily_rate]]
    orders += [(asset, day, "INSP") for day in days[rng.integers(700) :: 1461]]
log = pd.DataFrame(orders, columns=["Asset", "Date", "Type"]).sort_values(["Date", "Asset"], ignore_index=True)
log["Date"] = log["Date"].dt.strftime("%d/%m/%Y")

# Spoil it as real logs are spoiled: a mistyped name, a mistyped year, and an order that was entered twice.
failures = log.index[log["Type"] == "CM"]
log.loc[failures[20], "Asset"] = log.loc[failures[20], "Asset"].replace("P-1", "P-I")
log.loc[failures[70], "Date"] = log.loc[failures[70], "Date"].replace("/20", "/19")
log = pd.concat([log, log.loc[[failures[100]]]]).sort_index()
log.insert(0, "Order", [f"WO-{4001 + i}" for i in range(len(log))])

register.to_csv(FOLDER / "pump_register.csv", index=False, date_format="%Y-%m-%d")
log.to_csv(FOLDER / "work_orders.csv", index=False)
