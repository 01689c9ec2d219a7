"""Groups of records, their nesting, and naming the one that a prediction is for."""

from __future__ import annotations

import enum
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from bayes_hazard.arrays import Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError

_TAKEN_NAMES = ("chain", "draw", "covariate", "coefficient", "rate", "beta", "lambda0", "likelihood")


class _Unobserved(enum.Enum):
    NEW_GROUP = enum.auto()

    def __repr__(self) -> str:
        return self.name


NEW_GROUP = _Unobserved.NEW_GROUP
"""As `for_group=` in a prediction: a group that is not in the records, drawn from the same population."""

# None is the typical group. A tuple names a group at each level of a nesting, outermost first.
Group = str | _Unobserved | tuple[str | _Unobserved, ...] | None


def find_group(name: object, positions: Mapping[str, int], label: str) -> int:
    if name is None or str(name) not in positions:
        shown = ", ".join(islice(positions, 8)) + ", …" * (len(positions) > 8)
        raise InputError(f"This fit has a rate for each {label}: for_group must be one of {shown}; got {name!r}.")
    return positions[str(name)]


def group_title(group: Group) -> str:
    if isinstance(group, tuple):
        return " / ".join(map(group_title, group))
    return "typical group" if group is None else "new group" if group is NEW_GROUP else str(group)


# A group's index at each level, outermost first, where None is a new group. The empty path is the typical group.
Path = tuple[int | None, ...]


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a nesting. A group is a value of the label within one group of the level above."""

    label: str
    keys: list[tuple[str, ...]]
    parent: Ints
    window_group: Ints

    @cached_property
    def names(self) -> list[str]:
        """The label's own values, unless they repeat between the groups above."""
        own = [key[-1] for key in self.keys]
        return own if len(set(own)) == len(own) else [group_title(key) for key in self.keys]

    @cached_property
    def positions(self) -> dict[tuple[str, ...], int]:
        return {key: index for index, key in enumerate(self.keys)}

    @property
    def dimension(self) -> str:
        """The label as a name that PyMC and xarray accept."""
        name = re.sub(r"\W", "_", self.label)
        return f"{name}_group" if name in _TAKEN_NAMES else name


def nest(data: FailureData, group: str | Sequence[str] | None) -> tuple[Level, ...]:
    labels = [] if group is None else [group] if isinstance(group, str) else group
    if not isinstance(labels, list | tuple) or len(set(map(str, labels))) < len(labels):
        raise InputError(f"group must be a label, or a list of different labels from the outermost in; got {group!r}.")
    levels: list[Level] = []
    above, keys = np.zeros(len(data.window_start), dtype=np.intp), [tuple[str, ...]()]
    for label in labels:
        names, index = data._grouping(label)
        pairs, window_group = np.unique(above * len(names) + index, return_inverse=True)
        if len(pairs) == len(keys):
            where = f" in each {levels[-1].label}" if levels else f", {names[0]!r}"
            raise InputError(f"The label {label!r} has a single value{where}, so there is nothing to pool.")
        parent = pairs // len(names)
        keys = [(*keys[outer], names[own]) for outer, own in zip(parent, pairs % len(names), strict=True)]
        levels.append(Level(label, keys, parent, window_group))
        above = window_group
    return tuple(levels)


def find_path(group: Group, levels: Sequence[Level]) -> Path:
    parts = () if group is None else tuple(group) if isinstance(group, tuple | list) else (group,)
    if len(parts) > len(levels):
        fitted = f"has only the level(s) {', '.join(level.label for level in levels)}" if levels else "has no groups"
        raise InputError(f"for_group={group!r} does not apply: this fit {fitted}.")
    path: list[int | None] = []
    for depth, (part, level) in enumerate(zip(parts, levels, strict=False)):
        key = tuple(map(str, parts[: depth + 1]))
        if part is not NEW_GROUP and (None in path or key not in level.positions):
            choices = {own[-1]: index for own, index in level.positions.items() if own[:-1] == key[:-1]}
            find_group(part, choices, level.label)
        path.append(None if part is NEW_GROUP else level.positions[key])
    return tuple(path)
