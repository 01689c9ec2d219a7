"""`answer`, on fleets with a known truth. `make calibrate` has the rates at which it is right."""

import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.bayes import term_priors
from bayes_hazard.cli import main
from bayes_hazard.model.result import estimates_of
from bayes_hazard.model.terms.calendar import TREND_SCALE
from bayes_hazard.report.observed import observed_rates
from tests.support import VALVES_FILE, close, fleet, pipes, single
from validation.calibration import answers as calibration
from validation.calibration.fleets import KINDS, make_fleet

AGES = [2, 12, 24]


@cache
def answered(kind, backtest=False):
    made = make_fleet(KINDS[kind], 600, seed=4)
    return made, bh.answer(made.data, AGES, 0.99, seed=1, backtest=backtest)


def text(answer):
    return " ".join(answer.conclusion)


@pytest.mark.parametrize(
    ("kind", "finding", "shown"),
    [
        ("constant rate", "not shown", set()),
        ("ageing by 6% a year", "ageing", set()),
        ("more is reported each year", "not shown", {"calendar"}),
        ("ageing, while upkeep improves", "ageing", {"calendar"}),
        ("bathtub", "ageing", set()),
        ("flat, then wear-out", "ageing", set()),
        ("unlike components", "not shown", {"component_spread"}),
        ("repeat repairs", "not shown", {"repeats"}),
        ("bad years", "not shown", {"scatter"}),
    ],
)
def test_it_finds_the_truth_and_names_only_its_cause(kind, finding, shown):
    made, answer = answered(kind)
    document = answer.to_dict()
    assert answer.finding == document["finding"] == finding
    assert {name for name in ("calendar", "component_spread", "scatter", "repeats") if document[name]["shown"]} == shown
    assert ((answer.hazard["lower"] < made.rate(AGES)) & (made.rate(AGES) < answer.hazard["upper"])).all()
    assert len(text(answer).split()) <= 150


def test_it_says_from_what_age_the_rate_rises_and_by_what_factor():
    made, answer = answered("flat, then wear-out")
    change = answer.to_dict()["change"]
    assert 10 < change["from_age"] < 18
    assert change["lower"] < made.rate(change["to_age"]) / made.rate(change["from_age"]) < change["upper"]
    assert f"rises from age {change['from_age']:.0f}" in text(answer)


def test_it_gives_both_comparisons_and_says_that_they_disagree():
    document = answered("ageing, while upkeep improves")[1].to_dict()
    for found, truth in zip((*document["comparisons"].values(),), np.exp([0.06, -0.06]), strict=False):
        assert found["lower"] < truth < found["upper"]
    assert document["calendar"]["lower"] < np.exp(-0.12) < document["calendar"]["upper"]
    assert re.search("They disagree.*older vintages are worse", " ".join(document["conclusion"]))
    assert document["as_of"] == "2019-12-31"


def test_a_falling_rate_is_improving():
    answer = bh.answer(bh.simulate([(0, 10)] * 30, "exponential", lambda0=2, beta=-0.2, seed=1), seed=1)
    assert answer.finding == "improving"
    assert "falls from age 0 to 10" in text(answer)


def test_one_batch_with_a_rising_rate_is_ageing_with_a_caution():
    data = bh.simulate([(0, 10)] * 30, "exponential", lambda0=0.5, beta=0.2, seed=1, time_unit="years")
    answer = bh.answer(replace(data, installed=np.linspace(0, 0.5, 30)), seed=1, backtest=False)
    assert (answer.finding, answer.cause, answer.to_dict()["calendar"]["shown"]) == ("ageing", "age or date", False)
    assert "the cause may be age or date" in answer.conclusion[0]


def test_the_forecast_is_the_true_number_for_next_year():
    made, answer = answered("ageing, while upkeep improves")
    expected = made.rate(made.data.window_end + 0.5).sum() * np.exp(-0.06)
    forecast = answer.to_dict()["forecast"]
    assert forecast["period"] == 1
    assert (
        forecast["lower"] <= stats.poisson.ppf(0.02, expected) < stats.poisson.ppf(0.98, expected) <= forecast["upper"]
    )
    assert forecast["estimate"] == close(expected, 0.25)


