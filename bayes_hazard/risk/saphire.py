"""Basic events in SAPHIRE's flat files, by appendices B and C of its manual for version 7."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bayes_hazard.errors import Caution, InputError, warn
from bayes_hazard.files import PathLike, replacing
from bayes_hazard.options import check_number
from bayes_hazard.provenance import Provenance, as_text, in_short
from bayes_hazard.risk.basic_events import BasicEvent, hours_in

MISSION_HOURS, PROJECT = 24.0, "PROJECT"
_LONGEST_NAME, _LONGEST_DESCRIPTION = 24, 120
_HEADER = "* Name, Calc type, Class, Distribution, Value, Probability, Rate, Tau, Mission, Initiator, Flag, Value 2"
_LETTERS = {"lognormal": "L", "gamma": "G", "beta": "B"}
_VALUES = {"lognormal": "error_factor", "gamma": "alpha", "beta": "beta"}


class Calculation(NamedTuple):
    """How SAPHIRE turns a rate into a probability: over a mission, or else as the mean between tests. In hours."""

    mission_time: float
    test_interval: float

    @classmethod
    def of(cls, mission_time: float | None, test_interval: float | None, has_rates: bool) -> "Calculation":
        given = {"mission_time": mission_time, "test_interval": test_interval}
        hours = {name: check_number(name, value, above=0) for name, value in given.items() if value is not None}
        if hours and not has_rates:
            raise InputError(
                f"{next(iter(hours))} turns a rate into a probability, and these are probabilities already."
            )
        if len(hours) > 1:
            raise InputError("Give mission_time for equipment that runs, or test_interval for standby, but not both.")
        return (
            cls(0.0, hours["test_interval"])
            if "test_interval" in hours
            else cls(hours.get("mission_time", MISSION_HOURS), 0.0)
        )

    def __str__(self) -> str:
        return f"tested every {self.test_interval:g} h" if self.test_interval else f"mission {self.mission_time:g} h"

    def probability(self, rate: float) -> float:
        if self.test_interval:
            return 1 + math.expm1(-rate * self.test_interval) / (rate * self.test_interval)
        return -math.expm1(-rate * self.mission_time)


def file_pair(path: PathLike) -> tuple[Path, Path]:
    """The .BEI and the .BED file. The path is that of either, or has neither ending."""
    given = Path(path)
    if given.suffix.upper() not in (".BEI", ".BED"):
        return given.with_name(f"{given.name}.BEI"), given.with_name(f"{given.name}.BED")
    case = str.lower if given.suffix.islower() else str.upper
    return given.with_suffix(case(".BEI")), given.with_suffix(case(".BED"))


def check_name(name: str, what: str = "A SAPHIRE name") -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise InputError(f"{what} has only ASCII letters, digits, hyphens and underscores; got {name!r}.")


def check_project(project: str) -> None:
    check_name(project, "The name of a SAPHIRE project")
    if len(project) > _LONGEST_NAME:
        raise InputError(f"The name of a SAPHIRE project has at most {_LONGEST_NAME} characters; got {project!r}.")


def short_names(whole: Sequence[str]) -> list[str]:
    """The names as SAPHIRE keeps them, unless that would make two of them one."""
    seen: dict[str, str] = {}
    for name in whole:
        if (short := name.upper()[:_LONGEST_NAME]) in seen:
            raise InputError(
                f"SAPHIRE keeps {_LONGEST_NAME} characters of a name, in upper case, so {seen[short]!r} and {name!r} "
                f"would both be {short!r}. Give a shorter name= (--name), rounder ages, or shorter names of groups."
            )
        seen[short] = name
    return list(seen)


def write_saphire(
    events: Sequence[BasicEvent], path: PathLike, project: str, calculation: Calculation, made: Provenance
) -> None:
    """Each event is a correlation class of its own, so that copies of it share their uncertainty."""
    check_project(project)
    names = short_names([each.name for each in events])
    if cut := [(each.name, name) for each, name in zip(events, names, strict=True) if len(each.name) > len(name)]:
        warn(
            Caution(
                "names-shortened",
                f"{len(cut):,} of the names are cut to SAPHIRE's {_LONGEST_NAME} characters, such as {cut[0][0]} to "
                f"{cut[0][1]}, so take their ages from the descriptions. A shorter name= (--name) avoids that.",
            )
        )
    write_pair([(name, event, calculation) for name, event in zip(names, events, strict=True)], path, project, made)


def write_pair(
    rows: Sequence[tuple[str, BasicEvent, Calculation]], path: PathLike, project: str, made: Provenance
) -> None:
    """The provenance ends the one line of comment, so that a script which skips two lines still finds only events."""
    start, paths = f"{project.upper()} =", file_pair(path)
    information = [start, f"{_HEADER}; provenance {as_text(in_short(made))}", *(_information(*row) for row in rows)]
    descriptions = [start, *(_description(*row) for row in rows)]
    # Neither file takes its place until both are written. SAPHIRE runs on Windows, so lines end as they do there.
    with replacing(paths[0]) as first, replacing(paths[1]) as second:
        for each, lines in ((first, information), (second, descriptions)):
            each.write_bytes("".join(f"{line}\r\n" for line in lines).encode("ascii"))


def _information(name: str, event: BasicEvent, calculation: Calculation) -> str:
    mean, value = event.figures["mean"], event.figures[_VALUES[event.distribution]]
    if event.on_demand:
        kind, numbers = 1, (value, mean, 0.0, 0.0, 0.0)
    else:
        kind, rate = 7 if calculation.test_interval else 3, mean / hours_in(event.time_unit, "SAPHIRE")
        numbers = (value, calculation.probability(rate), rate, calculation.test_interval, calculation.mission_time)
    # The two blanks are the flags of an initiator and of special processing.
    return ",".join([name, str(kind), name, _LETTERS[event.distribution], *map(_number, numbers), " ", " ", _number(0)])


def _description(name: str, event: BasicEvent, calculation: Calculation) -> str:
    what = "Failure on demand" if event.on_demand else f"Failure rate; {calculation}"
    text = "; ".join(filter(None, (what, event.ages_text, event.subject)))
    letters = (
        each for each in unicodedata.normalize("NFKD", text.replace(",", ";")) if not unicodedata.combining(each)
    )
    # A letter of another alphabet is given by its code, so that the group can still be told.
    plain = "".join(ascii(each)[1:-1] if each.isalpha() else each for each in letters)
    return f"{name},{re.sub(r'[^!-~]+', ' ', plain)[:_LONGEST_DESCRIPTION]}"


def _number(value: float) -> str:
    """Such as 3.000E+000."""
    digits, exponent = f"{value:.3E}".split("E")
    return f"{digits}E{int(exponent):+04d}"
