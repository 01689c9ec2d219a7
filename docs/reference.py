"""Write the site's API reference, as reStructuredText, for the names that tests/interface.txt lists."""

import functools
import importlib
import inspect
import re
import textwrap
from collections import defaultdict
from pathlib import Path

from numpydoc.docscrape import NumpyDocString

import bayes_hazard as bh

INTERFACE = Path(__file__).resolve().parent.parent / "tests" / "interface.txt"
INTRODUCTION = """\
``import bayes_hazard as bh``. These pages hold the docstring of every public name, which ``help`` also shows. These
names, the commands and their flags keep working in later releases. Everything else is internal, even if it can be
imported.

An argument means the same in every function. Ages and periods are in ``data.time_unit``, and rates are per that unit.
``group`` gives a label's values parameters of their own, ``for_group`` names the value that a prediction is for, and
``by`` only splits records or results. If you leave out an optional ``seed``, one is chosen and recorded.

Results cannot be changed, can be printed, and keep their ``warnings``. ``to_frame()``, or a fit's ``summary()``, gives
a DataFrame, and ``to_dict()`` gives :doc:`JSON <../json>`. Plots return their matplotlib axes. Bad input raises
``InputError``, and every warning is a ``HazardWarning`` with a :doc:`code <../warnings>`.
"""
VALUES = {
    "NEW_GROUP": "As `for_group=`, a group that is not in the records, drawn from the same population as the others.",
    "__version__": "The package's version.",
}
RETURNED = "Functions return these objects. Their members are public, but do not import or construct the classes.\n"


def pages() -> dict[str, str]:
    """The text of each page, by its name: one for each module, and one for each class that has members."""
    modules, members, constructed = read_interface()
    found = {}
    for module, names in modules.items():
        found[module] = module_page(module, names, members)
        for name in names:
            if name in members:
                cls = getattr(public_object(module), name)
                found[name] = class_page(cls, import_name(module), members.pop(name), name in constructed)
    for name, listed in members.items():
        cls = returned_class(name, listed)
        found[name] = class_page(cls, cls.__module__, listed, constructed=False)
    found["results"] = f"{heading('Results')}\n{RETURNED}\n{toctree(sorted(members))}"
    found["index"] = f"{heading('API reference')}\n{INTRODUCTION}\n{toctree([*modules, 'results'])}"
    return found


def read_interface() -> tuple[dict[str, list[str]], dict[str, list[str]], set[str]]:
    """Each module's names, each class's members, and the names that users call."""
    modules, members, called = defaultdict(list), defaultdict(list), set()
    for owner, name, bracket in re.findall(r"(?m)^([\w.]+)\.(\w+)(\(?)", INTERFACE.read_text("utf-8")):
        if owner.split(".")[0] != "bh":
            members[owner].append(name)
        elif not inspect.ismodule(public_object(f"{owner}.{name}")):
            modules[owner].append(name)
            if bracket:
                called.add(name)
    return modules, members, called


def public_object(path: str) -> object:
    return functools.reduce(getattr, path.split(".")[1:], bh)


def import_name(module: str) -> str:
    return module.replace("bh", "bayes_hazard", 1)


def returned_class(name: str, members: list[str]) -> type:
    """The package's one class of this name that has these members."""
    # Some modules load only when they are first used, so the source says where the class is.
    package = Path(bh.__file__).parent
    files = [each for each in package.rglob("*.py") if re.search(rf"(?m)^class {name}\b", each.read_text("utf-8"))]
    modules = [".".join(each.relative_to(package.parent).with_suffix("").parts) for each in files]
    classes = [getattr(importlib.import_module(module), name) for module in modules]
    (cls,) = (each for each in classes if set(members) <= {*dir(each), *getattr(each, "__dataclass_fields__", ())})
    return cls


def module_page(module: str, names: list[str], members: dict[str, list[str]]) -> str:
    values = {name: public_object(f"{module}.{name}") for name in names}
    documented = [name for name, value in values.items() if inspect.isfunction(value) or inspect.isclass(value)]
    classes = [name for name in names if name in members]
    parts = [heading(module), f".. automodule:: {import_name(module)}\n"]
    parts.append(".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {name}\n" for name in documented))
    for name, value in values.items():
        if inspect.isfunction(value):
            parts.append(f".. autofunction:: {name}\n")
        elif name not in documented:
            parts.append(f".. py:data:: {name}\n\n   {VALUES[name]}\n")
        elif name not in classes:
            parts.append(f".. autoexception:: {name}\n   :show-inheritance:\n")
    return "\n".join([*parts, toctree(classes, ":hidden:")] if classes else parts)


def class_page(cls: type, module: str, members: list[str], constructed: bool) -> str:
    directive = f".. autoclass:: {cls.__name__}{'' if constructed else '()'}\n"
    parts = [heading(cls.__name__), f".. currentmodule:: {module}\n", directive]
    for name in members:
        value = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(value):
            parts.append(f"   .. automethod:: {name}\n")
        elif name not in fields_described_by(cls):
            parts.append(f"   .. py:attribute:: {name}\n\n{textwrap.indent(description(cls, name), ' ' * 6)}\n")
    return "\n".join(parts)


def fields_described_by(cls: type) -> dict[str, str]:
    """The descriptions in a class's own docstring, by the names of the fields."""
    sections = NumpyDocString(inspect.cleandoc(cls.__doc__ or ""))
    entries = [*sections["Parameters"], *sections["Attributes"]]
    return {name: "\n".join(entry.desc) for entry in entries for name in entry.name.split(", ")}


def description(cls: type, name: str) -> str:
    """What the class, or the nearest of its bases, says of a field or a property. It is empty if none describes it."""
    for each in cls.__mro__:
        value = vars(each).get(name)
        is_property = isinstance(value, property | functools.cached_property)
        if text := fields_described_by(each).get(name) or (is_property and value.__doc__):
            return inspect.cleandoc(text)
    return ""


def heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n"


def toctree(names: list[str], option: str = ":maxdepth: 1") -> str:
    return f".. toctree::\n   {option}\n\n" + "".join(f"   {name}\n" for name in names)
