import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.checks import common_beta, common_rate
from tests.support import AGEING_FORMS, OWN_EXPONENTIAL, close, fleet

# The guide's appendix, in the order of the components' names.
BETA_LEVELS = [0.48, 0.09, 0.44, 0.14, np.nan, 0.64, 0.91, 0.82, 0.87, 0.80, 0.61, 0.33, 0.21, np.nan, 0.54, 0.97]
RATE_LEVELS = [0.09, 0.09, 0.23, 0.32, 1, 0.42, 0.15, 1, 1, 0.80, 0.90, 1, 0.45, 0.65, 1, 0.21]


@pytest.mark.parametrize(("check", "levels"), [(common_beta, BETA_LEVELS), (common_rate, RATE_LEVELS)])
@pytest.mark.parametrize("form", ["exponential", OWN_EXPONENTIAL])
def test_the_guides_significance_levels(valves, check, levels, form):
    result = check(bh.fit_mle(valves, form))
    assert result.table["p_value"].tolist() == pytest.approx(levels, abs=0.005, nan_ok=True)
    assert (result.p_value, result.holds) == (1, True)
    assert len(result.plot().get_yticklabels()) == 16


@pytest.mark.parametrize("form", AGEING_FORMS)
def test_the_shared_scan_equals_separate_fits(valves, form):
    fit = bh.fit_mle(valves, form)
    for row in common_beta(fit, level=0.95).table.dropna().itertuples():
        own = bh.fit_mle(valves.select(row.component), fit.form, "conditional").summary(0.95).loc["beta"]
        others = [name for name in valves.components if name != row.component]
        assert row.rest == close(bh.fit_mle(valves.select(others), fit.form, "conditional").beta)
        assert row.estimate == close(own["estimate"])
        assert np.isnan(own["lower"]) or [row.lower, row.upper] == close([own["lower"], own["upper"]])


def test_two_groups_make_one_comparison(valves):
    fit = bh.fit_bayes(valves, "exponential", method="exact")
    for check in (common_beta(fit, by="plant"), common_rate(fit, by="plant")):
        assert check.table["plant"].tolist() == ["Unit 1", "Unit 2"]
        assert check.p_value == close(check.table["p_value"].min())


def test_pearsons_chi_square():
    data = fleet(
        {"a": ([(0, 10)], [1, 2, 3, 4, 5, 6], False), "b": ([(0, 20)], [7], False), "c": ([(5, 15)], [8], False)}
    )
    check = common_rate(bh.fit_mle(data, "constant"))
    assert check.tests.loc["chi-square"].tolist() == close(list(stats.chisquare([6, 1, 1], [2, 4, 2])))
    assert check.p_value == close(3 * stats.binom.sf(5, 8, 0.25))


def test_one_odd_component_is_named():
    usual = bh.simulate([(0, 10)] * 8, "exponential", lambda0=3, beta=0, seed=1).to_frame()
    odd = bh.simulate([(0, 10)], "exponential", lambda0=1, beta=0.4, seed=2).to_frame().assign(component="odd")
    fit = bh.fit_mle(bh.read([usual, odd]), "exponential")
    for check in (common_beta(fit, bootstrap=99, seed=1), common_rate(fit, bootstrap=99, seed=1)):
        assert check.holds is False
        assert "component odd differs most" in check.conclusion
    assert "group='component' (--group component)" in str(check)
    assert bh.fit_mle(fit.data, "exponential", group="component").hazard([5], for_group="odd")["estimate"][0] > 4


@pytest.mark.parametrize("check", [common_beta, common_rate])
@pytest.mark.slow
def test_simulated_p_values_hold_their_level_with_sparse_weibull_records(check):
    fits = [
        bh.fit_mle(bh.simulate([(0, 10)] * 25, "weibull", lambda0=0.3, beta=0.5, seed=seed), "weibull")
        for seed in range(100)
    ]
    rejections = sum(check(fit, bootstrap=99, seed=seed).p_value <= 0.05 for seed, fit in enumerate(fits))
    assert rejections <= stats.binom.isf(0.01, 100, 0.05)


def test_one_component_gives_no_test(valves):
    fit = bh.fit_mle(valves.select("MOV-1D"), "exponential")
    for check in (common_beta(fit), common_rate(fit)):
        assert check.holds is None
        assert "cannot test" in repr(check)


@pytest.mark.parametrize(
    ("windows", "replace_after"),
    [([(start, start + 5) for start in np.linspace(0, 35, 30)], None), ([(0, 100)] * 40, 1), ([(0, 100)] * 40, 3)],
)
def test_common_rate_holds_its_level_with_staggered_entry_and_with_replacements(windows, replace_after):
    fleets = (
        bh.simulate(windows, "exponential", lambda0=0.2, beta=0.05, seed=seed, replace_after=replace_after)
        for seed in range(100)
    )
    rejections = sum(not common_rate(bh.fit_mle(data, "exponential"), bootstrap=99, seed=1).holds for data in fleets)
    assert rejections <= stats.binom.isf(0.01, 100, 0.05)


def test_phazes_test_warns_when_beta_is_far_from_known():
    data = bh.simulate([(start, start + 5) for start in range(30)], "exponential", lambda0=0.2, beta=0.05, seed=0)
    assert "rejects too often" in common_rate(bh.fit_mle(data, "exponential")).warnings[-1]


def test_a_few_replacements_in_a_large_fleet_do_not_pass_for_differing_rates():
    fleets = [bh.simulate([(0, 1000)] * 1000, "constant", lambda0=0.002, seed=s, replace_after=5) for s in range(40)]
    checks = [common_rate(bh.fit_mle(data, "constant"), bootstrap=99, seed=1) for data in fleets]
    assert all("chi-square, simulated" in check.tests.index for check in checks)
    # At a level of 5%, six or more would have a chance of 1.4%.
    assert sum(not check.holds for check in checks) < 6

    rates = 0.002 * np.random.default_rng(1).lognormal(-0.1, 0.5, 1000)
    varied = bh.simulate([(0, 1000)] * 1000, "constant", lambda0=rates, seed=1, replace_after=8)
    assert common_rate(bh.fit_mle(varied, "constant"), bootstrap=99, seed=1).tests["p_value"]["chi-square"] < 1e-6


@pytest.mark.parametrize(("test", "label"), [(bh.checks.common_beta, "β"), (bh.checks.common_rate, "λ₀")])
def test_a_unit_is_in_words_on_a_plot_and_a_symbol_in_json(valves, test, label):
    check = test(bh.fit_mle(valves, "exponential"))
    assert check.to_dict()["details"]["unit"] == "1/hours"
    assert f"{label} (per hour)" in check.plot().get_xlabel()
