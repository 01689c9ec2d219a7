"""The log posterior of the parameters that are common to several groups, for many points at once.

It is built from the same `Likelihood`, `ModelPriors` and `JointValues` as the PyMC model, and tests compare the two.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes import innermost
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines.laplace.tabulated import TabulatedTerms, can_be_tabulated
from bayes_hazard.bayes.joint import own_rates
from bayes_hazard.bayes.model_priors import ModelPriors, rates_stand_alone, spread_name
from bayes_hazard.bayes.populations import Population, population_of
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.axis_priors import AxisPrior, LogGammaZ
from bayes_hazard.model.conjugate import log_density_of_change, shape_of
from bayes_hazard.model.dates import SCATTER, TREND_SCALE
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import Terms, batches
from bayes_hazard.model.repeats import Repeats
from bayes_hazard.model.segments import Segments, pick
from bayes_hazard.model.shared_windows import SharedWindows, fast_likelihood

_MOST_PARAMETERS, _NODES = 150, 9
# Beyond this, so few points would go in a batch that its overhead would cost more than the cache saves.
_FAIR_CELLS = 10_000


class Block(NamedTuple):
    """The columns of a point that are standardised, and act only when multiplied by the one in column `scale`."""

    scale: int
    members: Ints


class LogPosterior:
    """The log posterior, with the innermost groups integrated out. A point is a row of unconstrained coordinates."""

    def __init__(self, model: Model, priors: ModelPriors) -> None:
        self.model, self.priors, grouping = model, priors, model.grouping
        # A probability with no population stays among the parameters, since it has no closed form.
        self._own_rates = {} if model.data.on_demand else own_rates(model, priors)
        self._own_shapes = [name for name in grouping.varying if name != "rate"] if grouping.population_levels else []
        if len(self._own_shapes) > 1:
            raise NotApplicableError(
                "The laplace method integrates over one parameter of each group's shape, and this form has "
                f"{len(self._own_shapes)}. Use nuts, or let only the rate vary."
            )
        if self._own_rates and model.repeats:
            raise NotApplicableError("With repeats, the laplace method needs the groups' rates to be pooled. Use nuts.")
        self._priors: dict[str, AxisPrior] = dict(zip(model.form.parameter_names, priors.beta, strict=True))
        self._priors |= {f"coefficient {i}": prior for i, prior in enumerate(priors.coefficients)}
        self._priors |= priors.population
        if priors.rate is not None and not self._own_rates:
            self._priors["rate"] = priors.rate
        unpooled = grouping.varying if grouping.pooling == "none" else ()
        widths = {name: len(model.group_failures) if name in unpooled else 1 for name in self._priors}
        for depth, level in enumerate(grouping.population_levels[:-1]):
            widths |= {f"{name} {depth}": len(level.keys) for name in grouping.varying}
        ends = np.cumsum([0, *widths.values()])
        self._columns = {name: np.arange(ends[i], ends[i + 1]) for i, name in enumerate(widths)}
        self.size = int(ends[-1])
        if self.size > _MOST_PARAMETERS:
            raise NotApplicableError(
                f"This model has {self.size:,} parameters besides those of its innermost pooled groups, and the "
                f"laplace method takes {_MOST_PARAMETERS}. Use nuts."
            )
        data = model.weighted_data
        if model.likelihood == "full":
            self._likelihood = fast_likelihood(model)
        else:
            self._group = data._component_groups(
                "group, which the conditional likelihood cannot allow", model.window_group
            )
            self._likelihood = SharedWindows.conditional(model.form, data)
        # Arrays of a few hundred kilobytes stay in the processor's cache.
        self._cells = 4 * (self._likelihood.cost + (len(self._likelihood.pairs) if model.repeats else 0))
        self._table = None
        if self._own_shapes and can_be_tabulated(model):
            self._table = TabulatedTerms(model, lambda z: self._terms_at([z], None))
            self._cells = 10 * len(model.group_failures)
        self._cells = min(self._cells * (_NODES if self._own_shapes else 1), max(_FAIR_CELLS, self._cells // 3))

    @cached_property
    def blocks(self) -> list[Block]:
        grouping, columns = self.model.grouping, self._columns
        members = {
            scale: np.concatenate([columns[name] for name in names])
            for scale, names in self.model.form.scaled_blocks.items()
        }
        for scale, own in self.model.design.blocks.items():
            members |= {scale: np.concatenate([columns[f"coefficient {i}"] for i in own])} if scale in columns else {}
        for depth, level in enumerate(grouping.population_levels[:-1]):
            members |= {spread_name(name, level): columns[f"{name} {depth}"] for name in grouping.varying}
        return [Block(int(columns[scale][0]), own) for scale, own in members.items()]

    @cached_property
    def confounded_scales(self) -> dict[int, int]:
        """For a block whose scale includes another block's, the place of that other one in `blocks`."""
        if not self.priors.trend_per_scatter:
            return {}
        scales = [block.scale for block in self.blocks]
        trend, scatter = (scales.index(self._columns[name][0]) for name in (TREND_SCALE, SCATTER))
        return {trend: scatter}

    @cached_property
    def members(self) -> list[int]:
        return [column for block in self.blocks for column in block.members]

    @property
    def start(self) -> Floats:
        """Where the search starts. A term with a shrinking prior starts large enough to affect the likelihood."""
        point = np.zeros(self.size)
        for name, prior in self._priors.items():
            point[self._columns[name]] = 0.7 * (name != "rate" and isinstance(prior, LogGammaZ))
        return point

    @property
    def skewed(self) -> Ints:
        """The columns other than scales whose posterior may be far from normal: spreads, shares and delays."""
        columns = [self._columns[name][0] for name in self.priors.population]
        if self.model.data.on_demand and own_rates(self.model, self.priors):
            columns += list(self._columns["rate"])
        return np.setdiff1d(columns, [block.scale for block in self.blocks]).astype(np.intp)

    def scale_values(self, points: Floats, block: Block) -> tuple[Floats, Floats]:
        """The block's scale at each point, and the log density of its prior."""
        name = next(name for name, columns in self._columns.items() if columns[0] == block.scale)

        def value_of(name: str) -> Floats:
            return np.asarray(self._priors[name].axis.value(self._coordinate(name, points)[0][:, 0]))

        return self.priors.block_scale(name, value_of), self._coordinate(name, points)[1]

    def _coordinate(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """The z on the prior's own axis, and the prior's log density in the point's coordinates."""
        prior, z = self._priors[name], points[:, self._columns[name]]
        # A spread's log has a long tail towards no spread at all. Its normal score has none.
        if name != "rate" and (at_score := prior.z_at_score(z)) is not None:
            return at_score, innermost.log_standard_normal(z).sum(axis=1)
        if name == "rate" and prior.spans(axis := self.model.form.rate_axis):
            z = z + axis.coordinate_on(prior.axis, self.model.usual_log_rate)
        return z, prior.log_density(z).sum(axis=1)

    def _joint(self, points: Floats, seed: int = 0, all_normal: bool = False) -> tuple[Draws, Floats]:
        """All values but those of the innermost pooled groups, and the log of their prior."""
        model, priors, grouping = self.model, self.priors, self.model.grouping
        z, log_prior = {}, np.zeros(len(points))
        for name in self._priors:
            z[name], term = self._coordinate(name, points)
            log_prior += term
        population = {name: prior.axis.value(z[name]) for name, prior in priors.population.items()}
        coefficients = [prior.axis.value(z[f"coefficient {i}"]) for i, prior in enumerate(priors.coefficients)]
        joint = Draws(model, priors, {}, population, np.hstack([points[:, :0], *coefficients]), seed)
        for axis, prior in zip(model.form.coordinates, priors.beta, strict=True):
            is_unpooled = grouping.pooling == "none" and axis.name in grouping.varying
            joint.values[axis.name] = [*([None] if is_unpooled else []), prior.axis.coordinate_on(axis, z[axis.name])]
        if priors.rate is None:
            joint.values["rate"] = [np.log(joint.spread("rate", 0) ** -2 / population["population_beta"])]
        elif "rate" in z:
            own = priors.rate.axis.coordinate_on(model.form.rate_axis, z["rate"])
            joint.values["rate"] = [None, own] if rates_stand_alone(model) else [own]
        else:
            joint.values["rate"] = [None]
        for depth, level in enumerate(grouping.population_levels[:-1]):
            deviations = {name: points[:, self._columns[f"{name} {depth}"]] for name in grouping.varying}
            for name, deviation in deviations.items():
                shift, spread = _step(joint, name, depth, deviations)
                parent, term = pick(joint.values[name][-1], level.parent), innermost.log_standard_normal(deviation)
                joint.values[name].append(parent + shift + spread * deviation)
                if name == "rate" and grouping.is_conjugate and not all_normal:
                    root = np.sqrt(shape_of(spread))
                    term = log_density_of_change(deviation / root, root**2, parent, model.data.on_demand) - np.log(root)
                log_prior += term.sum(axis=1)
        return joint, log_prior

    @np.errstate(all="ignore")
    def __call__(self, points: Floats, all_normal: bool = False) -> Floats:
        """The log posterior at each point.

        With `all_normal`, the members of all `blocks` are standard normal, even under a gamma population.
        """
        everything, values = self._joint(points, all_normal=all_normal)
        for part in batches(np.arange(len(points)), self._cells):
            joint = everything.of_draws(slice(part[0], part[-1] + 1))
            if self._own_shapes:
                by_group = innermost.log_sum(self._over_own_shapes(joint, None)[1])
            else:
                by_group = self._by_group(joint, {})
            values[part] += by_group.sum(axis=-1)
        return np.where(values < np.inf, values, -np.inf)

    def _innermost(self, joint: Draws, name: str, deviations: dict[str, Floats]) -> tuple[Any, Any]:
        """The mean and the spread of the innermost groups' own values."""
        levels = self.model.grouping.population_levels
        shift, spread = _step(joint, name, len(levels) - 1, deviations)
        return pick(joint.values[name][-1], levels[-1].parent) + shift, spread

    def _own_shape(self, joint: Draws, deviations: dict[str, Floats]) -> dict[str, Floats]:
        moments = {name: self._innermost(joint, name, {}) for name in deviations}
        return {name: mean + spread * deviations[name] for name, (mean, spread) in moments.items()}

    def _terms(self, joint: Draws, deviations: dict[str, Floats]) -> Terms:
        """Each group's terms of the likelihood. The exposure in them is the one that its rate multiplies."""
        own = self._own_shape(joint, deviations)
        z = [own.get(name, joint.values[name][-1]) for name in self.model.form.parameter_names]
        terms = self._terms_at(z, joint.effects(), joint.repeats) if self._table is None else self._table(z[0])
        return terms._replace(log_exposure=terms.log_exposure + np.zeros((len(joint), 1)))

    def _terms_at(self, z: list[Floats], coefficients: Floats | None, repeats: Repeats | None = None) -> Terms:
        model, beta = self.model, self.model.form.beta_at(z)
        if model.likelihood == "conditional":
            order = np.argsort(self._group, kind="stable")
            of_ages = self._likelihood.terms([pick(each, self._group) for each in beta]).of_ages
            return Terms(
                Segments(self._group[order], len(model.group_failures)).sum(of_ages[..., order]),
                0.0,
                model.group_failures,
            )
        terms = self._likelihood.terms(beta, coefficients, repeats=repeats)
        return terms._replace(log_exposure=terms.log_exposure - self.priors.log_reference(model, beta))

    def _by_group(self, joint: Draws, deviations: dict[str, Floats], rough: bool = False) -> Floats:
        """Each group's log likelihood, with any rate of its own integrated out."""
        model, grouping, terms = self.model, self.model.grouping, self._terms(joint, deviations)
        if model.likelihood == "conditional" or (self._own_rates and self.priors.rate_is_average):
            # A prior on the expected count makes the count say nothing about the other parameters.
            return np.asarray(terms.of_ages)
        if self._own_rates:
            pairs = zip(terms.counts, terms.log_exposure.T, strict=True)
            of_counts = np.column_stack([self.priors.rate_posterior(model, *pair).log_marginal for pair in pairs])
        elif not (grouping.rate_varies and grouping.population_levels):
            of_counts = terms.of_counts(joint.values["rate"][-1])
        else:
            of_counts = self._population(joint, deviations, rough).log_probability(terms)
        return np.asarray(terms.of_ages + of_counts)

    def _population(self, joint: Draws, deviations: dict[str, Floats], rough: bool = False) -> Population:
        log_rate, spread = self._innermost(joint, "rate", deviations)
        return population_of(self.model, spread, log_rate, rough)

    def _over_own_shapes(self, joint: Draws, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
        """Nodes for the deviation of each group's shape, and the log of each one's part of the integral."""
        (name,), shape = self._own_shapes, (len(joint), len(self.model.group_failures))

        def log_integrand(deviation: Floats, rough: bool = True) -> Floats:
            return self._by_group(joint, {name: deviation}, rough) + innermost.log_standard_normal(deviation)

        nodes, log_weights = innermost.find_peak(log_integrand, shape).nodes(rng)
        return nodes, log_integrand(nodes, rough=False) + log_weights

    def draws(self, points: Floats, seed: int, rng: np.random.Generator) -> Draws:
        """Complete these points with a draw of each innermost group's own values."""
        grouping = self.model.grouping
        has_lognormal_rates = bool(grouping.population_levels) and grouping.rate_varies and not grouping.is_conjugate
        own: dict[str, list[Floats]] = {
            name: [] for name in [*self._own_shapes, *(["rate"] if has_lognormal_rates else [])]
        }
        for part in batches(np.arange(len(points)), self._cells) if own else ():
            joint = self._joint(points[part])[0]
            deviations = {name: innermost.choose(*self._over_own_shapes(joint, rng), rng) for name in self._own_shapes}
            for name, values in self._own_shape(joint, deviations).items():
                own[name].append(values)
            if has_lognormal_rates:
                own["rate"].append(
                    self._population(joint, deviations).draw_log_rates(self._terms(joint, deviations), rng)
                )
        draws = self._joint(points, seed)[0]
        for name, parts in own.items():
            draws.values[name].append(np.vstack(parts))
        draws.draw_integrated_rates()
        return draws


def _step(joint: Draws, name: str, depth: int, deviations: dict[str, Floats]) -> tuple[Any, Any]:
    """What a parameter's groups gain through their correlation with the earlier parameters, and their own spread."""
    (loadings, own), spread = joint.cholesky_row(name, depth), joint.spread(name, depth)
    return spread * sum(loading * deviations[earlier] for earlier, loading in loadings.items()), spread * own
