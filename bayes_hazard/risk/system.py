"""Coherent systems (the tutorial's section 2), evaluated exactly for each draw of their components."""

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
    """Works if at least `k` of its `parts` do. A part is a component's name or a system. Names may be shared.

    The methods take `models`, which maps each name to a reliability, a lifetime distribution (for a new item) or
    a `Component`. `period` is the length of the mission, in their common time unit.

    >>> bridge = from_paths([["a", "d"], ["b", "e"], ["a", "c", "e"], ["b", "c", "d"]])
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
        """The structure function φ (definition 2.2). Each component's state is true if it works."""
        check_names(self.names, states)
        for name, state in states.items():
            if state not in (0, 1):
                raise InputError(f"The state of {name!r} must be 1 (True) or 0 (False); got {state!r}.")
        diagram, root = self._diagram
        return diagram.outcome(root, frozenset(i for i, name in enumerate(self.names) if states[name]), True)

    def reliability(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """The rows `reliability`, r(p) = P[φ(X) = 1] of section 2.3, and `failure_probability`, which is 1 − r."""
        level, (diagram, root) = check_level(level), self._diagram
        with kept_warnings() as warnings:
            chance, _ = diagram.evaluate(root, *chances(self.names, models, period))
            tables = tabulate("quantity", ["reliability", "failure_probability"], chance[::-1].T, level, bounded=True)
        return Estimate(_titled("System reliability", period), *tables, level, _NOTES, tuple(warnings))

    def importance(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """Birnbaum's importance of each component, ∂r/∂pᵢ: the chance that it decides whether the system works."""
        level, (diagram, root) = check_level(level), self._diagram
        with kept_warnings() as warnings:
            _, importance = diagram.evaluate(root, *chances(self.names, models, period))
            tables = tabulate("component", list(self.names), importance.T, level, bounded=True)
        return Estimate(_titled("Birnbaum importance", period), *tables, level, _NOTES, tuple(warnings))

    def bounds(self, models: Mapping[str, Any], period: float | None = None, level: float = 0.9) -> Estimate:
        """Each draw's bounds on r: Π (1 − Π q) over the minimal cuts, and 1 − Π (1 − Π p) over the minimal paths."""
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
    """Works if all its parts do (example 2.1)."""
    return System(len(parts), parts)


def parallel(*parts: str | System) -> System:
    """Works if any of its parts does (example 2.2)."""
    return System(1, parts)


def k_out_of_n(k: int, *parts: str | System) -> System:
    """Works if at least k of its parts do (example 2.3)."""
    return System(k, parts)


def from_paths(paths: Iterable[Iterable[str]]) -> System:
    """Works if all the components of any one path do."""
    return parallel(*(series(*path) for path in _sets(paths, "paths")))


def from_cuts(cuts: Iterable[Iterable[str]]) -> System:
    """Fails if all the components of any one cut do."""
    return series(*(parallel(*cut) for cut in _sets(cuts, "cuts")))


def _sets(sets: Iterable[Iterable[str]], name: str) -> list[list[str]]:
    listed = list(sets) if isinstance(sets, Iterable) else [sets]
    for each in listed:
        if isinstance(each, str) or not isinstance(each, Iterable):
            raise InputError(f"{name} must be lists of names, such as [['a', 'b'], ['c']]; got {each!r} among them.")
    return [sorted(each, key=str) if isinstance(each, set | frozenset) else list(each) for each in listed]


def _titled(title: str, period: float | None) -> str:
    return title if period is None else f"{title} over a period of {period:.7g}"
