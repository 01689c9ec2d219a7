import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.backends.backend_svg import RendererSVG

import bayes_hazard as bh
from bayes_hazard.report import layout, page
from tests.support import pipes


@pytest.mark.parametrize(
    ("label", "plain"),
    [
        (r"$\mathdefault{10^{-5}}$", "10⁻⁵"),
        (r"$\mathdefault{-2\times10^{12}}$", "−2×10¹²"),
        (r"$\times\mathdefault{10^{−4}}\mathdefault{+1.5}$", "×10⁻⁴+1.5"),
        (r"$\mathdefault{10^{0.30}}$", r"$\mathdefault{10^{0.30}}$"),
        ("1e-5", "1e-5"),
    ],
)
def test_plain_powers(label, plain):
    assert layout.plain_powers(label) == plain


@pytest.mark.parametrize("long_names", [False, True])
def test_nothing_is_cut_off_a_figure(valves, long_names, monkeypatch):
    data, figures = valves, []
    if long_names:
        data = replace(pipes(), components=np.array([f"{n:02} MAIN FEEDWATER PUMP, WEST" for n in range(40)], object))
    monkeypatch.setattr(page, "_image", lambda figure, description: figures.append(figure) or "")
    bh.analyze(data, method="exact", seed=1).to_html()
    assert len(figures) > 20
    for figure in figures:
        figure.savefig(io.BytesIO(), format="svg")
        box = figure.axes[0].get_tightbbox(RendererSVG(*figure.bbox.size, io.StringIO()))
        assert (box.min >= 0).all(), figure.axes[0].get_title(loc="left")
        assert (box.max <= figure.bbox.max).all(), figure.axes[0].get_title(loc="left")
