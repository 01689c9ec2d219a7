"""Every result says what it was made from, and a report can be repeated from what it prints."""

import hashlib
import shlex
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import bayes_hazard as bh
from bayes_hazard.cli import _parse
from bayes_hazard.cli.reading import read_data
from bayes_hazard.provenance import provenance
from tests.signing.fleet import MODEL, READ, STORED, log
from tests.support import VALVES_FILE

EXAMPLES = VALVES_FILE.parent
QUICK = ["--form", "exponential", "--method", "exact"]
READINGS = {
    "log": shlex.split(
        "'<b>é log.csv' --register sizes.csv --column component=Pièce --event réparé=failure --event '*=maintenance' "
        "--where crew=A --where crew=B --label size --uncertain broad --time-unit years --observed-from 2013-01-01 "
        "--observed-to 2018-12-31 --outage 2015-01-01 2015-06-30 --decimal , --date-order dmy --encoding cp1252 "
        "--set-aside bad.csv"
    ),
    "workbook": shlex.split(
        "book.xlsx --sheet Work --register-sheet Assets --observed-from 2017-01-01 --observed-to 2019-12-31 --label ''"
    ),
    "gaps": shlex.split("gaps.csv --gaps --time-unit years"),
}


@pytest.fixture
def files(folder):
    table, register = log(), pd.read_csv("register.csv")
    with pd.ExcelWriter("book.xlsx") as book:
        for name, sheet in {"Old work": table[:5], "Work": table, "Assets": register}.items():
            sheet.to_excel(book, sheet_name=name, index=False)
    table["date"] = pd.to_datetime(table["date"]).dt.strftime("%d/%m/%Y")
    table = table.assign(event="réparé", crew="A", certainty="1")
    table.loc[::9, "event"], table.loc[::7, "crew"], table.loc[::11, "crew"] = "graissé", "B", "C"
    table.loc[::5, "certainty"], table.loc[3, "date"] = "0,5", "soon"
    options = {"index": False, "sep": ";", "encoding": "cp1252"}
    table.rename(columns={"component": "Pièce"}).to_csv("<b>é log.csv", **options)
    register.rename(columns={"component": "Pièce"}).assign(size="1,500").to_csv("sizes.csv", **options)
    gaps = {"component": list("aaaaaabbbb"), "time": [3, 2, 2, 1, 1, 0.5, 4, 3, 1, 1]}
    pd.DataFrame(gaps).assign(event=["failure"] * 5 + ["end"] + ["failure"] * 3 + ["end"]).to_csv(
        "gaps.csv", index=False
    )


def page(path):
    return BeautifulSoup(Path(path).read_text("utf-8"), "html.parser")


def printed_command(path):
    program, *words = shlex.split(page(path).find("pre", class_="command").text)
    assert program == "bayes-hazard"
    return words


def test_the_cases_have_every_reading_option():
    (group,) = (each for each in _parse(["describe", "a"]).parser._action_groups if each.title == "reading")
    assert {each.option_strings[0] for each in group._group_actions} <= {
        word for each in READINGS.values() for word in each
    }


@pytest.mark.parametrize(
    ("command", "reading"),
    [(["analyze", *QUICK], "log"), (["watchlist", "--no-backtest"], "workbook"), (["outlook", "--years", 2], "gaps")],
    ids=list(READINGS),
)
def test_a_report_is_repeated_from_nothing_but_what_it_prints(files, run, monkeypatch, command, reading):
    seeds = iter(range(1, 99))
    monkeypatch.setattr("secrets.randbelow", lambda limit: next(seeds))
    run(*command, *READINGS[reading], "--report", "report.html")
    first = Path("report.html").rename("first.html")
    run(*printed_command(first))
    assert Path("report.html").read_bytes() == first.read_bytes()
    assert hashlib.sha256(Path(READINGS[reading][0]).read_bytes()).hexdigest() in page(first).text
    assert page(first).find("b") is None


@pytest.mark.parametrize("reading", READINGS)
def test_records_read_in_python_give_the_command_that_reads_them(files, reading):
    data = read_data(_parse(["describe", *READINGS[reading]]))
    again = read_data(_parse(shlex.split(provenance(data.sources, data._origin, "describe")["command"])[1:]))
    assert (again.to_dict(), again._origin) == (data.to_dict(), data._origin)
    part = data.select(data.components[:1])
    made = provenance(part.sources, part._origin, "describe")
    assert (made["command"], made["options"]) == (None, data._origin.options)


