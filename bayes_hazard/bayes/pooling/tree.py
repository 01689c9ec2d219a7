"""Coordinates in which a hierarchy samples well, whatever the data.

Sampling the groups' own values (centred) fails when they have little data or barely differ. Sampling their standardised
deviations (non-centred) fails when they have much. Here each value is its approximate posterior mean, given its parent
and the spread, plus its approximate posterior sd times a free coordinate. That is the non-centred form for a group with
no data, and tends to the centred form as data come. The approximation, from a quadratic stand-in for each group's log
likelihood, only chooses coordinates: with the Jacobian, the posterior is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bayes_hazard.bayes.compat import pymc
from bayes_hazard.inference.groups import Level

pm, pt = pymc()


class Evidence(NamedTuple):
    """The log likelihood pull·x − precision·x²/2 of each group's value x."""

    precision: Any
    pull: Any


class Step(NamedTuple):
    """From a parent to its groups: each adds `shift`, and `spread` times a standardised deviation.

    `log_density` is that deviation's. With None, the groups' values are integrated out and get no coordinates.
    """

    level: Level
    spread: Any
    shift: Any
    log_density: Callable[[Any], Any] | None


def sum_by(index: Any, values: Any, size: int) -> Any:
    return values.sum(keepdims=True) if size == 1 else pt.inc_subtensor(pt.zeros(size)[index], values)


def grow(
    name: str, leaves: Evidence, steps: Sequence[Step], root: Callable[[Evidence], Any]
) -> tuple[list[Any], list[Any]]:
    """One parameter's values at each depth, from the root down, and the standardised deviations at each level."""
    evidence, passed = Evidence(*map(pt.as_tensor_variable, leaves)), []
    for step in reversed(steps):
        keep = 1 / (1 + evidence.precision * step.spread**2)
        own = Evidence(evidence.precision, evidence.pull - evidence.precision * step.shift)
        passed.append((own, keep))
        evidence = Evidence(*(sum_by(step.level.parent, part * keep, step.level.parent.max() + 1) for part in own))

    values = [pt.atleast_1d(root(Evidence(evidence.precision.sum(), evidence.pull.sum())))]
    deviations: list[Any] = []
    for step, (own, keep) in zip(steps, reversed(passed), strict=True):
        parent = values[-1][step.level.parent]
        if step.log_density is None:
            return [*values, parent], deviations
        where = f"{name}_{step.level.dimension}"
        free = pm.Flat(f"{where}_coordinate", dims=step.level.dimension)
        deviation = step.spread * (own.pull - own.precision * parent) * keep + pt.sqrt(keep) * free
        pm.Potential(f"{where}_population", (step.log_density(deviation) + pt.log(keep) / 2).sum())
        values.append(parent + step.shift + step.spread * deviation)
        deviations.append(deviation)
    return values, deviations


def free_root(name: str, evidence: Evidence, start: float, log_prior: Callable[[Any], Any]) -> Any:
    """The root's value, in the same kind of coordinate. A little precision at `start` stands in for its prior."""
    precision = evidence.precision + 0.2
    value = (evidence.pull + 0.2 * start) / precision + pm.Flat(f"{name}_coordinate") / pt.sqrt(precision)
    pm.Potential(f"{name}_prior", log_prior(value) - pt.log(precision) / 2)
    return value
