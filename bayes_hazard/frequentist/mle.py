"""The result of `fit_mle`."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import InputError, NotApplicableError, warn
from bayes_hazard.frequentist import conservative
from bayes_hazard.frequentist.limits import Limits
from bayes_hazard.frequentist.maximise import Maximum, Status
from bayes_hazard.frequentist.normal import NormalApproximation, NormalLimits
from bayes_hazard.frequentist.profile import ProfileLimits, SearchedProfileLimits, likelihood_set
from bayes_hazard.frequentist.score import ScoreTest, score_set, score_test
from bayes_hazard.inference.conventions import Derived
from bayes_hazard.inference.curves import Band, Curve, Multiplier
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.groups import Group
from bayes_hazard.inference.likelihood import ShapeLikelihood
from bayes_hazard.inference.region import Region
from bayes_hazard.options import check_level

# A search stops e⁻²⁰ short of a bound, so a rate this far below the average is the limit 0.
_LOG_VANISHING = math.log(1e-7)


@dataclass(frozen=True, eq=False, repr=False)
class MLE(Fit):
    """A maximum-likelihood fit, with the intervals of Atwood (1990)."""

    _maximum: Maximum
    _maximised: ShapeLikelihood
    _rates: ShapeLikelihood

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("normal", "profile", "plain", "log") if self.likelihood == "full" else ("score", "profile")

    @property
    def status(self) -> Status:
        """`interior` for an ordinary maximum; else `on a bound`, `infinite` or `not estimable`."""
        return self._maximum.status

    @property
    def beta(self) -> Any:
        """The MLE of β: a number, or an array for a form with none or several."""
        return (
            float(self._maximum.beta[0])
            if len(self.form.axes) == 1
            else self._maximum.beta[: len(self.form.axes)].copy()
        )

    @property
    def lambda0(self) -> Any:
        """The MLE of λ₀, m/V(β̂): a number, or a Series by group."""
        values = np.concatenate([self._estimate(Multiplier(), stratum) for stratum in range(len(self._rates.counts))])
        return float(values[0]) if self.group is None else pd.Series(values, self._group_names)

    @property
    def log_likelihood(self) -> float:
        """Eq. 4 or 5 at the MLE."""
        if self.status == "infinite" and not (self._has_limit or self._design.names) and len(self._maximised.ages):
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
        return self._required_normal().valid_ages

    def score_test(self, beta: Any = 0.0) -> ScoreTest:
        """Test a value of β on the conditional likelihood (eq. 12). The default tests for ageing."""
        if not self.form.axes:
            raise InputError("The constant form has no β to test.")
        conditional = ShapeLikelihood.conditional(self.form, self._weighted_data)
        if conditional.n_failures == 0:
            warn(["The score test needs a failure that did not end its component's record, and there is none."])
        return score_test(conditional, self.form.check_beta(beta))

    def lambda0_interval(self, level: float = 0.9, *, beta: Any = None) -> pd.DataFrame:
        """The χ² interval for λ₀ if β were known (eqs. 13 and 14); by default at β̂, which makes it too short."""
        if self._design.names:
            raise NotApplicableError("The χ² interval for λ₀ is for a fit with no covariates.")
        if beta is None and not np.isfinite(self._maximum.beta).all():
            raise InputError(f"The MLE of β is {self.status}, so give the value to assume with beta=.")
        at = self._maximum.near if beta is None else self.form.check_beta(beta)
        lower, upper = conservative.log_lambda0_limits(self._rates, at[:, None], check_level(level))
        estimate = self._rates.counts * np.exp(-self._rates.log_exposure(at))
        columns = {"estimate": estimate, "lower": np.exp(lower[0]), "upper": np.exp(upper[0])}
        return pd.DataFrame(columns, index=self._rate_names("lambda0"))

    @cached_property
    def _normal(self) -> NormalApproximation | None:
        """Under the conditional likelihood it gives standard errors only, from eq. 11."""
        if self.status != "interior" or self._rates.n_failures == 0:
            return None
        measure = self._rates.derivatives if self.likelihood == "full" else self._maximised.score_and_information
        return NormalApproximation(self._rates, self._maximum.beta, measure(self._maximum.beta)[1])

    def _required_normal(self) -> NormalApproximation:
        if self._normal is None or self.likelihood != "full":
            cause = f"the MLE is {self.status}" if self._rates.n_failures else "there are no failures"
            cause = cause if self.likelihood == "full" else "this fit used the conditional likelihood"
            raise NotApplicableError(f"There is no normal approximation, because {cause}.")
        return self._normal

    def _rate_names(self, stem: str) -> list[str]:
        return [stem] if self.group is None else [f"{stem}[{name}]" for name in self._group_names]

    def _matrix(self, values: Floats) -> pd.DataFrame:
        names = [*self._parameter_names, *self._rate_names("log_lambda0")]
        return pd.DataFrame(values, index=names, columns=names)

    def _exp(self, log_values: Floats, curve: Curve, stratum: int, at_limit: bool) -> Floats:
        """Where a search stopped just short of a limit of 0, the value is 0."""
        with np.errstate(all="ignore"):
            if at_limit:
                count = max(self._rates.counts[stratum], 1)
                floor = np.log(count / self._weighted_data.exposure * curve.duration) + _LOG_VANISHING
                log_values = np.where(log_values < floor, -np.inf, log_values)
            return np.exp(log_values)

    @cached_property
    def _log_lambda0(self) -> Floats:
        if self._normal is not None:
            return self._normal.log_lambda0
        with np.errstate(all="ignore"):
            return np.asarray(np.log(self._rates.counts) - self._rates.log_exposure(self._maximum.near))

    def _point(self, group: Group = None) -> tuple[Floats, float]:
        return self._maximum.near, float(self._log_lambda0[self._group_index(group)])

    def _coefficients(self) -> Floats:
        return self._maximum.near[len(self.form.axes) :]

    @property
    def _has_limit(self) -> bool:
        """Whether the MLE is infinite only in a way that leaves a hazard."""
        finite_effects = np.isfinite(self._maximum.beta[len(self.form.axes) :]).all()
        return self.status == "infinite" and self.form.has_limit_at_infinity and bool(finite_effects)

    def _estimate(self, curve: Curve, stratum: int) -> Floats:
        if self._rates.counts[stratum] == 0:
            return np.zeros(len(curve.ages))
        if not (self._has_limit or np.isfinite(self._maximum.beta).all()):
            return np.full(len(curve.ages), np.nan)
        log_values = self._log_lambda0[stratum] + curve.log_shape(self._maximum.near)
        return self._exp(log_values, curve, stratum, self.status != "interior")

    @cached_property
    def _made_limits(self) -> dict[tuple[float, str], Limits | None]:
        return {}

    def _limits(self, level: float, interval: str) -> Limits | None:
        if (level, interval) not in self._made_limits:
            self._made_limits[level, interval] = self._make_limits(level, interval)
        return self._made_limits[level, interval]

    def _make_limits(self, level: float, interval: str) -> Limits | None:
        if self.likelihood == "conditional":
            beta_set = partial(score_set if interval == "score" else likelihood_set, self._maximised, self._maximum)
            return conservative.ConservativeLimits(self._rates, beta_set, level)
        if interval == "profile" and len(self._rates.axes) <= 1:
            return ProfileLimits(self._rates, self._maximum, level)
        if self._normal is None:
            return None
        if interval == "profile":
            return SearchedProfileLimits(self._rates, self._maximum, level)
        return NormalLimits(self._normal, level, interval)

    def _has_moments(self, interval: str) -> bool:
        return interval in ("normal", "log")

    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band:
        if self.status == "interior" and curve.vanishes(self._maximum.near):
            warn([f"At some ages the fitted {self.form.name} hazard is not positive. It is given as 0 there."])
        return self._stratum_band(curve, level, interval, self._group_index(group))

    def _stratum_band(self, curve: Curve, level: float, interval: str, stratum: int) -> Band:
        lower = upper = mean = error_factor = np.full(len(curve.ages), np.nan)
        if limits := self._limits(level, interval):
            log_lower, log_upper = limits.log_curve(curve, stratum)
            traced = self.form.has_limit_at_infinity and not isinstance(limits, NormalLimits)
            lower, upper = self._exp(log_lower, curve, stratum, traced), self._exp(log_upper, curve, stratum, False)
        if self._normal and self._has_moments(interval):
            mean, error_factor = self._normal.moments(curve, stratum)
        return Band(self._estimate(curve, stratum), lower, upper, mean, error_factor)

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        strata, missing = range(len(self._rates.counts)), np.full(len(self._rates.axes), np.nan)
        limits = self._limits(level, interval)
        lower, upper = limits.beta() if limits else (missing, missing)
        rates = np.hstack([self._stratum_band(Multiplier(), level, interval, stratum) for stratum in strata])
        log_sd = [self._normal.log_sd(Multiplier(), stratum)[0] if self._normal else np.nan for stratum in strata]
        columns = {
            "estimate": np.r_[self._maximum.beta, rates[0]],
            "sd": np.r_[self._normal.beta_sd if self._normal else missing, rates[0] * log_sd],
            "lower": np.r_[lower, rates[1]],
            "upper": np.r_[upper, rates[2]],
        }
        return pd.DataFrame(columns, index=[*self._parameter_names, *self._rate_names("lambda0")])

    def _derived(self, quantity: Derived, level: float, interval: str) -> dict[str, float]:
        estimate = sd = np.nan
        ends = np.full(2, np.nan)
        if normal := self._normal:
            estimate = float(quantity.value(normal.beta, normal.log_lambda0[0]))
            sd = normal.sd_of(quantity.value)
        limits = self._limits(level, interval)
        if isinstance(limits, NormalLimits):
            reach = limits.reach[:, 0] * sd
            plain = quantity.is_log and interval == "plain"
            with np.errstate(divide="ignore"):
                ends = estimate + (np.log1p(np.maximum(reach, -1)) if plain else reach)
        elif isinstance(limits, ProfileLimits | conservative.ConservativeLimits) and limits.region:
            ends = np.ravel(limits.region.extremes(quantity.value, 0))
        if quantity.is_log:
            with np.errstate(over="ignore"):
                estimate, sd, ends = np.exp(estimate), np.exp(estimate) * sd, np.exp(ends)
        return {"estimate": estimate, "sd": sd, "lower": ends[0], "upper": ends[1]}

    def _region(self, level: float) -> Region:
        limits = self._limits(level, self.intervals[0])
        if isinstance(limits, conservative.ConservativeLimits):
            return limits.joint_region()
        return self._required_normal().ellipse(level)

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
