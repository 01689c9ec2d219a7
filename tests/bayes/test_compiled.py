import os
import shutil
import signal
import subprocess
import sys
import threading
import traceback

import numpy as np
import pytest

import bayes_hazard as bh
from bayes_hazard.bayes.sampler_options import SamplerOptions
from bayes_hazard.cli import main
from bayes_hazard.errors import SamplerError
from bayes_hazard.model.result import estimates_of
from tests.support import ROOT, VALVES_FILE, close

pytestmark = pytest.mark.pymc

OPTIONS = SamplerOptions(draws=1000, tune=300, chains=2, progress=False)
MACHINE_CODE = "bayes_hazard.bayes.compiler.machine_code"


def compiled(model):
    from bayes_hazard.bayes.compiler.machine_code import CompiledModel

    return CompiledModel(model)


def sample(model, options=OPTIONS):
    from bayes_hazard.bayes.engines import nuts

    return nuts.sample(model, options, 1)


def one_population(data):
    from bayes_hazard.bayes.builder import build_model
    from bayes_hazard.bayes.sampler_variables import SamplerVariables

    exact = estimates_of(bh.fit_bayes(data, "exponential", method="exact"))
    return build_model(SamplerVariables(exact.model, exact.priors))


def smallest(log_density=lambda x, pt: -(x**2) / 2):
    from bayes_hazard.bayes.compat import pymc

    pm, pt = pymc()
    with pm.Model() as model:
        x = pm.Flat("x")
        pm.Potential("density", log_density(x, pt))
        pm.Deterministic("y", 3 * x)
    return model


@pytest.fixture(params=["own", "public"])
def compiler(request, monkeypatch):
    if request.param == "public":
        monkeypatch.setitem(sys.modules, MACHINE_CODE, None)
    return request.param


def test_code_is_shared_by_other_records_and_is_still_their_pymc_model(valves):
    from pytensor.compile.mode import Mode

    model = one_population(bh.simulate([(5, 100 + i) for i in range(9)], "constant", lambda0=0.02, seed=1))
    first, second = compiled(one_population(valves)), compiled(model)
    assert second.code is first.code
    position, names = np.array([0.7, -3.0]), [each.name for each in model.value_vars]
    logp = model.compile_fn(model.logp(), mode=Mode("py", None))

    def plain(at):
        return float(logp(dict(zip(names, at, strict=True))))

    value, gradient, _ = second.evaluate(position)
    assert value == close(plain(position), 1e-12)
    assert gradient == close([(plain(position + step) - plain(position - step)) / 2e-5 for step in 1e-5 * np.eye(2)])


def wrong_code():
    import numba

    from bayes_hazard.bayes.compiler import machine_code

    @numba.cfunc(machine_code._SIGNATURES["density"])
    def density(size, position, gradient, value, numbers):
        value[0] = -500.0
        return 0

    return compiled(smallest()).code._replace(density=density)


def test_wrong_code_in_the_cache_is_noticed_and_replaced(monkeypatch):
    from bayes_hazard.bayes.compiler.machine_code import _IN_MEMORY

    right = compiled(smallest())
    name = next(name for name, code in _IN_MEMORY.items() if code is right.code)
    monkeypatch.setitem(_IN_MEMORY, name, wrong_code())
    assert compiled(smallest()).evaluate(np.array([3.0]))[0] == close(-4.5, 1e-12)


def test_a_new_process_samples_the_same_without_compiling(valves):
    options = "bh.datasets.valves(), 'exponential', seed=1, draws=50, tune=50, progress=False"
    script = f"""
import bayes_hazard as bh, {MACHINE_CODE} as module, nutpie
module._compile_graph = nutpie.compile_pymc_model = None
print(bh.fit_bayes({options}).summary().loc["beta", "mean"])
"""
    expected = eval(f"bh.fit_bayes({options})").summary().loc["beta", "mean"]
    assert float(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) == close(
        expected
    )


