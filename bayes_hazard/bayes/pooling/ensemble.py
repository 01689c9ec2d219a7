"""Joint draws of a model with groups or covariates, from its posterior or its prior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.draws import Draws, log_gamma_draws
from bayes_hazard.bayes.pooling.target import PooledTarget
from bayes_hazard.bayes.priors import GammaRate
from bayes_hazard.bayes.target import PRIOR_EXPOSURE, draw_log_rates
from bayes_hazard.errors import InputError, NotApplicableError
from bayes_hazard.inference.curves import Hazard
from bayes_hazard.inference.groups import Path


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The draws are on each array's first axis, and a group's parameters (see `Structure`) on its last.

    `values[d]` holds the groups at depth d, where depth 0 is the population. Under a gamma population, a rate above the
    leaves is the mean of those below it. `spreads[d]` and `partials[d]` lead from depth d to the next.
    """

    target: PooledTarget
    values: list[Floats]
    spreads: list[Floats]
    partials: list[Floats]
    coefficients: Floats
    seed: int

    def at(self, path: Path) -> Draws:
        """One group's β and coefficients, and its λ₀. Below the end of the path, the typical group is taken."""
        structure = self.target.structure
        path = path[: len(structure.modelled_levels)]
        if structure.pooling == "none" and (not path or None in path):
            raise InputError(
                f"With no pooling there is no typical or new group: give a {structure.levels[0].label} as for_group=."
            )
        if None in path and self.target.base.likelihood == "conditional":
            raise NotApplicableError(
                "Under the conditional likelihood the rates have no population, so a new group has no band."
            )
        known = [index for index in path if index is not None]
        value = self.values[len(known)][:, known[-1] if known else 0].copy()
        for depth in range(len(known), len(structure.population_levels)):
            if depth < len(path):
                # The same seed each time makes every question about the new group a question about one group.
                value += self.deviations(depth, 1, np.random.default_rng([self.seed, depth]))[:, 0]
            elif structure.population == "gamma":
                alpha = self.spreads[depth][:, -1] ** -2
                value[:, -1] += np.log(np.maximum(special.gammaincinv(alpha, 0.5) / alpha, 1e-300))
        beta, log_lambda0 = self._in_users_terms(value[:, None])
        shift = self.coefficients @ self.target.design.center
        return Draws(np.vstack([beta[..., 0], self.coefficients.T]), log_lambda0[:, 0] - shift)

    def at_windows(self, rows: Ints) -> tuple[Floats, Floats]:
        """For these draws, each window's β (k, draws, windows) and its log λ₀ with the effects of its covariates."""
        design, leaf = self.target.design, self.target.window_leaf
        beta, log_lambda0 = self._in_users_terms(self.values[-1][rows])
        return beta[..., leaf], log_lambda0[:, leaf] + self.coefficients[rows] @ (design.matrix - design.center).T

    def deviations(self, depth: int, size: int, rng: np.random.Generator) -> Floats:
        """How `size` new groups differ from their parent at this depth."""
        structure, spread = self.target.structure, self.spreads[depth]
        normal = rng.normal(size=(len(spread), size, spread.shape[1]))
        result = np.zeros_like(normal)
        for index in structure.varying:
            loadings, own = structure.cholesky_row(self.partials[depth].T[..., None], index)
            mixed = own * normal[..., index] + sum(loading * normal[..., i] for i, loading in loadings.items())
            result[..., index] = spread[:, [index]] * mixed
        if structure.population == "gamma":
            alpha = np.broadcast_to(spread[:, -1:] ** -2, result.shape[:2])
            result[..., -1] = log_gamma_draws(alpha, rng) - np.log(alpha)
        return result

    def _in_users_terms(self, values: Floats) -> tuple[Floats, Floats]:
        form = self.target.base.form
        beta = np.array(form.beta_at(np.moveaxis(values, -1, 0))).reshape(-1, *values.shape[:2])
        return beta, values[..., -1] - Hazard(form, np.array([self.target.reference_age])).log_shape(beta)

    def hyperparameters(self) -> dict[str, Floats]:
        """The population's own parameters, by the names that results give them."""
        structure, named = self.target.structure, {}
        for depth, level in enumerate(structure.population_levels):
            for index in reversed(structure.varying):
                named[f"{structure.names[index]}_spread[{level.label}]"] = self.spreads[depth][:, index]
            rows = {index: structure.cholesky_row(self.partials[depth].T, index) for index in structure.varying}
            for later, earlier in structure.pairs():
                (first, _), (second, own) = rows[later], rows[earlier]
                pair = f" of {structure.names[later]} and {structure.names[earlier]}" * (len(structure.varying) > 2)
                named[f"correlation{pair}[{level.label}]"] = first[earlier] * own + sum(
                    first[i] * second[i] for i in second
                )
        if structure.population == "gamma" and len(structure.levels) == 1:
            alpha = self.spreads[0][:, -1] ** -2
            named |= {"population_alpha": alpha, "population_beta": alpha * np.exp(-self.values[0][:, 0, -1])}
        return named


def value_name(parameter: int, depth: int) -> str:
    return f"value_{parameter}_depth_{depth}"


def spread_name(parameter: int, depth: int) -> str:
    return f"spread_{parameter}_depth_{depth}"


