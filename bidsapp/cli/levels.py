"""Run one level, and say what came of it."""

import argparse
import time
import uuid
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from bidsapp import __version__
from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.cli.configuration import as_toml, load_config
from bidsapp.cli.messages import Messages
from bidsapp.core.errors import (
    ExitCode,
    InvalidDatasetError,
    MissingInputError,
    NothingSelectedError,
    StimconnError,
    UsageError,
)
from bidsapp.core.notes import Notes
from bidsapp.derivatives.atomic import write_text
from bidsapp.derivatives.dataset import check_outside_input, check_readable, prepare_output
from bidsapp.derivatives.reading import list_recordings
from bidsapp.inputs.layout import Filters, Recording, find_recordings
from bidsapp.inputs.participants import Participants
from bidsapp.workflows.config import Config
from bidsapp.workflows.dry_run import plan_run
from bidsapp.workflows.group import run_group
from bidsapp.workflows.participant import Outcome, run_participants, select_recordings
from bidsapp.workflows.reporting import group_report, lacks_report, participant_reports
from bidsapp.workflows.validation import Validation
from bidsapp.workflows.workers import available_cpus


def run_level(arguments: argparse.Namespace, messages: Messages) -> ExitCode:
    notes = Notes()
    config = load_config(arguments, notes)
    bids, output = arguments.bids_dir, arguments.output_dir
    _check_anatomy(config)
    check_outside_input(output, bids)
    if arguments.reports_only:
        return _reports_only(arguments, config, messages)
    if arguments.level == "group":
        return _group(arguments, config, notes, messages)
    if not bids.is_dir():
        raise MissingInputError(f"{bids} is not a folder.")
    recordings = select_recordings(bids, config, notes)
    prepare_output(output, bids)
    _start_log(arguments, config, messages)
    messages.notes(notes)
    with _validation(arguments, messages):
        run = _dry_run if arguments.dry_run else _participants
        return run(recordings, arguments, config, messages)


def _check_anatomy(config: Config) -> None:
    """A mistyped path should stop the run before its work, not after."""
    labels = [open_atlas(spec).label for spec in dict.fromkeys(config.anatomy.atlases)]
    if len(set(labels)) < len(labels):
        raise UsageError(f"Two atlases have the same label: {', '.join(labels)}.")
    if (folder := config.anatomy.fs_subjects_dir) and not folder.is_dir():
        raise MissingInputError(f"--fs-subjects-dir {folder} is not a folder.")


def _start_log(arguments: argparse.Namespace, config: Config, messages: Messages) -> None:
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{arguments.level}-{uuid.uuid4().hex[:6]}"
    folder = arguments.output_dir / "logs" / name
    write_text(folder / "config.toml", as_toml(config))
    messages.log_path = folder / "stimconn.log"
    messages.say(f"stimconn {__version__}, {arguments.level} level. Log: {messages.log_path}")


@contextmanager
def _validation(arguments: argparse.Namespace, messages: Messages) -> Iterator[None]:
    """Validate beside the work, or before it where errors are to stop the run."""
    if arguments.skip_bids_validator:
        yield
        return
    with Validation(arguments.bids_dir) as validation:
        if arguments.strict_validation:
            if errors := validation.errors():
                raise InvalidDatasetError(_validator_summary(errors))
            yield
            return
        yield
        try:
            messages.say(_validator_summary(validation.errors()))
        except StimconnError as error:
            messages.say(str(error))


def _validator_summary(errors: Counter[str]) -> str:
    listed = ", ".join(f"{code} ({count})" for code, count in errors.most_common(8))
    return f"The BIDS validator found {errors.total()} errors in the input. {listed}".strip()


def _dry_run(
    recordings: Sequence[Recording],
    arguments: argparse.Namespace,
    config: Config,
    messages: Messages,
) -> ExitCode:
    failures, n_stimulations = [], 0
    with messages.progress("Reading sidecars", len(recordings)) as progress:
        for plan in plan_run(recordings, arguments.output_dir, config, progress):
            (messages.error if plan.exit_code else messages.say)(f"{plan.stem}: {plan.text}")
            messages.notes(plan.notes)
            failures += [plan.exit_code] if plan.exit_code else []
            n_stimulations += plan.n_stimulations
    messages.say(
        f"{n_stimulations} stimulation rows are in {arguments.output_dir / 'stimulations.tsv'}. "
        f"{len(failures)} of {len(recordings)} recordings could not be read."
    )
    return _exit_code(failures, n_stimulations, messages)


