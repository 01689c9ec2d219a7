"""What every result has, from either engine, for equipment that is repaired or items that fail once."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Displayed
from bayes_hazard.errors import InputError, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms.base import Form
from bayes_hazard.inference.curves import Adjusted, Band, CumulativeHazard, Curve, Hazard
from bayes_hazard.inference.design import Design, Values
from bayes_hazard.inference.groups import Group, find_group
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Likelihood, check_ages, check_choice, check_level, check_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = pd.Index(["age", *Band._fields])


def default_ages(data: FailureData, count: int = 5) -> Floats:
    """Ages spread over those observed. Age 0 is left out, because a Weibull hazard is zero or infinite there."""
    youngest, oldest = data.age_range
    return np.linspace(youngest, oldest, count) if youngest > 0 else np.linspace(0, oldest, count + 1)[1:]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Displayed):
    """A fitted hazard. Rates are per `data.time_unit`."""

    data: FailureData
    form: Form
    likelihood: Likelihood
    method: str
    group: str | tuple[str, ...] | None
    warnings: tuple[str, ...]
    _design: Design

    @property
    @abstractmethod
    def intervals(self) -> tuple[str, ...]:
        """The kinds of interval that this result offers. The first is the default."""

    @abstractmethod
    def summary(self, level: float = 0.9, *, interval: str | None = None) -> pd.DataFrame: ...

    @abstractmethod
    def region(self, level: float = 0.9) -> Region: ...

    @abstractmethod
    def to_dict(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        at: Values = None,
    ) -> dict[str, Any]: ...

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band: ...

    @abstractmethod
    def _summary(self, level: float, interval: str) -> pd.DataFrame: ...

    @abstractmethod
    def _details(self) -> dict[str, Any]:
        """This engine's own entries for `to_dict`."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """This engine's own lines for the printed result."""

    @property
    def _parameter_names(self) -> list[str]:
        return [*self.form.parameter_names, *self._design.names]

    @property
    def _group_names(self) -> list[Any]:
        return list(self.data._grouping(self.group)[0]) if isinstance(self.group, str) else []

    def hazard(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        for_group: Group = None,
        at: Values = None,
        moments: bool = False,
    ) -> pd.DataFrame:
        """The failure rate at each age: columns `age`, `estimate`, `lower` and `upper`.

        `estimate` is the MLE or the posterior median. `interval` is one of `intervals`. `for_group` is a value of the
        label that the fit was grouped by. `at` maps the covariates and the offset to their values. `moments`
        adds the `mean` and the `error_factor`, which is the 95th percentile over the median at any `level`. NaN marks
        what the method cannot give, and a warning says why.
        """
        return self._table(Hazard(self.form, self._ages(ages)), level, interval, for_group, at, moments)

    def cumulative_hazard(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        for_group: Group = None,
        at: Values = None,
        moments: bool = False,
    ) -> pd.DataFrame:
        """The expected number of failures of one component from age 0 to each age. Otherwise as `hazard`."""
        curve = CumulativeHazard(self.form, self._ages(ages))
        if (youngest := self.data.age_range[0]) > 0 and self.form.axes:
            warn([f"The cumulative hazard counts from age 0, but no component was observed before {youngest:.6g}."])
        return self._table(curve, level, interval, for_group, at, moments)

    def plot(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        for_group: Group = None,
        at: Values = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the hazard and its band."""
        from bayes_hazard.report.bands import plot_fit

        return plot_fit(self, ages, level, for_group, at, ax)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `load` opens. If the write fails, a file already there is left whole."""
        from bayes_hazard.storage import save

        save(self, path)

    def _design_entries(self, at: Values) -> dict[str, Any]:
        design = self._design
        return {"covariates": design.formula, "offset": design.offset, "at": design.completed(at)} if design else {}

    def _has_moments(self, interval: str) -> bool:
        return True

    def _ages(self, ages: ArrayLike | None) -> Floats:
        return default_ages(self.data) if ages is None else check_ages(ages)

    def _one_age(self, age: float | None) -> Floats:
        return np.array([self.data.mid_age if age is None else check_number("age", age, at_least=0)])

    def _interval(self, interval: str | None) -> str:
        if interval is None:
            return self.intervals[0]
        check_choice("For this fit, interval", interval, self.intervals)
        return interval

    def _group_index(self, group: Group) -> int:
        if self.group is None:
            if group is not None:
                raise InputError(f"for_group={group!r} does not apply: this fit has no groups.")
            return 0
        return find_group(group, self._group_positions, str(self.group))

    @cached_property
    def _group_positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._group_names)}

    def _adjusted(self, curve: Curve, at: Values) -> Curve:
        x, log_offset = self._design.row(at)
        return Adjusted(curve, x, log_offset) if self._design else curve

    def _table(
        self, curve: Curve, level: float, interval: str | None, group: Group, at: Values, moments: bool
    ) -> pd.DataFrame:
        interval = self._interval(interval)
        if moments and not self._has_moments(interval):
            raise InputError(f"The {interval} band is no distribution, so it has no mean or error factor.")
        band = self._band(self._adjusted(curve, at), check_level(level), interval, group, moments)
        self._warn_of_ages(curve)
        size = len(_COLUMNS) if moments else 4
        return pd.DataFrame(np.column_stack([curve.ages, *band[: size - 1]]), columns=_COLUMNS[:size], copy=False)

    def _warn_of_ages(self, curve: Curve) -> None:
        youngest, oldest = self.data.age_range
        if self.form.axes and ((curve.ages > oldest) | (curve.ages < youngest)).any():
            warn([f"Some ages lie outside those observed, {youngest:.6g} to {oldest:.6g}, where only the form speaks."])
        if self.form.name == "weibull" and isinstance(curve, Hazard) and (curve.ages == 0).any():
            warn(["At age 0 a Weibull hazard is zero if β > 0 and infinite if β < 0."])

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self._title(), self.summary().reset_index(), [f"Intervals: 90%, {self.intervals[0]}.", *self._notes()]
