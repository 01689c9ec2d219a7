import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayes_hazard as bh
from tests.support import (
    AGEING_FORMS,
    LIKELIHOODS,
    MIXED,
    SHAPES,
    close,
    conditional_by_hand,
    exposure,
    fleet,
    full_by_hand,
    single,
)

# Early failures keep every form's maximum off its bounds.
INTERIOR = {**MIXED, "e": ([(0, 6)], [0.9, 2, 5], False)}


def peak(function, bounds):
    return optimize.minimize_scalar(lambda x: -function(x), bounds=bounds, options={"xatol": 1e-10})


@pytest.mark.parametrize("form", AGEING_FORMS)
class TestByHand:
    def test_conditional(self, form):
        best = peak(lambda beta: conditional_by_hand(INTERIOR, SHAPES[form], beta), (-0.05, 5))
        mle = bh.fit_mle(fleet(INTERIOR), form, "conditional")
        assert mle.log_likelihood == close(-best.fun, 1e-9)
        assert mle.beta == close(best.x, 1e-5)

    def test_information_is_minus_the_hessian(self, form):
        mle = bh.fit_mle(fleet(INTERIOR), form)
        point = np.array([mle.beta, np.log(mle.lambda0)])

        def value(x):
            return full_by_hand(INTERIOR, SHAPES[form], x[0], np.exp(x[1]))

        steps = 1e-4 * np.eye(2)
        hessian = [
            [value(point + a + b) - value(point + a - b) - value(point - a + b) + value(point - a - b) for a in steps]
            for b in steps
        ]
        assert mle.log_likelihood == close(value(point), 1e-10)
        assert optimize.approx_fprime(point, value, 1e-8) == pytest.approx([0, 0], abs=5e-6)
        assert mle.information.to_numpy() == close(-np.array(hessian) / 4e-8, 1e-4)
        region = mle.region(0.8)
        edge = np.c_[region.beta, region.log_upper] - point
        assert np.einsum("ni,ij,nj->n", edge, mle.information, edge) == close(stats.chi2.ppf(0.8, 2))

    def test_score_statistic(self, form):
        h, beta = SHAPES[form], 0.2

        def slope(t):
            return np.log(h(t, beta + 1e-6) / h(t, beta - 1e-6)) / 2e-6

        score = information = 0
        for windows, failures, replaced in MIXED.values():
            ages = sorted(failures)[: len(failures) - replaced]
            total, first, second = (
                exposure(lambda t, _, k=k: slope(t) ** k * h(t, beta), None, windows) for k in range(3)
            )
            score += sum(map(slope, ages)) - len(ages) * first / total
            information += len(ages) * (second / total - (first / total) ** 2)
        assert bh.fit_mle(fleet(MIXED), form).score_test(beta).statistic == close(score / np.sqrt(information))


def test_separate_rates_have_the_closed_form_of_eq_10():
    components = {"a": ([(0, 20)], [5, 12, 17], False), "b": ([(0, 23)], [9, 23], True), "c": ([(0, 10)], [], False)}
    logs = np.log([5 / 20, 12 / 20, 17 / 20, 9 / 23]).sum()
    mle = bh.fit_mle(fleet(components), "weibull", group="component", t0=1)
    shape = -5 / logs
    assert mle.beta == close(shape - 1)
    assert mle.lambda0.tolist() == close([3 * shape / 20**shape, 2 * shape / 23**shape, 0])
    assert mle.hazard(1, for_group="b")["estimate"][0] == close(mle.lambda0["b"])
    assert bh.fit_mle(fleet(components), "weibull", "conditional").beta == close(-4 / logs - 1)
    with pytest.raises(bh.InputError, match="group must be one of a, b, c"):
        mle.hazard(1)


@pytest.mark.parametrize(("replaced", "degrees"), [(False, 8), (True, 6)])
def test_chi_square_limits(replaced, degrees):
    mle = bh.fit_mle(fleet({"a": ([(0, 10)], [2, 5, 10], replaced)}), "constant", "conditional")
    expected = [0.3, stats.chi2.ppf(0.05, 6) / 20, stats.chi2.ppf(0.95, degrees) / 20]
    assert mle.lambda0_interval().iloc[0].tolist() == close(expected)
    assert mle.hazard(3).iloc[0, 1:].tolist() == close(expected)


