"""What several checks need: the β to assume, a grouping of components, and simulated p-values."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import Floats, Ints
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import counted
from bayes_hazard.errors import Caution, InputError, NotApplicableError
from bayes_hazard.model.maximise import maximise
from bayes_hazard.model.repairable import Fit
from bayes_hazard.model.shape_likelihood import ShapeLikelihood
from bayes_hazard.options import check_count

# A label, or each component's subset by its name.
Subsets = str | Mapping[str, Any]

_CHUNK = 20_000


def require_fit(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"This check takes the result of fit_mle or fit_bayes; got {type(fit).__name__}.")
    require_plain(fit.data)


def require_plain(data: FailureData) -> None:
    """No check allows for failures that are in doubt, or that lay hidden."""
    data._require_certain("A check")
    data._refuse_inspections("This check")


def data_of(source: FailureData | Fit) -> FailureData:
    """The records themselves, or those of a fit."""
    if not isinstance(source, FailureData | Fit):
        raise InputError(f"This takes records from read, or a fit of them; got {type(source).__name__}.")
    return source.data if isinstance(source, Fit) else source


def assumed_beta(conditional: ShapeLikelihood, beta: Any) -> tuple[Floats, Floats]:
    """The β that a check assumes: the user's, or else this likelihood's MLE.

    It is given twice: as a point at which to compute, and as the value to report, which may be infinite.
    """
    if beta is not None:
        return conditional.form.check_beta(beta), conditional.form.check_beta(beta)
    maximum = maximise(conditional)
    if not maximum.has_limit:
        raise NotApplicableError(f"The MLE of β is {maximum.status}, so the check has no β to assume.")
    return maximum.near, maximum.estimate


def unrounded(data: FailureData) -> tuple[FailureData, tuple[Caution, ...]]:
    """The records with coarsely rounded ages spread at random within their step, and a warning if that was done.

    Many tied ages would otherwise look like clustering, or like a poor fit.
    """
    free = np.flatnonzero(~data.is_replacement)
    steps = np.diff(np.unique(data.failure_age[free]))
    if not 2 <= len(steps) < 0.75 * len(free) or not np.allclose(steps / steps.min(), np.round(steps / steps.min())):
        return data, ()
    step, ages, window = steps.min(), data.failure_age.copy(), data.failure_window[free]
    low = np.maximum(ages[free] - step / 2, data.window_start[window])
    high = np.minimum(ages[free] + step / 2, data.window_end[window])
    ages[free] = np.random.default_rng(0).uniform(low, high)
    caution = Caution(
        "rounded-ages",
        f"The ages are rounded to steps of {step:.4g}. For this check they were spread at random within their steps.",
    )
    return replace(data, failure_age=ages[np.lexsort((ages, data.failure_window))]), (caution,)


def in_chunks(function: Callable[..., Floats], *arrays: NDArray[Any]) -> Floats:
    """Apply an elementwise function to one chunk of the last axis at a time, so that its arrays stay in the cache."""
    firsts = range(0, max(arrays[0].shape[-1], 1), _CHUNK)
    return np.concatenate([function(*(each[..., at : at + _CHUNK] for each in arrays)) for at in firsts], axis=-1)


def reported(beta: Floats) -> Any:
    return float(beta[0]) if len(beta) == 1 else beta.tolist()


def grouping(data: FailureData, by: Subsets) -> tuple[str, NDArray[Any], Ints]:
    """The word for a group, the groups' names, and each window's index into them."""
    if not isinstance(by, Mapping):
        return by, *data._grouping(by)
    if missing := [name for name in data.components if name not in by]:
        raise InputError(f"by gives no subset for {counted(len(missing), 'component')}, such as {missing[0]}.")
    index, names = pd.factorize(np.array([str(by[name]) for name in data.components], dtype=object), sort=True)
    return "subset", np.asarray(names, dtype=object), index[data.window_component]


def bonferroni(p_values: Floats) -> tuple[float, float]:
    """The least p-value and the overall one. Two groups make only one comparison (the guide's section 3.3)."""
    known = p_values[~np.isnan(p_values)]
    if len(known) < 2:
        return np.nan, np.nan
    return float(known.min()), float(min(known.min() * (len(known) if len(known) > 2 else 1), 1))


def group_option(label: str) -> str:
    return f"group={label!r} (--group {shlex.quote(label)})"


def most_different(word: str, names: NDArray[Any], p_values: Floats) -> str:
    return "" if np.isnan(p_values).all() else f"{word} {names[np.nanargmin(p_values)]} differs most"


def simulated_p(observed: float, simulated: Floats) -> float:
    """The Monte Carlo p-value. The records count as one more draw, which makes the test's level exact."""
    if np.isnan(observed):
        return np.nan
    return float((1 + np.sum(~(simulated < observed * (1 - 1e-12)))) / (1 + len(simulated)))


def check_bootstrap(bootstrap: int) -> int:
    return bootstrap and check_count("bootstrap, unless it is 0,", bootstrap, at_least=99)
