import asyncio
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import dask
import joblib
import pandas as pd
import pytest
import threadpoolctl
from distributed import Client, LocalCluster

import bayes_hazard as bh
from bayes_hazard.analysis.batches import checkpoints, job, workflow
from bayes_hazard.analysis.batches import cluster as dask_cluster
from bayes_hazard.errors import collected_warnings, warn
from tests.support import OWN_EXPONENTIAL, close, events, single

# With one component most checks do not apply, which keeps these tests short.
RECORDS = {"a": ([(0, 10)], [4, 7, 8, 9, 9.5], False), "b": ([(0, 30)], [2, 11, 25], False), "c": ([(0, 8)], [], False)}
QUICK = {"forms": ["exponential"], "ages": [5, 20], "seed": 1, "progress": False}
SOURCES = {name: events({name: record}) for name, record in RECORDS.items()}


@pytest.fixture(scope="module")
def one_thread():
    """In place of the limit on all other tests, which would hide whether a batch sets its own."""


def run(source, **options):
    return bh.batch(source, **{**QUICK, "workers": 1, **options})


def groups(result):
    return {entry["group"]: entry for entry in result.to_dict()["groups"]}


def plants():
    table = events(RECORDS)
    return table.assign(plant=table["component"].str.upper()).astype({"age": object})


def with_row(*row):
    return pd.concat([plants(), pd.DataFrame([row], columns=plants().columns)], ignore_index=True)


def deadly():
    """Records that end any worker process that analyses them."""

    class Deadly(bh.FailureData):
        @property
        def mid_age(self):
            if os.getpid() != client:
                os._exit(1)
            return 5.0

    client, data = os.getpid(), single([3, 6])
    return Deadly(**{name: getattr(data, name) for name in data.__dataclass_fields__})


@pytest.fixture(scope="module")
def expected():
    return groups(run(SOURCES))


@pytest.fixture
def analysed(monkeypatch):
    """The first component of each set of records that is analysed in this process."""
    seen = []
    monkeypatch.setattr(
        job, "analyze", lambda data, *rest, **more: seen.append(data.components[0]) or bh.analyze(data, *rest, **more)
    )
    return seen


def test_a_row_holds_what_analyze_finds():
    options = {"ages": [5, 20], "level": 0.8, "priors": bh.Priors(bh.priors.gamma(2, 5))}
    row = run({"a": SOURCES["a"]}, forms=["linear", "power-law"], **options).to_frame().iloc[0]
    analysis = bh.analyze(bh.read(SOURCES["a"]), ["linear", "weibull"], method="exact", seed=row["seed"], **options)
    assert (row["n_failures"], row["exposure"], row["conclusion"]) == (5, 10, analysis.conclusion[0])
    assert (row["age_2"], row["age_1_outside_records"], row["age_2_outside_records"]) == (20, False, True)
    assert row["warnings"] == " | ".join(analysis.warnings)
    for form, each in analysis.comparisons.items():
        assert row[f"{form}_probability_of_ageing"] == close(each.posterior.probability_of_ageing)
        assert row[f"{form}_p_value"] == close(each.mle.score_test().p_value)
        assert row[f"{form}_normal_adequate"] == each.verdict.adequate
        for suffix, end in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper")):
            assert row[f"{form}_beta{suffix}"] == close(each.posterior.summary(0.8).loc["beta", end])
            assert row[f"{form}_hazard_1{suffix}"] == close(each.posterior.hazard(5, 0.8)[end][0])


def test_differing_rates_do_not_pass_for_ageing():
    data = bh.simulate([(0, 10), (10, 20)], "constant", lambda0=[0.3, 4], seed=2)
    result = run({"mixed": data}, ages=None)
    row = result.to_frame().iloc[0]
    conditional = bh.fit_bayes(data, "exponential", "conditional", method="exact").probability_of_ageing
    assert "common_rate" in row["failed_checks"]
    assert row["exponential_probability_of_ageing"] > 0.99 > conditional
    assert row["exponential_conditional_probability_of_ageing"] == close(conditional)
    assert f"{conditional:.3f}*" in repr(result)
    assert row["age_5"] == 20


def test_a_group_with_no_failures_is_analysed_and_says_so(expected):
    assert expected["c"]["status"] == "ok"
    assert "too few failures" in expected["c"]["conclusion"]
    assert expected["c"]["forms"]["exponential"]["p_value"] is None


