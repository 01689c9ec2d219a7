"""What every fit of repairable equipment offers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.errors import InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.forms import conventions
from bayes_hazard.model.curves import PrimaryHazard
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group
from bayes_hazard.model.region import Region
from bayes_hazard.model.result import E_co, Fitted, band_table, check_measure, chosen_ages, estimates_of
from bayes_hazard.options import check_choice, check_level
from bayes_hazard.plain import plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Fitted[E_co]):
    """A fitted hazard λ(t) = λ₀·h(t; β). For failures on demand, that is the odds of failure."""

    def summary(
        self, level: float = 0.9, *, interval: str | None = None, convention: str | None = None
    ) -> pd.DataFrame:
        """One row for each parameter: `estimate`, `sd`, `lower` and `upper`, and for a posterior the `mean`.

        `convention` gives the parameters that other tools print. For the Weibull form, `power-law` has `lambda` and
        `beta` with Λ(t) = λ·t^β, and `minitab` has `shape` and `scale` with Λ(t) = (t/scale)^shape. For the exponential
        form, `log-linear` has `alpha` and `beta` with λ(t) = exp(α + βt).
        """
        level, interval = check_level(level), self._estimates.chosen_interval(interval)
        table = self._estimates.summary(level, interval)
        upper = table.loc[table.index.str.startswith(self._estimates.model.multiplier_name), "upper"]
        if self.form.scale_advice and ((upper < 1e-100) | (upper > 1e100)).any():
            warn(self.form.scale_advice)
        if convention is not None:
            table = self._in_convention(table, convention, level, interval)
        return table.rename_axis("parameter")

    def probability(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        for_group: Group = None,
        at: Values = None,
        moments: bool = False,
    ) -> pd.DataFrame:
        """For failures on demand, the probability that one demand fails at each age. Otherwise as `hazard`."""
        check_measure(self.data, "probability")
        return band_table(self, ages, level, interval=interval, for_group=for_group, at=at, moments=moments)

    def hazard_without_repeats(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        for_group: Group = None,
        at: Values = None,
    ) -> pd.DataFrame:
        """For a fit with `repeats=True`, the rate that would be left if no repair were poor. Otherwise as `hazard`."""
        if not self._estimates.model.repeats:
            raise InputError("The rate without repeats needs a fit that was made with repeats=True (--repeats).")
        curve = PrimaryHazard(self.form, chosen_ages(self.data, ages), self._estimates.repeats())
        return self._table(curve, level, interval, for_group, at)

    def plot_history(self, component: str | None = None, level: float = 0.9, *, ax: Axes | None = None) -> Axes:
        """Under imperfect repair, draw a component's intensity by its real age. The default failed most often."""
        from bayes_hazard.report.history import plot_history

        return plot_history(self, component, level, ax)

    def region(self, level: float = 0.9) -> Region:
        """The joint region for β and λ₀: the ellipse, the conditional region or the highest-density region."""
        if len(self.form.axes) != 1 or not self._has_one_lambda0:
            raise NotApplicableError(
                "A joint region needs a form with one parameter, a common λ₀, and no covariates or other terms."
            )
        return self._estimates.region(check_level(level))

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
                "interval": self._estimates.chosen_interval(interval),
                "time_unit": self.data.time_unit,
                "parameters": self.summary(level, interval=interval).to_dict("index"),
            }
            if convention is not None:
                document[convention] = self.summary(level, interval=interval, convention=convention).to_dict("index")
            tables = hazard_tables(self, ages, level, interval, at)
            document |= self._design_entries(at)
            document |= self._group_entries({group: {self.data._measure.key: table} for group, table in tables.items()})
            if self._estimates.model.repeats and self._estimates.model.grouping.has_typical_group:
                document["hazard_without_repeats"] = self.hazard_without_repeats(ages, level, interval=interval, at=at)
            document |= self._estimates.details()
            document["readings"] = [reading.to_dict() for reading in self.data.readings]
        return plain_values(document, [*self.warnings, *noticed])

    @property
    def _has_one_lambda0(self) -> bool:
        return self.group is None and self._estimates.model.is_one_population

    def _in_convention(self, table: pd.DataFrame, name: str, level: float, interval: str) -> pd.DataFrame:
        if not self._has_one_lambda0:
            raise NotApplicableError("Other tools' parameters need a fit with a common λ₀ and no covariates.")
        check_choice("convention", name, conventions())
        if self.data.on_demand and conventions()[name] == self.form.name and name not in self.form.conventions:
            self.data._refuse_demands(f"The {name} convention")
        if name not in self.form.conventions:
            raise InputError(f"The {name} convention is for the {conventions()[name]} form, not {self.form.name}.")
        convention = self.form.convention(name)
        first = table.loc["beta"] + np.where(table.columns == "sd", 0, convention.shift)
        second = pd.Series(self._estimates.convention_row(convention, level, interval))
        shares = {name: table.loc[name] for name in self.form.parameter_names[1:]}
        return pd.DataFrame({convention.first_name: first, convention.second_name: second, **shares}).T[table.columns]


def hazard_tables(
    fit: Fit[Any], ages: ArrayLike | None, level: float, interval: str | None, at: Values
) -> dict[Group, pd.DataFrame]:
    """The fullest hazard table for each group that the fit can speak of."""
    estimates = estimates_of(fit)
    moments = estimates.has_moments(estimates.chosen_interval(interval))
    return {
        group: band_table(fit, ages, level, interval=interval, for_group=group, at=at, moments=moments)
        for group in estimates.reported_groups()
    }