def test_a_backtest_is_the_forecast_from_the_earlier_records():
    made, answer = answered("ageing by 6% a year", backtest=True)
    data, last = made.data, answer.backtest.iloc[-1]
    dates = data.installed[data.failure_component] + data.failure_age
    assert (last["start"], last["end"], last["failures"]) == ("2019-01-01", "2019-12-31", (dates > 48.999).sum())
    assert last["estimate"] == close(made.rate(np.maximum(data.window_end - 0.5, 0)).sum(), 0.15)
    assert answer.to_dict()["backtest"]["holds"]
    assert "backtest" not in text(answer)


def test_a_failed_backtest_is_said_first_and_the_failures_held_out_do_not_reach_it():
    made, sound = answered("ageing by 6% a year", backtest=True)
    data = made.data
    kept = data.installed[data.failure_component] + data.failure_age < 49
    answer = bh.answer(data._with_failures(data.failure_window[kept], data.failure_age[kept]), AGES, 0.99, seed=1)
    assert answer.conclusion[0].startswith("This model fails its own backtest")
    assert answer.backtest["estimate"].to_numpy() == close(sound.backtest["estimate"].to_numpy(), 0.05)


def test_a_log_that_stops_early_is_doubted_in_the_first_line():
    days = np.sort(np.random.default_rng(1).integers(0, 3000, 300))
    log = pd.DataFrame({"component": np.tile(list("abc"), 100), "date": np.datetime64("2005-01-01") + days})
    for last, is_doubted in (("2013-03-20", False), ("2015-12-31", True)):
        with pytest.warns(bh.DataWarning):
            data = bh.read(log, observed_from="2005-01-01", observed_to=last)
        assert ("may be incomplete" in bh.answer(data, seed=1, backtest=False).conclusion[0]) == is_doubted


def test_a_machine_whose_log_dries_up_is_no_improvement_but_a_real_fall_is():
    rng = np.random.default_rng(2)

    def answered(days_of):
        days = {name: days_of(name) for name in "abc"}
        log = pd.concat(
            pd.DataFrame({"component": name, "date": np.datetime64("2005-01-01") + own.astype(int)})
            for name, own in days.items()
        )
        with pytest.warns(bh.DataWarning):
            data = bh.read(log, observed_from="2005-01-01", observed_to="2013-03-20")
        return bh.answer(data, seed=1, backtest=False)

    dried_up = answered(lambda name: rng.uniform(0, {"a": 1200, "b": 2000, "c": 3000}[name], 200))
    assert dried_up.finding == "not shown"
    assert "The rate seems to fall, but the silent stretch" in dried_up.conclusion[0]
    assert answered(lambda _: 3000 * rng.power(0.6, 200)).finding == "improving"


def test_the_valves_quoted_rise_is_clear_and_their_forecast_says_whose_it_is(valves):
    answer = bh.answer(valves, seed=1, backtest=False)
    assert answer.to_dict()["change"]["lower"] >= 1
    assert "from the 12 components in service" in text(answer)


def test_following_the_advice_on_measurements_gives_the_true_effects(tmp_path, capsys):
    rng, size = np.random.default_rng(1), 200
    labels = {"pipe kind": rng.choice(["iron", "steel"], size), "load": rng.lognormal(0, 1, size).round(3)}
    labels |= {"heat": rng.uniform(20, 40, size).round(2), "serial": rng.permutation(size) + 1000}
    rate = 0.3 * labels["load"] * np.exp(0.1 * (labels["heat"] - 30)) / np.where(labels["pipe kind"] == "steel", 3, 1)
    data = bh.simulate([(0, 10)] * size, "constant", lambda0=rate, seed=1)
    data = replace(data, labels={name: values.astype(str).astype(object) for name, values in labels.items()})
    data.to_frame().to_csv(path := tmp_path / "pipes.csv", index=False)
    command = ["answer", str(path), "--seed", "1", "--json"]
    assert main(command) == 0
    first = json.loads(capsys.readouterr().out)
    assert (set(first["labels"]["labels"]), first["group"]) == ({"load", "heat"}, "pipe kind")
    flags = shlex.split(first["conclusion"][-1].partition("run again with ")[2])
    assert main([*command, *flags, "--at", "pipe kind=steel", "--at", "load=2", "--at", "heat=30"]) == 0
    second = json.loads(capsys.readouterr().out)
    assert second["hazard"][2]["estimate"] == close(0.2, 0.15)
    assert (second["labels"], second["component_spread"]["shown"]) == (None, False)


