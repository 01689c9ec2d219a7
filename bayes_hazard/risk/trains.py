"""The share of the time for which a train is out of service."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.frequentist.normal import stratified
from bayes_hazard.options import check_ages, check_choice, check_level, check_number, median_and_tails
from bayes_hazard.risk.basic_events import HOURS_IN
from bayes_hazard.risk.rates import FOR_CHANCES, ChanceExport, Export, checked_match
from bayes_hazard.risk.result import kept_warnings

_FEW_OUTAGES = 10
# A few lengths say little of their own spread, so it is pooled with that of so many exponential ones.
_PRIOR_OUTAGES = 4
# The draws are interpolated between these normal scores, because the beta's quantile function is slow.
_SCORES = np.linspace(-6, 6, 241)


def train_unavailability(
    outages: ArrayLike | FailureData, required_hours: float, level: float = 0.9, *, distribution: str = "beta"
) -> Export:
    """Estimate the long-run share of its required hours for which a train is out of service.

    Outages are taken to come at random, with independent lengths. Planned ones come more regularly, so for them the
    interval is too wide.

    Parameters
    ----------
    outages : array_like or FailureData
        The length of each outage, in hours, counting only those in which the train was required; or records of those
        lengths, from `lifetimes.read`.
    required_hours : float
        The hours for which the train was required, outages included.
    level : float, default 0.9
        The probability of the interval.
    distribution : {"beta", "lognormal"}, default "beta"
        The distribution to export.

    Returns
    -------
    Export
        Its `table` has one row: the number of `outages`, their `hours`, the plain share as `observed`, and the
        unavailability's `mean`, `estimate` (the median), `lower` and `upper`, with the distribution's parameters. Its
        methods write a basic event named `unavailability`.

    Notes
    -----
    The odds of being out of service are the rate of outages times their mean length. With n outages, the rate has a
    gamma posterior with shape n + 1/2, and the inverse of the mean length one with shape n/c², where c is the lengths'
    coefficient of variation. So the odds have an F distribution, which for exponential lengths is exact.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> train = bh.risk.train_unavailability([12, 30, 8, 20, 16, 41, 9, 25, 14, 18], required_hours=26_280)
    >>> train.table[["observed", "mean", "lower", "upper"]].round(4)
       observed    mean   lower  upper
    0    0.0073  0.0081  0.0039  0.014
    """
    required, level = check_number("required_hours", required_hours, above=0), check_level(level)
    check_choice("distribution", distribution, FOR_CHANCES)
    with kept_warnings() as warnings:
        lengths, weights = _lengths(outages)
        if not (down := float(weights @ lengths)):
            raise NotApplicableError("With no outage, nothing says how long one lasts. Use a generic unavailability.")
        if down >= required:
            raise InputError(f"The outages add up to {down:g} hours, but only {required:g} hours were required.")
        count = round(float(weights @ (lengths > 0)))
        variation = (_PRIOR_OUTAGES + weights @ (lengths * count / down) ** 2 - count) / (_PRIOR_OUTAGES + count - 1)
        shapes, scale = (count + 0.5, count / variation), np.log(down / (required - down) / variation)

        def log_odds(probability: Floats) -> Floats:
            above = special.betainccinv(*shapes[::-1], probability)
            return np.asarray(scale + np.log(special.betaincinv(*shapes, probability) / above))

        estimate, lower, upper = special.expit(log_odds(median_and_tails(level)[:, None]))
        at_scores = log_odds(special.ndtr(_SCORES))
        mean = special.softmax(-(_SCORES**2) / 2) @ special.expit(at_scores)
        summary = {"mean": np.array([mean]), "estimate": estimate, "lower": lower, "upper": upper}
        values = special.expit(np.interp(special.ndtri(stratified(2, 0)), _SCORES, at_scores))[:, None]
        matched = checked_match(values, summary, distribution, FOR_CHANCES, "unavailability", ["of the train"])
        if count < _FEW_OUTAGES:
            text = (
                f"{counted(count, 'outage')} cannot show how long the rare long ones are. The mean allows for that, "
                f"and is {mean * required / down:.2g} times the plain share."
            )
            warn(Caution("few-failures", text))
    return ChanceExport(
        f"The train's unavailability, as a {distribution}",
        pd.DataFrame({"outages": count, "hours": down, "observed": down / required} | summary | matched),
        pd.DataFrame(values, columns=["unavailability"]),
        level,
        (f"From {counted(count, 'outage')} of {down:.6g} hours in all, in {required:.6g} required hours.",),
        tuple(warnings),
        distribution,
        "hours",
        "the train",
        "unavailability",
        ("Train out of service when it is required",),
    )


def _lengths(outages: ArrayLike | FailureData) -> tuple[Floats, Floats]:
    """The lengths in hours, and how many outages had each. One that is not over counts with its hours so far."""
    if not isinstance(outages, FailureData):
        lengths = check_ages(outages, "outages") if np.size(outages) else np.zeros(0)
        return lengths, np.ones(len(lengths))
    if outages.failure_after is not None or outages.has_counts or outages.window_start.any():
        raise InputError("Give one column with the length of each outage. These records have intervals or late entry.")
    if outages.time_unit not in (*HOURS_IN, UNSTATED_UNIT):
        raise InputError(f"The outages are in {outages.time_unit}, which cannot be converted to hours.")
    warn(outages.warnings)
    return outages.window_end * HOURS_IN.get(outages.time_unit, 1.0), outages.window_weight
