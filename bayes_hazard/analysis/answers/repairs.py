"""Whether repairs take age away, which the answer's model assumes that they do not."""

from contextlib import suppress

import numpy as np

from bayes_hazard.checks.gaps import as_good_as_old
from bayes_hazard.data.failure_data import MAINTENANCE_FIELDS, FailureData
from bayes_hazard.data.uncertain import typical_reading
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.frequentist.fitting import fit_mle
from bayes_hazard.model.history import why_incomplete

_COPIES, _CLEARLY_TOO_EVEN = 199, 0.005
# So many failures show any evenness that matters.
_AMPLE = 2000


def repairs_take_age_away(data: FailureData, seed: int) -> bool:
    """Whether failures come too evenly for minimal repair.

    The Weibull form serves even if it fits poorly: that makes failures look clustered, so it raises no false alarm.
    """
    if why_incomplete(data := typical_reading(data)) or data.n_failures < data.n_components // 2 + 10:
        return False
    with suppress(NotApplicableError):
        check = as_good_as_old(fit_mle(_sample(data, seed), "weibull"), bootstrap=_COPIES, seed=seed)
        return bool(check.tests["p_value"]["too even, one-sided"] <= _CLEARLY_TOO_EVEN)
    return False


def _sample(data: FailureData, seed: int) -> FailureData:
    """Components at random, until their failures are ample. Of a very long history, only the beginning is taken."""
    if data.n_failures <= _AMPLE:
        return data
    failures = np.bincount(data.window_component, data.window_failures)
    order = np.random.default_rng(seed).permutation(data.n_components)
    chosen = order[: np.searchsorted(np.cumsum(failures[order]), _AMPLE) + 1]
    last, keep = chosen[-1], np.isin(data.window_component, chosen)
    own = data.failure_component == last
    beyond = data.failure_age[own][np.cumsum(data._multiplicity[own]) > _AMPLE]
    if not len(beyond) or not beyond[0]:
        return data._with_windows(keep)
    data = data._with_windows((data.window_component == last) & (data.window_start < beyond[0]))
    kept = data.failure_age < beyond[0]
    return data._with_failures(
        data.failure_window[kept],
        data.failure_age[kept],
        None if data.failure_count is None else data.failure_count[kept],
        window_end=np.minimum(data.window_end, beyond[0]),
        failure_censored=np.zeros(1, dtype=bool),
        **dict.fromkeys(MAINTENANCE_FIELDS),
    )
