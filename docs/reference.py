"""Write the site's API reference, as reStructuredText, for the names that tests/interface.txt lists."""

import functools
import inspect
import re
import sys
from collections import defaultdict
from pathlib import Path

import bayes_hazard as bh

INTERFACE = Path(__file__).resolve().parent.parent / "tests" / "interface.txt"
INTRODUCTION = """\
These pages hold the docstring of every public name. ``bh`` stands for ``bayes_hazard``. :doc:`../api` has the same
names on one page, with the arguments that they share.
"""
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
    modules = [module for path, module in sys.modules.items() if path.startswith("bayes_hazard.")]
    classes = {vars(module)[name] for module in modules if inspect.isclass(vars(module).get(name))}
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
            parts.append(f".. py:data:: {name}\n\n   See :doc:`../api`.\n")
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
        elif re.search(rf"(?m)^(\w+, )*{name}(, \w+)*( :|$)", inspect.getdoc(cls) or ""):
            continue  # The class's docstring describes it.
        elif isinstance(value, property | functools.cached_property):
            parts.append(f"   .. autoproperty:: {name}\n")
        else:
            parts.append(f"   .. py:attribute:: {name}\n")
    return "\n".join(parts)


def heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n"


def toctree(names: list[str], option: str = ":maxdepth: 1") -> str:
    return f".. toctree::\n   {option}\n\n" + "".join(f"   {name}\n" for name in names)
