"""The plot and the page of a common-cause group."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.errors import Caution
from bayes_hazard.provenance import provenance
from bayes_hazard.report import style
from bayes_hazard.report.page import _figure
from bayes_hazard.report.tables import html_table
from bayes_hazard.report.updates import filled


def plot_factors(table: pd.DataFrame, level: float, *, ax: Axes | None) -> Axes:
    ax, rows = style.axes_or_new(ax, style.row_height(len(table))), range(len(table))
    ax.hlines(rows, table["lower"], table["upper"], color=style.BLUE, linewidth=2)
    ax.plot(table["mean"], rows, "o", color=style.BLUE, label=f"Posterior mean and {style.percent(level)} interval")
    ax.plot(table["prior_mean"], rows, "|", color=style.GREY, markersize=14, label="Prior mean")
    ax.set_xscale("log")
    ax.set_xlim(max(table["lower"].min() / 2, table["mean"].min() / 1e3), 1.5)
    style.name_rows(ax, [f"{failed} failed" for failed in table["failed"]])
    return style.finish(ax, "Alpha factors", "Share of the failure events", "")


def render(
    sections: Mapping[str, pd.DataFrame], level: float, notes: Sequence[str], warnings: Sequence[Caution]
) -> str:
    """The first section has the alpha factors."""
    title, factors = next(iter(sections.items()))
    figure = _figure(partial(plot_factors, factors, level), "The alpha factors", style.row_height(len(factors)))
    tables = {heading: html_table(table, time_unit="") for heading, table in sections.items()}
    about = {"level": style.percent(level), "notes": notes, "warnings": warnings, "provenance": provenance()}
    return filled("common_cause.html", title=title, figure=figure, tables=tables, **about)
