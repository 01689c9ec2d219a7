"""Rates and probabilities in the Open-PSA Model Exchange Format."""

import re
from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from bayes_hazard.errors import InputError
from bayes_hazard.risk.basic_events import BasicEvent, hours_in

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")


def check_name(name: str) -> None:
    if not isinstance(name, str) or not _IDENTIFIER.fullmatch(name):
        raise InputError(
            "An Open-PSA name starts with a letter, and has only ASCII letters, digits, underscores and single "
            f"hyphens between them; got {name!r}."
        )


def open_psa_text(events: Sequence[BasicEvent], notes: Sequence[str]) -> str:
    if repeated := [name for name, count in Counter(each.name for each in events).items() if count > 1]:
        raise InputError(f"Two parameters would have the name {repeated[0]!r}. Rename one of their groups.")
    root = ElementTree.Element("opsa-mef")
    _label(root, " ".join(notes))
    model_data = ElementTree.SubElement(root, "model-data")
    for event in events:
        hours, unit = 1.0 if event.on_demand else hours_in(event.time_unit), "float" if event.on_demand else "hours-1"
        parameter = ElementTree.SubElement(model_data, "define-parameter", name=event.name, unit=unit)
        what = f"Failures per {'demand' if event.on_demand else 'hour'} of one component ({event.subject})"
        converted = f" Converted from {event.time_unit} of {hours:.6g} hours." if hours != 1 else ""
        _label(parameter, f"{', '.join(filter(None, (what, event.ages_text)))}.{converted}")
        deviate = ElementTree.SubElement(parameter, f"{event.distribution}-deviate")
        for value in _arguments(event, hours):
            ElementTree.SubElement(deviate, "float", value=repr(float(value)))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _arguments(event: BasicEvent, hours: float) -> list[float]:
    """`lognormal-deviate` takes the mean, the error factor and its level; `gamma-deviate` the shape and the scale."""
    row = event.figures
    if event.distribution == "lognormal":
        return [row["mean"] / hours, row["error_factor"], 0.95]
    return [row["alpha"], row["beta"] if event.distribution == "beta" else 1 / (row["beta"] * hours)]


def _label(parent: ElementTree.Element, text: str) -> None:
    # XML cannot hold control characters, even escaped.
    ElementTree.SubElement(parent, "label").text = "".join(each if each.isprintable() else " " for each in text)
