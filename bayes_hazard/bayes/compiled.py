"""Machine code for a model's log density and gradient, kept in memory and on disk for each structure."""

from __future__ import annotations

import ctypes
import hashlib
import math
import os
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from bayes_hazard._version import __version__
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.template import Template

pm, pt = pymc()

# The two functions that nutpie calls. Their return values are its codes.
_SOURCE = """\
def density(size, position, gradient, value, numbers):
    try:
        found, slopes, _ = evaluate(carray(position, (size,)), numbers)
    except Exception:
        return 1
    value[0], total = found.item(), 0.0
    for i, slope in enumerate(slopes):
        gradient[i] = slope
        total += slope
    return 3 if not isfinite(total) else 4 if not isfinite(value[0]) else 0


def record(size, count, position, recorded, numbers):
    try:
        _, _, values = evaluate(carray(position, (size,)), numbers)
    except Exception:
        return -2
    for i in range(count):
        recorded[i] = values[i]
    return 0


def evaluate(position, numbers):
    words = carray(numbers, (1,), int64)[0]
    floats, integers = carray(numbers, (words,), float64), carray(numbers, (words,), int64)
    return graph({arguments})
"""
_DOUBLES, _COUNT = numba.types.CPointer(numba.float64), numba.uint64
_SIGNATURES = {
    "density": numba.int64(_COUNT, _DOUBLES, _DOUBLES, _DOUBLES, numba.types.voidptr),
    "record": numba.int64(_COUNT, _COUNT, _DOUBLES, _DOUBLES, numba.types.voidptr),
}


class Code(NamedTuple):
    density: Any
    record: Any


_IN_MEMORY: dict[str, Code] = {}
# PyTensor's compiler is not safe in several threads.
_COMPILING = threading.RLock()


class CompiledModel:
    """`code` with these `numbers` is the model. Chains start around `center`. `shapes` are the deterministics'."""

    def __init__(self, model: Any, start: Mapping[str, float]) -> None:
        with _COMPILING, warnings.catch_warnings():
            # Notes from the compiler about its cache and its speed are nothing that a user can act on.
            warnings.filterwarnings("ignore", module="pytensor|numba")
            warnings.filterwarnings("ignore", category=numba.NumbaWarning)
            template = Template(model, start)
            self.center = template.center
            self.shapes = {
                each.name: value.shape for each, value in zip(model.deterministics, template.expected[1:], strict=True)
            }
            self.n_recorded = sum(map(math.prod, self.shapes.values()))
            arguments, self.numbers = _packed(template)
            # Stale or damaged code would give a plausible, wrong posterior, so every use checks it first.
            for reuse in (True, False):
                self.code = _code(template, _SOURCE.format(arguments=arguments), reuse)
                value, _, recorded = self.evaluate(template.start)
                if template.agrees_with(np.r_[value, recorded]):
                    return
        raise RuntimeError("The compiled model does not agree with the PyMC model. Please report this.")

    def evaluate(self, position: Floats) -> tuple[float, Floats, Floats]:
        """The log density, its gradient, and the deterministics in one row."""
        arrays = [np.array(position), *(np.full(size, np.nan) for size in (len(position), 1, self.n_recorded))]
        at, gradient, value, recorded = (each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arrays)
        self.code.density.ctypes(len(position), at, gradient, value, self.numbers.ctypes.data)
        self.code.record.ctypes(len(position), self.n_recorded, at, recorded, self.numbers.ctypes.data)
        return float(arrays[2][0]), arrays[1], arrays[3]


def _packed(template: Template) -> tuple[str, Any]:
    """All the numbers as one array of words, and the code that cuts the slots from it.

    The array starts with its own length, then each slot's first word, last word and shape.
    """
    header, parts, arguments = [0], [], []
    used = {"position": 0, "words": 1 + sum(2 + len(slot.shape) for slot in template.slots)}
    for slot in template.slots:
        home, at = "position" if slot.values is None else "words", len(header)
        header += [used[home], used[home] + math.prod(slot.shape), *slot.shape]
        used[home] = header[at + 1]
        name = home if slot.values is None else "floats" if slot.variable.dtype == "float64" else "integers"
        parts += [] if slot.values is None else [slot.values.ravel().view(np.int64)]
        shape = "".join(f"integers[{at + 2 + i}], " for i in range(len(slot.shape)))
        arguments.append(f"{name}[integers[{at}]:integers[{at + 1}]]" + f".reshape(({shape}))" * (len(slot.shape) != 1))
    return ", ".join(arguments), np.concatenate([np.array([used["words"], *header[1:]], dtype=np.int64), *parts])


def _code(template: Template, source: str, reuse: bool) -> Code:
    import pytensor

    versions = (__version__, pm.__version__, pytensor.__version__, numba.__version__, np.__version__, sys.version)
    name = "bayes_hazard_model_" + hashlib.sha256(repr((template.key, source, versions)).encode()).hexdigest()[:32]
    if reuse and name in _IN_MEMORY:
        return _IN_MEMORY[name]
    path = Path(pytensor.config.base_compiledir) / "bayes_hazard" / f"{name}.py"
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path), "exec"), vars(module))
    evaluate = vars(module).pop("evaluate")

    def build(cache: bool) -> Code:
        _IN_MEMORY[name] = Code(
            *(numba.cfunc(types_, cache=cache)(vars(module)[role]) for role, types_ in _SIGNATURES.items())
        )
        return _IN_MEMORY[name]

    if reuse:
        # With no usable code on disk, Numba tries to compile, misses the names below, and fails at once.
        with suppress(Exception):
            return build(cache=True)
    vars(module).update(carray=numba.carray, isfinite=math.isfinite, int64=np.int64, float64=np.float64)
    # Each layer of calls has the whole graph optimised again, which takes seconds. So this one is inlined.
    vars(module).update(graph=_graph(template), evaluate=numba.njit(evaluate, inline="always"))
    with suppress(OSError):
        if path.exists():
            for stale in path.parent.glob(f"*/{name}.*"):
                stale.unlink()
        else:
            _write_source(path, source)
        return build(cache=True)
    return build(cache=False)


def _write_source(path: Path, source: str) -> None:
    """Numba keeps code only beside a file, and only while that file's date stays the same."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
        file.write(source)
    os.replace(file.name, path)


def _graph(template: Template) -> Any:
    import pytensor
    from pymc.pytensorf import compile as compile_pymc

    value, *recorded = template.outputs
    value = pytensor.graph.rewrite_graph(value, include=["canonicalize", "stabilize"])
    positions = [slot.variable for slot in template.slots if slot.values is None]
    gradient = pt.concatenate(pytensor.grad(value, positions, disconnected_inputs="ignore"))
    outputs = [value, gradient, pt.concatenate([each.ravel().astype("float64") for each in recorded])]
    inputs = [slot.variable for slot in template.slots]
    wrapper = compile_pymc(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    # PyTensor's wrapper serves only its own cache and calls from Python.
    return wrapper.py_func.__globals__.get("jitable_func", wrapper)
