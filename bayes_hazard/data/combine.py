"""Several sets of records as one, such as exact times for some years and counts for others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_hazard.arrays import TEXT, tuples
from bayes_hazard.data.assemble import Failures, Maintenance, Windows, assemble
from bayes_hazard.data.demands import DemandRows, alike_rows, assemble_demands
from bayes_hazard.data.failure_data import UNSTATED_UNIT, FailureData
from bayes_hazard.data.labels import one_spelling
from bayes_hazard.data.problems import Findings, Places
from bayes_hazard.errors import Caution, InputError


def combine(parts: Sequence[FailureData]) -> FailureData:
    """A name in several parts is one component, whose windows must not overlap."""
    if len({part.on_demand for part in parts}) > 1:
        raise InputError("Failures on demand cannot be combined with failures in time. Analyse each on its own.")
    if parts[0].on_demand and len({part.has_ages for part in parts}) > 1:
        raise InputError("Demands with ages cannot be combined with demands that have none.")
    units = sorted({part.time_unit for part in parts})
    if len(units) > 1:
        advice = "State the unit with time_unit= (--time-unit)." if UNSTATED_UNIT in units else "Convert one of them."
        raise InputError(f"Records in {' and in '.join(units)} cannot be combined. {advice}")

    window_places = _places([part.label("component") for part in parts])
    failure_places = _places([part.components[part.failure_component] for part in parts])
    components, component = np.unique(window_places.names, return_inverse=True)

    def joined(attribute: str) -> NDArray[Any]:
        return np.concatenate([getattr(part, attribute) for part in parts])

    def filled(attribute: str, like: str, default: Any) -> NDArray[Any] | None:
        """An optional array, with its default for the parts that have none."""
        found = [getattr(part, attribute) for part in parts]
        if all(each is None for each in found):
            return None
        sizes = [len(getattr(part, like)) for part in parts]
        return np.concatenate(
            [default.repeat(n) if each is None else each for each, n in zip(found, sizes, strict=True)]
        )

    doubts = (
        filled("window_certainty", "window_start", tuples([()])),
        filled("window_spread", "window_start", np.zeros(1)),
    )
    labels = {
        name: np.concatenate([part.labels.get(name, np.full(len(part.window_start), "", object)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.labels)
    }
    count = np.where(joined("window_counted"), joined("window_count"), -1)
    start, end, weight = joined("window_start"), joined("window_end"), joined("window_weight")
    owner = np.searchsorted(components, failure_places.names)
    after = np.concatenate([part._earliest_ages for part in parts])
    installed, epoch = _calendar(parts, components)
    attributes: dict[str, Any] = {
        "epoch": epoch,
        "time_unit": units[0],
        "decimal": parts[0].decimal if len({part.decimal for part in parts}) == 1 else None,
        "time_resolution": max(part.time_resolution or 0 for part in parts) or None,
        "has_ages": all(part.has_ages for part in parts),
        "sources": tuple(source for part in parts for source in part.sources),
    }
    readings = tuple(reading for part in parts for reading in part.readings)
    warnings = tuple(message for part in parts for message in part.warnings)
    for name, values in labels.items():
        cells, notes = one_spelling(pd.Series(values, dtype=TEXT), name)
        labels[name], warnings = cells.to_numpy(dtype=object) if notes else values, (*warnings, *notes)
    if parts[0].on_demand:
        rows = DemandRows(component, start, end, count, joined("window_demands"), labels, *doubts)
        warnings += _shared_demands(parts, rows, components)
        return assemble_demands(components, rows, installed, readings=readings, warnings=warnings, **attributes)
    data = assemble(
        components,
        Windows(window_places, component, start, end, labels, count, weight, *doubts),
        Failures(
            failure_places,
            owner,
            joined("failure_age"),
            joined("is_replacement"),
            None,
            joined("_multiplicity"),
            after,
            filled("failure_cost", "failure_age", np.full(1, np.nan)),
            filled("failure_certainty", "failure_age", np.ones(1)),
            filled("failure_mode", "failure_age", np.array([""], dtype=object)),
        ),
        Findings(),
        installed=installed,
        maintenance=_maintenance(parts, components),
        **attributes,
    )
    return replace(data, readings=readings, warnings=warnings)


def _shared_demands(parts: Sequence[FailureData], rows: DemandRows, components: NDArray[Any]) -> tuple[Caution, ...]:
    """A warning, if several sources have demands of one component at the same age.

    Windows of time that overlap are refused, but two sources may well hold different demands at one age.
    """
    source = np.repeat(np.arange(len(parts)), [len(part.window_start) for part in parts])
    first, index = alike_rows(rows.component, rows.start, rows.end)
    if not (shared := source != source[first][index]).any():
        return ()
    name = components[rows.component[shared][0]]
    return (
        Caution(
            "possible-duplicates",
            f"Several sources have demands of component {name} at the same age. They are added up.",
        ),
    )


def _maintenance(parts: Sequence[FailureData], components: NDArray[Any]) -> Maintenance:
    places = _places([part.components[part._maintenance.real.astype(np.intp)] for part in parts])
    ages = [part._maintenance.imag for part in parts]
    costs = [part._maintenance_costs for part in parts]
    cost = np.concatenate(costs) if any(part.failure_cost is not None for part in parts) else None
    return Maintenance(places, np.searchsorted(components, places.names), np.concatenate(ages), cost)


def _places(names: list[NDArray[Any]]) -> Places:
    """The parts' records have no lines any more, so a message gives the number of their part."""
    source = np.repeat(np.arange(1, len(names) + 1), list(map(len, names)))
    return Places.named("the combined records", source, np.concatenate(names), "source")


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