def test_bad_files_and_exceptions_lose_no_other_group(expected, tmp_path, monkeypatch):
    def analyze(data, *rest, **more):
        return 1 / 0 if data.components[0] == "b" else bh.analyze(data, *rest, **more)

    monkeypatch.setattr(job, "analyze", analyze)
    with pytest.warns(bh.HazardWarning) as caught:
        result = run({"gone": tmp_path / "gone.csv", "b": SOURCES["b"], "a": SOURCES["a"]})
    assert "2 of 3 groups failed: gone, b" in str(caught[0].message)
    assert result.errors["gone"].startswith("Cannot read")
    assert result.errors["b"] == "Unexpected ZeroDivisionError: division by zero"
    assert groups(result)["a"] == expected["a"]
    assert result.to_frame()["exponential_beta"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    "row", [("a", "soon", "failure", "A"), ("a", 99, "failure", ""), ("x", "?", "end", "A")], ids=str
)
def test_a_bad_row_fails_its_own_group_only(row, monkeypatch):
    monkeypatch.setattr(job, "_analyze", lambda each: each.failed("reached"))
    errors = run(with_row(*row), by="PLANT").errors
    assert f"row {len(plants())}, component {row[0]}" in errors.pop("A")
    assert errors == {"B": "reached", "C": "reached"}


def test_a_bad_row_of_no_known_group_stops_the_batch(analysed):
    log = pd.DataFrame({"component": ["a", "x"], "date": "2001-05-05", "kind": "leak"})
    register = pd.DataFrame({"component": ["a"], "installed": "2000-01-01", "kind": "pump"})
    with pytest.raises(bh.InputError, match=r"(?s)1 bad row.*any group may lack.*row 1, component x"):
        run(log, by="kind", register=register, observed_to="2002-01-01")
    assert analysed == []


def test_set_aside_rows_lost_groups_and_missing_labels_are_all_reported(tmp_path):
    table = with_row("a", 99, "failure", "A")
    table.loc[table["component"] == "b", "plant"] = ""
    table.loc[(table["component"] == "c") & (table["event"] == "end"), "age"] = "?"
    found = groups(run(table, by="plant", set_aside=tmp_path / "aside.csv"))
    assert list(found) == ["A", "C", ""]
    assert (found["A"]["status"], found["A"]["n_failures"]) == ("ok", 5)
    assert found["A"]["warnings"][0].startswith("Set aside 1 bad row of this group")
    assert found["C"]["error"].startswith("None of its records are left")
    assert "missing for 1 component with 3 failures, such as b" in found[""]["error"]
    assert sorted(pd.read_csv(tmp_path / "aside.csv")["component"]) == ["a", "c", "c"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forms": ["wiebull"]}, "form must be one of"),
        ({"level": 90}, "level must lie"),
        ({"ages": [-1]}, "not negative"),
        ({"draws": 100}, "does not sample"),
        ({"method": "nuts", "chains": 1}, "chains"),
        ({"priors": bh.Priors(reference_age=3)}, "no such prior"),
        ({"workers": 0}, "workers must be"),
        ({"seed": -1}, "seed must be"),
        ({"covariates": "size"}, "no option 'covariates'"),
        ({"columns": {"age": "years"}}, "No group can be read"),
        ({"register": "register.csv"}, "A register goes with one log"),
        ({"by": "plant"}, "not from both"),
        ({"forms": [OWN_EXPONENTIAL]}, "they are code"),
    ],
)
def test_bad_options_stop_before_any_work(options, message, analysed, tmp_path):
    with pytest.raises(bh.InputError, match=message):
        run(SOURCES, checkpoints=tmp_path / "kept", **options)
    assert (analysed, list(tmp_path.iterdir())) == ([], [])


def test_one_prior_cannot_serve_two_units():
    sources = {unit: bh.read(SOURCES["a"], time_unit=unit) for unit in ("days", "years")}
    with pytest.raises(bh.InputError, match=r"different units \(days, years\)"):
        run(sources, priors=bh.Priors(bh.priors.gamma(1, 10)))


