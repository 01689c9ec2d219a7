"""What a user can say about records. `read` describes each option."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from bayes_hazard.data.columns import SYNONYMS, standard_unit
from bayes_hazard.data.uncertain import EXTREMES
from bayes_hazard.errors import InputError
from bayes_hazard.options import check_choice

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Sequence[str] | None = None
    sheet: str | None = None
    register_sheet: str | None = None
    time_unit: str | None = None
    gaps: bool = False
    observed_from: Any = None
    observed_to: Any = None
    outages: Sequence[tuple[Any, Any]] = ()
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    events: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    uncertain: str | None = None

    def __post_init__(self) -> None:
        for role in self.columns:
            check_choice("A column's role", role, SYNONYMS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.uncertain is not None:
            check_choice("uncertain", self.uncertain, EXTREMES)
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DATE_ORDERS)
        if not all(isinstance(outage, list | tuple) and len(outage) == 2 for outage in self.outages):
            raise InputError(f"outages must be a list of (first, last) pairs; got {self.outages!r}.")

    @classmethod
    def of(cls, **given: Any) -> ReadOptions:
        """From arguments as users give them: None for the default, and one label in place of a list."""
        options = {name: value for name, value in given.items() if value is not None}
        if isinstance(options.get("labels"), str):
            options["labels"] = [options["labels"]]
        if "labels" in options:
            options["labels"] = [name for name in options["labels"] if name != ""]
        options["outages"] = tuple(options.get("outages", ()))
        for name, example in (("events", "{'Repair': 'failure'}"), ("where", "{'mode': ['leak']}")):
            if not isinstance(options.setdefault(name, {}), Mapping):
                raise InputError(f"{name} must be a mapping such as {example}; got {options[name]!r}.")
        options["columns"] = {role: "" if name is None else name for role, name in options.get("columns", {}).items()}
        options["events"] = {_as_written(word): str(meaning) for word, meaning in options["events"].items()}
        options["where"] = {
            str(header): tuple(map(_as_written, values if pd.api.types.is_list_like(values) else [values]))
            for header, values in options["where"].items()
        }
        return cls(**options)

    @property
    def unit(self) -> str | None:
        return self.time_unit and standard_unit(self.time_unit)

    def refuse(self, subject: str, *names: str) -> None:
        """Stop if any of these options, or with no names any option at all, was given."""
        default = ReadOptions()
        for name in names or [each.name for each in fields(self)]:
            if getattr(self, name) != getattr(default, name):
                raise InputError(f"The option {name} does not apply to {subject}.")


def _as_written(value: Any) -> str:
    """A value as it stands in a table's cells."""
    if isinstance(value, str):
        return value.strip().encode(errors="backslashreplace").decode()
    return "" if pd.isna(value) is True else str(value).removesuffix(".0")


# The names of all that `read` takes besides its source.
READING_OPTIONS = ("register", "set_aside", *(each.name for each in fields(ReadOptions)))
