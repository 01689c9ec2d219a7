"""What every fit offers, from any engine, for equipment that is repaired and for items that fail once."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Displayed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.curves import Band, CumulativeHazard, Curve, Hazard, Prediction
from bayes_hazard.model.description import EFFECTS, Model
from bayes_hazard.model.design import Values
from bayes_hazard.model.estimates import Estimates
from bayes_hazard.model.groups import NEW_GROUP, Group, group_title
from bayes_hazard.model.region import Region
from bayes_hazard.model.wording import with_terms_text
from bayes_hazard.options import Likelihood, check_ages, check_level, check_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

E_co = TypeVar("E_co", bound=Estimates, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Displayed, Generic[E_co]):
    """A fitted hazard. Rates are per `data.time_unit`."""

    # Every member without an underscore is public for good, so the package's own code goes through `estimates_of`.
    _estimates: E_co
    warnings: tuple[Caution, ...]

    @property
    def data(self) -> FailureData:
        """The records that were fitted."""
        return self._estimates.model.records

    @property
    def form(self) -> Form:
        """The fitted form, with its `name`, its `formula()` and the constants in its `settings`."""
        return self._estimates.model.form

    @property
    def likelihood(self) -> Likelihood:
        """Which likelihood was used: `full` or `conditional`."""
        return self._estimates.model.likelihood

    @property
    def method(self) -> str:
        """How the fit was made: `mle`, `nuts`, `exact` or `laplace`."""
        return self._estimates.method

    @property
    def group(self) -> str | tuple[str, ...] | None:
        """The label that the fit was grouped by, a tuple of nested labels, or None."""
        return self._estimates.model.grouping.labels

    @property
    def intervals(self) -> tuple[str, ...]:
        """The kinds of interval that this result offers. The first is the default."""
        return self._estimates.intervals

    @abstractmethod
    def summary(self, level: float = 0.9, *, interval: str | None = None) -> pd.DataFrame: ...

    @abstractmethod
    def region(self, level: float = 0.9) -> Region: ...

    @abstractmethod
    def to_dict(
        self, ages: ArrayLike | None = None, level: float = 0.9, *, interval: str | None = None, at: Values = None
    ) -> dict[str, Any]: ...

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
        """Give the failure rate at each age, with its interval.

        For a fit with `repair=` or `maintenance=`, the ages are virtual ages, and not the time since installation. A
        fit of failures on demand has `probability` in place of this.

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
        moments : bool, default False
            Whether to add the `mean` and the `error_factor`, which is the 95th percentile over the median at any
            `level`.

        Returns
        -------
        pandas.DataFrame
            The columns are `age`, `estimate` (the MLE or the posterior median), `lower` and `upper`, and any moments.
            Rates are per time unit of the records. NaN marks what the method cannot give, and a warning says why.

        Examples
        --------
        >>> import bayes_hazard as bh
        >>> fit = bh.fit_mle(bh.datasets.simulated_fleet(), "weibull")
        >>> fit.hazard([10, 20]).round(3)
            age  estimate  lower  upper
        0  10.0     0.057  0.046  0.070
        1  20.0     0.073  0.055  0.097
        """
        check_measure(self.data, "hazard")
        return band_table(self, ages, level, interval=interval, for_group=for_group, at=at, moments=moments)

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
        """Give the integral of the failure rate from age 0 to each age.

        For a component that repairs leave as old as it was, this is its expected number of failures.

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
        moments : bool, default False
            Whether to add the `mean` and the `error_factor`, which is the 95th percentile over the median at any
            `level`.

        Returns
        -------
        pandas.DataFrame
            The columns are `age`, `estimate`, `lower` and `upper`, and any moments, as in `hazard`.
        """
        check_measure(self.data, "hazard")
        curve = CumulativeHazard(self.form, chosen_ages(self._estimates.model.ages, ages))
        if (youngest := self.data.age_range[0]) > 0 and self.form.axes:
            warn(
                Caution(
                    "ages-outside-records",
                    f"The cumulative hazard counts from age 0, but no component was observed before {youngest:.6g}.",
                )
            )
        return self._table(curve, level, interval, for_group, at, moments)

    def plot(
        self,
        ages: ArrayLike | None = None,
        level: float = 0.9,
        *,
        for_group: Group = None,
        at: Values = None,
        ax: Axes | None = None,
        observed: bool = False,
        color: Any = None,
        label: str | None = None,
    ) -> Axes:
        """Draw the hazard, or the probability of failure on demand, with its band.

        Parameters
        ----------
        ages : array_like, optional
            The ages to draw, in the records' time unit. By default the curve spans those observed.
        level : float, default 0.9
            The probability of each interval.
        for_group : str or tuple, optional
            For a fit with groups, the group that the result is for: a value of the label, a tuple for nested labels, or
            `NEW_GROUP`. Under partial pooling, the default is the typical group.
        at : mapping, optional
            The values of the covariates, the offset and the `date`, such as `{"material": "steel"}`. A covariate that
            is left out takes a reference value, which a warning states.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made. Over another plot, the limits widen to hold both.
        observed : bool, default False
            Whether to add the observed rates by band of age, and the exposure behind them.
        color : color, optional
            The band's colour. The default is the next of matplotlib's cycle.
        label : str, optional
            The band's name in the legend.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.bands import plot_fit

        return plot_fit(self, ages, level, for_group, at, ax, observed, color=color, label=label)

    def save(self, path: PathLike) -> None:
        """Write the fit, with its records, to a netCDF file that `load` opens.

        Parameters
        ----------
        path : str or path-like
            The file to write. If the write fails, a file already there is left whole.
        """
        from bayes_hazard.storage.fits import save_fit

        save_fit(self._estimates, self.warnings, path)

    def _table(
        self, curve: Curve, level: float, interval: str | None, group: Group, at: Values, moments: bool = False
    ) -> pd.DataFrame:
        estimates, model = self._estimates, self._estimates.model
        interval = estimates.chosen_interval(interval)
        if moments and not estimates.has_moments(interval):
            raise InputError(f"The {interval} band is no distribution, so it has no mean or error factor.")
        path, at = model.subject(group, at)
        band = estimates.band(Prediction.at(model, curve, at, path), check_level(level), interval, path, moments)
        warn(extrapolation_cautions(model, curve.ages))
        names = Band._fields if moments else Band._fields[:3]
        return pd.DataFrame(np.column_stack([curve.ages, *band[: len(names)]]), columns=["age", *names], copy=False)

    def _group_entries(self, entries: dict[Group, dict[str, Any]]) -> dict[str, Any]:
        """For `to_dict`: the typical group's entries at the top, and the others' under `groups` and `new_group`."""
        document = entries.pop(None, {})
        if NEW_GROUP in entries:
            document["new_group"] = entries.pop(NEW_GROUP)
        groups = {group_title(group): own for group, own in entries.items()}
        label = self.group or next(iter(self._estimates.model.labelled_levels), None)
        return document if label is None else {**document, "group": label, "groups": groups}

    def _design_entries(self, at: Values) -> dict[str, Any]:
        design, terms = self._estimates.model.design, self._estimates.model.terms
        entries = {"covariates": design.formula, "offset": design.offset, "at": design.completed(at)} if design else {}
        return entries | ({"terms": terms} if terms else {})

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = [f"Intervals: 90%, {self.intervals[0]}.", *self._estimates.notes(), *map(str, self.data.readings)]
        return title_of(self), self.summary().reset_index(), notes


