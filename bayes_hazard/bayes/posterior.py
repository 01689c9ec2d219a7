"""The result of `fit_bayes`."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.bayes.diagnostics import Diagnostics, ImportanceDiagnostics
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.model.curves import Hazard, Prediction, PrimaryHazard
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import NEW_GROUP, Group
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import Fitted, chosen_age, chosen_ages
from bayes_hazard.options import check_choice, median_and_tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BayesianFit(Fitted[PosteriorEstimates]):
    """What every posterior offers, for repairable equipment and for lifetimes."""

    @property
    def seed(self) -> int:
        """The seed that repeats this posterior's draws."""
        return self._estimates.seed

    @property
    def diagnostics(self) -> Diagnostics | ImportanceDiagnostics | None:
        """Whether the draws can be believed. It is None for the exact method, which has no sampling error."""
        return self._estimates.diagnostics

    @property
    def priors(self) -> dict[str, str]:
        """Each prior, in words."""
        return self._estimates.priors.describe(self._estimates.model)

    @cached_property
    def model(self) -> Any:
        """The PyMC model. Its variables are those of `idata`, so PyMC's predictive sampling works on the two."""
        self.data._require_certain("A PyMC model")
        from bayes_hazard.bayes.analyst_variables import AnalystVariables
        from bayes_hazard.bayes.builder import build_model

        return build_model(AnalystVariables(self._estimates.model, self._estimates.priors))

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ and PyMC. With `method="exact"` they are independent draws from the quadrature.

        One observation is one component. `log_likelihood` holds that of its whole record; `posterior_predictive` and
        `observed_data` hold its number of failures. `log_prior` holds the priors that power-scaling may vary.
        """
        from bayes_hazard.bayes.compat import make_idata
        from bayes_hazard.bayes.idata import arviz_groups

        return make_idata(arviz_groups(self._estimates))


class Posterior(BayesianFit, Fit[PosteriorEstimates]):
    """A posterior, from NUTS, from quadrature or from the laplace method.

    With groups, results are for the typical (median) group unless `for_group=` names one, or is `NEW_GROUP`. In a
    nesting, `for_group=` takes a tuple, such as `("Unit 1", "MOV-1A")` or `("Unit 1", NEW_GROUP)`.

    Attributes
    ----------
    warnings : tuple of str
        The warnings about the records and the fit that were issued when it was made.
    """

    @cached_property
    def probability_of_ageing(self) -> float:
        """The probability that the hazard is higher at the oldest observed age than at the youngest.

        For the report's forms and the threshold that is P(β > 0), and for the constant form 0. For the spline and
        piecewise forms, which can turn, it is that of a rising slope over all ages or over the older ones, as in
        `answer`. `by_group` has it for each group.
        """
        return self._estimates.probability_of_ageing()

    @property
    def beta_sd(self) -> pd.DataFrame:
        """The sd of β between groups, in β's own unit, with a 90% interval. It needs partial pooling of β.

        It has a row such as `beta_sd[plant]` for each label, and the columns of `summary`. The `beta_spread` there is
        the same spread on the scale of β's prior, which has no unit.
        """
        if (table := self._estimates.spreads_in_own_unit(0.9, self.intervals[0])).empty:
            raise NotApplicableError("beta_sd needs a fit with group=, in which β varies and is partially pooled.")
        return table.rename_axis("parameter")

    def hazard_without_repeats(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        interval: str | None = None,
        for_group: Group = None,
        at: Values = None,
    ) -> pd.DataFrame:
        """Give the failure rate that would be left if no repair were poor. It needs a fit with `repeats=True`.

        Parameters
        ----------
        ages : float or array_like, optional
            Ages in the records' time unit. The default is five ages spread over those observed.
        level : float, default 0.9
            The probability of each interval.
        interval : str, optional
            The kind of interval, one of the fit's `intervals`. The default is the first of them.
        for_group : str or tuple, optional
            For a fit with groups, the group that the result is for: a value of the label, a tuple for nested labels, or
            `NEW_GROUP`. Under partial pooling, the default is the typical group.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.

        Returns
        -------
        pandas.DataFrame
            The columns are `age`, `estimate`, `lower` and `upper`, as in `hazard`.
        """
        if not self._estimates.model.repeats:
            raise InputError("The rate without repeats needs a fit that was made with repeats=True (--repeats).")
        curve = PrimaryHazard(self.form, chosen_ages(self.data, ages), self._estimates.repeats())
        return self._table(curve, level, interval, for_group, at)

    def by_group(
        self, age: float | None = None, level: float = 0.9, *, by: str | None = None, at: Values = None
    ) -> pd.DataFrame:
        """Give each group's rate and ageing, in a table with a row for each group.

        Parameters
        ----------
        age : float, optional
            An age in the records' time unit. The default is `data.mid_age`.
        level : float, default 0.9
            The probability of each interval.
        by : str, optional
            For nested labels, the one whose groups are listed. The default is the outermost.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.

        Returns
        -------
        pandas.DataFrame
            The columns are the label, the group's `failures`, its `oldest_age` observed, and `age`; then `estimate`,
            `lower` and `upper` for its hazard or probability at that age. A form that can age adds its parameters, such
            as `beta`, `beta_lower` and `beta_upper`, and `probability_of_ageing`.
        """
        estimates, model = self._estimates, self._estimates.model
        levels = model.labelled_levels | {each.label: each for each in model.grouping.levels}
        if not levels:
            raise InputError("by_group needs a fit that was made with group= or curves=.")
        check_choice("by", by := by or next(iter(levels)), levels)
        ages, probabilities, groups, rows = chosen_age(model.ages, age), median_and_tails(level), levels[by], []
        is_group = any(groups is each for each in model.grouping.levels)
        failures = np.bincount(groups.window_group, model.records.window_failures).astype(int)
        oldest = pd.Series(model.records.window_end).groupby(groups.window_group).max()
        for key, name, count, last in zip(groups.keys, groups.names, failures, oldest, strict=True):
            group, own = (key, at) if is_group else (None, {**(at or {}), by: name})
            path, completed = model.subject(group, own)
            distribution, hazard = (
                estimates.distribution(path),
                Prediction.at(model, Hazard(self.form, ages), completed, path),
            )
            row = {by: name, "failures": count, "oldest_age": last, "age": ages[0]}
            band = self.form.rate_axis.value(distribution.quantiles(hazard, probabilities)[:, 0])
            row |= zip(("estimate", "lower", "upper"), band, strict=True)
            if model.design.changes_shape:
                quantiles = np.quantile(estimates.curve_draws(group, own)[..., 0], probabilities, axis=1).T
            else:
                quantiles = distribution.beta_quantiles(probabilities).T
            # A curve of its own has no one scale of its bends.
            hidden = [*self.form.latent_parameters, *(self.form.scaled_blocks if model.design.changes_shape else ())]
            for beta, values in zip(self.form.parameter_names, quantiles, strict=False):
                row |= zip((beta, f"{beta}_lower", f"{beta}_upper"), values, strict=True) if beta not in hidden else {}
            row |= {"probability_of_ageing": estimates.probability_of_ageing(group, own)} if self.form.axes else {}
            rows.append(row)
        return pd.DataFrame(rows)

    def plot_forest(
        self,
        age: float | None = None,
        level: float = 0.9,
        *,
        at: Values = None,
        ax: Axes | None = None,
        color: Any = None,
        label: str | None = None,
    ) -> Axes:
        """Draw each group's hazard or probability at one age, beside the MLE of the same model with no pooling.

        So where β varies, each group's MLE has its own β. Any coefficients are held at their posterior medians. A
        group with no such MLE shows the exact interval of its own count, under the fitted shape.

        Parameters
        ----------
        age : float, optional
            An age in the records' time unit. The default is `data.mid_age`.
        level : float, default 0.9
            The probability of each interval.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made. Over another forest, only the posterior is added.
        color : color, optional
            The posterior's colour. Over another plot, the default is the next of matplotlib's cycle.
        label : str, optional
            The posterior's name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.forest import plot_forest

        return plot_forest(self, age, level, at, ax, color, label)

    def plot_shrinkage(
        self,
        age: float | None = None,
        level: float = 0.9,
        *,
        at: Values = None,
        ax: Axes | None = None,
        color: Any = None,
        label: str | None = None,
    ) -> Axes:
        """Draw all groups in the plane of β and the rate, each with an arrow from its own MLE to its pooled estimate.

        It needs a form with one parameter. Up to 12 groups also get the outline of their credible region.

        Parameters
        ----------
        age : float, optional
            The age of the rate, in the records' time unit. The default is `data.mid_age`.
        level : float, default 0.9
            The probability of each region.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        color : color, optional
            One colour for all groups. By default they follow matplotlib's cycle.
        label : str, optional
            The posterior's name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.shrinkage import plot_shrinkage

        return plot_shrinkage(self, None, age, level, at, ax, color, label)

    def plot_groups(
        self, for_groups: list[Group] | None = None, level: float = 0.9, *, at: Values = None
    ) -> list[Axes]:
        """Draw a small band for each of several groups, in a new figure.

        Parameters
        ----------
        for_groups : list, optional
            The groups, each given as for `for_group`. The default is the 16 with the most failures.
        level : float, default 0.9
            The probability of each interval.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.

        Returns
        -------
        list of matplotlib.axes.Axes
            A panel for each group.
        """
        from bayes_hazard.report.groups import plot_groups

        return plot_groups([self], for_groups, level, at)

    def _further_tables(
        self, ages: ArrayLike | None, level: float, interval: str | None, at: Values
    ) -> dict[str, pd.DataFrame]:
        estimates, model, tables = self._estimates, self._estimates.model, {}
        if not (spreads := estimates.spreads_in_own_unit(level, estimates.chosen_interval(interval))).empty:
            tables["beta_sd"] = spreads.rename_axis("parameter").reset_index()
        if model.repeats and model.grouping.has_typical_group:
            tables["hazard_without_repeats"] = self.hazard_without_repeats(ages, level, interval=interval, at=at)
        return tables

    def _group_entries(self, entries: dict[Group, dict[str, Any]]) -> dict[str, Any]:
        for group in (each for each in entries if self.form.axes and each not in (None, NEW_GROUP)):
            entries[group]["probability_of_ageing"] = self._estimates.probability_of_ageing(group)
        document = super()._group_entries(entries)
        if self.group is not None and "new_group" not in document:
            document["new_group"] = None
            warn(
                Caution(
                    "no-new-group",
                    "There is no band for a new group: that needs partial pooling and the full likelihood.",
                )
            )
        return document
