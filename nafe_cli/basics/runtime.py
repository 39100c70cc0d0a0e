"""What a run may use and whom it tells: threads, memory and progress. None of it alters results."""

import gc
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PurePosixPath
from tempfile import gettempdir
from threading import Event
from typing import TypeVar

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import quoted

T = TypeVar("T")
R = TypeVar("R")

CGROUP = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
MEMINFO = Path("/proc/meminfo")
MOST_WORKERS = 8  # each holds a batch, and more would only wait for the GIL
_MANY_ROWS = 100_000

# Called with a stage's name and the share of it that is done.
progress_listener: ContextVar[Callable[[str, float], None] | None] = ContextVar(
    "progress_listener", default=None
)
# The command line turns this off when no output will show the input's hash.
hash_input: ContextVar[bool] = ContextVar("hash_input", default=True)
# Set on the threads of ``side_by_side``.
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)

_polars_process: int | None = None  # the one in which nafe has started polars' threads


def report_progress(stage: str, done: float) -> None:
    if listener := progress_listener.get():
        listener(stage, done)


def with_progress(stage: str, items: Iterable[T], total: int) -> Iterator[T]:
    report_progress(stage, 0)
    for index, item in enumerate(items, start=1):
        report_progress(stage, index / total)
        yield item


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable a value inside the block."""
    before = variable.set(value)
    try:
        yield
    finally:
        variable.reset(before)


def as_step(number: int, count: int, name: str) -> AbstractContextManager[None]:
    """Put the number and the name of a long run's step before the stages inside the block."""
    step, listener = f"Step {number} of {count}: {name}", progress_listener.get()
    report_progress(step, 0)
    within = listener and (lambda stage, done: listener(f"{step}. {stage}", done))
    return setting(progress_listener, within)


def without_progress() -> AbstractContextManager[None]:
    """Report no progress inside the block, which is itself one step of a longer stage."""
    return setting(progress_listener, None)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders whose limits bind this process, in either version of Linux's control groups.

    Those are its own group and each one above it: Slurm limits a job, and runs a task within it.
    """
    own = {"": "/", controller: "/"}  # version 2 has one tree, which names no controller
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            own |= {name: group for name in controllers.split(",") if name in own}
    for tree, group in own.items():
        inner = PurePosixPath(group.lstrip("/"))
        yield from (CGROUP / tree / each for each in (inner, *inner.parents))


def container_cpus() -> int | None:
    """The CPU quota of the container or the batch job that this runs in, if it has one."""
    limits = []
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    limits.append(-(-quota // period))
    if limits and hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    return min(limits, default=None)


def refuse_fork() -> None:
    """Call this before polars works. A fork copies none of its threads, and would wait for them."""
    global _polars_process
    if _polars_process not in (None, os.getpid()):
        raise UsageError(
            "this process was forked from one that had already run nafe, and would hang. Start "
            "workers with multiprocessing.get_context('spawn'), or use threads."
        )
    _polars_process = os.getpid()


def let_ctrl_c_end_waits() -> None:
    """Call this before waiting on a pipe. Importing polars makes such waits outlast Ctrl-C."""
    if sys.platform != "win32":
        signal.siginterrupt(signal.SIGINT, True)


def worker_count() -> int:
    """polars' thread count, which follows POLARS_MAX_THREADS and the cores that may be used."""
    import polars as pl

    return pl.thread_pool_size()


def thread_count() -> int:
    """The threads of ``parallel_map``."""
    return min(worker_count(), MOST_WORKERS)


def parallel_map(function: Callable[[T], R], items: Iterable[T], spare: int = 0) -> Iterator[R]:
    """``map`` on threads: results in order, and only a few items in hand at a time.

    ``spare`` threads keep the cores busy where the ``function`` often waits for polars' own.
    """
    workers, abandoned = thread_count(), _abandoned.get()
    if workers == 1 or abandoned is not None:  # side by side, each core has a task of its own
        for item in items:
            if abandoned is not None and abandoned.is_set():
                raise CancelledError
            yield function(item)
        return
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(workers + spare)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + spare:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` for long tasks, each on one thread. That keeps all cores busy in their serial steps.

    If the caller fails or is interrupted, the tasks end at their next step of a ``parallel_map``.
    """
    abandoned = Event()
    with ThreadPoolExecutor(thread_count(), initializer=lambda: _abandoned.set(abandoned)) as pool:
        try:
            yield from pool.map(function, items)
        finally:
            abandoned.set()


def free_panels(rows: int) -> None:
    """Free the panels that are done with, if they are large. A fit of effects refers to itself."""
    if rows > _MANY_ROWS:
        gc.collect()


def available_memory() -> float:
    """Bytes that this process can still take, by the machine's and its container's account."""
    limits = [_machine_memory()]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    return min(limits)


def _machine_memory() -> float:
    """What Linux or Windows calls available. macOS frees memory on demand, so there all counts."""
    if sys.platform == "win32":
        return _windows_memory()
    with suppress(OSError, ValueError, IndexError):
        return 1024 * int(MEMINFO.read_text().split("MemAvailable:")[1].split()[0])
    with suppress(OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return float("inf")


def _windows_memory() -> float:
    import ctypes

    # Windows' MEMORYSTATUSEX: its own size and the load, then the total and the available bytes.
    status = (ctypes.c_uint64 * 8)(64)
    if sys.platform == "win32" and ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
        return int(status[2])
    return float("inf")


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, rather than be killed halfway through it."""
    if needed > (available := available_memory()):
        raise DataError(
            f"{what} must hold all rows in memory: about {needed / 1e9:.1f} GB, where "
            f"{available / 1e9:.1f} GB is available. {remedy}"
        )


@contextmanager
def writing_temporary() -> Iterator[None]:
    """Explain a full disk to the user, if the block fails to write a temporary file."""
    folder = "any of the usual folders"
    try:
        folder = quoted(gettempdir())
        yield
    except OSError as error:
        raise DataError(
            f"a temporary file cannot be written in {folder}: {error.strerror or error}. Free "
            "some space, or set TMPDIR to a folder that has more."
        ) from error
