import runpy

import pytest

import bayes_hazard as bh
from tests.support import LIKELIHOODS, ROOT

pytestmark = pytest.mark.pymc


def run_model(name, capsys):
    """The script's printed 5%, 50% and 95% points, for each likelihood."""
    runpy.run_path(str(ROOT / "models" / f"{name}.py"), run_name="__main__")
    lines = [line for line in capsys.readouterr().out.splitlines() if " likelihood: " in line]
    return [[float(word) for word in line.split("[")[1].rstrip("]").split()] for line in lines]


@pytest.mark.parametrize("form", ["constant", "exponential", "linear", "weibull"])
def test_plain_models_agree_with_the_package(valves, form, capsys):
    settings = {"center": 130032 / 2} if form == "linear" else {}
    for likelihood, printed in zip(LIKELIHOODS, run_model(form, capsys), strict=True):
        row = bh.fit_bayes(valves, form, likelihood, method="exact", **settings).summary().iloc[0]
        # Four Monte Carlo errors of a 5% point from 1,200 effective draws.
        assert printed == pytest.approx(row[["lower", "estimate", "upper"]].tolist(), abs=0.25 * row["sd"])


def test_hierarchical_model_finds_the_fleets_typical_beta(capsys):
    mle = bh.fit_mle(bh.datasets.simulated_fleet(), "weibull", group="plant").summary().loc["beta"]
    for lower, median, upper in run_model("hierarchical", capsys):
        assert lower < 0.5 < upper
        assert median == pytest.approx(mle["estimate"], abs=2 * mle["sd"])


def test_bathtub_model_finds_the_valves_wear(capsys):
    for _, median, _ in run_model("bathtub", capsys):
        # The other forms have the hazard rising about fourfold over these ages.
        assert 1 < median * 130032**2 < 6
