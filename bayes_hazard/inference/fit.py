"""The shape that both engines' results have."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms.base import Form
from bayes_hazard.inference.conventions import Derived, parameters_of
from bayes_hazard.inference.curves import Adjusted, Band, CumulativeHazard, Curve, Hazard
from bayes_hazard.inference.design import Design, Values
from bayes_hazard.inference.groups import NEW_GROUP, Group, find_group, group_title
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Floats, Likelihood, check_ages, check_choice, check_level
from bayes_hazard.plain import Displayed, plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def default_ages(data: FailureData, count: int = 5) -> Floats:
    """Ages spread over those observed. Age 0 is left out, because a Weibull hazard is zero or infinite there."""
    youngest, oldest = data.age_range
    return np.linspace(youngest, oldest, count) if youngest > 0 else np.linspace(0, oldest, count + 1)[1:]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A fitted hazard λ(t) = λ₀·h(t; β). Rates are per `data.time_unit`."""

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
    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band: ...

    @abstractmethod
    def _summary(self, level: float, interval: str) -> pd.DataFrame: ...

    @abstractmethod
    def _derived(self, quantity: Derived, level: float, interval: str) -> dict[str, float]:
        """A row like those of `summary`, for a function of β and λ₀."""

    @abstractmethod
    def _point(self, group: Group = None) -> tuple[Floats, float]:
        """One estimate of β (with any coefficients) and log λ₀, at which a curve can be drawn."""

    @abstractmethod
    def _region(self, level: float) -> Region: ...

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
        return list(self.data.grouping(self.group)[0]) if isinstance(self.group, str) else []

    @cached_property
    def _weighted_data(self) -> FailureData:
        """The records with the covariates' estimated effects as fixed weights, for methods that take none."""
        if not self._design.names:
            return self._design.weighted(self.data)
        return self._design.weighted(self.data, self._coefficients())

    @abstractmethod
    def _coefficients(self) -> Floats: ...

    def hazard(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        group: Group = None,
        covariates: Values = None,
        moments: bool = False,
    ) -> pd.DataFrame:
        """The failure rate at each age: columns `age`, `estimate`, `lower` and `upper`.

        `estimate` is the MLE or the posterior median. `interval` is one of `intervals`. `group` is a value of the
        label that the fit was grouped by. `covariates` maps the covariates and the offset to their values. `moments`
        adds the `mean` and the `error_factor`, which is the 95th percentile over the median at any `level`. NaN marks
        what the method cannot give, and a warning says why.
        """
        return self._table(Hazard(self.form, self._ages(ages)), level, interval, group, covariates, moments)

    def cumulative_hazard(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        group: Group = None,
        covariates: Values = None,
        moments: bool = False,
    ) -> pd.DataFrame:
        """The expected number of failures of one component from age 0 to each age. Otherwise as `hazard`."""
        curve = CumulativeHazard(self.form, self._ages(ages))
        if (youngest := self.data.age_range[0]) > 0 and self.form.axes:
            warn([f"The cumulative hazard counts from age 0, but no component was observed before {youngest:.6g}."])
        return self._table(curve, level, interval, group, covariates, moments)

    def summary(
        self, level: float = 0.9, *, interval: str | None = None, convention: str | None = None
    ) -> pd.DataFrame:
        """One row for each parameter: `estimate`, `sd`, `lower` and `upper`, and for a posterior the `mean`.

        `convention` gives the parameters that other tools print. For the Weibull form, `power-law` has `lambda` and
        `beta` with Λ(t) = λ·t^β, and `minitab` has `shape` and `scale` with Λ(t) = (t/scale)^shape. For the exponential
        form, `log-linear` has `alpha` and `beta` with λ(t) = exp(α + βt).
        """
        level, interval = check_level(level), self._interval(interval)
        table = self._summary(level, interval)
        rates = table[table.index.str.startswith("lambda0")]
        if (
            self.form.name == "exponential"
            and (np.isinf(rates["upper"]) | (rates["upper"] < 1e-100) | (rates["upper"] > 1e100)).any()
        ):
            warn(["λ₀ is the hazard far from the observed ages, and out of all scale. Use center=True (--center)."])
        if convention is not None:
            if self.group is not None or self._design.names:
                raise NotApplicableError("Other tools' parameters need a fit with a common λ₀ and no covariates.")
            name, shift, quantity = parameters_of(convention, self.form)
            beta = table.loc["beta"] + shift * (table.columns != "sd")
            table = pd.DataFrame({name: beta, quantity.name: pd.Series(self._derived(quantity, level, interval))}).T[
                table.columns
            ]
        return table.rename_axis("parameter")

    def region(self, level: float = 0.9) -> Region:
        """The joint region for β and λ₀: the ellipse, the conditional region or the highest-density region."""
        if len(self.form.axes) != 1 or self.group is not None or self._design.names:
            raise NotApplicableError("A joint region needs a form with one parameter, a common λ₀ and no covariates.")
        return self._region(check_level(level))

    def plot(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        group: Group = None,
        covariates: Values = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the hazard and its band."""
        from bayes_hazard.report.bands import plot_fit

        return plot_fit(self, ages, level, group, covariates, ax)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file that `load` opens. If the write fails, a file already there is left whole."""
        from bayes_hazard.storage import save

        save(self, path)

    def to_dict(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        convention: str | None = None,
        covariates: Values = None,
    ) -> dict[str, Any]:
        """The result as plain values that strict JSON can hold."""
        with collected_warnings() as noticed:
            document = {
                "form": self.form.name,
                "formula": self.form.formula(),
                **self.form.settings,
                "method": self.method,
                "likelihood": self.likelihood,
                "level": level,
                "interval": self._interval(interval),
                "time_unit": self.data.time_unit,
                "parameters": self.summary(level, interval=interval).to_dict("index"),
                **(
                    {}
                    if convention is None
                    else {convention: self.summary(level, interval=interval, convention=convention).to_dict("index")}
                ),
                **self._design_entries(covariates),
                **self._hazard_entries(ages, level, interval, covariates),
                **self._details(),
            }
        return plain_values(document, [*self.warnings, *noticed])

    def _design_entries(self, covariates: Values) -> dict[str, Any]:
        design = self._design
        at = {**design.reference, **(covariates or {})}
        return {"covariates": design.formula, "offset": design.offset, "at": at} if design else {}

    def _reported_groups(self) -> list[Group]:
        return self._group_names or [None]

    def _hazard_tables(
        self, ages: ArrayLike | None, level: float, interval: str | None, covariates: Values
    ) -> dict[Group, pd.DataFrame]:
        """The fullest hazard table for each group that the fit can speak of."""
        options: dict[str, Any] = {
            "interval": interval,
            "covariates": covariates,
            "moments": self._has_moments(self._interval(interval)),
        }
        return {group: self.hazard(ages, level, group=group, **options) for group in self._reported_groups()}

    def _hazard_entries(
        self, ages: ArrayLike | None, level: float, interval: str | None, covariates: Values
    ) -> dict[str, Any]:
        tables = self._hazard_tables(ages, level, interval, covariates)
        entries: dict[str, Any] = {"hazard": tables.pop(None)} if None in tables else {}
        if NEW_GROUP in tables:
            entries["new_group"] = {"hazard": tables.pop(NEW_GROUP)}
        groups = {group_title(group): {"hazard": table} for group, table in tables.items()}
        return entries if self.group is None else {**entries, "group": self.group, "groups": groups}

    def _has_moments(self, interval: str) -> bool:
        return True

    def _ages(self, ages: ArrayLike | None) -> Floats:
        return default_ages(self.data) if ages is None else check_ages(ages)

    def _interval(self, interval: str | None) -> str:
        if interval is None:
            return self.intervals[0]
        check_choice("For this fit, interval", interval, self.intervals)
        return interval

    def _group_index(self, group: Group) -> int:
        if self.group is None:
            if group is not None:
                raise InputError(f"group={group!r} needs a fit that was made with group=.")
            return 0
        return find_group(group, self._group_positions, str(self.group))

    @cached_property
    def _group_positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._group_names)}

    def _adjusted(self, curve: Curve, covariates: Values) -> Curve:
        x, log_offset = self._design.row(covariates)
        return Adjusted(curve, x, log_offset) if self._design else curve

    def _table(
        self, curve: Curve, level: float, interval: str | None, group: Group, covariates: Values, moments: bool
    ) -> pd.DataFrame:
        interval = self._interval(interval)
        if moments and not self._has_moments(interval):
            raise InputError(f"The {interval} band is no distribution, so it has no mean or error factor.")
        band = self._band(self._adjusted(curve, covariates), check_level(level), interval, group, moments)
        self._warn_of_ages(curve)
        columns = band._asdict() if moments else dict(zip(band._fields[:3], band, strict=False))
        return pd.DataFrame({"age": curve.ages, **columns})

    def _warn_of_ages(self, curve: Curve) -> None:
        youngest, oldest = self.data.age_range
        if self.form.axes and ((curve.ages > oldest) | (curve.ages < youngest)).any():
            warn([f"Some ages lie outside those observed, {youngest:.6g} to {oldest:.6g}, where only the form speaks."])
        if self.form.name == "weibull" and isinstance(curve, Hazard) and (curve.ages == 0).any():
            warn(["At age 0 a Weibull hazard is zero if β > 0 and infinite if β < 0."])

    def _title(self) -> str:
        engine = "Maximum likelihood" if self.method == "mle" else f"Posterior ({self.method})"
        return f"{engine}, {self.likelihood} likelihood, {self.form!r}; ages in {self.data.time_unit}"

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        with collected_warnings() as noticed:
            table, notes = self.summary().reset_index(), self._notes()
        cautions = [f"Warning: {message}" for message in dict.fromkeys([*self.warnings, *noticed])]
        return self._title(), table, [f"Intervals: 90%, {self.intervals[0]}.", *notes, *cautions]
