"""An ordered binary decision diagram of a coherent structure function."""

from collections.abc import Sequence

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.errors import NotApplicableError

FAILED, WORKING = 0, 1
_MOST_STEPS, _MOST_SETS, _MOST_VALUES = 2_000_000, 100_000, 5_000_000


class Diagram:
    """A node is (component, node if it fails, node if it works). Children come before their parents in `nodes`."""

    def __init__(self, size: int) -> None:
        self.nodes = [(size, FAILED, FAILED), (size, WORKING, WORKING)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._chosen: dict[tuple[int, int, int], int] = {}

    def node(self, component: int, low: int = FAILED, high: int = WORKING) -> int:
        if low == high:
            return low
        if (key := (component, low, high)) not in self._numbers:
            self._numbers[key] = len(self.nodes)
            self.nodes.append(key)
        return self._numbers[key]

    def at_least(self, k: int, parts: Sequence[int]) -> int:
        # needing[j]: at least j of the parts seen so far work. Only the j that can still matter are kept up.
        needing = [WORKING] + [FAILED] * k
        for seen, part in enumerate(reversed(parts), 1):
            for j in range(min(k, seen), max(k - (len(parts) - seen), 1) - 1, -1):
                needing[j] = self._choose(part, needing[j], needing[j - 1])
        return needing[k]

    def _choose(self, condition: int, low: int, high: int) -> int:
        """`high` where the condition works, else `low`. A stack stands in for recursion, which has a depth limit."""
        chosen, stack = self._chosen, [(condition, low, high)]
        while stack:
            test, no, yes = task = stack[-1]
            if test <= WORKING or no == yes or (no, yes) == (FAILED, WORKING):
                chosen[task] = yes if test == WORKING else no if test == FAILED or no == yes else test
            elif task not in chosen:
                top = min(self.nodes[each][0] for each in task)
                branches = [self.nodes[each][1:] if self.nodes[each][0] == top else (each, each) for each in task]
                halves = list(zip(*branches, strict=True))
                if waiting := [half for half in halves if half not in chosen]:
                    stack += waiting
                    continue
                chosen[task] = self.node(top, chosen[halves[0]], chosen[halves[1]])
                if len(chosen) > _MOST_STEPS:
                    raise NotApplicableError("This system shares too many components to be evaluated exactly.")
            stack.pop()
        return chosen[condition, low, high]

    def below(self, root: int) -> list[int]:
        """The inner nodes that the root leads to, children first."""
        reached = {root}
        for number in range(root, WORKING, -1):
            if number in reached:
                reached.update(self.nodes[number][1:])
        return sorted(reached - {FAILED, WORKING})

    def outcome(self, node: int, members: frozenset[int], work: bool) -> bool:
        """Whether the system works if just these components work, or with `work` false if just these fail."""
        while node > WORKING:
            component, low, high = self.nodes[node]
            node = high if (component in members) == work else low
        return node == WORKING

    def evaluate(self, root: int, works: Floats, fails: Floats) -> tuple[Floats, Floats]:
        """The chances of failing and of working, shape (2, draws), and the Birnbaum importances, (components, draws).

        Both chances are sums of positive terms, so a small one keeps its digits.
        """
        order = self.below(root)
        step = max(_MOST_VALUES // len(order), 1)
        chance, importance = np.empty((2, works.shape[1])), np.zeros_like(works)
        for first in range(0, works.shape[1], step):
            part = slice(first, first + step)
            p, q = works[:, part], fails[:, part]
            value = {FAILED: np.array([[1.0], [0.0]]), WORKING: np.array([[0.0], [1.0]])}
            for number in order:
                component, low, high = self.nodes[number]
                value[number] = q[component] * value[low] + p[component] * value[high]
            chance[:, part], reach = value[root], {root: np.ones(1)}
            for number in reversed(order):
                (component, low, high), here = self.nodes[number], reach.pop(number)
                change = value[high] - value[low]
                importance[component, part] += here * np.where(value[low][0] < 0.5, -change[0], change[1])
                reach[low] = reach.get(low, 0) + here * q[component]
                reach[high] = reach.get(high, 0) + here * p[component]
        return chance, np.maximum(importance, 0)

    def minimal_sets(self, root: int, work: bool) -> list[frozenset[int]]:
        """The minimal paths, or with `work` false the minimal cuts."""
        found: dict[int, list[frozenset[int]]] = {int(work): [frozenset()], int(not work): []}
        for number in self.below(root):
            component, low, high = self.nodes[number]
            without, within = (low, high) if work else (high, low)
            needed = [each | {component} for each in found[within] if self.outcome(without, each, work) != work]
            found[number] = found[without] + needed
            if len(found[number]) > _MOST_SETS:
                raise NotApplicableError(
                    f"The system has over {_MOST_SETS:,} minimal {'paths' if work else 'cuts'}. Its reliability and "
                    "importances do not need them."
                )
        return found[root]
