"""Where a likelihood is greatest, including when that is on a bound or at infinity."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from bayes_hazard.arrays import Bools, Floats
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.base import Beta, Form
from bayes_hazard.forms.parameter import SCAN_STEPS, SEARCH_LIMIT, Axis, values_at
from bayes_hazard.model.description import Parameters

Status = Literal["interior", "on a bound", "infinite", "not estimable"]

# Less curvature than this in z, a standard error above 30, is a plateau and no peak.
FLAT = 1e-3


@dataclass(frozen=True)
class Maximum:
    """The outcome of a search for the MLE.

    Attributes
    ----------
    estimate : the MLE as it is reported, which may be infinite or NaN.
    near : a point at which the likelihood can be evaluated, as values of the objective's axes. It is the maximum, or
        lies towards one that is on a bound or at infinity.
    status : whether the maximum is an ordinary one.
    has_limit : whether `near` gives the hazard that the likelihood tends to.
    is_local : whether the likelihood rises higher still, without end, somewhere else.
    log_likelihood : the value at the maximum. Only lifetimes keep it here.
    error_factors : for lifetimes, a square root of the covariance of z, which takes standard normal vectors to errors.
    """

    estimate: Floats
    near: Floats
    status: Status
    has_limit: bool = True
    is_local: bool = False
    log_likelihood: float = math.nan
    error_factors: Floats | None = None


class Expansion(NamedTuple):
    """A log likelihood at one z, with its gradient and its information in z."""

    z: Floats
    value: float
    gradient: Floats
    information: Floats

    @property
    def is_rising(self) -> bool:
        """Whether a climb that ended here was stopped by the range of numbers, and not by the likelihood."""
        if not np.isfinite(self.information).all():
            return True
        curvature, directions = np.linalg.eigh(self.information)
        with np.errstate(all="ignore"):
            return not np.sum((self.gradient @ directions) ** 2 / np.maximum(curvature, FLAT)) <= 1e-3

    def flat_coordinates(self) -> Bools:
        """For each coordinate, whether the likelihood is too flat in it to determine it."""
        curvature, directions = np.linalg.eigh(np.nan_to_num(self.information))
        return np.asarray((np.abs(directions[:, curvature < FLAT]) > 0.1).any(axis=1))


class Objective(ABC):
    """A log likelihood, as a function of the unconstrained coordinates z of its `axes`."""

    form: Form
    axes: tuple[Axis, ...]

    @property
    @abstractmethod
    def n_failures(self) -> int: ...

    @abstractmethod
    def value_at(self, z: Floats) -> Floats:
        """The log likelihood at each column of z, or −∞ where it overflows."""

    @abstractmethod
    def parameters(self, z: Floats) -> Parameters:
        """The model's parameters at each column of z. The last axis of `log_lambda0` holds the groups."""

    @property
    def is_concave(self) -> bool:
        """Whether it is concave in the parameters themselves."""
        return False

    @property
    def has_derivatives(self) -> bool:
        """Whether formulas give the score and the information. If not, searches take differences of `value_at`."""
        return False

    def derivatives(self, point: Beta) -> tuple[Floats, Floats]:
        """The score and the observed information in the parameters themselves, where it `has_derivatives`."""
        raise NotImplementedError

    def expansion(self, z: Floats, directions: Floats) -> Expansion:
        """The value, gradient and information at z, by finite differences.

        The differences are along the columns of `directions`, which should be about one standard error long.
        """
        size, steps = len(z), 0.005 * directions.T
        pairs = list(itertools.combinations(range(size), 2))
        moves = np.vstack([steps, 2 * steps, *(steps[i] + steps[j] for i, j in pairs)])
        middle, *others = self.value_at(np.vstack([z, z + moves, z - moves]).T)
        ahead, behind = np.reshape(others, (2, -1)) - middle
        slopes, bends = ahead - behind, -(ahead + behind)
        information = np.diag(bends[:size])
        for (i, j), bend in zip(pairs, bends[2 * size :], strict=True):
            information[i, j] = information[j, i] = (bend - bends[i] - bends[j]) / 2
        back = np.linalg.inv(steps)
        gradient = back @ (8 * slopes[:size] - slopes[size : 2 * size]) / 12
        return Expansion(z, middle, gradient, back @ information @ back.T)

    @property
    def search_limits(self) -> Floats:
        """The largest size of each z that a climb may reach."""
        return np.array([SEARCH_LIMIT if axis.n_bounds else 600 for axis in self.axes])

    def starts(self) -> Floats:
        """The typical point, and a step either way in each of the form's parameters. Coefficients add no peaks."""
        moves = 1.5 * np.eye(len(self.axes))[: len(self.form.axes)]
        return np.vstack([np.zeros(len(self.axes)), moves, -moves])

    def evident_maximum(self) -> Maximum | None:
        """The outcome where no search is needed, as with no parameters or no failures, and otherwise None."""
        origin = np.array([axis.origin for axis in self.axes])
        if not self.axes:
            return Maximum(origin, origin, "interior")
        return None if self.n_failures else Maximum(origin * np.nan, origin, "not estimable", has_limit=False)

    def classify(self, peaks: list[Expansion]) -> Maximum:
        """Decide from the ends of the climbs, highest first, where the maximum is and whether it is ordinary."""
        peak, near = peaks[0], values_at(self.axes, peaks[0].z)
        flat = peak.flat_coordinates() | (np.abs(peak.z) == self.search_limits)
        if not flat.any():
            near = near if (polished := _newton(self, near)) is None else polished
            return Maximum(near, near, "interior")
        ends = [axis.end(z) if abs(z) > 7 else np.nan for axis, z in zip(self.axes, peak.z, strict=True)]
        return _off_the_interior(self, np.where(flat, ends, near), near)


