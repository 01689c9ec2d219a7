"""Lifetimes as `FailureData`: an item is a component with one window, which ends at its failure if it has one."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import MOST_EXPANDED, FailureData
from bayes_hazard.data.guesses import UnclearError, with_working_options
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings, write_set_aside
from bayes_hazard.data.readers.demand_columns import has_counts_of_demands
from bayes_hazard.data.readers.lifetime_table import read_lifetimes
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.sources import load_content
from bayes_hazard.data.readers.table import from_frame
from bayes_hazard.errors import DataWarning, InputError, NotApplicableError, warn
from bayes_hazard.files import PathLike, check_not_input

Times: TypeAlias = FailureData | ArrayLike


def read(
    source: PathLike | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Sequence[str] | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    set_aside: PathLike | None = None,
    events: Mapping[Any, str] | None = None,
    where: Mapping[str, Any] | None = None,
    observed_from: Any = None,
    observed_to: Any = None,
    date_order: str | None = None,
) -> FailureData:
    """Read a table of items that fail once, or a warranty chart. The files and options are those of `bh.read`.

    The columns are `age` (or `time`), `event` (1 for a failure, 0 for a censored time), `entry` for an item that was
    first seen at a later age, `count` for a row of several items, and `component`. Only the first is needed. ``6*``,
    ``6+`` and ``>6`` are censored, and ``<6`` had failed by that age. In place of the age may stand `lower` and
    `upper`, between which the item failed, or two dates: `installed`, and the `date` of failure or the `end`.

    Parameters
    ----------
    source : str, path-like or pandas.DataFrame
        The file or the table.
    columns : dict, optional
        The header for a role, where it is not a usual one, such as ``{"age": "Hours run"}``.
    labels : sequence of str, optional
        The other columns to keep, such as groups or causes. By default, all of them.
    sheet : str, optional
        The sheet of a workbook, where that is not plain.
    time_unit : str, optional
        The unit of the ages, where no header states it. For dates, the unit to give the ages in, by default hours.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    encoding : str, optional
        The code page of a text file, where the file leaves it open.
    set_aside : str or path-like, optional
        Go on without bad rows, and write them to this CSV file with their reasons.
    events : dict, optional
        What words or codes in the event column mean, such as ``{"Broken": "failure"}``. The key ``"*"`` is all the
        others.
    where : dict, optional
        The values to keep in some columns, such as ``{"mode": ["leak"]}``. A failure that is left out does not shorten
        its item's time under observation.
    observed_from, observed_to : date or str, optional
        For dated records, the first and the last date of observation. An item installed before the first enters late,
        and one with no date of failure or end is in service until the last.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, where the file leaves it open.

    Returns
    -------
    FailureData
        The records. Each item, or each row of like items, is a component with one window of observation.

    Examples
    --------
    >>> import bayes_hazard as bh
    >>> import pandas as pd
    >>> bh.lifetimes.read(pd.DataFrame({"time": ["6", "9*", "13"]}), time_unit="weeks").n_failures
    2
    """
    options = ReadOptions.of(
        columns=columns,
        labels=labels,
        sheet=sheet,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        events=events,
        where=where,
        observed_from=observed_from,
        observed_to=observed_to,
        date_order=date_order,
    )
    if set_aside is not None:
        check_not_input(set_aside, [source])
    content, findings = load_content(source, options), Findings(set_aside is not None)
    if content.text is None:
        options.refuse("anything but a text file", "encoding")
    if not content.tables:
        raise InputError(
            f"{content.name} has no header such as time, event. Name its column of times with "
            f"columns={{'age': NAME}} (--column age=NAME)."
        )
    findings.warnings += content.warnings
    table = content.pick(sheet, "sheet")
    if has_counts_of_demands(probe := Records(table, options, Findings())) and probe.has("age") and not options.columns:
        raise InputError(
            f"{table.source} holds failures on demand, and no lifetimes. read (bayes-hazard answer) takes it."
        )
    try:
        data = read_lifetimes(table, options, findings)
    except UnclearError as refusal:
        raise with_working_options(
            lambda tried, sets_aside: read_lifetimes(table, tried, Findings(sets_aside or set_aside is not None)),
            options,
            refusal,
        ) from None
    noted = [] if set_aside is None else write_set_aside(set_aside, [findings])
    data = replace(data, sources=content.sources, warnings=(*noted, *data.warnings))
    warn(data.warnings, DataWarning)
    return data


def items_of(times: Times, events: ArrayLike | None = None, entry: ArrayLike | None = None) -> FailureData:
    if isinstance(times, FailureData):
        if events is not None or entry is not None:
            raise InputError(
                "These records already hold their events and entry ages. Give the other arguments by name, such as "
                "distribution='weibull'."
            )
        _check_items(times)
        return times
    if isinstance(times, pd.DataFrame | str | os.PathLike):
        raise InputError("times must be a list of times, or records. Open a file or a DataFrame with lifetimes.read.")
    columns = {}
    for header, name, values in (("time", "times", times), ("event", "events", events), ("entry", "entry", entry)):
        if values is None and header != "time":
            continue
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            raise InputError(f"{name}, row {np.ma.getmaskarray(values).argmax()}: the value is masked.")
        try:
            columns[header] = np.asarray(values)
        except ValueError:
            raise InputError(f"{name} must be a flat list, with one value for each item.") from None
        if columns[header].ndim != 1 or len(columns[header]) != len(columns["time"]):
            raise InputError(
                f"{name} must be a flat list, with one value for each item; got shape {columns[header].shape}."
            )
    table = from_frame(pd.DataFrame(columns), "times")
    # In a file, a blank row is only layout. In a list, it is an item.
    if len(blank := np.setdiff1d(np.arange(len(columns["time"])), table.line, assume_unique=True)):
        raise InputError(f"times, row {blank[0]}: the time is missing.")
    data = replace(read_lifetimes(table, ReadOptions(), Findings()), readings=())
    warn(data.warnings, DataWarning)
    return data


def _check_items(data: FailureData) -> None:
    data._require_certain("A lifetime analysis")
    if data.has_counts:
        data._require_exact_times("A lifetime analysis")
    if not data.is_replacement.all():
        name = data.components[data.failure_component[~data.is_replacement][0]]
        raise InputError(
            f"Component {name} was still observed after a failure, so it was repaired. A lifetime ends at its first "
            "failure. For equipment that is repaired, use fit_mle or fit_bayes."
        )
    if len(data.window_start) > data.n_components:
        name = data.components[np.bincount(data.window_component).argmax()]
        raise InputError(f"Component {name} has several windows. A lifetime needs one unbroken period of observation.")
    if not np.array_equal(data._multiplicity, data.window_weight[data.failure_window]):
        raise InputError("These records give units at risk. For lifetimes, open the table with lifetimes.read.")


def with_outcomes(data: FailureData, end: Floats, failed: Bools) -> FailureData:
    """The same items, with these ages at the end and these failures."""
    window = np.flatnonzero(failed)
    count = data.window_weight[window].astype(np.intp) if (data.window_weight != 1).any() else None
    return data._with_failures(window, end[window], count, window_end=end, failure_censored=failed)


def item_rows(data: FailureData, method: str) -> Ints:
    """Each row's number, once for each of its items, for a method that takes items one at a time."""
    if (items := data.window_weight.sum()) > data.n_components + MOST_EXPANDED:
        raise NotApplicableError(f"{method} takes items one at a time, and {items:,.0f} are too many.")
    return np.repeat(np.arange(data.n_components), data.window_weight.astype(np.intp))


def ended_at_a_failure(data: FailureData) -> bool:
    """Whether the records are complete, or look like a Type II test: all survivors removed at the one last failure."""
    end, failed = data.window_end, data.failure_censored
    last = end == end.max()
    return bool(failed.all() or (last[~failed].all() and data.window_failures[last].sum() == 1))
