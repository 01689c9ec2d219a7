"""The Nelson-Aalen estimate of the mean number of failures by age, which assumes no form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, counted
from bayes_hazard.errors import Caution, NotApplicableError, warn
from bayes_hazard.model.repairable import Fit
from bayes_hazard.options import check_choice, check_level
from bayes_hazard.plain import plain_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_AT_RISK = 5


@dataclass(frozen=True, eq=False, repr=False)
class MeanCumulativeFunction(Tabular):
    """The mean number of failures of a component up to each age, from `mean_cumulative_function`.

    Attributes
    ----------
    data : FailureData
        The records.
    level : float
        The probability of the intervals.
    variance : str
        The variance behind the intervals, `robust` or `poisson`.
    table : pandas.DataFrame
        A row for each `age` with failures: the number `at_risk`, the `failures`, the `estimate`, its standard errors
        `se_poisson` and `se_robust`, and the `lower` and `upper` limits, which are normal on the log scale. Where the
        function is of costs, it has the `cost` at each age too.
    warnings : tuple of str
        The warnings that were issued when the result was made.
    """

    data: FailureData
    level: float
    variance: str
    table: pd.DataFrame
    warnings: tuple[Caution, ...]

    @property
    def _quantity(self) -> str:
        return "cost" if "cost" in self.table else "failures"

    def plot(self, *fits: Fit, ax: Axes | None = None) -> Axes:
        """Draw the estimate and its band, with the curves of any fits over it.

        Parameters
        ----------
        *fits : MLE or Posterior
            Fits of the same records, with no groups or covariates. None can be drawn over a function of costs.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.mean_cumulative import plot_mean_cumulative

        return plot_mean_cumulative(self, fits, ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the function as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Its keys are `level`, `variance`, `time_unit`, `table` and `warnings` with their `warning_codes`.
        """
        document = {"level": self.level, "variance": self.variance, "time_unit": self.data.time_unit}
        return plain_values(document | {"table": self.table}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Mean cumulative {self._quantity}, with {100 * self.level:g}% limits from the {self.variance} variance"
        return title, self.table, []


def mean_cumulative_function(
    data: FailureData, level: float = 0.9, *, variance: str | None = None, cost: bool = False
) -> MeanCumulativeFunction:
    """Estimate the mean number of failures of a component up to each age, with no assumed form.

    This is the Nelson-Aalen estimate: the sum, over failure ages, of the failures at that age over the components then
    under observation. Counted failures fall at the ends of their intervals, which must line up.

    Parameters
    ----------
    data : FailureData
        Records of failures in time, with ages.
    level : float, default 0.9
        The probability of each interval.
    variance : {"robust", "poisson"}, optional
        The variance behind the limits. `robust` (Lawless and Nadeau 1995) holds even if failures cluster or components
        differ. It is the default where five or more components with records of their own are usually at risk.
    cost : bool, default False
        Whether to sum the events' costs in place of their number.

    Returns
    -------
    MeanCumulativeFunction
        Its `table` has the columns `age`, `at_risk`, `failures`, `estimate`, `se_poisson`, `se_robust`, `lower` and
        `upper`, and with `cost=True` also `cost`.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> table = bh.mean_cumulative_function(bh.datasets.valves()).table
    >>> table.loc[0, ["age", "at_risk", "estimate"]].tolist()
    [11460.0, 4.0, 0.25]
    """
    data._refuse_demands("The mean cumulative function")
    data._require_ages("The mean cumulative function")
    data._refuse_inspections("The mean cumulative function")
    data._require_certain("The mean cumulative function")
    reach = special.ndtri((1 + check_level(level)) / 2)
    has_robust = data.n_components > 1 and np.allclose(data.window_weight, 1)
    check_choice("variance", variance or "robust", ("robust", "poisson"))
    if variance == "robust" and not has_robust:
        raise NotApplicableError("The robust variance needs the separate records of several components.")

    costs = _costs(data) if cost else None
    window, age, count, amount, square = _events(data, costs)
    ages, step = np.unique(age, return_inverse=True)
    # A window is at risk at the steps from `first` up to `stop`: after its start, or at it if it fails there.
    first, stop = (np.searchsorted(ages, ends, side="right") for ends in (data.window_start, data.window_end))
    first[np.unique(window[age == data.window_start[window]])] -= 1
    at_risk = _while_open(first, stop, data.window_weight, data.window_weight, len(ages))
    failures = np.bincount(step, count).astype(float)
    totals = np.bincount(step, amount).astype(float)
    squares = np.bincount(step, square).astype(float)
    estimate = np.cumsum(totals / at_risk)
    errors = {"poisson": np.sqrt(np.cumsum(squares / at_risk**2)), "robust": estimate * np.nan}
    if has_robust:
        errors["robust"] = np.sqrt(_robust_variance(data.window_component, window, step, amount, first, stop, at_risk))
    if not variance:
        variance = "robust" if has_robust and len(ages) and np.median(at_risk) >= _FEWEST_AT_RISK else "poisson"
    degenerate = errors[variance] <= 1e-6 * errors["poisson"]
    factor = np.where(degenerate, np.nan, np.exp(reach * errors[variance] / np.where(degenerate, 1, estimate)))
    columns = {"age": ages, "at_risk": at_risk, "failures": failures.astype(int)}
    columns |= ({"cost": totals} if cost else {}) | {"estimate": estimate}
    columns |= {f"se_{name}": values for name, values in errors.items()}
    table = pd.DataFrame({**columns, "lower": estimate / factor, "upper": estimate * factor})

    starts, _ = observed_stretches(data)
    cautions = []
    if starts[-1] > 0:
        cautions.append(
            Caution(
                "gap-in-observation", "At some ages no component was observed. The function leaves out their failures."
            )
        )
    if degenerate.any():
        cautions.append(
            Caution(
                "no-spread", "At some ages the components are all alike so far, so the robust variance gives no limits."
            )
        )
    warn(cautions)
    return MeanCumulativeFunction(data, level, variance, table, (*data.warnings, *cautions))


def observed_stretches(data: FailureData) -> tuple[Floats, Floats]:
    """The starts and ends of the stretches of age in which any component was observed."""
    start, end = np.sort(data.window_start), np.sort(data.window_end)
    unobserved: Bools = start[1:] > end[:-1]
    return start[np.r_[True, unobserved]], end[np.r_[unobserved, True]]


def _costs(data: FailureData) -> Floats:
    """Those of the failures, and then of any maintenance."""
    if data.failure_cost is None or data.window_count.any():
        raise NotApplicableError(
            "The mean cumulative cost needs a cost for each event. Name its column with columns={'cost': NAME} "
            "(--column cost=NAME)."
        )
    costs = np.r_[data.failure_cost, data._maintenance_costs]
    events = np.r_[data.failure_component + 1j * data.failure_age, data._maintenance]
    if len(unknown := events[np.isnan(costs)]):
        first = f"{data.components[int(unknown[0].real)]} at age {unknown[0].imag:g}"
        raise NotApplicableError(
            f"The cost of {counted(len(unknown), 'event')} is blank, so the sum would be too low. The first is that of "
            f"component {first}. Write 0 where an event cost nothing."
        )
    return costs


class _Events(NamedTuple):
    """An entry for each window and age with events, sorted by window and then by age.

    Attributes
    ----------
    window, age : where they happened. Counted failures are put at the end of their window.
    failures : their number, which is 0 for maintenance alone.
    amount : what the function sums: the failures, or their cost.
    variance : the variance of that amount under a Poisson process.
    """

    window: Ints
    age: Floats
    failures: Floats
    amount: Floats
    variance: Floats


def _events(data: FailureData, costs: Floats | None) -> _Events:
    tallied = np.flatnonzero(data.window_count)
    if data.has_counts:
        marks = np.unique(np.r_[data.window_start, data.window_end, data.failure_age])
        start = np.searchsorted(marks, data.window_start[data.window_counted])
        end = np.searchsorted(marks, data.window_end[data.window_counted])
        if (end - start > 1).any():
            raise NotApplicableError(
                "The mean cumulative function needs exact failure times, or intervals that are the same for all "
                "components; these overlap."
            )
    keys = np.r_[data.failure_window + 1j * data.failure_age, tallied + 1j * data.window_end[tallied]]
    count = amount = square = np.r_[data._multiplicity, data.window_count[tallied]].astype(float)
    if costs is not None:
        keys = np.r_[keys, data._maintenance_window + 1j * data._maintenance.imag]
        count = np.r_[count, np.zeros(len(data._maintenance))]
        amount, square = costs, costs**2 / np.maximum(count, 1)
    distinct, index = np.unique(keys, return_inverse=True)
    count, amount, square = (np.bincount(index, each).astype(float) for each in (count, amount, square))
    return _Events(distinct.real.astype(np.intp), distinct.imag, count, amount, square)


def _while_open(first: Ints, stop: Ints, added: Floats, removed: Floats, size: int) -> Floats:
    """At each step, what windows have added on opening less what they have removed on closing."""
    return np.cumsum(np.bincount(first, added, size + 1) - np.bincount(stop, removed, size + 1), dtype=float)[:-1]


def _robust_variance(
    component: Ints, window: Ints, step: Ints, count: Floats, first: Ints, stop: Ints, at_risk: Floats
) -> Floats:
    """The sum over components of their squared residuals, updated step by step to stay linear in the records.

    While it is at risk, a component's residual gains its own failures over the number at risk, and loses the mean.
    """
    loss, gain = np.bincount(step, count) / at_risk**2, count / at_risk[step]
    lost = np.r_[0, np.cumsum(loss)]
    change = np.bincount(window, gain, len(first)) - (lost[stop] - lost[first])
    on_opening = _sums_before(change, component)
    before_failure = on_opening[window] + _sums_before(gain, window) - (lost[step] - lost[first[window]])
    # At each step the changes of those at risk cancel, so their total moves only as windows open and close.
    open_total = _while_open(first, stop, on_opening, on_opening + change, len(loss))
    from_failures = np.bincount(step, gain * (2 * before_failure + gain), len(loss))
    return np.maximum(np.cumsum(from_failures - 2 * loss * open_total - at_risk * loss**2), 0)


def _sums_before(values: Floats, group: Ints) -> Floats:
    before = np.cumsum(values) - values
    return before - before[np.searchsorted(group, group)]
