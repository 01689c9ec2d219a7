"""Competing risks (Leemis 2000, section 5.1)."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.lifetimes import integration
from bayes_hazard.lifetimes.lifetime import KnownByDensity, Lifetime
from bayes_hazard.lifetimes.parametric import as_lifetime
from bayes_hazard.options import check_choice, check_number


class CompetingRisks(Lifetime):
    """An item that fails of whichever independent cause comes first. Its hazard is the sum of theirs."""

    def __init__(self, causes: Mapping[str, Lifetime]) -> None:
        self._causes = dict(causes)
        self._largest_cumulative = min(life._largest_cumulative for life in causes.values())

    def __repr__(self) -> str:
        return "Competing risks of " + "; ".join(f"{name}: {life!r}" for name, life in self._causes.items())

    def net(self, cause: str) -> Lifetime:
        """Give the life that an item would have if this cause acted alone.

        Parameters
        ----------
        cause : str
            The name of the cause.

        Returns
        -------
        Lifetime
            The cause's net life.
        """
        check_choice("cause", cause, self._causes)
        return self._causes[cause]

    def crude(self, cause: str) -> Lifetime:
        """Give the life of the items that fail of this cause, with all causes present.

        Parameters
        ----------
        cause : str
            The name of the cause.

        Returns
        -------
        Lifetime
            The cause's crude life.
        """
        crude = _Crude(self, self.net(cause), cause)
        if np.isneginf(crude.log_probability):
            raise NotApplicableError(f"Another cause always comes before {cause!r}, so it has no crude life.")
        return crude

    def probabilities(self, age: float | None = None) -> pd.Series:
        """Find the probability that each cause is the one that fails the item.

        Parameters
        ----------
        age : float, optional
            Count only failures by this age, in the lifetimes' time unit. By default failures at any age count.

        Returns
        -------
        pandas.Series
            The probability of each cause, by its name.
        """
        until = None if age is None else check_number("age", age, above=0)
        values = [np.exp(_Crude(self, life, name).log_probability_by(until)) for name, life in self._causes.items()]
        return pd.Series(values, pd.Index(list(self._causes), name="cause"), name="probability")

    def _log_hazard(self, ages: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce([life._log_hazard(ages) for life in self._causes.values()]))

    def _cumulative(self, ages: Floats) -> Floats:
        return np.asarray(np.sum([life._cumulative(ages) for life in self._causes.values()], axis=0))

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.asarray(np.min([life._draw(size, rng) for life in self._causes.values()], axis=0))

    @cached_property
    def _breakpoints(self) -> Floats:
        return np.unique(np.concatenate([life._breakpoints for life in self._causes.values()]))


class _Crude(KnownByDensity):
    """The life of the items that fail of cause j. Its density is hⱼ·S/πⱼ, where πⱼ is that cause's probability."""

    def __init__(self, risks: CompetingRisks, net: Lifetime, cause: str) -> None:
        self._risks, self._net, self._cause, self._largest_cumulative = risks, net, cause, risks._largest_cumulative

    @cached_property
    def log_probability(self) -> float:
        return self.log_probability_by(None)

    def __repr__(self) -> str:
        return f"Crude life of {self._cause!r}, which has probability {np.exp(self.log_probability):.4g}"

    def log_probability_by(self, age: float | None) -> float:
        with np.errstate(all="ignore"):
            edges = self._edges(np.zeros(1))
            edges = edges if age is None else np.minimum(edges, age)
            return float(integration.log_integral(self._log_share, edges, open_ended=age is None)[0])

    def _log_share(self, ages: Floats) -> Floats:
        cumulative = self._risks._cumulative(ages)
        return np.where(cumulative < np.inf, self._net._log_hazard(ages) - cumulative, -np.inf)

    def _log_density(self, ages: Floats) -> Floats:
        return self._log_share(ages) - self.log_probability

    def _cumulative(self, ages: Floats) -> Floats:
        at = ages.ravel()
        values = np.maximum(-self._log_tail(at), 0)
        # One less the tail would lose the digits of a small probability.
        if (early := values < 0.1).any():
            edges = np.minimum(self._edges(np.zeros(1)), np.maximum(at[early], 1e-290)[:, None])
            values[early] = -np.log1p(-np.exp(integration.log_integral(self._log_density, edges, open_ended=False)))
        return values.reshape(ages.shape)

    def _edges(self, start: Floats) -> Floats:
        return self._risks._edges(start)

    @cached_property
    def _breakpoints(self) -> Floats:
        return self._risks._breakpoints

    def _draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw from a fine table of the distribution function, since each exact value is an integral."""
        with np.errstate(all="ignore"):
            edges = np.unique(self._edges(np.zeros(1)))
            ages = np.unique(np.geomspace(edges[:-1], edges[1:], 400))
            cells = np.exp(integration.log_integral(self._log_density, np.c_[ages[:-1], ages[1:]], open_ended=False))
        return np.exp(np.interp(rng.random(size), np.r_[0, np.cumsum(cells)], np.log(ages)))


def competing_risks(causes: Mapping[str, Any]) -> CompetingRisks:
    """Build the lifetime of an item that fails of whichever independent cause comes first.

    Parameters
    ----------
    causes : dict
        For each cause's name, its net life: a `Lifetime` or a frozen distribution of `scipy.stats`. All are in one time
        unit.

    Returns
    -------
    CompetingRisks
        A `Lifetime` whose hazard is the sum of the causes' hazards. It also has `probabilities`, `net` and `crude`.

    Examples
    --------
    >>> from bayes_hazard.lifetimes import competing_risks, distribution
    >>> causes = {"shock": distribution("exponential", rate=1), "wear": distribution("exponential", rate=3)}
    >>> competing_risks(causes).probabilities().round(6).to_dict()
    {'shock': 0.25, 'wear': 0.75}
    """
    if not isinstance(causes, Mapping) or not causes or not all(isinstance(name, str) for name in causes):
        raise InputError("causes must map each cause's name, as text, to its lifetime distribution.")
    return CompetingRisks({name: as_lifetime(life, f"The cause {name!r}") for name, life in causes.items()})
