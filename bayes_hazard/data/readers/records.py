"""A table's rows as records: its columns by role, read with the user's options."""

import re
import shlex
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import NDArray

from bayes_hazard.arrays import TEXT, Bools, Floats, Ints
from bayes_hazard.data.columns import (
    FOR_DATES,
    SECONDARY_ROLES,
    find_column,
    holds_modes,
    how_to_name,
    is_unit,
    name_words,
    naming,
    plain,
    split_unit,
    taken_headers,
    usual_role,
)
from bayes_hazard.data.dates import DATE, TIME_OF_DAY, to_days
from bayes_hazard.data.failure_data import UNSTATED_UNIT
from bayes_hazard.data.labels import one_spelling
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.origin import Reading
from bayes_hazard.data.period import make_period
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.data.readers.durations import HOURS_IN_UNIT, holds_durations, to_hours
from bayes_hazard.data.readers.numbers import decimal_mark, plain_numbers, to_numbers
from bayes_hazard.data.readers.table import ERROR_CELL, Table, strings
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.options import check_choice

YES = ("1", "1.0", "1,0", "true", "t", "yes", "y")
NO = ("0", "0.0", "0,0", "false", "f", "no", "n")
_TOTALS = [
    case(word) + colon
    for word in ("total", "totals", "subtotal", "grand total", "sum")
    for case in (str.lower, str.upper, str.title, str.capitalize)
    for colon in ("", ":")
]
_SUMMED = ("failures", "count", "exposure", "demands", "cost", "shipped", "returns")
_USUAL_LABELS = ("plant", "site", "group", "station", "fleet")
# What databases and statistical programs write for a missing value.
_MISSING = ["", "-", "–", ".", "\\N", "<NA>", "NaN", "NaT", "Null", "None", "0000-00-00", "0000-00-00 00:00:00"]
_MISSING += [case(word) for word in ("na", "n/a", "nan", "null") for case in (str.lower, str.upper)]
# An open end of an interval may be written as infinity.
_INFINITE = ("inf", "Inf", "INF", "infinity", "Infinity", "INFINITY", "∞")
_BLANKS = (*_MISSING, "*", *(sign + word for sign in ("", "+", "-") for word in _INFINITE))
_CURRENCY = r"^[$€£¥] ?| ?[$€£¥]$"
_NUMERIC = r"[$€£¥]? ?[+−-]?[0-9.,][0-9.,'’ ]*(?:[eE][+-]?[0-9]+)? ?[$€£¥]?"
# Without more than this share of its rows, a log would give a rate that is plainly too low.
MOST_UNNAMED = 0.02
_RIGHT_TRUNCATION = r".*(?:(?:right|upper)trunc|trunc\w*(?:right|upper)).*|rtrunc\w*|truncr|tr"
NO_RIGHT_TRUNCATION = (
    "Then only items that failed in time are listed. That cannot be fitted, and ignoring it makes lives too short. Add "
    "the items that had not failed, as survivors."
)
# What follows where a layout has no place for one of these roles.
_IF_UNUSED = {"certainty": "Every failure counts in full.", "last_good": "A failure is taken to be seen at once."}
_TWO_DIGIT_YEAR = r"^[0-9]{1,2}[-/. ][0-9A-Za-z]{1,9}[-/. ][0-9]{2}(?:$|\s)"


def is_meant_as_label(header: str, options: ReadOptions) -> bool:
    names = ["*"] if options.labels is None else options.labels
    return plain(header) in map(plain, names) or ("*" in names and plain(header) in _USUAL_LABELS)


def usual_groups(headers: Collection[str]) -> list[str]:
    """Those such as `plant` or `site`."""
    return [header for header in headers if plain(header) in _USUAL_LABELS]


