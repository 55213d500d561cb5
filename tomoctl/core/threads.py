"""Threads for compiled kernels.

Kernels release the interpreter lock and run on a plain thread pool. Unlike Numba's own parallel
loops, that compiles quickly and is safe inside worker processes and threads.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from typing import Any, TypeVar

from tomoctl.core.cgroups import cpu_quota

T = TypeVar("T")

_LIBRARIES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_AHEAD = 2  # threads beside the main one; more would only wait for the interpreter lock
_quota = cache(cpu_quota)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """`TOMOCTL_THREADS`, or else the number of cores that this process may keep busy."""
    setting = os.environ.get("TOMOCTL_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return math.ceil(min(_cores(), _quota()))


def restrain_libraries() -> None:
    """Before NumPy is imported, hold its linear algebra to the same count, unless it has one."""
    if thread_count() < _cores() and not any(map(os.environ.get, _LIBRARIES)):
        os.environ.update(dict.fromkeys(_LIBRARIES, str(thread_count())))


def limit_threads(threads: int) -> None:
    """Hold this process's own kernels and its linear algebra to this many threads."""
    from threadpoolctl import threadpool_limits

    os.environ.update(dict.fromkeys(("TOMOCTL_THREADS", *_LIBRARIES), str(threads)))
    threadpool_limits(threads)


@cache
def _pool(threads: int, process: int, job: str = "ranges") -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"tomoctl-{job}-{process}")


def map_ranges(work: Callable[[int, int], T], count: int, pieces: int | None = None) -> list[T]:
    """Call `work(start, stop)` in threads on consecutive ranges that cover `range(count)`.

    There are `pieces` ranges, one for each thread by default. Results come back in order.
    """
    threads = thread_count()
    pieces = max(1, min(count, pieces or threads))
    limits = [count * piece // pieces for piece in range(pieces + 1)]
    if threads == 1 or pieces == 1:
        return list(map(work, limits[:-1], limits[1:]))
    return list(_pool(threads, os.getpid()).map(work, limits[:-1], limits[1:]))


def meanwhile(work: Callable[..., T], *given: Any) -> Callable[[], T]:
    """Begin work in another thread, if there is a core for one. Gives what waits for it.

    That work may use `map_ranges`, but may not wait for more of its own kind.
    """
    if thread_count() == 1:
        return partial(work, *given)
    return _pool(_AHEAD, os.getpid(), "meanwhile").submit(copy_context().run, work, *given).result


def in_turn(work: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> Iterator[T]:
    """Like `starmap`, but the next two tasks are begun `meanwhile`."""
    coming = deque[Callable[[], T]]()
    for task in tasks:
        coming.append(meanwhile(work, *task))
        if len(coming) > _AHEAD:
            yield coming.popleft()()
    while coming:
        yield coming.popleft()()
