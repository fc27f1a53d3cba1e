"""The one pool of threads, for independent tasks such as the gates of a layer.

The user's thread count is that of BLAS, which follows OMP_NUM_THREADS and threadpoolctl, and at
most the number of cores that the process may use. While the pool has those threads, BLAS has one,
so the two never multiply. BLAS would not use them well anyway: NumPy and SciPy each bring their own
threads, which spin while they wait, and alternating between the two is slower than one thread.
Apple's Accelerate is the exception, as threadpoolctl can neither see nor limit it.

A task may have tasks of its own, as a gate has its sectors. It runs those itself, unless a thread
that has nothing else to do takes them first. A task does the same arithmetic on whichever thread it
runs, so the count changes no digit, except where one very large matrix borrows the threads for
BLAS. The threads end with the block that owns them.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from itertools import islice
from threading import Event, Lock
from typing import NamedTuple, TypeVar

from threadpoolctl import LibController, ThreadpoolController

from .context import setting
from .interrupts import raise_if_interrupted, stopping_on
from .limits import address_room, available_cores
from .memory import sharing_memory
from .progress import progress, showing_progress
from .warn import collecting_warnings, warn

Item = TypeVar("Item")
Value = TypeVar("Value")

# Multiplications, or about a millisecond. A smaller task loses more than it gains, in waiting for
# the interpreter's lock.
WORTH_A_THREAD = 2e7
_WORTH_BLAS_THREADS = 1e10  # long beside the time for which idle threads of BLAS spin
_MOST_THREADS = 64  # OpenBLAS has work arrays for only so many callers at once
_BYTES_PER_THREAD = 2**27  # of addresses, for its stack, its heap and BLAS; all may take half
_TASKS_PER_THREAD = 4  # of a stream, so that threads seldom wait for the last one
_WAKE_UP_SECONDS = 0.1  # on Windows, a wait that has no end cannot be interrupted


class _Threads(NamedTuple):
    size: int
    pool: ThreadPoolExecutor | None = None  # it starts a thread only once there is work for it
    n_tasks: int = 1  # that may run beside this code, itself included


_threads: ContextVar[_Threads | None] = ContextVar("threads", default=None)
# The limit of BLAS may belong to the whole process. So one of the user's threads at a time takes
# charge of it, and the others do their work alone.
_in_charge = Lock()


def _forget_threads() -> None:
    """A process that is forked during a block has none of that block's threads."""
    global _in_charge
    _in_charge = Lock()
    _threads.set(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)