@pytest.mark.slow
def test_one_population_is_sampled_when_a_private_name_has_moved(valves, monkeypatch):
    from bayes_hazard.bayes.compat import pymc

    pymc()
    monkeypatch.delitem(sys.modules, MACHINE_CODE, raising=False)
    monkeypatch.delattr("bayes_hazard.bayes.compiler.template.Template")
    exact = bh.fit_bayes(valves, "exponential", method="exact")
    fit = bh.fit_bayes(valves, "exponential", seed=1, progress=False)
    (note,) = fit.warnings
    assert "ImportError: cannot import name 'Template'" in note
    assert note.endswith("The result is valid, but took longer.")
    mean, sd = exact.summary().loc["beta", ["mean", "sd"]]
    assert fit.summary().loc["beta", "mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert fit.summary().loc["beta", "sd"] == close(sd, 0.1)


def test_vectors_with_dims_and_awkward_names_are_sampled(compiler):
    from bayes_hazard.bayes.compat import pymc

    pm, pt = pymc()
    means = np.array([-2.0, 0.3, 4.0])
    with pm.Model(coords={"plant": ["a", "b", "c"], "kind of term": ["rate", "shape"]}) as model:
        spread, effects = pm.Flat("rate_spread[plant] z"), pm.Flat("effects[plant].z", dims="plant")
        pm.Potential("prior [all]", -(spread**2) / 2 - pt.sum((effects - means) ** 2) / 2)
        pm.Deterministic("rate_spread[plant]", spread)
        pm.Deterministic("effect of I(size - 1.5)", 2 * effects)
        pm.Deterministic("table", effects[:, None] * np.array([1.0, -1.0]), dims=("plant", "kind of term"))
    run = sample(model)
    assert len(run.notes) == (0 if compiler == "own" else 1)
    shapes = {name: values.shape for name, values in run.posterior.items()}
    assert shapes == {"rate_spread[plant]": (2000,), "effect of I(size - 1.5)": (2000, 3), "table": (2000, 3, 2)}
    assert run.posterior["table"].mean(axis=0) == pytest.approx(np.outer(means, [1, -1]), abs=0.1)
    assert run.posterior["effect of I(size - 1.5)"] == close(2 * run.posterior["table"][..., 0])
    assert run.posterior["rate_spread[plant]"].std() == close(1, 0.1)
    assert run.diagnostics.max_rhat < 1.01


@pytest.mark.parametrize("cause", ["does not agree with the PyMC model", "TypeError"])
def test_wrong_code_and_an_object_that_nutpie_rejects_fall_back(cause, monkeypatch):
    import dataclasses

    from bayes_hazard.bayes.compiler import machine_code, nutpie_model

    if cause == "TypeError":
        filled = dataclasses.replace(nutpie_model.for_nutpie(compiled(smallest())), n_expanded=None)
        monkeypatch.setattr(nutpie_model, "for_nutpie", lambda compiled: filled)
    else:
        code = wrong_code()
        monkeypatch.setattr(machine_code, "_load_or_compile", lambda *arguments: code)
    run = sample(smallest())
    assert cause in run.notes[0]
    assert run.posterior["y"].std() == close(3, 0.1)


def test_a_wrong_gradient_is_noticed(monkeypatch):
    from bayes_hazard.bayes.compiler.machine_code import CompiledModel

    evaluate = CompiledModel.evaluate

    def rounded(self, position):
        value, gradient, recorded = evaluate(self, position)
        return value, np.trunc(gradient), recorded

    monkeypatch.setattr(CompiledModel, "evaluate", rounded)
    with pytest.raises(RuntimeError, match="gradient does not agree"):
        CompiledModel(smallest())


def test_a_fault_of_the_model_is_raised_as_itself():
    from pytensor.graph import Apply, Op

    class Faulty(Op):
        def make_node(self, x):
            return Apply(self, [x], [x.type()])

        def perform(self, node, inputs, outputs):
            raise ZeroDivisionError("the user's own mistake")

    with pytest.raises(ZeroDivisionError, match="the user's own mistake") as caught:
        sample(smallest(lambda x, pt: Faulty()(x)))
    assert "_sample_with_own_compiler" not in "".join(traceback.format_exception(caught.value))


def test_a_density_that_is_never_finite_is_bad_input_and_starts_no_sampler(compiler, monkeypatch):
    model = smallest(lambda x, pt: pt.log(-1 - x**2))
    monkeypatch.delattr("nutpie.sample")
    with pytest.raises(bh.InputError, match="not finite at any starting point"):
        sample(model)


class Panic(BaseException):
    """Rust's panics reach Python in this way."""


@pytest.mark.parametrize("kind", [RuntimeError, Panic])
def test_a_failure_of_the_sampler_is_not_bad_input(kind, valves, monkeypatch, capsys):
    def fail(*arguments, **options):
        raise kind("Could not store a draw\n\nCaused by:\n    no room\n\nStack backtrace:\n   0: <unknown>")

    model = one_population(valves)
    monkeypatch.setattr("nutpie.sample", fail)
    monkeypatch.setattr("nutpie.compile_pymc_model", lambda *arguments, **options: None)
    message = f"The sampler, nutpie, failed: {kind.__name__}: Could not store a draw Caused by: no room"
    with pytest.raises(SamplerError, match=f"^{message}$"):
        sample(model)
    assert main(["fit", str(VALVES_FILE), "--form", "exponential", "--seed", "1"]) == 1
    assert capsys.readouterr() == ("", f"Error: {message}\n")


def test_an_interrupt_stops_the_run_and_does_not_fall_back(monkeypatch):
    model = smallest()
    import nutpie

    start = nutpie.sample

    def start_and_interrupt(*arguments, **options):
        sampler = start(*arguments, **options)
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        return sampler

    monkeypatch.setattr(nutpie, "sample", start_and_interrupt)
    monkeypatch.delattr(nutpie, "compile_pymc_model")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sample(model, options=SamplerOptions(draws=2_000_000, chains=2, progress=False))
    finally:
        signal.signal(signal.SIGINT, previous)


# The script applies each kind of damage in turn. After each, it asks twice for the model with nothing in memory, and
# prints whether the model had to be compiled.
CACHE_SCRIPT = """
import gc, sys
from pathlib import Path
gc.set_threshold(200_000, 20, 20)
import numpy as np
from bayes_hazard.bayes.compat import pymc
from bayes_hazard.bayes.compiler import machine_code

pm, _ = pymc()
with pm.Model() as model:
    x = pm.Flat("x")
    pm.Potential("density", -x * x)
    pm.Deterministic("y", x)
compile_graph, calls = machine_code._compile_graph, []
machine_code._compile_graph = lambda template: calls.append(1) or compile_graph(template)

def is_compiled():
    calls.clear()
    machine_code._IN_MEMORY.clear()
    assert machine_code.CompiledModel(model).evaluate(np.array([3.0]))[0] == -9
    return bool(calls)

DAMAGE = {
    "truncated": lambda old: old[: len(old) // 2],
    "garbage": lambda old: np.random.default_rng(1).bytes(len(old)),
    "overwritten": lambda old: old[:1000] + bytes(4000) + old[5000:],
}
print(is_compiled())
for case in sys.argv[2:]:
    damage, pattern = case.split()
    paths = list(Path(sys.argv[1]).rglob(pattern))
    assert paths, case
    for path in paths:
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    print(is_compiled(), is_compiled())
"""


def compilations(folder, *damage, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment = inherited | {"PYTENSOR_FLAGS": f"base_compiledir={folder}"} | variables
    command = [sys.executable, "-c", CACHE_SCRIPT, str(folder), *damage]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


@pytest.fixture(scope="module")
def filled_cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    assert compilations(folder) == ["True"]
    return folder


@pytest.fixture
def cache(filled_cache, tmp_path):
    return shutil.copytree(filled_cache, tmp_path / "cache")


@pytest.mark.slow
@pytest.mark.parametrize("has_numba_folder", [False, True])
def test_a_damaged_cache_is_compiled_again_once(cache, has_numba_folder):
    variables = {"NUMBA_CACHE_DIR": str(cache / "elsewhere")} if has_numba_folder else {}
    # The last case also damages the source file and PyTensor's own cache.
    damage = ["truncated bayes_hazard_*.nbi", "overwritten bayes_hazard_*.nbc", "garbage *.py*"]
    assert compilations(cache, *damage, **variables)[1:] == ["True False"] * len(damage)
    assert bool(list(cache.glob("elsewhere/*/bayes_hazard_*.nbc"))) == has_numba_folder


@pytest.mark.slow
def test_another_processor_leaves_this_ones_code_alone(cache):
    assert compilations(cache, NUMBA_CPU_NAME="generic") == ["True"]
    assert compilations(cache) == ["False"]
