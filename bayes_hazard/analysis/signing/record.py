"""An answer as a saved file holds it. What it said is stored, so that no later release can reword or recompute it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_hazard.errors import collected_warnings
from bayes_hazard.plain import warning_entries
from bayes_hazard.provenance import as_json

if TYPE_CHECKING:
    from bayes_hazard.analysis.answers.result import Answer


def record_of(answer: Answer) -> dict[str, Any]:
    with collected_warnings():
        tables = {"rates": answer._table, "shown": answer._shown_table, "used": answer.used, "groups": answer.groups}
        tables |= {"modes": answer.modes, "continuations": answer.continuations, "backtest": answer.backtest}
        return {
            "document": answer.to_dict(),
            "provenance": answer.provenance,
            "arguments": answer._arguments.values,
            "arguments_are_plain": answer._arguments.are_plain,
            "at": as_json(answer.at),
            "doubts": [{"fact": each.fact, "rest": each.rest} for each in answer._doubts],
            "tables": {name: None if table is None else _packed(table) for name, table in tables.items()},
            "side_tables": {caption: _packed(table) for caption, table in answer._side_tables().items()},
            "caption": answer._caption,
            "basis": answer._basis,
            "notes": answer._display()[2],
            **warning_entries(answer.warnings),
        }


def _packed(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(name): column.tolist() for name, column in table.items()}
