"""The plots of a watch list and of an outlook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_hazard.model.dates import date_range, year_in
from bayes_hazard.report import style
from bayes_hazard.report.ticks import space_ticks

if TYPE_CHECKING:
    from bayes_hazard.analysis.planning.hindsight import Hindsight
    from bayes_hazard.analysis.planning.outlook import Outlook
    from bayes_hazard.analysis.planning.watchlist import Watchlist

_WORST = 20
# An upper limit beyond this many times the highest median would flatten all the rest.
_HEADROOM = 4


def plot_watchlist(watchlist: Watchlist, ax: Axes | None) -> Axes:
    table, per = watchlist.table.head(_WORST), watchlist.per
    ax, rows = style.axes_or_new(ax, style.row_height(len(table))), np.arange(len(table))
    scale = table["per_unit"] / table["expected"] if per else 1.0
    limits = f"{style.percent(watchlist.level)} limits"
    ax.hlines(rows, table["lower"] * scale, table["upper"] * scale, color=style.BLUE, alpha=0.45, label=limits)
    ax.plot(table["expected"] * scale, rows, "o", color=style.BLUE, markersize=4.5, label="Expected")
    style.name_rows(ax, list(table["component"]))
    ax.set_xlim(left=0)
    note = f"The worst {len(table)} of {len(watchlist.table):,}" * (len(table) < len(watchlist.table))
    return style.finish(ax, watchlist.title, f"Failures{f' for each unit of {per}' if per else ''}", "", note)


def plot_hindsight(test: Hindsight, per: str | None, ax: Axes | None) -> Axes:
    ax, shares = style.axes_or_new(ax), np.linspace(0, 1, 401)
    for number, name in enumerate(test.scores):
        (color, line), label = style.look(number), name.replace("_", " ").replace("watchlist", "watch list")
        ax.plot(shares, test.caught(name, shares), color=color, linestyle=line, label=label.capitalize())
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, label="At random")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    title = f"A list made on {test.as_of}, and the {test.failures.sum():,.0f} failures since"
    style.finish(ax, title, f"Share of the {per or 'components'} listed", "Share of the failures caught")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def plot_outlook(outlook: Outlook, ax: Axes | None) -> Axes:
    ax, data, step = style.axes_or_new(ax), outlook._data, outlook._options.by
    length, is_dated = 1 / 12 if step == "month" else 1.0, "start" in outlook.table
    now = 1970 + date_range(data)[1] / (year_in(data.time_unit) or 1) if is_dated else 0.0
    # A year is drawn at its start, so that a calendar year stands at its own number.
    x = now + length * np.arange(len(outlook.table)) + (0 if is_dated else length)
    series = {"No renewal": outlook.table}
    if outlook.renewed is not None and outlook.renew:
        series[f"Renewing {style.percent(outlook.renew)} a year"] = outlook.renewed
    for number, (label, table) in enumerate(series.items()):
        (color, line), marker = style.look(number), "o" if len(table) <= 12 else None
        if len(table) == 1:
            ax.vlines(x, table["lower"], table["upper"], color=color, alpha=0.3, linewidth=12)
        else:
            style.shade(ax, x, table["lower"], table["upper"], color=color, alpha=0.15)
        ax.plot(x, table["estimate"], color=color, linestyle=line, marker=marker, markersize=3.5, label=label)
    past = outlook._past if step == "year" else ()
    if past:
        ax.plot(x[0] - 1 - np.arange(len(past)), past, "o", color="black", markersize=3.5, label="Observed")
    if (beyond := np.flatnonzero(outlook.table["unobserved"] > 0.5)).size:
        ax.axvline(x[beyond[0]], color=style.GREY, linestyle=":", label="From here, mostly ages not observed")
    highest = max(*(table["estimate"].max() for table in series.values()), *past, 1)
    ax.set_ylim(0, min(ax.get_ylim()[1], _HEADROOM * (highest + 2)))
    ax.ticklabel_format(axis="x", useOffset=False)
    clock, note = "Year" if is_dated else "Years from now", f"Medians and {style.percent(outlook.level)} limits"
    style.finish(ax, outlook.title, clock, f"Failures in each {step}", note)
    space_ticks(ax.xaxis, whole=step == "year" or len(x) > 24)
    return ax


def plot_costs(outlook: Outlook, ax: Axes | None) -> Axes:
    assert outlook.costs is not None
    assert outlook.best_share is not None
    ax, costs, best = style.axes_or_new(ax), outlook.costs, outlook.best_share["estimate"]
    # Far beyond the best share, the cost is only that of the renewals.
    reach = max(
        2.5 * best, 1.2 * (outlook.renew or 0), costs["share"][costs["cost"] <= 1.5 * costs["cost"].min()].max()
    )
    shown = costs.head(max(int((costs["share"] <= reach).sum()) + 1, 3))
    style.shade(ax, shown["share"], shown["lower"], shown["upper"], label=f"{style.percent(outlook.level)} limits")
    ax.plot(shown["share"], shown["cost"], color=style.BLUE, label="Expected cost")
    ax.plot(shown["share"], shown["renewal_cost"], color=style.GREY, linestyle="--", label="Of which renewals")
    ax.plot(
        best, costs["cost"].min(), "o", color=style.VERMILION, clip_on=False, label=f"Least, at {style.percent(best)}"
    )
    ax.set(xlim=(0, shown["share"].max()), ylim=(0, min(ax.get_ylim()[1], _HEADROOM * shown["cost"].max())))
    options = outlook._options
    title = f"The {'discounted ' * bool(options.discount)}cost of {options.years} years' failures and renewals"
    style.finish(ax, title, f"Share of the {options.per or 'components'} renewed each year", "Cost")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax
