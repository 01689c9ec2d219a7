"""What a screen shows, as numbers: the trend common to all groups, and each group's finding."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_hazard.analysis.answers.findings import EVIDENCE, FEWEST_FAILURES
from bayes_hazard.analysis.answers.spans import date_span, is_brief
from bayes_hazard.analysis.screens.mixture import SlopeDraws
from bayes_hazard.analysis.screens.slopes import Quadratic, Slopes
from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.model.dates import has_dates

AGE, EITHER = "age", "age or date"
OWN_PAST = ("own_past", "own_past_lower", "own_past_upper")
# Installation dates can tell age from date if their sd is at least this share of that of the dates observed.
_SEPARATING = 0.5
# Where they spread less, a slope is still shown if its squared z is this far above the other's, or is this high.
_LEAD, _CLEAR = 2.7, 9.0
# Limits rest on a vague prior: this sd of the change in the log rate over all ages, or over all dates.
_VAGUE = 4.0
# The rows take the two slopes to the changes with age at one date, with the date, and along a component's own past.
COMPARISONS = {"age": (1, 0), "calendar": (0, 1), "own_past": (1, 1)}


def flag(probabilities: Floats, is_eligible: Bools, false_share: float) -> Bools:
    """The longest list from the top whose mean chance of being false is within the share.

    A group that is likelier not to be ageing is never added, although a list of sure ones would leave room for it.
    """
    order = np.argsort(-probabilities, kind="stable")
    order = order[is_eligible[order] & (probabilities[order] > 0.5)]
    is_within = np.cumsum(1 - probabilities[order]) <= false_share * np.arange(1, len(order) + 1)
    return np.isin(np.arange(len(probabilities)), order[is_within])


@dataclass(frozen=True, eq=False)
class Findings:
    data: FailureData
    slopes: Slopes
    draws: SlopeDraws
    period_variance: float

    def _most(self, slopes: Floats) -> float:
        """The probability that over half the groups have more than a slight slope."""
        return float(((slopes > self.draws.slight).mean(axis=1) > 0.5).mean())

    @cached_property
    def _own_past(self) -> Floats:
        return self.draws.age + self.draws.drift + self.draws.steady[:, None]

    @cached_property
    def common(self) -> dict[str, tuple[float, float]]:
        """The mean and the sd of each of the `COMPARISONS`, for the commonest kind of group, whichever that is."""
        kinds = np.sign(self.draws.age) * (np.abs(self.draws.age) > self.draws.slight)
        is_of_kind = kinds == np.array([0, 1, -1])[:, None, None]
        commonest, first, second = is_of_kind.sum(axis=2).argmax(axis=0), np.zeros(2), np.zeros((2, 2))
        for kind in np.unique(commonest):
            chosen = commonest == kind
            mean, covariance = self._pooled(self.draws.age[chosen], is_of_kind[kind, chosen])
            first, second = first + chosen.mean() * mean, second + chosen.mean() * (covariance + np.outer(mean, mean))
        spread = second - np.outer(first, first)
        return {name: (float(first @ row), float(np.sqrt(spread @ row @ row))) for name, row in COMPARISONS.items()}

    def _pooled(self, age: Floats, is_member: Bools) -> tuple[Floats, Floats]:
        """The members' mean slopes, from their likelihoods. The lump at no ageing would make the limits too narrow."""
        each = self.slopes.likelihoods.blurred(np.diag([age.var(where=is_member), (self.draws.drift**2).mean()]))
        pooled = Quadratic(*(np.tensordot(is_member.mean(axis=0), part, 1) for part in each))
        ranges = self.slopes.spans.ages
        sds = _VAGUE / np.array(
            [np.median(ranges[ranges > 0]), date_span(self.data) if has_dates(self.data) else np.inf]
        )
        return pooled.blurred(np.diag([0, self.period_variance])).posterior(np.zeros(2), np.diag(sds**2))

    def _is_shown(self, name: str, other: str) -> bool:
        """Whether the installation dates alone show one of the common slopes."""
        own, rival = (np.divide(*self.common[each]) ** 2 for each in (name, other))
        return bool(own > min(rival + _LEAD, _CLEAR))

    @cached_property
    def _dates_separate(self) -> Bools:
        spans = self.slopes.spans
        return spans.installation_sd > _SEPARATING * spans.date_sd + 1e-9 * spans.ages.max()

    @cached_property
    def tells_common_cause(self) -> bool:
        """Whether the records can tell a common trend with age from one with the date."""
        if not has_dates(self.data):
            return False
        (_, date_sd, installation_sd), failures = self.slopes.spans, self.slopes.failures
        dates_separate = failures @ installation_sd**2 > _SEPARATING**2 * (failures @ date_sd**2)
        by_age, rises = self._most(self.draws.age), self._most(self._own_past) >= EVIDENCE
        if by_age >= EVIDENCE:
            return bool(dates_separate) or self._is_shown("age", "calendar")
        return self._is_shown("calendar", "age") or (bool(dates_separate) and not (rises and by_age > 0.5))

    @property
    def _common_slopes(self) -> Floats:
        return self.draws.age if self.tells_common_cause else self._own_past

    @cached_property
    def _judged(self) -> Floats:
        """The slope of each group that its finding is about. It takes in what cannot be told from age.

        A group's own drift counts only as far as it makes the rate rise, or fall, beyond the common calendar.
        """
        age, own_past = self.draws.age, self._own_past
        unseparated = (
            np.median([age, age + self.draws.drift, own_past], axis=0) if self.tells_common_cause else own_past
        )
        return np.where(self._dates_separate, age, unseparated)

    def _finding(self, failures: int, ageing: float, improving: float) -> str:
        if failures < FEWEST_FAILURES:
            return "too few failures"
        if ageing >= EVIDENCE:
            return "ageing"
        # A log that dries up looks like improvement, and to claim that falsely is the unsafe mistake.
        has_silent_end = any(each.code == "log-may-stop-early" for each in self.data.warnings)
        return "improving" if improving >= EVIDENCE and not has_silent_end else "not shown"

    @property
    def _shows_calendar(self) -> bool:
        mean, sd = self.common["calendar"]
        return bool(self.tells_common_cause and abs(mean) > 1.96 * sd and (self.draws.steady != 0).mean() >= EVIDENCE)

    def of_all(self, level: float, period: float) -> dict[str, Any]:
        probability = self._most(self._common_slopes)
        finding = self._finding(self.data.n_failures, probability, self._most(-self._common_slopes))
        cause = (AGE if self.tells_common_cause else EITHER) if finding == "ageing" else None
        sizes = {
            name: {end: float(value) for end, value in _factors(*slope, level, period).items()}
            for name, slope in self.common.items()
        }
        # Over about a year or less, a trend cannot be told from the season.
        has_calendar = has_dates(self.data) and not is_brief(date_span(self.data), self.data)
        return {
            "finding": finding,
            "cause": cause,
            "probability_of_ageing": probability,
            "separates_age_from_date": self.tells_common_cause,
            **sizes,
            "calendar": sizes["calendar"] | {"shown": self._shows_calendar} if has_calendar else None,
        }

    def sizes(self, level: float, period: float) -> dict[str, Floats]:
        """The columns of each group's factors with age and along its own past, from its records and the calendar."""
        draws, ranges = self.draws, self.slopes.spans.ages
        of_date = draws.trend.var() if self.tells_common_cause else self.common["calendar"][1] ** 2
        variances = np.zeros((len(ranges), 2, 2))
        variances[:, 0, 0] = (_VAGUE / np.maximum(ranges, np.median(ranges[ranges > 0]) / 30)) ** 2
        variances[:, 1, 1] = max(of_date, draws.trend.var()) + (draws.drift**2).mean()
        mean, covariance = self.slopes.likelihoods.posterior(np.array([0, draws.trend.mean()]), variances)
        own_past = _factors(mean.sum(axis=1), np.sqrt(covariance.sum(axis=(1, 2))), level, period)
        of_age = _factors(mean[:, 0], np.sqrt(covariance[:, 0, 0]), level, period)
        return of_age | dict(zip(OWN_PAST, own_past.values(), strict=True))

    def of_groups(self, false_share: float) -> tuple[dict[str, Any], Ints]:
        """The columns of the groups' findings, and the groups' order from the strongest evidence down."""
        slight, failures = self.draws.slight, self.slopes.failures
        ageing, improving = (self._judged > slight).mean(axis=0), (self._judged < -slight).mean(axis=0)
        findings = np.array(list(map(self._finding, failures, ageing, improving)))
        flagged = flag(ageing, failures >= FEWEST_FAILURES, false_share)
        by_age = (self.draws.age > slight).mean(axis=0)
        causes = np.where(self._dates_separate | (self.tells_common_cause & (by_age >= EVIDENCE)), AGE, EITHER)
        columns = {"finding": findings, "probability_of_ageing": ageing, "flagged": flagged}
        columns["cause"] = [
            str(cause) if has else None for cause, has in zip(causes, flagged | (findings == "ageing"), strict=True)
        ]
        # Among groups that are all but sure, the slope that is furthest from none comes first.
        return columns, np.lexsort((-self._judged.mean(axis=0) / self._judged.std(axis=0), -ageing))


def _factors(mean: Any, sd: Any, level: float, period: float) -> dict[str, Any]:
    """The interval of the factor on the rate over a period, from a normal slope."""
    reach = special.ndtri((1 + level) / 2) * sd
    slopes = {"estimate": mean, "lower": mean - reach, "upper": mean + reach}
    return {name: np.exp(np.clip(period * slope, -700, 700)) for name, slope in slopes.items()}
