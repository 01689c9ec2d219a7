import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, optimize, stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.report.plans import plot_plan
from tests.support import close, draws_of

COSTS = {"overhaul_cost": 2, "repair_cost": 1}


def test_the_power_law_overhaul(posterior, weibull_draws):
    beta, rate, t0, cumulative = weibull_draws
    result, ageing = risk.overhaul(posterior, **COSTS), np.maximum(beta, 1e-9)
    best = t0 * (2 * (ageing + 1) / (ageing * rate * t0)) ** (1 / (ageing + 1))
    assert result.draws["age"].to_numpy() == close(np.where(beta > 0, best, np.inf), 1e-5)
    assert result.probability_no_overhaul_pays == pytest.approx(1 - posterior.probability_of_ageing, abs=0.003)
    least = optimize.minimize_scalar(lambda age: np.mean(2 + cumulative(age)) / age, bounds=(1e4, 1e6))
    assert (result.age, result.cost) == close((least.x, least.fun), 1e-5)
    informed = np.where(beta > 0, 2 * (ageing + 1) / (ageing * best), 0).mean()
    assert result.cost_of_uncertainty == close(least.fun - informed, 0.01)
    row = result.curve.iloc[9]
    assert row["upper"] == close(np.quantile(2 + cumulative(row["age"]), 0.95) / row["age"], 1e-3)
    assert result.plot().get_xlabel() == "Age at overhaul (hours)"


def test_no_overhaul_pays_without_ageing_or_before_the_last_age(constant, posterior, weibull_draws):
    result = risk.overhaul(constant, **COSTS)
    assert (result.age, result.probability_no_overhaul_pays) == (math.inf, 1)
    assert result.cost == close(47 / 1063008, 0.005)
    beta, _, _, cumulative = weibull_draws
    limited = risk.overhaul(posterior, max_age=1e5, **COSTS)
    assert limited.probability_no_overhaul_pays == close(np.mean(beta * cumulative(1e5) < 2))


