import math
import shutil
from decimal import Decimal

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from validation import command, sources
from validation.command import DEFAULT_DATA
from validation.figures import Erratum, exact, number, numbers
from validation.sources import guide, guide_listings, lecture, leemis
from validation.sources.scrams import CALLAWAY


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A copy of the page, on a machine without the data folder."""
    copy = tmp_path / "validation.md"
    shutil.copy(command.PAGE, copy)
    monkeypatch.setattr(command, "PAGE", copy)
    monkeypatch.setattr(command, "DEFAULT_DATA", tmp_path / "absent")
    return copy


def test_without_the_data_it_passes_and_says_what_it_skipped(page, capsys):
    assert command.main([]) == 0
    (notice,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("Skipped"))
    assert all(name in notice for name in sources.NEEDING_DATA)


def test_one_wrong_figure_in_a_list_fails_even_with_the_page_updated(page, monkeypatch, capsys):
    monkeypatch.setattr(guide_listings, "REGION", guide_listings.REGION.replace("9.46E-06", "9.48E-06"))
    assert command.main(["--update"]) == 1
    (miss,) = (line for line in capsys.readouterr().out.splitlines() if "MISS" in line)
    assert "9.48E-06" in miss


def test_a_stale_page_fails_until_updated_and_keeps_the_skipped_rows(page):
    current = page.read_text("utf-8")
    assert "| Halfbeak |" in current
    page.write_text(current.replace("| 69404.54 |", "| 69404.55 |"), "utf-8")
    assert command.main([]) == 1
    assert command.main(["--update"]) == 0
    assert page.read_text("utf-8") == current


@pytest.mark.parametrize("folder", ["absent", "."], ids=["no folder", "no files"])
def test_data_that_was_asked_for_is_never_skipped(page, folder):
    with pytest.raises(SystemExit, match="2"):
        command.main(["--data", str(page.parent / folder)])


@pytest.mark.parametrize(
    ("result", "missed"),
    [
        (number("", "1.20E-05", 1.209e-5), False),
        (number("", "1.20E-05", 1.211e-5), True),
        (number("", "1.20E-05", math.nan), True),
        (number("", "0.00", 1e-6), True),
        (exact("", "44", 45), True),
        (numbers("", "9.00E+04", [90400], relative=0.005), False),
        (numbers("", "9.00E+04", [90500], relative=0.005), True),
        (numbers("", "-", [1.0]), True),
        (number("", "6.82", 7.07, Erratum("7.07", "")), False),
        (number("", "6.82", 7.0, Erratum("7.07", "")), True),
        (number("", "6.82", 6.82, Erratum("6.83", "")), True),
        (exact("", "2", 2, Erratum("1", "")), True),
    ],
)
def test_the_tolerances(result, missed):
    assert [figure.missed for figure in result.figures] == [missed]


def rounds_to(value, text):
    return Decimal(str(value)).quantize(Decimal(text)) == Decimal(text)


def test_the_guides_corrected_limit():
    limit = mp.findroot(lambda beta: mp.expm1(beta * 33636) / mp.expm1(beta * 38856) - 0.025, (7e-4, 7.1e-4))
    assert rounds_to(limit, guide.OVERFLOW.corrected)


@mp.workdps(30)
def test_the_lectures_corrected_figures():
    def log_likelihood(rate, shape):
        return sum(
            sum(mp.log(rate * shape * age ** (shape - 1)) for age in ages) - rate * end**shape
            for ages, end in lecture.SYSTEMS.values()
        )

    rate, shape = mp.findroot(lambda *at: [mp.diff(log_likelihood, at, n) for n in ((1, 0), (0, 1))], (0.055, 1.19))
    information = -mp.matrix([[mp.diff(log_likelihood, (rate, shape), (2 - n, n)) for n in (i, i + 1)] for i in (0, 1)])
    covariance, z = information**-1, mp.sqrt(2) * mp.erfinv(0.95)
    sd_rate, sd_shape = mp.sqrt(covariance[0, 0]), mp.sqrt(covariance[1, 1])
    right = {
        "Information, λλ": information[0, 0],
        "Information, λβ": information[0, 1],
        "Variance of λ": covariance[0, 0],
        "Covariance": covariance[0, 1],
        "Variance of β": covariance[1, 1],
        "sd of β": sd_shape,
        "sd of λ": sd_rate,
        "Correlation": covariance[0, 1] / (sd_rate * sd_shape),
        "Plain 95% interval for β, lower": shape - z * sd_shape,
        "Plain 95% interval for β, upper": shape + z * sd_shape,
        "Plain 95% interval for λ, upper": rate + z * sd_rate,
        "Log 95% interval for λ, lower": rate * mp.exp(-z * sd_rate / rate),
        "Log 95% interval for λ, upper": rate * mp.exp(z * sd_rate / rate),
    }
    assert [name for name, (_, text) in lecture.HAND_ROUNDED.items() if not rounds_to(right[name], text)] == []


@pytest.mark.skipif(not DEFAULT_DATA.is_dir(), reason="The scram counts are not distributed with the package.")
def test_callaways_corrected_values_by_quadrature():
    table = pd.read_csv(DEFAULT_DATA / "scrams_1984_66_plants.csv", index_col="unit")
    alpha, beta = (grid.ravel() for grid in np.meshgrid(np.linspace(0.3, 4.5, 120), np.linspace(0.2, 5, 120)))
    log_weight = stats.expon.logpdf(alpha) + stats.gamma.logpdf(beta, 0.0625, scale=16)
    weight = special.softmax(
        log_weight + sum(stats.nbinom.logpmf(n, alpha, beta / (beta + t)) for n, t in table.to_numpy())
    )
    count, time = table.loc["Callaway"]
    top = optimize.brentq(lambda rate: weight @ stats.gamma.cdf(rate * (beta + time), alpha + count) - 0.95, 0, 20)
    assert [f"{weight @ ((alpha + count) / (beta + time)):.3f}", f"{top:.3f}"] == [
        each.corrected for each in CALLAWAY.values()
    ]


@pytest.mark.parametrize(("level", "n"), leemis.EXACT)
def test_the_corrections_of_table_11_1(level, n):
    def tail(d):
        """Twice the one-sided tail. This far out, crossing on both sides is all but impossible."""
        terms = (
            math.comb(n, j) * (1 - d - j / n) ** (n - j) * (d + j / n) ** (j - 1) for j in range(int(n * (1 - d)) + 1)
        )
        return 2 * d * sum(terms)

    assert f"{optimize.brentq(lambda d: tail(d) - 1 + float(level), 0.3, 0.9):.3f}" == leemis.EXACT[level, n]
