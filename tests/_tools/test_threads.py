"""The pool of threads: how many it takes, that they change no digit, and how it stops."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dense_reference as ref
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  # it loads the second BLAS
from child_process import in_child, linux
from known_values import ENTROPY
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_info, threadpool_limits

import rule54_mpo as r54
from rule54_mpo import models
from rule54_mpo._tools import limits, memory, threads
from rule54_mpo._tools.interrupts import raise_if_interrupted
from rule54_mpo._tools.warn import warn
from rule54_mpo.methods.canonical import controlled_layers

forks = pytest.mark.filterwarnings("ignore:.*fork.*")


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def four_threads(monkeypatch):
    """A machine with four cores, on which even the smallest task is worth a thread."""
    monkeypatch.setattr(threads, "available_cores", lambda: 4)
    monkeypatch.setattr(threads, "WORTH_A_THREAD", -1)
    monkeypatch.setattr(controlled_layers, "WORTH_A_THREAD", -1)
    with threadpool_limits(4, "blas"):
        yield


def pool_size():
    with threads.own_threads() as own:
        return own.size


def test_the_count_follows_blas_and_the_cores(four_threads, monkeypatch):
    assert pool_size() == 4
    with threadpool_limits(3, "blas"):
        assert pool_size() == 3
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    assert pool_size() == 2


@linux
def test_the_cores_follow_the_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert limits.available_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.slow
@linux
@pytest.mark.parametrize("counts", ["1,1", ""])
def test_quimb_loads_whatever_openmp_is_told(counts):
    call = "r54.evolve('Z', 1, method='contract').mpo.L"
    assert in_child([call], OMP_NUM_THREADS=counts)[0] == [5]


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"])
def test_the_count_follows_slurm(variable, monkeypatch):
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setenv(variable, "1")
    with threadpool_limits(4, "blas"):
        assert pool_size() == 1


@pytest.mark.parametrize(
    ("kind", "membership", "files"),
    [
        ("cgroup2", "0:", {"cpu.max": "300000 100000"}),
        ("cgroup", "4:cpu", {"cpu.cfs_quota_us": "300000", "cpu.cfs_period_us": "100000"}),
    ],
)
def test_the_cores_of_a_control_group(kind, membership, files, tmp_path):
    (job := tmp_path / "sys" / "job").mkdir(parents=True)
    (tmp_path / "cgroup").write_text(f"{membership}:/job\n")
    mounts = f"36 32 0:33 / {job.parent} rw - {kind} cgroup rw,cpu\n".encode()
    not_utf8 = b"37 32 8:17 / /media/donn\xe9es rw - vfat /dev/sdb1 rw\n"
    (tmp_path / "mountinfo").write_bytes(not_utf8 + mounts)
    for name, text in files.items():
        (job / name).write_text(f"{text}\n")
    assert limits.cgroup_cores(tmp_path) == 3


def test_tasks_run_together_with_one_blas_thread_each(four_threads):
    meeting = threading.Barrier(4, timeout=60)

    def task(n):
        meeting.wait()
        return n, blas_threads()

    assert threads.parallel_map(task, range(4)) == [(n, {1}) for n in range(4)]
    assert blas_threads() == {4}


def blas_threads_in_a_measurement(meanwhile=lambda: None):
    """A state that is given as a function is called in the middle of the work."""
    seen = set()

    def state(site):
        seen.update(blas_threads())
        meanwhile()
        return [1, 0]

    r54.evolve("Z", 0, method="contract").expectation(state)
    return seen


def test_blas_is_limited_on_a_thread_of_the_user(four_threads):
    with ThreadPoolExecutor(1) as executor:
        assert executor.submit(blas_threads_in_a_measurement).result() == {1}
    assert blas_threads() == {4}


def test_a_run_on_a_thread_does_not_bring_back_a_limit_that_has_ended(four_threads):
    meeting = threading.Barrier(2, timeout=60)
    with ThreadPoolExecutor(1) as executor:
        with threadpool_limits(3, "blas"):
            run = executor.submit(
                blas_threads_in_a_measurement, lambda: (meeting.wait(), meeting.wait())
            )
            meeting.wait()
        meeting.wait()
        run.result()
    assert blas_threads() == {4}


class LimitPerThread(threading.local):
    """MKL as threadpoolctl 3.8 presents it."""

    internal_api, num_threads = "mkl", 4

    def set_num_threads(self, count):
        self.num_threads = count


def test_each_thread_of_a_sweep_limits_its_own_blas(monkeypatch):
    mkl, seen = LimitPerThread(), set()
    monkeypatch.setattr(threads, "_blas", lambda: [mkl])

    def state(site):
        seen.add(mkl.num_threads)
        return [1, 0]

    with ThreadPoolExecutor(1) as executor:
        r54.sweep(state, [0, 1], length=3, picture="schrodinger", executor=executor)
        assert (seen, executor.submit(lambda: mkl.num_threads).result()) == ({1}, 4)


def test_only_a_large_matrix_that_is_alone_gets_the_threads_of_blas(four_threads):
    def seen(*costs):
        with threads.own_threads():
            return threads.map_dense(lambda _: blas_threads(), costs, costs)

    assert (seen(1e12), seen(1e6), seen(1e12, 1e12)) == ([{4}], [{1}], [{1}, {1}])


def test_errors_and_warnings_reach_the_caller(four_threads):
    with pytest.raises(ZeroDivisionError):
        threads.parallel_map(lambda n: 1 / n, [2, 1, 0, 3])
    with pytest.warns(UserWarning, match="from a thread"):
        threads.parallel_map(lambda n: n and warn("from a thread"), [0, 1])


def test_tasks_that_do_not_fit_together_run_in_turn(four_threads, little_memory):
    def task(n_bytes):
        memory.require_memory(n_bytes, "this task", "ask for less")
        return threading.current_thread() is threading.main_thread()

    assert threads.parallel_map(task, [2**18] * 4) == [False] * 4
    assert threads.parallel_map(task, [2**21 - 1] * 4) == [True] * 4
    with pytest.raises(MemoryError, match="ask for less"):
        threads.parallel_map(task, [2**22] * 4)


@linux
def test_ctrl_c_stops_every_thread(four_threads, ctrl_c):
    before, ended = threading.active_count(), []

    def task(n):
        if n == 0:
            os.kill(os.getpid(), signal.SIGINT)
        for _ in range(6000):
            raise_if_interrupted()
            time.sleep(0.01)
        ended.append(n)

    with pytest.raises(KeyboardInterrupt):
        threads.parallel_map(task, range(8))
    assert (ended, threading.active_count()) == ([], before)


def in_a_child():
    with threadpool_limits(2, "blas"):
        return pool_size(), threads.parallel_map(abs, [-1, -2])


@linux
@forks
def test_a_process_that_is_forked_during_a_run_has_threads_of_its_own(four_threads):
    with threads.own_threads():
        threads.parallel_map(abs, range(8))
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            assert pool.submit(in_a_child).result(timeout=60) == (2, [1, 2])


def state_that_reports_its_threads(site):
    raise ValueError(f"{pool_size()} and {blas_threads()}")


@linux
@forks
@pytest.mark.parametrize(("kind", "share"), [(None, 4), ("threads", 1), ("processes", 2)])
def test_the_workers_of_a_sweep_share_the_threads(kind, share, four_threads):
    executor = {
        "threads": ThreadPoolExecutor(2),
        "processes": ProcessPoolExecutor(2, multiprocessing.get_context("fork")),
    }.get(kind)
    options = {"length": 3, "picture": "schrodinger", "executor": executor}
    points = r54.sweep(state_that_reports_its_threads, [1, 2, 3], **options)
    if executor:
        executor.shutdown()
    assert {point.error for point in points} == {f"ValueError: {share} and {{1}}"}
    assert blas_threads() == {4}


KICKED = models.Automaton(54, ref.random_unitary(2, 0))
FAR = models.XXZ(0.4) + models.Hamiltonian("0.5 Sz0 Sz2")


@pytest.mark.filterwarnings("ignore:truncation has removed")
@pytest.mark.parametrize(
    ("op", "t", "options"),
    [
        ("Sz", 0.2, {"model": models.TakhtajanBabujian(), "max_bond": 64, "dt": 0.2}),
        ("S+", 0.5, {"model": FAR, "max_bond": 12, "dt": 0.5, "order": 2}),
        ("S-", 3, {"model": KICKED, "max_bond": 16}),
        ("S-", 3, {"method": "exact"}),
        ("S-", 3, {"method": "explicit"}),
        ("Z", 5, {"method": "explicit"}),
    ],
)
def test_the_number_of_threads_changes_no_digit(op, t, options, four_threads):
    def measured(count):
        with threadpool_limits(count, "blas"):
            result = r54.evolve(op, t, **{"method": "contract"} | options)
            return [*result.entropy_profile(), result.bond_dimension(), result.discarded_weight]

    assert measured(4) == measured(1)


@pytest.mark.parametrize("op", [ref.random_matrix(2, 1), ref.random_matrix(4, 2), ref.Z])
@pytest.mark.parametrize("length", [8, 9])
def test_controlled_gates_in_two_groups_match_dense_matrices(op, length, four_threads):
    sites = ref.chain(length)
    result = r54.evolve(op, 3, length=length, method="contract")
    assert_allclose(
        result.to_dense(), ref.rule54_evolved(ref.embed(op, 0, sites), sites, 3), atol=1e-10
    )


@pytest.mark.filterwarnings("ignore:truncation has removed")
def test_two_groups_defer_no_value_that_is_read_and_count_every_loss(four_threads):
    assert r54.evolve("S-", 5, method="contract").entropy() == pytest.approx(ENTROPY["S-", 5])
    whole = r54.evolve(ref.random_matrix(2, 1), 3, length=9, method="contract").to_dense()
    cut = r54.evolve(ref.random_matrix(2, 1), 3, length=9, max_bond=20, method="contract")
    distance = np.linalg.norm(cut.to_dense() - whole) / np.linalg.norm(whole)
    assert 1e-4 < cut.discarded_weight == pytest.approx(distance**2, rel=0.3)
