"""Plots of a forecast and of an overhaul's cost."""

import math

import numpy as np
from matplotlib.axes import Axes

from bayes_hazard.display import amount, number_text, per
from bayes_hazard.report import style
from bayes_hazard.report.text import literal
from bayes_hazard.report.ticks import space_ticks
from bayes_hazard.risk.counts import Forecast
from bayes_hazard.risk.overhauls import Overhaul

_MOST_BARS, _SLIGHT_TAIL = 50, 0.002


def plot_forecast(forecast: Forecast, ax: Axes | None) -> Axes:
    ax, table, row = style.axes_or_new(ax), forecast.distribution(), forecast.table.iloc[0]
    counts, probability = table["failures"], table["probability"]
    inside = counts.between(row["lower"], row["upper"])
    interval = f"{style.percent(forecast.level)} prediction interval, {row['lower']:.0f} to {row['upper']:.0f}"
    for part, color, label in ((inside, style.BLUE, interval), (~inside, "#BBBBBB", "Outside it")):
        if not part.any():
            continue
        if len(table) <= _MOST_BARS:
            ax.bar(counts[part], probability[part], 0.85, color=color, label=label)
        else:
            # The gaps between narrow bars would make stripes.
            edges = np.r_[counts.iloc[0] - 0.5, counts.rolling(2).mean()[1:], counts.iloc[-1] + 0.5]
            ax.stairs(probability.where(part, 0), edges, fill=True, color=color, label=label)
    space_ticks(ax.xaxis, whole=True)
    beyond = 1 - table["at_most"].iloc[-1]
    tail = f"More than {counts.iloc[-1]:,} has probability {beyond:.2g}" if beyond > _SLIGHT_TAIL else ""
    return style.finish(ax, forecast.title, "Failures", "Probability", tail)


def plot_overhaul(overhaul: Overhaul, ax: Axes | None) -> Axes:
    ax, curve, unit = style.axes_or_new(ax), overhaul.curve.sort_values("age"), overhaul.time_unit
    style.shade(ax, curve["age"], curve["lower"], curve["upper"], label=f"{style.percent(overhaul.level)} band")
    ax.plot(curve["age"], curve["mean"], color=style.BLUE, label="Mean")
    if math.isfinite(overhaul.age):
        label = literal(f"Best age, {amount(number_text(overhaul.age), unit)}")
        ax.axvline(overhaul.age, color=style.VERMILION, linestyle="--", label=label)
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * max(overhaul.cost, curve["estimate"].min())))
    return style.finish(ax, overhaul.title, f"Age at overhaul ({unit})", f"Cost {per(unit)}")
