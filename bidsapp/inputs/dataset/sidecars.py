"""The sidecars of one recording, each parsed once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.dataset.metadata import ColumnDefinition, RecordingMetadata, column_definitions
from bidsapp.inputs.electrodes.files import ElectrodesFile, read_electrodes
from bidsapp.inputs.signals.windows import MAX_CHANNELS
from bidsapp.inputs.tables import TextTable, read_text_table


@dataclass(frozen=True)
class Sidecars:
    """A table is None where no file applies."""

    metadata: RecordingMetadata
    channels: TextTable | None
    electrodes: tuple[ElectrodesFile, ...]
    events: TextTable | None
    event_definitions: Mapping[str, ColumnDefinition] = field(default_factory=dict)


def read_sidecars(recording: Recording, notes: Notes) -> Sidecars:
    """Asked again for the same object, it repeats the notes and reads nothing."""
    sidecars, parsing_notes = _latest(recording, id(recording))
    notes.extend(parsing_notes)
    return sidecars


def read_channel_table(recording: Recording, notes: Notes) -> TextTable | None:
    path = recording.table_path("channels")
    return read_text_table(path, "name", notes, MAX_CHANNELS) if path else None


@lru_cache(maxsize=1)
def _latest(recording: Recording, identity: int) -> tuple[Sidecars, Notes]:
    """`identity` keeps an equal recording of a later run from getting files that have changed."""
    notes = Notes()
    events = recording.table_path("events")
    sidecars = Sidecars(
        RecordingMetadata.from_json(recording.metadata("ieeg", notes)),
        read_channel_table(recording, notes),
        tuple(read_electrodes(recording, notes)),
        read_text_table(events, "onset", notes) if events else None,
        column_definitions(recording.metadata("events", notes)) if events else {},
    )
    return sidecars, notes
