"""A table's rows as records: its columns by role, read with the user's options."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.columns import find_column, how_to_name, is_unit, plain, split_unit, usual_role
from bayes_hazard.data.dates import TIME_OF_DAY, to_days
from bayes_hazard.data.failure_data import UNSTATED_UNIT
from bayes_hazard.data.numbers import decimal_mark, to_numbers
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.period import make_period
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.data.table import Table
from bayes_hazard.errors import InputError

YES = ("1", "1.0", "1,0", "true", "t", "yes", "y")
NO = ("0", "0.0", "0,0", "false", "f", "no", "n")
_TOTALS = [
    case(word) + colon
    for word in ("total", "totals", "subtotal", "grand total", "sum")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
]
_USUAL_LABELS = ("plant", "site", "group", "station", "fleet")
_TWO_DIGIT_YEAR = r"^[0-9]{1,2}[-/. ][0-9A-Za-z]{1,9}[-/. ][0-9]{2}(?:$|\s)"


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
            self._components = np.arange(rows) * by_row, pd.Index(names, dtype="str")

    @cached_property
    def _components(self) -> tuple[Ints, pd.Index]:
        header = self.require(self.key_role)
        index, names = pd.factorize(self.table.text(header), sort=True)
        if (
            len(names) == 1
            and is_unit(names[0])
            and plain(header) == "unit"
            and "component" not in self.options.columns
        ):
            raise InputError(f"{self.table.source}: column {header!r} holds a unit of time. {how_to_name('component')}")
        return index, names

    @property
    def component(self) -> Ints:
        """Each row's index into `names`."""
        return self._components[0]

    @cached_property
    def names(self) -> NDArray[Any]:
        """The components' names, sorted."""
        return self._components[1].to_numpy(dtype=object)

    @cached_property
    def places(self) -> Places:
        """Where each row stands. The first use also finds the rows that are no component's record."""
        table, findings, (index, names) = self.table, self.findings, self._components
        places = Places(table.source, table.line, self.names, index, table.line_word)
        if findings.sets_aside:
            findings.originals.append((places, table.cells))
        findings.reject("Missing component", places, (names == "")[index], lambda row: "the cell is empty")
        totals = names.isin(_TOTALS)[index]
        if table.is_text(table.headers[0]):
            first = table.text(table.headers[0])
            commented = first.str.startswith("# ").to_numpy()
            findings.reject("A comment among the records; remove it", places, commented, first.get)
            totals |= first.isin(_TOTALS).to_numpy()
        findings.reject("A row of totals", places, totals, lambda row: "it would count the records twice")
        spellings = names.str.lower().duplicated(keep=False)[index]
        findings.warn("Names that differ only in letter case count as different components", places, spellings)
        return places

    def reject(self, kind: str, bad: Bools, detail: Callable[[int], str], alone: bool = False) -> None:
        """Record a problem with some of this table's rows, as `Findings.reject` does."""
        self.findings.reject(kind, self.places, bad, detail, alone)

    def numbers(self, *roles: str, alone: Bools | None = None) -> list[Floats]:
        """These columns' values. They share one decimal mark. In a row marked `alone`, a bad cell spoils no more."""
        headers = [self.require(role) for role in roles]
        mark = self.options.decimal or decimal_mark(self.table, headers)
        if mark == ",":
            self.decimal = mark
        return [self._numbers(role, header, mark, alone) for role, header in zip(roles, headers, strict=True)]

    def _numbers(self, role: str, header: str, mark: str, alone: Bools | None) -> Floats:
        values, text = to_numbers(self.table.cells[header], mark), cache(self.table.text)

        def detail(row: int) -> str:
            return f"{text(header)[row]!r} is not a finite number"

        unread, single = np.isnan(values), np.zeros(len(values), dtype=bool) if alone is None else alone
        self.reject(f"Missing or unreadable {role}", unread & ~single, detail)
        self.reject(f"Failure with a missing or unreadable {role}", unread & single, detail, alone=True)
        return values

    def days(self, required: Mapping[str, bool], alone: bool = False) -> dict[str, Floats]:
        """These roles' dates, as day numbers. They share one order of day and month. Optional ones may be NaN."""
        headers = {role: self.require(role) for role, needed in required.items() if needed or self.find(role)}
        index, texts = pd.factorize(pd.concat(map(self.table.text, headers.values())))
        bare_index, bare = pd.factorize(texts.str.replace(TIME_OF_DAY, "", regex=True))
        self.had_times = bool(texts.str.contains(r"[1-9]0?:[0-9]{2}").any())
        days = to_days(bare.tolist(), self.options.date_order, self.table.source)[bare_index]
        if texts[~np.isnan(days)].str.contains(_TWO_DIGIT_YEAR).any():
            self.findings.warnings.append(f"{self.table.source} has two-digit years. They are taken as 1950 to 2049.")
        result = {role: np.full(len(self.table.line), np.nan) for role in required}
        result.update(zip(headers, np.split(days[index], len(headers)), strict=True))
        for role, header in headers.items():
            self._reject_dates(header, np.isnan(result[role]), required[role], alone)
        return result

    def _reject_dates(self, header: str, unread: Bools, required: bool, alone: bool) -> None:
        cells = self.table.text(header)
        empty = (cells == "").to_numpy()
        self.reject(f"Missing date in column {header!r}", empty & required, lambda row: "the cell is empty", alone)
        kind = f"Impossible or unreadable date in column {header!r}"
        self.reject(kind, unread & ~empty, lambda row: repr(cells[row]), alone)

    def words(self, header: str, meanings: Mapping[str, int], expected: str) -> Ints:
        """What each cell means, whatever its letter case; -1 for an unknown word."""
        self.used.add(header)
        index, words = pd.factorize(self.table.text(header))
        codes = np.array([meanings.get(word.casefold(), -1) for word in words], dtype=np.intp)[index]
        kind = f"Unknown word in column {header!r}"
        self.reject(kind, codes < 0, lambda row: f"{words[index[row]]!r} is not {expected}")
        return codes

    def attributes(self, *time_roles: str) -> dict[str, Any]:
        """The further arguments of `assemble`, for a table of ages. The user or the headers state their unit."""
        units = {unit for role in time_roles if (unit := split_unit(self.require(role))[1])}
        if self.options.unit:
            units.add(self.options.unit)
        if len(units) > 1:
            raise InputError(f"{self.table.source}: the time unit is given as {' and as '.join(sorted(units))}.")
        time_unit = units.pop() if units else UNSTATED_UNIT
        return {"time_unit": time_unit, "decimal": self.decimal, "period": make_period(self.options)}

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
        index, words = pd.factorize(self.table.text(header))
        values, filled = np.append(words.to_numpy(dtype=object), ""), (words != "")[index]
        first = np.full(len(self.names), -1)
        first[self.component[filled][::-1]] = index[filled][::-1]
        differs = filled & (index != first[self.component])
        if not differs.any():
            return values[first]
        n_varying = len(np.unique(self.component[differs]))
        n_repeated = int((np.bincount(self.component[filled]) > 1).sum())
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
