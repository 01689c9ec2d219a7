import json
import math
import os
import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_hazard as bh
from bayes_hazard import risk
from bayes_hazard.cli import main
from bayes_hazard.errors import Caution
from bayes_hazard.risk.result import band
from tests.risk.trees import EXAMPLES, document, events, gate, group, tag
from tests.support import ROOT, close

YEAR = 8766
RENEWAL = [ROOT.parent / f"shared/cases/answers/renewal_{name}.csv" for name in ("log", "register")]
PAIR = risk.parallel("a", "b")
UPDATE = pd.DataFrame(
    [
        ("a", "rate", 2e-4, "gamma", 4, 2e4, np.nan),
        ("start", "probability", 0.02, "beta", 2, 98, np.nan),
        ("b", "probability", 0.01, "lognormal", np.nan, np.nan, 2.0),
    ],
    columns=["name", "measure", "mean", "distribution", "alpha", "beta", "error_factor"],
)


def wearing(scale, age, shape=2, **times):
    return risk.Component(stats.weibull_min(shape, scale=scale), age, **(times or {"mission_time": 1}))


def in_a_year(scale, age):
    return -math.expm1((age**2 - (age + 1) ** 2) / scale**2)


@pytest.fixture
def folder(tmp_path, monkeypatch, posterior):
    """The example, with a Weibull posterior as the valves' answer."""
    for path in EXAMPLES.glob("feedwater*"):
        shutil.copy(path, tmp_path)
    posterior.save(tmp_path / "valves.nc")
    UPDATE.to_csv(tmp_path / "update.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(folder, capsys):
    def run(*arguments, links="feedwater_links.csv"):
        assert main(["risk", "feedwater.xml", *arguments, "--links", links, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(("shape", "scale", "age"), [(2, 10, 5), (0.5, 100, 0), (1, 0.3, 0), (1, 0.001, 0)])
def test_a_standby_component_has_its_mean_unavailability(shape, scale, age):
    def failed(time):
        return -math.expm1((age / scale) ** shape - (time / scale) ** shape)

    result = risk.series("a").reliability({"a": wearing(scale, age, shape, test_interval=1)})
    assert result.table["mean"][1] == close(integrate.quad(failed, age, age + 1, points=[age + 0.01])[0], 1e-4)
    assert "understates trains that are tested together" in result.notes[-1]


def test_known_lifetimes_give_the_plain_product_in_each_year():
    links = {"a": wearing(50, 10), "b": wearing(80, 0, mission_time=1, replaced_in=8)}
    result = PAIR.risk(links, [0, 5, 8, 10], time_unit="years", limit=1e-5)
    expected = [in_a_year(50, 10 + year) * in_a_year(80, age) for year, age in ((0, 0), (5, 5), (8, 0), (10, 2))]
    assert result.table["mean"].tolist() == close(expected)
    assert [result.probability, *result.table["no_ageing"]] == close([expected[0]] * 5)
    assert result.table["probability_above_limit"].tolist() == [0, 1, 0, 1]
    assert result.limit == {"value": 1e-5, "probability": 1, "year": {"estimate": 5, "lower": 5, "upper": 5}}
    assert result.options["factor"].tolist() == close(
        [1, 1, in_a_year(80, 8) / in_a_year(80, 0), in_a_year(80, 10) / in_a_year(80, 2)]
    )


def test_events_and_years_share_an_answers_draws(posterior, weibull_draws):
    links = {name: risk.Component(posterior, age, mission_time=24) for name, age in (("a", 2e4), ("b", 5e4))}
    result, cumulative = PAIR.risk(links, [0, 5], draws=8000), weibull_draws[-1]
    chance = {age: -np.expm1(cumulative(age) - cumulative(age + 24)) for age in (2e4, 5e4, 63830, 93830)}
    expected = np.c_[chance[2e4] * chance[5e4], chance[63830] * chance[93830]]
    assert result.draws.sort_values(0.0).to_numpy() == close(expected[expected[:, 0].argsort()])
    assert result.table["upper"].tolist() == close(np.quantile(expected, 0.95, axis=0), 1e-3)


def test_a_common_cause_group_follows_its_members(write):
    system = risk.read_open_psa(write(document(gate("top", tag("and", "a", "b")), group("MGL", "ab", 0.5, [0.1], 2))))

    def both_fail(one, other):
        common = 0.1 * (one + other) / 2
        return common + (1 - common) * 0.81 * one * other

    result = system.risk({"a": wearing(50, 10), "b": wearing(50, 20)}, [0, 9], time_unit="years")
    assert result.table["mean"].tolist() == close(
        [both_fail(in_a_year(50, y), in_a_year(50, y + 10)) for y in (10, 19)]
    )
    assert system.risk({"g": wearing(50, 10)}, 0).probability == close(both_fail(*[in_a_year(50, 10)] * 2))
    partly = system.risk({"a": wearing(50, 10)}, 0)
    assert partly.probability == close(both_fail(in_a_year(50, 10), 0.5))
    assert [each.code for each in partly.warnings] == ["group-partly-linked"]


def test_the_shares_of_the_rise():
    links = {"a": wearing(100, 10), "b": wearing(200, 10), "c": wearing(100, 10, shape=1)}
    table = risk.series(*links).risk(links, [0, 20], time_unit="years").ageing_importance
    (a, old_a), (b, old_b) = ([in_a_year(scale, age) for age in (10, 30)] for scale in (100, 200))
    rises = np.array([(old_a - a) * (1 - (b + old_b) / 2), (old_b - b) * (1 - (a + old_a) / 2), 0]) * math.exp(-0.01)
    assert table["answer"].tolist() == ["a", "b", "c"]
    assert table["rise"].tolist() == pytest.approx(rises, abs=1e-12)
    assert table["share"].tolist() == pytest.approx(rises / rises.sum(), abs=1e-9)
    working = (1 - old_b) * math.exp(-0.01)
    assert table["share_of_risk"][0] == close(1 - (1 - working) / (1 - working * (1 - old_a)))


def test_the_shares_of_the_uncertainty(write):
    """The log of a product of lognormals has the sum of their variances."""
    sigmas = np.array([0.3, 0.6, 0.4])
    factors = np.exp(1.6448536 * sigmas)
    own = events(a=0.1, b=0.1, c=tag("lognormal-deviate", 0.01, factors[2], 0.95))
    system = risk.read_open_psa(write(document(gate("top", tag("and", *"abc")), own)))
    update = SimpleNamespace(table=UPDATE.iloc[[2, 2]].assign(name=["a", "b"], error_factor=factors[:2]))
    result = system.risk({"a": update, "b": update}, 0, draws=20_000)
    shares = [*result.ageing_importance.set_index("answer")["share_of_uncertainty"][["a", "b"]], result.own_uncertainty]
    assert shares == pytest.approx(sigmas**2 / (sigmas**2).sum(), abs=0.02)


@pytest.mark.parametrize("answer", ["update.csv", SimpleNamespace(table=UPDATE)])
def test_links_to_an_update(answer, folder):
    def draws(system, **columns):
        return system.risk(pd.DataFrame({"answer": [answer] * len(system.names), **columns}), [0, 30]).draws

    running = draws(risk.series("a"), event=["a"], mission_time=24)
    assert running[0.0].equals(running[30.0])
    assert stats.kstest(-np.log1p(-running[0.0]) / 24, stats.gamma(4, scale=1 / 2e4).cdf).pvalue > 0.001
    shared = draws(PAIR, event=["a", "b"], source="start")[0.0]
    assert stats.kstest(np.sqrt(shared), stats.beta(2, 98).cdf).pvalue > 0.001


def test_the_command_gives_the_years_the_options_and_the_report(run, folder):
    options = "--years 0,5,10 --limit 2e-4 --renew valves=5 --test-interval discharge-valves=365 --report r.html"
    result = run(*options.split(), "--plot", "r.svg")
    years, weighed = pd.DataFrame(result["years"]), pd.DataFrame(result["options"]).set_index(["option", "year"])
    assert years["estimate"].is_monotonic_increasing
    assert result["probability"] == close(years["mean"][0], 0.05)
    assert [(each["answer"], each["share"]) for each in result["ageing_importance"]] == [("valves.nc", 1)]
    assert result["limit"]["probability"] == pytest.approx(years["probability_above_limit"].max(), abs=0.01)
    renewed = weighed.loc["renew valves in year 5"]
    assert renewed["factor"][0] == 1
    assert renewed["mean"][10] < years["mean"][2]
    assert renewed["probability_of_gain"][10] > 0.95
    # The common cause of all three valves, which leads, is in proportion to the interval. The rest falls faster.
    assert 0.35 < weighed["factor"]["test discharge-valves at intervals of 365", 10] < 0.5
    page = (folder / "r.html").read_text("utf-8")
    assert (page.count("<img"), "The causes, up to year 10" in page) == (1, True)

    pd.read_csv("feedwater_links.csv").assign(replaced_in=5).to_csv("planned.csv", index=False)
    planned = run("--years", "0,5,10", links="planned.csv")
    assert [each["estimate"] for each in planned["years"]] == close(renewed["estimate"].tolist())


def test_a_sequences_frequency_follows_the_valves(run):
    top, sequence = run(), run("feedwater_sequences.xml", "--top", "core-damage")
    assert sequence["probability"] == close(top["probability"] * 0.1 * 0.05)
    assert sequence["years"][-1]["mean"] == close(top["years"][-1]["mean"] * 0.1 * 0.05, 0.08)


def test_links_as_spreadsheets_save_them(run, folder):
    shutil.copy("valves.nc", "copy.nc")
    rows = ["Event;Answer;Age;Test interval", "valve-c;copy.nc;45000;730,0", ";;;"]
    rows += [f"valve-{each};.\\valves.nc;60 000;730" for each in "ba"]
    (folder / "saved.csv").write_text("\r\n".join(rows), "utf-8-sig")
    assert run(links="saved.csv")["years"] == run()["years"]


HEADER = "event,answer,age,test_interval"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"{HEADER}\nvalve-A,valves.nc,1,730", "line 2: the model has no basic event 'valve-A'. The nearest name is"),
        (f"{HEADER}\nvalve-a,lost.nc,1,730", "line 2: there is no file lost.nc"),
        (f"{HEADER}\nvalve-a,valves.nc,,730", "line 2: the component's present age is missing"),
        (f"{HEADER}\nvalve-a,valves.nc,-1,730", "line 2: age must be at least 0"),
        (f"{HEADER}\nvalve-a,valves.nc,1,", "line 2: a failure rate needs a test_interval"),
        (f"{HEADER}\nvalve-a,valves.nc,1,monthly", "line 2: test_interval must be a number; got 'monthly'"),
        (f"{HEADER},mission_time\nvalve-a,valves.nc,1,730,24", "line 2: Give test_interval for a failure in standby"),
        (f"{HEADER}\nvalve-a,valves.nc,1,730\nvalve-a,valves.nc,2,730", "line 3: 'valve-a' is linked again"),
        (f"{HEADER}\nvalve-a,update.csv,1,730", "line 2: The update has no row named 'valve-a'"),
        (f"{HEADER},source\nvalve-a,update.csv,1,730,start", "line 2: test_interval applies to a failure rate"),
        (f"{HEADER}\nvalve-a,feedwater_links.csv,1,730", "is not a saved answer or the table of an update"),
        ("name,file\nvalve-a,valves.nc", "is not a table of links, which has the columns event and answer"),
    ],
)
def test_bad_links_are_refused(rows, message, folder):
    (folder / "bad.csv").write_text(rows)
    with pytest.raises(bh.InputError, match=re.escape(message)):
        risk.read_open_psa("feedwater.xml").risk("bad.csv")