class Records:
    """Reads columns by role, records each cell that it cannot read, and treats the other columns as labels."""

    def __init__(
        self, table: Table, options: ReadOptions, findings: Findings, inferred: Mapping[str, str] | None = None
    ) -> None:
        self.table, self.options, self.findings = table, options, findings
        # Each header's role. Some of those columns serve as labels too, and `conditions` are those of `where=`.
        self.used: dict[str, str] = {}
        self.also_labels, self.conditions, self.kept_labels = set[str](), set[str](), list[str]()
        self.notes: list[str] = []
        # The columns whose doubtful content has had its warning.
        self.questioned = set[str]()
        # Those whose decimal mark is in doubt.
        self.unsettled = set[str]()
        # The failures that `where=` leaves out, while it keeps their components.
        self.passed_over = np.zeros(len(table.line), dtype=bool)
        self._respelled: dict[str, list[Caution]] = {}
        self._modes = ""
        self._duration_unit: str | None = None
        self._peeked: dict[str, Floats | None] = {}
        self._plain: dict[str, Floats | None] = {}
        self.decimal, self.had_times = options.decimal, False
        # What a row is, if a bad cell in it spoils no other.
        self.row_noun = "Failure"
        # Whether the rows would still make sense without their components, as those of a log with no register do.
        self.may_be_one_system = False
        self.key_role, self.inferred = "component", dict(inferred or {})

    def has(self, role: str) -> bool:
        if role in (named := {**self.options.columns, **self.inferred}):
            return named[role] != ""
        taken = taken_headers(named)
        return any(usual_role(header) == role and plain(header) not in taken for header in self._headers_for(role))

    def _headers_for(self, role: str) -> list[str]:
        """A column that the user keeps as a label takes no optional role by its name alone."""
        if role not in SECONDARY_ROLES or role in self.options.columns or role in self.inferred:
            return self.table.headers
        return [header for header in self.table.headers if plain(header) not in map(plain, self.options.labels or ())]

    def find(self, role: str) -> str | None:
        return find_column(role, self._headers_for(role), {**self.options.columns, **self.inferred}, self.table.source)

    def find_any(self, role: str) -> bool:
        """Like `has`, but a column that the user named must be in this very table."""
        named = self.options.columns.get(role)
        return self.has(role) if named is None else plain(named) in map(plain, self.table.headers)

    def require(self, role: str) -> str:
        if (header := self.find(role)) is None:
            raise InputError(self.missing(role))
        self.used.setdefault(header, role)
        return header

    def missing(self, role: str) -> str:
        text = f"{self.table.source} has no {role} column among: {', '.join(self.table.headers)}. {how_to_name(role)}"
        return f"{text} {FOR_DATES}" if role == "age" else text

    def alias(self, role: str, *others: str) -> None:
        """In this layout, a column that the user named for one of the other roles plays this one."""
        for other in others:
            if self.options.columns.get(other) and role not in self.options.columns:
                self.inferred[role] = str(self.find(other))

    def adopt(
        self, role: str, *aliases: str, fits: Callable[[str, Floats], bool], also_label: bool = False
    ) -> str | None:
        """The header of an optional role: the one that the user named, or a usual one whose content `fits`."""
        self.alias(role, *aliases)
        if self.options.columns.get(role) == "":
            return None
        if role not in self.options.columns and role not in self.inferred:
            usual = [header for header in self.unclaimed_headers() if usual_role(header) in (role, *aliases)]
            numeric = {each: values for each in usual if (values := self.peek(each)) is not None}
            # Cells that a workbook could not compute, or whose mark is in doubt, must be refused, not passed over.
            fitting = [
                each
                for each, values in numeric.items()
                if self.is_error(each).any() or each in self.unsettled or fits(each, values)
            ]
            fitting = [header for header in fitting if plain(split_unit(header)[0]) == plain(role)] or fitting
            if not fitting:
                return None
            if len(fitting) > 1:
                raise InputError(
                    f"{self.table.source}: {listed(list(map(repr, fitting)))} could each be the {role}. "
                    f"{how_to_name(role)}"
                )
            self.inferred[role] = fitting[0]
            if also_label:
                self.also_labels.add(fitting[0])
        return self.require(role)

    def name_components_if_unnamed(self, by_row: bool) -> None:
        """For a table with no component column: each row is a component, or all are one."""
        if self.find("component") is None:
            rows = len(self.table.line)
            numbers = pd.Index(pyarrow.array(np.arange(rows if by_row else 1) + 1).cast(pyarrow.string()), dtype=TEXT)
            self._components = np.arange(rows) * by_row, numbers.str.pad(len(numbers[-1]), fillchar="0")
            self.notes += [] if by_row else ["All rows are of one system."]

    def keep(self, rows: Bools, may_be_empty: bool = False) -> None:
        """Go on with only these rows. No row may have been rejected yet."""
        assert "places" not in vars(self)
        if not (rows.any() or may_be_empty):
            raise InputError(f"No row of {self.table.source} meets all the conditions of where=.")
        kept, index = np.unique(self.component[rows], return_inverse=True)
        self._components = index, self._components[1][kept]
        self.table, self.passed_over, self._peeked = self.table.of_rows(rows), self.passed_over[rows], {}
        self._plain.clear()
        vars(self).pop("names", None)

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
        totals = np.zeros(len(index), dtype=bool)
        if key := self.find(self.key_role):
            unnamed, how = (self.names == "")[index], dict[str, Any]()
            if self.may_be_one_system and unnamed.mean() > MOST_UNNAMED:
                how["advice"] = (
                    f"They are real failures. To count all rows as one system, give {naming('component', '')}."
                )
                how["guess"] = {"columns": {"component": ""}}
            findings.reject("Missing component", places, unnamed, lambda row: "the cell is empty", **how)
            findings.reject("Unreadable component", places, self.is_error(key), lambda row: "the cell holds no value")
            spellings = names.str.lower().duplicated(keep=False)[index]
            findings.warn(
                Caution("names-differ-in-case", "Names that differ only in letter case count as different components"),
                places,
                spellings,
            )
            totals = pd.Index(self.names, dtype=object).isin(_TOTALS)[index]
        if table.is_text(table.headers[0]):
            first = table.text(table.headers[0])
            commented = first.str.startswith("# ").to_numpy()
            findings.reject("A comment among the records; remove it", places, commented, first.get)
            if table.headers[0] != key:
                totals |= first.isin(_TOTALS).to_numpy()
        # In a log of one system, the row has no date, and need not take all the others with it.
        alone = self.may_be_one_system and not key
        findings.reject("A row of totals", places, totals, lambda row: "it would count the records twice", alone)
        return places

    def reject(self, kind: str, bad: Bools, detail: Callable[[int], str], alone: bool = False, **how: Any) -> None:
        """Record a problem with some of this table's rows, as `Findings.reject` does."""
        self.findings.reject(kind, self.places, bad & ~self.passed_over if alone else bad, detail, alone, **how)

    def is_blank(self, header: str) -> Bools:
        cells = self.table.columns[header]
        if self.table.is_text(header):
            return np.asarray(cells.isin(_BLANKS))
        return np.asarray(cells.isna()) if holds_durations(cells) else np.isnan(to_numbers(cells, "."))

    def is_error(self, header: str) -> Bools:
        """Which cells are a workbook's errors, or formulas with no value."""
        if not (self.table.has_errors and self.table.is_text(header)):
            return np.zeros(len(self.table.line), dtype=bool)
        return np.asarray(self.table.columns[header].str.fullmatch(ERROR_CELL), dtype=bool)

    def peek(self, header: str) -> Floats | None:
        """A column's numbers, with NaN for other cells, or None if it holds words. This gives it no role."""
        if header not in self._peeked:
            self._peeked[header] = self._peek(header)
        return self._peeked[header]

    def plain_numbers(self, header: str) -> Floats | None:
        """A column's values, if it has nothing but numbers whose decimal mark is beyond doubt."""
        if header not in self._plain:
            has_points = self.table.delimiter in (",", None) or self.decimal == "."
            self._plain[header] = plain_numbers(self.table.columns[header]) if has_points else None
        return None if self.decimal == "," else self._plain[header]

    def _peek(self, header: str) -> Floats | None:
        cells = self.table.columns[header]
        if (values := self.plain_numbers(header)) is not None:
            return values
        if holds_durations(cells):
            return to_hours(cells)
        if not self.table.is_text(header):
            return to_numbers(cells, ".")
        first = cells[~self.is_blank(header) & ~self.is_error(header)].head(200)
        if len(first) and first.str.fullmatch(_NUMERIC).mean() < 0.5:
            return None
        if first.str.contains(_CURRENCY).any():
            cells = cells.str.replace(_CURRENCY, "", regex=True)
        try:
            return to_numbers(
                cells, self.decimal or decimal_mark(replace(self.table, cells=cells.to_frame()), [header])
            )
        except InputError:
            # This guess serves only to judge the column. Using it in a role asks for the mark.
            self.unsettled.add(header)
            return np.fmax(to_numbers(cells, "."), to_numbers(cells, ","))

    def numbers(
        self, *roles: str, alone: Bools | None = None, needed: Bools | None = None, survivors: Bools | None = None
    ) -> list[Floats]:
        """These columns' values. They share one decimal mark.

        In a row marked `alone`, a bad cell spoils no more. In one that is not `needed`, a blank is NaN and no fault.
        `survivors` are the rows that end a record with no failure.
        """
        mark = self.settle_decimal_mark(*roles)
        return [self._numbers(role, mark, alone, needed, survivors) for role in roles]

    def settle_decimal_mark(self, *roles: str) -> str:
        headers = list(map(self.require, roles))
        are_plain = all(self.plain_numbers(header) is not None for header in headers)
        if self.decimal is None and not are_plain and decimal_mark(self.table, headers) == ",":
            self.decimal = ","
        return self.decimal or "."

    def unit_of(self, header: str) -> str | None:
        """That of a column's numbers, once they are read."""
        return self._duration_unit or split_unit(header)[1] or self.options.unit

    def _numbers(
        self, role: str, mark: str, alone: Bools | None, needed: Bools | None, survivors: Bools | None
    ) -> Floats:
        header = self.require(role)
        cells, text = self.table.columns[header], cache(self.table.text)
        if (values := self.plain_numbers(header)) is None:
            values = self._durations(header) if holds_durations(cells) else to_numbers(cells, mark)

        def detail(row: int) -> str:
            return f"{text(header)[row]!r} is not a finite number"

        unread, single = np.isnan(values), np.zeros(len(values), dtype=bool) if alone is None else alone
        if needed is not None and unread.any():
            unread &= needed | ~self.is_blank(header)
        advice, what = None, f"number of {role}" if role in ("failures", "demands") else role
        if survivors is not None and (survivors & unread).any():
            ageless = survivors & unread & self.is_blank(header)
            self.reject(
                "A survivor with a missing or unreadable age",
                ageless,
                lambda row: "it did not fail, but nothing says how long it was watched",
                advice="A survivor needs the age that it had reached when observation ended. Write that in its row.",
            )
            unread &= ~ageless
        if unread.sum() > len(unread) / 2 and not self.is_error(header).any():
            advice = f"Most of column {header!r} cannot be read. If it is not the {role}: {how_to_name(role)}"
        self.reject(f"Missing or unreadable {role}", unread & ~single, detail, advice=advice)
        self.reject(
            f"{self.row_noun} with a missing or unreadable {what}", unread & single, detail, True, advice=advice
        )
        return values

    def _durations(self, header: str) -> Floats:
        stated = split_unit(header)[1]
        unit = self.options.unit or (stated if stated in HOURS_IN_UNIT else self._duration_unit or "hours")
        check_choice("For lengths of time such as 12:30, time_unit", unit, HOURS_IN_UNIT)
        is_text = self.table.is_text(header)
        if is_text and stated in ("minutes", "seconds") and self.table.columns[header].str.fullmatch(r"\d+:\d\d").any():
            raise InputError(
                f"{self.table.source}: under {header!r}, 12:30 could be hours or minutes. Write it as h:mm:ss."
            )
        self._duration_unit = unit
        self.notes.append(
            f"{header!r} holds lengths of time{', with hours before the colon' if is_text else ''}, given here "
            f"in {unit}."
        )
        return to_hours(self.table.columns[header]) / HOURS_IN_UNIT[unit]

    def looks_dated(self, header: str) -> bool:
        cells = self.table.columns[header]
        is_dated = self.table.is_text(header) and cells[~cells.isin(_MISSING)].head(100).str.match(DATE).mean() > 0.5
        return bool(is_dated) and not holds_durations(cells)

    def days(self, required: Mapping[str, Bools | bool], alone: Collection[str] = ()) -> dict[str, Floats]:
        """These roles' dates, as day numbers. They share one order of day and month.

        A date that is not required may be NaN. A bad one of a role in `alone` spoils only its own row.
        """
        headers = {role: self.require(role) for role, needed in required.items() if np.any(needed) or self.find(role)}
        result = {role: np.full(len(self.table.line), np.nan) for role in required}
        if not headers:
            return result
        columns = [self._date_texts(role, header) for role, header in headers.items()]
        index, texts = pd.factorize(pd.concat(columns))
        bare_index, bare = pd.factorize(texts.str.replace(TIME_OF_DAY, "", regex=True))
        self.had_times = bool(texts.str.contains(r"[1-9]0?:[0-9]{2}").any())
        days = to_days(bare.tolist(), self.options.date_order, self.table.source, self.table.serial_shift)[bare_index]
        if texts[~np.isnan(days)].str.contains(_TWO_DIGIT_YEAR).any():
            self.findings.warnings.append(
                Caution("two-digit-years", f"{self.table.source} has two-digit years. They are taken as 1950 to 2049.")
            )
        result.update(zip(headers, np.split(days[index], len(headers)), strict=True))
        for role, header in headers.items():
            self._reject_dates(header, np.isnan(result[role]), required[role], role in alone)
        return result

    def _date_texts(self, role: str, header: str) -> pd.Series:
        cells = self.table.text(header)
        if role == "installed" and (is_year := cells.str.fullmatch(r"(?:18|19|20)\d\d")).any():
            self.notes.append(f"A bare year under {header!r} is taken as its first day.")
            cells = cells.mask(is_year, cells + "-01-01")
        return cells.mask(cells.isin(_MISSING), "")

    def _reject_dates(self, header: str, unread: Bools, required: Bools | bool, alone: bool) -> None:
        if not unread.any():
            return
        cells = self.table.text(header)
        empty = cells.isin(_MISSING).to_numpy()
        self.reject(f"Missing date in column {header!r}", empty & required, lambda row: "the cell is empty", alone)
        kind, unread, advice = f"Impossible or unreadable date in column {header!r}", unread & ~empty, None
        if unread.sum() > max((~empty).sum() / 2, 1) and not self.is_error(header).any():
            advice = "Most of these dates cannot be read. Write them as whole days, such as 1997-01-31."
        elif (
            not np.any(required) and (words := cells[unread & ~cells.str.contains(r"\d").to_numpy()]).duplicated().any()
        ):
            # These are the components in service, and the rest would look worse without them.
            advice = f"If {words.mode()[0]!r} means that there is no such date, leave those cells blank."
        self.reject(kind, unread, lambda row: repr(cells[row]), alone, advice=advice)

    def attributes(self, *time_roles: str) -> dict[str, Any]:
        """The further arguments of `assemble`, for a table of ages. The user or the headers state their unit."""
        headers = [self.require(role) for role in time_roles]
        plain_numbers = [header for header in headers if not holds_durations(self.table.columns[header])]
        units = {unit for header in plain_numbers if (unit := split_unit(header)[1])} | {self.options.unit or ""} - {""}
        if self._duration_unit and not units and any(np.nansum(self.peek(each)) for each in plain_numbers):  # type: ignore[arg-type]
            raise InputError(
                f"{self.table.source}: {plain_numbers[0]!r} holds plain numbers, beside lengths of time. Give their "
                "unit with time_unit= (--time-unit)."
            )
        if len(units := units | {self._duration_unit or ""} - {""}) > 1:
            raise InputError(f"{self.table.source}: the time unit is given as {' and as '.join(sorted(units))}.")
        time_unit = units.pop() if units else UNSTATED_UNIT
        return {"time_unit": time_unit, "decimal": self.decimal, "period": make_period(self.options)}

    def unclaimed_headers(self, without_usual: bool = False) -> list[str]:
        """The columns that play no role so far, and that the user has not named for one or as labels."""
        named = {plain(name) for name in (*(self.options.labels or ()), *self.options.columns.values())}
        free = [header for header in self.table.headers if header not in self.used and plain(header) not in named]
        return [header for header in free if not (without_usual and usual_role(header))]

    def as_label(self, header: str) -> str:
        """The option that keeps this column as a label, beside those that are kept already."""
        names = list(dict.fromkeys([*(self.kept_labels or self.options.labels or ()), header]))
        return f"say so with labels={names!r} ({' '.join(f'--label {shlex.quote(name)}' for name in names)})"

    def refuse_other_roles(self, *roles: str) -> None:
        """Keeping such a column as a mere label would lose what it says about the windows or failures."""
        for header in self.unclaimed_headers():
            if (role := usual_role(header)) in roles:
                here = {"start": "entry", "end": "observed_to", "failures": "count"}.get(str(role))
                advice = f" If it is the {here} of each record, give {naming(here, header)}." if here else ""
                raise InputError(
                    f"{self.table.source}: column {header!r} looks like the {role} of another layout, and cannot be "
                    f"used as it stands.{advice} Only if it says nothing of the time at risk or the number of "
                    f"failures, {self.as_label(header)}."
                )

    def _named(self, role: str) -> str | None:
        return find_column(role, self.table.headers, self.options.columns, self.table.source)

    def _refuse_right_truncation(self) -> None:
        for header in self.unclaimed_headers():
            if re.fullmatch(_RIGHT_TRUNCATION, plain(split_unit(header)[0])) and not self.is_blank(header).all():
                if plain(header) == "tr" and not ("tl" in map(plain, self.table.headers) or self._bounds_ages(header)):
                    continue
                raise InputError(
                    f"{self.table.source}: column {header!r} seems to give right truncation. {NO_RIGHT_TRUNCATION} "
                    f"If the column means something else, {self.as_label(header)}."
                )

    def _bounds_ages(self, header: str) -> bool:
        ages = [self.peek(each) for each, role in self.used.items() if role in ("age", "end", "upper")]
        values = self.peek(header)
        return values is not None and any(each is not None and not (each > values).any() for each in ages)

    def finish(self, layout: str) -> None:
        """Record what became of each column. A role that the user gave must have been used."""
        self._refuse_right_truncation()
        self.findings.warnings += [
            Caution("column-may-have-role", f"{self.table.source}: column {header!r} is not used. {effect}")
            for header in self.unclaimed_headers()
            if (effect := _IF_UNUSED.get(role := str(usual_role(header)))) and role not in self.options.columns
        ]
        if unused := [
            role for role, name in self.options.columns.items() if name and self._named(role) not in self.used
        ]:
            raise InputError(
                f"A column is named as the {unused[0]}, but as {layout}, {self.table.source} has no such role."
            )
        for header in self.table.merged & {each for each, role in self.used.items() if role in _SUMMED}:
            self.findings.warnings.append(
                Caution(
                    "merged-cells",
                    f"{self.table.source}: column {header!r} has merged cells, whose value counts once for each of "
                    "their rows. If it is their total, give it a row of its own.",
                )
            )
        self.findings.warnings += [
            note for each in dict.fromkeys([*self.kept_labels, self._modes]) for note in self._respelled.get(each, ())
        ]
        others = {
            self._modes: "mode",
            **dict.fromkeys(self.conditions, "where"),
            **dict.fromkeys(self.kept_labels, "label"),
        }
        columns = {header: self.used.get(header) or others.get(header, "unused") for header in self.table.headers}
        self.findings.readings.append(Reading(self.table.source, layout, columns, tuple(dict.fromkeys(self.notes))))

    def _label_headers(self) -> list[str]:
        """The columns to keep as labels: those asked for, or else all that play no role."""
        source, headers = self.table.source, self.table.headers
        names = ["*"] if self.options.labels is None else self.options.labels
        named = [str(find_column("label", headers, {"label": name}, source)) for name in names if name != "*"]
        others = [header for header in headers if header not in self.used or header in self.also_labels]
        return list(dict.fromkeys([*others, *named])) if "*" in names else named

    def _label_text(self, header: str) -> pd.Series:
        """A label that a workbook could not compute is missing, which only a fit that uses it refuses."""
        cells, broken = self.table.text(header), self.is_error(header)
        if self.table.is_text(header):
            cells, self._respelled[header] = one_spelling(cells, header)
        if not broken.any():
            return cells
        self.findings.warn(
            Caution("error-cells", f"Cells such as {cells[broken].iloc[0]} leave the label {header!r} missing"),
            self.places,
            broken,
        )
        return cells.mask(broken, "")

    def failure_modes(self) -> NDArray[Any] | None:
        """Each row's value under a header such as `mode` or `cause of failure`. A mode goes before a cause."""
        named = [header for header in self.table.headers if header not in self.used and holds_modes(header)]
        if not named:
            return None
        self._modes = min(named, key=lambda header: "mode" not in name_words(header))
        return strings(self._label_text(self._modes))

    def row_labels(self) -> dict[str, NDArray[Any]]:
        """For layouts whose rows are windows."""
        self.kept_labels = self._label_headers()
        return {header: strings(self._label_text(header)) for header in self.kept_labels}

    def component_labels(self, strict: bool = True) -> dict[str, NDArray[Any]]:
        """One value of each label for each component. An empty cell takes the value of the component's other rows.

        Unless `strict`, a column that changes within any component is taken to describe the failures, and is no label.
        """
        found = {header: self._component_label(header, strict) for header in self._label_headers()}
        labels = {header: values for header, values in found.items() if values is not None}
        self.kept_labels = list(labels)
        return labels

    def first_values(self, header: str, cells: pd.Series | None = None) -> tuple[NDArray[Any], Bools]:
        """Each component's first value in this column, and the rows that have another."""
        index, words = pd.factorize(self.table.text(header) if cells is None else cells)
        values, filled = np.append(words.to_numpy(dtype=object), ""), (words != "")[index]
        first = np.full(len(self.names), -1)
        first[self.component[filled][::-1]] = index[filled][::-1]
        return values[first], filled & (index != first[self.component])

    def _component_label(self, header: str, strict: bool) -> NDArray[Any] | None:
        cells = self._label_text(header)
        first, differs = self.first_values(header, cells)
        if not differs.any():
            return first
        n_varying = len(np.unique(self.component[differs]))
        n_repeated = int((np.bincount(self.component[(cells != "").to_numpy()]) > 1).sum())
        is_meant = is_meant_as_label(header, self.options)
        # Only a label that most components keep to can be in conflict. Any other column describes the events.
        if not (is_meant and (self.options.labels is not None or (strict and 2 * n_varying <= n_repeated))):
            if is_meant or (strict and header not in self.used and header not in self.conditions):
                self.findings.warnings.append(
                    Caution(
                        "label-not-constant",
                        f"{self.table.source}: column {header!r} changes from row to row within components, so it is "
                        "not kept as a label.",
                    )
                )
            return None
        self.findings.reject(
            f"Conflicting labels in column {header!r} (labels= or --label chooses the columns to keep)",
            self.places,
            differs,
            lambda row: f"{cells[row]!r}, but {first[self.component[row]]!r} on an earlier row",
            hides_windows=False,
            advice="A label needs one value for each component. Correct it, or if the column describes the events, "
            "keep only other labels, or none with labels=[] (--label '').",
        )
        return first
