"""Work on Dask: a scheduler that is already running, or workers submitted to a batch queue."""

import logging
import shlex
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import Field

from bidsapp import __version__
from bidsapp.core.errors import ClusterError, UsageError, WorkerDiedError
from bidsapp.core.parameters import Parameters
from bidsapp.execution.executor import Work
from bidsapp.execution.pool import prepare_worker
from bidsapp.execution.resources import Resources, available_memory_bytes

_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}
_POLL_S = 0.05


class ClusterParameters(Parameters):
    scheduler: str | None = Field(None, description="--scheduler")
    wait_s: float = Field(3600.0, gt=0, description="Give up after this long without any worker.")
    jobs: int = Field(4, ge=1, description="Batch jobs to submit.")
    cores: int = Field(
        1, ge=1, description="Cores of each job. Each takes one recording at a time."
    )
    memory: str = Field("4GB", description="Memory of each job.")
    walltime: str = Field("04:00:00", description="Time limit of each job.")
    queue: str | None = Field(None, description="The partition or queue.")
    account: str | None = Field(None, description="The account or project to charge.")
    interface: str | None = Field(None, description="The network interface to use, such as ib0.")
    directives: tuple[str, ...] = Field((), description="More options for the batch system.")
    resource_spec: str | None = Field(
        None, description="SGE's -l request. Default: mem_free, with each core's part of memory."
    )
    parallel_environment: str = Field("smp", description="SGE's, for jobs of several cores.")
    prologue: tuple[str, ...] = Field((), description="Shell lines to run before each worker.")
    python: str | None = Field(None, description="The workers' Python command. Default: this one.")
    scratch: Path | None = Field(
        None,
        description="A shared folder for the jobs' logs and keys. Default: the run's log folder.",
    )


class Cluster:
    """An `executor.Executor` on Dask."""

    def __init__(self, client: Any, wait_s: float) -> None:
        self._client, self._wait_s = client, wait_s

    def run(
        self, work: Work, jobs: Sequence[Any], progress: Callable[[float], None]
    ) -> Generator[tuple[int, Any], None, None]:
        """The work of a worker that dies is given to another."""
        from distributed import KilledWorker

        task, suspects, done = partial(_work, work), [], count(1)
        for index, future in self._completed(task, jobs):
            if isinstance(future.exception(), KilledWorker):
                suspects.append(index)
            else:
                progress(next(done))
                yield index, future.result()
        # Dask also blames work that was only waiting on a dying worker, so each is tried alone.
        for index in suspects:
            ((_, future),) = self._completed(task, [jobs[index]])
            killed = isinstance(future.exception(), KilledWorker)
            progress(next(done))
            yield index, WorkerDiedError() if killed else future.result()

    def when_idle(self, work: Work, job: Any) -> None:
        """Dask does not tell when a worker is idle."""

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        results = {
            index: future.result() for index, future in self._completed(function, list(items))
        }
        return [results[index] for index in range(len(results))]

    def _completed(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        task = partial(_checked, __version__, function)
        pending = {self._client.submit(task, item, pure=False): n for n, item in enumerate(items)}
        last_seen_s = time.monotonic()
        while pending:
            time.sleep(_POLL_S)
            finished = [future for future in pending if future.done()]
            for future in finished:
                yield pending.pop(future), future
            if finished or self._client.nthreads():
                last_seen_s = time.monotonic()
            elif time.monotonic() - last_seen_s > self._wait_s:
                raise ClusterError(
                    f"The cluster had no worker for {self._wait_s:g} s. Look at its queue and "
                    "at the "
                    "jobs' logs, or raise [cluster] wait_s. Finished recordings are kept."
                )


@contextmanager
def open_cluster(parameters: ClusterParameters, log_folder: Path) -> Iterator[Cluster]:
    """On the way out, work that has not begun is cancelled, and so are the batch jobs."""
    scheduler = str(parameters.scheduler)
    try:
        for module in ("cryptography", "dask_jobqueue") if scheduler.lower() in _QUEUES else ():
            import_module(module)
        from distributed import Client
    except ImportError as error:
        raise UsageError("--scheduler needs the cluster extra: pip install '.[cluster]'") from error
    for name in ("distributed", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if scheduler.lower() not in _QUEUES and ":" not in scheduler:
        raise UsageError(
            f"--scheduler takes an address such as tcp://node:8786, or {', '.join(_QUEUES)}."
        )
    with ExitStack() as stack:
        try:
            if scheduler.lower() in _QUEUES:
                queue = stack.enter_context(batch_queue(parameters, log_folder))
                _submit(queue, parameters.jobs)
            client = stack.enter_context(
                Client(queue if scheduler.lower() in _QUEUES else scheduler, set_as_default=False)
            )
        except UsageError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            raise ClusterError(f"The scheduler {scheduler} cannot be used: {error}") from error
        yield Cluster(client, parameters.wait_s)


@contextmanager
def batch_queue(parameters: ClusterParameters, log_folder: Path) -> Iterator[Any]:
    """A scheduler with no jobs yet. It talks only to those who hold this run's keys."""
    import dask_jobqueue

    kind, folder = str(parameters.scheduler).lower(), (parameters.scratch or log_folder).absolute()
    # dask-jobqueue puts paths into its job script unquoted.
    if shlex.quote(str(folder)) != str(folder):
        raise UsageError(
            f"A job script cannot name {folder}. Set [cluster] scratch to a plainer path."
        )
    folder.mkdir(parents=True, exist_ok=True)
    optional: dict[str, Any] = {"account": parameters.account}
    directives = list(parameters.directives)
    if kind == "sge":
        optional = {"project": parameters.account, "resource_spec": _sge_resources(parameters)}
        if parameters.cores > 1 and not any(line.startswith("-pe") for line in directives):
            directives.append(f"-pe {parameters.parallel_environment} {parameters.cores}")
    with (
        getattr(dask_jobqueue, _QUEUES[kind])(
            job_name="stimconn",
            cores=parameters.cores,
            processes=parameters.cores,
            memory=parameters.memory,
            walltime=parameters.walltime,
            interface=parameters.interface,
            queue=parameters.queue,
            job_extra_directives=directives,
            job_script_prologue=list(parameters.prologue),
            python=parameters.python or shlex.quote(sys.executable),
            log_directory=str(folder),
            security=True,
            shared_temp_directory=str(folder),
            silence_logs="critical",
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            **optional,
        ) as queue,
    ):
        yield queue


def _sge_resources(parameters: ClusterParameters) -> str:
    """dask-jobqueue asks SGE for nothing by itself. SGE counts memory for each core."""
    from dask.utils import parse_bytes

    megabytes = -(-parse_bytes(parameters.memory) // (parameters.cores * 2**20))
    return parameters.resource_spec or f"mem_free={megabytes}M"


def _submit(queue: Any, n_jobs: int) -> None:
    """A refused submission is only logged. Trying it again raises the queue's reason."""
    from distributed import Status

    queue.scale(jobs=n_jobs)
    queue.sync(queue._correct_state)
    refused = [job for job in queue.workers.values() if job.job_id is None]
    for job in refused:
        job.status = Status.failed
    for job in refused:
        queue.sync(job.start)


def _checked(version: str, function: Callable[[Any], Any], item: Any) -> Any:
    if version != __version__:
        raise ClusterError(f"A worker has stimconn {__version__}, and this is {version}.")
    return function(item)


def _work(work: Work, job: Any) -> Any:
    prepare_worker()
    return work(job, Resources(1, available_memory_bytes()), lambda share: None)
