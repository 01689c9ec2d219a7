"""Numbers and tables as the session prints them."""

import math
from collections.abc import Iterable, Mapping


def number(value: float, style: str = ".3E", missing: str = "not available") -> str:
    if math.isnan(value):
        return missing
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    return "0" if value == 0 and style.endswith("E") else format(value, style)


def numbers(values: Iterable[float], style: str = ".3E", missing: str = "not available") -> list[str]:
    return [number(value, style, missing) for value in values]


def age(value: float) -> str:
    return number(value, ".7g")


def ages(values: Iterable[float]) -> list[str]:
    return [age(value) for value in values]


def significance(p_value: float) -> str:
    return number(p_value, ".1E" if p_value < 0.001 else ".3f")


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def interval(lower: float, upper: float) -> str:
    return "not available" if math.isnan(lower) and math.isnan(upper) else f"({number(lower)}, {number(upper)})"


def table(columns: Mapping[str, Iterable[object]], *, named_rows: bool = False) -> str:
    """Columns aligned to the right, except a first column of names."""
    aligned: list[list[str]] = []
    for heading, values in columns.items():
        cells = [heading, *map(str, values)]
        width, pad = max(map(len, cells)), str.ljust if named_rows and not aligned else str.rjust
        aligned.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))
