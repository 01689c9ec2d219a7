"""The plots of the Kaplan-Meier and Turnbull estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.report import style
from bayes_hazard.report.thinning import distinct

if TYPE_CHECKING:
    from bayes_hazard.lifetimes.inspections import Turnbull
    from bayes_hazard.lifetimes.nonparametric import KaplanMeier

SURVIVING, _MOST_MARKS = "Share surviving", 200


def plot_kaplan_meier(estimate: KaplanMeier, ax: Axes | None) -> Axes:
    ax = style.axes_or_new(ax)
    steps, note = draw_steps(ax, estimate, style.BLUE, 1.0)
    label = f"{style.percent(estimate.level)} interval"
    style.shade(ax, steps["age"], steps["lower"], steps["upper"], step="post", label=label)
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    return style.finish(ax, "Survivor function", style.age_label(estimate.data.time_unit), SURVIVING, note)


def draw_steps(ax: Axes, estimate: KaplanMeier, color: str, at_entry: float) -> tuple[pd.DataFrame, str]:
    """The steps that were drawn, and a note if the censored items were not."""
    data, table = estimate.data, estimate.table
    ages = table["age"].iloc[distinct(table["age"], table["estimate"])]
    steps = estimate.survival(np.r_[data.age_range[0], ages, data.age_range[1]])
    ax.step(steps["age"], at_entry * steps["estimate"], where="post", color=color, linewidth=1.2, label="Kaplan-Meier")
    censored = np.unique(data.window_end[~data.failure_censored])
    if len(censored) > _MOST_MARKS:
        return steps, f"{len(censored):,} ages of censoring are not marked"
    if len(censored):
        heights = at_entry * estimate.survival(censored)["estimate"]
        ax.plot(censored, heights, "|", color=color, markersize=8, label="Censored")
    return steps, ""


def plot_turnbull(estimate: Turnbull, ax: Axes | None) -> Axes:
    ax, table = style.axes_or_new(ax), estimate.table
    shown = table.iloc[distinct(table["age"], table["estimate"])]
    label = f"{style.percent(estimate.level)} interval"
    ax.vlines(shown["age"], shown["lower"], shown["upper"], color=style.BLUE, alpha=0.3, linewidth=4, label=label)
    draw_falls(ax, estimate, style.BLUE, 1.0)
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    return style.finish(ax, "Survivor function", style.age_label(estimate.data.time_unit), SURVIVING)


def draw_falls(ax: Axes, estimate: Turnbull, color: str, at_entry: float) -> None:
    """A solid line where the estimate is level, and a dotted one across each interval in which it falls."""
    data, table = estimate.data, estimate.table
    table = table.iloc[distinct(table["age"], table["estimate"])]
    heights, oldest = at_entry * np.r_[1, table["estimate"]], data._last_seen_working.max()
    starts, ends = (
        np.r_[data.age_range[0], table["age"]],
        np.r_[table["after"], table["age"].to_numpy().max(initial=oldest)],
    )
    ax.hlines(heights, starts, ends, color=color, linewidth=1.2)
    ax.plot(np.c_[starts, ends].ravel(), np.repeat(heights, 2), ":", color=color, linewidth=1.2)
    ax.plot(starts[1:], heights[1:], "o", color=color, markersize=4, label="Turnbull")
