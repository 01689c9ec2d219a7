import numpy as np
import pytest
from scipy import stats

import bayes_hazard as bh
from bayes_hazard.checks import calendar_time, form_by_subsets, form_of_hazard
from bayes_hazard.checks.uniformity import anderson_darling_tail
from tests.support import AGEING_FORMS, MIXED, QUADRATIC, SHAPES, close, exposure, fleet, single


def test_valves(valves):
    check = form_of_hazard(bh.fit_mle(valves, "exponential"))
    assert check.tests.iloc[:2].to_numpy().ravel() == pytest.approx([0.089902, 0.83784, 0.089902, 0.86909], abs=1e-5)
    assert check.details["farthest_failure"] == 41
    assert [check.plot(kind).get_title(loc="left")[:3] for kind in check.plots] == ["Q-Q", "Dis"]


@pytest.mark.parametrize("form", AGEING_FORMS)
def test_model_cdf_and_quantiles_by_quadrature(form):
    def cdf(age):
        parts = []
        for windows, failures, replaced in MIXED.values():
            passed = [(start, min(end, age)) for start, end in windows if start < age]
            parts += [exposure(SHAPES[form], 0.3, passed) / exposure(SHAPES[form], 0.3, windows)] * (
                len(failures) - replaced
            )
        return np.mean(parts)

    table = form_of_hazard(bh.fit_mle(fleet(MIXED), form), beta=0.3).table
    assert table["model_cdf"].tolist() == close(list(map(cdf, table["age"])), 1e-9)
    assert list(map(cdf, table["expected"])) == close(np.arange(1, 9) / 9, 1e-9)


@pytest.mark.parametrize("beta", [-0.9, 0.9])
def test_windows_whose_hazards_differ_by_e_to_the_90(beta):
    data = fleet({"young": ([(0, 2)], [1], False), "old": ([(100, 102)], [101], False)})
    half = np.expm1(beta) / np.expm1(2 * beta) / 2
    assert form_of_hazard(bh.fit_mle(data, "exponential"), beta=beta).table["model_cdf"].tolist() == close(
        [half, 0.5 + half]
    )


def test_statistics_against_scipy():
    ages = np.random.default_rng(1).uniform(0, 10, 30)
    tests = form_of_hazard(bh.fit_mle(single(ages), "constant")).tests["statistic"]
    known = {"known_params": {"loc": 0, "scale": 10}, "n_mc_samples": 9, "rng": 1}
    expected = [
        stats.goodness_of_fit(stats.uniform, ages, statistic=name, **known).statistic for name in ("ks", "ad", "cvm")
    ]
    assert tests.iloc[[0, 2, 3]].tolist() == close(expected)


def test_anderson_darling_percentage_points():
    # Anderson and Darling (1954), to three decimals.
    assert [anderson_darling_tail(point) for point in (1.933, 2.492)] == pytest.approx([0.10, 0.05], abs=1e-4)


@pytest.mark.parametrize(("form", "beta"), [("exponential", 1e-5), ("weibull", 0.6)])
def test_the_bootstrap_holds_its_level_where_the_plain_test_does_not(valves, form, beta):
    fleets = (
        bh.simulate(valves, form, lambda0=2e-5 if beta < 0.1 else 5e-5, beta=beta, seed=seed) for seed in range(200)
    )
    p_values = np.array(
        [
            form_of_hazard(bh.fit_mle(data, form), bootstrap=99, seed=seed).tests["p_value"]
            for seed, data in enumerate(fleets)
        ]
    )
    for level in (0.05, 0.2, 0.5):
        low, high = stats.binom.interval(0.995, 200, level)
        rejections = (p_values <= level).sum(axis=0)
        assert (rejections[:4] < low).all()
        assert ((low <= rejections[4:]) & (rejections[4:] <= high)).all()


def test_a_bathtub_is_rejected_and_its_own_form_is_not():
    data = bh.simulate([(0, 10)] * 40, QUADRATIC, lambda0=2, beta=[-1.5, 0.006], seed=1)
    assert form_of_hazard(bh.fit_mle(data, "exponential"), bootstrap=99, seed=1).holds is False
    assert form_by_subsets(bh.fit_mle(data, "exponential"), dict.fromkeys(data.components, "all")).holds is False
    assert form_of_hazard(bh.fit_mle(data, QUADRATIC)).holds


def test_subsets_and_fishers_combination(valves):
    fit = bh.fit_mle(valves, "weibull", "conditional")
    for by in ("component", "plant"):
        check = form_by_subsets(fit, by)
        rows = check.table.dropna()
        apart = [
            form_of_hazard(bh.fit_mle(valves.select(name, by), fit.form), beta=fit.beta).p_value for name in rows[by]
        ]
        assert rows["p_value"].tolist() == close(apart)
        assert check.p_value == close(stats.combine_pvalues(apart).pvalue)
        assert check.plot().get_xscale() == "log"


def test_calendar_time(valves):
    check = calendar_time(valves)
    assert check.tests.loc["Kolmogorov-Smirnov, asymptotic"].tolist() == pytest.approx([0.186, 0.078], abs=5e-4)
    assert check.details == {"failures": 47, "farthest_failure": 17}
    assert check.plot().get_ylabel() == "Failures"
    with pytest.raises(bh.InputError, match="needs installation times"):
        calendar_time(fleet(MIXED))


def test_calendar_time_follows_the_number_under_observation(write):
    data = bh.read(write("A 0. 0 10 1 5\nB 5 5 10 1 7.5"))
    assert calendar_time(data).table["model_cdf"].tolist() == close([1 / 3, 2 / 3])
