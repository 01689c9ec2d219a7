"""Tests that values are uniform on (0, 1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_hazard.options import Floats

KS, AD, CVM = "Kolmogorov-Smirnov", "Anderson-Darling", "Cramér-von Mises"
NO_ANDERSON_DARLING = "Anderson-Darling is not given: a failure at the very first or last age makes it infinite."


class Statistics(NamedTuple):
    ks: float
    anderson_darling: float
    cramer_von_mises: float


def ks_distances(ordered: Floats) -> Floats:
    n = ordered.shape[-1]
    return np.maximum(np.arange(1, n + 1) / n - ordered, ordered - np.arange(n) / n)


def statistics(ordered: Floats) -> Statistics:
    n, odd = len(ordered), 2 * np.arange(len(ordered)) + 1
    with np.errstate(divide="ignore"):
        anderson_darling = -n - odd @ (np.log(ordered) + np.log1p(-ordered[::-1])) / n
    return Statistics(
        float(ks_distances(ordered).max()),
        float(anderson_darling if np.isfinite(anderson_darling) else np.nan),
        float(1 / (12 * n) + ((ordered - odd / (2 * n)) ** 2).sum()),
    )


def tests(ordered: Floats) -> dict[str, tuple[float, float]]:
    """Each statistic, with its p-value for a fully specified distribution."""
    n, found = len(ordered), statistics(ordered)
    return {
        KS: (found.ks, float(stats.kstwo.sf(found.ks, n))),
        f"{KS}, asymptotic": (found.ks, special.kolmogorov(np.sqrt(n) * found.ks)),
        AD: (found.anderson_darling, anderson_darling_tail(found.anderson_darling)),
        CVM: (found.cramer_von_mises, stats.cramervonmises(ordered, "uniform").pvalue if n > 1 else np.nan),
    }


def anderson_darling_tail(statistic: float) -> float:
    """The limiting P(A² > statistic), which SciPy lacks.

    A² is a sum of χ²₁/(j(j + 1)). Smirnov's formula gives its tail as an alternating sum of integrals between pairs of
    the points j(j + 1), and a Chebyshev rule absorbs the singularities at their ends.
    """
    pair = np.arange(1, 61)[:, None]
    low, high = (2 * pair - 1) * 2 * pair, 2 * pair * (2 * pair + 1)
    u = low + (high - low) * (1 - np.cos((np.arange(64) + 0.5) * np.pi / 64)) / 2
    determinant = np.cos(np.pi / 2 * np.sqrt(1 + 4 * u)) / (np.pi * u)
    terms = (np.exp(-statistic * u / 2) / u * np.sqrt((u - low) * (high - u) / np.abs(determinant))).mean(axis=1)
    return float(np.clip(terms @ (-1.0) ** np.arange(60), 0, 1))
