"""A model's terms together, with one vector of coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.forms.parameter import Axis
from bayes_hazard.model.columns import Columns
from bayes_hazard.model.terms.base import LOG_RATE, DateTerm, Factors, LabelTerm, Scale, Term
from bayes_hazard.model.terms.covariates import Covariates
from bayes_hazard.model.terms.mean_over import MeanOver
from bayes_hazard.options import check_choice

Values = Mapping[str, Any] | None
_Term = TypeVar("_Term", bound=Term)


@dataclass(frozen=True, eq=False)
class Design:
    covariates: Covariates
    further: tuple[Term, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.names or self.covariates.reference)

    def __iter__(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and the place of its coefficients."""
        first = 0
        for term in (self.covariates, *self.further):
            yield term, slice(first, first := first + len(term.axes))

    def term(self, kind: type[_Term]) -> _Term | None:
        return next((term for term in self.further if isinstance(term, kind)), None)

    @property
    def formula(self) -> str | None:
        return self.covariates.formula

    @property
    def offset(self) -> str | None:
        return self.covariates.offset

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for term, _ in self for axis in term.axes)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @cached_property
    def center(self) -> Floats:
        return np.concatenate([term.center for term, _ in self])

    @cached_property
    def acts_on(self) -> Ints:
        return np.concatenate([term.acts_on for term, _ in self])

    @cached_property
    def changes_shape(self) -> bool:
        return bool((self.acts_on != LOG_RATE).any())

    @cached_property
    def scales(self) -> dict[str, Scale]:
        """By name, with the places of their members among all the coefficients."""
        return {
            scale.name: scale._replace(members=scale.members + place.start)
            for term, place in self
            for scale in term.scales
        }

    @cached_property
    def scales_between_components(self) -> list[str]:
        """Those of the effects that set some components' level apart from that of others."""
        own = [scale.name for term in self.further if not isinstance(term, DateTerm) for scale in term.scales]
        return [name for name in own if (self.acts_on[self.scales[name].members] == LOG_RATE).all()]

    @cached_property
    def latent_names(self) -> list[str]:
        """The coefficients that a scale shrinks. Summaries give the scale in their place."""
        return [self.names[i] for scale in self.scales.values() if scale.usual for i in scale.members]

    @cached_property
    def edges(self) -> Floats | None:
        """The dates between which all the terms of the date are constant. It is None if there are no such dates."""
        return self.edges_without(None)

    def edges_without(self, left_out: Term | None) -> Floats | None:
        terms = [term for term in self.further if isinstance(term, DateTerm) and term is not left_out]
        own = [term.edges for term in terms if len(term.edges) > 2]
        if not own:
            return None
        edges = np.unique(np.concatenate(own))
        return np.asarray(edges[np.r_[True, np.diff(edges) > 4e-9 * np.ptp(edges)]])

    @property
    def own_dates(self) -> list[Floats]:
        return [dates for term in self.further if (dates := term.own_dates) is not None]

    def columns(self, window: Ints, first: Floats, last: Floats) -> Columns:
        """The columns of stretches of these windows, between these dates. Covariates alone are dense."""
        if not self.further:
            return self.covariates.matrix[window]
        return self.stacked(lambda term: term.columns(window, first, last))

    def stacked(self, columns_of: Callable[[Term], Columns]) -> Columns:
        return sparse.hstack([sparse.csr_array(columns_of(term)) for term, _ in self], format="csr")

    def constrained(self, effects: Any, xp: Any = np) -> Any:
        """The coefficients, on the last axis, after the terms' constraints."""
        if all(type(term).constrained is Term.constrained for term in self.further):
            return effects
        return xp.concatenate([term.constrained(effects[..., place], xp) for term, place in self if term.axes], axis=-1)

    @property
    def at_names(self) -> list[str]:
        return list(dict.fromkeys(name for term, _ in self for name in term.at_names))

    def completed(self, at: Values) -> dict[str, Any]:
        """The values that a result is for: those in `at`, and the terms' defaults."""
        defaults = {name: value for term, _ in self for name, value in term.defaults.items()}
        defaults |= {self.offset: None} if self.offset and self._averages_offset else {}
        return {name: value for name, value in (defaults | dict(at or {})).items() if value is not None}

    @property
    def _averages_offset(self) -> bool:
        return (mean := self.term(MeanOver)) is not None and self.offset in mean.names

    def row(self, at: Values) -> tuple[Floats, float]:
        """The columns and the log offset of a prediction."""
        if at is not None and not isinstance(at, Mapping):
            raise InputError(f"at must map each covariate's name to its value; got {at!r}.")
        if at and not self.at_names:
            raise InputError("Values of covariates need a fit that was made with covariates= or offset=.")
        for name in at or ():
            check_choice("A covariate's name", name, self.at_names)
        unit = {self.offset: 1.0} if self.offset and self._averages_offset else {}
        x, log_offset = self.covariates.row_and_offset(unit | dict(at or {}))
        # A label that is a covariate too has the same value in both terms.
        at = {name: self.covariates.reference[name] for name in self.covariates.levels} | dict(at or {})
        return np.concatenate([x, *(term.row(at) for term in self.further)]), log_offset

    def is_of_label(self, label: str) -> Bools:
        """For each coefficient, whether it is a shrunk effect of this label."""
        own = [isinstance(term, LabelTerm) and term.label == label for term, _ in self]
        return np.repeat(own, [len(term.axes) for term, _ in self])

    def factors(self) -> Iterator[tuple[Factors, slice]]:
        return ((term.factors, place) for term, place in self if term.factors is not None)

    def description(self) -> list[str]:
        sentences, mean = [sentence for term in self.further for sentence in term.description()], self.term(MeanOver)
        labels = [term.label for term in self.further if isinstance(term, LabelTerm)]
        if typical := [label for label in labels if not (mean and label in mean.names)]:
            rates = self.covariates.records._measure.plural.capitalize()
            sentences.append(f"{rates} are for a typical {listed(typical)}, unless at= (--at) names a value.")
        return sentences

    def cautions(self) -> list[Caution]:
        return [caution for term, _ in self for caution in term.cautions()]
