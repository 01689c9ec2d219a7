"""The likelihood over the whole range of the shares of age kept, with all else at its best.

At fixed shares the virtual ages are known, and the likelihood is an ordinary Poisson one. Over the shares it can have
several peaks, often on a bound. A place in the search has the log odds of each share, stretched to end at 0 and 1.
"""

import itertools
import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from bayes_hazard.arrays import Floats
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.forms.base import Form
from bayes_hazard.forms.parameter import coordinates_of
from bayes_hazard.forms.repairs import AGE_KEPT_BY_MAINTENANCE, Repairs
from bayes_hazard.forms.virtual_age import VirtualAge
from bayes_hazard.model.description import Model, describe_model
from bayes_hazard.model.history import History, require_whole_histories
from bayes_hazard.model.maximise import Maximum, maximise
from bayes_hazard.model.shape_likelihood import ShapeLikelihood

# By the number of shares: the first grid's step, and how much the root of the deviance may change over a finer one.
_STEP, _FINE_STEP = (1.0, 0.7, 1.3), (1.0, 0.2, 0.45)
# Beyond this root of the deviance, a share is in no interval that anyone asks for.
_FARTHEST = 3.9
_MOST_PEAKS, _RIVAL_DROP, _LEAST_VALLEY = 3, 3.0, 0.02


class Node(NamedTuple):
    """The best fit at some shares."""

    place: tuple[float, ...]
    shares: Floats
    log_likelihood: float
    maximum: Maximum


class Surface(NamedTuple):
    """A grid that is fine wherever the likelihood is high, and the volume of shares that each node stands for."""

    nodes: list[Node]
    volumes: Floats

    @property
    def log_likelihoods(self) -> Floats:
        return np.array([node.log_likelihood for node in self.nodes])

    @property
    def weights(self) -> Floats:
        return np.asarray(special.softmax(self.log_likelihoods + np.log(self.volumes)))


class RepairSearch:
    def __init__(self, model: Model) -> None:
        assert isinstance(model.form, VirtualAge)
        self.form, self.history = model.form, History(model.data, model.form.repairs)
        window, design = self.history.stretch_window, model.design
        design = replace(design, matrix=design.matrix[window], log_offset=design.log_offset[window])
        self._fixed = replace(model, form=self.form.base, design=design, grouping=model.grouping.of_pieces(window))
        # Over n events, a share that is within 1/n of a bound still differs from that bound.
        self._reach, self.size = math.log(self.history.longest) + 4, len(self.form.repairs.axes)
        self._nodes: dict[tuple[float, ...], Node] = {}
        self._start: Floats | None = None

    def model_at(self, shares: Floats) -> Model:
        return replace(self._fixed, data=self.history.on_virtual_clock(shares))

    def shares_at(self, place: Floats) -> Floats:
        edge = special.expit(-self._reach)
        shares = (special.expit(place) - edge) / (1 - 2 * edge)
        return np.where(np.abs(place) < self._reach, shares, 1.0 * (place > 0))

    def place_of(self, shares: Floats) -> Floats:
        edge = special.expit(-self._reach)
        return np.asarray(special.logit(edge + shares * (1 - 2 * edge)))

    def node(self, place: Floats | tuple[float, ...]) -> Node:
        if (key := tuple(map(float, place))) not in self._nodes:
            likelihood = ShapeLikelihood.of(self.model_at(shares := self.shares_at(np.array(key))))
            maximum = maximise(likelihood, self._start)
            self._start = coordinates_of(likelihood.axes, maximum.near) if maximum.status == "interior" else None
            value = max(float(likelihood.value(maximum.near)) + likelihood.constant, -1e100)
            self._nodes[key] = Node(key, shares, value, maximum)
        return self._nodes[key]

    def _axis(self, step: float) -> Floats:
        return np.linspace(-self._reach, self._reach, math.ceil(2 * self._reach / step) + 1)

    def rough_best(self) -> Node:
        nodes = map(self.node, itertools.product(self._axis(3 * _STEP[self.size]), repeat=self.size))
        return max(nodes, key=lambda node: node.log_likelihood)

    @cached_property
    def peaks(self) -> list[Node]:
        """From the highest down. Each is the end of a climb from a peak of the first grid."""
        nodes = list(map(self.node, itertools.product(axis := self._axis(_STEP[self.size]), repeat=self.size)))
        if not self.size:
            return nodes
        values = np.reshape([node.log_likelihood for node in nodes], (len(axis),) * self.size)
        highest = np.flatnonzero(values == ndimage.maximum_filter(values, 3, mode="nearest"))
        starts = sorted((nodes[each] for each in highest), key=lambda node: -node.log_likelihood)[:_MOST_PEAKS]
        return sorted(map(self._climb, starts), key=lambda node: -node.log_likelihood)

    def _climb(self, start: Node) -> Node:
        if start.maximum.status != "interior":
            return start
        found = optimize.minimize(
            lambda place: start.log_likelihood - self.node(place).log_likelihood,
            start.place,
            method="L-BFGS-B",
            bounds=[(-self._reach, self._reach)] * self.size,
            options={"eps": 1e-6, "ftol": 1e-10, "gtol": 1e-6, "maxfun": 150},
        )
        return max(start, self.node(found.x), key=lambda node: node.log_likelihood)

    @cached_property
    def rivals(self) -> list[Node]:
        """The other peaks that are nearly as high as the best, and have a valley between them and each higher one."""
        found = [self.peaks[0]]

        def is_apart(peak: Node, higher: Node) -> bool:
            between = np.linspace(peak.place, higher.place, 9)[1:-1]
            return any(self.node(each).log_likelihood < peak.log_likelihood - _LEAST_VALLEY for each in between)

        for peak in self.peaks[1:]:
            is_high = peak.log_likelihood > found[0].log_likelihood - _RIVAL_DROP
            if is_high and all(is_apart(peak, higher) for higher in found):
                found.append(peak)
        return found[1:]

    @cached_property
    def surface(self) -> Surface:
        best, first = self.peaks[0].log_likelihood, self._axis(_STEP[self.size])
        axes = [np.union1d(first, [peak.place[i] for peak in self.peaks]) for i in range(self.size)]
        for _ in range(14):
            nodes = list(map(self.node, itertools.product(*axes)))
            values = np.reshape([node.log_likelihood for node in nodes], [len(axis) for axis in axes])
            roots = np.sqrt(2 * np.maximum(best - values, 0))
            finer = [
                _refined(axis, np.moveaxis(roots, i, 0).reshape(len(axis), -1).min(axis=1), _FINE_STEP[self.size])
                for i, axis in enumerate(axes)
            ]
            if all(map(np.array_equal, finer, axes)):
                break
            previous, axes = axes, finer
        else:
            axes = previous
        widths = [np.convolve(np.diff(self.shares_at(axis)), [0.5, 0.5]) for axis in axes]
        return Surface(nodes, np.array([math.prod(each) for each in itertools.product(*widths)], dtype=float))

    def shares_text(self, node: Node) -> str:
        return " and ".join(
            f"{axis.name} = {share:.3g}" for axis, share in zip(self.form.repairs.axes, node.shares, strict=True)
        )


