"""What an answer's posterior shows, as numbers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.analysis.answers.slopes import OwnCurves, Slopes
from bayes_hazard.analysis.answers.spans import date_span, is_brief
from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.bayes.ageing import Ageing, Rise
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.forms import make_form
from bayes_hazard.model.dates import has_dates, year_in
from bayes_hazard.model.demand_likelihood import shape_profile
from bayes_hazard.model.groups import FRAILTY
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.repeats import DELAY, SHARE
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.model.terms.calendar import TREND
from bayes_hazard.model.terms.curves import Curves
from bayes_hazard.model.terms.scatter import SCATTER
from bayes_hazard.options import median_and_tails

Finding = Literal["ageing", "improving", "not shown", "too few failures"]
Cause = Literal["age", "age or date"]
# The probability that a finding needs. Any other effect is named only if it is likelier still to pass its slight size.
# So must an improvement be, because to claim one falsely is the unsafe mistake.
EVIDENCE, OTHER_EVIDENCE, FEWEST_FAILURES = 0.95, 0.975, 5
# With under this share of its prior, a trend is too far ruled out for the records to have told it from age.
_FREE_TREND = 0.7
_BEYOND_DOUBT = 0.999
_SLIGHT = {FRAILTY: 0.15, SCATTER: 0.05, SHARE: 0.02}


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Evidence(NamedTuple):
    """The `probability` of ageing, from these `curves`: those of the whole, or of one `part` out of so many `tests`."""

    probability: float
    curves: Slopes
    part: str | None = None
    tests: int = 1


@dataclass(frozen=True)
class Findings:
    """A posterior that is not reliable, or that misses the plain counts, shows nothing about age or date.

    They are about the `windows` of the records that are chosen, such as one plant's, or by default about all.
    """

    posterior: PosteriorEstimates
    level: float
    repairs_take_age_away: bool = False
    is_reliable: bool = True
    trend_share: float = 1.0
    windows: Bools | None = None

    def interval(self, draws: Floats) -> Interval:
        return Interval(*map(float, np.quantile(draws, median_and_tails(self.level))))

    def of_windows(self, chosen: Bools) -> "Findings":
        part = Findings(self.posterior, self.level, False, self.is_reliable, self.trend_share, chosen)
        vars(part)["_curves"] = Slopes(self._curves.curves, chosen)
        return part

    @cached_property
    def _curves(self) -> Slopes:
        return Slopes(OwnCurves(self.posterior), self.windows)

    @cached_property
    def _n_failures(self) -> int:
        failures = self.posterior.model.records.window_failures
        return int((failures if self.windows is None else failures[self.windows]).sum())

    @cached_property
    def evidence(self) -> Evidence | None:
        """For ageing: of the whole, or if that is not enough, of the plant or material that shows it best.

        A part that ages would otherwise be hidden by one that improves. Its probability has Bonferroni's correction.
        """
        model = self.posterior.model
        if not (model.form.changes_with_age and self.is_reliable):
            return None
        whole = Evidence(self._curves.of_either_cause.probability, self._curves)
        terms = [term for term in model.design.further if isinstance(term, Curves)]
        if self.windows is not None or whole.probability > _BEYOND_DOUBT:
            return whole
        parts = {
            f"{term.label} {name}": part._curves
            for term in terms
            for place, name in enumerate(term.level.names)
            if (part := self.of_windows(term.level.window_group == place))._n_failures >= FEWEST_FAILURES
        }
        own = [
            Evidence(1 - len(parts) * (1 - each.of_either_cause.probability), each, name, len(parts))
            for name, each in parts.items()
        ]
        best = max([whole, *own], key=lambda each: each.probability)
        return whole._replace(probability=best.probability) if whole.probability >= EVIDENCE else best

    @property
    def probability(self) -> float | None:
        return self.evidence and self.evidence.probability

    @property
    def ageing(self) -> Ageing | None:
        """The curve that the finding is about."""
        return self.evidence and (self.evidence.curves if self.finding == "ageing" else self._curves).of_either_cause

    @cached_property
    def cause(self) -> Cause | None:
        if self.finding != "ageing" or self.evidence is None:
            return None
        is_age = self.tells_age_from_date and self.evidence.curves.probability_of_age >= EVIDENCE
        return "age" if is_age else "age or date"

    @property
    def tells_age_from_date(self) -> bool:
        return self.trend_share > _FREE_TREND and self._curves.trend is not None

    @cached_property
    def finding(self) -> Finding:
        if self._n_failures < FEWEST_FAILURES:
            return "too few failures"
        if self.evidence is None or not self.posterior.marginal.informative_failures:
            return "not shown"
        if self.evidence.probability >= EVIDENCE:
            return "ageing"
        # A log that dries up looks like improvement, and to claim that falsely is the unsafe mistake.
        has_silent_end = any(each.code == "log-may-stop-early" for each in self.posterior.model.records.warnings)
        return "improving" if self.rate_falls and not has_silent_end else "not shown"

    @property
    def is_close_call(self) -> bool:
        """Whether a probability that decides the finding is within two Monte Carlo errors of its limit."""
        if self.evidence is None or self.finding == "too few failures":
            return False
        if not self.posterior.marginal.informative_failures:
            return False

        def is_near(probability: float, limit: float, tests: int = 1) -> bool:
            return abs(probability - limit) < 2 * math.sqrt(tests * limit * (1 - limit) / self.posterior.n_draws)

        if (is_close := is_near(self.evidence.probability, EVIDENCE, self.evidence.tests)) or self.finding == "ageing":
            return is_close
        # Improvement needs a clear fall overall, and a last slope that is more likely down than up.
        whole = self._curves.of_either_cause
        falls, ends_level = whole.probability_of_improving, is_near((whole.slopes[:, -1] > 0).mean(), 0.5)
        if is_near(falls, OTHER_EVIDENCE):
            return self._ends_falling or ends_level
        return falls >= OTHER_EVIDENCE and ends_level

    @property
    def _ends_falling(self) -> bool:
        return bool(np.median(self._curves.of_either_cause.slopes[:, -1]) <= 0)

    @property
    def rate_falls(self) -> bool:
        """A rate that falls and then seems to turn up again does not count."""
        if self.evidence is None or not self.posterior.marginal.informative_failures:
            return False
        return self._curves.of_either_cause.probability_of_improving >= OTHER_EVIDENCE and self._ends_falling

    @cached_property
    def change(self) -> Rise | None:
        """The rise that makes the finding ageing, or the fall that makes it improving."""
        sign = {"ageing": 1, "improving": -1}.get(self.finding)
        return self.ageing.largest_change(sign) if self.ageing and sign else None

    @cached_property
    def trend(self) -> Floats | None:
        """The draws of the change in the log rate for each year of date, if the records are long enough to tell."""
        model = self.posterior.model
        if "calendar" not in model.terms or not self.is_reliable or is_brief(date_span(model.records), model.records):
            return None
        return np.asarray(self.posterior.draws().coefficients[:, model.design.names.index(TREND)])

    @property
    def has_trend(self) -> bool:
        return self.trend is not None and abs((self.trend > 0).mean() - 0.5) >= OTHER_EVIDENCE - 0.5

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """The change in the log rate for each year, or each unit of a clock that is not time, by both comparisons."""
        data = self.posterior.model.records
        if self.ageing is None or is_brief(np.ptp(data.age_range), data):
            return {}
        of_age = self._curves.at_one_date.slopes[:, 0] * (year_in(data.time_unit) or 1)
        if self.trend is not None:
            return {"same_date": of_age, "own_past": of_age + self.trend}
        if is_brief(date_span(data), data):
            return {"same_date": of_age}
        between = (
            {"same_date": of_age} if np.ptp(data.window_start[data._first_windows]) and not has_dates(data) else {}
        )
        own_past = self._own_past() if between else of_age
        return between | ({} if own_past is None else {"own_past": own_past})

    def _own_past(self) -> Floats | None:
        """Draws of the slope against a component's own past, for records with no dates.

        They come from the conditional likelihood, with its error widened for any repeats.
        """
        data = self.posterior.model.records
        if data._has_tests:
            return None
        form = make_form("exponential", data)
        likelihood = (
            shape_profile(form, data, data.window_component)
            if data.on_demand
            else ShapeLikelihood.conditional(form, data)
        )
        if (maximum := maximise(likelihood)).status != "interior":
            return None
        share, size = self.size(SHARE), self.posterior.n_draws
        sd = likelihood.score_and_information(maximum.estimate)[1][0, 0] ** -0.5 / (
            1 - (share.estimate if share else 0)
        )
        slopes = maximum.estimate[0] + sd * special.ndtri((np.arange(size) + 0.5) / size)
        return np.asarray(slopes * (year_in(data.time_unit) or 1))

    @property
    def comparisons_disagree(self) -> bool:
        if self.trend is not None or len(self.slopes) < 2:
            return self.has_trend
        low, high = np.quantile(self.slopes["own_past"], [0.005, 0.995])
        return not low <= np.median(self.slopes["same_date"]) <= high

    def size(self, name: str) -> Interval | None:
        """Of a spread, or of the repeats' share or delay, if the model has it."""
        draws = self.posterior.term_draws(name)
        return None if draws is None else self.interval(draws[:, 0])

    def shows(self, name: str) -> bool:
        draws = self.posterior.term_draws(name)
        return self.is_reliable and draws is not None and (draws > _SLIGHT[name]).mean() >= OTHER_EVIDENCE

    def to_dict(self) -> dict[str, Any]:
        def entry(interval: Interval | None, **more: Any) -> dict[str, Any] | None:
            return interval and interval._asdict() | more

        factors = {
            name: entry(self.interval(np.exp(draws)), probability_of_rise=float((draws > 0).mean()))
            for name, draws in self.slopes.items()
        }
        change = self.change
        return {
            "finding": self.finding,
            "cause": self.cause,
            "reliable": self.is_reliable,
            "repairs_take_age_away": self.repairs_take_age_away,
            "probability_of_ageing": self.probability,
            "ageing_in": self.evidence.part if self.evidence and self.finding == "ageing" else None,
            "change": change and entry(self.interval(change.factor), from_age=change.from_age, to_age=change.to_age),
            "comparisons": {name: factors.get(name) for name in ("same_date", "own_past")}
            | {"disagree": self.comparisons_disagree},
            "calendar": None if self.trend is None else entry(self.interval(np.exp(self.trend)), shown=self.has_trend),
            "component_spread": entry(self.size(FRAILTY), shown=self.shows(FRAILTY)),
            "scatter": entry(self.size(SCATTER), shown=self.shows(SCATTER)),
            "repeats": entry(self.size(SHARE), shown=self.shows(SHARE), delay=entry(self.size(DELAY))),
        }
