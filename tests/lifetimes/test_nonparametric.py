import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import bayes_hazard as bh
from bayes_hazard import lifetimes
from tests.lifetimes.cases import observed, true_life
from tests.support import close

TREATED = bh.datasets.leukemia().select("6-MP", "group")


def test_kaplan_meier_with_late_entry_and_ties_agrees_with_statsmodels():
    times, events, entry, _ = observed(true_life("weibull").draw(200, seed=1), np.random.default_rng(11))
    times, entry = np.ceil(times / 5) * 5, np.floor(entry / 5) * 5
    table = lifetimes.kaplan_meier(times, events, entry=entry, interval="plain").table[2:-5]
    peer = SurvfuncRight(times, events, entry=entry)
    assert table["estimate"].to_numpy() == close(peer.surv_prob[2:-5])
    assert (table["estimate"] - table["lower"]).to_numpy() == close(stats.norm.ppf(0.95) * peer.surv_prob_se[2:-5])


@pytest.mark.parametrize("interval", ["plain", "log-log"])
def test_an_entry_before_every_failure_changes_nothing(interval):
    times, events = TREATED.window_end, TREATED.failure_censored
    late, new = (lifetimes.kaplan_meier(times, events, entry=times * 0 + age, interval=interval) for age in (0.5, 0))
    assert late.table.to_numpy() == close(new.table.to_numpy())
    assert "before age 0.5" in late.warnings[0]


def test_kaplan_meier_says_where_it_knows_nothing():
    assert lifetimes.kaplan_meier(TREATED).survival([5, 35, 36])["estimate"].tolist() == pytest.approx(
        [1, 0.448179, np.nan], 1e-5, nan_ok=True
    )
    assert "no failures" in lifetimes.kaplan_meier(["3*"]).warnings[0]
    assert "entered later" in lifetimes.kaplan_meier([1, 5, 6], entry=[0, 2, 2]).warnings[-1]


def test_a_life_table_by_hand():
    table = lifetimes.life_table(TREATED, ages=[0, 10, 20, 40])
    assert table[["at_risk", "failures", "censored", "exposed"]].to_numpy().tolist() == [
        [21, 5, 3, 20],
        [13, 2, 4, 11.5],
        [7, 2, 5, 4.5],
    ]
    assert table["estimate"].tolist() == close(np.cumprod([15 / 20, 9.5 / 11.5, 2.5 / 4.5]))
    assert table["hazard"][0] == close(5 / (6 * 4 + 7 + 9 + 10 * 15))
    late = lifetimes.life_table([4, 8, 15, 20], [1, 1, 1, 0], entry=[0, 0, 5, 10], ages=[0, 10, 20])
    assert late[["at_risk", "entered", "exposed"]].to_numpy().tolist() == [[2, 1, 2.5], [2, 0, 2]]
    with pytest.raises(bh.InputError, match="span those observed"):
        lifetimes.life_table(TREATED, ages=[0, 10])


def test_a_life_table_counts_an_entrant_by_the_time_that_is_left():
    with pytest.warns(UserWarning, match="No item was observed") as noticed:
        table = lifetimes.life_table([15, 18, 19, 25], [1, 0, 1, 0], entry=[11, 11, 12, 12], ages=[0, 10, 20, 30])
    assert table["exposed"].tolist() == close([0, 0.9 + 0.9 / 2 + 0.8 + 0.8, 0.5])
    assert table["estimate"].tolist() == pytest.approx([np.nan, 0.95 / 2.95, 0.95 / 2.95], nan_ok=True)
    assert "before age 11" in str(noticed[0].message)
    assert "beyond age 25" in str(noticed[1].message)
    with pytest.warns(UserWarning, match="0 from there"):
        lifetimes.life_table([3, 15, 20], [1, 1, 0], entry=[0, 3, 3], ages=[0, 3, 20])


def test_kolmogorov_smirnov_refuses_an_entry_that_the_lifetime_rules_out():
    data = lifetimes.read(pd.DataFrame({"time": [30, 50, 200], "entry": [0, 0, 190]}))
    with pytest.raises(bh.InputError, match="entered at age 190"):
        lifetimes.kolmogorov_smirnov(data, true_life("uniform"))


def test_kolmogorov_smirnov_agrees_with_scipy():
    bearings = bh.datasets.ball_bearings()
    known = lifetimes.kolmogorov_smirnov(bearings, lifetimes.distribution("weibull", rate=0.01, shape=2))
    peer = stats.kstest(bearings.failure_age, stats.weibull_min(2, scale=100).cdf)
    assert known.tests.iloc[0].tolist() == close([peer.statistic, peer.pvalue])
    fitted = lifetimes.kolmogorov_smirnov(lifetimes.fit(bearings, distribution="lognormal"), seed=1)
    peer = stats.goodness_of_fit(stats.norm, np.log(bearings.failure_age), statistic="ks", rng=1)
    assert fitted.details["critical_values"][0.9] == close(np.quantile(peer.null_distribution, 0.9), 0.05)
    assert not lifetimes.kolmogorov_smirnov(
        lifetimes.fit(bearings, distribution="exponential"), bootstrap=99, seed=1
    ).holds


@pytest.mark.parametrize("censoring", ["random, with late entry", "type I", "type II"])
def test_the_bootstrap_reproduces_the_censored_null_distribution(censoring):
    from bayes_hazard.lifetimes.adequacy import residual_survival

    life, rng = true_life("weibull"), np.random.default_rng(1000)

    def records(seed):
        lives = life.draw(80, seed=seed)
        limit = 90 if censoring == "type I" else np.sort(lives)[39]
        parts = (
            (np.minimum(lives, limit), lives <= limit, 0 * lives) if "type" in censoring else observed(lives, rng)[:3]
        )
        return lifetimes.records.items_of(*parts)

    truth = np.quantile([residual_survival(records(seed), life.cumulative_hazard)[1] for seed in range(300)], 0.8)
    assert lifetimes.kolmogorov_smirnov(records(0), life, seed=1).details["critical_values"][0.8] == close(truth, 0.12)


def test_a_weibull_probability_plot_is_weibull_paper():
    fit = lifetimes.fit(bh.datasets.ball_bearings())
    ax = fit.plot_probability()
    shares = np.array([float(label.get_text()[:-1]) / 100 for label in ax.get_yticklabels()])
    assert np.diff(ax.get_yticks()) == close(np.diff(np.log(-np.log1p(-shares))) / 2.102059, 1e-5)
    assert np.exp(ax.lines[1].get_ydata()[0]) == close(fit.lifetime().quantile(0.5 / 23))
    assert fit.plot_survival().lines[1].get_ydata()[1] == close(22 / 23)
