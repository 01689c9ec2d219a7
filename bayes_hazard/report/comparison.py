"""Plots of one engine against the other."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayes_hazard.display import form_title, per
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.result import estimates_of
from bayes_hazard.report import style
from bayes_hazard.report.bands import band_label, band_title, draw_band, finish_hazard_plot
from bayes_hazard.report.groups import plot_groups
from bayes_hazard.report.observed import draw_observed

if TYPE_CHECKING:
    from bayes_hazard.analysis.comparison import Comparison

_REGION_LOOKS = {
    "credible region": style.look(0),
    "confidence ellipse": style.look(1),
    "likelihood-ratio region": style.look(1),
    "conditional region": style.look(2),
}


def plot_comparison(comparison: Comparison, axes: Sequence[Axes] | None) -> list[Axes]:
    if len(comparison._groups) > 1:
        if axes is not None:
            raise InputError(
                "A comparison of several groups makes its own panels. To give axes, compare one for_group=."
            )
        return plot_groups([comparison.posterior, comparison.mle], None, comparison.level, comparison.at)
    plots = [plot_bands, plot_regions][: 2 if comparison.regions else 1]
    if axes is not None and len(axes) != len(plots):
        raise InputError(f"This comparison needs {len(plots)} axes; got {len(axes)}.")
    axes = style.new_axes(len(plots)) if axes is None else axes
    return [plot(comparison, ax) for plot, ax in zip(plots, axes, strict=True)]


def plot_bands(comparison: Comparison, ax: Axes | None, observed: bool = False) -> Axes:
    if len(comparison._groups) > 1:
        raise InputError("These bands are those of several groups. Use plot(), or compare one for_group=.")
    ax, fits = style.axes_or_new(ax), {"posterior": comparison.posterior, "mle": comparison.mle}
    bands = [
        draw_band(ax, fit, comparison._curves[engine], style.look(number), band_label(fit, comparison.level))
        for number, (engine, fit) in enumerate(fits.items())
    ]
    title = band_title(comparison.mle, comparison._groups[0])
    seen = (
        draw_observed(ax, estimates_of(comparison.posterior), comparison.level, comparison._groups[0], comparison.at)
        if observed
        else None
    )
    return finish_hazard_plot(ax, title, comparison.mle, comparison.at, bands, seen)


def plot_forms(comparisons: Sequence[Comparison], engine: str, ax: Axes) -> Axes:
    """The bands of the `posterior`, or of the `mle`, for several forms (Atwood 1990, figure 7)."""
    bands = []
    for number, each in enumerate(comparisons):
        fit, name = getattr(each, engine), form_title(each.mle.form.name)
        bands.append(draw_band(ax, fit, each._curves[engine], style.look(number), name, len(comparisons) > 1))
    first, fit = comparisons[0], getattr(comparisons[0], engine)
    return finish_hazard_plot(ax, band_label(fit, first.level), fit, first.at, bands)


def plot_regions(comparison: Comparison, ax: Axes | None) -> Axes:
    """Atwood 1990, figures 3 to 6, with the posterior added."""
    if not comparison.regions:
        raise NotApplicableError(
            "Regions can be drawn only for a form with one parameter, or a lifetime with two, "
            "and with no groups or covariates."
        )
    ax, mle = style.axes_or_new(ax), comparison.mle
    axis, regions = mle.form.axes[-1], comparison.regions
    bounded = [each for each in regions.values() if np.isfinite(each.cut_at).all()]
    left, right = min(each.beta[0] for each in bounded), max(each.beta[-1] for each in bounded)
    left, right = left - 0.1 * (right - left), right + 0.1 * (right - left)

    # Far from the data λ₀ can be beyond the range of numbers. Its logarithm is then drawn in its place.
    extreme = max(np.abs(np.r_[each.log_lower, each.log_upper]).max() for each in bounded) > 100

    def height(log_lambda0: Any) -> Any:
        return log_lambda0 / np.log(10) if extreme else np.exp(log_lambda0)

    visible = []
    for name, region in regions.items():
        color, line = _REGION_LOOKS[name]
        beta, log_lambda0 = np.r_[region.beta, region.beta[::-1]], np.r_[region.log_lower, region.log_upper[::-1]]
        label = name.capitalize() + ("" if np.isfinite(region.cut_at).all() else " (unbounded)")
        face = (color, 0.2 * (name == "credible region"))
        ax.fill(beta, height(log_lambda0), facecolor=face, edgecolor=color, linestyle=line, linewidth=1.6, label=label)
        visible += list(log_lambda0[(left <= beta) & (beta <= right)])
    if mle.status == "interior":
        color = _REGION_LOOKS["confidence ellipse" if mle.likelihood == "full" else "conditional region"][0]
        point, _, log_lambda0 = estimates_of(mle).point()
        log_level = log_lambda0 if mle.form.has_multiplier else np.log(point[0])
        label = f"MLE ({mle.likelihood})" if mle.form.has_multiplier else "MLE"
        ax.plot(point[-1], height(log_level), "o", color=color, label=label)
    for number, bound in enumerate(bound for bound in (axis.lower, axis.upper) if left < bound < right):
        ax.axvline(bound, color=style.GREY, linewidth=1, linestyle=":", label=None if number else "Bound of the form")
    margin = 0.08 * np.ptp(visible) or 0.2
    ax.set(
        # A short logarithmic axis would have too few ticks.
        yscale="linear" if extreme or np.ptp(visible) < 1 else "log",
        xlim=(left, right),
        ylim=height(np.array([min(visible) - margin, max(visible) + margin])),
    )
    time_unit = mle.data.time_unit
    y_label = f"λ₀ ({per(time_unit)})" if mle.form.has_multiplier else _label(mle.form.axes[0], time_unit)
    title = f"{style.percent(comparison.level)} regions: {mle.form.formula()}"
    y_label = "Odds p₀/(1 − p₀)" if mle.data.on_demand else y_label
    return style.finish(ax, title, _label(axis, time_unit), f"log₁₀ {y_label}" if extreme else y_label)


def _label(axis: Axis, time_unit: str) -> str:
    return style.with_unit("β" if axis.name == "beta" else axis.name, axis.unit(time_unit))
