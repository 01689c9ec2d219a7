import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_hazard as bh
from bayes_hazard.analysis.screens import mixture
from bayes_hazard.analysis.screens.background import Background, screened_model
from bayes_hazard.analysis.screens.findings import flag
from bayes_hazard.analysis.screens.slopes import Quadratic, Slopes, Spans, _Groups
from bayes_hazard.cli import main
from validation.calibration.screens import Kind, make_log

pytestmark = pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")
PERIOD = {"observed_from": "2010-01-01", "observed_to": "2019-12-31", "time_unit": "years"}


def tables(slopes, drift=0.0, together=False, seed=1):
    """A log and its register. Each group has 12 components and about 150 failures in 10 years."""
    rng, days, start = np.random.default_rng(seed), np.arange(3652), np.datetime64("2010-01-01")
    logs, registers = [], []
    for name, slope in slopes.items():
        before = np.broadcast_to(rng.integers(1, 7000, 1 if together else 12), 12)
        rate = np.exp((slope * (before[:, None] + days) + drift * days) / 365.25)
        row, day = np.nonzero(rng.random(rate.shape) < 150 * rate / rate.sum())
        components = np.array([f"C{len(logs)}-{i}" for i in range(12)])
        logs.append(pd.DataFrame({"component": components[row], "date": (start + day).astype(str)}))
        registers.append(
            pd.DataFrame({"component": components, "installed": (start - before).astype(str), "system": name})
        )
    return pd.concat(logs), pd.concat(registers)


def screened(slopes, **options):
    data = bh.read(*tables({f"G{i}": slope for i, slope in enumerate(slopes)}, **options), **PERIOD)
    return bh.screen(data, by="system", seed=1, progress=False)


def holds(interval, slope):
    return interval["lower"] < np.exp(slope) < interval["upper"]


def test_a_few_ageing_groups_are_flagged_and_a_drift_of_the_calendar_is_not():
    result = screened([0.12, 0.12, -0.12] + [0] * 9, drift=0.08)
    table, common = result.table.set_index("group"), result.common
    assert sorted(result.flagged) == ["G0", "G1"] == sorted(table.index[:2])
    assert list(table.loc[["G0", "G2", "G3"], "finding"]) == ["ageing", "improving", "not shown"]
    assert table["probability_of_ageing"].is_monotonic_decreasing
    assert (common["finding"], common["cause"], common["calendar"]["shown"]) == ("not shown", None, True)
    assert holds(common["calendar"], 0.08)
    assert table.loc["G0", "estimate"] == pytest.approx(np.exp(0.12), abs=0.04)
    assert table.loc["G0", "older_rate"] > 2 * table.loc["G0", "younger_rate"]


def test_ageing_of_all_groups_is_common_and_its_cause_is_age():
    result = screened([0.08] * 8)
    assert (result.common["finding"], result.common["cause"], len(result.flagged)) == ("ageing", "age", 8)
    assert result.common["age"]["estimate"] == pytest.approx(np.exp(0.08), abs=0.015)
    assert result.conclusion[0].startswith("Ageing is common")


@pytest.mark.parametrize(("slope", "drift"), [(0.1, 0), (0, 0.1)])
def test_groups_that_were_each_installed_at_one_date_cannot_tell_age_from_date(slope, drift):
    result = screened([slope] * 8, drift=drift, together=True)
    assert (result.common["finding"], result.common["cause"]) == ("ageing", "age or date")
    assert "age or date could be the cause" in result.conclusion[0]
    assert set(result.table["cause"]) == {"age or date"}
    assert "age-and-date-confounded" in [each.code for each in result.warnings]
    assert result.table["own_past"].mean() == pytest.approx(np.exp(0.1), abs=0.03)
    for interval in (result.common["age"], result.table.iloc[0]):
        assert holds(interval, 0)
        assert holds(interval, 0.1)


def test_records_without_dates_in_cycles():
    parts = {
        name: bh.simulate([(0, 2e4)] * 5, "exponential", lambda0=1e-3, beta=beta, seed=seed).to_frame()
        for seed, (name, beta) in enumerate({"a": 1e-4, "b": 0, "c": 0, "d": 0}.items())
    }
    table = pd.concat(each.assign(kind=name, component=name + each["component"]) for name, each in parts.items())
    result = bh.screen(bh.read(table, time_unit="cycles"), by="KIND", seed=1)
    assert (result.flagged, result.period, result.common["calendar"]) == (["a"], 1000, None)
    assert result.table["cause"][0] == "age or date"
    beta = bh.fit_mle(bh.read(parts["a"]), "exponential").summary().loc["beta", "estimate"]
    assert np.log(result.table["estimate"][0]) == pytest.approx(1000 * beta, rel=0.05)


