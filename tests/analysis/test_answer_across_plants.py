"""The answer for fleets whose components differ: by plant, by batch, by length, or one by one."""

import json
import shlex
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.analysis.answers.terms import Request, choose_terms
from bayes_hazard.cli import main
from bayes_hazard.model.dates import installed
from bayes_hazard.model.result import estimates_of
from bayes_hazard.report.observed import observed_rates
from bayes_hazard.risk.draws import hazard_draws
from tests.data.test_cases import CASES
from tests.support import close
from validation.calibration.fleets import KINDS, Kind, make_fleet

AGES = [2, 12, 24]


def quick(data, ages=None, level=0.9, **options):
    return bh.answer(data, ages, level, seed=1, backtest=False, **options)


@cache
def answered(kind, failures=600, seed=5):
    made = make_fleet(KINDS[kind], failures, seed)
    return made, quick(made.data, AGES, 0.99)


def holds(band, truth):
    return bool(((band["lower"] < truth) & (truth < band["upper"])).all())


def labelled(data, **labels):
    columns = {name: np.asarray(values).astype(str).astype(object) for name, values in labels.items()}
    return replace(data, labels={**data.labels, **columns})


def test_a_plant_enters_by_itself_and_each_has_its_plain_rate():
    made, answer = answered("six plants")
    assert (answer.finding, holds(answer.hazard, made.rate(AGES))) == ("not shown", True)
    assert "differs by plant" in " ".join(answer.conclusion)
    by_plant = made.data.describe().groupby(made.data.label("plant"))[["failures", "exposure"]].sum()
    groups = answer.groups.set_index("value")
    assert groups["failures"].to_dict() == by_plant["failures"].to_dict()
    assert holds(groups, by_plant["failures"] / by_plant["exposure"])
    document = answer.to_dict()
    assert (document["group"], len(document["groups"]["A"]["hazard"])) == ("plant", len(AGES))
    assert len(document["effects"]["season"]) == 12


def test_the_rate_is_the_mean_of_the_components_in_the_saved_fit_and_its_export(tmp_path):
    made, answer = answered("six plants")
    answer.fit.save(tmp_path / "fit.nc")
    fit, ages = bh.load(tmp_path / "fit.nc"), np.array([3.0, 12, 20])
    names, sizes = np.unique(made.data.label("plant"), return_counts=True)
    own = [size * hazard_draws(fit, name, None).hazard(ages) for name, size in zip(names, sizes, strict=True)]
    assert hazard_draws(fit, None, None).hazard(ages) == close(sum(own) / sizes.sum(), 0.01)
    exported = bh.risk.export(fit, AGES, 0.99).table
    assert exported[answer.hazard.columns].to_numpy() == close(answer.hazard.to_numpy(), 0.01)


def test_with_group_the_rate_is_the_typical_plants():
    rates = np.repeat([1, 1, 1, 1, 1, 20], 5) * 0.2
    data = labelled(bh.simulate([(0, 10)] * 30, "constant", lambda0=rates, seed=1), plant=np.repeat(list("ABCDEF"), 5))
    mean, typical = (quick(data, 5, **given).hazard["estimate"][0] for given in ({}, {"group": "plant"}))
    assert mean == close(data.n_failures / data.exposure, 0.15)
    # The typical plant is the mean of a gamma population, of which these six are only a sample.
    assert typical != close(mean, 0.01)
    assert "in a typical plant" in repr(quick(data, 5, group="plant"))


def test_one_plant_that_ages_is_named():
    answer = quick(bh.read(CASES / "eight_plants.csv", time_unit="years"))
    groups = answer.groups.set_index("value")
    assert (answer.finding, groups["finding"]["F"]) == ("ageing", "ageing")
    assert groups["probability_of_ageing"].idxmax() == "F"


def test_a_plant_that_ages_is_not_hidden_by_one_that_improves():
    plants = labelled(bh.simulate([(0, 10)] * 20, "constant", lambda0=1, seed=1), plant=np.repeat(["Old", "New"], 10))
    curves = {"plant": {"Old": 0.2, "New": -0.25}}
    answer = quick(bh.simulate(plants, "exponential", lambda0=1, beta=0, curves=curves, seed=1))
    assert (answer.finding, answer.to_dict()["ageing_in"]) == ("ageing", "plant Old")
    assert "for plant Old, though not over the whole fleet" in answer.conclusion[0]
    assert "By plant, Old is ageing, and New is improving." in answer.conclusion


def test_a_bad_batch_is_named_and_is_no_ageing():
    made, answer = answered("one bad early batch", 1500)
    batch, n_early = answer.to_dict()["batch"], (made.data.window_end > 21).sum()
    assert (answer.finding, abs(batch["components"] - n_early) <= 1) == ("not shown", True)
    assert batch["lower"] < 3 < batch["upper"]
    assert f"A batch stands out, apart from age: the {batch['components']} components" in " ".join(answer.conclusion)
    assert quick(made.data, without="vintage").finding == "ageing"


