"""What all plots share."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from bayes_hazard.data.failure_data import FailureData

# From Okabe and Ito's palette, which readers with any colour vision can tell apart. Line styles differ too.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#555555"
SERIES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (PURPLE, ":"), (ORANGE, "-"))


def literal(text: object) -> str:
    """Users' text, safe from matplotlib's reading of `$` as mathematics."""
    return str(text).replace("$", r"\$")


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
