"""The report of an update. A thousand plots by matplotlib would take minutes, so the template draws them as SVG."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.data.origin import Source
from bayes_hazard.display import number_text
from bayes_hazard.errors import Caution
from bayes_hazard.provenance import provenance
from bayes_hazard.report.environment import new_environment

# The plot's box within its SVG, in pixels.
_LEFT, _RIGHT, _TOP, _BOTTOM, _MOST_TICKS = 22, 318, 6, 96, 6


def filled(template: str, **values: Any) -> str:
    environment = new_environment()
    environment.filters["number"] = lambda value: number_text(value, 3)
    environment.tests["given"] = lambda value: not math.isnan(value)
    return environment.get_template(template).render(**values)


def render(
    table: pd.DataFrame,
    curves: Sequence[pd.DataFrame],
    level: float,
    conclusion: str,
    notes: Sequence[str],
    warnings: Sequence[Caution],
    sources: Sequence[Source],
) -> str:
    """`curves` holds the densities of each row of the table, which is in the order of the page."""
    rows: list[Any] = table.to_dict("records")
    events = [row | _drawing(row, own) for row, own in zip(rows, curves, strict=True)]
    box = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    about = {"level": f"{100 * level:g}%", "notes": notes, "warnings": warnings, "provenance": provenance(sources)}
    return filled("update.html", title=conclusion, events=events, box=box, **about)


def _drawing(row: Any, curves: pd.DataFrame) -> dict[str, Any]:
    """The points of the two curves, the ticks, and the place of the plain count's estimate."""
    values, priors, posteriors = curves.to_numpy().T
    observed = row["failures"] / row["exposure"] if row["failures"] else math.nan
    shown = np.log10([values[0], values[-1], observed])
    low, high = np.nanmin(shown), np.nanmax(shown)

    def across(value: Any) -> Any:
        return _LEFT + (_RIGHT - _LEFT) * (np.log10(value) - low) / (high - low)

    def points(density: Floats) -> str:
        if np.isnan(density).all():
            return ""
        x, y = across(values).round(1), (_BOTTOM - (_BOTTOM - _TOP) * density / density.max()).round(1)
        return " ".join(map("{:g},{:g}".format, x.tolist(), y.tolist()))

    start, end = (f"{across(each):.1f},{_BOTTOM}" for each in (values[0], values[-1]))
    return {
        "prior_points": points(priors),
        "posterior_points": f"{start} {points(posteriors)} {end}",
        "ticks": [(round(float(across(each)), 1), _tick_text(each)) for each in _ticks(low, high)],
        "observed_x": round(float(across(observed)), 1),
    }


def _ticks(low: float, high: float) -> Floats:
    """Round values on a log axis between these powers of ten."""
    powers = 10.0 ** np.arange(math.floor(low), math.ceil(high) + 1)
    for multiples in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = np.outer(powers, multiples).ravel()
        if len(ticks := ticks[(10**low <= ticks) & (ticks <= 10**high)]) >= 3:
            return np.asarray(ticks[:: math.ceil(len(ticks) / _MOST_TICKS)])
    return np.logspace(low, high, 3)


def _tick_text(value: float) -> str:
    if value >= 0.01:
        return f"{value:.3g}"
    digits, _, power = f"{value:.2e}".partition("e")
    return f"{float(digits):g}e{int(power)}"
