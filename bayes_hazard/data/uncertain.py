"""The readings of uncertain records: which of the failures in doubt count, and where in its range each exposure lies.

Each reading is ordinary records, with the same components and windows.
"""

from dataclasses import replace
from functools import cached_property
from itertools import chain, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_hazard.arrays import Bools, Floats, Ints
from bayes_hazard.data.failure_data import FailureData

EXTREMES = ("narrow", "broad")
# The best of at most so many sets of readings is taken, and of fewer where each has very many values.
_MOST_TRIALS, _MOST_VALUES = 300, 3_000_000


class Doubts:
    """All that is in doubt in some records.

    Attributes
    ----------
    chances : the certainty of each failure in doubt. The timed ones come first, and then the counted ones.
    ranged : the windows whose exposure is a range.
    """

    def __init__(self, data: FailureData) -> None:
        self.data = data
        certainty = np.ones(len(data.failure_age)) if data.failure_certainty is None else data.failure_certainty
        self._entries = np.repeat(np.arange(len(certainty)), data._multiplicity * (certainty < 1))
        lists = () if data.window_certainty is None else data.window_certainty
        self._counted = np.repeat(np.arange(len(lists)), np.fromiter(map(len, lists), np.intp))
        self.chances = np.r_[certainty[self._entries], np.fromiter(chain.from_iterable(lists), float)]
        self._spread = np.zeros(len(data.window_start)) if data.window_spread is None else data.window_spread
        self.ranged = np.flatnonzero(self._spread)

    def reading(self, counts: ArrayLike, places: ArrayLike) -> FailureData:
        """`counts` says which failures count. `places` run from −1 at each range's low end to 1 at its high end."""
        data, dropped = self.data, ~np.broadcast_to(np.asarray(counts, dtype=bool), self.chances.shape)
        of_timed, of_counted = np.split(dropped, [len(self._entries)])
        left = data._multiplicity - np.bincount(self._entries[of_timed], minlength=len(data.failure_age))
        ends_record = np.bincount(data.failure_component, data.is_replacement & (left > 0), data.n_components) > 0
        factor = np.ones(len(self._spread))
        factor[self.ranged] += self._spread[self.ranged] * np.asarray(places)
        changes: dict[str, Any] = dict.fromkeys(("failure_certainty", "window_certainty", "window_spread"))
        if len(self.ranged):
            name = "window_demands" if data.on_demand else "window_weight"
            changes[name] = getattr(data, name) * factor
        return data._with_entries(
            np.flatnonzero(left),
            failure_count=None if data.failure_count is None else left[left > 0],
            failure_censored=ends_record,
            window_count=data.window_count - np.bincount(self._counted[of_counted], minlength=len(factor)),
            **changes,
        )

    def extreme(self, name: str) -> FailureData:
        """The narrow reading has only the certain failures and the most exposure. The broad one is its opposite."""
        return self.reading(name == "broad", -1 if name == "broad" else 1)

    def typical(self) -> FailureData:
        """The reading that has about the expected number of failures up to every date."""
        order, counts = np.argsort(self._times[-1, : len(self.chances)], kind="stable"), np.zeros(len(self.chances))
        counts[order] = np.diff(np.floor(np.cumsum(self.chances[order]) + 0.5), prepend=0)
        return self.reading(counts, 0)

    @cached_property
    def _windows(self) -> Ints:
        """The window of each failure in doubt, and then of each range."""
        return np.r_[self.data.failure_window[self._entries], self._counted, self.ranged]

    @cached_property
    def _times(self) -> Floats:
        """Their ages and, if the records have a calendar, a second row with their dates."""
        data, timed = self.data, len(self._entries)
        ages = np.r_[data.failure_age[self._entries], data._middle_ages[self._windows[timed:]]]
        if data.installed is None:
            return ages[None]
        return np.array([ages, ages + np.nan_to_num(data.installed[data.window_component[self._windows]])])

    def readings(self, most: int, rng: np.random.Generator) -> list[tuple[FailureData, float]]:
        """Readings and their chances: all of them if they are at most `most`, and otherwise a balanced sample."""
        if not len(self.ranged):
            # Failures that differ in nothing are interchangeable, so only their number matters.
            place = np.r_[self._entries, len(self.data.failure_age) + self._counted]
            kinds, kind, sizes = np.unique(place + 1j * self.chances, return_inverse=True, return_counts=True)
            if np.log(sizes + 1).sum() < np.log(most + 0.5):
                return self._all_readings(kinds.imag, kind, sizes)
        counts, places = self._balanced_sample(most, rng)
        return [(self.reading(*each), 1 / most) for each in zip(counts, places, strict=True)]

    def _all_readings(self, chances: Floats, kind: Ints, sizes: Ints) -> list[tuple[FailureData, float]]:
        rank, found = np.array([(kind[:i] == own).sum() for i, own in enumerate(kind)]), []
        for numbers in map(np.array, product(*(range(size + 1) for size in sizes))):
            chance = special.comb(sizes, numbers) * chances**numbers * (1 - chances) ** (sizes - numbers)
            found.append((self.reading(rank < numbers[kind], 0), float(chance.prod())))
        return found

    def _balanced_sample(self, size: int, rng: np.random.Generator) -> tuple[Bools, Floats]:
        """A Latin hypercube, so that each failure counts in its due share of the readings.

        So few readings could by chance differ too little, or too much. So of many such samples, that one is taken in
        which the number of failures, and their trends with age and date, have most nearly their true mean and spread.
        """
        n_failures, data = len(self.chances), self.data
        # A range moves the fit as failures would: by its share of the failures that its window expects.
        worth = (self._spread * data.window_exposure)[self.ranged] * (data.n_failures + 0.5) / data.exposure
        sd = np.r_[np.sqrt(self.chances * (1 - self.chances)), worth / np.sqrt(3)]
        times = (self._times - self._times.mean(axis=1, keepdims=True)) / np.ptp(self._times, axis=1)[:, None].clip(
            1e-9
        )
        directions = np.linalg.qr(sd[:, None] * np.vstack([np.ones(len(sd)), times, times[0] ** 2]).T)[0]

        def trial() -> tuple[float, Bools, Floats]:
            order = rng.permuted(np.tile(np.arange(size), (len(sd), 1)), axis=1).T
            counts = order[:, :n_failures] + rng.random(n_failures) < size * self.chances
            places = (2 * order[:, n_failures:] + 1) / size - 1
            scores = (np.hstack([counts - self.chances, -worth * places]) / sd) @ directions
            errors = scores.T @ scores / size - np.eye(scores.shape[1])
            # The number of failures, which comes first, moves the band at every age.
            loss = (errors**2).sum() + 20 * errors[0, 0] ** 2 + 50 * (scores.mean(axis=0) ** 2).sum()
            return float(loss), counts, places

        trials = int(np.clip(_MOST_VALUES // (size * len(sd)), 5, _MOST_TRIALS))
        return min((trial() for _ in range(trials)), key=lambda each: each[0])[1:]


def typical_reading(data: FailureData) -> FailureData:
    """For a plain count or a plot of observed rates. Records that are certain are their own reading."""
    return Doubts(data).typical() if data._is_uncertain else data


def chosen_reading(data: FailureData, name: str) -> FailureData:
    """One of the `EXTREMES`, with a note that says so."""
    chosen, (*others, last) = Doubts(data).extreme(name), data.readings
    note = f"Only the {name} reading is used: {extreme_text(data, name)}."
    return replace(chosen, readings=(*others, replace(last, notes=(*last.notes, note))))


def extreme_text(data: FailureData, name: str) -> str:
    has_doubts = data.failure_certainty is not None or data.window_certainty is not None
    failures = ["all failures" if name == "broad" else "certain failures only"] if has_doubts else []
    amount = (
        ("the fewest demands", "the most demands") if data.on_demand else ("the least exposure", "the most exposure")
    )
    return " and ".join(failures + [amount[name == "narrow"]] * (data.window_spread is not None))