def test_verify_reads_with_every_option_and_leaves_the_analysts_files(files, run):
    run("answer", *READINGS["log"], "--seed", 1, "--no-backtest", "--draws", 300, "--save", "all.nc", "--json")
    Path("bad.csv").write_text("kept")
    assert (bh.verify("all.nc").result, Path("bad.csv").read_text()) == ("identical", "kept")


def test_a_report_from_python_prints_a_command_that_gives_its_figures(files, run):
    data = bh.read("gaps.csv", gaps=True, time_unit="years")
    priors = bh.Priors(bh.priors.lognormal(0.5, 3), reference_age=4)
    analysis = bh.analyze(data, ["weibull"], ages=[2, 1 / 3], level=0.8, method="exact", priors=priors, seed=5)
    analysis.to_html("python.html")
    document = run(*printed_command("python.html"), "--json")
    assert {key: document[key] for key in analysis.to_dict()} == analysis.to_dict()


@pytest.mark.parametrize(
    ("words", "inputs"),
    [
        (["describe", VALVES_FILE], ["valves.dat"]),
        (["fit", VALVES_FILE, *QUICK], ["valves.dat"]),
        (["lifetimes", EXAMPLES / "switches.csv", "--distribution", "weibull"], ["switches.csv"]),
        (
            ["screen", *READ, "--observed-to", "2019-12-31", "--by", "plant", "--report", "r.html"],
            ["register.csv", "log.csv"],
        ),
        (["outlook", "signed.nc", "--years", 2, "--report", "r.html"], ["signed.nc"]),
        (
            [
                "update",
                EXAMPLES / "plant_events.csv",
                "--priors",
                EXAMPLES / "industry_priors_2020.csv",
                "--report",
                "r.html",
            ],
            ["plant_events.csv", "industry_priors_2020.csv"],
        ),
        (["common-cause", "--counts", "35,1,0", "--report", "r.html"], []),
        (
            [
                "risk",
                EXAMPLES / "feedwater.xml",
                "--links",
                "links.csv",
                "--years",
                0,
                "--draws",
                200,
                "--report",
                "r.html",
            ],
            ["feedwater.xml", "links.csv", "signed.nc"],
        ),
        (["batch", "gaps.csv", "--gaps", *QUICK, "--workers", 1, "--reports", "reports"], ["gaps.csv"]),
    ],
    ids=lambda value: str(value[0]) if value else "",
)
def test_every_command_gives_its_provenance(files, run, monkeypatch, words, inputs):
    monkeypatch.setattr("secrets.randbelow", lambda limit: 7)
    Path("links.csv").write_text("event,answer,age,test_interval\nvalve-a,signed.nc,10,0.1\n")
    made = run(*words, "--json")["provenance"]
    chose_seed = ["--seed", "7"] * (words[0] in ("fit", "screen", "batch"))
    assert shlex.split(made["command"]) == ["bayes-hazard", *map(str, words), "--json", *chose_seed]
    assert [each["name"] for each in made["inputs"]] == inputs
    assert all(hashlib.sha256(Path(each["path"]).read_bytes()).hexdigest() == each["sha256"] for each in made["inputs"])
    assert (made["versions"]["bayes-hazard"], made["options"]["json"]) == (bh.__version__, True)
    assert len(made.get("answers", [])) == inputs.count("signed.nc")
    for report in [*Path().glob("r.html"), *Path().glob("reports/*.html")]:
        assert printed_command(report) == shlex.split(made["command"])[1:]


def test_a_resumed_batch_states_the_seed_of_its_checkpoints(files, run):
    words = ["batch", "gaps.csv", "--gaps", *QUICK, "--workers", 1, "--checkpoints", "kept", "--json"]
    run(*words, "--seed", 12)
    assert run(*words)["provenance"]["command"].endswith("--seed 12")


def test_a_fit_prints_its_result_first_and_its_priors_on_request(folder, run):
    words = [
        "fit",
        *READ,
        "--observed-to",
        "2019-12-31",
        "--form",
        "answer",
        "--method",
        "laplace",
        *MODEL[2:],
    ]
    short, whole = run(*words).out.splitlines(), run(*words, "--details").out
    assert short[2].startswith("Probability of ageing")
    assert short[4].startswith("Hazard")
    assert not any(line.startswith(("Prior of", "`")) for line in short)
    assert f"The {whole.count('Prior of ')} priors are not shown: --details prints them." in short
    assert "`scatter_sd` is" in whole
    fit = bh.load(STORED / "answer_plants.nc")
    assert f"The {len(fit.priors)} priors are not shown" in repr(fit)
