"""The figures that an analyst signs, and how far another seed could move each."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_hazard.analysis.answers.findings import Interval
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.display import number_text
from bayes_hazard.errors import collected_warnings
from bayes_hazard.model.result import estimates_of
from bayes_hazard.options import median_and_tails
from bayes_hazard.risk.draws import hazard_draws

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer

# Two runs agree if no figure differs by more than this many Monte Carlo errors of the difference.
MOST_ERRORS = 4
_ENDS = {"estimate": "", "lower": ", lower limit", "upper": ", upper limit"}


class Figure(NamedTuple):
    """A `value`, which is NaN if it is withheld, and its Monte Carlo standard `error`."""

    value: float
    error: float


def figures_of(answer: Answer) -> dict[str, Figure]:
    """The probability of ageing, the rates and the forecast, with their limits."""
    size, found, shares = _effective_draws(answer), {}, median_and_tails(answer.level)
    if (probability := answer.probability_of_ageing) is not None:
        found["probability of ageing"] = Figure(
            probability, math.sqrt((probability * (1 - probability) + 1 / size) / size)
        )
    rates, ahead = _rate_draws(answer, answer._table["age"].to_numpy()), answer.forecast or answer.short_forecast
    for row, draws in zip(answer._table.to_dict("records"), rates.T, strict=True):
        name = answer.data._measure.noun + f" at age {number_text(row['age'], 6)}" * answer.data.has_ages
        for end, share in zip(Interval._fields, shares, strict=True):
            found[name + _ENDS[end]] = Figure(row[end], _quantile_error(draws, share, size))
    if ahead and (signed := answer._signed_forecast):
        means = ahead.draws["expected_failures"].to_numpy()
        for end, share in zip(Interval._fields, shares, strict=True):
            # A count is whole, so the least change in the draws can move it by one.
            error = math.hypot(_quantile_error(means, share, min(size, len(np.unique(means)))), 0.25)
            found[f"forecast{_ENDS[end]}"] = Figure(signed[end], error)
    return found


def relative_error(answer: Answer, age: float) -> float:
    """The Monte Carlo error of the rate's estimate at this age, as a share of it."""
    draws = _rate_draws(answer, np.array([age]))[:, 0]
    return _quantile_error(draws, 0.5, _effective_draws(answer)) / float(np.median(draws))


def _rate_draws(answer: Answer, ages: Floats) -> Floats:
    with collected_warnings():
        return hazard_draws(answer.fit, None, answer._stated_at).hazard(ages)


def _effective_draws(answer: Answer) -> float:
    diagnostics, size = answer.fit.diagnostics, estimates_of(answer.fit).n_draws
    if diagnostics is None:
        return size
    if isinstance(diagnostics, Diagnostics):
        return max(min(diagnostics.min_ess_bulk, diagnostics.min_ess_tail), 1)
    # The laplace method weights its draws and then resamples them, and both steps add error.
    return 1 / (1 / size + 1 / max(diagnostics.effective_draws, 1))


def _quantile_error(draws: Floats, share: float, size: float) -> float:
    """The share of the draws below a true quantile is binomial. Its sd is turned into the draws' unit."""
    reach = 2 * math.sqrt(share * (1 - share) / size)
    low, high = np.quantile(draws, np.clip([share - reach, share + reach], 0, 1), method="inverted_cdf")
    return float(high - low) / 4 if np.isfinite(high) else math.nan