def _refined(axis: Floats, roots: Floats, most_change: float) -> Floats:
    """An axis less its implausible ends, with a further point in each step that is too long."""
    is_plausible = np.minimum(roots[:-1], roots[1:]) < _FARTHEST
    steps = np.flatnonzero(is_plausible)
    halved = np.flatnonzero(is_plausible & (np.abs(np.diff(roots)) > most_change))
    return np.union1d(axis[steps[0] : steps[-1] + 2], (axis[halved] + axis[halved + 1]) / 2)


def with_repairs(form: Form, data: FailureData, repair: str, maintenance: str | None, scaled: bool = True) -> Form:
    """The form on the clock that these kinds of repair and maintenance give. A fit's own form keeps its kinds.

    If `scaled`, its priors and default ages follow the records' virtual ages, which can be far below the real ones.
    """
    repairs = Repairs(repair, maintenance)
    if isinstance(form, VirtualAge):
        repairs = form.repairs if repairs == Repairs() else repairs
        form = form.base
    if not repairs.take_age_away:
        return form
    require_whole_histories(data)
    if not form.changes_with_age:
        raise NotApplicableError(f"Under the {form.title} age does not matter, so neither does {repairs}.")
    if AGE_KEPT_BY_MAINTENANCE in [axis.name for axis in repairs.axes] and not len(data._maintenance):
        raise InputError(
            "The records have no maintenance, so its effect cannot be estimated. If some events are maintenance, say "
            "which with events= (--event WORD=maintenance). To assume that it makes a component new, give "
            "maintenance='perfect' (--maintenance perfect)."
        )
    unscaled = VirtualAge(form.on_virtual_ages(data.age_range), repairs, data.mid_age)
    if not scaled:
        return unscaled
    search = RepairSearch(describe_model(data, unscaled))
    virtual = search.history.on_virtual_clock(search.rough_best().shares)
    return VirtualAge(form.on_virtual_ages((0.0, virtual.age_range[1])), repairs, virtual.mid_age)


def maintenance_cautions(form: Form, data: FailureData, maintenance: str | None) -> list[str]:
    if maintenance or (form.repairs and form.repairs.maintenance) or not len(data._maintenance):
        return []
    return [
        f"This fit takes no account of the maintenance in the records ({len(data._maintenance):,} in all). If that "
        "takes age away, it hides wear. Fit its effect with maintenance='kijima2' (fit --maintenance kijima2), or say "
        "that it has none with maintenance='minimal'."
    ]