def simulate_policy(life, policy, period, interval, size=200_000):
    rng, now, counts = np.random.default_rng(1), np.zeros(size), np.zeros((2, size))
    while (now < period).any():
        fails = now + life.rvs(size, random_state=rng)
        planned = {"failure": np.inf, "age": now + interval, "block": (now // interval + 1) * interval}[policy]
        now = np.minimum(fails, planned)
        counts += np.array([fails < planned, fails >= planned]) * (now < period)
    return counts


@pytest.mark.parametrize("shape", [0.7, 2.5])
@pytest.mark.parametrize("period", [4.0, 3.3])
def test_replacement_against_simulation(shape, period):
    life = stats.weibull_min(shape)
    table = risk.replacement(life, period, 0.5, failure_cost=5, planned_cost=1).table
    mean = table.set_index(["policy", "quantity"])["mean"]
    for policy in ("failure", "age", "block"):
        failures, planned = simulate_policy(life, policy, period, 0.5)
        simulated = {"failures": failures, "items": 1 + failures + planned, "cost": 5 * failures + planned}
        for name, values in simulated.items():
            assert mean[policy, name] == pytest.approx(values.mean(), abs=4 * stats.sem(values))


def test_renewal_closed_forms(constant):
    assert risk.replacement(stats.gamma(2), 7, 1).table["mean"][0] == close(3.5 - (1 - math.exp(-14)) / 4, 1e-4)
    expected = np.exp(draws_of(constant)[1][::8]) * 1e5
    assert risk.replacement(constant, 1e5, 3e4).draws["failures"].to_numpy() == close(np.c_[(expected,) * 3], 1e-4)


@pytest.mark.parametrize("repair", [0.001, 0.5])
def test_point_availability_against_a_markov_chain(repair):
    """A gamma(2) life is two exponential stages."""
    rates = np.array([[-1, 1, 0], [0, -1, 1], [1 / repair, 0, -1 / repair]])
    down = [linalg.expm(rates * age)[0, 2] for age in (0.5, 3, 20)]
    table = risk.availability(stats.gamma(2), repair, [0.5, 3, 20]).table
    assert 1 - table["mean"].to_numpy() == close(down, 2e-4)
    assert table["mean_unavailability"].to_numpy() == close(down, 2e-4)
    assert risk.availability(stats.gamma(2), repair).table["mean"][0] == close(2 / (2 + repair))
    assert risk.availability(2, repair, 1).table["mean"][0] == close(
        linalg.expm(np.array([[-0.5, 0.5], [1 / repair, -1 / repair]]))[0, 0]
    )


def test_availability_from_observed_times_has_the_f_interval():
    row = risk.availability([90, 120, 60, 130], [2, 5, 8]).table.iloc[0]
    assert [1 / row["upper"] - 1, 1 / row["lower"] - 1] == close(0.05 * stats.f(8, 6).ppf([0.05, 0.95]), 0.04)


def test_availability_of_an_ageing_fit_solves_its_equation(posterior, weibull_draws):
    beta, rate, t0, _ = weibull_draws

    def slope(age, down):
        return rate[:5] * (age / t0) ** beta[:5] * (1 - down) - down / 200

    down = integrate.solve_ivp(slope, (1, 1e5), np.zeros(5), rtol=1e-9, atol=1e-12).y[:, -1]
    assert 1 - risk.availability(posterior, 200, 1e5).draws.to_numpy()[:5, 0] == close(down, 1e-4)
    with pytest.raises(bh.InputError, match="no steady state"):
        risk.availability(posterior, 200)


@pytest.mark.parametrize(("cold", "running"), [(False, [4, 3, 2, 1]), (True, [2, 2, 2, 1])])
def test_crews_against_the_generators_null_space(cold, running):
    rates = np.diag(0.3 * np.array(running), 1) + np.diag([1.0, 2, 2, 2], -1)
    states = linalg.null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    states /= states.sum()
    result = risk.crew_availability(2, 4, failure_rate=0.3, repair_rate=1, crews=2, cold_standby=cold)
    assert result.table["mean"].tolist() == close([states[:3].sum(), states[3:].sum(), *states])


def test_crews_carry_a_fits_uncertainty(constant):
    result = risk.crew_availability(1, 2, failure_rate=risk.Component(constant, 0), repair_rate=0.01, crews=2)
    top = stats.gamma(47, scale=1 / 1063008).ppf(0.95)
    assert result.table["upper"][1] == close((top / (top + 0.01)) ** 2, 0.02)


def test_standby_against_quadrature(posterior, weibull_draws):
    cumulative = weibull_draws[3]
    for age, mean in risk.standby_unavailability(posterior, 2190, [0, 1e5]).table[["age", "mean"]].to_numpy():
        area = integrate.quad(lambda t, a: -np.expm1(cumulative(a) - cumulative(t)).mean(), age, age + 2190, (age,))[0]
        assert mean == close(area / 2190)
    assert risk.standby_unavailability(stats.expon(), 2, 9).table["mean"][0] == close(1 + math.expm1(-2) / 2)


def test_refusals(posterior):
    with pytest.raises(bh.InputError, match="repair_cost must be above 0"):
        risk.overhaul(posterior, overhaul_cost=1, repair_cost=-1)
    with pytest.raises(bh.InputError, match="planned_cost must be at least 0"):
        risk.replacement(stats.expon(), 1, 1, failure_cost=1, planned_cost=-1)
    with pytest.raises(bh.InputError, match="k = 3"):
        risk.crew_availability(3, 2, failure_rate=1, repair_rate=1)


@pytest.mark.parametrize(("without", "is_drawn"), [(3.0, True), (40.0, False)])
def test_the_plot_of_a_plan_lists_only_the_lines_that_can_be_seen(without, is_drawn):
    table = pd.DataFrame({"policy": ["maintenance"], "interval": 2.0, "cost": 1.0, "cost_without": without})
    curve = pd.DataFrame({"policy": "maintenance", "interval": [1.0, 2, 3], "mean": 1.0, "lower": 0.5, "upper": 2.0})
    plan = SimpleNamespace(title="Plan", table=table, curve=curve, draws=[0], level=0.9, time_unit="years")
    ax = plot_plan(plan, None)
    assert ("No planned work" in ax.get_legend_handles_labels()[1]) == is_drawn
    assert ("cost is 40, above the plot" in ax.get_title("left")) != is_drawn
