"""Hand each recording to a worker, and say what became of it."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from bidsapp.core.errors import BadDataError, ExitCode, WorkerDiedError
from bidsapp.core.notes import Note, Notes, some
from bidsapp.derivatives import names
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.records import MethodRecord, Record
from bidsapp.derivatives.staging import discard_abandoned
from bidsapp.execution.executor import Executor, ThisMachine
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.dataset.participants import Participants, shareable
from bidsapp.workflows.participant.job import Job, Outcome, attempt
from bidsapp.workflows.participant.mapping import Maps
from bidsapp.workflows.participant.tally import Tally
from bidsapp.workflows.run import Run


def analyse_recordings(
    recordings: Sequence[Recording],
    run: Run,
    executor: Executor,
    maps: Maps,
    done: Callable[[str], None],
) -> Tally:
    """`done` is told of each subject whose recordings are all done."""
    jobs, outcomes = _jobs(recordings, run, maps), []
    n_left = Counter(recording.entities["sub"] for recording in recordings)
    with run.messages.progress("Analysing", len(jobs)) as progress, ExitStack() as stack:
        # A worker that is killed leaves its arrays behind. A cluster's may still be at work.
        for job in jobs if isinstance(executor, ThisMachine) else ():
            stack.callback(discard_abandoned, job.folder, names.record_name(job.recording.stem))
        for index, outcome in stack.enter_context(closing(executor.run(attempt, jobs, progress))):
            if isinstance(outcome, WorkerDiedError):
                outcome = Outcome(jobs[index].record("failed", str(outcome)), ExitCode.FAILURE)
            if outcome.record.status == "failed":
                # The disk may be full; the summary and the exit code still tell of the failure.
                with suppress(OSError):
                    path = jobs[index].folder / names.failure_name(outcome.record.stem)
                    write_json(path, outcome.record.as_json())
            _tell(outcome, run)
            outcomes.append(outcome)
            n_left[subject := recordings[index].entities["sub"]] -= 1
            if not n_left[subject]:
                maps.update(subject)
                done(subject)
    outcomes.sort(key=lambda outcome: outcome.record.stem)
    run.messages.notes_of({outcome.record.stem: _notes(outcome, run) for outcome in outcomes})
    return _sum_up(outcomes, run)


def _jobs(recordings: Sequence[Recording], run: Run, maps: Maps) -> list[Job]:
    notes = Notes()
    participants = _participants(run.bids, notes)
    # A cluster's workers have their own working directory.
    return [
        Job(
            Recording(recording.root.absolute(), recording.path.absolute()),
            run.output.absolute(),
            maps.config_of(recording),
            run.overwrite,
            shareable(participants.traits(recording.entities, recording.stem))
            if participants
            else {},
            tuple(notes),
        )
        for recording in recordings
    ]


def _participants(root: Path, notes: Notes) -> Participants | None:
    """No result of a recording depends on participants.tsv, so a fault in it is only a warning."""
    try:
        return Participants(root, notes)
    except BadDataError as error:
        notes.warning(f"{error} It was not used.")
        return None


def _tell(outcome: Outcome, run: Run) -> None:
    """Why a method gave nothing is left to the notes."""
    record = outcome.record
    parts = [
        f"{name} on {part.n_blocks} blocks ({', '.join(part.montages)})"
        for name, part in record.methods.items()
        if name in run.config.selected_methods and not part.reason
    ]
    state = " (up to date)" if outcome.up_to_date else ""
    nothing = "failed" if record.status == "failed" else "skipped"
    run.messages.say(f"{record.stem}: {'; '.join(parts) or nothing}{state}")
    if outcome.details:
        run.messages.detail(outcome.details)


def _notes(outcome: Outcome, run: Run) -> list[Note]:
    """That a method for pulses has nothing to do in a recording of trains goes without saying."""
    record = outcome.record
    notes = [] if outcome.up_to_date else list(record.all_notes)
    for name, part in record.methods.items():
        said = any(note.text.startswith(f"{name} gives no result") for note in notes)
        is_due = name in run.config.selected_methods and record.status == "complete"
        if is_due and part.reason and not part.is_for_other_kind and not said:
            notes.append(Note("skipped", f"{name} gives no result: {part.reason}."))
    return notes


def _sum_up(outcomes: Sequence[Outcome], run: Run) -> Tally:
    records = [outcome.record for outcome in outcomes]
    failed = [record for record in records if record.status == "failed"]
    n_blocks = {r.stem: sum(part.n_blocks for part in _selected(r, run)) for r in records}
    skipped = {
        record.stem: _why_no_result(record, run)
        for record in records
        if record.status != "failed" and not n_blocks[record.stem]
    }
    run.messages.say(
        f"Recordings: {len(records) - len(skipped) - len(failed)} analysed, "
        f"{len(skipped)} skipped, {len(failed)} failed."
    )
    for record in failed:
        run.messages.error(f"{record.stem}: {record.reason}")
    for reason in dict.fromkeys(skipped.values()):
        stems = [stem for stem in skipped if skipped[stem] == reason]
        run.messages.say(f"  skipped {some(stems, most=4)}: {reason}")
    failures = {o.record.stem: o.exit_code for o in outcomes if o.exit_code}
    return Tally(sum(n_blocks.values()), failures, list(skipped.values()))


def _selected(record: Record, run: Run) -> list[MethodRecord]:
    return [part for name, part in record.methods.items() if name in run.config.selected_methods]


def _why_no_result(record: Record, run: Run) -> str:
    reasons = [part.reason or record.reason for part in _selected(record, run)] or [record.reason]
    return "; ".join(dict.fromkeys(reason or "every channel was excluded" for reason in reasons))
