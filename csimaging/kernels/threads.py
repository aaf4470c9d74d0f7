"""How kernels share the cores.

Kernels release the GIL and run on plain Python threads. Numba's own thread pools are not used: one
aborts after a fork and the other when two threads enter it at once.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator, contextmanager
from functools import cache, lru_cache
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Outcome = TypeVar("Outcome")

# Waking a thread, and moving its data between the cores' caches, costs about a pass over this many numbers.
_WORK_WORTH_A_THREAD = 1_600_000

_local = threading.local()


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, min(cores, int(os.environ[name])))
    return cores


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), thread_name_prefix="csimaging")


def thread_count() -> int:
    """Threads that the calling thread may use: every core, unless the environment or a limit says less."""
    return min(_cores(), getattr(_local, "limit", _cores()))


def fft_workers(values: np.ndarray) -> int:
    """Threads that pay for an FFT of ``values``."""
    return max(1, min(thread_count(), 15 * values.size // _WORK_WORTH_A_THREAD))


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Let work started inside the block, from this thread, use at most ``count`` threads."""
    before, _local.limit = thread_count(), count
    try:
        yield
    finally:
        _local.limit = before


class _OneBlasThread(ContextDecorator):
    """The setting belongs to the whole process. The first thread in makes it, and the last out undoes it."""

    def __init__(self) -> None:
        self.forget_threads()

    def forget_threads(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _blas_libraries(len(sys.modules)).limit(limits=1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


@lru_cache(1)
def _blas_libraries(modules_imported: int) -> ThreadpoolController:
    """The search takes milliseconds, and only an import can change what it finds."""
    return ThreadpoolController()


one_blas_thread = _OneBlasThread()
"""For small products beside kernels. After a threaded one, BLAS's idle threads spin on the kernels' cores."""

if hasattr(os, "register_at_fork"):  # A child has none of its parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=one_blas_thread.forget_threads)


def in_parallel(task: Callable[[int, int], Outcome], count: int, work: float) -> list[Outcome]:
    """Run ``task(start, stop)`` over consecutive shares of ``range(count)``; return each share's outcome.

    ``work`` is roughly how many numbers the whole job touches. A small job stays on the calling thread.
    """
    shares = min(thread_count(), count, int(work // _WORK_WORTH_A_THREAD))
    if shares <= 1:
        return [task(0, count)]

    def run_alone(start: int, stop: int) -> Outcome:
        with thread_limit(1):
            return task(start, stop)

    first, *others = pairwise(count * share // shares for share in range(shares + 1))
    futures = [_pool().submit(run_alone, *bounds) for bounds in others]
    return [run_alone(*first), *(future.result() for future in futures)]
