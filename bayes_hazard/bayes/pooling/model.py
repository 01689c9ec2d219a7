"""The PyMC model with groups or covariates."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from bayes_hazard.bayes import potentials
from bayes_hazard.bayes.axis_priors import AxisPrior, PyMCPrior
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.condensed import Exposure
from bayes_hazard.bayes.pooling.ensemble import spread_name, value_name
from bayes_hazard.bayes.pooling.survey import survey
from bayes_hazard.bayes.pooling.target import PooledTarget
from bayes_hazard.bayes.pooling.tree import Evidence, Step, free_root, grow, sum_by
from bayes_hazard.bayes.priors import GammaRate
from bayes_hazard.bayes.target import PRIOR_EXPOSURE

pm, pt = pymc()

# A gamma population this narrow is a single rate, and a narrower one would lose the digits of its density.
_LEAST_VARIANCE = 1e-8


def build_pooled_model(target: PooledTarget, exposure: Exposure | None = None) -> Any:
    """Its deterministics are what `ensemble.from_trace` reads. An `exposure` stands in for the sums over windows."""
    coords = {level.dimension: level.names for level in target.structure.modelled_levels}
    with pm.Model(coords=coords, model=None) as model:
        _Builder(target, exposure).build()
    return model


class _Builder:
    def __init__(self, target: PooledTarget, exposure: Exposure | None) -> None:
        self.exposure = exposure
        self.target, self.structure, self.survey = target, target.structure, survey(target)
        self.data, self.form = target.base.data, target.base.form
        self.size = len(target.leaf_counts)
        self.deviations: dict[int, list[Any]] = {}

    def build(self) -> None:
        structure, target = self.structure, self.target
        self.spreads = {
            key: _draw_from(prior, spread_name(key[1], key[0] + 1)) for key, prior in target.spreads.items()
        }
        if target.alpha is not None:
            alpha = _draw_from(target.alpha, "population_alpha")
            self.spreads[0, structure.rate_index] = pm.Deterministic(spread_name(structure.rate_index, 1), alpha**-0.5)
        shapes = np.array([structure.correlation_shape(pair) for pair in structure.pairs()])
        self.partials = [
            pm.Deterministic(
                f"partials_depth_{depth + 1}", 2 * pm.Beta(f"correlation_{level.dimension}", shapes, shapes) - 1
            )
            if structure.correlated
            else None
            for depth, level in enumerate(structure.population_levels)
        ]
        beta = [axis.value(self._coordinate(index), pt) for index, axis in enumerate(self.form.axes)]
        if target.base.likelihood == "conditional":
            leaf = self.data._component_groups(
                "group, which the conditional likelihood cannot allow", target.window_leaf
            )
            potentials.conditional(self.data, self.form, beta=[each[leaf] for each in beta])
        shape_terms, log_exposure = self._shape_terms(beta)
        pm.Deterministic("log_exposure", log_exposure)
        if target.base.likelihood == "full":
            pm.Potential("likelihood", shape_terms + self._count_terms(log_exposure))

    def _record(self, index: int, values: list[Any], first_depth: int = 0) -> Any:
        for depth, value in enumerate(values, first_depth):
            pm.Deterministic(value_name(index, depth), value)
        return values[-1] + np.zeros(self.size)

    def _steps(self, index: int) -> list[Step]:
        steps = []
        for depth, level in enumerate(self.structure.population_levels if index in self.structure.varying else ()):
            loadings, own = self.structure.cholesky_row(self.partials[depth], index)
            spread = self.spreads[depth, index]
            shift = spread * sum(loading * self.deviations[earlier][depth] for earlier, loading in loadings.items())
            steps.append(Step(level, spread * own, shift if loadings else 0.0, _standard_normal))
        return steps

    def _coordinate(self, index: int) -> Any:
        """One of the form's coordinates z, for each leaf."""
        prior, axis = self.target.base.beta_priors[index], self.form.axes[index]

        def plain(dims: str | None = None) -> Any:
            z = prior.add_to_model(pm, f"{axis.name}_z", dims)
            return axis.coordinate(prior.axis.value(z, pt), pt) if isinstance(prior, PyMCPrior) else z

        def root(evidence: Evidence) -> Any:
            if isinstance(prior, PyMCPrior):
                return plain()
            return free_root(axis.name, evidence, float(self.survey.z[index]), partial(prior.log_density, xp=pt))

        if self.structure.pooling == "none" and index in self.structure.varying:
            return self._record(index, [plain(self.structure.levels[0].dimension)], first_depth=1)
        precision = self.survey.information[:, index]
        leaves = Evidence(precision, precision * self.survey.z[index] + self.survey.score[:, index])
        values, self.deviations[index] = grow(axis.name, leaves, self._steps(index), root)
        return self._record(index, values)

    def _shape_terms(self, beta: list[Any]) -> tuple[Any, Any]:
        """The likelihood's terms with no rate in them, and the log exposure that each leaf's rate multiplies."""
        data, form, leaf, design = self.data, self.form, self.target.window_leaf, self.target.design
        reference = np.full(self.size, self.target.reference_age)
        at_reference = form.log_h(reference, beta, pt)
        terms = form.grouped_log_h(data.failure_age, leaf[data.failure_window], beta, self.size, pt)
        terms -= (self.target.leaf_counts * at_reference).sum()
        if self.exposure:
            return terms, self.exposure.log_values(beta, pt) - at_reference
        log_v = form.log_integral(data.window_start, data.window_end, [each[leaf] for each in beta], pt)
        if data.has_counts:
            terms += (data.window_count * log_v).sum()
        if design.names:
            coefficients = pt.stack(
                [_draw_from(prior, f"coefficient_{i}") for i, prior in enumerate(self.target.coefficients)]
            )
            centred = design.matrix - design.center
            terms += (data.window_failures @ centred * coefficients).sum()
            log_v = log_v + (centred * coefficients).sum(axis=1)
        relative = pt.exp(log_v - at_reference[leaf] + np.log(data.window_weight / data.exposure))
        return terms, pt.log(sum_by(leaf, relative, self.size)) + math.log(data.exposure)

    def _count_terms(self, log_exposure: Any) -> Any:
        target, index, counts, expected = (
            self.target,
            self.structure.rate_index,
            self.target.leaf_counts,
            self.survey.expected,
        )
        if target.rates_stand_alone:
            return self._unpooled_count_terms(log_exposure)
        leaves = Evidence(expected, expected * (np.log(expected) - log_exposure) + counts - expected)
        steps = self._steps(index)
        is_gamma = self.structure.population == "gamma"
        if is_gamma:
            steps = [step._replace(spread=pt.sqrt(step.spread**2 + _LEAST_VARIANCE)) for step in steps]
            steps = [step._replace(log_density=partial(_log_gamma, step.spread)) for step in steps]
            steps[-1] = steps[-1]._replace(log_density=None)
        values, _ = grow("rate", leaves, steps, self._root_rate)
        log_rate = self._record(index, values)
        if not is_gamma:
            return (counts * log_rate - pt.exp(log_rate + log_exposure)).sum()
        # The innermost rates integrate out to a negative binomial, and are drawn afterwards.
        alpha = steps[-1].spread ** -2
        ways = pt.gammaln(alpha + counts) - pt.gammaln(alpha) - counts * pt.log(alpha)
        return (ways + counts * log_rate - (alpha + counts) * pt.log1p(pt.exp(log_rate + log_exposure) / alpha)).sum()

    def _root_rate(self, evidence: Evidence) -> Any:
        target, prior = self.target, self.target.base.rate_prior
        if target.beta is not None:
            return -2 * pt.log(self.spreads[0, self.structure.rate_index]) - pt.log(
                _draw_from(target.beta, "population_beta")
            )
        if isinstance(prior, PyMCPrior):
            return pt.log(_draw_from(prior, "rate"))
        start = math.log((self.data.n_failures + 0.5) / self.data.exposure)
        return free_root("rate", evidence, start, partial(prior.log_density, xp=pt))

    def _unpooled_count_terms(self, log_exposure: Any) -> Any:
        base, counts, dimension = self.target.base, self.target.leaf_counts, self.structure.levels[0].dimension
        prior = base.rate_prior
        if isinstance(prior, GammaRate):
            # The rates integrate out. The default prior is on each group's average rate, so it scales with its
            # exposure.
            if base.reference_age is None:
                return -(counts * (log_exposure + math.log1p(PRIOR_EXPOSURE))).sum()
            return -((prior.alpha + counts) * pt.log(prior.beta + pt.exp(log_exposure))).sum()
        if isinstance(prior, PyMCPrior):
            log_rate = pt.log(prior.axis.value(prior.add_to_model(pm, "rate_z", dimension), pt))
        else:
            log_rate = prior.mu + prior.sigma * pm.Normal("rate_z", dims=dimension)
        self._record(self.structure.rate_index, [log_rate], first_depth=1)
        return (counts * log_rate - pt.exp(log_rate + log_exposure)).sum()


def _draw_from(prior: AxisPrior, name: str) -> Any:
    return pm.Deterministic(name, prior.axis.value(prior.add_to_model(pm, f"{name}_z"), pt))


def _standard_normal(deviation: Any) -> Any:
    return -(deviation**2) / 2


def _log_gamma(spread: Any, deviation: Any) -> Any:
    """The density of a deviation whose exp(spread·deviation) is gamma with mean 1 and sd `spread`."""
    alpha, log_multiplier = spread**-2, spread * deviation
    return (
        alpha * (log_multiplier - pt.expm1(log_multiplier)) + (alpha - 0.5) * pt.log(alpha) - alpha - pt.gammaln(alpha)
    )
