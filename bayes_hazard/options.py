"""Checks of the arguments that mean the same everywhere."""

import math
import numbers
import secrets
from collections.abc import Collection
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError

Likelihood = Literal["full", "conditional"]
# An error factor is exp(Z_95·σ): the 95th percentile of a lognormal over its median.
Z_95 = float(special.ndtri(0.95))
LIKELIHOODS = ("full", "conditional")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_number(name: str, value: Any, *, above: float = -math.inf, at_least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}.")
    number = float(value)
    if number <= above:
        raise InputError(f"{name} must be above {above:g}; got {number:g}.")
    if number < at_least:
        raise InputError(f"{name} must be at least {at_least:g}; got {number:g}.")
    return number


def check_count(name: str, value: Any, *, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < at_least:
        raise InputError(f"{name} must be a whole number of at least {at_least}; got {value!r}.")
    return int(value)


def check_level(level: float) -> float:
    if not 0 < check_number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {level:g}.")
    return float(level)


def median_and_tails(level: float) -> Floats:
    """The probabilities of an estimate, and of the lower and upper limits of its equal-tailed interval."""
    level = check_level(level)
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def check_ages(ages: ArrayLike, name: str = "ages") -> Floats:
    try:
        values = np.atleast_1d(np.asarray(ages, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers; got {ages!r}.") from None
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"{name} must be one number or a flat, non-empty list of numbers.")
    bad = values[~np.isfinite(values) | (values < 0)]
    if bad.size:
        raise InputError(f"{name} must be finite and not negative; got {bad[0]:g}.")
    return values


def check_probabilities(probabilities: ArrayLike) -> Floats:
    values = check_ages(probabilities, "probabilities")
    if (bad := values[(values == 0) | (values >= 1)]).size:
        raise InputError(f"probabilities must lie between 0 and 1, such as 0.1; got {bad[0]:g}.")
    return values


def resolve_seed(seed: int | None) -> int:
    """The seed as given, or a fresh one, so that every result can state the seed that repeats it."""
    return secrets.randbelow(2**31) if seed is None else check_count("seed", seed, at_least=0)
