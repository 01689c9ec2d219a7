import hashlib
import json
import pickle
import re
from dataclasses import replace
from types import SimpleNamespace

import pytest

import bayes_hazard as bh
from bayes_hazard.analysis import workflow
from bayes_hazard.analysis.assumptions import Assumptions
from bayes_hazard.analysis.cross_check import CrossCheck, allowed_for
from tests.support import QUADRATIC, VALVES_FILE, fleet, single


def test_report_leads_with_the_conclusion_and_records_its_origin(valves, tmp_path):
    analysis = bh.analyze(valves, method="exact", seed=987654)
    analysis.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.fullmatch(
        r"The failure rate is rising \(probability 0\.9[5-8]\), .* age or date: .*", re.search("<h1>(.*)</h1>", page)[1]
    )
    parts = ["The rates to use", "the backtest", "How the file was read", "Cross-check against", "ten steps</summary>"]
    assert sorted(parts, key=page.index) == parts
    assert "adequate for the exponential and Weibull forms" in page
    for record in (hashlib.sha256(VALVES_FILE.read_bytes()).hexdigest(), "987654", "log(1 + β) is normal", "pymc "):
        assert record in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.parametrize(("beta", "words"), [(0.2, "is rising (probability above 0.999)"), (-0.2, "improves")])
def test_conclusion_follows_the_truth(beta, words):
    data = bh.simulate([(0, 10)] * 30, "exponential", lambda0=0.5, beta=beta, seed=1)
    assert words in bh.analyze(data, method="exact", seed=1).conclusion[0]


@pytest.mark.slow
def test_a_constant_hazard_is_seldom_called_ageing():
    fleets = (bh.simulate([(0, 10)] * 5, "constant", lambda0=0.5, seed=seed) for seed in range(30))
    headlines = [bh.analyze(data, ["exponential"], method="exact", seed=1).conclusion[0] for data in fleets]
    # Each tail is 5%, and 7 or more false findings in 30 would have a probability of 3%.
    assert sum("not shown" in headline for headline in headlines) >= 24


@pytest.mark.parametrize(
    "data",
    [
        single([]),
        single([10]),
        single([30.1], 30, 32),
        single([1, 2], end=100),
        single([7, 8, 9]),
        fleet({"<b>$x^{$": ([(1, 9)], [9], True)}),
    ],
)
@pytest.mark.slow
def test_sparse_records_still_give_a_report(data):
    analysis = bh.analyze(data, method="exact", seed=1)
    assert not any(each.verdict.adequate for each in analysis.comparisons.values())
    assert "<b>$" not in analysis.to_html()
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["warnings"]


def test_a_form_that_cannot_apply_is_left_out_aloud():
    with pytest.warns(bh.HazardWarning, match="Weibull form was left out.*age 0"):
        assert list(bh.analyze(single([0, 3, 5, 8]), method="exact").comparisons) == ["exponential", "linear"]


def test_the_cross_check_says_which_assumptions_hold_and_what_to_do(valves):
    text = " ".join(bh.analyze(valves, method="exact", seed=1).cross_check)
    assert "consistent with a common β, a common λ₀, the exponential form, the linear form and the Weibull form" in text
    assert "contradict the assumption that failures do not cluster" in text
    assert "count the repeats as one failure" in text
    assert "The answer already allows for repeats" in text


def test_cohorts_with_different_rates_are_called_ageing_with_a_caution():
    data = bh.simulate([(0, 10)] * 20 + [(10, 20)] * 20, "constant", lambda0=[0.2] * 20 + [3] * 20, seed=1)
    analysis = bh.analyze(data, ["exponential"], method="exact", seed=1)
    assert analysis.comparisons["exponential"].posterior.probability_of_ageing > 0.999
    assert (analysis.answer.finding, analysis.answer.cause) == ("ageing", "age or date")
    assert "They disagree: the rate changed over time, or the vintages differ." in " ".join(analysis.conclusion)
    assert "trust neither band" in (text := " ".join(analysis.cross_check))
    assert "use the posterior band" not in text


def test_a_bathtub_fits_no_form():
    data = bh.simulate([(0, 10)] * 40, QUADRATIC, lambda0=2, beta=[-1.5, 0.01], seed=1)
    analysis = bh.analyze(data, method="exact", seed=1)
    assert analysis.cross_check[0].startswith("No form tried fits")
    assert "is adequate" not in " ".join(analysis.cross_check)
    assert analysis.answer.finding == "ageing"


def test_the_answer_comes_before_any_other_fit_and_gives_the_forecast(valves, monkeypatch):
    order = []
    monkeypatch.setattr(workflow, "fit_bayes", lambda *a, **k: order.append("fit") or bh.fit_bayes(*a, **k))
    document = bh.analyze(valves, ["weibull"], method="exact", seed=1, announce=order.append).to_dict()
    assert order[1:] == ["fit"]
    assert document["answer"] == order[0].to_dict() == bh.answer(valves, seed=1).to_dict()
    assert document["conclusion"] == document["answer"]["conclusion"]
    assert document["forecast"]["failures"]["upper"] == document["answer"]["forecast"]["upper"]


def test_an_analysis_can_be_sent_to_another_process(valves):
    analysis = bh.analyze(valves, ["linear"], method="exact", seed=1)
    document = analysis.to_dict()
    assert pickle.loads(pickle.dumps(analysis)).to_dict() == document


def test_advice_for_a_term_says_when_the_answer_has_it_already(valves):
    advice = [replace(bh.checks.clustering(bh.fit_mle(valves, "weibull")), advice="Reworded.")]
    (sentence,) = allowed_for(advice, {"repeats": True, "frailty": True})
    assert sentence.startswith("The answer already allows for repeats. ")
    assert allowed_for(advice, {"frailty": True}) == []


@pytest.mark.parametrize("is_worse", [False, True])
def test_the_ranking_does_not_seem_to_clear_a_rejected_form(valves, is_worse):
    fits = {form: bh.fit_mle(valves, form) for form in ("exponential", "weibull")}
    ranking = bh.rank(fits)
    ranking.table["worse"] = (ranking.table["model"] == "weibull") & is_worse
    assumptions = Assumptions({"form: weibull": SimpleNamespace(holds=False)})
    check = CrossCheck({form: SimpleNamespace(mle=fit) for form, fit in fits.items()}, assumptions)
    assert ("does not clear the Weibull form" in check.ranking_sentence(ranking)) != is_worse
