"""Saved data and results: netCDF with a format version, and no pickle. docs/saving.md describes the format."""

from __future__ import annotations

from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, warn
from bayes_hazard.files import PathLike
from bayes_hazard.forms.custom import CustomForm
from bayes_hazard.inference.fit import Fit
from bayes_hazard.inference.fitted import Fitted
from bayes_hazard.lifetimes.result import LifetimeFit


def save(saved: FailureData | Fitted, path: PathLike) -> None:
    from bayes_hazard.storage import fits, lifetime_fits, netcdf, records

    data = saved if isinstance(saved, FailureData) else saved.data
    manifest, groups = records.pack(data)
    if isinstance(saved, Fit):
        manifest["fit"], more = fits.pack(saved)
        groups |= more
    elif isinstance(saved, LifetimeFit):
        manifest["lifetime_fit"], more = lifetime_fits.pack(saved)
        groups |= more
    netcdf.write(path, manifest, groups)


def load(path: PathLike, form: CustomForm | None = None) -> FailureData | Fitted:
    """Open what `save` wrote: records, or a result of `fit_mle`, `fit_bayes` or `lifetimes.fit`.

    Nothing is sampled again. A file holds no code, so a fit of your own form needs that `form` again.
    """
    from bayes_hazard.storage import fits, lifetime_fits, netcdf, records

    manifest, groups = netcdf.read(path)
    data = records.unpack(manifest, groups)
    if "fit" not in manifest and form is not None:
        raise InputError(f"{path} holds no fit of a hazard form, so form does not apply.")
    loaded: FailureData | Fitted = data
    if "fit" in manifest:
        loaded = fits.unpack(manifest["fit"], groups, data, form)
    elif "lifetime_fit" in manifest:
        loaded = lifetime_fits.unpack(manifest["lifetime_fit"], groups, data)
    warn(loaded.warnings)
    return loaded
