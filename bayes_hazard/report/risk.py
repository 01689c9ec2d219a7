"""The plot and the page of a system's risk over the years."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from bayes_hazard.provenance import provenance
from bayes_hazard.report import style
from bayes_hazard.report.environment import new_environment
from bayes_hazard.report.page import _figure, _unbroken
from bayes_hazard.report.tables import html_table
from bayes_hazard.report.text import literal
from bayes_hazard.report.ticks import space_ticks

if TYPE_CHECKING:
    from bayes_hazard.risk.trees.result import Risk

_LONGEST_LABEL = 70


def plot_risk(risk: Risk, ax: Axes | None) -> Axes:
    ax, table = style.axes_or_new(ax), risk.table
    years, band = table["year"], f"{style.percent(risk.level)} band"
    if len(table) == 1:
        ax.vlines(years, table["lower"], table["upper"], color=style.BLUE, alpha=0.3, linewidth=12, label=band)
        ax.set_xlim(years[0] - 1, years[0] + 1)
    else:
        style.shade(ax, years, table["lower"], table["upper"], label=band)
    marker = "o" if len(table) <= 12 else None
    ax.plot(years, table["estimate"], color=style.BLUE, marker=marker, markersize=3.5, label="Median", zorder=3)
    ax.axhline(risk.no_ageing["estimate"], color=style.GREY, linewidth=1, label="No further ageing")
    for number, (option, rows) in enumerate(risk.options.groupby("option", sort=False) if len(risk.options) else (), 1):
        (color, line), title = style.look(number), str(option)
        title = title if len(title) <= _LONGEST_LABEL else f"{title[:_LONGEST_LABEL]}…"
        label, point = literal(title[0].upper() + title[1:]), "o" if len(table) == 1 else None
        ax.plot(rows["year"], rows["estimate"], color=color, linestyle=line, marker=point, label=label)
    if risk.limit is not None:
        label = f"Limit, {risk.limit['value']:g}"
        ax.axhline(risk.limit["value"], color="black", linestyle=(0, (8, 3)), linewidth=1, label=label)
    if (table["lower"] > 0).all():
        ax.set_yscale("log")
    space_ticks(ax.xaxis, whole=bool((years % 1 == 0).all()))
    return style.finish(ax, risk.title, "Years from now", risk.measure.capitalize())


def render(risk: Risk) -> str:
    environment = new_environment()
    environment.filters |= {"unbroken": _unbroken, "table": partial(html_table, time_unit="", most_rows=1000)}
    figure = _figure(risk.plot, "The risk against the year, with its band") if risk._varies else None
    return environment.get_template("risk.html").render(risk=risk, figure=figure, provenance=provenance(risk.sources))
