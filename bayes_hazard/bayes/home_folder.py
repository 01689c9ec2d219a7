"""ArviZ and PyTensor write in the home folder as they are imported, and fail if they cannot."""

import atexit
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

_HOME_VARIABLES = ("HOME", "USERPROFILE", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA")


def import_arviz() -> ModuleType:
    """ArviZ 0 only notes the date of its last announcement there, so any folder will do."""
    try:
        import arviz
    except OSError:
        with _temporary_home():
            import arviz
    return arviz


@contextmanager
def _temporary_home() -> Iterator[None]:
    before = {name: os.environ[name] for name in _HOME_VARIABLES if name in os.environ}
    os.environ.update(dict.fromkeys(_HOME_VARIABLES, _temporary_folder()))
    try:
        yield
    finally:
        for name in _HOME_VARIABLES:
            del os.environ[name]
        os.environ.update(before)


def provide_compiler_folder() -> None:
    """Call this before PyTensor is imported, which cannot be tried twice. A folder that the user chose is kept."""
    if "pytensor" in sys.modules or _has_chosen_folder() or _can_write(usual := _usual_compiler_folder()):
        return
    flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir='{_temporary_folder()}'"]
    os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
    os.environ.setdefault("NUMBA_CACHE_DIR", _temporary_folder())
    logging.getLogger(__name__).warning(
        "Cannot write in %s, so compiled models are kept for this run only. To keep them, set the environment "
        "variable PYTENSOR_FLAGS to base_compiledir=FOLDER.",
        usual,
    )


def _has_chosen_folder() -> bool:
    files = os.environ.get("PYTENSORRC", os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])).split(os.pathsep)
    readable = [path for path in map(os.path.expanduser, files) if os.path.isfile(path) and os.access(path, os.R_OK)]
    settings = [os.environ.get("PYTENSOR_FLAGS", ""), *(Path(path).read_text(errors="replace") for path in readable)]
    return any("base_compiledir" in each for each in settings)


def _usual_compiler_folder() -> Path:
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.path.expanduser("~"), ".pytensor")


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o770, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _temporary_folder() -> str:
    """It is private and new, because machine code is loaded from it."""
    folder = tempfile.mkdtemp(prefix="bayes-hazard-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
