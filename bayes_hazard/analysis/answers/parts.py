"""The parts of a fleet that an answer tells apart: the values of its labels, a batch, and very bad components."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_hazard.analysis.answers.findings import OTHER_EVIDENCE, Findings, Interval
from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.data.columns import name_words
from bayes_hazard.errors import silenced_warnings
from bayes_hazard.model.columns import linear_effects
from bayes_hazard.model.description import Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Level
from bayes_hazard.model.result import band_table
from bayes_hazard.model.terms.base import LabelTerm, Term
from bayes_hazard.model.terms.batches import Batches
from bayes_hazard.model.terms.change import Change
from bayes_hazard.model.terms.outliers import Outliers
from bayes_hazard.risk.fleet import is_closed

# The sd of a log rate that is too slight to name, and the least factors that make a batch and a very bad component.
_SLIGHT_SD, _LEAST_BATCH, _LEAST_BAD = 0.1, 1.3, 2.0
_MOST_VALUES, _AGES = 100, 5


class Value(NamedTuple):
    """One value of a label. Its rate is `now` at its mean present `age`, and `table` at the ages asked."""

    label: str
    value: str
    components: int
    failures: int
    age: float
    now: Interval
    table: pd.DataFrame
    findings: Findings

    @property
    def row(self) -> dict[str, Any]:
        found, counts = self.findings, {"components": self.components, "failures": self.failures}
        verdict = {"finding": found.finding, "probability_of_ageing": found.probability}
        return {"label": self.label, "value": self.value, **counts, "age": self.age, **self.now._asdict(), **verdict}


class Batch(NamedTuple):
    """The components that were installed in some `vintages`, and the `factor` between their rate and the others'."""

    vintages: str
    components: int
    factor: Interval


