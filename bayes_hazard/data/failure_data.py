"""The one data type under every method."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.origin import Origin, Reading, Source
from bayes_hazard.display import amount, counted, per
from bayes_hazard.errors import Caution, InputError, NotApplicableError, as_cautions
from bayes_hazard.files import PathLike
from bayes_hazard.plain import warning_entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNSTATED_UNIT = "time units"
# Each of these arrays has a value for each timed failure, or is None where the records have no such column.
FAILURE_DETAILS = ("failure_count", "failure_after", "failure_cost", "failure_certainty", "failure_mode")
# The same for each window.
WINDOW_DETAILS = ("window_demands", "window_certainty", "window_spread", "window_tested")
MAINTENANCE_FIELDS = ("maintenance_component", "maintenance_age", "maintenance_cost")
# A method that takes failures or items one at a time makes at most so many more of them than there are rows.
MOST_EXPANDED = 200_000
ONE_READING = (
    "takes one reading of the records, but these have failures in doubt, or ranges. Read them with uncertain='narrow' "
    "or 'broad' (--uncertain), and try both. answer and fit_bayes mix all the readings."
)


class Measure(NamedTuple):
    """What a fit of some records estimates, in the words of its results.

    Attributes
    ----------
    key : the method that gives it, and its key in a document: `hazard` or `probability`.
    noun, plural : as in "the failure rate".
    per : as in "per hour".
    """

    key: str
    noun: str
    plural: str
    per: str


def refuse_demands(method: str) -> NoReturn:
    raise NotApplicableError(
        f"{method} is for failures in time, which have a rate, but these are failures on demand, which have a "
        "probability."
    )


@dataclass(frozen=True, eq=False, repr=False)
class FailureData:
    """Components, the windows of age over which they were watched, and their failures.

    It is made by `read`, `simulate` or `datasets`, which check the records. All arrays are flat and read-only, and all
    ages are in `time_unit`. Windows are sorted by component and age, and failures by window and age.

    Attributes
    ----------
    components : ndarray of str
        The components' names.
    failure_censored : ndarray of bool
        For each component, whether its record ends at its last failure, because it was replaced.
    window_component : ndarray of int
        Each window's component, as an index into `components`.
    window_start : ndarray of float
        The age at which each window starts.
    window_end : ndarray of float
        The age at which each window ends.
    window_counted : ndarray of bool
        For each window, whether only a count of its failures is known.
    window_count : ndarray of int
        That count, or 0 for a window whose failures are timed.
    window_weight : ndarray of float
        How many components each window stands for. It is 1 unless the records give an exposure, a number of units at
        risk, or a number of items.
    failure_window : ndarray of int
        Each timed failure's window, as an index. Replacements are included.
    failure_age : ndarray of float
        The age at each timed failure.
    has_ages : bool
        False for counts with an exposure but no ages, whose windows are stand-ins.
    labels : mapping of str to ndarray
        The other columns of the records, as text, with one value for each window.
    installed : ndarray of float or None
        The calendar time of each component's age 0, in `time_unit`, where it is known.
    epoch : str or None
        The date of calendar time 0, where the records were dated.
    time_unit : str
        The unit of the ages. Rates are per this unit.
    decimal : str or None
        The decimal mark of numbers among the labels, where it is known.
    sources : tuple of Source
        The files that the records came from.
    warnings : tuple of str
        What the reader noticed. Every result repeats them.
    failure_count : ndarray of int or None
        How many failures each entry of `failure_age` stands for, or None if each is one.
    failure_after : ndarray of float or None
        For failures found at tests or inspections, the last age at which the component was known to work. It failed
        between that age and `failure_age`. It is None if all failure ages are exact.
    failure_cost : ndarray of float or None
        The cost of each entry of `failure_age`, with NaN where it is unknown, or None if the records have no costs.
    readings : tuple of Reading
        How each table was read.
    maintenance_component : ndarray of int or None
        The component of each preventive maintenance within the windows, as an index, or None if there is no
        maintenance. The entries are sorted by component and age.
    maintenance_age : ndarray of float or None
        The age at each maintenance, or None if there is none.
    maintenance_cost : ndarray of float or None
        The cost of each maintenance, or None if there is none or the records have no costs.
    window_demands : ndarray or None
        For failures on demand, each window's number of demands, and otherwise None. Such a window is counted, may start
        and end at one age, and may overlap another. Its demands are its exposure, and are whole numbers unless
        they are estimates.
    time_resolution : float or None
        The length, in `time_unit`, of the interval that a failure's written time names: a day for plain dates, or a
        minute for times such as 14:05. Failures closer together than this are in no known order. It is None for ages
        that were given as numbers, for counts, and for records saved before it was kept.
    failure_certainty : ndarray of float or None
        The chance that each failure of an entry of `failure_age` counts, or None if all are certain.
    window_certainty : ndarray of tuple or None
        For each window, those chances for its counted failures that are in doubt, or None if all are certain.
    window_spread : ndarray of float or None
        Where a window's exposure is the middle of a range, half that range's width as a share of it. It is None if
        there is no range.
    window_tested : ndarray of bool or None
        It is None in records. Among the pieces into which a model cuts them, it marks the intervals in which a failure
        lay hidden.
    failure_mode : ndarray of str or None
        The mode or cause of each entry of `failure_age`, or None if the records have no such column.
    """

    components: NDArray[Any]
    failure_censored: Bools
    window_component: Ints
    window_start: Floats
    window_end: Floats
    window_counted: Bools
    window_count: Ints
    window_weight: Floats
    failure_window: Ints
    failure_age: Floats
    has_ages: bool = True
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    installed: Floats | None = None
    epoch: str | None = None
    time_unit: str = UNSTATED_UNIT
    decimal: str | None = None
    sources: tuple[Source, ...] = ()
    warnings: tuple[Caution, ...] = ()
    failure_count: Ints | None = None
    failure_after: Floats | None = None
    failure_cost: Floats | None = None
    readings: tuple[Reading, ...] = ()
    maintenance_component: Ints | None = None
    maintenance_age: Floats | None = None
    maintenance_cost: Floats | None = None
    window_demands: NDArray[Any] | None = None
    time_resolution: float | None = None
    failure_certainty: Floats | None = None
    window_certainty: NDArray[Any] | None = None
    window_spread: Floats | None = None
    window_tested: Bools | None = None
    failure_mode: NDArray[Any] | None = None
    _read_as: Origin | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_cautions(self.warnings))
        # A part of some records may have none of the doubts of the whole.
        if self.failure_certainty is not None and (self.failure_certainty == 1).all():
            object.__setattr__(self, "failure_certainty", None)
        if self.failure_after is not None and not (self.failure_after < self.failure_age).any():
            object.__setattr__(self, "failure_after", None)
        for name in ("window_certainty", "window_spread", "window_tested"):
            if (values := getattr(self, name)) is not None and not any(values):
                object.__setattr__(self, name, None)
        assert all(len(values) == len(self.failure_age) for values in self._failure_details.values())
        for value in [*(getattr(self, each.name) for each in fields(self)), *self.labels.values()]:
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def n_components(self) -> int:
        """The number of components."""
        return len(self.components)

    @property
    def n_failures(self) -> int:
        """All failures, timed or counted. Replacements are included, and so are failures in doubt."""
        return int(self._multiplicity.sum() + self.window_count.sum())

    @property
    def on_demand(self) -> bool:
        """Whether these are failures on demand, whose fits give a `probability` in place of a `hazard`."""
        return self.window_demands is not None

    @property
    def _measure(self) -> Measure:
        if self.on_demand:
            return Measure("probability", "probability", "probabilities", "per demand")
        return Measure("hazard", "rate", "rates", per(self.time_unit))

    @cached_property
    def _middle_ages(self) -> Floats:
        return (self.window_start + self.window_end) / 2

    @cached_property
    def _multiplicity(self) -> Ints:
        """`failure_count`, whether or not the records have one."""
        return np.ones(len(self.failure_age), dtype=np.intp) if self.failure_count is None else self.failure_count

    @property
    def _failure_details(self) -> dict[str, NDArray[Any]]:
        return {name: values for name in FAILURE_DETAILS if (values := getattr(self, name)) is not None}

    @property
    def _window_details(self) -> dict[str, NDArray[Any]]:
        return {name: values for name in WINDOW_DETAILS if (values := getattr(self, name)) is not None}

    @property
    def _is_uncertain(self) -> bool:
        """Whether the records can be read in several ways, because a failure is in doubt or an exposure is a range."""
        return any(each is not None for each in (self.failure_certainty, self.window_certainty, self.window_spread))

    @property
    def _n_in_doubt(self) -> int:
        timed = 0 if self.failure_certainty is None else self._multiplicity @ (self.failure_certainty < 1)
        return int(timed) + (0 if self.window_certainty is None else sum(map(len, self.window_certainty)))

    @property
    def _has_tests(self) -> bool:
        """Whether some failures were found at tests, in records or in their pieces."""
        return self.failure_after is not None or self.window_tested is not None

    @property
    def _earliest_ages(self) -> Floats:
        """The earliest age at which each timed failure can have happened."""
        return self.failure_age if self.failure_after is None else self.failure_after

    @cached_property
    def _maintenance(self) -> NDArray[np.complex128]:
        """Each maintenance as a complex number, which sorts by its real part, the component, and then by its age."""
        if self.maintenance_component is None or self.maintenance_age is None:
            return np.zeros(0, dtype=complex)
        return self.maintenance_component + 1j * self.maintenance_age

    @property
    def _maintenance_costs(self) -> Floats:
        """`maintenance_cost`, with NaN for each if the records have no costs."""
        return np.full(len(self._maintenance), np.nan) if self.maintenance_cost is None else self.maintenance_cost

    @property
    def _maintenance_window(self) -> Ints:
        """The window of each maintenance. One on the border of two windows belongs to the earlier."""
        return np.searchsorted(self.window_component + 1j * self.window_end, self._maintenance)

    def _with_failures(self, window: Ints, age: Floats, count: Ints | None = None, **changes: Any) -> FailureData:
        """The same windows with other failures, which are certain and whose ages are exact."""
        details: dict[str, Any] = {**dict.fromkeys((*FAILURE_DETAILS, "window_certainty")), "failure_count": count}
        return replace(self, failure_window=window, failure_age=age, **details | changes)

    def _with_entries(self, entries: Ints, **changes: Any) -> FailureData:
        """The same windows with these entries of the timed failures, which keep all that is known of them."""
        arrays = {"failure_window": self.failure_window, "failure_age": self.failure_age, **self._failure_details}
        kept: dict[str, Any] = {name: values[entries] for name, values in arrays.items()}
        return replace(self, **kept | changes)

    def _with_single_failures(self, method: str) -> FailureData:
        """The same records with an entry for each failure, for a method that needs their exact ages one by one."""
        self._require_exact_times(method)
        if (count := self.failure_count) is None:
            return self
        if self.n_failures > len(count) + MOST_EXPANDED or (count[self.is_replacement] > 1).any():
            raise NotApplicableError(f"{method} takes failures one at a time, but these rows stand for many each.")
        return self._with_entries(np.repeat(np.arange(len(count)), count), failure_count=None, failure_cost=None)

    @cached_property
    def has_counts(self) -> bool:
        """Whether any window has only a count of its failures, without their ages."""
        return bool(self.window_counted.any())

    def _refuse_demands(self, method: str) -> None:
        if self.on_demand:
            refuse_demands(method)

    def _require_exact_times(self, method: str) -> None:
        self._refuse_demands(method)
        if self.has_counts:
            raise NotApplicableError(f"{method} needs exact failure times, but these records have interval counts.")
        self._refuse_inspections(method)

    def _refuse_inspections(self, method: str) -> None:
        if self.failure_after is not None and self._has_grouped_lifetimes:
            raise NotApplicableError(
                f"{method} needs exact failure times, but these items were found failed at inspections. "
                "lifetimes.fit and lifetimes.turnbull (bayes-hazard lifetimes) take such records."
            )
        if self._has_tests:
            raise NotApplicableError(
                f"{method} needs exact failure times, but these failures were found at tests. answer, fit_bayes and "
                "fit_mle take such records."
            )

    def _require_certain(self, method: str) -> None:
        if self._is_uncertain:
            raise NotApplicableError(f"{method} {ONE_READING}")

    def _require_ages(self, method: str) -> None:
        if self.on_demand and not self._has_several_ages:
            raise NotApplicableError(
                f"{method} needs demands at several ages, but these have {'only one' if self.has_ages else 'none'}. "
                "Only a constant probability can be fitted to them."
            )
        if not self.has_ages:
            raise NotApplicableError(
                f"{method} needs ages, but these records have counts with an exposure and no start or end. "
                "Only a constant hazard can be fitted to them."
            )

    @cached_property
    def _has_several_ages(self) -> bool:
        return self.has_ages and not (self.on_demand and np.ptp(self._middle_ages) == 0)

    @cached_property
    def window_exposure(self) -> Floats:
        """Each window's length in `time_unit`, or its number of demands, times its weight."""
        amount = self.window_end - self.window_start if self.window_demands is None else self.window_demands
        return amount * self.window_weight

    @cached_property
    def window_failures(self) -> Ints:
        """Each window's number of failures, timed or counted."""
        timed = np.bincount(self.failure_window, self.failure_count, len(self.window_start))
        return timed.astype(np.intp) + self.window_count

    @cached_property
    def exposure(self) -> float:
        """The time under observation, or the number of demands, summed over components."""
        return float(self.window_exposure.sum())

    @cached_property
    def age_range(self) -> tuple[float, float]:
        """The youngest and the oldest age observed."""
        return float(self.window_start.min()), float(self.window_end.max())

    @cached_property
    def mid_age(self) -> float:
        """The mean age under observation: t_mid of Atwood 1990, section 4.3."""
        return float(self.window_exposure @ (self.window_start + self.window_end) / (2 * self.exposure))

    @cached_property
    def longest_window(self) -> float:
        """The longest unbroken observation of one component. Windows that touch count as one."""
        if self.on_demand:
            return self.age_range[1]
        joined = (np.diff(self.window_component) == 0) & (self.window_start[1:] == self.window_end[:-1])
        return float((self.window_end[np.r_[~joined, True]] - self.window_start[np.r_[True, ~joined]]).max())

    @cached_property
    def _first_windows(self) -> Ints:
        return np.flatnonzero(np.diff(self.window_component, prepend=-1))

    @cached_property
    def _is_last_window(self) -> Bools:
        return np.asarray(np.diff(self.window_component, append=-1) != 0)

    @property
    def _counts_are_designed(self) -> bool:
        """Whether over a tenth of the failures ended a record, which then has a fixed count and a random length."""
        return bool(self._replacements.sum() > 0.1 * self.n_failures)

    @cached_property
    def failure_component(self) -> Ints:
        """Each timed failure's component, as an index into `components`."""
        return self.window_component[self.failure_window]

    @cached_property
    def is_replacement(self) -> Bools:
        """For each failure, whether it ended its component's record."""
        last = np.diff(self.failure_component, append=-1) != 0
        return last & self.failure_censored[self.failure_component]

    @cached_property
    def _replacements(self) -> Ints:
        """For each component, how many failures ended its record: 0 or 1, unless it stands for several items."""
        ending = self._multiplicity * self.is_replacement
        return np.bincount(self.failure_component, ending, self.n_components).astype(np.intp)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the windows and events, whatever file or order they came in."""
        digest = hashlib.sha256("\0".join(self.components).encode())
        numbers = (self.failure_censored, self.window_component, self.window_start, self.window_end)
        counts = (self.window_counted, self.window_count, self.window_weight)
        details = [
            values for values in (self.failure_count, self.failure_after, self.window_demands) if values is not None
        ]
        details += [values for values in (self.failure_certainty, self.window_spread) if values is not None]
        if self.window_certainty is not None:
            details.append(np.array([each for own in self.window_certainty for each in (len(own), *sorted(own))]))
        for values in (*numbers, *counts, self.failure_window, self.failure_age, *details):
            digest.update(values.astype("<f8").tobytes())
        digest.update(self._maintenance.astype("<c16").tobytes())
        return digest.hexdigest()

    @property
    def _stamp(self) -> str:
        return "\n".join([self.fingerprint, self.time_unit, *self.labels])

    @property
    def _origin(self) -> Origin | None:
        """It has no files if the records have changed since they were read, as they do in `select`."""
        origin = self._read_as
        return origin if origin is None or origin.stamp == self._stamp else replace(origin, files=[])

    def label(self, name: str) -> NDArray[Any]:
        """Give the values of a label.

        Parameters
        ----------
        name : str
            The label's name. `component` is always a label.

        Returns
        -------
        ndarray of str
            One value for each window.
        """
        if name == "component":
            return self.components[self.window_component]
        matches = [key for key in self.labels if key.casefold() == str(name).casefold()]
        if not matches:
            raise InputError(f"There is no label {name!r}. The labels are: {', '.join(['component', *self.labels])}.")
        return self.labels[name if name in matches else matches[0]]

    def _grouping(self, name: str) -> tuple[NDArray[Any], Ints]:
        """The sorted values of a label, and each window's index into them."""
        if name == "component":
            return self.components, self.window_component
        values = self.label(name)
        missing = np.unique(self.window_component[values == ""])
        if missing.size:
            shown = ", ".join(self.components[missing[:5]])
            raise InputError(
                f"The label {name!r} is missing for {counted(missing.size, 'component')}, such as {shown}."
            )
        index, names = pd.factorize(values, sort=True)
        return np.asarray(names, dtype=object), index

    def _component_groups(self, word: str, window_group: Ints) -> Ints:
        """Each component's group, for methods that cannot let it move from one to another."""
        group = window_group[self._first_windows]
        if (moved := group[self.window_component] != window_group).any():
            raise InputError(f"Component {self.label('component')[moved][0]} is in more than one {word}.")
        return group

    def select(self, values: ArrayLike, by: str = "component") -> FailureData:
        """Keep the records of some components, or of the windows that have some values of a label.

        Parameters
        ----------
        values : str or array_like
            The components' names, or the values of the label, to keep. Each must be in the records.
        by : str, default "component"
            The label that `values` belong to.

        Returns
        -------
        FailureData
            The chosen records.

        Examples
        --------
        >>> import bayes_hazard as bh
        >>> bh.datasets.valves().select(["MOV-1A", "MOV-1B"]).n_components
        2
        """
        wanted = pd.Index(np.atleast_1d(values).astype(str))
        label = pd.Index(self.label(by))
        unknown = wanted.difference(label)
        if len(unknown) or not len(wanted):
            raise InputError(f"The records have no {by} {unknown[0] if len(unknown) else ''!r}.")
        return self._with_windows(label.isin(wanted))

    def _with_windows(self, keep: Bools) -> FailureData:
        kept, window_component = np.unique(self.window_component[keep], return_inverse=True)
        keeps_last_window = np.bincount(self.window_component, keep & self._is_last_window, self.n_components) > 0
        failures = keep[self.failure_window]
        details: dict[str, Any] = {name: values[failures] for name, values in self._failure_details.items()}
        details |= {name: values[keep] for name, values in self._window_details.items()}
        if len(self._maintenance):
            done = keep[self._maintenance_window]
            owner, cost = np.searchsorted(kept, self._maintenance.real[done]), self.maintenance_cost
            details |= maintenance_fields(owner, self._maintenance.imag[done], None if cost is None else cost[done])
        return replace(
            self,
            components=self.components[kept],
            failure_censored=(self.failure_censored & keeps_last_window)[kept],
            window_component=window_component,
            window_start=self.window_start[keep],
            window_end=self.window_end[keep],
            window_counted=self.window_counted[keep],
            window_count=self.window_count[keep],
            window_weight=self.window_weight[keep],
            failure_window=(np.cumsum(keep) - 1)[self.failure_window[failures]],
            failure_age=self.failure_age[failures],
            labels={name: values[keep] for name, values in self.labels.items()},
            installed=None if self.installed is None else self.installed[kept],
            **details,
        )

    def describe(self) -> pd.DataFrame:
        """Summarise the records in a table with one row for each component.

        Returns
        -------
        pandas.DataFrame
            The columns are `component`, `first_age`, `last_age`, `windows`, `exposure`, `failures` (which includes a
            replacement) and `replaced`. Where the records have them, `maintenance` is the number of maintenance stops,
            and `cost` is the total cost if all its parts are known. For demands, `demands` takes the place of
            `exposure`, and there is no `windows` or `replaced`. Records with no ages have no columns of ages.
        """
        first = self._first_windows
        table = pd.DataFrame(
            {
                "component": self.components,
                "first_age": self.window_start[first],
                "last_age": np.maximum.reduceat(self.window_end, first),
                "windows": np.bincount(self.window_component),
                "exposure": np.add.reduceat(self.window_exposure, first),
                "failures": np.add.reduceat(self.window_failures, first),
                "replaced": self.failure_censored,
            }
        )
        if self.maintenance_component is not None:
            table["maintenance"] = np.bincount(self.maintenance_component, minlength=self.n_components)
        if self.failure_cost is not None:
            table["cost"] = np.bincount(self.failure_component, self.failure_cost, self.n_components)
            if self.maintenance_component is not None and self.maintenance_cost is not None:
                table["cost"] += np.bincount(self.maintenance_component, self.maintenance_cost, self.n_components)
        if self.window_demands is not None:
            table["exposure"] = np.add.reduceat(self.window_demands, first)
            table = table.drop(columns=["windows", "replaced"]).rename(columns={"exposure": "demands"})
        return table if self.has_ages else table.drop(columns=["first_age", "last_age"])

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw a line for each component, with its windows, failures and replacement.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.events import plot_events

        return plot_events(self, ax)

    def save(self, path: PathLike) -> None:
        """Write the records to a netCDF file that `load` opens.

        Parameters
        ----------
        path : str or path-like
            The file to write. If the write fails, a file already there is left whole.
        """
        from bayes_hazard.storage.records import save_records

        save_records(self, path)

    def to_frame(self) -> pd.DataFrame:
        """Give the records as a table for `read`, or if they are grouped lifetimes, for `lifetimes.read`.

        Returns
        -------
        pandas.DataFrame
            It has `component`, the labels, and columns that depend on the records:

            - Timed failures have `age` and `event`, and where needed `count`, `cost`, `at_risk`, `certainty` and
              `last_good`.
            - Counts have `failures`; `exposure` or `demands`; any ages, as `start` and `end` or as `age`; and where
              needed `certainty`.
            - Grouped lifetimes have `entry`, `lower`, `upper` and `count`.
        """
        if self._has_grouped_lifetimes and not self._is_uncertain:
            return self._lifetimes_frame()
        if self.window_counted.all():
            ages = {"start": self.window_start, "end": self.window_end} if self.has_ages else {}
            ages = {"age": self.window_end} if ages and (self.window_start == self.window_end).all() else ages
            return pd.DataFrame({"component": self.label("component"), **ages, **self._count_columns(), **self.labels})
        if self.has_counts:
            self._require_exact_times("One table for all records")
        windows = np.arange(len(self.window_start))
        ended = windows[~(self._is_last_window & self.failure_censored[self.window_component])]
        window = np.concatenate([windows, self.failure_window, self._maintenance_window, ended])
        failures, planned = np.where(self.is_replacement, "replaced", "failure"), self._maintenance.imag
        columns = {
            "component": self.components[self.window_component[window]],
            "age": np.concatenate([self.window_start, self.failure_age, planned, self.window_end[ended]]),
            "event": np.r_[["start"] * len(windows), failures, ["maintenance"] * len(planned), ["end"] * len(ended)],
        }
        for header, values, of_planned in (
            ("count", self.failure_count, np.zeros(len(planned), int)),
            ("cost", self.failure_cost, self._maintenance_costs),
        ):
            if values is not None:
                columns[header] = np.r_[np.zeros(len(windows), int), values, of_planned, np.zeros(len(ended), int)]
        for header, values in (("certainty", self.failure_certainty), ("last_good", self.failure_after)):
            if values is not None:
                columns[header] = np.r_[
                    np.full(len(windows), np.nan), values, np.full(len(planned) + len(ended), np.nan)
                ]
        if (self.window_weight != 1).any():
            columns["at_risk"] = self.window_weight[window]
        labels = {name: values[window] for name, values in self.labels.items() if name not in columns}
        return pd.DataFrame(columns | labels).iloc[np.lexsort((columns["age"], window))].reset_index(drop=True)

    def _count_columns(self) -> dict[str, Any]:
        amounts: Any = self.window_demands if self.on_demand else self.window_exposure
        if self.window_spread is not None:
            pairs = zip(amounts * (1 - self.window_spread), amounts * (1 + self.window_spread), strict=True)
            amounts = [f"{low:.15g}..{high:.15g}" if low < high else f"{low:.15g}" for low, high in pairs]
        columns = {"failures": self.window_count, "demands" if self.on_demand else "exposure": amounts}
        if self.window_certainty is not None:
            columns["certainty"] = [
                ";".join(map(str, (*[1] * (count - len(own)), *own))) if own else "1"
                for count, own in zip(self.window_count, self.window_certainty, strict=True)
            ]
        return columns

    @property
    def _has_grouped_lifetimes(self) -> bool:
        """Whether these are items that fail once, and are known by inspection or share their rows."""
        if self.has_counts or len(self.window_start) > self.n_components or not self.is_replacement.all():
            return False
        all_fail = np.array_equal(self._multiplicity, self.window_weight[self.failure_window])
        return self.failure_after is not None or (all_fail and bool((self.window_weight != 1).any()))

    @cached_property
    def _last_seen_working(self) -> Floats:
        """For lifetimes, the age up to which each item is known to have survived."""
        ages = self.window_end.copy()
        if self.failure_after is not None:
            ages[self.failure_window] = self.failure_after
        return ages

    def _lifetimes_frame(self) -> pd.DataFrame:
        ages = {"lower": self._last_seen_working, "upper": np.where(self.failure_censored, self.window_end, np.nan)}
        columns = {"component": self.components, "entry": self.window_start, **ages, "count": self.window_weight}
        return pd.DataFrame(columns | {name: values for name, values in self.labels.items() if name not in columns})

    def to_dict(self) -> dict[str, Any]:
        """Give the records' totals and their origin as plain values.

        Returns
        -------
        dict
            Among its keys are `n_components`, `n_failures`, `exposure`, `time_unit`, `labels`, `sources`, `readings`,
            `fingerprint`, `warnings` and `warning_codes`.
        """
        return {
            "n_components": self.n_components,
            "n_failures": self.n_failures,
            "n_replacements": int(self._replacements.sum()),
            **({"n_maintenance": len(self._maintenance)} if len(self._maintenance) else {}),
            **({"n_failures_in_doubt": self._n_in_doubt} if self._is_uncertain else {}),
            **({"n_found_at_tests": self._n_found_at_tests} if self.failure_after is not None else {}),
            "n_windows": len(self.window_start),
            **({"n_demands": round(self.exposure)} if self.on_demand else {}),
            "exposure": self.exposure,
            "time_unit": self.time_unit,
            "n_counted_failures": int(self.window_count.sum()),
            **(dict(zip(("youngest_age", "oldest_age"), self.age_range, strict=True)) if self.has_ages else {}),
            **({"mid_age": self.mid_age} if self.has_ages else {}),
            "labels": list(self.labels),
            "sources": [{"name": source.name, "sha256": source.sha256} for source in self.sources],
            "readings": [reading.to_dict() for reading in self.readings],
            "fingerprint": self.fingerprint,
            **warning_entries(self.warnings),
        }

    @property
    def _n_found_at_tests(self) -> int:
        return int(self._multiplicity @ (self._earliest_ages < self.failure_age))

    def __repr__(self) -> str:
        special = {"ending a record": int(self._replacements.sum()), "as counts": int(self.window_count.sum())}
        special |= {"found at tests": self._n_found_at_tests, "in doubt": self._n_in_doubt}
        text, (youngest, oldest) = counted(self.n_components, "component"), self.age_range
        if self.on_demand:
            doubt = f" ({self._n_in_doubt:,} in doubt)" if self._n_in_doubt else ""
            text += f", {counted(self.n_failures, 'failure')}{doubt} in {counted(round(self.exposure), 'demand')}"
            last = amount(f"{oldest:,.7g}", self.time_unit)
            return f"{text} between ages {youngest:,.7g} and {last}" if self.has_ages else text
        if self._has_grouped_lifetimes:
            special = {"found at inspections": int(self.window_failures @ (self._last_seen_working < self.window_end))}
            text = f"{counted(round(self.window_weight.sum()), 'item')} in {counted(self.n_components, 'row')}"
        text += f", {counted(self.n_failures, 'failure')}"
        if kinds := [f"{count:,} {kind}" for kind, count in special.items() if count]:
            text += f" ({', '.join(kinds)})"
        text += f", {counted(len(self._maintenance), 'maintenance stop')}" if len(self._maintenance) else ""
        exposure = format(self.exposure, ",.7g" if self.exposure < 1e6 else ",.0f")
        text += f", {amount(exposure, self.time_unit)} observed"
        return f"{text} between ages {youngest:,.7g} and {oldest:,.7g}" if self.has_ages else text


def maintenance_fields(component: Ints, age: Floats, cost: Floats | None) -> dict[str, Any]:
    return dict(zip(MAINTENANCE_FIELDS, (component, age, cost) if len(age) else (None,) * 3, strict=True))
