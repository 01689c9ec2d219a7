"""The result of `update`."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.batches.exports import event_stem
from bayes_hazard.analysis.updates.rows import Event
from bayes_hazard.bayes.events.mixture import Mixture
from bayes_hazard.data.origin import Source
from bayes_hazard.display import Tabular
from bayes_hazard.errors import Caution
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.options import median_and_tails
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import write_table
from bayes_hazard.risk.basic_events import BasicEvent
from bayes_hazard.risk.event_files import EventFiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = ("name", "plant", "failures", "exposure", "prior_mean", "mean", "lower", "upper", "ratio", "conflict")
_CURVE_POINTS = 48


@dataclass(frozen=True, eq=False, repr=False)
class Update(Tabular, EventFiles):
    """The posteriors of many basic events, from `update`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each event, in the order given. Its `measure` is `rate`, per hour, or `probability`. The posterior
        has a `mean`, a median as `estimate`, and the limits `lower` and `upper`; `ratio` is its mean over the
        `prior_mean`. `conflict` is true where `adjusted_p_value`, which allows for the number of events, is below 0.05.
        The exported `distribution` has `alpha` and `beta`, or the `mean` and the `error_factor`, and `distance` and
        `p95_ratio` measure its fit, as in `risk.export`. A column that does not apply is empty. The others are these:

        - `failures` and `exposure`, or their means if they are uncertain;
        - `conflict_p_value`, before it is adjusted;
        - `robust_mean`, `robust_lower` and `robust_upper` under the robust prior, with the `prior_weight` that it
          leaves to the stated one;
        - the same three for the `narrow` and the `broad` reading of an uncertain count, and `depends_on_reading`;
        - `name`, `plant`, `test_interval`, `mission_time`, `records`, `prior` and `description`, as the row gave them.
    errors : pandas.DataFrame
        The `name`, `line` and `error` of each row that could not be used.
    level : float
        The probability of the intervals.
    conclusion : str
        How many events were updated, and which conflict with their priors.
    notes : tuple of str
        What the result rests on and assumes.
    warnings : tuple of str
        The warnings that were issued when the result was made.
    sources : tuple of Source
        The files of events and of priors, each with its `name` and `sha256`.
    """

    table: pd.DataFrame
    errors: pd.DataFrame
    level: float
    conclusion: str
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    sources: tuple[Source, ...]
    _rows: tuple[Event, ...]
    _posteriors: tuple[Mixture, ...]
    _names_have_plants: bool

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The `conclusion`, `level`, `events` (the rows of `table`, with None where a figure does not apply),
            `errors`, `notes`, `sources`, and `warnings` with their `warning_codes`.
        """
        events = self.table.astype(object).where(self.table.notna(), None)
        document = {"conclusion": self.conclusion, "level": self.level, "events": events, "errors": self.errors}
        document |= {"notes": self.notes, "sources": list(map(asdict, self.sources))}
        return plain_values(document, self.warnings)

    def to_csv(self, path: PathLike) -> None:
        """Write the table as a CSV file, with the further column `level`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        write_table(path, self.table.assign(level=self.level))

    def to_html(self, path: PathLike | None = None) -> str | None:
        """Write the report as one self-contained HTML page, with each prior beside its posterior, conflicts first.

        Parameters
        ----------
        path : str or path-like, optional
            The file to write. Without it, the page is returned.

        Returns
        -------
        str or None
            The page if there is no `path`, and otherwise None.
        """
        from bayes_hazard.report.updates import render

        table = self._with_priors()
        curves = [_curves(self._rows[row], self._posteriors[row]) for row in table.index]
        page = render(table, curves, self.level, self.conclusion, self.notes, self.warnings, self.sources)
        if path is None:
            return page
        write_text(path, page)
        return None

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each prior's interval beside its posterior's, for up to 40 events: conflicts first, then the most moved.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from bayes_hazard.report.update_plot import plot_intervals

        return plot_intervals(self._with_priors(), self.level, ax)

    def _conflicts_first(self) -> pd.DataFrame:
        table = self.table
        moved, p_value = np.abs(np.log(table["ratio"])).fillna(0), table["conflict_p_value"].where(table["conflict"], 1)
        return table.iloc[np.lexsort((-moved, ~table["depends_on_reading"], p_value))]

    def _with_priors(self) -> pd.DataFrame:
        """The table for a plot, with each event's `title` and its prior's interval."""
        tails = median_and_tails(self.level)[1:]
        limits = [
            posterior.value(event.prior.quantile(tails)) if event.prior.is_informative else (math.nan,) * 2
            for event, posterior in zip(self._rows, self._posteriors, strict=True)
        ]
        priors = pd.DataFrame(limits, columns=["prior_lower", "prior_upper"])
        return self._conflicts_first().join(priors.assign(title=[event.title for event in self._rows]))

    def _events(self, name: str | None) -> list[BasicEvent]:
        rows: list[Any] = self.table.to_dict("records")
        events = []
        for event, row in zip(self._rows, rows, strict=True):
            whole = f"{event.name}-{event.plant}" if self._names_have_plants and event.plant else event.name
            # The industry's names tell the first hour from the later ones by these signs alone.
            stem = event_stem(whole.replace("<", "-LT-").replace(">", "-GT-"), name)
            subject = ": ".join(filter(None, (event.title, event.description)))
            own = BasicEvent(stem, "", row, row["distribution"], event.evidence.on_demand, "hours", subject)
            own = own._replace(mission_time=event.mission_time, test_interval=event.evidence.test_interval)
            events.append(own._replace(given_name=f"{name}-{whole}" if name else whole))
        return events

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self._conflicts_first()
        shown = table[[name for name in _SHOWN if name in table]].assign(p_value=table["conflict_p_value"])
        if table["narrow_mean"].notna().any():
            shown = shown.assign(narrow=table["narrow_mean"], broad=table["broad_mean"])
        key = f"Intervals: {100 * self.level:g}%. The ratio is the mean over the prior's."
        key += " Narrow is the mean with only the certain failures, and broad with all." if "narrow" in shown else ""
        return self.conclusion, shown, [key, *self.notes]


def _curves(event: Event, posterior: Mixture) -> pd.DataFrame:
    """The prior's and the posterior's densities of the log of the `value`. Jeffreys' prior has none here."""
    ends = np.array([0.004, 0.999])
    spans = [posterior.quantile(ends), *([event.prior.quantile(ends)] if event.prior.is_informative else [])]
    # A small shape gives a tail over dozens of decades, or of odds near 1, which would squeeze the rest into a corner.
    ceiling = max(5.0, spans[0][0] + 1) if posterior.on_demand else math.inf
    floor = min(ceiling, *(high for _, high in spans)) - 14
    spans = [np.clip(each, floor, ceiling) for each in spans]
    spans.append(np.array([np.min(spans), np.max(spans)]))
    z = np.unique([np.linspace(low, high, _CURVE_POINTS) for low, high in spans])
    value = posterior.value(z)
    stretch = 1 + np.exp(z) if posterior.on_demand else 1.0
    prior = np.exp(event.prior.log_density(z)) if event.prior.is_informative else math.nan
    return pd.DataFrame({"value": value, "prior": prior * stretch, "posterior": posterior.density(z) * stretch})
