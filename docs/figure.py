"""Draw the figures of the README and the tutorial."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import bayes_hazard as bh

DOCS = Path(__file__).resolve().parent

data = bh.datasets.valves()
bh.answer(data, seed=1).plot().figure.savefig(DOCS / "answer.png", dpi=90)
posterior = bh.fit_bayes(data, "exponential", method="exact", seed=1)
bh.compare(posterior, bh.fit_mle(data, "exponential")).plot()[0].figure.savefig(DOCS / "comparison.png", dpi=90)

# The tutorial's own code draws its figure.
code = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    shutil.copytree(DOCS / "tutorial", folder, dirs_exist_ok=True)
    exec("\n".join(code), {})
    shutil.copy("rate.png", DOCS / "tutorial")
