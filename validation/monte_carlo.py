"""Figures that come from sampling, on our side and often on the source's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from bayes_hazard.bayes.compat import az
from validation.figures import Erratum, Figure, Result

DRAWS = 25_000
_ERRORS_ALLOWED = 4


def _inverse_size(draws: NDArray[np.float64], published_size: float) -> float:
    return 1 / float(az.ess(draws)) + 1 / published_size


def error_of_mean(draws: NDArray[np.float64], published_size: float = math.inf) -> tuple[float, float]:
    """Our estimate, and the standard error of its difference from one with this effective size."""
    return float(draws.mean()), float(draws.std() * math.sqrt(_inverse_size(draws, published_size)))


def error_of_sd(draws: NDArray[np.float64]) -> tuple[float, float]:
    variance, error = error_of_mean((draws - draws.mean()) ** 2)
    return math.sqrt(variance), error / (2 * math.sqrt(variance))


def error_of_quantile(
    draws: NDArray[np.float64], probability: float, published_size: float = math.inf
) -> tuple[float, float]:
    step = math.sqrt(probability * (1 - probability) * _inverse_size(draws, published_size))
    low, value, high = np.quantile(draws, [probability - step, probability, probability + step])
    return float(value), float(high - low) / 2


def sampled(
    quantity: str, rows: Mapping[str, tuple[str, float, float]], errata: Mapping[str, Erratum] | None = None
) -> Result:
    """Each row is the printed value, ours and the standard error. Four errors and one printed unit are allowed."""
    figures = []
    for entry, (printed, ours, error) in rows.items():
        erratum = (errata or {}).get(entry)
        right = erratum.corrected if erratum else printed
        allowed = _ERRORS_ALLOWED * error + 10.0 ** int(Decimal(right).as_tuple().exponent)
        figures.append(Figure(printed, f"{ours:.4g}", abs(ours - float(right)) / allowed, entry, erratum))
    return Result(quantity, tuple(figures))
