"""The manual's code, commands and sample tables run as they are printed, and its links lead somewhere."""

import glob
import io
import re
import shlex
import shutil

import pandas as pd
import pytest

import bayes_hazard as bh
from bayes_hazard.cli import main
from bayes_hazard.data.options import ReadOptions
from bayes_hazard.data.problems import Findings
from bayes_hazard.data.readers.records import Records
from bayes_hazard.data.readers.table import from_frame
from tests.support import ROOT, VALVES_FILE, pipes
from validation.page import with_summary

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def run_python(page):
    if page.name == "tutorial.md":
        shutil.copytree(ROOT / "docs/tutorial", ".", dirs_exist_ok=True)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


def correct_the_tutorials_log():
    """Run the tutorial up to the step that writes corrected.csv."""
    shutil.copytree(ROOT / "docs/tutorial", ".", dirs_exist_ok=True)
    exec("\n".join(blocks(ROOT / "docs/tutorial.md", "python")[:2]), {})


# `demo` has a test of its own.
COMMANDS = [
    line
    for page in PAGES
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    if re.search(r"(^|\| )bayes-hazard (?!demo)", line)
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.pymc
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.name == "own-models.md" else [])
        for page in PAGES
        if blocks(page, "python")
    ],
)
def test_python_runs(page):
    assert run_python(page)["bh"] is bh


@pytest.mark.pymc
@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: re.search(r"bayes-hazard (\w+)", line)[1])
def test_commands_run(line, tmp_path, valves, monkeypatch, capsys):
    examples = shutil.copytree(VALVES_FILE.parent, tmp_path / VALVES_FILE.parent.relative_to(ROOT))
    for name, example in {"valves.dat": "valves.dat", "log.csv": "valves_log.csv"}.items():
        shutil.copy(examples / example, name)
    register = pd.read_csv(examples / "valves_register.csv")
    register.assign(plant=register["component"].str[4]).to_csv("register.csv", index=False)
    (tmp_path / "pumps").mkdir()
    for name, data in {"pumps": bh.datasets.simulated_fleet(), "pipes": pipes(), "pumps/a": valves}.items():
        data.to_frame().to_csv(f"{name}.csv", index=False)
    if "maintained.csv" in line:
        run_python(ROOT / "docs/repair.md")
    if "corrected.csv" in line:
        correct_the_tutorials_log()
    if "plant.xlsx" in line or "repairs.csv" in line:
        run_python(ROOT / "docs" / ("durations.md" if "repairs.csv" in line else "how-to-update-a-plant.md"))
    if "feedwater" in line:
        exec(blocks(ROOT / "docs/fault-trees.md", "python")[0], {})
    if "signed.nc" in line and "--save" not in line:
        bh.answer(bh.read("log.csv", "register.csv"), seed=1, backtest=False).save("signed.nc")
    if "tests.csv" in line:
        run_python(ROOT / "docs/demands.md")

    script, _, command = line.rpartition("bayes-hazard ")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(shlex.split(script)[2:-1])))
    words = [name for word in shlex.split(command) for name in (glob.glob(word) if "*" in word else [word])]
    assert main(words) == 0, capsys.readouterr().err


def test_the_tutorial_shows_what_the_reader_prints(capsys):
    correct_the_tutorials_log()
    assert capsys.readouterr().out == "".join(blocks(ROOT / "docs/tutorial.md", "text")[:2])


def assert_quoted(quoted, printed):
    """The words must be the same. The figures come from random draws, which another machine may round otherwise."""
    number = r"\d+(?:\.\d+)?"
    found = {re.sub(number, "#", line): re.findall(number, line) for line in printed}
    assert quoted
    for line in quoted:
        figures = list(map(float, found[re.sub(number, "#", line)]))
        assert list(map(float, re.findall(number, line))) == pytest.approx(figures, rel=0.15), line


def test_the_readme_quotes_the_answer_for_the_valves(valves):
    quoted = re.findall(r"(?m)^> \**(.+?)\**$", (ROOT / "README.md").read_text("utf-8"))
    assert_quoted(quoted, bh.answer(valves, seed=1, backtest=False).conclusion)


def test_the_tutorial_quotes_its_answer():
    page, names = ROOT / "docs/tutorial.md", {}
    shutil.copytree(ROOT / "docs/tutorial", ".", dirs_exist_ok=True)
    exec("\n".join(blocks(page, "python")).partition("print(answer)")[0], names)
    (quoted,) = (text for text in blocks(page, "text") if text.startswith("The equipment"))
    assert_quoted(quoted.partition("\nage estimate")[0].splitlines(), names["answer"].conclusion)


def test_the_validation_summary_counts_the_figures_in_the_rows():
    rows = "| A | x (8 figures; worst: y) | 1 | 1 | ok |\n| A | z | 1 | 2 | erratum: 2 |\n| B | z | 1 | 2 | MISS |\n"
    summary = with_summary(f"<!-- summary -->\n<!-- end -->\n{rows}")
    assert "| A | 9 | 8 | 1 | 0 |\n| B | 1 | 0 | 0 | 1 |\n| All sources | 10 | 8 | 1 | 1 |\n" in summary
    page = (ROOT / "docs/validation.md").read_text("utf-8")
    assert with_summary(page) == page


def test_sample_tables_are_read(write):
    page = ROOT / "docs/data.md"
    log, register, *tables = (write(text, f"{i}.csv") for i, text in enumerate(blocks(page, "csv")))
    records = [bh.read(log, register), *map(bh.read, tables), bh.read(write(*blocks(page, "text")))]
    assert [data.n_failures for data in records] == [2, 2, 1, 10, 4]
    assert bh.lifetimes.read(write(*blocks(ROOT / "docs/lifetimes.md", "text"))).n_failures == 1


def test_the_guides_reader_and_check_work():
    names = run_python(ROOT / "docs/architecture.md")
    table = pd.DataFrame({"component": ["b", "a"], "age": [7, 5]})
    data = names["read_replacements"](Records(from_frame(table), ReadOptions(), Findings()))
    assert data.fingerprint == bh.read(table.assign(event="replaced")).fingerprint
    fit = bh.fit_mle(bh.datasets.simulated_fleet(), "constant")
    assert names["even_counts"](fit).p_value == pytest.approx(bh.checks.common_rate(fit).tests["p_value"]["chi-square"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
