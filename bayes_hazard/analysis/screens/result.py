"""The result of `screen`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_hazard.analysis.batches.summary import ENDS
from bayes_hazard.analysis.screens.findings import OWN_PAST
from bayes_hazard.analysis.screens.wording import factor_text
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, probability_text
from bayes_hazard.errors import Caution
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import provenance, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Screen(Tabular):
    """Which of many groups are ageing, from `screen`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `group`, strongest evidence first, with its `finding`, its `probability_of_ageing`, whether it is
        `flagged`, and the `cause` of a rise. `estimate`, `lower` and `upper` give the factor on its rate for each
        `period` of age. `own_past`, with `_lower` and `_upper`, is that of age and date together.
        `components`, `failures`, `younger_rate` and `older_rate` are plain counts.
    common : mapping
        The trend common to the groups: its `finding`, `cause` and `probability_of_ageing`, the flag
        `separates_age_from_date`, and the intervals of the factors for each `period` of `age`, of the `calendar`, and
        of a component's `own_past`.
    conclusion : tuple of str
        The common trend and then the list, in sentences.
    notes : tuple of str
        What the figures mean and rest on.
    warnings : tuple of str
        The warnings of the records and of the screen, the gravest first.
    data : FailureData
        The records.
    by : str
        The label whose values are the groups.
    false_share : float
        At most this share of the flagged groups are expected to be false.
    level : float
        The probability of the intervals.
    period : float
        The length that the factors are for, in the records' time unit. It is a year, if that unit is one of time.
    seed : int
        The seed that repeats the screen.
    """

    table: pd.DataFrame
    common: Mapping[str, Any]
    conclusion: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    data: FailureData
    by: str
    false_share: float
    level: float
    period: float
    seed: int

    @property
    def flagged(self) -> list[str]:
        """The names of the flagged groups, strongest evidence first."""
        return list(self.table["group"][self.table["flagged"]])

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The `conclusion`, `common`, `groups` (the rows of `table`), `by`, `false_share`, `level`, `period`,
            `time_unit`, `seed`, `notes`, `sources`, `readings`, and `warnings` with their `warning_codes`. The
            `finding` and the `cause` of `common` are also keys of their own, as in an answer.
        """
        document = {"conclusion": self.conclusion, **{key: self.common[key] for key in ("finding", "cause")}}
        document |= {"common": self.common, "groups": self.table.astype(object).where(self.table.notna(), None)}
        document |= {key: getattr(self, key) for key in ("by", "false_share", "level", "period", "seed", "notes")}
        document |= {"time_unit": self.data.time_unit, "sources": list(map(asdict, self.data.sources))}
        return plain_values(document | {"readings": [each.to_dict() for each in self.data.readings]}, self.warnings)

    def to_csv(self, path: PathLike) -> None:
        """Write the table as a CSV file, with the further columns `level`, `period` and `time_unit`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        write_table(path, self.table.assign(level=self.level, period=self.period, time_unit=self.data.time_unit))

    def to_html(self, path: PathLike | None = None) -> str | None:
        """Write the report as one self-contained HTML page, with the conclusion, the plot and every group.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write. Without it, the page is returned.

        Returns
        -------
        str or None
            The page if there is no `path`, and otherwise None.
        """
        from bayes_hazard.report.screens import render

        made = provenance(self.data.sources, self.data._origin)
        page = render(self.conclusion, self._display()[1], self.plot, self._all_notes, self.warnings, made)
        if path is None:
            return page
        write_text(path, page)
        return None

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the change with age of the first 40 groups, with the flagged ones marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.screens import plot_slopes

        table = self.table.assign(**dict(zip(ENDS, (self.table[name] for name in self._factors), strict=True)))
        typical = self.common["age" if self._factors == ENDS else "own_past"]
        label = factor_text(self.common, self.data, self.period)
        return plot_slopes(table, typical, self.level, label[0].upper() + label[1:], ax)

    @property
    def _factors(self) -> tuple[str, ...]:
        """The columns to show. Where age cannot be told from date, only their sum is known."""
        return ENDS if self.common["separates_age_from_date"] else OWN_PAST

    @property
    def _all_notes(self) -> list[str]:
        return [*self.notes, f"{self.data!r}. Seed: {self.seed}."]

    def _lead(self) -> list[str]:
        return list(self.conclusion[1:])

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.table.drop(columns=["components", *{*ENDS, *OWN_PAST} - {*self._factors}])
        table = table.rename(columns={"probability_of_ageing": "probability"})
        shown = {"probability": table["probability"].map(probability_text), "cause": table["cause"].fillna("")}
        shown |= {end: table[end].map("{:.3f}".format) for end in self._factors}
        return (
            self.conclusion[0],
            table.assign(**shown).rename(columns=lambda name: name.removeprefix("own_past_")),
            self._all_notes,
        )
