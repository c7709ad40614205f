"""Build the participants' reports, from the derivatives alone."""

import traceback
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from bidsapp.core.errors import ExitCode, MissingInputError, NothingSelectedError, explain
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.reading import list_recordings
from bidsapp.execution.executor import Executor
from bidsapp.execution.freshness import is_outdated
from bidsapp.execution.workers import Crash
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.layout import Recording
from bidsapp.reports.outdated import remove_pages
from bidsapp.workflows.participant.tally import Failures, Tally
from bidsapp.workflows.run import Run


@dataclass(frozen=True)
class _Attempt:
    """`problem` says why the report could not be written."""

    problem: str | None = None
    exit_code: ExitCode = ExitCode.SUCCESS
    details: str = ""


def update_reports(recordings: Sequence[Recording], run: Run, executor: Executor) -> Failures:
    """Write, or with ``--no-report`` remove, those that are older than their results."""
    due = [
        subject
        for subject in {recording.entities["sub"] for recording in recordings}
        for folder in [run.output / f"sub-{subject}"]
        if is_outdated(folder.with_name(f"{folder.name}.html"), folder.rglob("*.json"))
    ]
    if not run.no_report:
        return _write_reports(due, run, executor)
    remove_pages(run.output, (f"sub-{subject}" for subject in due), notes := Notes())
    run.messages.notes(notes)
    return {}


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
    jobs = [(output, subject, run.config.group) for subject in sorted(subjects, key=natural_key)]
    with run.messages.progress("Writing reports", len(jobs)) as progress:
        for index, done in executor.run(_write, jobs, progress):
            if isinstance(done, Crash):
                done = _Attempt(f"The worker died ({done.cause}).", ExitCode.FAILURE)
            name = f"sub-{jobs[index][1]}.html"
            if done.problem:
                run.messages.detail(done.details)
                run.messages.error(f"{name} was not written: {done.problem}")
                failures[name] = done.exit_code
            else:
                run.messages.say(f"Report: {output / name}")
    return failures


def _write(job: tuple[Path, str, GroupParameters], _: Callable[[float], None]) -> _Attempt:
    output, subject, parameters = job
    try:
        from bidsapp.reports.participant import write_participant_report

        if not (recordings := list_recordings(output, subjects=[subject])):
            raise MissingInputError("The subject has no results.")
        write_participant_report(output, recordings, parameters)
    except Exception as error:
        return _Attempt(*explain(error), traceback.format_exc())
    return _Attempt()
