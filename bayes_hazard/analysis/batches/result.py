"""The result of `batch`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_hazard._version import __version__
from bayes_hazard.analysis.batches.exports import BatchExport, joined_export
from bayes_hazard.analysis.batches.settings import Settings
from bayes_hazard.analysis.batches.summary import ENDS, FINDING, SIZES, Entry
from bayes_hazard.arrays import TEXT
from bayes_hazard.display import Displayed, counted, form_title, probability_text
from bayes_hazard.errors import Caution, InputError
from bayes_hazard.files import PathLike, write_csv
from bayes_hazard.forms import AGEING_FORMS, form_name, has_parameters
from bayes_hazard.plain import plain_values

_FIGURES = ("probability_of_ageing", "conditional_probability_of_ageing", "p_value")
_WORDS = ("group", "finding", "status", "conclusion", "unreliable", "time_unit", "error", "report")
# The columns that list several texts, with what stands between those.
_LISTS = {"failed_checks": "; ", "not_checked": "; ", "warnings": " | "}
_ERRORS_SHOWN = 10


def shown_name(name: str) -> str:
    return name or "(no label)"


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Displayed):
    """The summaries of many groups, from `batch`.

    Attributes
    ----------
    seed : int
        The seed that repeats the batch.
    warnings : tuple of str
        Those about the batch as a whole. Each group's own are in its row.
    """

    seed: int
    warnings: tuple[Caution, ...]
    _settings: Settings
    _entries: tuple[Entry, ...]

    @property
    def errors(self) -> dict[str, str]:
        """Why each failed group failed, by its name."""
        return {entry["group"]: entry["error"] for entry in self._entries if entry["status"] == "failed"}

    def to_frame(self) -> pd.DataFrame:
        """Give the summary as a table with one row for each group.

        Returns
        -------
        pandas.DataFrame
            In these names of its columns, FORM is the name of a form, and N counts the ages from 1.

            - `group`, `finding` and `probability_of_ageing` come first. They are those of the group's answer.
            - `status` (`ok` or `failed`), `error` and `conclusion` give the outcome. `unreliable` has any reason not to
              rely on the group's answer.
            - `n_components`, `n_failures`, `exposure`, `time_unit`, `youngest_age`, `oldest_age` and `mid_age` describe
              the records.
            - `FORM_probability_of_ageing` and `FORM_beta` are from each form's posterior, and only cross-check the
              finding. `FORM_conditional_probability_of_ageing` is given where the components' rates differ.
              `FORM_p_value` is that of the one-sided score test of β = 0, and `FORM_normal_adequate` is the verdict of
              `compare`. A form that cannot be fitted has empty cells.
            - `age_N`, `age_N_outside_records` and `FORM_hazard_N` (for demands, `FORM_probability_N`) give the bands.
              Each band and each β also has columns that end in `_lower` and `_upper`.
            - `failed_checks`, `not_checked` and `warnings` list what needs care, separated by `|`.
            - `level`, `seed` and `report` give the intervals' level, the group's seed and its report's file name.
        """
        entries = self._entries
        keys = ("group", *FINDING, "status", "conclusion", *SIZES)
        columns: dict[str, list[Any]] = {key: [entry[key] for entry in entries] for key in keys}
        for name in self._forms:
            columns |= self._form_columns(name)
        for key, separator in _LISTS.items():
            columns[key] = [separator.join(entry[key]) for entry in entries]
        columns["error"] = [entry["error"] for entry in entries]
        kinds = {"n_demands" in entry for entry in entries if entry["n_failures"] is not None}
        for on_demand in sorted(kinds or [False]):
            columns = self._band_columns("probability" if on_demand else "hazard", columns)
        columns["level"] = [self._settings.level] * len(entries)
        columns |= {key: [entry[key] for entry in entries] for key in ("seed", "report")}
        columns["unreliable"] = [entry.get("unreliable") for entry in entries]
        return pd.DataFrame({key: pd.Series(values, dtype=_dtype(key)) for key, values in columns.items()})

    def to_csv(self, path: PathLike) -> None:
        """Write the table of `to_frame` as a CSV file for a spreadsheet.

        Parameters
        ----------
        path : str or path-like
            The file to write. If the write fails, a file already there is left whole.
        """
        write_csv(path, self.to_frame())

    def export(self) -> BatchExport:
        """Give one export for all groups. The batch must have been run with `export=`.

        Returns
        -------
        BatchExport
            Its `table` has a row for each group and age. `to_csv`, `to_open_psa` and `to_saphire` write it.
        """
        if not self._settings.export:
            raise InputError("This batch kept no exports. Run it with export='lognormal', 'gamma' or 'beta'.")
        return joined_export(self._entries, self.seed)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary as plain values that strict JSON can hold.

        Returns
        -------
        dict
            Its keys are `method`, `likelihood`, `level`, `seed`, `version`, `n_groups`, `n_failed`, `warnings`,
            `warning_codes` and `groups`, which is a list with an entry for each group.
        """
        document = {
            **{key: getattr(self._settings, key) for key in ("method", "likelihood", "level")},
            "seed": self.seed,
            "version": __version__,
            "n_groups": len(self._entries),
            "n_failed": len(self.errors),
            "groups": self._entries,
        }
        return plain_values(document, self.warnings)

    @property
    def _forms(self) -> list[str]:
        """The forms that get columns: those asked for, whichever groups failed."""
        asked = [form_name(form) for form in self._settings.forms or AGEING_FORMS]
        if not self._settings.forms and all("n_demands" in each for each in self._entries if each["status"] == "ok"):
            asked = (
                [name for name in asked if any(self._fits(name))] if len(self.errors) < len(self._entries) else asked
            )
        return list(dict.fromkeys([*asked, *(name for entry in self._entries for name in entry["forms"])]))

    def _fits(self, form: str) -> list[dict[str, Any]]:
        return [entry["forms"].get(form, {}) for entry in self._entries]

    def _form_columns(self, form: str) -> dict[str, list[Any]]:
        fits = self._fits(form)
        columns = {key: [fit.get(key) for fit in fits] for key in _FIGURES if has_parameters(form)}
        fitted = [name for fit in fits for name in fit.get("parameters", ())]
        for name in dict.fromkeys(["beta"] if form in AGEING_FORMS else fitted):
            columns |= _interval_columns(name, [fit.get("parameters", {}).get(name, {}) for fit in fits])
        columns["normal_adequate"] = [fit.get("normal_adequate") for fit in fits]
        return {f"{form}_{key}": values for key, values in columns.items()}

    def _band_columns(self, key: str, earlier: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """The `earlier` columns, and those of the `hazard` or the `probability`."""
        bands = {form: [fit.get(key, []) for fit in self._fits(form)] for form in self._forms}
        n_ages = max(len(self._settings.ages or ()), *(len(band) for each in bands.values() for band in each))
        columns = dict(earlier)
        for index in range(n_ages):
            points: dict[str, list[Entry]] = {
                form: [band[index] if index < len(band) else {} for band in each] for form, each in bands.items()
            }
            # All the forms of one group have the same ages.
            any_form: list[Entry] = [next(filter(None, group), {}) for group in zip(*points.values(), strict=True)]
            for name, field in ((f"age_{index + 1}", "age"), (f"age_{index + 1}_outside_records", "outside_records")):
                known = columns.get(name, [None] * len(any_form))
                columns[name] = [point.get(field, value) for point, value in zip(any_form, known, strict=True)]
            for form, own in points.items():
                columns |= _interval_columns(f"{form}_{key}_{index + 1}", own)
        return columns

    def _overview(self) -> tuple[str, pd.DataFrame, list[str]]:
        entries, errors, settings = self._entries, self.errors, self._settings
        ageing = [form for form in self._forms if any("probability_of_ageing" in fit for fit in self._fits(form))]

        def lengths(key: str) -> list[object]:
            return [None if entry["error"] else len(entry[key]) for entry in entries]

        columns = {
            "group": [shown_name(entry["group"]) for entry in entries],
            "finding": [entry["finding"] for entry in entries],
            "probability": list(map(_probability, entries)),
            "status": ["unreliable" if entry.get("unreliable") else entry["status"] for entry in entries],
            "components": [entry["n_components"] for entry in entries],
            "failures": [entry["n_failures"] for entry in entries],
            **{form_title(form): list(map(_probability, self._fits(form))) for form in ageing},
            "failed_checks": lengths("failed_checks"),
            "warnings": lengths("warnings"),
        }
        title = (
            f"{counted(len(entries), 'group')}, of which {len(errors):,} failed; "
            f"posterior ({settings.method}), {settings.likelihood} likelihood"
        )
        has_mark = any("conditional_probability_of_ageing" in fit for form in ageing for fit in self._fits(form))
        has_unfailed = any(entry["status"] == "ok" and entry["n_failures"] == 0 for entry in entries)
        n_unshown = len(errors) - _ERRORS_SHOWN
        doubts = {shown_name(entry["group"]): why for entry in entries if (why := entry.get("unreliable"))}
        notes = [
            "The finding and the probability of ageing are those of each group's answer, by itself. Among many groups "
            "some show ageing by chance, which screen allows for.",
            *(["Under each form is its own probability of ageing, as a cross-check."] if ageing else []),
            *(
                ["With no failures, that probability is little more than the prior's."]
                if ageing and has_unfailed
                else []
            ),
            *(["* From the conditional likelihood, because rates differ between components."] if has_mark else []),
            *[f"{shown_name(name)} failed: {error}" for name, error in errors.items()][:_ERRORS_SHOWN],
            *([f"{n_unshown:,} more failed; see the column error."] if n_unshown > 0 else []),
            *[f"{name} is unreliable. {why}" for name, why in doubts.items()][:_ERRORS_SHOWN],
            f"Seed: {self.seed}.",
        ]
        return title, pd.DataFrame(columns, dtype=object), notes

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title, table, notes = self._overview()
        more = "to_frame() has the conclusions, estimates, bands, checks and warnings."
        return title, table, [*notes, more]


def _interval_columns(name: str, intervals: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name if end == "estimate" else f"{name}_{end}": [each.get(end) for each in intervals] for end in ENDS}


def _probability(fit: dict[str, Any]) -> str | None:
    if (conditional := fit.get("conditional_probability_of_ageing")) is not None:
        return f"{probability_text(conditional)}*"
    return None if fit.get("probability_of_ageing") is None else probability_text(fit["probability_of_ageing"])


def _dtype(column: str) -> Any:
    """A column's type, by its name alone, so that a failed group's empty cells do not change it."""
    if column.endswith(("_normal_adequate", "_outside_records")):
        return "boolean"
    if column in ("n_components", "n_failures", "seed"):
        return "Int64"
    return TEXT if column in (*_WORDS, *_LISTS) else "float64"