def test_very_bad_components_are_named():
    made, answer = answered("a few very bad components")
    bad = pd.DataFrame(answer.to_dict()["bad_components"])
    assert set(bad["component"]) == set(made.data.components[11::12])
    assert (holds(bad, 14), holds(answer.hazard, made.rate(AGES)), answer.finding) == (True, True, "not shown")
    assert bad["component"][0] in " ".join(answer.conclusion)


def test_a_length_is_the_offset_and_the_rate_stays_that_of_a_component():
    made = make_fleet(Kind(lengths=1.0), 600, 1)
    answer, lengths = quick(made.data, AGES, 0.99), made.data.label("length").astype(float)
    assert (answer.to_dict()["model"]["offset"], holds(answer.hazard, made.rate(AGES))) == ("length", True)
    assert not answer.to_dict()["component_spread"]["shown"]
    for_one = answer.fit.hazard(AGES, at={"length": 1})["estimate"].to_numpy()
    assert for_one == close(answer.hazard["estimate"].to_numpy() / lengths.mean(), 0.03)


def test_which_labels_enter():
    data, rng = make_fleet(KINDS["ageing by 6% a year"], 1500, 1).data, np.random.default_rng(1)
    counts = data.describe()["failures"]
    data = labelled(
        data,
        maker=rng.choice(["Ash", "Elm", ""], 50),
        status=rng.choice(["a", "b"], 50),
        look=rng.choice(["good", "poor"], 50),
        tier=pd.qcut(counts, 16, labels=False, duplicates="drop"),
        serial=range(50),
        modified=rng.choice(["2015-01-01", "2016-01-01"], 50),
        stem_length=rng.lognormal(0, 1, 50).round(2),
    )
    choice = choose_terms(data, Request())
    assert (choice.entered, set(choice.data.label("maker"))) == (["maker"], {"Ash", "Elm", "(blank)"})
    assert set(choice.left_out) == {"status", "look", "tier", "stem_length"}


def test_without_leaves_out_a_label_or_a_term_and_refuses_others():
    data = answered("six plants")[0].data
    options = choose_terms(data, Request(without=["PLANT", "season"])).options
    assert (options["curves"], options["crossed"], options["season"]) == ([], [], False)
    with pytest.raises(bh.InputError, match=r"without takes a term or a label: .* plant\. Got 'site'"):
        quick(data, without="site")
    with pytest.raises(bh.InputError, match="both asked for and left out"):
        quick(data, without="plant", group="plant")


def test_age_or_date_is_said_first_only_where_the_dates_cannot_separate_them():
    one_plant = Kind(trend=0.1, plants=0.1, labelled=False)
    fleet = make_fleet(one_plant, 900, 1).data
    dates = installed(fleet)[fleet._first_windows]
    same_dates = fleet.select(fleet.components[dates == dates.min()])
    unclear, clear = quick(same_dates), answered("ageing by 6% a year")[1]
    assert (unclear.finding, unclear.cause, clear.finding, clear.cause) == ("ageing", "age or date", "ageing", "age")
    assert ("age or date" in unclear.conclusion[0], "age or date" in clear.conclusion[0]) == (True, False)
    assert answered("more is reported each year")[1].cause is None


def test_a_finding_that_rests_on_one_component_says_so():
    rng = np.random.default_rng(3)
    ages = {name: rng.uniform(0, 10, 6) for name in "abcdefg"} | {"h": 10 * rng.power(6, 24)}
    rows = [(name, age, int(age < 10)) for name, own in ages.items() for age in [*np.sort(own), 10]]
    answer = quick(bh.read(pd.DataFrame(rows, columns=["component", "age", "event"])))
    assert answer.finding == "ageing"
    assert [(each["name"], each["finding"]) for each in answer.to_dict()["rests_on"]] == [("h", "not shown")]
    assert "This rests on component h: without it, ageing is not shown." in answer.conclusion
    assert answered("ageing by 6% a year")[1].to_dict()["rests_on"] == []


