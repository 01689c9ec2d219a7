"""The formulas of Table 1 in Atwood (1990), as the built-in forms compute them, against mpmath."""

import math
from typing import NamedTuple

import mpmath as mp
import numpy as np
import pytest

import bayes_hazard as bh
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.exponential import Exponential
from bayes_hazard.forms.linear import Linear
from bayes_hazard.forms.weibull import Weibull
from tests.support import fleet

TOLERANCE = 1e-10
AGES, MID_AGE = (0.0, 130032.0), 69404.5
WINDOWS = {"from-new": (0.0, 66744.0), "late": (41448.0, 130032.0), "short": (100000.0, 100024.0)}
SIGNS = (-1, 1)


def either_side(*switches):
    return [switch * factor for switch in switches for factor in (1 - 1e-6, 1 + 1e-6)]


# Where forms/special.py leaves its series: log_exprel and tilted_uniform, and then arctanh_remainder.
TILTS = [1e-12, 1e-6, 1e-3, *either_side(0.05, 0.5), 3]
SLOPES = [1e-12, 1e-6, 1e-3, *either_side(0.1), 0.5]


def exponential_betas(form, start, end):
    """The largest make h overflow a double."""
    return [0.0, *(sign * tilt / (end - start) for tilt in TILTS for sign in SIGNS), -0.02, -5e-4, 5e-4, 0.02]


def weibull_betas(form, start, end):
    at_switches = [tilt / math.log(end / start) - 1 for tilt in either_side(0.05, 0.5)] if start else []
    return [-1 + 1e-12, -1 + 1e-6, -0.999, -0.5, -1e-9, 0.0, 1e-9, 0.9, 30.0, 2000.0, *at_switches]


def linear_betas(form, start, end):
    """Within a relative ε of a bound, rounding β alone moves h by 1e-16/ε, so 1e-10 allows no ε far below 1e-5."""
    (axis,), half, middle = form.axes, (end - start) / 2, (start + end) / 2 - form.center
    at_slopes = [sign * slope / (half - sign * slope * middle) for slope in SLOPES for sign in SIGNS]
    near_bounds = [bound * (1 - gap) for bound in (axis.lower, axis.upper) for gap in (1e-2, 1e-5)]
    return [beta for beta in [0.0, *at_slopes, *near_bounds, 1.0] if axis.lower < beta < axis.upper]


FORMS = {
    "exponential": (Exponential(AGES, 0.0), exponential_betas),
    "centred-exponential": (Exponential(AGES, MID_AGE), exponential_betas),
    "linear": (Linear(AGES, 0.0), linear_betas),
    "centred-linear": (Linear(AGES, MID_AGE), linear_betas),
    "weibull": (Weibull((0.0, 2 * MID_AGE), MID_AGE), weibull_betas),
}
CASES = [
    pytest.param(form, *window, beta, id=f"{name}-{kind}-{beta:.13g}")
    for name, (form, betas) in FORMS.items()
    for kind, window in WINDOWS.items()
    for beta in betas(form, *window)
]
STEEP_LINEAR = [
    pytest.param(FORMS["linear"][0], *WINDOWS["late"], 1e6, id="linear-late-1e6"),
    pytest.param(FORMS["linear"][0], *WINDOWS["short"], 1e6, id="linear-short-1e6"),
    pytest.param(FORMS["linear"][0], *WINDOWS["from-new"], 1e6, id="linear-from-new-1e6"),
]


@pytest.fixture(autouse=True)
def fifty_digits():
    with mp.workdps(50):
        yield


def clock(form, age):
    return mp.log(mp.mpf(age) / form.t0) if form.name == "weibull" else mp.mpf(age) - form.center


def log_h(form, reading, beta):
    return mp.log1p(beta * reading) if form.name == "linear" else beta * reading


