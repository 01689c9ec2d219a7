"""Plots of a forecast and of an overhaul's cost."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_hazard.plain import number_text
from bayes_hazard.report.style import BLUE, VERMILION, axes_or_new, finish, percent
from bayes_hazard.risk.counts import Forecast
from bayes_hazard.risk.overhauls import Overhaul


def plot_forecast(forecast: Forecast, ax: Axes | None) -> Axes:
    ax, table, row = axes_or_new(ax), forecast.distribution(), forecast.table.iloc[0]
    inside = table["failures"].between(row["lower"], row["upper"])
    width = 0.85 * np.diff(table["failures"]).mean() if len(table) > 1 else 0.85
    interval = f"{percent(forecast.level)} prediction interval, {row['lower']:.0f} to {row['upper']:.0f}"
    for part, colour, label in ((table[inside], BLUE, interval), (table[~inside], "#BBBBBB", "Outside it")):
        if len(part):
            ax.bar(part["failures"], part["probability"], width, color=colour, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return finish(ax, forecast.title, "Failures", "Probability")


def plot_overhaul(overhaul: Overhaul, ax: Axes | None) -> Axes:
    ax, curve, unit = axes_or_new(ax), overhaul.curve.sort_values("age"), overhaul.time_unit
    label = f"{percent(overhaul.level)} band"
    ax.fill_between(curve["age"], curve["lower"], curve["upper"], color=BLUE, alpha=0.2, linewidth=0, label=label)
    ax.plot(curve["age"], curve["mean"], color=BLUE, label="Mean")
    if math.isfinite(overhaul.age):
        ax.axvline(overhaul.age, color=VERMILION, linestyle="--", label=f"Best age, {number_text(overhaul.age)}")
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * max(overhaul.cost, curve["estimate"].min())))
    return finish(ax, overhaul.title, f"Age at overhaul ({unit})", f"Cost rate (1/{unit})")
