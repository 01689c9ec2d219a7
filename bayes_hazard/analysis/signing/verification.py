"""`verify`."""

import hashlib
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.analysis.answers.workflow import answer
from bayes_hazard.analysis.signing.figures import MOST_ERRORS, Figure, figures_of
from bayes_hazard.analysis.signing.saved import as_answer, open_any
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.data.origin import Origin
from bayes_hazard.data.readers.reading import read
from bayes_hazard.display import Tabular, listed, number_text
from bayes_hazard.errors import Caution, InputError, collected_warnings, warn
from bayes_hazard.files import PathLike, path_text
from bayes_hazard.plain import plain_values
from bayes_hazard.provenance import versions

_COLUMNS = ["figure", "saved", "now", "monte_carlo_error", "errors"]
_INPUT_COLUMNS = ["name", "path", "status", "saved_sha256", "sha256"]
_NO_FILES = Caution(
    "inputs-not-checked",
    "This answer's records did not come straight from files, so no input could be checked. It was run again on the "
    "records in the saved file.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Tabular):
    """A saved answer beside a new run of it, from `verify`.

    Attributes
    ----------
    verified : bool
        Whether no input is changed or missing, and the result does not differ. Other versions do not count against it.
    conclusion : list of str
        The verdict, then what was found of the inputs, the versions and the result.
    inputs : pandas.DataFrame
        Each file's `name`, the `path` that was checked, its `status` (`same`, `changed` or `missing`) and both hashes.
    versions : dict
        The `saved` version and the one used `now`, for each package where the two differ.
    result : str
        `identical`, `within Monte Carlo error` or `differs`.
    table : pandas.DataFrame
        Each `figure`, as `saved` and `now`, with the `monte_carlo_error` of their difference, and that difference in
        such `errors`.
    warnings : tuple of str
        What could not be checked.
    """

    verified: bool
    conclusion: list[str]
    inputs: pd.DataFrame
    versions: dict[str, dict[str, str | None]]
    result: Literal["identical", "within Monte Carlo error", "differs"]
    table: pd.DataFrame
    warnings: tuple[Caution, ...]

    def to_dict(self) -> dict[str, Any]:
        """Give the verification as plain values that strict JSON can hold.

        Returns
        -------
        dict
            The attributes, with the table as `figures`, and `warning_codes`.
        """
        names = ("verified", "conclusion", "inputs", "versions", "result")
        return plain_values({name: getattr(self, name) for name in names} | {"figures": self.table}, self.warnings)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "\n".join(self.conclusion), self.table, []


def verify(path: PathLike, folder: PathLike | None = None) -> Verification:
    """Read a saved answer's files again, repeat it with its options and seed, and compare.

    Parameters
    ----------
    path : str or path-like
        The file that `Answer.save` or `bayes-hazard answer --save` wrote.
    folder : str or path-like, optional
        Where its input files are now. By default each is sought where it was, relative to the saved file, then beside
        that file, and then from the working folder.

    Returns
    -------
    Verification
        It says whether the `inputs`, the `versions` or the `result` differ. The result differs if the finding does, or
        if a figure moves by more than four Monte Carlo errors.
    """
    saved = as_answer(open_any(path), path)
    if not saved._arguments.are_plain:
        raise InputError(
            f"The answer in {path} had priors that only Python can state, so only its own script can repeat it."
        )
    if folder is not None and not Path(folder).expanduser().is_dir():
        raise InputError(f"There is no folder {folder}.")
    origin, data, inputs = saved.data._origin, saved.data, pd.DataFrame(columns=_INPUT_COLUMNS)
    is_same, about_inputs, warnings = True, ["The inputs were not checked."], [_NO_FILES]
    if origin and origin.files:
        places = {each["path"]: _find(each["path"], origin, Path(path), folder) for each in origin.inputs}
        inputs = pd.DataFrame([_checked(each, places[each["path"]]) for each in origin.inputs], columns=_INPUT_COLUMNS)
        is_same, about_inputs, warnings = bool((inputs["status"] == "same").all()), _about_inputs(inputs), []
        try:
            data = data if (inputs["status"] == "missing").any() else _read_again(origin, places)
        except InputError as error:
            is_same = False
            about_inputs.append(f"They can no longer be read, so the run used the saved records. {error}")
    elif folder is not None:
        raise InputError(f"The answer in {path} did not come straight from files, so a folder does not apply.")
    result, table, about_result = _run_again(saved, data)
    old, new = saved.provenance["versions"], versions()
    changed = {
        name: {"saved": old.get(name), "now": new.get(name)} for name in old | new if old.get(name) != new.get(name)
    }
    about_versions = listed([f"{name} was {each['saved']} and is {each['now']}" for name, each in changed.items()])
    faults = ["the inputs differ"] * (not is_same) + ["the result differs"] * (result == "differs")
    verdict = "Verified." if len(inputs) else "Verified, but only against the saved records."
    conclusion = [
        f"Not verified: {listed(faults)}." if faults else verdict,
        *about_inputs,
        f"The versions differ: {about_versions}." if changed else "The versions are the same.",
        *about_result,
    ]
    warn(warnings)
    return Verification(not faults, conclusion, inputs, changed, result, table, tuple(warnings))


def _find(written: str, origin: Origin, saved: Path, folder: PathLike | None) -> Path:
    """The first place that has the file, or else the first place that was tried."""
    path = Path(written).expanduser()
    places = [origin.folder / path, saved.expanduser().parent / path.name, path]
    if folder is not None:
        places = [Path(folder).expanduser() / each for each in (path, Path(path.name)) if not each.is_absolute()]
    return next((each for each in places if each.is_file()), places[0])


def _checked(recorded: dict[str, str], path: Path) -> tuple[str | None, ...]:
    digest = None
    try:
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    status = "missing" if digest is None else "same" if digest == recorded["sha256"] else "changed"
    return recorded["name"], path_text(path), status, recorded["sha256"], digest


def _about_inputs(inputs: pd.DataFrame) -> list[str]:
    same, changed, missing = (list(inputs["path"][inputs["status"] == each]) for each in ("same", "changed", "missing"))
    if not (changed or missing):
        return [f"The inputs are the same: {listed(same)}."]
    sentences = [f"Changed since the answer was saved: {listed(changed)}. answer --since lists what."] * bool(changed)
    advice = "The run used the saved records. Say where the files are with folder= (--folder)."
    return sentences + [f"Missing: {listed(missing)}. {advice}"] * bool(missing)


def _read_again(origin: Origin, places: dict[str, Path]) -> FailureData:
    """Rows that are set aside go to a file of their own, so that the analyst's stays as it is."""
    options = dict(origin.options)
    options["register"] = options["register"] and places[options["register"]]
    with tempfile.TemporaryDirectory() as scratch, collected_warnings():
        options["set_aside"] = options["set_aside"] and Path(scratch, Path(options["set_aside"]).name)
        return read([places[each] for each in origin.files], **options)


def _run_again(saved: Answer, data: FailureData) -> tuple[Any, pd.DataFrame, list[str]]:
    # The same ages make the rates comparable even if the records have changed.
    ages = {} if data._stamp == saved.data._stamp else {"ages": saved._table["age"]}
    try:
        with collected_warnings():
            again = answer(data, **saved._arguments.for_answer(**ages))
    except InputError as error:
        return "differs", pd.DataFrame(columns=_COLUMNS), [f"The answer can no longer be made. {error}"]
    table, old, new = _side_by_side(figures_of(saved), figures_of(again)), _verdicts(saved), _verdicts(again)
    faults = [f"The {name} was {old[name]}, and is now {new[name]}." for name in old if old[name] != new[name]]
    if len(lone := table["figure"][table["saved"].isna() != table["now"].isna()]):
        faults.append(f"Only one of the two runs gives the {lone.iloc[0]}.")
    if not (errors := table["errors"].abs().fillna(0)).any():
        same = f"The result is identical: the finding is {saved.finding}, and every figure below is the same."
        return "differs" if faults else "identical", table, faults or [same]
    row = table.iloc[errors.argmax()]
    largest = (
        f"The largest difference is in the {row['figure']}: {number_text(row['saved'])} then and "
        f"{number_text(row['now'])} now, which is {errors.max():.2g} Monte Carlo errors. "
        f"Up to {MOST_ERRORS} are allowed."
    )
    if faults or errors.max() > MOST_ERRORS:
        return "differs", table, [*faults, largest]
    return "within Monte Carlo error", table, [f"The result agrees within Monte Carlo error. {largest}"]


def _verdicts(found: Answer) -> dict[str, str]:
    doubts = listed([repr(each.fact) for each in found._doubts]) or "none"
    return {"finding": found.finding, "cause of the rise": found.cause or "none", "answer's doubt": doubts}


def _side_by_side(saved: dict[str, Figure], now: dict[str, Figure]) -> pd.DataFrame:
    rows, absent = [], Figure(math.nan, math.nan)
    for name in saved | now:
        old, new = saved.get(name, absent), now.get(name, absent)
        error = math.hypot(old.error, new.error)
        # A prior is stored as text with twelve digits, which can move the last digits of a result.
        is_same = math.isclose(old.value, new.value, rel_tol=1e-9)
        with np.errstate(all="ignore"):
            errors = 0.0 if is_same else np.divide(new.value - old.value, np.nan_to_num(error))
        rows.append((name, float(old.value), float(new.value), error, errors))
    return pd.DataFrame(rows, columns=_COLUMNS)