def test_a_misspelt_column_is_reported(run):
    pd.read_csv("feedwater_links.csv").assign(replace_in=5).to_csv("misspelt.csv", index=False)
    assert "The links do not use 'replace_in'" in run(links="misspelt.csv")["warnings"][0]


def test_the_report_cannot_overwrite_an_answer(folder, capsys):
    assert main(["risk", "feedwater.xml", "--links", "feedwater_links.csv", "--report", "valves.nc"]) == 2
    assert "is an input file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give time_unit="),
        ({"years": [2030, 2040]}, "counted from now"),
        ({"years": [5, 0]}, "must be rising"),
        ({"renew": {"c": 1}}, "no linked event or answer"),
        ({"test_interval": {"a": 1}}, "has no test interval"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bh.InputError, match=message):
        PAIR.risk({"a": wearing(50, 1), "b": 0.9}, **options)


@pytest.mark.parametrize("extreme", [8, 20, 80, 240])
def test_a_mean_that_a_few_draws_decide_is_withheld(extreme):
    """Probabilities pile up at 1, so that no single draw stands out."""
    ordinary = np.random.default_rng(1).lognormal(math.log(2.6e-4), 1, (2000, 1))
    assert band(ordinary, 0.9, bounded=True)["mean"] == close(ordinary.mean())
    ordinary[:extreme] = 1
    assert np.isnan([band(each, 0.9, bounded=True)["mean"] for each in (ordinary, 1 - ordinary)]).all()


