import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from tests.support import QUADRATIC, SHAPES, exposure

CASES = [
    ("constant", None),
    ("exponential", 0.3),
    ("exponential", -0.3),
    ("linear", -0.09),
    ("weibull", 1.5),
    ("weibull", -0.5),
    ("quadratic", [-0.5, 0.02]),
]


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize(("name", "beta"), CASES)
def test_counts_and_ages_follow_the_hazard(name, beta, start):
    form, settings = QUADRATIC if name == "quadratic" else name, {"t0": 10} if name == "weibull" else {}
    data = bh.simulate([(start, 10)] * 300, form, lambda0=0.3, beta=beta, seed=2, **settings)
    whole = exposure(SHAPES[name], beta, [(start, 10)])
    assert abs(data.n_failures - 90 * whole) < 3.5 * np.sqrt(90 * whole)
    shares = [exposure(SHAPES[name], beta, [(start, age)]) / whole for age in data.failure_age]
    assert stats.kstest(shares, "uniform").pvalue > 0.005


def test_the_seed_decides(valves):
    first, again, other = (bh.simulate(valves, "constant", lambda0=1e-4, seed=seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.exposure == valves.exposure


def test_replacement_gives_gamma_lives():
    data = bh.simulate([(0, 100)] * 400, "constant", lambda0=1, seed=1, replace_after=3)
    assert data.failure_censored.all()
    assert data.n_failures == 1200
    assert stats.kstest(data.window_end, stats.gamma(3).cdf).pvalue > 0.01
    assert bh.read(data.to_frame()).fingerprint == data.fingerprint


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"beta": -0.2}, "outside the linear"),
        ({"beta": None}, "1 parameter"),
        ({"lambda0": 0}, "positive"),
        ({"lambda0": 1e9}, "units"),
    ],
)
def test_impossible_parameters(arguments, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.simulate([(0, 10)], "linear", **{"lambda0": 1, "beta": 0, "seed": 1, **arguments})
