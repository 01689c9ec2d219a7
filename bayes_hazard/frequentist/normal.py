"""The normal approximation about an ordinary maximum, its intervals by the delta method, and draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats
from bayes_hazard.forms.parameter import Axis, coordinates_of, jacobians, values_at
from bayes_hazard.frequentist.limits import Limits, Quantities
from bayes_hazard.model.description import Parameters
from bayes_hazard.model.maximise import Objective

SIZE = 8000
# SIZE over this has a continued fraction with small terms, so the points (i, i·step mod SIZE) cover a square evenly.
_LATTICE_STEP = 3039
# A fourth-order difference: the multiples of the step, and their weights.
_MULTIPLES, _WEIGHTS = np.array([1, -1, 2, -2]), np.array([8, -8, -1, 1]) / 12
_STEP = 4e-3


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """The estimate's error, as a sum of independent standard normal errors.

    Attributes
    ----------
    z : the estimate's coordinates.
    error_factors : a matrix whose columns are the changes in z for one unit of each error.
    counts : where each group's λ₀ was maximised out, the groups' failures. The log of a group's expected count then
        has one more independent error, with variance 1/count. That is the same as inverting the report's eq. 15, but
        keeps its digits when the estimates of β and log λ₀ are almost collinear.
    """

    objective: Objective
    z: Floats
    error_factors: Floats
    counts: Floats | None = None

    def slopes(self, quantities: Quantities, group: int | None) -> Floats:
        """The change in each quantity for one unit of each error, with shape (errors, quantities).

        With no `group`, the quantities are given the λ₀ of all groups, without the errors of their counts.
        """
        steps, nearby = self._nearby
        if group is not None:
            shifts = np.zeros((len(steps), len(_MULTIPLES)))
            shifts[-1] = _STEP * _MULTIPLES * self.count_sd(group)
            nearby = nearby._replace(log_lambda0=nearby.log_lambda0[:, [group]] + shifts.reshape(-1, 1))
        with np.errstate(all="ignore"):
            values = quantities(nearby).reshape(len(steps), len(_MULTIPLES), -1)
            return np.asarray(_WEIGHTS @ (values - values[:, :1]) / steps[:, None])

    def sd(self, quantities: Quantities, group: int | None) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.linalg.norm(self.slopes(quantities, group), axis=0))

    def count_sd(self, group: int) -> float:
        return 0.0 if self.counts is None else self.counts[group] ** -0.5 if self.counts[group] else np.nan

    @cached_property
    def _nearby(self) -> tuple[Floats, Parameters]:
        """The step along each error, in standard errors, and the parameters there. The count's error is the last."""
        factors = np.c_[self.error_factors, np.zeros(len(self.z))]
        steps = _STEP / np.abs(factors).max(axis=0, initial=1)
        moves = (factors * steps)[..., None] * _MULTIPLES
        return steps, self.objective.parameters(self.z[:, None] + moves.reshape(len(self.z), steps.size * 4))


@dataclass(frozen=True, eq=False)
class NormalLimits(Limits):
    """An estimate plus or minus some standard errors.

    Attributes
    ----------
    at_estimate : the parameters, with the λ₀ of all groups.
    axes, estimate, sd : those of the parameters in a summary.
    plain_parameters : whether they are normal themselves, or their coordinates are.
    plain_rates : whether a positive quantity is normal itself, or its log is.
    """

    normal: NormalApproximation
    level: float
    at_estimate: Parameters
    axes: Sequence[Axis]
    estimate: Floats
    sd: Floats
    plain_parameters: bool
    plain_rates: bool

    @property
    def _reach(self) -> Floats:
        return np.asarray(special.ndtri((1 + self.level) / 2) * np.array([[-1.0], [1.0]]))

    def of_parameters(self) -> Floats:
        with np.errstate(all="ignore"):
            limits = self.estimate + self._reach * self.sd
            if not self.plain_parameters:
                z = coordinates_of(self.axes, self.estimate)
                limits = values_at(self.axes, (z + self._reach * self.sd / jacobians(self.axes, z)).T).T
        return np.clip(limits, [axis.lower for axis in self.axes], [axis.upper for axis in self.axes])

    def of(self, quantities: Quantities, group: int) -> Floats:
        with np.errstate(all="ignore"):
            middle = quantities(self.at_estimate._replace(log_lambda0=self.at_estimate.log_lambda0[:, [group]]))[0]
            reach = self._reach * self.normal.sd(quantities, group)
            return np.asarray(middle + (np.log1p(np.maximum(reach, -1)) if self.plain_rates else reach))


def stratified(*stream: int) -> Floats:
    """Evenly spread probabilities in a shuffled order that is the same in every call.

    A stream is (0, i) for the i-th parameter, (1, i) for the i-th group's rate, and (2, i) for any other use.
    """
    if stream == (1, 0):
        # The first rate forms a lattice with the first parameter, which cuts the usual case's Monte Carlo error.
        return (np.floor(stratified(0, 0) * SIZE) * _LATTICE_STEP % SIZE + 0.5) / SIZE
    return (np.random.default_rng([len(stream), *stream]).permutation(SIZE) + 0.5) / SIZE


def standard_errors(root: Floats, allowed: Floats | tuple[()] = ()) -> Floats:
    """Standard normal draws e, with shape (k, SIZE), such that each row of `root`·e lies in its `allowed` range.

    `root` is the lower Cholesky factor of a covariance. Rows beyond those in `allowed` are not limited.
    """
    errors = np.zeros((len(root), SIZE))
    for i in range(len(root)):
        low, high = special.ndtr((allowed[i][:, None] - root[i] @ errors) / root[i, i]) if i < len(allowed) else (0, 1)
        errors[i] = special.ndtri(low + stratified(0, i) * (high - low))
    return errors
