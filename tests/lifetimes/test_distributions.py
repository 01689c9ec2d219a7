import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import bayes_hazard as bh
from bayes_hazard import lifetimes
from bayes_hazard.lifetimes import competing_risks, continuous_mixture, distribution, mixture
from tests.lifetimes.cases import SURVIVAL, TRUE, true_life
from tests.support import close


def exponential(rate):
    return distribution("exponential", rate=rate)


def bathtub():
    return competing_risks({"early": distribution("weibull", rate=0.001, shape=0.5), "wear": true_life("weibull")})


LIVES = {
    **{name: lambda name=name: true_life(name) for name in TRUE},
    "falling weibull": lambda: distribution("weibull", rate=0.01, shape=0.4),
    "falling gamma": lambda: distribution("gamma", rate=0.01, shape=0.5),
    "competing risks": bathtub,
    "crude life": lambda: bathtub().crude("early"),
    "mixture of competing risks": lambda: mixture(
        [bathtub(), true_life("uniform"), stats.gamma(4, 0, 90)], [0.5, 0.2, 0.3]
    ),
    "continuous mixture": lambda: continuous_mixture(
        lambda rate: distribution("weibull", rate=rate, shape=2), stats.lognorm(0.4, scale=0.01)
    ),
}


def area(function, low, high):
    marks = [low, *(mark for mark in (20, 60, 180, 1000, 1e5) if low < mark < high), high]

    def piece(start, end):
        if end == np.inf:
            # Over log age a heavy tail decays exponentially.
            return quad(lambda x: function(math.exp(x)) * math.exp(x), math.log(start), 80)
        return quad(function, start, end)

    return sum(piece(*pair) for pair in itertools.pairwise(marks))


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=1e-12, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize("name", LIVES)
def test_the_five_representations_agree_by_integration(name):
    life = LIVES[name]()
    ages = (70.0, 150.0)
    failed, cumulative = (np.cumsum([area(f, 0, 70), area(f, 70, 150)]) for f in (life.density, life.hazard))
    left = area(life.survival, 150, np.inf) + np.array([area(life.survival, 70, 150), 0])
    for i, age in enumerate(ages):
        survival = life.survival(age)
        assert 1 - failed[i] == close(survival)
        assert cumulative[i] == close(life.cumulative_hazard(age))
        assert math.exp(-life.cumulative_hazard(age)) == close(survival)
        assert life.density(age) / survival == close(life.hazard(age))
        assert left[i] / survival == close(life.mean_residual_life(age))
    assert life.survival([50, 150], given=70) == close([1, life.survival(150) / life.survival(70)])
    assert life.survival(life.quantile([0.01, 0.9])) == close([0.99, 0.1])


@pytest.mark.parametrize("name", LIVES)
def test_moments_and_draws_follow_the_density(name):
    life = LIVES[name]()
    mean = area(lambda t: t * life.density(t), 0, np.inf)
    second, third, fourth = (area(lambda t, k=k: (t - mean) ** k * life.density(t), 0, np.inf) for k in (2, 3, 4))
    expected = [mean, second, second**0.5 / mean, third / second**1.5, fourth / second**2]
    assert list(life.moments().values()) == pytest.approx(expected, rel=1e-5, abs=1e-9)
    draws = life.draw(2000, seed=1)
    assert stats.kstest(draws, lambda t: 1 - life.survival(t)).pvalue > 0.001
    assert (draws == life.draw(2000, seed=1)).all()


@pytest.mark.parametrize("name", TRUE)
def test_each_family_has_its_stated_formula_far_into_both_tails(name):
    life = true_life(name)
    with mp.workdps(120):
        for age in [61.0, 100.0, 179.0] if name in ("uniform", "pareto") else [3.0, 100.0, 1000.0, 3000.0]:

            def cumulative(t):
                return -mp.log(SURVIVAL[name](t, **{key: mp.mpf(value) for key, value in TRUE[name].items()}))

            assert life.cumulative_hazard(age) == close(float(cumulative(mp.mpf(age))), 1e-9)
            assert life.hazard(age) == close(float(mp.diff(cumulative, mp.mpf(age))), 1e-9)
    assert (life.survival(0), life.cumulative_hazard(0)) == (1, 0)


def test_the_gamma_hazard_survives_underflow():
    life = distribution("gamma", rate=1, shape=3)
    assert life.hazard(2000) == close(2000**2 / 2 / (1 + 2000 + 2000**2 / 2))


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("exponential", {}, "constant"),
        ("muth", {}, "IFR"),
        ("muth", {"shape": 1}, "IFR"),
        *[
            (name, {"shape": shape}, kind)
            for name in ("weibull", "gamma")
            for shape, kind in ((0.5, "DFR"), (1, "constant"), (2, "IFR"))
        ],
        ("uniform", {}, "IFR"),
        ("lognormal", {}, "upside-down bathtub"),
        ("log-logistic", {}, "upside-down bathtub"),
        ("log-logistic", {"shape": 1}, "DFR"),
        ("inverse-gaussian", {}, "upside-down bathtub"),
        ("exponential-power", {}, "bathtub"),
        ("exponential-power", {"shape": 1}, "IFR"),
        ("pareto", {}, "DFR"),
        ("gompertz", {}, "IFR"),
        ("makeham", {}, "IFR"),
        ("idb", {}, "bathtub"),
        ("idb", {"slope": 0}, "DFR"),
        ("idb", {"decay": 0}, "IFR"),
        ("generalized-pareto", {}, "DFR"),
        ("generalized-pareto", {"initial": 0}, "IFR"),
    ],
)
def test_the_classes_are_those_of_table_4_4_and_of_the_curves(name, changes, expected):
    life = distribution(name, **TRUE[name] | changes)
    assert life.hazard_class == mixture([life], [1]).hazard_class == expected