def test_a_short_lived_group_keeps_its_steep_slope_beside_long_lived_ones():
    step, group = np.tile(np.arange(10), 6), np.repeat(list("abcdef"), 10)
    width, slope = np.repeat([0.1, 0.3, 1, 3, 6, 10], 10), np.repeat([2, 0, 0, 0, 0, 0.02], 10)
    failures = np.random.default_rng(1).poisson(20 * np.exp(slope * step * width))
    counts = pd.DataFrame({"component": group, "start": step * width, "end": (step + 1) * width, "failures": failures})
    result = bh.screen(bh.read(counts, time_unit="years"), by="component", seed=1)
    assert sorted(result.flagged) == ["a", "f"]
    assert np.log(result.table.set_index("group").loc["a", "estimate"]) == pytest.approx(2, abs=0.4)


def test_items_that_fail_once():
    rng = np.random.default_rng(1)
    lives = pd.DataFrame({"time": np.r_[rng.weibull(3, 60), rng.weibull(1, 120)], "kind": np.repeat(list("abc"), 60)})
    assert bh.screen(bh.lifetimes.read(lives.assign(event=1)), by="kind", seed=1).flagged == ["a"]


@pytest.mark.parametrize("layout", ["counts", "demands"])
def test_counts_and_demands(layout):
    log = make_log(Kind(1.0, layout=layout), 30, 1)
    result = bh.screen(log.data, by="system", seed=1)
    assert result.common["cause"] == "age"
    assert 1.04 < result.common["age"]["estimate"] < 1.13
    assert result.table["failures"].sum() == log.data.n_failures


def test_an_offset_explains_why_longer_old_components_fail_more():
    log, register = tables({"a": 0.0, "b": 0.0, "c": 0.0})
    rng, is_old = np.random.default_rng(1), register["installed"] < "2000"
    register["length"] = np.where(is_old, 5, 1)
    log = log[log["component"].isin(register["component"][is_old]) | (rng.random(len(log)) < 0.2)]
    data = bh.read(log, register, **PERIOD)
    plain, offset = (bh.screen(data, by="system", offset=each, seed=1).common["age"] for each in (None, "length"))
    assert plain["lower"] > 1.03
    assert offset["estimate"] == pytest.approx(1, abs=0.025)


def test_a_groups_likelihood_is_the_negative_binomial_one_by_hand():
    data = bh.read(*tables({"a": 0.05, "b": 0.0}), **PERIOD)
    group, shape = data._grouping("system")[1], 4.0
    groups = _Groups(
        Background(screened_model(data, "system", None), data, group, shape**-0.5, None, 0, 0, np.zeros(2))
    )
    own = data.select("a", "system")

    def minus_log_likelihood(point):
        level, of_age, of_date = point
        slope, factor = of_age + of_date, level + of_date * (own.installed - own.installed.mean())
        means = np.exp(factor) * (np.exp(slope * own.window_end) - np.exp(slope * own.window_start)) / slope
        of_ages = factor[own.failure_component].sum() + slope * own.failure_age.sum()
        return (shape + own.window_failures) @ np.log(shape + means) - of_ages

    peak = optimize.minimize(minus_log_likelihood, [0, 0.04, 0.01], method="Nelder-Mead", tol=1e-9)
    at_none = optimize.minimize_scalar(lambda level: minus_log_likelihood([level, 1e-8, 0])).fun
    gradient, information = (each[0] for each in groups.quadratics(groups.peaks()))
    assert np.linalg.solve(information, gradient) == pytest.approx(peak.x[1:], abs=0.002)
    assert gradient @ np.linalg.solve(information, gradient) / 2 == pytest.approx(at_none - peak.fun, rel=0.05)


