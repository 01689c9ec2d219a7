"""Whether the normal approximation can be trusted. The rule is stated in docs/methods.md."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_hazard.bayes.fitting import fit_bayes
from bayes_hazard.bayes.posterior import BayesianFit
from bayes_hazard.display import some_of
from bayes_hazard.errors import NotApplicableError, collected_warnings
from bayes_hazard.frequentist.estimates import group_index
from bayes_hazard.frequentist.fitting import refit
from bayes_hazard.frequentist.mle import MLE
from bayes_hazard.frequentist.rate_estimates import RateEstimates
from bayes_hazard.frequentist.separate import SeparateEstimates
from bayes_hazard.lifetimes import LifetimeMLE
from bayes_hazard.model.curves import Hazard, Prediction
from bayes_hazard.model.design import Values
from bayes_hazard.model.groups import Group, group_title
from bayes_hazard.model.region import Region
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.result import Fitted, band_table, default_ages, estimates_of, model_of, subject_in
from bayes_hazard.options import Likelihood
from bayes_hazard.spelling import spelled_for

LEAST_OVERLAP = 0.5
MOST_TAIL_RATIO = 2.0


@dataclass(frozen=True)
class Verdict:
    """What a comparison finds.

    Attributes
    ----------
    adequate : bool
        Whether the MLE's normal approximation met every criterion. For two posteriors, whether their bands agree.
    reasons : tuple of str
        The criteria that failed, or if none did, the evidence.
    cause : str or None
        What moves the bands furthest apart: `model`, `pooling`, `prior` or `approximation`, and for two posteriors also
        `likelihood`, `method` or `sampling`. It is None if they agree.
    explanation : tuple of str
        How the two models differ, if they do, and then each cause with its largest case.
    """

    adequate: bool
    reasons: tuple[str, ...]
    cause: str | None = None
    explanation: tuple[str, ...] = ()

    @property
    def _of_approximation(self) -> list[str]:
        """Two posteriors have no approximation to judge, and the explanation is all their reasons."""
        adequate = "adequate" if self.adequate else "not adequate"
        sentence = f"The normal approximation is {adequate}: {'; '.join(self.reasons)}."
        return [] if self.reasons == self.explanation else [sentence]

    def __str__(self) -> str:
        return spelled_for(" ".join([*self.explanation, *self._of_approximation]))


def region_of(fit: Fitted[Any], level: float, group: Group) -> Region:
    """A lifetime has a region only if it has no groups, so it takes no `for_group`."""
    return fit.region(level, for_group=subject_in(fit, group, None)[0]) if isinstance(fit, Fit) else fit.region(level)


class Refits:
    """One model under both likelihoods. The verdict, the plot of regions and the conservative band share these fits.

    Each fit and region is made once. A lifetime has only the full likelihood.
    """

    def __init__(self, mle: MLE | LifetimeMLE) -> None:
        self.mle = mle
        self._fits: dict[str, MLE | LifetimeMLE] = {}
        self._regions: dict[tuple[str, float, Group], Region] = {}

    def fit(self, likelihood: Likelihood) -> MLE | LifetimeMLE:
        if likelihood not in self._fits:
            self._fits[likelihood] = refit(self.mle, likelihood) if isinstance(self.mle, MLE) else self.mle
        return self._fits[likelihood]

    def region(self, likelihood: Likelihood, level: float, group: Group = None) -> Region:
        key = likelihood, level, group
        if key not in self._regions:
            self._regions[key] = region_of(self.fit(likelihood), level, group)
        return self._regions[key]


def status_for(mle: MLE | LifetimeMLE, group: Group) -> str:
    """The status of the maximum that gives this group its β."""
    if isinstance(estimates := estimates_of(mle), SeparateEstimates):
        return estimates.alone(group_index(estimates.model.grouping.path(group))).status
    return mle.status


def judge(refits: Refits, posterior: BayesianFit, level: float, groups: list[Group], at: Values) -> Verdict:
    """Judge the full-likelihood fit. Only a lifetime, or several parameters, needs `posterior`."""
    with collected_warnings():
        full = refits.fit("full")
        if full.data.n_failures == 0:
            return Verdict(False, ("there are no failures",))
        if full.data.on_demand and full.data.n_failures == full.data.exposure:
            return Verdict(False, ("every demand failed",))
        if full.form.repairs:
            return Verdict(False, ("under imperfect repair the MLE has profile intervals only",))
        if isinstance(full, MLE) and isinstance(separate := estimates_of(full), SeparateEstimates):
            return _of_separate(refits, separate, level, groups, at)
        if full.status != "interior":
            return Verdict(False, (f"the MLE is {full.status}",))
        findings = _bounds(full._with_one_beta, level) if isinstance(full, MLE) else []
        findings += _overlap(refits, level, None) if isinstance(full, MLE) and full.group is None else []
        tails = _tails(full, posterior, level, at) if full.group is None else _of_groups(full, groups, level, at)
        findings.append(tails)
    return _verdict(findings)


def _verdict(findings: list[tuple[bool, str]]) -> Verdict:
    failed = tuple(text for passed, text in findings if not passed)
    return Verdict(not failed, failed or tuple(text for _, text in findings))


def _of_separate(refits: Refits, separate: SeparateEstimates, level: float, groups: list[Group], at: Values) -> Verdict:
    """Each group has a fit of its own to judge."""
    full, verdicts = refits.fit("full"), {}
    for group in groups:
        own = separate.alone(group_index(separate.model.grouping.path(group)))
        if own.status != "interior":
            reason = f"the MLE is {own.status}" if own.maximum.has_limit else "there are too few failures for a β"
            verdicts[group_title(group)] = Verdict(False, (reason,))
        else:
            findings = [*_bounds(own, level), *_overlap(refits, level, group), _of_groups(full, [group], level, at)]
            verdicts[group_title(group)] = _verdict(findings)
    if len(groups) == 1:
        return next(iter(verdicts.values()))
    whose: dict[str, list[str]] = {}
    for name, verdict in verdicts.items():
        if not verdict.adequate:
            whose.setdefault(re.sub(r"^.*(of the ellipse lies)", r"under half \1", verdict.reasons[0]), []).append(name)
    reasons = tuple(f"for {some_of(names)}, {reason}" for reason, names in whose.items())
    return Verdict(not reasons, reasons or (f"every {separate.groups.label}'s own fit meets every criterion",))


def _bounds(full: RateEstimates, level: float) -> list[tuple[bool, str]]:
    cuts = full.required_information().bounds_reached(level)
    failed = [(False, f"the ellipse is cut off at the bound {name} = {bound:.4g}") for name, bound in cuts]
    return failed or ([(True, "the ellipse is whole")] if full.model.form.axes else [])


def _overlap(refits: Refits, level: float, group: Group) -> list[tuple[bool, str]]:
    """The report's own check (section 6.4), where there is a conditional region to make it with."""
    with suppress(NotApplicableError):
        share = refits.region("full", level, group).share_inside(refits.region("conditional", level, group))
        passed = share >= LEAST_OVERLAP
        part = f"{'' if passed else 'only '}{share:.0%}" if share >= 0.005 else "next to none"
        return [(passed, f"{part} of the ellipse lies in the conditional region")]
    return []


