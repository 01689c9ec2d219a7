"""The result of `fit_bayes`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.bayes.credible_region import credible_region
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.draws import Distribution, Draws
from bayes_hazard.bayes.exact import Quadrature
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.bayes.target import Target
from bayes_hazard.errors import warn
from bayes_hazard.inference.conventions import Derived
from bayes_hazard.inference.curves import Band, Curve, Hazard, Multiplier
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.region import Region
from bayes_hazard.options import Floats
from bayes_hazard.plain import probability_text


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Fit):
    """A posterior, from NUTS or from quadrature. `diagnostics` is None for the latter, which has no sampling error."""

    seed: int
    diagnostics: Diagnostics | None
    _target: Target
    _distribution: Distribution
    _sampler: SamplerOptions
    _groups: Mapping[str, Any]

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("equal-tailed", "hdi")

    @property
    def priors(self) -> dict[str, str]:
        """Each prior, in words."""
        return self._target.describe_priors()

    @cached_property
    def probability_of_ageing(self) -> float:
        """P(β > 0). For your own form, the probability that the hazard is higher at the oldest observed age than at
        the youngest. For the constant form, 0."""
        if not self.form.axes:
            return 0.0
        if self.form.beta_is_trend:
            return 1 - self._distribution.beta_cdf(0.0)
        ends = Hazard(self.form, np.array(self.data.age_range)).log_shape(self._draws.beta[..., None])
        return float((ends[:, 1] > ends[:, 0]).mean())

    @cached_property
    def model(self) -> Any:
        """The PyMC model. Under the conditional likelihood it has β alone."""
        from bayes_hazard.bayes.model import build_model

        return build_model(self._target)

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ. With `method="exact"` they are independent draws from the quadrature."""
        import xarray as xr

        from bayes_hazard.bayes.compat import make_idata

        chains, draws = self._sampler.chains, self._sampler.draws
        with np.errstate(over="ignore"):
            values = dict(zip(self.form.parameter_names, self._draws.beta, strict=True))
            values |= {"lambda0": np.exp(self._draws.log_lambda0), "log_lambda0": self._draws.log_lambda0}
        posterior = self._groups.get("posterior", xr.Dataset(coords={"chain": range(chains), "draw": range(draws)}))
        posterior = posterior.assign(
            {name: (("chain", "draw"), x.reshape(chains, draws)) for name, x in values.items()}
        )
        return make_idata({**self._groups, "posterior": posterior})

    @cached_property
    def _draws(self) -> Draws:
        if isinstance(self._distribution, Quadrature):
            return self._distribution.draw(self._sampler.chains * self._sampler.draws, self.seed)
        assert isinstance(self._distribution, Draws)
        return self._distribution

    def _probability_below(self, ages: Floats, values: Floats) -> Floats:
        """The posterior probability that the hazard at each age is at most its value."""
        known = ~np.isnan(values)
        with np.errstate(divide="ignore"):
            below = self._distribution.cdf(Hazard(self.form, ages), np.log(np.where(known, values, 1)))
        return np.where(known, np.clip(below, 0, 1), np.nan)

    def _band(self, curve: Curve, level: float, interval: str, group: str | None, moments: bool) -> Band:
        self._group_index(group)
        if isinstance(curve, Hazard) and self.form.name == "linear":
            vanished = self._distribution.cdf(curve, np.full(len(curve.ages), -np.inf))
            if vanished.max() > 0.001:
                warn(
                    [
                        f"At age {curve.ages[vanished.argmax()]:.6g} the linear hazard is not positive with "
                        f"probability {vanished.max():.2g}. It counts as 0 where that is so."
                    ]
                )
        probabilities = np.array([0.5, (1 - level) / 2, (1 + level) / 2, 0.95])
        median, lower, upper, top = self._distribution.quantiles(curve, probabilities)
        if interval == "hdi":
            lower, upper = self._distribution.shortest(curve, level)
        mean = self._log_moment(curve, 1) if moments else np.full(len(median), np.nan)
        with np.errstate(all="ignore"):
            values = np.exp([median, lower, upper, mean])
            return Band(values[0], values[1], values[2], values[3], np.exp(top) / values[0])

    def _log_moment(self, curve: Curve, power: int) -> Floats:
        values = self._distribution.log_moment(curve, power)
        if np.isnan(values).any():
            warn([_NO_MOMENT])
        return values

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        median, lower, upper = self._distribution.beta_quantiles(np.array([0.5, (1 - level) / 2, (1 + level) / 2]))
        if interval == "hdi":
            lower, upper = self._distribution.beta_shortest(level)
        mean, sd = self._distribution.beta_moments()
        if self.form.name == "linear" and self.form.axes[0].n_bounds == 1 and self._has_heavy_tail():
            mean, sd = mean * np.nan, sd * np.nan
        if np.isnan(sd).any():
            warn([_NO_MOMENT])
        rate = self._band(Multiplier(), level, interval, None, moments=True)
        with np.errstate(all="ignore"):
            rate_sd = rate.mean * np.sqrt(np.expm1(self._log_moment(Multiplier(), 2) - 2 * np.log(rate.mean)))
        columns = {
            "estimate": np.r_[median, rate.estimate],
            "sd": np.r_[sd, rate_sd],
            "lower": np.r_[lower, rate.lower],
            "upper": np.r_[upper, rate.upper],
            "mean": np.r_[mean, rate.mean],
        }
        return pd.DataFrame(columns, index=[*self.form.parameter_names, "lambda0"])

    def _has_heavy_tail(self) -> bool:
        """An uncentred linear β has no mean if λ₀ can approach 0. Draws always show one, so quadrature decides."""
        return bool(np.isnan(Quadrature(self._target).beta_moments()[0]).any())

    def _derived(self, quantity: Derived, level: float, interval: str) -> dict[str, float]:
        """From the draws, under either method."""
        values = quantity.value(self._draws.beta, self._draws.log_lambda0)
        mean, sd = values.mean(), values.std(ddof=1)
        with np.errstate(all="ignore"):
            if quantity.is_log:
                first, second = (Draws(self._draws.beta, values).log_moment(Multiplier(), power)[0] for power in (1, 2))
                values, mean, sd = np.exp(values), np.exp(first), np.exp(first) * np.sqrt(np.expm1(second - 2 * first))
            own = Draws(values[None], values)
            median, *ends = own.beta_quantiles(np.array([0.5, (1 - level) / 2, (1 + level) / 2]))[:, 0]
        lower, upper = own.beta_shortest(level)[:, 0] if interval == "hdi" else ends
        if np.isnan(sd):
            warn([_NO_MOMENT])
        return {"estimate": median, "sd": sd, "lower": lower, "upper": upper, "mean": mean}

    def _point(self, group: str | None = None) -> tuple[Floats, float]:
        """The median of β, and the λ₀ that gives the median hazard in the middle of the data."""
        self._group_index(group)
        half, middle = np.array([0.5]), Hazard(self.form, np.array([self.data.mid_age]))
        beta = self._distribution.beta_quantiles(half)[0]
        return beta, float(self._distribution.quantiles(middle, half)[0, 0] - middle.log_shape(beta)[0])

    def _region(self, level: float) -> Region:
        return credible_region(self._target, self._draws, level)

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"priors": self.priors}
        if self.form.axes:
            details["probability_of_ageing"] = self.probability_of_ageing
        if self.diagnostics is not None:
            details |= {"seed": self.seed, "diagnostics": asdict(self.diagnostics)}
        return details

    def _notes(self) -> list[str]:
        notes = [f"Prior of {name}: {text}." for name, text in self.priors.items()]
        if self.form.axes:
            notes.append(f"Probability of ageing: {probability_text(self.probability_of_ageing)}.")
        if self.diagnostics is not None:
            notes.append(f"Sampler: {self.diagnostics}; seed {self.seed}.")
        return notes


_NO_MOMENT = "A posterior mean or sd is not given where the far tail decides it. Medians and intervals are sound."
