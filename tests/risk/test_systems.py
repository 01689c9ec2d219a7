import itertools
import math

import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard import risk
from tests.support import close

BRIDGE = risk.from_paths([["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]])


def means(result):
    return result.table["mean"].tolist()


@pytest.mark.parametrize("bridge", [BRIDGE, risk.from_cuts(BRIDGE.minimal_cuts)])
def test_the_bridges_polynomial_and_bounds(bridge):
    p, q, components = 0.8, 0.2, dict.fromkeys("abcde", 0.8)
    assert means(bridge.reliability(components))[0] == close(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    assert means(bridge.bounds(components)) == close(
        [((1 - q**2) * (1 - q**3)) ** 2, 1 - ((1 - p**2) * (1 - p**3)) ** 2]
    )


def random_system(rng, depth):
    parts = [str(name) for name in rng.choice(list("abcdefg"), rng.integers(1, 4), replace=False)]
    parts += [random_system(rng, depth - 1) for _ in range(2 * (depth > 0))]
    return risk.k_out_of_n(int(rng.integers(1, len(parts) + 1)), *parts)


def works(part, up):
    return part in up if isinstance(part, str) else sum(works(each, up) for each in part.parts) >= part.k


@pytest.mark.parametrize("seed", range(25))
def test_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, 2)
    names, p = set(system.names), {name: rng.random() for name in system.names}
    states = [set(up) for size in range(len(p) + 1) for up in itertools.combinations(p, size)]

    def reliability(p):
        return sum(math.prod(p[i] if i in up else 1 - p[i] for i in p) for up in states if works(system, up))

    def minimal(sets):
        return {tuple(sorted(each)) for each in sets if not any(other < each for other in sets)}

    assert all(system.works({name: name in up for name in p}) == works(system, up) for up in states)
    assert means(system.reliability(p)) == close([reliability(p), 1 - reliability(p)])
    birnbaum = [reliability(p | {name: 1}) - reliability(p | {name: 0}) for name in p]
    assert means(system.importance(p)) == pytest.approx(birnbaum, abs=1e-12)
    assert set(system.minimal_paths) == minimal([up for up in states if works(system, up)])
    assert set(system.minimal_cuts) == minimal([names - up for up in states if not works(system, up)])


def test_a_large_system_keeps_a_tiny_risk():
    names = [f"c{i}" for i in range(50)]
    result = risk.k_out_of_n(25, *names).reliability(dict.fromkeys(names, 0.99))
    assert means(result)[1] == close(stats.binom(50, 0.01).sf(25))


def test_lifetimes_are_conditional_on_their_age():
    life = stats.weibull_min(2, scale=10)
    result = risk.series("new", "old").reliability({"new": life, "old": risk.Component(life, 5)}, 3)
    assert means(result)[0] == close(math.exp(-0.09 - (0.64 - 0.25)))


def test_components_share_the_draws_of_one_fit_but_not_of_two():
    """Three failures in T give a gamma(3, T) rate, with E exp(−tλ) = (1 + t/T)⁻³."""
    records = (bh.simulate([(0, 1e4)], "constant", lambda0=0.1, seed=seed, replace_after=3) for seed in (1, 2))
    one, other = (bh.fit_bayes(data, "constant", method="exact", priors="flat", seed=1) for data in records)

    def survival(fit, time):
        return (1 + time / fit.data.exposure) ** -3

    def both_fail(*fits):
        components = {name: risk.Component(fit, 0) for name, fit in zip("ab", fits, strict=True)}
        return means(risk.parallel("a", "b").reliability(components, 1))[1]

    assert both_fail(one, one) == close(1 - 2 * survival(one, 1) + survival(one, 2), 0.04)
    assert both_fail(one, other) == close((1 - survival(one, 1)) * (1 - survival(other, 1)), 0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: risk.k_out_of_n(3, "a", "b"), "k = 3 is more than the n = 2"),
        (lambda: risk.parallel("a", "a"), "'a' is listed twice"),
        (lambda: risk.from_paths(["ab"]), "lists of names"),
        (lambda: risk.series("a").reliability({"a": 1.5}), "reliability of 'a'"),
        (lambda: risk.series("a").reliability({"a": 1, "b": 1}), "no component 'b'"),
        (lambda: risk.series("a").reliability({"a": 1}, 5), "period does not apply"),
        (lambda: risk.series("a").reliability({"a": stats.expon()}), "period is needed"),
        (lambda: risk.series("a").reliability({"a": stats.norm()}, 1), "must be positive"),
        (lambda: risk.series("a").reliability({"a": stats.expon}, 1), "lifetime distribution"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bh.InputError, match=message):
        call()


def test_fits_in_different_units_are_refused(constant):
    in_years = bh.fit_mle(bh.datasets.simulated_fleet(), "constant")
    with pytest.raises(bh.InputError, match="hours, years"):
        risk.series("a", "b").reliability({"a": risk.Component(constant, 0), "b": risk.Component(in_years, 0)}, 1)
