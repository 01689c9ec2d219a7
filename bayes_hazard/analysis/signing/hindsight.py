"""Whether an earlier answer's forecast held."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.findings import Interval
from bayes_hazard.analysis.answers.forecasts import forecast_ahead
from bayes_hazard.analysis.planning.basis import time_text
from bayes_hazard.analysis.signing.records import Difference
from bayes_hazard.display import counted

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

# Records that cover this share of a period stand for all of it, as 365 days do for a year.
_WHOLE = 0.99
# With less of the forecast's exposure than this, a low count says nothing against it.
_ENOUGH = 0.9


def hindsight(earlier: Answer, difference: Difference) -> tuple[dict[str, Any] | None, str]:
    """The forecast beside the failures that came, with a sentence. Only the components that it covered count."""
    ahead, signed = earlier.forecast or earlier.short_forecast, earlier._signed_forecast
    if ahead is None or signed is None:
        return None, "The earlier answer gave no forecast."
    new, names = difference.new, difference.new.label("component")
    start = difference.old_end(new) - difference.zero(new)
    is_covered = pd.Index(names).isin(ahead.components["component"])
    gained = (new.window_end - start)[is_covered & new._is_last_window]
    period = min(
        ahead.period, float(np.median(gained[gained > difference.margin])) if (gained > difference.margin).any() else 0
    )
    if not period:
        return None, "The earlier forecast cannot be judged yet: its components have no later records."
    is_whole = period >= _WHOLE * ahead.period
    end = start + (period := ahead.period if is_whole else period)

    length, overlap = (
        new.window_end - new.window_start,
        np.minimum(new.window_end, end) - np.maximum(new.window_start, start),
    )
    is_within = difference.is_later & (new.window_end <= end + difference.margin)
    share = is_covered * np.where(length > 0, overlap.clip(0) / np.maximum(length, 1e-300), is_within)
    if (new.window_counted & (share > 1 - _WHOLE) & (share < _WHOLE)).any():
        return None, "The earlier forecast cannot be judged: the later counts are not for its period."
    own = new.failure_window
    is_timed = is_covered[own] & (new.failure_age > start[own] + difference.margin) & (new.failure_age <= end[own])
    seen, exposure = (
        int(new._multiplicity @ is_timed + new.window_count @ share.round()),
        float(new.window_exposure @ share),
    )
    if not exposure:
        return None, "The earlier forecast cannot be judged: the records have nothing from its period."

    when, covered = time_text(period, new), 1.0
    if new.on_demand:
        when = f"the {counted(round(exposure), 'demand')} that came in {when}"
    else:
        when, covered = (
            when if is_whole else f"the first {when}".replace("first a ", "first "),
            exposure / (period * len(ahead.components)),
        )
    if new.on_demand or not is_whole:
        again = forecast_ahead(earlier.fit, period, earlier.level, demands=round(exposure) if new.on_demand else None)
        signed = {each: again.table[each].iloc[0] for each in Interval._fields}
    estimate, lower, upper = (int(signed[each]) for each in Interval._fields)
    held = False if seen > upper else None if covered < _ENOUGH else seen >= lower
    verdict = {True: "held", False: "did not hold", None: "cannot be judged"}[held]
    expected = f"{counted(estimate, 'failure')} ({lower:,} to {upper:,})"
    sentence = f"The earlier forecast {verdict}: {expected} in {when}, and {seen:,} came."
    sentence += f" Its components were observed for only {covered:.0%} of that time." * (covered < _ENOUGH)
    figures = {"period": period, "estimate": estimate, "lower": lower, "upper": upper, "failures": seen}
    return figures | {"share_observed": covered, "held": held}, sentence
