"""Joint draws of either engine's hazard. Row i is the same draw of the fit, for every group and in every call."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.errors import InputError, warn
from bayes_hazard.forms.linear import vanishing_cautions
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.inference.curves import CumulativeHazard, Hazard
from bayes_hazard.inference.design import Values, stated
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.fitted import Fitted
from bayes_hazard.inference.groups import Group, find_path, group_title
from bayes_hazard.lifetimes.posterior import LifetimePosterior
from bayes_hazard.risk.normal_draws import NormalDraws


@dataclass(frozen=True, eq=False)
class HazardDraws:
    """`beta` has shape (k, draws, 1) and `log_rate`, which includes the covariates' effects, (draws, 1).

    A last axis longer than 1 holds several components. Results have shape (draws, ages).
    """

    fit: Fitted
    beta: Floats
    log_rate: Floats

    def __len__(self) -> int:
        return len(self.log_rate)

    def rows(self, index: ArrayLike | slice) -> HazardDraws:
        return HazardDraws(self.fit, self.beta[:, index], self.log_rate[index])  # type: ignore[index]

    def hazard(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_rate + Hazard(self.fit.form, ages).log_shape(self.beta)))

    def log_expected(self, start: Floats | float, end: Floats) -> Floats:
        return np.asarray(self.log_rate + CumulativeHazard(self.fit.form, end, start).log_shape(self.beta))

    def expected(self, start: Floats | float, end: Floats) -> Floats:
        """∫λ: the expected number of failures between the ages, under minimal repair."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_expected(start, end))

    def flag(self, *ages: ArrayLike) -> None:
        """Warn of what makes an answer over these ages doubtful."""
        used = np.concatenate([np.ravel(each) for each in ages]).astype(float)
        if not (used := used[np.isfinite(used)]).size:
            return
        fit, ends = self.fit, np.array([used.min(), used.max()])
        youngest, oldest = fit.data.age_range
        if fit.data.has_ages and (ends[0] < youngest or ends[1] > oldest):
            warn(
                [
                    f"This answer extrapolates: it uses ages outside those observed, {youngest:.6g} to {oldest:.6g}, "
                    "where only the form speaks."
                ]
            )
        if fit.form.name == "linear":
            first, last = fit.form.positive_ages(self.beta)
            for age, vanished in ((ends[0], ends[0] < first), (ends[1], ends[1] > last)):
                warn(vanishing_cautions(age, vanished.any(axis=-1).mean()))
        if isinstance(fit, MLE) and (ends[0] < fit.valid_ages[0] or ends[1] > fit.valid_ages[1]):
            warn(
                ["The linear form's normal approximation holds only at ages {:.3g} to {:.3g}.".format(*fit.valid_ages)]
            )


def check_fit(fit: object) -> MLE | Posterior:
    if not isinstance(fit, MLE | Posterior):
        instead = " A lifetime fit has survival(given=…), quantile and lifetime()." * isinstance(fit, Fitted)
        raise InputError(f"fit must be a result of fit_mle or fit_bayes; got {type(fit).__name__}.{instead}")
    warn(fit.warnings)
    return fit


def joint_draws(fit: Fit, group: Group = None, at: Values = None) -> HazardDraws:
    """The hazard of one group at some covariates: a posterior's own draws, or an MLE's normal approximation."""
    fit = check_fit(fit)
    draws: Draws
    if isinstance(fit, Posterior):
        draws = fit._draws_at(find_path(group, fit._structure.levels))
        if group is None and fit._structure.modelled_levels:
            warn(["This result is for the typical group, and leaves out the spread between groups. Give for_group=."])
    else:
        draws = NormalDraws(fit).of_stratum(fit._group_index(group))
    (x, log_offset), k = fit._design.row(at), len(fit.form.axes)
    return HazardDraws(fit, draws.beta[:k, :, None], (draws.log_lambda0 + x @ draws.beta[k:] + log_offset)[:, None])


def describe(fit: Fitted, group: Group = None, at: Values = None) -> str:
    """A note that says what an answer rests on."""
    source = "normal approximation of the MLE" if fit.method == "mle" else f"posterior ({fit.method})"
    whose = [group_title(group)] * (group is not None) + stated(fit._design.completed(at))
    subject = f", for {', '.join(whose)}" if whose else ""
    return f"From the {source}, {fit.form.title}{subject}. Times are in {fit.data.time_unit}."


def provenance(fit: Fitted, group: Group = None, at: Values = None) -> tuple[str, ...]:
    """`describe`, then a posterior's priors and seed."""
    if not isinstance(fit, Posterior | LifetimePosterior):
        return (describe(fit, group, at),)
    priors = (f"Prior of {name}: {text}." for name, text in fit.priors.items())
    return describe(fit, group, at), *priors, f"Seed: {fit.seed}."