@pytest.mark.parametrize(("shape", "finite"), [(0.9, 0), (1, 0), (1.01, 1), (2, 1), (2.5, 2), (3.5, 3)])
def test_moments_of_a_heavy_tail_are_not_invented(shape, finite):
    lomax = continuous_mixture(exponential, stats.gamma(shape))
    for life, mean in ((distribution("pareto", start=1, shape=shape), shape), (lomax, 1)):
        moments = life.moments()
        assert np.isfinite([moments[key] for key in ("mean", "variance", "skewness", "kurtosis")]).sum() == finite
        assert moments["mean"] == (close(mean / (shape - 1)) if finite else math.inf)


def test_a_gamma_mixture_of_exponentials_is_lomax():
    life, ages = continuous_mixture(exponential, stats.gamma(3, scale=0.01)), np.array([0, 1, 100, 1e5])
    assert life.survival(ages) == close((1 + ages / 100) ** -3, 1e-9)
    assert life.hazard(ages) == close(3 / (100 + ages), 1e-9)
    assert life.hazard_class == "DFR"


def test_a_mixture_ends_with_the_hazard_of_its_strongest_part():
    life = mixture([distribution("gompertz", rate=0.001, growth=growth) for growth in (0.05, 0.06)], [0.5, 0.5])
    assert life.hazard([700, 1000]) == close(0.001 * np.exp([35, 50]), 1e-9)


def test_competing_weibulls_of_one_shape_have_closed_forms():
    risks = competing_risks({name: distribution("weibull", rate=rate, shape=2) for name, rate in (("a", 3), ("b", 4))})
    assert risks.probabilities().tolist() == close([9 / 25, 16 / 25])
    assert risks.probabilities(0.2).tolist() == close(np.array([9, 16]) / 25 * (1 - math.exp(-1)))
    assert [life.survival(0.2) for life in (risks, risks.crude("a"), risks.net("a"))] == close(np.exp([-1, -1, -0.36]))
    assert bathtub().hazard_class == "bathtub"


def test_any_lifetime_is_a_component_of_a_system():
    lives = {name: LIVES[name]() for name in ("idb", "competing risks", "crude life", "continuous mixture")}
    lives["mixed"] = LIVES["mixture of competing risks"]()
    system = bh.risk.series(*lives)
    assert system.reliability(lives, 30).table["mean"][0] == close(
        math.prod(life.survival(30) for life in lives.values())
    )
    aged = {name: bh.risk.Component(life, 50) for name, life in lives.items()}
    expected = math.prod(life.survival(80, given=50) for life in lives.values())
    assert system.reliability(aged, 30).table["mean"][0] == close(expected)
    assert bh.risk.availability(true_life("gamma"), 25.0).table["mean"][0] == close(0.8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distribution("weibull", scale=100, shape=2), "has the parameters rate, shape"),
        (lambda: distribution("weibull", rate=0, shape=2), "rate must be above 0"),
        (lambda: distribution("muth", rate=1, shape=2), "at most 1"),
        (lambda: distribution("uniform", start=2, end=1), "start must be below end"),
        (lambda: distribution("log-linear", rate=1), "is a hazard form.*'gompertz'"),
        (lambda: bh.fit_mle(bh.datasets.valves(), exponential(1)), "no hazard form"),
        (lambda: exponential(1).survival(-1), "not negative"),
        (lambda: exponential(1).quantile(50), "between 0 and 1"),
        (lambda: true_life("uniform").survival(200, given=190), "no chance of reaching"),
        (lambda: mixture([exponential(1), exponential(2)], [1, 2]), "sum to 1"),
        (lambda: mixture([stats.norm(1)], [1]), "must be positive"),
        (lambda: mixture([stats.poisson(30)], [1]).mean(), "no density"),
        (lambda: mixture([stats.expon(scale=[1, 2])], [1]), "one valid value"),
        (lambda: mixture([stats.expon(scale=-1)], [1]), "one valid value"),
        (lambda: continuous_mixture(exponential, stats.norm(1)), "rate must be above 0"),
        (lambda: bathtub().crude("rust"), "one of early, wear"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(bh.InputError, match=message):
        call()


def test_the_exponential_form_on_lifetimes_is_gompertz_and_says_so():
    bearings = bh.datasets.ball_bearings()
    form = bh.fit_mle(bearings, "exponential")
    assert "Gompertz" in form.warnings[-1]
    assert form.log_likelihood == close(lifetimes.fit(bearings, distribution="gompertz").log_likelihood, 1e-10)
    assert "constant hazard" in repr(lifetimes.fit(bearings, distribution="exponential"))
