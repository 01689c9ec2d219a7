"""Results as plain values, which strict JSON can hold."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_hazard.display import PriorNote
from bayes_hazard.errors import Caution


def warning_entries(warnings: Iterable[Caution]) -> dict[str, list[str]]:
    """A document's `warnings`, as plain strings, and their `warning_codes`."""
    cautions = list(warnings)
    return {"warnings": list(map(str, cautions)), "warning_codes": [each.code for each in cautions]}


def warnings_in(document: Mapping[str, Any]) -> list[Caution]:
    """The warnings that `warning_entries` put in a document, with their codes."""
    return [Caution(*pair) for pair in zip(document["warning_codes"], document["warnings"], strict=True)]


def plain_values(document: Mapping[str, Any], warnings: Iterable[Caution]) -> dict[str, Any]:
    """The document in Python's basic types, with its `warnings`. Infinity and NaN become None and one more warning."""
    lost: list[str] = []

    def convert(value: Any, path: str) -> Any:
        if isinstance(value, pd.DataFrame):
            value = value.to_dict("records")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(key): convert(item, f"{path}.{key}" if path else key) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [convert(item, f"{path}[{i}]") for i, item in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            lost.append(f"{path} ({'not available' if math.isnan(value) else f'{value:+}inity'})")
            return None
        return str(value) if isinstance(value, PriorNote) else value

    converted = convert(document, "")
    more = f" and {len(lost) - 6} more" if len(lost) > 6 else ""
    text = f"Values that are not finite are given as null: {', '.join(lost[:6])}{more}."
    nulls = [Caution("not-finite", text)] if lost else []
    return converted | warning_entries(dict.fromkeys([*warnings, *nulls]))
