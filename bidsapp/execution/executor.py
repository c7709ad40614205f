"""What the levels hand their jobs to: this machine, or a cluster."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import Pipe
from typing import Any, Protocol

from bidsapp.core.errors import WorkerDiedError
from bidsapp.execution.pool import Done, Item, Pool, may_start_processes
from bidsapp.execution.resources import Resources

Progress = Callable[[float], None]
Work = Callable[[Item, Resources, Progress], Done]
"""It tells the share of its job that it has done."""
_Task = tuple[int | None, Work[Any, Any], Any]
_JOB_BYTES = 1e9  # What a usual recording takes (benchmarks/speed.py).
_progress_pipes: list[Any] = []


class Executor(Protocol):
    def run(
        self, work: Work[Item, Done], jobs: Sequence[Item], progress: Progress
    ) -> Generator[tuple[int, Done | WorkerDiedError], None, None]:
        """Yield each job's index and result as it ends. A crash costs no other job."""
        ...

    def when_idle(self, work: Work[Item, Any], job: Item) -> None:
        """Offer a job, whose result is not wanted, to a core that the `run` under way leaves."""
        ...


@dataclass(frozen=True)
class ThisMachine:
    resources: Resources
    _waiting: deque[_Task] = field(default_factory=deque)

    def run(
        self, work: Work[Item, Done], jobs: Sequence[Item], progress: Progress
    ) -> Generator[tuple[int, Done | WorkerDiedError], None, None]:
        at_once = min(self.resources.fitting(_JOB_BYTES), len(jobs)) if may_start_processes() else 1
        self._waiting.clear()
        self._waiting.extend((index, work, job) for index, job in enumerate(jobs))
        running, ended, (told, telling) = dict[int, float](), set[int](), Pipe(duplex=False)

        def listen() -> None:
            while told.poll():
                running.update([told.recv()])
            progress(len(ended) + sum(share for n, share in running.items() if n not in ended))

        with told, telling, Pool(at_once, isolates=True, setup=partial(_tell_by, telling)) as pool:
            beside = partial(_run, self.resources.part(max(at_once, 1)))
            alone = partial(_run, self.resources)
            for index, result in pool.completed(beside, self._waiting, None, alone, listen):
                if index < len(jobs):
                    ended.add(index)
                    yield index, result
                if len(ended) == len(jobs):
                    self._waiting.clear()

    def when_idle(self, work: Work[Item, Any], job: Item) -> None:
        self._waiting.append((None, work, job))


def _tell_by(pipe: Any) -> None:
    _progress_pipes[:] = [pipe]


def _run(resources: Resources, task: _Task) -> Any:
    index, work, job = task

    def tell(share: float) -> None:
        for pipe in _progress_pipes if index is not None else ():
            pipe.send((index, share))

    return work(job, resources, tell)
