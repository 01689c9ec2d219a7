"""How two sets of records of one fleet differ: what came later, and what was changed in the time that both cover."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.labels import BLANK
from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted, number_text
from bayes_hazard.errors import InputError
from bayes_hazard.model.dates import date_range, date_text, has_dates, installed

COLUMNS = ["component", "what", "change", "before", "after"]
Row = tuple[str, str, str, str, str]


def check_comparable(old: FailureData, new: FailureData) -> None:
    def kind(data: FailureData) -> str:
        clock = (
            f"ages in {data.time_unit}" if data.has_ages else f"no ages, and {data._measure.plural} {data._measure.per}"
        )
        return f"{'failures on demand' if data.on_demand else 'failures in time'} with {clock}"

    if kind(old) != kind(new):
        raise InputError(
            f"The earlier answer is for {kind(old)}, and these are {kind(new)}. Read them in the same way."
        )


@dataclass(frozen=True, eq=False)
class Difference:
    """Times are dates if both sets have them, so that a corrected installation moves no failure. Otherwise ages."""

    old: FailureData
    new: FailureData

    @cached_property
    def is_dated(self) -> bool:
        return has_dates(self.old) and has_dates(self.new) and self.old.epoch == self.new.epoch

    def zero(self, data: FailureData) -> Floats:
        """The time of each window's age 0."""
        return installed(data) if self.is_dated else 0 * data.window_start

    @cached_property
    def margin(self) -> float:
        """Times that are closer than this differ only by rounding."""
        return 1e-9 * float(np.abs(self.zero(self.old) + self.old.window_end).max() or 1)

    def old_end(self, data: FailureData) -> Floats:
        """For each window, the time at which the old records end. Without dates, each component has its own."""
        if self.is_dated:
            return np.full(len(data.window_start), date_range(self.old)[1])
        ends = pd.Series(self.old.window_end if self.old.has_ages else np.inf, self.old.label("component"))
        return np.asarray(ends.groupby(level=0).max().reindex(data.label("component")).fillna(-np.inf), dtype=float)

    @cached_property
    def is_later(self) -> Bools:
        """For each window of the new records, whether all of it comes after the old ones."""
        new, end = self.new, self.old_end(self.new) - self.zero(self.new)
        return np.asarray((new.window_start >= end - self.margin) & (new.window_end > end + self.margin))

    @cached_property
    def corrected(self) -> FailureData | None:
        """The new records, as far as the old ones went."""
        new, end = self.new, self.old_end(self.new) - self.zero(self.new)
        if self.is_later.all():
            return None
        is_cut = ~new.window_counted & ~self.is_later & (new.window_end > end + self.margin)
        kept = new._with_entries(np.flatnonzero(new.failure_age <= end[new.failure_window] + self.margin))
        ended = new.failure_censored & ~is_cut[new._is_last_window]
        # The answer takes no account of maintenance, which would otherwise have to be cut too.
        kept = replace(kept, maintenance_component=None, maintenance_age=None, maintenance_cost=None)
        kept = replace(kept, window_end=np.where(is_cut, end, new.window_end), failure_censored=ended)
        return kept._with_windows(~self.is_later)

    @cached_property
    def later(self) -> dict[str, Any]:
        """The `failures`, the `exposure` and the new `components` after the end of the old records."""
        new, before = self.new, self.corrected
        known = {*self.old.components, *(before.components if before else ())}
        exposure = new.exposure - (before.exposure if before else 0)
        return {
            "failures": new.n_failures - (before.n_failures if before else 0),
            "exposure": exposure if exposure > 1e-9 * new.exposure else 0.0,
            "components": sum(name not in known for name in new.components),
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """What was added, removed or corrected within the time of the old records."""
        old, new = self.old, self.corrected
        names, others = set(old.components), set(new.components if new else ())
        rows = [(name, "component", "removed", text, "") for name, text in _totals(old, names - others)]
        if new is not None:
            rows += [(name, "component", "added", "", text) for name, text in _totals(new, others - names)]
            for facts in (self._failures, self._counts, self._windows, self._installations, self._ends):
                rows += self._changes(facts, names & others)
            for label in sorted(set(old.labels) & set(new.labels)):
                rows += self._changes(lambda data, label=label: _values(data, label), names & others)
            for data, other, change in ((old, new, "removed"), (new, old, "added")):
                rows += [
                    ("(all)", f"label {label}", change, "", "") for label in data.labels if label not in other.labels
                ]
        return pd.DataFrame(rows, columns=COLUMNS)

    def _changes(self, facts: Any, names: set[str]) -> list[Row]:
        """`facts` gives a noun, a table of such things, and a function that puts one of them into words."""
        (what, old, words), (_, new, _) = facts(self.old), facts(self.corrected)
        gone, come = _unmatched(old[old["component"].isin(names)], new[new["component"].isin(names)], self.margin)
        rows = []
        for name in sorted(gone.keys() | come.keys()):
            for before, after in _paired(gone.get(name, []), come.get(name, [])):
                change = "corrected" if before and after else "removed" if before else "added"
                rows.append((name, what, change, words(before) if before else "", words(after) if after else ""))
        return rows

    def when(self, time: float, is_end: bool = False) -> str:
        return str(date_text(self.old, time, is_end)) if self.is_dated else f"age {number_text(float(time), 7)}"

    def _failures(self, data: FailureData) -> tuple[str, pd.DataFrame, Any]:
        window, size = data.failure_window, len(data.failure_age)
        certainty = np.ones(size) if data.failure_certainty is None else data.failure_certainty
        columns = {"component": data.label("component")[window], "time": self.zero(data)[window] + data.failure_age}
        columns |= {
            "count": data._multiplicity,
            "certainty": certainty,
            "hidden": data.failure_age - data._earliest_ages,
        }
        columns["mode"] = np.full(size, "", dtype=object) if data.failure_mode is None else data.failure_mode

        def words(row: dict[str, Any]) -> str:
            details = [counted(row["count"], "failure")] * (row["count"] != 1) + [row["mode"]] * bool(row["mode"])
            details += [f"certainty {row['certainty']:g}"] * (row["certainty"] != 1)
            details += [f"last good at {self.when(row['time'] - row['hidden'])}"] * (row["hidden"] > 0)
            return ", ".join([self.when(row["time"]), *details])

        return "failure", pd.DataFrame(columns), words

    def _spans(self, data: FailureData) -> pd.DataFrame:
        start, end = (self.zero(data) + each * data.has_ages for each in (data.window_start, data.window_end))
        return pd.DataFrame({"component": data.label("component"), "time": start, "end": end})

    def _span_text(self, row: dict[str, Any]) -> str:
        is_instant = row["end"] == row["time"]
        return self.when(row["time"]) if is_instant else f"{self.when(row['time'])} to {self.when(row['end'], True)}"

    def _counts(self, data: FailureData) -> tuple[str, pd.DataFrame, Any]:
        doubts = "" if data.window_certainty is None else [str(each or "") for each in data.window_certainty]
        spread = 0.0 if data.window_spread is None else data.window_spread
        table = self._spans(data).assign(
            count=data.window_count, size=data.window_exposure, doubts=doubts, spread=spread
        )

        def words(row: dict[str, Any]) -> str:
            size = number_text(float(row["size"]), 7) + f" ± {row['spread']:.0%}" * (row["spread"] > 0)
            text = (
                f"{row['count']:,} in {size} {'demands' if data.on_demand else data.time_unit} {row['doubts']}".strip()
            )
            return f"{self._span_text(row)}: {text}" if data.has_ages else text

        return "count", table[data.window_counted], words

    def _windows(self, data: FailureData) -> tuple[str, pd.DataFrame, Any]:
        def words(row: dict[str, Any]) -> str:
            return self._span_text(row) + f", {row['units']:g} units" * (row["units"] != 1)

        return "observation", self._spans(data).assign(units=data.window_weight)[~data.window_counted], words

    def _installations(self, data: FailureData) -> tuple[str, pd.DataFrame, Any]:
        table = pd.DataFrame({"component": data.components, "time": self.zero(data)[data._first_windows]})
        return "installation", table, lambda row: self.when(row["time"])

    def _ends(self, data: FailureData) -> tuple[str, pd.DataFrame, Any]:
        table = pd.DataFrame({"component": data.components[data.failure_censored]})
        return "replacement", table, lambda row: "at its last failure"


def _totals(data: FailureData, names: set[str]) -> list[tuple[str, str]]:
    failures = np.bincount(data.window_component, data.window_failures)
    return [
        (name, counted(round(own), "failure"))
        for name, own in zip(data.components, failures, strict=True)
        if name in names
    ]


def _values(data: FailureData, label: str) -> tuple[str, pd.DataFrame, Any]:
    values = np.where(data.labels[label] == "", BLANK, data.labels[label])
    table = pd.DataFrame({"component": data.label("component"), "value": values}).drop_duplicates()
    return f"label {label}", table, lambda row: row["value"]


def _unmatched(old: pd.DataFrame, new: pd.DataFrame, margin: float) -> list[dict[str, list[Any]]]:
    """By component, the rows of each table that the other lacks. Equal rows are matched one for one."""
    both = pd.concat([old, new], ignore_index=True)
    keys, is_old = both.astype(object), np.arange(len(both)) < len(old)
    for name in both.select_dtypes(float):
        # Values in a run with no gap above the margin are the same value. Rounding could part two such.
        values, own = np.unique(both[name], return_inverse=True)
        allowed = margin if name in ("time", "end", "hidden") else 1e-7 * np.abs(values)
        keys[name] = np.cumsum(np.diff(values, prepend=-np.inf) > allowed)[own]
    keys["repeat"] = keys.groupby([is_old, *(keys[name] for name in keys)], sort=False).cumcount()
    is_lone, found = ~keys.duplicated(keep=False).to_numpy(), [dict[str, list[Any]](), dict[str, list[Any]]()]
    for row, side in zip(both[is_lone].to_dict("records"), ~is_old[is_lone], strict=True):
        found[int(side)].setdefault(row["component"], []).append(row)
    return found


def _paired(gone: list[Any], come: list[Any]) -> list[tuple[Any, Any]]:
    """Each row of the shorter list takes the nearest in time of the longer."""
    if len(gone) > len(come):
        return [pair[::-1] for pair in _paired(come, gone)]
    left, nearest = list(come), []
    for row in gone:
        nearest.append(left.pop(int(np.argmin([abs(each.get("time", 0) - row.get("time", 0)) for each in left]))))
    return list(zip_longest(gone, [*nearest, *left]))
