"""One job's parts on several cores. Threads would spend a third of their time waiting in turn."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain
from typing import IO, NoReturn

from bidsapp.core.scratch import temporary_file
from bidsapp.execution.pools import Done, Item, on_threads
from bidsapp.execution.workers import is_own_worker

# Together they fit the smallest pipe.
_MOST_TICKETS, _TICKET_BYTES = 2048, 2


def can_fork() -> bool:
    """Only stimconn's own workers on Linux do; a notebook or a Dask worker gets threads."""
    return sys.platform == "linux" and is_own_worker()


def side_by_side(
    work: Callable[[Item], Done], items: Sequence[Item], count: int
) -> Iterator[tuple[int, Done]]:
    """Each item's index and result, in any order.

    The first item is done in this process. What `work` changes in memory for another may be lost.
    """
    if min(count, len(items)) < 2 or not can_fork():
        yield from enumerate(on_threads(work, items, count))
        return
    due = set(range(len(items)))
    for index, done in _forked(work, items, min(count, len(items)) - 1):
        due.remove(index)
        yield index, done
    # What a helper failed at, or died of, is done again here, where a fault is reported as usual.
    for index in sorted(due):
        yield index, work(items[index])


def in_order(work: Callable[[Item], Done], items: Sequence[Item], count: int) -> list[Done]:
    done = dict(side_by_side(work, items, count))
    return [done[index] for index in range(len(items))]


def _forked(
    work: Callable[[Item], Done], items: Sequence[Item], n_helpers: int
) -> Iterator[tuple[int, Done]]:
    """This process and its helpers draw tickets from a pipe. The helpers' results wait in files."""
    (tickets, filled), (lifeline, held) = os.pipe(), os.pipe()
    n_tickets = min(len(items), _MOST_TICKETS)
    os.write(filled, b"".join(number.to_bytes(_TICKET_BYTES) for number in range(1, n_tickets)))
    os.close(filled)

    def drawn(*own: int) -> Iterator[tuple[int, Done]]:
        shared = map(int.from_bytes, iter(lambda: os.read(tickets, _TICKET_BYTES), b""))
        for ticket in chain(own, shared):
            for index in range(ticket, len(items), n_tickets):
                yield index, work(items[index])

    helpers: dict[int, IO[bytes]] = {}
    with ExitStack() as stack:
        for descriptor in (tickets, lifeline, held):
            stack.callback(os.close, descriptor)
        stack.callback(_stop, helpers)
        # Where the system allows no more processes, fewer do the work.
        with suppress(OSError):
            for _ in range(n_helpers):
                file = stack.enter_context(temporary_file())
                if not (pid := os.fork()):
                    os.close(held)
                    _help(drawn(), file, lifeline)
                helpers[pid] = file
        yield from drawn(0)
        for pid in list(helpers):
            os.waitpid(pid, 0)
            yield from _left_in(helpers.pop(pid))


def _help(results: Iterator[object], file: IO[bytes], lifeline: int) -> NoReturn:
    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    try:
        threading.Thread(target=end_with_parent, daemon=True).start()
        for result in results:
            pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)
            file.flush()
    finally:
        os._exit(0)


def _left_in(file: IO[bytes]) -> Iterator[tuple[int, Done]]:
    """The last result may be cut short."""
    file.seek(0)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(file)


def _stop(helpers: dict[int, IO[bytes]]) -> None:
    for pid in helpers:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
