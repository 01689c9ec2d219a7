"""The container: a JSON manifest and groups of arrays, with a version and a checksum."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bayes_hazard._version import __version__
from bayes_hazard.errors import InputError
from bayes_hazard.files import PathLike, replacing
from bayes_hazard.provenance import note_input

FORMAT, FORMAT_VERSION = "bayes-hazard", 3
# HDF5 passes over bytes after its own end. It can hang on a damaged file, so this digest is checked before it parses.
_TRAILER, _DIGEST_BYTES = b"\nbayes-hazard sha256 ", 64

Manifest = dict[str, Any]
Groups = dict[str, xr.Dataset]


def write(path: PathLike, manifest: Manifest, groups: Groups) -> None:
    text = json.dumps(manifest, default=lambda value: value.tolist())
    tree = xr.DataTree.from_dict(dict(groups))
    tree.attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"bayes-hazard {__version__}",
        "manifest": text,
        "sha256": _checksum(text, groups),
    }
    encoding = {
        f"/{name}": {
            key: {"zlib": True, "complevel": 1}
            for key, array in group.data_vars.items()
            if array.size > 1000 and array.dtype.kind in "fib"
        }
        for name, group in groups.items()
    }
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    content = tree.to_netcdf(engine="h5netcdf", encoding=encoding)
    with replacing(path) as temporary:
        temporary.write_bytes(bytes(content) + _trailer(content))


def read(path: PathLike) -> tuple[int, Manifest, Groups]:
    """The format's version, and the contents."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            if file.read(4) != b"\x89HDF":
                raise InputError(f"{path} is not a file saved by bayes-hazard. Records are opened with bh.read.")
            content = b"\x89HDF" + file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    damaged = f"{path} is damaged or was changed after it was saved"
    body, trailer = content[: (end := -len(_TRAILER) - _DIGEST_BYTES)], content[end:]
    if trailer.startswith(_TRAILER) and trailer != _trailer(body):
        raise InputError(f"{damaged}: its checksum does not match.")
    try:
        with h5py.File(io.BytesIO(content)) as container:
            attributes = dict(container.attrs)
        version = _check_version(path, attributes)
        with xr.open_datatree(
            io.BytesIO(content), engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            text, expected = tree.attrs["manifest"], tree.attrs["sha256"]
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        found = _checksum(text, groups)
    except InputError:
        raise
    except Exception as error:  # Damage can surface as nearly any exception of HDF5, h5netcdf or xarray.
        raise InputError(f"{damaged}: {error}") from None
    if found != expected:
        raise InputError(f"{damaged}: its checksum does not match.")
    note_input(path, hashlib.sha256(content).hexdigest())
    return version, json.loads(text), groups


def dataset_of_draws(arrays: Mapping[str, Any]) -> xr.Dataset:
    """Each array has a row for each draw. Empty ones are left out, as netCDF takes length 0 to mean unlimited."""
    kept = {name: each for name, each in arrays.items() if each is not None and each.size}
    return xr.Dataset({name: (("sample", f"{name}_column"), each) for name, each in kept.items()})


def as_arrays(value: Any) -> Any:
    """A value from a manifest, where JSON has turned any array into a list."""
    return np.array(value, dtype=float) if isinstance(value, list) else value


def _trailer(content: bytes | memoryview) -> bytes:
    return _TRAILER + hashlib.sha256(content).hexdigest().encode()


def _check_version(path: PathLike, attributes: Mapping[str, Any]) -> int:
    def text(name: str) -> str:
        value = attributes.get(name, "")
        return value.decode() if isinstance(value, bytes) else str(value)

    if text("format") != FORMAT:
        raise InputError(f"{path} is a netCDF file, but bayes-hazard did not save it.")
    if (version := int(np.ravel(attributes["format_version"])[0])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from {text('written_by')}. This is bayes-hazard {__version__}, "
            f"which reads versions up to {FORMAT_VERSION}: upgrade it."
        )
    return version


def _checksum(manifest: str, groups: Groups) -> str:
    digest = hashlib.sha256(manifest.encode())
    for name in sorted(groups):
        for key in sorted(map(str, groups[name].variables)):
            values = groups[name][key].values
            digest.update(f"{name}/{key}{values.shape}".encode())
            is_numeric = values.dtype.kind in "fiub"
            digest.update(values.astype("<f8").tobytes() if is_numeric else "\0".join(values.ravel()).encode())
    return digest.hexdigest()
