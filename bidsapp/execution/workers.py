"""Worker processes, of which one can die without taking the others' work with it."""

import ctypes
import gc
import multiprocessing
import os
import platform
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

from bidsapp.core.libraries import quiet_matplotlib

Job = TypeVar("Job")
Done = TypeVar("Done")
Work = Callable[[Job, Callable[[float], None]], Done]
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_GRANTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
_WORKER = "stimconn-worker"
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3


@dataclass(frozen=True)
class Crash:
    cause: str


@dataclass(frozen=True)
class Errand:
    """Work that need not be done, and of which no result is wanted."""

    work: Work[Any, Any]
    job: Any


def available_cpus() -> int:
    """The CPUs that this process may use, and that a batch scheduler has granted it."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    granted = (os.environ.get(name, "") for name in _GRANTS)
    with suppress(OSError, ValueError):
        # A container's --cpus is a quota of time, which the affinity does not show.
        quota_us, period_us = map(int, _CPU_QUOTA.read_text().split())
        count = min(count, -(-quota_us // period_us))
    return max(min([count, *(int(value) for value in granted if value.isdecimal())]), 1)


def process_context() -> Any:
    """Forking spares each worker the imports, but is safe only on Linux."""
    return multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def is_own_worker() -> bool:
    """Whether `run_isolated` started this process, which then runs no one else's threads."""
    return multiprocessing.current_process().name == _WORKER


def run_isolated(
    work: Work[Job, Done],
    jobs: Sequence[Job],
    n_workers: int,
    progress: Callable[[float], None],
    errands: deque[Errand] | None = None,
) -> Iterator[tuple[int, Done | Crash]]:
    """Yield each job's index and result as it ends. `work` reports the share that it has done.

    A worker that would wait for the last jobs takes one of the `errands`, which may grow meanwhile.
    """
    waiting = deque(range(len(jobs)))
    processes: dict[Connection, Any] = {}
    running: dict[Any, int | None] = {}
    shares = [0.0] * len(jobs)

    def hand_out(index: int | None, task: Job | Errand) -> None:
        if (pipe := next((pipe for pipe in processes if pipe not in running), None)) is None:
            pipe, process = _new_worker(work)
            processes[pipe] = process
        running[pipe] = index
        pipe.send(task)

    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                hand_out(waiting[0], jobs[waiting.popleft()])
            while errands and len(running) < n_workers and set(running.values()) != {None}:
                hand_out(None, errands.popleft())
            ready: Any
            for ready in wait(running):
                try:
                    share, result = ready.recv()
                except (EOFError, ConnectionError):
                    process = processes.pop(ready)
                    process.join()
                    ready.close()
                    share, result = 1.0, Crash(f"exit status {process.exitcode}")
                index = running[ready] if result is None else running.pop(ready)
                if index is not None:
                    shares[index] = share
                    progress(sum(shares))
                    if result is not None:
                        yield index, result
    finally:
        for pipe, process in processes.items():
            process.kill()
            process.join()
            pipe.close()


def _new_worker(work: Work[Job, Done]) -> tuple[Connection, Any]:
    context = process_context()
    pipe, far_end = context.Pipe()
    process = context.Process(target=_serve, name=_WORKER, args=(work, far_end), daemon=True)
    process.start()
    far_end.close()
    return pipe, process


def prepare_worker() -> None:
    """Set up a process that is to analyse recordings, here or on a cluster."""
    from threadpoolctl import threadpool_limits

    # Blocks are analysed side by side, so BLAS gets one thread; also if it is loaded later.
    threadpool_limits(1)
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    quiet_matplotlib()
    # Few objects form cycles, and looking for them among the libraries' takes a twentieth of a run.
    gc.freeze()
    gc.set_threshold(50_000)
    # Readers' warnings can quote a signal's header, with the patient's name in it.
    warnings.filterwarnings("ignore", module="mef3io|pynwb|hdmf|pymatreader|bidsapp.inputs.signals")
    if platform.libc_ver()[0] == "glibc":
        # Freed arrays are kept for the next block, which saves a twentieth of the time.
        for option, n_bytes in (
            (_M_TRIM_THRESHOLD, 2**27),
            (_M_MMAP_THRESHOLD, 2**25),
            (_M_TOP_PAD, 2**26),
        ):
            ctypes.CDLL(None).mallopt(option, n_bytes)


def release_freed_memory() -> None:
    """What threads have freed is kept for them, also once they have ended."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def follow_parent() -> None:
    """Leave interruptions to the parent, and end with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _serve(work: Work[Job, Done], pipe: Connection) -> None:
    follow_parent()
    prepare_worker()
    while True:
        job = pipe.recv()
        own, job = (job.work, job.job) if isinstance(job, Errand) else (work, job)
        pipe.send((1.0, own(job, lambda share: pipe.send((share, None)))))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
