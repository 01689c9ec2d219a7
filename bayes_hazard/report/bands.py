"""Plots of the hazard and its band."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import collected_warnings
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.fitted import Fitted, default_ages
from bayes_hazard.inference.groups import Group, group_title
from bayes_hazard.options import Floats, check_ages
from bayes_hazard.report import style

_BAND_NAMES = {
    "normal": "lognormal band",
    "score": "conservative band",
    "chi-square": "χ² band",
    "equal-tailed": "credible band",
}


def curve_ages(data: FailureData, also: ArrayLike = ()) -> Floats:
    """Enough ages for a smooth curve over those observed, widened to take in `also`."""
    ages = np.r_[default_ages(data, 60), np.asarray(also, dtype=float)]
    return np.linspace(ages[ages > 0].min(), ages.max(), 80)


def draw_band(
    ax: Axes,
    fit: Fitted,
    ages: Floats,
    level: float,
    look: tuple[str, str],
    label: str,
    group: Group = None,
    covariates: Values = None,
) -> pd.DataFrame:
    with collected_warnings():
        return draw_table(ax, fit, fit.hazard(ages, level, for_group=group, at=covariates), look, label)


def draw_table(ax: Axes, fit: Fitted, hazard: pd.DataFrame, look: tuple[str, str], label: str) -> pd.DataFrame:
    """A posterior band is filled and a confidence band outlined, so that they can lie over each other."""
    (color, line), band, ages = look, hazard.replace(np.inf, np.nan), hazard["age"].to_numpy()
    if fit.method != "mle":
        ax.fill_between(ages, band["lower"], band["upper"], color=color, alpha=0.2, linewidth=0)
    else:
        first, last = (
            fit.valid_ages if isinstance(fit, MLE) and fit._normal and fit.likelihood == "full" else (0, np.inf)
        )
        band.loc[(ages < first) | (ages > last), ["lower", "upper"]] = np.nan
        ax.plot(ages, band[["lower", "upper"]], color=color, linestyle=line, linewidth=1)
    label += " (none exists)" * bool(band["upper"].isna().all())
    ax.plot(ages, band["estimate"], color=color, linestyle=line, linewidth=2, label=style.literal(label))
    return band


def band_label(fit: Fitted, level: float) -> str:
    estimate = "MLE" if fit.method == "mle" else "Posterior median"
    return f"{estimate} and {style.percent(level)} {_BAND_NAMES[fit.intervals[0]]}"


def covariate_text(fit: Fitted, covariates: Values) -> str:
    """Which covariates a band is for, to follow a title."""
    text = ", ".join(f"{name} = {value}" for name, value in {**fit._design.reference, **(covariates or {})}.items())
    return text and "\n" + textwrap.fill(text, 70)


def finish_hazard_plot(ax: Axes, title: str, data: FailureData, bands: Sequence[pd.DataFrame]) -> Axes:
    youngest, oldest = data.age_range
    first, last = bands[0]["age"].min(), bands[0]["age"].max()
    outside = [(low, high) for low, high in ((first, youngest), (oldest, last)) if high - low > 1e-9 * oldest]
    for number, (low, high) in enumerate(outside):
        ax.axvspan(low, high, color="#F0F0F0", zorder=0, label=None if number else "Not observed")
    values = pd.concat(bands)[["estimate", "lower", "upper"]]
    if values["upper"].max() > 30 * values["upper"].median():
        # Limits are set first, and kept within reason: a band of 10^300 would overflow the ticks.
        usual = values["estimate"].median() or values["upper"].median()
        ax.set_ylim(max(values.min().min() / 1.5, usual * 1e-4), min(values.max().max() * 1.5, usual * 1e5))
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
        ax.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=True)
    return style.finish(ax, title, style.age_label(data), f"Failure rate (1/{data.time_unit})")


def plot_fit(
    fit: Fitted, ages: ArrayLike | None, level: float, group: Group, covariates: Values, ax: Axes | None
) -> Axes:
    ax = style.axes_or_new(ax)
    at = curve_ages(fit.data) if ages is None else np.sort(check_ages(ages))
    band = draw_band(ax, fit, at, level, style.SERIES[fit.method == "mle"], band_label(fit, level), group, covariates)
    title = (
        f"Hazard, {fit.form.title}"
        + (fit.group is not None) * f": {group_title(group)}"
        + covariate_text(fit, covariates)
    )
    return finish_hazard_plot(ax, title, fit.data, [band])
