"""What a component can be: a number, a lifetime distribution, a fit at an age, or a row of an update."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError, warn
from bayes_hazard.lifetimes.causes import CauseFit
from bayes_hazard.lifetimes.parametric import as_lifetime
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import Fitted
from bayes_hazard.options import check_number
from bayes_hazard.risk.draws import HazardDraws, hazard_draws, joint_draws
from bayes_hazard.risk.updated import Updated, update_table, updated_row
from bayes_hazard.risk.vetting import fit_of


@dataclass(frozen=True, eq=False)
class Component:
    """A fit or a lifetime distribution, for a component that is working now at `age`.

    With a fit of failures on demand, the component must meet one demand at that age. With a `test_interval` it is in
    standby, and otherwise it must run for a period.

    Parameters
    ----------
    model : fit, Lifetime or frozen scipy.stats distribution
        A result of `answer`, `fit_mle`, `fit_bayes` or `lifetimes.fit`, or a lifetime distribution. In a system it may
        be a result of `update`, whose row has the component's name, and whose times are in hours.
    age : float
        The component's present age, in the model's time unit.
    for_group : str or tuple, optional
        For a fit with groups, the group to predict for, or `NEW_GROUP` for one that is not in the records.
    at : dict, optional
        The values of the fit's covariates and offset, and the `date` if it has a calendar term.
    test_interval : float, optional
        In a system, the time between the tests of a standby component. Its chance of being failed is then its mean
        unavailability from a test at `age` to the next.
    mission_time : float, optional
        In a system, how long this component must run, in place of the system's `period`.
    replaced_in : float, optional
        For `System.risk`, the number of years until the component is replaced by a new one.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> fit = bh.fit_mle(bh.datasets.valves(), "weibull")
    >>> valves = {"a": bh.risk.Component(fit, 50_000), "b": bh.risk.Component(fit, 80_000)}
    >>> bh.risk.parallel("a", "b").reliability(valves, period=8766).table[["quantity", "mean"]].round(2)
                  quantity  mean
    0          reliability  0.89
    1  failure_probability  0.11
    """

    model: Any
    age: float
    _: KW_ONLY
    for_group: Group = None
    at: Values = None
    test_interval: float | None = None
    mission_time: float | None = None
    replaced_in: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", fit_of(self.model))
        check_number("age", self.age, at_least=0)
        if self.replaced_in is not None:
            check_number("replaced_in", self.replaced_in, at_least=0)
        times = [name for name in ("test_interval", "mission_time") if getattr(self, name) is not None]
        for name in times:
            check_number(name, getattr(self, name), above=0)
            if self._on_demand:
                raise InputError(f"{name} applies to a failure rate, and this is a probability on demand.")
        if len(times) > 1:
            raise InputError(
                "Give test_interval for a failure in standby, or mission_time for a failure to run, but not both. "
                "They are two events."
            )
        if isinstance(self.model, Updated) or update_table(self.model) is not None:
            if self.at:
                raise InputError("at applies to a fit, not to an update.")
        elif not isinstance(self.model, Fitted):
            hazard_of(self.model, "A component's model", self.for_group, self.at)

    @property
    def _on_demand(self) -> bool:
        if isinstance(self.model, Updated):
            return self.model.on_demand
        return isinstance(self.model, Fit) and self.model.data.on_demand

    @property
    def _needs_period(self) -> bool:
        return not self._on_demand and self.test_interval is None and self.mission_time is None

    @property
    def _time_unit(self) -> str | None:
        """None for a lifetime distribution, which does not know its unit."""
        if isinstance(self.model, Updated):
            return "hours"
        return self.model.data.time_unit if isinstance(self.model, Fitted) else None


def can_age(model: Any) -> bool:
    """Whether the chance of failing can depend on the age."""
    if isinstance(model, Fitted):
        return bool(model.data.has_ages and model.form.axes)
    return not isinstance(model, Updated)


class LifetimeHazard:
    """A lifetime distribution in the shape of `HazardDraws`, with one draw."""

    def __init__(self, lifetime: Any, name: str, group: Group = None, at: Values = None) -> None:
        self.lifetime = as_lifetime(lifetime, f"Unless it is a fit, {name[0].lower()}{name[1:]}")
        if group is not None or at:
            raise InputError("for_group and at apply to a fit, not to a lifetime distribution.")

    def __len__(self) -> int:
        return 1

    def expected(self, start: Floats | float, end: Floats) -> Floats:
        if np.isinf(at_start := self.lifetime.cumulative_hazard(start)).any():
            raise InputError(f"The lifetime distribution gives no chance of reaching age {np.max(start):g}.")
        return np.atleast_2d(self.lifetime.cumulative_hazard(end.ravel()).reshape(end.shape) - at_start)

    def flag(self, *ages: Any) -> None:
        """A distribution that is given has no observed ages to go beyond."""


def hazard_of(model: Any, name: str, group: Group = None, at: Values = None) -> HazardDraws | LifetimeHazard:
    if isinstance(model, LifetimeFit):
        warn(model.warnings)
        return hazard_draws(model, group, at)
    if isinstance(model, Fit):
        return joint_draws(model, group, at)
    if isinstance(model, CauseFit):
        raise InputError(
            f"{name} is a fit of several causes. Put its `fits` in series, which keeps their uncertainty, or use its "
            "`lifetime()`."
        )
    return LifetimeHazard(model, name, group, at)


def check_names(names: Sequence[str], values: Mapping[str, Any]) -> None:
    if not isinstance(values, Mapping):
        raise InputError(f"Give a mapping with an entry for each component: {', '.join(names)}.")
    if missing := [name for name in names if name not in values]:
        raise InputError(f"Nothing is given for the component {missing[0]!r}.")
    if unknown := sorted(values.keys() - set(names), key=str):
        raise InputError(f"The system has no component {unknown[0]!r}.")


def as_component(name: str, value: Any) -> Component | float:
    """What the user gave for this name, as a component or a reliability."""
    value = fit_of(value)
    if update_table(value) is not None:
        value = Component(value, 0.0)
    if isinstance(value, Component):
        if (table := update_table(value.model)) is None:
            return value
        return replace(value, model=updated_row(table, name, value.for_group), for_group=None)
    if isinstance(value, LifetimeFit) or (isinstance(value, Fit) and value.data.on_demand and not value.form.axes):
        return Component(value, 0.0)
    if isinstance(value, Fit):
        raise InputError(f"Component {name!r} is a fit, and needs its age: give Component(fit, age).")
    if isinstance(value, numbers.Real):
        if not 0 <= float(value) <= 1:
            raise InputError(f"The reliability of {name!r} must lie between 0 and 1; got {value!r}.")
        return float(value)
    hazard_of(value, f"Component {name!r}")
    return Component(value, 0.0)
