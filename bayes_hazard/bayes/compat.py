"""PyMC and ArviZ, imported quietly, and what differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayes_hazard.bayes.home_folder import import_arviz, provide_compiler_folder

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
    az: Any = import_arviz()

__all__ = ["add_group", "az", "group", "make_idata", "pymc"]

_USES_DATATREE = int(az.__version__.split(".")[0]) >= 1


def make_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """A `DataTree` or an `InferenceData`, whichever the installed ArviZ works with."""
    return xr.DataTree.from_dict(dict(groups)) if _USES_DATATREE else az.InferenceData(**groups)


def group(idata: Any, name: str) -> xr.Dataset:
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]


def add_group(idata: Any, name: str, dataset: xr.Dataset) -> Any:
    """Put a group into `idata`, in place of any that has its name."""
    if isinstance(idata, xr.DataTree):
        idata[name] = dataset
    else:
        idata.extend(az.InferenceData(**{name: dataset}), join="right")
    return idata


def pymc() -> tuple[Any, Any]:
    """`pymc` and `pytensor.tensor`. Getting them here means that ArviZ was imported first, quietly."""
    provide_compiler_folder()
    import pymc
    import pytensor.tensor

    return pymc, pytensor.tensor
