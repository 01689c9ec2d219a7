"""`read`: from a file or a DataFrame to `FailureData`."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayes_hazard.data.columns import how_to_name, standard_unit
from bayes_hazard.data.events import read_events
from bayes_hazard.data.failure_data import FailureData, Source
from bayes_hazard.data.phaze import looks_like_phaze, read_phaze
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.records import ReadOptions, Records
from bayes_hazard.data.table import from_frame, from_text
from bayes_hazard.data.text import decode
from bayes_hazard.errors import DataWarning, InputError, warn


def read(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    labels: Sequence[str] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> FailureData:
    """Read failure records. The layout is recognised from the content.

    Parameters
    ----------
    source : a path or a DataFrame.
    columns : the header for a role, where it is not a usual one, such as `{"component": "Valve"}`.
    labels : the other columns to keep. By default, all of them.
    time_unit : the unit of the ages, where the header does not state it.
    decimal : the decimal mark, `.` or `,`, where the file leaves it open.
    encoding : the code page of a text file that is not Unicode.

    Examples
    --------
    >>> events = pd.DataFrame({"component": "pump", "age": [5, 12, 20], "event": ["failure", "failure", "end"]})
    >>> read(events, time_unit="days")
    1 component(s), 2 failure(s) (0 ending a record), 20 days observed between ages 0 and 20
    """
    options = ReadOptions(columns or {}, [labels] if isinstance(labels, str) else labels, time_unit, decimal)
    if isinstance(source, pd.DataFrame):
        if encoding is not None:
            raise InputError("encoding applies to a text file, not to a DataFrame.")
        data = read_events(Records(from_frame(source), options, Findings()))
    elif isinstance(source, str | os.PathLike):
        data = _read_file(Path(source), options, encoding)
    else:
        raise InputError(f"Records come from a path or a DataFrame; got {type(source).__name__}.")
    warn(data.warnings, DataWarning)
    return data


def _read_file(path: Path, options: ReadOptions, encoding: str | None) -> FailureData:
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    findings = Findings()
    text, findings.warnings = decode(content, path.name, encoding)
    if table := from_text(text, path.name, options.columns.values()):
        data = read_events(Records(table, options, findings))
    elif looks_like_phaze(text):
        _refuse_table_options(options, path.name)
        data = read_phaze(text, path.name, findings)
    elif text.strip():
        raise InputError(
            f"{path.name} is not a PHAZE file, and has no header with columns such as component, age and event. "
            f"{how_to_name('age')}"
        )
    else:
        raise InputError(f"{path.name} holds no records.")
    return replace(data, sources=(Source(path.name, hashlib.sha256(content).hexdigest()),))


def _refuse_table_options(options: ReadOptions, name: str) -> None:
    if options.columns or options.labels or options.decimal:
        raise InputError(f"{name} has no such header. As a PHAZE file, it takes no columns, labels or decimal mark.")
    if standard_unit(options.time_unit or "hours") != "hours":
        raise InputError(f"{name} is a PHAZE file, whose times are hours, not {options.time_unit}.")
