import numpy as np
import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.checks import predictive, prior_sensitivity
from tests.support import QUADRATIC, close, single

FEATURES = ["counts", "mean_cumulative", "gaps"]


def exact(data, form="exponential", **options):
    return bh.fit_bayes(data, form, method="exact", seed=1, **options)


@pytest.mark.parametrize("feature", FEATURES)
def test_a_true_model_is_seldom_rejected(feature):
    fleets = (bh.simulate([(0, 10), (3, 8)] * 8, "exponential", lambda0=0.3, beta=0.1, seed=seed) for seed in range(40))
    checks = [predictive(exact(data), feature, replicates=100, seed=1) for data in fleets]
    assert sum(not check.holds for check in checks) <= 5
    assert 0.35 < np.mean([check.tests["p_value"].iloc[0] for check in checks]) < 0.7
    assert len(checks[0].plot().lines) == 1


def test_each_feature_finds_its_fault():
    unequal = bh.simulate([(0, 10)] * 20, "constant", lambda0=[0.2, 2] * 10, seed=1)
    bathtub = bh.simulate([(0, 10)] * 40, QUADRATIC, lambda0=2, beta=[-1.5, 0.006], seed=1)
    ages = np.random.default_rng(1).uniform(0, 9.9, 40)
    for data, feature in zip((unequal, bathtub, single([*ages, *(ages + 0.001)])), FEATURES, strict=True):
        assert predictive(exact(data), feature, seed=1).holds is False


def test_prior_checks_find_a_prior_in_the_wrong_units(valves):
    for mean, holds in ((5e-5, True), (0.4, False)):
        posterior = exact(valves, priors=bh.Priors(bh.priors.lognormal(mean, 3)))
        assert [predictive(posterior, feature, prior=True, seed=1).holds for feature in FEATURES[:2]] == [holds] * 2
    assert predictive(
        exact(bh.simulate([(0, 10)] * 40, "constant", lambda0=1, seed=1)), "gaps", prior=True, seed=1
    ).holds
    with pytest.raises(bh.InputError, match="improper"):
        predictive(exact(valves, priors="flat"), prior=True)


def test_counts_have_a_mean_cumulative_check():
    data = bh.read(pd.DataFrame({"start": [0, 2, 4], "end": [2, 4, 6], "failures": [30, 2, 30]}))
    check = predictive(exact(data), "mean_cumulative", seed=1)
    assert (check.table["observed"].tolist(), check.holds) == ([30, 32, 62], False)


def test_priors_matter_for_two_failures_and_not_for_the_valves(valves):
    check = prior_sensitivity(exact(valves))
    flat = check.table.query("priors == 'the flat priors'")
    assert flat["upper"].tolist() == close(exact(valves, priors="flat").hazard()["upper"].tolist())
    assert check.holds
    assert len(check.plot().lines) == 12
    assert check.conclusion.startswith("The band is robust to the priors: it moves most, by ")
    check = prior_sensitivity(exact(single([8, 9])))
    assert check.holds is False
    assert check.conclusion.startswith("The band is sensitive to the priors: it moves most, by ")
    assert "with the" in prior_sensitivity(exact(valves, priors=bh.Priors(bh.priors.gamma(100, 1e7)))).conclusion
