"""Plots with a row for each component, group or test."""

from __future__ import annotations

from collections.abc import Collection

from matplotlib.axes import Axes

from bayes_hazard.report.text import SMALL, literal, short_names

MOST_NAMES = 40


def row_height(rows: int) -> float:
    """The height in inches of a figure with this many rows."""
    return max(2.9, 2.0 + 0.17 * min(rows, MOST_NAMES))


def name_rows(ax: Axes, names: Collection[object]) -> None:
    """Put the first row at the top, and name the rows if the names can be read."""
    shown = short_names(names) if len(names) <= MOST_NAMES else []
    ax.set_yticks(range(len(shown)), map(literal, shown), fontsize=SMALL)
    ax.set_ylim(len(names) - 0.4, -0.6)
