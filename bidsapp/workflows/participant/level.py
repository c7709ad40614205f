"""The steps of the participant level."""

from bidsapp.workflows.participant.dry_run import plan_recordings
from bidsapp.workflows.participant.jobs import analyse_recordings
from bidsapp.workflows.participant.mapping import Maps
from bidsapp.workflows.participant.reports import Reports, rebuild_reports
from bidsapp.workflows.participant.selection import select_recordings
from bidsapp.workflows.participant.validation import Validation, reporting_errors
from bidsapp.workflows.run import Run


def run_participant_level(run: Run, validation: Validation | None) -> None:
    """A recording that fails costs no other. The failures are raised together, at the end."""
    if run.reports_only:
        run.start("participant")
        rebuild_reports(run).raise_unless_complete()
        return
    recordings = select_recordings(run.bids, run.config, run.notes)
    run.start("participant")
    run.messages.notes(run.notes)
    with reporting_errors(validation, run.strict_validation, run.messages):
        maps = Maps(run)
        if run.dry_run:
            tally = plan_recordings(recordings, run, maps)
        else:
            with run.executor() as executor:
                reports = Reports(recordings, run, executor)
                tally = analyse_recordings(recordings, run, executor, maps, reports.note_done)
                tally.failures |= reports.update()
        maps.list_phrases()
    tally.raise_unless_complete()
