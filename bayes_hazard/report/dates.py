"""The fleet's failures by date, beside what the model expects and what it forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.bayes.periods import ordinary_failures, period_edges, seen_by_period
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.uncertain import typical_reading
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.dates import year_in
from bayes_hazard.model.description import Model
from bayes_hazard.model.hidden_failures import at_risk_only
from bayes_hazard.model.result import estimates_of
from bayes_hazard.options import median_and_tails
from bayes_hazard.report import style

_DRAWS = 400


def has_periods(model: Model) -> bool:
    return period_edges(model) is not None


def plot_dates(fit: Posterior, level: float, backtest: pd.DataFrame | None, ax: Axes | None) -> Axes:
    data, draws, year = fit.data, estimates_of(fit).joint_draws, year_in(fit.data.time_unit)
    if (edges := period_edges(draws.model)) is None:
        raise NotApplicableError("A plot by date needs the dates of the failures.")
    exposure, failures = seen_by_period(at_risk_only(typical_reading(data)), edges)
    exposure[exposure == 0] = np.nan
    ordinary = ordinary_failures(draws.affordable(_DRAWS), draws.cells) / exposure
    median, lower, upper = np.quantile(ordinary, median_and_tails(level), axis=0)

    ax, middles = style.axes_or_new(ax), (edges[:-1] + edges[1:]) / 2
    x = 1970 + middles / year if data.epoch and year else middles
    style.shade(ax, x, lower, upper)
    ax.plot(
        x, median, color=style.BLUE, linewidth=2, label=f"Model, in ordinary periods, and {style.percent(level)} band"
    )
    ax.plot(x, failures / exposure, "o", color="black", markersize=3.5, label="Observed", zorder=3)
    if backtest is not None:
        tested = np.flatnonzero(~np.isnan(exposure))[-len(backtest) :]
        estimate, low, high = backtest[["estimate", "lower", "upper"]].to_numpy(dtype=float).T / exposure[tested]
        look: dict[str, Any] = {
            "fmt": "_",
            "color": style.VERMILION,
            "capsize": 3,
            "label": "Forecast from the records before",
        }
        ax.errorbar(x[tested], estimate, [estimate - low, high - estimate], **look)
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    clock = (
        "Date" if data.epoch and year else f"{'Age' if data.installed is None else 'Calendar time'} ({data.time_unit})"
    )
    when = "in each period" if data.installed is None else "by date"
    return style.finish(ax, f"The fleet's failure {data._measure.noun} {when}", clock, style.rate_label(data))
