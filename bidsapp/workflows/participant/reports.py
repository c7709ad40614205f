"""Build the participants' reports, from the derivatives alone."""

import traceback
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from bidsapp.core.errors import ExitCode, MissingInputError, NothingSelectedError, explain
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import list_recordings
from bidsapp.execution.executor import Executor
from bidsapp.execution.forks import can_fork, in_order
from bidsapp.execution.freshness import is_outdated
from bidsapp.execution.workers import Crash, Errand
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.layout import Recording
from bidsapp.reports.outdated import remove_pages
from bidsapp.workflows.participant.tally import Failures, Tally
from bidsapp.workflows.run import Run


@dataclass(frozen=True)
class _Job:
    output: Path
    subject: str
    parameters: GroupParameters
    n_cores: int = 1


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
        self._n_left = Counter(recording.entities["sub"] for recording in recordings)

    def note_done(self, recording: Recording) -> None:
        run, subject = self._run, recording.entities["sub"]
        self._n_left[subject] -= 1
        if not (run.no_report or self._n_left[subject]) and self._is_due(subject):
            self._offered.add(subject)
            job = _Job(run.output.absolute(), subject, run.config.group)
            self._executor.meanwhile(Errand(_write, job))

    def update(self) -> Failures:
        """Write, or with ``--no-report`` remove, those that are older than their results."""
        run, due = self._run, set(filter(self._is_due, self._n_left))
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
    n_cores = executor.threads_for_each(max(len(subjects), 1))
    jobs = [
        _Job(output, name, run.config.group, n_cores) for name in sorted(subjects, key=natural_key)
    ]
    with run.messages.progress("Writing reports", len(jobs)) as progress:
        for index, done in executor.run(_write, jobs, progress):
            if isinstance(done, Crash):
                done = _Attempt(f"The worker died ({done.cause}).", ExitCode.FAILURE)
            name = f"sub-{jobs[index].subject}.html"
            if done.problem:
                run.messages.detail(done.details)
                run.messages.error(f"{name} was not written: {done.problem}")
                failures[name] = done.exit_code
            else:
                run.messages.say(f"Report: {output / name}")
    return failures


def _write(job: _Job, _: Callable[[float], None]) -> _Attempt:
    # Matplotlib is not safe on several threads.
    each = partial(in_order, count=job.n_cores if can_fork() else 1)
    try:
        from bidsapp.reports.participant import write_participant_report

        if not (recordings := list_recordings(job.output, subjects=[job.subject])):
            raise MissingInputError("The subject has no results.")
        write_participant_report(job.output, recordings, job.parameters, each)
    except Exception as error:
        return _Attempt(*explain(error), traceback.format_exc())
    return _Attempt()
