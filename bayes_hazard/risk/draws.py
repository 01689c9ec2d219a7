"""Joint draws of either engine's hazard. Row i is the same draw of the fit, for every group and in every call."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import Caution, InputError, NotApplicableError, warn
from bayes_hazard.forms.base import Beta
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.curves import CumulativeHazard, Hazard, Prediction
from bayes_hazard.model.description import Hazards
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import FRAILTY, Group, group_title
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.repeats import SHARE
from bayes_hazard.model.result import Fitted, estimates_of, model_of
from bayes_hazard.model.terms.covariates import stated
from bayes_hazard.model.terms.scatter import SCATTER, SHORT_SCATTER
from bayes_hazard.model.wording import with_terms_text

_MIDPOINTS = (np.arange(400) + 0.5) / 400


@dataclass(frozen=True, eq=False)
class HazardDraws:
    """Each entry of `beta`, and `log_rate`, which includes the covariates' effects, has shape (draws, 1).

    A last axis longer than 1 holds several components. Results have shape (draws, ages).
    """

    fit: Fitted
    beta: Beta
    log_rate: Floats

    def __len__(self) -> int:
        return len(self.log_rate)

    def rows(self, index: ArrayLike | slice) -> HazardDraws:
        return HazardDraws(self.fit, *Hazards(self.beta, self.log_rate).draw(index))

    def hazard(self, ages: Floats) -> Floats:
        """For demands, this is their probability of failure."""
        with np.errstate(over="ignore"):
            return np.asarray(
                self.fit.form.rate_axis.value(Hazard(self.fit.form, ages).log_value(self.beta, self.log_rate))
            )

    def average(self, start: Floats, end: Floats) -> Floats:
        """The mean of `hazard` between the ages, which for demands takes them to be evenly spread."""
        if not self.fit.data.on_demand:
            return self.expected(start, end) / (end - start)
        return np.asarray(sum(self.hazard(start + (end - start) * share) for share in _MIDPOINTS) / len(_MIDPOINTS))

    def log_expected(self, start: Floats | float, end: Floats) -> Floats:
        return CumulativeHazard(self.fit.form, end, start).log_value(self.beta, self.log_rate)

    def expected(self, start: Floats | float, end: Floats) -> Floats:
        """∫λ: the expected number of failures between the ages, under minimal repair."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_expected(start, end))

    def flag(self, *ages: ArrayLike) -> None:
        """Warn of what makes a result over these ages doubtful."""
        used = np.concatenate([np.ravel(each) for each in ages]).astype(float)
        if not (used := used[np.isfinite(used)]).size:
            return
        fit, ends = self.fit, np.array([used.min(), used.max()])
        youngest, oldest = fit.data.age_range
        if fit.data.has_ages and (ends[0] < youngest or ends[1] > oldest):
            observed = f"those observed, {youngest:.6g} to {oldest:.6g}"
            warn(
                Caution(
                    "ages-outside-records",
                    f"This result extrapolates to ages outside {observed}. There it rests on the form, not on records.",
                )
            )
        first, last = fit.form.positive_ages(self.beta)
        for age, vanished in ((ends[0], ends[0] < first), (ends[1], ends[1] > last)):
            warn(fit.form.vanishing_cautions(age, np.atleast_2d(vanished).any(axis=-1).mean()))
        first, last = estimates_of(fit).valid_ages()
        if ends[0] < first or ends[1] > last:
            warn(
                Caution(
                    "approximation-limited-to-ages",
                    f"The {fit.form.title}'s normal approximation holds only at ages {first:.3g} to {last:.3g}.",
                )
            )