def _tails(full: MLE | LifetimeMLE, posterior: BayesianFit, level: float, at: Values) -> tuple[bool, str]:
    """Whether the posterior's tails beyond the normal band are small enough, and the evidence in words.

    Flat priors and quadrature keep the user's priors and sampling noise out of the verdict.
    """
    whose, design = "posterior", model_of(full).design
    if isinstance(full, MLE) and len(full.form.axes) <= 1 and not (design.names or full.data._has_tests):
        whose = "flat-prior posterior"
        try:
            posterior = fit_bayes(full.data, full.form, offset=design.offset, method="exact", priors="flat")
        except NotApplicableError:
            return False, "the likelihood does not fall away as β grows, so it is far from normal"
    ages = default_ages(full.data, 20)
    band, nominal = band_table(full, ages, level, interval="normal", at=at), (1 - level) / 2
    hazard = Prediction.at(model_of(posterior), Hazard(full.form, ages), at)
    below = estimates_of(posterior).probability_below(hazard, band["lower"].to_numpy())
    above = 1 - estimates_of(posterior).probability_below(hazard, band["upper"].to_numpy())
    worst = float(np.max([below, above]))
    passed = worst <= MOST_TAIL_RATIO * nominal
    amount = f"{'at most' if passed else 'up to'} {worst:.1%}"
    return passed, f"{amount} of the {whose} lies beyond one limit of the band, against a nominal {100 * nominal:.3g}%"


def _of_groups(full: MLE | LifetimeMLE, groups: list[Group], level: float, at: Values) -> tuple[bool, str]:
    """The same test of the tails, against the profile likelihood. A pooled posterior differs by design."""
    if "profile" not in full.intervals:
        return False, "it cannot be checked, because an MLE with a frailty has no profile intervals"
    tail = min(MOST_TAIL_RATIO * (1 - level) / 2, 0.49)

    def is_adequate(group: Group) -> bool:
        normal = band_table(full, None, level, interval="normal", for_group=group, at=at)
        profile = band_table(full, None, 1 - 2 * tail, interval="profile", for_group=group, at=at)
        return bool(((normal["lower"] <= profile["lower"]) & (profile["upper"] <= normal["upper"])).all())

    poor = [group_title(group) for group in groups if not is_adequate(group)]
    beyond = f"the profile likelihood puts {'more than' if poor else 'at most'} {tail:.0%} beyond one limit of the band"
    whose = f" for {len(poor)} of {len(groups)} groups, such as {poor[0]}" if poor and len(groups) > 1 else ""
    return not poor, beyond + whose
