"""Each failure mode's own finding. A mode that fades can hide one that grows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.analysis.answers.findings import FEWEST_FAILURES
from bayes_hazard.analysis.answers.fitting import Fitter
from bayes_hazard.arrays import Bools
from bayes_hazard.bayes.periods import period_text, without_dates
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import listed
from bayes_hazard.errors import Caution
from bayes_hazard.model.dates import date_range, has_dates, installed, period_edges, period_length
from bayes_hazard.progress import activity

_UNRECORDED = {"", "-", "?", "na", "n/a", "none", "unknown", "unspecified", "undetermined", "not recorded", "not known"}
_MOST_MODES, _CHANCE = 6, 0.01
_RARE = "(all others)"
COLUMNS = ["mode", "failures", "finding", "cause", "probability_of_ageing"]


@dataclass(frozen=True, eq=False)
class Modes:
    data: FailureData
    fitter: Fitter

    @cached_property
    def gaps(self) -> list[tuple[float, float]]:
        """The runs of periods in which under half as many of the failures got a mode as at other times."""
        data, (first, last) = self.data, date_range(self.data)
        if data.failure_mode is None or not has_dates(data):
            return []
        edges = period_edges(first, last, period_length(last - first, data.time_unit))
        dates = installed(data)[data.failure_window] + data.failure_age
        failures = np.histogram(dates.clip(first, last), edges)[0]
        recorded = np.histogram(dates[_is_recorded(data)].clip(first, last), edges)[0]
        is_better = recorded * failures.sum() >= recorded.sum() * failures
        usual = (recorded[is_better].sum() + 0.5) / (failures[is_better].sum() + 1)
        low = np.flatnonzero(recorded <= usual / 2 * failures)
        runs = np.split(low, np.flatnonzero(np.diff(low) > 1) + 1)
        return [
            (edges[run[0]], edges[run[-1] + 1])
            for run in runs
            if len(run) and special.bdtr(recorded[run].sum(), failures[run].sum(), usual) < _CHANCE
        ]

    @property
    def cautions(self) -> list[Caution]:
        when = listed([period_text(self.data, *gap) for gap in self.gaps])
        text = (
            f"Most failures have no mode from {when}. That would pass for a trend in each mode, so the modes' own "
            "findings leave that time out. The total keeps it."
        )
        return [Caution("modes-not-recorded", text)] if self.gaps else []

    @cached_property
    def table(self) -> pd.DataFrame | None:
        """The commonest modes, whatever their letter case, and then the others together."""
        data = self.data
        if data.failure_mode is None:
            return None
        for gap in self.gaps:
            data = without_dates(data, *gap)
        assert data.failure_mode is not None
        is_recorded, written = _is_recorded(data), pd.Series(data.failure_mode, dtype=object)
        modes = written.groupby(written.str.casefold()).transform(lambda spellings: spellings.mode()[0]).to_numpy()
        counts = pd.Series(data._multiplicity[is_recorded]).groupby(modes[is_recorded]).sum()
        names = counts.sort_values(ascending=False, kind="stable").index
        chosen = {name: modes == name for name in names[: _MOST_MODES - (len(names) > _MOST_MODES)]}
        if len(names) > _MOST_MODES:
            chosen[_RARE] = is_recorded & ~np.any(list(chosen.values()), axis=0)
        rows = [self._row(name, _with_only(data, own)) for name, own in chosen.items()]
        return pd.DataFrame(rows, columns=COLUMNS) if len(rows) > 1 else None

    def _row(self, name: str, data: FailureData) -> tuple[object, ...]:
        if data.n_failures < FEWEST_FAILURES:
            return name, data.n_failures, "too few failures", None, np.nan
        with activity(f"Fitting the mode {name}"):
            # Generic data are for all failures together.
            found = replace(self.fitter, request=replace(self.fitter.request, priors=None)).findings_of_part(data)
        return name, data.n_failures, found.finding, found.cause, found.probability


def _is_recorded(data: FailureData) -> Bools:
    return np.asarray(~pd.Series(data.failure_mode, dtype=object).str.casefold().isin(_UNRECORDED))


def _with_only(data: FailureData, kept: Bools) -> FailureData:
    """A record that ended at another failure has simply ended."""
    is_ended = np.bincount(data.failure_component, data.is_replacement & kept, data.n_components) > 0
    return data._with_entries(np.flatnonzero(kept), failure_censored=is_ended)
