"""The failures of the coming years, with and without renewal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_hazard.analysis.planning.basis import Prospect
from bayes_hazard.analysis.planning.options import OutlookOptions
from bayes_hazard.errors import NotApplicableError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = ["year", "month", "start", "end"]


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Prospect):
    """The failures of the coming years, from `Answer.outlook`.

    Attributes
    ----------
    title : str
        What was forecast.
    conclusion : list of str
        The main figures, in words.
    table : pandas.DataFrame
        The failures with no renewal. For each `year` or `month` from now, it has any `start` and `end` day, and the
        count's `mean`, median `estimate`, `lower` and `upper`. `total`, `total_lower` and `total_upper` are those of
        the running total. `unobserved` is the share of the failures that come at ages never observed.
    level : float
        The probability of each interval.
    notes : tuple of str
        What the outlook rests on and assumes.
    warnings : tuple of str
        The warnings about the records, the answer and the outlook.
    renew : float or None
        The share that is renewed each year: that given, or else that with the least expected cost.
    kind : mapping of str to str
        The labels' values for the new components. They keep the other values of those that they replace.
    renewed : pandas.DataFrame or None
        The same as `table` under that renewal, with the number of `renewals`.
    avoided : pandas.DataFrame or None
        The expected failures that the renewal avoids, in each step and in total. The limits leave out chance.
    level_share : mapping of str to float, or None
        The `estimate`, `lower` and `upper` of the least share with which no year expects more failures than the first
        would with no renewal. A value is infinite if no share does that. This and the next two are None if the
        later years are too uncertain.
    best_share : mapping of str to float, or None
        With costs, the share with the least expected cost, and the limits of the share that is truly best.
    costs : pandas.DataFrame or None
        For each `share` tried, the expected discounted `cost`, its limits, and the `renewal_cost` within it.
    """

    renew: float | None
    kind: Mapping[str, Any]
    renewed: pd.DataFrame | None
    avoided: pd.DataFrame | None
    level_share: Mapping[str, float] | None
    best_share: Mapping[str, float] | None
    costs: pd.DataFrame | None
    _options: OutlookOptions
    # The three tables by year, whatever the step.
    _yearly: Mapping[str, pd.DataFrame]
    # The plain count in each of the last years, the latest first.
    _past: tuple[float, ...]

    def to_frame(self) -> pd.DataFrame:
        """Give `table`, `renewed` and `avoided` side by side.

        Returns
        -------
        pandas.DataFrame
            A row for each year or month. The columns of the other two tables start with their names.
        """
        others = {"renewed_": self.renewed, "avoided_": self.avoided}
        parts = [
            each.drop(columns=_NAMES, errors="ignore").add_prefix(prefix)
            for prefix, each in others.items()
            if each is not None
        ]
        return pd.concat([self.table, *parts], axis=1).rename(columns={"renewed_renewals": "renewals"})

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the failures of each year or month, with their limits, and with any renewal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.planning import plot_outlook

        return plot_outlook(self, ax)

    def plot_costs(self, *, ax: Axes | None = None) -> Axes:
        """Draw the expected cost against the share that is renewed each year.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.planning import plot_costs

        if self.costs is None:
            raise NotApplicableError(
                "There are no costs to draw. They need failure_cost and renewal_cost, and no vague years."
            )
        return plot_costs(self, ax)

    def _entries(self) -> dict[str, Any]:
        options, entries = self._options, dict[str, Any](self._yearly)
        if options.by == "month":
            tables = {"months": self.table, "renewed_months": self.renewed, "avoided_months": self.avoided}
            entries |= {name: table for name, table in tables.items() if table is not None}
        if options.renews:
            entries |= {"renew": self.renew, "order": options.order or "worst", "per": options.per, "kind": self.kind}
            entries |= {"level_share": self.level_share, "best_share": self.best_share, "costs": self.costs}
        return entries

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.table.drop(columns=["start", "mean"], errors="ignore").round({"unobserved": 2})
        if self.renewed is not None and self.avoided is not None:
            renewed = {
                f"renewed_{end}".removesuffix("_estimate"): self.renewed[end] for end in ("estimate", "lower", "upper")
            }
            table = table.drop(columns=["total_lower", "total_upper"])
            table = table.assign(**renewed, total_avoided=self.avoided["total"].round(1))
        return self.title, table, list(self.notes)
