"""A PyMC model's log density, split into its structure and its numbers, so that one compilation serves all records."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.compat import pymc

pm, pt = pymc()

# These constants stay in the structure, because PyTensor looks for them when it makes a graph faster or more stable.
_LITERALS = (0, 1, -1, 2, -2, 0.5, -0.5, math.inf, -math.inf)


class Slot(NamedTuple):
    """An input of a template. It holds `values` from the records, or None if the sampler's parameters fill it."""

    variable: Any
    shape: tuple[int, ...]
    values: Any = None


class Template:
    """A copy of a model's graph in which the numbers from the records are inputs, called `slots`.

    `outputs` are the log density and the deterministics. Models with the same `key` can share their machine code.
    `expected` holds the outputs at `check_position`, computed from the original model with nothing compiled.
    """

    def __init__(self, model: Any) -> None:
        self._structure: list[object] = []
        self._index: dict[Any, int] = {}
        self._scalars: list[float] = []
        self._arrays: dict[object, Slot] = {}
        self._all_scalars = pt.dvector()
        positions, new, known = self._parameter_slots(model)
        # PyMC's own total is one addition, and uncompiled PyTensor cannot add more than 32 terms at once.
        total = pt.stack([each.sum() for each in model.logp(sum=False)]).sum()
        outputs = [total, *model.replace_rvs_by_values(model.deterministics)]

        self._copy_nodes(outputs, new, known)
        known |= {each: each.data for each in outputs if each not in known}
        self.expected = [np.asarray(known[each], dtype=float) for each in outputs]
        self.outputs = [
            new[each] if each in new else self._array_slot(value, np.float64, value.shape)
            for each, value in zip(outputs, self.expected, strict=True)
        ]
        self._structure.append([self._index[each] for each in self.outputs])
        scalars = Slot(self._all_scalars, (len(self._scalars),), np.array(self._scalars))
        self.slots = [*positions, scalars, *self._arrays.values()]
        self.key = hashlib.sha256(repr(self._structure).encode()).hexdigest()

    def _copy_nodes(self, outputs: list[Any], new: dict[Any, Any], known: dict[Any, Any]) -> None:
        """Put each node's value in `known`. If the node depends on the parameters, also put its copy in `new`."""
        for node in _ordered_nodes(outputs, known):
            for each in node.inputs:
                if each not in known:
                    known[each] = each.get_value() if hasattr(each, "get_value") else each.data
            if hasattr(node.op, "is_inline"):
                # This operation wraps a graph, which is unpacked so that it does not keep these records' numbers.
                inner = _inlined(node)
                self._copy_nodes(inner, new, known)
                for own, result in zip(node.outputs, inner, strict=True):
                    known[own] = known[result] if result.owner or result in known else result.data
                    new |= {own: new[result]} if result in new else {}
                continue
            known |= _evaluate_node(node, known)
            if any(each in new for each in node.inputs):
                inputs = [
                    new[each] if each in new else self._replace_constant(node, i, known)
                    for i, each in enumerate(node.inputs)
                ]
                made = node.op.make_node(*inputs)
                wiring = [(self._index[each], str(used.type)) for each, used in zip(inputs, made.inputs, strict=False)]
                self._structure.append((_describe(node.op), wiring))
                new |= zip(node.outputs, map(self._register, made.outputs), strict=True)

    def _parameter_slots(self, model: Any) -> tuple[list[Slot], dict[Any, Any], dict[Any, Any]]:
        """Return the parameters' slots, copies and values for the check. Scalar parameters share the first slot."""
        scalars, vectors = ([each for each in model.value_vars if each.ndim == ndim] for ndim in (0, 1))
        slots = [Slot(pt.dvector(), (len(scalars),))]
        new = {each: slots[0].variable[i] for i, each in enumerate(scalars)}
        for each in vectors:
            dims = model.named_vars_to_dims.get(model.values_to_rvs[each].name)
            size = len(model.coords[dims[0]]) if dims and dims[0] else each.type.shape[0]
            slots.append(Slot(pt.tensor(dtype="float64", shape=_broadcast_shape(each.type.shape)), (size,)))
            new[each] = slots[-1].variable
        shapes = [*[()] * len(scalars), *(slot.shape for slot in slots[1:])]
        # The position is uneven, because wrong code could give the right answer at a special point such as 0.
        self.check_position = 0.1 * np.cos(np.arange(sum(map(math.prod, shapes))))
        parts = np.split(self.check_position, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        known = {each: part.reshape(shape) for each, part, shape in zip(new, parts, shapes, strict=True)}
        return slots, {each: self._register(value, "position") for each, value in new.items()}, known

    def _register(self, variable: Any, *origin: object) -> Any:
        self._index.setdefault(variable, len(self._index))
        self._structure.append((str(variable.type), *origin))
        return variable

    def _replace_constant(self, node: Any, index: int, known: Mapping[Any, Any]) -> Any:
        """Replace a fixed input by a slot if it may vary with the records. Otherwise keep it as a constant."""
        given, operation = node.inputs[index], type(node.op).__name__
        value = known[given]
        if isinstance(given.type, pt.TensorType):
            value, kind = np.asarray(value), np.dtype(given.dtype).kind
            if operation == "Elemwise" and all(given.type.broadcastable):
                is_exponent = str(node.op) == "Pow" and index == 1
                is_arithmetic = kind == "f" or node.outputs[0].dtype.startswith("float")
                if is_arithmetic and not is_exponent and value.item() not in _LITERALS:
                    self._scalars.append(float(value.item()))
                    scalar = self._all_scalars[len(self._scalars) - 1]
                    return self._register(pt.shape_padleft(scalar, value.ndim), "scalar")
            elif value.ndim and (kind == "f" or (operation == "Elemwise" and kind != "b")):
                return self._array_slot(value, np.float64, given.type.shape)
            elif value.ndim and (operation == "Elemwise" or (operation.startswith("Advanced") and kind != "b")):
                slot = self._array_slot(value, np.int64, given.type.shape)
                return self._register(slot > 0, "flags", self._index[slot]) if kind == "b" else slot
        literal = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return self._register(given.type.make_constant(value), literal)

    def _array_slot(self, value: Any, dtype: Any, shape: tuple[int | None, ...]) -> Any:
        values = np.asarray(value, dtype=dtype)
        # Equal arrays share a slot, so that the work on them is done once.
        key = (dtype, values.shape, _broadcast_shape(shape), values.tobytes())
        if key not in self._arrays:
            variable = self._register(pt.tensor(dtype=values.dtype.name, shape=_broadcast_shape(shape)), "array")
            self._arrays[key] = Slot(variable, values.shape, values)
        return self._arrays[key].variable

    def agrees_with(self, outputs: Floats) -> bool:
        """Say whether `outputs`, in one row, match the original model's finite outputs at `check_position`."""
        expected = np.concatenate([each.ravel() for each in self.expected])
        finite = np.isfinite(expected)
        return bool(np.allclose(outputs[finite], expected[finite], rtol=1e-8, atol=1e-8))


def _broadcast_shape(shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
    return tuple(1 if size == 1 else None for size in shape)


def _ordered_nodes(outputs: list[Any], known: Mapping[Any, Any]) -> list[Any]:
    """List each node after those that it needs, in an order that depends only on the structure."""
    ordered: dict[Any, None] = {}
    waiting = [each.owner for each in reversed(outputs) if each.owner and each not in known]
    while waiting:
        unknown = [each.owner for each in waiting[-1].inputs if each.owner and each not in known]
        needed = [each for each in unknown if each not in ordered]
        if needed:
            waiting += reversed(needed)
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def _inlined(node: Any) -> list[Any]:
    copies = dict(zip(node.op.inner_inputs, node.inputs, strict=True))
    for inner in _ordered_nodes(list(node.op.inner_outputs), copies):
        made = inner.op.make_node(*(copies.get(each, each) for each in inner.inputs))
        copies |= zip(inner.outputs, made.outputs, strict=True)
    return [copies.get(each, each) for each in node.op.inner_outputs]


def _evaluate_node(node: Any, known: Mapping[Any, Any]) -> dict[Any, Any]:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        node.op.prepare_node(node, None, None, "py")
        node.op.perform(node, [known[each] for each in node.inputs], results)
    return {each: result[0] for each, result in zip(node.outputs, results, strict=True)}


def _describe(operation: Any) -> tuple[str, ...]:
    properties = (str(getattr(operation, name)) for name in getattr(operation, "__props__", ()))
    return type(operation).__qualname__, str(operation), *properties
