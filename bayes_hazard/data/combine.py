"""Several sets of records as one, such as exact times for some years and counts for others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_hazard.data.assemble import Failures, Windows, assemble
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import InputError


def combine(parts: Sequence[FailureData]) -> FailureData:
    """A name in several parts is one component, whose windows must not overlap."""
    units = sorted({part.time_unit for part in parts})
    if len(units) > 1:
        advice = "State the unit with time_unit= (--time-unit)." if UNSTATED_UNIT in units else "Convert one of them."
        raise InputError(f"Records in {' and in '.join(units)} cannot be combined. {advice}")

    def joined(value: Any) -> Any:
        return np.concatenate([value(part) for part in parts])

    def placed(names: Any, count: Any) -> Places:
        source = np.repeat(np.arange(1, len(parts) + 1), [count(part) for part in parts])
        return Places.named("the combined records", source, names, "source")

    window_names = joined(lambda part: part.label("component"))
    failure_names = joined(lambda part: part.components[part.failure_component])
    components, component = np.unique(window_names, return_inverse=True)
    labels = {
        name: joined(lambda part, name=name: part.labels.get(name, np.full(len(part.window_start), "", dtype=object)))
        for name in dict.fromkeys(name for part in parts for name in part.labels)
    }
    windows = Windows(
        placed(window_names, lambda part: len(part.window_start)),
        component,
        joined(lambda part: part.window_start),
        joined(lambda part: part.window_end),
        labels,
        joined(lambda part: np.where(part.window_counted, part.window_count, -1)),
        joined(lambda part: part.window_weight),
    )
    failures = Failures(
        placed(failure_names, lambda part: len(part.failure_age)),
        np.searchsorted(components, failure_names),
        joined(lambda part: part.failure_age),
        joined(lambda part: part.is_replacement),
    )
    installed, epoch = _calendar(parts, components)
    data = assemble(
        components,
        windows,
        failures,
        Findings(),
        installed=installed,
        epoch=epoch,
        time_unit=units[0],
        decimal=parts[0].decimal if len({part.decimal for part in parts}) == 1 else None,
        has_ages=all(part.has_ages for part in parts),
        sources=tuple(source for part in parts for source in part.sources),
    )
    return replace(data, warnings=tuple(message for part in parts for message in part.warnings))


def _calendar(parts: Sequence[FailureData], components: Any) -> tuple[Any, str | None]:
    """Installation times carry over if all parts have them on one calendar."""
    if any(part.installed is None or part.epoch != parts[0].epoch for part in parts):
        return None, None
    installed = np.full(len(components), np.nan)
    for part in parts:
        index = np.searchsorted(components, part.components)
        if (differs := ~np.isnan(installed[index]) & (installed[index] != part.installed)).any():
            raise InputError(
                f"Component {part.components[differs][0]} has a different installation time in each source."
            )
        installed[index] = part.installed
    return installed, parts[0].epoch
