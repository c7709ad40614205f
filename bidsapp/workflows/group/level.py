"""The steps of the group level, which needs the derivatives alone."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from bidsapp.core.errors import MissingInputError, UsageError
from bidsapp.execution.pool import Pool
from bidsapp.reports.outdated import remove_pages
from bidsapp.workflows.group.extras import read_extras
from bidsapp.workflows.group.members import label_members
from bidsapp.workflows.group.patients import with_patients
from bidsapp.workflows.group.selection import Selection, select_results
from bidsapp.workflows.group.writing import write_group_tables
from bidsapp.workflows.run import Run

# They read tables and measure networks. More would only wait for the one that pools.
_RECORDINGS_A_PROCESS, _MOST_PROCESSES = 6, 4


def run_group_level(run: Run) -> None:
    _check_request(run)
    run.start("group")
    if not run.reports_only:
        try:
            selection = select_results(run.bids, run.output, run.config, run.notes)
            tables = _pool(selection, run)
            if run.no_report:
                remove_pages(run.output, ["group"], run.notes)
        finally:
            run.messages.notes(run.notes)
        _list_tables(tables, run)
    if not run.no_report:
        _write_report(run)


def _pool(selection: Selection, run: Run) -> list[str]:
    n_processes = min(run.granted_cpus, len(selection.recordings) // _RECORDINGS_A_PROCESS)
    with Pool(min(n_processes, _MOST_PROCESSES)) as pool:
        pool.start()
        extras = read_extras(selection, run.config, run.notes)
        members = label_members(
            [*selection.recordings, *selection.noted],
            run.bids,
            run.config,
            run.notes,
            run.granted_cpus,
        )
        members = with_patients(members, run.config.group, run.notes)
        with run.executor() as executor, threadpool_limits(run.granted_cpus):
            return write_group_tables(selection, members, extras, run, executor, pool.map)


def _check_request(run: Run) -> None:
    if run.dry_run:
        raise UsageError("--dry-run belongs to the participant level.")
    if not (run.config.group.pool or (run.output / "dataset_description.json").exists()):
        raise MissingInputError(f"{run.output} holds no results. Run the participant level first.")


def _list_tables(names: Sequence[str], run: Run) -> None:
    for name in names:
        run.messages.detail(f"Wrote {run.output / 'group' / name}")
    run.messages.say(f"{len(names)} tables are in {run.output / 'group'}. Start with its README.")


def _write_report(run: Run) -> None:
    from bidsapp.reports.group import write_group_report

    group = run.config.group
    verdict = group.drawn_verdict if "drawn_verdict" in group.model_fields_set else None
    run.messages.say(f"Report: {write_group_report(run.output, verdict)}")