def check_measure(data: FailureData, wanted: str) -> None:
    """Refuse a `hazard` of demands, and a `probability` of failures in time."""
    if wanted == "hazard" and data.on_demand:
        raise NotApplicableError("These are failures on demand, which have no hazard. Use probability in its place.")
    if wanted == "probability" and not data.on_demand:
        raise NotApplicableError(
            "These are failures in time, which have a rate and no probability on demand. Use hazard in its place, or "
            "risk.mission for the chance of a failure within some time."
        )


def band_table(
    fit: Fitted[Any],
    ages: ArrayLike | None = None,
    level: float = 0.9,
    *,
    interval: str | None = None,
    for_group: Group = None,
    at: Values = None,
    moments: bool = False,
) -> pd.DataFrame:
    """A fit's `hazard` or its `probability`, whichever it has."""
    curve = Hazard(fit.form, chosen_ages(model_of(fit).ages, ages))
    table = fit._table(curve, level, interval, for_group, at, moments)
    warn(fit.form.hazard_cautions(curve.ages))
    return table


def estimates_of(fit: Fitted[E_co]) -> E_co:
    return fit._estimates


def model_of(fit: Fitted[Any]) -> Model:
    return estimates_of(fit).model


def subject_in(fit: Fitted[Any], group: Group, at: Values) -> tuple[Group, Values]:
    """What applies to this fit of a `for_group` and an `at` that were given for several."""
    model = model_of(fit)
    own = {name: value for name, value in (at or {}).items() if name in model.design.at_names}
    return group if model.labelled_levels or model.grouping.levels else None, own


def title_of(fit: Fitted[Any]) -> str:
    model, ages = model_of(fit), f"ages in {fit.data.time_unit}"
    if model.form.has_multiplier:
        engine = "Maximum likelihood" if fit.method == "mle" else f"Posterior ({fit.method})"
        kind = "binomial" if model.records.on_demand else model.likelihood
        title = f"{engine}, {kind} likelihood, {model.form!r}{with_terms_text(model)}"
        return title if model.records.on_demand and not model.records.has_ages else f"{title}; {ages}"
    engine = "Maximum likelihood" if fit.method == "mle" else "Posterior"
    effect = "" if model.is_one_population else f", {EFFECTS[model.effect]}"
    return f"{engine}, {model.form.title}{effect}: {model.form.formula()}; {ages}"


def default_ages(data: FailureData | VirtualAge, count: int = 5) -> Floats:
    """Ages spread over those observed. Age 0 is left out, because a Weibull hazard is zero or infinite there."""
    youngest, oldest = data.age_range
    if youngest == oldest:
        return np.array([oldest])
    return np.linspace(youngest, oldest, count) if youngest > 0 else np.linspace(0, oldest, count + 1)[1:]


def curve_ages(data: FailureData | VirtualAge, also: ArrayLike = ()) -> Floats:
    """Enough ages for a smooth curve over those observed, widened to take in `also`."""
    ages = np.r_[default_ages(data, 60), np.asarray(also, dtype=float)]
    return np.linspace(ages[ages > 0].min(initial=ages.max()), ages.max(), 80)


def chosen_ages(data: FailureData | VirtualAge, ages: ArrayLike | None) -> Floats:
    return default_ages(data) if ages is None else check_ages(ages)


def chosen_age(data: FailureData | VirtualAge, age: float | None) -> Floats:
    return np.array([data.mid_age if age is None else check_number("age", age, at_least=0)])


def extrapolation_cautions(model: Model, ages: Floats) -> list[Caution]:
    youngest, oldest = model.ages.age_range
    if not model.form.changes_with_age or ((youngest <= ages) & (ages <= oldest)).all():
        return []
    return [
        Caution(
            "ages-outside-records",
            f"Some ages lie outside those observed, {youngest:.6g} to {oldest:.6g}, so their values rest on the form.",
        )
    ]
