"""The sandwich variance, which holds when components differ or their failures cluster (Lawless and Nadeau 1995)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.frequentist.limits import Quantities
from bayes_hazard.frequentist.normal import NormalApproximation
from bayes_hazard.model.shape_likelihood import ShapeLikelihood


@dataclass(frozen=True, eq=False)
class RobustApproximation(NormalApproximation):
    """The normal approximation with the sandwich variance, which comes from the components' own residuals.

    Attributes
    ----------
    of_parameters : each component's score, in units of the parameters' independent standard normal errors.
    window_component, window_group : each window's component and group.
    surplus : each window's failures less those expected.
    """

    of_parameters: Floats = field(kw_only=True)
    window_component: Ints = field(kw_only=True)
    window_group: Ints = field(kw_only=True)
    surplus: Floats = field(kw_only=True)

    @classmethod
    def of(
        cls, normal: NormalApproximation, rates: ShapeLikelihood, estimate: Floats, root: Floats
    ) -> "RobustApproximation":
        """`root` is the Cholesky factor of the parameters' ordinary covariance."""
        component, (scores, surplus) = rates.data.window_component[rates.order], rates.window_residuals(estimate)
        by_component = np.zeros((rates.data.n_components, scores.shape[1]))
        np.add.at(by_component, component, scores)
        own: dict[str, Any] = {"window_component": component, "window_group": rates.stratum, "surplus": surplus}
        return cls(
            normal.objective, normal.z, normal.error_factors, normal.counts, of_parameters=by_component @ root, **own
        )

    def sd(self, quantities: Quantities, group: int | None) -> Floats:
        size, in_group = len(self.of_parameters), self.window_group == group
        if group is not None and len(np.unique(self.window_component[in_group])) < 2:
            # One component's residuals sum to 0, and so show no variance.
            return super().sd(quantities, group) * np.nan
        of_count = np.bincount(self.window_component, self.surplus * in_group, size)
        influences = np.c_[self.of_parameters, of_count * (0 if group is None else self.count_sd(group))]
        slopes = self.slopes(quantities, group)
        with np.errstate(all="ignore"):
            return np.sqrt(np.einsum("eq,ef,fq->q", slopes, influences.T @ influences, slopes) * size / (size - 1))
