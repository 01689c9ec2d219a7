"""The posterior of uncertain records: those of their readings, mixed by the stated chances.

The data do not update those chances (Kelly and Smith 2011, chapter 10), so each reading gets its share of the draws.
All readings share the model and the priors of the whole records, and so their draws are of the same parameters.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.bayes.diagnostics import MIN_EFFECTIVE_DRAWS, Diagnostics, ImportanceDiagnostics
from bayes_hazard.bayes.draws import Draws
from bayes_hazard.bayes.engines import laplace
from bayes_hazard.bayes.engines.laplace.approximation import approximate
from bayes_hazard.bayes.engines.laplace.importance import Target, first_draws, resampled
from bayes_hazard.bayes.engines.laplace.log_posterior import DEAR, LogPosterior
from bayes_hazard.bayes.estimates import PosteriorEstimates
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.uncertain import Doubts, typical_reading
from bayes_hazard.errors import Caution
from bayes_hazard.progress import activity

_Estimates = TypeVar("_Estimates", bound=PosteriorEstimates)
# The most readings that are fitted. Quadrature is cheap, so the exact method affords more.
_READINGS = {"exact": 128, "laplace": 16, "nuts": 16}
_FEWEST_POINTS, _MOST_POINTS = 200, 8


def for_reading(posterior: _Estimates, reading: FailureData) -> _Estimates:
    """The same model and priors for one reading of the records, with no draws yet."""
    return replace(posterior, model=replace(posterior.model, records=reading), sampled=None, diagnostics=None)


def beside_typical_reading(posterior: _Estimates) -> _Estimates:
    """The mixture's draws with records that have the expected counts, for the checks that set the two side by side."""
    if not posterior.model.records._is_uncertain:
        return posterior
    model = replace(posterior.model, records=typical_reading(posterior.model.records))
    return replace(posterior, model=model, sampled=replace(posterior.joint_draws, model=model))


def mixed(
    posterior: _Estimates, sampled: Callable[[_Estimates], tuple[_Estimates, list[Caution]]]
) -> tuple[_Estimates, list[Caution]]:
    """The mixture with its draws, and any warnings about how they were made. `sampled` fits certain records."""
    rng, size = np.random.default_rng([posterior.seed, 5]), posterior.n_draws
    readings, chances = zip(*Doubts(posterior.model.records).readings(_READINGS[posterior.method], rng), strict=True)
    sizes = np.diff(np.round(size * np.cumsum(chances)), prepend=0).astype(np.intp)
    parts, found, notes, peak = [], [], list[Caution](), None
    for number, (reading, own_size) in enumerate(zip(readings, sizes, strict=True)):
        if not own_size:
            continue
        own = replace(for_reading(posterior, reading), seed=int(rng.integers(2**31)))
        own.marginal.check_proper()
        with activity(
            f"Reading {number + 1} of {len(readings)}", posterior.sampler.progress and own.method == "laplace"
        ):
            if own.method == "exact":
                draws, diagnostics = own.quadrature.draw(own_size, own.seed), None
            elif own.method == "laplace":
                draws, diagnostics = _by_laplace(own, own_size, peak)
            else:
                own, said = sampled(own)
                draws = own.joint_draws.of_draws(rng.choice(size, own_size, replace=False))
                diagnostics, notes = own.diagnostics, notes + said
            # A component's own rate follows from its count, which differs between the readings.
            parts.append(draws.with_frailties)
        found.append(diagnostics)
        peak = draws.peak
    draws = replace(_joined(parts, rng.permutation(size)), model=posterior.model, seed=posterior.seed, peak=peak)
    return replace(posterior, sampled=draws, diagnostics=_overall(found, sizes[sizes > 0] / size)), [
        *dict.fromkeys(notes)
    ]


@np.errstate(all="ignore")
def _by_laplace(own: PosteriorEstimates, size: int, near: Floats | None) -> tuple[Draws, Any]:
    """A reading needs only its share of the effective draws, and its peak is `near` that of the one before.

    If one round of importance sampling cannot give them, the reading gets the whole method.
    """
    posterior, rng = LogPosterior(own.model, own.priors), np.random.default_rng(own.seed)
    wanted = size * max(0.75, 1.1 * MIN_EFFECTIVE_DRAWS / own.n_draws)
    if posterior.layout.size and posterior.cost < DEAR:
        with threadpool_limits(1, "blas"):
            start = near if near is not None and len(near) == posterior.layout.size else None
            target = Target(approximate(posterior, start), posterior)
            count = max(math.ceil(2.5 * wanted), _FEWEST_POINTS)
            drawn = first_draws(target, count, rng)
            if (lacking := wanted / drawn.diagnostics.effective_draws) > 1 and lacking < _MOST_POINTS:
                drawn = first_draws(target, math.ceil(1.5 * lacking * count), rng)
            if drawn.diagnostics.effective_draws >= wanted:
                points = drawn.tried.points[resampled(drawn.log_weights, size, rng)]
                return posterior.draws(points, own.seed, rng, target.approximation.normal.point), drawn.diagnostics
    return laplace.sample(own.model, own.priors, size, own.seed)


def _joined(parts: Sequence[Draws], order: Ints) -> Draws:
    def joined(arrays: Sequence[Any]) -> Any:
        return None if arrays[0] is None else np.concatenate(arrays)[order]

    first = parts[0]
    values = {
        name: [joined(each) for each in zip(*(part.values[name] for part in parts), strict=True)]
        for name in first.values
    }
    population = {name: joined([part.population[name] for part in parts]) for name in first.population}
    return Draws(
        first.model, first.priors, values, population, joined([part.coefficients for part in parts]), first.seed
    )


def _overall(found: Sequence[Any], shares: Floats) -> Diagnostics | ImportanceDiagnostics | None:
    """For NUTS, the worst of the runs. For importance sampling, the readings' errors add up by their shares."""
    if found[0] is None:
        return None
    figures = np.array([astuple(each) for each in found], dtype=float).T
    if isinstance(found[0], Diagnostics):
        return Diagnostics(figures[0].max(), figures[1].min(), figures[2].min(), int(figures[3].sum()))
    return ImportanceDiagnostics(float(shares @ figures[0]), float(1 / (shares**2 / figures[1]).sum()))
