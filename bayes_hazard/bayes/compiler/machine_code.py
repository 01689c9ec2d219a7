"""Machine code for a model's log density and gradient, compiled once for all models with the same structure."""

import ctypes
import hashlib
import math
import sys
import types
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
from numba.core.registry import cpu_target

from bayes_hazard._version import __version__
from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.compiler.disk_cache import DiskCache
from bayes_hazard.bayes.compiler.template import Template

pm, pt = pymc()

# nutpie calls `density` at every step and `record` at every draw. They return its error codes, or 0 for success.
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


class CompiledModel:
    """A compiled log density, with the packed data that it reads. `shapes` gives each deterministic's shape."""

    def __init__(self, model: Any) -> None:
        template = Template(model)
        self.n_free = len(template.check_position)
        pairs = zip(model.deterministics, template.expected[1:], strict=True)
        self.shapes = {each.name: value.shape for each, value in pairs}
        self.n_recorded = sum(map(math.prod, self.shapes.values()))
        try:
            self._compile_and_check(template, reuse=True)
        except Exception:
            # The fault may lie in our cache, or in PyTensor's cache of single operations, so neither is read now.
            with pytensor.config.change_flags(numba__cache=False):
                self._compile_and_check(template, reuse=False)

    def _compile_and_check(self, template: Template, reuse: bool) -> None:
        """Wrong code would give a plausible but wrong posterior, so the code is checked before every use."""
        arguments, self.numbers = _pack_numbers(template)
        self.code = _load_or_compile(template, _SOURCE.format(arguments=arguments), reuse)
        value, gradient, recorded = self.evaluate(template.check_position)
        if not template.agrees_with(np.r_[value, recorded]):
            raise RuntimeError("The compiled code does not agree with the PyMC model")
        # A wrong gradient leaves the posterior right, but makes the sampler crawl or stop.
        direction = np.sin(1 + np.arange(self.n_free))
        ahead, behind = (self.evaluate(template.check_position + step * direction)[0] for step in (1e-5, -1e-5))
        allowed = 1e-3 * (1 + np.abs(gradient * direction).max(initial=0)) + 1e-8 * abs(value)
        if abs((ahead - behind) / 2e-5 - gradient @ direction) > allowed:
            raise RuntimeError("The compiled gradient does not agree with the log density")

    def starting_point(self, seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-1, 1, self.n_free)

    def evaluate(self, position: Floats) -> tuple[float, Floats, Floats]:
        """Return the log density, its gradient, and all the deterministics in one row."""
        arrays = [np.array(position), *(np.full(size, np.nan) for size in (len(position), 1, self.n_recorded))]
        at, gradient, value, recorded = (each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arrays)
        self.code.density.ctypes(len(position), at, gradient, value, self.numbers.ctypes.data)
        self.code.record.ctypes(len(position), self.n_recorded, at, recorded, self.numbers.ctypes.data)
        return float(arrays[2][0]), arrays[1], arrays[3]


def _pack_numbers(template: Template) -> tuple[str, Ints]:
    """Return source code that cuts out each input of the template, and the array of 64-bit words that holds the data.

    The array starts with its own length, and then gives each input's start, end and shape. The values follow.
    """
    header, parts, arguments = [0], [], []
    used = {"position": 0, "words": 1 + sum(2 + len(slot.shape) for slot in template.slots)}
    for slot in template.slots:
        store, at = "position" if slot.values is None else "words", len(header)
        header += [used[store], used[store] + math.prod(slot.shape), *slot.shape]
        used[store] = header[at + 1]
        name = store if slot.values is None else "floats" if slot.variable.dtype == "float64" else "integers"
        parts += [] if slot.values is None else [slot.values.ravel().view(np.int64)]
        flat = f"{name}[integers[{at}]:integers[{at + 1}]]"
        shape = "".join(f"integers[{at + 2 + i}], " for i in range(len(slot.shape)))
        arguments.append(flat if len(slot.shape) == 1 else f"{flat}.reshape(({shape}))")
    return ", ".join(arguments), np.concatenate([np.array([used["words"], *header[1:]], dtype=np.int64), *parts])


def _load_or_compile(template: Template, source: str, reuse: bool) -> Code:
    """Take the code from memory or from disk if `reuse` allows it. Otherwise compile it, and keep it in both."""
    versions = (__version__, pm.__version__, pytensor.__version__, numba.__version__, np.__version__, sys.version)
    # Machines that share a home folder each keep their own files, because the processor is part of the name.
    identity = (template.key, source, versions, cpu_target.target_context.codegen().magic_tuple())
    name = "bayes_hazard_model_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    if reuse and name in _IN_MEMORY:
        return _IN_MEMORY[name]
    path = Path(pytensor.config.base_compiledir) / "bayes_hazard" / f"{name}.py"
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, str(path), "exec"), vars(module))
    evaluate = vars(module).pop("evaluate")

    def build(cache: bool) -> Code:
        functions = (numba.cfunc(signature, cache=cache)(vars(module)[role]) for role, signature in _SIGNATURES.items())
        _IN_MEMORY[name] = Code(*functions)
        return _IN_MEMORY[name]

    # If the files hold no usable code, Numba tries to compile, and fails at once for lack of the names below.
    with suppress(Exception):
        if reuse and DiskCache(module.density, source).is_intact():
            return build(cache=True)
    vars(module).update(carray=numba.carray, isfinite=math.isfinite, int64=np.int64, float64=np.float64)
    # Numba optimises the whole graph again for each layer of calls, which takes seconds, so this layer is inlined.
    vars(module).update(graph=_compile_graph(template), evaluate=numba.njit(evaluate, inline="always"))
    with suppress(OSError, RuntimeError):
        files = DiskCache(module.density, source)
        files.clear()
        code = build(cache=True)
        files.save_checksum()
        return code
    return build(cache=False)


def _compile_graph(template: Template) -> Any:
    """Return a Numba function from the template's inputs to the log density, its gradient and the deterministics."""
    value, *recorded = template.outputs
    value = pytensor.graph.rewrite_graph(value, include=["canonicalize", "stabilize"])
    positions = [slot.variable for slot in template.slots if slot.values is None]
    gradient = pt.concatenate(pytensor.grad(value, positions, disconnected_inputs="ignore"))
    outputs = [value, gradient, pt.concatenate([each.ravel().astype("float64") for each in recorded])]
    inputs = [slot.variable for slot in template.slots]
    wrapper = pm.pytensorf.compile(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    # PyTensor's wrapper is needed only for its own cache and for calls from Python, so the inner function is taken.
    return wrapper.py_func.__globals__.get("jitable_func", wrapper)
