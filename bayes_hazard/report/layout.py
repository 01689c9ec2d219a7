"""Margins and tick labels for the page's figures.

Constrained layout draws a figure twice, and mathtext parses every power of ten. Each takes a third of a figure's time.
"""

import io
import re
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from bayes_hazard.report.text import TITLE
from bayes_hazard.report.ticks import SUPERSCRIPTS

# In points, which at this resolution are also pixels.
_DPI, _EDGE, _LINE, _TICK, _BELOW = 72, 4, 14, 7, 36


def new_axes(width: float, height: float) -> Axes:
    return Figure(figsize=(width, height), dpi=_DPI).add_subplot()


def fit_margins(ax: Axes) -> Figure:
    """Make room around the only axes of a figure from `new_axes`, once `style.finish` has labelled them."""
    figure = ax.figure
    assert isinstance(figure, Figure)
    (width, height), legend, title = figure.bbox.size, ax.get_legend(), ax.get_title(loc="left")
    renderer = RendererSVG(width, height, io.StringIO())
    use_plain_powers(ax)

    def widest(texts: Iterable[Text]) -> float:
        sizes = (
            renderer.get_text_width_height_descent(words, text.get_fontproperties(), False)[0]
            for text in texts
            if (words := text.get_text())
        )
        return max(sizes, default=0)

    def place(left: float, right: float, top: float) -> None:
        ax.set_position((left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height))

    def beside(x: float, y: float) -> Any:
        return ax.transAxes + ScaledTranslation(x / _DPI, y / _DPI, figure.dpi_scale_trans)

    key = legend.get_window_extent(renderer) if legend else None
    bottom, top = _BELOW + (key.height + 2 * _EDGE if key else 0), _EDGE + _LINE * len(title.splitlines()) + 4
    # The ticks depend on the axes' height, and the other margins on the ticks.
    place(0, 0, top)
    raised = _LINE * bool(ax.yaxis.get_ticklabels() and ax.yaxis.get_major_formatter().get_offset())
    place(0, 0, top + raised)
    ticks = _TICK + widest(ax.get_yticklabels())
    left = _EDGE + ticks + (_LINE + 2) * bool(ax.get_ylabel())
    right = max([20, *(_EDGE + _TICK + _LINE + widest(child.get_yticklabels()) for child in ax.child_axes)])
    place(left, right, top + raised)
    heading = ax.set_title(title, loc="left", fontsize=TITLE, y=1, pad=6 + raised)
    ax.xaxis.set_label_coords(0.5, 0, beside(0, -_TICK - _LINE))
    ax.yaxis.set_label_coords(0, 0.5, beside(-ticks - 4, 0))
    too_wide = key and key.width + abs(left - right) > width
    if too_wide or heading.get_window_extent(renderer).x1 > width or left + right > 0.6 * width:
        ax.set_in_layout(True)
        figure.set_layout_engine("constrained")
    return figure


def use_plain_powers(ax: Axes) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.major.formatter, ScalarFormatter):
            axis.major.formatter = _PlainPowers(axis.major.formatter)


class _PlainPowers(Formatter):
    """Another formatter's labels, with Unicode superscripts in place of mathtext."""

    def __init__(self, original: Formatter) -> None:
        self.original = original

    def __call__(self, x: float, pos: int | None = None) -> str:
        return plain_powers(self.original(x, pos))

    def set_locs(self, locs: list[float]) -> None:
        self.original.set_locs(locs)

    def get_offset(self) -> str:
        return plain_powers(self.original.get_offset())


def plain_powers(label: str) -> str:
    """Anything but products of numbers and whole powers is left as it is."""
    text = re.sub(r"\^\{([-−]?\d+)\}", lambda power: power[1].translate(SUPERSCRIPTS), label)
    text = re.sub(r"\\mathdefault\{([^{}]*)\}", r"\1", text).replace(r"\times", "×").replace("$", "")
    return label if re.search(r"[\\^{}]", text) else text.replace("-", "−") if "$" in label else label
