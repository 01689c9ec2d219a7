"""Ticks whose labels never touch, however long the numbers or small the axes."""

import math
import re
from collections.abc import Iterator

import numpy as np
from matplotlib.axis import Axis
from matplotlib.scale import SymmetricalLogTransform
from matplotlib.ticker import (
    AutoLocator,
    FuncFormatter,
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
    SymmetricalLogLocator,
)

from bayes_hazard.arrays import Floats
from bayes_hazard.report.text import NORMAL, text_width

SUPERSCRIPTS = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
# Numbers between these powers of ten are written out.
_WRITTEN_OUT = (-3, 6)


def space_ticks(axis: Axis, whole: bool = False) -> None:
    """Call this once the scale is set. Ticks that a plot or its caller has chosen are left alone."""
    if not isinstance(axis.get_major_locator(), AutoLocator | LogLocator | SymmetricalLogLocator):
        return
    axis.set_major_locator(_Spaced(whole))
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() != "linear":
        # A symlog axis crowds its decades, so it needs the shortest labels.
        beyond = 3 if axis.get_scale() == "symlog" else _WRITTEN_OUT[1]
        axis.set_major_formatter(FuncFormatter(lambda value, _: power_text(value, beyond)))
    elif isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
        formatter.set_powerlimits(_WRITTEN_OUT)
        formatter.set_useMathText(True)
        formatter.set_useOffset(False)


def power_text(value: float, beyond: int = _WRITTEN_OUT[1]) -> str:
    """Like 2×10⁻⁵ if the number is small, or from 10 to the power of `beyond` up."""
    digits, power = f"{abs(value):.5e}".split("e")
    if _WRITTEN_OUT[0] <= int(power) < beyond:
        return f"{value:g}".replace("-", "−")
    factor = f"{float(digits):g}×" if float(digits) != 1 else ""
    return f"{'−' * bool(value < 0)}{factor}10{str(int(power)).translate(SUPERSCRIPTS)}"


class _Spaced(Locator):
    """The densest round ticks whose labels fit. Matplotlib's own allow three ems for a label of any length."""

    axis: Axis

    def __init__(self, whole: bool) -> None:
        self.whole = whole
        self.chosen: dict[tuple[float, float, int], list[float]] = {}

    def __call__(self) -> list[float]:
        low, high = sorted(self.axis.get_view_interval())
        axes = self.axis.axes
        length = round((axes.bbox.width if self.axis is axes.xaxis else axes.bbox.height) * 72 / axes.figure.dpi)
        # One drawing asks a dozen times.
        if (low, high, length) not in self.chosen:
            self.chosen[low, high, length] = self._choose(low, high, length)
        return self.chosen[low, high, length]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        usual = LogLocator() if self.axis.get_scale() == "log" else AutoLocator()
        usual.set_axis(self.axis)
        return usual.nonsingular(v0, v1)

    def _choose(self, low: float, high: float, length: float) -> list[float]:
        scale, chosen = self.axis.get_transform(), np.zeros(0)
        for candidate in self._candidates(low, high):
            ticks = candidate[(low - 1e-9 * abs(low) <= candidate) & (candidate <= high + 1e-9 * abs(high))]
            if len(ticks) < 2 <= len(chosen):
                continue
            chosen = ticks
            gaps = np.diff(scale.transform(ticks)) * length / np.ptp(scale.transform(np.array([low, high])))
            if len(ticks) >= 2 and (gaps >= self._needed(ticks)).all():
                break
        return list(chosen)

    def _needed(self, ticks: Floats) -> Floats | float:
        """The least distance between neighbours, in points."""
        if self.axis is self.axis.axes.yaxis:
            return 2 * NORMAL
        labels = self.axis.get_major_formatter().format_ticks(list(ticks))
        widths = np.array([text_width(re.sub(r"\\mathdefault|[${}]", "", label), NORMAL) for label in labels])
        return (widths[1:] + widths[:-1]) / 2 + 1.2 * NORMAL

    def _candidates(self, low: float, high: float) -> Iterator[Floats]:
        scale = self.axis.get_transform()
        if isinstance(scale, SymmetricalLogTransform):
            first, last = math.ceil(math.log10(scale.linthresh)), math.log10(max(-low, high))
            for stride in (1, 2, 3, 5, 10, 20, 50, 100):
                powers = 10.0 ** np.arange(first + stride - 1, last + 1e-9, stride)
                yield np.r_[-powers[::-1], 0, powers]
        elif self.axis.get_scale() == "log" and high > 5 * low:
            exponents = np.arange(math.floor(math.log10(low)), min(math.floor(math.log10(high)), 307) + 1)
            for multiples in ((1, 2, 5), (1, 3)) if high < 300 * low else ():
                yield np.outer(10.0**exponents, multiples).ravel()
            for stride in (1, 2, 3, 5, 10, 20, 50, 100, 200):
                yield 10.0 ** exponents[exponents % stride == 0]
        else:
            for bins in (8, 6, 4, 3, 2, 1):
                locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self.whole, min_n_ticks=2 - self.whole)
                yield np.asarray(locator.tick_values(low, high))
