"""Rates and probabilities in the Open-PSA Model Exchange Format."""

import re
from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np
from scipy import special

from bayes_hazard.errors import Caution, InputError, warn
from bayes_hazard.options import Z_95
from bayes_hazard.provenance import Provenance, as_text
from bayes_hazard.risk.basic_events import BasicEvent, hours_in

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")


def check_name(name: str) -> None:
    if not isinstance(name, str) or not _IDENTIFIER.fullmatch(name):
        raise InputError(
            "An Open-PSA name starts with a letter, and has only ASCII letters, digits, underscores and single "
            f"hyphens between them; got {name!r}."
        )


def open_psa_text(events: Sequence[BasicEvent], notes: Sequence[str], made: Provenance) -> str:
    if repeated := [name for name, count in Counter(each.name for each in events).items() if count > 1]:
        raise InputError(f"Two parameters would have the name {repeated[0]!r}. Rename one of their groups.")
    warn(_scram_cautions([each for each in events if each.distribution == "beta"]))
    root = ElementTree.Element("opsa-mef")
    _label(root, " ".join(notes))
    add_provenance(root, made)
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


def add_provenance(root: ElementTree.Element, made: Provenance) -> None:
    """The format wants a model's attributes straight after its label."""
    ElementTree.SubElement(
        ElementTree.SubElement(root, "attributes"), "attribute", name="provenance", value=as_text(made)
    )


def _scram_cautions(betas: Sequence[BasicEvent]) -> list[Caution]:
    """SCRAM 0.16 takes 1/P(p ≤ 0.99) as a beta's upper limit, and refuses a probability whose limit is above 1."""
    refused = [each for each in betas if special.betainc(each.figures["alpha"], each.figures["beta"], 0.99) < 1]
    if not refused:
        return []
    alpha, beta = np.array([(each.figures["alpha"], each.figures["beta"]) for each in refused]).T
    median, upper = (special.betaincinv(alpha, beta, share) for share in (0.5, 0.95))
    mean, sigma = alpha / (alpha + beta), np.log(upper / median) / Z_95
    # SCRAM's limit for a lognormal is three standard deviations. The margin is for the draws' own scatter.
    if (np.log(mean) - sigma**2 / 2 + 3.05 * sigma < 0).all():
        remedy = (
            "It loads the lognormal, which fits less well: give distribution='lognormal' (--distribution lognormal)."
        )
    else:
        remedy = (
            "It may refuse the lognormal too, but loads the mean, without its uncertainty: replace the beta-deviate "
            f'with <float value="{mean[0]:.4g}"/>.'
        )
    more = f" and {len(refused) - 1:,} more" if len(refused) > 1 else ""
    return [
        Caution(
            "refused-by-scram",
            f"The file is valid, but SCRAM 0.16 refuses the beta of {refused[0].name}{more} as a basic event's "
            f"probability, because it has some chance of exceeding 0.99. {remedy}",
        )
    ]


def _arguments(event: BasicEvent, hours: float) -> list[float]:
    """`lognormal-deviate` takes the mean, the error factor and its level; `gamma-deviate` the shape and the scale."""
    row = event.figures
    if event.distribution == "lognormal":
        return [row["mean"] / hours, row["error_factor"], 0.95]
    return [row["alpha"], row["beta"] if event.distribution == "beta" else 1 / (row["beta"] * hours)]


def _label(parent: ElementTree.Element, text: str) -> None:
    # XML cannot hold control characters, even escaped.
    ElementTree.SubElement(parent, "label").text = "".join(each if each.isprintable() else " " for each in text)
