"""A lifetime fit by NUTS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes import observations
from bayes_hazard.bayes.axis_priors import AxisPrior
from bayes_hazard.bayes.diagnostics import Diagnostics
from bayes_hazard.bayes.draws import Draws, band_of, summarize_draws
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.inference.curves import Band, Curve, Hazard
from bayes_hazard.inference.design import Values
from bayes_hazard.inference.groups import Group
from bayes_hazard.lifetimes.result import LifetimeFit
from bayes_hazard.lifetimes.sampling import build_model


@dataclass(frozen=True, eq=False, repr=False)
class LifetimePosterior(LifetimeFit):
    """Estimates are posterior medians."""

    seed: int
    diagnostics: Diagnostics
    _priors: tuple[AxisPrior, ...]
    _z: Floats
    _sampler: SamplerOptions
    _sample_stats: Any

    @property
    def intervals(self) -> tuple[str, ...]:
        return ("equal-tailed",)

    @property
    def priors(self) -> dict[str, str]:
        """Each prior, in words."""
        return {prior.axis.name: prior.description for prior in self._priors}

    @cached_property
    def model(self) -> Any:
        """The PyMC model."""
        return build_model(self._model, self._priors)

    @cached_property
    def idata(self) -> Any:
        """The draws, for ArviZ. One observation is one item."""
        from bayes_hazard.bayes.compat import make_idata

        return make_idata(self._arviz_groups())

    def _arviz_groups(self) -> dict[str, Any]:
        from bayes_hazard.bayes.idata import by_chain, fits_in_memory

        values, k, data = self._model.reported(self._z), len(self.form.axes), self.data
        variables: dict[str, Any] = {
            name: ((), row) for name, row in zip(self.form.parameter_names, values, strict=False)
        }
        variables |= {"coefficient": (("covariate",), values[k:].T)} if self._design.names else {}
        coords = {"covariate": list(self._design.names)} if self._design.names else {}
        groups = {"posterior": by_chain(self._sampler, variables, **coords), "sample_stats": self._sample_stats}
        if fits_in_memory(self._size, data):
            pointwise = {"failures": (("component",), self._pointwise(np.arange(self._size)))}
            groups["log_likelihood"] = by_chain(self._sampler, pointwise, component=data.components.astype(str))
        return groups

    @property
    def _size(self) -> int:
        return self._z.shape[1]

    @cached_property
    def _draws(self) -> Draws:
        return Draws(np.array(self._model.theta(self._z)), np.zeros(self._size))

    @property
    def _estimate(self) -> Floats:
        return np.asarray(np.median(self._z, axis=1))

    def _joint_z(self) -> Floats:
        return self._z

    def _pointwise(self, rows: Ints) -> Floats:
        return observations.pointwise_log_likelihood(
            self.form, self.data, "full", lambda part: self._model.at_items(self._z[:, part]), rows
        )

    def _log_hazards(self, ages: Floats, group: Group, at: Values) -> Floats:
        return self._draws.log_values(self._adjusted(Hazard(self.form, ages), at))

    def _probability_below(self, ages: Floats, values: Floats, at: Values = None) -> Floats:
        below = (np.exp(self._log_hazards(ages, None, at)) <= values).mean(axis=0)
        return np.where(np.isnan(values), np.nan, below)

    def _band(self, curve: Curve, level: float, interval: str, group: Group, moments: bool) -> Band:
        self._group_index(group)
        return band_of(self._draws, curve, level, interval, moments)

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        rows = [summarize_draws(values, level, interval) for values in self._model.reported(self._z)]
        return pd.DataFrame(rows, index=self._parameter_names)

    def _evidence(self) -> dict[str, Floats]:
        return {"probability_positive": (self._draws.beta[len(self.form.axes) :] > 0).mean(axis=1)}

    def _height(self, level: float) -> tuple[str, Callable[[Floats], Floats]]:
        def log_density(z: Floats) -> Floats:
            with np.errstate(all="ignore"):
                priors = sum(prior.log_density(row) for prior, row in zip(self._priors, z, strict=True))
            return np.asarray(self._model.log_likelihood(z) + priors)

        floor = np.quantile(log_density(self._z), 1 - level)
        return "credible region", lambda z: log_density(z) - floor

    def _details(self) -> dict[str, Any]:
        return {"priors": self.priors, "seed": self.seed, "diagnostics": asdict(self.diagnostics)}

    def _notes(self) -> list[str]:
        priors = [f"Prior of {name}: {text}." for name, text in self.priors.items()]
        return [*super()._notes(), *priors, f"Sampler: {self.diagnostics}; seed {self.seed}."]
