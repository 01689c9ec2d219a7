"""The log posterior at many points at once, with the rates of the innermost groups integrated out.

It is built from the same terms, observations and priors as the PyMC model, and tests compare the two.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_hazard.arrays import Floats, Ints, batches, pick
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.laplace.layout import Layout, step
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.bayes.populations import KnownRates, OwnRates, Population, Rates, population_of
from bayes_hazard.model.cells import Cells
from bayes_hazard.model.description import Model, Parameters
from bayes_hazard.model.observations.lifetimes import Lifetimes

# Beyond this, so few points would go in a batch that its overhead would cost more than the cache saves.
_FAIR_WIDTH = 12_000
# From this cost on, thousands of evaluations would take many seconds.
DEAR = 50_000


class LogPosterior:
    def __init__(self, model: Model, priors: ModelPriors) -> None:
        self.model, self.priors, self.layout = model, priors, Layout(model, priors)
        if model.likelihood == "conditional":
            model.records._component_groups("group, which the conditional likelihood cannot allow", model.record_group)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.model)

    @cached_property
    def lifetimes(self) -> Lifetimes:
        return Lifetimes(self.model)

    @cached_property
    def cost(self) -> int:
        """About how many values one evaluation goes through."""
        if not self.model.form.has_multiplier:
            return 4 * len(self.lifetimes.items)
        has_nodes = not self.model.has_poisson_counts and self.model.grouping.population_levels
        return self.cells.cost * (10 if has_nodes else 1) + self.layout.size

    @np.errstate(all="ignore")
    def __call__(self, points: Floats) -> Floats:
        """The log posterior at each point."""
        values = self.layout.joint(points)[1].sum(axis=1) + self.log_likelihood(points)
        return np.where(values < np.inf, values, -np.inf)

    @np.errstate(all="ignore")
    def log_likelihood(self, points: Floats) -> Floats:
        everything = self.layout.joint(points)[0]

        def of_batch(rows: Ints) -> Floats:
            own = slice(rows[0], rows[-1] + 1)
            return self._log_likelihood(everything.of_draws(own), points[own])

        # Arrays of a few hundred kilobytes stay in the processor's cache.
        parts = batches(np.arange(len(points)), min(self.cost, max(_FAIR_WIDTH, self.cost // 2)))
        return np.concatenate([np.zeros(0), *map(of_batch, parts)])

    def _log_likelihood(self, joint: Draws, points: Floats) -> Floats:
        if not self.model.form.has_multiplier:
            effect = pick(joint.values["effect"][-1], self.model.record_group)
            return np.asarray(self.lifetimes.value(Parameters(joint.innermost_beta, joint.effects(), effect)))
        is_full = self.model.likelihood == "full"
        parts = joint.parts_of(self.cells) if is_full else self.cells.parts(joint.innermost_beta, joint.effects())
        values = parts.of_ages.sum(axis=-1) + self.rates(joint, points).log_probability(parts).sum(axis=-1)
        return np.broadcast_to(values, len(points))

    def rates(self, joint: Draws, points: Floats) -> Rates:
        """What is known of the innermost groups' rates before their own counts."""
        grouping = self.model.grouping
        if self.layout.has_own_rates:
            return OwnRates(self.model, self.priors)
        if not (grouping.rate_varies and grouping.population_levels):
            return KnownRates(joint.values["rate"][-1])
        depth = len(grouping.levels) - 1
        shift, spread = step(joint, "rate", depth, self.layout.deviations(points, depth))
        return population_of(self.model, spread, pick(joint.values["rate"][depth], grouping.levels[-1].parent) + shift)

    def draws(self, points: Floats, seed: int, rng: np.random.Generator, peak: Floats | None = None) -> Draws:
        """Complete these points with a draw of each innermost group's own rate."""
        draws, grouping = replace(self.layout.joint(points, seed)[0], peak=peak), self.model.grouping
        if not self.model.form.has_multiplier:
            return draws
        if self.model.likelihood == "full":
            # Finding the cells again would take as long as drawing from them.
            vars(draws)["cells"] = self.cells
        if grouping.population_levels and "rate" in grouping.varying and not grouping.is_conjugate:
            own = []
            for rows in batches(np.arange(len(points)), 2 * self.cost):
                rates = self.rates(joint := draws.of_draws(rows), points[rows])
                assert isinstance(rates, Population)
                own.append(rates.draw_log_rates(joint.parts_of(self.cells), rng))
            draws.values["rate"].append(np.vstack(own))
        draws.draw_integrated_rates()
        return draws
