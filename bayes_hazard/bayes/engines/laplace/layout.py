"""The unconstrained coordinates in which the laplace method works. A point is a row of them.

The rates of the innermost pooled groups are not among them, since they are integrated out.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints, pick
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.innermost import log_standard_normal
from bayes_hazard.bayes.joint import own_rates
from bayes_hazard.bayes.model_priors import ModelPriors, rates_stand_alone, spread_name
from bayes_hazard.forms.axis_priors import AxisPrior, LogGammaZ, StandardNormal
from bayes_hazard.model.conjugate import log_density_of_change, shape_of
from bayes_hazard.model.description import Model
from bayes_hazard.model.groups import FRAILTY
from bayes_hazard.model.repeats import DELAY, SHARE

_DIFFERENCE = 0.01


class Block(NamedTuple):
    """Columns that are standard normal, and act only when multiplied by the `scale` of this name."""

    scale: str
    members: Ints


class Layout:
    """`columns` has the columns of each parameter by its name, and of the groups' deviations by name and depth."""

    def __init__(self, model: Model, priors: ModelPriors) -> None:
        self.model, self.priors, grouping = model, priors, model.grouping
        # A probability with no population stays among the parameters, since it has no closed form.
        self.has_own_rates = bool(model.form.has_multiplier and model.has_poisson_counts and own_rates(model, priors))
        self._priors: dict[str, AxisPrior] = dict(zip(model.form.parameter_names, priors.beta, strict=True))
        self._priors |= priors.population
        if priors.rate is not None and not self.has_own_rates:
            self._priors["rate"] = priors.rate
        unpooled = grouping.varying if grouping.pooling == "none" else ()
        widths: dict[Any, int] = {name: len(model.group_failures) if name in unpooled else 1 for name in self._priors}
        for depth, level in enumerate(grouping.population_levels):
            integrated = "rate" if level is grouping.levels[-1] else ""
            widths |= {(name, depth): len(level.keys) for name in grouping.varying if name != integrated}
        ends = np.cumsum([0, *widths.values()])
        self.columns = {name: np.arange(ends[i], ends[i + 1]) for i, name in enumerate(widths)}
        self.coefficients = ends[-1] + np.arange(len(priors.coefficients))
        self.size = int(ends[-1]) + len(priors.coefficients)
        # Most coefficients are standard normal, and are dealt with all at once.
        self._coefficient_units = np.array([prior.axis.scale for prior in priors.coefficients])
        self._stated = {i: each for i, each in enumerate(priors.coefficients) if not isinstance(each, StandardNormal)}

    @cached_property
    def blocks(self) -> list[Block]:
        model, columns = self.model, self.columns
        blocks = [
            Block(scale, np.concatenate([columns[name] for name in names]))
            for scale, names in model.form.scaled_blocks.items()
        ]
        for name, scale in model.design.scales.items():
            # Members that act on different coordinates of the shape are kept apart, so that none meets another.
            kinds = model.design.acts_on[scale.members]
            own = [self.coefficients[scale.members[kinds == kind]] for kind in np.unique(kinds)]
            blocks += [Block(name, members) for members in own if name in columns]
        for depth, level in enumerate(model.grouping.population_levels):
            varying = [name for name in model.grouping.varying if (name, depth) in columns]
            blocks += [Block(spread_name(name, level), columns[name, depth]) for name in varying]
        return blocks

    @cached_property
    def scales(self) -> dict[str, int]:
        """The column of each scale."""
        return {block.scale: int(self.columns[block.scale][0]) for block in self.blocks}

    @cached_property
    def is_member(self) -> Any:
        return np.isin(np.arange(self.size), np.concatenate([np.zeros(0), *(block.members for block in self.blocks)]))

    @cached_property
    def of_observation(self) -> Ints:
        """The columns that are no part of the log rate: the innermost groups' spread, repeats, and repairs.

        They are few, and their derivatives are taken by differences.
        """
        names = [*self.priors.population, *(self.model.form.parameter_names if self.model.form.repairs else ())]
        return np.array([self.columns[name][0] for name in names if name not in self.scales], dtype=np.intp)

    @cached_property
    def may_vanish(self) -> Ints:
        """The columns of a frailty and of repeats, which many records show no sign of."""
        return np.array([self.columns[name][0] for name in (FRAILTY, SHARE, DELAY) if name in self.columns], np.intp)

    @cached_property
    def leading(self) -> Ints:
        """The few columns, other than scales, that may be far from normal. Those of the observation are last."""
        names = [*self.model.form.parameter_names, "rate"]
        single = [self.columns[name][0] for name in names if len(self.columns.get(name, ())) == 1]
        taken = [*self.scales.values(), *np.flatnonzero(self.is_member), *self.of_observation]
        return np.r_[np.setdiff1d(single, taken)[-4:], self.of_observation].astype(np.intp)

    @property
    def start(self) -> Floats:
        """Where the search starts. A term with a shrinking prior starts large enough to affect the likelihood."""
        point = np.zeros(self.size)
        for name, prior in self._priors.items():
            point[self.columns[name]] = 0.7 * (name != "rate" and isinstance(prior, LogGammaZ))
        return point

    def scale_of(self, points: Floats, name: str) -> Floats:
        """What multiplies the members of the blocks with this scale, at each point."""

        def value_of(name: str) -> Floats:
            return np.asarray(self._priors[name].axis.value(self._coordinate(name, points)[0][:, 0]))

        return np.asarray(self.priors.block_scale(name, value_of))

    def member_scales(self, points: Floats) -> Floats:
        """Each column's scale at each point, or 1 for a column that has none."""
        scales = np.ones(points.shape)
        for block in self.blocks:
            scales[:, block.members] = self.scale_of(points, block.scale)[:, None]
        return scales

    def log_scale_prior(self, points: Floats) -> Floats:
        return np.asarray(sum((self._coordinate(name, points)[1][:, 0] for name in self.scales), np.zeros(len(points))))

    def _coordinate(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The z on the prior's own axis, and the prior's log density in the point's coordinates."""
        prior, z = self._priors[name], points[:, self.columns[name]]
        # A spread's log has a long tail towards no spread at all. Its normal score has none.
        if name != "rate" and (at_score := prior.z_at_score(z)) is not None:
            return at_score, log_standard_normal(z)
        if name == "rate" and prior.spans(axis := self.model.form.rate_axis):
            z = z + axis.coordinate_on(prior.axis, self.model.usual_log_rate)
        return z, prior.log_density(z)

    def joint(self, points: Floats, seed: int = 0) -> tuple[Draws, Floats]:
        """All values but the innermost pooled rates, and the log of each column's prior."""
        model, priors, grouping = self.model, self.priors, self.model.grouping
        z, log_prior = {}, log_standard_normal(points)
        for name in self._priors:
            z[name], log_prior[:, self.columns[name]] = self._coordinate(name, points)
        coefficients = points[:, self.size - len(self.coefficients) :] * self._coefficient_units
        for i, prior in self._stated.items():
            own = points[:, self.coefficients[i]]
            coefficients[:, i], log_prior[:, self.coefficients[i]] = prior.axis.value(own), prior.log_density(own)
        population = {name: prior.axis.value(z[name]) for name, prior in priors.population.items()}
        joint = Draws(model, priors, {}, population, coefficients, seed)
        for name, axis, prior in zip(model.form.parameter_names, model.form.coordinates, priors.beta, strict=True):
            is_unpooled = grouping.pooling == "none" and name in grouping.varying
            joint.values[name] = [*([None] if is_unpooled else []), prior.axis.coordinate_on(axis, z[name])]
        joint.values[joint.rate_name] = self._root_rate(joint, z.get("rate"))
        for depth, level in enumerate(grouping.population_levels):
            deviations = self.deviations(points, depth)
            for name, deviation in deviations.items():
                (shift, spread), parent = (
                    step(joint, name, depth, deviations),
                    pick(joint.values[name][-1], level.parent),
                )
                joint.values[name].append(parent + shift + spread * deviation)
                if name == "rate" and grouping.is_conjugate:
                    root = np.sqrt(shape_of(spread))
                    density = log_density_of_change(deviation / root, root**2, parent, model.records.on_demand)
                    log_prior[:, self.columns[name, depth]] = density - np.log(root)
        return joint, log_prior

    def prior_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """The slope of each column's log prior, and its curvature with the sign turned. Both are 0 for the scales."""
        step = _DIFFERENCE * ~np.isin(np.arange(self.size), list(self.scales.values()))
        ahead, middle, behind = np.split(self.joint(np.vstack([points + step, points, points - step]))[1], 3)
        return np.nan_to_num((ahead - behind) / (2 * _DIFFERENCE)), np.nan_to_num(
            (2 * middle - ahead - behind) / _DIFFERENCE**2, posinf=1
        )

    def _root_rate(self, joint: Draws, z: Floats | None) -> list[Any]:
        model, prior = self.model, self.priors.rate
        if not model.form.has_multiplier:
            return [np.zeros((len(joint), 1))]
        if prior is None:
            return [np.log(joint.spread("rate", 0) ** -2 / joint.population["population_beta"])]
        if z is None:
            return [None]
        own = prior.axis.coordinate_on(model.form.rate_axis, z)
        return [None, own] if rates_stand_alone(model) else [own]

    def deviations(self, points: Floats, depth: int) -> dict[str, Floats]:
        """The standardised deviations of the groups at one depth."""
        varying = self.model.grouping.varying
        return {name: points[:, self.columns[name, depth]] for name in varying if (name, depth) in self.columns}


def step(joint: Draws, name: str, depth: int, deviations: dict[str, Floats]) -> tuple[Any, Any]:
    """What a parameter's groups gain through their correlation with the earlier parameters, and their own spread."""
    (loadings, own), spread = joint.cholesky_row(name, depth), joint.spread(name, depth)
    return spread * sum(loading * deviations[earlier] for earlier, loading in loadings.items()), spread * own