def test_its_fit_gives_the_same_band_to_an_export(tmp_path):
    answer = answered("unlike components")[1]
    answer.fit.save(tmp_path / "signed.nc")
    exported = bh.risk.export(bh.load(tmp_path / "signed.nc"), AGES, 0.99).table
    assert exported[answer.hazard.columns].to_numpy() == close(answer.hazard.to_numpy(), 0.01)


def test_its_flags_give_the_other_commands_the_same_model(capsys):
    shared = [str(VALVES_FILE), "--seed", "1", "--json", "--ages", "1e5"]
    assert main(["answer", *shared, "--no-backtest"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert main(["fit", *shared, *shlex.split(answer["model"]["flags"])]) == 0
    (found,) = json.loads(capsys.readouterr().out)["hazard"]
    assert {name: found[name] for name in answer["hazard"][0]} == close(answer["hazard"][0], 0.05)


COUNTS = pd.DataFrame({"start": range(8), "end": range(1, 9), "failures": [2, 5, 3, 9, 12, 11, 25, 31]})
LIVES = pd.DataFrame({"time": np.random.default_rng(1).weibull(3, 60), "status": 1})


@pytest.mark.parametrize(
    ("data", "options", "finding"),
    [
        (single([]), {}, "too few failures"),
        (single([8, 9]), {}, "too few failures"),
        (fleet({name: ([(0, 10)], [], False) for name in "abc"}), {}, "too few failures"),
        (single(list(10 * np.linspace(0.02, 0.99, 40) ** 0.3)), {}, "ageing"),
        (bh.read(COUNTS), {}, "ageing"),
        (bh.read(pd.DataFrame({"plant": list("abc"), "failures": [3, 9, 4], "exposure": 5})), {}, "not shown"),
        (bh.read(pd.DataFrame({"start": [0], "end": [5], "failures": [30]})), {}, "not shown"),
        (bh.lifetimes.read(LIVES), {}, "ageing"),
        (pipes(), {"group": "plant", "covariates": "material", "offset": "length"}, "ageing"),
        (pipes(), {"group": ["plant", "component"]}, "ageing"),
    ],
)
def test_every_kind_of_record_gets_an_answer(data, options, finding):
    answer = bh.answer(data, seed=1, **options)
    document = json.loads(json.dumps(answer.to_dict(), allow_nan=False))
    assert document["finding"] == finding
    assert (document["as_of"], document["calendar"], document["forecast"]) == (None, None, None)
    assert "No forecast." in repr(answer)


def test_the_observed_rates_are_failures_over_exposure_at_the_same_covariates():
    data = fleet({"a": ([(0, 9)], [1, 4, 5, 8], False), "b": ([(3, 6)], [4.5], False)})
    table = observed_rates(estimates_of(bh.fit_mle(data, "constant")), 0.9, None, None)
    assert table[["exposure", "estimate"]].to_numpy() == close(np.array([[3, 1 / 3], [6, 0.5], [3, 1 / 3]]))
    assert table["upper"][0] == close(stats.chi2.ppf(0.95, 4) / 6)
    fit, at = (
        bh.fit_mle(pipes(), "constant", covariates="material", offset="length"),
        {"material": "steel", "length": 2},
    )
    table = observed_rates(estimates_of(fit), 0.9, None, at)
    assert table["failures"].sum() / (table["failures"] / table["estimate"]).sum() == close(
        fit.hazard(1, at=at)["estimate"][0]
    )
    assert "Observed" in " ".join(fit.plot(at=at, observed=True).get_legend_handles_labels()[1])


def test_the_command_needs_no_compiler_and_the_valves_rate_is_rising():
    script = f"""
import sys
from bayes_hazard.cli import main
assert main(["answer", {str(VALVES_FILE)!r}, "--seed", "1"]) == 0
assert not {{"pymc", "pytensor", "numba", "arviz", "matplotlib"}} & set(sys.modules)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.startswith("The failure rate is rising")


def test_the_number_of_draws_can_be_raised_and_tuning_is_only_for_nuts(capsys):
    answer = bh.answer(bh.read(COUNTS), seed=1, backtest=False, draws=1500)
    assert dict(answer.fit.idata.posterior.sizes)["draw"] == 1500
    assert main(["answer", str(VALVES_FILE), "--target-accept", "0.9999"]) == 2
    assert "takes no target_accept" in capsys.readouterr().err


@pytest.mark.pymc
@pytest.mark.slow
def test_the_advice_of_a_nuts_warning_can_be_followed():
    options = {"seed": 1, "method": "nuts", "progress": False, "backtest": False}
    rough = bh.answer(bh.read(COUNTS), draws=50, tune=200, target_accept=0.8, **options)
    assert any("raise draws" in each for each in rough.warnings)
    assert "not reliable" in rough.conclusion[0]
    assert "not reliable" not in bh.answer(bh.read(COUNTS), draws=1500, **options).conclusion[0]


@pytest.mark.pymc
@pytest.mark.slow
def test_nuts_confirms_it():
    nuts, laplace = (bh.answer(bh.read(COUNTS), seed=1, method=each, progress=False) for each in ("nuts", "laplace"))
    assert (nuts.fit.method, nuts.finding) == ("nuts", "ageing")
    assert nuts.hazard.to_numpy() == close(laplace.hazard.to_numpy(), 0.1)


@pytest.mark.parametrize("scatter", [False, True])
def test_the_trend_is_shrunk_less_where_periods_differ_also_in_a_saved_fit(scatter, tmp_path):
    data = make_fleet(KINDS["ageing with all of these"], 140, seed=4).data
    terms = {"calendar": "trend", "scatter": scatter, "priors": "shrinking"}
    fit = bh.fit_bayes(data, "exponential", method="laplace", draws=100, seed=1, **terms)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, bh.load(tmp_path / "fit.nc")):
        draws = estimates_of(each).joint_draws
        sd = np.hypot(draws.population[TREND_SCALE], 2 * draws.population.get("scatter_sd", 0))
        sd = (sd**-2 + 1.5**-2) ** -0.5
        assert draws.effects()[:, 0] == close(draws.coefficients[:, 0] * sd[:, 0])


def test_the_laplace_method_finds_both_ways_to_explain_a_trend():
    data = make_fleet(KINDS["ageing with all of these"], 140, [2, 9, 140, 23]).data
    assert not estimates_of(bh.answer(data, seed=23, backtest=False).fit).sampler_problems


def test_the_calibration_names_the_aims_that_are_missed(monkeypatch):
    def outcome(without, size, kind, number, stream):
        is_found = KINDS[kind].rises_steadily or (kind == "six plants" and number < 3)
        row = {"without": without, "size": size, "kind": kind, "ageing": is_found, "improving": False, "alarm": 0.0}
        return row | {2: number > 1, 12: number > 1, 24: number > (4 if kind == "bathtub" else 1), 42: True, "width": 1}

    monkeypatch.setattr(calibration, "_outcome", outcome)
    assert calibration.misses(calibration.summary(calibration.study({140: 20}, 1))) == [
        "bathtub, 140 failures: the band misses at age 24 in 25%",
        "six plants, 140 failures: the finding is false in 15%",
    ]


def test_a_quadratic_that_favours_ever_larger_scales_does_not_derail_the_fit(monkeypatch):
    monkeypatch.setattr("bayes_hazard.model.terms.calendar._SHRINKING_TREND", (0.5, 1.2))
    monkeypatch.setitem(term_priors.SHRINKING, "wiggle", (0.3, 0.35))
    fleet = make_fleet(KINDS["more is reported each year"], 15, [1, 2, 15, 19])
    answer = bh.answer(fleet.data, [12], 0.99, seed=19, backtest=False)
    assert answer.hazard["lower"][0] < fleet.rate(12) < answer.hazard["upper"][0]


def test_a_unit_that_starts_with_a_number_does_not_run_into_the_amount():
    data = bh.read(pd.DataFrame({"component": "a", "age": [3, 26], "event": [1, 0]}), time_unit="1000 hours")
    assert "26 × 1000 hours observed" in repr(data)


def test_a_forecast_from_the_fit_says_how_to_agree_with_the_answers():
    answer = answered("ageing, while upkeep improves")[1]
    held = bh.risk.forecast(answer.fit, answer.forecast.period, level=answer.level)
    date = re.search(r"holds the calendar term.*--at date=([\d.-]+)\)", " ".join(held.warnings))[1]
    carried = bh.risk.forecast(answer.fit, answer.forecast.period, level=answer.level, at={"date": date})
    pd.testing.assert_frame_equal(carried.table, answer.forecast.table)
    assert not any("holds the calendar" in each for each in (*carried.warnings, *answer.warnings))


def test_a_year_that_goes_far_beyond_the_records_is_flagged_and_a_missing_unit_is_asked_for():
    records = pd.DataFrame({"component": "a", "age": [50, 120, 200, 260, 330, 390, 400], "event": [1] * 6 + [0]})
    unstated = bh.answer(bh.read(records), seed=1, backtest=False)
    assert "--time-unit" in unstated.not_given["forecast"]
    counts = pd.DataFrame({"start": range(0, 800, 100), "end": range(100, 900, 100), "failures": 50})
    in_days = bh.answer(bh.read(counts, time_unit="days"), seed=1, backtest=False)
    assert any("runs to age 1165, far beyond the oldest observed, 800" in each for each in in_days.warnings)
    assert not any("far beyond" in each for each in answered("ageing, while upkeep improves")[1].warnings)


@pytest.mark.parametrize(
    ("rising", "falling", "ends_rising", "expected"),
    [
        (0.945, 0.05, 0, True),
        (0.02, 0.979, 0, True),
        (0.97, 0.03, 0, False),
        (0.99, 0.975, 0, False),
        (0.01, 0.99, 0.51, True),
        (0.01, 0.99, 0.4, False),
        (0.2, 0.8, 0.51, False),
    ],
)
def test_a_finding_that_another_seed_could_change_is_a_close_call(rising, falling, ends_rising, expected):
    findings = replace(answered("ageing, while upkeep improves")[1]._findings)
    slopes = np.where(np.arange(100)[:, None] < 100 * ends_rising, 1, -np.ones(3))
    curve = SimpleNamespace(probability=rising, probability_of_improving=falling, slopes=slopes)
    vars(findings)["_curves"] = SimpleNamespace(of_either_cause=curve)
    assert findings.is_close_call == expected


def yearly_demands(rng):
    """Six diesels that do not age, but share good and bad years."""
    rows = [
        (f"D{diesel}", f"{2000 + diesel % 2}-01-01", f"{year}-01-01", f"{year}-12-31", 200, rng.binomial(200, chance))
        for year, chance in zip(range(2008, 2020), 0.018 * np.exp(rng.normal(0, 0.6, 12)), strict=True)
        for diesel in range(6)
    ]
    return bh.read(pd.DataFrame(rows, columns=["component", "installed", "start", "end", "demands", "failures"]))


def monthly_counts(rng, growth=0.0):
    months = np.arange(120)
    failures = rng.poisson(20 * np.exp(growth * months + rng.normal(0, 0.7, 120)))
    return bh.read(pd.DataFrame({"start": months, "end": months + 1, "failures": failures}), time_unit="months")


@pytest.mark.parametrize("make", [yearly_demands, monthly_counts])
def test_counts_that_scatter_are_seldom_taken_for_a_trend(make):
    """Without scatter in the model, over half of these fleets get a finding. By chance, one in ten should."""
    answers = [bh.answer(make(np.random.default_rng(seed)), seed=1, backtest=False) for seed in range(6)]
    assert sum(each.finding != "not shown" for each in answers) <= 1


def test_ageing_is_found_in_many_counts_that_scatter():
    data = monthly_counts(np.random.default_rng(0), 0.015)
    answer = bh.answer(data, [60], seed=1, backtest=False)
    assert answer.finding == "ageing"
    assert answer.data is data
    assert answer.hazard["lower"][0] < 20 * np.exp(0.015 * 60) < answer.hazard["upper"][0]
    assert answer.to_dict()["scatter"]["lower"] < 0.7 < answer.to_dict()["scatter"]["upper"]


def test_many_counts_keep_a_covariate_that_changes_among_them():
    months = np.arange(100)
    table = pd.DataFrame({"start": months, "end": months + 1, "failures": np.where(months < 50, 30, 60)})
    data = bh.read(table.assign(duty=np.where(months < 50, "light", "heavy"), remark=[f"r{each}" for each in months]))
    answer = bh.answer(data, [50], seed=1, covariates="duty", at={"duty": "heavy"}, backtest=False)
    assert answer.hazard["estimate"][0] == close(60, 0.05)


def test_counts_whose_intervals_do_not_line_up_have_scatter_too():
    rng = np.random.default_rng(0)
    edges = np.cumsum(rng.uniform(1, 2, (20, 6)), axis=1)
    counts = {"start": edges[:, :-1].ravel(), "end": edges[:, 1:].ravel(), "failures": rng.geometric(0.1, 100)}
    data = bh.read(pd.DataFrame(counts).assign(component=np.arange(20).repeat(5)))
    assert bh.answer(data, seed=1, backtest=False).to_dict()["scatter"]["shown"]
