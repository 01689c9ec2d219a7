"""What tests hide from a plain count: the time in which a failed component was not at risk."""

from dataclasses import replace

import numpy as np

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import Caution
from bayes_hazard.model.observations.standby import share_at_risk
from bayes_hazard.model.pieces import cut_at_tests

# If failures lie hidden for less of the time than this, as many are found as would be seen at once, or nearly.
_SLIGHT_SHARE = 0.05
NO_FORECAST = (
    "Tests find fewer failures than the rate gives, because a failed component is not at risk, and the records do not "
    "say when the coming tests are."
)


def at_risk_only(data: FailureData) -> FailureData:
    """Records of plain counts, in which each interval with a hidden failure counts only with its time at risk.

    That time is the mean one under the constant rate that fits best. `data` may be records or their pieces.
    """
    if not data._has_tests:
        return data
    data = cut_at_tests(data).data
    assert data.window_tested is not None
    lengths, shares = data.window_exposure / np.maximum(data.window_count, 1), np.ones(len(data.window_start))
    for _ in range(50):
        rate = data.n_failures / (data.window_exposure @ shares)
        shares = np.where(data.window_tested, share_at_risk(rate * lengths), 1.0)
    return replace(data, window_weight=data.window_weight * shares, window_tested=None)


def forecast_cautions(data: FailureData) -> list[Caution]:
    """A warning if a forecast at the fitted rate is well above the failures that tests will find."""
    if not data._has_tests or data._has_grouped_lifetimes:
        return []
    if (share := 1 - at_risk_only(data).exposure / data.exposure) < _SLIGHT_SHARE:
        return []
    text = (
        "The forecast is of failures that are seen and repaired at once. In the records, components lay failed for "
        f"{share:.0%} of the time, so tests like those would find about that share fewer."
    )
    return [Caution("forecast-ignores-tests", text)]


def why_no_forecast(data: FailureData) -> str:
    return NO_FORECAST if forecast_cautions(data) else ""
