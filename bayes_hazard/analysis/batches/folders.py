"""Folders with one file for each group."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path

from bayes_hazard.errors import InputError
from bayes_hazard.files import PathLike


def make_folder(path: PathLike) -> Path:
    folder = Path(os.path.expanduser(path))
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in the folder {path}.")
    return folder


def file_name(group: str, suffix: str) -> str:
    """Safe on any system. The hash tells apart names that differ only in letter case or punctuation."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", group)[:60].strip("-") or "group"
    return f"{readable}-{hashlib.sha256(group.encode(errors='backslashreplace')).hexdigest()[:12]}{suffix}"
