"""The JSON records of what was done, from what, and what was noted."""

import re
from typing import Literal

from pydantic import BaseModel, ConfigDict, JsonValue, field_serializer
from pydantic.alias_generators import to_pascal

from bidsapp.core.notes import Note
from bidsapp.core.parameters import StoredSection, StoredSettings

Status = Literal["complete", "skipped", "failed"]


class _Stored(BaseModel):
    model_config = ConfigDict(
        frozen=True, alias_generator=to_pascal, populate_by_name=True, defer_build=True
    )

    def as_json(self) -> dict[str, JsonValue]:
        return self.model_dump(mode="json", by_alias=True)


class Provenance(_Stored):
    """What a table's sidecar says beside its columns. `distance` is the kind that it rests on."""

    montage: str | None = None
    sources: tuple[str, ...] | None = None
    parameters: StoredSettings | None = None
    distance: str | None = None

    def as_json(self) -> dict[str, JsonValue]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def but(self, **changes: object) -> "Provenance":
        return self.model_copy(update=changes)


class MethodRecord(_Stored):
    """One method's part. `reason` says why it was skipped, and is None if it gave results."""

    fingerprint: str = ""
    parameters: StoredSection = {}
    montages: tuple[str, ...] = ()
    n_blocks: int = 0
    reason: str | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[str, ...] = ()

    @property
    def is_for_other_kind(self) -> bool:
        """Whether it was skipped for needing pulses where all are trains, or the reverse."""
        return bool(re.search(r"the recording has \w+ only$", self.reason or ""))


class Record(_Stored):
    """One recording. `fingerprint` covers the inputs, parameters and version of all its methods."""

    version: str
    stem: str
    entities: dict[str, str]
    status: Status
    reason: str | None = None
    fingerprint: str = ""
    sources: tuple[str, ...] = ()
    sampling_rate_hz: float | None = None
    parameters: StoredSettings = {}
    participant: dict[str, str] = {}
    notes: tuple[Note, ...] = ()
    files: tuple[str, ...] = ()
    methods: dict[str, MethodRecord] = {}
    brain_image: str | None = None

    @property
    def all_files(self) -> tuple[str, ...]:
        return (*self.files, *(name for part in self.methods.values() for name in part.files))

    @property
    def all_notes(self) -> tuple[Note, ...]:
        of_methods = (note for part in self.methods.values() for note in part.notes)
        return tuple(dict.fromkeys((*self.notes, *of_methods)))


class GroupRecord(_Stored):
    """What the latest group run pooled, and how: all that its report needs beside the tables."""

    version: str
    recordings: tuple[str, ...]
    datasets: dict[str, str]
    parameters: StoredSettings
    differing_parameters: tuple[str, ...]
    montages: dict[str, tuple[str, ...]]
    atlases: tuple[str, ...]
    parcel_sources: dict[str, tuple[str, ...]]
    notes: tuple[Note, ...]
    tables: tuple[str, ...]

    @field_serializer("notes")
    def _in_lower_case(self, notes: tuple[Note, ...]) -> list[dict[str, str]]:
        """Unlike a recording's, these notes were released with lower-case keys."""
        return [vars(note) for note in notes]
