"""Files that define whole basic events, each of which may have its own mission time or test interval."""

import math
from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from scipy import special

from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError, warn
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.options import Z_95
from bayes_hazard.risk import open_psa, saphire
from bayes_hazard.risk.basic_events import BasicEvent
from bayes_hazard.risk.export_files import ExportFiles

# The mean unavailability between tests is taken at Gauss's two points. Its closed form loses its digits at the tiny
# rates that a PRA code samples.
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
# With this many failures expected between tests, a plain count understates the rate by 5%.
_HIDDEN_FAILURES = 0.1
# SCRAM crashes on a gamma with a shape above about 1,750. So narrow a gamma has the percentiles of a lognormal.
_LARGEST_SHAPE = 1700


class EventFiles(ExportFiles):
    def to_open_psa(
        self,
        path: PathLike,
        name: str | None = None,
        *,
        mission_time: float | None = None,
        test_interval: float | None = None,
        parameters_only: bool = False,
    ) -> None:
        """Write an Open-PSA file. Each row becomes a parameter, and a basic event of the same name that uses it.

        A rate is per hour. Its event is a failure within the mission, or the mean unavailability between tests.

        Parameters
        ----------
        path : str or path-like
            The XML file to write.
        name : str, optional
            How the names start.
        mission_time : float, optional
            The hours for which equipment must run, for the rates whose rows give no time. By default it is the PRA
            code's own mission time.
        test_interval : float, optional
            In place of `mission_time`, the hours between the tests of standby equipment.
        parameters_only : bool, default False
            If true, write no basic events, for a model that defines its own.
        """
        if name is not None:
            open_psa.check_name(name)
        if parameters_only and (mission_time is not None or test_interval is not None):
            raise InputError("mission_time and test_interval are for basic events, and parameters_only writes none.")
        events = list(map(_as_scram_takes_it, _timed(self._events(name), mission_time, test_interval)))
        events = [each._replace(stem=f"_{each.stem}") if each.stem[0].isdigit() else each for each in events]
        _check_names(events, [each.name for each in events], "Open-PSA")
        notes = [*self.notes, *(f"Warning: {message}" for message in self.warnings)]
        root = ElementTree.fromstring(open_psa.open_psa_text(events, notes, self._provenance))
        (model_data,) = root.iter("model-data")
        for event, parameter in zip(events, model_data.findall("define-parameter"), strict=True):
            if event.meaning:
                next(parameter.iter("label")).text = printable_label(event.meaning)
            if not parameters_only:
                _add_probability(SubElement(model_data, "define-basic-event", name=event.name), event)
        write_xml(path, root)

    def to_saphire(
        self,
        path: PathLike,
        name: str | None = None,
        *,
        project: str = saphire.PROJECT,
        mission_time: float | None = None,
        test_interval: float | None = None,
    ) -> None:
        """Write a SAPHIRE basic event for each row, to a .BEI file and a .BED file beside it.

        The files follow SAPHIRE's manual for version 7. They have not been loaded into SAPHIRE.

        Parameters
        ----------
        path : str or path-like
            The path of either file, or of both without their ending.
        name : str, optional
            How the events' names start. Two events whose names agree in their first 24 characters are refused.
        project : str, default "PROJECT"
            The name of the SAPHIRE project that is to load them.
        mission_time : float, optional
            The hours for which equipment must run, for the rates whose rows give no time. By default 24.
        test_interval : float, optional
            In place of `mission_time`, the hours between the tests of standby equipment.
        """
        if name is not None:
            saphire.check_name(name)
        saphire.check_project(project)
        events = _timed(self._events(name), mission_time, test_interval)
        names = [saphire.short_names([each.name])[0] for each in events]
        _check_names(events, names, "SAPHIRE")
        calculations = [
            saphire.Calculation.of(each.mission_time or None, each.test_interval or None, True) for each in events
        ]
        saphire.write_pair(list(zip(names, events, calculations, strict=True)), path, project, self._provenance)


