"""What to read first: the reasons not to rely on an answer, and the warnings that could change it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from bayes_hazard.analysis.answers.backtest import Backtest
from bayes_hazard.analysis.answers.plain_counts import FittedCounts
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.errors import Caution

# The warnings that could change the conclusion, with the gravest first.
_GRAVE = (
    "set-aside-changes-data",
    "laplace-unreliable",
    "sampler-diverged",
    "chains-disagree",
    "sampler-missed-peak",
    "few-effective-draws",
    "model-misses-counts",
    "one-rate-for-all-ages",
    "times-may-be-gaps",
    "rows-may-be-demands",
    "counts-may-be-tests",
    "column-may-have-role",
    "crowded-date",
    "log-may-stop-early",
    "log-may-start-late",
    "survivors-only",
    "placeholder-date",
    "ages-and-dates-disagree",
    "value-not-found",
    "sheet-not-read",
    "rows-set-aside",
    "every-row-a-failure",
    "close-call",
    "own-periods-assumed",
    "no-register",
    "no-installation-dates",
    "column-role-assumed",
)
_MOST_IN_FULL = 2


class Doubt(NamedTuple):
    """A `fact` for which the forecast is withheld, and the `rest` of the sentence that opens the conclusion."""

    fact: str
    rest: str


CONTRADICTED = Doubt("The model's forecast is far from the latest count", ", so do not rely on its present rates.")


def doubts_about(posterior: PosteriorEstimates, counts: FittedCounts, backtest: Backtest | None) -> tuple[Doubt, ...]:
    data, doubts = posterior.model.records, []
    if any(each.code == "set-aside-changes-data" for each in data.warnings):
        doubts.append(Doubt("Setting rows aside has changed the data", ", so this is no answer for the whole fleet."))
    if posterior.sampler_problems:
        doubts.append(Doubt("The computation is not reliable", ": see the warnings."))
    if backtest and not backtest.holds:
        rest = f" ({backtest.fault}), so do not rely on its {data._measure.plural}."
        doubts.append(Doubt("This model fails its own backtest", rest))
    if counts.worst_miss:
        doubts.append(Doubt("The model misses the plain count", f": {counts.worst_miss}."))
    return tuple(doubts)


def gravest_first(warnings: Iterable[Caution]) -> tuple[Caution, ...]:
    rank = {code: place for place, code in enumerate(_GRAVE)}
    return tuple(sorted(dict.fromkeys(warnings), key=lambda each: rank.get(each.code, len(rank))))


def main_warnings(warnings: Iterable[Caution]) -> list[Caution]:
    """The one or two that could most change the conclusion, if any could."""
    return [each for each in gravest_first(warnings) if each.code in _GRAVE][:_MOST_IN_FULL]


def in_short(warning: Caution) -> str:
    """The first statement, which is the fact. The advice comes after it."""
    return re.split(r"\. (?=[A-Z])|[.;] (?=\w+= )", warning, maxsplit=1)[0].removesuffix(".") + "."
