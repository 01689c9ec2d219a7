"""A table's rows as records: its columns by role, read with the user's options."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.cells import TEXT, Coded
from bayes_hazard.data.columns import (
    find_column,
    how_to_name,
    is_unit,
    plain,
    split_unit,
    usual_role,
)
from bayes_hazard.data.dates import TIME_OF_DAY, to_days
from bayes_hazard.data.failure_data import UNSTATED_UNIT
from bayes_hazard.data.numbers import column_numbers, decimal_mark
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.period import make_period
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.data.table import Table
from bayes_hazard.errors import InputError

YES = ("1", "1.0", "1,0", "true", "t", "yes", "y")
NO = ("0", "0.0", "0,0", "false", "f", "no", "n")
_TOTALS = pyarrow.array(
    [
        case(word) + colon
        for word in ("total", "totals", "subtotal", "grand total", "sum")
        for case in (str.lower, str.upper, str.title, str.capitalize)
        for colon in ("", ":")
    ],
    TEXT,
)
_USUAL_LABELS = ("plant", "site", "group", "station", "fleet")


def _differ_only_in_case(names: pyarrow.Array) -> Bools:
    lowered = pyarrow.compute.utf8_lower(names)
    if lowered.equals(names) or pyarrow.compute.utf8_upper(names).equals(names):
        return np.zeros(len(names), dtype=bool)
    index = Coded.of(lowered).index
    return np.asarray(np.bincount(index)[index] > 1)


def _are_totals(cells: Coded) -> Bools:
    return cells.rows_with(pyarrow.compute.is_in(cells.words, _TOTALS))


def _quoted(cells: Coded, row: int) -> str:
    return repr(cells.strings[cells.index[row]])


def is_meant_as_label(header: str, options: ReadOptions) -> bool:
    return plain(header) in (_USUAL_LABELS if options.labels is None else map(plain, options.labels))


class Records:
    """Reads columns by role, records each cell that it cannot read, and treats the other columns as labels."""

    def __init__(self, table: Table, options: ReadOptions, findings: Findings) -> None:
        self.table, self.options, self.findings = table, options, findings
        self.used: set[str] = set()
        self.decimal, self.had_times = options.decimal, False
        self.key_role, self.inferred = "component", dict[str, str]()

    def has(self, role: str) -> bool:
        return role in self.options.columns or any(usual_role(header) == role for header in self.table.headers)

    def find(self, role: str) -> str | None:
        return find_column(role, self.table.headers, {**self.options.columns, **self.inferred}, self.table.source)

    def find_any(self, role: str) -> bool:
        """Like `has`, but a column that the user named must be in this very table."""
        named = self.options.columns.get(role)
        return self.has(role) if named is None else plain(named) in map(plain, self.table.headers)

    def require(self, role: str) -> str:
        header = self.find(role)
        if header is None:
            raise InputError(
                f"{self.table.source} has no {role} column among: {', '.join(self.table.headers)}. {how_to_name(role)}"
            )
        self.used.add(header)
        return header

    def name_sole_component(self) -> None:
        """Call it once the other roles are read. Any further column might be the component under an unusual name."""
        if set(self.table.headers) <= self.used:
            self.name_components_if_unnamed(by_row=False)

    def name_components_if_unnamed(self, by_row: bool) -> None:
        """For a table with no component column: each row is a component, or all are one."""
        if self.find("component") is None:
            rows = len(self.table.line)
            names = [f"{number + 1:0{len(str(rows)) if by_row else 1}}" for number in range(rows if by_row else 1)]
            self.components = Coded(np.arange(rows) * by_row, pyarrow.array(names, TEXT))

    @cached_property
    def components(self) -> Coded:
        coded = self.table.columns[header := self.require(self.key_role)].coded.sorted()
        if (
            len(coded.words) == 1
            and is_unit(coded.strings[0])
            and plain(header) == "unit"
            and "component" not in self.options.columns
        ):
            raise InputError(f"{self.table.source}: column {header!r} holds a unit of time. {how_to_name('component')}")
        return coded

    @property
    def component(self) -> Ints:
        return self.components.index

    @property
    def names(self) -> NDArray[Any]:
        return self.components.strings

    @cached_property
    def places(self) -> Places:
        places = Places(self.table.source, self.table.line, self.names, self.component, self.table.line_word)
        if self.findings.sets_aside:
            self.findings.originals.append((places, self.table.cells))
        self.findings.reject("Missing component", places, self.components.empty, lambda row: "the cell is empty")
        first, totals = self.table.columns[self.table.headers[0]], _are_totals(self.components)
        if first.plain_numbers is None:
            commented = first.coded.rows_with(pyarrow.compute.starts_with(first.coded.words, "# "))
            self.findings.reject(
                "A comment among the records; remove it", places, commented, lambda row: first.text[row]
            )
            if self.table.headers[0] != self.find(self.key_role):
                totals |= _are_totals(first.coded)
        self.findings.reject("A row of totals", places, totals, lambda row: "it would count the records twice")
        spellings = self.components.rows_with(_differ_only_in_case(self.components.words))
        self.findings.warn("Names that differ only in letter case count as different components", places, spellings)
        return places

    def numbers(self, *roles: str, alone: Bools | None = None) -> list[Floats]:
        """These columns' values. They share one decimal mark. In a row marked `alone`, a bad cell spoils no more."""
        headers = [self.require(role) for role in roles]
        mark = self.options.decimal or decimal_mark(self.table, headers)
        if mark == ",":
            self.decimal = mark
        return [self._numbers(role, header, mark, alone) for role, header in zip(roles, headers, strict=True)]

    def _numbers(self, role: str, header: str, mark: str, alone: Bools | None) -> Floats:
        values = column_numbers(self.table.columns[header], mark)

        def detail(row: int) -> str:
            return f"{self.table.text(header)[row]!r} is not a finite number"

        unread, single = np.isnan(values), np.zeros(len(values), dtype=bool) if alone is None else alone
        self.findings.reject(f"Missing or unreadable {role}", self.places, unread & ~single, detail)
        self.findings.reject(
            f"Failure with a missing or unreadable {role}", self.places, unread & single, detail, alone=True
        )
        return values

    def days(self, required: Mapping[str, bool], alone: bool = False) -> dict[str, Floats]:
        """These roles' dates, as day numbers. They share one order of day and month. Optional ones may be NaN."""
        size, found = (
            len(self.table.line),
            {role: self.require(role) for role, needed in required.items() if needed or self.find(role)},
        )
        columns = [self.table.columns[header].coded for header in found.values()]
        distinct = Coded.of(pyarrow.concat_arrays([column.words for column in columns]))
        texts = pd.Series(distinct.words, dtype="str")
        has_colon = texts.str.contains(":", regex=False).any()
        bare_index, bare = pd.factorize(texts.str.replace(TIME_OF_DAY, "", regex=True) if has_colon else texts)
        self.had_times = bool(texts.str.contains(r"[1-9]0?:[0-9]{2}").any())
        days = to_days(bare.tolist(), self.options.date_order, self.table.source)[bare_index]
        if (texts[~np.isnan(days)].str.contains(r"^[0-9]{1,2}[-/. ][0-9A-Za-z]{1,9}[-/. ][0-9]{2}(?:$|\s)")).any():
            self.findings.warnings.append(f"{self.table.source} has two-digit years. They are taken as 1950 to 2049.")
        result = {role: np.full(size, np.nan) for role in required}
        word_days = np.split(days[distinct.index], np.cumsum([len(column.words) for column in columns])[:-1])
        for (role, header), column, own in zip(found.items(), columns, word_days, strict=True):
            result[role], empty, shown = own[column.index], column.empty, partial(_quoted, column)
            self.findings.reject(
                f"Missing date in column {header!r}",
                self.places,
                empty & required[role],
                lambda row: "the cell is empty",
                alone,
            )
            self.findings.reject(
                f"Impossible or unreadable date in column {header!r}",
                self.places,
                np.isnan(result[role]) & ~empty,
                shown,
                alone,
            )
        return result

    def words(self, header: str, meanings: Mapping[str, int], expected: str) -> Ints:
        """What each cell means, whatever its letter case; -1 for an unknown word."""
        self.used.add(header)
        cells = self.table.columns[header].coded
        codes = np.array([meanings.get(word.casefold(), -1) for word in cells.strings], dtype=np.intp)
        self.findings.reject(
            f"Unknown word in column {header!r}",
            self.places,
            cells.rows_with(codes < 0),
            lambda row: f"{_quoted(cells, row)} is not {expected}",
        )
        return codes[cells.index]

    def attributes(self, *time_roles: str) -> dict[str, Any]:
        """The further arguments of `assemble`, for a table of ages."""
        return {"time_unit": self._time_unit(*time_roles), "decimal": self.decimal, "period": make_period(self.options)}

    def _time_unit(self, *roles: str) -> str:
        """The unit that the user or these columns' headers state."""
        units = {unit for role in roles if (unit := split_unit(self.require(role))[1])}
        if self.options.unit:
            units.add(self.options.unit)
        if len(units) > 1:
            raise InputError(f"{self.table.source}: the time unit is given as {' and as '.join(sorted(units))}.")
        return units.pop() if units else UNSTATED_UNIT

    def unclaimed_headers(self) -> list[str]:
        """The columns that play no role so far, and that the user has not named as labels."""
        labels = set(map(plain, self.options.labels or ()))
        return [header for header in self.table.headers if header not in self.used and plain(header) not in labels]

    def refuse_unused_roles(self, layout: str) -> None:
        if unused := [role for role in self.options.columns if self.find(role) not in self.used]:
            raise InputError(f"A column is named as the {unused[0]}, but {layout} has no such role.")

    def refuse_other_roles(self, *roles: str) -> None:
        """Keeping such a column as a mere label would lose what it says about the windows or failures."""
        for header in self.unclaimed_headers():
            if usual_role(header) in roles:
                raise InputError(
                    f"{self.table.source}: column {header!r} looks like the {usual_role(header)} of another layout, "
                    "and cannot be used with these columns. If it is only a label, name it with labels= (--label)."
                )

    def label_headers(self) -> list[str]:
        """The columns to keep as labels: those asked for, or else all that play no role."""
        if self.options.labels is None:
            return [header for header in self.table.headers if header not in self.used]
        source, headers = self.table.source, self.table.headers
        return [str(find_column("label", headers, {"label": name}, source)) for name in self.options.labels]

    def row_labels(self) -> dict[str, NDArray[Any]]:
        """For layouts whose rows are windows."""
        return {header: self.table.strings(header) for header in self.label_headers()}

    def component_labels(self) -> dict[str, NDArray[Any]]:
        """One value of each label for each component. An empty cell takes the value of the component's other rows."""
        labels = {header: self._component_label(header) for header in self.label_headers()}
        return {header: values for header, values in labels.items() if values is not None}

    def _component_label(self, header: str) -> NDArray[Any] | None:
        cells = self.table.columns[header].coded
        index, values = cells.index, np.append(cells.strings, "")
        rows = ~cells.empty if cells.empty.any() else slice(None)
        first = np.full(len(self.names), -1)
        first[self.component[rows][::-1]] = index[rows][::-1]
        differs = ~cells.empty & (index != first[self.component])
        if not differs.any():
            return values[first]
        n_varying = len(np.unique(self.component[differs]))
        n_repeated = int((np.bincount(self.component[rows]) > 1).sum())
        if 2 * n_varying > n_repeated and not is_meant_as_label(header, self.options):
            self.findings.warnings.append(
                f"{self.table.source}: column {header!r} changes from row to row within components, so it is not "
                "kept as a label."
            )
            return None
        self.findings.reject(
            f"Conflicting labels in column {header!r} (labels= or --label chooses the columns to keep)",
            self.places,
            differs,
            lambda row: f"{values[index[row]]!r}, but {values[first[self.component[row]]]!r} on an earlier row",
            hides_windows=False,
        )
        return values[first]
