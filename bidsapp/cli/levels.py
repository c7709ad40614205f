"""From the arguments to a level. Each is imported when chosen, which spares the other's time."""

import argparse

from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.cli.configuration import load_config
from bidsapp.cli.messages import Messages
from bidsapp.cli.run import Run
from bidsapp.core.errors import (
    ExitCode,
    MissingInputError,
    UsageError,
)
from bidsapp.core.notes import Notes
from bidsapp.derivatives.dataset import check_outside_input, check_readable, prepare_output
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.validation import Validation
from bidsapp.workflows.reporting import group_report


def run_level(
    arguments: argparse.Namespace, messages: Messages, validation: Validation | None = None
) -> ExitCode:
    notes = Notes()
    run, output = Run(arguments, load_config(arguments, notes), messages), arguments.output_dir
    _check_anatomy(run.config)
    check_outside_input(output, arguments.bids_dir)
    if arguments.reports_only:
        if arguments.dry_run:
            raise UsageError("--dry-run and --reports-only exclude each other.")
        check_readable(output)
        prepare_output(output, None)
        run.start_log()
    if arguments.level == "participant":
        from bidsapp.cli.participant import rebuild_reports, run_participant_level

        return (
            rebuild_reports(run)
            if arguments.reports_only
            else run_participant_level(run, notes, validation)
        )
    if arguments.reports_only:
        messages.say(f"Report: {group_report(output)}")
        return ExitCode.SUCCESS
    from bidsapp.cli.group import run_group_level

    return run_group_level(run, notes)


def _check_anatomy(config: Config) -> None:
    """A mistyped path should stop the run before its work, not after."""
    labels = [open_atlas(spec).label for spec in dict.fromkeys(config.anatomy.atlases)]
    if len(set(labels)) < len(labels):
        raise UsageError(f"Two atlases have the same label: {', '.join(labels)}.")
    if (folder := config.anatomy.fs_subjects_dir) and not folder.is_dir():
        raise MissingInputError(f"--fs-subjects-dir {folder} is not a folder.")
