"""Results, numbers and names as people read them."""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.errors import Caution, as_cautions, collected_warnings, was_shown_in_notebook
from bayes_hazard.spelling import spelled_for

_ROWS_SHOWN, _PRIORS_SHOWN = 60, 3
_TITLES = {
    **{name: name.title() for name in ("weibull", "muth", "pareto", "gompertz", "makeham")},
    "idb": "IDB",
    "inverse-gaussian": "inverse Gaussian",
    "exponential-power": "exponential power",
    "generalized-pareto": "generalized Pareto",
}


class PriorNote(str):
    """A note that states one prior. A result with many prints them only on request."""


def in_brief(notes: Iterable[str], where: str) -> list[str]:
    """The notes with the priors last, or if those are many with a line that says `where` they are."""
    notes = list(notes)
    priors = [each for each in notes if isinstance(each, PriorNote)]
    closing = [f"The {len(priors)} priors are not shown: {where}."] if len(priors) > _PRIORS_SHOWN else priors
    return [*(each for each in notes if not isinstance(each, PriorNote)), *closing]


class Displayed(ABC):
    """A result that shows the same title, table, notes and warnings in a terminal and in a notebook."""

    warnings: tuple[Caution, ...]

    def __post_init__(self) -> None:
        # A user who builds a result may give plain strings.
        object.__setattr__(self, "warnings", as_cautions(self.warnings))

    @abstractmethod
    def _display(self) -> tuple[str, pd.DataFrame, list[str]]: ...

    def _lead(self) -> list[str]:
        """What a reader needs before the table, such as a verdict."""
        return []

    def _side_tables(self) -> dict[str, pd.DataFrame]:
        """Those that follow the notes, by their captions."""
        return {}

    def _side_text(self) -> list[str]:
        return [f"\n{caption}\n{table_text(table, _ROWS_SHOWN)}" for caption, table in self._side_tables().items()]

    def _shown(self, in_cell: bool) -> tuple[str, list[str], pd.DataFrame, list[str]]:
        """As a cell's result, it only names the warnings that the notebook has shown already."""
        with collected_warnings() as noticed:
            (title, table, notes), lead = self._display(), self._lead()
        cautions = [each for each in dict.fromkeys([*self.warnings, *noticed]) if each != title]
        shown = [each for each in cautions if in_cell and was_shown_in_notebook(each)]
        notes = [
            *in_brief(notes, "the fit's `priors` has them"),
            *(f"Warning: {each}" for each in cautions if each not in shown),
        ]
        if shown:
            notes.append(f"Warnings given above: {', '.join(dict.fromkeys(each.code for each in shown))}.")
        return title, lead, table, notes

    def _text(self, in_cell: bool) -> str:
        title, lead, table, notes = self._shown(in_cell)
        return spelled_for(
            printable("\n".join([title, *lead, table_text(table, _ROWS_SHOWN), *notes, *self._side_text()]))
        )

    def __repr__(self) -> str:
        return self._text(in_cell=False)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._text(in_cell=True))

    def _repr_html_(self) -> str:
        title, lead, table, notes = self._shown(in_cell=True)
        before, after = ("".join(f"<p>{html.escape(each)}</p>" for each in part) for part in (lead, notes))
        for caption, further in self._side_tables().items():
            after += f"<p>{html.escape(caption)}</p>{table_html(further, _ROWS_SHOWN)}"
        return f"<p><b>{html.escape(title)}</b></p>{before}{table_html(table, _ROWS_SHOWN)}{after}"


class Tabular(Displayed):
    """A result whose figures are one `table`."""

    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Give the result's figures as a table.

        Returns
        -------
        pandas.DataFrame
            A copy of `table`, with the same columns.
        """
        return self.table.copy()


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot command a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], text)


def number_text(value: Any, digits: int = 4) -> str:
    """A few significant digits, with whole ages and counts written out."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "n/a"
    if not isinstance(value, float):
        return str(value)
    if 0 < abs(value) < 0.001:
        return f"{value:.{digits - 1}e}"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _as_text(table: pd.DataFrame, most_rows: int | None) -> tuple[pd.DataFrame, str]:
    shown = table.iloc[:most_rows]
    left_out = f"The first {len(shown):,} of {len(table):,} rows." if len(shown) < len(table) else ""
    return shown.astype(object).map(number_text), left_out


def table_text(table: pd.DataFrame, most_rows: int | None = None) -> str:
    cells, left_out = _as_text(table, most_rows)
    # Spelling a symbol out later would move the columns out of line.
    cells = cells.map(spelled_for).rename(columns=lambda name: spelled_for(str(name)))
    return f"{cells.to_string(index=False) if len(cells) else '(no rows)'}\n{left_out}".rstrip()


def table_html(table: pd.DataFrame, most_rows: int | None = None) -> str:
    cells, left_out = _as_text(table, most_rows)
    return str(cells.to_html(index=False, border=0, escape=True)) + (f"<p>{left_out}</p>" if left_out else "")


def probability_text(probability: float) -> str:
    """Never 0 or 1, which no finite record can support."""
    return "above 0.999" if probability > 0.999 else "below 0.001" if probability < 0.001 else f"{probability:.3f}"


def form_title(name: str) -> str:
    """The name of a form or a lifetime distribution, as it is written in a sentence."""
    return _TITLES.get(name, name)


def listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def some_of(names: Iterable[str], most: int = 6) -> str:
    """Such as "A, B and 3 more"."""
    names = list(map(str, names))
    return listed(names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"])


def counted(number: int, noun: str) -> str:
    """Such as "1 failure" or "1,200 failures"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def amount(number: str, time_unit: str) -> str:
    """Such as "26 years", or "26 × 1000 hours" where the two numbers would otherwise run together."""
    return f"{number} × {time_unit}" if time_unit[:1].isdigit() else f"{number} {time_unit}"


def per(time_unit: str) -> str:
    """Such as "per year", "per 1000 hours" or "per million cycles"."""
    is_multiple = re.match(r"\d|(ten|hundred|thousand|million|billion)\b", time_unit)
    return f"per {time_unit if is_multiple else time_unit.removesuffix('s')}"


def identifier(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")
