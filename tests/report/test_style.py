from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from bayes_hazard.report import style
from bayes_hazard.report.text import short_names
from bayes_hazard.report.thinning import distinct
from bayes_hazard.report.ticks import power_text
from tests.report.vision import distance


def test_the_simulation_confuses_red_and_green():
    assert distance("#B06000", "#608000", "normal") > 40
    assert distance("#B06000", "#608000", "deuteranopia") < 15


@pytest.mark.parametrize("vision", ["normal", "protanopia", "deuteranopia", "tritanopia"])
def test_colours_stay_apart(vision):
    assert min(distance(a, b, vision) for a, b in combinations([*style.COLORS, "black", "white"], 2)) > 22


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["MOV-1A", "MOV-1B"], ["MOV-1A", "MOV-1B"]),
        ([f"Northern Generating Company, Plant {n}" for n in (1, 12)], ["…Plant 1", "…Plant 12"]),
        ([f"Auxiliary feedwater P-{n} discharge valve" for n in (1, 2)], ["…feedwater P-1…", "…feedwater P-2…"]),
        ([f"Train {train} header A isolation valve" for train in "AB"], ["Train A…A…", "Train B…A…"]),
        (["abcdefghijklmnopqrstuvwxyz"], ["abcdefghij…rstuvwxyz"]),
    ],
)
def test_short_names_keep_what_differs(names, short):
    assert short_names(names) == short


@pytest.mark.parametrize("before", [0, 12, 40])
@pytest.mark.parametrize("after", [0, 12, 40])
def test_short_names_stay_distinct_wherever_they_differ(before, after):
    short = short_names(f"{'x' * before}{n:02}{'y' * after}" for n in range(40))
    assert len(set(short)) == 40
    assert max(map(len, short)) <= 20


def test_thinning_leaves_every_point_beside_one_that_is_kept():
    x, y = np.sort(np.random.default_rng(1).standard_cauchy((2, 50_000)))
    kept = distinct(x, y)
    before = kept[np.searchsorted(kept, np.arange(len(x)), side="right") - 1]
    assert len(kept) < 1003
    for values in (x, y):
        assert np.abs(values - values[before]).max() <= np.ptp(values) / 500


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.002, "0.002"), (2e-5, "2×10⁻⁵"), (-1e7, "−10⁷"), (5e4, "50000")]
)
def test_power_text(value, text):
    assert power_text(value) == text


@pytest.mark.parametrize("limits", [(2e-5, 2.1e-5), (1.1e-5, 9e-5), (3e-7, 4e-5), (1e-200, 1e200)])
def test_a_logarithmic_axis_of_any_span_has_ticks(limits):
    ax = Figure(figsize=(4, 3)).add_subplot(xscale="log", yscale="log", xlim=limits, ylim=limits)
    style.rule(ax)
    for ticks in (ax.get_xticks(), ax.get_yticks()):
        assert 2 <= len(ticks) <= 9
