"""A shrunk effect for each value of a label. Labels such as plant and maker need not nest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.terms.base import LabelTerm, Scale, free_axes, label_as_written, numbers_for
from bayes_hazard.options import check_number

if TYPE_CHECKING:
    from bayes_hazard.model.description import Model


@dataclass(frozen=True, eq=False)
class Crossed(LabelTerm):
    name = "crossed"
    flag: ClassVar = {"action": "append", "metavar": "LABEL", "help": "a shrunk effect for each value of a label"}

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        given = options[cls.name]
        labels = [given] if isinstance(given, str) else given
        if not isinstance(labels, list | tuple) or len({str(each).casefold() for each in labels}) < len(labels):
            raise InputError(f"crossed must be a label, or a list of different labels; got {given!r}.")
        for label in labels:
            if where := model.source_of_rates(label):
                raise InputError(f"The rate differs by {label} already, through {where}. Leave it out of one of them.")
        return [cls(model.records, model.form, label_as_written(model.records, label)) for label in labels]

    @classmethod
    def simulated(cls, model: Model, options: Mapping[str, Any], rng: np.random.Generator) -> list[tuple[Self, Floats]]:
        if not isinstance(given := options[cls.name], Mapping):
            raise InputError(f"crossed must map each label to an sd, or to a factor for each value; got {given!r}.")
        found = []
        for term, own in zip(cls.for_model(model, {cls.name: list(given)}), given.values(), strict=True):
            levels, name = term.level.names, f"crossed[{term.label!r}]"
            if isinstance(own, Mapping):
                effects = numbers_for(name, [own.get(each) for each in levels], len(levels), are_factors=True)
            else:
                effects = check_number(name, own, at_least=0) * rng.normal(size=len(levels))
            found.append((term, np.r_[effects, 0.0]))
        return found

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return free_axes(f"{self.label}[{level}]" for level in self.values)

    @property
    def scales(self) -> tuple[Scale, ...]:
        return (rate_spread(self.label, len(self.axes)),)

    @property
    def option(self) -> list[str]:
        return [self.label]

    @property
    def title(self) -> str:
        return f"an effect of {self.label}"

    def description(self) -> list[str]:
        rate = "odds" if self.records.on_demand else "rate"
        return [
            f"`{self.scales[0].name}` is the sd of the log {rate} between the {len(self.level.names):,} values of "
            f"{self.label}."
        ]


def rate_spread(label: str, size: int) -> Scale:
    """Its default prior is that of the spread between groups."""
    return Scale(f"rate_spread[{label}]", np.arange(size), 1.5, (0.4, 0.55))
