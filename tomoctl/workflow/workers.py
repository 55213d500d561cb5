"""Local processes to compute in, of which the loss of one costs at most its own task."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from typing import Any

from tomoctl.core.errors import ComputationError
from tomoctl.core.threads import limit_threads, thread_count

_TRIES = 2  # a task that takes two processes with it would take a third


def _start_worker(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers itself
    limit_threads(threads)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """End this worker if its parent is killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class _Processes(Executor):
    """A pool of one process for each job, since a pool that loses a process fails all its tasks."""

    def __init__(self, jobs: int) -> None:
        context, threads = multiprocessing.get_context("spawn"), max(1, thread_count() // jobs)
        self._new_pool = partial(ProcessPoolExecutor, 1, context, _start_worker, (threads,))
        self._minders = ThreadPoolExecutor(jobs)
        self._pools: dict[int, ProcessPoolExecutor] = {}  # by the thread that minds each
        self._starting, self._stopped = threading.Lock(), False
        self._strangers = set(multiprocessing.active_children())

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._minders.submit(self._mind, partial(work, *args, **kwargs))

    def _mind(self, task: Callable[[], Any]) -> Any:
        for _ in range(_TRIES):
            try:
                return self._start(task).result()
            except BrokenProcessPool:
                self._pools.pop(threading.get_ident()).shutdown()
        raise ComputationError(
            f"its process was killed {_TRIES} times, most likely for want of memory. Lower --jobs, "
            "or enlarge grid.cell."
        )

    def _start(self, task: Callable[[], Any]) -> Future[Any]:
        with self._starting:
            if self._stopped:
                raise ComputationError("the run was stopped.")
            if (minder := threading.get_ident()) not in self._pools:
                self._pools[minder] = self._new_pool()
            if sys.platform != "win32":  # the process inherits this, and so imports deaf to Ctrl-C
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            return self._pools[minder].submit(task)

    def kill(self) -> None:
        with self._starting:
            self._stopped = True
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.terminate()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._minders.shutdown(cancel_futures=True)
        for pool in self._pools.values():
            pool.shutdown()


@contextmanager
def processes(jobs: int, abandon: bool = False) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many tasks it runs at once. It may `abandon` the last of them."""
    with _Processes(jobs) as pool:
        try:
            yield pool, jobs
        except BaseException:
            abandon = True
            raise
        finally:
            if abandon:
                pool.kill()