def test_far_beyond_the_records_a_plain_spline_gives_medians_but_no_mean(valves):
    fit = bh.fit_bayes(valves, "spline", method="laplace", priors="shrinking", frailty=True, seed=1)
    system = risk.read_open_psa(EXAMPLES / "feedwater.xml")
    links = {"discharge-valves": risk.Component(fit, 6e4, test_interval=730)}
    result = system.risk(links, [0, 5, 20], renew={"discharge-valves": 5})
    assert result.table["mean"].isna().tolist() == [False, False, True]
    assert {"heavy-tail", "ages-outside-records"} <= {each.code for each in result.warnings}
    assert result.options["estimate"][1] < result.table["estimate"][1]
    assert result.options["mean"][1] < result.table["mean"][1]
    old = {name: risk.Component(fit, 6e4 + 20 * YEAR, mission_time=24) for name in "ab"}
    assert math.isnan(PAIR.reliability(old).table["mean"][1])
    assert risk.mission(fit, 24, 6e4 + 20 * YEAR).table["failure_probability"].isna().all()


def test_far_beyond_the_records_an_answer_keeps_its_mean(valves):
    system, means = risk.read_open_psa(EXAMPLES / "feedwater.xml"), []
    for seed in (1, 2):
        links = {
            "discharge-valves": risk.Component(bh.answer(valves, seed=seed, backtest=False), 6e4, test_interval=730)
        }
        means.append(system.risk(links, [0, 5, 30]).table["mean"].to_numpy())
    assert means[0] == close(means[1], 0.2)


