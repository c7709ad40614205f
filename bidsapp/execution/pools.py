"""Maps that run a little ahead of their reader on this machine, and so hold few results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from bidsapp.execution.workers import follow_parent, process_context

Item = TypeVar("Item")
Done = TypeVar("Done")
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def on_threads(work: Callable[[Item], Done], items: Iterable[Item], count: int) -> Iterator[Done]:
    """For work that spends its time outside the interpreter."""
    if count < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield from _ahead(pool, count, work, items)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def processes(count: int) -> Iterator[Map]:
    """They start at once, while there is little memory for a fork to copy."""
    if count < 2:
        yield map
        return
    pool = ProcessPoolExecutor(count, process_context(), follow_parent)
    try:
        pool.submit(int)
        yield partial(_ahead, pool, 2 * count)
    finally:
        pool.shutdown(cancel_futures=True)


def _ahead(
    pool: Executor, most: int, work: Callable[[Item], Done], items: Iterable[Item]
) -> Iterator[Done]:
    started = deque[Future[Done]]()
    for item in items:
        started.append(pool.submit(work, item))
        if len(started) > most:
            yield started.popleft().result()
    while started:
        yield started.popleft().result()
