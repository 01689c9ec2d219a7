import json
import re
import signal
import subprocess
import sys

import pandas as pd
import pytest
from distributed import LocalCluster

from bayes_hazard.analysis.batches import job
from bayes_hazard.cli import main
from tests.support import events


@pytest.fixture
def command(tmp_path):
    def command(*plants):
        table = events({plant: ([(0, 10 + i)], [3, 7, 9], False) for i, plant in enumerate(plants)})
        table.assign(plant=table["component"]).to_csv(tmp_path / "records.csv", index=False)
        return ["batch", str(tmp_path / "records.csv"), "--by", "plant", "--form", "exponential"]

    return command


def test_an_interrupted_batch_resumes_with_the_seed_it_chose(command, tmp_path, capsys):
    common, output = command(*"abc"), tmp_path / "summary.csv"
    arguments = [*common, "--output", str(output), "--workers", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "bayes_hazard", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on an order to ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        seed = re.search(r"seed (\d+)", process.stderr.readline())[1]
        next(line for line in process.stderr if line.startswith("1 of 3"))
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("Interrupted.\n")
    assert (process.returncode, output.exists()) == (130, False)

    assert main(arguments) == 0
    assert re.search(rf"seed {seed}\..* [12] are reused", capsys.readouterr().err)
    assert main([*common, "--output", str(tmp_path / "whole.csv"), "--workers", "1", "--seed", seed]) == 0
    assert output.read_text() == (tmp_path / "whole.csv").read_text()


def test_a_failed_group_gives_exit_code_3_and_names_stay_inert(command, tmp_path, capsys):
    arguments = command("=../x", "[/bold]\x1b")
    with (tmp_path / "records.csv").open("a") as file:
        file.write("[/bold]\x1b,99,failure,\n")
    paths = ["--output", str(tmp_path / "summary.csv"), "--reports", str(tmp_path / "reports")]
    assert main([*arguments, *paths, "--workers", "1", "--seed", "1", "--json"]) == 3
    printed, table = capsys.readouterr(), pd.read_csv(tmp_path / "summary.csv")
    assert json.loads(printed.out, parse_constant=pytest.fail)["n_failed"] == 1
    assert "[/bold]\\x1b failed" in printed.err
    assert "\x1b" not in printed.err
    assert (table["group"][0], table["status"].tolist()) == ("'=../x", ["ok", "failed"])
    (report,) = (tmp_path / "reports").iterdir()
    assert report.name == table["report"][0]
    assert "records.csv (plant = =../x)" in report.read_text("utf-8")


def test_a_scheduler_runs_the_batch(command, capsys):
    arguments = [*command("a", "b"), "--seed", "1", "--json"]
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert main([*arguments, "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.workers[0].state.executed_count == 2
        on_cluster = capsys.readouterr().out
        assert main([*arguments, "--scheduler", cluster.scheduler_address, "--workers", "2"]) == 2
    assert main([*arguments, "--workers", "1"]) == 0
    # Only the provenance, which comes last and states each command, may differ.
    assert capsys.readouterr().out.partition('"provenance"')[0] == on_cluster.partition('"provenance"')[0]


def test_the_output_cannot_be_an_input(command, capsys):
    arguments = command("a")
    assert main([*arguments, "--output", arguments[1]]) == 2
    assert "is an input file" in capsys.readouterr().err


def test_other_commands_do_not_load_what_a_batch_needs():
    script = "import sys, bayes_hazard.cli; print({'joblib', 'rich', 'dask', 'distributed'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("kind", ["saphire", "open-psa"])
def test_an_export_names_groups_in_any_alphabet(command, kind, tmp_path):
    path, options = tmp_path / "rates.BEI" if kind == "saphire" else tmp_path / "rates.xml", ["--time-unit", "years"]
    options += ["--workers", "1", "--ages", "5", "--format", kind, "--export", str(path)]
    assert main([*command("北 1", "Юг 1"), *options]) == 0
    assert len(set(re.findall(r"(?i)G[0-9A-F]{5}-1-at-5", path.read_text("utf-8")))) == 2


@pytest.mark.parametrize(
    ("plants", "options", "cause"),
    [
        (["a.b", "a/b"], ["--format", "open-psa", "--time-unit", "years"], "would both be named a-b"),
        (["a" * 24], ["--format", "saphire", "--time-unit", "years"], "keeps 24 characters"),
    ],
)
def test_an_export_is_checked_before_the_work(command, plants, options, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(job, "analyze", lambda *_, **__: pytest.fail("The work began."))
    assert main([*command(*plants), "--workers", "1", "--export", str(tmp_path / "rates"), *options]) == 2
    assert cause in capsys.readouterr().err
