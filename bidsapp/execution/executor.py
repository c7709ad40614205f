"""What the levels hand their jobs to: this machine, or a cluster."""

from collections.abc import Callable, Generator, MutableSequence, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.sharedctypes import RawArray
from typing import Any, Protocol

from bidsapp.core.errors import WorkerDiedError
from bidsapp.execution.pool import Done, Item, Pool, may_start_processes
from bidsapp.execution.resources import Resources

Progress = Callable[[float], None]
Work = Callable[[Item, Resources, Progress], Done]
"""It tells the share of its job that it has done."""
_JOB_BYTES = 1e9  # What a usual recording takes (benchmarks/speed.py).
_worker: dict[str, MutableSequence[float]] = {}


class Executor(Protocol):
    def run(
        self, work: Work[Item, Done], jobs: Sequence[Item], progress: Progress
    ) -> Generator[tuple[int, Done | WorkerDiedError], None, None]:
        """Yield each job's index and result as it ends. A crash costs no other job."""
        ...


@dataclass(frozen=True)
class ThisMachine:
    resources: Resources

    def run(
        self, work: Work[Item, Done], jobs: Sequence[Item], progress: Progress
    ) -> Generator[tuple[int, Done | WorkerDiedError], None, None]:
        at_once = min(self.resources.fitting(_JOB_BYTES), len(jobs)) if may_start_processes() else 1
        shares: Any = RawArray("d", len(jobs))
        with Pool(at_once, isolates=True, setup=partial(_share_progress, shares)) as pool:
            for index, result in pool.completed(
                partial(_run, work, self.resources.part(max(at_once, 1))),
                enumerate(jobs),
                alone=partial(_run, work, self.resources),
                meanwhile=lambda: progress(sum(shares)),
            ):
                shares[index] = 1
                progress(sum(shares))
                yield index, result


def _share_progress(shares: MutableSequence[float]) -> None:
    _worker["shares"] = shares


def _run(work: Work[Item, Done], resources: Resources, entry: tuple[int, Item]) -> Done:
    shares: Any = _worker.get("shares", {})
    return work(entry[1], resources, partial(shares.__setitem__, entry[0]))
