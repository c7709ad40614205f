"""The steps of the group level, which needs the derivatives alone."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from bidsapp.core.errors import MissingInputError, UsageError
from bidsapp.reports.outdated import remove_pages
from bidsapp.workflows.group.extras import read_extras
from bidsapp.workflows.group.members import label_members
from bidsapp.workflows.group.selection import select_results
from bidsapp.workflows.group.writing import write_group_tables
from bidsapp.workflows.run import Run


def run_group_level(run: Run) -> None:
    _check_request(run)
    run.start("group")
    if not run.reports_only:
        try:
            selection = select_results(run.bids, run.output, run.config, run.notes)
            extras = read_extras(selection, run.config, run.notes)
            members = label_members(selection.recordings, run.bids, run.config, run.notes)
            with run.executor() as executor, threadpool_limits(run.granted_cpus):
                tables = write_group_tables(selection, members, extras, run, executor)
            if run.no_report:
                remove_pages(run.output, ["group"], run.notes)
        finally:
            run.messages.notes(run.notes)
        _list_tables(tables, run)
    if not run.no_report:
        _write_report(run)


def _check_request(run: Run) -> None:
    if run.dry_run:
        raise UsageError("--dry-run belongs to the participant level.")
    if not (run.config.group.pool or (run.output / "dataset_description.json").exists()):
        raise MissingInputError(f"{run.output} holds no results. Run the participant level first.")


def _list_tables(names: Sequence[str], run: Run) -> None:
    for name in names:
        tell = run.messages.say if name.endswith("_connections.tsv") else run.messages.detail
        tell(f"Wrote {run.output / 'group' / name}")
    run.messages.say(f"{len(names)} tables are in {run.output / 'group'}")


def _write_report(run: Run) -> None:
    from bidsapp.reports.group import write_group_report

    run.messages.say(f"Report: {write_group_report(run.output)}")