def _blank(target: PooledTarget, size: int, seed: int) -> Ensemble:
    structure = target.structure
    counts, width = [1, *(len(level.keys) for level in structure.modelled_levels)], len(structure.names)
    return Ensemble(
        target,
        [np.full((size, count, width), np.nan) for count in counts],
        [np.zeros((size, width)) for _ in structure.population_levels],
        [np.zeros((size, len(structure.pairs()))) for _ in structure.population_levels],
        np.zeros((size, len(target.coefficients))),
        seed,
    )


def from_trace(target: PooledTarget, posterior: Mapping[str, Floats], seed: int) -> Ensemble:
    """Read the model's deterministics, and draw the rates that the model integrated out."""
    size = len(posterior["log_exposure"])
    ensemble, levels = _blank(target, size, seed), target.structure.modelled_levels
    found = {name: values.reshape(size, -1) for name, values in posterior.items()}
    for index in range(len(target.structure.names)):
        for depth, values in enumerate(ensemble.values):
            inherited = ensemble.values[depth - 1][:, levels[depth - 1].parent, index] if depth else np.nan
            values[..., index] = found.get(value_name(index, depth), inherited)
        for depth, spreads in enumerate(ensemble.spreads, 1):
            spreads[:, [index]] = found.get(spread_name(index, depth), 0.0)
    for depth, partials in enumerate(ensemble.partials, 1):
        partials[:] = found.get(f"partials_depth_{depth}", 0.0)
    for i in range(len(target.coefficients)):
        ensemble.coefficients[:, [i]] = found[f"coefficient_{i}"]

    rng, log_exposure, counts = np.random.default_rng(seed), found["log_exposure"], target.leaf_counts
    leaves = ensemble.values[-1][..., -1]
    if target.structure.population == "gamma":
        alpha = ensemble.spreads[-1][:, -1:] ** -2
        leaves[:] = log_gamma_draws(alpha + counts, rng) - np.logaddexp(np.log(alpha) - leaves, log_exposure)
    elif target.rates_stand_alone and np.isnan(leaves).all():
        _rates_from_counts(ensemble, log_exposure, counts, rng)
    return ensemble


def _rates_from_counts(ensemble: Ensemble, log_exposure: Floats, counts: Ints, rng: np.random.Generator) -> None:
    """Each group's rate from its own count, and above the leaves from the total count of the groups below."""
    base, levels = ensemble.target.base, ensemble.target.structure.modelled_levels
    for depth in range(len(levels), -1, -1):
        for group, (count, own) in enumerate(zip(counts, log_exposure.T, strict=True)):
            if base.reference_age is None and isinstance(base.rate_prior, GammaRate):
                shape = np.full(len(own), base.rate_prior.alpha + count)
                if not shape[0]:
                    raise NotApplicableError(
                        "A group has no failures, so a flat prior leaves its rate's posterior improper."
                    )
                drawn = log_gamma_draws(shape, rng) - own - np.log1p(PRIOR_EXPOSURE * bool(base.rate_prior.beta))
            else:
                drawn = base.rate_posterior(int(count), own, 0 * own).quantile(rng.random((len(own), 1)))[:, 0]
            ensemble.values[depth][:, group, -1] = drawn
        if depth:
            first = np.flatnonzero(np.diff(levels[depth - 1].parent, prepend=-1))
            counts, log_exposure = np.add.reduceat(counts, first), np.logaddexp.reduceat(log_exposure, first, axis=1)


def from_prior(target: PooledTarget, size: int, seed: int) -> Ensemble:
    ensemble, structure, base, rng = (
        _blank(target, size, seed),
        target.structure,
        target.base,
        np.random.default_rng(seed),
    )
    for (depth, index), prior in target.spreads.items():
        ensemble.spreads[depth][:, index] = prior.draw(rng, (size,))
    if target.alpha is not None:
        ensemble.spreads[0][:, -1] = target.alpha.draw(rng, (size,)) ** -0.5
    for partials in ensemble.partials:
        shapes = [structure.correlation_shape(pair) for pair in structure.pairs()]
        partials[:] = 2 * rng.beta(shapes, shapes, partials.shape) - 1
    for i, prior in enumerate(target.coefficients):
        ensemble.coefficients[:, i] = prior.draw(rng, (size,))

    def independent(count: int) -> Floats:
        z = [
            axis.coordinate(prior.draw(rng, (size, count)))
            for axis, prior in zip(base.form.axes, base.beta_priors, strict=True)
        ]
        return np.stack([*z, draw_log_rates(base.rate_prior, rng, (size, count))], axis=-1)

    ensemble.values[0][:] = independent(1)
    if target.beta is not None:
        ensemble.values[0][:, 0, -1] = np.log(ensemble.spreads[0][:, -1] ** -2 / target.beta.draw(rng, (size,)))
    for depth, level in enumerate(structure.modelled_levels):
        values = ensemble.values[depth + 1]
        values[:] = ensemble.values[depth][:, level.parent]
        if structure.pooling == "partial":
            values += ensemble.deviations(depth, len(level.keys), rng)
        alone = [*structure.varying] * (structure.pooling == "none") + [structure.rate_index] * target.rates_stand_alone
        values[..., alone] = independent(len(level.keys))[..., alone]
    return ensemble
