"""What the levels hand their work to: this machine, or a cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from bidsapp.execution.workers import Crash, Done, Errand, Job, Work, run_isolated


class Executor(Protocol):
    def threads_for_each(self, n_jobs: int) -> int:
        """How many threads a job may start, among this many."""
        ...

    def run(
        self, work: Work[Job, Done], jobs: Sequence[Job], progress: Callable[[float], None]
    ) -> Iterator[tuple[int, Done | Crash]]:
        """Yield each job's index and result as it ends. A crash costs no other job."""
        ...

    def meanwhile(self, errand: Errand) -> None:
        """Offer it to a core that would wait for the last jobs of the `run` under way."""
        ...

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        """For small computations, in order."""
        ...


@dataclass(frozen=True)
class ThisMachine:
    n_cpus: int
    _errands: deque[Errand] = field(default_factory=deque)

    def threads_for_each(self, n_jobs: int) -> int:
        return max(self.n_cpus // n_jobs, 1)

    def run(
        self, work: Work[Job, Done], jobs: Sequence[Job], progress: Callable[[float], None]
    ) -> Iterator[tuple[int, Done | Crash]]:
        self._errands.clear()
        return run_isolated(work, jobs, self.n_cpus, progress, self._errands)

    def meanwhile(self, errand: Errand) -> None:
        self._errands.append(errand)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        return map(function, items)
