"""Row order, splitting a window and the unit of time alter nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_hazard as bh
from tests.support import AGEING_FORMS, LIKELIHOODS, close, events

AGES = np.array([4.0, 7.0])
pytestmark = pytest.mark.parametrize("form", AGEING_FORMS)


@st.composite
def fleets(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    components = {}
    for name in range(draw(st.integers(2, 5))):
        start, end = rng.choice([0, rng.uniform(0, 3)]), rng.uniform(8, 12)
        failures = list(rng.uniform(start, end, rng.integers(0, 6) + 4 * (name == 0)))
        replaced = bool(rng.random() < 0.3)
        components[name] = ([(start, end)], failures + [end] * replaced, replaced)
    return components


def answers(frame, form, likelihood, unit=1.0):
    data = bh.read(frame)
    fits = bh.fit_mle(data, form, likelihood), bh.fit_bayes(data, form, likelihood, method="exact")
    bands = [fit.hazard(AGES * unit).iloc[:, 1:].to_numpy().ravel() * unit for fit in fits]
    return np.nan_to_num(np.r_[*bands, fits[0].lambda0 * unit, fits[1].probability_of_ageing], nan=-1)


@given(components=fleets(), seed=st.integers(0, 100), likelihood=st.sampled_from(LIKELIHOODS))
def test_row_order(form, components, seed, likelihood):
    frame = events(components)
    assert np.array_equal(
        answers(frame.sample(frac=1, random_state=seed), form, likelihood), answers(frame, form, likelihood)
    )


@given(components=fleets(), at=st.floats(3.5, 7.5), likelihood=st.sampled_from(LIKELIHOODS))
def test_splitting_a_window(form, components, at, likelihood):
    frame = events(components)
    split = pd.concat([frame, pd.DataFrame({"component": 0, "age": at, "event": ["end", "start"]})])
    assert answers(split, form, likelihood) == close(answers(frame, form, likelihood))


@given(components=fleets(), unit=st.sampled_from([1e-6, 1 / 24, 8766, 3e9]), likelihood=st.sampled_from(LIKELIHOODS))
def test_change_of_unit(form, components, unit, likelihood):
    expected = answers(events(components), form, likelihood)
    assert answers(events(components, unit), form, likelihood, unit) == close(expected)
