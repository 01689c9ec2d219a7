"""The plot of the records themselves."""

import numpy as np
from matplotlib.axes import Axes

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.report import style
from bayes_hazard.report.text import SMALL
from bayes_hazard.report.thinning import distinct, evenly

_MOST_LINES, _MOST_NUMBERS = 200, 60
# More marks than this go into a vector file as one image, to keep it small.
_MOST_SHAPES = 300


def plot_events(data: FailureData, ax: Axes | None = None) -> Axes:
    data._require_ages("The event plot")
    total, note = data.n_components, ""
    if total > _MOST_LINES:
        data = data.select(data.components[evenly(total, _MOST_LINES)])
        note = f"{_MOST_LINES} of {total:,} components, evenly chosen"
    ax, named = style.axes_or_new(ax, style.row_height(data.n_components)), data.n_components <= style.MOST_NAMES
    size = 5 if named else 2
    windows = data.window_component, data.window_start, data.window_end
    if data.on_demand:
        apart = distinct(data._middle_ages, data.window_component)
        ticks = data._middle_ages[apart], data.window_component[apart]
        ax.plot(*ticks, "|", color="#999999", markersize=size, label="Demands", rasterized=len(ticks[0]) > _MOST_SHAPES)
        _draw_counts(ax, data, named)
        style.name_rows(ax, data.components)
        return style.finish(
            ax, "Demands and failures", style.age_label(data.time_unit), "" if named else "Component", note
        )
    ax.hlines(*windows, color="#999999", linewidth=size / 3, label="Observed")
    many = data.n_failures > _MOST_SHAPES
    for chosen, marker, width, color, label in (
        (~data.is_replacement, "o", size, style.BLUE, "Failure"),
        (data.is_replacement, "X", 1.5 * size, style.VERMILION, "Failure that ends the record"),
    ):
        if chosen.any():
            ages, rows = data.failure_age[chosen], data.failure_component[chosen]
            ax.plot(ages, rows, marker, color=color, markersize=width, alpha=0.7, label=label, rasterized=many)
    if len(planned := data._maintenance):
        shown = {"label": "Maintenance", "rasterized": len(planned) > _MOST_SHAPES, "markersize": size}
        ax.plot(planned.imag, planned.real, "^", color=style.VERMILION, fillstyle="none")[0].set(**shown)
    if data.failure_after is not None:
        intervals = data.failure_component, data.failure_after, data.failure_age
        ax.hlines(*intervals, color=style.VERMILION, linewidth=size / 2, alpha=0.7, label="Failed in this interval")
    if named:
        _mark_multiples(ax, data)
    if data.has_counts:
        _draw_counts(ax, data, named)
    style.name_rows(ax, data.components)
    return style.finish(ax, "Windows and failures", style.age_label(data.time_unit), "" if named else "Component", note)


def _mark_multiples(ax: Axes, data: FailureData) -> None:
    """The number of items at the end of a line, or of failures at a mark, where that is not 1."""
    ages, rows, numbers = data.failure_age, data.failure_component, data._multiplicity
    if data._has_grouped_lifetimes:
        ages, rows, numbers = data.window_end, data.window_component, data.window_weight.astype(np.intp)
    several = np.flatnonzero(numbers > 1)
    for each in several if len(several) <= _MOST_NUMBERS else ():
        ax.annotate(
            f"×{numbers[each]:,}",
            (ages[each], rows[each]),
            (0, 4),
            textcoords="offset points",
            ha="right",
            fontsize=SMALL,
        )


def _draw_counts(ax: Axes, data: FailureData, named: bool) -> None:
    """Each interval's count as a number where all the numbers fit, or else as the area of a dot."""
    counted = np.flatnonzero(data.window_count if data.on_demand else data.window_counted)
    start, end, row = data.window_start[counted], data.window_end[counted], data.window_component[counted]
    middle, counts = (start + end) / 2, data.window_count[counted]
    # The narrowest plot has room for about 25 digits, with gaps between them.
    digit = np.ptp(data.age_range) / 25
    if named and not data.on_demand and (end - start >= digit * np.char.str_len(counts.astype(str))).all():
        ax.plot(np.r_[start, end], np.r_[row, row], "|", color=style.GREY, label="Interval, with its count")
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        for age, line, count in zip(middle, row, counts, strict=True):
            ax.text(age, line, str(count), ha="center", va="center_baseline", fontsize=SMALL, bbox=backing)
    elif counts.any():
        areas, label = (
            (80 if named else 20) * counts / max(counts.max(), 4),
            f"{'Failures' if data.on_demand else 'Count'} by area, at most {counts.max():,}",
        )
        many = len(counts) > _MOST_SHAPES
        ax.scatter(middle, row, areas, color=style.BLUE, linewidth=0, zorder=3, label=label, rasterized=many)
