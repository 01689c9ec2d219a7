"""Rates in the Open-PSA Model Exchange Format."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from bayes_hazard.data import dates
from bayes_hazard.data.failure_data import UNSTATED_UNIT
from bayes_hazard.errors import InputError

if TYPE_CHECKING:
    from bayes_hazard.risk.rates import Export

HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, **dates.HOURS_IN}
_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")


def hours_in(time_unit: str) -> float:
    if time_unit == UNSTATED_UNIT:
        raise InputError(
            "Open-PSA rates are per hour, and the records do not state their unit. Give time_unit= (--time-unit)."
        )
    if time_unit not in HOURS_IN:
        raise InputError(f"Open-PSA rates are per hour, and {time_unit!r} cannot be converted to hours. Export CSV.")
    return HOURS_IN[time_unit]


def check_name(name: str) -> None:
    if not isinstance(name, str) or not _IDENTIFIER.fullmatch(name):
        raise InputError(
            "An Open-PSA name starts with a letter, and has only ASCII letters, digits, underscores and single "
            f"hyphens between them; got {name!r}."
        )


def open_psa_text(rates: Export, name: str) -> str:
    """`lognormal-deviate` takes the mean, the error factor and its level; `gamma-deviate` the shape and the scale."""
    check_name(name)
    hours, unit = hours_in(rates.time_unit), rates.time_unit
    root = ElementTree.Element("opsa-mef")
    _label(root, " ".join([*rates.notes, *(f"Warning: {message}" for message in rates.warnings)]))
    model_data = ElementTree.SubElement(root, "model-data")
    converted = f" Converted from 1/{unit} at {hours:.6g} hours each." if hours != 1 else ""
    for ages, row in zip(rates.draws.columns, rates.table.to_dict("records"), strict=True):
        identifier = f"{name}-{ages.replace(' ', '-').replace('.', '_')}"
        parameter = ElementTree.SubElement(model_data, "define-parameter", name=identifier, unit="hours-1")
        _label(parameter, f"Failures per hour of one component ({rates.subject}), by age: {ages} {unit}.{converted}")
        if rates.distribution == "lognormal":
            arguments = [row["mean"] / hours, row["error_factor"], 0.95]
        else:
            arguments = [row["alpha"], 1 / (row["beta"] * hours)]
        deviate = ElementTree.SubElement(parameter, f"{rates.distribution}-deviate")
        for value in arguments:
            ElementTree.SubElement(deviate, "float", value=repr(float(value)))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _label(parent: ElementTree.Element, text: str) -> None:
    # XML cannot hold control characters, even escaped.
    ElementTree.SubElement(parent, "label").text = "".join(each if each.isprintable() else " " for each in text)
