import numpy as np
import pandas as pd
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.checks import clustering, trend
from tests.support import close, fleet, single


def test_one_system_against_the_textbook_formulas():
    ages = np.array([2.0, 5, 6, 8.5, 9, 9.75])
    gaps, laplace = np.diff(ages, prepend=0), (ages.mean() - 5) / (10 / np.sqrt(12 * 6))
    handbook = 2 * np.log(10 / ages).sum()
    expected = [laplace, (np.log(ages / 10) + 1).sum() / np.sqrt(6), handbook, laplace * gaps.mean() / gaps.std(ddof=1)]
    check = trend(single(ages))
    assert check.tests["statistic"].tolist() == close(expected)
    assert check.tests.loc["MIL-HDBK-189", "p_ageing"] == close(stats.chi2.cdf(handbook, 12))
    assert check.p_value == close(2 * stats.norm.sf(laplace))
    assert len(check.plot().get_yticklabels()) == 4


def test_all_hold_their_level_with_late_entry_gaps_and_unequal_rates():
    windows = fleet({f"{i:02}": ([(i % 3, 5), (6, 9 + i % 4)], [], False) for i in range(30)})
    fleets = (
        bh.simulate(windows, "constant", lambda0=np.linspace(0.2, 1, 30), seed=seed, replace_after=6)
        for seed in range(400)
    )
    rejections = np.sum([trend(data).tests["p_value"] < 0.1 for data in fleets], axis=0)
    low, high = stats.binom.interval(0.995, 400, 0.1)
    assert ((low <= rejections) & (rejections <= high)).all(), rejections


def test_a_test_that_cannot_be_made_says_why():
    check = trend(single([0, 3, 4, 8]))
    assert check.tests["statistic"].isna().tolist() == [False, True, True, False]
    assert "very start of observation" in check.warnings[1]


def test_the_valves_repeat_failures_are_found(valves):
    check = clustering(bh.fit_mle(valves, "exponential"))
    assert check.holds is False
    assert sorted(check.table.query("short")["gap"]) == [48, 72, 96, 144, 480]
    assert sum(bar.get_height() for bar in check.plot().patches) == 32


def test_gap_probabilities_are_uniform_under_the_model():
    data = bh.simulate([(2, 10)] * 400, "weibull", lambda0=0.6, beta=1, seed=1, replace_after=5)
    check = clustering(bh.fit_mle(data, "weibull"))
    assert stats.kstest(check.table["probability"], "uniform").pvalue > 0.05
    assert check.holds


def test_rounded_ages_are_not_called_clustered():
    fleets = (bh.simulate([(0, 20)] * 20, "constant", lambda0=0.3, seed=seed).to_frame() for seed in range(30))
    checks = [clustering(bh.fit_mle(bh.read(table.assign(age=np.ceil(table["age"]))), "constant")) for table in fleets]
    assert sum(not check.holds for check in checks) <= 5
    assert "rounded to steps of 1" in checks[0].warnings[0]


def test_a_change_of_duty_is_no_trend_once_it_is_the_offset():
    rows = pd.DataFrame({"start": [0, 10], "end": [10, 20], "failures": [50, 200], "duty": [1, 4]})
    assert trend(bh.read(rows)).holds is False
    assert trend(bh.fit_mle(bh.read(rows), "constant", offset="duty")).p_value == close(1)
