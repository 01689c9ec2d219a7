"""Results as plain values, which strict JSON can hold."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

NULLS = "Values that are not finite are given as null:"


def plain_values(document: Mapping[str, Any], warnings: Iterable[str]) -> dict[str, Any]:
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
        return value

    converted = convert(document, "")
    more = f" and {len(lost) - 6} more" if len(lost) > 6 else ""
    nulls = [f"{NULLS} {', '.join(lost[:6])}{more}."] if lost else []
    return {**converted, "warnings": list(dict.fromkeys([*warnings, *nulls]))}
