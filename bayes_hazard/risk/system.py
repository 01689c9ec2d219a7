"""Coherent systems (Leemis 2000, section 2), evaluated exactly for each draw of their components."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_hazard.errors import InputError
from bayes_hazard.options import check_count, check_level
from bayes_hazard.risk.components import chances, check_names
from bayes_hazard.risk.diagram import Diagram
from bayes_hazard.risk.result import Estimate, kept_warnings, tabulate

_NOTES = (
    "A component fails if it fails once in the period, or fails its one demand: there is no repair.",
    "Components of one fit share each draw. Given a draw they are independent: there is no common-cause failure.",
)


@dataclass(frozen=True, repr=False)
class System:
    """A system that works if at least `k` of its `parts` do.

    Build one with `series`, `parallel`, `k_out_of_n`, `from_paths` or `from_cuts`. Its methods take `models`, which
    maps each name to a reliability, a lifetime distribution (for a new item) or a `Component`.

    Attributes
    ----------
    k : int
        The number of parts that must work.
    parts : tuple of str or System
        Each is a component's name or a system. A name may appear in several branches.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bridge = bh.risk.from_paths([["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]])
    >>> bridge.minimal_cuts
    [('a', 'b'), ('d', 'e'), ('a', 'c', 'e'), ('b', 'c', 'd')]
    """

    k: int
    parts: tuple[str | System, ...]

    def __post_init__(self) -> None:
        if not self.parts:
            raise InputError("A system, a path or a cut needs at least one component.")
        for part in self.parts:
            if not isinstance(part, str | System):
                raise InputError(f"Each part of a system is a component's name, as text, or a system; got {part!r}.")
        if check_count("k", self.k, at_least=1) > len(self.parts):
            raise InputError(f"k = {self.k} is more than the n = {len(self.parts)} parts of the system.")
        names = [part for part in self.parts if isinstance(part, str)]
        if len(set(names)) < len(names):
            raise InputError(f"{max(names, key=names.count)!r} is listed twice. Give each component its own name.")

    def __repr__(self) -> str:
        start = "series(" if self.k == len(self.parts) else "parallel(" if self.k == 1 else f"k_out_of_n({self.k}, "
        return f"{start}{', '.join(map(repr, self.parts))})"

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The components, in the order in which they first appear."""
        nested = ((part,) if isinstance(part, str) else part.names for part in self.parts)
        return tuple(dict.fromkeys(name for names in nested for name in names))

    @property
    def minimal_paths(self) -> list[tuple[str, ...]]:
        """The smallest sets of components that keep the system working."""
        return self._named_sets(work=True)

    @property
    def minimal_cuts(self) -> list[tuple[str, ...]]:
        """The smallest sets of components whose failure fails the system."""
        return self._named_sets(work=False)

    def works(self, states: Mapping[str, Any]) -> bool:
        """Say whether the system works, given the state of each component.

        This is the structure function φ (Leemis 2000, definition 2.2).

        Parameters
        ----------
        states : dict
            For each component's name, 1 or True if it works, and 0 or False if it has failed.

        Returns
        -------
        bool
            Whether the system works.
        """
        check_names(self.names, states)
        for name, state in states.items():
            if state not in (0, 1):
                raise InputError(f"The state of {name!r} must be 1 (True) or 0 (False); got {state!r}.")
        diagram, root = self._diagram
        return diagram.outcome(root, frozenset(i for i, name in enumerate(self.names) if states[name]), True)

    def reliability(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """Find the chance that the system works throughout a mission, with no repair and no common-cause failure.

        This is r(p) = P[φ(X) = 1] (Leemis 2000, section 2.3), evaluated exactly for each draw of the components.

        Parameters
        ----------
        models : dict
            For each component's name, a reliability between 0 and 1, a lifetime distribution or lifetime fit (for a new
            item), or a `Component`. A fit of demands that does not depend on age needs no `Component`.
        period : float, optional
            The length of the mission, in the models' common time unit. Leave it out if, and only if, every component is
            a reliability or a fit of demands.
        level : float, default 0.9
            The probability of the intervals.

        Returns
        -------
        Estimate
            Its `table` has a row for each `quantity`: `reliability`, and `failure_probability`, which is 1 − r. The
            columns are `mean`, `estimate` (the median), `lower` and `upper`.

        Examples
        --------
        >>> import bayes_hazard as bh
        >>> train = bh.risk.series("pump", bh.risk.parallel("a", "b"))
        >>> train.reliability({"pump": 0.99, "a": 0.9, "b": 0.9}).table[["quantity", "mean"]].round(4)
                      quantity    mean
        0          reliability  0.9801
        1  failure_probability  0.0199
        """
        level, (diagram, root) = check_level(level), self._diagram
        with kept_warnings() as warnings:
            chance, _ = diagram.evaluate(root, *chances(self.names, models, period))
            tables = tabulate("quantity", ["reliability", "failure_probability"], chance[::-1].T, level, bounded=True)
        return Estimate(_titled("System reliability", period), *tables, level, _NOTES, tuple(warnings))

    def importance(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """Find Birnbaum's importance of each component: the chance that it decides whether the system works.

        This is ∂r/∂pᵢ, the slope of the system's reliability in that of the component.

        Parameters
        ----------
        models : dict
            For each component's name, a reliability between 0 and 1, a lifetime distribution or lifetime fit (for a new
            item), or a `Component`. A fit of demands that does not depend on age needs no `Component`.
        period : float, optional
            The length of the mission, in the models' common time unit. Leave it out if, and only if, every component is
            a reliability or a fit of demands.
        level : float, default 0.9
            The probability of the intervals.

        Returns
        -------
        Estimate
            Its `table` has a row for each `component`, with `mean`, `estimate` (the median), `lower` and `upper`.
        """
        level, (diagram, root) = check_level(level), self._diagram
        with kept_warnings() as warnings:
            _, importance = diagram.evaluate(root, *chances(self.names, models, period))
            tables = tabulate("component", list(self.names), importance.T, level, bounded=True)
        return Estimate(_titled("Birnbaum importance", period), *tables, level, _NOTES, tuple(warnings))

    def bounds(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """Bound the system's reliability by its minimal cuts and minimal paths.

        For each draw, the lower bound is Π (1 − Π q) over the minimal cuts, and the upper is 1 − Π (1 − Π p) over the
        minimal paths, where p is a component's reliability and q = 1 − p.

        Parameters
        ----------
        models : dict
            For each component's name, a reliability between 0 and 1, a lifetime distribution or lifetime fit (for a new
            item), or a `Component`. A fit of demands that does not depend on age needs no `Component`.
        period : float, optional
            The length of the mission, in the models' common time unit. Leave it out if, and only if, every component is
            a reliability or a fit of demands.
        level : float, default 0.9
            The probability of the intervals.

        Returns
        -------
        Estimate
            Its `table` has a row for each `quantity`, `lower_bound` and `upper_bound`, with `mean`, `estimate` (the
            median), `lower` and `upper`.
        """
        level, (diagram, root) = check_level(level), self._diagram
        with kept_warnings() as warnings:
            works, fails = chances(self.names, models, period)
            with np.errstate(divide="ignore"):
                no_cut, no_path = (
                    sum(np.log1p(-chance[list(each)].prod(axis=0)) for each in diagram.minimal_sets(root, work))
                    for chance, work in ((fails, False), (works, True))
                )
            values = np.c_[np.exp(no_cut), -np.expm1(no_path)]
            tables = tabulate("quantity", ["lower_bound", "upper_bound"], values, level, bounded=True)
        return Estimate(_titled("Bounds on system reliability", period), *tables, level, _NOTES, tuple(warnings))

    @cached_property
    def _diagram(self) -> tuple[Diagram, int]:
        diagram, position = Diagram(len(self.names)), {name: i for i, name in enumerate(self.names)}

        def build(part: str | System) -> int:
            if isinstance(part, str):
                return diagram.node(position[part])
            return diagram.at_least(part.k, [build(each) for each in part.parts])

        return diagram, build(self)

    def _named_sets(self, work: bool) -> list[tuple[str, ...]]:
        diagram, root = self._diagram
        sets = (tuple(sorted(self.names[i] for i in each)) for each in diagram.minimal_sets(root, work))
        return sorted(sets, key=lambda each: (len(each), each))


def series(*parts: str | System) -> System:
    """Build a system that works if all its parts do (Leemis 2000, example 2.1).

    Parameters
    ----------
    *parts : str or System
        The names of components, or other systems.

    Returns
    -------
    System
        The parts in series.
    """
    return System(len(parts), parts)


def parallel(*parts: str | System) -> System:
    """Build a system that works if any of its parts does (Leemis 2000, example 2.2).

    Parameters
    ----------
    *parts : str or System
        The names of components, or other systems.

    Returns
    -------
    System
        The parts in parallel.
    """
    return System(1, parts)


def k_out_of_n(k: int, *parts: str | System) -> System:
    """Build a system that works if at least `k` of its parts do (Leemis 2000, example 2.3).

    Parameters
    ----------
    k : int
        The number of parts that must work.
    *parts : str or System
        The names of components, or other systems.

    Returns
    -------
    System
        The k-out-of-n system.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> bh.risk.k_out_of_n(2, "a", "b", "c").minimal_cuts
    [('a', 'b'), ('a', 'c'), ('b', 'c')]
    """
    return System(k, parts)


def from_paths(paths: Iterable[Iterable[str]]) -> System:
    """Build a system that works if all the components of any one path do.

    Parameters
    ----------
    paths : iterable of iterable of str
        The names of the components in each path, such as ``[["a", "b"], ["c"]]``. The paths need not be minimal.

    Returns
    -------
    System
        The paths in parallel, each with its components in series.
    """
    return parallel(*(series(*path) for path in _sets(paths, "paths")))


def from_cuts(cuts: Iterable[Iterable[str]]) -> System:
    """Build a system that fails if all the components of any one cut do.

    Parameters
    ----------
    cuts : iterable of iterable of str
        The names of the components in each cut, such as ``[["a", "b"], ["c"]]``. The cuts need not be minimal.

    Returns
    -------
    System
        The cuts in series, each with its components in parallel.
    """
    return series(*(parallel(*cut) for cut in _sets(cuts, "cuts")))


def _sets(sets: Iterable[Iterable[str]], name: str) -> list[list[str]]:
    listed = list(sets) if isinstance(sets, Iterable) else [sets]
    for each in listed:
        if isinstance(each, str) or not isinstance(each, Iterable):
            raise InputError(f"{name} must be lists of names, such as [['a', 'b'], ['c']]; got {each!r} among them.")
    return [sorted(each, key=str) if isinstance(each, set | frozenset) else list(each) for each in listed]


def _titled(title: str, period: float | None) -> str:
    return title if period is None else f"{title} over a period of {period:.7g}"
