"""What every figure must do, for a small fleet and for a large one with long names."""

import io
import re
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.lines import Line2D

import bayes_hazard as bh
from bayes_hazard import checks, lifetimes
from bayes_hazard.report import groups, layout, page, style
from bayes_hazard.report.checks import check_height
from bayes_hazard.report.comparison import plot_forms
from bayes_hazard.report.style import HEIGHT, row_height
from tests.report.vision import distance
from tests.support import ROOT

LARGE = 10_000


@cache
def records(size):
    rng = np.random.default_rng(1)
    start = rng.uniform(0, 8e4, size)
    windows = np.c_[start, start + rng.uniform(2e4, 9e4, size)]
    data = bh.simulate(windows, "weibull", lambda0=6e-5, beta=0.5, seed=1, time_unit="hours")
    names = [f"Northfield Unit {n % 4} auxiliary feedwater pump AFW-P-{n:05} discharge valve" for n in range(size)]
    return replace(data, components=np.array(names, object))


@cache
def fits(size, form="weibull"):
    return bh.compare(bh.fit_bayes(records(size), form, method="exact", seed=1), bh.fit_mle(records(size), form))


@cache
def lives(size):
    rng = np.random.default_rng(1)
    life, stop = 5e4 * rng.weibull(2, size), rng.uniform(1e4, 1.6e5, size)
    table = pd.DataFrame({"time": np.minimum(life, stop), "event": (life < stop).astype(int)})
    return lifetimes.fit(lifetimes.read(table, time_unit="hours"))


def counts(size):
    start, failures = np.tile(np.arange(5) * 4e4, size), np.random.default_rng(1).poisson(1, 5 * size)
    table = {"component": np.repeat(np.arange(size), 5), "start": start, "end": start + 4e4, "failures": failures}
    return bh.read(pd.DataFrame(table), time_unit="hours")


def check_plot(check):
    return partial(check.plot, None), check_height(check)


# Each gives a function of `ax`, and the figure's height.
PLOTS = {
    "events": lambda n: (records(n).plot, row_height(n)),
    "counts": lambda n: (counts(n).plot, row_height(n)),
    "bands": lambda n: (fits(n).plot_bands, HEIGHT),
    "forms": lambda n: (partial(plot_forms, [fits(n), fits(n, "exponential")], "posterior"), HEIGHT),
    "regions": lambda n: (fits(n, "exponential").plot_regions, HEIGHT),
    "mean cumulative": lambda n: (partial(bh.mean_cumulative_function(records(n)).plot, *[fits(n).mle] * 6), HEIGHT),
    "beta": lambda n: check_plot(checks.common_beta(fits(n).mle)),
    "rate": lambda n: check_plot(checks.common_rate(fits(n).mle)),
    "trend": lambda n: check_plot(checks.trend(fits(n).mle)),
    "q-q": lambda n: check_plot(checks.form_of_hazard(fits(n).mle)),
    "gaps": lambda n: check_plot(checks.clustering(fits(n).mle)),
    "replicates": lambda n: check_plot(checks.predictive(fits(n).posterior, seed=1)),
    "priors": lambda n: check_plot(checks.prior_sensitivity(fits(n).posterior)),
    "forecast": lambda n: (bh.risk.forecast(fits(n).posterior, 8766).plot, HEIGHT),
    "overhaul": lambda n: (bh.risk.overhaul(fits(n).posterior, overhaul_cost=3, repair_cost=1).plot, HEIGHT),
    "survival": lambda n: (lives(n).plot_survival, HEIGHT),
    "probability": lambda n: (lives(n).plot_probability, HEIGHT),
}


@cache
def drawn(name, size):
    """As on the page, where a figure is at its narrowest."""
    plot, height = PLOTS[name](size)
    ax = layout.new_axes(page._WIDTH, height)
    plot(ax=ax)
    layout.fit_margins(ax).savefig(image := io.BytesIO(), format="svg")
    return ax, image.tell()


def title(ax):
    return ax.get_title(loc="left").replace("\n", " ")


def visible_labels(axis):
    low, high = sorted(axis.get_view_interval())
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for place, label in labels if low <= place <= high and label.get_text()]


def assert_legible(ax):
    renderer = RendererSVG(*ax.figure.bbox.size, io.StringIO())
    box, texts = ax.get_tightbbox(renderer), [ax.xaxis.label, ax.xaxis.offsetText, ax.get_legend()]
    assert (box.min >= 0).all()
    assert (box.max <= ax.figure.bbox.max).all()
    for axis, gap in ((ax.xaxis, 3), (ax.yaxis, 0)):
        labels = visible_labels(axis)
        assert len({label.get_text() for label in labels}) == len(labels) != 1
        assert all(label.get_fontsize() >= 9 for label in labels)
        assert not any(a.overlaps(b) for a, b in pairwise(t.get_window_extent(renderer).padded(gap) for t in labels))
    boxes = [text.get_window_extent(renderer) for text in texts if text is not None]
    assert not any(a.overlaps(b) for a, b in combinations([box for box in boxes if box.width], 2))


