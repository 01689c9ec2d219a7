"""One export for all the groups of a batch."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.analysis.batches.settings import Settings
from bayes_hazard.analysis.result import Analysis
from bayes_hazard.arrays import Floats
from bayes_hazard.bayes.priors import Priors
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.display import Tabular, counted, listed
from bayes_hazard.errors import Caution, InputError, NotApplicableError, collected_warnings, warn
from bayes_hazard.files import PathLike
from bayes_hazard.model.result import default_ages
from bayes_hazard.plain import plain_values, warnings_in
from bayes_hazard.provenance import write_table
from bayes_hazard.risk import saphire
from bayes_hazard.risk.basic_events import BasicEvent
from bayes_hazard.risk.export_files import ExportFiles
from bayes_hazard.risk.rates import distributions_for, export

_ABOUT = ("distribution", "on_demand", "time_unit")
_MOST_NAMED = 5


def export_entry(analysis: Analysis, settings: Settings) -> dict[str, Any]:
    """Plain values for the group's entry. The answer takes no forms or priors, so it serves only if none is given."""
    data, is_chosen = analysis.data, settings.forms is not None or settings.priors not in ("default", Priors())
    fit = analysis._chosen.posterior if is_chosen else analysis.answer.fit
    # A batch may hold both rates and demands, and the gamma of the one is the beta of the other.
    distribution = distributions_for(data)[settings.export != "lognormal"]
    ages = (settings.ages or _round_ages(analysis.answer._table["age"].to_numpy())) if data.has_ages else [0.0]
    with collected_warnings() as noticed:
        if is_chosen and analysis._assumptions.rejects_form(fit.form.name):
            warn(Caution("form-rejected", f"The records contradict the {fit.form.title}."))
        if is_chosen and analysis._assumptions.fails("common_rate"):
            warn(
                Caution(
                    "components-differ",
                    "The components differ, which this form leaves out, so its distribution is too narrow.",
                )
            )
        warn([] if is_chosen else analysis.answer._counts.cautions)
        try:
            events = export(fit, ages, analysis.level, distribution=distribution)._events(None)
        except NotApplicableError as reason:
            return {"error": str(reason)}
    model = fit.form.name if is_chosen else "answer"
    rows = [{"ages": each.ages if data.has_ages else "", **each.figures, "model": model} for each in events]
    own = [each for each in noticed if each not in fit.warnings]
    return plain_values({**{name: getattr(events[0], name) for name in _ABOUT}, "rows": rows}, own)


def _round_ages(ages: Floats) -> list[float]:
    """Round ages, since they become parts of names.

    The step is at most a thirtieth of their span, and they stay within that span.
    """
    if not np.ptp(ages):
        return [float(ages[0])]
    step = 10 ** np.floor(np.log10(np.ptp(ages) / 30))
    steps = np.round(ages / step, 6)
    return [float(f"{each * step:.12g}") for each in np.clip(np.round(steps), np.ceil(steps[0]), np.floor(steps[-1]))]


@dataclass(frozen=True, eq=False, repr=False)
class BatchExport(Tabular, ExportFiles):
    """One export for all the groups of a batch, from `Batch.export`. Its events are named by their groups.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `group` and age, with the columns of `risk.export`. The further columns are the `model` that was
        exported, the `distribution`, `on_demand`, the `time_unit` and the group's own `warnings`.
    notes : tuple of str
        What the export rests on.
    warnings : tuple of str
        Which groups were left out, and which have warnings of their own.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]
    _ages: tuple[str, ...]

    def to_csv(self, path: PathLike) -> None:
        """Write the table as a CSV file. A rate is per its row's `time_unit`.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        write_table(path, self.table)

    def _events(self, name: str | None) -> list[BasicEvent]:
        rows: list[Any] = self.table.to_dict("records")
        return [
            BasicEvent(
                event_stem(row["group"], name), ages, row, subject=row["group"], **{key: row[key] for key in _ABOUT}
            )
            for ages, row in zip(self._ages, rows, strict=True)
        ]

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "The export of a batch", self.table.drop(columns="warnings"), list(self.notes)


def joined_export(entries: Sequence[dict[str, Any]], seed: int) -> BatchExport:
    parts = {each["group"]: each.get("export") or {"error": each["error"]} for each in entries}
    whole = {group: part for group, part in parts.items() if "rows" in part}
    if not whole:
        raise NotApplicableError(f"No group can be exported. {next(iter(parts.values()))['error']}")
    warnings = [
        Caution("group-not-exported", f"{group} is not in the export. {part['error']}")
        for group, part in parts.items()
        if group not in whole
    ]
    warnings += [
        each.reworded(f"({group}) {each}")
        for group, part in whole.items()
        for each in warnings_in(part)
        if each.code == "age-not-exported"
    ]
    if doubtful := [group for group, part in whole.items() if part["warnings"]]:
        named = listed(doubtful[:_MOST_NAMED] + (["others"] if len(doubtful) > _MOST_NAMED else []))
        first = whole[doubtful[0]]["warnings"][0]
        warnings.append(
            Caution(
                "groups-have-warnings",
                f"The export has warnings for {counted(len(doubtful), 'group')}: {named}. The first is: {first}",
            )
        )
    warn(warnings)
    rows = [
        {"group": group, **row, **{name: part[name] for name in _ABOUT}, "warnings": " | ".join(part["warnings"])}
        for group, part in whole.items()
        for row in part["rows"]
    ]
    table, note = pd.DataFrame(rows), f"From each group of a batch with seed {seed}."
    return BatchExport(table.drop(columns="ages"), (note,), tuple(warnings), tuple(table["ages"]))


def event_stem(group: str, name: str | None) -> str:
    """The group's name in the characters that PRA codes allow, after any name that all events share.

    Letters of other alphabets give way to a short code, which is always the same for one name.
    """
    letters = unicodedata.normalize("NFKD", re.sub(r"\.(csv|tsv|txt|xlsx?|dat)$", "", group, flags=re.IGNORECASE))
    own = re.sub(r"[^A-Za-z0-9_]+", "-", letters.encode("ascii", "ignore").decode()).strip("-")
    if not own or any(each.isalnum() and not each.isascii() for each in letters):
        code = hashlib.sha256(letters.encode(errors="backslashreplace")).hexdigest()[:5].upper()
        own = f"G{code}-{own}".rstrip("-")
    return f"{name}-{own}" if name else own


def check_export(groups: Mapping[str, FailureData], ages: list[float] | None, kind: str, name: str | None) -> None:
    """Before any work: the events of these groups can be named in a file of this kind."""
    if kind == "csv":
        return
    owners: dict[str, str] = {}
    names = []
    for group, data in groups.items():
        stem = event_stem(group, name)
        if (other := owners.setdefault(stem.upper() if kind == "saphire" else stem, group)) != group:
            raise InputError(f"The events of {other!r} and of {group!r} would both be named {stem}. Rename one group.")
        own = (ages or _round_ages(default_ages(data))) if data.has_ages else []
        names += [f"{stem}-at-{age:.12g}".replace(".", "_") for age in dict.fromkeys(own)] or [stem]
    if kind == "saphire":
        saphire.short_names(names)
