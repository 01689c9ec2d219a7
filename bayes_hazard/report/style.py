"""What all plots share."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.plain import printable

# From Okabe and Ito's palette, which readers with any colour vision can tell apart. Line styles differ too.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555"
MOST_NAMES = 40
SERIES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (PURPLE, ":"), (ORANGE, "-"))


def literal(text: object) -> str:
    """Users' text, safe from matplotlib's reading of `$` as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def new_axes(count: int = 1, height: float = 4.2) -> list[Axes]:
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(1, count, figsize=(6.2 * count, height), layout="constrained", squeeze=False)
    return list(axes[0])


def axes_or_new(ax: Axes | None, height: float = 4.2) -> Axes:
    return new_axes(1, height)[0] if ax is None else ax


def finish(ax: Axes, title: str, x_label: str, y_label: str) -> Axes:
    ax.set_title(literal(title), loc="left", fontsize=11)
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        # Below the axes a legend hides nothing, whatever the data.
        below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        columns = 3 if max(map(len, ax.get_legend_handles_labels()[1])) < 24 else 2
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns, fontsize=8, frameon=False
        )
    return ax


def age_label(data: FailureData) -> str:
    return f"Age ({data.time_unit})"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def row_height(rows: int) -> float:
    """The height of a figure with this many named rows."""
    return max(2.8, 1.7 + 0.17 * min(rows, MOST_NAMES))


def name_rows(ax: Axes, names: Collection[object]) -> None:
    """Put the first row at the top, and name the rows if the names can be read."""
    shown = [str(name) for name in names] if len(names) <= MOST_NAMES else []
    ax.set_yticks(
        range(len(shown)), [literal(name[:23] + "…" if len(name) > 24 else name) for name in shown], fontsize=8
    )
    ax.set_ylim(len(names) - 0.4, -0.6)


def thinned(table: pd.DataFrame, most: int = 1000) -> pd.DataFrame:
    """Evenly chosen rows, the first and last among them. More could not be told apart in a plot."""
    return table if len(table) <= most else table.iloc[np.linspace(0, len(table) - 1, most).astype(int)]
