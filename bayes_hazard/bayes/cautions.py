"""Where a posterior owes more to its priors or its form than a reader would suppose."""

import numpy as np

from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.display import counted
from bayes_hazard.model.description import Model
from bayes_hazard.model.maximise import maximise

FEW_FAILURES, _FEW_GROUPS = 3, 5


def of_records(posterior: PosteriorEstimates) -> list[str]:
    form = posterior.model.form
    if not form.axes:
        return []
    if (used := posterior.marginal.informative_failures) == 0:
        return ["These records say nothing about β, so the hazard's shape is that of the prior."]
    if used < FEW_FAILURES:
        return [f"With only {counted(used, 'failure')} bearing on β, the hazard's shape comes mostly from the prior."]
    return form.late_entry_cautions(*posterior.model.data.age_range)


def of_conflict(posterior: PosteriorEstimates) -> list[str]:
    if len(posterior.model.form.axes) != 1 or posterior.marginal.informative_failures < FEW_FAILURES:
        return []
    likelihood, median = posterior.marginal.likelihood, posterior.distribution().beta_quantiles(np.array([0.5]))[0]
    maximum = maximise(likelihood)
    # On a bound the likelihood alone puts the median that far from its peak.
    if maximum.status != "interior" or 2 * (likelihood.value(maximum.estimate) - likelihood.value(median)) <= 1:
        return []
    pulled = f"{maximum.estimate[0]:.4g}, to {median[0]:.4g}"
    return [f"The priors pull β more than a standard error from its MLE, {pulled}."]


def of_groups(model: Model) -> list[str]:
    grouping = model.grouping
    cautions = [
        f"With only {len(level.keys)} values of {level.label}, their spread and the band of a new one come largely "
        "from the prior."
        for level in grouping.population_levels
        if len(level.keys) < _FEW_GROUPS
    ]
    sparse = int((model.group_failures < FEW_FAILURES).sum())
    if sparse and grouping.pooling == "none" and grouping.beta_varies:
        which = f"{counted(sparse, 'group')} with under {FEW_FAILURES} failures"
        cautions.append(f"In {which}, the shape comes mostly from the prior.")
    if model.data.n_failures == 0:
        cautions.append("There are no failures, so how low the rate may be comes from the prior.")
    return cautions
