"""The group level, and what is said of it."""

from threadpoolctl import threadpool_limits

from bidsapp.cli.run import Run
from bidsapp.core.errors import (
    ExitCode,
    MissingInputError,
    UsageError,
)
from bidsapp.core.notes import Notes
from bidsapp.derivatives.dataset import prepare_output
from bidsapp.inputs.layout import Filters, find_recordings
from bidsapp.inputs.participants import Participants
from bidsapp.workflows.group.level import run_group
from bidsapp.workflows.reporting import group_report, remove_outdated


def run_group_level(run: Run, notes: Notes) -> ExitCode:
    output = run.arguments.output_dir
    if run.arguments.dry_run:
        raise UsageError("--dry-run belongs to the participant level.")
    if not (run.config.group.pool or (output / "dataset_description.json").exists()):
        raise MissingInputError(f"{output} holds no results. Run the participant level first.")
    prepare_output(output, None)
    run.start_log()
    subjects = {r.entities["sub"] for r in find_recordings(run.arguments.bids_dir, Filters())}
    needs_traits = run.config.group.stratify_by or run.config.group.strata_edges
    participants = Participants(run.arguments.bids_dir, notes) if needs_traits else None
    try:
        with (
            run.messages.progress("Pooling", 1) as progress,
            run.cluster() as cluster,
            threadpool_limits(run.n_cpus),
        ):
            mapper = cluster.map if cluster else map
            tables = run_group(output, run.config, subjects, progress, notes, participants, mapper)
        if run.arguments.no_report:
            remove_outdated(output, ["group"], notes)
    finally:
        run.messages.notes(notes)
    for table in tables:
        (run.messages.say if table.name.endswith("_connections.tsv") else run.messages.detail)(
            f"Wrote {table}"
        )
    run.messages.say(f"{len(tables)} tables are in {output / 'group'}")
    if not run.arguments.no_report:
        run.messages.say(f"Report: {group_report(output)}")
    return ExitCode.SUCCESS
