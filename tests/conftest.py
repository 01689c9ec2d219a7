import gc

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import bayes_hazard as bh

matplotlib.use("Agg")
# As the command does. Compiling makes millions of objects, which Python would keep searching for garbage.
gc.set_threshold(200_000, 20, 20)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """Each core has a worker of its own, and idle threads of linear algebra would spin on the other's."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def valves():
    return bh.datasets.valves()


@pytest.fixture
def write(tmp_path):
    def write(content, name="records.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