every_figure = pytest.mark.parametrize(("name", "size"), [(name, size) for name in PLOTS for size in (16, LARGE)])


@every_figure
def test_labels_are_whole_distinct_and_apart_in_a_small_file(name, size):
    ax, file_size = drawn(name, size)
    assert_legible(ax)
    assert file_size < 300_000


@pytest.mark.parametrize("name", PLOTS)
def test_ages_and_rates_carry_the_unit(name):
    ax, _ = drawn(name, 16)
    labels = [ax.get_xlabel(), ax.get_ylabel(), *(t for t in ax.get_legend_handles_labels()[1] if "Best age" in t)]
    dimensioned = [label for label in labels if re.search(r"\b([Aa]ge|rate|Expected)\b|λ", label)]
    assert dimensioned or name in ("beta", "trend", "gaps", "replicates", "forecast")
    assert all("hours" in label or "per hour" in label for label in dimensioned)


@pytest.mark.parametrize("name", PLOTS)
def test_lines_in_a_legend_differ_in_grey_print(name):
    lines = [each for each in drawn(name, 16)[0].get_legend_handles_labels()[0] if isinstance(each, Line2D)]
    for a, b in combinations(lines, 2):
        shapes = [(line._unscaled_dash_pattern, line.get_linestyle(), line.get_marker()) for line in (a, b)]
        assert shapes[0] != shapes[1] or distance(a.get_color(), b.get_color(), "grey") > 30


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("events", "200 of 10,000"),
        ("beta", "40 most extreme of 10,000"),
        ("replicates", "150 of 10,000"),
        ("survival", "censoring are not marked"),
        ("trend", "if smaller"),
    ],
)
def test_a_figure_says_what_it_leaves_out(name, words):
    assert words in title(drawn(name, LARGE)[0])
    assert words[-10:] not in title(drawn(name, 16)[0])


def test_counts_too_many_to_write_are_still_drawn():
    assert len(drawn("counts", 16)[0].texts) == 80
    ax, _ = drawn("counts", LARGE)
    assert len(np.unique(ax.collections[-1].get_sizes())) > 3


def test_a_probability_plot_keeps_the_earliest_failures():
    data = lives(LARGE).data
    assert set(np.sort(data.failure_age)[:4]) <= set(drawn("probability", LARGE)[0].lines[1].get_xdata())


def test_one_wild_estimate_does_not_flatten_the_others():
    ax, _ = drawn("beta", LARGE)
    left, right = ax.transData.transform([(-1, 0), (1, 0)])[:, 0]
    assert ax.get_xlim()[1] > 1000
    assert right - left > 0.1 * ax.bbox.width


def test_the_regions_of_a_large_fleet_fill_the_plot():
    ax = fits(LARGE).plot_regions()
    assert np.ptp(ax.patches[0].get_xy()[:, 1]) > 0.5 * np.ptp(ax.get_ylim())


def test_overlaid_posterior_bands_have_edges_in_their_own_line_style():
    assert [line.get_linestyle() for line in drawn("forms", 16)[0].lines] == ["-"] * 3 + ["--"] * 3


@pytest.mark.pymc
def test_more_groups_than_a_figure_can_hold(monkeypatch):
    posterior = bh.load(ROOT / "tests/storage/version_1/pooled.nc")
    monkeypatch.setattr(style, "MOST_NAMES", 3)
    monkeypatch.setattr(groups, "_PANELS", 3)
    ax = layout.new_axes(page._WIDTH, row_height(3))
    posterior.plot_forest(ax=ax)
    layout.fit_margins(ax).savefig(io.BytesIO(), format="svg")
    assert_legible(ax)
    assert re.search(r"at age [\d.]+ time units.*3 of 4", title(ax))

    figures = []
    monkeypatch.setattr(page, "_image", lambda figure, description: figures.append(figure))
    page._group_panels(posterior, 0.9, None)
    panels = [ax for figure in figures for ax in figure.axes]
    assert len({title(ax) for ax in panels}) == 3
    assert len({ax.get_ylim() for ax in panels}) == 1
    assert all(figure.get_figwidth() == page._WIDTH and "3 of 4" in figure.get_suptitle() for figure in figures)
