"""The test of the form within subsets, for components whose windows differ (Atwood 1990, section 6.3)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayes_hazard.arrays import Ints
from bayes_hazard.checks import common, form, uniformity
from bayes_hazard.checks.mixture import Mixture, Pieces, window_log_weights
from bayes_hazard.checks.result import Check, tests_table
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.shares import failure_shares


def form_by_subsets(fit: Fit, by: common.Grouping = "component", *, beta: Any = None) -> Check:
    """A Kolmogorov-Smirnov test in each subset, and Fisher's combination of their exact p-values.

    `by` is a label, or a mapping from each component to its subset. β is the conditional MLE of all the records unless
    given, and counts as known.
    """
    conditional, rounding = form.timed_failures(fit, "The test of the form by subsets")
    at, assumed = common.assumed_beta(conditional, beta)
    word, names, window_group = common.grouping(fit.data, by)
    group = fit.data._component_groups(word, window_group)
    shares = failure_shares(conditional, at)
    log_weight = window_log_weights(conditional, at)

    distance, counts = np.full(len(names), np.nan), np.bincount(group, conditional.counts).astype(int)
    members = zip(
        _members(window_group, len(names)), _members(group[conditional.failure_stratum], len(names)), strict=True
    )
    for index, (windows, failures) in enumerate(members):
        if not len(failures):
            continue
        values = shares[failures]
        if np.ptp(conditional.stratum[windows]):
            windows = windows[np.isfinite(log_weight[windows])]
            mixture = Mixture(
                fit.form, at, Pieces(conditional.start[windows], conditional.end[windows]), log_weight[windows]
            )
            values = mixture.cdf(conditional.ages[failures])
        distance[index] = uniformity.ks_distances(np.sort(values)).max()

    tested, p_values = counts > 0, np.full(len(names), np.nan)
    p_values[tested] = scipy.stats.kstwo.sf(distance[tested], counts[tested])
    asymptotic = special.kolmogorov(np.sqrt(counts) * distance)
    table = pd.DataFrame(
        {word: names, "failures": counts, "statistic": distance, "p_value": p_values, "asymptotic_p_value": asymptotic}
    )
    # A lone failure on the very edge of its window has p = 0 only through the rounding of its age.
    on_edge = tested & (distance >= 1)
    combined = tested & ~on_edge
    statistic = -2 * np.log(np.maximum(p_values[combined], 1e-300)).sum() if combined.any() else np.nan
    p_value = float(special.chdtrc(2 * combined.sum(), statistic))
    cautions = [
        f"Fisher's combination leaves out {on_edge.sum()} {word}(s) whose failures all lie on an edge of observation."
    ]
    return Check(
        fit.data,
        f"{form.assumption(fit, beta)} within each {word}",
        p_value,
        tests_table({"Fisher": (statistic, p_value)}),
        table,
        form.ADVICE,
        ("p_values",),
        {"form": fit.form.name, "beta": common.reported(assumed)},
        f"{names[np.nanargmin(p_values)]} fits worst",
        rounding + (tuple(cautions) if on_edge.any() else ()),
    )


def _members(group: Ints, size: int) -> list[Ints]:
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(1, size)))
