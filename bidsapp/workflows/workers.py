"""Worker processes, of which one can die without taking the others' work with it."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")
Work = Callable[[Job, Callable[[float], None]], Done]


@dataclass(frozen=True)
class Crash:
    cause: str


def available_cpus() -> int:
    """The CPUs that this process may use, and that a batch scheduler has granted it."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    granted = (os.environ.get(name, "") for name in ("SLURM_CPUS_PER_TASK", "NCPUS", "NSLOTS"))
    return max(min([count, *(int(value) for value in granted if value.isdecimal())]), 1)


def run_isolated(
    work: Work[Job, Done], jobs: Sequence[Job], n_workers: int, progress: Callable[[float], None]
) -> Iterator[tuple[int, Done | Crash]]:
    """Yield each job's index and result as it ends. `work` reports the share that it has done."""
    # Forking spares each worker the imports, but is safe only on Linux.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting = list(reversed(range(len(jobs))))
    processes: dict[Connection, Any] = {}
    running: dict[Any, int] = {}
    shares = [0.0] * len(jobs)
    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                pipe = next((pipe for pipe in processes if pipe not in running), None)
                if pipe is None:
                    pipe, far_end = context.Pipe()
                    process = context.Process(target=_serve, args=(work, far_end), daemon=True)
                    process.start()
                    processes[pipe] = process
                    far_end.close()
                running[pipe] = waiting.pop()
                pipe.send(jobs[running[pipe]])
            ready: Any
            for ready in wait(running):
                try:
                    share, result = ready.recv()
                except (EOFError, ConnectionError):
                    process = processes.pop(ready)
                    process.join()
                    ready.close()
                    share, result = 1.0, Crash(f"exit status {process.exitcode}")
                shares[running[ready]] = share
                progress(sum(shares))
                if result is not None:
                    yield running.pop(ready), result
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _serve(work: Work[Job, Done], pipe: Connection) -> None:
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    threadpool_limits(1)
    # Readers' warnings can quote a signal's header, with the patient's name in it.
    warnings.filterwarnings("ignore", module="mef3io|pynwb|hdmf|pymatreader|bidsapp.inputs.signals")
    while True:
        pipe.send((1.0, work(pipe.recv(), lambda share: pipe.send((share, None)))))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
