import ast
import re
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT, VALVES_FILE

LAYERS = [
    "data",
    "forms",
    "model",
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


def imported_names(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (each.name.split(".")[0] for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")[0]


def test_every_dependency_is_declared_and_used():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in required}
    imported = set(imported_names("bayes_hazard")) - {*sys.stdlib_module_names, "bayes_hazard"}
    # xarray loads h5netcdf by name, and distributed comes with the extra `dask`.
    assert (declared - imported, imported - declared) == ({"h5netcdf"}, {"distributed"})
