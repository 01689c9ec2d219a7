import json

import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.cli import main
from tests.support import VALVES_FILE, single


@pytest.mark.slow
def test_a_constant_rate_has_the_coverage_of_poisson_arithmetic(valves):
    result = bh.coverage(bh.fit_mle(valves, "constant"), 1, expected_failures=2.5, fleets=1500, seed=1)
    count = np.arange(40)
    chance = stats.poisson.pmf(count, 2.5)
    with np.errstate(all="ignore"):
        limits = {
            "normal": count * np.exp(np.array([[-1.645], [1.645]]) / np.sqrt(count)),
            "conservative": [np.nan_to_num(stats.gamma.ppf(0.05, count)), stats.gamma.ppf(0.95, count + 1)],
            "posterior": stats.gamma.ppf([[0.05], [0.95]], count + 0.5),
        }
    for band, (lower, upper) in limits.items():
        answered = chance[~np.isnan(upper)].sum()
        expected = np.array([chance[upper < 2.5].sum() / answered, chance[lower > 2.5].sum() / answered, 1 - answered])
        found = result.table.set_index("band").loc[band, ["too_low", "too_high", "no_answer"]].to_numpy()
        assert (np.abs(found - expected) <= 3.5 * np.sqrt(np.abs(expected) / 1500) + 1e-12).all()


def test_a_wrong_prior_shows(valves):
    fit = bh.fit_bayes(valves, "exponential", method="exact", priors=bh.Priors(bh.priors.gamma(50, 5e6)))
    result = bh.coverage(fit, [7e4], fleets=100, seed=1)
    assert "too low in 100.0%" in result.doubts["posterior"]
    assert "The normal, conservative and profile bands can be trusted" in result.conclusion


def test_the_command(capsys):
    options = ["--form", "weibull", "--beta", "0", "--expected-failures", "1", "--fleets", "100", "--seed", "1"]
    assert main(["coverage", str(VALVES_FILE), *options, "--ages", "1e5", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert "does not exist" in document["doubts"]["normal"]
    assert document["table"][-1]["no_answer"] == 0


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: bh.fit_mle(single([]), "weibull"), "beta="),
        (lambda: bh.fit_bayes(single([]), "weibull", method="exact"), "expected_failures="),
    ],
)
def test_a_fit_that_gives_no_truth_is_refused(fit, message):
    with pytest.raises(bh.InputError, match=message):
        bh.coverage(fit())
