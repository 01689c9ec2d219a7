"""Execute the notebooks, and fail if a cell does. With --update, keep the outputs in them."""

from __future__ import annotations

import argparse
import base64
import io
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

# A warning names the kernel's temporary file and repeats the line, neither of which a reader needs.
_WARNING = re.compile(r"^\S+:\d+: (\w+): (.*)\n  .*\n", re.MULTILINE)
# A progress line is drawn after a carriage return, and wiped with blanks.
_PROGRESS = re.compile(r"\r[^\r\n]*(?=\r|\Z)|\r")
_OWN_WARNINGS = {"HazardWarning", "DataWarning", "SamplingWarning"}


def _with_palette(png: str) -> str:
    """A plot has few colours, and takes a third of the space with a palette of them."""
    image, smaller = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def run(path: Path, update: bool) -> None:
    print(path.name, flush=True)
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=1200, record_timing=False, resources={"metadata": {"path": folder}})
        client.execute()
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if "image/png" in output.get("data", ()):
            output.data["image/png"] = _with_palette(output.data["image/png"])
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
    paths = options.paths or sorted(Path(__file__).parent.glob("*.ipynb"))
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(run, update=options.update), paths))
