"""Coordinates for NUTS where one parameter decides how tightly the records hold others, which makes a funnel.

Each map takes free coordinates to the parameters' own, as an approximate conditional mean plus an approximate
conditional sd times the free coordinate. The approximation only chooses coordinates: with the map's Jacobian, the
posterior is exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from bayes_hazard.arrays import Floats, Ints, batches
from bayes_hazard.bayes.engines.laplace.approximation import approximate
from bayes_hazard.bayes.engines.laplace.log_posterior import LogPosterior
from bayes_hazard.bayes.engines.laplace.peak import expand, is_finite
from bayes_hazard.bayes.model_priors import ModelPriors
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.forms.axis_priors import NormalZ
from bayes_hazard.model.columns import Columns, dense, linear_effects
from bayes_hazard.model.description import Model
from bayes_hazard.model.likelihood import Likelihood

# A larger block is not rotated, since that would cost more than the likelihood itself.
_MOST_ROTATED = 60
_NODES = np.linspace(-1, 1, 65)


class Block(NamedTuple):
    """Standard normal members that one scale multiplies, and a quadratic for the log likelihood of those products.

    Attributes
    ----------
    scale : the name of the scale.
    members, center : their places among the coordinates, and their products near the posterior's peak.
    directions : in its columns, the directions to which the next fields refer. None stands for the members themselves.
    precision, slope : the quadratic is slope·x − precision·x²/2, summed over the directions.
    absorbed : the share of the information in the members' mean that is lost to other parameters, such as the rate.
    coupling : what the slope loses as the products of the earlier blocks leave their center.
    """

    scale: str
    members: Ints
    center: Floats
    directions: Floats | None
    precision: Floats
    slope: Floats
    absorbed: float
    coupling: Columns

    def __call__(self, free: Any, scale: Any, earlier: Any, xp: Any) -> tuple[Any, Any]:
        """The members, and the log of the Jacobian. They are non-centred with no data, and centred with much."""
        pull, shares = (0.0 if earlier is None else linear_effects(self.coupling, earlier, xp)), self.shares
        sd = 1 / xp.sqrt(1 + self.precision * scale**2)
        if not self.absorbed:
            own = sd * (sd * scale * (self.slope - pull) + free)
            return own if self.directions is None else linear_effects(self.directions, own, xp), xp.log(sd).sum()
        # The precision lacks a matrix of rank one, so one direction is wider than the rest.
        direction = scale * sd * np.sqrt(self.absorbed * shares * self.precision)
        width = 1 / xp.sqrt(1 - self.absorbed + self.absorbed * (shares * sd**2).sum())

        def widened(x: Any) -> Any:
            return x + width**2 / (1 + width) * (direction * x).sum() * direction

        slope = self.slope if earlier is None else self.slope - pull + self.absorbed * shares * xp.sum(pull)
        return sd * widened(widened(sd * scale * slope) + free), xp.log(sd).sum() + xp.log(width)

    @property
    def shares(self) -> Floats:
        return np.asarray(self.precision / max(self.precision.sum(), 1e-300))


@dataclass(frozen=True)
class ScaledBlocks:
    """The bends of a spline and the shrunk effects of the terms, each block given its scale and the blocks before it.

    The `others` are the remaining coordinates. Each moves with the blocks by its row of `regression`.
    """

    blocks: Sequence[Block]
    others: Ints
    regression: Columns

    @classmethod
    def of_model(cls, model: Model, priors: ModelPriors, common: Sequence[str]) -> Self | None:
        """The coordinates are the form's `common` parameters, and then the coefficients.

        The quadratic is that of the laplace method. Where there is none, the blocks stay non-centred.
        """
        if not (model.form.scaled_blocks or set(model.design.scales) & set(priors.population)):
            return None
        try:
            posterior = LogPosterior(model, priors)
            with np.errstate(all="ignore"), threadpool_limits(1, "blas"):
                point, layout = approximate(posterior).likely_point()[0][None], posterior.layout
                quadratic = expand(posterior, point[0])
        except NotApplicableError:
            return None
        if not is_finite(quadratic):
            return None
        scales = layout.member_scales(point)[0].clip(1e-6, 1e3)
        center, information = point[0] * scales, sparse.csr_array(quadratic.information)
        whole = information + sparse.diags_array(np.where(layout.is_member, scales**-2, quadratic.prior_precision))
        columns = np.r_[[layout.columns[name][0] for name in common], layout.coefficients].astype(np.intp)
        place = np.full(layout.size, -1)
        place[columns] = np.arange(len(columns))

        blocks, earlier = [], np.zeros(0, dtype=np.intp)
        later = np.setdiff1d(np.arange(layout.size), [*layout.scales.values(), *layout.of_observation])
        own_blocks = [each for each in layout.blocks if (place[each.members] >= 0).all()]
        for name, own in sorted(own_blocks, key=lambda each: len(each.members)):
            later = np.setdiff1d(later, own)
            directions, precision, absorbed, coupling = _given_earlier(information, whole, own, earlier, later)
            at, prior = center[own] if directions is None else center[own] @ directions, scales[own[0]] ** -2
            # This slope puts the mean at the center when the scale is that of the peak.
            slope = (precision + prior) * at - absorbed * precision * (precision @ at) / max(precision.sum(), 1e-300)
            blocks.append(Block(name, place[own], center[own], directions, precision, slope, absorbed, coupling))
            earlier = np.r_[earlier, own]

        others = np.setdiff1d(columns, earlier)
        # The laplace method has some parameters on another axis than their prior's.
        on_scores = [
            layout.columns[name][0]
            for name, prior in zip(model.form.parameter_names, priors.beta, strict=True)
            if prior.z_at_score(np.zeros(1)) is not None
        ]
        chosen = 1.0 * (later[:, None] == others) * ~np.isin(others, on_scores)
        regression = -(whole[earlier][:, later] @ _solved(whole[later][:, later], chosen)).T
        return cls(blocks, place[others], sparse.csr_array(regression))

    def __call__(self, free: Any, scale_of: Callable[[str], Any], xp: Any) -> tuple[Any, Any]:
        """The coordinates, and the log of the Jacobian."""
        parts, moves, log_jacobian = [], list[Any](), 0.0
        for block in self.blocks:
            scale, earlier = scale_of(block.scale), xp.concatenate(moves) if moves else None
            members, own_log_jacobian = block(free[block.members], scale, earlier, xp)
            parts.append(members)
            moves.append(scale * members - block.center)
            log_jacobian = log_jacobian + own_log_jacobian
        if len(self.others):
            parts.append(free[self.others] + linear_effects(self.regression, xp.concatenate(moves), xp))
        order = np.argsort(np.concatenate([*(block.members for block in self.blocks), self.others]))
        return xp.concatenate(parts)[order], log_jacobian


def _given_earlier(
    information: Columns, whole: Columns, own: Ints, earlier: Ints, later: Ints
) -> tuple[Floats | None, Floats, float, Columns]:
    """A block's directions, precision, absorbed share and coupling, with the `later` columns integrated out.

    `whole` is the information plus the priors' precision.
    """
    within, across, coupling = information[own][:, own], whole[later][:, own], whole[own][:, earlier]
    if len(own) > _MOST_ROTATED:
        precision, of_mean = np.maximum(within.diagonal(), 0), across @ np.ones((len(own), 1))
        left = within.sum() - (of_mean * _solved(whole[later][:, later], of_mean)).sum()
        return None, precision, float(np.clip(1 - left / max(precision.sum(), 1e-300), 0, 1 - 1e-9)), coupling
    follow = _solved(whole[later][:, later], dense(across))
    precision, directions = np.linalg.eigh(dense(within) - across.T @ follow)
    coupling = directions.T @ (dense(coupling) - (whole[earlier][:, later] @ follow).T)
    return directions, np.maximum(precision, 0), 0.0, coupling


def _solved(matrix: Columns, right: Floats) -> Floats:
    return np.asarray(splu(sparse.csc_array(matrix)).solve(right)) if right.size else right


class Ridge(NamedTuple):
    """A slope, given the bounded parameter that says where it acts, such as the threshold form's onset.

    The fields hold the peak of the slope's coordinate, and the log of its sd, for each of `_NODES`.
    """

    peak: Floats
    log_sd: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of_model(cls, model: Model, priors: ModelPriors) -> "Ridge | None":
        form = model.form
        if [axis.n_bounds for axis in form.axes] != [0, 2] or form.repairs or not form.has_multiplier:
            return None
        slope, bounded = priors.beta
        if not isinstance(slope, NormalZ):
            return None
        strata = model.record_group if model.likelihood == "full" else model.records.window_component
        likelihood = Likelihood(form, model.rough_records, strata)
        at = bounded.axis.value(4 * np.arctanh(_NODES.clip(-0.99, 0.99)))[:, None]

        def height(z: Floats) -> Floats:
            parts = batches(np.arange(len(z)), len(likelihood.start) + len(likelihood.ages))
            found = [likelihood.parts([slope.axis.value(z[each, None]), at[each]]).of_ages for each in parts]
            return np.asarray(np.vstack(found).sum(axis=1) + slope.log_density(z))

        peak, step = np.zeros(len(_NODES)), 0.01
        for reach in 4 * slope.sd * 0.5 ** np.arange(16):
            peak += reach * np.sign(np.nan_to_num(height(peak + step) - height(peak - step)))
        precision = (2 * height(peak) - height(peak + step) - height(peak - step)) / step**2
        return cls(peak, -np.log(np.nan_to_num(precision, posinf=0).clip(slope.sd**-2)) / 2)

    def __call__(self, free: Any, bounded: Any, xp: Any) -> tuple[Any, Any]:
        """The slope's coordinate, and the log of the Jacobian. Both are smooth in the bounded parameter's."""
        weights = xp.exp(-(((xp.tanh(bounded / 4) - _NODES) / (_NODES[1] - _NODES[0])) ** 2) / 2)
        peak, log_sd = ((weights * each).sum() / weights.sum() for each in self)
        return peak + xp.exp(log_sd) * free, log_sd
