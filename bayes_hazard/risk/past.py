"""The plain counts of the records' last periods, which stand beside a forecast."""

import numpy as np

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.uncertain import typical_reading
from bayes_hazard.model.columns import shares_of_steps
from bayes_hazard.model.dates import date_range, has_dates, installed


def last_periods(data: FailureData, components: Bools, period: float, number: int) -> tuple[Floats, Floats]:
    """The exposure and the failures of some components in each period, the latest first.

    Without dates, the periods are counted back from the end of each component's own record. A count that spans two
    periods is shared between them. Failures in doubt count by their certainty.
    """
    data = typical_reading(data)
    chosen, own_end = components[data.window_component], data.window_end[data._is_last_window][data.window_component]
    now = date_range(data)[1] - installed(data) if has_dates(data) else own_end
    # One more step takes all that is earlier.
    edges = period * np.arange(number + 2.0)
    edges[-1] = max(edges[-1], (now - data.window_start).max())
    windows = shares_of_steps(edges, now - data.window_end, now - data.window_start)
    ago = now[data.failure_window] - data.failure_age
    timed = (data._multiplicity * chosen[data.failure_window]) @ shares_of_steps(edges, ago, ago)
    return ((data.window_exposure * chosen) @ windows)[:-1], ((data.window_count * chosen) @ windows + timed)[:-1]
