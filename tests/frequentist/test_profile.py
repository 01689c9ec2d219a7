import numpy as np
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from tests.support import (
    AGEING_FORMS,
    MIXED,
    QUADRATIC,
    SHAPES,
    close,
    conditional_by_hand,
    fleet,
    full_by_hand,
    single,
)

LECTURE = {"a": ([(0, 20)], [5, 12, 17], False), "b": ([(0, 30)], [9, 23], False), "c": ([(0, 10)], [4], False)}
CRITICAL = stats.chi2.ppf(0.9, 1)


@pytest.mark.parametrize("form", AGEING_FORMS)
def test_band_limits_have_the_critical_deviance(form):
    mle, h = bh.fit_mle(fleet(MIXED), form), SHAPES[form]
    for limit in mle.hazard(8, interval="profile").iloc[0, 2:]:

        def loss(z, limit=limit):
            beta = z if form == "exponential" else np.expm1(z) / (12 if form == "linear" else 1)
            return -full_by_hand(MIXED, h, beta, limit / h(8, beta))

        best = optimize.minimize_scalar(loss, bounds=(-2, 25 if form == "linear" else 2), options={"xatol": 1e-9})
        assert 2 * (mle.log_likelihood + best.fun) == close(CRITICAL, 1e-4)


def test_conditional_limits_have_the_critical_deviance():
    mle = bh.fit_mle(fleet(MIXED), "exponential", "conditional")
    limits = mle.summary(interval="profile").loc["beta", ["lower", "upper"]]
    assert [
        2 * (mle.log_likelihood - conditional_by_hand(MIXED, SHAPES["exponential"], beta)) for beta in limits
    ] == close([CRITICAL] * 2)


def test_several_parameters():
    data = bh.simulate([(0, 10)] * 60, QUADRATIC, lambda0=1.0, beta=[-0.8, 0.01], seed=4)
    mle, ages = bh.fit_mle(data, QUADRATIC), data.failure_age

    def deviance(fade, wear, rate):
        expected = 60 * rate * (np.expm1(10 * fade) / fade + wear * 1000 / 3)
        return 2 * (mle.log_likelihood + expected - np.log(rate * (np.exp(fade * ages) + wear * ages**2)).sum())

    def least(function, start):
        return optimize.minimize(lambda x: function(*np.exp(x)), np.log(start), method="Nelder-Mead", tol=1e-9).fun

    for wear in mle.summary(interval="profile").loc["wear", ["lower", "upper"]]:
        assert least(lambda fade, rate, wear=wear: deviance(-fade, wear, rate), [0.8, 1]) == close(CRITICAL, 1e-4)
    for at_5 in mle.hazard(5, interval="profile").iloc[0, 2:]:
        found = least(
            lambda fade, wear, at_5=at_5: deviance(-fade, wear, at_5 / (np.exp(-5 * fade) + 25 * wear)), [0.8, 0.01]
        )
        assert found == close(CRITICAL, 1e-4)


def test_no_failures_have_a_profile_upper_limit():
    assert bh.fit_mle(single([]), "constant").hazard(1, interval="profile").iloc[0, 1:].tolist() == close(
        [0, 0, CRITICAL / 20]
    )


def test_the_lectures_example():
    mle = bh.fit_mle(fleet(LECTURE), "weibull")
    table = mle.summary(0.95, interval="profile", convention="power-law")
    assert table.loc["beta"].tolist() == close([1.194234, 0.44451, 0.50555, 2.25393], 1e-5)
    assert table.loc["lambda", ["estimate", "sd"]].tolist() == close([0.0547906, 0.07902], 1e-4)
    assert mle.summary(convention="minitab").loc["scale", "estimate"] == close(11.38029)
    reach = 1.959964 * np.array([-1, 1]) * 0.44451
    plain, log = (
        mle.summary(0.95, interval=kind, convention="minitab").loc["shape", ["lower", "upper"]]
        for kind in ("plain", "log")
    )
    assert plain.tolist() == close(1.194234 + reach, 1e-4)
    assert log.tolist() == close(1.194234 * np.exp(reach / 1.194234), 1e-4)


def test_conventions_describe_the_same_hazard(valves):
    centred, uncentred = (bh.fit_mle(valves, "log-linear", center=center) for center in (True, False))
    alpha = centred.summary(convention="log-linear").loc["alpha", ["estimate", "lower", "upper"]]
    assert np.exp(alpha).tolist() == close(uncentred.hazard(0).iloc[0, 1:].tolist())
    posterior = bh.fit_bayes(valves, "weibull", method="exact", seed=1)
    scale = posterior.summary(convention="minitab").loc["scale"]
    # The scale is the age by which one failure is expected.
    assert posterior.cumulative_hazard(scale["lower"])["upper"][0] == close(1, 0.03)
    with pytest.raises(bh.InputError, match="for the weibull form"):
        centred.summary(convention="minitab")
