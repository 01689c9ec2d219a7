"""`load_answer`."""

import copy
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_hazard.analysis.answers.arguments import Arguments
from bayes_hazard.analysis.answers.cautions import Doubt
from bayes_hazard.analysis.answers.forecasts import forecast_ahead
from bayes_hazard.analysis.answers.result import Answer
from bayes_hazard.data.failure_data import FailureData
from bayes_hazard.errors import InputError, collected_warnings, warn
from bayes_hazard.files import PathLike
from bayes_hazard.model.result import Fitted
from bayes_hazard.plain import warnings_in
from bayes_hazard.provenance import note_answer
from bayes_hazard.risk.counts import Forecast
from bayes_hazard.storage.loading import open_saved


def load_answer(path: PathLike) -> Answer:
    """Open an answer that `Answer.save` or `bayes-hazard answer --save` wrote. Nothing is fitted again.

    Parameters
    ----------
    path : str or path-like
        The netCDF file.

    Returns
    -------
    Answer
        It has the finding, the words, the tables and the warnings that were saved, and its `fit` has the same draws.
    """
    found = as_answer(open_any(path), path)
    warn(found.warnings)
    return found


def open_any(path: PathLike) -> Answer | Fitted[Any] | FailureData:
    """Whatever a saved file holds. Its warnings are left for the result that is made from it."""
    with collected_warnings():
        loaded, record = open_saved(path)
    if record is None:
        return loaded
    note_answer(record["provenance"])
    return SavedAnswer(loaded, record)


def as_answer(found: object, path: PathLike) -> Answer:
    if not isinstance(found, Answer):
        what = "records" if isinstance(found, FailureData) else "a fit, without a finding or the options that made it"
        raise InputError(
            f"{path} holds no answer, only {what}. bh.load opens it. bayes-hazard answer --save writes a whole answer."
        )
    return found


def _stored(*keys: str) -> Any:
    def value(answer: "SavedAnswer") -> Any:
        found = answer._record
        for key in keys:
            found = found[key]
        return pd.DataFrame(found) if keys[0] == "tables" and found is not None else copy.deepcopy(found)

    return property(value)


class SavedAnswer(Answer):
    """It has none of the working of a new answer, so each member that would need that comes from the record."""

    _record: dict[str, Any]

    finding = _stored("document", "finding")
    cause = _stored("document", "cause")
    probability_of_ageing = _stored("document", "probability_of_ageing")
    conclusion = _stored("document", "conclusion")
    provenance = _stored("provenance")
    used = _stored("tables", "used")
    groups = _stored("tables", "groups")
    modes = _stored("tables", "modes")
    continuations = _stored("tables", "continuations")
    backtest = _stored("tables", "backtest")
    _shown_table = _stored("tables", "shown")
    _caption = _stored("caption")
    _basis = _stored("basis")
    _flags = _stored("document", "model", "flags")

    def __init__(self, fit: Any, record: dict[str, Any]) -> None:
        vars(self).update(
            fit=fit,
            level=record["document"]["level"],
            at=record["at"],
            not_given=record["document"]["not_given"],
            warnings=tuple(warnings_in(record)),
            _table=pd.DataFrame(record["tables"]["rates"]),
            _doubts=tuple(Doubt(each["fact"], each["rest"]) for each in record["doubts"]),
            _arguments=Arguments(record["arguments"], record["arguments_are_plain"]),
            _record=record,
        )

    @cached_property
    def forecast(self) -> Forecast | None:
        return self._from_draws("forecast")

    @cached_property
    def short_forecast(self) -> Forecast | None:
        return self._from_draws("short_forecast")

    @property
    def _signed_forecast(self) -> dict[str, Any] | None:
        return self._record["document"]["forecast"] or self._record["document"]["short_forecast"] or None

    def _from_draws(self, key: str) -> Forecast | None:
        with collected_warnings():
            signed = self._record["document"][key]
            return forecast_ahead(self.fit, signed["period"], self.level) if signed else None

    def to_dict(self) -> dict[str, Any]:
        return dict(copy.deepcopy(self._record["document"]))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "\n".join(self.conclusion), self._shown_table, list(self._record["notes"])

    def _side_tables(self) -> dict[str, pd.DataFrame]:
        return {caption: pd.DataFrame(table) for caption, table in self._record["side_tables"].items()}
