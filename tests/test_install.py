"""The package on an analyst's machine: its installer, an older pandas, Windows' code pages, a read-only home."""

import ast
import io
import os
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.errors import warn
from bayes_hazard.spelling import spelled_for
from tests.support import ROOT, VALVES_FILE

CODE_PAGES = ["cp1252", "cp437", "cp850", "cp1251", "cp932"]
needs_shell = pytest.mark.skipif(os.name != "posix", reason="The installer is a shell script.")


def python(script, **variables):
    others = {name: value for name, value in os.environ.items() if not name.startswith(("PYTENSOR", "NUMBA", "XDG"))}
    environment = others | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)


def test_the_pandas_that_lifelines_needs_is_allowed():
    required = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])
    (allowed,) = (each.specifier for each in required if each.name == "pandas")
    assert list(allowed.filter(["2.1.4", "2.2.2", "2.3.3", "3.0.0"])) == ["2.2.2", "2.3.3", "3.0.0"]


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]", "category"])
@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_missing_cell_is_never_read_as_a_word(dtype, missing):
    """pandas 2 would write it as "None" or "nan", which would then be a component."""
    table = pd.DataFrame({"component": ["a", "a", missing], "age": [1, 2, 3], "event": ["failure", "end", "end"]})
    table = table.astype({"component": dtype, "event": dtype})
    with pytest.raises(bh.InputError, match="Missing component"):
        bh.read(table)
    assert bh.read(table[:2]).n_failures == 1


@needs_shell
def test_the_demo_installs_no_tools_for_development(tmp_path):
    def planned(target):
        return subprocess.check_output(["make", "-n", target, f"VENV={tmp_path}"], cwd=ROOT, text=True)

    assert "-c constraints.txt -e .\n" in planned("demo")
    assert "[dev]" not in planned("demo")
    assert "[dev]" in planned("lint")


@needs_shell
@pytest.mark.parametrize(
    ("has_uv", "failing", "expected"),
    [
        (True, "nothing", ["uv pip install"]),
        (False, "nothing", ["python -m pip", "python -m uv"]),
        (True, "--python", ["uv pip install", "python -m pip"]),
        (False, "--only-binary", ["python -m pip", "python -m pip"]),
    ],
)
def test_the_installer_prefers_uv_and_says_when_it_takes_pip(has_uv, failing, expected, tmp_path):
    (tools := tmp_path / "tools").mkdir()
    (tmp_path / "bin").mkdir()
    (tools / "dirname").symlink_to(subprocess.check_output(["which", "dirname"], text=True).strip())
    for stand_in in [tmp_path / "bin" / "python", *([tools / "uv"] if has_uv else [])]:
        stand_in.write_text(f'#!/bin/sh\necho "ran {stand_in.name} $*"\ncase "$*" in *{failing}*) exit 1;; esac\n')
        stand_in.chmod(0o755)
    command = [ROOT / ".ci" / "install", sys.executable, tmp_path, "-e", "."]
    said = subprocess.check_output(command, text=True, env=os.environ | {"PATH": str(tools)})
    calls = [line.split()[1:] for line in said.splitlines() if line.startswith("ran ")]
    assert [" ".join(each[:3]) for each in calls] == expected
    assert calls[-1][-2:] == ["-e", "."]
    assert ("so pip will" in said) == (failing != "nothing")


def printed(encoding, monkeypatch, action):
    """What reaches a standard output that, as a pipe on Windows does, refuses what its code page lacks."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        patch.setattr(sys, "stderr", stream)
        action()
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_results_and_commands_are_readable_under_a_code_page(encoding, valves, monkeypatch):
    fit, life = bh.fit_mle(valves, "weibull"), bh.lifetimes.fit(bh.datasets.ball_bearings(), distribution="weibull")
    results = [fit, fit.form, fit.region(), bh.fit_bayes(valves, "weibull", method="exact"), life, life.lifetime]
    command = ["fit", str(VALVES_FILE), "--form", "weibull", "--method", "mle"]
    for action in (lambda: print(*results, sep="\n"), lambda: main(command)):
        text = printed(encoding, monkeypatch, action)
        assert "\\" not in text
        assert "lambda(t) = lambda0" in text or "λ(t) = λ0" in text
    assert "λ(t) = λ₀" in printed("utf-8", monkeypatch, lambda: print(fit))


def test_a_warning_is_readable_and_other_characters_keep_their_code(monkeypatch):
    with pytest.warns(bh.HazardWarning, match=r"^beta at Süd and \\u5317$"):
        printed("cp1252", monkeypatch, lambda: warn("β at Süd and 北"))


def test_every_symbol_that_the_package_prints_has_a_spelling():
    """Plots and reports are not for a terminal, and the readers' symbols are those that they look for."""
    stream, symbols = io.TextIOWrapper(io.BytesIO(), "ascii"), set()
    for path in (ROOT / "bayes_hazard").rglob("*.py"):
        if path.parent.name not in ("report", "readers") and path.name != "columns.py":
            nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
            docstrings = {each.value for each in nodes if isinstance(each, ast.Expr)}
            texts = [each.value for each in nodes if isinstance(each, ast.Constant) and each not in docstrings]
            symbols |= {each for text in texts if isinstance(text, str) for each in text if each.isprintable()}
    assert "λ" in symbols
    assert [each for each in symbols - {"\\"} if "\\" in spelled_for(each, stream)] == []


@pytest.mark.pymc
@pytest.mark.slow
def test_an_unwritable_home_folder_gives_a_note_and_no_traceback(tmp_path):
    # Not even root can make a folder inside a file.
    (tmp_path / "file").touch()
    home = str(tmp_path / "file" / "home")
    script = f"""
import os, bayes_hazard as bh
posterior = bh.fit_bayes(bh.datasets.valves(), "weibull", method="exact", seed=1)
assert "beta" in posterior.idata.posterior
assert posterior.model.free_RVs
assert os.environ["HOME"] == {home!r} and "XDG_CACHE_HOME" not in os.environ
import pytensor
print(pytensor.config.base_compiledir)
"""
    run = python(script, HOME=home)
    assert run.returncode == 0, run.stderr
    assert "compiled models are kept for this run only" in run.stderr
    assert "Traceback" not in run.stderr
    assert not os.path.exists(run.stdout.strip())
    chosen = python(script, HOME=home, PYTENSOR_FLAGS=f"base_compiledir={tmp_path / 'own'}")
    assert chosen.stdout.strip() == str(tmp_path / "own")
    assert "for this run only" not in chosen.stderr


@pytest.mark.slow
def test_an_exact_batch_loads_neither_arviz_nor_pymc(tmp_path):
    script = f"""
import sys, bayes_hazard as bh
assert not bh.batch({{"a": bh.datasets.valves()}}, workers=1, seed=1, reports={str(tmp_path)!r}).errors
print({{"arviz", "pymc", "pytensor"}} & set(sys.modules))
"""
    run = python(script)
    assert run.stdout == "set()\n", run.stderr
