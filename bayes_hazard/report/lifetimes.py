"""Plots of survivor functions, and probability plots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError, collected_warnings
from bayes_hazard.lifetimes.inspections import turnbull
from bayes_hazard.lifetimes.nonparametric import kaplan_meier
from bayes_hazard.lifetimes.residuals import item_cumulative, items_differ, residual_steps
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.options import check_ages
from bayes_hazard.report import style
from bayes_hazard.report.bands import covariate_text, estimate_name, with_group
from bayes_hazard.report.survivor_steps import SURVIVING, draw_falls, draw_steps
from bayes_hazard.report.thinning import distinct

if TYPE_CHECKING:
    from bayes_hazard.lifetimes.result import LifetimeFit

_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999])


def _band_label(fit: LifetimeFit, level: float) -> str:
    return f"{estimate_name(fit)} and {style.percent(level)} band"


def plot_survival(
    fit: LifetimeFit, ages: ArrayLike | None, level: float, group: Group, at: Values, ax: Axes | None
) -> Axes:
    ax, data, note = style.axes_or_new(ax), fit.data, covariate_text(fit, at)
    grid = np.linspace(0, data.age_range[1], 120) if ages is None else np.sort(check_ages(ages))
    with collected_warnings():
        band = fit.survival(grid, level, for_group=group, at=at)
        style.shade(ax, grid, band["lower"], band["upper"])
        ax.plot(grid, band["estimate"], color=style.BLUE, linewidth=2.5, label=_band_label(fit, level))
        if not items_differ(model_of(fit)):
            # Under late entry the records speak only of the items that reached the youngest age observed.
            reached = float(np.nan_to_num(fit.survival(data.age_range[0])["estimate"][0], nan=1))
            if data.failure_after is None:
                _, note = draw_steps(ax, kaplan_meier(data), "black", reached)
            else:
                draw_falls(ax, turnbull(data), "black", reached)
    ax.set(xlim=(grid[0], None), ylim=(0, 1.03))
    title = with_group(f"Survivor function, {fit.form.title}", fit, group)
    return style.finish(ax, title, style.age_label(data.time_unit), SURVIVING, note)


def plot_probability(fit: LifetimeFit, level: float, ax: Axes | None) -> Axes:
    """A share's height is the log of its fitted fractile. For a Weibull or lognormal fit that is the usual paper."""
    if not estimates_of(fit).has_point or not fit.data.n_failures:
        raise NotApplicableError("A probability plot needs failures, and a likelihood with a maximum.")
    ax, data = style.axes_or_new(ax), fit.data
    if items_differ(model_of(fit)):
        return _plot_residuals(fit, ax)

    life = fit.lifetime()
    with collected_warnings():
        table = (kaplan_meier(data) if data.failure_after is None else turnbull(data)).table
        surviving = _plotting_positions(table.get("after", table["age"]), table["age"], table["estimate"])
        points = table.assign(share=1 - life.survival(data.age_range[0]) * surviving)[surviving > 0]
        points = points.iloc[distinct(np.log(points["age"].where(points["age"] > 0)), special.logit(points["share"]))]
        ages = np.geomspace(table["age"].min() / 1.2, data.age_range[1] * 1.1, 60)
        band = 1 - fit.survival(ages, level)[["estimate", "upper", "lower"]].fillna(np.nan).to_numpy()

    def height(shares: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(life._quantile(np.clip(shares, 1e-12, 1 - 1e-12)))

    style.shade(ax, ages, height(band[:, 1]), height(band[:, 2]), where=~np.isnan(band[:, 1]))
    ax.plot(ages, height(band[:, 0]), color=style.BLUE, zorder=3, label=_band_label(fit, level))
    ax.plot(points["age"], height(points["share"]), "o", color=style.VERMILION, markersize=4, label=_points_label(fit))
    seen = np.r_[height(points["share"]), np.log([ages[0], ages[-1]])]
    low, high = seen.min() - 0.05 * np.ptp(seen), seen.max() + 0.05 * np.ptp(seen)
    ticks = dict[float, str]()
    for at, share in zip(height(_SHARES), _SHARES, strict=True):
        if low < at < high and at - max(ticks, default=-np.inf) > (high - low) / 14:
            ticks[at] = f"{100 * share:g}%"
    ax.set(xscale="log", ylim=(low, high))
    ax.set_yticks(list(ticks), list(ticks.values()))
    return style.finish(ax, f"Probability plot, {fit.form.title}", style.age_label(data.time_unit), "Share failed")


def _points_label(fit: LifetimeFit) -> str:
    return "Failures" if fit.data.failure_after is None else "Turnbull estimate at inspections"


def _plot_residuals(fit: LifetimeFit, ax: Axes) -> Axes:
    steps = residual_steps(fit.data, item_cumulative(estimates_of(fit)))
    surviving = _plotting_positions(steps.after, steps.age, np.exp(-steps.cumulative))
    fitted, observed = steps.age[surviving > 0], -np.log(surviving[surviving > 0])
    rows = distinct(fitted, observed)
    ax.plot(fitted[rows], observed[rows], "o", color=style.VERMILION, markersize=4, label=_points_label(fit))
    ax.axline((0, 0), slope=1, color=style.BLUE, label="The fit")
    title = f"Cox-Snell residuals, {fit.form.title}"
    return style.finish(ax, title, "Fitted cumulative hazard at failure", "Observed cumulative hazard")


def _plotting_positions(after: ArrayLike, age: ArrayLike, survival: ArrayLike) -> Floats:
    """An exact failure is plotted halfway down its step, which for complete data is Hazen's position, (i − ½)/n.

    At an inspection, the whole step is known to have been taken.
    """
    survival = np.asarray(survival)
    return np.where(np.asarray(after) < np.asarray(age), survival, (np.r_[1, survival[:-1]] + survival) / 2)