@pytest.mark.skipif(not RENEWAL[0].exists(), reason="The made-up records are not at hand")
def test_a_renewal_to_below_the_observed_ages_lowers_the_risk():
    """No component was seen before age 10, so a few of the spline's draws are enormous at age 0."""
    answer = bh.answer(bh.read(*RENEWAL, time_unit="years"), seed=1, backtest=False)
    links = dict.fromkeys("abc", risk.Component(answer, 35, test_interval=0.1))
    result = risk.parallel(*links).risk(links, [0, 5], renew=dict.fromkeys(links, 5))
    kept, renewed = result.table.iloc[1], result.options.iloc[1]
    assert renewed["estimate"] < kept["estimate"] / 10
    assert math.isnan(renewed["mean"]) or renewed["mean"] < kept["estimate"]


def test_batches_of_draws_change_nothing(posterior, monkeypatch):
    system, links = risk.k_out_of_n(2, *"abc"), {name: risk.Component(posterior, 5e4) for name in "abc"}
    whole = [method(links, YEAR).draws for method in (system.reliability, system.importance)]
    monkeypatch.setattr("bayes_hazard.risk.diagram._VALUES_AT_ONCE", 9000)
    assert system.reliability(links, YEAR).draws.to_numpy() == close(whole[0].to_numpy(), 1e-12)
    assert system.importance(links, YEAR).draws.to_numpy() == close(whole[1].to_numpy(), 1e-12)


