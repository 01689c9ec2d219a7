"""Rough figures of what each group's records say. They choose the sampler's coordinates, and affect no result."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.pooling.target import PooledTarget
from bayes_hazard.frequentist.maximise import maximise
from bayes_hazard.inference.likelihood import ShapeLikelihood


class Survey(NamedTuple):
    """`z` is the common estimate, about which each leaf has a `score` and an `information`, with shape (leaves, k).
    `expected` is each leaf's count, shrunk towards its share of the total."""

    z: Floats
    score: Floats
    information: Floats
    expected: Floats


def survey(target: PooledTarget) -> Survey:
    base, counts = target.base, target.leaf_counts
    by_leaf = ShapeLikelihood.profile(base.form, base.data, target.window_leaf)
    likelihood = by_leaf if base.likelihood == "full" else base.shape_likelihood
    axes = base.form.axes
    # An estimate on a bound is no centre for a posterior.
    z = np.clip([axis.coordinate(value) for axis, value in zip(axes, maximise(likelihood).near, strict=True)], -3, 3)
    beta, slopes = base.form.beta_at(z), np.exp([axis.log_jacobian(each) for axis, each in zip(axes, z, strict=True)])
    leaf = np.zeros(len(likelihood.counts), dtype=np.intp)
    leaf[likelihood.stratum] = target.window_leaf[likelihood.order]
    score, information = np.zeros((2, len(counts), len(axes)))
    own_score, own_information = likelihood.stratum_scores(beta)
    np.add.at(score, leaf, own_score * slopes)
    np.add.at(information, leaf, np.einsum("skk->sk", own_information) * slopes**2)

    log_exposure = by_leaf.log_exposure(beta)
    usual = (counts.sum() + 0.5) * np.exp(log_exposure - np.logaddexp.reduce(log_exposure))
    return Survey(z, score, information, (counts + 1) * usual / (usual + 1))