class Window(NamedTuple):
    """Integrals over one window, taken on the form's clock x, where the Weibull form has no singularity at age 0."""

    form: Form
    start: float
    end: float
    beta: float

    def integral(self, factor):
        """∫ factor(x)·h dt."""
        form, beta = self.form, mp.mpf(self.beta)
        first, last = clock(form, self.start), clock(form, self.end)
        if form.name == "linear":
            return mp.quad(lambda x: factor(x) * (1 + beta * x), [first, last])
        # For the Weibull form dt = t₀·eˣ dx.
        rate, scale = (beta + 1, form.t0) if form.name == "weibull" else (beta, 1)
        # mp.quad's tolerance is absolute, so count from the peak in units of the integrand's own width.
        peak, direction = (last, -1) if rate > 0 else (first, 1)
        width = min(last - first, 1 / abs(rate)) if rate else last - first
        step, reach = direction * width, min((last - first) / width, 120)
        integral = mp.quad(lambda u: factor(peak + step * u) * mp.exp(rate * step * u), [0, reach])
        return scale * mp.exp(rate * peak) * width * integral

    def slope(self, x):
        """The derivative of log h in β."""
        return x / (1 + self.beta * x) if self.form.name == "linear" else x

    def mean_and_variance_of_slope(self):
        """Under the density h/v. They are the derivative of log v, and the information in one failure."""
        v = self.integral(lambda x: 1)
        mean = self.integral(self.slope) / v
        return mean, self.integral(lambda x: (self.slope(x) - mean) ** 2) / v


def assert_agree(pairs):
    """Relative error only, so an exact zero must come out as zero."""
    wrong = {name: pair for name, pair in pairs.items() if not abs(pair[0] - pair[1]) <= TOLERANCE * abs(pair[1])}
    assert not wrong


@pytest.mark.parametrize(("form", "start", "end", "beta"), CASES)
def test_log_h_and_its_derivatives(form, start, end, beta):
    # The Weibull log h is infinite at age 0.
    for age in (start or (1e-3 if form.name == "weibull" else 0.0), (start + end) / 2, end):
        reading, ages = clock(form, age), np.array([age])
        with mp.workdps(100):
            # A step that is a power of two leaves the second difference of a straight line exactly zero.
            exact = [mp.diff(lambda b, x=reading: log_h(form, x, b), beta, n, h=mp.ldexp(1, -120)) for n in range(3)]
        ours = [method(ages, [beta]).item() for method in (form.log_h, form.gradient, form.hessian)]
        assert_agree({(age, order): pair for order, pair in enumerate(zip(ours, exact, strict=True))})


@pytest.mark.parametrize(("form", "start", "end", "beta"), CASES + STEEP_LINEAR)
def test_v_its_derivatives_and_the_information(form, start, end, beta):
    window, arguments = Window(form, start, end, beta), (np.array([start]), np.array([end]), [beta])
    v = window.integral(lambda x: 1)
    mean, information = window.mean_and_variance_of_slope()
    # The second derivative of h in β is 0 for the linear form, and x²h for the others.
    v2 = 0 if form.name == "linear" else window.integral(lambda x: x**2)

    our_v = mp.exp(form.log_integral(*arguments).item())
    gradient, hessian = (part.item() for part in form.window_derivatives(*arguments))
    assert_agree(
        {
            "v": (our_v, v),
            "v'": (our_v * gradient, v * mean),
            "v''": (our_v * (hessian + gradient * gradient), v2),
            "(log v)'": (gradient, mean),
            "(log v)''": (hessian, v2 / v - mean**2),
            "information": (form.window_information(*arguments).item(), information),
        }
    )


@pytest.mark.parametrize(
    "components",
    [
        {"a": ([(0, 66744)], [11460, 26820, 61356], False), "b": ([(0, 38856)], [33636], False)},
        {"a": ([(41448, 130032)], [91092, 124956], False), "b": ([(37824, 87552)], [75420, 87552], True)},
        {"a": ([(0, 65976)], [45972, 46068], False), "b": ([(100000, 100024)], [100003], False)},
    ],
    ids=["from-new", "late-and-replaced", "both"],
)
@pytest.mark.parametrize("name", FORMS)
def test_the_statistic_at_zero(name, components):
    form, score, information = FORMS[name][0], 0, 0
    for ((start, end),), failures, replaced in components.values():
        mean, variance = Window(form, start, end, 0.0).mean_and_variance_of_slope()
        for age in failures[: len(failures) - replaced]:
            score, information = score + clock(form, age) - mean, information + variance
    ours = bh.fit_mle(fleet(components), form, "conditional").score_test().statistic
    assert_agree({"statistic": (ours, score / mp.sqrt(information))})
