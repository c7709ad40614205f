"""The participant level: each recording on a worker, its failure costing no other."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bidsapp import __version__
from bidsapp.core.errors import (
    BadDataError,
    ExitCode,
    InvalidDatasetError,
    NothingSelectedError,
    explain,
)
from bidsapp.core.notes import Notes, some
from bidsapp.derivatives import names
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.reading import load_recording
from bidsapp.derivatives.records import Record
from bidsapp.derivatives.staging import finish_pending, staging
from bidsapp.execution.workers import Crash, Runner, run_isolated
from bidsapp.inputs.description import describe_recording, open_recording, redundant_recordings
from bidsapp.inputs.layout import Filters, Recording, find_recordings
from bidsapp.inputs.participants import Participants, shareable
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant import fingerprints
from bidsapp.workflows.participant.recording import analyse_recording
from bidsapp.workflows.participant.saving import save_method, save_tables
from bidsapp.workflows.participant.spool import Spool, open_spool


@dataclass(frozen=True)
class Outcome:
    """What became of one recording in this run."""

    record: Record
    exit_code: ExitCode = ExitCode.SUCCESS
    up_to_date: bool = False
    details: str = ""


@dataclass(frozen=True)
class _Job:
    recording: Recording
    output: Path
    config: Config
    overwrite: bool
    n_threads: int

    @property
    def folder(self) -> Path:
        return names.recording_folder(self.output, self.recording.entities)


def select_recordings(root: Path, config: Config, notes: Notes) -> list[Recording]:
    """The recordings that the filters select, each once."""
    everything = find_recordings(root, Filters())
    if not everything:
        raise InvalidDatasetError(f"{root} holds no iEEG recording (sub-*/[ses-*/]ieeg/*_ieeg.*).")
    selected = [recording for recording in everything if config.filters.accepts(recording.entities)]
    subjects = {recording.entities["sub"] for recording in everything}
    if not selected:
        raise NothingSelectedError(f"No recording matches the filters. Subjects: {some(subjects)}.")
    if unknown := set(config.filters.subjects) - subjects:
        notes.warning(f"No recordings for the participants {some(unknown)}.")
    redundant = redundant_recordings(selected)
    for path, reason in redundant.items():
        notes.skipped(f"{path.name}: {reason}.")
    return [recording for recording in selected if recording.path not in redundant]


def run_participants(
    recordings: Sequence[Recording],
    output: Path,
    config: Config,
    n_cpus: int,
    overwrite: bool,
    progress: Callable[[float], None],
    runner: Runner = run_isolated,
) -> Iterator[Outcome]:
    """Analyse recordings. `progress` is told how many are done, in fractions."""
    n_workers = min(n_cpus, len(recordings))
    # A cluster's workers have their own working directory, and a core each.
    n_threads = n_cpus // n_workers if runner is run_isolated else 1
    located = (Recording(r.root.absolute(), r.path.absolute()) for r in recordings)
    jobs = [_Job(r, output.absolute(), config, overwrite, n_threads) for r in located]
    for index, outcome in runner(_attempt, jobs, n_workers, progress):
        if isinstance(outcome, Crash):
            reason = f"The worker died ({outcome.cause}): a reader crashed, or memory ran out."
            outcome = Outcome(_record(jobs[index], "failed", reason), ExitCode.FAILURE)
        if outcome.record.status == "failed":
            # The disk may be full; the summary and the exit code still tell of the failure.
            with suppress(OSError):
                path = jobs[index].folder / names.failure_name(outcome.record.stem)
                write_json(path, outcome.record.as_json())
        yield outcome


def _attempt(job: _Job, progress: Callable[[float], None]) -> Outcome:
    notes = Notes()
    try:
        with open_spool(job.output) as spool:
            return _process(job, progress, notes, spool)
    except Exception as error:
        reason, exit_code = explain(error)
        record = _record(job, "failed", reason).model_copy(update={"notes": tuple(notes)})
        return Outcome(record, exit_code, details=traceback.format_exc())


def _record(job: _Job, status: str, reason: str | None) -> Record:
    stem, entities = job.recording.stem, job.recording.entities
    return Record.model_validate(
        {
            "version": __version__,
            "stem": stem,
            "entities": entities,
            "status": status,
            "reason": reason,
        }
    )


def _traits(recording: Recording, notes: Notes) -> dict[str, str]:
    """No result of a recording depends on participants.tsv, so a fault in it is only a warning."""
    try:
        return shareable(Participants(recording.root, notes).traits(recording.entities))
    except BadDataError as error:
        notes.warning(f"{error} It was not used.")
        return {}


def _process(job: _Job, progress: Callable[[float], None], notes: Notes, spool: Spool) -> Outcome:
    recording, config, stem = job.recording, job.config, job.recording.stem
    fingerprint = fingerprints.recording_fingerprint(recording, config)
    wanted = {
        name: fingerprints.method_fingerprint(name, config) for name in config.selected_methods
    }
    finish_pending(job.folder)
    stored = load_recording(job.folder, stem)
    earlier = stored.record if stored else _record(job, "failed", None)
    kept = {
        name: part
        for name, part in earlier.methods.items()
        if earlier.fingerprint == fingerprint
        and (name not in wanted or (part.fingerprint == wanted[name] and not job.overwrite))
    }
    due = [name for name in wanted if name not in kept]
    if not due:
        (job.folder / names.failure_name(stem)).unlink(missing_ok=True)
        return Outcome(earlier, up_to_date=True)
    if lost := earlier.methods.keys() - kept.keys() - wanted.keys():
        notes.warning(f"Earlier results of {some(lost)} were out of date, and are removed.")

    record_name = names.record_name(stem)
    obsolete = {*earlier.all_files, names.failure_name(stem)}
    obsolete -= {name for part in kept.values() for name in part.files}
    # Sidecars are enough to pass over a recording at rest, whose signal may not be downloaded.
    if not describe_recording(recording, config.inputs, Notes()).stimulations:
        record = _record(job, "skipped", "its events hold no stimulation")
        with staging(job.folder, record_name, obsolete) as staged:
            write_json(staged / record_name, record.as_json())
        return Outcome(record)

    with open_recording(recording, config.inputs, notes) as (description, signal):
        analysis = analyse_recording(
            signal,
            description,
            config,
            due,
            job.n_threads,
            progress,
            notes,
            recording.entities,
            spool,
        )
    paths = (recording.path, *recording.source_files())
    sources = tuple(f"bids:raw:{path.relative_to(recording.root).as_posix()}" for path in paths)
    parameters = fingerprints.shared_parameters(config)
    metadata = {"Sources": sources, "Parameters": parameters}
    with staging(job.folder, record_name, obsolete) as staged:
        files = save_tables(staged, stem, names.OWN_DESC, analysis.tables, metadata)
        for name, outcome in analysis.methods.items():
            part = save_method(staged, stem, name, outcome, config, metadata, analysis.subdural)
            kept[name] = part.model_copy(update={"fingerprint": wanted[name]})
        reasons = dict.fromkeys(part.reason for part in kept.values())
        reason = None if None in reasons else "; ".join(map(str, reasons))
        record = _record(job, "skipped" if reason else "complete", reason).model_copy(
            update={
                "fingerprint": fingerprint,
                "sources": sources,
                "sampling_rate_hz": signal.sampling_rate_hz,
                "parameters": parameters,
                "participant": _traits(recording, notes),
                "notes": tuple(notes),
                "files": tuple(files),
                "methods": kept,
            }
        )
        write_json(staged / record_name, record.as_json())
    return Outcome(record)
