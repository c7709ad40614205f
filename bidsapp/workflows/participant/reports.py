"""Build the participants' reports, from the derivatives alone."""

import traceback
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from bidsapp.core.errors import (
    ExitCode,
    MissingInputError,
    NothingSelectedError,
    WorkerDiedError,
    explain,
)
from bidsapp.core.libraries import quiet_matplotlib
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import list_recordings
from bidsapp.execution.executor import Executor, Progress
from bidsapp.execution.freshness import is_outdated
from bidsapp.execution.pool import Pool
from bidsapp.execution.resources import Resources
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.reports.outdated import remove_pages
from bidsapp.workflows.participant.tally import Failures, Tally
from bidsapp.workflows.run import Run

_MOST_DRAWING = 4  # A page has that many kinds of figure.


@dataclass(frozen=True)
class _Job:
    output: Path
    subject: str
    parameters: GroupParameters


@dataclass(frozen=True)
class _Attempt:
    """`problem` says why the report could not be written."""

    problem: str | None = None
    exit_code: ExitCode = ExitCode.SUCCESS
    details: str = ""


class Reports:
    """Those of a run's subjects. One whose recordings are done need not wait for the others."""

    def __init__(self, recordings: Sequence[Recording], run: Run, executor: Executor) -> None:
        self._run, self._executor, self._offered = run, executor, set[str]()
        self._subjects = {recording.entities["sub"] for recording in recordings}

    def note_done(self, subject: str) -> None:
        run = self._run
        if not run.no_report and self._is_due(subject):
            self._offered.add(subject)
            self._executor.when_idle(_write, _Job(run.output.absolute(), subject, run.config.group))

    def update(self) -> Failures:
        """Write, or with ``--no-report`` remove, those that are older than their results."""
        run, due = self._run, set(filter(self._is_due, self._subjects))
        if run.no_report:
            remove_pages(run.output, (f"sub-{subject}" for subject in due), notes := Notes())
            run.messages.notes(notes)
            return {}
        for subject in sorted(self._offered - due, key=natural_key):
            run.messages.say(f"Report: {run.output.absolute() / f'sub-{subject}.html'}")
        return _write_reports(due, run, self._executor)

    def _is_due(self, subject: str) -> bool:
        folder = self._run.output / f"sub-{subject}"
        return is_outdated(folder.with_name(f"{folder.name}.html"), folder.rglob("*.json"))


def rebuild_reports(run: Run) -> Tally:
    subjects = {s.subject for s in list_recordings(run.output) if run.config.selects(s.entities)}
    if not subjects:
        raise NothingSelectedError(f"{run.output} holds no results that match the filters.")
    with run.executor() as executor:
        return Tally(len(subjects), _write_reports(subjects, run, executor))


def _write_reports(subjects: Collection[str], run: Run, executor: Executor) -> Failures:
    # Forked workers inherit the import, which takes a second.
    if subjects:
        import_module("bidsapp.reports.participant")
    output, failures = run.output.absolute(), {}
    jobs = [_Job(output, name, run.config.group) for name in sorted(subjects, key=natural_key)]
    with run.messages.progress("Writing reports", len(jobs)) as progress:
        for index, done in executor.run(_write, jobs, progress):
            if isinstance(done, WorkerDiedError):
                done = _Attempt(str(done), ExitCode.FAILURE)
            name = f"sub-{jobs[index].subject}.html"
            if done.problem:
                run.messages.detail(done.details)
                run.messages.error(f"{name} was not written: {done.problem}")
                failures[name] = done.exit_code
            else:
                run.messages.say(f"Report: {output / name}")
    return failures


def _write(job: _Job, resources: Resources, _: Progress) -> _Attempt:
    quiet_matplotlib()
    try:
        from bidsapp.reports.participant import write_participant_report

        if not (recordings := list_recordings(job.output, subjects=[job.subject])):
            raise MissingInputError("The subject has no results.")
        write_participant_report(job.output, recordings, job.parameters, partial(_draw, resources))
    except Exception as error:
        return _Attempt(*explain(error), traceback.format_exc())
    return _Attempt()


def _draw(resources: Resources, work: Callable[[Any], Any], figures: Iterable[Any]) -> list[Any]:
    """The workers have gone before the page's traces are read."""
    with Pool(min(resources.n_cpus, _MOST_DRAWING), setup=quiet_matplotlib) as pool:
        return list(pool.map(work, figures))