def test_files_of_one_name_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_analyze", lambda each: each.failed("reached"))
    paths = [tmp_path / name for name in ("x/p.csv", "y/p.csv", "y/q.csv")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        SOURCES["a"].to_csv(path, index=False)
    assert list(run(paths).errors) == ["x/p.csv", "y/p.csv", "q.csv"]
    with pytest.raises(bh.InputError, match=r"q\.csv is given more than once"):
        run([*paths, paths[-1]])


def test_a_checkpoint_is_reused_only_for_the_same_inputs(analysed, tmp_path, monkeypatch):
    data = bh.read(SOURCES["c"])
    options = {"checkpoints": tmp_path, "seed": 1}
    first = run({"c": data}, **options)
    assert run({"c": data}, **options | {"seed": None}).to_dict() == first.to_dict()
    assert len(analysed) == 1
    kept = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def is_reused(records=data, **changed):
        for path, content in kept.items():
            path.write_bytes(content)
        return not run({"c": records}, **options | changed).errors

    monkeypatch.setattr(job, "_analyze", lambda each: each.failed("analysed again"))
    assert is_reused()
    changes = {"seed": 2, "level": 0.8, "ages": [5], "forms": ["linear"], "likelihood": "conditional"}
    changes |= {"method": "nuts", "priors": "flat", "reports": tmp_path / "reports"}
    assert [name for name, value in changes.items() if is_reused(**{name: value})] == []
    assert not is_reused(replace(data, window_end=data.window_end + 1e-9))
    assert not is_reused(replace(data, time_unit="days"))
    assert not is_reused(replace(data, installed=data.window_end))
    monkeypatch.setattr(workflow, "__version__", "99")
    assert not is_reused()


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:200], lambda text: text.replace('"exposure": 8', '"exposure": 9')],
    ids=["cut", "edit"],
)
def test_a_damaged_checkpoint_is_recomputed(damage, expected, tmp_path):
    run({"c": SOURCES["c"]}, checkpoints=tmp_path)
    (path,) = tmp_path.glob("c-*.json")
    path.write_text(damage(path.read_text()))
    result = run({"c": SOURCES["c"]}, checkpoints=tmp_path)
    assert f"The checkpoint {path} was damaged, so c was analysed again." in result.warnings
    assert groups(result)["c"] == expected["c"]
    assert json.loads(path.read_text())["format_version"] == 1


@pytest.mark.slow
def test_processes_give_the_same_results_and_a_death_costs_one_group(expected):
    found = groups(run({"deadly": deadly(), **dict(reversed(SOURCES.items()))}, workers=2))
    assert found.pop("deadly")["error"].startswith("Its worker died")
    assert found == expected


@pytest.mark.slow
def test_a_threaded_dask_worker_gives_the_same_results_and_a_death_costs_one_group(expected, tmp_path, monkeypatch):
    local = {"host": "127.0.0.1", "dashboard_address": None}
    # A local cluster would close a worker that takes over 15 s to come back, as it may on a busy machine.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "10 minutes"})
    with patient, LocalCluster(n_workers=1, threads_per_worker=3, **local) as cluster, Client(cluster):
        # The worker started elsewhere, so it cannot find these files.
        monkeypatch.chdir(tmp_path)
        for name, table in SOURCES.items():
            table.to_csv(name, index=False)
        monkeypatch.setattr(job, "analyze", lambda *_, **__: pytest.fail("The client did the work."))
        with joblib.parallel_config(backend="dask"):
            assert groups(bh.batch(list(SOURCES), **QUICK)) == expected
            found = groups(bh.batch({"deadly": deadly(), "c": "c"}, **QUICK))
            with pytest.raises(bh.InputError, match="workers does not apply"):
                run(SOURCES)
    assert found["deadly"]["error"].startswith("Its worker died")
    assert found["c"] == expected["c"]


@pytest.mark.slow
def test_on_dasks_defaults_a_deadly_group_fails_by_name_and_leaves_a_worker(expected, monkeypatch):
    monkeypatch.setattr(dask_cluster, "PATIENCE_SECONDS", 1)
    with cluster_in_this_process(0) as cluster, Client(cluster) as client:
        # Nothing starts these workers again, as on a cluster of batch jobs.
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            with joblib.parallel_config(backend="dask", wait_for_workers_timeout=0):
                found = groups(bh.batch({"deadly": deadly(), **SOURCES}, **QUICK))
            assert len(client.nthreads()) == 1
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert found.pop("deadly")["error"].startswith("Its worker died")
    assert found == expected


def test_a_scheduler_that_stops_answering_is_named(monkeypatch):
    monkeypatch.setattr(dask_cluster, "ANSWER_SECONDS", 0.2)
    with cluster_in_this_process(0) as cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        monkeypatch.setitem(cluster.scheduler.handlers, "ncores", lambda **_: asyncio.sleep(2))
        with pytest.raises(bh.InputError, match="scheduler has not answered"):
            bh.batch(SOURCES, **QUICK)


