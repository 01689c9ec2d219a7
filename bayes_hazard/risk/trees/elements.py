"""From Open-PSA files to elements that know their lines. Whatever is not understood is refused, never skipped."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from bayes_hazard.data.origin import Source
from bayes_hazard.display import counted
from bayes_hazard.errors import InputError
from bayes_hazard.files import PathLike
from bayes_hazard.provenance import note_input
from bayes_hazard.risk.trees.expressions import OPERATIONS

MOST_BYTES, MOST_ELEMENTS, MOST_DEPTH = 50_000_000, 500_000, 100
# The elements that are read, by the attributes that they may have.
_ELEMENTS = {
    "": "model-data members distribution factors initial-state collect-formula collect-expression block if switch case "
    "xor iff imply nand nor label attributes",
    "name": "define-fault-tree define-event-tree define-functional-event define-sequence define-branch define-rule "
    "gate basic-event house-event sequence branch rule event-tree test-initiating-event",
    "name role": "define-component define-gate define-basic-event define-house-event",
    "name role unit": "define-parameter",
    "name role model": "define-CCF-group",
    "name event-tree": "define-initiating-event",
    "name type": "event",
    "name unit": "parameter",
    "name state": "test-functional-event",
    "name direction": "set-house-event",
    "name value type": "attribute",
    "unit": "system-mission-time",
    "value": "constant bool int float",
    "level": "factor",
    "min": "atleast",
    "min max": "cardinality",
    "functional-event": "fork",
    "state": "path",
}
_ATTRIBUTES = dict.fromkeys(OPERATIONS, frozenset[str]())
_ATTRIBUTES |= {tag: frozenset(names.split()) for names, tags in _ELEMENTS.items() for tag in tags.split()}
_ADVICE = {
    "include": " Remove it, and give that file beside this one.",
    "histogram": " The standard and SCRAM give it different meanings. Use another deviate.",
}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(eq=False, slots=True)
class Element:
    """Labels and attribute lists only describe the model, and are not among the `children`."""

    tag: str
    attributes: dict[str, str]
    source: str
    line: int
    children: list[Element] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}"

    @property
    def name(self) -> str:
        return self.text("name")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def misplaced(self, wanted: str) -> InputError:
        return self.error(f"<{self.tag}> stands where {wanted} is needed.")

    def text(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> needs the attribute {attribute}.")
        return value

    def choice(self, attribute: str, choices: Collection[str]) -> str:
        if (value := self.text(attribute)) not in choices:
            raise self.error(f"{attribute}={value!r} is not supported in <{self.tag}>. Use {', '.join(choices)}.")
        return value

    def whole_number(self, attribute: str) -> int:
        if not ((value := self.text(attribute)).isdecimal() and len(value) < 10):
            raise self.error(f"{attribute} must be a whole number; got {value!r}.")
        return int(value)

    def truth(self) -> bool:
        if self.tag not in ("constant", "bool"):
            raise self.misplaced("<constant>")
        self.inputs(0)
        return _TRUTH[self.choice("value", _TRUTH)]

    def inputs(self, *counts: int) -> list[Element]:
        """The children, if there are as many as one of the counts. With no counts, one or more will do."""
        if len(self.children) in counts or (self.children and not counts):
            return self.children
        wanted = " or ".join(map(str, counts)) or "1 or more"
        raise self.error(f"<{self.tag}> has {counted(len(self.children), 'element')} in it, but takes {wanted}.")

    def below(self) -> list[Element]:
        """This element and all those within it."""
        found = [self]
        for element in found:
            found += element.children
        return found


def read_elements(paths: Sequence[PathLike]) -> tuple[list[Element], tuple[Source, ...]]:
    """The files' outermost definitions. The limits are for all the files together."""
    found, sources, bytes_left, elements_left = list[Element](), [], MOST_BYTES, MOST_ELEMENTS
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give the path of each file as an argument of its own; got {type(path).__name__}.")
        try:
            with open(os.path.expanduser(path), "rb") as file:
                content = file.read(bytes_left + 1)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if (bytes_left := bytes_left - len(content)) < 0:
            raise InputError(f"With {path}, the model has more than {MOST_BYTES:,} bytes, which is the limit.")
        root, elements_left = _parse(content, Path(path).name, elements_left)
        found += root.children
        sources.append(note_input(path, hashlib.sha256(content).hexdigest()))
    return found, tuple(sources)


def _parse(content: bytes, source: str, elements_left: int) -> tuple[Element, int]:
    parser, document = expat.ParserCreate(), Element("", {}, source, 0)
    open_elements = [document]

    def refusal(problem: str) -> InputError:
        return InputError(f"{source}, line {parser.CurrentLineNumber}: {problem}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal elements_left
        parent = open_elements[-1]
        if (elements_left := elements_left - 1) < 0:
            raise refusal(f"the model has more than {MOST_ELEMENTS:,} elements, which is the limit.")
        if len(open_elements) > MOST_DEPTH:
            raise refusal(f"elements are nested more than {MOST_DEPTH} deep, which is the limit.")
        if parent is document:
            if tag != "opsa-mef":
                raise refusal(f"an Open-PSA model starts with <opsa-mef>, not <{tag}>.")
        elif tag not in _ATTRIBUTES:
            raise refusal(f"<{tag}> is not supported.{_ADVICE.get(tag, '')}")
        elif unknown := attributes.keys() - _ATTRIBUTES[tag]:
            raise refusal(f"the attribute {min(unknown)} of <{tag}> is not supported.")
        elif parent.tag in ("label", "attribute") or (parent.tag == "attributes") != (tag == "attribute"):
            raise refusal(f"<{tag}> cannot stand in <{parent.tag}>.")
        open_elements.append(Element(tag, attributes, source, parser.CurrentLineNumber))
        if tag not in ("label", "attributes"):
            parent.children.append(open_elements[-1])

    def text(data: str) -> None:
        if data.strip() and open_elements[-1].tag != "label":
            raise refusal(f"the text {data.strip()[:40]!r} cannot stand in <{open_elements[-1].tag}>.")

    def doctype(name: str, system: str | None, public: str | None, has_declarations: bool) -> None:
        if system or public or has_declarations:
            raise refusal("this DOCTYPE can define entities, which are refused. Remove it, and write any entity out.")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: open_elements.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, doctype
    try:
        parser.Parse(content, True)
    except InputError:
        raise
    except expat.ExpatError as error:
        problem = expat.ErrorString(error.code)
        raise InputError(f"{source}, line {error.lineno}: this is not well-formed XML: {problem}.") from None
    except (LookupError, ValueError) as error:
        raise refusal(f"the encoding cannot be read ({error}). Save the file as UTF-8.") from None
    return document.children[0], elements_left
