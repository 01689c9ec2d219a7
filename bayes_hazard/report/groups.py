"""Plots of a posterior with groups."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.errors import InputError, collected_warnings
from bayes_hazard.frequentist.conservative import all_replaced, log_count_limits
from bayes_hazard.inference.curves import Adjusted, Hazard
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.groups import NEW_GROUP, Group, group_title
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.plain import number_text
from bayes_hazard.report import style
from bayes_hazard.report.bands import covariate_text, curve_ages, draw_band, finish_hazard_plot

_PANELS, _COLUMNS = 16, 4


def plot_forest(posterior: Posterior, age: float | None, level: float, at: Values, ax: Axes | None) -> Axes:
    """The unpooled estimates use each group's own count, with the χ² interval, and the hazard's shape as fitted."""
    table, top, data = (
        posterior.by_group(age, level, at=at),
        posterior._structure.levels[0],
        posterior.data,
    )
    point = posterior._point(None if posterior._has_typical_group else top.keys[0])[0]
    if not posterior._has_typical_group:
        point[: len(posterior.form.axes)] = table[posterior.form.parameter_names].median()
    rates = ShapeLikelihood.profile(posterior.form, data, top.window_group, posterior._design)
    with collected_warnings():
        curve = Adjusted(Hazard(posterior.form, table["age"].to_numpy()[:1]), *posterior._design.row(at))
    scale = np.exp(curve.log_shape(point) - rates.log_exposure(point))
    lower, upper = np.exp(log_count_limits(rates.counts, all_replaced(rates), level)) * scale
    table = table.assign(own=rates.counts * scale, own_lower=lower, own_upper=upper).sort_values(
        "estimate", ascending=False
    )
    note = f"; {style.MOST_NAMES} of {len(table):,}, evenly by rank" * (len(table) > style.MOST_NAMES)
    table = style.thinned(table, style.MOST_NAMES)

    ax, rows = style.axes_or_new(ax, style.row_height(len(table))), np.arange(len(table))
    left = np.r_[table["lower"], table["own"][table["own"] > 0]].min() / 3
    if posterior._has_typical_group:
        with collected_warnings():
            typical = posterior.hazard(curve.ages, at=at)["estimate"][0]
        ax.axvline(typical, color=style.GREY, linestyle=":", linewidth=1, label="Typical")
    ax.hlines(rows - 0.17, np.maximum(table["own_lower"], left), table["own_upper"], color=style.VERMILION, linewidth=1)
    ax.plot(
        table["own"].where(table["own"] > 0),
        rows - 0.17,
        "s",
        color=style.VERMILION,
        fillstyle="none",
        markersize=4,
        label="Own count alone",
    )
    ax.hlines(rows + 0.17, table["lower"], table["upper"], color=style.BLUE, linewidth=1.8)
    ax.plot(table["estimate"], rows + 0.17, "o", color=style.BLUE, markersize=4, label="Posterior")
    ax.set_xscale("log")
    ax.set_xlim(left=left)
    style.name_rows(ax, table[top.label])
    where = f" at age {number_text(float(curve.ages[0]))}" * bool(posterior.form.axes)
    title = f"Hazard{where}, {style.percent(level)} intervals{note}{covariate_text(posterior, at)}"
    return style.finish(ax, title, f"Failure rate (1/{data.time_unit})", "")


def plot_population(posterior: Posterior, level: float, at: Values, ax: Axes) -> Axes:
    """The band of a new group around that of the typical one."""
    ages, label = curve_ages(posterior.data), posterior._structure.levels[0].label
    shown = ((NEW_GROUP, style.SERIES[1], f"New {label}"), (None, style.SERIES[0], f"Typical {label}"))
    bands = [draw_band(ax, posterior, ages, level, look, name, group, at) for group, look, name in shown]
    title = f"Medians and {style.percent(level)} bands{covariate_text(posterior, at)}"
    return finish_hazard_plot(ax, title, posterior.data, bands)


def chosen_groups(posterior: Posterior) -> list[Group]:
    if not posterior._structure.levels:
        raise InputError("plot_groups needs a fit that was made with group=.")
    top = posterior._structure.levels[0]
    failures = np.bincount(top.window_group, posterior.data.window_failures)
    return [top.names[index] for index in np.sort(np.argsort(-failures, kind="stable")[:_PANELS])]


def grid_size(count: int) -> tuple[float, float]:
    return 1 + 2.6 * min(count, _COLUMNS), 1 + 1.9 * math.ceil(count / _COLUMNS)


def plot_groups(
    posterior: Posterior, groups: Sequence[Group] | None, level: float, at: Values, figure: Figure | None = None
) -> list[Axes]:
    groups = groups or chosen_groups(posterior)
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=grid_size(len(groups)), layout="constrained")
    columns, ages = min(len(groups), _COLUMNS), curve_ages(posterior.data)
    axes = list(
        figure.subplots(math.ceil(len(groups) / columns), columns, sharex=True, sharey=True, squeeze=False).ravel()
    )
    with collected_warnings():
        typical = posterior.hazard(ages, at=at)["estimate"] if posterior._has_typical_group else None
    for ax, group in zip(axes, groups, strict=False):
        draw_band(ax, posterior, ages, level, style.SERIES[0], "_", group, at)
        if typical is not None:
            ax.plot(ages, typical, color=style.GREY, linestyle=":", linewidth=1)
        ax.set_yscale("log")
        ax.locator_params(axis="x", nbins=3)
        style.finish(ax, group_title(group)[:28], "", "")
    for ax in axes[len(groups) :]:
        ax.set_visible(False)
    key = f"Posterior medians and {style.percent(level)} bands" + "; dotted, the typical group" * (typical is not None)
    figure.suptitle(style.literal(key + covariate_text(posterior, at)), fontsize=10)
    figure.supxlabel(style.literal(style.age_label(posterior.data)), fontsize=10)
    figure.supylabel(style.literal(f"Failure rate (1/{posterior.data.time_unit})"), fontsize=10)
    return axes[: len(groups)]