def _timed(events: list[BasicEvent], mission_time: float | None, test_interval: float | None) -> list[BasicEvent]:
    """The events, with the time that was given for all in those rates that have none of their own."""
    if mission_time is None and test_interval is None:
        return events
    times = saphire.Calculation.of(mission_time, test_interval, not all(each.on_demand for each in events))
    untimed = [each for each in events if not (each.on_demand or each.mission_time or each.test_interval)]
    if not untimed:
        raise InputError("Every rate has its own mission_time or test_interval, so the one for all would not be used.")
    if understated := [
        each
        for each in untimed
        if each.figures["failures"] and each.figures["mean"] * times.test_interval > _HIDDEN_FAILURES
    ]:
        warn(
            Caution(
                "counts-may-be-tests",
                f"{counted(len(understated), 'rate')}, such as {understated[0].name}, went out as tested every "
                f"{times.test_interval:g} hours, but came from plain counts. If tests found those failures, the rates "
                "are too low: give the hours between tests in a column test_interval.",
            )
        )
    chosen = set(map(id, untimed))
    timed = {"mission_time": times.mission_time, "test_interval": times.test_interval}
    return [each._replace(**timed) if id(each) in chosen else each for each in events]  # type: ignore[arg-type]


def _as_scram_takes_it(event: BasicEvent) -> BasicEvent:
    if event.distribution != "gamma" or event.figures["alpha"] <= _LARGEST_SHAPE:
        return event
    subject = f"{event.subject}; a lognormal stands for its gamma, whose shape is too large for SCRAM"
    return event._replace(distribution="lognormal", subject=subject)


def _check_names(events: Sequence[BasicEvent], names: Sequence[str], code: str) -> None:
    """A model refers to its events by name, so no name changes in silence. A change of case alone does not count."""
    given, first_with = [each.given_name or each.name for each in events], dict[str, str]()
    for old, new in zip(given, names, strict=True):
        if new in first_with:
            raise InputError(f"In {code}, {first_with[new]!r} and {old!r} would both be named {new!r}. Rename one.")
        first_with[new] = old
    if changed := [(old, new) for old, new in zip(given, names, strict=True) if old.upper() != new.upper()]:
        examples = ", ".join(f"{old!r} is {new}" for old, new in changed[:3])
        text = f"To suit {code}, {counted(len(changed), 'name')} changed: {examples}"
        warn(Caution("names-shortened", f"{text}, and so on." if len(changed) > 3 else f"{text}."))


def _add_probability(parent: Element, event: BasicEvent) -> None:
    if event.on_demand:
        add_parameter(parent, event.name, "float", _may_reach_one(event))
    elif event.test_interval:
        SubElement(halved := SubElement(parent, "mul"), "float", value="0.5")
        total = SubElement(halved, "add")
        for share in _GAUSS_POINTS:
            add_exponential(total, event.name, share * event.test_interval)
    else:
        add_exponential(parent, event.name, event.mission_time)


def _may_reach_one(event: BasicEvent) -> bool:
    row = event.figures
    if event.distribution == "beta":
        return bool(special.betaincc(row["alpha"], row["beta"], 0.99) > 1e-20)
    sigma = math.log(row["error_factor"]) / Z_95
    return math.log(row["mean"]) - sigma**2 / 2 + 3.1 * sigma > 0


def add_parameter(parent: Element, name: str, unit: str, at_most_one: bool = False) -> None:
    """SCRAM refuses a probability whose distribution comes near 1, even a beta, unless it stands within a minimum."""
    if at_most_one:
        SubElement(parent := SubElement(parent, "min"), "float", value="1")
    SubElement(parent, "parameter", name=name, unit=unit)


def add_exponential(parent: Element, rate: str, hours: float) -> None:
    """With 0 hours, the PRA code's mission time applies."""
    add_parameter(exponential := SubElement(parent, "exponential"), rate, "hours-1")
    if hours:
        SubElement(exponential, "float", value=repr(float(hours)))
    else:
        SubElement(exponential, "system-mission-time")


def printable_label(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(each if each.isprintable() else " " for each in text)


def write_xml(path: PathLike, root: Element) -> None:
    ElementTree.indent(root)
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n')