def maximise(objective: Objective, start: Floats | None = None) -> Maximum:
    """Search the whole range, unless Newton's method, or a climb from the z in `start`, finds an ordinary maximum."""
    if objective.form.why_no_mle:
        raise NotApplicableError(
            f"This needs the MLE of the shape, and the {objective.form.title} has no maximum-likelihood fit: "
            f"{objective.form.why_no_mle}. Use the piecewise form, or test the posterior with checks.predictive."
        )
    if (evident := objective.evident_maximum()) is not None:
        return evident
    origin = np.array([axis.origin for axis in objective.axes])
    with np.errstate(all="ignore"):
        # A concave likelihood has at most one peak.
        is_usable = start is not None and len(start) == len(origin)
        first = values_at(objective.axes, np.asarray(start)) if is_usable else origin
        if objective.is_concave and (peak := _newton(objective, first)) is not None:
            return Maximum(peak, peak, "interior")
        if len(origin) == 1 and objective.has_derivatives:
            return _scan(objective)
        if is_usable and (found := objective.classify([_climb(objective, np.asarray(start))])).status == "interior":
            return found
        return objective.classify(
            sorted((_climb(objective, z) for z in objective.starts()), key=lambda end: -end.value)
        )


def status_of(estimate: Floats) -> Status:
    """The status of a maximum that is not an ordinary one."""
    return "not estimable" if np.isnan(estimate).any() else "infinite" if np.isinf(estimate).any() else "on a bound"


def is_as_high(values: Floats, peak: Floats | float) -> Bools:
    """Whether log likelihoods equal their peak, to within rounding. At an end of a scan, the MLE is then that end."""
    return np.asarray(values >= peak - 1e-12 * (1000 + np.abs(peak)))


def leaves_a_hazard(form: Form, estimate: Floats) -> bool:
    """Whether an MLE is finite, or is infinite only in a way that the form has a limit for."""
    n_free = len(form.axes) if form.has_limit_at_infinity else 0
    return bool(np.isfinite(estimate[n_free:]).all() and not np.isnan(estimate).any())


def _off_the_interior(objective: Objective, estimate: Floats, near: Floats) -> Maximum:
    """A maximum that is on a bound, infinite or not estimable."""
    return Maximum(estimate, near, status_of(estimate), leaves_a_hazard(objective.form, estimate))


def _newton(objective: Objective, point: Floats) -> Floats | None:
    """The peak that Newton's method reaches in a few steps without passing a bound, if there is one."""
    if not objective.has_derivatives:
        return None
    lower, upper = np.array([(axis.lower, axis.upper) for axis in objective.axes]).T
    for _ in range(12):
        score, information = objective.derivatives(point)
        scale = np.sqrt(np.diag(information))
        scaled = information / np.outer(scale, scale)
        if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < 1e-12:
            return None
        step = np.linalg.solve(scaled, score / scale) / scale
        if score @ step < 1e-22:
            return point
        point = point + step
        if not ((lower < point) & (point < upper)).all():
            return None
        if score @ step < 1e-14:
            return point
    return None


def _scan(objective: Objective) -> Maximum:
    """One parameter: look over its whole range, since the likelihood can have several peaks or none."""
    (axis,) = objective.axes
    values = objective.value_at(axis.stretch(SCAN_STEPS)[None])
    steps, values = SCAN_STEPS[np.isfinite(values)], values[np.isfinite(values)]
    at_low, at_high = is_as_high(values[[0, -1]], values.max()) if len(steps) else (True, True)
    if at_low and at_high:
        return _off_the_interior(objective, np.array([np.nan]), np.array([axis.origin]))
    if at_low or at_high:
        end, last_step = (axis.upper, steps[-1]) if at_high else (axis.lower, steps[0])
        return _off_the_interior(objective, np.array([end]), np.array([axis.searched(last_step)]))

    def score(step: float) -> float:
        return float(objective.derivatives([axis.searched(step)])[0][0])

    def loss(step: float) -> float:
        return -float(objective.value_at(axis.stretch([[step]]))[0])

    low, high = steps[values.argmax() + np.array([-1, 1])]
    if score(low) > 0 > score(high):
        best = optimize.brentq(score, low, high, xtol=1e-14)
    else:
        best = optimize.minimize_scalar(loss, bounds=(low, high)).x
    peak = np.array([axis.searched(best)])
    return Maximum(peak, peak, "interior")


def _climb(objective: Objective, z: Floats) -> Expansion:
    """Newton's method in z, with all step lengths tried at once.

    That follows a long, narrow ridge to its end, which telling a peak from a plateau needs.
    """
    limits = np.array([[-1], [1]]) * objective.search_limits
    standard_errors, lengths = 1e-2 * np.eye(len(z)), np.r_[0, 2.0 ** np.arange(2, -12, -1)]
    for count in range(200):
        here = objective.expansion(z, standard_errors)
        if not np.isfinite(here.information).all():
            break
        curvature, directions = np.linalg.eigh(here.information)
        standard_errors = directions / np.sqrt(np.maximum(np.abs(curvature), 0.1))
        step = directions @ (here.gradient @ directions / np.maximum(np.abs(curvature), 1e-8))
        trials = np.clip(z + lengths[:, None] * step / max(np.abs(step).max(), 1), *limits)
        values = objective.value_at(trials.T)
        z = trials[values.argmax()]
        if count and values.max() - values[0] < 1e-10:
            return here._replace(z=z, value=float(values.max()))
    return here
