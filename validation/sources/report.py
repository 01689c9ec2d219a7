"""Section 7 of Atwood (1990), Estimating Hazard Functions for Repairable Components, EGG-SSRE-8972."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bayes_hazard as bh
from validation.figures import Erratum, Result, above, claim, exact, number
from validation.valve_description import described

TABLE_2 = """
component  failures  hours       normed_mean  replaced  initial_age
MOV-1A     1         8.8584E+04  0.378        -         4.1448E+04
MOV-1B     1         8.8584E+04  0.086        -         4.1448E+04
MOV-1C     2         8.8584E+04  0.752        -         4.1448E+04
MOV-1D     7         8.8584E+04  0.743        -         4.1448E+04
MOV-1E     0         2.1840E+04  -            Y         4.1448E+04
MOV-1E(R)  3         6.6744E+04  0.498        -         0.0000
MOV-1F     3         4.3608E+04  0.568        Y         4.1448E+04
MOV-1F(R)  1         4.4976E+04  0.487        -         0.0000
MOV-2A     4         8.8584E+04  0.619        -         3.7824E+04
MOV-2B     5         8.8584E+04  0.567        -         3.7824E+04
MOV-2C     1         4.9728E+04  0.756        Y         3.7824E+04
MOV-2C(R)  1         3.8856E+04  0.866        -         0.0000E-01
MOV-2D     6         8.8584E+04  0.464        -         3.7824E+04
MOV-2E     0         2.2608E+04  -            -         3.7824E+04
MOV-2E(R)  2         6.5976E+04  0.698        -         0.0000
MOV-2F     7         8.8584E+04  0.593        -         3.7824E+04
"""
SPURIOUS_FACTOR = Erratum("1", "the printed limit of 1.6E4 h needs 1; a factor of 2 gives 3.2E4 h")


def results() -> Iterator[Result]:
    valves = bh.datasets.valves()
    fits = {
        "exponential": bh.fit_mle(valves, "exponential"),
        "centred linear": bh.fit_mle(valves, "linear", center=True),
        "Weibull": bh.fit_mle(valves, "weibull", t0=valves.mid_age),
    }
    uncentred = bh.fit_mle(valves, "linear")
    yield exact("Components", "16", valves.n_components)
    yield exact("Failure-censored components", "3", valves.failure_censored.sum())
    yield from described("Table 2", TABLE_2, valves)
    yield from _comparisons(fits, uncentred)
    yield number("Test of β = 0, exponential", "0.021", fits["exponential"].score_test().p_value)
    yield number("Test of β = 0, Weibull", "0.025", fits["Weibull"].score_test().p_value)
    yield from _kolmogorov_smirnov(valves, fits)
    yield _conclusion("Failures cluster in time", "yes", bh.checks.clustering(fits["exponential"]), expected=False)
    yield from _normal_approximation(fits, uncentred)
    yield from _bands(valves, fits)


def _conclusion(quantity: str, printed: str, check: bh.checks.Check, expected: bool) -> Result:
    return claim(quantity, printed, f"p = {check.p_value:#.2g}", check.holds is expected)


def _comparisons(fits: dict[str, bh.MLE], uncentred: bh.MLE) -> Iterator[Result]:
    yield number("Common β, overall significance", "1.0", bh.checks.common_beta(fits["exponential"]).p_value)
    for name, fit in fits.items():
        yield _conclusion(f"Common β, {name}", "accepted", bh.checks.common_beta(fit), expected=True)
        yield _conclusion(f"Common λ₀, {name}", "accepted", bh.checks.common_rate(fit), expected=True)
    table = bh.checks.common_beta(uncentred, level=0.95).table.dropna(subset="estimate")
    estimates, limits = (int(np.isposinf(table[name]).sum()) for name in ("estimate", "upper"))
    yield claim("Linear, infinite MLEs of β", "many", f"{estimates} of {len(table)}", estimates > len(table) / 3)
    yield claim("Linear, infinite upper limits", "all", f"{limits} of {len(table)}", limits == len(table))


def _kolmogorov_smirnov(valves: bh.FailureData, fits: dict[str, bh.MLE]) -> Iterator[Result]:
    description = valves.describe().set_index("component")
    subset = (description["first_age"] > 0).map({True: "original", False: "new"})
    yield exact("Original valves", "12", (subset == "original").sum())
    yield exact("New valves", "4", (subset == "new").sum())
    yield exact("Failures of the new valves", "7", description["failures"][subset == "new"].sum())
    for name, fit in fits.items():
        whole = bh.checks.form_of_hazard(fit).tests["p_value"]
        parts = bh.checks.form_by_subsets(fit, subset.to_dict()).table.set_index("subset")
        yield above(f"KS significance, {name}", "0.8", whole["Kolmogorov-Smirnov, asymptotic"])
        yield above(f"KS significance, {name}, original valves", "0.79", parts.loc["original", "asymptotic_p_value"])
        yield above(f"KS significance, {name}, new valves", "0.20", parts.loc["new", "p_value"])


def _normal_approximation(fits: dict[str, bh.MLE], uncentred: bh.MLE) -> Iterator[Result]:
    centred = fits["centred linear"]
    for name, fit, printed in [
        ("exponential", fits["exponential"], "adequate"),
        ("Weibull", fits["Weibull"], "adequate"),
        ("centred linear", centred, "not adequate"),
        ("uncentred linear", uncentred, "not adequate"),
    ]:
        verdict = bh.compare(bh.fit_bayes(fit.data, fit.form, method="exact", seed=1), fit).verdict
        yield exact(f"Normal approximation, {name}", printed, "adequate" if verdict.adequate else "not adequate")

    # A larger β would make the centred hazard negative at age 0.
    largest = 1 / centred.data.mid_age
    for name, fit in (("ellipse", centred), ("conditional region", _conditional(centred))):
        cut_at = fit.region().cut_at
        ours = ", ".join(f"{bound:.4g}" for bound in cut_at) or "whole"
        yield claim(f"Centred linear {name}, cut off", "at the largest β", ours, cut_at == (largest,))
    cut_at = uncentred.region().cut_at
    yield exact("Uncentred linear ellipse, cut off", "yes", "yes" if cut_at else "no")
    before, after = (fit.region().share_inside(_conditional(fit).region()) for fit in (uncentred, centred))
    yield claim("Overlap of the linear regions, on centring", "better", f"{before:.0%} to {after:.0%}", after > before)


def _conditional(fit: bh.MLE) -> bh.MLE:
    return bh.fit_mle(fit.data, fit.form, "conditional")


def _bands(valves: bh.FailureData, fits: dict[str, bh.MLE]) -> Iterator[Result]:
    linear = fits["centred linear"]
    limit, sd = linear.valid_ages[0], linear.summary().loc["beta", "sd"]
    offset = limit - valves.mid_age
    factor = 0.5 * (1 + linear.beta * offset) / (sd * abs(offset))
    yield number("Linear band, youngest valid age", "1.6E4", limit)
    yield exact("Linear band, factor in the rule for that age", "2", f"{factor:.6g}", SPURIOUS_FACTOR)
    yield number("Weibull hazard at age 0", "0", fits["Weibull"].hazard([0])["estimate"].item())

    first, last = valves.window_start.max(), valves.window_end.max()
    yield number("Period of most observation, start", "4.1E4", first)
    yield number("Period of most observation, end", "13.0E4", last)
    for name, fit in fits.items():
        band = fit.hazard(np.arange(1000, last, 1000)).set_index("age")
        narrowest = (band["upper"] / band["lower"]).idxmin()
        in_middle_half = abs(narrowest - (first + last) / 2) < (last - first) / 4
        yield claim(f"Narrowest band, {name}", "mid-period", f"{narrowest:.0f} h", in_middle_half)
