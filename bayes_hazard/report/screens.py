"""The plot and the page of a screen."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.errors import Caution
from bayes_hazard.provenance import Provenance
from bayes_hazard.report import style
from bayes_hazard.report.page import _figure
from bayes_hazard.report.tables import html_table
from bayes_hazard.report.updates import filled


def plot_slopes(table: pd.DataFrame, common: Mapping[str, float], level: float, label: str, ax: Axes | None) -> Axes:
    shown = table.iloc[: style.MOST_NAMES]
    ax, rows = style.axes_or_new(ax, style.row_height(len(shown))), np.arange(len(shown))
    flagged = shown["flagged"].to_numpy()
    ax.axvspan(common["lower"], common["upper"], color=style.GREY, alpha=0.2, linewidth=0, label="A typical group")
    ax.axvline(1, color=style.GREY, linewidth=1)
    for chosen, color, marker, name in (
        (flagged, style.VERMILION, "D", "Flagged"),
        (~flagged, style.BLUE, "o", "Not flagged"),
    ):
        if chosen.any():
            ax.hlines(rows[chosen], shown["lower"][chosen], shown["upper"][chosen], color=color, linewidth=1.5)
            ax.plot(shown["estimate"][chosen], rows[chosen], marker, color=color, markersize=4, label=name)
    # One group that says next to nothing would squeeze the others into a line.
    low, high = min(shown["estimate"].min(), 1), max(shown["estimate"].max(), 1)
    reach = 1.5 * (shown["upper"] - shown["lower"]).median()
    ax.set_xlim(max(ax.get_xlim()[0], low - reach), min(ax.get_xlim()[1], high + reach))
    style.name_rows(ax, shown["group"].tolist())
    left_out = f"The first {len(shown)} of {len(table):,} groups" if len(shown) < len(table) else ""
    return style.finish(ax, f"Each group's trend, with {style.percent(level)} intervals", label, "", left_out)


def render(
    conclusion: Sequence[str],
    table: pd.DataFrame,
    plot: Callable[..., Axes],
    notes: Sequence[str],
    warnings: Sequence[Caution],
    provenance: Provenance,
) -> str:
    figure = _figure(plot, "Each group's change with age", style.row_height(len(table)))
    groups = html_table(table, most_rows=len(table), time_unit="")
    about = {"notes": notes, "warnings": warnings, "provenance": provenance}
    return filled("screen.html", title=conclusion[0], findings=conclusion[1:], figure=figure, groups=groups, **about)
