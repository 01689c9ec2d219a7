"""Failure ages on the scale where the model makes them uniform."""

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.base import Beta
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


def failure_shares(conditional: ShapeLikelihood, beta: Beta) -> Floats:
    """F(t; β) for each failure: the share of its component's integral of h that had passed (Atwood 1990, eq. 5′)."""
    form, window, ages = conditional.form, conditional.failure_window, conditional.ages
    start, end = conditional.start[window], conditional.end[window]
    with np.errstate(all="ignore"):
        share = conditional.window_shares(beta)
        within = np.exp(form.log_integral(start, ages, beta) - form.log_integral(start, end, beta))
    before = np.cumsum(np.nan_to_num(share)) - share
    before -= before[np.searchsorted(conditional.stratum, conditional.stratum)]
    passed = np.clip(before[window] + share[window] * np.where(ages > start, within, 0), 0, 1)
    last_window = np.searchsorted(conditional.stratum, conditional.failure_stratum, "right") - 1
    return np.where(ages == conditional.end[last_window], 1, passed)
