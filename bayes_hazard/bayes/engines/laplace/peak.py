"""The peak of a log posterior, and the quadratic that describes it there."""

import itertools
from dataclasses import dataclass

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.errors import NotApplicableError

# The least curvature that a direction is given, which is that of a prior with an sd of 10.
FLATTEST = 0.01
_LENGTHS = np.r_[0, 2.0 ** np.arange(1, -14, -1)]


@dataclass(frozen=True)
class Quadratic:
    """The quadratic approximation to a log density in the `free` columns, which is highest at `point`."""

    point: Floats
    free: Ints
    precision: Floats

    @property
    def slope(self) -> Floats:
        """The approximation's linear term, where it is written as slope·x − x·precision·x/2."""
        return np.asarray(self.precision @ self.point[self.free])


class PeakSearch:
    """A search for the mode, by finite differences. They span about a standard error, and so pass over any kinks."""

    def __init__(self, posterior: LogPosterior, point: Floats, free: Ints, precision: Floats | None = None) -> None:
        self.posterior, self.point, self.free = posterior, point.copy(), free
        self.height = self._values_after(np.zeros((1, len(free))))[0]
        if not np.isfinite(self.height):
            raise NotApplicableError(
                "The laplace method's starting point has no probability. Check the form and priors."
            )
        self.precision = self._diagonal_precision() if precision is None else precision

    def _values_after(self, moves: Floats) -> Floats:
        points = np.tile(self.point, (len(moves), 1))
        points[:, self.free] += moves
        return self.posterior(points, all_normal=True)

    def _gains(self, moves: Floats) -> Floats:
        """After each move, and after its opposite."""
        return np.asarray(self._values_after(np.vstack([moves, -moves])).reshape(2, -1) - self.height)

    def _diagonal_precision(self) -> Floats:
        return np.diag(np.nan_to_num(-self._gains(0.02 * np.eye(len(self.free))).sum(axis=0) / 0.02**2).clip(1, 1e12))

    def _steps(self) -> Floats:
        """Half a standard error along each principal direction, in rows."""
        curvature, directions = np.linalg.eigh(self.precision)
        return np.asarray(0.5 * (directions / np.sqrt(np.maximum(curvature, 0.25))).T)

    def _advance(self, gradient: Floats) -> tuple[Floats, float]:
        trials = _LENGTHS[:, None] * np.linalg.solve(self.precision, gradient)
        heights = self._values_after(trials)
        self.point[self.free] += trials[heights.argmax()]
        gain, self.height = heights.max() - self.height, heights.max()
        return trials[heights.argmax()], gain

    def approach(self) -> Quadratic:
        """Get near the mode by BFGS, whose steps cost far less than a matrix of second differences."""
        move = before = np.zeros(len(self.free))
        for count in range(100):
            steps = 0.2 * self._steps()
            ahead, behind = self._gains(steps)
            if not np.isfinite(gradient := np.linalg.solve(steps, ahead - behind) / 2).all():
                break
            if (bend := move @ (change := before - gradient)) > 1e-8:
                expected = self.precision @ move
                self.precision = (
                    self.precision + np.outer(change, change) / bend - np.outer(expected, expected) / (move @ expected)
                )
            (move, gain), before = self._advance(gradient), gradient
            if gain < 0.01 and count:
                break
        return Quadratic(self.point.copy(), self.free, self.precision)

    def finish(self) -> Quadratic:
        """Reach the mode by Newton's method, which also measures the precision there."""
        size, steps = len(self.free), self._steps()
        pairs = np.array(list(itertools.combinations(range(size), 2)), dtype=np.intp).reshape(-1, 2).T
        for _ in range(40):
            ahead, behind = self._gains(np.vstack([steps, steps[pairs[0]] + steps[pairs[1]]]))
            if not np.isfinite(bends := -(ahead + behind)).all():
                steps /= 4
                continue
            information, back = np.diag(bends[:size]), np.linalg.inv(steps)
            information[*pairs] = information[*pairs[::-1]] = (bends[size:] - bends[pairs[0]] - bends[pairs[1]]) / 2
            curvature, directions = np.linalg.eigh(back @ information @ back.T)
            self.precision = directions * np.maximum(np.abs(curvature), FLATTEST) @ directions.T
            gain = self._advance(back @ (ahead - behind)[:size] / 2)[1]
            if gain < 0.05 + 0.02 * size and 0.05 < np.abs(bends[:size]).max() < 1 + 0.1 * size:
                break
            steps = self._steps()
        return Quadratic(self.point.copy(), self.free, self.precision)
