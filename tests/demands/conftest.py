import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_hazard as bh


@pytest.fixture(scope="session")
def table():
    """Six pumps at three plants. The probabilities are large, so that a Poisson likelihood would be plainly wrong."""
    rng = np.random.default_rng(4)
    pump, age = np.divmod(np.arange(48), 8)
    demands, hot = rng.integers(5, 30, 48), rng.integers(2, size=48)
    chance = special.expit(-2.4 + 0.2 * age + 0.7 * hot + np.array([-0.8, -0.6, 0, 0.2, 0.5, 0.9])[pump])
    names = {"component": [f"P{each}" for each in pump], "plant": np.array(list("abc"))[pump // 2], "hot": hot}
    return pd.DataFrame({**names, "age": age + 1.0, "failures": rng.binomial(demands, chance), "demands": demands})


@pytest.fixture(scope="session")
def pumps(table):
    return bh.read(table, time_unit="years")


@pytest.fixture(scope="session")
def plants():
    failures, demands = [0, 0, 1, 2, 6, 14], [90, 140, 120, 100, 150, 160]
    return bh.read(pd.DataFrame({"plant": list("uvwxyz"), "failures": failures, "demands": demands}))


@pytest.fixture(scope="session")
def diary():
    """Monthly tests of 20 diesels, whose odds of failure rise by 8% a year."""
    rng, rows = np.random.default_rng(1), []
    for number in range(20):
        installed = pd.Timestamp("1985-01-01") + pd.Timedelta(days=int(rng.integers(22 * 365)))
        dates = pd.date_range("2008-01-15", "2019-12-31", freq="30D")
        chance = special.expit(-4.6 + 0.08 * (dates - installed).days / 365.25 + 0.6 * rng.normal())
        result = np.where(rng.random(len(dates)) < chance, "Fail", "Pass")
        rows.append(pd.DataFrame({"component": f"D{number}", "installed": installed, "date": dates, "result": result}))
    return pd.concat(rows, ignore_index=True)