@contextmanager
def own_threads(n_sharing: int = 1) -> Iterator[_Threads]:
    """Take the threads from BLAS until the block ends.

    `n_sharing` processes are doing the same on this machine.
    """
    if threads := _threads.get():
        yield threads
        return
    lock = _in_charge
    is_in_charge = lock.acquire(blocking=False)
    try:
        count = max(1, _users_thread_count() // n_sharing) if is_in_charge else 1
        if count > 1:
            count = max(1, int(min(count, address_room() / _BYTES_PER_THREAD / 2)))
        per_thread = list(filter(_may_have_a_limit_per_thread, _blas()))
        pool = ThreadPoolExecutor(count, "rule54_mpo", partial(_set_limit, per_thread, 1))
        threads = _Threads(count, pool)
        with _limited(_blas() if is_in_charge else per_thread, 1), pool, setting(_threads, threads):
            yield threads
    finally:
        if is_in_charge:
            lock.release()


@contextmanager
def threads_lent_to_blas(cost: float) -> Iterator[None]:
    """For one dense matrix, which only BLAS can divide among the threads, if it is large enough."""
    threads = _threads.get()
    if threads and threads.size > threads.n_tasks == 1 and cost > _WORTH_BLAS_THREADS:
        with _limited(_blas(), threads.size), setting(_threads, _Threads(1)):
            yield
    else:
        yield


def map_dense(
    task: Callable[[Item], Value], items: Sequence[Item], costs: Sequence[float]
) -> list[Value]:
    """As `parallel_map`, for dense linear algebra. A task that runs alone gets BLAS's threads."""

    def lending(n: int) -> Value:
        with threads_lent_to_blas(costs[n]):
            return task(items[n])

    if max(costs, default=0) > _WORTH_BLAS_THREADS:
        return parallel_map(lending, range(len(items)), costs)
    return parallel_map(task, items, costs)


def parallel_map(
    task: Callable[[Item], Value],
    items: Sequence[Item],
    costs: Sequence[float] | None = None,
    description: str | None = None,
) -> list[Value]:
    """[task(item) for item in items], with a progress bar if there is a `description`.

    `costs` estimates the multiplications of each task, if some may be too small for a thread. A
    task must change nothing that another reads. One that raises MemoryError must have changed
    nothing at all, as it is run again beside fewer others.
    """
    large = [n for n in range(len(items)) if costs is None or costs[n] > WORTH_A_THREAD]
    if len(large) < 2:
        shown = progress(items, description) if description and len(items) > 1 else items
        return [task(item) for item in shown]
    # The small tasks would only wait for each other's hold on the interpreter, so they form one
    # batch. It starts first, and the others follow from the largest down.
    small = sorted(set(range(len(items))) - set(large))
    large.sort(key=lambda n: -costs[n] if costs else 0)
    batches, done = [small] * bool(small) + [[n] for n in large], dict[int, Value]()

    def run(batch: Iterable[int]) -> None:
        for n in batch:
            if n not in done:
                done[n] = task(items[n])

    with own_threads() as threads:
        n_at_once, group = min(threads.size, len(large)), len(batches)
        while n_at_once > 1 and len(done) < len(items):
            jobs = [partial(run, batch) for batch in batches if not done.keys() >= set(batch)]
            for first in range(0, len(jobs), group):
                _on_threads(jobs[first : first + group], threads, n_at_once, description)
            n_at_once = group = n_at_once // 2
        if rest := [n for n in range(len(items)) if n not in done]:
            run(progress(rest, description) if description else rest)
    return [done[n] for n in range(len(items))]


def parallel_stream(
    task: Callable[[Item], Value], items: Iterable[Item], cost: Callable[[Item], float]
) -> Iterator[Value]:
    """As `parallel_map`, a few items at a time, if they are too many to hold or to lose."""
    with own_threads() as threads:
        count = _TASKS_PER_THREAD * threads.size if threads.size > 1 else 1
    waiting = iter(items)
    while some := list(islice(waiting, count)):
        yield from parallel_map(task, some, list(map(cost, some)))


def _on_threads(
    jobs: Sequence[Callable[[], None]], threads: _Threads, n_at_once: int, description: str | None
) -> None:
    """Run the jobs, as far as there are threads and memory for them."""
    assert threads.pool
    stop, submitting, futures = Event(), Lock(), list[Future]()
    inside = threads._replace(n_tasks=min(threads.size, threads.n_tasks * n_at_once))

    def work(job: Callable[[], None]) -> list[str]:
        with (
            setting(_threads, inside),
            sharing_memory(inside.n_tasks),
            stopping_on(stop),
            showing_progress(False),
            collecting_warnings() as messages,
            suppress(MemoryError),
        ):
            with submitting:
                raise_if_interrupted()
            job()
        return messages

    try:
        with submitting:
            try:
                futures.extend(threads.pool.submit(copy_context().run, work, job) for job in jobs)
            except RuntimeError:  # the system allows no more threads, so no job may start
                stop.set()
                return
        pairs = zip(futures, jobs, strict=True) if threads.n_tasks > 1 else ()
        messages = [text for future, job in pairs if future.cancel() for text in work(job)]
        for message in messages + _results([f for f in futures if not f.cancelled()], description):
            warn(message)
    finally:
        stop.set()
        wait([future for future in futures if not future.cancel()])


def _results(futures: list[Future], description: str | None) -> list[str]:
    # Without a bar, waking up for each one would only take the interpreter's lock from the others.
    for some in progress([[f] for f in futures], description) if description else [futures]:
        while (state := wait(some, _WAKE_UP_SECONDS, FIRST_EXCEPTION)).not_done:
            raise_if_interrupted()
            for future in state.done:
                future.result()  # raises its error, if it had one
    return [message for future in futures for message in future.result()]


def _users_thread_count() -> int:
    counts = [library.num_threads for library in _blas()]
    # threadpoolctl cannot see every BLAS, such as Apple's.
    if not counts and (text := os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]).isdecimal():
        counts = [max(1, int(text))]
    return min(*counts, available_cores(), _MOST_THREADS)


@contextmanager
def _limited(libraries: Sequence[LibController], count: int) -> Iterator[None]:
    """A limit that another thread has set, or changes meanwhile, is left to that thread."""
    changed = [(library, old) for library in libraries if (old := library.num_threads) != count]
    try:
        _set_limit([library for library, _ in changed], count)
        yield
    finally:
        for library, old in changed:
            if library.num_threads <= count:
                _set_limit([library], old)


def _set_limit(libraries: Sequence[LibController], count: int) -> None:
    for library in libraries:
        # While one thread is inside `threadpool_limits`, threadpoolctl 3.8 ignores the others'
        # calls to OpenBLAS's `set_num_threads`.
        getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _may_have_a_limit_per_thread(library: LibController) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


@cache
def _blas() -> list[LibController]:
    import scipy.linalg  # noqa: F401  # only libraries that are loaded can be found

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.num_threads]
