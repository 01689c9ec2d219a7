"""What the length of some records allows: a trend, and a forecast for how long."""

from typing import NamedTuple

import numpy as np

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import amount, counted, number_text
from bayes_hazard.model.dates import date_range, year_in

# Over about a year or less, a trend cannot be told from the season.
_BRIEF_YEARS = 1.1
# Ages that span less than this share of the oldest are as good as one age.
_NARROW = 0.25
# Records of fewer days are a snapshot of an older fleet, in which one incident can make the whole pattern.
_SNAPSHOT_DAYS = 89
# The curve in age has faded in wholly in records that are this many times as long as those limits.
_AMPLE = 1.5
_DAYS_IN_YEAR = 365.25


class Horizon(NamedTuple):
    """A period to forecast, and the length of records that it needs, both in days."""

    name: str
    days: float
    days_needed: float

    def length(self, data: FailureData) -> float:
        return (year_in(data.time_unit) or np.nan) * (self.days / _DAYS_IN_YEAR)


# A year needs nearly all its seasons to have been seen, and a shorter period needs to have been seen twice.
YEAR = Horizon("year", _DAYS_IN_YEAR, 330)
_SHORTER = (
    Horizon("quarter", _DAYS_IN_YEAR / 4, 180),
    Horizon("month", _DAYS_IN_YEAR / 12, 59),
    Horizon("week", 7, 14),
    Horizon("day", 1, 2),
)


def date_span(data: FailureData) -> float:
    return float(np.ptp(date_range(data)))


def _days(length: float, data: FailureData) -> float:
    """NaN if the unit is not one of time."""
    return round(length / (year_in(data.time_unit) or np.nan) * _DAYS_IN_YEAR, 6)


def is_brief(length: float, data: FailureData) -> bool:
    return _days(length, data) <= _BRIEF_YEARS * _DAYS_IN_YEAR


def horizons(data: FailureData) -> list[Horizon]:
    """The periods that the records are long enough to forecast, longest first."""
    return [each for each in (YEAR, *_SHORTER) if _days(date_span(data), data) >= each.days_needed]


def _limits_on_curve(data: FailureData) -> list[tuple[float, str]]:
    """What could keep the records from showing a change with age, and how far they are clear of it, from 0 to 1."""
    if not data._has_several_ages:
        return [(0, f"The records have {'only one age' if data.has_ages else 'no ages'}")]
    if data.window_counted.all() and not (np.ptp(data.window_start) or np.ptp(data.window_end)):
        return [(0, "The records have counts for only one interval of age")]
    (youngest, oldest), span = data.age_range, date_span(data)
    ages, cover = oldest - youngest, f"The records cover only {length_text(span, data)}"
    years = _days(ages, data) / (_BRIEF_YEARS * _DAYS_IN_YEAR)
    ratios = [(max(_days(span, data) / _SNAPSHOT_DAYS, 2 * span / ages), cover)]
    if any(each.code == "no-installation-dates" for each in data.warnings):
        ratios.append((years, f"{cover} and have no installation dates"))
    of_life = f"The records cover only {length_text(ages, data)} of the equipment's life"
    ratios.append((max(years, ages / (_NARROW * oldest)), of_life))
    return [(float(np.interp(np.nan_to_num(ratio, nan=_AMPLE), [1, _AMPLE], [0, 1])), why) for ratio, why in ratios]


def curve_share(data: FailureData) -> float:
    """The share of its usual width that the prior of the curve in age gets. At 0 the rate is constant."""
    return min(share for share, _ in _limits_on_curve(data))


def why_no_curve(data: FailureData) -> str:
    """Why the records cannot show a change with age, if they cannot. It is the start of a sentence."""
    return next((why for share, why in _limits_on_curve(data) if not share), "")


def length_text(length: float, data: FailureData) -> str:
    """Such as "6 weeks"."""
    days = _days(length, data)
    for noun, size, least in (("month", _DAYS_IN_YEAR / 12, 3), ("week", 7, 3), ("day", 1, 1)):
        if days >= least * size:
            return counted(round(days / size), noun)
    return amount(number_text(length, 2), data.time_unit)