def test_each_group_is_told_if_too_much_of_it_was_set_aside(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_analyze", lambda each: each.failed(each.data.warnings[0].code))
    table = plants()
    table.loc[(table["component"] == "b") & (table["age"] != 2) & (table["event"] == "failure"), "age"] = "?"
    table.loc[0, "plant"] = "a"
    errors = run(table, by="plant", set_aside=tmp_path / "aside.csv").errors
    assert errors == {"A": "rows-set-aside", "B": "set-aside-changes-data", "C": "rows-set-aside"}


def cluster_in_this_process(n_workers):
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    return LocalCluster(n_workers=n_workers, threads_per_worker=1, **local)


def test_a_batch_says_that_its_workers_have_left_and_can_be_resumed(expected, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "PATIENCE_SECONDS", 0.2)
    options, record = {**QUICK, "checkpoints": tmp_path}, workflow._Ledger.record
    with (
        cluster_in_this_process(0) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=0),
    ):
        with pytest.raises(bh.InputError, match="has no worker after"):
            bh.batch(SOURCES, **options)

        def record_and_leave(*given):
            record(*given)
            cluster.scale(0)
            while client.nthreads():
                time.sleep(0.01)

        cluster.scale(1)
        client.wait_for_workers(1)
        with monkeypatch.context() as patch:
            patch.setattr(workflow._Ledger, "record", record_and_leave)
            with pytest.raises(bh.InputError, match="All the workers have left"):
                bh.batch(SOURCES, **options)
        assert 0 < len(list(tmp_path.glob("[abc]-*.json"))) < 3
        cluster.scale(1)
        client.wait_for_workers(1)
        assert groups(bh.batch(SOURCES, **options)) == expected
        assert client.submit(len, "").result() == 0
        assert [key for key in cluster.scheduler.tasks if key.startswith("run")] == []


@pytest.mark.pymc
@pytest.mark.slow
def test_workers_take_one_thread_each(monkeypatch):
    import nutpie

    seen, sample = [], nutpie.sample

    def watched(*given, **options):
        seen.append((options["cores"], {each["num_threads"] for each in threadpoolctl.threadpool_info()}))
        return sample(*given, **options)

    monkeypatch.setattr(nutpie, "sample", watched)
    source, options = {"a": SOURCES["a"]}, {**QUICK, "method": "nuts", "chains": 2, "tune": 300}
    alone = groups(run(source, **options))
    assert seen.pop()[0] is None
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert groups(bh.batch(source, **options)) == alone
    with cluster_in_this_process(1) as cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        assert groups(bh.batch(source, **options)) == alone
    assert seen == [(1, {1})] * 2


def test_threads_collect_only_their_own_warnings():
    together = threading.Barrier(2)

    def collect(message):
        with collected_warnings() as messages:
            together.wait()
            warn([message, message])
            together.wait()
        return messages

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(collect, "xy")) == [["x"], ["y"]]


@pytest.mark.pymc
def test_nuts_agrees_with_the_exact_method(expected):
    entry = groups(run({"a": SOURCES["a"]}, method="nuts", chains=2, tune=300))["a"]
    sampled, exact = (each["forms"]["exponential"]["parameters"]["beta"] for each in (entry, expected["a"]))
    assert sampled != exact
    assert sampled["estimate"] == pytest.approx(exact["estimate"], abs=0.05 * (exact["upper"] - exact["lower"]))


def test_the_finding_comes_first_and_an_older_checkpoint_resumes_without_one(tmp_path, analysed):
    sources = {"a": SOURCES["a"], "unread": "missing.csv"}
    result = run(sources, checkpoints=tmp_path)
    table = result.to_frame()
    answer = bh.answer(bh.read(SOURCES["a"]), seed=table["seed"][0], backtest=False)
    assert list(table.iloc[0].items())[1:3] == [
        ("finding", answer.finding),
        ("probability_of_ageing", answer.probability_of_ageing),
    ]
    assert table.iloc[1, 1:3].isna().all()
    assert repr(result).splitlines()[1].split()[:3] == ["group", "finding", "probability"]
    kept, name = checkpoints.Checkpoints(tmp_path), checkpoints.file_name("a", ".json")
    stored = kept._read(name, "")
    del stored["entry"]["finding"], stored["entry"]["probability_of_ageing"]
    kept._write(name, stored)
    resumed = run(sources, checkpoints=tmp_path)
    assert (len(analysed), groups(resumed)["a"]["finding"]) == (1, None)
    assert "checkpoint-lacks-finding" in [each.code for each in resumed.warnings]
    (tmp_path / name).unlink()
    assert groups(run(sources, checkpoints=tmp_path)) == groups(result)
