"""`read`: from files or DataFrames to `FailureData`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_hazard.data.combine import combine
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.guesses import UnclearError, with_working_options
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.origin import Origin
from bayes_hazard.data.problems import Findings, write_set_aside
from bayes_hazard.data.readers.layouts import read_content
from bayes_hazard.data.readers.log import LAYOUT as LOG
from bayes_hazard.data.readers.period_counts import LAYOUT as PERIODS
from bayes_hazard.data.readers.sources import Content, load_content
from bayes_hazard.errors import Caution, DataWarning, InputError, warn
from bayes_hazard.files import PathLike, check_not_input
from bayes_hazard.provenance import as_json, noted_inputs

Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame | FailureData


def read(
    source: Readable | Sequence[Readable],
    register: PathLike | pd.DataFrame | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Sequence[str] | None = None,
    sheet: str | None = None,
    register_sheet: str | None = None,
    time_unit: str | None = None,
    gaps: bool = False,
    observed_from: Any = None,
    observed_to: Any = None,
    outages: Sequence[tuple[Any, Any]] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    set_aside: PathLike | None = None,
    events: Mapping[Any, str] | None = None,
    where: Mapping[str, Any] | None = None,
    uncertain: str | None = None,
) -> FailureData:
    """Read failure records. The kind of file and the layout are recognised from the content.

    Parameters
    ----------
    source : str, path-like, DataFrame or list
        A path, a pandas or polars DataFrame, or an Arrow table. A list of these, or of records already read, is
        combined into one set of records.
    register : str, path-like or DataFrame, optional
        For a log, the table of all components, with their installation dates or their ages.
    columns : mapping of str to str, optional
        The header for a role, where it is not a usual one, such as `{"component": "Valve"}`. An empty header says that
        no column has that role.
    labels : sequence of str, optional
        The other columns to keep. By default all are kept. `"*"` among them stands for all that play no role.
    sheet, register_sheet : str, optional
        The sheets of a workbook that hold the records and the register, where that is not plain. `sheet="*"` joins
        all sheets, if they have the same columns.
    time_unit : str, optional
        The unit of the ages, where no header states it. For a dated log, it is the unit to give them in, by default
        hours.
    gaps : bool, default False
        Whether the times are those between failures, in the order of the rows.
    observed_from, observed_to : date, str or float, optional
        The start and the end of a common period of observation. They are dates for dated records, and otherwise ages.
    outages : sequence of tuple, optional
        The (first, last) pairs of dates or ages to leave out of the period of observation.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, where the file leaves it open.
    encoding : str, optional
        The file's code page, such as `cp1252`, where the file leaves it open.
    set_aside : str or path-like, optional
        A CSV file to which bad rows are written with their reasons. Reading then goes on without them.
    events : mapping, optional
        What words or codes in the event column mean, such as `{"Repair": "failure"}`. The key `"*"` stands for all the
        others.
    where : mapping, optional
        The values to keep in some columns, such as `{"mode": ["leak"]}`. Failures that are left out do not shorten
        their components' time under observation.
    uncertain : {"narrow", "broad"}, optional
        Where failures are in doubt or exposures are ranges, the one reading to keep. The narrow one has the certain
        failures and the most exposure, and the broad one all failures and the least. By default the doubts are kept.

    Returns
    -------
    FailureData
        The checked records. Their `readings` say how each column was taken, and their `warnings` what may be wrong.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_hazard as bh
    >>> events = pd.DataFrame({"component": "pump", "age": [5, 12, 20], "event": ["failure", "failure", "end"]})
    >>> bh.read(events, time_unit="days")
    1 component, 2 failures, 20 days observed between ages 0 and 20
    """
    options = ReadOptions.of(
        columns=columns,
        labels=labels,
        sheet=sheet,
        register_sheet=register_sheet,
        time_unit=time_unit,
        gaps=gaps,
        observed_from=observed_from,
        observed_to=observed_to,
        outages=outages,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        events=events,
        where=where,
        uncertain=uncertain,
    )
    sources = list(source) if isinstance(source, list | tuple) and source else [source]
    readings = [Findings(set_aside is not None) for _ in sources]
    with noted_inputs() as inputs:
        reader = Reader(sources, register, options, set_aside)
        data = reader.combined(readings)
    data = reader.with_origin(data, inputs)
    if notes := reader.write_set_aside(readings):
        data = replace(data, warnings=(*notes, *data.warnings))
    warn(data.warnings, DataWarning)
    return data


class Reader:
    """The caller keeps each source's findings, so that a batch can trace bad rows to their groups."""

    def __init__(self, sources: Sequence[Any], register: Any, options: ReadOptions, set_aside: PathLike | None) -> None:
        if register is not None and (len(sources) > 1 or isinstance(sources[0], FailureData)):
            raise InputError(
                "A register goes with one log. Read each log first, or in a batch split one log with by= (--by)."
            )
        if any(isinstance(each, FailureData) for each in sources):
            options.refuse("data that are already read")
        if set_aside is not None:
            check_not_input(set_aside, [*sources, register])
        self.register = None if register is None else load_content(register, options, "the register")
        self.sources, self.options, self.set_aside, self._register = sources, options, set_aside, register

    def with_origin(self, data: FailureData, inputs: Sequence[dict[str, str]] = ()) -> FailureData:
        """Without the `inputs`, the records only say with which options they were read."""
        if len(self.sources) == 1 and isinstance(self.sources[0], FailureData):
            return data
        tables = [*self.sources, *([] if self._register is None else [self._register])]
        are_files = bool(inputs) and all(isinstance(each, str | os.PathLike) for each in tables)
        register = self._register if isinstance(self._register, str | os.PathLike) else None
        options = as_json({"register": register, **asdict(self.options), "set_aside": self.set_aside})
        files = list(map(os.fspath, self.sources)) if are_files else []
        return replace(data, _read_as=Origin(files, options, list(inputs), data._stamp, os.getcwd()))

    def read(self, source: Any, findings: Findings) -> FailureData:
        if isinstance(source, FailureData):
            return source
        return read_content(load_content(source, self.options), self.register, self.options, findings)

    def combined(self, readings: Sequence[Findings]) -> FailureData:
        """All the sources as one. A refusal comes with the options that would read them, if some can be found."""
        contents = [
            each if isinstance(each, FailureData) else load_content(each, self.options) for each in self.sources
        ]

        def attempt(options: ReadOptions, sets_aside: bool) -> FailureData:
            trials = [Findings(sets_aside or bool(each.sets_aside)) for each in readings]
            return self._combined(contents, options, trials)

        try:
            return self._combined(contents, self.options, readings)
        except UnclearError as refusal:
            raise with_working_options(attempt, self.options, refusal) from None

    def _combined(
        self, contents: Sequence[Content | FailureData], options: ReadOptions, readings: Sequence[Findings]
    ) -> FailureData:
        parts = [
            each if isinstance(each, FailureData) else read_content(each, self.register, options, findings)
            for each, findings in zip(contents, readings, strict=True)
        ]
        logs = [part for part in parts if [each.layout for each in part.readings] in ([LOG], [PERIODS])]
        if len(logs) > 1 and pd.Index(np.concatenate([part.components for part in logs])).has_duplicates:
            raise InputError(
                "These logs share components, and with no register each would give them ages of its own. Join them "
                "into one table."
            )
        return parts[0] if len(parts) == 1 else combine(parts)

    def write_set_aside(self, readings: list[Findings]) -> list[Caution]:
        return [] if self.set_aside is None else write_set_aside(self.set_aside, readings)
