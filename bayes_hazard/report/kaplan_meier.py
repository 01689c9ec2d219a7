"""The plot of the Kaplan-Meier estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.report import style
from bayes_hazard.report.thinning import distinct

if TYPE_CHECKING:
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
