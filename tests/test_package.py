import ast
import re
import subprocess
import sys

import pytest

from tests.support import ROOT, VALVES_FILE

LAYERS = [
    "data",
    "forms",
    "inference",
    "frequentist",
    "bayes",
    "checks",
    "lifetimes",
    "storage",
    "risk",
    "report",
    "analysis",
    "cli",
]


def test_the_fast_paths_load_neither_pymc_nor_matplotlib():
    script = f"""
import sys
from bayes_hazard.cli import main
for method in ("mle", "exact"):
    assert main(["fit", {str(VALVES_FILE)!r}, "--form", "weibull", "--method", method]) == 0
assert not {{"pymc", "pytensor", "arviz", "matplotlib", "scipy.stats"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up_the_layers(layer):
    below = LAYERS[LAYERS.index(layer) + 1 :]
    for path in (ROOT / "bayes_hazard" / layer).rglob("*.py"):
        imports = [node.module for node in ast.parse(path.read_text("utf-8")).body if isinstance(node, ast.ImportFrom)]
        assert [name for name in imports if name.removeprefix("bayes_hazard.").split(".")[0] in below] == [], path


PAGES = [
    path
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in path.read_text("utf-8")
]


@pytest.mark.pymc
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), names)
    assert "bh" in names
