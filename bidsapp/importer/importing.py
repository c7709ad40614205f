"""The steps of an import."""

import argparse
import filecmp
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mne_bids import BIDSPath

from bidsapp.core.entities import entities_of
from bidsapp.core.errors import BadDataError, OutputError
from bidsapp.core.notes import Notes, some
from bidsapp.importer.anatomy import write_electrodes, write_t1w
from bidsapp.importer.channels import channel_types, contacts_of, guessed_sheet, rows_of_channels
from bidsapp.importer.dataset import adding_to
from bidsapp.importer.export import Export
from bidsapp.importer.log import logged_events, read_log
from bidsapp.importer.recorders import open_export
from bidsapp.importer.recording import write_events, write_samples, write_sidecars
from bidsapp.importer.sheet import Sheet, read_sheet
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.signals.rates import Expected
from bidsapp.inputs.tables import read_text_table
from bidsapp.workflows.messages import Messages

_INTRACRANIAL = ("seeg", "ecog", "dbs")


def import_recordings(options: argparse.Namespace, messages: Messages, notes: Notes) -> list[str]:
    """A line on each recording that was written."""
    present = BIDSPath(options.subject, options.session, datatype="ieeg", root=options.bids_dir)
    earlier = _sheet_in(present.directory, notes)

    def sheet_for(names: list[str], notes: Notes) -> Sheet:
        if not options.electrodes:
            return earlier or guessed_sheet(names, notes)
        recorded = ContactNames({c for own in contacts_of(names).values() for c in own}, Notes())
        return read_sheet(
            options.electrodes, options.space, lambda name: bool(recorded.candidates(name)), notes
        )

    with ExitStack() as stack:
        expected = Expected(None, lambda n: rows_of_channels(n, sheet_for(list(n), Notes())))
        exports = []
        for path in options.recordings:
            exports.append(open_export(path, expected, notes))
            stack.callback(exports[-1].source.close)
        sheet = sheet_for([name for export in exports for name in export.source.names], notes)
        if options.type:
            sheet = replace(
                sheet,
                rows={
                    n: {**row, "type": row.get("type", "n/a").replace("n/a", options.type)}
                    for n, row in sheet.rows.items()
                },
            )
        if options.log:
            exports = _with_log(exports, options, notes)
        root = stack.enter_context(adding_to(options.bids_dir, options.subject, options.overwrite))
        place = present.copy().update(root=root)
        place.directory.mkdir(parents=True)
        image = _add_image(place, options.t1w, notes) if options.t1w else None
        if options.electrodes or not earlier:
            write_electrodes(place.directory / place.basename, sheet, options.space, image)
        first = 1 if options.overwrite else _last_run(present.directory, options.task) + 1
        lines = []
        for run, (path, export) in enumerate(zip(options.recordings, exports, strict=True), first):
            target = place.copy().update(task=options.task, run=f"{run:02}")
            lines.append(_add_recording(target, path, export, sheet, options, messages, notes))
            others = [*place.directory.glob("*.eeg")]
            others += [] if options.overwrite else present.directory.glob("*.eeg")
            _require_new(place.directory / f"{target.basename}_ieeg.eeg", others, path)
        return lines


def _add_recording(
    target: BIDSPath,
    path: Path,
    export: Export,
    sheet: Sheet,
    options: argparse.Namespace,
    messages: Messages,
    notes: Notes,
) -> str:
    source, stem = export.source, target.directory / target.basename
    types = channel_types(export, sheet, notes)
    counts = Counter(kind for kind in types if kind in _INTRACRANIAL)
    if not counts or source.n_samples <= 0:
        raise BadDataError(
            f"{path.name} has no samples of an intracranial channel. Give --electrodes, with the "
            f"contacts named as its channels are: {some(source.names)}."
        )
    write_sidecars(target, source, types, options.mains, notes)
    with messages.progress(target.basename, source.n_samples) as advance:
        write_samples(Path(f"{stem}_ieeg.eeg"), source, advance)
    events = [event for event in export.events if event.text.strip()]
    write_events(Path(f"{stem}_events.tsv"), events)
    if not events:
        notes.warning(f"{path.name} has no notes, so nothing names a site. Give them as --log.")
    n_triggers = sum(event.code != "n/a" for event in events)
    return (
        f"{target.basename}: {source.n_samples / source.rate_hz:.0f} s at {source.rate_hz:g} Hz, "
        f"{' and '.join(f'{n} {kind.upper()}' for kind, n in counts.items())} of {len(types)} "
        f"channels, {len(events) - n_triggers} notes, {n_triggers} triggers."
    )


def _with_log(exports: list[Export], options: argparse.Namespace, notes: Notes) -> list[Export]:
    entries = read_log(options.log, notes)
    logged = [
        logged_events(entries, export, path.name)
        for export, path in zip(exports, options.recordings, strict=True)
    ]
    n_used = sum(map(len, logged))
    if not n_used:
        raise BadDataError(
            f"No time in {options.log.name} falls within a recording. If the recording's "
            "date was changed, take the dates out of the log."
        )
    if n_used > len(entries):
        raise BadDataError("The recordings share times of day. Import each with its own --log.")
    if n_used < len(entries):
        notes.skipped(f"{len(entries) - n_used} notes of the log fall within no recording.")
    return [replace(e, events=e.events + more) for e, more in zip(exports, logged, strict=True)]


def _add_image(place: BIDSPath, source: Path, notes: Notes) -> str:
    path = place.directory.with_name("anat") / f"{place.basename}_T1w.nii.gz"
    write_t1w(path, source)
    notes.warning("The T1w is not defaced. Deface it before you share the dataset.")
    return path.relative_to(place.root).as_posix()


def _sheet_in(folder: Path, notes: Notes) -> Sheet | None:
    tables = [read_text_table(path, "name", notes) for path in folder.glob("*_electrodes.tsv")]
    rows = {row.cells["name"]: dict(row.cells) for table in tables for row in table.rows}
    return Sheet(rows) if rows else None


def _last_run(folder: Path, task: str) -> int:
    runs = (entities_of(path.name).get("run", "1") for path in folder.glob(f"*_task-{task}_*"))
    return max((int(run) for run in runs if run.isdecimal()), default=0)


def _require_new(samples: Path, others: list[Path], source: Path) -> None:
    """The same trials twice would pass for a replication."""
    for other in others:
        if other != samples and other.is_file() and filecmp.cmp(other, samples, shallow=False):
            raise OutputError(
                f"{source.name} is in the dataset already, as {other.name}. "
                "--overwrite imports a task's runs anew."
            )
