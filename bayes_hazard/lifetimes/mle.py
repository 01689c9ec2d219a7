"""A lifetime fit by maximum likelihood (the tutorial's sections 7 to 9)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError, warn
from bayes_hazard.forms.parameter import SEARCH_LIMIT
from bayes_hazard.frequentist.conservative import log_count_limits
from bayes_hazard.frequentist.maximise import Status
from bayes_hazard.frequentist.profile import NO_PROFILE_LIMIT, searched_extremes
from bayes_hazard.inference.curves import Band, Curve
from bayes_hazard.inference.groups import Group
from bayes_hazard.lifetimes.maximum import Peak
from bayes_hazard.lifetimes.records import ended_at_a_failure
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.options import Z_95

# From z with shape (k, n) to values with shape (n, quantities), on a scale with no bounds.
Quantities = Callable[[Floats], Floats]

_CHI_SQUARE = ("chi-square", "conservative")
_DRAWS, _FEW_FAILURES = 8000, 10
_OUT_OF_SCALE = "The baseline, at covariates of 0, is out of all scale. Write center(x) in the formula."


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeMLE(LifetimeFit):
    """`normal` intervals are normal in the log of a positive quantity, and for survival in the log of H."""

    _peak: Peak

    @property
    def intervals(self) -> tuple[str, ...]:
        return (*(_CHI_SQUARE if len(self._model.axes) == 1 else ()), "normal", "profile", "plain")

    @property
    def status(self) -> Status:
        """`interior` for an ordinary maximum; else `on a bound`, `infinite` or `not estimable`."""
        return self._peak.status

    @property
    def log_likelihood(self) -> float:
        """Σ log h − Σ H at the MLE, or the value that it tends to. It is NaN if the search found no such value."""
        return self._peak.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * (len(self._model.axes) - self.log_likelihood)

    @property
    def covariance(self) -> pd.DataFrame:
        """The inverse of `information`."""
        self._require_interior()
        slopes = self._slopes(lambda z: self._model.reported(z).T)
        with np.errstate(all="ignore"):
            covariance = slopes.T @ slopes
        if not (np.isfinite(covariance).all() and np.diag(covariance).min() > 1e-300):
            raise NotApplicableError(_OUT_OF_SCALE if self._design.names else "A variance is out of all scale.")
        return pd.DataFrame(covariance, self._parameter_names, self._parameter_names)

    @property
    def information(self) -> pd.DataFrame:
        """The observed information, for the parameters of `summary`."""
        covariance = self.covariance
        scale = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
        return pd.DataFrame(np.linalg.inv(covariance / scale) / scale, covariance.index, covariance.columns)

    @property
    def _estimate(self) -> Floats | None:
        return self._peak.z if self._peak.has_limit else None

    def _require_interior(self) -> None:
        if self.status != "interior":
            cause = f"the MLE is {self.status}" if self.data.n_failures else "there are no failures"
            raise NotApplicableError(f"This needs an ordinary maximum of the likelihood, but {cause}.")

    def _joint_z(self) -> Floats:
        self._require_interior()
        self._warn_if_few()
        return self._peak.z[:, None] + self._peak.spread @ self._standard_draws

    @cached_property
    def _standard_draws(self) -> Floats:
        half = np.random.default_rng(0).normal(size=(len(self._model.axes), _DRAWS // 2))
        return np.hstack([half, -half])

    def _warn_if_few(self) -> None:
        if 0 < self.data.n_failures < _FEW_FAILURES:
            warn(
                [
                    f"With under {_FEW_FAILURES} failures the normal approximation is poor. Prefer profile "
                    f"intervals, or the posterior."
                ]
            )

    def _slopes(self, quantities: Quantities) -> Floats:
        """The change in each quantity for each of the estimate's independent standard errors."""
        steps = 1e-5 * self._peak.spread
        if not steps.size:
            return np.full((1, quantities(self._peak.z[:, None]).shape[1]), np.nan)
        with np.errstate(invalid="ignore"):
            return (quantities(self._peak.z[:, None] + steps) - quantities(self._peak.z[:, None] - steps)) / 2e-5

    def _limits(self, quantities: Quantities, level: float, interval: str) -> Floats:
        """With shape (2, quantities)."""
        peak, data = self._peak, self.data
        if interval in _CHI_SQUARE:
            at_failure = interval == "chi-square" and ended_at_a_failure(data)
            log_rates = np.array(log_count_limits(data.n_failures, at_failure, level)) - np.log(data.exposure)
            log_rate_at_origin = np.log(self._model.theta(np.zeros(1))[0])
            return np.sort(quantities(log_rates[None] - log_rate_at_origin), axis=0)
        estimates, sd = quantities(peak.z[:, None])[0], np.linalg.norm(self._slopes(quantities), axis=0)
        if interval != "profile" or not peak.spread.size:
            self._warn_if_few()
            limits = estimates + special.ndtri((1 + level) / 2) * np.array([[-1], [1]]) * sd
        else:
            limits = self._profile_limits(quantities, len(estimates), level)
        # A quantity that is 0 whatever the parameters, such as H(0), has no error.
        return np.where(np.isinf(estimates) & (self.status == "interior"), estimates, limits)

    def _profile_limits(self, quantities: Quantities, count: int, level: float) -> Floats:
        peak, critical = self._peak, float(special.chdtri(1, 1 - level))
        # Closer to a bound than this, a parameter would round to it.
        reach = np.array([25 if axis.n_bounds == 2 else 200 for axis in self._model.axes])

        def extremes(index: int, share: float = 1.0) -> Floats:
            went_far = False

            def z_at(point: Floats) -> Floats:
                return peak.z[:, None] + np.clip(peak.spread @ point, -reach - peak.z, reach - peak.z)[:, None] * share

            def spare(point: Floats) -> float:
                nonlocal went_far
                left = critical - 2 * (peak.log_likelihood - self._model.log_likelihood(z := z_at(point))[0])
                went_far |= bool(left > -0.01 and (np.abs(point).max() > 50 or (np.abs(z.T) > reach - 1).any()))
                return float(max(left, -1e8))

            found = searched_extremes(lambda at: quantities(z_at(at))[0, index], spare, peak.spread.shape[1], critical)
            if share < 1 or not went_far:
                return found
            # Where a limit moves with the range of the search, the likelihood sets none.
            return np.where(np.abs(found - extremes(index, 0.5)) > 0.01, [-np.inf, np.inf], found)

        with np.errstate(invalid="ignore"):
            limits = np.array([extremes(index) for index in range(count)]).T
        warn([NO_PROFILE_LIMIT] * bool(np.isnan(limits[:, np.isfinite(quantities(peak.z[:, None])[0])]).any()))
        return limits

    def _has_moments(self, interval: str) -> bool:
        return interval == "normal"

    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band:
        self._group_index(group)

        def log_values(z: Floats) -> Floats:
            return curve.log_shape(self._model.theta(z[..., None]))

        with np.errstate(all="ignore"):
            limits, sd = self._limits(log_values, level, interval), np.linalg.norm(self._slopes(log_values), axis=0)
            if self._peak.has_limit:
                estimate = np.exp(log_values(self._peak.z[:, None])[0])
            else:
                known = len(self._model.axes) == 1
                estimate = np.exp(log_values(np.full((1, 1), -np.inf))[0]) if known else np.full(len(sd), np.nan)
            lower, upper = np.exp(limits)
            if interval == "plain":
                plain = estimate * np.maximum(1 + limits - np.log(estimate), 0)
                lower, upper = np.where(estimate == 0, [lower, upper], plain)
            mean = np.where(upper == 0, 0.0, estimate * np.exp(sd**2 / 2))
            return Band(estimate, lower, upper, mean, np.where(estimate > 0, np.exp(Z_95 * sd), np.nan))

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        axes, estimate = (*self.form.axes, *self._design.axes), self._peak.values

        def coordinates(z: Floats) -> Floats:
            return np.array([axis.coordinate(row) for axis, row in zip(axes, self._model.reported(z), strict=True)]).T

        with np.errstate(all="ignore"):
            sd = np.linalg.norm(self._slopes(lambda z: self._model.reported(z).T), axis=0)
            if interval == "plain":
                limits = estimate + special.ndtri((1 + level) / 2) * np.array([[-1], [1]]) * sd
                limits = np.clip(limits, [axis.lower for axis in axes], [axis.upper for axis in axes])
            else:
                ends = self._limits(coordinates, level, interval)
                closed = np.isin(self._parameter_names, self._model.family.closed) & (interval == "profile")
                ends = np.where(closed & (np.abs(ends) > SEARCH_LIMIT), ends * np.inf, ends)
                limits = np.array([axis.value(column) for axis, column in zip(axes, ends.T, strict=True)]).T
        if self._model.family.has_threshold and self._peak.has_limit:
            for i in np.flatnonzero(~self._peak.spread.any(axis=1)):
                sd[i], limits[:, i] = np.nan, sorted([estimate[i], self._threshold_limit(int(i), level)])
        in_scale = np.isfinite(sd).all() and sd.all() and (interval == "profile" or np.isfinite(limits).all())
        if self.status == "interior" and self._design.names and not in_scale:
            warn([_OUT_OF_SCALE])
        columns = {"estimate": estimate, "sd": sd, "lower": limits[0], "upper": limits[1]}
        return pd.DataFrame(columns, index=self._parameter_names)

    def _threshold_limit(self, index: int, level: float) -> float:
        """Where a density jumps, the likelihood ratio has two degrees of freedom, and only one side is in doubt."""
        peak, axis = self._peak, self._model.axes[index]

        def excess(z: float) -> float:
            # The other parameter, unless it is at an edge too, moves to its best value on ever finer grids.
            best = np.where(np.arange(len(peak.z)) == index, z, peak.z)
            for width in 10 / 8.0 ** np.arange(6 if peak.spread.size else 1):
                trials = best[:, None] + width * np.outer(peak.spread.any(axis=1), np.linspace(-1, 1, 17))
                values = self._model.log_likelihood(trials)
                best = trials[:, values.argmax()]
            return float(peak.log_likelihood - values.max() + np.log1p(-level))

        far = -np.sign(peak.z[index]) * 200
        return axis.end(far) if excess(far) < 0 else float(axis.value(optimize.brentq(excess, peak.z[index], far)))

    def _evidence(self) -> dict[str, Floats]:
        rows = self._summary(0.9, "plain").iloc[len(self.form.axes) :]
        return {"p_value": 2 * special.ndtr(-np.abs(rows["estimate"] / rows["sd"]).to_numpy())}

    def _height(self, level: float) -> tuple[str, Callable[[Floats], Floats]]:
        self._require_interior()
        floor = self.log_likelihood - special.chdtri(2, 1 - level) / 2
        return "likelihood-ratio region", lambda z: self._model.log_likelihood(z) - floor

    def _details(self) -> dict[str, Any]:
        return {"status": self.status, "log_likelihood": self.log_likelihood, "aic": self.aic}

    def _notes(self) -> list[str]:
        notes = [*super()._notes(), f"Log likelihood {self.log_likelihood:.7g}, AIC {self.aic:.7g}."]
        if self.intervals[0] == "chi-square" and not self.data.failure_censored.all():
            notes.append(
                "The test ended at a failure (Type II), so the χ² interval is exact. If it "
                "ended at a set time, use the "
                "conservative interval."
                if ended_at_a_failure(self.data)
                else "The test did not end at a failure, so the upper χ² limit has 2r + 2 degrees of freedom."
            )
        return notes
