"""A curve in age for each value of a label, shrunk towards the common curve.

Each value adds to the coordinates of the form's own shape. Its curve is therefore one of the same form, whose integral
is exact. It turns about the middle age of the records, where only the value's effect on the level moves it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.terms.base import LOG_RATE, Factors, LabelTerm, Scale, free_axes, label_as_written
from bayes_hazard.model.terms.crossed import rate_spread

if TYPE_CHECKING:
    from bayes_hazard.model.description import Model

# A value's own curve has only the smoothest of a spline's bends. The rest are too slight to tell apart.
_OWN_BENDS = 3


@dataclass(frozen=True, eq=False)
class Curves(LabelTerm):
    """`sets_level` is False where the label acts on the rate elsewhere in the model, so that only the shape is left."""

    sets_level: bool

    name = "curves"
    flag: ClassVar = {"metavar": "LABEL", "help": "a curve in age for each value of a label, shrunk to the common one"}

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        labels = [given] if isinstance(given := options[cls.name], str) else given
        if not isinstance(labels, list | tuple) or len({str(each).casefold() for each in labels}) < len(labels):
            raise InputError(f"curves must be a label, or a list of different labels; got {given!r}.")
        own = [each.label.casefold() for each in model.grouping.levels if model.grouping.beta_varies]
        if label := next((each for each in labels if str(each).casefold() in own), None):
            raise NotApplicableError(
                f"Each {label} has a β of its own already, through group. Leave out curves, or give vary='rate' "
                "(--vary rate)."
            )
        return [
            cls(model.records, model.form, label_as_written(model.records, label), not model.source_of_rates(label))
            for label in labels
        ]

    @classmethod
    def simulated(cls, model: Model, options: Mapping[str, Any], rng: np.random.Generator) -> list[tuple[Self, Floats]]:
        given, form = options[cls.name], model.form
        if (
            not isinstance(given, Mapping)
            or len(given) != 1
            or not isinstance(betas := next(iter(given.values())), Mapping)
        ):
            raise InputError(f"curves must map one label to a beta for each of its values; got {given!r}.")
        term = _Simulated(model.records, form, next(iter(given)), False)
        if unknown := set(map(str, betas)) - set(term.level.names):
            raise InputError(f"curves has a beta for {unknown.pop()!r}, which is no value of {term.label}.")
        betas = {str(level): beta for level, beta in betas.items()}
        common = np.array(form.shape_of(form.check_beta(options["beta"])))
        own = [form.shape_of(form.check_beta(betas.get(level, options["beta"]))) for level in term.values]
        return [(term, (np.array(own) - common).T.ravel())]  # type: ignore[list-item]

    @property
    def _coordinates(self) -> list[int]:
        """The places of the coordinates of the form's shape that differ between the values."""
        common = self.form.latent_parameters[_OWN_BENDS:]
        return [i for i, name in enumerate(self.form.shape_names) if name not in common]

    @cached_property
    def acts_on(self) -> Ints:
        return np.repeat([LOG_RATE] * self.sets_level + self._coordinates, len(self.values))

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        kinds = [self.label] * self.sets_level + [
            f"{self.form.shape_names[i]} by {self.label}" for i in self._coordinates
        ]
        return free_axes(f"{kind}[{level}]" for kind in kinds for level in self.values)

    @property
    def scales(self) -> tuple[Scale, ...]:
        names, latent = self.form.shape_names, self.form.latent_parameters
        is_bend = np.isin(self.acts_on, [names.index(name) for name in latent])
        slopes = np.flatnonzero(~is_bend & (self.acts_on != LOG_RATE))
        scales = (
            rate_spread(self.label, len(self.values) * self.sets_level),
            Scale(
                f"curve_spread[{self.label}]", slopes, 2 * self.form.usual_spread, (0.3, 0.8 * self.form.usual_spread)
            ),
            Scale(f"curve_wiggle[{self.label}]", np.flatnonzero(is_bend), 0.5, (0.15, 0.08)),
        )
        return tuple(scale for scale in scales if len(scale.members))

    @property
    def option(self) -> str:
        return self.label

    @property
    def title(self) -> str:
        return f"a curve for each {self.label}"

    @property
    def factors(self) -> Factors | None:
        return super().factors if self.sets_level else None

    def description(self) -> list[str]:
        data, rate = self.records, "odds" if self.records.on_demand else "rate"
        return [
            f"Each of the {len(self.level.names):,} values of {self.label} has a curve of its own. "
            f"`curve_spread[{self.label}]` is the sd of their shapes. It has no unit: for a {rate} that is "
            "exponential in age, it is the sd of the change in its log over all observed ages. The curves' levels "
            f"are compared at age {data.mid_age:.4g}."
        ]


class _Simulated(Curves):
    """A true curve may differ from the common one in all its coordinates."""

    @property
    def _coordinates(self) -> list[int]:
        return list(range(len(self.form.shape_names)))
