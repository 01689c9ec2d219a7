"""The figures of an export without Monte Carlo error, where the posterior is integrated."""

from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.errors import warn
from bayes_hazard.model.curves import CumulativeHazard, Hazard, Prediction
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.model.result import Fitted, estimates_of
from bayes_hazard.options import median_and_tails
from bayes_hazard.risk.result import NO_MEAN


def exact_summary(
    fit: Fitted[Any], ages: Floats, average: bool, level: float, group: Group, at: Values
) -> dict[str, Floats] | None:
    """The columns of `band`, with the 95th percentile and the variance over the squared mean.

    It is None if only draws can give them, as for the average of a probability, which is no curve of the quadrature.
    """
    estimates = estimates_of(fit)
    if not (isinstance(estimates, PosteriorEstimates) and estimates._is_integrated) or (average and fit.data.on_demand):
        return None
    path, at = estimates.model.subject(group, at)
    curve = CumulativeHazard(fit.form, ages[1:], ages[:-1]) if average else Hazard(fit.form, ages)
    prediction, posterior = Prediction.at(estimates.model, curve, at, path), estimates.distribution(path)
    with np.errstate(all="ignore"):
        quantiles = posterior.quantiles(prediction, np.array([*median_and_tails(level), 0.95]))
        first, second = (posterior.log_moment(prediction, power) for power in (1, 2))
        values = np.vstack([np.exp(first), fit.form.rate_axis.value(quantiles)]) / curve.duration
        spread = np.expm1(second - 2 * first)
    warn([NO_MEAN] if np.isnan(first).any() else [])
    summary = dict(zip(("mean", "estimate", "lower", "upper", "p95"), values, strict=True))
    return summary | {"relative_variance": np.where(np.isfinite(spread), spread, np.nan)}
