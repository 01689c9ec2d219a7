"""Printer plots: intervals side by side, joint regions, and points against a diagonal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayes_hazard.arrays import Floats
from bayes_hazard.cli.phaze.text import number
from bayes_hazard.model.region import Region

WIDTH, HEIGHT = 55, 21


@dataclass(frozen=True)
class Scale:
    """Maps values to the cells of a row or a column."""

    low: float
    high: float
    cells: int = WIDTH

    @classmethod
    def around(cls, values: ArrayLike) -> Scale:
        finite = np.asarray(values, dtype=float)[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        margin = 0.0 if low < high else abs(low) or 1.0
        return cls(low - margin, high + margin)

    def cell(self, value: float) -> int:
        return round(float(np.clip((value - self.low) / (self.high - self.low), 0, 1)) * (self.cells - 1))

    @property
    def ticks(self) -> Floats:
        return np.linspace(self.low, self.high, 3)


def axis(labels: Sequence[str]) -> list[str]:
    """A horizontal axis with its two ends and its middle labelled."""
    left, middle, right = labels
    return ["+".join(["", *["-" * (WIDTH // 2 - 1)] * 2, ""]), f"{left:<12}{middle:^{WIDTH - 24}}{right:>12}"]


def interval_bar(scale: Scale, lower: float, estimate: float, upper: float, rest: float) -> str:
    """Later marks cover earlier ones. Whatever is infinite is an arrow at the edge."""
    cells = [" "] * WIDTH
    if not (math.isnan(lower) or math.isnan(upper)):
        for cell in range(scale.cell(lower), scale.cell(upper)):
            cells[cell] = "-"
    marks = [(lower, "("), (upper, ")"), (rest, "I"), (estimate, "*")]
    for value, mark in sorted(marks, key=lambda each: math.isinf(each[0])):
        if not math.isnan(value):
            cells[scale.cell(value)] = {math.inf: ">", -math.inf: "<"}.get(value, mark)
    return "".join(cells)


def region_plot(regions: Sequence[Region], low: float, high: float) -> str:
    """β upwards from `low` to `high`, and log λ₀ across. The regions are `/` and `\\`, and `X` where both lie."""
    betas = np.linspace(high, low, HEIGHT)
    edges = np.array([[_slice(region, beta, betas) for region in regions] for beta in betas])
    scale, rows = Scale.around(edges), []
    for row in edges:
        covered = np.zeros(WIDTH, dtype=int)
        for i, (lower, upper) in enumerate(row):
            if not np.isnan(lower + upper):
                covered[scale.cell(lower) : scale.cell(upper) + 1] += 2**i
        rows.append("".join((" /\\X" if len(regions) > 1 else " X")[code] for code in covered))
    heights = [number(beta, ".2E") for beta in betas]
    return _framed(rows, heights, [_exp_text(tick) for tick in scale.ticks], "beta", "lambda0, on a log scale")


def _slice(region: Region, beta: float, betas: Floats) -> tuple[float, float]:
    """The limits of log λ₀ in the row of `beta`. A region thinner than a row still shows in the nearest one."""
    nearest = np.clip(beta, region.beta[0], region.beta[-1])
    if abs(nearest - beta) > abs(betas[1] - betas[0]) / 2:
        return math.nan, math.nan
    return np.interp(nearest, region.beta, region.log_lower), np.interp(nearest, region.beta, region.log_upper)


def _exp_text(log_value: float) -> str:
    """The exponential, which may be beyond floating point."""
    exponent, fraction = divmod(log_value / math.log(10), 1)
    digits, _, carry = f"{10**fraction:.2E}".partition("E")
    return f"{digits}E{int(exponent) + int(carry):+03d}"


def qq_plot(observed: Floats, expected: Floats, word: str) -> str:
    across = Scale.around(np.r_[observed, expected])
    up = Scale(across.low, across.high, HEIGHT)
    cells = np.full((HEIGHT, WIDTH), " ")
    heights = np.linspace(up.low, up.high, HEIGHT)
    for row, height in enumerate(heights):
        cells[row, across.cell(height)] = "."
    for x, y in zip(observed, expected, strict=True):
        if not math.isnan(y):
            cells[up.cell(y), across.cell(x)] = "*"
    rows, labels = ["".join(row) for row in cells[::-1]], [f"{height:.6g}" for height in heights[::-1]]
    ticks = [f"{tick:.6g}" for tick in across.ticks]
    return _framed(rows, labels, ticks, "expected", f"observed {word}; a good fit follows the dots")


def _framed(rows: Sequence[str], heights: Sequence[str], ticks: Sequence[str], y_name: str, x_name: str) -> str:
    body = [
        f"{height:>11} +{row}" if i % 5 == 0 else f"{'':>11} |{row}"
        for i, (height, row) in enumerate(zip(heights, rows, strict=True))
    ]
    foot = [" " * 13 + line for line in (*axis(ticks), x_name.center(WIDTH))]
    return "\n".join(line.rstrip() for line in (f"{y_name:>11}", *body, *foot))
