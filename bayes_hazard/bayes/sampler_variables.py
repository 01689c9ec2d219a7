"""The free variables that NUTS samples: coordinates in which any hierarchy samples well.

Sampling the groups' own values (centred) fails when they have little data or barely differ. Sampling their standardised
deviations (non-centred) fails when they have much. Here each value is its approximate posterior mean, given its parent
and the spread, plus its approximate posterior sd times a free coordinate. That is the non-centred form for a group with
no data, and tends to the centred form as data come. The approximation, from a quadratic stand-in for each group's log
likelihood, only chooses coordinates: with the Jacobian, the posterior is exact. `partial_centring` does the same for
the terms' shrunk effects and for the flexible forms.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, pick
from bayes_hazard.bayes.builder import Hierarchy, Step, Variables, group_exposures, split_priors
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.joint import JointValues, OwnRate, dimension_at
from bayes_hazard.bayes.partial_centring import Ridge, ScaledBlocks
from bayes_hazard.display import identifier
from bayes_hazard.forms.axis_priors import AxisPrior
from bayes_hazard.forms.parameter import Axis, coordinates_of, jacobians
from bayes_hazard.forms.special import LOG_ROOT_TWO_PI
from bayes_hazard.model.conjugate import log_density_of_change, shape_of
from bayes_hazard.model.demand_likelihood import shape_profile
from bayes_hazard.model.groups import rate_name
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.segments import sum_by
from bayes_hazard.model.shape_likelihood import ShapeLikelihood

pm, pt = pymc()

# This much precision, at a rough estimate, stands in for the prior of a population's value.
_PRIOR_PRECISION = 0.2
# A stated prior for a rate is taken to be worth about this many failures.
_PRIOR_COUNT = 1.0


class GroupQuadratic(NamedTuple):
    """The approximation slope·x − precision·x²/2 to the log likelihood of each group's value x."""

    precision: Any
    slope: Any


