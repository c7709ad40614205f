"""One recording on a worker: analyse what is out of date, and publish it as one."""

import traceback
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from bidsapp import __version__
from bidsapp.core.array_store import temporary_store
from bidsapp.core.errors import ExitCode, WorkerDiedError, explain
from bidsapp.core.libraries import quiet_readers
from bidsapp.core.notes import Note, Notes, some
from bidsapp.derivatives import names
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.reading import load_recording
from bidsapp.derivatives.records import MethodRecord, Provenance, Record, Status
from bidsapp.derivatives.staging import finish_pending, staging
from bidsapp.execution.executor import Progress
from bidsapp.execution.pool import Pool
from bidsapp.execution.resources import Resources
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.description import describe_recording, open_recording
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.registry import method_named
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant import fingerprints
from bidsapp.workflows.participant.anatomy import carry_out, plan_anatomy
from bidsapp.workflows.participant.recording import Analysis, Workplace, analyse_recording
from bidsapp.workflows.participant.saving import Saving


@dataclass(frozen=True)
class Job:
    """`traits` are the subject's from participants.tsv, and `notes` what reading it gave."""

    recording: Recording
    output: Path
    config: Config
    overwrite: bool
    traits: Mapping[str, str]
    notes: Sequence[Note]

    @property
    def folder(self) -> Path:
        return names.recording_folder(self.output, self.recording.entities)

    def record(self, status: Status, reason: str | None) -> Record:
        return Record(
            version=__version__,
            stem=self.recording.stem,
            entities=self.recording.entities,
            status=status,
            reason=reason,
        )


@dataclass(frozen=True)
class Outcome:
    """What became of one recording in this run."""

    record: Record
    exit_code: ExitCode = ExitCode.SUCCESS
    up_to_date: bool = False
    details: str = ""


@dataclass(frozen=True)
class _Standing:
    """The earlier results, those of them that stay, and the methods that are to run."""

    fingerprint: str
    earlier: Record
    kept: dict[str, MethodRecord]
    due: list[AnyMethod]


def attempt(job: Job, resources: Resources, progress: Progress) -> Outcome:
    notes = Notes()
    try:
        with warnings.catch_warnings(), threadpool_limits(1):
            quiet_readers()
            return _process(job, resources, progress, notes)
    except Exception as error:
        if resources.is_shared and isinstance(error, MemoryError | WorkerDiedError):
            raise MemoryError from error
        reason, exit_code = explain(error)
        record = job.record("failed", reason).model_copy(update={"notes": tuple(notes)})
        return Outcome(record, exit_code, details=traceback.format_exc())


def _process(job: Job, resources: Resources, progress: Progress, notes: Notes) -> Outcome:
    recording, config, standing = job.recording, job.config, _standing(job, notes)
    if not standing.due:
        (job.folder / names.failure_name(recording.stem)).unlink(missing_ok=True)
        return Outcome(standing.earlier, up_to_date=True)
    # Sidecars are enough to pass over a recording at rest, whose signal may not be downloaded.
    if reason := describe_recording(recording, config.inputs, Notes()).why_unstimulated:
        record = job.record("skipped", reason)
        with _replacing(job, standing) as staged:
            write_json(staged / names.record_name(recording.stem), record.as_json())
        return Outcome(record)
    with (
        _replacing(job, standing) as staged,
        temporary_store(staged) as store,
        open_recording(recording, config.inputs, notes, store) as (description, signal),
        Pool(resources.n_cpus, threads=not signal.reopen, setup=quiet_readers) as pool,
    ):
        plan = plan_anatomy(recording, description.implant, config)
        sources = carry_out(plan, job.output, notes, resources.n_cpus)
        workplace = Workplace(pool, resources, store, progress)
        analysis = analyse_recording(
            signal, description, config, standing.due, workplace, notes, sources
        )
        notes.extend(job.notes)
        saving = Saving(staged, recording.stem, pool.map)
        record = _save(job, standing, analysis, sources.brain, notes, saving)
        write_json(staged / names.record_name(recording.stem), record.as_json())
    return Outcome(record)


def _standing(job: Job, notes: Notes) -> _Standing:
    fingerprint = fingerprints.recording_fingerprint(job.recording, job.config)
    methods = [method_named(name) for name in job.config.selected_methods]
    wanted = {m.name: fingerprints.method_fingerprint(m, job.config) for m in methods}
    finish_pending(job.folder)
    stored = load_recording(job.folder, job.recording.stem)
    earlier = stored.record if stored else job.record("failed", None)
    kept = {
        name: part
        for name, part in earlier.methods.items()
        if earlier.fingerprint == fingerprint
        and (name not in wanted or (part.fingerprint == wanted[name] and not job.overwrite))
    }
    if lost := earlier.methods.keys() - kept.keys() - wanted.keys():
        notes.warning(f"Earlier results of {some(lost)} were out of date, and are removed.")
    return _Standing(fingerprint, earlier, kept, [m for m in methods if m.name not in kept])


def _replacing(job: Job, standing: _Standing) -> AbstractContextManager[Path]:
    obsolete = {*standing.earlier.all_files, names.failure_name(job.recording.stem)}
    obsolete -= {name for part in standing.kept.values() for name in part.files}
    return staging(job.folder, names.record_name(job.recording.stem), obsolete)


def _save(
    job: Job,
    standing: _Standing,
    analysis: Analysis,
    brain: Path | None,
    notes: Notes,
    saving: Saving,
) -> Record:
    recording, parts = job.recording, dict(standing.kept)
    paths = (recording.path, *recording.source_files())
    provenance = Provenance(
        sources=tuple(f"bids:raw:{path.relative_to(recording.root).as_posix()}" for path in paths),
        parameters=fingerprints.shared_parameters(job.config),
    )
    files = saving.add_tables(names.OWN_DESC, analysis.tables, provenance)
    for method in standing.due:
        outcome = analysis.methods[method.name]
        part = saving.add_method(outcome, provenance, analysis.subdural)
        fingerprint = fingerprints.method_fingerprint(method, job.config)
        parts[method.name] = part.model_copy(update={"fingerprint": fingerprint})
    saving.write()
    reasons = dict.fromkeys(part.reason for part in parts.values())
    reason = None if None in reasons else "; ".join(map(str, reasons))
    return job.record("skipped" if reason else "complete", reason).model_copy(
        update={
            "reason": reason or _why_all_excluded(analysis),
            "fingerprint": standing.fingerprint,
            "sources": provenance.sources,
            "sampling_rate_hz": analysis.sampling_rate_hz,
            "parameters": provenance.parameters,
            "participant": dict(job.traits),
            "notes": tuple(notes),
            "files": tuple(files),
            "methods": parts,
            "brain_image": brain.relative_to(job.output).as_posix() if brain else None,
        }
    )


def _why_all_excluded(analysis: Analysis) -> str | None:
    tables = (outcome.tables for outcome in analysis.methods.values() if not outcome.reason)
    excluded = [table["responses"].frame.excluded for table in tables]
    if not excluded or any(reasons.isna().any() for reasons in excluded):
        return None
    return f"every channel was excluded ({excluded[0].mode()[0]})"
