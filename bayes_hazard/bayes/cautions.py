"""Where a posterior owes more to its priors or its form than a reader would suppose."""

from __future__ import annotations

import numpy as np

from bayes_hazard.bayes.draws import Distribution
from bayes_hazard.bayes.pooling.structure import Structure
from bayes_hazard.bayes.target import Target
from bayes_hazard.frequentist.maximise import maximise

_FEW_FAILURES, _FEW_GROUPS = 3, 5


def of_records(target: Target) -> list[str]:
    used = target.informative_failures
    if not target.form.axes:
        return []
    if used == 0:
        return ["These records say nothing about β, so the hazard's shape is that of the prior."]
    if used < _FEW_FAILURES:
        return [f"Only {used} failure(s) bear on β, so the hazard's shape comes mostly from the prior."]
    return target.form.late_entry_cautions(*target.data.age_range)


def of_conflict(target: Target, distribution: Distribution) -> list[str]:
    if len(target.form.axes) != 1 or target.informative_failures < _FEW_FAILURES:
        return []
    likelihood, median = target.shape_likelihood, distribution.beta_quantiles(np.array([0.5]))[0]
    maximum = maximise(likelihood)
    # On a bound the likelihood alone puts the median that far from its peak.
    if maximum.status != "interior" or 2 * (likelihood.value(maximum.beta) - likelihood.value(median)) <= 1:
        return []
    return [f"The priors pull β more than a standard error from its MLE, {maximum.beta[0]:.4g}, to {median[0]:.4g}."]


def of_structure(structure: Structure, target: Target) -> list[str]:
    cautions = [
        f"With only {len(level.keys)} values of {level.label}, their spread and the band of a new one come largely "
        "from the prior."
        for level in structure.population_levels
        if len(level.keys) < _FEW_GROUPS
    ]
    if structure.pooling == "none" and target.form.axes and structure.varying != (structure.rate_index,):
        sparse = int((np.bincount(structure.levels[0].window_group, target.data.window_failures) < _FEW_FAILURES).sum())
        cautions += [
            f"{sparse} group(s) have under {_FEW_FAILURES} failures, so their shapes come mostly from the prior."
        ] * bool(sparse)
    if target.data.n_failures == 0:
        cautions.append("There are no failures, so how low the rate may be comes from the prior.")
    return cautions
