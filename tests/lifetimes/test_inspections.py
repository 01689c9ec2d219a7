"""Grouped items, inspections, dates and warranty charts, against SciPy and likelihoods by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_hazard as bh
from bayes_hazard import lifetimes
from tests.support import close, table, weibull_of


@cache
def inspected(late=True):
    """Exact, left, interval and right censored rows, with counts, entries and a covariate."""
    rng = np.random.default_rng(5)
    x, entry = rng.integers(0, 2, 90), rng.choice([0, 0, 2.0 * late], 90)
    life = 10 * np.exp(-0.4 * x) * ((entry * np.exp(0.4 * x) / 10) ** 1.8 + rng.exponential(size=90)) ** (1 / 1.8)
    step = rng.choice([2.0, 3.0], 90)
    lower, upper = np.maximum(step * (life // step), entry), step * (life // step + 1)
    exact = rng.random(90) < 0.2
    lower, upper = (np.where(exact, life.round(3), each) for each in (lower, upper))
    lower, upper = np.minimum(lower, 12), np.where(upper > 12, np.nan, upper)
    return pd.DataFrame({"entry": entry, "lower": lower, "upper": upper, "count": rng.integers(1, 4, 90), "x": x})


def by_hand(frame, law, speed=1.0, multiple=1.0):
    def survival(age):
        return law.sf(np.nan_to_num(age, nan=np.inf) * speed) ** multiple

    lower, upper, entry = (frame[name].to_numpy() for name in ("lower", "upper", "entry"))
    with np.errstate(all="ignore"):
        density = multiple * speed * law.pdf(lower * speed) / law.sf(lower * speed) * survival(lower)
    return (
        np.log(np.where(lower == upper, density, survival(lower) - survival(upper)) / survival(entry)) @ frame["count"]
    )


LAWS = {
    "weibull": lambda rate, shape: stats.weibull_min(shape, scale=1 / rate),
    "lognormal": lambda median, sigma: stats.lognorm(sigma, scale=median),
    "gamma": lambda rate, shape: stats.gamma(shape, scale=1 / rate),
}


@pytest.mark.parametrize("effect", ["accelerated", "proportional"])
@pytest.mark.parametrize("name", LAWS)
def test_the_mle_maximises_the_likelihood_by_hand(name, effect):
    frame = inspected()
    fit = lifetimes.fit(lifetimes.read(frame), distribution=name, covariates="x", effect=effect)

    def loss(point):
        link = {"speed" if effect == "accelerated" else "multiple": np.exp(point[2] * frame["x"].to_numpy())}
        return -by_hand(frame, LAWS[name](*np.exp(point[:2])), **link)

    estimate = fit.summary()["estimate"].to_numpy()
    best = optimize.minimize(loss, np.r_[np.log(estimate[:2]), estimate[2]] + 0.1, method="Nelder-Mead", tol=1e-9)
    assert estimate == close(np.r_[np.exp(best.x[:2]), best.x[2]], 1e-5)
    assert fit.log_likelihood == close(-best.fun, 1e-9)


def test_scipy_agrees_on_censored_data():
    frame = inspected(late=False)
    rows = frame.loc[frame.index.repeat(frame["count"])]
    censored = stats.CensoredData.interval_censored(rows["lower"].replace(0, -np.inf), rows["upper"].fillna(np.inf))
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    assert weibull_of(lifetimes.fit(lifetimes.read(frame))) == close([shape, scale], 1e-4)


@pytest.mark.parametrize("name", sorted(set(lifetimes.families.FAMILIES) - {"uniform", "pareto"}))
def test_each_distribution_fits_at_least_as_well_as_its_own_curve_says(name):
    frame = inspected()
    fit = lifetimes.fit(lifetimes.read(frame), distribution=name)
    life = fit.lifetime()
    law = type(
        "Law",
        (),
        {"sf": staticmethod(lambda age: life.survival(np.minimum(age, 1e9))), "pdf": staticmethod(life.density)},
    )
    assert fit.log_likelihood == close(by_hand(frame, law), 1e-6)
    assert "chi-square" not in fit.intervals


@pytest.mark.pymc
@pytest.mark.slow
def test_the_posterior_agrees_with_quadrature():
    import pymc as pm

    frame, priors = inspected()[:25], {"rate": pm.LogNormal.dist(-2, 1), "shape": pm.LogNormal.dist(0.5, 1)}
    posterior = lifetimes.fit(lifetimes.read(frame), method="nuts", priors=priors, seed=1, progress=False)
    rates, shapes = np.meshgrid(np.geomspace(0.05, 0.3, 45), np.geomspace(0.6, 5, 45))
    log_density = np.vectorize(lambda *point: by_hand(frame, LAWS["weibull"](*point)))(rates, shapes)
    weights = special.softmax(
        np.nan_to_num(log_density, nan=-np.inf) - (np.log(rates) + 2) ** 2 / 2 - (np.log(shapes) - 0.5) ** 2 / 2
    )
    assert posterior.summary()["mean"].tolist() == close([(weights * rates).sum(), (weights * shapes).sum()], 0.01)
    first = {name: float(values[0, 0]) for name, values in posterior.idata.posterior.items() if name in priors}
    assert float(posterior.idata.log_likelihood["failures"][0, 0].sum()) == close(
        by_hand(frame, LAWS["weibull"](**first))
    )


@pytest.mark.pymc
@pytest.mark.slow
def test_a_pooled_posterior_with_covariates_is_near_the_mle_and_is_saved(tmp_path):
    data = lifetimes.read(inspected().assign(plant=np.resize(list("abcde"), 90)))
    posterior = lifetimes.fit(data, covariates="x", group="plant", method="nuts", seed=1, progress=False)
    mle = lifetimes.fit(data, covariates="x", group="plant").summary().loc[["shape", "x"]]
    assert (abs(posterior.summary().loc[mle.index, "estimate"] - mle["estimate"]) < 0.7 * mle["sd"]).all()
    posterior.save(tmp_path / "fit.nc")
    assert bh.load(tmp_path / "fit.nc").to_dict() == posterior.to_dict()


def grouped_and_single():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(
        {"time": (10 * rng.weibull(2, 14)).round(2) + 1, "event": rng.random(14) < 0.6, "x": rng.random(14)}
    )
    frame, count = frame.assign(entry=rng.choice([0, 0.7], 14), mode=np.resize(["a", "b"], 14)), rng.integers(1, 5, 14)
    return lifetimes.read(frame.assign(count=count)), lifetimes.read(frame.loc[frame.index.repeat(count)])


@pytest.mark.parametrize(
    "result",
    [
        lambda data: lifetimes.fit(data, covariates="x", offset="x").summary(interval="profile"),
        lambda data: [lifetimes.fit(data, group="mode").log_likelihood],
        lambda data: lifetimes.fit(data, distribution="exponential").summary(),
        lambda data: lifetimes.kaplan_meier(data).table,
        lambda data: lifetimes.life_table(data, ages=[0, 4, 9, 30]),
        lambda data: lifetimes.cox(data, "x"),
        lambda data: lifetimes.fit_causes(data, "mode").summary(),
        lambda data: lifetimes.kolmogorov_smirnov(lifetimes.fit(data, covariates="x"), bootstrap=99, seed=1).tests,
        lambda data: bh.fit_mle(data, "weibull").summary(),
    ],
)
def test_items_that_share_a_row_give_the_results_of_a_row_for_each(result):
    grouped, single = (np.asarray(result(data), dtype=float) for data in grouped_and_single())
    np.testing.assert_allclose(grouped, single, rtol=2e-5)


@pytest.mark.pymc
@pytest.mark.slow
def test_ranking_leaves_out_one_item_of_a_row():
    tables = [
        bh.rank(
            [
                lifetimes.fit(data, distribution=name, method="nuts", seed=1, progress=False)
                for name in ("exponential", "weibull")
            ]
        ).table
        for data in grouped_and_single()
    ]
    np.testing.assert_allclose(*(each[["elpd", "se", "difference_se"]] for each in tables), atol=0.15)


def test_a_row_of_a_billion_items():
    data = lifetimes.read(table("lower,upper,count|,1,100000000|1,2,300000000|2,,600000000"))
    shape = np.log2(np.log(0.6) / np.log(0.9))
    assert weibull_of(lifetimes.fit(data)) == close([shape, (-np.log(0.9)) ** (-1 / shape)], 1e-5)
    assert lifetimes.turnbull(data).table["estimate"].tolist() == close([0.9, 0.6])


@pytest.mark.parametrize("text", ["lower,upper|0,5|0,7", "lower,upper|1,5|2,7|3,"])
@pytest.mark.parametrize("name", ["weibull", "lognormal"])
def test_inspections_that_leave_the_likelihood_no_peak(text, name):
    fit = lifetimes.fit(lifetimes.read(table(text)), distribution=name)
    assert (fit.status, "all items fail at one age" in fit.warnings[-1]) == ("infinite", True)


def test_turnbull_is_kaplan_meier_for_exact_ages():
    for data in (*grouped_and_single(), bh.datasets.ball_bearings()):
        found, expected = lifetimes.turnbull(data).table, lifetimes.kaplan_meier(data).table
        np.testing.assert_allclose(
            *(each[["age", "estimate", "lower", "upper"]] for each in (found, expected)), rtol=1e-9
        )


@pytest.mark.parametrize("late", [False, True])
def test_turnbull_agrees_with_plain_self_consistency(late):
    frame = inspected(late)
    lower, upper, entry, count = (
        frame[name].fillna(np.inf).to_numpy()[:, None] for name in ("lower", "upper", "entry", "count")
    )
    marks = np.unique(np.r_[lower, upper, entry])[:-1]
    points = np.sort(np.r_[marks, marks + 1e-6])[1:]
    fails = ((points > lower) & (points <= upper)) | ((lower == upper) & (points == upper))
    seen, mass = points > entry, np.full(len(points), 1 / len(points))
    for _ in range(20_000):
        mass = mass * (count * (fails / (fails @ mass)[:, None] + ~seen / (seen @ mass)[:, None])).sum(axis=0)
        mass /= mass.sum()
    found = lifetimes.turnbull(lifetimes.read(frame)).table
    assert found["estimate"].tolist() == pytest.approx([mass[points > age].sum() for age in found["age"]], abs=2e-4)


def test_turnbull_on_one_inspection_for_each_item_is_the_isotonic_regression():
    rng = np.random.default_rng(1)
    ages = np.sort(rng.uniform(0, 3, 3000))
    failed = rng.weibull(2, 3000) < ages
    estimate = lifetimes.turnbull(
        lifetimes.read(pd.DataFrame({"time": ages, "event": np.where(failed, "Left", "Right")}))
    )
    assert estimate.survival(ages)["estimate"].tolist() == pytest.approx(
        1 - optimize.isotonic_regression(failed).x, abs=1e-6
    )


def test_turnbull_has_binomial_limits_and_no_estimate_between_inspections():
    estimate = lifetimes.turnbull(lifetimes.read(table("lower,upper,count|0,1,10|2,3,30|3,,60")))
    at = estimate.survival([0.5, 1.5, 3, 4])
    np.testing.assert_allclose(at["estimate"], [np.nan, 0.9, 0.6, np.nan])
    factor = np.exp(special.ndtri(0.95) * np.sqrt(0.6 * 0.4 / 100) / (0.6 * -np.log(0.6)))
    assert at.loc[2, ["lower", "upper"]].tolist() == close([0.6**factor, 0.6 ** (1 / factor)])


def test_the_plots_show_the_turnbull_estimate():
    data = lifetimes.read(inspected())
    steps, fit = lifetimes.turnbull(data).table, lifetimes.fit(data)
    assert fit.plot_probability().lines[-1].get_xdata().tolist() == steps["age"].tolist()
    for ax in (fit.plot_survival(), lifetimes.turnbull(data).plot()):
        assert ax.lines[-1].get_ydata().tolist() == close(steps["estimate"].tolist())
    fitted, observed = lifetimes.fit(data, covariates="x").plot_probability().lines[0].get_data()
    assert np.corrcoef(fitted, observed)[0, 1] > 0.9


@pytest.mark.parametrize(
    "method",
    [
        lifetimes.kaplan_meier,
        lambda data: lifetimes.life_table(data, ages=[0, 99]),
        lambda data: lifetimes.cox(data, "x"),
        lambda data: lifetimes.fit_causes(data, "x"),
        lambda data: lifetimes.kolmogorov_smirnov(lifetimes.fit(data)),
        lambda data: bh.fit_mle(data, "weibull"),
        lambda data: bh.fit_bayes(data, "weibull", method="exact"),
        bh.mean_cumulative_function,
        bh.checks.trend,
    ],
)
def test_methods_that_need_exact_ages_refuse_inspections(method):
    with pytest.raises(bh.InputError, match=r"lifetimes\.turnbull"):
        method(lifetimes.read(inspected()))


@pytest.mark.parametrize(
    "text",
    [
        "lower,upper|,2|2,4|5,5|6,",
        "left,right|0,2|2,4|5,5|6,Inf",
        "lower,upper,event|2,2,Left|2,4,Interval|5,5,Failed|6,6,Right",
        "Start,End,status|*,2,left-censored|2,4,interval|5,5,exact|6,*,right censored",
        "lower,upper,censored|2,2,-1|2,4,2|5,5,0|6,6,1",
    ],
)
def test_ways_of_writing_inspections(text):
    data = lifetimes.read(table(text), columns={"censored": "censored"} if "-1" in text else None)
    assert (data.failure_after.tolist(), data.window_end.tolist()) == ([0, 2, 5], [2, 4, 5, 6])
    assert lifetimes.read(data.to_frame()).fingerprint == data.fingerprint


def test_marks_of_censoring_and_late_entry():
    data = lifetimes.read(table("time,entry|<2,1|5,|>6,0"))
    assert (data.failure_after.tolist(), data.n_failures) == ([1, 5], 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lower,upper|3,2", "ends before it starts"),
        ("lower,upper,x|,,1|1,2,1", "neither end"),
        ("lower,upper,event|1,2,Right|1,2,Interval", "its event contradicts"),
        ("time,event|2,Interval", "--column lower=NAME"),
        ("time,count|2,1.5", "--column count=count"),
        ("time|0|2", "<1"),
        ("Start,End|0,100|100,200|200,", "--column lower=Start"),
    ],
)
def test_unusable_inspections(text, cause):
    with pytest.raises(bh.InputError, match=cause):
        lifetimes.read(table(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("installed,failure_date|2020-01-01,2020-01-11|2020-01-06,", {"observed_to": "2020-01-31"}),
        ("installed,failure_date,removed|2020-01-01,2020-01-11,|2020-01-06,,2020-01-31", {}),
        ("start,end,status|01/01/2020,11/01/2020,F|06/01/2020,31/01/2020,S", {}),
        ("start_date,end_date,failed|2020-01-01,2020-01-11,1|2020-01-06,2020-03-01,1", {"observed_to": "2020-01-31"}),
        (
            "on,off,event|2020-01-01,2020-01-11,1|2020-01-06,2020-01-31,0",
            {"columns": {"installed": "on", "end": "off"}},
        ),
    ],
)
def test_lifetimes_as_two_dates(text, options):
    data = lifetimes.read(table(text), time_unit="days", **options)
    assert (data.window_end.tolist(), data.failure_age.tolist()) == ([10, 25], [10])


def test_dated_items_need_an_end_and_may_enter_late():
    frame = table("installed,failure_date|2020-01-01,2020-01-03|2020-01-01,2020-01-11|2020-01-06,")
    with pytest.raises(bh.InputError, match="--observed-to"):
        lifetimes.read(frame)
    data = lifetimes.read(frame, observed_from="2020-01-05", observed_to="2020-01-31", time_unit="days")
    assert (data.window_start.tolist(), data.window_end.tolist()) == ([4, 0], [10, 25])
    assert "left out (1 in all" in data.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "month,shipped,Dec,Jan,Feb|Nov,120,2,0,5|Dec,150,,3,4|Jan,130,,,",
        "period,sold,2020-12,2021-01,2021-02,Total|2020-11,120,2,,5,7|2020-12,150,,3,4,7|2021-01,130,,,0,0",
        "months,shipped,Dec-20,Jan-21,Feb-21,Mar-21|Nov-20,120,2,0,5,|Dec-20,150,0,3,4,|Jan-21,130,0,0,0,",
        "month,shipped,total,price,201912,202001,202002,Remaining|201911,120,7,9,2,0,5,113|201912,150,7,9,,3,4,143|202001,130,0,9,,,0,130",
        "month,shipped,Feb,Mar,Apr|Mar,130,,,0|Feb,150,,3,4|Jan,60,2,0,1|Jan,60,0,0,4",
        "quarter,shipped,Q4,Q1,Q2|Q3,120,2,0,5|Q4,150,,3,4|Q1,130,,,0",
        "lot,shipped,1,2,3|a,120,2,0,5|b,150,3,4,|c,130,0,,",
        "week,shipped,2,3,4|1,120,2,0,5|2,150,,3,4|3,130,,,0",
        "lot,shipped,w2,w3,w4|a,120,2,0,5|b,150,,3,4|c,130,,,0",
    ],
)
def test_ways_of_writing_a_warranty_chart(text, write):
    found = lifetimes.kaplan_meier(lifetimes.read(write(text.replace("|", "\n")))).table
    assert found[["age", "at_risk", "failures"]].to_numpy().tolist() == [[1, 400, 5], [2, 265, 4], [3, 118, 5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("month,shipped,Jul,Aug|Jun,3,2,2", "More returns than shipments"),
        ("month,shipped,Jul,Aug|Jun,30,2,2|Aug,30,1,1", "before their shipment"),
        ("lot,shipped,1,2|x,30,2,2|y,30,0,1", "not clear"),
        ("lot,shipped,a,b|x,30,2,2", "a column of returns for each period"),
    ],
)
def test_unusable_warranty_charts(text, cause):
    with pytest.raises(bh.InputError, match=cause):
        lifetimes.read(table(text))


@pytest.mark.parametrize(
    ("text", "ages"),
    [
        ("lot,shipped,3 months,6 months,12 months|a,100,1,2,3|b,100,1,2,", [3, 6, 12]),
        ("month,shipped,Jan,Feb|Jan,100,1,2|Feb,100,,1", [0.5, 1]),
    ],
)
def test_a_charts_headers_give_the_ages(text, ages):
    assert sorted(set(lifetimes.read(table(text)).failure_age)) == ages