@pytest.mark.parametrize("form", AGEING_FORMS)
def test_cumulative_hazard_integrates_the_hazard(valves, form):
    mle = bh.fit_mle(valves, form)
    area = integrate.quad(lambda age: mle.hazard(age)["estimate"][0], 0, 1e5)[0]
    assert mle.cumulative_hazard([0, 1e5])["estimate"].tolist() == close([0, area])


def test_cumulative_band_of_one_window_is_that_of_its_count():
    band = bh.fit_mle(single([1, 4, 5, 9]), "exponential").cumulative_hazard(10).iloc[0]
    assert band["upper"] == close(4 * np.exp(stats.norm.ppf(0.95) / 2))


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("data", "form", "settings", "status", "beta"),
    [
        (single([7, 8, 9]), "linear", {}, "infinite", np.inf),
        (single([7, 8, 9]), "linear", {"center": True}, "on a bound", 0.2),
        (single([1, 2, 3]), "linear", {}, "on a bound", -0.1),
        (single([10, 10]), "exponential", {}, "infinite", np.inf),
        (single([0, 0]), "exponential", {}, "infinite", -np.inf),
        (single([10, 10]), "weibull", {}, "infinite", np.inf),
        (single([5.1, 5.2], start=5), "weibull", {}, "on a bound", -1),
        (single([]), "weibull", {}, "not estimable", np.nan),
    ],
)
def test_degenerate_maxima_are_stated(data, form, settings, status, beta, likelihood):
    with pytest.warns(bh.HazardWarning, match="MLE"):
        mle = bh.fit_mle(data, form, likelihood, **settings)
    assert (mle.status, mle.beta) == (status, pytest.approx(beta, nan_ok=True))
    values = np.r_[mle.summary().to_numpy().ravel(), mle.hazard().to_numpy().ravel()]
    assert np.abs(values[np.isfinite(values)]).max() < 1000
    assert json.dumps(mle.to_dict(), allow_nan=False)
    assert "Warning" in repr(mle)


def test_an_infinite_linear_beta_is_a_line_through_zero():
    mle = bh.fit_mle(single([7, 8, 9]), "linear")
    assert mle.lambda0 == 0
    assert mle.hazard([0, 5])["estimate"].tolist() == close([0, 0.3])


def test_ages_far_from_zero_lose_no_digits():
    near, far = (single(np.array([1, 6, 8, 9]) + shift, shift, shift + 10) for shift in (0, 1e8))
    expected = bh.fit_mle(near, "exponential").hazard(7).iloc[0, 1:].tolist()
    assert bh.fit_mle(far, "exponential").hazard(1e8 + 7).iloc[0, 1:].tolist() == close(expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda data: bh.fit_mle(data, "gompertz"), "form must be one of"),
        (lambda data: bh.fit_mle(data, "linear", "partial"), "likelihood must be"),
        (lambda data: bh.fit_mle(data, "linear", t0=5), "t0 does not apply"),
        (lambda data: bh.fit_mle(data, "weibull", center=True), "center does not apply"),
        (lambda data: bh.fit_mle(data, "weibull", group="site"), "no label 'site'"),
        (lambda data: bh.fit_mle(data, "weibull").hazard([-1]), "not negative"),
        (lambda data: bh.fit_mle(data, "weibull").hazard(1, level=90), "between 0 and 1"),
        (lambda data: bh.fit_mle(single([0, 3]), "weibull"), "Component a has a failure at age 0"),
    ],
)
def test_bad_arguments(valves, call, cause):
    with pytest.raises(bh.InputError, match=cause):
        call(valves)


def test_values_out_of_all_scale_come_with_a_warning():
    with pytest.warns(bh.HazardWarning, match="error factor is above"):
        bh.fit_mle(single([1, 2], end=100), "exponential").hazard()
    with pytest.warns(bh.HazardWarning, match="center=True"):
        bh.fit_mle(single([1000.5, 1001, 1002, 1002], 1000, 1010), "exponential").summary()
