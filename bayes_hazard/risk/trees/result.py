"""The result of `System.risk`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_hazard.data.origin import Source
from bayes_hazard.display import counted
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.risk.result import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 10
_POOR_DRAWS = {
    "sampler-diverged",
    "chains-disagree",
    "few-effective-draws",
    "sampler-missed-peak",
    "laplace-unreliable",
}


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Estimate):
    """A system's risk now and in the coming years, with its causes, from `System.risk`.

    Attributes
    ----------
    table : pandas.DataFrame
        For each `year`, the risk's `mean`, `estimate` (the median), `lower` and `upper`; its median with `no_ageing`;
        and with a limit, the `probability_above_limit`. A mean is NaN where a few draws would decide it.
    top : str
        The gate or the sequence.
    measure : str
        `probability`, or `frequency` for a sequence that collects numbers.
    probability : float
        The present point value, with each uncertain input at its mean.
    importance : pandas.DataFrame
        For each `event` now, its `probability`, `birnbaum`, `fussell_vesely`, `raw` and `rrw`, from the point values.
        `fussell_vesely` is 1 − 1/RRW, which is SCRAM's CIF. An event in every cut set has an infinite `rrw`, where
        SCRAM prints 0.
    cut_sets : pandas.DataFrame
        The leading minimal cut sets: their `events`, their `probability`, and that as a `share` of the point value.
        With negations, a set lists only the events that occur.
    sequences : pandas.DataFrame
        The present point value, as `frequency`, of each `sequence` of each `initiating_event`.
    no_ageing : dict
        The `mean`, `estimate`, `lower` and `upper` of the risk if every component stayed at its present age.
    ageing_importance : pandas.DataFrame
        For each `answer`, its `share` of the rise up to the last year, its number of `events`, its median part of the
        `rise`, and its `share_of_risk` and `share_of_uncertainty` in that year. Ageing in redundant trains
        multiplies, so `rise` is the mean of the rises if this answer ages first and if it ages last. `share_of_risk`
        would go if its components never failed. `share_of_uncertainty` is Sobol's total index of the risk's normal
        scores, so more records help most where it is largest.
    own_uncertainty : float or None
        With links, the share of that uncertainty which comes from the model's own distributions.
    options : pandas.DataFrame
        For each `option` and `year`, the risk as in `table`; the `factor` on the risk, with `factor_lower` and
        `factor_upper`; and the `probability_of_gain`, which is the chance that the option lowers the risk. A renewal
        takes the place of a link's `replaced_in`. If the links plan renewals, the plant without them is an option too.
    limit : dict or None
        The limit's `value`, the `probability` that any of the years is above it, and the interval of the first such
        `year`. There None means later than the last year. Only the years that were asked for are looked at.
    mission_time : float
        The model's mission time, in hours.
    seed : int
        The seed of the draws.
    sources : tuple of Source
        The files that were read, with their hashes.
    """

    top: str
    measure: str
    probability: float
    importance: pd.DataFrame
    cut_sets: pd.DataFrame
    sequences: pd.DataFrame
    no_ageing: Mapping[str, float]
    ageing_importance: pd.DataFrame
    own_uncertainty: float | None
    options: pd.DataFrame
    limit: Mapping[str, Any] | None
    mission_time: float
    seed: int
    sources: tuple[Source, ...]

    @property
    def conclusion(self) -> list[str]:
        """The result in one sentence, and then its causes, the limit and the options."""
        last, causes = self.table.iloc[-1], self.ageing_importance
        if causes.empty:
            spread = f" Its median is {self._interval(last)}." if len(self.draws) > 1 else ""
            return [f"{self.title} is {self.probability:.6g}.{spread}", *self._about_limit()]
        headline = f"{self.title} is {self._interval(self.no_ageing)} now"
        later = f", and {self._interval(last)} in {_years(last['year'])}" if last["year"] else ""
        if _POOR_DRAWS & {each.code for each in self.warnings}:
            headline = f"A linked answer is not reliable: see the warnings. {headline}"
        sentences = [f"{headline}{later}.", f"These are medians, with {100 * self.level:g}% limits."]
        if last["estimate"] > self.no_ageing["estimate"] and causes["share"][0] > 0:
            sentences += [f"{causes['share'][0]:.0%} of the rise comes from {causes['answer'][0]}."]
        doubt = causes.loc[causes["share_of_uncertainty"].idxmax()]
        if doubt["share_of_uncertainty"] > 0:
            sentences += [
                f"Among the answers, more records would help most for {doubt['answer']}, which has "
                f"{doubt['share_of_uncertainty']:.0%} of the uncertainty."
            ]
            sentences[-1] += (
                f" The model's own distributions have {self.own_uncertainty:.0%}." if self.own_uncertainty else ""
            )
        for row in self._last_options.to_dict("records"):
            factor = f"{row['factor']:.2g} ({row['factor_lower']:.2g} to {row['factor_upper']:.2g})"
            option = row["option"][0].upper() + row["option"][1:]
            sentences += [f"{option}: the risk in year {row['year']:g} is multiplied by {factor}."]
        return [*sentences, *self._about_limit()]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the risk against the year with its band, beside no further ageing, the options and the limit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.risk import plot_risk

        return plot_risk(self, ax)

    def to_html(self, path: PathLike) -> None:
        """Write the report: one page with the figure and the tables inside it.

        Parameters
        ----------
        path : str or path-like
            The HTML file to write.
        """
        from bayes_hazard.report.risk import render

        write_text(path, render(self))

    def _interval(self, row: Any) -> str:
        limits = f" ({row['lower']:.2g} to {row['upper']:.2g})" if len(self.draws) > 1 else ""
        return f"{row['estimate']:.2g}{limits}"

    def _about_limit(self) -> list[str]:
        if self.limit is None:
            return []
        last, (estimate, lower, upper) = self.table["year"].iloc[-1], self.limit["year"].values()
        chance = (
            f"The chance that it is above {self.limit['value']:g} by year {last:g} is {self.limit['probability']:.2f}."
        )
        if lower is None or len(self.table) == 1:
            return [chance]
        when = [f"after year {last:g}" if year is None else f"year {year:g}" for year in (estimate, lower, upper)]
        return [f"{chance} Of the years shown, the first above it is {when[0]} ({when[1]} to {when[2]})."]

    @property
    def _last_options(self) -> pd.DataFrame:
        return self.options.groupby("option", sort=False).tail(1) if len(self.options) else self.options

    @property
    def _varies(self) -> bool:
        return len(self.draws) > 1 or len(self.table) > 1

    def _sections(self) -> dict[str, pd.DataFrame]:
        """The tables for people, by their headings. Long ones are cut."""
        last, events = f"year {self.table['year'].iloc[-1]:g}", len(self.importance)
        cuts = self.cut_sets.assign(
            events=[" & ".join(each) or "(no event is needed)" for each in self.cut_sets["events"]]
        )
        among = f": the first {_ROWS_SHOWN} of {counted(events, 'event')}" if events > _ROWS_SHOWN else ""
        tables = {
            "The risk by year": self.table if self._varies else pd.DataFrame(),
            f"The causes, up to {last}": self.ageing_importance,
            f"The options, in {last}": self._last_options.drop(columns="year", errors="ignore"),
            "The sequences now": self.sequences,
            f"Importance now{among}": self.importance.head(_ROWS_SHOWN),
            "The leading cut sets now": cuts,
        }
        return {heading: table for heading, table in tables.items() if len(table)}

    def _entries(self) -> dict[str, Any]:
        names: tuple[str, ...] = ("top", "measure", "probability", "importance", "cut_sets", "sequences", "no_ageing")
        names += ("ageing_importance", "own_uncertainty", "options", "limit", "mission_time", "seed", "conclusion")
        entries = {name: getattr(self, name) for name in names}
        return entries | {"years": self.table, "inputs": [asdict(each) for each in self.sources]}

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.table if self._varies else self.importance.head(_ROWS_SHOWN)
        return "\n".join(self.conclusion), table, list(self.notes)


def _years(number: float) -> str:
    return "1 year" if number == 1 else f"{number:g} years"
