"""The manual's code, commands and sample tables run as they are printed, and its links lead somewhere."""

import contextlib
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
from tests.test_interface import commands
from validation.page import with_summary

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
NUMBER = r"\d+(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def run_python(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    return names


# `demo` and the tutorial have tests of their own.
COMMANDS = [
    line
    for page in PAGES
    if page != TUTORIAL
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
        if blocks(page, "python") and page != TUTORIAL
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
    if "plant.xlsx" in line or "repairs.csv" in line:
        run_python(ROOT / "docs" / ("durations.md" if "repairs.csv" in line else "basic-events.md"))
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


def assert_quoted(quoted, printed):
    """The words must be the same, and the figures within what another machine's random draws could make of them."""
    quoted, printed = " ".join(quoted.split()), " ".join(printed.split())
    words = re.split(NUMBER, quoted)
    found = re.search(f"({NUMBER})".join(map(re.escape, words)), printed)
    assert found, f"{quoted}\nis not in\n{printed}"
    for before, figure, actual in zip(words, re.findall(NUMBER, quoted), found.groups(), strict=False):
        if before.endswith("probability "):
            tolerance = 0.02
        elif "." in figure:
            # The lower limit of a rise varies most between seeds, and a `distance` is itself mostly Monte Carlo error.
            tolerance = max((0.25 if before.endswith("(") else 0.15) * float(figure), 0.03)
        else:
            # A count is rounded, and a year is exact.
            tolerance = 0 if re.fullmatch(r"20\d\d", figure) else max(0.2 * float(figure), 1)
        assert float(figure) == pytest.approx(float(actual), abs=tolerance), quoted


@pytest.mark.parametrize(
    "printed", ["probability 0.9, rate 2.5", "probability 0.97, rate 3.1", "chance 0.97, rate 2.5"]
)
def test_a_stale_quotation_is_noticed(printed):
    assert_quoted("probability 0.97, rate 2.5", "So:\nprobability 0.96,  rate 2.6.")
    with pytest.raises(AssertionError):
        assert_quoted("probability 0.97, rate 2.5", printed)


def test_the_readme_quotes_the_answer_for_the_valves(valves):
    readme, answer = (ROOT / "README.md").read_text("utf-8"), bh.answer(valves, seed=1, backtest=False)
    first, *others = re.findall(r"(?m)^> \**(.+?)\**$", readme)
    assert_quoted(first, answer.conclusion[0])
    for line in others:
        assert_quoted(line, " ".join(answer.conclusion))
    assert f"analyses {valves.n_components} valves" in readme


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """Follow the tutorial in order: each command's exit code, what it prints, and what the page quotes of that."""
    folder, steps = shutil.copytree(ROOT / "docs/tutorial", tmp_path_factory.mktemp("docs") / "tutorial"), {}
    with contextlib.chdir(folder):
        for language, text in re.findall(r"(?s)```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8")):
            if language == "python":
                exec(text, {})
            elif language == "sh":
                words, printed = shlex.split(text.replace("\\\n", ""))[1:], io.StringIO()
                with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                    step = steps[words[0]] = {"code": main(words), "printed": printed.getvalue()}
            elif language == "text":
                step["quoted"] = text.split("\n\n")
    return steps


@pytest.mark.pymc
def test_the_tutorial_leads_from_a_refused_log_to_a_verified_export(tutorial):
    codes = {command: step["code"] for command, step in tutorial.items()}
    assert codes == {"describe": 2, "answer": 0, "analyze": 0, "verify": 0, "export": 0}


@pytest.mark.pymc
def test_the_tutorial_quotes_what_is_printed(tutorial):
    for command in ("describe", "verify"):
        assert [each for each in tutorial[command]["quoted"] if each not in tutorial[command]["printed"]] == []
    for command in ("answer", "export"):
        for excerpt in tutorial[command]["quoted"]:
            assert_quoted(excerpt, tutorial[command]["printed"])


@pytest.mark.pymc
def test_the_tutorials_export_has_the_signed_rates_whose_limits_hold_the_truth(tutorial):
    signed, exported = (
        pd.read_csv(io.StringIO(re.search(r"(?m)^age .+\n.+\n.+\n.+", tutorial[command]["printed"])[0]), sep=r"\s+")
        for command in ("answer", "export")
    )
    pd.testing.assert_frame_equal(exported[signed.columns], signed)
    script = (ROOT / "docs/tutorial/make_files.py").read_text("utf-8")
    new, doubling = map(float, re.findall(rf"(?:RATE_WHEN_NEW|DOUBLING_YEARS) = ({NUMBER})", script))
    truth = new * 2 ** (signed["age"] / doubling)
    assert truth.between(signed["lower"], signed["upper"]).all()
    assert "are {:.2f}, {:.2f} and {:.2f} per year".format(*truth) in TUTORIAL.read_text("utf-8")


def test_the_tutorial_shows_the_start_of_its_files():
    for shown, name in zip(blocks(TUTORIAL, "csv"), ("work_orders.csv", "pump_register.csv"), strict=True):
        assert (ROOT / "docs/tutorial" / name).read_text("utf-8").startswith(shown)


def test_the_basic_events_page_quotes_its_conflict():
    page = ROOT / "docs/basic-events.md"
    events = run_python(page)["events"]
    stated, robust = (
        bh.update(table, priors="industry").table.set_index("name").loc["MOV-OPEN"]
        for table in (events.replace("robust:MOV-FTO", "MOV-FTO"), events)
    )
    text = " ".join(page.read_text("utf-8").split())
    assert stated["conflict"]
    assert f"expects {stated['prior_mean'] * stated['exposure']:.1f}. The posterior mean, {stated['mean']:.2g}," in text
    assert f"the mean becomes {robust['mean']:.2g}." in text


def test_the_readme_lists_every_page():
    manual = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    assert sorted(re.findall(r"\]\(docs/(.+?)\)", manual)) == [page.name for page in PAGES[1:]]


def test_the_command_line_page_lists_every_command():
    listed = re.findall(r"(?m)^\| `([a-z-]+)", (ROOT / "docs/command-line.md").read_text("utf-8"))
    assert sorted(listed) == sorted(commands())


def test_the_source_and_the_notebooks_name_pages_that_exist():
    files = [*(ROOT / "bayes_hazard").rglob("*.py"), *(ROOT / "notebooks").glob("*.ipynb"), ROOT / "models/README.md"]
    named = {name for path in files for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_validation_summary_counts_the_figures_in_the_rows():
    rows = "| A | x (8 figures; worst: y) | 1 | 1 | ok |\n| A | z | 1 | 2 | erratum: 2 |\n| B | z | 1 | 2 | MISS |\n"
    summary = with_summary(f"<!-- summary -->\n<!-- end -->\n{rows}")
    assert "| A | 9 | 8 | 1 | 0 |\n| B | 1 | 0 | 0 | 1 |\n| All sources | 10 | 8 | 1 | 1 |\n" in summary
    page = (ROOT / "docs/validation.md").read_text("utf-8")
    assert with_summary(page) == page


def test_sample_tables_are_read(write):
    page = ROOT / "docs/data.md"
    phaze = write(*blocks(ROOT / "docs/formats.md", "text"))
    log, register, *tables = (write(text, f"{i}.csv") for i, text in enumerate(blocks(page, "csv")))
    records = [bh.read(log, register), *map(bh.read, tables), bh.read(phaze)]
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