class SamplerVariables(Variables):
    """Every free variable is unconstrained, and is near 0 at a good starting point."""

    @property
    def integrates_rates(self) -> bool:  # type: ignore[override]
        """The rates stay in if NUTS would have nothing else to sample, or if they have no closed form."""
        has_closed_form = self.model.has_poisson_counts and not self.model.repeats
        return bool(self.model.parameter_names or self.priors.population) and has_closed_form

    def coordinate(self, name: str, prior: AxisPrior, axis: Axis, dim: str | None = None) -> Any:
        z = pm.Flat(f"{name} coordinate", dims=dim)
        pm.Potential(f"{name} prior", prior.log_density(z, pt).sum())
        return prior.axis.coordinate_on(axis, z, pt)

    def value(self, name: str, prior: AxisPrior) -> Any:
        return prior.axis.value(self.coordinate(name, prior, prior.axis), pt)

    def common(self, population: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        shared = self.common_parameters
        z = {name: pm.Flat(f"{name} coordinate") for name in shared}
        of_terms = pm.Flat("coefficient coordinate", dims="covariate") if self.priors.coefficients else None
        if self._blocks is not None:
            scales = {name: prior.axis.value(z[name], pt) for name, (prior, _) in shared.items()} | dict(population)
            free = pt.concatenate([*(each[None] for each in z.values()), *([] if of_terms is None else [of_terms])])
            found, log_jacobian = self._blocks(free, lambda name: self.priors.block_scale(name, scales.__getitem__), pt)
            pm.Potential("blocks Jacobian", log_jacobian)
            z, of_terms = {name: found[i] for i, name in enumerate(z)}, None if of_terms is None else found[len(z) :]
        if self._ridge is not None:
            slope, bounded = z
            z[slope], log_jacobian = self._ridge(z[slope], z[bounded], pt)
            pm.Potential("ridge Jacobian", log_jacobian)
        for name, (prior, axis) in shared.items():
            pm.Potential(f"{name} prior", prior.log_density(z[name], pt))
            z[name] = prior.axis.coordinate_on(axis, z[name], pt)
        return z, None if of_terms is None else self._coefficients(of_terms)

    @cached_property
    def _blocks(self) -> ScaledBlocks | None:
        return ScaledBlocks.of_model(self.model, self.priors, list(self.common_parameters))

    @cached_property
    def _ridge(self) -> Ridge | None:
        is_common = len(self.common_parameters) == len(self.priors.beta)
        return Ridge.of_model(self.model, self.priors) if is_common else None

    def _coefficients(self, z: Any) -> Any:
        """Add the priors of the coefficients with these coordinates, and return their values."""
        priors = self.priors.coefficients
        normal, sd, stated, order = split_priors(priors)
        log_density = (-((z[normal] / sd) ** 2) / 2 - np.log(sd) - LOG_ROOT_TWO_PI).sum()
        pm.Potential("coefficient prior", sum((priors[i].log_density(z[i], pt) for i in stated), log_density))
        values = np.array([priors[i].axis.scale for i in normal]) * z[normal]
        if not stated:
            return values
        return pt.concatenate([values, pt.stack([priors[i].axis.value(z[i], pt) for i in stated])])[order]

    def own_log_rate(self, rate: OwnRate, depth: int, log_exposure: Any) -> Any:
        dim, counts, axis = dimension_at(self.model, depth), self.model.group_failures, self.model.form.rate_axis
        if not rate.prior.spans(axis):
            return self.coordinate(rate.name, rate.prior, axis, dim)
        counts, log_scale = counts if depth else counts.sum(keepdims=True), rate.log_scale
        if log_scale is None:
            # A count fixes the rate times the exposure, whatever the shape. So the rate follows the exposure, as far
            # as the count outweighs its prior.
            weight = counts / (counts + _PRIOR_COUNT)
            log_scale = -weight * log_exposure - (1 - weight) * np.log(group_exposures(self.model)[depth])
        # A vague prior's own centre can be orders of magnitude from the records' rate.
        center = np.log((counts + 0.5) / self._successes) + log_scale
        log_value = pm.Flat(f"{rate.name} coordinate", dims=dim) + (center if depth else center[0])
        pm.Potential(f"{rate.name} prior", rate.prior.log_density_on(axis, log_value, pt).sum())
        return log_value

    def hierarchy(self, hierarchy: Hierarchy) -> tuple[list[Any], list[Any]]:
        name, axis, prior, steps, fixed, log_exposure, _ = hierarchy
        if not steps and (log_exposure is None or prior is None):
            return [fixed if prior is None else self.coordinate(name, prior, axis)], []
        steps = [step._replace(spread=shape_of(step.spread) ** -0.5) if step.is_conjugate else step for step in steps]
        estimate, quadratic = self._of_beta(axis) if log_exposure is None else self._of_rates(hierarchy, log_exposure())

        # On the way up, each group passes to its parent the part of its evidence that the spread does not absorb.
        passed: list[tuple[GroupQuadratic, Any]] = []
        for step in reversed(steps):
            shrinkage = 1 / (1 + quadratic.precision * step.spread**2)
            own = GroupQuadratic(quadratic.precision, quadratic.slope - quadratic.precision * step.shift)
            size = step.level.parent[-1] + 1
            passed.insert(0, (own, shrinkage))
            quadratic = GroupQuadratic(*(sum_by(step.level.parent, part * shrinkage, size, pt) for part in own))

        values, deviations = [fixed if prior is None else self._root(name, axis, prior, estimate, quadratic)], []
        for step, (own, shrinkage) in zip(steps, passed, strict=True):
            if step.is_conjugate and step is steps[-1] and self.integrates_rates:
                # The innermost gamma rates integrate out, and are drawn afterwards.
                break
            parent = pick(values[-1], step.level.parent)
            free = pm.Flat(f"{step.name} coordinate", dims=step.level.dimension)
            deviation = step.spread * (own.slope - own.precision * parent) * shrinkage + pt.sqrt(shrinkage) * free
            log_density = _log_density(step, deviation, parent, self.model.records.on_demand)
            pm.Potential(f"{step.name} population", (log_density + pt.log(shrinkage) / 2).sum())
            values.append(parent + step.shift + step.spread * deviation)
            deviations.append(deviation)
        return values, deviations

    def _root(self, name: str, axis: Axis, prior: AxisPrior, estimate: float, quadratic: GroupQuadratic) -> Any:
        """The population's value, in the same kind of coordinate, unless its prior rules some values out."""
        if not prior.spans(axis):
            return self.coordinate(name, prior, axis)
        precision = quadratic.precision.sum() + _PRIOR_PRECISION
        z = (quadratic.slope.sum() + _PRIOR_PRECISION * estimate) / precision
        z = z + pm.Flat(f"{name} coordinate") / pt.sqrt(precision)
        # Two axes over the same range differ by a shift or a scale, so the change of axis needs no Jacobian.
        log_density = prior.log_density(axis.coordinate_on(prior.axis, z, pt), pt)
        pm.Potential(f"{name} prior", log_density - pt.log(precision) / 2)
        return z

    def _of_beta(self, axis: Axis) -> tuple[float, GroupQuadratic]:
        """A rough common estimate of a shape's coordinate, and each group's quadratic approximation there."""
        index, (z, score, information) = self.model.form.axes.index(axis), self._group_scores
        precision = pt.as_tensor_variable(information[:, index])
        return float(z[index]), GroupQuadratic(precision, precision * z[index] + score[:, index])

    def _of_rates(self, hierarchy: Hierarchy, log_exposure: Any) -> tuple[float, GroupQuadratic]:
        """The overall log rate, and each group's quadratic approximation about a shrunken estimate of its count."""
        model, counts, scale = self.model, self.model.group_failures, hierarchy.elasticity
        usual = (counts.sum() + 0.5) * self._exposure_shares
        expected = (counts + 1) * usual / (usual + 1)
        precision = pt.as_tensor_variable(expected * self._successes)
        slope = precision * (np.log(expected / self._successes) - log_exposure) + (counts - expected)
        return model.usual_log_rate, GroupQuadratic(scale**2 * precision, scale * slope)

    @cached_property
    def _successes(self) -> Floats | float:
        """The share of each group's demands that succeeded, by which odds differ from a rate. For a rate it is 1."""
        model = self.model
        if not model.records.on_demand:
            return 1.0
        return 1 - (model.group_failures + 0.5) / (np.bincount(model.window_group, model.records.window_demands) + 1)

    @cached_property
    def _rough_z(self) -> Floats:
        """The common MLE of the form's coordinates, kept away from bounds, which are no centre for a posterior."""
        if self.model.form.why_no_mle:
            return np.zeros(len(self.model.form.axes))
        return np.clip(coordinates_of(self.model.form.axes, maximise(self._shape_likelihood).near), -3, 3)

    @cached_property
    def _shape_likelihood(self) -> ShapeLikelihood:
        model = self.model
        return shape_profile(model.form, model.rough_records, model.record_group).under(model.likelihood)

    @cached_property
    def _group_scores(self) -> tuple[Floats, Floats, Floats]:
        """The rough z, and each group's score and information in z there, with shape (groups, k)."""
        model, likelihood, z = self.model, self._shape_likelihood, self._rough_z
        group, slopes = model.record_group[likelihood.order][likelihood.windows.first], jacobians(model.form.axes, z)
        score, information = np.zeros((2, len(model.group_failures), len(z)))
        own_score, own_information = likelihood.stratum_scores(model.form.beta_at(z))
        np.add.at(score, group, own_score * slopes)
        np.add.at(information, group, np.einsum("skk->sk", own_information) * slopes**2)
        return z, score, information

    @property
    def _exposure_shares(self) -> Floats:
        model = self.model
        if not model.form.has_multiplier or len(model.group_failures) == 1:
            return np.asarray(group_exposures(model)[-1] / model.weighted_records.exposure)
        log_exposure = self._shape_likelihood.log_exposure(model.form.beta_at(self._rough_z))
        return np.asarray(np.exp(log_exposure - np.logaddexp.reduce(log_exposure)))

    def record(self, joint: JointValues, log_exposure: Any) -> None:
        recorded = {f"{name} {depth}": each for name, own in joint.values.items() for depth, each in enumerate(own)}
        recorded |= {f"{identifier(name)} value": value for name, value in joint.population.items()}
        recorded |= {"coefficient": joint.coefficients, "log_exposure": log_exposure}
        for name, value in recorded.items():
            if hasattr(value, "owner"):
                pm.Deterministic(name, value)

    def draws(self, recorded: Mapping[str, Floats], size: int, seed: int) -> Draws:
        """Read back what `record` added, and draw the rates that the model left out."""
        model, found = self.model, {name: values.reshape(size, -1) for name, values in recorded.items()}
        values: dict[str, list[Any]] = {}
        for name in (*model.form.parameter_names, rate_name(model.form)):
            depths = [found.get(f"{name} {depth}") for depth in range(len(model.grouping.modelled_levels) + 1)]
            values[name] = [depths[0], *(each for each in depths[1:] if each is not None)]
        population = {name: found[f"{identifier(name)} value"] for name in self.priors.population}
        coefficients = found.get("coefficient", np.zeros((size, 0)))
        draws = Draws(model, self.priors, values, population, coefficients, seed, found.get("log_exposure"))
        if model.form.has_multiplier:
            draws.draw_integrated_rates()
        else:
            values["effect"][0] = np.zeros((size, 1))
        return draws


def _log_density(step: Step, deviation: Any, parent: Any, on_demand: bool) -> Any:
    if not step.is_conjugate:
        return -(deviation**2) / 2
    return log_density_of_change(step.spread * deviation, step.spread**-2, parent, on_demand, pt) + pt.log(step.spread)
