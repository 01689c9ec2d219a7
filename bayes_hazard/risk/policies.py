"""Failure, age and block replacement (the tutorial's section 6.1)."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.options import check_level, check_number
from bayes_hazard.risk.components import hazard_of
from bayes_hazard.risk.draws import HazardDraws, provenance
from bayes_hazard.risk.renewal import Function, refined, renewals
from bayes_hazard.risk.result import Estimate, band, kept_warnings

_POLICIES = ("failure", "age", "block")
_MOST_DRAWS, _MOST_INTERVALS = 1000, 10_000


def replacement(
    model: Any,
    period: float,
    planned_interval: float,
    level: float = 0.9,
    *,
    failure_cost: float | None = None,
    planned_cost: float | None = None,
    for_group: Group = None,
    at: Values = None,
) -> Estimate:
    """The expected `failures`, `planned` replacements and `items` used in one socket over `period`, by policy.

    Every policy replaces a failed item. `age` also replaces an item that reaches the age `planned_interval`, and
    `block` does so at every multiple of `planned_interval` (figures 6.1 to 6.3). `items` counts the first one, and none
    is fitted at the very end. With both costs, each for one replacement, the period's `cost` is added.

    `model` is a distribution, or a fit, which then gives the time to a new component's first failure. Up to 1,000
    of its draws are used. Times are in its unit.
    """
    period = check_number("period", period, above=0)
    planned_interval = check_number("planned_interval", planned_interval, above=0)
    level = check_level(level)
    if (failure_cost is None) != (planned_cost is None):
        raise InputError("Give both failure_cost and planned_cost, or neither.")
    named_costs = {"failure_cost": failure_cost, "planned_cost": planned_cost}
    costs = [check_number(name, cost, at_least=0) for name, cost in named_costs.items() if cost is not None]
    if period > _MOST_INTERVALS * planned_interval:
        raise InputError(f"period must be at most {_MOST_INTERVALS:,} intervals; got {period / planned_interval:.3g}.")
    with kept_warnings() as warnings:
        hazard, notes = hazard_of(model, "model", for_group, at), tuple[str, ...]()
        hazard.flag(0.0, period)
        if isinstance(hazard, HazardDraws):
            hazard = hazard.rows(slice(None, None, math.ceil(len(hazard) / _MOST_DRAWS)))
            notes = provenance(model, for_group, at)
        counts = refined(partial(_counts, partial(hazard.expected, 0.0), period, planned_interval))
        failures, planned = counts[:, :3], counts[:, 3:]
        quantities = {"failures": failures, "planned": planned, "items": 1 + failures + planned}
        quantities |= {"cost": costs[0] * failures + costs[1] * planned} if costs else {}
        rows = pd.MultiIndex.from_product([list(quantities), _POLICIES], names=["quantity", "policy"])
        values = np.hstack(list(quantities.values()))
        table = pd.DataFrame(band(values, level), index=rows).reset_index()
    title = f"Replacements over a period of {period:.7g}, with planned ones at intervals of {planned_interval:.7g}"
    return Estimate(title, table, pd.DataFrame(values, columns=rows), level, notes, tuple(warnings))


def _counts(cumulative: Function, period: float, interval: float, cells: int) -> Floats:
    """The expected failures under each policy, then the planned replacements under each."""

    def cdf(times: Floats) -> Floats:
        return -np.expm1(-cumulative(times))

    # The allowance keeps a period of 2.1 from holding more than 7 intervals of 0.3.
    blocks = max(math.ceil(period / interval - 1e-9) - 1, 0)
    at_interval = np.minimum(cumulative(np.array([interval])), 1e300)

    def cdf_between_failures(times: Floats) -> Floats:
        """Under age replacement, a failure comes after some whole intervals, each survived by a new item."""
        whole, rest = np.divmod(times, interval)
        return -np.expm1(-whole * at_interval - cumulative(rest))

    on_failure = renewals(cdf, period, cells)[:, -1]
    by_block = renewals(cdf, period - blocks * interval, cells)[:, -1]
    if blocks:
        by_block = by_block + blocks * renewals(cdf, interval, cells)[:, -1]
    # A run of k planned replacements follows the start, or any failure that leaves time for it.
    by_age, runs = renewals(cdf_between_failures, period, cells), np.arange(1, blocks + 1)
    grid, left = np.linspace(0, period, cells + 1), period - runs * interval
    earlier = np.array([np.interp(left, grid, row) for row in by_age])
    planned = (np.exp(-runs * at_interval) * (1 + earlier)).sum(axis=1)
    return np.c_[on_failure, by_age[:, -1], by_block, 0 * planned, planned, 0 * planned + blocks]
