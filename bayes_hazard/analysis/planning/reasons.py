"""Why a component ranks where it does: the factors by which its rate differs from a typical one's in the fleet."""

from collections import defaultdict

import numpy as np

from bayes_hazard.analysis.planning.chances import Chances, average
from bayes_hazard.arrays import Floats
from bayes_hazard.data.demands import alike_rows
from bayes_hazard.model.terms.base import LabelTerm
from bayes_hazard.model.terms.outliers import Outliers
from bayes_hazard.risk.own_rates import AgeTable, InService

_LEAST_FACTOR, _MOST_REASONS = 1.2, 3


def reasons(fleet: InService, period: float, found: Chances, per: str | None, sizes: Floats) -> list[str]:
    """For each component, its largest factors, such as "own record ×4.1, material CI ×2.6"."""
    logs = _log_factors(fleet, period, found.is_mean)
    if per is not None:
        logs[next((name for name in logs if name.casefold() == per.casefold()), per)] -= np.log(sizes)
    # A frailty is already a factor on an average component, and so is that of the repeats.
    own = logs.pop(Outliers.name, 0.0) + np.log(fleet.own.mean(axis=1))
    centred = [(name, values - values.mean()) for name, values in logs.items()]
    factors = [
        *centred,
        ("own record", own),
        ("just failed", np.log(np.maximum(found.recent, 1))),
    ]
    words = [_words(fleet, name) for name, _ in factors]
    values = np.exp(np.minimum([each for _, each in factors], 50)).T
    largest = np.argsort(-values, axis=1, kind="stable")[:, :_MOST_REASONS]
    return [
        ", ".join(f"{words[i][row]} ×{each[i]:.{int(each[i] < 9.95)}f}" for i in chosen if each[i] >= _LEAST_FACTOR)
        for row, (each, chosen) in enumerate(zip(values.tolist(), largest.tolist(), strict=True))
    ]


def _log_factors(fleet: InService, period: float, is_mean: bool) -> defaultdict[str, Floats]:
    """By label or term. Curves are compared at the middle age, and the rest of each one is put down to age."""
    model, rates, covariates = fleet.model, fleet.rates, fleet.model.design.covariates
    logs: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(fleet.ages)))
    first, cohort = alike_rows(rates.curve, rates.age)
    curve, age = rates.curve[first], rates.age[first]
    by_age = AgeTable(rates, np.array([0, period])).integrals(curve, age, age + period)
    logs["age"] += np.log(average(by_age, is_mean) + 1e-300)[cohort]
    effects = model.on_log_rate(fleet.effects.mean(axis=0))
    for term, place in model.design:
        if term is covariates:
            for column, name in enumerate(covariates.names):
                label = max(covariates.reference, key=lambda each: len(each) * (each in name.partition("[")[0]))
                logs[label] += covariates.matrix[fleet.windows, column] * effects[column]
        else:
            name = term.label if isinstance(term, LabelTerm) else term.factors.title if term.factors else term.name
            logs[name] += fleet.x[:, place] @ effects[place]
    if covariates.offset:
        logs[covariates.offset] += covariates.log_offset[fleet.windows]
    above = 0.0
    for depth, level in enumerate(model.grouping.named_levels, 1):
        if depth < len(depths := fleet.draws.values["rate"]):
            own = depths[depth].mean(axis=0)[level.window_group[fleet.windows]]
            logs[level.label] += own - above
            above = own
    return logs


def _words(fleet: InService, name: str) -> list[str]:
    """A category is named with its value."""
    model = fleet.model
    labels = [*model.design.covariates.levels, *(level.label for level in model.grouping.named_levels)]
    if name not in (*labels, *(term.label for term in model.design.further if isinstance(term, LabelTerm))):
        return [name] * len(fleet.ages)
    values = model.records.label(name)[fleet.windows]
    return [value if value.casefold().startswith(name.casefold()) else f"{name} {value}" for value in values]
