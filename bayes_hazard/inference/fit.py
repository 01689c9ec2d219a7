"""The shape that both engines' results have, for equipment that is repaired."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError, collected_warnings, warn
from bayes_hazard.inference.conventions import Derived, parameters_of
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.fitted import Fitted
from bayes_hazard.inference.groups import NEW_GROUP, Group, group_title
from bayes_hazard.inference.region import Region
from bayes_hazard.options import check_level
from bayes_hazard.plain import plain_values


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """A fitted hazard λ(t) = λ₀·h(t; β)."""

    @abstractmethod
    def _derived(self, quantity: Derived, level: float, interval: str) -> dict[str, float]:
        """A row like those of `summary`, for a function of β and λ₀."""

    @abstractmethod
    def _point(self, group: Group = None) -> tuple[Floats, float]:
        """One estimate of β (with any coefficients) and log λ₀, at which a curve can be drawn."""

    @abstractmethod
    def _region(self, level: float) -> Region: ...

    @cached_property
    def _weighted_data(self) -> FailureData:
        """The records with the covariates' estimated effects as fixed weights, for methods that take none."""
        if not self._design.names:
            return self._design.weighted(self.data)
        return self._design.weighted(self.data, self._coefficients())

    @abstractmethod
    def _coefficients(self) -> Floats: ...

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

    def to_dict(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        convention: str | None = None,
        at: Values = None,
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
                **self._design_entries(at),
                **self._hazard_entries(ages, level, interval, at),
                **self._details(),
            }
        return plain_values(document, [*self.warnings, *noticed])

    def _reported_groups(self) -> list[Group]:
        return self._group_names or [None]

    def _hazard_tables(
        self, ages: ArrayLike | None, level: float, interval: str | None, at: Values
    ) -> dict[Group, pd.DataFrame]:
        """The fullest hazard table for each group that the fit can speak of."""
        options: dict[str, Any] = {
            "interval": interval,
            "at": at,
            "moments": self._has_moments(self._interval(interval)),
        }
        return {group: self.hazard(ages, level, for_group=group, **options) for group in self._reported_groups()}

    def _hazard_entries(self, ages: ArrayLike | None, level: float, interval: str | None, at: Values) -> dict[str, Any]:
        tables = self._hazard_tables(ages, level, interval, at)
        entries: dict[str, Any] = {"hazard": tables.pop(None)} if None in tables else {}
        if NEW_GROUP in tables:
            entries["new_group"] = {"hazard": tables.pop(NEW_GROUP)}
        groups = {group_title(group): {"hazard": table} for group, table in tables.items()}
        return entries if self.group is None else {**entries, "group": self.group, "groups": groups}

    def _title(self) -> str:
        engine = "Maximum likelihood" if self.method == "mle" else f"Posterior ({self.method})"
        return f"{engine}, {self.likelihood} likelihood, {self.form!r}; ages in {self.data.time_unit}"
