"""Would the model have foreseen the last few periods, from the records before each?"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.arrays import Bools
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.data.dates import HOURS_IN
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.dates import date_text
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import batches
from bayes_hazard.model.simulation import draw_failed_demands, log_expected
from bayes_hazard.options import median_and_tails
from bayes_hazard.progress import activity
from bayes_hazard.risk.count_distributions import CountMixture, Counts, SimulatedCounts

_PERIODS, _DRAWS, _REPLICATES, _FEWEST_FAILURES = 3, 600, 20, 5
# The share of sound models that may fail.
_LEVEL = 0.02
# A window with this weight and no failures says nothing, but keeps its place in the model.
_UNSEEN = 1e-30


@dataclass(frozen=True, eq=False)
class Backtest:
    """A row for each period: its `start` and `end`, the `failures` seen, the forecast, and a two-sided `p_value`."""

    table: pd.DataFrame

    @property
    def p_value(self) -> float:
        """Of all periods together, by Fisher's method."""
        return float(special.chdtrc(2 * len(self.table), -2 * np.log(self.table["p_value"]).sum()))

    @property
    def holds(self) -> bool:
        return self.p_value >= _LEVEL


def backtest(posterior: PosteriorEstimates, level: float) -> Backtest:
    """Each forecast is for the components that were then observed, and carries any calendar trend on."""
    model, data = posterior.model, posterior.model.data
    if model.dates is None or not model.dates.has_periods:
        raise NotApplicableError("A backtest needs the dates of the failures.")
    edges, middle = model.dates.period_edges, model.dates.piece_dates
    periods = [
        (start, end)
        for start, end in pairwise(edges[-_PERIODS - 1 :])
        if data.window_failures[middle < start].sum() >= _FEWEST_FAILURES and ((middle > start) & (middle < end)).any()
    ]
    rows, earlier = [], (_without(model, middle > start) for start, _ in periods)
    fits = laplace.rough_samples(earlier, posterior.priors, _DRAWS, posterior.seed)
    for number, (start, end) in enumerate(periods, 1):
        with activity(f"backtest {number} of {len(periods)}"):
            tested = (middle > start) & (middle < end)
            counts, seen = _forecast(model, next(fits), tested), int(data.window_failures[tested].sum())
        below = counts.at_most(seen) - counts.exactly(seen) / 2
        half_day = 12 / HOURS_IN[data.time_unit] if data.epoch else 0
        dates = date_text(data, start + half_day), date_text(data, end - 0.999 * half_day, is_end=True)
        p_value = max(2 * min(below, 1 - below), 1 / (_DRAWS * _REPLICATES if data.on_demand else _DRAWS**2))
        rows.append((*dates, seen, *map(counts.quantile, median_and_tails(level)), p_value))
    if not rows:
        raise NotApplicableError("There are too few failures before the last periods for a backtest.")
    return Backtest(pd.DataFrame(rows, columns=["start", "end", "failures", "estimate", "lower", "upper", "p_value"]))


def _without(model: Model, unseen: Bools) -> Model:
    """The model with the `unseen` windows' failures and exposure taken out.

    The effects of the unseen periods, and the rates of components that are new in them, keep their priors.
    """
    data = model.data
    kept = ~unseen[data.failure_window]
    earlier = data._with_failures(
        data.failure_window[kept],
        data.failure_age[kept],
        None if data.failure_count is None else data.failure_count[kept],
        window_count=data.window_count * ~unseen,
        window_weight=data.window_weight * np.where(unseen, _UNSEEN, 1),
        failure_censored=data.failure_censored & ~unseen[data._is_last_window],
    )
    return replace(model, data=earlier)


def _forecast(model: Model, draws: Draws, tested: Bools) -> Counts:
    windows, data = np.flatnonzero(tested), model.weighted_data._with_windows(tested)
    hazards = (draws.window_hazards(rows, windows) for rows in batches(np.arange(len(draws)), len(windows)))
    if data.on_demand:
        rng = np.random.default_rng([draws.seed, 4])
        failed = (draw_failed_demands(model.form, data, each, rng) for each in hazards for _ in range(_REPLICATES))
        return SimulatedCounts(np.concatenate([each.sum(axis=1) for each in failed]))
    means = np.concatenate([np.exp(log_expected(model.form, data, each)).sum(axis=1) for each in hazards])
    return CountMixture.of(means, draws.repeats)
