"""Plots of the records themselves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bayes_hazard.checks.mean_cumulative import MeanCumulativeFunction, observed_stretches
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import form_title
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.inference.curves import CumulativeHazard
from bayes_hazard.inference.fit import Fit
from bayes_hazard.report import style
from bayes_hazard.report.rows import MOST_NAMES, name_rows, row_height
from bayes_hazard.report.text import SMALL, literal
from bayes_hazard.report.thinning import distinct, evenly

_MOST_LINES = 200
# More marks than this go into a vector file as one image, to keep it small.
_MOST_SHAPES = 300


def plot_events(data: FailureData, ax: Axes | None = None) -> Axes:
    data._require_ages("The event plot")
    total, note = data.n_components, ""
    if total > _MOST_LINES:
        data = data.select(data.components[evenly(total, _MOST_LINES)])
        note = f"{_MOST_LINES} of {total:,} components, evenly chosen"
    ax, named = style.axes_or_new(ax, row_height(data.n_components)), data.n_components <= MOST_NAMES
    size = 5 if named else 2
    ax.hlines(
        data.window_component, data.window_start, data.window_end, color="#999999", linewidth=size / 3, label="Observed"
    )
    for chosen, marker, color, label in (
        (~data.is_replacement, "o", style.BLUE, "Failure"),
        (data.is_replacement, "X", style.VERMILION, "Failure that ends the record"),
    ):
        if chosen.any():
            at = data.failure_age[chosen], data.failure_component[chosen]
            ax.plot(
                *at,
                marker,
                color=color,
                markersize=size * (1 + 0.5 * (marker == "X")),
                alpha=0.7,
                label=label,
                rasterized=data.n_failures > _MOST_SHAPES,
            )
    if data.has_counts:
        _draw_counts(ax, data, named)
    name_rows(ax, data.components)
    return style.finish(ax, "Windows and failures", style.age_label(data.time_unit), "" if named else "Component", note)


def _draw_counts(ax: Axes, data: FailureData, named: bool) -> None:
    """Each interval's count as a number where all the numbers fit, or else as the area of a dot."""
    counted = np.flatnonzero(data.window_counted)
    start, end, row = data.window_start[counted], data.window_end[counted], data.window_component[counted]
    middle, counts = (start + end) / 2, data.window_count[counted]
    # The narrowest plot has room for about 25 digits, with gaps between them.
    digit = np.ptp(data.age_range) / 25
    if named and (end - start >= digit * np.char.str_len(counts.astype(str))).all():
        ax.plot(np.r_[start, end], np.r_[row, row], "|", color=style.GREY, label="Interval, with its count")
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        for age, line, count in zip(middle, row, counts, strict=True):
            ax.text(age, line, str(count), ha="center", va="center_baseline", fontsize=SMALL, bbox=backing)
    elif counts.any():
        areas, label = (80 if named else 20) * counts / counts.max(), f"Count by area, at most {counts.max():,}"
        many = len(counts) > _MOST_SHAPES
        ax.scatter(middle, row, areas, color=style.BLUE, linewidth=0, zorder=3, label=label, rasterized=many)


def plot_mean_cumulative(function: MeanCumulativeFunction, fits: Sequence[Fit] = (), ax: Axes | None = None) -> Axes:
    ax, data, table = style.axes_or_new(ax), function.data, function.table
    table = table.iloc[distinct(table["age"], table["estimate"])]
    youngest, oldest = data.age_range
    ages = np.r_[youngest, table["age"], oldest]
    estimate, lower, upper = (
        np.r_[0, table[name], table[name].max() if table.empty else table[name].iloc[-1]]
        for name in ("estimate", "lower", "upper")
    )
    # Counts give the function at the ends of intervals only.
    steps = not data.has_counts
    label = f"Nelson-Aalen, {style.percent(function.level)} band ({function.variance})"
    style.shade(ax, ages, lower, upper, step="post" if steps else None, color=style.GREY, alpha=0.15)
    ax.plot(ages, estimate, color="black", linewidth=1.2, drawstyle="steps-post" if steps else "default", label=label)

    grid = np.linspace(youngest, oldest, 200)
    for number, fit in enumerate(fits):
        if not isinstance(fit, Fit) or fit.data.fingerprint != data.fingerprint:
            raise InputError("Only fits of the same records can be drawn over their mean cumulative function.")
        if fit._design or fit.group is not None:
            raise NotApplicableError("A fit with groups or covariates has no single curve for all components.")
        beta, log_lambda0 = fit._point()
        # Like the estimate, the curve counts only the ages at which something was observed.
        curves = [
            CumulativeHazard(fit.form, np.clip(grid, start, end), start)
            for start, end in zip(*observed_stretches(data), strict=True)
        ]
        expected = np.sum([np.exp(log_lambda0 + curve.log_shape(beta)) for curve in curves], axis=0)
        color, line = style.look(number)
        name = f"{form_title(fit.form.name)} ({'MLE' if fit.method == 'mle' else 'posterior'})"
        ax.plot(grid, expected, color=color, linestyle=line, linewidth=1.8, label=literal(name))
    return style.finish(ax, "Mean cumulative function", style.age_label(data.time_unit), "Failures per component")
