"""A shortcut through the likelihood, which the laplace method evaluates at tens of thousands of points."""

from collections.abc import Callable

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import Terms, batches

# The coordinate is sinh(step), which reaches ±45.
_REACH, _SIZE = 4.5, 3001
_MOST_GROUPS, _MOST_FAILURES = 500, 500


def can_be_tabulated(model: Model) -> bool:
    """With more failures in a group, its log likelihood bends too much between two rows."""
    is_small = len(model.group_failures) <= _MOST_GROUPS and model.group_failures.max() <= _MOST_FAILURES
    is_plain = not (model.design.names or model.repeats or model.data.on_demand)
    return len(model.form.axes) == 1 and is_plain and bool(is_small)


class TabulatedTerms:
    """Each group's likelihood as a table in its shape's one coordinate, so that the records are gone through once."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, terms_at: Callable[[Floats], Terms]) -> None:
        """`terms_at` takes a column of coordinates."""
        z, self.counts = np.sinh(np.linspace(-_REACH, _REACH, _SIZE))[:, None], model.group_failures
        parts = [
            terms_at(z[rows])
            for rows in batches(np.arange(_SIZE), len(model.window_group) + len(model.data.failure_age))
        ]
        self._of_ages, self._log_exposure = (
            np.vstack([np.broadcast_to(getattr(part, name), np.shape(part.of_ages)) for part in parts]).T.ravel()
            for name in ("of_ages", "log_exposure")
        )
        self._first_rows = _SIZE * np.arange(len(self.counts))

    def __call__(self, z: Floats) -> Terms:
        """The groups are on the last axis. Beyond the table, the likelihood is taken as 0."""
        place = (np.arcsinh(z) + _REACH) * ((_SIZE - 1) / (2 * _REACH))
        inside = (place >= 0) & (place < _SIZE - 1)
        row = np.where(inside, place, 0).astype(np.intp)
        share, row = place - row, row + self._first_rows

        def between_rows(table: Floats) -> Floats:
            below = table.take(row)
            return np.asarray(below + share * (table.take(row + 1) - below))

        return Terms(
            np.where(inside, between_rows(self._of_ages), -np.inf), between_rows(self._log_exposure), self.counts
        )