def test_generic_data_are_the_prior_of_the_rate(tmp_path, capsys):
    counts = pd.DataFrame({"start": [0], "end": [10], "failures": [2]})
    answer = quick(bh.read(counts), priors=bh.Priors(bh.priors.gamma(5, 10)))
    exact = bh.fit_bayes(bh.read(counts), "constant", method="exact", priors=bh.Priors(bh.priors.gamma(5, 10)))
    assert answer.hazard.to_numpy()[0, 1:] == close(exact.hazard(5).to_numpy()[0, 1:], 0.05)
    assert "gamma(α = 5, β = 10)" in repr(answer)

    made = make_fleet(KINDS["constant rate"], 4, 1)
    made.data.to_frame().to_csv(path := tmp_path / "few.csv", index=False)
    shared, truth = [str(path), "--seed", "1", "--json", "--ages", "10"], float(made.rate(10))
    assert main(["answer", *shared, "--rate-prior", f"lognormal:{truth},1.5", "--without", "repeats"]) == 0
    document = json.loads(capsys.readouterr().out)
    (band,) = document["hazard"]
    assert (band["lower"] < truth < band["upper"], band["upper"] / band["lower"] < 4) == (True, True)
    assert main(["fit", *shared, *shlex.split(document["model"]["flags"])]) == 0
    assert json.loads(capsys.readouterr().out)["hazard"][0]["upper"] == close(band["upper"], 1e-6)


@pytest.mark.parametrize("flags", [["--form", "answer", "--scatter"], ["--form", "spline", "--without", "season"]])
def test_the_answers_model_takes_no_other_options_of_a_model(flags, capsys):
    assert main(["fit", str(CASES / "eight_plants.csv"), "--method", "laplace", *flags]) == 2
    assert "cannot be used here" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["six plants", "makers, lengths and a season", "a few very bad components"])
def test_the_plotted_points_are_the_mean_over_components_as_the_band_is(kind):
    made = make_fleet(KINDS[kind], 1500, 1)
    points = observed_rates(estimates_of(quick(made.data).fit), 0.9, None, None)
    assert np.average(points["estimate"], weights=points["exposure"]) == close(made.rate(12), 0.12)


def test_a_finding_in_one_plant_that_rests_on_one_of_its_components_says_so():
    rng = np.random.default_rng(3)
    ages = {name: rng.uniform(0, 10, 6) for name in "abcdefg"} | {"h": 10 * rng.power(6, 40)}
    ages |= {f"other {number}": 10 * rng.power(0.75, 30) for number in range(12)}
    rows = [
        (name, age, int(age < 10), "south" if "other" in name else "north")
        for name, own in ages.items()
        for age in [*np.sort(own), 10]
    ]
    document = quick(bh.read(pd.DataFrame(rows, columns=["component", "age", "event", "plant"]))).to_dict()
    assert (document["ageing_in"], [each["name"] for each in document["rests_on"]]) == ("plant north", ["h"])


@pytest.mark.filterwarnings("ignore::bayes_hazard.HazardWarning")
def test_a_plant_is_named_in_its_export_and_keeps_its_renewed_components(tmp_path, capsys):
    answer = answered("six plants")[1]
    plant = answer.groups["value"][0]
    for chosen in ({"for_group": plant}, {"at": {"plant": plant}}):
        bh.risk.export(answer, [12], **chosen).to_csv(tmp_path / "rate.csv")
        assert plant in pd.read_csv(tmp_path / "rate.csv")["subject"][0]
    assert answer.outlook(2, renew=0.1).kind == {}
    answer.save(saved := str(tmp_path / "answer.nc"))
    assert main(["outlook", saved, "--years", "2", "--renew", "0.1", "--same-kind", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kind"] == {}
    assert main(["answer", saved, "--ages", "12"]) == 2
    assert "give them to export" in capsys.readouterr().err
    assert main(["export", saved, "--ages", "12", "--output", str(tmp_path / "rate.csv")]) == 0


def test_a_plants_present_age_is_that_of_its_components_in_service():
    register = pd.DataFrame({"component": list("abcdef"), "plant": list("NNNSSS"), "installed": "2000-01-01"})
    register["observed_to"] = ["2004-12-31", *["2009-12-31"] * 5]
    log = pd.DataFrame({"component": list("abcdef"), "date": [f"200{year}-06-01" for year in range(2, 8)]})
    answer = quick(bh.read(log, register, observed_from="2000-01-01", time_unit="years"))
    assert answer.groups["age"].tolist() == close([10, 10], 0.001)


def test_each_wave_of_installation_is_one_vintage_although_it_spans_new_year():
    years = np.repeat([1990, 1997, 2004, 2011], 8)
    days = pd.to_datetime([f"{year}-09-01" for year in years]) + pd.to_timedelta(np.tile(np.arange(8) * 30, 4), "D")
    register = pd.DataFrame({"component": np.arange(32), "installed": days})
    log = pd.DataFrame({"component": np.arange(32), "date": pd.date_range("2013-02-01", periods=32, freq="60D")})
    answer = quick(bh.read(log, register, observed_from="2013-01-01", observed_to="2019-12-31", time_unit="years"))
    vintages = [each["level"][:10] for each in answer.to_dict()["effects"]["vintage"]]
    assert vintages == ["1990-09-01", "1997-09-01", "2004-09-01", "2011-09-01"]
