"""Saved data and results: netCDF with a format version, and no pickle. docs/saving.md describes the format."""

from __future__ import annotations

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms.custom import CustomForm
from bayes_hazard.inference.fit import Fit


def save(saved: FailureData | Fit, path: PathLike) -> None:
    from bayes_hazard.storage import fits, netcdf, records

    data = saved if isinstance(saved, FailureData) else saved.data
    manifest, groups = records.pack(data)
    if isinstance(saved, Fit):
        manifest["fit"], more = fits.pack(saved)
        groups |= more
    netcdf.write(path, manifest, groups)


def load(path: PathLike, form: CustomForm | None = None) -> FailureData | Fit:
    """Open what `save` wrote: records, or a result of `fit_mle` or `fit_bayes`. Nothing is sampled again.

    A file holds no code, so a fit of your own form needs that `form` again.
    """
    from bayes_hazard.storage import fits, netcdf, records

    manifest, groups = netcdf.read(path)
    data = records.unpack(manifest, groups)
    if "fit" not in manifest and form is not None:
        raise InputError(f"{path} holds records and no fit, so form does not apply.")
    loaded = fits.unpack(manifest["fit"], groups, data, form) if "fit" in manifest else data
    warn(loaded.warnings)
    return loaded