def test_the_headline_says_if_an_answer_is_not_reliable(posterior):
    doubtful = replace(posterior, warnings=(Caution("laplace-unreliable", "Poor draws."),))
    for fit, is_said in ((doubtful, True), (posterior, False)):
        result = risk.series("a").risk({"a": risk.Component(fit, 5e4, mission_time=24)})
        assert result.conclusion[0].startswith("A linked answer is not reliable") == is_said


def coverage(plants, fit, path):
    """Three trains, each with an ageing valve and a pump that does not age, and a tank with a stated uncertainty."""
    trains = [tag("or", f"valve{i}", f"pump{i}") for i in range(3)]
    own = events(
        tank=tag("lognormal-deviate", -14, 0.5), **{f"{kind}{i}": 0 for kind in ("valve", "pump") for i in range(3)}
    )
    path.write_text(document(gate("top", tag("or", "tank", tag("and", *trains))), own))
    system, years, held = risk.read_open_psa(path), np.array([0, 5, 10]), []
    truths = {"valve": (0.15, 1.0), "pump": (0.1, 0.0)}

    def unavailability(kind, age):
        rate, beta = truths[kind]
        ages = age + np.linspace(0, 0.25, 501)
        cumulative = rate * 15 * (ages / 15) ** (beta + 1) / (beta + 1)
        return integrate.simpson(-np.expm1(cumulative[0] - cumulative), x=ages) / 0.25

    for seed in range(plants):
        rng, links = np.random.default_rng(seed), {}
        for kind, (rate, beta) in truths.items():
            start = rng.uniform(0, 15, 40)
            data = bh.simulate(
                np.c_[start, start + 15], "weibull", lambda0=rate, beta=beta, t0=15, seed=int(rng.integers(2**31))
            )
            fitted = fit(bh.read(data.to_frame(), time_unit="years"), seed)
            links |= {f"{kind}{i}": risk.Component(fitted, 10 + 2 * i, test_interval=0.25) for i in range(3)}
        tank = rng.lognormal(-14, 0.5)
        all_fail = [
            math.prod(1 - math.prod(1 - unavailability(kind, 10 + 2 * i + year) for kind in truths) for i in range(3))
            for year in years
        ]
        table = system.risk(links, years, draws=1000, seed=seed).table
        truth = tank + (1 - tank) * np.array(all_fail)
        held.append((table["lower"] <= truth) & (truth <= table["upper"]))
    return np.mean(held, axis=0)


ON_REQUEST = pytest.mark.skipif("LONG_STUDIES" not in os.environ, reason="400 answers take two minutes")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plants", "fit"),
    [
        pytest.param(300, lambda data, seed: bh.fit_mle(data, "weibull"), id="weibull"),
        pytest.param(200, lambda data, seed: bh.answer(data, seed=seed, backtest=False), id="answer", marks=ON_REQUEST),
    ],
)
def test_the_bands_hold_the_true_risk(plants, fit, tmp_path):
    held = coverage(plants, fit, tmp_path / "plant.xml")
    print(f"Of {plants} plants, the 90% bands held the truth in {held} at 0, 5 and 10 years.")
    assert ((held >= 0.85) & (held <= 0.95)).all()
