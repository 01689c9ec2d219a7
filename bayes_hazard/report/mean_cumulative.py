"""The plot of the mean cumulative function."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bayes_hazard.checks.mean_cumulative import MeanCumulativeFunction, observed_stretches
from bayes_hazard.display import form_title
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.model.curves import CumulativeHazard
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.report import style
from bayes_hazard.report.text import literal
from bayes_hazard.report.thinning import distinct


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

    if fits and function._quantity == "cost":
        raise InputError("A fit counts failures, so it cannot be drawn over their cost.")
    grid = np.linspace(youngest, oldest, 200)
    for number, fit in enumerate(fits):
        if not isinstance(fit, Fit) or fit.data.fingerprint != data.fingerprint:
            raise InputError("Only fits of the same records can be drawn over their mean cumulative function.")
        if model_of(fit).design or fit.group is not None:
            raise NotApplicableError("A fit with groups or covariates has no single curve for all components.")
        beta, _, log_lambda0 = estimates_of(fit).point()
        # Like the estimate, the curve counts only the ages at which something was observed.
        curves = [
            CumulativeHazard(fit.form, np.clip(grid, start, end), start)
            for start, end in zip(*observed_stretches(data), strict=True)
        ]
        expected = np.sum([np.exp(curve.log_value(beta, log_lambda0)) for curve in curves], axis=0)
        color, line = style.look(number)
        name = f"{form_title(fit.form.name)} ({'MLE' if fit.method == 'mle' else 'posterior'})"
        ax.plot(grid, expected, color=color, linestyle=line, linewidth=1.8, label=literal(name))
    quantity = f"{function._quantity.capitalize()} per component"
    return style.finish(ax, "Mean cumulative function", style.age_label(data.time_unit), quantity)
