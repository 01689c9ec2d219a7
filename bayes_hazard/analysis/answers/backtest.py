"""Would the model have foreseen the last few periods, from the records before each?

Its rival is the plainest forecast there is: the same rate as in the period before.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.analysis.answers.forecasts import is_too_wide
from bayes_hazard.analysis.answers.plain_counts import FACTOR, as_mean, differ
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.periods import demand_chances, ordinary_failures, period_edges, seen_by_period
from bayes_hazard.data.dates import HOURS_IN
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.columns import dense
from bayes_hazard.model.dates import date_text
from bayes_hazard.model.observations.demands import draw_binomial
from bayes_hazard.model.pieces import records_before
from bayes_hazard.model.terms.outliers import as_it_stood
from bayes_hazard.model.terms.scatter import SCATTER
from bayes_hazard.options import median_and_tails
from bayes_hazard.progress import activity
from bayes_hazard.risk.count_distributions import CountMixture, Counts, SimulatedCounts

_PERIODS, _DRAWS, _REPLICATES, _FEWEST_FAILURES = 3, 600, 20, 5
# The share of sound models that may fail.
_LEVEL = 0.02
# The model is beaten if its errors, as logs of factors, are this many times its rival's.
_BEATEN = 2.0
_COLUMNS = ["start", "end", "failures", "estimate", "lower", "upper", "p_value", "same_as_last"]


@dataclass(frozen=True, eq=False)
class Backtest:
    """A row for each period: its `start` and `end`, the `failures` seen, the forecast, and a two-sided `p_value`.

    `same_as_last` is the rival's forecast. `is_vague` says that most of the model's were too wide to be tested, and
    `has_real_miss` that one of its medians is off by more than chance.
    """

    table: pd.DataFrame
    is_vague: bool
    has_real_miss: bool

    @property
    def p_value(self) -> float:
        """Of all periods together, by Fisher's method."""
        return float(special.chdtrc(2 * len(self.table), -2 * np.log(self.table["p_value"]).sum()))

    def error(self, column: str) -> float:
        """The typical factor between these forecasts and the failures seen."""
        return float(np.exp(np.sqrt((np.log((self.table[column] + 1) / (self.table["failures"] + 1)) ** 2).mean())))

    @property
    def fault(self) -> str:
        """Why the model fails, if it does."""
        if self.p_value < _LEVEL:
            return "the counts fell outside its forecasts"
        if self.has_real_miss and self.error("estimate") > max(FACTOR, self.error("same_as_last") ** _BEATEN):
            return "the period before was a far better forecast"
        return "its forecasts were too wide to test" if self.is_vague else ""

    @property
    def holds(self) -> bool:
        return not self.fault

    def to_dict(self) -> dict[str, Any]:
        errors = {"model": self.error("estimate"), "same_as_last": self.error("same_as_last")}
        verdict = {"holds": self.holds, "fault": self.fault or None, "p_value": self.p_value}
        return verdict | {"error_factor": errors, "periods": self.table}


def backtest(posterior: PosteriorEstimates, level: float) -> Backtest:
    """Each forecast is for the components that were then observed, and carries any calendar trend on."""
    model, data = posterior.model, posterior.model.records
    if model.has_tests:
        raise NotApplicableError("A backtest needs the dates of the tests that were passed, which the records lack.")
    if (edges := period_edges(model)) is None:
        raise NotApplicableError(
            "A backtest needs dated failures over several periods, or dated counts for whole years."
        )
    exposure, failures = seen_by_period(data, edges)
    tested = [i for i in range(len(failures))[-_PERIODS:] if failures[:i].sum() >= _FEWEST_FAILURES and exposure[i]]
    # The effects of the later periods, and the rates of components that are new in them, keep their priors.
    rows, earlier = [], (as_it_stood(model, records_before(data, edges[period])) for period in tested)
    fits = laplace.rough_samples(earlier, posterior.joint_draws, _DRAWS)
    vague, misses = [], []
    for number, period in enumerate(tested, 1):
        with activity(f"backtest {number} of {len(tested)}"):
            draws, cells = next(fits), posterior.joint_draws.cells
            if draws.model.design is not model.design:
                cells = Cells(replace(draws.model, records=data))
            counts = _forecast(draws, cells, period)
        seen, start, end = int(failures[period]), edges[period], edges[period + 1]
        below = counts.at_most(seen) - counts.exactly(seen) / 2
        half_day = 12 / HOURS_IN[data.time_unit] if data.epoch else 0
        dates = date_text(data, start + half_day), date_text(data, end - 0.999 * half_day, is_end=True)
        p_value = max(2 * min(below, 1 - below), 1 / (_DRAWS * _REPLICATES if data.on_demand else _DRAWS**2))
        before = np.flatnonzero(exposure[:period])[-1]
        same_as_last = round(failures[before] * exposure[period] / exposure[before])
        rows.append((*dates, seen, *map(counts.quantile, median_and_tails(level)), p_value, same_as_last))
        vague.append(is_too_wide(counts))
        misses.append(differ(seen, as_mean(counts.quantile(0.5)), posterior))
    if not rows:
        raise NotApplicableError("There are too few failures before the last periods for a backtest.")
    return Backtest(pd.DataFrame(rows, columns=_COLUMNS), 2 * sum(vague) > len(rows), any(misses))


def _forecast(draws: Draws, cells: Cells, period: int) -> Counts:
    column = cells.model.design.scales[SCATTER].members[period]
    if cells.model.records.on_demand:
        rng, tested = (
            np.random.default_rng([draws.seed, 4]),
            dense(cells.pattern_columns[:, [column]])[cells.row_pattern, 0] > 0,
        )
        chances = [(demands[tested], chance[:, tested]) for demands, chance in demand_chances(draws, cells)]
        return SimulatedCounts(
            np.concatenate([draw_binomial(*each, rng).sum(axis=1) for each in chances * _REPLICATES])
        )
    ordinary = ordinary_failures(draws.affordable(share=0.3), cells)[:, period]
    return CountMixture.of(np.resize(ordinary, len(draws)) * np.exp(draws.effects()[:, column]), draws.repeats)
