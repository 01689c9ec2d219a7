from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_hazard as bh
from tests.support import AGEING_FORMS, SHAPES, close, exposure, pipes

AT = {"material": "iron", "size": 3, "length": 2}


def by_hand(data, form, theta):
    beta, steel, slope, log_lambda0 = theta
    rate = (
        np.exp(log_lambda0 + steel * (data.labels["material"] == "steel")) * data.labels["size"].astype(float) ** slope
    )
    rate *= data.labels["length"].astype(float)
    v = np.array(
        [exposure(SHAPES[form], beta, [window]) for window in zip(data.window_start, data.window_end, strict=True)]
    )
    return np.log([SHAPES[form](age, beta) for age in data.failure_age] * rate[data.failure_window]).sum() - rate @ v


@pytest.mark.parametrize("form", AGEING_FORMS)
def test_likelihood_information_and_prediction(form):
    data = pipes()
    mle = bh.fit_mle(
        data, form, covariates="material + log(size)", offset="length", **({"t0": 10} if form == "weibull" else {})
    )
    table = mle.summary()
    assert table.index.tolist() == ["beta", "material[steel]", "log(size)", "lambda0"]
    theta = np.r_[table["estimate"].iloc[:3], np.log(mle.lambda0)]
    assert mle.log_likelihood == close(by_hand(data, form, theta), 1e-10)

    def slopes(point):
        return (
            np.array(
                [by_hand(data, form, point + step) - by_hand(data, form, point - step) for step in 1e-5 * np.eye(4)]
            )
            / 2e-5
        )

    assert slopes(theta) == pytest.approx(np.zeros(4), abs=1e-4)
    covariance = np.linalg.inv([(slopes(theta - step) - slopes(theta + step)) / 2e-3 for step in 1e-3 * np.eye(4)])
    assert table["sd"].iloc[:3].tolist() == close(np.sqrt(np.diag(covariance))[:3], 1e-3)

    def log_hazard(x):
        return x[3] + x[2] * np.log(3) + np.log(2 * SHAPES[form](6, x[0]))

    lever = optimize.approx_fprime(theta, log_hazard)
    expected = np.exp(log_hazard(theta) + stats.norm.ppf([0.5, 0.05, 0.95]) * np.sqrt(lever @ covariance @ lever))
    assert mle.hazard(6, at=AT).iloc[0, 1:].tolist() == close(expected, 1e-3)


def test_two_rates_have_the_closed_form():
    counts = pd.DataFrame({"failures": [4, 6, 15], "exposure": [10, 10, 10], "kind": ["a", "a", "b"]})
    row = bh.fit_mle(bh.read(counts), "constant", covariates="kind").summary().loc["kind[b]"]
    assert [row["estimate"], row["sd"]] == close([np.log(3), np.sqrt(1 / 10 + 1 / 15)])


def test_an_offset_scales_every_prediction_in_both_engines():
    for fit in (
        bh.fit_mle(pipes(), "weibull", offset="length"),
        bh.fit_bayes(pipes(), "weibull", offset="length", method="exact"),
    ):
        for predict in (fit.hazard, fit.cumulative_hazard):
            with pytest.warns(bh.HazardWarning, match="This result is for length = 1"):
                unit = predict(5).iloc[0, 1:]
            assert predict(5, at={"length": 7}).iloc[0, 1:].tolist() == close((7 * unit).tolist())


def test_checks_honour_covariates():
    assert bh.checks.common_rate(bh.fit_mle(pipes(), "weibull"), "material").holds is False
    assert bh.checks.common_rate(bh.fit_mle(pipes(), "weibull", covariates="material"), "material").p_value > 0.5


def test_a_category_with_no_failures_is_stated():
    counts = pd.DataFrame({"failures": [4, 6, 0], "exposure": 10, "kind": ["a", "b", "c"]})
    with pytest.warns(bh.HazardWarning, match="no failures for kind = c"):
        fit = bh.fit_mle(bh.read(counts), "constant", covariates="kind")
    assert [fit.hazard([1], at={"kind": kind})["estimate"][0] for kind in "abc"] == pytest.approx([0.4, 0.6, 0])


def labelled(**labels):
    data = pipes()
    return replace(
        data,
        labels={
            **data.labels,
            **{name: np.resize(np.array(values, dtype=object), 40) for name, values in labels.items()},
        },
    )


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (labelled(site=["x"]), {"covariates": "site"}, "'site' is constant"),
        (labelled(site=["x", ""]), {"covariates": "site"}, "'site' is missing for 20 component"),
        (labelled(depth=["1", "2", "3", "n/a"]), {"covariates": "depth"}, "mostly numbers, but has 'n/a'"),
        (labelled(depth=["1,500", "2"]), {"covariates": "depth"}, "--decimal"),
        (pipes(), {"covariates": "size + I(2 * size)"}, r"I\(2 \* size\) is collinear with size"),
        (pipes(), {"covariates": "material", "group": "material"}, "constant within each group"),
        (pipes(), {"covariates": "log(size - 1)"}, "not finite for component"),
        (pipes(), {"covariates": "colour"}, "uses 'colour'"),
        (pipes(), {"covariates": "size - 1"}, "keep its intercept"),
        (pipes(), {"covariates": "size +"}, "cannot be read"),
        (pipes(), {"covariates": "size", "likelihood": "conditional"}, "Use the full one"),
        (pipes(), {"offset": "material"}, "must be a positive number"),
    ],
)
def test_unusable_covariates_are_named(data, options, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.fit_mle(data, "weibull", **options)


@pytest.mark.parametrize(
    "term",
    [
        "open('{}', 'w')",
        "{{size.to_csv('{}')}}",
        "I([open('{}', 'w') for x in size])",
        "np.save('{}', size)",
        "C(size, open('{}', 'w'))",
    ],
)
def test_a_formula_runs_no_code(tmp_path, term):
    with pytest.raises(bh.InputError, match="not allowed"):
        bh.fit_mle(pipes(), "weibull", covariates=term.format(tmp_path / "made.npy"))
    assert list(tmp_path.iterdir()) == []


def test_categories_and_their_reference_can_be_chosen():
    mle = bh.fit_mle(pipes(), "constant", covariates="C(material, Treatment('steel')) + C(size)")
    assert sum("[iron]" in name or "C(size)[" in name for name in mle.summary().index) == 4
    with pytest.raises(bh.InputError, match="material must be one of iron, steel"):
        mle.hazard(1, at={"material": "clay"})
