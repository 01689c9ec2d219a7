import subprocess
import sys

import numpy as np
import pytest

import bayes_hazard as bh
from tests.support import close

pytestmark = pytest.mark.pymc


def compiled(data):
    from bayes_hazard.bayes.compiled import CompiledModel

    model = bh.fit_bayes(data, "exponential", method="exact").model
    return model, CompiledModel(model, {})


def test_code_is_shared_by_other_records_and_is_still_their_pymc_model(valves):
    from pytensor.compile.mode import Mode

    _, first = compiled(valves)
    model, second = compiled(bh.simulate([(5, 100 + i) for i in range(9)], "constant", lambda0=0.02, seed=1))
    assert second.code is first.code
    position, names = np.array([0.7, -3.0]), [each.name for each in model.value_vars]
    logp = model.compile_fn(model.logp(), mode=Mode("py", None))

    def plain(at):
        return float(logp(dict(zip(names, at, strict=True))))

    value, gradient, _ = second.evaluate(position)
    assert value == close(plain(position), 1e-12)
    assert gradient == close([(plain(position + step) - plain(position - step)) / 2e-5 for step in 1e-5 * np.eye(2)])


def test_wrong_code_in_the_cache_is_noticed_and_replaced(valves, monkeypatch):
    import numba

    from bayes_hazard.bayes import compiled as module

    _, right = compiled(valves)

    @numba.cfunc(module._SIGNATURES["density"])
    def wrong(size, position, gradient, value, numbers):
        value[0] = -500.0
        return 0

    name = next(name for name, code in module._IN_MEMORY.items() if code is right.code)
    monkeypatch.setitem(module._IN_MEMORY, name, right.code._replace(density=wrong))
    assert compiled(valves)[1].evaluate(right.center)[0] == close(right.evaluate(right.center)[0], 1e-12)


def test_a_new_process_samples_the_same_without_compiling(valves):
    options = "bh.datasets.valves(), 'exponential', seed=1, draws=50, tune=50, progress=False"
    script = f"""
import bayes_hazard as bh, bayes_hazard.bayes.compiled as module
module._graph = None
print(bh.fit_bayes({options}).summary().loc["beta", "mean"])
"""
    expected = eval(f"bh.fit_bayes({options})").summary().loc["beta", "mean"]
    assert float(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) == close(
        expected
    )
