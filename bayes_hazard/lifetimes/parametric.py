"""A lifetime from a family and its parameters, or from SciPy."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError
from bayes_hazard.lifetimes.families import family_of
from bayes_hazard.lifetimes.family import Family
from bayes_hazard.lifetimes.lifetime import KnownByDensity, Lifetime
from bayes_hazard.options import check_number
from bayes_hazard.spelling import spelled_for


class Parametric(Lifetime):
    """A lifetime of one of the 14 distributions or of a spline, from `distribution` or from a fit's `lifetime`.

    Under proportional hazards, a fit's lifetime may be the distribution with its hazard multiplied by a factor.
    """

    def __init__(self, family: Family, values: ArrayLike, factor: float = 1.0) -> None:
        self._family, self._values, self._factor = family, np.array(values, dtype=float), factor

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the distribution's parameters by name, and the `hazard_factor` if it has one."""
        values = dict(zip(self._family.names, self._values.tolist(), strict=True))
        return values if self._factor == 1 else values | {"hazard_factor": self._factor}

    @cached_property
    def hazard_class(self) -> str:
        """The shape of the hazard: `constant`, `IFR` (rising), `DFR` (falling), `bathtub` or `upside-down bathtub`."""
        return self._family.hazard_class(self._values)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {self.parameters[name]:.6g}" for name in self._family.names)
        factor = f", its hazard times {self._factor:.6g}" if self._factor != 1 else ""
        return spelled_for(f"{self._family.title} lifetime ({self._family.formula}; {values}){factor}")

    def _log_hazard(self, ages: Floats) -> Floats:
        return np.asarray(math.log(self._factor) + self._family.log_h(ages, self._values, np))

    def _cumulative(self, ages: Floats) -> Floats:
        return np.asarray(self._factor * self._family.cumulative(ages, self._values, np))

    @cached_property
    def _in_scipy(self) -> Any:
        from scipy import stats

        return self._family.in_scipy(stats, self._values) if self._factor == 1 else None

    def _quantile(self, probabilities: Floats) -> Floats:
        return np.asarray(self._in_scipy.ppf(probabilities)) if self._in_scipy else super()._quantile(probabilities)

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self._in_scipy.rvs(size, random_state=rng)) if self._in_scipy else super()._draw(size, rng)


class _FromScipy(KnownByDensity):
    """A frozen distribution of `scipy.stats`, or anything with its methods."""

    _largest_cumulative = 600.0

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen

    def __repr__(self) -> str:
        return f"{getattr(getattr(self._frozen, 'dist', None), 'name', type(self._frozen).__name__)} lifetime"

    def mean(self) -> float:
        return float(self._frozen.mean())

    def _log_density(self, ages: Floats) -> Floats:
        if not hasattr(self._frozen, "logpdf"):
            raise InputError(f"The {self!r} has no density. This needs a continuous distribution.")
        return np.asarray(self._frozen.logpdf(ages))

    def _cumulative(self, ages: Floats) -> Floats:
        frozen = self._frozen
        return -np.asarray(frozen.logsf(ages) if hasattr(frozen, "logsf") else np.log(frozen.sf(ages)))


def as_lifetime(given: Any, name: str) -> Lifetime:
    if isinstance(given, Lifetime):
        return given
    if not all(callable(getattr(given, method, None)) for method in ("sf", "mean")) or callable(given):
        raise InputError(
            f"{name} must be a lifetime distribution, such as lifetimes.distribution('exponential', rate=0.001) or "
            f"scipy.stats.expon(scale=1000); got {type(given).__name__}."
        )
    if np.ndim(given.sf(0.0)) or np.isnan(given.sf(0.0)):
        raise InputError(f"{name} must have one valid value for each of its parameters.")
    if not given.sf(0.0) > 1 - 1e-9:
        raise InputError(f"{name} must be positive, but has a chance of {1 - given.sf(0.0):.2g} of being negative.")
    return _FromScipy(given)


def distribution(name: str, /, **parameters: float) -> Parametric:
    """Build one of the 14 lifetime distributions from known parameters.

    `exponential` is the lifetime with a constant hazard. The exponential hazard *form* is the `gompertz` lifetime.

    Parameters
    ----------
    name : str
        One of `exponential`, `muth`, `weibull`, `gamma`, `uniform`, `lognormal`, `log-logistic`, `inverse-gaussian`,
        `exponential-power`, `pareto`, `gompertz`, `makeham`, `idb` and `generalized-pareto`.
    **parameters : float
        All the distribution's parameters, by name and in one time unit. The Weibull has `rate` and `shape`, with S(t) =
        exp(−(rate·t)^shape). The manual's appendix (docs/other-methods.md) lists them all.

    Returns
    -------
    Parametric
        A `Lifetime` that keeps its `parameters`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> round(float(bh.lifetimes.distribution("weibull", rate=0.01, shape=2).survival(100)), 4)
    0.3679
    """
    family = family_of(name)
    if set(parameters) != set(family.names):
        raise InputError(
            f"The {family.title} lifetime has the parameters {', '.join(family.names)} ({family.formula}); "
            f"got {', '.join(parameters) or 'none'}."
        )
    values = [check_number(name, parameters[name]) for name in family.names]
    for each, value in zip(family.parameters, values, strict=True):
        closed = each.name in family.closed
        if not (each.lower <= value <= each.upper if closed else each.lower < value < each.upper):
            limits = "at least 0" if closed else "above 0"
            limits += f" and at most {each.upper:g}" if each.upper < math.inf else ""
            raise InputError(f"The {family.title} lifetime's {each.name} must be {limits}; got {value:g}.")
    if problem := family.problem(values):
        raise InputError(f"For the {family.title} lifetime, {problem}.")
    return Parametric(family, values)
