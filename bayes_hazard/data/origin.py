"""Where records came from, and how they were read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_hazard.display import listed


@dataclass(frozen=True)
class Source:
    """A file that records came from.

    Attributes
    ----------
    name : str
        The file's name.
    sha256 : str
        The SHA-256 digest of its bytes, in hexadecimal. For simulated records it is their fingerprint.
    """

    name: str
    sha256: str


@dataclass(frozen=True)
class Origin:
    """How `read` made some records, so that they can be read again.

    `files` are the paths as they were given, relative to `folder`, and are empty if any table was in memory. `options`
    has the other arguments, and `inputs` each file's hash. `stamp` tells whether the records have changed since.
    """

    files: list[str]
    options: dict[str, Any]
    inputs: list[dict[str, str]]
    stamp: str
    folder: str


@dataclass(frozen=True)
class Reading:
    """What became of each column of one table. `str` gives it as sentences.

    Attributes
    ----------
    source : str
        The file, sheet or DataFrame.
    layout : str
        What the table was taken for, such as `an events table`.
    columns : mapping of str to str
        Each header's role, which is `label` or `unused` for a column that has no other.
    notes : tuple of str
        What the columns' words and numbers were taken to mean, where that is not plain.
    """

    source: str
    layout: str
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Give the reading as plain values.

        Returns
        -------
        dict
            Its keys are `source`, `layout`, `columns` and `notes`.
        """
        return {"source": self.source, "layout": self.layout, "columns": dict(self.columns), "notes": list(self.notes)}

    def __str__(self) -> str:
        by_role: dict[str, list[str]] = {}
        for header, role in self.columns.items():
            by_role.setdefault(role, []).append(repr(header))
        others = {"Labels": by_role.pop("label", []), "Not used": by_role.pop("unused", [])}
        roles = ", ".join(f"{role} = {listed(headers)}" for role, headers in by_role.items())
        sentences = [f"Read {self.source} as {self.layout}{f': {roles}' if roles else ''}."]
        sentences += [f"{title}: {', '.join(headers)}." for title, headers in others.items() if headers]
        return " ".join([*sentences, *self.notes])
