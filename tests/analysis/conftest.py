import pytest

import bayes_hazard as bh
from validation.calibration.city import City


@pytest.fixture(scope="session")
def city():
    return City(2000, seed=7, scatter=0.05)


@pytest.fixture(scope="session")
def city_answer(city):
    return bh.answer(city.records(), seed=1, backtest=False, without=["season", "repeats"])
