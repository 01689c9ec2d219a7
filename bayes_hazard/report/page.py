"""The HTML report: one page with its figures inside it."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_hazard.checks import Check
from bayes_hazard.checks.mean_cumulative import mean_cumulative_function
from bayes_hazard.errors import NotApplicableError, collected_warnings
from bayes_hazard.plain import form_title, number_text, probability_text, table_html
from bayes_hazard.report import groups, layout
from bayes_hazard.report.checks import check_height
from bayes_hazard.report.comparison import plot_forms
from bayes_hazard.report.style import row_height

if TYPE_CHECKING:
    from bayes_hazard.analysis.comparison import Comparison
    from bayes_hazard.analysis.result import Analysis

_MOST_ROWS = 200


def render(analysis: Analysis) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_hazard.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number_text, "probability": probability_text, "form": form_title, "table": _table}
    comparisons = list(analysis.comparisons.values())
    # Whatever the tables and figures would warn of is already among the analysis's warnings.
    with collected_warnings():
        return environment.get_template("report.html").render(
            analysis=analysis,
            data=analysis.data,
            level=f"{100 * analysis.level:g}%",
            figure=_figure,
            check_figure=_check_figure,
            plot_mean_cumulative=_mean_cumulative_plot(analysis),
            forecast=analysis._forecast,
            parameters=_parameters,
            **_group_figures(analysis),
            plot_posteriors=partial(plot_forms, comparisons, "posterior"),
            plot_mles=partial(plot_forms, comparisons, "mle"),
        )


def _figure(plot: Callable[..., Axes], description: str, height: float = 4.4, rows: int = 0) -> Markup:
    height = row_height(rows) if rows else height
    ax = layout.new_axes(6.0, height)
    plot(ax=ax)
    return _image(layout.fit_margins(ax), description)


def _image(figure: Figure, description: str) -> Markup:
    image = io.BytesIO()
    # A fixed salt and no date make the page the same on every run.
    with matplotlib.rc_context({"svg.hashsalt": "bayes-hazard"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}" style="max-width: {}rem">').format(
        description, base64.b64encode(image.getvalue()).decode(), round(6 * figure.get_figwidth())
    )


def _check_figure(check: Check, kind: str | None) -> Markup:
    return _figure(partial(check.plot, kind), f"A plot of whether {check.assumption}", check_height(check))


def _mean_cumulative_plot(analysis: Analysis) -> Callable[..., Axes] | None:
    try:
        function = mean_cumulative_function(analysis.data, analysis.level)
    except NotApplicableError:
        return None
    return partial(function.plot, *(each.posterior for each in analysis.comparisons.values() if not each.at))


def _group_figures(analysis: Analysis) -> dict[str, Any]:
    if analysis.groups is None:
        return {}
    posterior, level, covariates = analysis.groups.posterior, analysis.level, analysis._chosen.at
    has_curves = bool(posterior.form.axes)
    panels = Figure(figsize=groups.grid_size(len(groups.chosen_groups(posterior))), layout="constrained")
    if has_curves:
        groups.plot_groups(posterior, None, level, covariates, panels)
        for ax in panels.axes:
            layout.use_plain_powers(ax)
    has_population = has_curves and analysis.groups.new_group is not None
    return {
        "plot_forest": partial(groups.plot_forest, posterior, analysis.groups.table["age"][0], level, covariates),
        "plot_population": partial(groups.plot_population, posterior, level, covariates) if has_population else None,
        "group_panels": _image(panels, "A band for each group") if has_curves else "",
    }


def _table(table: pd.DataFrame) -> Markup:
    headed = table.rename(columns=lambda name: str(name).replace("_", " ").replace("mle", "MLE"))
    return Markup('<div class="table">{}</div>').format(Markup(table_html(headed, _MOST_ROWS)))


def _parameters(comparison: Comparison) -> Any:
    columns = ["estimate", "lower", "upper"]
    posterior, mle = (fit.summary(comparison.level)[columns] for fit in (comparison.posterior, comparison.mle))
    return posterior.add_prefix("posterior_").join(mle.add_prefix("mle_")).reset_index()
