"""`FailureData` in a saved file."""

import os
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_hazard.arrays import tuples
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.origin import Origin, Reading, Source
from bayes_hazard.files import PathLike
from bayes_hazard.plain import warning_entries, warnings_in
from bayes_hazard.storage.netcdf import Groups, Manifest, write
from bayes_hazard.storage.old_warnings import with_codes

_GROUP = "bayes_hazard_records"
_ARRAYS: dict[str, tuple[str, Any]] = {
    "components": ("component", object),
    "failure_censored": ("component", bool),
    "installed": ("component", float),
    "window_component": ("window", np.intp),
    "window_start": ("window", float),
    "window_end": ("window", float),
    "window_counted": ("window", bool),
    "window_count": ("window", np.intp),
    "window_weight": ("window", float),
    "window_demands": ("window", float),
    "window_spread": ("window", float),
    "failure_window": ("failure", np.intp),
    "failure_age": ("failure", float),
    "failure_count": ("failure", np.intp),
    "failure_after": ("failure", float),
    "failure_cost": ("failure", float),
    "failure_mode": ("failure", object),
    "failure_certainty": ("failure", float),
    "maintenance_component": ("maintenance", np.intp),
    "maintenance_age": ("maintenance", float),
    "maintenance_cost": ("maintenance", float),
}
_VALUES = ("has_ages", "epoch", "time_unit", "decimal")


def save_records(data: FailureData, path: PathLike) -> None:
    write(path, *pack(data, path))


def pack(data: FailureData, path: PathLike) -> tuple[Manifest, Groups]:
    arrays = {name: (dim, getattr(data, name)) for name, (dim, _) in _ARRAYS.items() if getattr(data, name) is not None}
    if data.window_certainty is not None:
        arrays["window_doubts"] = ("window", np.array(list(map(len, data.window_certainty))))
        arrays["doubt_certainty"] = ("doubt", np.array([each for own in data.window_certainty for each in own]))
    # A label's own name may be one that netCDF does not allow.
    arrays |= {f"label_{i}": ("window", values) for i, values in enumerate(data.labels.values())}
    described = {name: getattr(data, name) for name in _VALUES}
    sources = [{"name": each.name, "sha256": each.sha256} for each in data.sources]
    described |= {"labels": list(data.labels), "sources": sources, **warning_entries(data.warnings)}
    described["time_resolution"] = data.time_resolution
    described["readings"] = [reading.to_dict() for reading in data.readings]
    if origin := data._read_as:
        # The folder is kept relative to the saved file, so that the two can be moved together.
        described["origin"] = asdict(origin) | {"folder": _relative(origin.folder, _folder_of(path))}
    return {"records": described}, {_GROUP: xr.Dataset(arrays)}


def unpack(manifest: Manifest, groups: Groups, path: PathLike) -> FailureData:
    described, arrays = manifest["records"], groups[_GROUP]
    found = {name: arrays[name].values.astype(kind) for name, (_, kind) in _ARRAYS.items() if name in arrays}
    if "window_demands" in found and not (found["window_demands"] % 1).any():
        found["window_demands"] = found["window_demands"].astype(np.intp)
    if "window_doubts" in arrays:
        by_window = np.split(arrays["doubt_certainty"].values, np.cumsum(arrays["window_doubts"].values)[:-1])
        found["window_certainty"] = tuples([tuple(each.tolist()) for each in by_window])
    if origin := described.get("origin"):
        origin = Origin(**origin | {"folder": os.path.normpath(os.path.join(_folder_of(path), origin["folder"]))})
    return FailureData(
        **found,
        **{name: described[name] for name in _VALUES},
        time_resolution=described.get("time_resolution"),
        labels={name: arrays[f"label_{i}"].values.astype(object) for i, name in enumerate(described["labels"])},
        sources=tuple(Source(source["name"], source["sha256"]) for source in described["sources"]),
        warnings=tuple(warnings_in(with_codes(described))),
        readings=tuple(Reading(**each | {"notes": tuple(each["notes"])}) for each in described.get("readings", ())),
        _read_as=origin,
    )


def _folder_of(path: PathLike) -> str:
    return os.path.dirname(os.path.realpath(os.path.expanduser(path)))


def _relative(folder: str, start: str) -> str:
    try:
        return os.path.relpath(folder, start).replace(os.sep, "/")
    except ValueError:  # On Windows, they may be on different drives.
        return folder
