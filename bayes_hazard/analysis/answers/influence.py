"""Whether a finding rests on one component, one plant or one year.

The likeliest of each kind is found from the plain counts. If it could matter, the answer is fitted again without it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_hazard.analysis.answers.findings import Finding, Findings
from bayes_hazard.analysis.answers.fitting import Fitter
from bayes_hazard.analysis.answers.parts import Parts
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.periods import period_edges, period_text, seen_by_period, without_dates
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import NotApplicableError
from bayes_hazard.model.dates import has_dates
from bayes_hazard.progress import activity

# A finding rests on a part if its probability falls below this without it, and does not merely dip under its limit.
_GONE = 0.9
# A part is tried unless the finding would stand even if the part's share counted this many times.
_MARGIN = 1.25
_SAFE_PROBABILITY = 0.99


class Support(NamedTuple):
    """The `kind` and the `name` of a part of the records, and the `finding` and its probability without that part."""

    kind: str
    name: str
    finding: Finding
    probability_of_ageing: float | None


def supports(parts: Parts, fitter: Fitter) -> list[Support]:
    """Only `ageing` and `improving` are claims that could rest on something."""
    found, rests_on = parts.findings, []
    if found.finding not in ("ageing", "improving"):
        return []
    for kind, name, rest in _candidates(parts, 1 if found.finding == "ageing" else -1):
        groups = found.posterior.model.grouping.named_levels
        has_one_group = any(len(set(rest.label(level.label))) == 1 for level in groups)
        own = replace(fitter, request=replace(fitter.request, group=None)) if has_one_group else fitter
        try:
            with activity(f"Fitting without {kind} {name}"):
                other = own.findings_of_part(rest)
        except NotApplicableError:
            continue
        if other.is_reliable and other.finding != found.finding and _probability(other, found.finding) < _GONE:
            rests_on.append(Support(kind, name, other.finding, other.probability))
    return rests_on


def _probability(found: Findings, of: Finding) -> float:
    if found.ageing is None or found.finding == "too few failures":
        return 0.0
    return (found.probability or 0.0) if of == "ageing" else found.ageing.probability_of_improving


def _candidates(parts: Parts, sign: int) -> Iterator[tuple[str, str, FailureData]]:
    found = parts.findings
    model, data = found.posterior.model, found.posterior.model.records
    assert found.ageing is not None
    assert found.evidence is not None
    score = (sign * found.ageing.slopes.mean(axis=0) / found.ageing.slopes.std(axis=0)).max()

    # A finding that is about one plant or material rests on that part's records, and had several tries.
    windows, tests = (found.evidence.curves.windows, found.evidence.tests) if sign > 0 else (None, 1)
    own = data if windows is None else data._with_windows(windows)

    def could_matter(shares: Floats) -> bool:
        return bool(score * (1 - _MARGIN * shares.max()) < -special.ndtri((1 - _GONE) / tests))

    if own.n_components > 1 and could_matter(shares := _shares_of_components(own, sign)):
        name = own.components[shares.argmax()]
        yield "component", name, data._with_windows(data.components[data.window_component] != name)
    for level in parts.levels[:1] if windows is None else ():
        # The others' curves borrow from the one that is left out, so this only says which to try.
        others = [level.window_group != place for place in range(len(level.keys))]
        chances = [_probability(found.of_windows(each), found.finding) for each in others]
        if min(chances) < _SAFE_PROBABILITY:
            yield level.label, level.names[place := int(np.argmin(chances))], data._with_windows(others[place])
    if has_dates(data) and (edges := period_edges(model)) is not None:
        exposure, failures = seen_by_period(own, edges)
        dates = edges[1:] - np.average(edges[1:], weights=exposure)
        if could_matter(shares := _shares(sign * (failures - exposure * own.n_failures / own.exposure) * dates)):
            first, last = edges[shares.argmax() :][:2]
            yield "period", period_text(data, first, last), without_dates(data, first, last)


def _shares_of_components(data: FailureData, sign: int) -> Floats:
    """Each one's share of the plain evidence for a trend: beside the other components, or against its own past."""
    owner = data.window_component
    of_windows = np.bincount(data.failure_window, data.failure_age * data._multiplicity, len(owner))
    ages, failures = (
        np.bincount(owner, of_windows + data.window_count * data._middle_ages),
        np.bincount(owner, data.window_failures),
    )
    exposure = np.bincount(owner, data.window_exposure)
    middle = np.bincount(owner, data.window_exposure * data._middle_ages) / np.maximum(exposure, 1e-300)
    own_past = ages - failures * middle
    pooled = own_past + (failures - exposure * data.n_failures / data.exposure) * (middle - data.mid_age)
    return np.maximum(_shares(sign * own_past), _shares(sign * pooled))


def _shares(contributions: Floats) -> Floats:
    """Of their total, or of its sd by chance if that is more."""
    return np.asarray(contributions / max(contributions.sum(), np.linalg.norm(contributions), 1e-300))
