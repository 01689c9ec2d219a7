"""A little more evidence moves the answer only a little."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_hazard as bh
from tests.data.test_cases import CASES
from validation.calibration.fleets import KINDS, make_fleet

# A step adds under 4% to the records. The rest of these limits is room for chance in the draws.
_LARGEST_FACTOR, _LARGEST_MOVE = 1.35, 0.15


def assert_no_jump(series, ages):
    answers = [bh.answer(data, ages, seed=1, backtest=False, draws=2000) for data in series]
    bands = np.log([each.hazard.to_numpy()[:, 1:] for each in answers])
    assert np.abs(np.diff(bands, axis=0)).max() < np.log(_LARGEST_FACTOR)
    chances = [each.probability_of_ageing for each in answers]
    assert None in chances or np.abs(np.diff(chances)).max() < _LARGEST_MOVE


def cliff(rows):
    return bh.read(CASES / f"cliff_log_{rows}.csv", CASES / "cliff_register.csv", time_unit="years")


def test_one_more_failure():
    assert_no_jump([cliff(381), cliff(382)], [2, 8, 14])


@pytest.mark.slow
def test_a_fleet_that_grows_by_failures():
    data = make_fleet(KINDS["ageing with all of these"], 400, 1).data
    order = np.random.default_rng(1).permutation(data.n_failures)
    assert_no_jump([data._with_entries(np.sort(order[:size])) for size in range(200, 290, 7)], [5, 12, 20])


@pytest.mark.slow
def test_a_fleet_that_grows_by_components():
    data = make_fleet(KINDS["six plants that age"], 400, 1, size=80).data
    assert_no_jump([data.select(data.components[:size]) for size in range(50, 72, 2)], [5, 12])


@pytest.mark.slow
def test_installation_dates_that_move_apart():
    data = bh.simulate([(0, 10)] * 30, "exponential", lambda0=0.5, beta=0.1, seed=1, time_unit="years")
    spreads = (0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
    assert_no_jump([replace(data, installed=np.linspace(0, spread, 30)) for spread in spreads], [3, 9])


def test_records_that_grow_long_enough_for_a_curve():
    whole = bh.simulate([(9, 12)] * 40, "constant", lambda0=2, seed=1, time_unit="years")

    def until(age):
        return whole._with_entries(np.flatnonzero(whole.failure_age < age), window_end=np.full(40, age))

    forms = {bh.answer(until(age), seed=1, backtest=False).fit.form.name for age in (10.09, 10.11)}
    assert forms == {"constant", "spline"}
    assert_no_jump([until(age) for age in (10.09, 10.11, 10.15)], [9.1, 10])
