"""The result of `fit_bayes` with groups or covariates."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.draws import Draws, summarize_draws
from bayes_hazard.bayes.pooling.ensemble import Ensemble, from_prior
from bayes_hazard.bayes.posterior import Posterior
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.inference.groups import NEW_GROUP, Group, Path


@dataclass(frozen=True, eq=False, repr=False)
class PooledPosterior(Posterior):
    _ensemble: Ensemble

    @property
    def priors(self) -> dict[str, str]:
        return self._ensemble.target.describe_priors()

    @cached_property
    def model(self) -> Any:
        from bayes_hazard.bayes.pooling.model import build_pooled_model

        return build_pooled_model(self._ensemble.target)

    @property
    def _has_typical_group(self) -> bool:
        return self._structure.pooling != "none"

    @property
    def _has_one_beta(self) -> bool:
        return self._has_typical_group or self._structure.varying == (self._structure.rate_index,)

    def _ageing(self, path: Path) -> float:
        return super()._ageing((0,) if not path and self._has_one_beta and not self._has_typical_group else path)

    def _distribution_at(self, path: Path) -> Draws:
        return self._ensemble.at(path)

    def _draws_at(self, path: Path) -> Draws:
        return self._ensemble.at(path)

    def _at_windows(self, rows: Ints) -> tuple[Floats, Floats]:
        return self._ensemble.at_windows(rows)

    def _prior_at_windows(self, size: int, seed: int) -> Any:
        target = self._ensemble.target
        if target.rates_stand_alone and target.base.reference_age is None:
            raise NotApplicableError(
                "Each group's rate has a noninformative prior of its own, which is not meant to predict a fleet. "
                "Give a prior for the rate, or pool partially."
            )
        return from_prior(self._ensemble.target, size, seed).at_windows

    def _coefficients(self) -> Floats:
        return np.median(self._ensemble.coefficients, axis=0)

    def _reported_groups(self) -> list[Group]:
        if self._structure.pooling == "none":
            return self._group_names
        return [group for group in super()._reported_groups() if group is not NEW_GROUP or self.likelihood == "full"]

    def _has_heavy_tail(self) -> bool:
        """Without quadrature to decide, no mean is safer than one that may not exist."""
        return True

    def _summary(self, level: float, interval: str) -> pd.DataFrame:
        if self._has_typical_group:
            named = self._ensemble.hyperparameters()
            rows = {name: summarize_draws(values, level, interval) for name, values in named.items()}
            return (
                pd.concat([super()._summary(level, interval), pd.DataFrame(rows).T])
                if rows
                else super()._summary(level, interval)
            )
        tables = {
            name: self._summary_at((i,), level, interval) for i, name in enumerate(self._structure.levels[0].names)
        }
        own = [self._structure.names[i].replace("rate", "lambda0") for i in self._structure.varying]
        own += ["lambda0"] * ("lambda0" not in own)
        by_group = {f"{row}[{name}]": table.loc[row] for row in own for name, table in tables.items()}
        return pd.concat([next(iter(tables.values())).drop(own), pd.DataFrame(by_group).T])

    def _variables(self) -> dict[str, Any]:
        ensemble, structure = self._ensemble, self._structure
        variables = super()._variables() if self._has_typical_group else {}
        for name, values in ensemble.hyperparameters().items():
            variables[re.sub(r"\W+", "_", name).strip("_")] = (), values
        if self._design.names:
            variables["coefficient"] = ("covariate",), ensemble.coefficients
        for level, values in zip(structure.modelled_levels, ensemble.values[1:], strict=True):
            for index, axis in enumerate(self.form.axes):
                variables[f"{axis.name}_by_{level.dimension}"] = (level.dimension,), axis.value(values[..., index])
            variables[f"rate_by_{level.dimension}"] = (level.dimension,), np.exp(values[..., -1])
        return variables

    def _details(self) -> dict[str, Any]:
        return super()._details() | {"reference_age": self._ensemble.target.reference_age}