def _participants(
    recordings: Sequence[Recording],
    arguments: argparse.Namespace,
    config: Config,
    messages: Messages,
) -> ExitCode:
    n_cpus = arguments.n_cpus or available_cpus()
    outcomes = []
    with messages.progress("Analysing", len(recordings)) as progress:
        output, overwrite = arguments.output_dir, arguments.overwrite
        for outcome in run_participants(recordings, output, config, n_cpus, overwrite, progress):
            _report(outcome, config, messages)
            outcomes.append(outcome)
    counts = Counter(outcome.record.status for outcome in outcomes)
    messages.say(
        f"Recordings: {counts['complete']} analysed, {counts['skipped']} skipped, "
        f"{counts['failed']} failed."
    )
    for record in sorted((outcome.record for outcome in outcomes), key=lambda record: record.stem):
        if record.status == "failed":
            messages.error(f"{record.stem}: {record.reason}")
        elif record.status == "skipped":
            messages.say(f"  skipped {record.stem}: {record.reason}")
    n_blocks = sum(
        part.n_blocks
        for outcome in outcomes
        for name, part in outcome.record.methods.items()
        if name in config.selected_methods
    )
    failures = [outcome.exit_code for outcome in outcomes if outcome.exit_code]
    if not arguments.no_report:
        subjects = {recording.entities["sub"] for recording in recordings}
        due = [subject for subject in subjects if lacks_report(arguments.output_dir, subject)]
        failures += _write_reports(due, arguments, config, messages)
    return _exit_code(failures, n_blocks, messages)


def _write_reports(
    subjects: Collection[str], arguments: argparse.Namespace, config: Config, messages: Messages
) -> list[ExitCode]:
    n_cpus, failures = arguments.n_cpus or available_cpus(), []
    with messages.progress("Writing reports", len(subjects)) as progress:
        for report in participant_reports(arguments.output_dir, subjects, config, n_cpus, progress):
            if report.problem:
                messages.detail(report.details)
                messages.error(f"{report.path.name} was not written: {report.problem}")
                failures.append(report.exit_code)
            else:
                messages.say(f"Report: {report.path}")
    return failures


def _reports_only(arguments: argparse.Namespace, config: Config, messages: Messages) -> ExitCode:
    output = arguments.output_dir
    if arguments.dry_run:
        raise UsageError("--dry-run and --reports-only exclude each other.")
    check_readable(output)
    prepare_output(output, None)
    _start_log(arguments, config, messages)
    if arguments.level == "group":
        messages.say(f"Report: {group_report(output)}")
        return ExitCode.SUCCESS
    subjects = {s.subject for s in list_recordings(output) if config.filters.accepts(s.entities)}
    if not subjects:
        raise NothingSelectedError(f"{output} holds no results that match the filters.")
    return _exit_code(
        _write_reports(subjects, arguments, config, messages), len(subjects), messages
    )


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


def _group(
    arguments: argparse.Namespace, config: Config, notes: Notes, messages: Messages
) -> ExitCode:
    output = arguments.output_dir
    if arguments.dry_run:
        raise UsageError("--dry-run belongs to the participant level.")
    if not (config.group.pool or (output / "dataset_description.json").exists()):
        raise MissingInputError(f"{output} holds no results. Run the participant level first.")
    prepare_output(output, None)
    _start_log(arguments, config, messages)
    subjects = {r.entities["sub"] for r in find_recordings(arguments.bids_dir, Filters())}
    needs_traits = config.group.stratify_by or config.group.strata_edges
    participants = Participants(arguments.bids_dir, notes) if needs_traits else None
    try:
        with messages.progress("Pooling", 1) as progress:
            tables = run_group(output, config, subjects, progress, notes, participants)
    finally:
        messages.notes(notes)
    for table in tables:
        (messages.say if table.name.endswith("_connections.tsv") else messages.detail)(
            f"Wrote {table}"
        )
    messages.say(f"{len(tables)} tables are in {output / 'group'}")
    if not arguments.no_report:
        messages.say(f"Report: {group_report(output)}")
    return ExitCode.SUCCESS
