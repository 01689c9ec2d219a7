"""How well a watch list would have worked, had it been made at an earlier date, beside two simple rules."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.planning.basis import share_text, sizes_of
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.bayes.uncertain import beside_typical_reading
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted, listed
from bayes_hazard.errors import NotApplicableError, silenced_warnings
from bayes_hazard.model.dates import date_range, date_text, has_dates, installed
from bayes_hazard.model.pieces import UNSEEN, records_before
from bayes_hazard.model.terms.outliers import as_it_stood
from bayes_hazard.options import Z_95
from bayes_hazard.risk.own_rates import InService

RULES = {"most_past_failures": "most past failures", "oldest_first": "oldest first"}
_SHARES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5])
_DRAWS, _FEWEST_COMPONENTS, _FEWEST_FAILURES, _ENOUGH_FAILURES = 200, 3, 5, 50


@dataclass(frozen=True, eq=False)
class Hindsight:
    """For the components in service after the date `as_of`: their `sizes`, later `failures`, and `scores` then."""

    as_of: str | float
    sizes: Floats
    failures: Floats
    scores: dict[str, Floats]

    @property
    def top(self) -> float:
        return top_share(len(self.sizes))

    def curve(self, ranking: str) -> tuple[Floats, Floats]:
        return caught_curve(self.scores[ranking], self.sizes, self.failures)

    def caught(self, ranking: str, share: Any) -> Any:
        return np.interp(share, *self.curve(ranking))

    @property
    def table(self) -> pd.DataFrame:
        shares = np.unique(np.r_[_SHARES[_SHARES * len(self.sizes) >= 1], self.top])
        return pd.DataFrame({"listed": shares, **{name: self.caught(name, shares) for name in self.scores}})

    def _is_listed(self, ranking: str) -> Floats:
        """Components that tie at the end of the top share are each listed in part."""
        tier = np.unique(-self.scores[ranking], return_inverse=True)[1]
        shares = np.bincount(tier, self.sizes) / self.sizes.sum()
        return np.asarray(((self.top - np.cumsum(shares) + shares) / shares).clip(0, 1)[tier])

    def lead(self, rule: str) -> float:
        """How many more failures the top of the list caught than the rule's, in standard errors."""
        gains = self.failures * (self._is_listed("watchlist") - self._is_listed(rule))
        return float(gains.sum() / max(np.linalg.norm(gains), 1e-9))

    @property
    def as_good(self) -> list[str]:
        """The rules that the list did not clearly beat."""
        return [rule for rule in RULES if self.lead(rule) < Z_95]

    def sentences(self) -> list[str]:
        def names(rules: list[str]) -> str:
            return f"The simple rule{'s' * (len(rules) > 1)} {listed([f'“{RULES[each]}”' for each in rules])}"

        rivals = listed([f"{self.caught(rule, self.top):.0%} for “{words}”" for rule, words in RULES.items()])
        found = [
            f"Made on {self.as_of}, the top {share_text(self.top)} of the list would have caught "
            f"{self.caught('watchlist', self.top):.0%} of the {counted(int(self.failures.sum()), 'failure')} since, "
            f"against {rivals}."
        ]
        if better := [rule for rule in RULES if self.lead(rule) < -Z_95]:
            found.append(f"{names(better)} did better than the list.")
        if level := [rule for rule in self.as_good if rule not in better]:
            found.append(f"{names(level)} did as well as the list, within chance.")
        return found

    def to_dict(self) -> dict[str, Any]:
        counts = {"components": len(self.sizes), "failures": int(self.failures.sum())}
        return {"as_of": self.as_of, **counts, "caught": self.table, "as_good": self.as_good}


def top_share(components: int) -> float:
    """A tenth, or one component of a small fleet."""
    return max(0.1, 1 / components)


def caught_curve(scores: Floats, sizes: Floats, failures: Floats) -> tuple[Floats, Floats]:
    """The share of the fleet that is listed, highest score first, and the share of the failures that it has.

    Components with equal scores enter together, which is the mean over all their orders.
    """
    tier = np.unique(-scores, return_inverse=True)[1]
    listed, caught = (np.r_[0, np.cumsum(np.bincount(tier, each))] / each.sum() for each in (sizes, failures))
    return listed, caught


def hindsight(posterior: PosteriorEstimates, period: float, per: str | None) -> Hindsight:
    posterior = beside_typical_reading(posterior)
    model, data = posterior.model, posterior.model.records
    if model.has_tests:
        raise NotApplicableError("A backtest needs the dates of the tests that were passed, which the records lack.")
    if not has_dates(data):
        raise NotApplicableError("A backtest needs dates.")
    if posterior.sampler_problems:
        raise NotApplicableError("The computation is not reliable.")
    if not (model.form.axes or model.design.names or posterior.priors.population):
        raise NotApplicableError("The model has only constant rates.")
    date = _earlier_date(data, period)
    earlier, zero, margin = records_before(data, date), installed(data), 1e-9 * np.ptp(date_range(data))
    is_seen = earlier.window_weight > UNSEEN
    goes_on = (zero + data.window_end)[data._is_last_window][data.window_component] > date + margin
    windows = np.flatnonzero(is_seen & (data._is_last_window | ~np.roll(is_seen, -1)) & goes_on)
    total, past = (
        np.bincount(data.window_component, each.window_failures)[data.window_component[windows]]
        for each in (data, earlier)
    )
    if len(windows) < _FEWEST_COMPONENTS:
        raise NotApplicableError(f"A backtest needs {_FEWEST_COMPONENTS} components in service at an earlier date.")
    if min(earlier.n_failures, (total - past).sum()) < _FEWEST_FAILURES:
        raise NotApplicableError(f"A backtest needs {_FEWEST_FAILURES} failures both before and after an earlier date.")
    as_of, ages = date_text(data, date - margin, is_end=True), np.maximum(date - zero[windows], 0)
    try:
        sizes = sizes_of(data, per, windows)
    except ValueError as reason:
        raise NotApplicableError(f"Among the components in service on {as_of}: {reason}") from None
    with silenced_warnings():
        (draws,) = laplace.rough_samples([as_it_stood(model, earlier)], posterior.joint_draws, _DRAWS)
        then = InService(draws, windows, ages, {"date": as_of})
    expected = then.expected(np.array([0, date_range(data)[1] - date]), np.ones((1, 1)))
    # Shares of each draw's total, so that a few draws with very high rates cannot decide the order.
    scores = expected @ (1 / expected.sum(axis=0)) / sizes
    rankings = {"watchlist": scores, "most_past_failures": past / sizes, "oldest_first": ages}
    return Hindsight(as_of, sizes, (total - past).astype(float), rankings)


def _earlier_date(data: FailureData, period: float) -> float:
    """One period ago, or earlier if that leaves few failures to catch. Two thirds of the dates always come before."""
    (first, last), zero = date_range(data), installed(data)
    dates = np.r_[zero[data.failure_window] + data.failure_age, zero + data.window_start]
    order = np.argsort(-dates)
    so_far = np.cumsum(np.r_[data._multiplicity, data.window_count][order])
    enough = dates[order][min(np.searchsorted(so_far, _ENOUGH_FAILURES + 1), len(dates) - 1)]
    date = max(min(last - period, enough), last - (last - first) / 3)
    # A count cannot be split.
    starts = (zero + data.window_start)[data.window_counted]
    return float(starts[np.abs(starts - date).argmin()] if len(starts) else date)