def check_fit(fit: object, allows_for_terms: bool = False, takes_demands: bool = False) -> Fit[Any]:
    if not isinstance(fit, Fit):
        if isinstance(fit, Fitted):
            raise InputError(
                "This result is for equipment that is repaired, and these items fail only once. A lifetime fit goes "
                "into forecast, mission, time_to_failure, replacement, best_replacement and systems."
            )
        raise InputError(f"fit must be a result of fit_mle or fit_bayes; got {type(fit).__name__}.")
    if fit.data.on_demand and not takes_demands:
        raise NotApplicableError(
            "This result needs a failure rate, and these are failures on demand. A fit of demands has `probability`, "
            "and goes into forecast, export and systems."
        )
    if isinstance(fit.form, VirtualAge) and not allows_for_terms:
        fit.form.refuse("This result")
    warn(fit.warnings)
    if fit.data.n_failures > 2 and not fit.data.has_counts and fit.data.is_replacement.all():
        warn(
            Caution(
                "no-repairs",
                "No component in the records was repaired, but this result lets each fail again and again. For items "
                "that fail once it is too high: give it the result of lifetimes.fit, or use lifetimes --forecast.",
            )
        )
    warn([] if allows_for_terms else _left_out(fit))
    return fit


def check_any_fit(fit: object, allows_for_terms: bool = False, takes_demands: bool = False) -> Fitted[Any]:
    """`check_fit`, for results that also serve items that fail once."""
    if isinstance(fit, Fitted) and not isinstance(fit, Fit):
        warn(fit.warnings)
        return fit
    return check_fit(fit, allows_for_terms, takes_demands)


def _left_out(fit: Fit[Any]) -> list[Caution]:
    """What a result that rests on the rate alone leaves out, where that is enough to matter."""

    def typical(name: str) -> float:
        draws = estimates_of(fit).term_draws(name)
        return 0.0 if draws is None else float(np.median(draws))

    found, noun = [], fit.data._measure.noun
    if (excess := np.expm1((typical(SCATTER) ** 2 + typical(SHORT_SCATTER) ** 2) / 2)) > 0.05:
        found += [
            Caution(
                "scatter-left-out",
                f"This result is for an ordinary period. Over good and bad ones, the {noun} is about {excess:.0%} "
                "higher.",
            )
        ]
    if typical(SHARE) > 0.1:
        found += [
            Caution(
                "repeats-left-out",
                f"About {typical(SHARE):.0%} of the failures are repeats. This result counts them in the rate, but "
                "takes them as independent, which understates both the chance of no failure and that of many.",
            )
        ]
    if model_of(fit).grouping.frailty and typical(FRAILTY) > 0.3:
        found += [
            Caution(
                "components-differ",
                f"This result is for the mean {noun} over components, and leaves out that they differ.",
            )
        ]
    return found


def joint_draws(fit: Fit[Any], group: Group = None, at: Values = None, takes_demands: bool = False) -> HazardDraws:
    """`hazard_draws`, for results that assume repairable equipment."""
    return hazard_draws(check_fit(fit, takes_demands=takes_demands), group, at)


def hazard_draws(fit: Fitted[Any], group: Group, at: Values) -> HazardDraws:
    """The hazard of one group at some covariates: a posterior's own draws, or an MLE's normal approximation."""
    model = model_of(fit)
    path, at = model.subject(group, at)
    draws = estimates_of(fit).draws(path)
    if group is None and model.grouping.modelled_levels and model.grouping.named_levels:
        warn(
            Caution(
                "typical-group",
                "This result is for the typical group, and leaves out the spread between groups. Give for_group=.",
            )
        )
    return HazardDraws(fit, *Prediction.at(model, Hazard(model.form, np.zeros(1)), at, path).hazards(draws))


def provenance(fit: Fitted[Any], group: Group = None, at: Values = None) -> tuple[str, ...]:
    """Notes that say what a result rests on."""
    source = "normal approximation of the MLE" if fit.method == "mle" else f"posterior ({fit.method})"
    whose = ([] if group is None else [group_title(group)]) + stated(model_of(fit).design.completed(at))
    subject = f", for {', '.join(whose)}" if whose else ""
    repairs = f" under {fit.form.repairs}" if fit.form.repairs else ""
    source = "profile likelihood" if fit.method == "mle" and repairs else source
    basis = f"From the {source}, {fit.form.title}{repairs}{with_terms_text(model_of(fit))}{subject}."
    basis += "" if fit.data.on_demand and not fit.data.has_ages else f" Times are in {fit.data.time_unit}."
    return basis, *estimates_of(fit).provenance()
