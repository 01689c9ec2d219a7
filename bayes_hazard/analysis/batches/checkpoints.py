"""Finished groups, kept on disk as plain JSON. docs/batches.md describes the format."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from bayes_hazard.analysis.batches.job import Job, Outcome
from bayes_hazard.analysis.batches.summary import FINDING, Entry
from bayes_hazard.data.failure_data import FAILURE_DETAILS, MAINTENANCE_FIELDS, WINDOW_DETAILS
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.files import PathLike, write_text
from bayes_hazard.options import resolve_seed
from bayes_hazard.provenance import note_seed
from bayes_hazard.storage.old_warnings import with_codes

FORMAT_VERSION = 1
_SEED_FILE = "batch-seed.json"


def make_folder(path: PathLike) -> Path:
    """A folder to hold a checkpoint or a report for each group."""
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


class Checkpoints:
    """`messages` says which files could not be used, and why."""

    def __init__(self, path: PathLike) -> None:
        self.folder = make_folder(path)
        self.messages: list[Caution] = []
        self.n_outdated = 0

    def settle_seed(self, seed: int | None) -> int:
        """The seed as given, or else that of the last run here, or else a fresh one."""
        if seed is None and (stored := self._read(_SEED_FILE, "so a new seed was chosen")):
            return note_seed(int(stored["seed"]))
        seed = resolve_seed(seed)
        self._write(_SEED_FILE, {"seed": seed})
        return seed

    def find(self, job: Job, report: Path | None) -> Entry | None:
        """The job's entry, if it was made from the same inputs, and any report asked for is still the one made then."""
        stored = self._read(file_name(job.name, ".json"), f"so {job.name} was analysed again")
        if stored is None:
            return None
        if stored["inputs"] != _inputs(job):
            self.n_outdated += 1
            return None
        if report and not (report.is_file() and stored["report"] == _report_stamp(job, report)):
            return None
        entry = {"group": job.name, **dict.fromkeys(FINDING), **with_codes(stored["entry"])}
        return entry | {"export": with_codes(entry["export"])} if "export" in entry else entry

    def keep(self, job: Job, outcome: Outcome, report: Path | None) -> None:
        stamp = report and _report_stamp(job, report)
        self._write(file_name(job.name, ".json"), {"inputs": _inputs(job), "report": stamp, "entry": outcome.entry})

    def _write(self, name: str, content: dict[str, Any]) -> None:
        document = {"format_version": FORMAT_VERSION, **content}
        write_text(self.folder / name, json.dumps({**document, "sha256": _digest(document)}, indent=1, allow_nan=False))

    def _read(self, name: str, consequence: str) -> dict[str, Any] | None:
        path = self.folder / name
        try:
            document = json.loads(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            document = None
        if not isinstance(document, dict) or document.pop("sha256", None) != _digest(document):
            self.messages.append(Caution("checkpoint-damaged", f"The checkpoint {path} was damaged, {consequence}."))
            return None
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a later release of bayes-hazard. Upgrade, or use another folder.")
        return document


def _inputs(job: Job) -> str:
    # `data.fingerprint` leaves out labels, dates and the unit. A file's own hash would change with other groups' rows.
    optional = (*FAILURE_DETAILS, *MAINTENANCE_FIELDS, *WINDOW_DETAILS, "time_resolution")
    # Modes change no finding of a batch, and checkpoints from before they were read must still match.
    left_out = {"sources", "readings", "failure_mode", "_read_as"}
    left_out |= {name for name in optional if getattr(job.data, name) is None}
    records = {each.name: getattr(job.data, each.name) for each in fields(job.data) if each.name not in left_out}
    settings = {name: value for name, value in asdict(job.settings).items() if value or name != "export"}
    return _digest([job.name, records, settings, job.seed, job.version])


def _report_stamp(job: Job, report: Path) -> str:
    """A digest of a report and of its source files, whose names and hashes the report states."""
    sources = [(source.name, source.sha256) for source in job.data.sources]
    return _digest([hashlib.sha256(report.read_bytes()).hexdigest(), sources])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=_plain).encode()).hexdigest()


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"A checkpoint cannot depend on a {type(value).__name__}.")
