"""Checks of the arguments that mean the same everywhere."""

import datetime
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
from bayes_hazard.provenance import note_seed

Likelihood = Literal["full", "conditional"]
# An error factor is exp(Z_95·σ): the 95th percentile of a lognormal over its median.
Z_95 = float(special.ndtri(0.95))
LIKELIHOODS = ("full", "conditional")
# Far above any real need, so that a slip of the finger fails at once and does not use up the memory.
MOST_AGES = 10_000
_MOST = {"draws": 2_000_000, "tune": 2_000_000, "chains": 256, "workers": 1024}
_MOST |= dict.fromkeys(("bootstrap", "replicates", "fleets"), 1_000_000)


def _refuse_times(name: str, value: Any) -> None:
    """NumPy would turn a duration or a date into a count of its own unit, such as days or nanoseconds."""
    kinds = (datetime.timedelta, datetime.date, np.timedelta64, np.datetime64)
    array = np.asarray(value, dtype=None if hasattr(value, "dtype") else object)
    if array.dtype.kind in "mM" or (array.dtype == object and any(isinstance(each, kinds) for each in array.flat)):
        raise InputError(
            f"{name} must be given as a number in the records' time unit, and not as a duration or a date. For "
            "records in hours, divide a duration by pandas.Timedelta(hours=1)."
        )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_number(name: str, value: Any, *, above: float = -math.inf, at_least: float = -math.inf) -> float:
    if not isinstance(value, int | float):
        _refuse_times(name, value)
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
    subject = name.split()[0].rstrip(",")
    if int(value) > _MOST.get(subject, math.inf):
        raise InputError(f"{subject} must be at most {_MOST[subject]:,}, which is the limit; got {int(value):,}.")
    return int(value)


def check_level(level: float) -> float:
    if not 0 < check_number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {level:g}.")
    return float(level)


def median_and_tails(level: float) -> Floats:
    """The probabilities of an estimate, and of the lower and upper limits of its equal-tailed interval."""
    level = check_level(level)
    return np.array([0.5, (1 - level) / 2, (1 + level) / 2])


def check_ages(ages: ArrayLike, name: str = "ages", *, limited: bool = True) -> Floats:
    """Each age is worked out for thousands of draws, so their number is `limited`. Other lists are not."""
    _refuse_times(name, ages)
    try:
        values = np.atleast_1d(np.asarray(ages, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers; got {ages!r}.") from None
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"{name} must be one number or a flat, non-empty list of numbers.")
    if limited and name == "ages" and values.size > MOST_AGES:
        raise InputError(f"There are {values.size:,} ages, and the limit is {MOST_AGES:,}. A curve needs far fewer.")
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
    return note_seed(secrets.randbelow(2**31)) if seed is None else check_count("seed", seed, at_least=0)
