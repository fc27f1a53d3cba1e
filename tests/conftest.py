import gc
import os
import signal
from contextlib import contextmanager

# Small matrices gain nothing from threads, and parallel test workers would fight over them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402
from quimb_import import import_quimb  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    group = parser.getgroup("differential", "the random cases of tests/differential")
    group.addoption("--minutes", type=float, help="draw cases for this long")
    group.addoption("--first-seed", type=int, default=0, help="the seed to start from")
    group.addoption("--seed", type=int, help="run only the case with this seed")


def pytest_collection():
    import_quimb()


def pytest_collection_finish():
    """The garbage collector would spend seconds on the objects of numba, JAX and Hypothesis."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def little_memory(monkeypatch):
    """A machine with 2 MiB free."""
    monkeypatch.setattr("rule54_mpo._tools.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("rule54_mpo._tools.memory.available_memory", lambda: 2**21)


@pytest.fixture
def ctrl_c():
    """A shell starts background jobs with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def full_disk():
    """Inside `with full_disk():`, no file can grow beyond a kilobyte."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def limited():
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limited
