"""The one way in which work is spread over a machine's cores, on ``concurrent.futures``."""

import ctypes
import multiprocessing
import os
import pickle
import platform
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from functools import cache, lru_cache, partial
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from bidsapp.core.errors import WorkerDiedError
from bidsapp.execution.resources import BLAS_VARIABLES, collect_garbage_rarely

Item = TypeVar("Item")
Done = TypeVar("Done")
# Forking spares each worker the imports, but is safe only on Linux. Nothing else differs.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_POLL_S = 0.1
# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD.
_MALLOC_BYTES = {-1: 2**27, -2: 2**26, -3: 2**25}


def may_start_processes() -> bool:
    """The workers of ``multiprocessing.Pool`` and of Dask may not, nor one without /dev/shm."""
    try:
        multiprocessing.get_context(START_METHOD).Lock()
    except (ImportError, OSError):
        return False
    return not multiprocessing.current_process().daemon


class Pool:
    """Workers that start with the first task, and are killed on the way out of the context.

    Work and items must be picklable, unless `threads` is set for work on what this process holds.
    A pool of one works in this process, unless `isolates` is set. Each worker begins with `setup`.
    """

    def __init__(
        self,
        size: int,
        threads: bool = False,
        isolates: bool = False,
        setup: Callable[[], object] = int,
    ) -> None:
        self._size, self._threads, self._setup = size, threads, setup
        self._is_serial = (size < 2 and not isolates) or not (threads or may_start_processes())
        self._executor: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        """Start the workers now, while there is little memory for a fork to copy."""
        list(self.map(int, [0]))

    def map(
        self, work: Callable[[Item], Done], items: Iterable[Item], at_once: int | None = None
    ) -> Iterator[Done]:
        """Like ``map``. It takes items only as workers come free, and so holds few results."""
        early, due = {}, 0
        for index, result in self.completed(work, items, at_once):
            if isinstance(result, WorkerDiedError):
                raise result
            early[index] = result
            while due in early:
                yield early.pop(due)
                due += 1

    def completed(
        self,
        work: Callable[[Item], Done],
        items: Iterable[Item],
        at_once: int | None = None,
        alone: Callable[[Item], Done] | None = None,
        meanwhile: Callable[[], object] = int,
    ) -> Iterator[tuple[int, Done | WorkerDiedError]]:
        """Each item's index and result, as it ends.

        What ran out of memory, or was under way when a worker died, is tried again at the end with
        nothing beside it, by `alone` if that is given. A deque of items may grow meanwhile.
        """
        entries = enumerate(_Draining(items) if isinstance(items, deque) else items)
        if self._is_serial:
            yield from ((index, work(item)) for index, item in entries)
            return
        # An item that waits in the queue keeps a worker from waiting for this process.
        most = at_once if at_once and at_once < self._size else self._size + (self._size > 1)
        lost = []
        for entry, future in self._finished(work, entries, most, meanwhile):
            if isinstance(future.exception(), futures.BrokenExecutor | MemoryError):
                lost.append(entry)
            else:
                yield entry[0], future.result()
        if lost:
            self.stop()
        for (index, _), future in self._finished(alone or work, iter(lost), 1, meanwhile):
            died = isinstance(future.exception(), futures.BrokenExecutor)
            yield index, WorkerDiedError() if died else future.result()

    def _finished(
        self,
        work: Callable[[Item], Done],
        entries: Iterator[tuple[int, Item]],
        most: int,
        meanwhile: Callable[[], object],
    ) -> Iterator[tuple[tuple[int, Item], futures.Future[Done]]]:
        task = work if self._threads else partial(_call, pickle.dumps(work))
        running: dict[futures.Future[Done], tuple[int, Item]] = {}
        while True:
            for entry in islice(entries, most - len(running)):
                running[self._submit(task, entry[1])] = entry
            if not running:
                return
            done = futures.wait(running, _POLL_S, futures.FIRST_COMPLETED).done
            if not done and wait([worker.sentinel for worker in self._processes()], 0):
                self._kill()
            meanwhile()
            yield from ((running.pop(future), future) for future in done)

    def _submit(self, task: Callable[[Item], Done], item: Item) -> futures.Future[Done]:
        try:
            if self._executor:
                return self._executor.submit(task, item)
        except futures.BrokenExecutor:
            self.stop()
        context = multiprocessing.get_context(START_METHOD)
        self._executor = (
            futures.ThreadPoolExecutor(self._size)
            if self._threads
            else futures.ProcessPoolExecutor(self._size, context, _start_worker, (self._setup,))
        )
        return self._executor.submit(task, item)

    def _processes(self) -> list[Any]:
        # Before Python 3.14 there is no public way to end a worker that is busy.
        return list((getattr(self._executor, "_processes", None) or {}).values())

    def _kill(self) -> None:
        if workers := self._processes():
            for worker in workers:
                worker.kill()
            # The executor would wait for ever for the rest of a result that was cut short.
            self._executor._result_queue._writer.close()

    def stop(self) -> None:
        """Another task starts new workers."""
        if self._executor:
            self._kill()
            self._executor.shutdown(cancel_futures=True)
            self._executor = None


class _Draining(Iterator[Item]):
    """Unlike a generator, it goes on after it has run dry."""

    def __init__(self, items: deque[Item]) -> None:
        self._items = items

    def __next__(self) -> Item:
        if not self._items:
            raise StopIteration
        return self._items.popleft()


def _call(pickled_work: bytes, item: Any) -> Any:
    return _unpickled(pickled_work)(item)


# A worker keeps the work, with its open files and its caches, from one item to the next.
_unpickled = lru_cache(1)(pickle.loads)


def _start_worker(setup: Callable[[], object]) -> None:
    """It leaves interruptions to its parent, and ends with it."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    prepare_worker()
    setup()


@cache
def prepare_worker() -> None:
    """Set up a process of ours or of a cluster, once: what is frozen is never collected."""
    from threadpoolctl import threadpool_limits

    # Tasks run side by side, so BLAS gets one thread; also if it is loaded later.
    threadpool_limits(1)
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    # Each of these saves a twentieth of a run: not searching the libraries' objects for cycles,
    # and keeping freed arrays for the next task.
    collect_garbage_rarely()
    for option, n_bytes in _MALLOC_BYTES.items() if platform.libc_ver()[0] == "glibc" else ():
        ctypes.CDLL(None).mallopt(option, n_bytes)
