"""A few very bad components, which a gamma frailty cannot describe.

Left to the frailty, their ages would decide the slope. Each gets an effect of its own here, which fades in with the
chance that it belongs to a small class of far higher rates.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.model.columns import Columns, indicators
from bayes_hazard.model.rough import RoughFit, distinct_counts, log_negative_binomial
from bayes_hazard.model.terms.base import Scale, Term, free_axes

if TYPE_CHECKING:
    from bayes_hazard.data.failure_data import FailureData
    from bayes_hazard.forms.parameter import Axis
    from bayes_hazard.model.description import Model

OUTLIERS = "outlier_sd"
# The values that are averaged over, with their prior chances: the share of bad components, and the others' spread.
_SHARES = {1e-6: 0.6, 0.01: 0.15, 0.03: 0.12, 0.08: 0.09, 0.15: 0.04}
_SPREADS = {0.05: 0.4, 0.25: 0.2, 0.5: 0.15, 0.8: 0.12, 1.2: 0.08, 1.8: 0.05}
# The bad components' mean rate over the others', the shape of its gamma, and the others' rate over the fleet's mean.
_FACTORS, _BAD_SHAPE, _LEVELS = (6, 15, 40), 3.0, np.geomspace(0.1, 1.3, 24)
# An effect fades in over these chances, and as a component's count reaches these shares of the sd of the total.
# A smaller count cannot sway the slope.
_FADES_IN, _SWAY, _MOST_OUTLIERS = (0.2, 0.8), (0.25, 0.5), 1000


@dataclass(frozen=True, eq=False)
class Outliers(Term):
    """`weights` multiplies the effect of each of the `components`, and is between 0 and 1."""

    components: Sequence[str]
    weights: Sequence[float]

    name = "outliers"

    @classmethod
    def for_model(cls, model: Model, options: Mapping[str, Any]) -> Sequence[Self]:
        rough = RoughFit(model)
        weights = np.interp(chances_of_being_bad(rough.counts, rough.expected), _FADES_IN, [0, 1])
        weights *= np.interp(rough.counts / np.sqrt(rough.counts.sum() + 64), _SWAY, [0, 1])
        chosen = np.sort(np.argsort(-weights, kind="stable")[: min(np.count_nonzero(weights), _MOST_OUTLIERS)])
        names = list(model.records.components[chosen])
        return [cls(model.records, model.form, names, weights[chosen].tolist())] if names else []

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return free_axes(f"outlier[{name}]" for name in self.components)

    @cached_property
    def _rows(self) -> Columns:
        """The columns of each component of the records."""
        names = self.records.components
        places = np.flatnonzero(np.isin(names, list(self.components)))
        return indicators(places, len(names), np.asarray(self.weights, dtype=float)).T.tocsr()

    def columns(self, window: Ints, first: Floats, last: Floats) -> Columns:
        return self._rows[self.records.window_component[window]]

    @property
    def scales(self) -> tuple[Scale, ...]:
        return (Scale(OUTLIERS, np.arange(len(self.axes)), 2.5, (6.0, 2.4)),)

    @property
    def title(self) -> str:
        return "a few very bad components"

    def description(self) -> list[str]:
        rate = "odds" if self.records.on_demand else "rate"
        return [f"`{OUTLIERS}` is the typical excess in the log {rate} of the few components that fail far more often."]


def as_it_stood(model: Model, earlier: FailureData) -> Model:
    """The very bad components were picked by all their failures. Each keeps only the weight that it had then."""
    design, then = model.design, replace(model, records=earlier)
    if (outliers := design.term(Outliers)) is None:
        return then
    before = replace(design, further=design.further[: design.further.index(outliers)])
    found = Outliers.for_model(replace(then, design=before), {})
    weights = {name: weight for each in found for name, weight in zip(each.components, each.weights, strict=True)}
    known = replace(outliers, weights=[weights.get(name, 0.0) for name in outliers.components])
    further = tuple(known if each is outliers else each for each in design.further)
    return replace(then, design=replace(design, further=further))


def chances_of_being_bad(counts: Floats, expected: Floats) -> Floats:
    """Under a mixture of two gamma populations, averaged over its parameters."""
    counts, expected, number, pair = distinct_counts(counts, expected)
    means, spreads = _LEVELS[:, None] * expected, np.array([*_SPREADS])
    ordinary = log_negative_binomial(counts, means, spreads[:, None, None] ** -2)
    heights, chances = [], []
    for factor in _FACTORS:
        ratio = np.exp((log_negative_binomial(counts, factor * means, _BAD_SHAPE) - ordinary).clip(-300, 300))
        for share, prior in _SHARES.items():
            mixed = 1 - share + share * ratio
            heights.append(((ordinary + np.log(mixed)) @ number).T + np.log(prior * np.array([*_SPREADS.values()])))
            weights = special.softmax(heights[-1]).T
            chances.append(np.tensordot(weights, share * ratio / mixed, 2))
    return np.asarray(special.softmax(special.logsumexp(heights, axis=(1, 2))) @ np.array(chances))[pair]
