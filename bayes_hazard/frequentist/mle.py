"""`fit_mle` and its result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.forms import FormChoice, make_form
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.linear import Linear
from bayes_hazard.frequentist import conservative
from bayes_hazard.frequentist.maximise import Maximum, Status, maximise
from bayes_hazard.frequentist.normal import NormalApproximation
from bayes_hazard.frequentist.score import BetaSet, ScoreTest, score_set, score_test
from bayes_hazard.inference.curves import Band, Curve, Hazard, Multiplier
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region
from bayes_hazard.options import LIKELIHOODS, Floats, Likelihood, check_choice, check_level

# A search stops e⁻²⁰ short of a bound, so a rate this far below the average is the limit 0.
_LOG_VANISHING = math.log(1e-7)


def fit_mle(
    data: FailureData,
    form: FormChoice,
    likelihood: Likelihood = "full",
    *,
    group: str | None = None,
    t0: float | None = None,
    center: float | bool = False,
) -> MLE:
    """Fit the hazard λ₀·h(t; β) by maximum likelihood (Atwood 1990, eqs. 4 to 8).

    Parameters
    ----------
    form : `constant`, `exponential` (`log-linear`), `linear`, `weibull` (`power-law`), or a `CustomForm`.
    likelihood : `full`, with normal intervals in (β, log λ₀); or `conditional` on each component's count, with the
        score interval for β and conservative intervals for the rest.
    group : a label, or `component`, whose values each get their own λ₀. β is common to all.
    t0 : the Weibull form's normalising age. By default, the longest window.
    center : the age from which the linear or exponential form measures time; True for `data.mid_age`.

    Examples
    --------
    >>> from bayes_hazard import datasets
    >>> fit_mle(datasets.valves(), "exponential").hazard(130032).round(7)
            age  estimate     lower     upper
    0  130032.0   0.00008  0.000051  0.000126
    """
    check_choice("likelihood", likelihood, LIKELIHOODS)
    shape = make_form(form, data, t0, center)
    rates = ShapeLikelihood.profile(shape, data, None if group is None else data.grouping(group)[1])
    maximised = rates if likelihood == "full" else ShapeLikelihood.conditional(shape, data)
    maximum = maximise(maximised)
    cautions = _cautions(shape, maximum, rates, likelihood)
    warn(cautions)
    return MLE(data, shape, likelihood, "mle", group, (*data.warnings, *cautions), maximum, maximised, rates)


def _cautions(form: Form, maximum: Maximum, rates: ShapeLikelihood, likelihood: str) -> list[str]:
    advice = "fit_bayes gives an answer with its default priors."
    if rates.n_failures == 0:
        limit = "" if form.axes else " The conditional likelihood gives its χ² upper limit."
        return [f"There are no failures: the MLE of λ₀ is 0, and nothing else has one.{limit} {advice}"]
    values = ", ".join(f"{name} = {value:.6g}" for name, value in zip(form.parameter_names, maximum.beta, strict=True))
    cause = {
        "interior": "",
        "on a bound": f"The MLE is on a bound of the {form.name} form ({values})",
        "infinite": f"The MLE is infinite ({values}): the likelihood rises without end",
        "not estimable": f"These failures do not determine the {form.name} form's parameters",
    }[maximum.status]
    cautions = [f"{cause}, so the normal approximation does not apply. {advice}"] if cause else []
    if likelihood == "full" and (empty := int((rates.counts == 0).sum())):
        cautions.append(f"{empty} group(s) have no failures: their λ₀ is 0, with no normal interval.")
    return cautions


@dataclass(frozen=True, eq=False, repr=False)
class MLE(Fit):
    """A maximum-likelihood fit, with the intervals of Atwood (1990)."""

    _maximum: Maximum
    _maximised: ShapeLikelihood
    _rates: ShapeLikelihood

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("normal",) if self.likelihood == "full" else ("score",)

    @property
    def status(self) -> Status:
        """`interior` for an ordinary maximum; else `on a bound`, `infinite` or `not estimable`."""
        return self._maximum.status

    @property
    def beta(self) -> Any:
        """The MLE of β: a number, or an array for a form with none or several."""
        return float(self._maximum.beta[0]) if len(self.form.axes) == 1 else self._maximum.beta.copy()

    @property
    def lambda0(self) -> Any:
        """The MLE of λ₀, m/V(β̂): a number, or a Series by group."""
        values = self._estimates(Multiplier())[:, 0]
        return float(values[0]) if self.group is None else pd.Series(values, self.data.grouping(self.group)[0])

    @property
    def log_likelihood(self) -> float:
        """Eq. 4 or 5 at the MLE."""
        if self.status == "infinite" and not self.form.has_limit_at_infinity:
            return math.inf if self.form.log_linear else math.nan
        return float(self._maximised.value(self._maximum.near)) + self._maximised.constant

    @property
    def information(self) -> pd.DataFrame:
        """The sample information for β and log λ₀ (eq. 15)."""
        return self._matrix(self._required_normal().information())

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of `information`."""
        return self._matrix(self._required_normal().covariance())

    @property
    def valid_ages(self) -> tuple[float, float]:
        """The ages between which the lognormal band's Taylor expansion holds. Only the linear form limits them."""
        normal = self._required_normal()
        if isinstance(self.form, Linear):
            return self.form.lognormal_ages(float(normal.beta[0]), float(normal.beta_sd[0]))
        return 0.0, math.inf

    def score_test(self, beta: Any = 0.0) -> ScoreTest:
        """Test a value of β on the conditional likelihood (eq. 12). The default tests for ageing."""
        if not self.form.axes:
            raise InputError("The constant form has no β to test.")
        conditional = ShapeLikelihood.conditional(self.form, self.data)
        if conditional.n_failures == 0:
            warn(["The score test needs a failure that did not end its component's record, and there is none."])
        return score_test(conditional, self.form.check_beta(beta))

    def lambda0_interval(self, level: float = 0.9, *, beta: Any = None) -> pd.DataFrame:
        """The χ² interval for λ₀ if β were known (eqs. 13 and 14); by default at β̂, which makes it too short."""
        if beta is None and not np.isfinite(self._maximum.beta).all():
            raise InputError(f"The MLE of β is {self.status}, so give the value to assume with beta=.")
        at = self._maximum.near if beta is None else self.form.check_beta(beta)
        lower, upper = conservative.log_lambda0_limits(self._rates, at[:, None], check_level(level))
        estimate = self._rates.counts * np.exp(-self._rates.log_exposure(at))
        columns = {"estimate": estimate, "lower": np.exp(lower[0]), "upper": np.exp(upper[0])}
        return pd.DataFrame(columns, index=self._rate_names("lambda0"))

    @cached_property
    def _normal(self) -> NormalApproximation | None:
        if self.likelihood != "full" or self.status != "interior" or self._rates.n_failures == 0:
            return None
        return NormalApproximation(self._rates, self._maximum.beta)

    def _required_normal(self) -> NormalApproximation:
        if self._normal is None:
            cause = f"the MLE is {self.status}" if self._rates.n_failures else "there are no failures"
            cause = cause if self.likelihood == "full" else "this fit used the conditional likelihood"
            raise NotApplicableError(f"There is no normal approximation, because {cause}.")
        return self._normal

    def _rate_names(self, stem: str) -> list[str]:
        return [stem] if self.group is None else [f"{stem}[{name}]" for name in self.data.grouping(self.group)[0]]

    def _matrix(self, values: Floats) -> pd.DataFrame:
        names = [*self.form.parameter_names, *self._rate_names("log_lambda0")]
        return pd.DataFrame(values, index=names, columns=names)

    def _exp(self, log_values: Floats, curve: Curve, at_limit: bool) -> Floats:
        """Values with shape (strata, ages). Where a search stopped just short of a limit of 0, they are 0."""
        with np.errstate(all="ignore"):
            if at_limit and self.form.axes:
                scale = np.log(np.maximum(self._rates.counts, 1) / self.data.exposure)[:, None]
                scale = scale if isinstance(curve, Hazard | Multiplier) else scale + np.log(curve.ages)
                log_values = np.where(log_values < scale + _LOG_VANISHING, -np.inf, log_values)
            return np.exp(log_values)

    def _estimates(self, curve: Curve) -> Floats:
        """The MLE of a curve, with shape (strata, ages)."""
        counts, near = self._rates.counts[:, None], self._maximum.near
        defined = np.isfinite(self._maximum.beta).all() or (
            self.status == "infinite" and self.form.has_limit_at_infinity
        )
        with np.errstate(all="ignore"):
            log_values = np.log(counts) - self._rates.log_exposure(near)[:, None] + curve.log_shape(near)
        values = self._exp(log_values if defined else log_values * np.nan, curve, self.status != "interior")
        return np.where(counts == 0, 0.0, values)

    @cached_property
    def _score_sets(self) -> Callable[[float, bool], BetaSet]:
        return cache(partial(score_set, self._maximised, self._maximum))

    def _score_set(self, level: float, joint: bool) -> BetaSet:
        betas = self._score_sets(level, joint)
        warn(betas.warnings)
        return betas

    def _conservative_limits(self, curve: Curve, level: float) -> tuple[Floats, Floats]:
        betas = self._score_set(conservative.part_level(level, self._rates), joint=True)
        if not conservative.is_closed(self._rates, betas):
            warn(["The conditional likelihood does not bound β, so there is no conservative band."])
        at_limit = any(
            low == axis.lower or high == axis.upper
            for axis, low, high in zip(self.form.axes, betas.lower, betas.upper, strict=True)
        )
        lower, upper = conservative.conservative_limits(self._rates, betas, curve, level)
        return self._exp(lower, curve, at_limit), self._exp(upper, curve, at_limit=False)

    def _has_moments(self, interval: str) -> bool:
        return interval == "normal"

    def _band(self, curve: Curve, level: float, interval: str, group: str | None, moments: bool) -> Band:
        stratum, missing = self._group_index(group), np.full(len(curve.ages), np.nan)
        if (
            isinstance(curve, Hazard)
            and self.status == "interior"
            and np.isneginf(curve.log_shape(self._maximum.near)).any()
        ):
            warn([f"At some ages the fitted {self.form.name} hazard is not positive. It is given as 0 there."])
        if interval == "score":
            lower, upper = self._conservative_limits(curve, level)
            return Band(self._estimates(curve)[stratum], lower[stratum], upper[stratum], missing, missing)
        if self._normal is None:
            return Band(self._estimates(curve)[stratum], missing, missing, missing, missing)
        first, last = self.valid_ages
        if ((curve.ages < first) | (curve.ages > last)).any():
            span = f"above {first:.3g}" if last == math.inf else f"between {first:.3g} and {last:.3g}"
            warn([f"The linear form's lognormal band holds only at ages {span}. Ignore it at the other ages."])
        self._warn_if_cut(self._normal, level)
        return self._normal.band(curve, stratum, level)

    def _warn_if_cut(self, normal: NormalApproximation, level: float) -> None:
        warn(
            f"The {100 * level:g}% confidence ellipse is cut off at the bound {name} = {bound:.4g}, so the normal "
            "approximation is poor. An interval that would pass the bound stops at it."
            for name, bound in normal.bounds_reached(level)
        )

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        names = [*self.form.parameter_names, *self._rate_names("lambda0")]
        estimate = np.r_[self._maximum.beta, self._estimates(Multiplier())[:, 0]]
        sd, lower, upper = np.full((3, len(names)), np.nan)
        k = len(self.form.axes)
        if interval == "score":
            betas = self._score_set(level, joint=False)
            low, high = self._conservative_limits(Multiplier(), level)
            lower, upper = np.r_[betas.lower, low[:, 0]], np.r_[betas.upper, high[:, 0]]
            if self.status == "interior":
                sd = self._conditional_sd(estimate[k:])
        elif normal := self._normal:
            self._warn_if_cut(normal, level)
            critical = special.ndtri((1 + level) / 2)
            log_sd = np.concatenate([normal.log_sd(Multiplier(), i) for i in range(len(names) - k)])
            sd = np.r_[normal.beta_sd, estimate[k:] * log_sd]
            ends = np.array([(axis.lower, axis.upper) for axis in self.form.axes]).reshape(k, 2).T
            with np.errstate(over="ignore"):
                lower, upper = (
                    np.r_[
                        np.clip(normal.beta + reach * normal.beta_sd, *ends),
                        np.exp(normal.log_lambda0 + reach * log_sd),
                    ]
                    for reach in (-critical, critical)
                )
        return pd.DataFrame({"estimate": estimate, "sd": sd, "lower": lower, "upper": upper}, index=names)

    def _conditional_sd(self, lambda0: Floats) -> Floats:
        """From eq. 11 for β, and by the delta method for λ̂₀ = m/V(β̂), where m and β̂ are uncorrelated."""
        beta, counts = self._maximum.beta, self._rates.counts
        information = self._maximised.score_and_information(beta)[1]
        scale = np.outer(*[np.sqrt(np.diag(information))] * 2)
        covariance, slope = np.linalg.inv(information / scale) / scale, self._rates.exposure_gradient(beta)
        log_variance = 1 / np.where(counts > 0, counts, np.nan) + np.einsum("sk,kl,sl->s", slope, covariance, slope)
        return np.r_[np.sqrt(np.diag(covariance)), lambda0 * np.sqrt(log_variance)]

    def _region(self, level: float) -> Region:
        if self.likelihood == "full":
            return self._required_normal().ellipse(level)
        betas = self._score_set(conservative.part_level(level, self._rates), joint=True)
        if not conservative.is_closed(self._rates, betas):
            raise NotApplicableError("The conditional likelihood does not bound β, so there is no joint region.")
        return conservative.joint_region(self._rates, betas, level)

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"status": self.status, "log_likelihood": self.log_likelihood}
        if self.form.axes and self.form.beta_is_trend:
            details["score_test"] = asdict(self.score_test())
        return details

    def _notes(self) -> list[str]:
        if not (self.form.axes and self.form.beta_is_trend):
            return []
        test = self.score_test()
        return [f"Score test of β = 0 against ageing: {test.statistic:.3g}, one-sided p = {test.p_value:.2g}."]