@dataclass(frozen=True, eq=False)
class Parts:
    fit: Posterior
    findings: Findings
    ages: Floats
    at: Values

    @property
    def _model(self) -> Model:
        return self.findings.posterior.model

    def _effects(self, term: Term) -> Floats:
        place = next(place for each, place in self._model.design if each is term)
        return np.asarray(self.findings.posterior.joint_draws.effects()[:, place])

    @cached_property
    def used(self) -> pd.DataFrame:
        """For each label, the vintage, the season and any offset: the sd that it gives the log rate."""
        design, rows = self._model.design, []
        sds = {term.factors.title: self._sd(term) for term in design.further if term.factors and term.name != "change"}
        if design.offset:
            sds[design.offset] = np.array([design.covariates.log_offset.std()])
        for name, sd in sds.items():
            is_shown = self.findings.is_reliable and (sd > _SLIGHT_SD).mean() >= OTHER_EVIDENCE
            rows.append((name, *self.findings.interval(sd), is_shown))
        return pd.DataFrame(rows, columns=["name", *Interval._fields, "shown"])

    def _sd(self, term: Term) -> Floats:
        """Between its levels. Where they have curves of their own, it is the mean over the ages observed."""
        model, (beta, coefficients, _) = self._model, self.findings.posterior.draws()
        assert term.factors is not None
        levels = linear_effects(term.factors.rows, self._effects(term))
        if not isinstance(term, LabelTerm) or (term.acts_on < 0).all():
            return np.asarray(levels.std(axis=1))
        size = len(term.level.names)
        own = model.design.stacked(lambda each: each.value_columns[:size] if each is term else _none(size, each))
        shapes = model.shapes(np.zeros(size, dtype=np.intp), own)
        curves, ages = model.own_curves(beta, coefficients, shapes), np.sort(model.records._middle_ages)
        ages = np.quantile(ages, (np.arange(_AGES) + 0.5) / _AGES)
        log_h = model.form.log_h_of(np.tile(shapes.own, _AGES), ages.repeat(size), curves.beta).reshape(-1, _AGES, size)
        return np.asarray(
            np.sqrt((log_h + (levels + curves.of(shapes.own).log_multiplier)[:, None]).var(axis=2).mean(1))
        )

    @cached_property
    def levels(self) -> list[Level]:
        """The labels whose values get rows: the user's group, any plant or site, those with curves, and the rest."""
        groups, terms = self._model.grouping.named_levels[:1], self._model.design.further
        in_order = sorted(terms, key=lambda term: term.name != "curves")
        labels = [term.level for term in in_order if isinstance(term, LabelTerm) and term.factors]
        labels.sort(key=lambda level: not name_words(level.label) & {"plant", "site", "station"})
        return [level for level in (*groups, *labels) if len(level.keys) <= _MOST_VALUES]

    @cached_property
    def first_values(self) -> list[Value]:
        return self._values(self.levels[:1])

    @cached_property
    def values(self) -> list[Value]:
        return self.first_values + self._values(self.levels[1:])

    def _values(self, levels: list[Level]) -> list[Value]:
        if not self.findings.is_reliable:
            return []
        with silenced_warnings():
            return [self._value(level, place) for level in levels for place in range(len(level.keys))]

    @cached_property
    def _is_in_service(self) -> Bools:
        """The last window of each component that is still in service, or of all if none is."""
        data = self._model.records
        is_open = ~is_closed(data, data.window_end[data._is_last_window])
        return np.asarray(data._is_last_window & (is_open[data.window_component] | ~is_open.any()))

    def _value(self, level: Level, place: int) -> Value:
        data, name, own = self._model.records, level.names[place], level.window_group == place
        is_group = any(level is each for each in self._model.grouping.named_levels)
        subject = {"for_group": name, "at": self.at} if is_group else {"at": {**(self.at or {}), level.label: name}}
        last = own & self._is_in_service
        age = float(data.window_end[last if last.any() else own].mean()) * data.has_ages
        table = band_table(self.fit, np.r_[self.ages, age], self.findings.level, **subject)
        counts = len(np.unique(data.window_component[own])), int(data.window_failures[own].sum())
        return Value(
            level.label, name, *counts, age, Interval(*table.iloc[-1, 1:]), table[:-1], self.findings.of_windows(own)
        )

    @cached_property
    def batch(self) -> Batch | None:
        """A step in the vintages, if it is more likely than not. Or else a vintage that is clearly worse."""
        if not (term := self._model.design.term(Batches)) or not self.findings.is_reliable:
            return None
        effects, least = self._effects(term), np.log(_LEAST_BATCH)
        if term.step and abs(np.median(effects[:, -1])) > least:
            chosen, excess = term.stepped, effects[:, -1]
        else:
            of_vintages = linear_effects(term.factors.rows, effects)
            of_vintages -= np.median(of_vintages, axis=1, keepdims=True)
            if (lowest := np.quantile(of_vintages, 1 - OTHER_EVIDENCE, axis=0)).max() < least:
                return None
            chosen, excess = np.arange(len(lowest)) == lowest.argmax(), of_vintages[:, lowest.argmax()]
        ends = " to ".join(np.array(term._names)[chosen]).split(" to ")
        size = int(chosen[term._index[term.records._first_windows]].sum())
        return Batch(" to ".join(dict.fromkeys([ends[0], ends[-1]])), size, self.findings.interval(np.exp(excess)))

    @cached_property
    def bad_components(self) -> pd.DataFrame:
        """Each one's `failures`, and the factor between its rate and that of the others like it. The worst is first."""
        rows, data = [], self._model.records
        if (term := self._model.design.term(Outliers)) and self.findings.is_reliable:
            failures = dict(zip(data.components, np.bincount(data.window_component, data.window_failures), strict=True))
            for name, factor in zip(term.components, np.exp(self._effects(term) * term.weights).T, strict=True):
                if np.quantile(factor, 0.05) > _LEAST_BAD:
                    rows.append((name, int(failures[name]), *self.findings.interval(factor)))
        table = pd.DataFrame(rows, columns=["component", "failures", *Interval._fields])
        return table.sort_values("estimate", ascending=False, ignore_index=True)

    @property
    def change(self) -> Interval | None:
        """The rate after a modification, over what it would have been."""
        term = self._model.design.term(Change)
        return self.findings.interval(np.exp(self._effects(term)[:, 0])) if term and self.findings.is_reliable else None

    def to_dict(self) -> dict[str, Any]:
        by_label, key = dict[str, dict[str, Any]](), self._model.records._measure.key
        for each in self.values:
            own = {name: value for name, value in each.row.items() if name not in ("label", "value", *Interval._fields)}
            own |= {"cause": each.findings.cause, "now": each.now._asdict(), key: each.table}
            by_label.setdefault(each.label, {})[each.value] = own
        first, batch = next(iter(by_label), None), self.batch
        return {
            "used": self.used,
            **({"group": first, "groups": by_label.pop(first)} if first else {}),
            "other_groups": by_label,
            "batch": batch and {"vintages": batch.vintages, "components": batch.components, **batch.factor._asdict()},
            "bad_components": self.bad_components,
        }


def _none(size: int, term: Term) -> Any:
    return sparse.csr_array((size, len(term.axes)))
