"""Execute the notebooks, and fail if a cell does. With --update, keep the outputs in them."""

from __future__ import annotations

import argparse
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

# A warning names the kernel's temporary file and repeats the line, neither of which a reader needs.
_WARNING = re.compile(r"^\S+:\d+: (\w+): (.*)\n  .*\n", re.MULTILINE)
# A progress line is drawn after a carriage return, and wiped with blanks.
_PROGRESS = re.compile(r"\r[^\r\n]*(?=\r|\Z)|\r")
_OWN_WARNINGS = {"HazardWarning", "DataWarning", "SamplingWarning"}


def run(path: Path, update: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=1200, record_timing=False, resources={"metadata": {"path": folder}})
        client.execute()
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if output.get("name") == "stderr":
            if foreign := set(re.findall(r": (\w+Warning): ", output.text)) - _OWN_WARNINGS:
                sys.exit(f"{path.name} shows a {foreign.pop()}:\n{output.text}")
            output.text = _WARNING.sub(r"\1: \2\n", _PROGRESS.sub("", output.text))
    for cell in (cell for cell in notebook.cells if "outputs" in cell):
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    if update:
        nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, metavar="NOTEBOOK", help="default: all")
    parser.add_argument("--update", action="store_true")
    options = parser.parse_args()
    for each in options.paths or sorted(Path(__file__).parent.glob("*.ipynb")):
        print(each.name, flush=True)
        run(each, options.update)
