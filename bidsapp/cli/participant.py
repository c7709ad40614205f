"""The participant level, and what is said of it."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from bidsapp.cli.messages import Messages
from bidsapp.cli.run import Run
from bidsapp.core.errors import (
    ExitCode,
    InvalidDatasetError,
    MissingInputError,
    NothingSelectedError,
    StimconnError,
)
from bidsapp.core.notes import Notes
from bidsapp.derivatives.dataset import prepare_output
from bidsapp.derivatives.reading import list_recordings
from bidsapp.execution.workers import Runner, run_isolated
from bidsapp.inputs.layout import Recording
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.dry_run import plan_run
from bidsapp.workflows.participant.jobs import Outcome, run_participants, select_recordings
from bidsapp.workflows.participant.validation import Validation
from bidsapp.workflows.reporting import lacks_report, participant_reports, remove_outdated


def run_participant_level(run: Run, notes: Notes, validation: Validation | None) -> ExitCode:
    bids = run.arguments.bids_dir
    if not bids.is_dir():
        raise MissingInputError(f"{bids} is not a folder.")
    recordings = select_recordings(bids, run.config, notes)
    prepare_output(run.arguments.output_dir, bids)
    run.start_log()
    run.messages.notes(notes)
    with _validated(validation, run.arguments.strict_validation, run.messages):
        if run.arguments.dry_run:
            return _dry_run(recordings, run)
        with run.cluster() as cluster:
            return _participants(recordings, run, cluster.run if cluster else run_isolated)


def rebuild_reports(run: Run) -> ExitCode:
    output = run.arguments.output_dir
    subjects = {
        s.subject for s in list_recordings(output) if run.config.filters.accepts(s.entities)
    }
    if not subjects:
        raise NothingSelectedError(f"{output} holds no results that match the filters.")
    with run.cluster() as cluster:
        failures = _write_reports(subjects, run, cluster.run if cluster else run_isolated)
    return _exit_code(failures, len(subjects), run.messages)


@contextmanager
def _validated(validation: Validation | None, strict: bool, messages: Messages) -> Iterator[None]:
    """Hear the validator after the work, or before it where errors are to stop the run."""
    if validation and strict and (errors := validation.errors()):
        raise InvalidDatasetError(_validator_summary(errors))
    yield
    if validation and not strict:
        try:
            messages.say(_validator_summary(validation.errors()))
        except StimconnError as error:
            messages.say(str(error))


def _validator_summary(errors: Counter[str]) -> str:
    listed = ", ".join(f"{code} ({count})" for code, count in errors.most_common(8))
    return f"The BIDS validator found {errors.total()} errors in the input. {listed}".strip()


def _dry_run(recordings: Sequence[Recording], run: Run) -> ExitCode:
    failures, n_stimulations = [], 0
    with run.messages.progress("Reading sidecars", len(recordings)) as progress:
        for plan in plan_run(recordings, run.arguments.output_dir, run.config, progress):
            (run.messages.error if plan.exit_code else run.messages.say)(
                f"{plan.stem}: {plan.text}"
            )
            run.messages.notes(plan.notes)
            failures += [plan.exit_code] if plan.exit_code else []
            n_stimulations += plan.n_stimulations
    run.messages.say(
        f"{n_stimulations} stimulation rows are in "
        f"{run.arguments.output_dir / 'stimulations.tsv'}. "
        f"{len(failures)} of {len(recordings)} recordings could not be read."
    )
    return _exit_code(failures, n_stimulations, run.messages)


def _participants(recordings: Sequence[Recording], run: Run, runner: Runner) -> ExitCode:
    outcomes = []
    with run.messages.progress("Analysing", len(recordings)) as progress:
        output, overwrite = run.arguments.output_dir, run.arguments.overwrite
        for outcome in run_participants(
            recordings, output, run.config, run.n_cpus, overwrite, progress, runner
        ):
            _report(outcome, run.config, run.messages)
            outcomes.append(outcome)
    counts = Counter(outcome.record.status for outcome in outcomes)
    run.messages.say(
        f"Recordings: {counts['complete']} analysed, {counts['skipped']} skipped, "
        f"{counts['failed']} failed."
    )
    for record in sorted((outcome.record for outcome in outcomes), key=lambda record: record.stem):
        if record.status == "failed":
            run.messages.error(f"{record.stem}: {record.reason}")
        elif record.status == "skipped":
            run.messages.say(f"  skipped {record.stem}: {record.reason}")
    n_blocks = sum(
        part.n_blocks
        for outcome in outcomes
        for name, part in outcome.record.methods.items()
        if name in run.config.selected_methods
    )
    failures = [outcome.exit_code for outcome in outcomes if outcome.exit_code]
    subjects = {recording.entities["sub"] for recording in recordings}
    due, notes = [subject for subject in subjects if lacks_report(output, subject)], Notes()
    if run.arguments.no_report:
        remove_outdated(output, (f"sub-{subject}" for subject in due), notes)
        run.messages.notes(notes)
    else:
        failures += _write_reports(due, run, runner)
    return _exit_code(failures, n_blocks, run.messages)


def _write_reports(subjects: Collection[str], run: Run, runner: Runner) -> list[ExitCode]:
    failures = []
    with run.messages.progress("Writing reports", len(subjects)) as progress:
        for report in participant_reports(
            run.arguments.output_dir, subjects, run.config, run.n_cpus, progress, runner
        ):
            if report.problem:
                run.messages.detail(report.details)
                run.messages.error(f"{report.path.name} was not written: {report.problem}")
                failures.append(report.exit_code)
            else:
                run.messages.say(f"Report: {report.path}")
    return failures


def _report(outcome: Outcome, config: Config, messages: Messages) -> None:
    record = outcome.record
    parts = [
        f"{name} skipped ({part.reason})"
        if part.reason
        else f"{name} on {part.n_blocks} blocks ({', '.join(part.montages)})"
        for name, part in record.methods.items()
        if name in config.selected_methods
    ]
    state = " (up to date)" if outcome.up_to_date else ""
    messages.say(f"{record.stem}: {'; '.join(parts) or record.status}{state}")
    if not outcome.up_to_date:
        messages.notes(record.all_notes)
    if outcome.details:
        messages.detail(outcome.details)


def _exit_code(failures: Sequence[ExitCode], n_done: int, messages: Messages) -> ExitCode:
    if failures:
        return failures[0] if len(set(failures)) == 1 else ExitCode.FAILURE
    if not n_done:
        messages.error("Nothing was analysed: no recording has stimulations that can be used.")
        return ExitCode.BAD_DATA
    return ExitCode.SUCCESS
