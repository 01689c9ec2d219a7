"""The fleet's failures by date, beside what the model expects and what it forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.dates import SCATTER, year_in
from bayes_hazard.model.description import Hazards, Model
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import estimates_of
from bayes_hazard.model.simulation import log_expected
from bayes_hazard.options import median_and_tails
from bayes_hazard.report import style

_DRAWS = 200


def has_periods(model: Model) -> bool:
    return model.dates is not None and model.dates.has_periods


def plot_dates(fit: Fit, level: float, backtest: pd.DataFrame | None, ax: Axes | None) -> Axes:
    estimates = estimates_of(fit)
    model, data = estimates.model, estimates.model.weighted_data
    if model.dates is None or not has_periods(model):
        raise NotApplicableError("A plot by date needs the dates of the failures.")
    edges, year = model.dates.period_edges, year_in(data.time_unit)
    period = np.searchsorted(edges[1:-1], model.dates.piece_dates)
    exposure, failures = (
        np.bincount(period, each, len(edges) - 1) for each in (model.data.window_exposure, data.window_failures)
    )
    exposure[exposure == 0] = np.nan
    hazards, rows = estimates.window_hazards(), np.linspace(0, estimates.n_draws - 1, _DRAWS).astype(int)
    scatter = estimates.draws().coefficients[:, model.design.blocks[SCATTER]]

    def expected(row: Ints) -> Floats:
        beta, log_multiplier = hazards(row)
        return np.asarray(
            np.exp(log_expected(model.form, data, Hazards(beta, log_multiplier - scatter[row][:, period])))[0]
        )

    ordinary = np.array([np.bincount(period, expected(row[None]), len(exposure)) for row in rows]) / exposure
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
