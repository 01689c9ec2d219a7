"""The HTML report: one page with its figures inside it."""

from __future__ import annotations

import base64
import contextlib
import io
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jinja2
import matplotlib
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.checks import Check
from bayes_hazard.checks.mean_cumulative import mean_cumulative_function
from bayes_hazard.display import form_title, number_text, probability_text
from bayes_hazard.errors import NotApplicableError, collected_warnings
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.model.design import Values
from bayes_hazard.model.result import estimates_of, model_of
from bayes_hazard.provenance import provenance
from bayes_hazard.report import forest, groups, layout
from bayes_hazard.report.checks import check_height
from bayes_hazard.report.comparison import plot_forms
from bayes_hazard.report.dates import has_periods
from bayes_hazard.report.environment import new_environment
from bayes_hazard.report.style import COLORS, HEIGHT, percent, row_height
from bayes_hazard.report.tables import html_table, in_unit, parameter_table, parameter_units

if TYPE_CHECKING:
    from bayes_hazard.analysis.planning.basis import Prospect
    from bayes_hazard.analysis.result import Analysis

# In inches. A figure this wide has a point to a pixel on a phone, so its smallest text can be read there.
_WIDTH = 5.0


def _environment(time_unit: str) -> jinja2.Environment:
    environment = new_environment()
    environment.filters |= {
        "number": number_text,
        "probability": probability_text,
        "form": form_title,
        "in_unit": in_unit,
        "unbroken": _unbroken,
        "table": partial(html_table, time_unit=time_unit),
    }
    return environment


def render_prospect(result: Prospect) -> str:
    template = _environment(result._data.time_unit).get_template("prospect.html")
    data = result._data
    return template.render(
        result=result,
        data=data,
        figure=_figure,
        row_height=row_height,
        provenance=provenance(data.sources, data._origin),
    )


def render(analysis: Analysis) -> str:
    environment, comparisons = _environment(analysis.data.time_unit), list(analysis.comparisons.values())
    # Whatever the tables and figures would warn of is already among the analysis's warnings.
    with collected_warnings():
        return environment.get_template("report.html").render(
            analysis=analysis,
            provenance=analysis._provenance,
            data=analysis.data,
            level=percent(analysis.level),
            figure=_figure,
            check_figure=_check_figure,
            plot_mean_cumulative=_mean_cumulative_plot(analysis),
            plot_dates=analysis.answer.plot_dates if has_periods(model_of(analysis.answer.fit)) else None,
            forecast=analysis._forecast,
            prospects=_prospects(analysis),
            parameter_table=parameter_table,
            parameter_units=parameter_units,
            row_height=row_height,
            **_group_figures(analysis),
            plot_posteriors=partial(plot_forms, comparisons, "posterior"),
            plot_mles=partial(plot_forms, comparisons, "mle"),
        )


def _prospects(analysis: Analysis) -> list[Prospect]:
    """The watch list for the forecast's period, and the outlook, as far as the records can bear them."""
    answer, forecast = analysis.answer, analysis._forecast
    found: list[Prospect] = []
    if not isinstance(forecast, str):
        with contextlib.suppress(NotApplicableError):
            found += [answer.watchlist(forecast.period)] if len(forecast.components) > 1 else []
            found += [answer.outlook()] if answer.forecast else []
    return found


def _unbroken(sentence: str) -> Markup:
    """A browser would break 7.99e-05 at its hyphen, and leave 7.99 at the end of the line. So too with --flags."""
    whole = r"(?<![\w.-])(-?[\d.]+e-\d+|--[a-z][a-z-]*)"
    return Markup(re.sub(whole, r'<span class="number">\g<0></span>', str(escape(sentence))))


def _figure(plot: Callable[..., Axes], description: str, height: float = HEIGHT) -> Markup:
    ax = layout.new_axes(_WIDTH, height)
    ax.set_prop_cycle(color=COLORS)
    plot(ax=ax)
    return _image(layout.fit_margins(ax), description)


def _image(figure: Figure, description: str) -> Markup:
    image = io.BytesIO()
    # A fixed salt and no date make the page the same on every run.
    with matplotlib.rc_context({"svg.hashsalt": "bayes-hazard"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(description, encoded)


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
    posterior, level, at = analysis.groups.posterior, analysis.level, analysis._chosen.at
    has_curves = bool(posterior.form.axes)
    has_population = has_curves and analysis.groups.new_group is not None
    has_plane = len(posterior.form.axes) == 1
    comparison = analysis.groups.comparison
    # The panels are those of the outermost groups, and the MLE has only the innermost.
    beside = [comparison.mle] if comparison and len(model_of(posterior).grouping.levels) == 1 else []
    return {
        "grouping": model_of(posterior).grouping,
        "plot_forest": partial(forest.plot_forest, posterior, analysis.groups.table["age"][0], level, at),
        "plot_population": partial(groups.plot_population, posterior, level, at) if has_population else None,
        "plot_shrinkage": partial(posterior.plot_shrinkage, None, level, at=at) if has_plane else None,
        "group_panels": _group_panels(posterior, level, at, beside) if has_curves else [],
        "spread_notes": estimates_of(posterior).spread_notes(level),
    }


def _group_panels(posterior: Posterior, level: float, at: Values, beside: Sequence[MLE] = ()) -> list[Markup]:
    """Up to two figures of two columns, on one scale. They stand side by side, or on a phone one above the other."""
    chosen, note = groups.busiest_groups(posterior)
    named, half = groups.named_groups(chosen), 2 * math.ceil(len(chosen) / 4)
    figures = []
    for part in filter(None, (named[:half], named[half:])):
        figures.append(Figure(figsize=(_WIDTH, 1.2 + 1.5 * math.ceil(len(part) / 2)), layout="constrained"))
        for ax in groups.draw_panels(figures[-1], 2, [posterior, *beside], part, level, at, note):
            layout.use_plain_powers(ax)
    limits = [limit for figure in figures for limit in figure.axes[0].get_ylim()]
    for figure in figures:
        figure.axes[0].set_ylim(min(limits), max(limits))
    return [_image(figure, "A band for each group") for figure in figures]