def test_the_mixture_agrees_with_plain_sampling_from_its_prior():
    estimates, information = np.array([[0.1, 0.02], [0.0, 0.05], [0.02, 0.0]]), np.array([[900.0, 300], [300, 500]])
    spans = Spans(np.full(3, 20.0), np.ones(3), np.ones(3))
    slopes = Slopes(Quadratic(estimates @ information, np.tile(information, (3, 1, 1))), spans, np.full(3, 50))
    rng, size, parts = np.random.default_rng(1), 100_000, mixture._Mixture(slopes, 10.0, 1e-4)
    passed = parts.shares(rng.normal(size=(size, 7))).cumsum(axis=1)
    part = np.array([(passed < rng.random((size, 1))).sum(axis=1) for _ in estimates]).T
    means = parts._means[part]
    age = rng.normal(means, np.where(means == 0, parts.slight / 3, 0.25 * np.abs(means)))
    trend = rng.normal(0, 0.01, size) + rng.normal(0, 0.15, size) * (rng.random(size) < 0.5)
    date = trend[:, None] + rng.normal(0, np.array([0, 0.03, 0.1])[part % 3])
    errors = np.stack([age, date], axis=-1) - estimates
    weights = special.softmax(stats.multivariate_normal(cov=np.linalg.inv(information)).logpdf(errors).sum(axis=1))
    draws = mixture.draw_slopes(slopes, 10.0, 1e-4, 1)
    assert (draws.age > draws.slight).mean(axis=0) == pytest.approx(weights @ (age > parts.slight), abs=0.04)
    assert draws.age.mean(axis=0) == pytest.approx(weights @ age, abs=0.004)
    assert draws.trend.mean() == pytest.approx(weights @ trend, abs=0.003)


def test_the_list_is_the_longest_within_the_false_share():
    probabilities, everyone = np.array([0.7, 0.99, 0.8, 0.95, 0.45]), np.ones(5, dtype=bool)
    assert list(flag(probabilities, everyone, 0.1)) == [False, True, True, True, False]
    assert list(flag(probabilities, everyone, 0.02)) == [False, True, False, False, False]
    assert list(flag(probabilities, everyone, 0.4)) == [True, True, True, True, False]
    assert list(flag(probabilities, probabilities < 0.99, 0.1)) == [False, False, False, True, False]


def test_bad_input_is_refused_by_name():
    data = bh.read(*tables({"a": 0, "b": 0}), **PERIOD)
    unlabelled = replace(data, labels={"system": np.where(data.label("system") == "a", "a", "")})
    ageless = bh.read(pd.DataFrame({"failures": [1, 5, 2], "exposure": [10, 20, 30], "system": list("aab")}))
    for records, options, message in [
        ("log.csv", {}, "must come from read"),
        (data, {"by": "plant"}, "no label 'plant'"),
        (data, {"by": ["system"]}, "one label"),
        (data, {"false_share": 10}, "between 0 and 1"),
        (data.select("a", "system"), {}, "single value"),
        (unlabelled, {}, "missing for 12 components"),
        (ageless, {"by": "component"}, "no ages"),
    ]:
        with pytest.raises(bh.InputError, match=message):
            bh.screen(records, **{"by": "system", **options})


def test_the_command_writes_the_same_groups_everywhere(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    log, register = tables({"=<b>pumps": 0.15, "fans": 0, "valves": 0, "idle": 0})
    log[~log["component"].str.startswith("C3")].to_csv("log.csv", index=False)
    register.to_csv("register.csv", index=False)
    command = ["screen", "log.csv", "--register", "register.csv", "--by", "system", "--seed", "1"]
    assert main([*command, "--json", "--output", "groups.csv", "--report", "page.html"]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    groups = {each["group"]: each for each in document["groups"]}
    assert [name for name in groups if groups[name]["flagged"]] == ["=<b>pumps"] == list(groups)[:1]
    assert (groups["idle"]["finding"], groups["idle"]["cause"]) == ("too few failures", None)
    # The records are in hours, and the factor is still for a year.
    assert groups["=<b>pumps"]["estimate"] == pytest.approx(np.exp(0.15), abs=0.05)
    table = pd.read_csv("groups.csv")
    assert table["group"][0] == "'=<b>pumps"
    assert list(table["probability_of_ageing"]) == [each["probability_of_ageing"] for each in groups.values()]
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "&lt;b&gt;pumps" in page
    assert "<b>pumps" not in page
    assert main(command) == 0
    assert capsys.readouterr().out.startswith(document["conclusion"][0])
    assert main([*command, "--output", "log.csv"]) == main([*command, "--output", "x", "--report", "x"]) == 2
