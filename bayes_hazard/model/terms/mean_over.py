"""Rates that are the mean over the records' own components, and not those of a typical one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.model.terms.base import LabelTerm, Term

if TYPE_CHECKING:
    from bayes_hazard.forms.parameter import Axis
    from bayes_hazard.model.description import Model


@dataclass(frozen=True, eq=False)
class MeanOver(Term):
    """It has no columns. A prediction averages over the labels, terms and offset in `names`, unless `at` names one."""

    names: Sequence[str]

    name = "mean_over"

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        present = {model.design.offset, *map(subject_of, model.design.further)}
        names = [name for name in options[cls.name] if name in present]
        return [cls(model.records, model.form, names)] if names else []

    @property
    def axes(self) -> tuple[Axis, ...]:
        return ()

    def columns(self, window: Ints, first: Floats, last: Floats) -> Floats:
        return np.zeros((len(window), 0))

    @property
    def option(self) -> list[str]:
        return list(self.names)

    def description(self) -> list[str]:
        rates = self.records._measure.plural.capitalize()
        return [f"{rates} are the mean over the components in the records, or over those that at= (--at) names."]


def subject_of(term: Term) -> str:
    return term.label if isinstance(term, LabelTerm) else term.name
